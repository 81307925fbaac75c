"""Müller and Wang's set of least weighted expected length, for a quantile or tail mean.

It holds the y with  sum Lambda(xi) f(y, x | xi) >= sum W(xi) kappa f(x | xi).  W weights the
lengths, and the multipliers Lambda are tuned until coverage holds at every xi.
"""

from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from tailreg._core.math import Floats, Ints
from tailreg._intervals.fixed_k.confidence_set import ConfidenceSet
from tailreg._intervals.fixed_k.density import Target, log_joint_density, log_range_density
from tailreg._intervals.fixed_k.draws import Draws, simulate
from tailreg._intervals.fixed_k.grid import FixedKDesign, Grid
from tailreg._intervals.fixed_k.inversion import invert
from tailreg._intervals.fixed_k.quadrature import Guess, log_sum_exp
from tailreg._intervals.fixed_k.samples import Samples
from tailreg._intervals.fixed_k.scan import BLOCK, Scan, scan, upper_quantiles
from tailreg._intervals.fixed_k.threads import over_blocks

_PIECES, _ITERATIONS = 14, 200  # more pieces would each have too few misses to tune on
# Neighbouring pieces are nearly collinear, so steps without momentum would converge too slowly.
_MOMENTUM = 0.85
# While Lambda is tuned, a draw this close (in logs) to the edge of the set is a partial miss.
_SOFT_EDGE = 0.2
_LEEWAY = 1.0  # in logs: how far Lambda may fall before the draws near the edge are found anew
# The final check is finer than Lambda and therefore noisier, so it gets some slack.
_CHECKS, _CHECK_SLACK = 40, 1.04
# Lengthens the set by about the 1% that Müller and Wang allow, to absorb simulation error.
_MIN_LOG_INFLATION = 0.03


@dataclass(frozen=True)
class OptimalSet:
    """The two measures that define the set, each as log weights on its own nodes."""

    target: Target
    length_nodes: Floats
    log_length_weights: Floats
    nodes: Floats
    log_multipliers: Floats

    def interval(self, sample: Samples) -> ConfidenceSet:
        xi = self.length_nodes
        ranges = log_range_density(sample, np.zeros(len(xi), np.intp), xi)
        offsets = self.log_multipliers - log_sum_exp(ranges + self.log_length_weights)
        return invert(
            sample, self.nodes, self.target, log_joint_density, lambda f: log_sum_exp(f + offsets)
        )


@lru_cache(maxsize=2048)
def calibrate(
    design: FixedKDesign, target: Target, alpha: float, uniform_weight: bool, seed: int
) -> OptimalSet:
    """Find W and Lambda."""
    draws = simulate(design, seed)
    ranges, joint = _range_densities(design, seed), _joint_densities(design, target, seed)
    grid = joint.grid

    mesh, log_lengths = _known_xi_log_lengths(draws, target, alpha)
    log_w = np.zeros_like(mesh) if uniform_weight else -log_lengths
    length_weights = ranges.grid.weights * np.exp(np.interp(ranges.grid.nodes, mesh, log_w))
    log_cost = ranges.log_total(length_weights)

    # Lambda is a piecewise linear function times W times length (its shape for large k), plus a
    # mass at each bound. Each piece is tuned to the coverage averaged under it.
    pieces = _with_bounds(grid.hats(_PIECES))
    shape = grid.weights * np.exp(np.interp(grid.nodes, mesh, log_w + log_lengths))
    benefits = joint.totals(shape[:, None] * pieces, log_cost)
    log_proposal = joint.log_total(draws.shares(grid))

    def importance(hats: Floats) -> Floats:
        averages = grid.weights[:, None] * hats / (grid.weights @ hats)
        return draws.weights[:, None] * joint.totals(averages, log_proposal)

    levels = _balance(benefits, importance(pieces), alpha)

    # Where x says little about xi, coverage can dip between the pieces: scale Lambda to suit.
    shortfall = -np.log(benefits @ levels)
    checks = importance(_with_bounds(grid.hats(_CHECKS)))
    # Only a check whose misses exceed its share at the least inflation can ask for more.
    level = _CHECK_SLACK * alpha
    short = checks[:, (shortfall > _MIN_LOG_INFLATION - 0.01) @ checks > level]
    needed = [float(upper_quantiles(shortfall, check, level)) for check in short.T]
    log_multipliers = np.log(shape * (pieces @ levels)) + max([*needed, _MIN_LOG_INFLATION])
    return OptimalSet(
        target, ranges.grid.nodes, np.log(length_weights), grid.nodes, log_multipliers
    )


@lru_cache(maxsize=2)
def _range_densities(design: FixedKDesign, seed: int) -> Scan:
    # This grid only sums a smooth function, so few nodes will do.
    draws, grid = simulate(design, seed), Grid.resolving(design, min_steps=6)
    return scan(partial(log_range_density, draws.samples), draws, grid, depth=6)


@lru_cache(maxsize=3)
def _joint_densities(design: FixedKDesign, target: Target, seed: int) -> Scan:
    draws = simulate(design, seed)
    y = draws.targets(target)

    def density(which: Ints, xi: Floats, guess: Guess) -> Floats:
        return log_joint_density(draws.samples, which, xi, y[which], target, guess)

    return scan(density, draws, Grid.resolving(design, target), depth=7)


def _with_bounds(hats: Floats) -> Floats:
    """The hats, and a column for each bound alone."""
    bounds = np.zeros((len(hats), 2))
    bounds[0, 0] = bounds[-1, 1] = 1
    return np.hstack([hats, bounds])


def _known_xi_log_lengths(draws: Draws, target: Target, alpha: float) -> tuple[Floats, Floats]:
    """A mesh of xi, and the log expected length of the best set when xi is known."""
    design, y = draws.design, draws.targets(target)
    mesh = design.mesh()
    rough = np.log(design.target_error(mesh, target)) - mesh * np.log(design.m + design.k)

    # The normal approximation gives the trend, and groups of draws correct it.
    def log_prices(block: slice) -> Floats:
        which, xi = np.arange(block.start, block.stop), draws.xi[block]
        ranges = log_range_density(draws.samples, which, xi, Guess.blank(len(xi)))
        joint = log_joint_density(draws.samples, which, xi, y[block], target, Guess.blank(len(xi)))
        return ranges - joint - np.interp(xi, mesh, rough)

    prices = np.concatenate(over_blocks(log_prices, len(y), 2 * BLOCK))
    centres, corrections = [], []
    for which in np.array_split(np.arange(len(y)), 9):
        log_price, weights = prices[which], draws.weights[which] / draws.weights[which].sum()
        accepted = log_price <= upper_quantiles(log_price, weights, alpha)
        centres.append(draws.xi[which].mean())
        corrections.append(np.log(weights[accepted] @ np.exp(log_price[accepted])))
    correction = np.polynomial.Polynomial.fit(centres, corrections, deg=3)
    return mesh, rough + correction(mesh)


def _balance(benefits: Floats, importance: Floats, alpha: float) -> Floats:
    """Raise each piece of Lambda while it misses too often, and lower it while it does not."""
    overall = importance.mean(axis=1)
    start = float(upper_quantiles(-np.log(benefits.sum(axis=1)), overall, alpha))
    log_levels = np.full(benefits.shape[1], start)
    velocity, floor = np.zeros_like(log_levels), np.inf
    for step in np.geomspace(0.5, 0.02, _ITERATIONS):
        if (log_levels < floor).any():  # until then, all but these draws are sure to be covered
            floor = log_levels - _LEEWAY
            near = benefits @ np.exp(floor) < np.exp(_SOFT_EDGE)
            own, weights = np.asfortranarray(benefits[near]), importance[near]
        ratios = own @ np.exp(log_levels)
        short = np.flatnonzero(ratios < np.exp(_SOFT_EDGE))
        missed = np.minimum(0.5 - np.log(ratios[short]) / (2 * _SOFT_EDGE), 1)
        rates = missed @ weights.take(short, axis=0)
        velocity = _MOMENTUM * velocity + step * np.minimum(rates / alpha - 1, 1)
        log_levels += velocity
    return np.exp(log_levels)
