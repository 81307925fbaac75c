"""The censored, weighted generalized Pareto likelihood of many tails at once.

With t = xi / scale, the data enter only through two functions of t:

    log L = -K log(scale) - A(t) - S(t) / scale

A sums log(1 + t x) over the uncensored excesses, S sums log(1 + t x) / t over all of them, and K
is the uncensored weight. Excesses are divided by the largest, so t > -1, and searches run over
w = log(1 + t).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tailreg._core.math import Floats, Ints, off_zero
from tailreg._core.peaks import Peaks
from tailreg._core.search import falling_root
from tailreg._estimators.gpd.hazard import hazard_derivatives

LOWEST_W, HIGHEST_W = -30.0, 650.0
_CELLS_AT_ONCE = 2**16
_SMALL_T = 0.01


@dataclass(frozen=True)
class ClosedForm:
    """A row for each tail. `x` holds its excesses, descending from 1 and padded with zeros.

    `weights` has a last axis of two: each excess's weight if it is uncensored, and its weight.
    `unit` is the largest excess.
    """

    x: Floats
    weights: Floats
    unit: Floats

    @staticmethod
    def of(tails: Sequence[Peaks]) -> "ClosedForm":
        x = np.zeros((len(tails), max(len(peaks.top) for peaks in tails)))
        weights = np.zeros((*x.shape, 2))
        for row, peaks in enumerate(tails):
            size = len(peaks.top)
            x[row, :size] = peaks.top.values - peaks.threshold
            weights[row, :size, 0] = peaks.weights * ~peaks.top.censored
            weights[row, :size, 1] = peaks.weights
        return ClosedForm(x / x[:, :1], weights, x[:, 0].copy())

    def __getitem__(self, rows: Ints) -> "ClosedForm":
        if len(self.x) == len(rows) == 1:
            return self
        return ClosedForm(self.x[rows], self.weights[rows], self.unit[rows])

    @cached_property
    def count(self) -> Floats:
        count: Floats = self.weights[:, :, 0].sum(axis=1)
        return count

    def totals(self, values: Floats) -> tuple[Floats, Floats]:
        """Each row's weighted sum over the uncensored excesses, and over all."""
        both = (values[:, None, :] @ self.weights)[:, 0]
        return both[:, 0], both[:, 1]

    def sums(self, t: Floats) -> tuple[Floats, Floats]:
        """A(t) and S(t), for several t in each row. None may be zero."""
        both = np.empty((*t.shape, 2))
        step = max(_CELLS_AT_ONCE // self.x.size, 1)
        for start in range(0, t.shape[1], step):
            some = slice(start, start + step)
            terms = t[:, some, None] * self.x[:, None, :]
            terms += 1
            both[:, some] = np.log(terms, out=terms) @ self.weights
        # log takes half the time of log1p, and only dividing by a small t shows the difference.
        rows, columns = np.nonzero(np.abs(t) < _SMALL_T)
        if len(rows):
            terms = np.log1p(t[rows, columns, None] * self.x[rows])
            both[rows, columns] = (terms[:, None, :] @ self.weights[rows])[:, 0]
        return both[..., 0], both[..., 1] / t

    def heights(self, t: Floats) -> tuple[Floats, Floats]:
        """The best scale at each t, and the log likelihood there."""
        a, s = self.sums(t)
        count = self.count[:, None]
        return s / count, -count * (np.log(s / count) + 1) - a

    def slopes(self, w: Floats) -> tuple[Floats, Floats]:
        """The first two derivatives of that height in w, at one w for each row."""
        near = np.where(np.abs(w) < 1e-4, 1e-4, w)  # at zero, the terms below cancel
        t, growth = np.expm1(near), np.exp(near)
        terms = t[:, None] * self.x
        grown = 1 + terms
        share = growth[:, None] * self.x / grown
        logs = np.log(grown, out=grown)
        if np.count_nonzero(is_small := np.abs(t) < _SMALL_T):
            logs[is_small] = np.log1p(terms[is_small])
        total = self.totals(logs)[1]
        seen, pull = self.totals(share)
        seen_bend, bend = self.totals(share * (1 - share))
        pull, ratio = pull / total, growth / t
        curvature = -self.count * (bend / total - pull * pull + ratio / t) - seen_bend
        return self.count * (ratio - pull) - seen + curvature * (w - near), curvature

    def ceiling_at_wall(self) -> Floats:
        """No log likelihood at xi = -1 is higher. It is the best one if there is one cap."""
        hidden = self.weights[:, :, 1] - self.weights[:, :, 0]
        weight = hidden.sum(axis=1) + 1e-300
        cap = np.einsum("ij,ij->i", hidden, self.x) / weight
        scale = np.maximum(cap * (1 + weight / self.count), 1.0)
        return weight * np.log(1 - cap / scale + 1e-15) - self.count * np.log(scale)

    def at_xi(self, xi: Floats, start: Floats) -> tuple[Floats, Floats, Floats]:
        """At one xi >= -1 for each row: the best scale, the log likelihood and its slope in xi.

        The scale solves sum(a x / (scale + xi x)) = K, which is nearly straight in logs once the
        scale is measured from the least that the support allows.
        """
        xi = off_zero(xi)
        pull = (self.weights[:, :, 1] + xi[:, None] * self.weights[:, :, 0]) * self.x
        least = np.maximum(-xi, 0.0)
        shifted = least[:, None] + xi[:, None] * self.x

        def balance(log_gap: Floats) -> tuple[Floats, Floats]:
            gap = np.exp(log_gap)[:, None]
            inverse = gap / (gap + shifted)  # ratios cannot overflow, whatever the scale
            weighted = pull * inverse
            total = weighted.sum(axis=1) + 1e-305
            slope = -np.einsum("ij,ij->i", weighted, inverse) / total
            return np.log(total) - np.log(self.count) - log_gap, slope

        gap = np.where(start > least, start - least, 0.1 * least)
        lowest = np.where(xi < 0, np.log(least + 1e-300) + LOWEST_W, -HIGHEST_W)
        scale = least + np.exp(falling_root(balance, np.log(gap), (lowest, 50.0), 4.0, 1e-4))
        terms = (xi / scale)[:, None] * self.x
        seen, total = self.totals(np.log1p(terms))
        seen_share, share = self.totals(terms / (1 + terms))
        height = -self.count * np.log(scale) - seen - total / xi
        bend = total - share
        if (is_tiny := np.abs(terms[:, 0]) < 1e-6).any():  # that difference cancels
            bend[is_tiny] = self.totals(np.minimum(terms, 1) ** 2)[1][is_tiny] / 2
        return scale, height, (bend / xi - seen_share) / xi

    def scores_and_information(self, xi: Floats, scale: Floats) -> tuple[Floats, Floats]:
        """Each excess's weighted score, and the observed information, in xi and log scale."""
        observed, weights = self.weights[:, :, 0], self.weights[:, :, 1]
        xi = off_zero(xi)
        _, reduced, first, second = hazard_derivatives(self.x / scale[:, None], xi[:, None])
        seen = observed * reduced
        scores = [-seen - weights * first, weights * reduced + xi[:, None] * seen - observed]
        (seen_once, once), (seen_twice, twice) = self.totals(reduced), self.totals(reduced**2)
        mixed = twice + xi * seen_twice
        cross, of_scale = mixed - seen_once, once + xi * (seen_once - mixed)
        information = [[self.totals(second)[1] - seen_twice, cross], [cross, of_scale]]
        return np.array(scores).transpose(1, 2, 0), np.array(information).transpose(2, 0, 1)
