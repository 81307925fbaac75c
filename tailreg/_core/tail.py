"""The top of one subsample, and the ways to put a threshold in it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tailreg._core import noise
from tailreg._core.axis import Axis
from tailreg._core.errors import SubsampleError
from tailreg._core.math import Floats, Ints
from tailreg._core.peaks import Peaks
from tailreg._core.product_limit import ProductLimit
from tailreg._core.top import Counts, Top


@dataclass(frozen=True)
class Tail:
    """The top rows of one subsample, with what is known of the rest.

    `top` starts with the unobserved values, censored at the largest observed one. `cap` is the top
    code common to all rows. `caps_are_fixed` is False when rows are censored at their own values.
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

    @cached_property
    def product_limit(self) -> ProductLimit:
        return ProductLimit(self.top)

    @cached_property
    def survival(self) -> Floats:
        """The probability of exceeding each row, and last that of lying in `top` at all."""
        return self._share(self.top) * self.product_limit.survival

    @property
    def censored_share(self) -> float:
        """The weighted share of the sample that is censored, as far as `top` shows it."""
        return self._share(self.top[self.top.censored])

    @property
    def nonzero_share(self) -> float:
        """The share beyond a pile of zeros, such as non-smokers, or 1 if `top` shows no pile."""
        top, zero = self.top, self.axis.origin
        start = top.count_above(zero)
        has_pile = start and top[start : top.count_at_or_above(zero)].size > max(self.nobs / 100, 2)
        return float(self.survival[start]) if has_pile else 1.0

    @cached_property
    def least_entry(self) -> float:
        """The least extreme truncation point. Probabilities are conditional on exceeding it."""
        entries = self.top.truncation_points
        return -np.inf if entries is None else float(entries.min(initial=np.inf))

    @cached_property
    def is_staggered(self) -> bool:
        """Whether rows were truncated at several points."""
        return self.top.truncation_points is not None and bool(
            (self.top.truncation_points > self.least_entry).any()
        )

    def without_noise(self) -> "Tail":
        values = noise.tied(self.top.values)
        if values is self.top.values:
            return self
        return replace(self, top=replace(self.top, values=values).ordered())

    @property
    def n_read(self) -> int:
        """How many uncensored values `top` holds."""
        return (
            len(self.uncensored)
            if self.top.frequencies is None
            else self.top.count(~self.top.censored)
        )

    def value_of(self, rank: int) -> float:
        """The uncensored value that has `rank` others before it."""
        return float(self.top.values[self._locate(rank)[0]])

    def censored_before(self, rank: int) -> int:
        return self.top.head(*self._locate(rank)).size - rank if self.n_censored else 0

    def uncensored_among(self, size: int) -> int:
        """How many of the first `size` values are uncensored."""
        copies = self.top.frequencies
        if copies is None:
            return int(self.uncensored.searchsorted(size))
        return round(np.clip(size - np.cumsum(copies) + copies, 0, copies)[self.uncensored].sum())

    def largest(self, k: int) -> Peaks:
        """The k largest uncensored values, with the next one as the threshold."""
        if k >= self.n_read:
            raise self._too_few(k, spare=1)
        row, before = self._locate(k)
        return self._peaks(self.top.head(row, before), float(self.top.values[row]))

    def through(self, k: int) -> Peaks:
        """The k largest uncensored values, with the lowest of them as the threshold."""
        if k > self.n_read:
            raise self._too_few(k, spare=0)
        row, before = self._locate(k - 1)
        return self._peaks(self.top.head(row, before + 1), float(self.top.values[row]))

    def above(self, threshold: float) -> Peaks:
        """The values strictly above `threshold`, which is at least the first truncation point."""
        threshold = max(threshold, self.least_entry)
        end = self.top.count_above(threshold + float(self.axis.slack(threshold)))
        return self._peaks(
            self.top[: noise.count_clear_of(self.top.values[:end], threshold)], threshold
        )

    def down_to(self, threshold: float) -> Peaks:
        """The values at or above `threshold`."""
        return self._peaks(self.top[: self.top.count_at_or_above(threshold)], threshold)

    def _locate(self, rank: int) -> tuple[int, int]:
        """The row of that uncensored value, and how many of the row's copies come before it."""
        if self.top.frequencies is None:
            return int(self.uncensored[rank]), 0
        before = np.cumsum(np.append(0, self.top.frequencies[self.uncensored]))
        i = int(before.searchsorted(rank, side="right")) - 1
        return int(self.uncensored[i]), rank - round(before[i])

    def _too_few(self, k: int, spare: int) -> SubsampleError:
        available = self.counts.rows - self.counts.censored
        return SubsampleError(
            f"k={k} is too large for {available} uncensored values: "
            f"give k of at most {max(available - spare, 0)}"
        )

    def _peaks(self, top: Top, threshold: float) -> Peaks:
        share, end = self._share(top), self.top.count_at_or_above(threshold)
        known = self.nobs, self.counts, self.axis, self.cap
        is_cut_short = self.n_censored and top.count(top.censored) < self.n_censored
        if is_cut_short:
            self._require_all_censored(threshold)
        if not (is_cut_short or self.is_staggered):
            is_simple = top.weights is None and top.frequencies is None
            reach = end / self.nobs if is_simple else self._share(self.top[:end])
            return Peaks(top, threshold, share, share, reach, *known)
        survival = self.survival
        # With counts, the tail may end within a row.
        within = top.masses[-1:].sum() / self.top.masses[max(len(top) - 1, 0)]
        rate = float(np.interp(len(top) - 1 + within, np.arange(len(survival)), survival))
        if self.is_staggered and len(top) and rate < 1e-12:
            gap = self.top.values[np.flatnonzero(survival[:-1] < 1e-12)[-1]]
            raise SubsampleError(
                f"the rows whose truncate_at is short of {self.axis.show(gap)} have no values "
                "beyond that point, so nothing links them to the rows with more extreme "
                "truncation points, and the probability of the tail cannot be estimated: leave "
                "out the rows up to that value"
            )
        whole = self.product_limit if self.is_staggered else None
        return Peaks(top, threshold, share, rate, float(survival[end]), *known, whole)

    def _share(self, top: Top) -> float:
        if top.weights is None:
            return top.size / self.nobs
        return min(float(top.weights.sum()) / self.counts.weight, 1.0)

    def _require_all_censored(self, threshold: float) -> None:
        """The product-limit rate takes every row that was censored short of the threshold."""
        top = self.top
        if np.isfinite(self.cap):
            raise SubsampleError(
                f"the censoring point {self.axis.show(self.cap)} (censor_at) is not beyond the "
                f"threshold {self.axis.show(threshold)}: use a less extreme threshold"
            )
        if top.count(top.censored) < self.n_censored:
            raise SubsampleError(
                "censor_at or censored marks rows short of the threshold, and allowing for them "
                "needs the whole sample: pass a pandas frame, or use a less extreme threshold"
            )
