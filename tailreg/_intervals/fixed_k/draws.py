"""The draws from the limit distribution on which everything is calibrated.

Three things make about 25,000 of them enough, at a cost that hardly depends on k.

* Only some order statistics are drawn. The values between two of them enter smooth sums alone,
  and are replaced by two points with their mean and variance.
* Whether an interval covers depends mostly on G and on the scores for the scale and for xi.
  These three follow a low-discrepancy sequence.
* The same three are drawn too wide, and weighted back, so that misses are common.
"""

from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np
from scipy.special import betaincinv, gammaincinv, ndtr, ndtri

from tailreg._core.math import Floats, Ints, box_cox, quasi_random
from tailreg._intervals.fixed_k.density import Target
from tailreg._intervals.fixed_k.grid import FixedKDesign, Grid, cumulative_integral
from tailreg._intervals.fixed_k.samples import Samples

SEED = 2017
# Critical values aim at this fraction of alpha, so that simulation error costs no coverage.
SAFETY = 0.96
# Wide bounds and a large k leave more values of xi to tell apart, and each needs its draws.
_DRAWS_PER_NODE, _MAX_DRAWS = 1400, 42_000
_FEW_DRAWS = 28_000  # up to this size, several sets are kept in memory
_SHARE_ON_EACH_BOUND = 0.14  # coverage is usually lowest there
_OVERDISPERSION = 1.4  # a miss at 1.96 standard errors is then three times as common
_NORMAL_SCORES = np.linspace(-7, 7, 281)


@dataclass(frozen=True)
class Draws:
    """Samples, the xi, G and s behind each, and importance weights that sum to about one."""

    design: FixedKDesign
    samples: Samples
    xi: Floats
    log_g: Floats
    s: Floats
    weights: Floats

    def targets(self, target: Target) -> Floats:
        """The true normalised target of each draw."""
        return target.excess(self.log_g, self.xi) / self.s

    def shares(self, grid: Grid) -> Floats:
        """The share of the draws from `simulate` that each node of a grid stands for."""
        shares = grid.weights * np.interp(grid.nodes, *_xi_density(self.design))
        shares[[0, -1]] += _SHARE_ON_EACH_BOUND
        return shares


def simulate(design: FixedKDesign, seed: int) -> Draws:
    """Draws with xi spread over the bounds, in ascending order of xi."""
    size = min(_DRAWS_PER_NODE * len(Grid.resolving(design).nodes), _MAX_DRAWS)
    return (_few_draws if size <= _FEW_DRAWS else _many_draws)(design, size, seed)


def _spread_draws(design: FixedKDesign, size: int, seed: int) -> Draws:
    mesh, density = _xi_density(design)
    below = _SHARE_ON_EACH_BOUND + cumulative_integral(mesh, density)
    return simulate_at(design, np.interp((np.arange(size) + 0.5) / size, below, mesh), seed)


# A table asks for xi in every subsample, and then for its quantiles. Large sets take 60 MB each.
_few_draws, _many_draws = lru_cache(maxsize=4)(_spread_draws), lru_cache(maxsize=1)(_spread_draws)


def simulate_at(design: FixedKDesign, xi: Floats, seed: int) -> Draws:
    """One draw at each of these values of xi."""
    rng, size = np.random.default_rng(seed), len(xi)
    uniform = quasi_random(np.arange(size), rng.random(3))
    leading = _OVERDISPERSION * ndtri(np.clip(uniform, 1e-6, 1 - 1e-6))
    log_weights = (_OVERDISPERSION**-2 - 1) * (leading**2).sum(axis=0) / 2
    weights = _OVERDISPERSION**3 * np.exp(log_weights) / size

    ranks = design.m + _drawn_ranks(design.k)
    depths, counts = _fill_in(ranks, _gaps(ranks, xi, leading[:2], rng), rng)
    points = box_cox(depths, xi)
    s = points[0].copy()
    points /= s
    samples = Samples(points, counts, design.m, design.bounds[1])
    log_g_quantiles = np.log(gammaincinv(ranks[-1], ndtr(_NORMAL_SCORES)))
    return Draws(design, samples, xi, _at_scores(log_g_quantiles, leading[2]), s, weights)


@lru_cache(maxsize=8)
def _xi_density(design: FixedKDesign) -> tuple[Floats, Floats]:
    """The density of xi between the bounds: highest near them, where calibration needs detail."""
    mesh = design.mesh()
    resolution = np.maximum(design.resolution(mesh), 3 / np.ptp(mesh))
    distance = cumulative_integral(mesh, resolution)
    density = resolution * (1 / (4 + distance) + 1 / (4 + distance[-1] - distance))
    return mesh, density * (1 - 2 * _SHARE_ON_EACH_BOUND) / cumulative_integral(mesh, density)[-1]


def _drawn_ranks(k: int) -> Ints:
    """Every rank at the top, where single values matter, then ever fewer."""
    ranks = [1]
    while ranks[-1] < k:
        step = min(ranks[-1] // 2, k // 5, k - ranks[-1])
        ranks.append(ranks[-1] + (step if step >= 4 else 1))
    return np.array(ranks)


def _at_scores(quantiles: Floats, scores: Floats) -> Floats:
    """Interpolate quantiles tabulated at the evenly spaced normal scores."""
    position = (scores - _NORMAL_SCORES[0]) / (_NORMAL_SCORES[1] - _NORMAL_SCORES[0])
    cell = np.clip(position.astype(np.intp), 0, len(quantiles) - 2)
    return quantiles[cell] + (position - cell) * np.diff(quantiles)[cell]


def _gaps(ranks: Ints, xi: Floats, leading: Floats, rng: np.random.Generator) -> Floats:
    """log(Gamma_b / Gamma_a) for successive ranks a and b, with the two scores set to `leading`."""
    sizes = np.diff(ranks)
    depth = np.log(ranks[-1] / (ranks[:-1] + (sizes - 1) / 2))
    scores = rng.standard_normal((len(sizes), len(xi)))

    level = np.sqrt(sizes / sizes.sum())[:, None]
    trend = level * box_cox(depth[:, None], -xi)
    trend -= level * (level * trend).sum(axis=0)
    trend /= np.linalg.norm(trend, axis=0)
    for direction, value in zip((level, trend), leading, strict=True):
        scores += direction * (value - (direction * scores).sum(axis=0))

    # 1 - Gamma_a / Gamma_b is Beta(b - a, a), independently for each gap.
    fractions = betaincinv(sizes[:, None], ranks[:-1, None], ndtr(_NORMAL_SCORES))
    log_gaps = np.log(-np.log1p(-fractions))
    return np.exp([_at_scores(*pair) for pair in zip(log_gaps, scores, strict=True)])


def _fill_in(ranks: Ints, gaps: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """log(G / Gamma) at the drawn ranks but the last, and at the stand-ins, with their counts."""
    drawn = np.cumsum(gaps[::-1], axis=0)[::-1]
    depths, counts = [], []
    for (upper, lower), depth, gap in zip(pairwise(ranks), drawn, gaps, strict=True):
        depths.append(depth)
        counts.append(1.0)
        if skipped := lower - upper - 1:
            # Given its neighbours, each skipped Gamma is uniform between them.
            centre = rng.beta(1.5 * skipped - 0.5, 1.5 * skipped - 0.5, len(gap))
            spread = np.sqrt(centre * (1 - centre) * (skipped - 1) / (3 * skipped - 1))
            for position in (centre - spread, centre + spread):
                depths.append(depth - np.log1p(np.clip(position, 0, 1) * np.expm1(gap)))
                counts.append(skipped / 2)
    return np.array(depths), np.array(counts)
