"""Müller and Wang's likelihood-ratio set for a quantile or tail mean."""

from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from tailreg._core.math import Floats, Ints
from tailreg._intervals.fixed_k.confidence_set import ConfidenceSet
from tailreg._intervals.fixed_k.density import Target, free_profile, target_profile
from tailreg._intervals.fixed_k.draws import SAFETY, Draws, simulate, simulate_at
from tailreg._intervals.fixed_k.grid import FixedKDesign, Grid
from tailreg._intervals.fixed_k.inversion import invert
from tailreg._intervals.fixed_k.quadrature import Guess, grid_maximum
from tailreg._intervals.fixed_k.samples import Samples
from tailreg._intervals.fixed_k.scan import scan, upper_quantiles

_GROUPS_BETWEEN_BOUNDS = 10  # each then has some 2,000 draws
_DRAWS_AT_WORST_XI = 20_000  # 1,000 of them lie beyond a 5% critical value
# Near the end of a bounded tail, the constrained likelihood is sharper in xi than is typical.
_SPACING = 0.5
# With few values the likelihood is flat in the target, so an end shows any error in its maximum.
_STEPS_PER_UNIT = 14


@dataclass(frozen=True)
class LikelihoodRatioSet:
    """The y whose log likelihood is within `critical` of the maximum."""

    target: Target
    free_nodes: Floats
    nodes: Floats
    critical: float

    def interval(self, sample: Samples) -> ConfidenceSet:
        nodes = self.free_nodes
        for _ in range(2):  # on the grid, and then between the best node's neighbours
            profile = free_profile(sample, np.zeros(len(nodes), np.intp), nodes)
            top = grid_maximum(nodes, profile[None])[0]
            low, high = nodes.take(profile.argmax() + np.array([-1, 1]), mode="clip")
            nodes = np.linspace(low, high, 13)
        margin = partial(grid_maximum, self.nodes)
        floor = top - self.critical
        return invert(sample, self.nodes, self.target, target_profile, lambda f: margin(f) - floor)


@lru_cache(maxsize=2048)
def calibrate(design: FixedKDesign, target: Target, alpha: float, seed: int) -> LikelihoodRatioSet:
    """The critical value is the statistic's quantile at the xi where that is largest."""
    xi = np.full(_DRAWS_AT_WORST_XI, _worst_xi(design, target, alpha, seed))
    draws = simulate_at(design, xi, seed + 1)
    grid = Grid.resolving(design, target, spacing=_SPACING)
    statistics = _free_maxima(draws) - _target_maxima(draws, target, grid)
    critical = float(upper_quantiles(statistics, draws.weights, SAFETY * alpha))
    steps = round(_STEPS_PER_UNIT * max(1, np.ptp(design.bounds)))
    fine = Grid.resolving(design, target, spacing=_SPACING, min_steps=steps)
    return LikelihoodRatioSet(target, Grid.resolving(design).nodes, fine.nodes, critical)


def _worst_xi(design: FixedKDesign, target: Target, alpha: float, seed: int) -> float:
    """The xi with the largest critical value, which is usually but not always a bound."""
    draws, statistics = simulate(design, seed), _spread_statistics(design, target, seed)
    on_low, on_high = (np.flatnonzero(draws.xi == bound) for bound in design.bounds)
    between = np.array_split(np.arange(on_low[-1] + 1, on_high[0]), _GROUPS_BETWEEN_BOUNDS)

    def quantile(group: Ints) -> float:
        level = alpha * len(group) / len(draws.xi)
        return float(upper_quantiles(statistics[group], draws.weights[group], level))

    return float(np.median(draws.xi[max([on_low, *between, on_high], key=quantile)]))


@lru_cache(maxsize=8)
def _spread_statistics(design: FixedKDesign, target: Target, seed: int) -> Floats:
    grid = Grid.resolving(design, target, spacing=_SPACING)
    return _spread_free_maxima(design, seed) - _target_maxima(simulate(design, seed), target, grid)


@lru_cache(maxsize=8)
def _spread_free_maxima(design: FixedKDesign, seed: int) -> Floats:
    return _free_maxima(simulate(design, seed))


def _free_maxima(draws: Draws) -> Floats:
    grid = Grid.resolving(draws.design)
    return scan(partial(free_profile, draws.samples), draws, grid, depth=1).maximum()


def _target_maxima(draws: Draws, target: Target, grid: Grid) -> Floats:
    """Each draw's highest log likelihood with the target at its true value."""
    y = draws.targets(target)

    def profile(which: Ints, xi: Floats, guess: Guess) -> Floats:
        return target_profile(draws.samples, which, xi, y[which], target, guess)

    return scan(profile, draws, grid, depth=1).maximum()
