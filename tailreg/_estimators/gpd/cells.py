"""The likelihood of generalized Pareto values that are known exactly, or only to lie in a cell.

A value was recorded in one of several ways: exactly, say, or rounded to one of some units. The
parameters are xi, log scale, and a mass for each way: its share among the values observed above
the threshold. The masses enter as Poisson rates, so they need no constraint but their sign, and
their sum carries the uncertainty of the exceedance rate.

A value observed above the threshold may truly lie below it, so the law starts at the lowest such
point. Lengths are measured from there, in units of the farthest point that the law must reach.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from tailreg._core.math import Bools, Floats, Ints, off_zero
from tailreg._estimators.gpd.closed_form import ClosedForm
from tailreg._estimators.gpd.hazard import hazard_derivatives
from tailreg._estimators.gpd.shrinkage import NO_SHRINKAGE, Shrinkage

# The hazard past the endpoint of a bounded tail.
_NEVER = 1e4
_PAIRS = np.array([[3, 4], [4, 5]])


class Local(NamedTuple):
    """The log likelihood at one point, with its derivatives."""

    height: float
    gradient: Floats
    hessian: Floats


@dataclass(frozen=True)
class Cells:
    """Each cell is one distinct value under one way that could have produced it.

    `value` numbers the values that are not exact. `upper` is infinite for a censored one.
    """

    value: Ints
    way: Ints
    lower: Floats
    upper: Floats


@dataclass(frozen=True)
class CellLikelihood:
    """`marks` are the distinct values in descending order, and `counts` their weights.

    Exact values belong to the last way. `entry` is where each way enters the tail, and `units`
    its rounding unit, or 0.
    """

    marks: Floats
    counts: Floats
    censored: Bools
    exact: Bools
    value_of_row: Ints
    cells: Cells
    units: Floats
    entry: Floats
    threshold: float
    length: float
    penalty: Shrinkage = NO_SHRINKAGE

    @cached_property
    def count(self) -> float:
        return float(self.counts.sum())

    @cached_property
    def rough(self) -> ClosedForm:
        """The plain likelihood that takes the marks for exact values, as a guide for searches."""
        weights = np.column_stack([self.counts * ~self.censored, self.counts])
        marks = np.maximum(self.marks, 1e-3 * self.marks[self.marks > 0].min())
        return ClosedForm(marks[None] / marks.max(), weights[None], marks.max(keepdims=True))

    def likely_log_scales(self, t: Floats, theta: Floats) -> Floats:
        """About the best log scale at each t, with the masses of `theta`."""
        count = self.counts @ ~self.censored
        lengths = _lengths(off_zero(t)[:, None], np.minimum(self.marks, 1))
        log_scales = np.log(lengths @ self.counts / count)
        # With exact values that is the best. Cells change where it lies, and hardly the shape.
        for _ in range(2 if len(self._bounded) else 0):
            drops = self.drops(t, log_scales[:, None] + [-1e-3, 1e-3], theta)
            log_scales += np.log(np.clip(1 - np.diff(drops)[:, 0] / (2e-3 * count), 0.2, 5))
        return np.asarray(log_scales)

    def local(self, theta: Floats) -> Local:
        """With the penalty. The height is -inf where some value is impossible."""
        logs, scores, curvature = self._rows(theta)
        if not np.isfinite(logs).all():
            return Local(-np.inf, np.zeros(len(theta)), np.zeros(curvature.shape))
        gradient, (value, slope, bend) = self.counts @ scores, self.penalty(theta[0])
        gradient[0] += slope
        curvature[0, 0] += bend
        return Local(float(self.counts @ logs + value), gradient, curvature)

    def rows(self, theta: Floats) -> tuple[Floats, Floats]:
        """The log chance of each distinct value, and its score."""
        return self._rows(theta)[:2]

    def chances(self, theta: Floats) -> Floats:
        """The chance of each value that is not exact, under each way."""
        _, lower, upper, entry = (jets[0] for jets in self._hazards(theta))
        return self._by_way(*(np.exp(entry[w] - h) for h, w in self._ends((lower, upper))))

    def heap_shares(self, theta: Floats) -> Floats:
        """The chance of each distinct value, which is 0 for an exact one."""
        shares = np.zeros(len(self.counts))
        shares[~self.exact] = self.chances(theta) @ theta[2:]
        return shares

    def drops(self, t: Floats, log_scale: Floats, theta: Floats) -> Floats:
        """The fall from `theta`, at each t by a row of log scales, with no penalty or new mass."""
        t = off_zero(np.append(t, theta[0] / math.exp(theta[1])))
        log_scale, masses = np.vstack([log_scale, np.full(log_scale.shape[1], theta[1])]), theta[2:]
        exact, lower, upper, entry = self._split(_lengths(t[:, None], self._points))
        counts, rate = self.counts[self.exact], np.exp(-log_scale)
        sums, count = (exact @ counts)[:, None], counts.sum()
        found = -t[:, None] * sums - rate * (sums - count * entry[:, -1:]) - count * log_scale
        if lower.size:
            gaps = (entry[:, w] - h for h, w in self._ends((lower, upper)))
            chances = self._by_way(
                *(np.exp(np.minimum(rate[..., None] * g[:, None], 0)) for g in gaps)
            )
            found += np.log(np.maximum(chances @ masses, 1e-300)) @ self.counts[~self.exact]
        return np.asarray(found[-1, 0] - found[:-1])

    def scores_along(self, theta: Floats, change: Callable[[Floats], Any]) -> Floats:
        """Each value's scores for adding functions of the hazard to it.

        `change` gives those functions as rows, and then their slopes.
        """
        exact, lower, upper, entry = (jets[0] for jets in self._hazards(theta))
        at_entry, (bump, steepness) = change(entry)[0], change(exact)
        scores = np.empty((len(at_entry), len(self.counts)))
        scores[:, self.exact] = steepness - bump + at_entry[:, -1:]
        if lower.size:
            ends = [(h, w, np.exp(entry[w] - h)) for h, w in self._ends((lower, upper))]
            slopes = self._by_way(*(s * (at_entry[:, w] - change(h)[0]) for h, w, s in ends))
            chances = self._by_way(*(survival for *_, survival in ends))
            scores[:, ~self.exact] = slopes @ theta[2:] / (chances @ theta[2:])
        return scores.T

    def true_shares(self, xi: Any, log_scale: Any, masses: Floats) -> Floats:
        """Each way's share of the values truly beyond the threshold, times true over seen rate."""
        if (self.entry == self.threshold).all():
            return masses * np.ones((*np.shape(log_scale), 1))
        scale = np.exp(np.asarray(log_scale))[..., None]
        t = off_zero(np.asarray(xi))[..., None] / scale
        hazards = _lengths(t, np.append(self.entry, self.threshold)) / scale
        return masses * np.exp(np.minimum(hazards[..., :-1] - hazards[..., -1:], 100))

    def at_threshold(self, xi: Any, log_scale: Any, masses: Floats) -> tuple[Any, Any]:
        """The scale at the threshold, and the true over the observed rate there."""
        scale = np.maximum(np.exp(log_scale) + xi * self.threshold, 1e-300)
        return scale, np.maximum(self.true_shares(xi, log_scale, masses).sum(axis=-1), 1e-300)

    @cached_property
    def _bounded(self) -> Ints:
        return np.flatnonzero(np.isfinite(self.cells.upper))

    @cached_property
    def _points(self) -> Floats:
        cells = self.cells
        return np.concatenate(
            [self.marks[self.exact], cells.lower, cells.upper[self._bounded], self.entry]
        )

    def _split(self, values: Floats) -> list[Floats]:
        """A last axis over `_points` as exact values, lower edges, upper edges and entries."""
        last = values.shape[-1] - len(self.entry)
        middle = last - len(self._bounded)
        first = middle - len(self.cells.lower)
        return [values[..., a:b] for a, b in pairwise((0, first, middle, last, None))]

    def _ends(self, at: Any) -> list[tuple[Floats, Ints]]:
        """Values at the lower edges and at the upper ones, each with the ways of its cells."""
        return [(at[0], self.cells.way), (at[1], self.cells.way[self._bounded])]

    def _by_way(self, past_lower: Floats, past_upper: Floats) -> Floats:
        """Differences over each cell, with the last axis spread into values by ways."""
        past_lower[..., self._bounded] -= past_upper
        size = len(self.counts) - np.count_nonzero(self.exact)
        by_way = np.zeros((*past_lower.shape[:-1], size, len(self.entry)))
        by_way[..., self.cells.value, self.cells.way] = past_lower
        return by_way

    def _hazards(self, theta: Floats) -> list[Floats]:
        """Rows: the hazard, its slopes in xi and log scale, and its three second derivatives."""
        xi, z = float(theta[0]), self._points / math.exp(theta[1])
        outside = xi * z <= 1e-15 - 1
        hazard, reduced, first, second = hazard_derivatives(np.where(outside, 0.0, z), xi)
        hazard[outside] = _NEVER
        jets = [hazard, first, -reduced, second, reduced * reduced, reduced * (1 - xi * reduced)]
        exact, lower, upper, entry = self._split(np.array(jets))
        entry[0, entry[0] == _NEVER] = 0  # a way that starts past the endpoint yields no value
        exact[0, exact[0] == _NEVER] = np.inf
        return [exact, lower, upper, entry]

    def _rows(self, theta: Floats) -> tuple[Floats, Floats, Floats]:
        xi, masses = theta[0], theta[2:]
        exact, lower, upper, entry = self._hazards(theta)
        logs, scores = np.empty(len(self.counts)), np.zeros((len(self.counts), len(theta)))
        hessian = np.zeros((len(theta), len(theta)))
        with np.errstate(all="ignore"):  # an impossible value shows in its log
            if exact.size:
                counts = self.counts[self.exact]
                # Minus the log density is (1 + xi) hazard + log scale.
                cost = (1 + xi) * exact - entry[:, -1:]
                cost[[1, 3, 4]] += [exact[0], 2 * exact[1], exact[2]]
                logs[self.exact] = np.log(masses[-1]) - cost[0] - theta[1]
                scores[self.exact, :2] = -cost[1:3].T - [0, 1]
                scores[self.exact, -1] = 1 / masses[-1]
                hessian[:2, :2] -= (cost @ counts)[_PAIRS]
                hessian[-1, -1] -= counts.sum() / masses[-1] ** 2
            if lower.size:
                counts, ends = self.counts[~self.exact], self._ends((lower, upper))
                by_way = self._by_way(*(_survival(h - entry[:, w]) for h, w in ends))
                total = by_way @ masses
                own = np.column_stack([total[1], total[2], by_way[0]]) / total[0][:, None]
                logs[~self.exact], scores[~self.exact] = np.log(total[0]), own
                bends = (counts / total[0]) @ by_way
                hessian[:2, :2] += (bends @ masses)[_PAIRS]
                hessian[:2, 2:] += bends[1:3]
                hessian[2:, :2] += bends[1:3].T
                hessian -= (own.T * counts) @ own
        scores[:, 2:] -= 1
        return logs + 1 - masses.sum(), scores, hessian


def _lengths(t: Floats, points: Floats) -> Floats:
    """The hazard at each point times the scale."""
    return np.log1p(np.maximum(t * points, 1e-16 - 1)) / t


def _survival(hazard: Floats) -> Floats:
    """exp(-hazard) with its derivatives, from those of the hazard."""
    _, a, b, aa, ab, bb = hazard
    return np.exp(-hazard[0]) * [np.ones(len(a)), -a, -b, a * a - aa, a * b - ab, b * b - bb]
