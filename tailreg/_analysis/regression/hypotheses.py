"""Tests of linear hypotheses on a regression's coefficients, as statsmodels' results."""

from typing import Any

import numpy as np
from scipy.special import chdtri

from tailreg._analysis.regression.fit import RegressionFit
from tailreg._core.checks import listed
from tailreg._core.math import Floats, t_pvalue

_STEADY_DF = 50


def t_test(fit: RegressionFit, r_matrix: Any) -> Any:
    from statsmodels.stats.contrast import ContrastResults

    r, effect, null, cov = _contrast(fit, r_matrix)
    errors, df = np.sqrt(np.diag(cov)), fit.estimate.df(r)
    z = (effect - null) / errors
    if np.isfinite(df).all():
        return ContrastResults(effect=effect, t=z, sd=errors, df_denom=df)
    return ContrastResults(effect=effect, statistic=z, sd=errors, distribution="norm")


def wald_test(fit: RegressionFit, r_matrix: Any) -> Any:
    from statsmodels.stats.contrast import ContrastResults

    r, effect, null, cov = _contrast(fit, r_matrix)
    errors = np.sqrt(np.diag(cov))
    z, correlation = (effect - null) / errors, cov / np.outer(errors, errors)
    if np.linalg.matrix_rank(correlation, tol=1e-12) < len(z):
        raise ValueError(
            f"The hypotheses {r_matrix!r} are linearly dependent, or outnumber the clusters or "
            "replicates: drop some."
        )
    chi2, estimate = float(z @ np.linalg.solve(correlation, z)), fit.estimate
    pvalue, df = None, estimate.df(r[:1])[0]
    # Under a design, a small sample's own t test is too cautious for a comparison of two groups.
    is_cautious = df < _STEADY_DF and len(estimate.copies) == 1 and not fit.survey.is_published
    if len(z) > 1 or is_cautious:
        pvalue = estimate.joint_pvalue(r, effect - null)
        if fit.layout is not None:
            pvalue = fit.layout.pvalue(r, effect - null, pvalue)
    if pvalue is None and len(z) == 1:
        pvalue = t_pvalue(z[0], df)
    if pvalue is not None and pvalue > 1e-300:
        chi2 = float(chdtri(len(z), pvalue))
    return ContrastResults(
        chi2=chi2, statistic=chi2, df_denom=len(z), distribution="chi2", dist_args=(len(z),)
    )


def f_test(fit: RegressionFit, r_matrix: Any) -> Any:
    from statsmodels.stats.contrast import ContrastResults

    wald, count = wald_test(fit, r_matrix), len(_contrast(fit, r_matrix)[0])
    test = ContrastResults(F=float(wald.statistic) / count, df_num=count, df_denom=np.inf)
    test.pvalue = wald.pvalue
    return test


def _contrast(fit: RegressionFit, r_matrix: Any) -> tuple[Floats, Floats, Floats, Floats]:
    import patsy

    try:
        constraint = patsy.DesignInfo(list(fit.names)).linear_constraint(r_matrix)
    except (patsy.PatsyError, ValueError) as error:
        raise ValueError(
            f"Cannot read the hypothesis {r_matrix!r}: {str(error).splitlines()[0]}. "
            f"The coefficients are {listed(fit.names)}."
        ) from error
    r, estimate = constraint.coefs, fit.estimate
    return r, r @ estimate.coefficients, constraint.constants[:, 0], r @ estimate.cov @ r.T
