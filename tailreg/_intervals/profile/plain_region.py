"""The extremes of targets over likelihood regions of plain generalized Pareto fits.

At a given t = xi / scale, the scales within a region have a closed form. Any drop in the log
likelihood that a scale leaves unused goes to the exceedance rate, in which every target increases.
That leaves a rectangle, t by the scale's place in its range, searched on ever finer grids: unlike
Newton's method, a grid is not misled by the bounds of xi. The place is the sine of an angle, which
makes the boundary smooth. Each local maximum within the region starts a search of its own, and all
searches of all subsamples run in one array.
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

# Shrunk by _ZOOM, the grid spans just the neighbours of its best point.
_GRID, _ZOOM = np.linspace(-1, 1, 11), 5
_MOST_ROUNDS = 80  # most searches take two or three
# A search ends once the best point's neighbours differ by this share of its distance from the
# estimate, or by _SMOOTH_FACTOR times as much where a quadratic fits them and gives the rest.
_TOLERANCE, _SMOOTH_FACTOR = 4e-5, 10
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
# From the first nine: the gradient, minus the second derivative along each axis, and minus the
# mixed derivative as each diagonal gives it.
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
# A region wider than this in asinh(w) may hold a peak of the target on each side of the estimate.
_WIDEST = 2.0
_REGULAR_K = 25  # with this many values for each unit of the drop, a region is nearly an ellipse
_RIGHT_ANGLE = np.pi / 2
_LEAST = np.array([[np.arcsinh(LOWEST_W)], [-_RIGHT_ANGLE]])
_GREATEST = np.array([[np.arcsinh(HIGHEST_W)], [_RIGHT_ANGLE]])


class PlainRegion:
    def __init__(
        self, estimates: Sequence[LikelihoodEstimate], bounds: tuple[float, float]
    ) -> None:
        self._estimates, self._bounds = estimates, bounds
        self._likelihood = ClosedForm.of([estimate.peaks for estimate in estimates])
        self._llf, _, self._scale = np.array([e.maxima[0] for e in estimates], dtype=float).T
        self._last_scale = self._scale

    def drops(self, xi: Floats) -> tuple[Floats, Floats]:
        self._last_scale, llf, slope = self._likelihood.at_xi(xi, self._last_scale)
        return self._llf - llf, -slope

    def extremes(self, targets: Sequence[Target], drops: Floats) -> Floats:
        starts = [
            (row, *start)
            for row, estimate in enumerate(self._estimates)
            for start in self._starts(estimate, drops[row])
        ]
        rows = np.array([start[0] for start in starts], np.intp)
        _, xi, scale, extent, angle, half_angle = np.array(starts).T
        sizes, shares = zip(*(e.peaks.binomial for e in self._estimates), strict=True)
        constants = np.array(
            [self._llf - drops, self._scale, sizes, np.minimum(shares, 1 - 1e-9)]
        ).T
        boundary = _Boundary(self._likelihood, constants, self._bounds)[rows]
        seed = np.log(np.maximum(1 + xi / scale, np.exp(LOWEST_W)))
        span = seed + np.array([-extent, extent])
        if len(irregular := (extent == 0).nonzero()[0]):
            span[:, irregular] = boundary[irregular].span(seed[irregular], drops[rows[irregular]])
        (low, high), home = np.arcsinh(span), np.arcsinh(seed)
        is_split = high - low > _WIDEST
        each = np.concatenate([np.arange(len(rows)), is_split.nonzero()[0]])
        low = np.concatenate([low, home[is_split]])
        high = np.concatenate([np.where(is_split, home, high), high[is_split]])
        first_grid = np.array(
            [(low + high) / 2, angle[each], (high - low) / 2, half_angle[each], home[each]]
        ).T
        best = np.array([xi, scale / self._scale[rows], 0 * xi]).T

        # The searches for the lower ends, then those for the upper ones.
        both, sides = np.concatenate([each, each]), np.array([-1.0, 1.0]).repeat(len(each))
        own = [targets[row] for row in rows[both].tolist()]
        found, converged = _search(
            boundary[both], own, sides, np.concatenate([first_grid, first_grid]), best[both]
        )
        ends = np.full((2, len(targets), 2), -np.inf)
        np.maximum.at(ends, (converged, rows[both], (sides > 0).astype(int)), sides * found)
        # A search may creep up a ridge for ever, towards the end that another has found.
        return np.where(ends[1] >= ends[0], ends[1], np.nan) * [-1, 1]

    def _starts(self, estimate: LikelihoodEstimate, drop: float) -> list[tuple[float, ...]]:
        """xi, the scale, the region's extent in w if known, and the first grid's centre and
        half-width over the scale's range."""
        low, high = self._bounds
        starts: list[tuple[float, ...]] = []
        extent = _normal_extent(estimate, drop) if (low, high) == (-1, np.inf) else 0.0
        for llf, xi, scale in estimate.maxima:
            if llf > estimate.maxima[0].llf - drop:
                inner = min(max(xi, low + 1e-12), high - 1e-12)
                starts.append((inner, scale, extent, 0.0, _RIGHT_ANGLE))
                if xi in self._bounds and xi != 0:  # a target has a narrow ridge along a bound
                    edge = _RIGHT_ANGLE if (xi == high) == (xi > 0) else -_RIGHT_ANGLE
                    starts.append((inner, scale, extent, edge, 0.0))
        return starts


def _normal_extent(estimate: LikelihoodEstimate, drop: float) -> float:
    """How far in w a region extends that is nearly an ellipse, or 0 if it may be far from one."""
    _, xi, scale = estimate.maxima[0]
    if estimate.model_cov is None or estimate.k < _REGULAR_K * drop or len(estimate.maxima) > 1:
        return 0.0
    (of_xi, both, _), (_, of_scale, _), _ = estimate.model_cov.tolist()
    extent = math.sqrt(2 * drop * (of_xi - 2 * xi * both + xi * xi * of_scale)) / (scale + xi)
    return 1.1 * extent if xi > 0 else 0.0


@dataclass(frozen=True)
class _Boundary:
    """The boundaries of regions. For each, `constants` holds its least log likelihood, the fitted
    scale, and the tail's size and share."""

    likelihood: ClosedForm
    constants: Floats
    bounds: tuple[float, float]

    def __getitem__(self, rows: Ints) -> "_Boundary":
        return _Boundary(self.likelihood[rows], self.constants[rows], self.bounds)

    def span(self, seed: Floats, drop: Floats) -> Floats:
        """On each side of a maximum's w, a point just outside the region."""
        first = np.sqrt(drop / self.likelihood.count)[:, None] / 2
        steps = first * (HIGHEST_W / first) ** _RUNGS
        w = (seed[:, None] + np.concatenate([-steps, steps], axis=1)).clip(LOWEST_W, HIGHEST_W)
        least, greatest = self._scales(off_zero(np.expm1(w)))[2:]
        outside = (least >= greatest).reshape(len(w), 2, -1)
        outside[:, :, -1] = True
        first_outside = outside.argmax(axis=2) + np.array([0, len(_RUNGS)])
        return np.asarray(w[np.arange(len(w)), first_outside.T])

    def points(self, w: Floats, angle: Floats, sides: Floats) -> tuple[GPD, Bools]:
        """The distributions on the boundary at w by angle, and the w at which there are any."""
        t = off_zero(np.expm1(w))
        best, spare, least, greatest = (part[:, :, None] for part in self._scales(t))
        fits = least < greatest
        least, greatest = np.where(fits, least, best), np.where(fits, greatest, best)
        scale = least + (greatest - least) * ((1 + np.sin(angle)) / 2)[:, None, :]
        ratio = best / scale
        unspent = spare - self.likelihood.count[:, None, None] * (ratio - 1 - np.log(ratio))
        _, fitted, size, share = self.constants.T[:, :, None, None]
        shift = _rate_shift(np.maximum(unspent, 1e-14) / size, share, sides[:, None, None])
        return GPD(t[:, :, None] * scale, scale / fitted, shift), fits

    def _scales(self, t: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """At each t: the best scale, the drop it leaves, and the range of scales in the region."""
        best, llf = self.likelihood.profile(t)
        spare = llf - self.constants[:, :1]
        negative, positive = gamma_roots(np.maximum(spare, 0) / self.likelihood.count[:, None])
        low, high = self.bounds[0] / t, self.bounds[1] / t
        least = np.maximum(best * np.exp(-positive), np.minimum(low, high))
        greatest = np.minimum(best * np.exp(-negative), np.maximum(low, high))
        return best, spare, least, greatest


def _search(
    boundary: _Boundary, targets: Sequence[Target], sides: Floats, first_grid: Floats, best: Floats
) -> tuple[Floats, Ints]:
    """Each target's extreme value, and 1 where its search converged.

    `first_grid` holds the centres of asinh(w) and of the angle, their half-widths, and the local
    maximum's asinh(w). `best` holds that maximum's distribution.
    """
    stacked = targets[0].stacked
    target = of_all = stacked(targets, 3)
    each = active = np.arange(len(targets))
    centre, half, home = first_grid[:, :2], first_grid[:, 2:4], first_grid[:, 4]
    start = sides * np.arcsinh(target.rank(GPD(*best.T[:, :, None, None]))[:, 0, 0])
    record = np.full(len(active), -np.inf)
    converged = np.ones(len(active), dtype=int)
    for _ in range(_MOST_ROUNDS):
        grid = centre[:, :, None] + half[:, :, None] * _GRID
        np.minimum(np.maximum(grid, _LEAST, out=grid), _GREATEST, out=grid)
        gpd, fits = boundary.points(np.sinh(grid[:, 0]), grid[:, 1], sides)
        ranks = np.where(fits, sides[:, None, None] * target.rank(gpd), -np.inf)
        ranks = ranks.reshape(len(active), -1)
        at = ranks.argmax(axis=1)
        around = each[:, None], _AROUND[at]
        near = np.arcsinh(ranks[around])
        top, is_known = near[:, 0], near > -np.inf
        gain, record = top - record, np.maximum(record, top)
        is_better, is_outer = gain > 0, _IS_OUTER[at].T
        np.copyto(centre, grid[each[:, None], _BOTH, _INDICES[at]], where=is_better[:, None])
        margin = _TOLERANCE * np.minimum(abs(record - start), 1) + 1e-13
        fall = np.where(is_known, (top[:, None] - near) / _LEEWAY, 0).max(axis=1)
        room = _RIGHT_ANGLE - abs(centre[:, 1])

        steps, is_smooth = _to_vertex(near[:, :9])
        is_smooth &= is_better & ~(is_outer[0] | is_outer[1]) & (half[:, 1] / _ZOOM < room + 1e-9)
        ends_at_vertex = is_smooth & (fall <= _SMOOTH_FACTOR * margin)
        nearby = np.array([gpd.xi, gpd.scale, gpd.shift]).reshape(3, len(at), -1)[:, *around]
        found = nearby[:, :, 0]
        if n_ending := np.count_nonzero(ends_at_vertex):
            found = np.where(ends_at_vertex, _interpolated(nearby[:, :, :9], steps), found)
        best[active[is_better]] = found.T[is_better]
        if n_ending == len(active):
            break

        # A best point on the grid's edge moves the grid, and any other shrinks it. Where a
        # quadratic fits, the grid skips a round, and must then find a best point afresh.
        np.copyto(centre[:, 0], home, where=record == -np.inf)
        on_edge = (gain > margin / 10) & (is_outer[0] | (is_outer[1] & (room * half[:, 1] > 0)))
        half = half * np.where(on_edge, 1.5, 1 / _ZOOM)[:, None]
        is_flat = (fall <= margin) & (is_known[:, 1] | is_known[:, 2]) & ~on_edge
        is_done = ends_at_vertex | is_flat | (half[:, 0] < 1e-11) | (record == np.inf)
        np.add(centre, steps.T * half, out=centre, where=is_smooth[:, None])
        half[is_smooth] /= _ZOOM
        record[is_smooth] = -np.inf
        if np.count_nonzero(is_done):
            if not len(kept := np.flatnonzero(~is_done)):
                break
            boundary, active, sides, home = boundary[kept], active[kept], sides[kept], home[kept]
            centre, half, start, record = centre[kept], half[kept], start[kept], record[kept]
            target, each = stacked([targets[i] for i in active.tolist()], 3), each[: len(kept)]
    else:
        converged[active] = 0
    return of_all.value(GPD(*best.T[:, :, None, None]))[:, 0, 0], converged


def _to_vertex(near: Floats) -> tuple[Floats, Bools]:
    """The steps to the top of a quadratic through a point's neighbours, and whether it fits."""
    first, second, along, across, mixed, other = _DIFFERENCES @ near.T
    misfit, mixed = mixed - other, (mixed + other) / 2
    determinant = along * across - mixed * mixed
    steps = np.array([across * first - mixed * second, along * second - mixed * first])
    fits = (100 * misfit * misfit < determinant) & (abs(steps).max(axis=0) < determinant)
    return steps / np.where(fits, determinant, 1), fits


def _interpolated(near: Floats, steps: Floats) -> Floats:
    """The quadratic through a point's neighbours, some steps away."""
    a, b = steps
    powers = np.array([a, b, -a * a / 2, -b * b / 2, -a * b / 2, -a * b / 2])
    return np.asarray(near[:, :, 0] + (near * (powers.T @ _DIFFERENCES)).sum(axis=2))


def _rate_shift(drop: Floats, share: Floats, sides: Floats) -> Floats:
    """The change in the log rate that costs `drop` of its binomial likelihood, for each value.

    It solves log(1 + share (exp(odds) - 1)) / share - odds = drop for the change in log odds, by
    Newton's method: the left side is convex. A small change needs one step from its series.
    """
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
