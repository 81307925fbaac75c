"""The generalized Pareto fit by `CellLikelihood`: for heaps, brackets, truncation or a penalty."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from tailreg._core.errors import SubsampleError
from tailreg._core.estimate import Settings
from tailreg._core.math import Floats, Ints, batched_jacobian
from tailreg._core.peaks import Peaks
from tailreg._estimators.gpd.cell_search import HIGHEST_XI, cell_maxima, maximize
from tailreg._estimators.gpd.cells import CellLikelihood
from tailreg._estimators.gpd.estimate import LikelihoodEstimate, irregularity
from tailreg._estimators.gpd.maxima import LocalMaximum
from tailreg._estimators.sandwich import effective_units, sandwich


@dataclass(frozen=True, kw_only=True)
class CellEstimate(LikelihoodEstimate):
    """`thetas` has the parameters of each local maximum. `true_rate` is net of rounding."""

    likelihood: CellLikelihood
    thetas: Sequence[Floats]
    true_rate: float

    @property
    def rate(self) -> float:
        return self.true_rate

    @property
    def shares(self) -> dict[float, float]:
        """The share of values rounded to each unit, with 0 for "not rounded"."""
        theta = self.thetas[0]
        shares = self.likelihood.true_shares(theta[0], theta[1], theta[2:])
        return dict(zip(self.likelihood.units.tolist(), shares / shares.sum(), strict=True))


def fit(peaks: Peaks, likelihood: CellLikelihood, settings: Settings) -> CellEstimate:
    found = cell_maxima(likelihood, settings.likelihood_bounds)
    theta = found[0].theta
    xi = float(theta[0])
    if xi == HIGHEST_XI:
        raise SubsampleError(
            f"the likelihood is still increasing at xi = {xi:g}, so it has no usable maximum: use "
            "a larger k"
        )
    scale, factor = likelihood.at_threshold(xi, theta[1], theta[2:])
    here = likelihood.local(theta)
    cov, model_cov, influence = _covariances(likelihood, theta, -here.hessian, settings)
    n_exact = float(likelihood.counts[likelihood.exact].sum())
    return CellEstimate(
        peaks=peaks,
        ranked=peaks,
        maxima=[
            LocalMaximum(one.llf, float(one.theta[0]), math.exp(one.theta[1])) for one in found
        ],
        xi=xi,
        se=np.nan if cov is None else math.sqrt(cov[0, 0]),
        scale=float(scale) * likelihood.length,
        llf=here.llf - float(likelihood.penalty(xi)[0]) - n_exact * math.log(likelihood.length),
        cov=cov,
        model_cov=model_cov,
        influence=influence,
        df=effective_units(influence, peaks),
        note=irregularity(xi, settings, has_cov=cov is not None),
        likelihood=likelihood,
        thetas=[one.theta for one in found],
        true_rate=peaks.rate * float(factor),
    )


def free_parameters(theta: Floats) -> Ints:
    """All but the masses that lie on their bound of zero."""
    return np.flatnonzero(np.append([True, True], theta[2:] > 2e-5))


def _at_threshold(likelihood: CellLikelihood, thetas: Floats) -> Floats:
    """For each row of parameters: xi, log scale, and the log of the true over the seen rate."""
    logs = np.log(likelihood.at_threshold(thetas[:, 0], thetas[:, 1], thetas[:, 2:]))
    return np.column_stack([thetas[:, 0], *logs])


def _covariances(
    likelihood: CellLikelihood, theta: Floats, information: Floats, settings: Settings
) -> tuple[Floats | None, Floats | None, Floats | None]:
    """The covariance, its model-based form, and each row's influence."""
    peaks, free = likelihood.recording.peaks, free_parameters(theta)
    information = information[free][:, free]
    if theta[0] <= -0.5 or np.linalg.eigvalsh(information)[0] < 1e-9 * likelihood.count:
        return None, None, None
    gradient = batched_jacobian(partial(_at_threshold, likelihood), theta)[1][:, free]
    response = np.linalg.solve(information, gradient.T)
    influence = peaks.weights[:, None] * (likelihood.scores(theta)[:, free] @ response)
    model_cov = gradient @ response
    if not peaks.is_survey:
        return model_cov, model_cov, influence

    def refit(replicates: Floats) -> Floats:
        found = np.full((len(replicates), len(theta)), np.nan)
        for own, weights in zip(found, replicates, strict=True):
            best = maximize(likelihood.with_weights(weights), theta, settings.likelihood_bounds)
            if best.converged and weights.sum() > 0:
                own[:] = best.theta
        return _at_threshold(likelihood, found) - _at_threshold(likelihood, theta[None])

    # The true rate is the observed one times a factor that was fitted with xi.
    add_rates = np.array([[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 1]])
    cov = add_rates @ sandwich(influence, peaks, refit) @ add_rates.T
    # A penalty's own variance counts as it does in the model-based covariance.
    of_penalty = max(-likelihood.penalty(theta[0])[2], 0.0) * likelihood.penalty.strength
    return cov + of_penalty * np.outer(response[0], response[0]), model_cov, influence
