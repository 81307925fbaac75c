"""The expected payment of an insurance layer, E min(max(Y - attachment, 0), limit).

It is the area under the survival function from the attachment to the top of the layer.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from tailreg._core.errors import ExtrapolationWarning
from tailreg._core.estimate import Estimate
from tailreg._core.gpd import GPD
from tailreg._core.math import t_critical
from tailreg._estimators.body import Body
from tailreg._estimators.pareto import ParetoEstimate
from tailreg._intervals.interval import MEAN_MAY_BE_INFINITE, Interval
from tailreg._intervals.targets.mean_beyond import bounded, mean_beyond
from tailreg._intervals.targets.mixture import Mixture, body_of
from tailreg._intervals.targets.probability import require_beyond_threshold
from tailreg._intervals.targets.target import Target

# Logs of payments beyond this rank as zero or infinity would.
_FARTHEST_LOG = 100.0
_PAST_ENDPOINT = (
    "the attachment is past the fitted endpoint, so the layer's estimate is 0: use the upper end "
    "of its interval"
)


class TailLayer(Target):
    """A layer from `start` to `end`, beyond the threshold.

    Its value is the log of the payment over the fitted rate and scale, so that it varies with the
    rate as a probability does, and a Wald interval stays positive.
    """

    def __init__(self, estimate: Estimate, start: float, end: float) -> None:
        u, self.start, self.end = estimate.peaks.threshold, start, end
        super().__init__(estimate, (start - u) / estimate.scale, (end - u) / estimate.scale)
        self.needs_mean = end == np.inf

    def value(self, gpd: GPD) -> Any:
        start, end = map(gpd.cumulative_hazard, self.constants)
        with np.errstate(all="ignore"):  # past the endpoint, the layer pays nothing
            logs = gpd.shift - start + np.log(gpd.survival_area(start, end))
        return np.where(np.isinf(start), -np.inf, logs)

    def rank(self, gpd: GPD) -> Any:
        logs = np.clip(value := self.value(gpd), -_FARTHEST_LOG, _FARTHEST_LOG)
        # Past the endpoint the rank goes on falling, so that a search can find its way back.
        past = np.minimum(gpd.xi * self.constants[0] / gpd.scale + 1, 0)
        # Without a limit the payment has a pole at xi = 1, which this passes smoothly.
        unlimited = -np.log(np.exp(-logs) + 1) + np.where(value == np.inf, gpd.xi - 1, 0)
        return np.where(np.isinf(self.constants[1]), unlimited, logs) + past

    def restore(self, value: float) -> float:
        with np.errstate(over="ignore"):
            payment = float(self.estimate.rate * self.estimate.scale * np.exp(value))
        return min(payment, self.end - self.start)

    @property
    def reaches(self) -> float:
        return self.end

    def require_in_tail(self) -> None:
        require_beyond_threshold(self.estimate, self.start)

    def interval(self, centre: float, lower: float, upper: float, alpha: float) -> Interval:
        estimate = self.estimate
        if isinstance(estimate, ParetoEstimate) and estimate.cov is not None and centre < np.inf:
            lower, upper = _with_rate(estimate, centre, lower, upper, alpha)
        found = super().interval(centre, lower, upper, alpha)
        if centre == -np.inf:
            return replace(found, note=_PAST_ENDPOINT, warning=ExtrapolationWarning)
        return replace(found, note=MEAN_MAY_BE_INFINITE) if found.upper == np.inf else found


def _with_rate(
    estimate: ParetoEstimate, centre: float, lower: float, upper: float, alpha: float
) -> tuple[float, float]:
    """A power law's intervals vary only xi, so the error of the log rate is added to each end."""
    (of_xi, both), (_, of_rate) = np.asarray(estimate.cov).tolist()
    margin = t_critical(alpha, estimate.df) * math.sqrt(of_rate)
    correlation = both / math.sqrt(of_xi * of_rate) if of_rate else 0.0
    below, above = (
        math.sqrt(max(reach * (reach + 2 * correlation * margin) + margin**2, 0))
        for reach in (centre - lower, upper - centre)
    )
    return centre - below, centre + above


class MixedLayer(Mixture):
    """A layer that starts short of the threshold, where the sample says what it pays."""

    def __init__(self, estimate: Estimate, body: Body, start: float, end: float) -> None:
        u, scale, self.end = estimate.peaks.threshold, estimate.scale, end
        values, masses = body_of(estimate, body)
        payments, short = (np.clip(values, start, end) - start) / scale, (u - start) / scale
        super().__init__(
            estimate, masses @ payments + estimate.rate * short, estimate.rate, (end - u) / scale
        )
        self.needs_mean, self.limits = end == np.inf, (0.0, (end - start) / scale)
        in_tail = short + float(mean_beyond(estimate.gpd, 0.0, self.constants[2]))
        self.measure(body, payments, in_tail)

    def value(self, gpd: GPD) -> Any:
        of_body, rate, end = self.constants
        return of_body + rate * mean_beyond(gpd, 0.0, end)

    def rank(self, gpd: GPD) -> Any:
        return bounded(mean_beyond(gpd, 0.0, self.constants[2]), gpd)

    def restore(self, value: float) -> float:
        return self.estimate.scale * value

    @property
    def reaches(self) -> float:
        return self.end


def from_sample(body: Body, start: float, end: float, alpha: float) -> Interval:
    """A layer that ends short of the threshold. Its interval is normal in the log odds of the
    share of the limit that is paid, so that it stays between nothing and the limit."""
    shares = (np.clip(body.values, start, end) - start) / (end - start)
    share, (variance, df) = min(float(body.masses @ shares), 1.0), body.error(shares)
    margin = t_critical(alpha, df) * math.sqrt(variance) / max(share * (1 - share), 1e-12)
    margin *= share < 1 - 1e-12
    odds = share * np.exp(np.array([0, -1, 1]) * min(margin, _FARTHEST_LOG))
    centre, lower, upper = ((end - start) * odds / (odds + (1 - share))).tolist()
    return Interval(centre, lower, upper, body.note, method="empirical")
