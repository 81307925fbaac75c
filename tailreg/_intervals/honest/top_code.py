"""Maximum likelihood fits under a top code, prepared for the results beyond it."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from tailreg._core.batch import attempt
from tailreg._core.errors import SubsampleError
from tailreg._core.estimate import Settings
from tailreg._core.gpd import GPD
from tailreg._core.math import Floats, box_cox
from tailreg._core.prior import Anchor, Prior
from tailreg._estimators.gpd import top_code
from tailreg._estimators.gpd.estimate import LikelihoodEstimate
from tailreg._intervals.honest.anchored import profiles, quantiles_of_xi
from tailreg._intervals.honest.flat import Table, tables_of
from tailreg._intervals.honest.method import inflated
from tailreg._intervals.honest.posterior import Posterior
from tailreg._intervals.honest.surfaces import Surface, on_surfaces

_ONE_DEVIATION = ndtr([-1, 0, 1])

Attempts = list[LikelihoodEstimate | SubsampleError]


def beyond_top_codes(maxima: Sequence[LikelihoodEstimate], settings: Settings) -> Attempts:
    """With the tempered posterior, which gives every result but the interval and test for xi.

    Those come from the likelihood alone, as does the standard error. So the estimate of xi is the
    posterior median only as far as it lies within the likelihood's 90% interval.
    """

    def update(surface: Surface, positions: list[int]) -> Attempts:
        own = [maxima[i] for i in positions]
        tables = tables_of(surface, np.array(list(map(inflated, own))), settings.likelihood_bounds)
        excesses = np.array(list(map(_excess_of_cap, own)))
        rows = zip(own, tables, excesses, *profiles(surface, excesses), strict=True)
        return [attempt(_updated, settings, *row) for row in rows]

    return on_surfaces(update, maxima, settings)


def _excess_of_cap(maximum: LikelihoodEstimate) -> float:
    """The mean one, if rows have their own caps. A row may be censored at the threshold."""
    peaks = maximum.peaks
    weights = peaks.weights * peaks.top.censored
    excess = weights @ (peaks.top.values - peaks.threshold) / weights.sum()
    return max(float(excess), 1e-6 * maximum.scale)


def _updated(
    settings: Settings, maximum: LikelihoodEstimate, table: Table, excess: float, *profile: Floats
) -> LikelihoodEstimate:
    peaks, flat = maximum.peaks, table.posterior(maximum)
    anchor = Anchor(peaks.threshold + excess, *_hazard(maximum, flat, excess), *profile)
    for_xi = top_code.prior_for_xi(peaks.threshold, anchor.point, anchor.hazard, peaks.axis)
    power = top_code.tempering_power(peaks.k, max(settings.rounding, default=0.0), excess)
    prior = Prior(for_xi, power, anchor, drifts=top_code.DRIFTS)
    below, median, above = quantiles_of_xi(prior, anchor, table.effect, _ONE_DEVIATION).tolist()
    low, high = flat.quantiles(flat.gpds.xi, [0.05, 0.95])
    xi, note = min(max(median, low), high), ""
    if abs(xi - median) > 2 * for_xi.spread:
        note = f"results beyond the top code rest on xi = {median:.2f}, nearer to the prior"
    scale, of_median = (excess / box_cox(anchor.hazard, np.array([xi, median]))).tolist()
    return replace(
        maximum,
        xi=xi,
        se=flat.deviation(flat.gpds.xi),
        scale=scale,
        influence=_damped(maximum, ((above - below) / 2) ** 2 / prior.divisor(table.effect)),
        note=note,
        prior=prior,
        maximum=maximum,
        median=GPD(median, of_median / scale),
    )


def _hazard(maximum: LikelihoodEstimate, flat: Posterior, excess: float) -> tuple[float, float]:
    """At the top code, with the error of its log. The likelihood allows for a heap on it."""
    point = excess / maximum.scale
    hazards = np.minimum(flat.gpds.cumulative_hazard(point), 500)
    low, middle, high = flat.quantiles(hazards, list(_ONE_DEVIATION))
    error = math.log(high / low) / 2
    if maximum.peaks.is_survey and maximum.cov is not None:
        # The posterior has the design effect of xi, and the hazard has its own.
        steps = 1e-5 * np.eye(3)
        moved = GPD(maximum.xi + steps[0], np.exp(steps[1])).cumulative_hazard(point)
        error *= math.sqrt(maximum.design_effect(moved - moved[2]) / maximum.design_effect())
    return middle, error


def _damped(maximum: LikelihoodEstimate, variance: float) -> Floats | None:
    """Each row's influence on the posterior's centre, for its covariance with a survey's body.

    Of a change in the likelihood's xi, the posterior follows the share `variance` over that of xi.
    The rest is taken back, with what goes with it in the scale.
    """
    cov, influence = maximum.model_cov, maximum.influence
    if cov is None or influence is None or not maximum.peaks.is_survey:
        return influence
    taken_back = max(1 - variance / cov[0, 0], 0) * cov[0, : influence.shape[1]] / cov[0, 0]
    return np.asarray(influence - np.outer(influence[:, 0], taken_back))
