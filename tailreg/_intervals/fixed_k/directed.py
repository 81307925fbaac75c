"""One-sided tests of the tail index, and the confidence bounds that invert them.

Wang and Xiao's test shares its misses unequally between the two sides, so it cannot be halved.
The statistic here is the slope of log f(x | xi) across xi0, which does not depend on the bounds.
The side is 1 if the alternative is a larger xi, and -1 if it is a smaller one.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import expit, logit

from tailreg._core.math import Floats, Ints
from tailreg._intervals.fixed_k.confidence_set import ConfidenceSet
from tailreg._intervals.fixed_k.density import log_density
from tailreg._intervals.fixed_k.draws import SAFETY, simulate
from tailreg._intervals.fixed_k.grid import FixedKDesign, Grid
from tailreg._intervals.fixed_k.index import KNOTS, LOG_ODDS, log_odds_among, subdivide
from tailreg._intervals.fixed_k.samples import Samples
from tailreg._intervals.fixed_k.scan import BLOCK, upper_quantiles
from tailreg._intervals.fixed_k.threads import over_blocks
from tailreg._intervals.interval import ENDS_ON_BOUND

_LONGEST_STEP = 0.5  # at a tiny k, one standard error would span the bounds


@dataclass(frozen=True)
class DirectedTest:
    """Values of xi0, their standard errors, and by side a row of critical values for each."""

    xi: Floats
    errors: Floats
    critical: dict[int, Floats]

    def log_odds(self, sample: Samples, side: int) -> Floats:
        """The p-values' log odds, made monotone since the null includes all xi short of xi0."""
        slopes = _slopes(sample, np.zeros(len(self.xi), np.intp), self.xi, self.errors)
        found = log_odds_among(side * slopes, self.critical[side])
        return np.maximum.accumulate(found[::side])[::side]

    def pvalue(self, sample: Samples, xi0: float, side: int) -> float:
        return float(expit(np.interp(xi0, self.xi, self.log_odds(sample, side))))

    def bound(self, sample: Samples, alpha: float, side: int) -> ConfidenceSet:
        margins = self.log_odds(sample, side) - logit(alpha)
        found = ConfidenceSet.where_nonnegative(self.xi, margins)
        end = found.lower if side > 0 else found.upper
        if np.isnan(end):  # every value is rejected, so xi lies past the far bound
            end = float(self.xi[::side][-1])
        ends = (end, np.inf) if side > 0 else (-np.inf, end)
        return ConfidenceSet(*ends, ENDS_ON_BOUND if end in self.xi[[0, -1]] else "")


@lru_cache(maxsize=512)
def calibrate(design: FixedKDesign, seed: int) -> DirectedTest:
    """The statistic's distribution changes slowly with xi, so a draw serves nodes near its own."""
    draws, grid = simulate(design, seed), Grid.resolving(design)
    errors = 1 / design.resolution(grid.nodes)

    def at_own_xi(block: slice) -> Floats:
        xi, which = draws.xi[block], np.arange(block.start, block.stop)
        return _slopes(draws.samples, which, xi, np.interp(xi, grid.nodes, errors))

    slopes = np.concatenate(over_blocks(at_own_xi, len(draws.xi), BLOCK))
    hats = grid.hats(KNOTS)

    def critical_under(hat: Floats, side: int) -> Floats:
        shares = np.interp(draws.xi, grid.nodes, hat)
        near = shares > 0
        weights = (draws.weights * shares)[near] / shares.mean()
        return upper_quantiles(side * slopes[near], weights, SAFETY * expit(LOG_ODDS))

    critical = {
        side: subdivide(hats @ np.array([critical_under(hat, side) for hat in hats.T]))
        for side in (1, -1)
    }
    return DirectedTest(subdivide(grid.nodes), subdivide(errors), critical)


def _slopes(samples: Samples, which: Ints, xi: Floats, errors: Floats) -> Floats:
    """Per standard error, so that at a large k they are standard normal."""
    step = np.minimum(errors, _LONGEST_STEP)
    below, above = np.maximum(xi - step, -1), xi + step
    rise = log_density(samples, which, above) - log_density(samples, which, below)
    return rise / (above - below) * errors
