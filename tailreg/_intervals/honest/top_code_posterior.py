"""The posterior under a top code, in xi, the hazard at the top code, and the rate.

The three are nearly independent in the likelihood. That of xi is its profile, tempered, and the
other two are log-normal and untempered. Points are spread by inverting the distribution of xi.
"""

import math
from functools import cache
from typing import cast

import numpy as np
from scipy.special import ndtri

from tailreg._core.estimate import Estimate
from tailreg._core.gpd import GPD
from tailreg._core.math import Floats, off_zero
from tailreg._core.prior import Anchor, Prior
from tailreg._estimators.gpd.prior_for_xi import StudentPrior
from tailreg._estimators.gpd.top_code import SCALE_JUMP
from tailreg._intervals.honest.posterior import Posterior
from tailreg._intervals.honest.surfaces import Surface
from tailreg._intervals.targets.drift import DriftingGPD

_POINTS = 2048
_SHARES = (np.arange(_POINTS) + 0.5) / _POINTS
# From xi = -1 to about 20, and closest together around 0.3.
_NODES, _GRID = (0.3 + 0.5 * np.sinh(np.linspace(-math.asinh(2.6), 4.4, n)) for n in (80, 600))
# Times the highest node, a larger hazard would overflow.
_MOST_HAZARD = 15.0


def anchored_posterior(
    estimate: Estimate, prior: Prior, anchor: Anchor, effect: float
) -> Posterior:
    """`effect` is the design effect of xi. The other two parts have their own."""
    peaks, cov, (of_hazard, of_rate, jump) = estimate.peaks, estimate.cov, _noise()
    xi, ratio = (
        quantiles_of_xi(prior, anchor, effect, _SHARES),
        np.exp(anchor.log_error * of_hazard),
    )
    # The prior's slope has the hazard in it, so if too few values were censored by chance, both are
    # too light. The posterior follows the prior's centre by the ratio of their variances.
    for_xi = cast(StudentPrior, prior.log_density)
    xi = off_zero(xi + min(xi.var() / for_xi.variance, 1) * for_xi.shift_at(ratio))
    hazard = anchor.hazard * ratio
    width = (anchor.point - peaks.threshold) / estimate.scale
    scale = width * xi / np.expm1(np.minimum(xi * hazard, 600))
    variance = cov[2, 2] if peaks.is_survey and cov is not None else effect * peaks.rate_variance
    shift = np.minimum(math.sqrt(variance) * of_rate, -math.log(estimate.rate))
    edge = (peaks.top.values[0] - peaks.threshold) / estimate.scale
    gpds = DriftingGPD(xi, scale, shift, edge, 0.0, jump)
    return Posterior(gpds, np.full(_POINTS, 1 / _POINTS), are_equal=True)


def quantiles_of_xi(prior: Prior, anchor: Anchor, effect: float, shares: Floats) -> Floats:
    drops = np.interp(_GRID, anchor.xi, anchor.drops, left=np.inf, right=np.inf)
    logs = prior.log_density(_GRID) - drops / prior.divisor(effect)
    density = np.exp(logs - logs.max())
    below = np.append(0, np.cumsum((density[1:] + density[:-1]) * np.diff(_GRID)))
    return np.asarray(np.interp(shares * below[-1], below, _GRID))


def profiles(surface: Surface, excesses: Floats) -> tuple[Floats, Floats]:
    """For each row, ascending values of xi and the fall of the log likelihood there.

    It is maximized at fixed t = xi / scale, which has a closed form. The t are those that keep the
    hazard at the top code, which has one of these `excesses`, so their xi lie near the nodes.
    """
    maxima = surface.maxima
    point = maxima.threshold + excesses[:, None] / maxima.length
    hazard = GPD(maxima.xi, np.exp(maxima.log_scale)).cumulative_hazard(point)
    growth = np.expm1((_NODES - 0.05) * np.minimum(hazard, _MOST_HAZARD))  # to reach past -1
    t = off_zero(np.maximum(growth / point, 1e-12 - 1))
    log_scale = surface.best_log_scales(t)
    drops = surface.drops(t, log_scale[..., None])[..., 0]
    return np.maximum.accumulate(t * np.exp(log_scale), axis=1), drops


@cache
def _noise() -> Floats:
    """Two rows of normal scores and one of jumps, spread evenly by the square roots of primes."""
    scores = ndtri(np.arange(1, _POINTS + 1) * np.sqrt([[2], [3], [5]]) % 1)
    return np.vstack([scores[:2], np.exp(SCALE_JUMP * scores[2])])
