"""Means and shares of the observed body joined to the fitted tail.

The methods for the tail vary its distribution, with the rate held at its estimate. The error of the
body and of the rate comes from each row's influence, and is added to each end in quadrature.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from tailreg._core.errors import SubsampleError
from tailreg._core.estimate import Estimate
from tailreg._core.gpd import GPD
from tailreg._core.math import Floats, t_critical
from tailreg._estimators.body import Body
from tailreg._estimators.sandwich import Influence
from tailreg._intervals.interval import MEAN_MAY_BE_INFINITE, Interval, joined
from tailreg._intervals.targets.mean_beyond import bounded, mean_beyond
from tailreg._intervals.targets.target import Target


class Mixture(Target):
    """A subclass sets its constants, and then calls `measure`. It keeps nothing of the body."""

    needs_mean = True
    limits = (-np.inf, np.inf)

    def measure(self, body: Body, in_body: Floats, in_tail: float) -> None:
        """Set the body's standard error from the target's influence function.

        `in_body` is that function at the body's rows, and `in_tail` its mean in the tail.
        """
        estimate, peaks = self.estimate, self.estimate.peaks
        self.note, also = body.note, None
        if peaks.is_survey and estimate.influence is not None and self.is_smooth:
            by_row = estimate.influence[:, :2] @ self.slopes()
            also = Influence.of(peaks.top, peaks.counts.design, by_row[:, None])
        scores = np.where(body.values > peaks.threshold, in_tail, in_body)
        variance, self.df = body.error(scores, also) if np.isfinite(in_tail) else (0.0, np.inf)
        self.error = math.sqrt(variance)

    def require_in_tail(self) -> None:
        """The body covers whatever the tail does not."""

    def interval(self, centre: float, lower: float, upper: float, alpha: float) -> Interval:
        if self.error:
            margin = t_critical(alpha, self.df) * self.error
            lower, upper = (
                centre - math.hypot(centre - lower, margin),
                centre + math.hypot(upper - centre, margin),
            )
        found = super().interval(
            centre, max(lower, self.limits[0]), min(upper, self.limits[1]), alpha
        )
        return replace(found, note=joined(self.note, MEAN_MAY_BE_INFINITE * (upper == np.inf)))


def body_of(estimate: Estimate, body: Body, end: float = 1.0) -> tuple[Floats, Floats]:
    """The values and their probabilities short of the tail, down to the probability `end`.

    With heaps the fitted rate is not quite the share of rows beyond the threshold. The difference
    is taken from the highest rows of the body, or placed at the threshold.
    """
    values = np.minimum(body.values, estimate.peaks.threshold)
    return values, body.between(min(estimate.rate, end), end)


class UpperMean(Mixture):
    """The mean of the top `probability`, which is more than the tail. With 1, it is the mean.

    If that is the probability beyond a point `x`, it is uncertain itself.
    """

    def __init__(
        self,
        estimate: Estimate,
        body: Body,
        probability: float,
        *,
        x: float | None = None,
        limit: float = np.inf,
    ) -> None:
        if probability > body.running[-1] * (1 + 1e-9) or (
            x is not None and x < body.values[-1] and body.running[-1] < 1 - 1e-9
        ):
            raise SubsampleError(
                "the data hold only values beyond that level: use a more extreme level"
            )
        probability, (values, masses) = (
            max(probability, estimate.rate),
            body_of(estimate, body, probability),
        )
        u, scale = estimate.peaks.threshold, estimate.scale
        excesses = (np.minimum(values, limit) - u) / scale
        super().__init__(
            estimate,
            masses @ excesses / probability,
            estimate.rate / probability,
            (limit - u) / scale,
        )
        self.needs_mean, self.limits = limit == np.inf, (-np.inf, (limit - u) / scale)
        in_tail = float(mean_beyond(estimate.gpd, 0.0, self.constants[2]))
        if x is None:
            least = (max(body.value_at(probability), values[-1]) - u) / scale
            self.measure(
                body, np.maximum(excesses - least, 0) / probability, (in_tail - least) / probability
            )
        else:
            centre = min(self.fitted, 1e300)
            self.measure(
                body,
                (excesses - centre) * (values > x) / probability,
                (in_tail - centre) / probability,
            )

    def value(self, gpd: GPD) -> Any:
        of_body, share, limit = self.constants
        return of_body + share * mean_beyond(gpd, 0.0, limit)

    def rank(self, gpd: GPD) -> Any:
        return bounded(mean_beyond(gpd, 0.0, self.constants[2]), gpd)
