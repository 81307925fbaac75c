"""What every estimator sees: the top of one subsample, and the part of it above a threshold.

Values are oriented so that larger is more extreme: a left tail arrives negated.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from tailreg._errors import SubsampleError
from tailreg._math import Bools, Floats, Ints


@dataclass(frozen=True)
class Axis:
    """How oriented values relate to the user's. `origin` is oriented too."""

    sign: int = 1
    origin: float = 0.0
    precision: float = 4 * float(np.finfo(np.float64).eps)

    @property
    def beyond(self) -> str:
        """The word for "more extreme than" on the user's scale."""
        return "above" if self.sign > 0 else "below"

    def slack(self, value: Any) -> Any:
        """How far a stored value may lie from `value` and still be meant as equal to it."""
        return self.precision * abs(value)

    def restore(self, value: float) -> float:
        """An oriented value on the user's scale."""
        return self.sign * value + 0.0  # the sum turns -0.0 into 0.0

    def show(self, value: float) -> str:
        """An oriented value as the user knows it, for a message."""
        return f"{self.restore(value):.10g}"


@dataclass(frozen=True)
class Counts:
    """Totals over all rows of a subsample. A unit is a cluster, or else a row."""

    rows: int
    censored: int = 0
    lowest_censored: float = np.inf
    weight: float = 0.0
    squared_unit_weight: float = 0.0

    def __add__(self, other: "Counts") -> "Counts":
        return Counts(
            self.rows + other.rows,
            self.censored + other.censored,
            min(self.lowest_censored, other.lowest_censored),
            self.weight + other.weight,
            self.squared_unit_weight + other.squared_unit_weight,
        )


@dataclass(frozen=True)
class Top:
    """The most extreme rows, in descending order; a censored row holds its cap.

    `weights` and `unit_weights` (the weight of each row's whole unit) are None for a simple
    random sample. `units` is None if the rows were not traced.
    """

    values: Floats
    censored: Bools
    units: Ints | None = None
    weights: Floats | None = None
    unit_weights: Floats | None = None

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, which: "slice | Ints | Bools") -> "Top":
        return Top(*(None if a is None else a[which] for a in vars(self).values()))  # type: ignore[arg-type]

    @staticmethod
    def joined(parts: "list[Top]") -> "Top":
        """The rows of all `parts`, one after another."""
        fields = zip(*(vars(part).values() for part in parts), strict=True)
        return Top(*(None if f[0] is None else np.concatenate(f) for f in fields))  # type: ignore[arg-type]

    def ordered(self) -> "Top":
        """Descending, and among ties the censored first, since they truly lie higher."""
        top = self[np.argsort(self.values)[::-1]]
        if np.any((top.censored[1:] > top.censored[:-1]) & (top.values[1:] == top.values[:-1])):
            return top[np.lexsort((top.censored, top.values))[::-1]]
        return top

    def count_above(self, value: float) -> int:
        """How many rows lie strictly above `value`."""
        return len(self) - int(self.values[::-1].searchsorted(value, side="right"))

    def count_at_or_above(self, value: float) -> int:
        """How many rows lie at `value` or above it."""
        return len(self) - int(self.values[::-1].searchsorted(value, side="left"))


@dataclass(frozen=True)
class Tail:
    """The top rows of one subsample, with what is known of the rest.

    `top` starts with the unobserved values, censored at the largest observed one. `cap` is the
    cap common to all rows. `caps_are_fixed` is False when rows are censored at their own values.
    """

    top: Top
    counts: Counts
    nobs: int
    n_unobserved: int
    axis: Axis
    cap: float = np.inf
    caps_are_fixed: bool = True

    @property
    def n_censored(self) -> int:
        return self.counts.censored + self.n_unobserved

    @cached_property
    def uncensored(self) -> Ints:
        """Positions in `top` of the uncensored rows."""
        return np.flatnonzero(~self.top.censored)

    @cached_property
    def logs(self) -> Floats:
        """Logs of the distances from the origin, for the values beyond it."""
        origin = self.axis.origin
        distances = self.top.values[: self.top.count_above(origin)] - origin
        return np.log(distances, out=distances)

    def largest(self, k: int) -> "Peaks":
        """The k largest uncensored values, with the next one as the threshold."""
        if k >= len(self.uncensored):
            raise self._too_few(k, spare=1)
        end = int(self.uncensored[k])
        return self._peaks(end, float(self.top.values[end]))

    def through(self, k: int) -> "Peaks":
        """The k largest uncensored values, with the lowest of them as the threshold."""
        if k > len(self.uncensored):
            raise self._too_few(k, spare=0)
        last = int(self.uncensored[k - 1])
        return self._peaks(last + 1, float(self.top.values[last]))

    def above(self, threshold: float) -> "Peaks":
        """The values strictly above `threshold`."""
        end = self.top.count_above(threshold + float(self.axis.slack(threshold)))
        return self._peaks(end, threshold)

    def down_to(self, threshold: float) -> "Peaks":
        """The values at or above `threshold`."""
        return self._peaks(self.top.count_at_or_above(threshold), threshold)

    def _too_few(self, k: int, spare: int) -> SubsampleError:
        available = self.counts.rows - self.counts.censored
        return SubsampleError(
            f"k={k} is too large for {available} uncensored values: "
            f"give k of at most {max(available - spare, 0)}"
        )

    def _peaks(self, end: int, threshold: float) -> "Peaks":
        top = self.top[:end]
        if top.weights is None:
            share = end / self.nobs
        else:
            share = min(float(top.weights.sum()) / self.counts.weight, 1.0)
        rate = share
        if np.count_nonzero(top.censored) < self.n_censored:
            rate = min(share / self._chance_not_yet_censored(end, threshold), 1.0)
        return Peaks(top, threshold, share, rate, self.nobs, self.counts, self.axis, self.cap)

    def _chance_not_yet_censored(self, end: int, threshold: float) -> float:
        """Kaplan and Meier's allowance for the rows that were censored short of the threshold."""
        top = self.top
        if self.caps_are_fixed:
            raise SubsampleError(
                f"the cap {self.axis.show(self.counts.lowest_censored)} (censor_at) is not beyond "
                f"the threshold {self.axis.show(threshold)}: use a larger k or a less extreme "
                "threshold, or mark the capped rows with censored= if caps differ at random"
            )
        if np.count_nonzero(top.censored) < self.n_censored:
            raise SubsampleError(
                "censored= marks rows short of the threshold, and allowing for them takes the "
                "whole sample: pass a pandas frame, or use a less extreme threshold"
            )
        weights = np.ones(len(top)) if top.weights is None else top.weights
        leaving = weights / np.cumsum(weights)
        return max(float(np.prod(1 - leaving[end:][top.censored[end:]])), np.finfo(float).tiny)


@dataclass(frozen=True)
class Peaks:
    """The k uncensored and m censored values that one fit uses.

    `share` is their weighted share of the sample, and `rate` the estimated chance of exceeding
    the threshold. The two differ only if rows were censored short of the threshold.
    """

    top: Top
    threshold: float
    share: float
    rate: float
    nobs: int
    counts: Counts
    axis: Axis
    cap: float = np.inf

    @cached_property
    def m(self) -> int:
        return int(np.count_nonzero(self.top.censored))

    @property
    def k(self) -> int:
        return len(self.top) - self.m

    @property
    def observed(self) -> Floats:
        """The uncensored values."""
        return self.top.values[~self.top.censored] if self.m else self.top.values

    @property
    def weights(self) -> Floats:
        """Weights with mean 1, so that their scale cannot matter."""
        weights = self.top.weights
        return np.ones(len(self.top)) if weights is None else weights / weights.mean()

    @property
    def is_survey(self) -> bool:
        """Whether weights or clusters call for sandwich variances."""
        return self.top.weights is not None

    @property
    def log_excesses(self) -> Floats:
        """log(value / threshold), both measured from the origin."""
        base = self.threshold - self.axis.origin
        if base <= 0:
            raise SubsampleError(
                f"the threshold {self.axis.show(self.threshold)} is not "
                f"{self.axis.beyond} origin="
                f"{self.axis.show(self.axis.origin)}, and this method takes logs of the distance "
                "from the origin: move origin, use a smaller k, or fit('gpd')"
            )
        return np.log1p((self.top.values - self.threshold) / base)

    def head(self, end: int, threshold: float) -> "Peaks":
        """The first `end` rows, over a new threshold."""
        if end == len(self.top) and threshold == self.threshold:
            return self
        kept = float(self.weights[:end].sum()) / len(self.top)
        return replace(
            self,
            top=self.top[:end],
            threshold=threshold,
            share=self.share * kept,
            rate=self.rate * kept,
        )
