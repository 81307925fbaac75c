"""The likelihood as a weight on xi, log scale and the rate, times any prior on the first two.

Integrating it, instead of maximizing it, removes most of the downward bias of xi at a small k. The
likelihood is tabulated over w = log(1 + xi / scale) by log scale, where it is smooth and has no
edge, and read off at the points of a fixed lattice. So nothing is random.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebpts2, chebvander
from scipy.special import ndtr, ndtri

from tailreg._core.errors import SubsampleError
from tailreg._core.estimate import Estimate, Settings
from tailreg._core.gpd import GPD
from tailreg._core.math import Floats, off_zero
from tailreg._estimators.gpd.cells import CellLikelihood
from tailreg._estimators.gpd.closed_form import HIGHEST_W, LOWEST_W
from tailreg._estimators.gpd.fit import cells_of
from tailreg._intervals.honest.anchored import anchored_points

_POINTS = 4096
_W_NODES, _SCALE_NODES = chebpts2(25), chebpts2(9)
_FIRST_LOOK = np.linspace(0, 1, 41)
_DEPTH = 16.0  # in log likelihood
_REACH = 6.0  # in standard errors
# The lattice is this much wider than a normal law, so that it has many points near the ends.
_OVERDISPERSION = 1.5
_PLASTIC = 1.324717957244746  # its powers spread points evenly over a square


@dataclass(frozen=True)
class Posterior:
    """Laws with weights that sum to one."""

    gpds: GPD
    weights: Floats

    @staticmethod
    def of(estimate: Estimate, settings: Settings, effect: float = 1.0) -> "Posterior":
        """The log likelihood is divided by the design `effect`, and by more if it is tempered."""
        prior = estimate.prior
        if prior and prior.anchor:
            return Posterior(*anchored_points(estimate, prior, prior.anchor, settings, effect))
        likelihood, theta = cells_of(estimate.without_prior, settings)
        temper = prior.divisor(effect) if prior else effect

        def log_prior(xi: Floats, log_scale: Floats) -> Floats:
            if prior is None:
                return np.zeros(xi.shape) + likelihood.penalty(xi)[0] / temper
            scale = likelihood.at_threshold(xi, log_scale, theta[2:])[0]
            return prior.log_density(xi, scale * likelihood.length)

        lattice, (low, high) = _lattice(), settings.likelihood_bounds
        count = float(likelihood.counts @ ~likelihood.censored)
        along = np.array([theta[0], 1.0])
        bend = -along @ likelihood.local(theta).hessian[:2, :2] @ along
        error = math.sqrt(temper / min(max(bend, count / 25), count))

        centre, width, ends = _range_of_w(likelihood, theta, (low, high), temper, error, log_prior)
        middle, half = (ends[0] + ends[1]) / 2, (ends[1] - ends[0]) / 2
        t = np.expm1(centre + width * np.sinh(middle + half * _W_NODES))
        best = likelihood.likely_log_scales(t, theta)
        drops = likelihood.drops(t, best[:, None] + _REACH * error * _SCALE_NODES, theta)
        table = lattice.by_w @ np.column_stack([drops, best])

        growth = np.exp(middle + half * lattice.w)  # for sinh and cosh, in a third of their time
        w, stretch = centre + width / 2 * (growth - 1 / growth), growth + 1 / growth
        log_scale = table[:, -1] + error * lattice.scale
        xi = (np.exp(w) - 1) * np.exp(log_scale)
        drop = np.einsum("ij,ij->i", table[:, :-1], lattice.by_scale)
        logs = log_prior(xi, log_scale) - drop / temper
        logs += w + log_scale + lattice.log_weights
        kept = (xi >= low) & (xi <= high)
        weights = stretch[kept] * np.exp(logs[kept] - logs[kept].max(initial=-np.inf))
        if weights.sum() ** 2 <= 50 * (weights @ weights):
            raise SubsampleError(
                "the likelihood is too odd, or too confined by xi_bounds, to be integrated: "
                "use method='profile'"
            )
        peaks = estimate.peaks
        scale, factor = likelihood.at_threshold(xi[kept], log_scale[kept], theta[2:])
        log_rate = np.log(factor * peaks.rate) + lattice.rate[kept] * math.sqrt(
            effect * peaks.rate_variance
        )
        shift = np.minimum(log_rate, 0) - math.log(estimate.rate)
        gpds = GPD(xi[kept], scale * likelihood.length / estimate.scale, shift)
        return Posterior(gpds, weights / weights.sum())

    def quantiles(self, values: Floats, shares: list[float]) -> list[float]:
        """Of some function of the laws, which may be infinite."""
        ordered, below = self._ordered(np.clip(values, -1e300, 1e300))
        found = np.interp(shares, below, ordered)
        return list(np.where(np.abs(found) > 1e280, np.copysign(np.inf, found), found).tolist())

    def median(self, values: Floats) -> float:
        return self.quantiles(values, [0.5])[0]

    def deviation(self, values: Floats) -> float:
        """The standard deviation."""
        return math.sqrt(self.weights @ (values - self.weights @ values) ** 2)

    def share_below(self, xi: float) -> float:
        return float(np.interp(xi, *self._ordered(self.gpds.xi), left=0, right=1))

    def _ordered(self, values: Floats) -> tuple[Floats, Floats]:
        order = np.argsort(values)
        weights = self.weights[order]
        return values[order], np.cumsum(weights) - weights / 2


def _range_of_w(
    likelihood: CellLikelihood,
    theta: Floats,
    bounds: tuple[float, float],
    temper: float,
    error: float,
    log_prior: Callable[[Floats, Floats], Floats],
) -> tuple[float, float, Floats]:
    """All the weight lies at centre + width * sinh(s), for s between two ends."""
    centre = math.log(max(1 + theta[0] / math.exp(theta[1]), 0.3 / likelihood.count))
    # Far past the smallest excess only an excess of zero, at the threshold, adds any weight.
    farthest = min(
        max(centre, -math.log(likelihood.marks[likelihood.marks > 0].min())) + 30, HIGHEST_W
    )
    low, high = np.arcsinh((np.array([LOWEST_W, farthest]) - centre) / error)
    w = centre + error * np.sinh(low + (high - low) * _FIRST_LOOK)
    t = off_zero(np.expm1(w))
    allowed = np.log(np.maximum(np.sort(np.array(bounds) / t[:, None]), 1e-150))
    log_scale = np.clip(likelihood.likely_log_scales(t, theta), *allowed.T)
    drops = likelihood.drops(t, log_scale[:, None], theta)[:, 0]
    heights = log_prior(t * np.exp(log_scale), log_scale) - drops / temper + w + log_scale
    inside = np.flatnonzero(heights > heights.max() - _DEPTH)
    edges = w[[max(inside[0] - 1, 0), min(inside[-1] + 1, len(w) - 1)]]
    near = np.flatnonzero(heights > heights.max() - 2)
    width = float(np.ptp(w[[max(near[0] - 1, 0), min(near[-1] + 1, len(w) - 1)]])) / 3
    centre = float(w[heights.argmax()])
    return centre, width, np.arcsinh((edges - centre) / width)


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
        return np.asarray(chebvander(points, degree) @ np.linalg.inv(chebvander(nodes, degree)))

    numbers, cut = np.arange(_POINTS) + 0.5, ndtr(-_REACH / _OVERDISPERSION)
    uniform = (0.5 + numbers * _PLASTIC ** -np.array([[1], [2]])) % 1
    scale, rate = _OVERDISPERSION * ndtri(cut + (1 - 2 * cut) * uniform)
    log_weights = (scale**2 + rate**2) / (2 * _OVERDISPERSION**2) - rate**2 / 2
    w = 2 * numbers / _POINTS - 1
    by_w, by_scale = between(_W_NODES, w), between(_SCALE_NODES, scale / _REACH)
    return _Lattice(w, scale, rate, log_weights, by_w, by_scale)
