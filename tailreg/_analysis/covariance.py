"""The covariance of the subsamples' estimates of xi."""

import numpy as np

from tailreg._analysis.comparison.overlap import Overlap, influence_on_xi
from tailreg._analysis.fit import Fit
from tailreg._analysis.methods import METHODS
from tailreg._core.math import Floats

_MOST_SUBSAMPLES = 10_000  # their matrix takes 800 MB


def covariance_of_xi(fit: Fit) -> Floats:
    """NaN where a subsample has no standard error, or its method cannot allow for shared rows."""
    if len(fit.outcomes) > _MOST_SUBSAMPLES:
        raise ValueError(
            f"cov_params would be a matrix of {len(fit.outcomes):,} subsamples by as many: choose "
            f"at most {_MOST_SUBSAMPLES:,} with res[[label, ...]], or use bse."
        )
    within, xi = zip(*map(_of_one_copy, fit.each), strict=True)
    between = (1 + 1 / len(xi)) * np.cov(xi, rowvar=False) if fit.copies else 0
    return np.asarray(np.mean(within, axis=0) + between)


def _of_one_copy(fit: Fit) -> tuple[Floats, Floats]:
    estimates = [outcome.estimate for outcome in fit.outcomes]
    xi, se = np.array([(e.xi, e.se) if e else (np.nan, np.nan) for e in estimates]).T
    overlap, every = (
        Overlap([influence_on_xi(e) if e else None for e in estimates]),
        [*range(len(xi))],
    )
    correlations = overlap.correlations(every, every).toarray()
    if not METHODS[fit.method].has_influences:
        correlations[correlations != 0] = np.nan
    np.fill_diagonal(correlations, 1)
    return correlations * np.outer(se, se), xi
