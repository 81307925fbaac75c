"""The coefficients of a regression from another package, which is never imported."""

import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tailreg._core.checks import listed
from tailreg._core.math import Floats
from tailreg._input.columns import to_floats
from tailreg._input.frame import Frame
from tailreg._input.libraries import foreign_frame

# The headings that packages give these columns, in lower case and without punctuation.
_ESTIMATES = ("estimate", "coef", "coefficient", "params", "parameter", "b", "beta", "dydx")
_ERRORS = ("stderror", "stderrors", "stderr", "standarderror", "se", "bse", "secoef")
_NAMES = ("term", "coefficient", "variable", "parameter", "name")
_DF = ("df", "dof", "ddf", "dendf", "dfresid", "dferror", "degreesoffreedom")
_STATISTICS = ("statistic", "t", "z", "tvalue", "zvalue", "tstat")
_AS_FRAME = "give a frame for each copy, with the columns estimate and std_error, and perhaps df"


class Coefficients(NamedTuple):
    """`table` has `estimate`, `std_error` and `df` by name. The rest may be unknown."""

    table: pd.DataFrame
    response: Any = None
    nobs: Any = None


def is_frame(value: Any) -> bool:
    return isinstance(value, pd.DataFrame) or (
        hasattr(value, "columns") and foreign_frame(value) is not None
    )


def coefficients_of(fit: Any) -> Coefficients:
    """On the scale of the package's own summary. Any other kind of result is refused."""
    kinds = {(base.__module__.partition(".")[0], base.__name__) for base in type(fit).__mro__}
    packages, name = {package for package, _ in kinds}, type(fit).__name__
    if ("tailreg", "TailIndexResults") in kinds:
        raise ValueError(
            "results holds a TailIndexResults. To combine tail fits, stack the imputed copies in "
            "one frame, and give the model the column that numbers them as implicate."
        )
    if is_frame(fit) or isinstance(fit, Mapping):
        return _of_frame(fit)
    if np.ndim(params := getattr(fit, "params", 0)) > 1:
        raise ValueError(
            f"results holds a {name} with params of shape {np.shape(params)}, but combine handles "
            f"only one equation: fit each equation on its own, or {_AS_FRAME}."
        )
    if ("pyfixest", "Feols") in kinds:
        return _of_pyfixest(fit)
    if "linearmodels" in packages and hasattr(fit, "std_errors"):
        return _of_linearmodels(fit)
    if hasattr(fit, "params") and hasattr(fit, "bse"):
        return _of_statsmodels(fit)
    if hasattr(fit, "fetch_model"):
        raise ValueError(f"results holds a {name} of several models: pick one with fetch_model.")
    remedy = "call its fit() first" if hasattr(fit, "fit") else _AS_FRAME
    raise ValueError(
        f"results holds a {name}, which is not a result of statsmodels, linearmodels or pyfixest "
        f"with standard errors: {remedy}."
    )


def _table(estimates: Any, errors: Any, df: Any) -> pd.DataFrame:
    estimates, errors = pd.Series(estimates, dtype=float), pd.Series(errors, dtype=float)
    if set(errors.index) == set(estimates.index) and errors.index.is_unique:
        errors = errors[estimates.index]
    df = np.where(np.asarray(df, float) > 0, df, np.nan)
    columns = {"estimate": estimates.to_numpy(), "std_error": errors.to_numpy(), "df": df}
    return pd.DataFrame(columns, estimates.index)


def _of_statsmodels(fit: Any) -> Coefficients:
    model, table = getattr(fit, "model", None), _table(fit.params, fit.bse, np.inf)
    table["df"] = df if (df := _statsmodels_df(fit, model)) > 0 else np.nan
    if hasattr(fit, "cov_re_unscaled"):
        # A mixed model holds its variances, and their errors, divided by the residual variance.
        table.iloc[fit.k_fe :, :2] *= fit.scale
    return Coefficients(table, getattr(model, "endog_names", None), getattr(fit, "nobs", None))


def _statsmodels_df(fit: Any, model: Any) -> float:
    """The clusters minus one, if the errors are clustered, and otherwise the residual df."""
    if hasattr(model, "num_group") and getattr(fit, "cov_type", "naive") != "naive":  # GEE
        return float(model.num_group - 1)
    if hasattr(model, "surv"):  # before statsmodels 0.15, Cox's model itself keeps the groups
        groups = fit.groups if hasattr(fit, "groups") else getattr(model, "groups", None)
        if groups is not None:
            return _clusters_df(groups)
    if getattr(fit, "cov_type", None) == "cluster" and "groups" in getattr(fit, "cov_kwds", {}):
        return _clusters_df(fit.cov_kwds["groups"])
    found = (getattr(fit, name, None) for name in ("df_resid_inference", "df_resid"))
    return next((float(df) for df in found if df is not None), np.inf)


def _of_linearmodels(fit: Any) -> Coefficients:
    df = float(fit.df_resid)
    if "cluster" in str(getattr(fit, "_cov_type", "")).lower():
        # A panel's result keeps its clusters only in the object that computes its covariance.
        estimator = getattr(getattr(fit, "_deferred_cov", None), "__self__", None)
        settings = getattr(fit, "cov_config", {"clusters": getattr(estimator, "_clusters", ...)})
        if (clusters := settings.get("clusters")) is ...:
            raise ValueError(
                f"results holds a {type(fit).__name__} whose clusters cannot be counted: "
                f"{_AS_FRAME}, which is the clusters minus one."
            )
        df = df if clusters is None else min(df, _clusters_df(clusters))
    dependent = getattr(getattr(fit, "model", None), "dependent", None)
    names = getattr(dependent, "vars", None) or getattr(dependent, "cols", [None])
    return Coefficients(_table(fit.params, fit.std_errors, df), names[0], fit.nobs)


def _of_pyfixest(fit: Any) -> Coefficients:
    if (df := getattr(fit, "_df_t", None)) is None:
        raise ValueError(
            f"results holds a {type(fit).__name__} that does not keep its degrees of freedom: "
            "upgrade pyfixest, or give each fit's tidy() with a column df."
        )
    return Coefficients(_table(fit.coef(), fit.se(), df), fit._depvar, fit._N)


def _clusters_df(clusters: Any) -> float:
    """Clustering in two ways is no more precise than in the coarser of them."""
    return float(pd.DataFrame(np.asarray(clusters)).nunique().min() - 1)


def _of_frame(data: Any) -> Coefficients:
    frame = Frame(data)
    headings = {re.sub("[^a-z]", "", str(name).lower()): name for name in reversed(frame.names)}

    def first(names: Iterable[str], *, is_text: bool = False) -> pd.Series | None:
        columns = (frame.column(headings[name]) for name in names if name in headings)
        return next((own for own in columns if (own.dtype.kind not in "iuf") == is_text), None)

    estimates, errors, df = first(_ESTIMATES), first(_ERRORS), first(_DF)
    if estimates is None or errors is None:
        raise ValueError(
            f"results holds a frame with the columns {listed(frame.names[:8])}, and no numeric "
            f"{'estimate' if estimates is None else 'std_error'} among them: {_AS_FRAME}."
        )
    names = first(_NAMES, is_text=True)
    if names is None and frame.index.dtype.kind in "iu":  # as after a round trip through a file
        names = first(reversed(headings), is_text=True)
    index = frame.index if names is None else pd.Index(names.to_numpy())
    if not index.is_unique:
        raise ValueError(
            f"results holds a frame with several rows for {index[index.duplicated()][0]!r}: give "
            "each copy its own frame, with one row for each coefficient."
        )
    table = _table(
        to_floats(estimates, "estimate"),
        to_floats(errors, "std_error", infinite=True),
        np.inf if df is None else to_floats(df, "df", infinite=True),
    )
    if (table["std_error"] < 0).any():
        raise ValueError("results holds a frame with a negative std_error: check its columns.")
    if df is not None and df.isna().all():
        table["df"] = np.inf
    if (table["df"] == 1).all():
        raise ValueError(
            "results holds a frame whose df is 1 in every row, which counts each term's "
            "parameters: replace it by the residual degrees of freedom, or drop that column."
        )
    if (statistics := first(_STATISTICS)) is not None:
        _refuse_ratios(table, to_floats(statistics, "statistic", infinite=True))
    return Coefficients(table.set_axis(index))


def _refuse_ratios(table: pd.DataFrame, statistics: Floats) -> None:
    """A table of odds or hazard ratios keeps the statistics of their logs."""
    estimates, errors = table["estimate"].to_numpy(), table["std_error"].to_numpy()

    def match(implied: Floats) -> bool:
        return bool(np.allclose(implied, statistics, rtol=0.02, atol=0.02))

    with np.errstate(all="ignore"):
        logs = np.log(estimates) / errors  # Stata prints the ratio's own error, and R the log's
        if not match(estimates / errors) and (match(logs) or match(logs * estimates)):
            raise ValueError(
                "results holds a frame of exponentiated estimates, such as odds ratios: combine "
                "the coefficients themselves, and exponentiate the result."
            )
