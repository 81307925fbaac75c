"""The posterior under a top code, in xi, the hazard at the top code, and the rate.

The three are nearly independent in the likelihood. That of xi is its profile, tempered, and the
other two are log-normal and untempered. Points are spread by inverting the distribution of xi.
"""

import math
from functools import cache

import numpy as np
from scipy.special import ndtri

from tailreg._core.estimate import Estimate, Settings
from tailreg._core.gpd import GPD
from tailreg._core.math import Floats, box_cox, off_zero
from tailreg._core.prior import Anchor, Prior
from tailreg._estimators.gpd.fit import cells_of
from tailreg._intervals.targets.drift import DriftingGPD

_POINTS = 2048
# From xi = -1 to about 20, and closest together around 0.3.
_NODES, _GRID = (0.3 + 0.5 * np.sinh(np.linspace(-math.log(5.385), 4.4, n)) for n in (80, 600))
_HAZARD_NODES = ndtri((np.arange(5) + 0.5) / 5)[:, None]


def anchored_points(
    estimate: Estimate, prior: Prior, anchor: Anchor, settings: Settings, effect: float
) -> tuple[DriftingGPD, Floats]:
    """Distributions and their weights. `effect` is the design effect of xi."""
    peaks, maximum, noise = estimate.peaks, estimate.without_prior, _noise()

    def scale_at(xi: Floats, z: Floats) -> Floats:
        hazard = anchor.hazard * np.exp(anchor.log_error * z)
        with np.errstate(over="ignore"):
            return np.maximum((anchor.point - peaks.threshold) / box_cox(hazard, xi), 1e-300)

    # A prior may bear on the scale too. The points follow its average, and weights do the rest.
    logs = prior.log_density(_GRID + 0 * _HAZARD_NODES, scale_at(_GRID, _HAZARD_NODES))
    average = np.logaddexp.reduce(logs)
    heights = average - _profile_drops(maximum, anchor, settings) / prior.divisor(effect)
    density = np.exp(heights - heights.max())
    below = np.append(0, np.cumsum((density[1:] + density[:-1]) * np.diff(_GRID)))
    xi = np.interp((np.arange(_POINTS) + 0.5) / _POINTS * below[-1], below, _GRID)
    scale = scale_at(xi, noise[0])
    logs = prior.log_density(xi, scale) - np.interp(xi, _GRID, average)
    weights = np.exp(logs - logs.max())

    variance = effect * peaks.rate_variance
    if peaks.is_survey and maximum.cov is not None:
        variance = maximum.cov[2, 2]
    shift = np.minimum(math.sqrt(variance) * noise[1], -math.log(estimate.rate))
    edge = (peaks.top.values[0] - peaks.threshold) / estimate.scale
    jump = np.exp(anchor.jump * noise[2])
    return DriftingGPD(xi, scale / estimate.scale, shift, edge, 0.0, jump), weights / weights.sum()


def _profile_drops(maximum: Estimate, anchor: Anchor, settings: Settings) -> Floats:
    """The fall of the log likelihood at each xi of the grid.

    It is maximized at fixed t = xi / scale, which has a closed form. The t are those that keep the
    hazard at the top code, so the xi that they give lie near the nodes.
    """
    likelihood, theta = cells_of(maximum, settings)
    point = likelihood.threshold + (anchor.point - maximum.peaks.threshold) / likelihood.length
    hazard = min(float(GPD(theta[0], math.exp(theta[1])).cumulative_hazard(point)), 15.0)
    t = off_zero(np.maximum(np.expm1((_NODES - 0.05) * hazard) / point, 1e-12 - 1))
    log_scale = likelihood.likely_log_scales(t, theta)
    drops = likelihood.drops(t, log_scale[:, None], theta)[:, 0]
    xi = np.maximum.accumulate(t * np.exp(log_scale))
    return np.interp(_GRID, xi, drops, left=np.inf, right=np.inf)


@cache
def _noise() -> Floats:
    """Three rows of normal scores, spread evenly by the square roots of primes."""
    return np.asarray(ndtri(np.arange(1, _POINTS + 1) * np.sqrt([[2], [3], [5]]) % 1))
