"""The local maxima of the generalized Pareto likelihood. A small sample can have several."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from tailreg._core.errors import SubsampleError
from tailreg._core.math import Bools, Floats, Ints, off_zero
from tailreg._core.search import falling_root
from tailreg._estimators.gpd.closed_form import HIGHEST_W, LOWEST_W, ClosedForm

# A local maximum this far below the highest is in no interval: the p-value is under 1e-18.
NEGLIGIBLE_DROP = 40.0
# With these sizes, the fuzz tests find no fit that brute force improves on.
_GRID, _FINE_GRID = np.linspace(0, 1, 48), np.linspace(0, 1, 400)
_EXACT_UP_TO = 128  # twice the number of blocks
# Where a long tail is cut into blocks, as shares of its length: single values at both ends.
_EDGES = np.concatenate([[0], expit(2.2 * np.sinh(np.linspace(-2.55, 2.55, 63))), [1]])


class LocalMaximum(NamedTuple):
    """A local maximum, or the best point on a bound of xi.

    The scale is in units of the largest excess.
    """

    llf: float
    xi: float
    scale: float


def local_maxima(
    likelihood: ClosedForm, bounds: tuple[float, float]
) -> list[list[LocalMaximum] | SubsampleError]:
    """Each tail's local maxima within `bounds` that are not negligible, the highest first."""
    found = _interior(likelihood, _coarse(likelihood), _GRID, bounds)
    on_bounds = [
        (i, xi)
        for xi in filter(math.isfinite, bounds)
        for i, own in enumerate(found)
        if xi > -1 or not own or _rivals_uniform(likelihood, i, max(own).llf)
    ]
    if on_bounds:
        which, bound = map(np.array, zip(*on_bounds, strict=True))
        part = likelihood[which]
        scales, llfs, _ = part.at_xi(bound.astype(float), part.x.mean(axis=1))
        for (i, xi), scale, llf in zip(on_bounds, scales.tolist(), llfs.tolist(), strict=True):
            found[i].append(LocalMaximum(llf, xi, scale))
    # A bound is the answer only once all the data, on a fine grid, show nothing higher. A very
    # large xi can hide close maxima between the points of the first grid.
    if rows := [i for i, own in enumerate(found) if _needs_second_look(own, bounds)]:
        part = likelihood[np.array(rows)]
        for i, more in zip(rows, _interior(part, part, _FINE_GRID, bounds), strict=True):
            found[i] += more
    return [_ranked(own, x < 1e-270) for own, x in zip(found, _least(likelihood), strict=True)]


def _least(likelihood: ClosedForm) -> Floats:
    """Each row's smallest excess."""
    x = likelihood.x
    return x[:, -1] if np.count_nonzero(x[:, -1]) == len(x) else np.where(x > 0, x, 1.0).min(axis=1)


def _rivals_uniform(likelihood: ClosedForm, row: int, llf: float) -> bool:
    """Whether xi = -1 may fit nearly as well. There the log likelihood is at most 0."""
    floor = llf - NEGLIGIBLE_DROP
    return not (floor > 0 or likelihood.bound_at_uniform(row) < floor)


def _needs_second_look(found: list[LocalMaximum], bounds: tuple[float, float]) -> bool:
    best = max(found)
    return best.xi in bounds or best.xi > 2.5


def _ranked(found: list[LocalMaximum], too_wide: bool) -> list[LocalMaximum] | SubsampleError:
    if too_wide:
        return SubsampleError(
            "the tail spans more than 270 orders of magnitude: check the response, or fit its log"
        )
    if any(math.isnan(maximum.llf) for maximum in found):
        return SubsampleError("the search for the likelihood's maximum failed: try another k")
    kept: list[LocalMaximum] = []
    for maximum in sorted(found, reverse=True):
        is_new = all(abs(maximum.xi - other.xi) > 1e-7 for other in kept)
        if is_new and (not kept or maximum.llf > kept[0].llf - NEGLIGIBLE_DROP):
            kept.append(maximum)
    return kept


def _interior(
    likelihood: ClosedForm, sketch: ClosedForm, grid: Floats, bounds: tuple[float, float]
) -> list[list[LocalMaximum]]:
    """Maximize the likelihood from each local maximum that its `sketch` has on a grid of w."""
    # The grid runs from where 1 + t is negligible beside 1 / K to where t is far beyond 1 / min(x),
    # after which the likelihood only falls.
    start = np.arcsinh(-9 - np.log(likelihood.count))
    end = np.arcsinh(np.minimum(6 - np.log(_least(sketch)), HIGHEST_W))
    w = np.sinh(start[:, None] + (end - start)[:, None] * grid)
    llf = sketch.profile(off_zero(np.expm1(w)))[1]
    rises = llf[:, 1:] >= llf[:, :-1]
    rows, columns = (rises[:, :-1] > rises[:, 1:]).nonzero()
    starts = [
        (row, *_vertex(w[row, i : i + 3].tolist(), llf[row, i : i + 3].tolist()))
        for row, i in zip(rows.tolist(), columns.tolist(), strict=True)
    ]
    for row in rises[:, -1].nonzero()[0].tolist():
        starts.append((row, w[row, -1], (w[row, -1] - w[row, -2]) / 2))
    found: list[list[LocalMaximum]] = [[] for _ in likelihood.x]
    if starts:
        rows, vertices, steps = map(np.array, zip(*starts, strict=True))
        for row, maximum in zip(
            rows.tolist(), maximize(likelihood[rows], vertices, steps), strict=True
        ):
            if not (maximum.xi <= bounds[0] or maximum.xi >= bounds[1]):
                found[row].append(maximum)
    return found


def _vertex(w: list[float], llf: list[float]) -> tuple[float, float]:
    """The top of the parabola through three points, and half the spacing of the first two."""
    left, right = (w[1] - w[0]) / 2, (w[2] - w[1]) / 2
    up, down = (llf[1] - llf[0]) / left, (llf[1] - llf[2]) / right
    return w[1] - left + (left + right) * up / (up + down), left


def maximize(likelihood: ClosedForm, w: Floats, max_step: Floats | float) -> list[LocalMaximum]:
    """The local maximum nearest to each w. Where the likelihood rises without end, xi is -inf."""
    count, expansions = likelihood.count, []

    def derivatives(w: Floats) -> tuple[Floats, Floats]:
        expansions.append(last := likelihood.expansion(w))
        curvature = -last.a[2] - count * last.log_s[2]
        return curvature * (w - last.w) - last.a[1] - count * last.log_s[1], curvature

    w = falling_root(derivatives, w, (LOWEST_W, HIGHEST_W), max_step, 2e-4)
    a, log_s = expansions[-1].at(w)  # the last step is too small to need another pass over the data
    log_scale = log_s - np.log(count)
    scale, llf = np.exp(log_scale), -count * (log_scale + 1) - a
    xi = np.where(w == LOWEST_W, -np.inf, np.expm1(w) * scale)
    return list(map(LocalMaximum, llf.tolist(), xi.tolist(), scale.tolist()))


def _coarse(likelihood: ClosedForm) -> ClosedForm:
    """An approximation for long tails, with each block of values replaced by its middle one."""
    if likelihood.x.shape[1] <= _EXACT_UP_TO:
        return likelihood
    sizes = [np.count_nonzero(weights[:, 1]) for weights in likelihood.weights]
    x, weights = np.empty((len(sizes), len(_EDGES) - 1)), np.empty((len(sizes), len(_EDGES) - 1, 2))
    for row, size in enumerate(sizes):
        starts, middles, is_filled = _blocks(size)
        x[row] = likelihood.x[row, middles]
        weights[row] = np.add.reduceat(likelihood.weights[row], starts) * is_filled
    return ClosedForm(x, weights, likelihood.unit)


@lru_cache(maxsize=256)
def _blocks(size: int) -> tuple[Ints, Ints, Bools]:
    edges = np.rint(_EDGES * size).astype(np.intp)
    starts, middles = np.minimum([edges[:-1], (edges[:-1] + edges[1:]) // 2], size - 1)
    return starts, middles, (edges[:-1] < edges[1:])[:, None]


def quick_maxima(likelihood: ClosedForm, t: Floats) -> Floats:
    """Rows of log likelihood, xi and scale: the maximum nearest to `t`, or xi = -1 if higher.

    That is enough for simulated tails, whose distribution is known.
    """
    found = np.array(maximize(likelihood, np.log1p(np.maximum(t, 1e-9 - 1)), 1.0)).T
    rows = np.flatnonzero(~(found[0] > 0) | (found[1] < -1))
    if len(rows):
        uniform = np.full(len(rows), -1.0)
        scale, llf, _ = likelihood[rows].at_xi(uniform, np.full(len(rows), 1.1))
        wins = ~(found[0, rows] > llf) | (found[1, rows] < -1)
        found[:, rows[wins]] = np.array([llf, uniform, scale])[:, wins]
    return found
