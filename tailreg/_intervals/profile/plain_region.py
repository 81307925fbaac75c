"""The extremes of targets over likelihood regions of plain generalized Pareto fits.

At a given t = xi / scale, the scales within a region have a closed form. Whatever drop in the
likelihood a scale leaves unspent goes to the exceedance rate, in which every target increases.
That leaves a rectangle, t by the scale's place in its range, searched on ever finer grids: unlike
Newton's method, a grid is not misled by the bounds of xi. Each summit within the region starts a
search of its own, and all searches of all subsamples run in one array.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tailreg._core.gpd import GPD
from tailreg._core.math import Bools, Floats, Ints, gamma_roots, off_zero
from tailreg._estimators.gpd.closed_form import HIGHEST_W, LOWEST_W, ClosedForm
from tailreg._estimators.gpd.estimate import LikelihoodEstimate
from tailreg._intervals.targets.target import Target

_GRID = np.linspace(-1, 1, 11)
_ZOOM = 5
_MOST_ROUNDS = 80
# A search ends once the best point's neighbours differ by this share of its distance.
_TOLERANCE = 4e-5
_RUNGS = np.linspace(0, 1, 14)
# The best point, its neighbours along each axis and each diagonal, and the next ones along w.
_NEIGHBOURS = np.array(
    [[0, -1, 1, 0, 0, -1, 1, -1, 1, -2, 2], [0, 0, 0, -1, 1, -1, 1, 1, -1, 0, 0]]
)
# For each point of the square grid: its row and column, and the numbers of those neighbours.
_INDICES, _BOTH = np.argwhere(np.ones((len(_GRID),) * 2)), np.arange(2)
_IS_OUTER = _INDICES % (len(_GRID) - 1) == 0
_AROUND = np.array([len(_GRID), 1]) @ (_INDICES[:, :, None] + _NEIGHBOURS).clip(0, len(_GRID) - 1)
# How far below a flat top each may lie. Two points alone could straddle a peak by the edge.
_LEEWAY = np.array([1, 1, 1, 1, 1, 1e300, 1e300, 1e300, 1e300, 4, 4])
# From the first nine: two slopes, the bend along each axis, and two measures of the twist.
_DIFFERENCES = np.array(
    [
        [0, -0.5, 0.5, 0, 0, 0, 0, 0, 0],
        [0, 0, 0, -0.5, 0.5, 0, 0, 0, 0],
        [2, -1, -1, 0, 0, 0, 0, 0, 0],
        [2, 0, 0, -1, -1, 0, 0, 0, 0],
        [-1, 0.5, 0.5, 0.5, 0.5, -0.5, -0.5, 0, 0],
        [1, -0.5, -0.5, -0.5, -0.5, 0, 0, 0.5, 0.5],
    ]
)
# A wider region may hold a peak of the target on each side of the summit.
_WIDEST = 2.0
_REGULAR_K = 25  # for each unit of the drop
_RIGHT_ANGLE = np.pi / 2
_LEAST = np.array([[np.arcsinh(LOWEST_W)], [-_RIGHT_ANGLE]])
_GREATEST = np.array([[np.arcsinh(HIGHEST_W)], [_RIGHT_ANGLE]])


class PlainRegion:
    def __init__(
        self, estimates: Sequence[LikelihoodEstimate], bounds: tuple[float, float]
    ) -> None:
        self._estimates, self._bounds = estimates, bounds
        self._likelihood = ClosedForm.of([estimate.peaks for estimate in estimates])
        self._height, _, self._scale = np.array([e.maxima[0] for e in estimates], dtype=float).T
        self._last_scale = self._scale

    def drops(self, xi: Floats) -> tuple[Floats, Floats]:
        self._last_scale, height, slope = self._likelihood.at_xi(xi, self._last_scale)
        return self._height - height, -slope

    def extremes(self, targets: Sequence[Target], drops: Floats) -> Floats:
        starts = [
            (row, *start)
            for row, estimate in enumerate(self._estimates)
            for start in self._starts(estimate, drops[row])
        ]
        rows = np.array([start[0] for start in starts])
        _, xi, scale, reach, angle, half_angle = np.array(starts).T
        sizes = [(e.peaks.size, min(e.peaks.share, 1 - 1e-9)) for e in self._estimates]
        facts = np.column_stack([self._height - drops, self._scale, sizes])
        shell = _Shell(self._likelihood, facts, self._bounds)[rows]
        seed = np.log(np.maximum(1 + xi / scale, np.exp(LOWEST_W)))
        span = seed + np.array([-reach, reach])
        if len(odd := np.flatnonzero(reach == 0)):
            span[:, odd] = shell[odd].span(seed[odd], drops[rows[odd]])
        (low, high), home = np.arcsinh(span), np.arcsinh(seed)
        is_split = high - low > _WIDEST
        each = np.concatenate([np.arange(len(rows)), np.flatnonzero(is_split)])
        low = np.concatenate([low, home[is_split]])
        high = np.concatenate([np.where(is_split, home, high), high[is_split]])
        window = np.array(
            [(low + high) / 2, angle[each], (high - low) / 2, half_angle[each], home[each]]
        ).T
        best = np.array([xi, scale / self._scale[rows], 0 * xi]).T

        # The searches for the lower ends, then those for the upper ones.
        both, sides = np.concatenate([each, each]), np.repeat([-1.0, 1.0], len(each))
        own = [targets[row] for row in rows[both]]
        found, settled = _search(shell[both], own, sides, np.vstack([window, window]), best[both])
        ends = np.full((2, len(targets), 2), -np.inf)
        np.maximum.at(ends, (settled, rows[both], (sides > 0).astype(int)), sides * found)
        # A search may creep up a ridge for ever, towards the end that another has found.
        return np.where(ends[1] >= ends[0], ends[1], np.nan) * [-1, 1]

    def _starts(self, estimate: LikelihoodEstimate, drop: float) -> list[tuple[float, ...]]:
        """xi, the scale, the region's reach in w if known, and the first grid's centre and
        half-width over the scale's range."""
        (low, high), starts = self._bounds, []
        reach = _normal_reach(estimate, drop) if (low, high) == (-1, np.inf) else 0.0
        for height, xi, scale in estimate.maxima:
            if height > estimate.maxima[0].height - drop:
                inner = min(max(xi, low + 1e-12), high - 1e-12)
                starts.append((inner, scale, reach, 0.0, _RIGHT_ANGLE))
                if xi in self._bounds and xi != 0:  # a target has a narrow ridge along a bound
                    edge = _RIGHT_ANGLE if (xi == high) == (xi > 0) else -_RIGHT_ANGLE
                    starts.append((inner, scale, reach, edge, 0.0))
        return list(starts)


def _normal_reach(estimate: LikelihoodEstimate, drop: float) -> float:
    """How far in w a region extends that is nearly an ellipse, or 0 if it may be far from one."""
    _, xi, scale = estimate.maxima[0]
    if estimate.model_cov is None or estimate.k < _REGULAR_K * drop or len(estimate.maxima) > 1:
        return 0.0
    (of_xi, both, _), (_, of_scale, _), _ = estimate.model_cov.tolist()
    reach = math.sqrt(2 * drop * (of_xi - 2 * xi * both + xi * xi * of_scale)) / (scale + xi)
    return 1.1 * reach if xi > 0 else 0.0


@dataclass(frozen=True)
class _Shell:
    """The boundaries of regions. For each, `facts` holds its least log likelihood, the fitted
    scale, and the tail's size and share."""

    likelihood: ClosedForm
    facts: Floats
    bounds: tuple[float, float]

    def __getitem__(self, rows: Ints) -> "_Shell":
        return _Shell(self.likelihood[rows], self.facts[rows], self.bounds)

    def span(self, seed: Floats, drop: Floats) -> Floats:
        """On each side of a summit's w, a point just outside the region."""
        first = np.sqrt(drop / self.likelihood.count)[:, None] / 2
        steps = first * (HIGHEST_W / first) ** _RUNGS
        w = (seed[:, None] + np.concatenate([-steps, steps], axis=1)).clip(LOWEST_W, HIGHEST_W)
        least, greatest = self._scales(off_zero(np.expm1(w)))[2:]
        outside = (least >= greatest).reshape(len(w), 2, -1)
        outside[:, :, -1] = True
        first_outside = outside.argmax(axis=2) + np.array([0, len(_RUNGS)])
        return np.asarray(w[np.arange(len(w)), first_outside.T])

    def points(self, w: Floats, angle: Floats, sides: Floats) -> tuple[GPD, Bools]:
        """The laws on the boundary at w by angle, and the w at which there are any."""
        t = off_zero(np.expm1(w))
        best, spare, least, greatest = (part[:, :, None] for part in self._scales(t))
        fits = least < greatest
        least, greatest = np.where(fits, least, best), np.where(fits, greatest, best)
        scale = least + (greatest - least) * ((1 + np.sin(angle)) / 2)[:, None, :]
        ratio = best / scale
        unspent = spare - self.likelihood.count[:, None, None] * (ratio - 1 - np.log(ratio))
        _, fitted, size, share = self.facts.T[:, :, None, None]
        shift = _rate_shift(np.maximum(unspent, 1e-14) / size, share, sides[:, None, None])
        return GPD(t[:, :, None] * scale, scale / fitted, shift), fits

    def _scales(self, t: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """At each t: the best scale, the drop it leaves, and the range of scales in the region."""
        best, height = self.likelihood.heights(t)
        spare = height - self.facts[:, :1]
        negative, positive = gamma_roots(np.maximum(spare, 0) / self.likelihood.count[:, None])
        low, high = self.bounds[0] / t, self.bounds[1] / t
        least = np.maximum(best * np.exp(-positive), np.minimum(low, high))
        greatest = np.minimum(best * np.exp(-negative), np.maximum(low, high))
        return best, spare, least, greatest


def _search(
    shell: _Shell, targets: Sequence[Target], sides: Floats, window: Floats, best: Floats
) -> tuple[Floats, Ints]:
    """Each target's extreme value, and 1 where its search settled.

    `window` holds the centres of asinh(w) and of the angle, their half-widths, and the summit's
    asinh(w). `best` holds the summit's law.
    """
    stacked = targets[0].stacked
    target, going = stacked(targets, 3), np.arange(len(targets))
    centre, half, home = window[:, :2], window[:, 2:4], window[:, 4]
    start = sides * np.arcsinh(target.rank(GPD(*best.T[:, :, None, None]))[:, 0, 0])
    record = np.full(len(going), -np.inf)
    settled = np.ones(len(going), dtype=int)
    for _ in range(_MOST_ROUNDS):
        grid = centre[:, :, None] + half[:, :, None] * _GRID
        np.minimum(np.maximum(grid, _LEAST, out=grid), _GREATEST, out=grid)
        gpd, fits = shell.points(np.sinh(grid[:, 0]), grid[:, 1], sides)
        ranks = np.where(fits, sides[:, None, None] * target.rank(gpd), -np.inf)
        ranks = ranks.reshape(len(going), -1)
        each, at = np.arange(len(going)), ranks.argmax(axis=1)
        near = np.arcsinh(ranks[each[:, None], _AROUND[at]])
        top, is_known = near[:, 0], near > -np.inf
        gain, record = top - record, np.maximum(record, top)
        better, at_best = gain > 0, _INDICES[at]
        gpds = np.array([gpd.xi, gpd.scale, gpd.shift]).reshape(3, len(going), -1)[:, each, at]
        best[going[better]] = gpds.T[better]
        np.copyto(centre, grid[each[:, None], _BOTH, at_best], where=better[:, None])
        np.copyto(centre[:, 0], home, where=record == -np.inf)

        # A best point on the grid's edge moves the grid, and any other shrinks it.
        margin = _TOLERANCE * np.minimum(np.abs(record - start), 1) + 1e-13
        room, is_outer = _RIGHT_ANGLE - np.abs(centre[:, 1]), _IS_OUTER[at].T
        on_edge = (gain > margin / 10) & (is_outer[0] | (is_outer[1] & (room * half[:, 1] > 0)))
        half = half * np.where(on_edge, 1.5, 1 / _ZOOM)[:, None]
        fall = np.where(is_known, (top[:, None] - near) / _LEEWAY, 0).max(axis=1)
        is_flat = (fall <= margin) & (is_known[:, 1] | is_known[:, 2]) & ~on_edge
        goes_on = ~(is_flat | (half[:, 0] < 1e-11) | (record == np.inf))
        if not np.count_nonzero(goes_on):
            break
        # On a smooth summit the grid skips a round. It must then find a best point afresh.
        steps, skips = _to_vertex(near[:, :9])
        skips &= better & ~(is_outer[0] | is_outer[1]) & (half[:, 1] < room + 1e-9)
        np.add(centre, steps * half, out=centre, where=skips[:, None])
        half[skips] /= _ZOOM
        record[skips] = -np.inf
        if not goes_on.all():
            kept = np.flatnonzero(goes_on)
            shell, going, sides, home = shell[kept], going[kept], sides[kept], home[kept]
            centre, half, start, record = centre[kept], half[kept], start[kept], record[kept]
            target = stacked([targets[search] for search in going.tolist()], 3)
    else:
        settled[going] = 0
    return np.asarray(stacked(targets, 1).value(GPD(*best.T))), settled


def _to_vertex(near: Floats) -> tuple[Floats, Bools]:
    """The steps to the top of a quadratic through a point's neighbours, and whether it fits."""
    first, second, along, across, twist, other = _DIFFERENCES @ near.T
    misfit, twist = twist - other, (twist + other) / 2
    size = along * across - twist * twist
    steps = np.array([across * first - twist * second, along * second - twist * first])
    is_smooth = (100 * misfit * misfit < size) & (np.abs(steps).max(axis=0) < size)
    return (steps / np.where(is_smooth, size, 1)).T, is_smooth


def _rate_shift(drop: Floats, share: Floats, sides: Floats) -> Floats:
    """The change in the log rate that costs `drop` of its binomial likelihood, for each value."""
    # Newton's method in the log odds, in which the drop is convex.
    odds = sides * np.minimum(np.sqrt(drop * (2 / (1 - share))), 30)
    if is_small := np.abs(odds).max() < 0.3:
        odds /= 1 + (1 - 2 * share) / 6 * odds
    for _ in range(1 if is_small else 4):
        growth = share * np.expm1(odds)
        slope = growth * (1 / share - 1) / (1 + growth)
        odds -= (np.log1p(growth) / share - odds - drop) / slope
        np.minimum(odds, 500, out=odds)
    shift = odds - np.log1p(share * np.expm1(odds))
    return np.where(share < 1 - 2e-9, shift, np.minimum(sides, 0) * drop)
