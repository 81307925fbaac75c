"""Samples reduced to the one function through which they enter every likelihood.

A sample x is normalised to run from 1 down to 0. Whatever xi and the scale, its likelihood
needs only A(w) = sum log(1 + expm1(w) x_i), so A is tabulated once and looked up afterwards.
"""

import numpy as np

from tailreg._core.math import Floats, Ints
from tailreg._intervals.fixed_k.threads import over_blocks

# A is analytic within pi of the real line, so short polynomials on such panels are very accurate.
_PANEL_WIDTH, _ORDER = 2.0, 7
_PANEL_NODES = (1 + np.cos(np.pi * (np.arange(_ORDER) + 0.5) / _ORDER)) / 2
_VALUES_TO_POWERS = np.linalg.inv(np.vander(_PANEL_NODES))
_BLOCK_SIZE = 100_000  # cells at a time, which bounds the memory
_LARGEST_LOG = 600  # a larger product could overflow


def normalise(values: Floats) -> Floats:
    """Descending values, shifted and scaled to run from 1 to 0."""
    return (values - values[-1]) / (values[0] - values[-1])


def log_sum(w: Floats, points: Floats, counts: Floats) -> Floats:
    """A(w) summed term by term: `w`'s axes, then one for the columns of `points`."""
    terms = np.expm1(w)[..., None, None] * points
    return counts @ np.log1p(terms, out=terms)


def _log_sum_by_products(w: Floats, points: Floats, counts: Floats) -> Floats:
    """`log_sum` for a vector w, with one log for many points that have the same count.

    Their product of 1 - x + x exp(w) is a polynomial in exp(w), in which no term is negative.
    """
    degree = max(1, int(_LARGEST_LOG / np.abs(w).max()))
    total = np.zeros((len(w), points.shape[1]))
    for count in np.unique(counts):
        alike = points[counts == count]
        for first in range(0, len(alike), degree):
            factors = alike[first : first + degree]
            coefficients = np.zeros((len(factors) + 1, points.shape[1]))
            coefficients[0] = 1
            for done, x in enumerate(factors, start=1):
                raised = coefficients[:done] * x
                coefficients[:done] *= 1 - x
                coefficients[1 : done + 1] += raised
            product = np.exp(np.outer(w, np.arange(len(coefficients)))) @ coefficients
            np.log(product, out=product)
            product *= count
            total += product
    return total


class Samples:
    """Normalised samples with a common k and m, ready for xi up to `highest_xi`.

    `points` has one column for each sample, descending and without the final zero. Its row i
    stands for `counts[i]` values.
    """

    def __init__(self, points: Floats, counts: Floats, m: int, highest_xi: float) -> None:
        self.k = round(counts.sum()) + 1
        self.m = m
        self.size = points.shape[1]

        above = np.cumsum(counts)
        middle = int(np.searchsorted(above, self.k / 2))
        self._median = points[middle].copy()
        self._median_depth = np.log((m + self.k) / (m + above[middle] - counts[middle] / 2 + 0.5))

        lower_quartile = points[np.searchsorted(above, 0.75 * self.k)].min()
        left, right = likely_w_range(self.k, m, lower_quartile, highest_xi)
        self._panels = int(np.ceil((right - left) / _PANEL_WIDTH))
        self._ends = left, left + self._panels * _PANEL_WIDTH * (1 - 1e-12)
        self._coefficients = self._tabulate(points, counts)
        self._end_slopes = [
            counts @ (points * np.exp(w) / (1 + points * np.expm1(w))) for w in self._ends
        ]

    @classmethod
    def from_values(cls, values: Floats, m: int, highest_xi: float) -> "Samples":
        """One observed sample."""
        return cls(normalise(values)[:-1, None], np.ones(len(values) - 1), m, highest_xi)

    def _tabulate(self, points: Floats, counts: Floats) -> Floats:
        """Polynomials for A(w)/w, which unlike A keeps its relative accuracy at xi = 0."""
        w = self._ends[0] + _PANEL_WIDTH * (np.arange(self._panels) + _PANEL_NODES[:, None])
        table = np.empty((_ORDER, self.size, self._panels))
        # Forming the products takes a step for each point, which pays only for many samples.
        summed = _log_sum_by_products if self.size > 1 else log_sum

        def fill(block: slice) -> None:
            ratios = summed(w.ravel(), points[:, block], counts) / w.reshape(-1, 1)
            powers = _VALUES_TO_POWERS @ ratios.reshape(_ORDER, -1)
            table[:, block] = powers.reshape(*w.shape, -1).transpose(0, 2, 1)

        over_blocks(fill, self.size, max(1, _BLOCK_SIZE // w.size))
        return table.reshape(_ORDER, -1)

    def log_sum(self, w: Floats, which: Ints) -> Floats:
        """A(w) for the samples `which`, continued along its tangents beyond the table."""
        left, right = self._ends
        within = left <= w.min() and w.max() <= right
        inside = w if within else w.clip(left, right)
        position = inside - left
        position *= 1 / _PANEL_WIDTH
        cell = position.astype(np.intp)
        position -= cell
        if self.size > 1:
            cell += which * self._panels
        total = self._coefficients[0].take(cell, mode="clip")  # the mode with the cheapest check
        for coefficient in self._coefficients[1:]:
            total *= position
            total += coefficient.take(cell, mode="clip")
        total *= inside
        if not within:
            left_slope, right_slope = (slope[which] for slope in self._end_slopes)
            total += (w - inside) * np.where(w < left, left_slope, right_slope)
        return total

    def median(self, which: Ints) -> tuple[Floats, float]:
        """The middle value of each sample, and where it would lie in an exponential sample."""
        return self._median[which], self._median_depth


def likely_w_range(k: int, m: int, lower_quartile: float, highest_xi: float) -> tuple[float, float]:
    """A range of w outside which the likelihood is small and A is nearly straight."""
    left = -np.log((m + k) / (m + 1)) - 7
    right = np.log(10) - np.log(max(lower_quartile, 1e-250)) + 20 * max(highest_xi, 0) / k
    # An even left end keeps w = 0, where A(w)/w cannot be summed, off the nodes.
    return float(_PANEL_WIDTH * np.floor(left / _PANEL_WIDTH)), float(right)
