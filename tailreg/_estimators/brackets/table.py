"""One subsample's rows as brackets that do not overlap, each with its probability."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from tailreg._core.description import Description
from tailreg._core.errors import SubsampleError
from tailreg._core.math import Floats, Ints
from tailreg._core.tail import Tail
from tailreg._estimators.body import Body
from tailreg._estimators.many_means import variances_of_means

# A support that ends this many times beyond the top edge is ignored for the top bracket.
_FAR_RATIO = 100
# Of Turnbull's iteration, which takes some tens of steps unless most brackets overlap.
_MOST_STEPS = 2000
_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Table:
    """Ascending brackets, none of them empty. One of no width is an exact value.

    `means` and `known_mean` are NaN where none is published. If the data hold only the top of a
    sample, the rest is `absent`, and is held as an exact value at the lowest edge. Rows with a
    sampling design, or whose brackets overlap, are kept as `body` for the variances; `spans` then
    has each row's first bracket and the one after its last.
    """

    lower: Floats
    upper: Floats
    masses: Floats
    means: Floats
    known_mean: float
    nobs: int
    absent: float = 0.0
    body: Body | None = None
    spans: tuple[Ints, Ints] | None = None
    pooled_top: Floats | None = None  # a row of `pooled_tops`
    # A cache of each interval method's answers for the top bracket, shared by all results.
    said_of_top: dict[Any, Any] = field(default_factory=dict, compare=False)

    @property
    def is_open(self) -> bool:
        return bool(self.upper[-1] == np.inf)

    @property
    def sets_top(self) -> bool:
        """Whether a published mean determines the mean of the top bracket."""
        return not (math.isnan(self.known_mean) and math.isnan(self.means[-1]))

    @property
    def has_means(self) -> bool:
        return not (math.isnan(self.known_mean) and np.isnan(self.means).all())

    def without_means(self) -> "Table":
        return replace(self, means=np.full(len(self.means), np.nan), known_mean=np.nan)

    @staticmethod
    def of(tail: Tail, data: Description) -> "Table":
        top = tail.top
        assert top.ends is not None
        weights = top.masses / (tail.counts.weight or tail.nobs)
        if tail.is_staggered:
            weights = Body(tail).masses
        starts = np.flatnonzero(top.is_first())
        lower, upper = top.values[starts][::-1], top.ends[starts][::-1].copy()
        if not 0 < _FAR_RATIO * lower[-1] <= data.far_end:
            upper = np.minimum(upper, data.far_end)
        masses = np.add.reduceat(weights, starts)[::-1]
        means, known_mean = np.full(len(starts), np.nan), np.nan
        if top.means is not None and "bracket_mean" in data.features:
            means = np.add.reduceat(weights * top.means, starts)[::-1] / masses
            means = _checked_means(lower, upper, means, top.values, top.ends, top.means)
        elif top.means is not None:
            is_one = top.means.min() == top.means.max()
            known_mean = float(top.means[0] if is_one else weights @ top.means)
        first: Ints = np.arange(len(starts))
        after, overlaps = first + 1, (upper[:-1] > lower[1:] + tail.axis.slack(lower[1:])).any()
        if overlaps:
            if not np.isnan(means).all():
                raise SubsampleError(
                    "bracket_mean cannot be matched where brackets overlap: fit each set of "
                    "brackets alone, as in 'lower ~ 0 + year'"
                )
            lower, upper, masses, first, after = _without_overlap(lower, upper, masses)
            means = np.full(len(lower), np.nan)
        upper[:-1] = np.minimum(upper[:-1], lower[1:])
        _check_known_mean(known_mean, float(masses @ lower), float(masses @ upper))
        absent = 1 - tail.counts.rows / tail.nobs
        if absent:
            lower, upper = np.append(lower[0], lower), np.append(lower[0], upper)
            masses, means = np.append(absent, masses), np.append(np.nan, means)
        known = lower, upper, masses, means, known_mean, tail.nobs, absent
        if top.weights is None and not (overlaps or tail.is_staggered):
            return Table(*known)
        of_row = len(starts) - np.cumsum(top.is_first())
        return Table(
            *known, Body(tail), (first[of_row] + bool(absent), after[of_row] + bool(absent))
        )

    def variances(self, scores: Floats) -> tuple[Floats, float]:
        """The sampling variance of the mean of each row of scores, and the degrees of freedom.

        A row of the data that spans several brackets scores their mean, and so varies less than
        they do. The variance is raised by that loss of information, as for values that are
        missing at random.
        """
        scores = scores - (scores @ self.masses)[:, None]
        spread = scores**2 @ self.masses
        if self.body is None or self.spans is None:
            return spread / self.nobs, np.inf
        if self.absent:
            scores = scores - scores[:, :1]  # the absent rows must score zero
        first, after = self.spans
        by_row = scores[:, first]
        if (after > first + 1).any():
            totals, masses = (_running(part) for part in (scores * self.masses, self.masses))
            shared = (totals[:, after] - totals[:, first]) / (
                masses[after] - masses[first] + 1e-300
            )
            by_row = np.where(after > first + 1, shared, by_row)
        seen = by_row**2 @ self.body.masses - (by_row @ self.body.masses) ** 2
        variances, df = variances_of_means(self.body, by_row.T)
        return variances * np.divide(spread, seen, out=np.ones(len(seen)), where=seen > 0) ** 2, df


def _running(values: Floats) -> Floats:
    """Cumulative sums along the last axis, from zero."""
    return np.concatenate([np.zeros((*values.shape[:-1], 1)), values.cumsum(axis=-1)], axis=-1)


def _without_overlap(
    lower: Floats, upper: Floats, masses: Floats
) -> tuple[Floats, Floats, Floats, Ints, Ints]:
    """The pieces between all edges, with Turnbull's self-consistent probabilities.

    Each bracket's probability is shared among its pieces in proportion to their current
    probabilities, until these converge. Also gives each bracket's first piece, and the one after
    its last.
    """
    edges, is_exact = np.unique([lower, upper]), lower == upper
    # Even places are the edges themselves, and odd ones the pieces between them.
    first = 2 * edges.searchsorted(lower) + 1 - is_exact
    after = 2 * edges.searchsorted(upper) + is_exact
    size = 2 * len(edges) + 1

    def over_spans(values: Floats) -> Floats:
        return np.cumsum(np.bincount(first, values, size) - np.bincount(after, values, size))

    is_used = (np.arange(size) % 2 == 1) & (over_spans(np.ones(len(masses))) > 0)
    is_used[first[is_exact]] = True
    shares = is_used / is_used.sum()
    for _ in range(_MOST_STEPS):
        totals, last = _running(shares), shares
        shares = shares * over_spans(masses / (totals[after] - totals[first]))
        if np.abs(shares - last).max() < _TOLERANCE:
            break
    kept = np.flatnonzero(shares > 1e-6 * masses.min())
    masses = shares[kept] * masses.sum() / shares[kept].sum()
    pieces = edges[kept // 2], edges[(kept + 1) // 2]
    return *pieces, masses, kept.searchsorted(first), kept.searchsorted(after)


def _checked_means(
    lower: Floats, upper: Floats, means: Floats, starts: Floats, ends: Floats, by_row: Floats
) -> Floats:
    slack = 1e-6 * np.abs(by_row)
    if len(bad := np.flatnonzero((by_row < starts - slack) | (by_row > ends + slack))):
        start, end, mean = (own[bad[-1]] for own in (starts, ends, by_row))
        raise SubsampleError(
            f"bracket_mean is {mean:,.10g} for the bracket from {start:,.10g} to {end:,.10g}, "
            "which cannot have that mean: give means, not totals, in the units of the edges, or "
            "NaN for this bracket"
        )
    if means[-1] > upper[-1] * (1 + 1e-6 * np.sign(upper[-1])):
        raise SubsampleError(
            f"bracket_mean is {means[-1]:,.10g} for the top bracket, beyond the end of the "
            "support: widen the support"
        )
    return np.clip(means, lower, upper)


def _check_known_mean(mean: float, least: float, greatest: float) -> None:
    if mean < least - 1e-9 * abs(least):
        bound, edge = f"at least {least:,.6g}", "lower"
    elif mean > greatest + 1e-9 * abs(greatest):
        bound, edge = f"at most {greatest:,.6g}", "upper"
    else:
        return
    raise SubsampleError(
        f"known_mean is {mean:,.10g}, but these brackets have a mean of {bound}, even with every "
        f"value at its bracket's {edge} edge: check the units, and that the mean describes the "
        "same population as the brackets"
    )
