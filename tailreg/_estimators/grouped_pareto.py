"""The power law for rounded or bracketed values: the regression on a constant."""

import math
from dataclasses import dataclass, replace

import numpy as np

from tailreg._core.errors import SubsampleError
from tailreg._core.estimate import Settings
from tailreg._core.math import Floats
from tailreg._core.peaks import Peaks
from tailreg._estimators.pareto import ParetoEstimate, by_design, power_law
from tailreg._estimators.regression.links import PowerLaw
from tailreg._estimators.regression.problem import Problem


@dataclass(frozen=True, kw_only=True)
class RoundedPareto(ParetoEstimate):
    """`true_rate` is net of rounding, and `unit_shares` are those of the units in use."""

    true_rate: float
    unit_shares: Floats

    @property
    def rate(self) -> float:
        return self.true_rate


def fit(peaks: Peaks, settings: Settings) -> ParetoEstimate:
    kind = "distinct value" if settings.rounding else "bracket"
    if not peaks.k or peaks.log_excesses[0] == peaks.log_excesses[-1]:
        raise SubsampleError(
            f"the tail has only one {kind}, and a power law needs two: use a less extreme threshold"
        )
    link = PowerLaw.of(peaks, settings.rounding)
    link.recording.require_units(settings)
    size = 1 + link.n_shares
    problem = Problem(link, [np.ones((len(peaks.top), 1))] * size)
    found = problem.maximize(-0.5 * np.eye(size)[0], peaks.weights)
    if not found.converged:
        raise SubsampleError(
            f"the fit of a power law to the {kind}s did not converge: use another threshold"
        )
    xi, rows = math.exp(found.theta[0]), problem.rows(found.theta)
    response = xi * np.linalg.inv(problem.information(rows, peaks.weights))[0]

    def refit(replicates: Floats) -> Floats:
        fits = [problem.maximize(found.theta, weights) for weights in replicates]
        return np.array([np.where(f.converged, np.exp(f.theta[:1]) - xi, np.nan) for f in fits])

    estimate = replace(
        power_law(peaks, xi, math.sqrt(xi * response[0])),
        llf=float(peaks.weights @ rows.llf),
        influence=(peaks.weights * (response @ rows.scores))[:, None],
    )
    estimate = by_design(estimate, refit)
    if not settings.rounding:
        return estimate
    return _net_of_rounding(estimate, link.shares(problem.local(found.theta)), link.recording.entry)


def _net_of_rounding(estimate: ParetoEstimate, shares: Floats, entry: Floats) -> RoundedPareto:
    """Correct the exceedance rate for the values that were rounded across the threshold."""
    hazards = np.log1p(entry / estimate.base) / estimate.xi
    recorded = shares * np.exp(-hazards)
    slopes = np.array([[1, 0], [-np.average(hazards, weights=recorded) / estimate.xi, 1]])
    known = vars(estimate) | {"cov": slopes @ np.asarray(estimate.cov) @ slopes.T}
    return RoundedPareto(**known, true_rate=estimate.rate / recorded.sum(), unit_shares=shares)
