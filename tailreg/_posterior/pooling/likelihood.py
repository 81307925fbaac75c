"""The likelihoods of many subsamples, at many points each.

A point is xi, the log of the scale at the threshold over the subsample's `unit`, and the log of the
exceedance rate. With the cumulative hazard H(x) = log(1 + xi x / scale) / xi, an excess x adds
-(1 + xi) H(x) - log(scale), a censored one -H(x), a bracket log(exp(-H(lower)) - exp(-H(upper))),
and a truncation point H(x). The number of values beyond the threshold is binomial.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from tailreg._core.math import Floats, Ints, off_zero
from tailreg._posterior.pooling.sampling import Proposal
from tailreg._posterior.pooling.subsample import Subsample

# Neighbours whose ranks differ by less than this share are replaced by their mean. That moves xi
# by about 0.001, and leaves 80 terms of 2,000.
_BLOCK = 0.08
# Single precision is twice as fast, and good to 0.01 in the log likelihood of this many values.
_MOST_IN_SINGLE = 2000
# Fewer top-coded values say less of the rate than the tail sample does.
_FEWEST_AT_PIVOT = 10


class _Terms(NamedTuple):
    """Rows of `hazards`: an excess, its weight, and the part of that which is exact.

    Rows of `brackets`: a lower edge, a width and a weight. The distribution must pass `reach`.
    """

    hazards: Floats
    brackets: Floats
    reach: float


@dataclass(frozen=True)
class Likelihoods:
    """Each array has a row for each subsample. `powers` multiply the log likelihoods of the
    excesses, of the rate at the threshold, and of the rate at the top code."""

    subsamples: Sequence[Subsample]
    hazards: Floats
    brackets: Floats
    reach: Floats
    powers: Floats
    rates: Floats
    top_codes: Floats

    @staticmethod
    def of(subsamples: Sequence[Subsample], effects: Floats, errors: Floats) -> "Likelihoods":
        """Tempering adds `errors` to the design effects.

        It does not apply to the count of top-coded values, which needs no model.
        """
        hazards, brackets, reach = zip(*map(_terms, subsamples), strict=True)
        top_codes = np.array([_top_code(one) for one in subsamples])
        of_rate = 1 / (effects[:, 1] + errors * (top_codes[:, 1] > 0))
        powers = np.column_stack(
            [1 / (effects[:, 0] + errors), of_rate, 1 / effects[:, 1] - of_rate]
        )
        rates = np.array(
            [(one.peaks.rate, one.peaks.binomial[0], one.starts_at_value) for one in subsamples]
        )
        arrays = _padded(hazards), _padded(brackets), np.array(reach), powers, rates, top_codes
        return Likelihoods(subsamples, *arrays)

    @cached_property
    def pivots(self) -> Floats:
        """The excess at which each subsample's rate is sampled: the top code, or else 0.

        Many top-coded values fix the rate there. At the threshold the posterior would then lie
        along a thin curved sheet, which no proposal fits.
        """
        point, count = self.top_codes.T
        return np.where(count * self.powers[:, 2] > _FEWEST_AT_PIVOT, point, 0.0)

    def start(self) -> Proposal:
        """A first guess, wide enough to hold some points of any likelihood."""
        counts = self.rates[:, 1:2] * self.powers[:, [0, 0, 1]]
        centre = np.zeros((len(counts), 3))
        centre[:, 0], centre[:, 2] = 0.2, np.log(self.rates[:, 0])
        has_pivot = self.pivots > 0
        top_coded = self.top_codes[has_pivot, 1]
        centre[has_pivot, 2] += np.log(top_coded / self.rates[has_pivot, 1])
        counts[has_pivot, 2] = top_coded * self.powers[has_pivot, 1:].sum(axis=1)
        return Proposal.around(centre, np.sqrt([0.04, 0.02, 0] + [0.5, 1.5, 1] / (counts + 1)))

    def __call__(self, rows: Ints, points: Floats) -> Floats:
        """The log likelihoods of the subsamples at `rows`, up to a constant for each."""
        xi, log_scale, log_rate = points.transpose(1, 0, 2)
        log_scale = np.clip(log_scale, -40, 40)
        is_small = (self.rates[rows, 1] * self.powers[rows, 0]).max() <= _MOST_IN_SINGLE
        kind, least = (np.float32, 1e-3) if is_small else (np.float64, 1e-7)
        xi = np.copysign(np.maximum(np.abs(xi), least), xi)
        t = xi * np.exp(-log_scale)
        of_excesses, log_seen = self._of_excesses(rows, xi, log_scale, t, kind), log_rate.copy()
        for i, row in enumerate(rows):
            if self.subsamples[row].heaps:
                of_excesses[i], factor = _of_heaps(self.subsamples[row], xi[i], log_scale[i])
                log_seen[i] -= np.log(factor)
        powers = self.powers[rows].T[..., None]
        rate, size, at_threshold = self.rates[rows].T[..., None]
        found = powers[0] * of_excesses + powers[1] * (
            _binomial(size, size / rate, log_seen) + at_threshold * log_rate
        )
        if powers[2].any():
            point, count = self.top_codes[rows].T[..., None]
            hazard = np.log1p(np.maximum(t * point, 1e-15 - 1)) / xi
            found += powers[2] * _binomial(count, size / rate, log_rate - hazard)
        is_possible = (xi >= -1) & (t * self.reach[rows, None] > -1) & (log_seen < 0)
        return np.where(is_possible, found, -np.inf)

    def _of_excesses(
        self, rows: Ints, xi: Floats, log_scale: Floats, t: Floats, kind: Any
    ) -> Floats:
        hazards = self.hazards[rows]
        logs = hazards[:, 0, :, None].astype(kind) * t[:, None].astype(kind)
        logs += 1
        np.log(np.clip(logs, 1e-30, 1e37, out=logs), out=logs)
        every, exact = (hazards[:, 1:].astype(kind) @ logs).transpose(1, 0, 2)
        found = -every / xi - exact - hazards[:, 2].sum(axis=1, keepdims=True) * log_scale
        for lower, width, weight in self.brackets[rows].transpose(2, 1, 0)[..., None]:
            growth = t * width / np.maximum(1 + t * lower, 1e-30)
            within = np.log1p(np.maximum(growth, 1e-15 - 1)) / xi
            found += weight * np.log(np.maximum(-np.expm1(-within), 1e-300))
        return np.asarray(found)


def at_threshold(points: Floats, pivots: Floats) -> Floats:
    """Move the points' log rates from the pivots to the threshold. The Jacobian is 1."""
    if not pivots.any():
        return points
    xi, moved = off_zero(points[:, 0]), points.copy()
    growth = xi * np.exp(-np.clip(points[:, 1], -40, 40)) * pivots[:, None]
    moved[:, 2] += np.minimum(np.log1p(np.maximum(growth, 1e-15 - 1)) / xi, 100)
    return moved


def _binomial(count: Floats, size: Floats, log_rate: Floats) -> Floats:
    rest = np.log(np.maximum(1 - np.exp(np.minimum(log_rate, 0)), 1e-300))
    return count * log_rate + (size - count) * rest


def _of_heaps(one: Subsample, xi: Floats, log_scale: Floats) -> tuple[Floats, Floats]:
    """The log likelihood, and the ratio of the true rate to that observed after rounding."""
    assert one.heaps is not None
    likelihood, theta = one.heaps
    scale = np.exp(log_scale) * one.unit / likelihood.length - xi * likelihood.threshold
    is_possible = scale > np.maximum(-xi, 1e-30)
    scale = np.where(is_possible, scale, 1 + np.abs(xi))
    drops = likelihood.drops(xi / scale, np.log(scale)[:, None], theta)[:, 0]
    factor = likelihood.at_threshold(xi, np.log(scale), theta[2:])[1]
    return np.where(is_possible, -drops, -np.inf), factor


def _terms(one: Subsample) -> _Terms:
    peaks, top = one.peaks, one.peaks.top
    if one.heaps:
        return _Terms(np.zeros((3, 1)), np.zeros((3, 0)), 0.0)
    starts = np.flatnonzero(top.is_first())
    excesses = (top.values[starts] - peaks.threshold) / one.unit
    weights, censored = np.add.reduceat(peaks.weights, starts), top.censored[starts]
    exact, brackets, parts = ~censored, np.zeros((3, 0)), []
    if top.ends is not None:
        widths = (top.ends - top.values)[starts] / one.unit
        exact, closed = widths == 0, (widths > 0) & ~censored
        brackets = np.array([excesses, widths, weights])[:, closed]
    # Brackets are few, and truncated values nearly cancel the terms of their truncation points.
    blocks = _blocks if top.ends is None and peaks.late_entries is None else _each
    if exact.any():
        parts.append(blocks(excesses[exact], weights[exact])[[0, 1, 1]])
    if not exact.all():
        parts.append(blocks(excesses[~exact], weights[~exact])[[0, 1, 1]] * [[1], [1], [0]])
    if (late := peaks.late_entries) is not None:
        entries, position = np.unique(late - peaks.threshold, return_inverse=True)
        parts.append(
            np.array([entries / one.unit, -np.bincount(position, peaks.weights), 0 * entries])
        )
    return _Terms(np.hstack(parts), brackets, float(excesses[0]))


def _each(excesses: Floats, weights: Floats) -> Floats:
    return np.array([excesses, weights])


def _blocks(excesses: Floats, weights: Floats) -> Floats:
    """The mean and the weight of each block of neighbours, from descending excesses."""
    block = (np.log(np.cumsum(weights) / weights[0]) / _BLOCK).astype(int)
    starts = np.flatnonzero(np.diff(block, prepend=-1))
    totals = np.add.reduceat(weights, starts)
    return np.array([np.add.reduceat(weights * excesses, starts) / totals, totals])


def _top_code(one: Subsample) -> tuple[float, float]:
    """The excess at which values are censored and their number, if one top code holds for all."""
    peaks, top = one.peaks, one.peaks.top
    is_common = peaks.m and (top.values[top.censored] == top.values[0]).all()
    if not is_common or peaks.whole is not None:
        return 0.0, 0.0
    point, count = float(top.values[0] - peaks.threshold), float(peaks.weights @ top.censored)
    if one.heaps:  # values that round up to the top code are censored too, so it acts earlier
        likelihood, theta = one.heaps
        xi = off_zero(float(theta[0]))
        scale, factor = likelihood.at_threshold(xi, theta[1], theta[2:])
        hazard = math.log(factor / likelihood.heap_shares(theta)[0])
        point = float(scale) * likelihood.length * math.expm1(xi * hazard) / xi
    return point / one.unit, count


def _padded(parts: Sequence[Floats]) -> Floats:
    """Terms of no weight fill up the shorter rows."""
    whole = np.zeros((len(parts), 3, max(part.shape[1] for part in parts)))
    for row, part in zip(whole, parts, strict=True):
        row[:, : part.shape[1]] = part
    return whole
