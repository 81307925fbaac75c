"""What can be asked of a row's tail: a quantile, the mean beyond it, or a probability.

A question's `value` is oriented. Where that is not finite, its `guide` still rises with it.
`restore` gives the estimates, lower and upper ends on the user's scale, and a note for each row.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from tailreg._analysis.questions import PAST_SUPPORT, check_within_support
from tailreg._analysis.regression.body import WithBody
from tailreg._analysis.regression.conditional import Conditional
from tailreg._core.checks import check_number
from tailreg._core.errors import ExtrapolationWarning, warn
from tailreg._core.gpd import GPD
from tailreg._core.math import Bools, Floats


@dataclass(frozen=True)
class Quantile:
    model: Conditional
    q: float
    why_infinite = "the interval is unbounded in the direction of the tail"

    def __post_init__(self) -> None:
        check_number("q", self.q, 0, 1)

    @property
    def log_d(self) -> float:
        return -math.log(1 - self.q if self.model.data.axis.sign > 0 else self.q)

    def value(self, gpd: GPD | WithBody) -> Floats:
        return np.asarray(gpd.quantile(self.log_d))

    def guide(self, gpd: GPD) -> Floats:
        return np.asarray(gpd.xi)

    def reaches(self, gpd: GPD) -> Floats:
        """The farthest excess at which each row's answer draws on the fitted tail."""
        return self.value(gpd)

    def is_short(self, gpd: GPD | WithBody) -> Bools:
        reach = gpd.log_rates[-1] if isinstance(gpd, WithBody) else gpd.shift
        return np.asarray(self.log_d + reach < -1e-9)

    def why_short(self, gpd: GPD) -> str:
        axis = self.model.data.axis
        return (
            f"q={self.q:.10g} is short of the threshold {axis.show(self.model.threshold)}, which "
            f"some rows exceed with a probability of only {np.exp(np.min(gpd.shift)):.2g}: use a "
            "more extreme q, or a less extreme threshold"
        )

    def restore(self, ends: Floats) -> tuple[Floats, Any]:
        data, shape = self.model.data, self.model.shape
        if shape and type(self) is Quantile:
            ends = shape.applied(ends)
        values = data.axis.sign * (self.model.threshold + ends)
        clipped = np.clip(values, *data.support)
        notes = np.full(ends.shape[1], "", object)
        if not self.model.knots:
            notes[ends[1] < 0] = (
                "the interval extrapolates the fitted tail to values short of the threshold"
            )
        notes[np.isinf(ends[2])] = self.why_infinite
        notes[(clipped != values).any(axis=0)] = "clipped to the support"
        if (is_past := (clipped[0] != values[0]) & (ends[0] > 0)).any():
            notes[is_past], clipped[0, is_past] = PAST_SUPPORT, np.nan
            warn(f"In {is_past.sum():,} of the rows, {notes[is_past][0]}.", ExtrapolationWarning)
        return clipped if data.axis.sign > 0 else clipped[[0, 2, 1]], notes


class TailMean(Quantile):
    why_infinite = "xi may reach 1, where the mean is infinite"

    def value(self, gpd: GPD | WithBody) -> Floats:
        return np.asarray(gpd.tail_mean(self.log_d))

    def reaches(self, gpd: GPD) -> Floats:
        return np.full(len(gpd.xi), np.inf)


@dataclass(frozen=True)
class Probability:
    """Its value is the log of the probability."""

    model: Conditional
    x: float

    def __post_init__(self) -> None:
        check_within_support(check_number("x", self.x), self.model.data)

    @property
    def excess(self) -> float:
        return self.model.data.axis.sign * self.x - self.model.threshold

    def value(self, gpd: GPD | WithBody) -> Floats:
        return np.asarray(gpd.log_probability(self.excess))

    def guide(self, gpd: GPD) -> Floats:
        return np.asarray(gpd.xi + np.divide(gpd.scale, self.excess))

    def reaches(self, gpd: GPD) -> Floats:
        return np.full(len(gpd.xi), self.excess)

    def is_short(self, gpd: GPD | WithBody) -> Bools:
        size, reach = len(gpd.tail.xi if isinstance(gpd, WithBody) else gpd.xi), self.model.knots
        return np.full(
            size, self.excess < min(reach, default=0) - self.model.data.axis.slack(self.x)
        )

    def why_short(self, gpd: GPD) -> str:
        return (
            f"x={self.x:.10g} is short of the threshold "
            f"{self.model.data.axis.show(self.model.threshold)}, and the logit for exceeding x "
            "could not be fitted: use a more extreme x"
        )

    def restore(self, ends: Floats) -> tuple[Floats, Any]:
        notes = np.where(ends[0] == -np.inf, "x is past the fitted endpoint", "").astype(object)
        return np.exp(np.minimum(ends, 0)), notes


Question = Quantile | Probability
# Restates a question for a model with a body, for rows whose level is short of the threshold.
Deeper = Callable[[Question, GPD], Question]
FROM_BODY = "the result uses logit models for the values short of the threshold"
