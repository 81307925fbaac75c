"""Distributions with a piecewise constant density up to the top edge, and a tail beyond it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from tailreg._core.gpd import GPD
from tailreg._core.math import Floats, Ints


@dataclass(frozen=True)
class Distribution:
    """A row for each distribution. Methods take and give a row of numbers for each.

    The survival function S is linear between the `knots`, where it equals `survival`. Beyond the
    last knot it is generalized Pareto, with a column of parameters in `top`, or else zero.
    """

    knots: Floats
    survival: Floats
    top: GPD | None

    def __getitem__(self, rows: slice | Ints) -> "Distribution":
        top = self.top and GPD(self.top.xi[rows], self.top.scale[rows])
        return Distribution(self.knots[rows], self.survival[rows], top)

    @property
    def edge(self) -> Floats:
        return self.knots[:, -1:]

    @property
    def rate(self) -> Floats:
        """The probability of the open top bracket."""
        return self.survival[:, -1:]

    def probability(self, x: Floats) -> Floats:
        """S(x), the probability of a value above x."""
        found = np.where(x < self.knots[:, :1], 1.0, self._within(x)[1])
        if self.top is None:
            return found
        return np.where(x > self.edge, self.rate * np.exp(-self._hazard(x)), found)

    def level(self, p: Floats) -> Floats:
        """The least x with S(x) <= p."""
        i = _pieces(-self.survival, -p * (1 + 1e-13), "left")
        high, low = _at(self.survival, i), _at(self.survival, i + 1)
        part = np.clip((high - p) / np.maximum(high - low, 1e-300), 0, 1)
        found = _at(self.knots, i) * (1 - part) + _at(self.knots, i + 1) * part
        if self.top is None:
            return found
        hazard = np.log(np.maximum(self.rate / np.maximum(p, 1e-300), 1))
        with np.errstate(over="ignore"):
            return np.where(p < self.rate, self.edge + self.top.excess_at(hazard), found)

    def area(self, start: Floats, end: Any = np.inf) -> Floats:
        """The integral of S, which is the mean of min(max(Y - start, 0), end - start)."""
        end = np.maximum(end, start)
        found = self._area_to_edge(start) - self._area_to_edge(end)
        if self.top is None:
            return found
        first, last = self._hazard(start), self._hazard(end)
        is_past = np.isinf(first)  # the end of a bounded tail
        first = np.where(is_past, 0, first)
        beyond = self.rate * np.exp(-first) * self.top.survival_area(first, last)
        return found + np.where(is_past | (end <= self.edge), 0, beyond)

    @cached_property
    def mean(self) -> Floats:
        return self.knots[:, :1] + self.area(self.knots[:, :1])

    def total_of_top(self, p: Floats) -> Floats:
        """The partial mean E[Y 1(Y is in the top p)]."""
        x = self.level(p)
        return p * x + self.area(x)

    @property
    def half_mean_difference(self) -> Floats:
        """Half the mean distance between two values: the integral of S (1 - S)."""
        high, low = self.survival[:, :-1], self.survival[:, 1:]
        heights = (high + low) / 2 - (high * high + high * low + low * low) / 3
        found: Floats = (np.diff(self.knots) * heights).sum(axis=1, keepdims=True)
        if self.top is None:
            return found
        squared = np.minimum(self.top.survival_area(0.0, power=2), 1e300)
        return np.asarray(found + self.rate * (self.top.survival_area(0.0) - self.rate * squared))

    def _hazard(self, x: Floats) -> Floats:
        assert self.top is not None
        excess = np.maximum(x - self.edge, 0)
        finite = self.top.cumulative_hazard(np.where(np.isinf(excess), 0, excess))
        return np.where(np.isinf(excess), np.inf, finite)

    def _within(self, x: Floats) -> tuple[Ints, Floats]:
        """The piece that holds x, or the nearest one, and S there."""
        i = _pieces(self.knots, x, "right")
        start, end = _at(self.knots, i), _at(self.knots, i + 1)
        part = (np.clip(x, start, end) - start) / np.maximum(end - start, 1e-300)
        part = np.where(x >= end, 1, part)
        high, low = _at(self.survival, i), _at(self.survival, i + 1)
        return i, high * (1 - part) + low * part

    @cached_property
    def _areas(self) -> Floats:
        """The integral of S from each knot to the last."""
        areas = np.zeros(self.knots.shape)
        areas[:, :-1] = np.diff(self.knots) * (self.survival[:, :-1] + self.survival[:, 1:]) / 2
        return np.cumsum(areas[:, ::-1], axis=1)[:, ::-1]

    def _area_to_edge(self, x: Floats) -> Floats:
        if np.isposinf(x).all():
            return np.zeros(x.shape)
        inside = np.clip(x, self.knots[:, :1], self.edge)
        i, height = self._within(inside)
        of_piece = (_at(self.knots, i + 1) - inside) * (height + _at(self.survival, i + 1)) / 2
        return np.maximum(inside - x, 0) + of_piece + _at(self._areas, i + 1)


def _pieces(ascending: Floats, x: Floats, side: Any) -> Ints:
    """In each row, the position of the knot before each x, short of the last knot."""
    found = [row.searchsorted(own, side) for row, own in zip(ascending, x, strict=True)]
    return np.clip(np.array(found) - 1, 0, ascending.shape[1] - 2)


def _at(values: Floats, positions: Ints) -> Floats:
    return np.take_along_axis(values, positions, axis=1)
