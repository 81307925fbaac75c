"""Tail regression: how the tail of a distribution depends on covariates."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Self

import pandas as pd

from tailreg._analysis.options import NO_TOP_CODE_FOR_PRIOR, Where, check_prior
from tailreg._analysis.regression.fitting import Fitting
from tailreg._core.checks import check_choice, from_arguments, is_number
from tailreg._input.covariates.inputs import Inputs, with_terms
from tailreg._input.formula import Term
from tailreg._input.libraries import is_dask
from tailreg._input.options import DataOptions
from tailreg._input.request import Request, variables_of_caller
from tailreg._regression_results import TailRegressionResults
from tailreg._tables.recipe import as_call

_NOT_HONOURED = {
    "known_mean": "it is the mean of a whole subsample, so use TailIndexModel",
    "bracket_mean": "use TailIndexModel, which fits each subsample on its own",
    "n_unobserved": "the covariates of absent rows are unknown, so use TailIndexModel",
}


class TailRegression:
    """A tail that depends on covariates, beyond one threshold that all rows share.

    Build it with `from_formula`. `fit("auto")` gives tail probabilities and extreme quantiles at
    given values of the covariates. The default, `fit("hill")`, is a power law with log xi = x'beta
    (Wang and Tsai, 2009), in which a coefficient of 0.1 means that one more unit of the covariate
    makes xi about 10% larger.

    Examples
    --------
    >>> import tailreg
    >>> losses = tailreg.datasets.load("danish").assign(late=lambda d: d.index >= 1000)
    >>> res = tailreg.TailRegression.from_formula("loss ~ late", losses).fit(threshold=10)
    >>> res.params.round(2).to_dict()
    {'Intercept': -0.5, 'late[T.True]': 0.03}
    """

    def __init__(self, request: Request, data: Any, eval_env: Any = None) -> None:
        if not isinstance(request, Request):
            raise ValueError("Build a regression with TailRegression.from_formula('y ~ x', data).")
        if refused := request.options.features & _NOT_HONOURED.keys():
            feature = min(refused)
            raise ValueError(
                f"TailRegression does not support {feature}: {_NOT_HONOURED[feature]}."
            )
        if is_dask(data):
            raise ValueError(
                "TailRegression does not take a Dask frame: select the columns that you need, "
                "and pass them as a pandas frame with .compute(). If you keep only the rows "
                "beyond a threshold, and fit with that threshold=, the coefficients of xi and "
                "the scale are still valid, but quantiles and probabilities are not."
            )
        self._inputs = Inputs.read(request, data)
        # `index` and `rate` may name columns that the formula does not.
        self._frame = data.copy(deep=False) if isinstance(data, pd.DataFrame) else data
        self._request, self._eval_env = request, eval_env

    def __getstate__(self) -> dict[str, Any]:
        request = replace(self._request, outside={}, subset=None)  # modules do not pickle
        return {**vars(self), "_request": request, "_frame": None, "_eval_env": None}

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        subset: Any = None,
        *,
        tail: str = "right",
        origin: float = 0,
        support: tuple[float | None, float | None] = (None, None),
        censor_at: Any = None,
        censored: Any = None,
        truncate_at: Any = None,
        n_unobserved: int = 0,
        nobs: int | None = None,
        rounding: Any = None,
        weights: Any = None,
        cluster: Any = None,
        counts: Any = None,
        bracket_end: Any = None,
        known_mean: Any = None,
        bracket_mean: Any = None,
        survey_strata: Any = None,
        lonely_psu: str = "fail",
        replicate_weights: Any = None,
        replicate_factor: Any = None,
        implicate: Any = None,
        missing: str = "drop",
        eval_env: Any = None,
    ) -> Self:
        """Build a regression from a formula whose right side holds covariates, as in statsmodels.

        The arguments are those of `TailIndexModel.from_formula`. A regression does not support
        `subsamples`, `time`, `decluster`, `years`, `n_unobserved`, `known_mean` or
        `bracket_mean`, and `rounding` needs `fit("auto")` or `fit("gpd")`.

        Returns
        -------
        TailRegression

        Examples
        --------
        >>> import tailreg
        >>> cps = tailreg.datasets.load("cps1988")
        >>> tailreg.TailRegression.from_formula("wage ~ education", cps, censor_at=2374.15)
        <TailRegression: wage ~ education>
        """
        options = from_arguments(DataOptions, locals())
        request = Request.parse(formula, subset, None, options, variables_of_caller(eval_env))
        return cls(request, data, eval_env)

    def __repr__(self) -> str:
        return f"<TailRegression: {self._request.formula}>"

    def fit(
        self,
        method: str = "hill",
        *,
        k: int | str | None = None,
        fraction: float | None = None,
        threshold: float | None = None,
        seed: int | None = None,
        index: str | None = None,
        rate: str | None = None,
        drift: float | None = None,
        prior: tuple[float, float] | None = None,
    ) -> TailRegressionResults:
        """Fit the probability of exceeding the threshold, and the distribution beyond it.

        The coefficients are estimated by maximum likelihood.

        Parameters
        ----------
        method : {"hill", "gpd", "auto"}
            "hill" fits a power law, in which log xi is linear in the formula's covariates. "gpd"
            fits a generalized Pareto distribution, in which the log of the scale parameter is
            linear in them. Start with "auto", which is "gpd" with any rounding found for you. Under
            a top code, its quantiles, means, probabilities and effects also use the tempered
            likelihood, the drift and a normal approximation to the prior of
            `TailIndexModel.fit("auto")` (see `shrink` and `drift` there). The coefficients, their
            tests and `predict` use no prior, unless the likelihood has no regular maximum, in which
            case tailreg warns.
        k, fraction, threshold, seed : optional
            Where the tail starts, chosen from all rows together as for `TailIndexModel.fit`. For
            "gpd" and "auto", the default tail sample has about 2 n^(2/3) values, and is never
            smaller than the default of `TailIndexModel.fit`.
        index : str, optional
            For "gpd" and "auto", the right side of a formula for xi. The default, "1", means that
            all rows have the same xi.
        rate : str, optional
            The right side of a formula for the log odds of exceeding the threshold. The default is
            the right side of the model's formula. "hill" uses this logit for quantiles, means and
            probabilities, but does not list its coefficients.
        drift : float, optional
            How much xi may change beyond the top code, or beyond the largest value if there is no
            top code. For example, 0.2 allows a change of up to 0.2. The intervals for quantiles,
            means, probabilities and effects beyond that point are widened to allow for the change,
            and are labelled "honest". Under a top code, "auto" by default lets xi fall by 0.2 or
            rise by 0.1. See `TailRegressionResults.quantile` for what kind of interval that is.
        prior : (float, float), optional
            For "auto" under a top code: the centre and the scale of your own prior for xi, as in
            `TailIndexModel.fit`.

        Returns
        -------
        TailRegressionResults

        Raises
        ------
        ValueError
            If covariates are collinear in the tail sample, or predict perfectly which rows are in
            it; if a category has no uncensored value in the tail sample; if the fitted xi falls to
            -0.5 in some row; or if the fit does not converge.

        Examples
        --------
        >>> import tailreg
        >>> model = tailreg.TailRegression.from_formula("loss ~ 1", tailreg.datasets.load("danish"))
        >>> model.fit(threshold=10).k
        109
        >>> model.fit("gpd", threshold=10).params.round(3).to_dict()
        {'scale:Intercept': 1.942, 'index:Intercept': 0.497, 'rate:Intercept': -2.938}
        """
        request, inputs = self._request, self._inputs
        _check_options(method, request.options, index, drift)
        given = None if prior is None else _checked_prior(prior, method, request.options)
        terms: dict[str, list[Term]] = {"index": request.terms, "rate": request.terms}
        if method != "hill":
            terms = {"scale": request.terms, "index": [()], "rate": request.terms}
        for name, text in (("index", index), ("rate", rate)):
            if text is not None:
                caller = variables_of_caller(self._eval_env)
                request, terms[name] = with_terms(request, name, text, caller)
        if unread := [e.code for e in request.factors if e not in inputs.sources]:
            if self._frame is None:
                raise ValueError(
                    f"This model was pickled or copied without its frame, and has not read "
                    f"{unread[0]!r}: build it again with from_formula."
                )
            inputs = Inputs.read(request, self._frame)
        if (where := Where(k, fraction, threshold, seed)).is_by_subsample:
            raise ValueError(
                "threshold is given by subsample, but a regression has one threshold for all rows: "
                "give one number, or fit the subsamples with TailIndexModel."
            )
        own_drift = None if drift is None else float(drift)
        fitting = Fitting(inputs, method, terms, where, own_drift, given)
        return TailRegressionResults(fitting, as_call(TailRegression.fit, locals()), self)


def _check_options(method: str, options: DataOptions, index: Any, drift: Any) -> None:
    if check_choice("method", method, ("auto", "gpd", "hill")) == "hill":
        if "rounding" in options.features:
            raise ValueError("method='hill' does not support rounding: use fit('gpd').")
        if index is not None:
            raise ValueError(
                f"method='hill' takes no index={index!r}, since the model's own formula already "
                "describes xi: leave index out, or use fit('gpd')."
            )
    if drift is not None and not (is_number(drift) and 0 <= drift <= 2):
        raise ValueError(
            f"drift={drift!r}: give how far xi may change beyond the top code, as a number from 0 "
            "to 2, such as 0.2."
        )


def _checked_prior(prior: Any, method: str, options: DataOptions) -> tuple[float, float]:
    if method != "auto":
        raise ValueError(f"method={method!r} takes no prior: it is an option of 'auto'.")
    if not options.features & {"censor_at", "censored", "bracket_end"}:
        raise ValueError(NO_TOP_CODE_FOR_PRIOR)
    return check_prior(prior)
