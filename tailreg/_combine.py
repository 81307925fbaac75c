"""Rubin's rules, for combining regressions that a user ran on imputed data."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from tailreg._core.checks import check_alpha, listed
from tailreg._core.errors import DataWarning, warn
from tailreg._core.math import Floats, t_critical, t_pvalue
from tailreg._input.coefficients import Coefficients, coefficients_of, is_frame

# The smallest share of the variance that is attributed to imputation, as in R's mice. It keeps the
# degrees of freedom finite for a coefficient that the imputed values do not move.
_LEAST_MISSING_SHARE = 1e-4
_HOW = "give a list with one fitted regression for each column of impute(draws=20)"


def combine(results: Iterable[Any], *, alpha: float = 0.05) -> pd.DataFrame:
    """Combine regressions on several imputed copies of the data, by Rubin's rules.

    Parameters
    ----------
    results : list
        The same regression, fitted once to each column that `impute(draws=...)` returns, by
        statsmodels, linearmodels or pyfixest. If the fits have robust or clustered standard errors,
        those are the ones combined. For any other package, give a frame for each copy, with a row
        for each coefficient and the columns `estimate`, `std_error` and optionally `df`.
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
    number of clusters minus one. It is infinite for a frame without `df`.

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
    estimates, errors, own_df = _matched([fit.table for fit in fits])
    if (estimates == estimates[0]).all():
        warn(
            f"All {len(fits)} results have the same coefficients, so the standard errors include "
            "no uncertainty from imputation. Check that each regression uses its own column of "
            "impute(draws=...).",
            DataWarning,
        )
    estimate = estimates.mean(axis=0)
    variance, df = _barnard_rubin(estimates, errors**2, own_df.min(axis=0))
    std_error = np.sqrt(variance)
    margin = std_error * [t_critical(alpha, one) for one in df]
    with np.errstate(divide="ignore", invalid="ignore"):  # a constrained coefficient has no error
        pvalues = list(map(t_pvalue, estimate / std_error, df))
    columns = {"estimate": estimate, "std_error": std_error, "df": df, "pvalue": pvalues}
    columns |= {"lower": estimate - margin, "upper": estimate + margin}
    index = fits[0].table.index
    return pd.DataFrame(columns, index.rename("coefficient") if index.nlevels == 1 else index)


def _barnard_rubin(estimates: Floats, variances: Floats, df: Floats) -> tuple[Floats, Floats]:
    """The total variance and its degrees of freedom. Each row is one imputed copy."""
    m = len(estimates)
    between = (1 + 1 / m) * estimates.var(axis=0, ddof=1)
    total = variances.mean(axis=0) + between
    missing = np.clip(between / np.maximum(total, 1e-300), _LEAST_MISSING_SHARE, 1 - 1e-12)
    observed = df * (1 - 2 / (df + 3)) * (1 - missing)
    return total, 1 / (missing**2 / (m - 1) + 1 / observed)


def _as_list(results: Any) -> list[Coefficients]:
    if is_frame(results):
        raise ValueError(
            "results is a single frame: give a list with one for each copy, such as "
            "[rows for _, rows in frame.groupby('copy')]."
        )
    if hasattr(results, "bse") or not np.iterable(results):
        if type(results).__name__ == "TailIndexResults":
            coefficients_of(results)  # which says how to combine tail fits
        raise ValueError(f"results is a single {type(results).__name__}: {_HOW}.")
    fits = list(map(coefficients_of, results.values() if isinstance(results, Mapping) else results))
    if len(fits) < 2:
        raise ValueError(
            f"results has length {len(fits)}, and Rubin's rules need two or more fits: {_HOW}."
        )
    # The columns of impute(draws=...) are numbered, and an array is given one of these names.
    names = [fit.response for fit in fits if fit.response not in (None, "y", "dependent")]
    sizes = [fit.nobs for fit in fits if fit.nobs is not None] or [0]
    if len({re.sub(r"\d+", "", str(name)) for name in names}) > 1 or max(sizes) > 1.1 * min(sizes):
        warn(
            "The results differ in their response or in their number of rows. Rubin's rules are "
            "for one regression on several imputed copies of the same data.",
            DataWarning,
        )
    return fits


def _matched(tables: list[pd.DataFrame]) -> Floats:
    """By column and fit. Coefficients are matched by name, in the order of the first fit."""
    names = tables[0].index
    for number, table in enumerate(tables, 1):
        if odd := [*names.difference(table.index, False), *table.index.difference(names, False)]:
            raise ValueError(
                f"Results 1 and {number} differ in their coefficients, such as {listed(odd[:3])}: "
                "fit the same formula to every imputed copy."
            )
    ordered = [table if table.index.equals(names) else table.loc[names] for table in tables]
    return np.moveaxis(np.array(ordered), -1, 0)
