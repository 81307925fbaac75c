"""Wang and Xiao's test of the tail index, and the interval that inverts it.

The statistic is the mean of f(x | xi) over the bounds, divided by f(x | xi0).
"""

from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np
from scipy.special import expit, logit

from tailreg._core.math import Floats
from tailreg._intervals.fixed_k.confidence_set import ConfidenceSet
from tailreg._intervals.fixed_k.density import log_density
from tailreg._intervals.fixed_k.draws import SAFETY, simulate
from tailreg._intervals.fixed_k.grid import FixedKDesign, Grid
from tailreg._intervals.fixed_k.quadrature import log_sum_exp
from tailreg._intervals.fixed_k.samples import Samples
from tailreg._intervals.fixed_k.scan import NEGLIGIBLE, scan, upper_quantiles
from tailreg._intervals.interval import ENDS_ON_BOUND, joined

LOG_ODDS = np.linspace(5, -7, 49)  # of the simulated p-values, from 0.993 to 0.0009
KNOTS = 18  # critical values are linear between them, so that each pools over 1,000 draws
_SUBDIVISIONS = 4  # nodes are a standard error apart, too far to interpolate a p-value


@dataclass(frozen=True)
class IndexTest:
    """Critical values of the log statistic: a row for each node, a column for each level."""

    grid: Grid
    critical: Floats

    def log_odds(self, sample: Samples) -> tuple[Floats, Floats]:
        """Values of xi0 and the log odds of their p-values, to be joined by straight lines."""
        xi = subdivide(self.grid.nodes)
        densities = log_density(sample, np.zeros(len(xi), np.intp), xi)
        statistic = log_sum_exp(densities[::_SUBDIVISIONS] + np.log(self.grid.weights)) - densities
        return xi, log_odds_among(statistic, subdivide(self.critical))

    def pvalue(self, sample: Samples, xi0: float) -> float:
        return float(expit(np.interp(xi0, *self.log_odds(sample))))

    def interval(self, sample: Samples, alpha: float) -> ConfidenceSet:
        xi, log_odds = self.log_odds(sample)
        found = ConfidenceSet.where_nonnegative(xi, log_odds - logit(alpha))
        if found.lower == xi[0] or found.upper == xi[-1]:
            return replace(found, note=joined(found.note, ENDS_ON_BOUND))
        return found


@lru_cache(maxsize=512)
def calibrate(design: FixedKDesign, seed: int) -> IndexTest:
    """The distribution of the statistic at every node, by importance sampling."""
    draws, grid = simulate(design, seed), Grid.resolving(design)
    densities = scan(partial(log_density, draws.samples), draws, grid, depth=9)
    shares = draws.shares(grid)
    average, proposal = densities.log_total(grid.weights), densities.log_total(shares)

    # In standard errors, the statistic has nearly one distribution far from both bounds.
    log_error = -np.log(design.resolution(grid.nodes))
    node, statistic, weight = [], [], []
    for band in densities.bands:
        row, column = np.nonzero(band.values > NEGLIGIBLE)
        found = band.values[row, column]
        node.append(band.nodes.start + column)
        statistic.append(average[band.draws][row] - found - log_error[node[-1]])
        weight.append(draws.weights[band.draws][row] * np.exp(found - proposal[band.draws][row]))
    nodes, statistics, weights = map(np.concatenate, (node, statistic, weight))

    hats = grid.hats(KNOTS)
    critical = []
    for hat in hats.T:
        near = hat[nodes] > 0
        pooled = weights[near] * hat[nodes[near]] / hat.sum()
        critical.append(upper_quantiles(statistics[near], pooled, SAFETY * expit(LOG_ODDS)))
    return IndexTest(grid, hats @ np.array(critical) + log_error[:, None])


def log_odds_among(statistic: Floats, critical: Floats) -> Floats:
    """The log odds of each statistic's p-value, from its row of critical values."""
    passed = (critical < statistic[:, None]).sum(axis=1)
    cell = np.clip(passed - 1, 0, len(LOG_ODDS) - 2)
    below, above = critical[np.arange(len(statistic)), [cell, cell + 1]]
    share = (statistic.clip(below, above) - below) / np.maximum(above - below, 1e-300)
    # Beyond the simulated levels, the tail of a likelihood ratio falls as its reciprocal.
    beyond = np.maximum(statistic - critical[:, -1], 0)
    return LOG_ODDS[cell] + share * (LOG_ODDS[1] - LOG_ODDS[0]) - beyond


def subdivide(values: Floats) -> Floats:
    """Rows interpolated linearly between the given ones."""
    shares = (np.arange(_SUBDIVISIONS) / _SUBDIVISIONS).reshape(-1, *[1] * (values.ndim - 1))
    between = values[:-1, None] + shares * np.diff(values, axis=0)[:, None]
    return np.concatenate([between.reshape(-1, *values.shape[1:]), values[-1:]])
