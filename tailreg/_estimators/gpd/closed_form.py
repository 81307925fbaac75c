"""The censored, weighted generalized Pareto likelihood of many tails at once.

With t = xi / scale, the data enter only through two functions of t:

    log L = -K log(scale) - A(t) - S(t) / scale

A sums log(1 + t x) over the uncensored excesses, S sums log(1 + t x) / t over all of them, and K
is the uncensored weight. Excesses are divided by the largest, so t > -1, and searches run over
w = log(1 + t). At a given t the best scale is S / K, which leaves a profile likelihood in one
variable (Grimshaw's reduction): -K log(S / K) - K - A.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from tailreg._core.math import Floats, Ints, off_zero
from tailreg._core.peaks import Peaks
from tailreg._core.search import falling_root
from tailreg._estimators.gpd.hazard import hazard_derivatives

# Below the first, 1 + t has lost nearly all its digits. Above the second, t nearly overflows.
LOWEST_W, HIGHEST_W = -30.0, 650.0
_CELLS_AT_ONCE = 2**16  # what fits in the processor's cache
# log takes half the time of log1p, and only dividing by a smaller t shows the difference.
_SMALL_T = 0.01


class Expansion(NamedTuple):
    """A, S and their first two derivatives in w, at one `w` for each row. S is in logs."""

    w: Any
    a: tuple[Any, Any, Any]
    log_s: tuple[Any, Any, Any]

    def at(self, w: Floats) -> tuple[Floats, Floats]:
        """A and log S at a nearby w, by Taylor's formula."""
        step = w - self.w
        a, log_s = (f + step * (df + step * d2f / 2) for f, df, d2f in (self.a, self.log_s))
        return a, log_s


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
        weights = np.zeros((len(x), 2, x.shape[1]))  # each kind of weight is contiguous
        for row, peaks in enumerate(tails):
            size = len(peaks.top)
            x[row, :size] = peaks.top.values - peaks.threshold
            weights[row, :, :size] = peaks.weights
            if peaks.m:
                weights[row, 0, :size][peaks.top.censored] = 0
        return ClosedForm(x / x[:, :1], weights.transpose(0, 2, 1), x[:, 0].copy())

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
        rows, columns = (np.abs(t) < _SMALL_T).nonzero()
        if len(rows):
            terms = np.log1p(t[rows, columns, None] * self.x[rows])
            both[rows, columns] = (terms[:, None, :] @ self.weights[rows])[:, 0]
        return both[..., 0], both[..., 1] / t

    def profile(self, t: Floats) -> tuple[Floats, Floats]:
        """The best scale at each t, and the log likelihood there."""
        a, s = self.sums(t)
        count = self.count[:, None]
        scale = s / count
        return scale, -count * (np.log(scale) + 1) - a

    def expansion(self, w: Floats) -> Expansion:
        """With r = (1 + t) x / (1 + t x), the derivatives of log(1 + t x) are r and r - r^2."""
        if has_small := np.count_nonzero(is_small := abs(w) < _SMALL_T):
            w = np.where(abs(w) < 1e-4, 1e-4, w)  # at zero, the terms below cancel
        t, growth = np.expm1(w), np.exp(w)
        terms = np.empty((3, *self.x.shape))
        logs, r, squares = terms[0], terms[1], terms[2]
        np.multiply(t[:, None], self.x, out=logs)
        logs += 1
        np.divide(growth[:, None] * self.x, logs, out=r)
        np.multiply(r, r, out=squares)
        np.log(logs, out=logs)
        if has_small:
            logs[is_small] = np.log1p(t[is_small, None] * self.x[is_small])
        totals = (terms[:, :, None, :] @ self.weights)[:, :, 0].transpose(2, 0, 1)
        if len(w) == 1:  # arithmetic on scalars is ten times as fast as on arrays of one
            totals, t, growth = totals[..., 0], t[0], growth[0]
        (a, a_r, a_squares), (total, all_r, all_squares) = totals
        slope, of_t = all_r / total, growth / t
        curvature = (all_r - all_squares) / total - slope * slope + of_t / t
        return Expansion(w, (a, a_r, a_r - a_squares), (np.log(total / t), slope - of_t, curvature))

    def bound_at_uniform(self, row: int) -> float:
        """An upper bound on a row's log likelihood at xi = -1, attained if it has one top code.

        By Jensen's inequality, moving the censored excesses to their mean raises the likelihood.
        """
        censored, count = self.weights[row, :, 1] - self.weights[row, :, 0], float(self.count[row])
        weight = float(censored.sum()) + 1e-300
        cap = float(censored @ self.x[row]) / weight
        scale = max(cap * (1 + weight / count), 1.0)
        return weight * math.log(1 - cap / scale + 1e-15) - count * math.log(scale)

    def at_xi(self, xi: Floats, start: Floats) -> tuple[Floats, Floats, Floats]:
        """At one xi >= -1 for each row: the best scale, the log likelihood and its slope in xi.

        The scale solves sum(a x / (scale + xi x)) = K, where a is the weight, times 1 + xi if x is
        uncensored. That is nearly linear in logs of the scale's distance from its least value.
        """
        xi = off_zero(xi)
        numerators = (self.weights[:, :, 1] + xi[:, None] * self.weights[:, :, 0]) * self.x
        least = np.maximum(-xi, 0.0)
        shifted = least[:, None] + xi[:, None] * self.x

        def balance(log_gap: Floats) -> tuple[Floats, Floats]:
            gap = np.exp(log_gap)[:, None]
            inverse = gap / (gap + shifted)  # ratios cannot overflow, whatever the scale
            weighted = numerators * inverse
            total = weighted.sum(axis=1) + 1e-305
            slope = -np.einsum("ij,ij->i", weighted, inverse) / total
            return np.log(total) - np.log(self.count) - log_gap, slope

        gap = np.where(start > least, start - least, 0.1 * least)
        lowest = np.where(xi < 0, np.log(least + 1e-300) + LOWEST_W, -HIGHEST_W)
        scale = least + np.exp(falling_root(balance, np.log(gap), (lowest, 50.0), 4.0, 1e-4))
        terms = (xi / scale)[:, None] * self.x
        observed_logs, logs = self.totals(np.log1p(terms))
        observed_ratios, ratios = self.totals(terms / (1 + terms))
        llf = -self.count * np.log(scale) - observed_logs - logs / xi
        difference = logs - ratios
        if (is_tiny := np.abs(terms[:, 0]) < 1e-6).any():  # it cancels, so take its series
            difference[is_tiny] = self.totals(np.minimum(terms, 1) ** 2)[1][is_tiny] / 2
        return scale, llf, (difference / xi - observed_ratios) / xi

    def scores_and_information(self, xi: Floats, scale: Floats) -> tuple[Floats, Floats]:
        """Each excess's weighted score, and the observed information, in xi and log scale."""
        observed, weights = self.weights[:, :, 0], self.weights[:, :, 1]
        xi = off_zero(xi)
        _, reduced, first, second = hazard_derivatives(self.x / scale[:, None], xi[:, None])
        scores = np.empty((2, *self.x.shape))
        if_observed = observed * reduced
        np.subtract(-if_observed, weights * first, out=scores[0])
        np.add(weights * reduced, xi[:, None] * if_observed - observed, out=scores[1])
        (observed_once, once), (observed_twice, twice) = map(self.totals, (reduced, reduced**2))
        mixed = twice + xi * observed_twice
        cross, of_scale = mixed - observed_once, once + xi * (observed_once - mixed)
        information = [[self.totals(second)[1] - observed_twice, cross], [cross, of_scale]]
        return scores.transpose(1, 2, 0), np.array(information).transpose(2, 0, 1)
