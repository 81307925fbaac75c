"""The local maxima of a likelihood of cells, by Newton's method within bounds."""

import math
from itertools import pairwise

import numpy as np
import scipy

from tailreg._core import newton
from tailreg._core.batch import succeeded
from tailreg._core.errors import SubsampleError
from tailreg._core.math import Floats
from tailreg._core.newton import Maximum
from tailreg._estimators.gpd.cells import CellLikelihood
from tailreg._estimators.gpd.maxima import NEGLIGIBLE_DROP, local_maxima
from tailreg._estimators.gpd.shrinkage import CENTRE, SCALE

# Both are far past anything that data give, and keep a search that runs away from overflowing.
HIGHEST_XI, _LARGEST_MASS = 50.0, 10.0
# Above this many uncensored values, and this xi, the likelihood is taken to have one maximum.
_LARGE, _REGULAR_XI = 100, -0.3
# It is also taken to have one if the top is censored and there are this many values. `make fuzz`
# checks both rules against brute force.
_MODERATE = 50
_KINKED_XI = -0.7
# Passing a kink gains less log likelihood than this, so a point further below the best is left.
_MOST_GAIN = 6.0
# The EM algorithm's masses leave the log likelihood less than this short of its best.
_EM_SHORTFALL = 0.5
_PATIENCE = 3
_OFF_KINK = 1e-9
_PROFILE_POINTS = (-0.97, -0.9, -0.75, -0.5, -0.2, 0.1, 0.4, 0.8, 1.5, 3.0, 6.0, 12.0, 25.0)


def cell_maxima(likelihood: CellLikelihood, bounds: tuple[float, float]) -> list[Maximum]:
    """The local maxima that are not negligible, the highest first."""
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
    if not (found[0].converged and (is_smooth or is_plain)) or ended in bounds:
        found += _along_profile(likelihood, found[0], bounds)
    elif likelihood.penalty.strength and abs(ended - CENTRE) > 2 * SCALE:
        # The penalty may have a maximum of its own.
        near = best_at(likelihood, min(max(CENTRE, bounds[0]), bounds[1]), found[0].theta)
        found.append(maximize(likelihood, near.theta, bounds))
    highest = max(one.llf for one in found)
    kept: list[Maximum] = []
    for one in sorted(found, key=lambda one: -one.llf - 1e-9 * (one.theta[0] in bounds)):
        is_new = all(abs(one.theta[0] - other.theta[0]) > 1e-4 for other in kept)
        if one.converged and is_new and one.llf > highest - NEGLIGIBLE_DROP:
            kept.append(one)
    if not kept or not kept[0].llf > highest - 1e-5:
        raise SubsampleError("the search for the likelihood's maximum failed: try another k")
    return kept


def _along_profile(
    likelihood: CellLikelihood, first: Maximum, bounds: tuple[float, float]
) -> list[Maximum]:
    """The bounds of xi, and a maximum wherever the profile likelihood turns between fixed xi."""
    points = [xi for xi in _PROFILE_POINTS if bounds[0] < xi < bounds[1]]
    profile: list[Maximum] = []
    theta, highest = first.theta, -math.inf
    for xi in (bounds[0], *points, bounds[1]):
        profile.append(_best_past_kinks(likelihood, xi, theta, max(highest, first.llf)))
        highest = max(highest, profile[-1].llf)
        if xi > theta[0] and profile[-1].llf < highest - NEGLIGIBLE_DROP / 4:
            break
    found = [one for one in profile if one.theta[0] in bounds]
    for left, right in pairwise(profile):
        # On xi = -1 the support binds, so the slope there says nothing.
        rises = left.gradient[0] > 0 or right.llf > left.llf
        falls = right.gradient[0] < 0 or right.llf < left.llf
        if rises and falls and not (left.theta[0] == -1 and right.llf < left.llf - 5):
            found.append(_between(likelihood, left, right))
    return found


def _best_past_kinks(
    likelihood: CellLikelihood, xi: float, near: Floats, highest: float
) -> Maximum:
    """Near xi = -1, the scale has a maximum wherever the endpoint rests on the edge of a cell."""
    best, edges = best_at(likelihood, xi, near), likelihood.values.observations.upper
    if xi > _KINKED_XI or likelihood.censored[0] or not best.converged:
        return best
    if best.llf < highest - _MOST_GAIN:
        return best
    near_edges = np.unique(np.append(edges[(edges > 1) & (edges < np.inf)], 1 + 1e-6))[:6]
    starts = [with_masses(likelihood, xi, math.log(-xi * edge)) for edge in near_edges]
    heights = np.array([likelihood.local(start).llf for start in starts])
    for i in np.flatnonzero(heights >= max(heights.max(), best.llf) - _EM_SHORTFALL):
        on_edge = maximize(likelihood, starts[i], (xi, xi), (starts[i][1],) * 2)
        freed = maximize(likelihood, on_edge.theta, (xi, xi))
        best = max(best, on_edge, freed, key=lambda one: (one.converged, one.llf))
    return best


def _between(likelihood: CellLikelihood, left: Maximum, right: Maximum) -> Maximum:
    ends = left.theta[0], right.theta[0]
    higher = max(left, right, key=lambda one: one.llf)
    start = higher.theta
    found = maximize(likelihood, start, ends)
    if found.converged:
        return found
    # Newton's steps jam where the endpoint nears the largest value; at a fixed xi they do not.
    # There the slope misleads, so first see if the likelihood rises at all from the higher end.
    if best_at(likelihood, 0.98 * start[0] + 0.01 * sum(ends), start).llf < higher.llf:
        return higher
    best = scipy.optimize.minimize_scalar(
        lambda xi: -best_at(likelihood, xi, start).llf, bounds=ends, options={"xatol": 1e-8}
    )
    return best_at(likelihood, best.x, start)


def best_at(likelihood: CellLikelihood, xi: float, near: Floats) -> Maximum:
    """The maximum at one xi, with the masses of `near` to start from."""
    rough = likelihood.rough
    scale = rough.at_xi(np.array([xi]), np.exp(near[1:2]) / rough.unit)[0] * rough.unit
    masses = np.maximum(near[2:], 1e-3)
    found = maximize(likelihood, np.array([xi, math.log(scale[0]), *masses]), (xi, xi))
    if found.converged or not xi < 0 or not np.isfinite(found.theta[1]):
        return found

    # Near xi = -1 there is a kink wherever the endpoint passes the edge of a cell. Newton's method
    # works on either side of the nearest one.
    cells = likelihood.values.observations
    edges = np.append(cells.lower, cells.upper)
    kinks = np.log(-xi * np.append(edges[(edges > 1) & (edges < np.inf)], 1.0))
    kink = float(kinks[np.abs(kinks - found.theta[1]).argmin()])
    sides = [(kink + _OFF_KINK, kink + 1)]
    sides += [(kink - 1, kink - _OFF_KINK)] if kink > kinks[-1] else []
    tried = [maximize(likelihood, found.theta, (xi, xi), side) for side in sides]
    if all(one.converged for one in tried):
        return max(tried, key=lambda one: one.llf)

    def at_scale(log_scale: float) -> Maximum:
        return maximize(likelihood, found.theta, (xi, xi), (log_scale, log_scale))

    around = max(found.theta[1] - 1, _least_log_scale(xi)), found.theta[1] + 1
    best = scipy.optimize.minimize_scalar(
        lambda log_scale: -at_scale(log_scale).llf, bounds=around, options={"xatol": 1e-10}
    )
    return max(at_scale(best.x), at_scale(found.theta[1]), key=lambda one: one.llf)


def with_masses(likelihood: CellLikelihood, xi: float, log_scale: float) -> Floats:
    """Parameters to start from, with masses after some steps of the EM algorithm."""
    size = len(likelihood.units)
    theta = np.array([xi, max(log_scale, _least_log_scale(xi) + 1e-3), *[1 / size] * size])
    if size > 1:
        terms = likelihood.values.observations.terms(theta[0], theta[1], theta[2:])
        by_unit, shares = np.nan_to_num(terms.scores[2:]), likelihood.counts / likelihood.count
        for _ in range(12):
            theta[2:] *= by_unit @ (shares / np.maximum(theta[2:] @ by_unit, 1e-300))
            theta[2:] = np.maximum(theta[2:], 1e-4)
    return theta


def maximize(
    likelihood: CellLikelihood,
    theta: Floats,
    xi_bounds: tuple[float, float],
    log_scales: tuple[float, float] = (-math.inf, 25.0),
) -> Maximum:
    """The local maximum nearest to `theta`."""
    size, smallest = len(likelihood.units), likelihood.marks[likelihood.marks > 0].min()
    least = max(math.log(smallest) - 25, _least_log_scale(xi_bounds[1]), log_scales[0])
    return newton.maximize(
        likelihood.local,
        theta,
        lambda theta: np.array([0.5 * (1 + abs(theta[0])), 3.0, *[1.0] * size]),
        lambda theta, step, gain: gain < 1e-8 and theta[0] > _REGULAR_XI,
        np.array([xi_bounds[0], least, *[0.0] * size]),
        np.array([xi_bounds[1], log_scales[1], *[_LARGEST_MASS] * size]),
        _PATIENCE,
    )


def _least_log_scale(xi: float) -> float:
    """Below it, the distribution would end short of the farthest point that it must reach."""
    return math.log(-xi) + 1e-12 if xi < 0 else -math.inf
