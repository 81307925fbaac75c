"""The local maxima of the generalized Pareto likelihood. A small or odd sample can have several."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from tailreg._core.errors import SubsampleError
from tailreg._core.math import Floats, Ints, off_zero
from tailreg._core.search import falling_root
from tailreg._estimators.gpd.closed_form import HIGHEST_W, LOWEST_W, ClosedForm

# A summit this far below the highest is in no interval.
NEGLIGIBLE_DROP = 40.0
_GRID = np.linspace(0, 1, 48)
_FINE_GRID = np.linspace(0, 1, 400)
_EXACT_UP_TO = 128
# Where a long tail is cut into blocks, as shares of its length: single values at both ends.
_BLOCK_EDGES = np.concatenate([[0], expit(2.2 * np.sinh(np.linspace(-2.55, 2.55, 63))), [1]])


class LocalMaximum(NamedTuple):
    """A local maximum, or the best point on a bound of xi. The scale is in largest excesses."""

    height: float
    xi: float
    scale: float


def local_maxima(
    likelihood: ClosedForm, bounds: tuple[float, float]
) -> list[list[LocalMaximum] | SubsampleError]:
    """For each tail, those within `bounds` that matter, the highest first."""
    found = _interior(likelihood, _coarse(likelihood), _GRID, bounds)
    every = range(len(found))
    if on_bounds := [
        (i, xi)
        for xi in filter(math.isfinite, bounds)
        for i in (every if xi > -1 else _rivalled_at_wall(likelihood, found))
    ]:
        which, bound = map(np.array, zip(*on_bounds, strict=True))
        part = likelihood[which]
        scales, heights, _ = part.at_xi(bound.astype(float), part.x.mean(axis=1))
        for (i, xi), scale, height in zip(
            on_bounds, scales.tolist(), heights.tolist(), strict=True
        ):
            found[i].append(LocalMaximum(height, xi, scale))
    # A bound is the answer only once all the data, on a fine grid, show nothing higher. A very
    # large xi can hide close summits between the points of the first grid.
    if rows := [i for i, own in enumerate(found) if _needs_second_look(own, bounds)]:
        part = likelihood[np.array(rows)]
        for i, more in zip(rows, _interior(part, part, _FINE_GRID, bounds), strict=True):
            found[i] += more
    widest = np.where(likelihood.x > 0, likelihood.x, 1.0).min(axis=1) < 1e-270
    return [_ranked(own, too_wide) for own, too_wide in zip(found, widest, strict=True)]


def _rivalled_at_wall(likelihood: ClosedForm, found: list[list[LocalMaximum]]) -> list[int]:
    """The tails that xi = -1 may fit nearly as well. There the log likelihood is at most 0."""
    floors = [max(own).height - NEGLIGIBLE_DROP if own else -math.inf for own in found]
    if all(floor > 0 for floor in floors):
        return []
    return list(np.flatnonzero(~(likelihood.ceiling_at_wall() < floors)).tolist())


def _needs_second_look(found: list[LocalMaximum], bounds: tuple[float, float]) -> bool:
    best = max(found)
    return best.xi in bounds or best.xi > 2.5


def _ranked(found: list[LocalMaximum], too_wide: bool) -> list[LocalMaximum] | SubsampleError:
    if too_wide:
        return SubsampleError(
            "the tail spans more than 270 orders of magnitude: check the response, or fit its log"
        )
    if any(math.isnan(maximum.height) for maximum in found):
        return SubsampleError("the search for the likelihood's maximum failed: try another k")
    kept: list[LocalMaximum] = []
    for maximum in sorted(found, reverse=True):
        is_new = all(abs(maximum.xi - other.xi) > 1e-7 for other in kept)
        if is_new and (not kept or maximum.height > kept[0].height - NEGLIGIBLE_DROP):
            kept.append(maximum)
    return kept


def _interior(
    likelihood: ClosedForm, sketch: ClosedForm, grid: Floats, bounds: tuple[float, float]
) -> list[list[LocalMaximum]]:
    """Climb on the data from each peak that a `sketch` of them shows on a grid of w."""
    # Beyond 1 / min(x) the likelihood only falls.
    smallest = np.where(sketch.x > 0, sketch.x, 1.0).min(axis=1)
    start = np.arcsinh(-np.log(likelihood.count) - 9)
    end = np.arcsinh(np.minimum(6 - np.log(smallest), HIGHEST_W))
    w = np.sinh(start[:, None] + (end - start)[:, None] * grid)
    heights = sketch.heights(off_zero(np.expm1(w)))[1]
    rises = np.full(w.shape, -np.inf)
    np.subtract(heights[:, 1:], heights[:, :-1], out=rises[:, :-1])
    rows, before = np.nonzero((rises[:, :-1] >= 0) & (rises[:, 1:] < 0))
    found: list[list[LocalMaximum]] = [[] for _ in likelihood.x]
    if not len(rows):
        return found
    up, down = rises[rows, before], rises[rows, before + 1]
    left = w[rows, before]
    spacing = w[rows, before + 1] - left
    vertex = left + spacing * (0.5 + up / (up - down))
    for row, maximum in zip(
        rows.tolist(), maximize(likelihood[rows], vertex, spacing / 2), strict=True
    ):
        if not (maximum.xi <= bounds[0] or maximum.xi >= bounds[1]):
            found[row].append(maximum)
    return found


def maximize(likelihood: ClosedForm, w: Floats, reach: Floats | float) -> list[LocalMaximum]:
    """The summit nearest to each w. Where the likelihood rises without end, xi is -inf."""
    w = falling_root(likelihood.slopes, w, (LOWEST_W, HIGHEST_W), reach, 2e-4)
    t = off_zero(np.expm1(w))
    scale, height = (found[:, 0] for found in likelihood.heights(t[:, None]))
    xi = np.where(w == LOWEST_W, -np.inf, t * scale)
    return list(map(LocalMaximum, height.tolist(), xi.tolist(), scale.tolist()))


def _coarse(likelihood: ClosedForm) -> ClosedForm:
    """Long tails in blocks, each standing at its middle value."""
    if likelihood.x.shape[1] <= _EXACT_UP_TO:
        return likelihood
    rows = np.arange(len(likelihood.x))[:, None]
    sizes = (likelihood.weights[:, :, 1] > 0).sum(axis=1, keepdims=True)
    edges: Ints = np.rint(_BLOCK_EDGES * sizes).astype(np.intp)
    starts = (np.minimum(edges[:, :-1], sizes - 1) + rows * likelihood.x.shape[1]).ravel()
    weights = np.add.reduceat(likelihood.weights.reshape(-1, 2), starts).reshape(len(rows), -1, 2)
    weights[edges[:, :-1] == edges[:, 1:]] = 0
    middles = np.minimum((edges[:, :-1] + edges[:, 1:]) // 2, sizes - 1)
    return ClosedForm(likelihood.x[rows, middles], weights, likelihood.unit)


def quick_maxima(likelihood: ClosedForm, t: Floats) -> Floats:
    """Rows of height, xi and scale: the summit nearest to `t`, or xi = -1 if that is higher.

    That is enough for simulated tails, whose law is known.
    """
    found = np.array(maximize(likelihood, np.log1p(np.maximum(t, 1e-9 - 1)), 1.0)).T
    rows = np.flatnonzero(~(found[0] > 0) | (found[1] < -1))
    if len(rows):
        wall = np.full(len(rows), -1.0)
        scale, height, _ = likelihood[rows].at_xi(wall, np.full(len(rows), 1.1))
        wins = ~(found[0, rows] > height) | (found[1, rows] < -1)
        found[:, rows[wins]] = np.array([height, wall, scale])[:, wins]
    return found
