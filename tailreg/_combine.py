"""Rubin's rules, for combining regressions that a user ran on imputed data."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from tailreg._core.checks import check_alpha, listed
from tailreg._core.errors import DataWarning, warn
from tailreg._core.math import Floats, t_critical, t_pvalue

# The smallest share of the variance that is attributed to imputation, as in R's mice. It keeps the
# degrees of freedom finite for a coefficient that the imputed values do not move.
_LEAST_MISSING_SHARE = 1e-4
_HOW = "give a list with one fitted regression for each column of impute(draws=20)"


def combine(results: Iterable[Any], *, alpha: float = 0.05) -> pd.DataFrame:
    """Combine regressions on several imputed copies of the data, by Rubin's rules.

    Parameters
    ----------
    results : list of statsmodels results
        The same regression, fitted once to each column that `impute(draws=...)` returns. If the
        fits have robust or clustered standard errors, those are the ones combined.
    alpha : float, default 0.05
        The significance level.

    Returns
    -------
    DataFrame
        `estimate`, `std_error`, `df`, `pvalue`, `lower` and `upper`, by coefficient. The last two
        are the ends of a confidence interval from Student's t distribution.

    Notes
    -----
    The estimate is the mean of the m estimates. Its variance is T = W + (1 + 1/m) B, where W is
    the mean of their squared standard errors and B is the variance of the m estimates. With g = 1 -
    W/T, the degrees of freedom are those of Barnard and Rubin (1999)::

        1 / df = g**2 / (m - 1) + (v + 3) / ((v + 1) * v * (1 - g))

    Here v is the regression's own degrees of freedom: the residual degrees of freedom, or the
    number of clusters minus one.

    Examples
    --------
    >>> import numpy as np, statsmodels.formula.api as smf, tailreg
    >>> cps = tailreg.datasets.load("cps1988")
    >>> wages = tailreg.TailIndexModel(cps["wage"], censor_at=2374.15).fit("auto").impute(draws=5)
    >>> fits = [smf.ols("np.log(wage) ~ education", cps.assign(wage=wages[i])).fit() for i in wages]
    >>> tailreg.combine(fits).loc["education", ["estimate", "std_error"]].round(3).to_dict()
    {'estimate': 0.077, 'std_error': 0.001}
    """
    alpha, fits = check_alpha(alpha), _as_list(results)
    estimates, errors = _by_coefficient(fits, "params"), _by_coefficient(fits, "bse")
    if (estimates == estimates.iloc[0]).all(axis=None):
        warn(
            f"All {len(fits)} results have the same coefficients, so the standard errors include "
            "no uncertainty from imputation. Check that each regression uses its own column of "
            "impute(draws=...).",
            DataWarning,
        )
    estimate = estimates.mean(skipna=False).to_numpy()
    variance, df = _barnard_rubin(
        estimates.to_numpy(), errors.to_numpy() ** 2, min(map(_degrees_of_freedom, fits))
    )
    std_error = np.sqrt(variance)
    margin = std_error * [t_critical(alpha, one) for one in df]
    with np.errstate(divide="ignore", invalid="ignore"):  # a constrained coefficient has no error
        pvalues = list(map(t_pvalue, estimate / std_error, df))
    columns = {"estimate": estimate, "std_error": std_error, "df": df, "pvalue": pvalues}
    columns |= {"lower": estimate - margin, "upper": estimate + margin}
    return pd.DataFrame(columns, estimates.columns.rename("coefficient"))


def _barnard_rubin(estimates: Floats, variances: Floats, df: float) -> tuple[Floats, Floats]:
    """The total variance and its degrees of freedom. Each row is one imputed copy."""
    m = len(estimates)
    between = (1 + 1 / m) * estimates.var(axis=0, ddof=1)
    total = variances.mean(axis=0) + between
    missing = np.clip(between / np.maximum(total, 1e-300), _LEAST_MISSING_SHARE, 1 - 1e-12)
    observed = df * (1 - 2 / (df + 3)) * (1 - missing)
    return total, 1 / (missing**2 / (m - 1) + 1 / observed)


def _as_list(results: Any) -> list[Any]:
    if hasattr(results, "bse") or not np.iterable(results):
        raise ValueError(f"results is a single {type(results).__name__}: {_HOW}.")
    fits = list(results.values() if isinstance(results, Mapping) else results)
    for fit in fits:
        if not (hasattr(fit, "params") and hasattr(fit, "bse")):
            remedy = "call its fit() first" if hasattr(fit, "fit") else _HOW
            raise ValueError(
                f"results holds a {type(fit).__name__}, which has no params and bse: {remedy}."
            )
    if len(fits) < 2:
        raise ValueError(
            f"results has length {len(fits)}, and Rubin's rules need two or more fits: {_HOW}."
        )
    names = (getattr(getattr(fit, "model", None), "endog_names", None) for fit in fits)
    # The columns of impute(draws=...) are numbered, and statsmodels calls an array "y".
    responses = {re.sub(r"\d+", "", str(name)) for name in names if name not in (None, "y")}
    sizes = [fit.nobs for fit in fits if hasattr(fit, "nobs")] or [0]
    if len(responses) > 1 or max(sizes) > 1.1 * min(sizes):
        warn(
            "The results differ in their response or in their number of rows. Rubin's rules are "
            "for one regression on several imputed copies of the same data.",
            DataWarning,
        )
    return fits


def _by_coefficient(fits: list[Any], attribute: str) -> pd.DataFrame:
    """A row for each fit. Coefficients are matched by name, in the order of the first fit."""
    rows = []
    for number, fit in enumerate(fits, 1):
        if np.ndim(values := getattr(fit, attribute)) != 1:
            raise ValueError(
                f"results has {attribute} of shape {np.shape(values)}, but combine handles only "
                "one equation: fit each equation on its own."
            )
        rows.append(row := pd.Series(values, dtype=float))
        if row.index.equals(names := rows[0].index):
            continue
        if odd := [*names.difference(row.index, False), *row.index.difference(names, False)]:
            raise ValueError(
                f"Results 1 and {number} differ in their coefficients, such as {listed(odd[:3])}: "
                "fit the same formula to every imputed copy."
            )
        rows[-1] = row[names]
    return pd.DataFrame(np.array(rows), columns=rows[0].index)


def _degrees_of_freedom(fit: Any) -> float:
    """Under clustering, statsmodels keeps the clusters minus one as `df_resid_inference`."""
    for name in ("df_resid_inference", "df_resid"):
        if (df := getattr(fit, name, None)) is not None:
            return float(df) if df > 0 else np.nan
    return np.inf
