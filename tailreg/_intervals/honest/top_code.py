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
from tailreg._core.tail import Tail
from tailreg._estimators.gpd import top_code
from tailreg._estimators.gpd.cell_fit import CellEstimate
from tailreg._estimators.gpd.estimate import LikelihoodEstimate
from tailreg._estimators.gpd.prior_for_xi import prior_for_xi
from tailreg._intervals.honest.flat import Table, tables_of
from tailreg._intervals.honest.method import effect_on_xi, inflated
from tailreg._intervals.honest.surfaces import Surface, on_surfaces
from tailreg._intervals.honest.top_code_posterior import profiles, quantiles_of_xi

_ONE_DEVIATION = ndtr([-1, 0, 1])
# A censored row shows that the top code is passed, so it is not far rarer than one in the tail.
_MOST_SURPRISE = 2.0
# This share of the censored rows, at least, lies truly beyond the top code. Nobody sees the heap on
# it, so a coarse rounding unit could otherwise account for them all.
_LEAST_BEYOND = 0.75

Attempts = list[LikelihoodEstimate | SubsampleError]


def beyond_top_codes(
    maxima: Sequence[LikelihoodEstimate], tails: Sequence[Tail], settings: Settings
) -> Attempts:
    """With the tempered posterior, which gives every result but the interval and test for xi.

    Those use a flat prior, as does the standard error. So the estimate of xi is the
    posterior median only as far as it lies within the likelihood's 90% interval.
    """

    def update(surface: Surface, positions: list[int]) -> Attempts:
        own = [maxima[i] for i in positions]
        effects = np.array([effect_on_xi(one, settings) for one in own])
        tables = tables_of(surface, effects, settings.likelihood_bounds)
        excesses = np.array(list(map(_excess_of_cap, own)))
        wholes = [tails[i] for i in positions]
        rows = zip(own, wholes, tables, excesses, *profiles(surface, excesses), strict=True)
        return [attempt(_updated, settings, *row) for row in rows]

    return on_surfaces(update, maxima, settings)


def _excess_of_cap(maximum: LikelihoodEstimate) -> float:
    """Of several top codes it is the mean, but at least the other excesses' upper quartile."""
    peaks = maximum.peaks
    quartile = peaks.observed[len(peaks.observed) // 4] - peaks.threshold
    return float(max(peaks.mean_cap - peaks.threshold, quartile) or maximum.scale)


def _updated(
    settings: Settings,
    maximum: LikelihoodEstimate,
    tail: Tail,
    table: Table,
    excess: float,
    *profile: Floats,
) -> LikelihoodEstimate:
    peaks, effect = maximum.peaks, inflated(maximum)
    anchor = Anchor(peaks.threshold + excess, *_hazard(maximum, excess), *profile)
    for_xi = prior_for_xi(tail, peaks.threshold, anchor.point, anchor.hazard)
    power = top_code.power_for(peaks, max(settings.rounding, default=0.0), excess)
    prior = Prior(for_xi, power, anchor, drifts=top_code.DRIFTS)
    below, median, above = quantiles_of_xi(prior, anchor, effect, _ONE_DEVIATION).tolist()
    (xi, se), note = _reported(maximum, table, median), ""
    if abs(xi - median) > 2 * for_xi.spread:
        note = f"results beyond the top code use the posterior median of xi, which is {median:z.2f}"
    scale, of_median = (excess / box_cox(anchor.hazard, np.array([xi, median]))).tolist()
    return replace(
        maximum,
        xi=xi,
        se=se,
        scale=scale,
        influence=_damped(maximum, ((above - below) / 2) ** 2 / prior.divisor(effect)),
        note=note,
        prior=prior,
        maximum=maximum,
        median=GPD(median, of_median / scale),
    )


def _hazard(maximum: LikelihoodEstimate, excess: float) -> tuple[float, float]:
    """The fitted hazard H at the top code, which allows for a heap on it, and the error of its log.

    With D values short of it, H has the variance (exp(H) - 1) (1 - exp(-H)) / D. Under one top code
    that is the binomial's 1 / m - 1 / (k + m).
    """
    peaks, steps = maximum.peaks, 1e-5 * np.eye(3)  # in xi, in log scale, and none
    near = GPD(maximum.xi + steps[0], np.exp(steps[1])).cumulative_hazard(excess / maximum.scale)
    near = np.minimum(near, math.log(peaks.size) + _MOST_SURPRISE)
    has_heaps = isinstance(maximum, CellEstimate) and len(maximum.likelihood.units) > 1
    if has_heaps and np.isfinite(peaks.cap) and peaks.whole is None:
        censored = peaks.rate * np.average(peaks.top.censored, weights=peaks.weights)
        most = math.log(maximum.rate / (_LEAST_BEYOND * censored))
        near *= min(most / near[2], 1.0) if most > 0 else 1.0
    hazard, effect = float(near[2]), inflated(maximum, maximum.design_effect(near - near[2]))
    seen = max(peaks.k - peaks.n_above(peaks.threshold + excess), 1)
    return hazard, math.sqrt(effect * math.expm1(hazard) * -math.expm1(-hazard) / seen) / hazard


def _reported(maximum: LikelihoodEstimate, table: Table, median: float) -> tuple[float, float]:
    """xi and its standard error, which is half of the flat posterior's central 68%."""
    flat = attempt(table.posterior, maximum)
    if isinstance(flat, SubsampleError):
        return median, maximum.se
    low, below, above, high = flat.quantiles(flat.gpds.xi, [0.05, *_ONE_DEVIATION[::2], 0.95])
    # In a small tail sample that posterior can lie far above the maximum.
    return min(max(median, min(low, maximum.xi)), max(high, maximum.xi)), (above - below) / 2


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
