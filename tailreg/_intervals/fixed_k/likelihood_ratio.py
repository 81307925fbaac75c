"""Müller and Wang's likelihood-ratio set for a quantile or tail mean."""

from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from tailreg._intervals.fixed_k.confidence_set import ConfidenceSet
from tailreg._intervals.fixed_k.density import Target, free_profile, target_profile
from tailreg._intervals.fixed_k.draws import SAFETY, simulate
from tailreg._intervals.fixed_k.grid import Design, Grid
from tailreg._intervals.fixed_k.inversion import invert
from tailreg._intervals.fixed_k.quadrature import grid_maximum
from tailreg._intervals.fixed_k.samples import Samples
from tailreg._intervals.fixed_k.scan import scan, upper_quantiles
from tailreg._math import Floats

_GROUPS_BETWEEN_BOUNDS = 10
# Near the end of a bounded tail, the constrained likelihood is sharper in xi than is typical.
_SPACING = 0.5


@dataclass(frozen=True)
class LikelihoodRatioSet:
    """The y whose log likelihood is within `critical` of the maximum."""

    target: Target
    free_nodes: Floats
    nodes: Floats
    critical: float

    def interval(self, sample: Samples) -> ConfidenceSet:
        profile = free_profile(sample, np.zeros(len(self.free_nodes), np.intp), self.free_nodes)
        floor = grid_maximum(self.free_nodes, profile[None])[0] - self.critical
        return invert(
            sample,
            self.nodes,
            self.target,
            target_profile,
            lambda values: grid_maximum(self.nodes, values) - floor,
        )


@lru_cache(maxsize=2048)
def calibrate(design: Design, target: Target, alpha: float, seed: int) -> LikelihoodRatioSet:
    """The critical value is the largest, over xi, of the statistic's quantile."""
    draws = simulate(design, seed)
    nodes, statistics = _statistics(design, target, seed)
    on_low, on_high = (np.flatnonzero(draws.xi == bound) for bound in design.bounds)
    between = np.array_split(np.arange(on_low[-1] + 1, on_high[0]), _GROUPS_BETWEEN_BOUNDS)
    critical = -np.inf
    for group in [on_low, *between, on_high]:
        level = SAFETY * alpha * len(group) / len(draws.xi)
        quantile = upper_quantiles(statistics[group], draws.weights[group], level)
        critical = max(critical, float(quantile))
    return LikelihoodRatioSet(target, _free_maxima(design, seed)[0], nodes, critical)


@lru_cache(maxsize=16)
def _free_maxima(design: Design, seed: int) -> tuple[Floats, Floats]:
    draws, grid = simulate(design, seed), Grid.resolving(design)
    return grid.nodes, scan(partial(free_profile, draws.samples), draws, grid, depth=1).maximum()


@lru_cache(maxsize=16)
def _statistics(design: Design, target: Target, seed: int) -> tuple[Floats, Floats]:
    """The nodes of the constrained search, and each draw's statistic at its true target."""
    draws, grid = simulate(design, seed), Grid.resolving(design, target, _SPACING)
    y = draws.targets(target)
    profiles = scan(
        lambda which, xi: target_profile(draws.samples, which, xi, y[which], target),
        draws,
        grid,
        depth=1,
    )
    return grid.nodes, _free_maxima(design, seed)[1] - profiles.maximum()
