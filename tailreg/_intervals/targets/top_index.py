"""The top index of a sample, with what a top code hides taken from the fitted tail."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from tailreg._core.errors import SubsampleError
from tailreg._core.estimate import Estimate
from tailreg._core.gpd import GPD
from tailreg._core.math import Bools, Floats, t_critical
from tailreg._estimators import top_index
from tailreg._estimators.body import Body
from tailreg._intervals.interval import Interval
from tailreg._intervals.targets.target import Target
from tailreg._posterior.splice import SplicedEstimate

_FEWEST_VALUES = 5
# The variance of the log of a Pareto sample's top index is this over the values in the top share.
_OF_PARETO = 0.91
# A few values say little of their own variance, so Pareto's counts as much as this many of them.
_WORTH_OF_PARETO = 20


class TopIndex(Target):
    """The sample gives the logs up to the point `cut`, and the fit gives the top `share` beyond it.

    The sample's error comes from each row's influence. It is added to each end in quadrature, on
    the log scale.
    """

    # The interval reaches at least this far up.
    at_least = 0.0

    def __init__(self, estimate: Estimate, body: Body, p: float, cut: float, share: float) -> None:
        peaks, running = estimate.peaks, body.running
        last = top_index.ranks_of(p, peaks.nobs)[1]
        reach = max(top_index.WIDEST * p, last / peaks.nobs)
        end = int(running.searchsorted(reach * (1 + 1e-9), side="right")) + 1
        _require_range(body, p, end, last if share < reach else _FEWEST_VALUES)
        base = min(cut, float(body.values[0])) - peaks.axis.origin
        logs = np.log((np.minimum(body.values[:end], cut) - peaks.axis.origin) / base)
        known = float(top_index.sample_weights(running[:end], p, peaks.nobs) @ logs)
        scores = np.zeros(len(running))
        scores[:end] = top_index.influence(logs, running[:end], p)
        point, self._hidden = (base + peaks.axis.origin - peaks.threshold) / estimate.scale, share

        def constants(share: float) -> tuple[float, ...]:
            return known, point, base / estimate.scale, *np.ravel(top_index.quadrature(p, share))

        super().__init__(estimate, *(constants(1.05 * share) if share else [known]))
        if share:  # one more row beyond the cut makes the fitted part larger
            larger, self.constants = self.fitted, constants(share)
            scores[at_or_beyond(body, cut)] += (larger - self.fitted) / (0.05 * share)
        if not self.fitted > 0:
            raise SubsampleError(f"the top {p:.3g} of the values are all equal: use a larger p")
        variance, df = self._with_hazard(body, scores, cut)
        top, count = body.tail.top[:end], p * peaks.nobs
        if top.weights is not None:  # Kish's effective number
            count = p / reach * float(top.masses.sum() ** 2 / (top.masses @ top.weights))
        self.error, self.note = math.sqrt(variance) / self.fitted, body.note
        self._df = min(df, max(2 * count, _FEWEST_VALUES))
        if not share:
            trust = count / (count + _WORTH_OF_PARETO)
            self.error = math.sqrt(trust * self.error**2 + (1 - trust) * _OF_PARETO / count)

    def _with_hazard(self, body: Body, scores: Floats, cut: float) -> tuple[float, float]:
        """The sample's variance, with twice its covariance with the fit, and degrees of freedom.

        More values beyond the cut also make the fitted tail heavier: the fitted part is about
        inversely proportional to the hazard H there. The fit's interval has H's own variance.
        """
        estimate, share = self.estimate, self._hidden
        knows_mean = isinstance(estimate, SplicedEstimate) and estimate.knows_mean
        if knows_mean or not 0 < share < estimate.rate:
            return body.error(scores)
        in_tail, beyond = body.values > estimate.peaks.threshold, at_or_beyond(body, cut)
        slope = (self.fitted - self.constants[0]) / math.log(estimate.rate / share)
        of_fit = slope * (beyond / share - in_tail / estimate.rate)
        own, (variance, df) = body.error(of_fit)[0], body.error(scores + of_fit)
        return max(variance - own, 0.0), df

    def value(self, gpd: GPD) -> Any:
        if not self._hidden:
            return self.constants[0]
        known, point, base, *rest = self.constants
        start, half = np.minimum(gpd.cumulative_hazard(point), 30), len(rest) // 2
        return known + sum(
            weight * np.log1p(np.clip(gpd.excess_at(start + hazard) - point, 0, 1e300) / base)
            for hazard, weight in zip(rest[:half], rest[half:], strict=True)
            if np.any(weight)
        )

    def under_power_law(self, xi: float) -> float:
        """Its value if the fitted part were a Pareto tail with this index."""
        nodes, weights = np.reshape(self.constants[3:], (2, -1))
        return float(self.constants[0] + xi * weights @ nodes)

    def restore(self, value: float) -> float:
        return value

    def require_in_tail(self) -> None:
        """The sample covers whatever the tail does not."""

    def interval(self, centre: float, lower: float, upper: float, alpha: float) -> Interval:
        margin = t_critical(alpha, self._df) * self.error
        # The log of an unbiased estimate is too low, by half its variance.
        bias = min(self.error**2, margin) / 2
        below, above = (
            math.hypot(math.log(max(end, 1e-300) / max(centre, 1e-300)), own)
            for end, own in ((lower, margin - bias), (upper, margin + bias))
        )
        upper = max(centre * math.exp(above), self.at_least)
        return Interval(centre, centre * math.exp(-below), upper, self.note)

    def from_sample(self, alpha: float) -> Interval:
        """Where nothing is hidden."""
        known = self.fitted
        return replace(self.interval(known, known, known, alpha), method="empirical")


def at_or_beyond(body: Body, point: float) -> Bools:
    """The mean of a bin of equal values may fall a little short of them."""
    return np.asarray(body.values >= point - max(body.tail.axis.precision, 1e-9) * abs(point))


def _require_range(body: Body, p: float, end: int, count: int) -> None:
    axis, widest = body.tail.axis, f"{100 * top_index.WIDEST * p:.4g}%"
    if count < _FEWEST_VALUES:
        raise SubsampleError(
            f"the top {widest} holds {count} values, and the top index needs {_FEWEST_VALUES}: use "
            "a larger p, or merge subsamples"
        )
    if end > len(body.values):
        raise SubsampleError(f"the data do not hold all of the top {widest}: use a smaller p")
    if body.values[end - 1] <= axis.origin:
        side = "below" if axis.sign > 0 else "above"
        raise SubsampleError(
            f"the top index takes logs of the distance from origin={axis.show(axis.origin)}, and "
            f"the most extreme {widest} reach {axis.show(body.values[end - 1])}: use a smaller p, "
            f"or give the model an origin {side} that value"
        )
