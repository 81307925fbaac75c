"""Many top shares of one subsample's rows, for little more than the cost of one.

Short of the tail, the top q holds 1 - B(q) / mean, where B(q) is the total of the rest. The fitted
tail enters through the mean alone, so one interval for that serves all such shares.
"""

import copy
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import stdtrit

from tailreg._core.errors import SubsampleError
from tailreg._core.estimate import Estimate
from tailreg._core.math import Floats, Ints
from tailreg._estimators.body import Body
from tailreg._estimators.many_means import variances_by_design, variances_of_means
from tailreg._estimators.sandwich import Influence
from tailreg._intervals.interval import Answers
from tailreg._intervals.targets.inequality import TopShare
from tailreg._intervals.targets.mixture import body_of

_CELLS_AT_ONCE = 2**22
_FEWEST_DEGREES = 4  # as in `effective_count`


class TopShares:
    """The shares that the top `q` hold, for ascending q. It keeps nothing of the body.

    `targets` is all that an interval method must solve: one for the mean, and one for each share
    that lies within the tail. Lengths are in fitted scales.
    """

    def __init__(self, estimate: Estimate, body: Body, q: Floats) -> None:
        rate, gpd = estimate.rate, estimate.gpd
        model = TopShare(estimate, body, rate)
        start, excess = estimate.peaks.threshold / estimate.scale, float(gpd.survival_area(0.0))
        self._most, of_body = model.limits[1], model.constants[0]
        in_tail, self._q = q[q < rate], q[q >= rate]
        # Its value is 1 - unit / mean.
        unit = abs(of_body) + rate
        self.targets = [_like(model, of_body - unit, rate, 0.0, -np.inf)]
        self.targets += [_like(model, p * start, p, math.log(rate / p), p) for p in in_tail]

        values, masses = body_of(estimate, body)
        values = values / estimate.scale
        rows = np.minimum(
            body.running.searchsorted(self._q * (1 + 1e-11), "right"), len(values) - 1
        )
        after = np.append(np.cumsum((masses * values)[:0:-1])[::-1], 0)[rows]
        self._rest = (after + (body.running[rows] - self._q) * values[rows]) / unit

        self._errors, self._df = np.zeros(len(self._q)), np.full(len(self._q), np.inf)
        if math.isinf(excess):  # the body's error is negligible beside an infinite mean
            return
        # The influence of a value y is (max(y - least, 0) - share * y) / mean. The values in the
        # tail count as its mean, and a share within the tail gives them their mean excess.
        n_tail, mean = body.tail.top.count_above(estimate.peaks.threshold), of_body + rate * excess
        values[:n_tail] = start + excess
        beyond = in_tail / rate * gpd.survival_area(np.log(rate / in_tail))
        least = np.append(start + excess - beyond, np.minimum(values[rows], start))
        cuts = np.append(np.full(len(in_tail), n_tail), np.maximum(rows, n_tail))
        shares = np.append([t.fitted for t in self.targets[1:]], 1 - self._rest * unit / mean)
        scores = _Scores(values, cuts, least, shares)
        variances, df = self._variances(estimate, body, scores, mean)
        errors = np.sqrt(np.maximum(variances, 0)) / mean
        for i, target in enumerate(self.targets[1:]):
            target.error, target.df = float(errors[i]), float(df[i])
        self._errors, self._df = errors[len(in_tail) :], df[len(in_tail) :]

    def intervals(self, found: Answers, alpha: float) -> Answers:
        """All the shares, from the answers for `targets`."""
        first, *in_tail = found
        if isinstance(first, SubsampleError):
            return [*in_tail, *[first] * len(self._q)]
        centre, *ends = 1 - np.outer(
            1 - np.array([first.estimate, first.lower, first.upper]), self._rest
        )
        low, high = np.where(self._rest < 0, ends[::-1], ends)
        margin = -stdtrit(np.minimum(self._df, 1e12), alpha / 2) * self._errors
        lower = np.maximum(centre - np.hypot(centre - low, margin), self._q)
        upper = np.minimum(centre + np.hypot(high - centre, margin), self._most)
        upper[high == 1] = 1  # the limit as the mean becomes infinite
        numbers = np.column_stack([centre, np.minimum(lower, centre), upper]).tolist()
        return [*in_tail, *(replace(first, estimate=a, lower=b, upper=c) for a, b, c in numbers)]

    def _variances(
        self, estimate: Estimate, body: Body, scores: "_Scores", mean: float
    ) -> tuple[Floats, Floats]:
        """With a design, they include twice the covariance with the fitted tail."""
        top, peaks, first = body.tail.top, estimate.peaks, self.targets[0]
        also, slopes = None, np.zeros((len(scores.cuts), 1))
        if peaks.is_survey and estimate.influence is not None and first.is_smooth:
            also = Influence.of(peaks.top, peaks.counts.design, estimate.influence[:, :2])
            of_tail = [target.slopes() for target in self.targets[1:]]
            slopes = mean * np.vstack([*of_tail, np.outer(self._rest, first.slopes())])
        is_independent = not (body.tail.counts.design.is_published or body.tail.is_staggered) and (
            top.weights is None
            or top.unit_weights is None  # the bins of independent rows
            or np.array_equal(top.weights, top.unit_weights)
        )
        if not is_independent and top.replicates is None and not body.tail.is_staggered:
            assert top.sampling_units is not None
            _, first_rows, unit = np.unique(top.sampling_units, True, return_inverse=True)
            if len(first_rows) * len(slopes) <= _CELLS_AT_ONCE:
                design, influence = body.tail.counts.design, scores.by_unit(body.masses, unit)
                variances, df = variances_by_design(
                    top[first_rows], design, influence, also, slopes
                )
                return variances, np.full(len(slopes), df)
        if not is_independent:
            step = max(_CELLS_AT_ONCE // len(top), 1)
            parts = [slice(i, i + step) for i in range(0, len(slopes), step)]
            found = [variances_of_means(body, scores.matrix(p), also, slopes[p]) for p in parts]
            return np.concatenate([own for own, _ in found]), np.full(len(slopes), found[0][1])
        centres = scores.sums(body.masses, 1)
        squares = body.masses**2 / (1 if top.frequencies is None else top.frequencies)
        variances = scores.sums(squares, 2, centres)
        if top.unit_weights is None:
            return variances, np.full(len(slopes), np.inf)
        dfs = variances**2 / (scores.sums(squares**2, 4, centres) + 1e-300)
        if also is not None and body.tail.top.frequencies is None:
            n_rows, by_row = len(peaks.top), np.asarray(estimate.influence)[:, :2]
            moves = body.masses[:n_rows] @ by_row  # all the tail's rows score alike
            variances = variances + 2 * (scores.matrix(rows=slice(1))[0] - centres) * (
                slopes @ moves
            )
        return variances, np.maximum(dfs, _FEWEST_DEGREES)


def _like(model: TopShare, known: float, share: float, hazard: float, least: float) -> TopShare:
    """A top share of the same subsample, with other constants and as yet no error of the body."""
    target = copy.copy(model)
    target.constants = (*model.constants[:2], known, share, hazard)
    target.limits, target.error = (least, model.limits[1]), 0.0
    return target


class _Scores:
    """For each share: (y - least) in the rows before its cut, less share * y in all rows."""

    def __init__(self, y: Floats, cuts: Ints, least: Floats, shares: Floats) -> None:
        middle = y[len(y) // 2]  # powers of distances from it lose no digits
        self.y, self.cuts, self.least, self.shares = y - middle, cuts, least - middle, shares

    def matrix(self, columns: slice = slice(None), rows: slice = slice(None)) -> Floats:
        y = self.y[rows, None]
        is_before = np.arange(len(y))[:, None] < self.cuts[columns]
        return np.asarray((y - self.least[columns]) * is_before - y * self.shares[columns])

    def by_unit(self, masses: Floats, unit: Ints) -> Floats:
        """Each cluster's weighted sum of the centred scores, from running sums over the cuts."""
        cuts, position = np.unique(self.cuts, return_inverse=True)
        shape = unit.max() + 1, len(cuts) + 1
        cells = unit * shape[1] + cuts.searchsorted(np.arange(len(unit)), side="right")
        weight, total = (
            np.bincount(cells, own, shape[0] * shape[1]).reshape(shape).cumsum(axis=1)
            for own in (masses, masses * self.y)
        )
        sums = total[:, position] - self.least * weight[:, position] - self.shares * total[:, -1:]
        return np.asarray(sums - sums.sum(axis=0) * weight[:, -1:])

    def sums(self, weights: Floats, power: int, centres: Any = 0.0) -> Floats:
        """Weighted sums of (score - centre) ** power. A score is linear in y on each side of its
        cut, so the binomial theorem gives them from the running sums of the powers of y."""
        starts, position = np.unique(np.append(0, self.cuts), return_inverse=True)
        sides: Sequence[tuple[Any, Any]] = (
            (1 - self.shares, -self.least - centres),
            (-self.shares, -centres),
        )
        total = np.zeros(len(self.cuts))
        for k in range(power + 1):
            running = np.cumsum(np.append(0, np.add.reduceat(np.append(weights, 0), starts)))
            before = running[position[1:]]
            for (slope, level), part in zip(sides, (before, running[-1] - before), strict=True):
                total += math.comb(power, k) * slope**k * level ** (power - k) * part
            weights = weights * self.y
        return total
