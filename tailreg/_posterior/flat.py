"""The posterior of xi, log scale and the rate, under a prior that is flat in the first two.

Integrating the likelihood, instead of maximizing it, removes most of the downward bias of xi at a
small k. The likelihood is tabulated over w = log(1 + xi / scale) by log scale, where it is smooth
and has no edge, and read off at the points of a fixed lattice. So nothing is random. The tables of
many subsamples are made in one array, and each is read off alone, which fills the processor's
cache.
"""

import math
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebpts2, chebvander
from scipy.special import ndtr, ndtri

from tailreg._core.errors import SubsampleError
from tailreg._core.estimate import Estimate
from tailreg._core.gpd import GPD
from tailreg._core.math import Floats, off_zero, quasi_random
from tailreg._estimators.gpd.closed_form import HIGHEST_W, LOWEST_W
from tailreg._posterior.points import Posterior
from tailreg._posterior.surfaces import Surface

_POINTS = 4096
_W_NODES, _SCALE_NODES = chebpts2(25), chebpts2(9)
_FIRST_LOOK = np.linspace(0, 1, 41)
_DEPTH = 16.0  # in log likelihood
_REACH = 6.0  # in standard errors
# The lattice is this much wider than a normal distribution, to have many points near the ends.
_OVERDISPERSION = 1.5
# With fewer effective points than this, the quantiles would be mostly noise.
_FEWEST_POINTS = 50


@dataclass(frozen=True)
class Table:
    """One row of a surface, whose log likelihood is divided by the design `effect`.

    The nodes lie at w = centre + width * sinh(middle + half * node). For each, `values` has the
    drops at log scales up to `_REACH` times `error` from the best one, and then that best one.
    """

    surface: Surface
    row: int
    bounds: tuple[float, float]
    values: Floats
    effect: float
    error: float
    centre: float
    width: float
    middle: float
    half: float

    def posterior(self, estimate: Estimate, rate_variance: float | None = None) -> Posterior:
        """By default the log rate has the design effect of the excesses."""
        lattice, (low, high), peaks = _lattice(), self.bounds, estimate.peaks
        table = self.values.T @ lattice.by_w
        # One exponential gives sinh and cosh, in a third of their time.
        growth = np.exp(self.middle + self.half * lattice.w)
        w = self.centre + self.width / 2 * (growth - (shrinking := 1 / growth))
        log_scale = table[-1] + self.error * lattice.scale
        xi = (np.exp(w) - 1) * np.exp(log_scale)
        drops = np.einsum("ij,ij->j", table[:-1], lattice.by_scale)
        logs = self.surface.log_prior(xi, log_scale, self.effect) - drops / self.effect
        logs += w + log_scale + lattice.log_weights  # with the Jacobian, of xi in w
        kept = np.flatnonzero((xi >= low) & (xi <= high))
        xi, logs = xi[kept], logs[kept]
        weights = (growth + shrinking)[kept] * np.exp(logs - logs.max(initial=-np.inf))
        if (total := weights.sum()) ** 2 <= _FEWEST_POINTS * (weights @ weights):
            raise SubsampleError(
                "the posterior could not be integrated, since the likelihood is irregular or "
                "xi_bounds cuts off most of it: use method='profile'"
            )
        scale, factor = self.surface.at_threshold(self.row, xi, log_scale[kept])
        variance = self.effect * peaks.rate_variance if rate_variance is None else rate_variance
        noise = lattice.rate[kept] * math.sqrt(variance)
        shift = np.minimum(np.log(factor * peaks.rate) + noise, 0) - math.log(estimate.rate)
        return Posterior(GPD(xi, scale / estimate.scale, shift), weights / total)


def tables_of(surface: Surface, effects: Floats, bounds: tuple[float, float]) -> list[Table]:
    maxima, effect = surface.maxima, effects[:, None]
    error = np.sqrt(effect / maxima.information.clip(maxima.uncensored / 25, maxima.uncensored))
    centre, width, ends = _range_of_w(surface, bounds, effect, error)
    middle, half = (ends[:, :1] + ends[:, 1:]) / 2, (ends[:, 1:] - ends[:, :1]) / 2
    t = np.expm1(centre + width * np.sinh(middle + half * _W_NODES))
    best = surface.best_log_scales(t)[..., None]
    drops = surface.drops(t, best + _REACH * error[..., None] * _SCALE_NODES)
    values = np.concatenate([drops, best], axis=-1)
    numbers = np.hstack([effect, error, centre, width, middle, half]).tolist()
    return [Table(surface, row, bounds, values[row], *own) for row, own in enumerate(numbers)]


def _range_of_w(
    surface: Surface, bounds: tuple[float, float], effect: Floats, error: Floats
) -> tuple[Floats, Floats, Floats]:
    """Where the posterior lies: at w = centre + width * sinh(s), for s between two ends."""
    maxima = surface.maxima
    centre = np.log(np.maximum(1 + maxima.xi / np.exp(maxima.log_scale), 0.3 / maxima.size))
    # Far past the smallest excess only an excess of zero, at the threshold, adds any weight.
    farthest = np.minimum(np.maximum(centre, -np.log(maxima.least)) + 30, HIGHEST_W)
    low, high = (np.arcsinh((end - centre) / error) for end in (LOWEST_W, farthest))
    w = centre + error * np.sinh(low + (high - low) * _FIRST_LOOK)
    t = off_zero(np.expm1(w))
    allowed = np.log(np.maximum(np.sort(np.array(bounds)[:, None, None] / t, axis=0), 1e-150))
    log_scale = np.clip(surface.best_log_scales(t), *allowed)
    drops = surface.drops(t, log_scale[..., None])[..., 0]
    prior = surface.log_prior(t * np.exp(log_scale), log_scale, effect)
    logs = prior - drops / effect + w + log_scale

    def edges(depth: float) -> Floats:
        """The nodes just outside those that are within this depth of the highest."""
        inside, last = logs > logs.max(axis=1, keepdims=True) - depth, w.shape[1] - 1
        nodes = np.column_stack([inside.argmax(1) - 1, last + 1 - inside[:, ::-1].argmax(1)])
        return np.take_along_axis(w, nodes.clip(0, last), axis=1)

    centre = np.take_along_axis(w, logs.argmax(axis=1)[:, None], axis=1)
    width = np.diff(edges(2.0)) / 3
    # No polynomial could interpolate across the point where the likelihood vanishes.
    ends = np.maximum(edges(_DEPTH), np.log(np.maximum(1 - 1 / maxima.reach, 1e-300)))
    return centre, width, np.arcsinh((ends - centre) / width)


class _Lattice(NamedTuple):
    """Coordinates, log weights, and the matrices that interpolate between the table's nodes."""

    w: Floats
    scale: Floats
    rate: Floats
    log_weights: Floats
    by_w: Floats
    by_scale: Floats


@cache
def _lattice() -> _Lattice:
    def between(nodes: Floats, points: Floats) -> Floats:
        degree = len(nodes) - 1
        return np.array(
            (chebvander(points, degree) @ np.linalg.inv(chebvander(nodes, degree))).T, order="C"
        )

    numbers, cut = np.arange(_POINTS) + 0.5, ndtr(-_REACH / _OVERDISPERSION)
    uniform = quasi_random(numbers, np.full(2, 0.5))
    scale, rate = _OVERDISPERSION * ndtri(cut + (1 - 2 * cut) * uniform)
    log_weights = (scale**2 + rate**2) / (2 * _OVERDISPERSION**2) - rate**2 / 2
    w = 2 * numbers / _POINTS - 1
    by_w, by_scale = between(_W_NODES, w), between(_SCALE_NODES, scale / _REACH)
    return _Lattice(w, scale, rate, log_weights, by_w, by_scale)
