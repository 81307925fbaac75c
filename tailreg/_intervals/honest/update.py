"""A maximum likelihood fit, updated by a prior."""

from dataclasses import replace
from typing import cast

import numpy as np

from tailreg._core.estimate import Estimate, Settings
from tailreg._core.prior import Prior
from tailreg._estimators.gpd.estimate import LikelihoodEstimate
from tailreg._intervals.honest.method import posterior_of


def with_prior(estimate: Estimate, prior: Prior, settings: Settings) -> LikelihoodEstimate:
    """The fit under this prior, in place of any that it had.

    xi and the scale are posterior medians, and the standard error is the posterior's deviation.
    Every honest result is then a posterior median too.
    """
    maximum = cast(LikelihoodEstimate, estimate.without_prior)
    updated = replace(maximum, prior=prior, maximum=maximum, note="")
    posterior = posterior_of(updated, settings)
    xi, scale = posterior.gpds.xi, posterior.gpds.scale
    updated = replace(
        updated,
        xi=posterior.median(xi),
        se=posterior.deviation(xi),
        scale=maximum.scale * posterior.median(scale),
    )
    return _damped(updated, prior) if maximum.peaks.is_survey else updated


def _damped(estimate: LikelihoodEstimate, prior: Prior) -> LikelihoodEstimate:
    """With the covariances and influences of the posterior's centre, for the design effects.

    The prior takes back a share of each error in xi, and of what goes with it in the scale. So a
    result's design effect is more that of the scale and the rate, which clusters make larger.
    """
    cov, model_cov, influence = estimate.cov, estimate.model_cov, estimate.influence
    if cov is None or model_cov is None or influence is None:
        return estimate
    variance = model_cov[0, 0] * prior.divisor(estimate.design_effect())
    response = np.eye(3)
    response[:, 0] -= max(1 - estimate.se**2 / variance, 0) * model_cov[:, 0] / model_cov[0, 0]
    fitted = influence.shape[1]
    return replace(
        estimate,
        cov=response @ cov @ response.T,
        model_cov=response @ model_cov @ response.T,
        influence=influence @ response[:fitted, :fitted].T,
    )
