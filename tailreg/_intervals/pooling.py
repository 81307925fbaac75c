"""The posterior of a pooled estimate, in the form that the credible intervals use."""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy.special import ndtri

from tailreg._core.gpd import GPD
from tailreg._core.math import Floats
from tailreg._estimators.gpd.top_code import SCALE_JUMP
from tailreg._estimators.pooling.estimate import PooledEstimate
from tailreg._intervals.honest.posterior import Posterior
from tailreg._intervals.targets.drift import DriftingGPD


def pooled_posterior(estimate: PooledEstimate) -> Posterior:
    """Beyond a top code the scale may jump, as in an unpooled fit: no data rule that out."""
    kept = estimate.weights > 0
    xi, log_scale, log_rate = estimate.points().compress(kept, axis=1)
    shift = log_rate - np.log(estimate.rate)
    gpds = GPD(xi, np.exp(log_scale) * estimate.unit / estimate.scale, shift)
    if estimate.prior and estimate.prior.drifts:
        gpds = replace(DriftingGPD.of(gpds, estimate, 0.0), jump=_jumps(len(kept))[kept])
    weights = estimate.weights[kept].astype(float)
    return Posterior(gpds, weights / weights.sum())


@cache
def _jumps(size: int) -> Floats:
    """Log-normal, and spread evenly over the lattice by an irrational step."""
    return np.asarray(np.exp(SCALE_JUMP * ndtri((np.arange(size) + 0.5) * np.sqrt(2) % 1)))
