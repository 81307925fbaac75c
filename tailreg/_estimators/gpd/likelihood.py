"""The generalized Pareto likelihood by row, on which one sample and the regression both rest.

A value was recorded in one of several rounding units, which have the masses m_j. Under unit j it
is known to lie in a cell (a_j, b_j]. With S the survival function, its likelihood is

    sum over j of m_j (S(a_j) - S(b_j)) / S(r_j)

An exact value is a cell with a = b, and takes the density in place of the difference. A censored
value has b infinite, a bracket is one cell, and a heap has a cell for each unit that divides it.
The reference points r_j only fix what the masses mean: at r = 0 they are the units' true shares.

A row that is recorded only beyond d is divided by the likelihood of a value censored at d. So
truncation is a second set of `Observations`, whose terms are subtracted.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from tailreg._core.math import Bools, Floats, Ints, off_zero
from tailreg._estimators.gpd.hazard import hazard_derivatives

# The cumulative hazard past the endpoint of a bounded tail: exp(-1e4) is zero, and not NaN.
_PAST_ENDPOINT = 1e4
# Where the second derivatives stand among a value and its five derivatives.
_SECOND = np.array([[3, 4], [4, 5]])

# From cumulative hazards and their rows: some functions to add to them, and their derivatives.
Departure = Callable[[Floats, Ints], tuple[Floats, Floats]]


class Terms(NamedTuple):
    """Log likelihoods and their derivatives in xi, log scale and the masses. Rows come last.

    `hessian` has the rows for xi and log scale. The masses enter linearly, so their own block is
    minus the outer product of their scores. An impossible value's `llf` is not finite.
    """

    llf: Floats
    scores: Floats
    hessian: Floats


class _Layout(NamedTuple):
    """A row is `single` if one `point` describes it, and otherwise `mixed`, from some `cells`."""

    single: Ints
    is_exact: Floats
    mixed: Ints
    cells: Ints
    starts: Ints
    closed: Ints
    points: Floats
    owners: Ints


@dataclass(frozen=True)
class Observations:
    """Each cell has its `row`, ascending, and its `unit`. Exact values belong to the last unit.

    Edges are excesses. xi and the log scale are numbers, or have a value for each row.
    """

    row: Ints
    unit: Ints
    lower: Floats
    upper: Floats
    reference: Floats

    def __len__(self) -> int:
        return int(self.row[-1]) + 1

    @cached_property
    def is_exact(self) -> Bools:
        return np.bincount(self.row, self.lower == self.upper) > 0

    def measured(self, start: float, length: float, reference: Floats) -> "Observations":
        """The same cells, measured from `start` in units of `length`."""
        edges = ((own - start) / length for own in (self.lower, self.upper, reference))
        return Observations(self.row, self.unit, *edges)

    def terms(self, xi: Any, log_scale: Any, masses: Floats) -> Terms:
        layout, size = self._layout, (2 + len(masses), len(self))
        llf, scores, hessian = np.empty(size[1]), np.zeros(size), np.zeros((2, *size))
        with np.errstate(all="ignore"):
            points, lower, upper, reference = self._hazards(xi, log_scale)
            if points.size:
                rows, exact = layout.single if lower.size else slice(None), layout.is_exact
                # Minus the log density is (1 + xi) H + log scale. Minus the log of S is H.
                cost = (1 + exact * _at(xi, rows)) * points - reference[:, -1:]
                cost[1] += exact * points[0]
                cost[3:5] += exact * points[1:3] * [[2], [1]]
                llf[rows] = np.log(masses[-1]) - cost[0] - exact * _at(log_scale, rows)
                scores[0, rows], scores[1, rows] = -cost[1], -cost[2] - exact
                scores[-1, rows], hessian[:, :2, rows] = 1 / masses[-1], -cost[_SECOND]
            if lower.size:
                rows, row, unit = layout.mixed, self.row[layout.cells], self.unit[layout.cells]
                cells = self._within(_survival, lower, upper, reference)
                total = np.add.reduceat(cells * masses[unit], layout.starts, axis=1)
                llf[rows], total = np.log(total[0]), total / total[0]
                scores[:2, rows], cells = total[1:3], cells[:3] * np.exp(-llf[row])
                scores[2 + unit, row] = cells[0]
                hessian[:, :2, rows] = total[_SECOND] - total[1:3, None] * total[1:3]
                hessian[:, 2 + unit, row] = cells[1:] - scores[:2, row] * cells[0]
        return Terms(llf, scores, hessian)

    def table(self, t: Floats, log_scale: Floats, masses: Floats, counts: Floats) -> Floats:
        """The total log likelihood up to a constant, at each t = xi / scale by a row of log scales.

        t must not be zero. With t fixed, the cumulative hazard is a length divided by the scale.
        """
        layout, rate = self._layout, np.exp(-log_scale)
        points, *ends = self._split(scaled_hazards(t[:, None], layout.points))
        single = counts[layout.single]
        exact = single * layout.is_exact
        at_risk = (points @ single - single.sum() * ends[-1][:, -1])[:, None]
        found = -(t * (points @ exact))[:, None] - rate * at_risk - exact.sum() * log_scale
        if len(layout.mixed):
            cells = self._within(
                lambda gap: np.exp(-np.maximum(rate[..., None] * gap[:, None], 0)), *ends
            )
            total = np.add.reduceat(cells * masses[self.unit[layout.cells]], layout.starts, -1)
            found += np.log(np.maximum(total, 1e-300)) @ counts[layout.mixed]
        return np.asarray(found)

    def scores_along(self, xi: Any, log_scale: Any, masses: Floats, departure: Departure) -> Floats:
        """Each row's scores for adding some functions to its cumulative hazard."""
        layout = self._layout
        hazards = np.concatenate([own[0] for own in self._hazards(xi, log_scale)])
        added, slopes = departure(np.minimum(hazards, _PAST_ENDPOINT), layout.owners)
        points, *ends = self._split(np.vstack([hazards, added]))
        scores = np.empty((len(added), len(self)))
        scores[:, layout.single] = layout.is_exact * self._split(slopes)[0] - points[1:]
        scores[:, layout.single] += ends[-1][1:, -1:]
        if len(layout.mixed):
            cells = self._within(lambda h: np.exp(-h[0]) * np.vstack([h[0] ** 0, -h[1:]]), *ends)
            total = np.add.reduceat(cells * masses[self.unit[layout.cells]], layout.starts, -1)
            scores[:, layout.mixed] = total[1:] / total[0]
        return scores

    @cached_property
    def _layout(self) -> _Layout:
        is_exact, is_open = self.lower == self.upper, np.isinf(self.upper)
        is_single = is_exact | (is_open & (len(self.reference) == 1))
        single, cells = np.flatnonzero(is_single), np.flatnonzero(~is_single)
        closed = np.flatnonzero(~is_open[cells])
        starts = np.flatnonzero(np.diff(self.row[cells], prepend=-1))
        points = self.lower[single], self.lower[cells], self.upper[cells[closed]], self.reference
        owners = np.concatenate([single, cells, cells[closed], np.zeros(len(self.reference), int)])
        of_single = self.row[single], is_exact[single].astype(float)
        of_mixed = self.row[cells[starts]], cells, starts, closed
        return _Layout(*of_single, *of_mixed, np.concatenate(points), self.row[owners])

    def _split(self, values: Any) -> list[Any]:
        """A last axis over the points, as single rows, lower edges, upper edges and references."""
        first, last = len(self._layout.single), values.shape[-1] - len(self.reference)
        middle = first + len(self._layout.cells)
        parts = slice(first), slice(first, middle), slice(middle, last), slice(last, None)
        return [values[..., part] for part in parts]

    def _within(self, survival: Callable[[Floats], Floats], *at: Floats) -> Floats:
        """The difference of `survival` over each cell, from the hazards `at` its three points."""
        (lower, upper, reference), closed = at, self._layout.closed
        reference = reference[..., self.unit[self._layout.cells]]
        found = survival(lower - reference)
        found[..., closed] -= survival(upper - reference[..., closed])
        return found

    def _hazards(self, xi: Any, log_scale: Any) -> list[Floats]:
        """The cumulative hazard, its slopes in xi and log scale, and its second derivatives."""
        layout = self._layout
        xi, z = _at(xi, layout.owners), layout.points * _at(np.exp(-log_scale), layout.owners)
        is_past = (xi * z <= 1e-15 - 1) & (z > 0)
        hazard, reduced, first, second = hazard_derivatives(np.where(is_past, 0.0, z), xi)
        found = [hazard, first, -reduced, second, reduced * reduced, reduced * (1 - xi * reduced)]
        parts = self._split(np.array(found))
        if is_past.any():  # a unit whose reference is past the endpoint yields no value anyway
            marks = np.inf, _PAST_ENDPOINT, _PAST_ENDPOINT, 0.0
            for part, own, mark in zip(parts, self._split(is_past), marks, strict=True):
                part[0, own] = mark
        return parts


def scaled_hazards(t: Any, points: Floats) -> Floats:
    """The cumulative hazard at each point times the scale, which is log(1 + t x) / t."""
    t = off_zero(t)
    return np.asarray(np.log1p(np.maximum(t * points, 1e-16 - 1)) / t)


def _at(parameter: Any, rows: Any) -> Any:
    return parameter[rows] if isinstance(parameter, np.ndarray) and parameter.ndim else parameter


def _survival(hazard: Floats) -> Floats:
    """exp(-hazard) with its derivatives, from those of the hazard."""
    _, a, b, aa, ab, bb = hazard
    return np.exp(-hazard[0]) * [np.ones(len(a)), -a, -b, a * a - aa, a * b - ab, b * b - bb]
