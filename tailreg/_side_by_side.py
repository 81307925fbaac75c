"""Several fits in one table."""

from collections.abc import Mapping, Sequence
from typing import Any

from tailreg._analysis.regression.effects import EffectOptions
from tailreg._core.checks import check_choice
from tailreg._regression_results import TailRegressionResults
from tailreg._reports import Numbers
from tailreg._tables.fit_rows import fits_as_rows
from tailreg._tables.parameters import BY_DEFAULT
from tailreg._tables.regression_table import regression_table
from tailreg._tables.summary import Summary
from tailreg._tables.table_options import TableOptions
from tailreg._tables.tail_table import tail_table
from tailreg.results import TailIndexResults

Levels = Numbers | Mapping[str, Numbers]


def summary_table(
    results: Mapping[str, TailIndexResults] | Mapping[str, TailRegressionResults],
    alpha: float = 0.05,
    *,
    method: str | Sequence[str] | Mapping[str, str | Sequence[str]] | None = None,
    top_indices: Levels = (),
    quantiles: Levels = (),
    tail_means: Levels = (),
    by: str = "q",
    probabilities: Levels = (),
    means_beyond: Levels | str | Sequence[float | str] | Mapping[str, Any] = (),
    return_levels: Levels = (),
    layers: Sequence[Any] | Mapping[str, Any] = (),
    per_year: float | Mapping[Any, Any] | None = None,
    top_shares: Levels = (),
    lorenz: Levels = (),
    gini: bool = False,
    mean: bool = False,
    index: str = BY_DEFAULT,
    null: float | None = None,
    within_tail: bool = False,
    difference: bool = False,
    crude: bool = False,
    per: Mapping[str, float] | None = None,
    columns: Sequence[str] | None = None,
    digits: int | None = None,
    unit: float = 1,
    unit_name: str | None = None,
    labels: Mapping[Any, str] | None = None,
    panels: bool | Mapping[str, str] = False,
    title: str | None = None,
    notes: str | Sequence[str] = (),
    details: bool = False,
    rows: str = "subsamples",
) -> Summary:
    """Make one table of several fits side by side, matching their rows by subsample.

    The arguments not listed below are those of `TailIndexResults.summary`, except that there is no
    `sort` or `top`. The rows of regressions are matched by coefficient. Regressions take the
    arguments of `TailRegressionResults.summary`, and also `columns`.

    Parameters
    ----------
    results : dict
        The fitted results. Each key is the name to print above that fit.
    method : str, list or dict, optional
        The interval method or methods for all fits, or a dict that gives them by the name of the
        fit. By default each fit uses its own default.
    quantiles, tail_means, probabilities, means_beyond, top_shares, lorenz : float, list or dict
        The levels for all fits, or a dict that gives them by the name of the fit. If the table
        mixes right and left tails, the levels of quantiles and tail means are mirrored as needed,
        so that 0.99 becomes 0.01 for a left tail. Levels are not mirrored for regressions.
    top_indices, return_levels, layers, per_year
        Give one value for all fits, or a dict that gives a value for the name of each fit. A
        value of `per_year` may itself be a dict by subsample.
    rows : {"subsamples", "fits"}
        With "fits", each fit is a row and each subsample a panel, under one short note. That suits
        many fits of one model. It is not for regressions.

    Returns
    -------
    Summary

    Examples
    --------
    >>> import tailreg
    >>> model = tailreg.TailIndexModel(tailreg.datasets.load("danish")["loss"])
    >>> fits = {"Hill": model.fit("hill", k=109), "GPD": model.fit(k=109)}
    >>> print(tailreg.summary_table(fits, method={"Hill": "bartlett"}, digits=2))
    Right tail of loss
    ...
    all  2,167  109  0.63  [0.53, 0.77]  0.48  [0.26, 0.79]
    ...
    """
    options = TableOptions.of(locals())
    if not isinstance(results, Mapping) or not results:
        raise ValueError("results must be a dict of fits by name, such as {'Hill': res}.")
    for name, res in results.items():
        if not isinstance(res, TailIndexResults | TailRegressionResults):
            raise ValueError(
                f"results[{name!r}] is a {type(res).__name__}: give what TailIndexModel.fit or "
                "TailRegression.fit returns."
            )
    fits = {name: res._fit for name, res in results.items() if isinstance(res, TailIndexResults)}
    shown = {n: res._shown for n, res in results.items() if isinstance(res, TailRegressionResults)}
    if fits and shown:
        raise ValueError(
            f"results[{next(iter(shown))!r}] is a regression and results[{next(iter(fits))!r}] "
            "is not: their rows differ, so make a table of each kind."
        )
    asked = EffectOptions(alpha, within_tail, None, difference, crude, per)
    for name in ("within_tail", "difference", "crude", "per") if fits else ():
        if value := getattr(asked, name):
            raise ValueError(f"{name}={value!r} is for regressions: leave it out.")
    if check_choice("rows", rows, ("subsamples", "fits")) == "fits":
        if shown:
            raise ValueError("rows='fits' is not for regressions: leave it out.")
        return fits_as_rows(fits, options)
    return tail_table(fits, options) if fits else regression_table(shown, options, asked)
