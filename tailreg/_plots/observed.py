"""A tail's own survival curve, and its sampling band under the fitted distribution."""

from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv

from tailreg._core.estimate import Estimate
from tailreg._core.math import Bools, Floats
from tailreg._core.peaks import Peaks
from tailreg._core.product_limit import ProductLimit
from tailreg._estimators.gpd.cell_fit import CellEstimate
from tailreg._estimators.pareto import ParetoEstimate
from tailreg._estimators.sandwich import Influence

_MOST_POINTS = 2000
_BAND_POINTS = 40


@dataclass(frozen=True)
class Observed:
    """Each distinct value, in descending order, with its probability of being exceeded.

    They are product-limit estimates, halfway down each step. A censored value is plotted at its top
    code, and a bracket at its lower edge.
    """

    values: Floats
    probabilities: Floats
    censored: Bools

    @staticmethod
    def of(peaks: Peaks) -> "Observed":
        top = peaks.top
        starts = np.flatnonzero(top.is_first())
        values, censored = top.values[starts], top.censored[starts]
        survival = ProductLimit(top).survival
        after, before = survival[starts], survival[np.append(starts[1:], len(top))]
        if top.ends is not None:
            edges = starts.searchsorted(top.clear_edges(peaks.axis), side="right") - 1
            return Observed(values[edges], peaks.rate * before[edges], censored[edges])
        shown = np.arange(len(values))
        if len(shown) > _MOST_POINTS:  # thinned away from the extreme
            shown = np.geomspace(1, len(shown), _MOST_POINTS).round().astype(int) - 1
        shown = np.union1d(shown, np.flatnonzero(censored)[:1])
        return Observed(values[shown], peaks.rate * (after + before)[shown] / 2, censored[shown])


def fitted_values(estimate: Estimate, probabilities: Floats) -> Floats:
    """The fitted quantiles, on the oriented scale."""
    log_d = np.log(estimate.rate / probabilities)
    if isinstance(estimate, ParetoEstimate):
        growth = np.array([estimate.log_growth(one) for one in log_d])
        return estimate.peaks.axis.origin + estimate.base * np.exp(growth)
    return np.asarray(estimate.peaks.threshold + estimate.scale * estimate.gpd.excess_at(log_d))


def band(estimate: Estimate, seen: Observed, alpha: float) -> tuple[Floats, Floats, Floats]:
    """Some probabilities, and the range in which the value seen at each would lie under the fit.

    The true probability at an order statistic follows a beta distribution. Weights, clusters and
    top codes enter through the effective sample size, and modelled rounding by the farthest that it
    moves the curve.
    """
    peaks, last = estimate.peaks, len(seen.values) - 1
    steps = np.geomspace(seen.probabilities[0], seen.probabilities[-1], _BAND_POINTS)
    at = seen.probabilities.searchsorted(steps).clip(max=last)
    if peaks.top.ends is None:  # else the band runs smoothly between the few edges
        at = np.unique(at)
        steps = seen.probabilities[at]
    pairs = zip(seen.values[at], seen.probabilities[at] / peaks.rate, strict=True)
    sizes = np.array([_effective_size(peaks, value, share) for value, share in pairs])
    shares = np.minimum(steps / peaks.rate, 1.0)
    shapes = sizes * shares + 0.5, sizes * (1 - shares) + 0.5
    lower, upper = (
        fitted_values(estimate, peaks.rate * betaincinv(*shapes, side))
        for side in (1 - alpha / 2, alpha / 2)
    )
    units = estimate.shares if isinstance(estimate, CellEstimate) else {}
    slack = sum(unit * share for unit, share in units.items()) / 2
    return steps, np.maximum(lower - slack, peaks.threshold), upper + slack


def _effective_size(peaks: Peaks, value: float, share: float) -> float:
    """The size of a random sample that would estimate the share beyond `value` as precisely."""
    top = peaks.top
    masses, is_beyond = top.masses / top.masses.sum(), top.values >= value
    if (entries := peaks.late_entries) is not None:
        is_beyond &= entries <= value
    at_risk = float(masses @ is_beyond)
    size = peaks.size / peaks.kish
    if peaks.is_survey and not is_beyond.all():
        influence = masses * (is_beyond - at_risk)
        by_design = Influence.of(top, peaks.counts.design, influence[:, None]).covariance().item()
        # A design effect is poorly estimated from few rows, so it is taken to be at least 1.
        size = at_risk * (1 - at_risk) / max(by_design, float(influence @ influence))
    return size * min(at_risk / share, 1.0)  # Peto's allowance for the rows not at risk
