"""The local maxima of a likelihood of cells, by Newton's method within bounds."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import scipy

from tailreg._core.batch import succeeded
from tailreg._core.errors import SubsampleError
from tailreg._core.math import Floats
from tailreg._estimators.gpd.cells import CellLikelihood, Local
from tailreg._estimators.gpd.maxima import NEGLIGIBLE_DROP, local_maxima
from tailreg._estimators.gpd.shrinkage import CENTRE, SCALE

HIGHEST_XI = 50.0
_LARGEST_MASS = 10.0
_MOST_STEPS = 80
# Above this many uncensored values, and this xi, the likelihood is taken to have one summit.
_LARGE, _REGULAR_XI = 100, -0.3
_MODERATE = 50
_KINKED_XI = -0.7
_PROFILE_POINTS = (-0.97, -0.9, -0.75, -0.5, -0.2, 0.1, 0.4, 0.8, 1.5, 3.0, 6.0, 12.0, 25.0)


@dataclass(frozen=True)
class Climb:
    """Where a search ended. `slope` is that of the log likelihood in xi."""

    theta: Floats
    height: float
    slope: float
    has_settled: bool


def cell_maxima(likelihood: CellLikelihood, bounds: tuple[float, float]) -> list[Climb]:
    """Those that matter, the highest first."""
    bounds = bounds[0], min(bounds[1], HIGHEST_XI)
    rough = likelihood.rough
    (_, xi, scale), *rivals = succeeded(local_maxima(rough, bounds)[0])
    start = with_masses(likelihood, xi, math.log(scale * rough.unit[0]))
    found = [maximize(likelihood, start, bounds)]
    ended = found[0].theta[0]
    is_plain = rough.count[0] > _LARGE and ended > _REGULAR_XI and abs(ended - xi) < 0.5
    # A censored largest value keeps the endpoint away, and with it the kinks near xi = -1.
    is_steadied = likelihood.penalty.strength and likelihood.exact[~likelihood.censored].all()
    is_smooth = likelihood.censored[0] and (rough.count[0] >= _MODERATE or is_steadied)
    is_smooth = is_smooth and all(rival.xi in bounds for rival in rivals)
    if not (found[0].has_settled and (is_smooth or is_plain)) or ended in bounds:
        found += _along_profile(likelihood, found[0].theta, bounds)
    elif likelihood.penalty.strength and abs(ended - CENTRE) > 2 * SCALE:
        # The penalty may have a summit of its own.
        near = best_at(likelihood, min(max(CENTRE, bounds[0]), bounds[1]), found[0].theta)
        found.append(maximize(likelihood, near.theta, bounds))
    highest = max(one.height for one in found)
    kept: list[Climb] = []
    for one in sorted(found, key=lambda one: -one.height - 1e-9 * (one.theta[0] in bounds)):
        is_new = all(abs(one.theta[0] - other.theta[0]) > 1e-4 for other in kept)
        if one.has_settled and is_new and one.height > highest - NEGLIGIBLE_DROP:
            kept.append(one)
    if not kept or not kept[0].height > highest - 1e-5:
        raise SubsampleError("the search for the likelihood's maximum failed: try another k")
    return kept


def _along_profile(
    likelihood: CellLikelihood, theta: Floats, bounds: tuple[float, float]
) -> list[Climb]:
    """The bounds of xi, and a summit wherever the profile likelihood turns between fixed xi."""
    points = [xi for xi in _PROFILE_POINTS if bounds[0] < xi < bounds[1]]
    profile: list[Climb] = []
    for xi in (bounds[0], *points, bounds[1]):
        profile.append(_best_past_kinks(likelihood, xi, theta))
        highest = max(one.height for one in profile)
        if xi > theta[0] and profile[-1].height < highest - NEGLIGIBLE_DROP / 4:
            break
    found = [one for one in profile if one.theta[0] in bounds]
    for left, right in pairwise(profile):
        # On xi = -1 the support binds, so the slope there says nothing.
        rises = left.slope > 0 or right.height > left.height
        falls = right.slope < 0 or right.height < left.height
        if rises and falls and not (left.theta[0] == -1 and right.height < left.height - 5):
            found.append(_between(likelihood, left, right))
    return found


def _best_past_kinks(likelihood: CellLikelihood, xi: float, near: Floats) -> Climb:
    """Near xi = -1, the scale has a summit wherever the endpoint rests on the edge of a cell."""
    best, edges = best_at(likelihood, xi, near), likelihood.cells.upper
    if xi > _KINKED_XI or likelihood.censored[0] or not best.has_settled:
        return best
    masses = np.maximum(best.theta[2:], 0.02)
    for edge in np.unique(np.append(edges[(edges > 1) & (edges < np.inf)], 1 + 1e-6))[:6]:
        log_scale = math.log(-xi * edge)
        on_edge = maximize(
            likelihood, np.array([xi, log_scale, *masses]), (xi, xi), (log_scale,) * 2
        )
        freed = maximize(likelihood, on_edge.theta, (xi, xi))
        best = max(best, on_edge, freed, key=lambda one: (one.has_settled, one.height))
    return best


def _between(likelihood: CellLikelihood, left: Climb, right: Climb) -> Climb:
    ends = left.theta[0], right.theta[0]
    start = max(left, right, key=lambda one: one.height).theta
    found = maximize(likelihood, start, ends)
    if found.has_settled:
        return found
    # Newton's steps jam where the endpoint nears the largest value; at a fixed xi they do not.
    best = scipy.optimize.minimize_scalar(
        lambda xi: -best_at(likelihood, xi, start).height, bounds=ends, options={"xatol": 1e-8}
    )
    return best_at(likelihood, best.x, start)


def best_at(likelihood: CellLikelihood, xi: float, near: Floats) -> Climb:
    """The maximum at one xi, with the masses of `near` to start from."""
    rough = likelihood.rough
    scale = rough.at_xi(np.array([xi]), np.exp(near[1:2]) / rough.unit)[0] * rough.unit
    masses = np.maximum(near[2:], 1e-3)
    found = maximize(likelihood, np.array([xi, math.log(scale[0]), *masses]), (xi, xi))
    if found.has_settled or not xi < 0 or not np.isfinite(found.theta[1]):
        return found

    # Near xi = -1 there is a kink wherever the endpoint passes the edge of a cell.
    def at_scale(log_scale: float) -> Climb:
        return maximize(likelihood, found.theta, (xi, xi), (log_scale, log_scale))

    around = max(found.theta[1] - 1, _least_log_scale(xi)), found.theta[1] + 1
    best = scipy.optimize.minimize_scalar(
        lambda log_scale: -at_scale(log_scale).height, bounds=around, options={"xatol": 1e-10}
    )
    return max(at_scale(best.x), at_scale(found.theta[1]), key=lambda one: one.height)


def with_masses(likelihood: CellLikelihood, xi: float, log_scale: float) -> Floats:
    """Parameters to start from, with masses after some steps of the EM algorithm."""
    ways = len(likelihood.units)
    theta = np.array([xi, max(log_scale, _least_log_scale(xi) + 1e-3), *[1 / ways] * ways])
    if ways > 1:
        chances, counts = likelihood.chances(theta), likelihood.counts[~likelihood.exact]
        for _ in range(12):
            theta[2:] *= counts / np.maximum(chances @ theta[2:], 1e-300) @ chances
            theta[-1] += likelihood.count - counts.sum()
            theta[2:] = np.maximum(theta[2:] / likelihood.count, 1e-4)
    return theta


def maximize(
    likelihood: CellLikelihood,
    theta: Floats,
    xi_bounds: tuple[float, float],
    log_scales: tuple[float, float] = (-math.inf, 25.0),
) -> Climb:
    """The summit nearest to `theta`."""
    ways, smallest = len(likelihood.units), likelihood.marks[likelihood.marks > 0].min()
    least = max(math.log(smallest) - 25, _least_log_scale(xi_bounds[1]), log_scales[0])
    low = np.array([xi_bounds[0], least, *[0.0] * ways])
    high = np.array([xi_bounds[1], log_scales[1], *[_LARGEST_MASS] * ways])
    theta = np.clip(theta, low, high)
    here = likelihood.local(theta)
    for _ in range(_MOST_STEPS if here.height > -np.inf else 0):
        if not np.isfinite(here.hessian).all():
            break
        trust = np.array([0.5 * (1 + abs(theta[0])), 3.0, *[1.0] * ways])
        step = _newton_step(here, np.maximum(low - theta, -trust), np.minimum(high - theta, trust))
        gain = float(here.gradient @ step)
        if gain < 1e-8 and theta[0] > _REGULAR_XI:  # the last step needs no check
            return Climb(
                _inside(theta + step, low, high), here.height + gain / 2, here.gradient[0], True
            )
        for share in 0.4 ** np.arange(20 if gain > 1e-6 else 2):
            moved = _inside(theta + share * step, low, high)
            there = likelihood.local(moved)
            if there.height > here.height + 1e-4 * share * gain:
                theta, here = moved, there
                break
        else:
            return Climb(theta, here.height, here.gradient[0], gain < 1e-5)
    return Climb(theta, here.height, here.gradient[0], False)


def _least_log_scale(xi: float) -> float:
    """Below it, the law would end short of the farthest point that it must reach."""
    return math.log(-xi) + 1e-12 if xi < 0 else -math.inf


def _inside(theta: Floats, low: Floats, high: Floats) -> Floats:
    """A step to a bound ends on it exactly, whatever the rounding."""
    return np.where(theta < low + 1e-14, low, np.where(theta > high - 1e-14, high, theta))


def _newton_step(here: Local, low: Floats, high: Floats) -> Floats:
    """The best step within a box, for a concave version of the quadratic approximation."""
    gradient, step = here.gradient, np.zeros(len(low))
    free = np.flatnonzero(np.where(gradient > 0, high, -low) > 0)
    if not len(free):
        return step
    hessian = here.hessian[free][:, free]
    size = np.sqrt(np.abs(hessian.diagonal()) + 1e-9)
    bends, directions = np.linalg.eigh(-hessian / size / size[:, None])
    root = np.sqrt(np.maximum(np.abs(bends), 1e-10))
    pull = gradient[free] / size @ directions / root
    step[free] = directions @ (pull / root) / size
    if (step < low).any() or (step > high).any():
        box = low[free] * size, high[free] * size
        best = scipy.optimize.lsq_linear(root[:, None] * directions.T, pull, box, "bvls", 1e-14)
        step[free] = best.x / size
    return step
