"""The model: the data, their subsamples, and what is known about how they were recorded."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from tailreg._analysis.fitting import fit_samples
from tailreg._analysis.options import MethodOptions, Where
from tailreg._analysis.path import checked_ks, paths
from tailreg._core.by_subsample import BySubsample
from tailreg._core.checks import from_arguments
from tailreg._input.options import DataOptions, PerSubsample
from tailreg._input.request import Request, variables_of_caller
from tailreg._input.sources import samples_of_arrays, samples_of_frame
from tailreg._tables.frames import path_frame
from tailreg._tables.naming import Naming
from tailreg._tables.recipe import as_call
from tailreg.results import TailIndexResults

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class TailIndexModel:
    """The tail of a distribution, in one subsample or many.

    The tail index is called xi throughout. A larger xi means a heavier tail, and the Pareto
    exponent is 1/xi. "Beyond" means further out in the tail: above in a right tail, and below in a
    left tail.

    Parameters
    ----------
    endog : array_like
        The values of the response, such as incomes or losses.
    groups : array_like, optional
        A label for each value. Each group is fitted on its own.
    tail : {"right", "left"}
        Which tail to study. Do not negate the data for a left tail: results are on the data's own
        scale, so you would ask for `quantile(0.01)`.
    origin : float, default 0
        Methods that take logs of the response y take the log of `y - origin`, or of `origin - y`
        for a left tail. Values for which this difference is not positive still count in the sample
        size n.
    support : (float or None, float or None)
        The lowest and highest possible values. Quantiles and tail means, with their intervals, are
        clipped to this range.
    censor_at : float, "max" or column, optional
        The top code, or the bottom code in a left tail. Give one number, "max" for the most extreme
        value in the data, or a column with each row's own limit. A value at or beyond it is treated
        as censored at that point, whatever number was recorded.
    censored : column of bool, optional
        An alternative to `censor_at`: True for each row that is censored at its recorded value.
    censored_mean : float or column, optional
        For "auto": a number, or a column whose mean over each subsample's censored rows is their
        true mean. If the file replaces top-coded values by cell means, or swaps them, give the
        response itself. Every result then uses that mean, and means and shares reproduce it.
    truncate_at : float or column, optional
        The truncation point: a row was recorded only if its value lay beyond this, as with an
        insurance deductible. The response must be the whole loss, before the deductible is
        subtracted. If rows have different truncation points, results describe the values beyond the
        least extreme one in the subsample, such as the lowest deductible.
    n_unobserved : int or dict, default 0
        How many of the most extreme values are absent from the data, when the point at which they
        were cut off is unknown. They count in n. With several subsamples, give a dict by label.
    nobs : int or dict, optional
        The full sample size. Give it if the data hold only the top values. Also give it for a table
        in brackets whose `counts` are percentages or estimated population totals.
    rounding : float, list of float or "auto", optional
        The unit or units to which some values were rounded, such as [1000, 5000]. "auto" looks for
        the units in all rows together. It uses no unit if the heaps (piles of identical values at
        round numbers) are too small to matter.
    weights : column, optional
        Sampling weights. Their scale does not matter, and rows of weight zero are dropped.
    cluster : column, optional
        Labels of households, sampling units or blocks, within which rows may be dependent.
    counts : column, optional
        The number of people that each row of a frequency table stands for. They all count in n.
    bracket_end : column, optional
        For values that are known only to lie in a bracket, such as "50,000 to 74,999": the upper
        edge of the bracket. Give the lower edge as the response. An infinite or missing edge means
        that the bracket is open on that side.
    known_mean : float or column, optional
        The mean of the subsample, if it is published with the brackets. The fitted distribution
        then has this mean.
    bracket_mean : column, optional
        An alternative to `known_mean`: the mean within each bracket, as in tax tables. It may be
        missing for some brackets.
    survey_strata : column, optional
        The sampling strata, within which the clusters were drawn (or the rows, if there are no
        clusters).
    lonely_psu : {"fail", "adjust", "average", "certainty"}
        What a stratum with only one cluster adds to a variance, as in R's survey package. "fail"
        raises an error. "adjust" measures the cluster's deviation from the overall mean, "average"
        adds the average of the other strata, and "certainty" adds nothing.
    replicate_weights : list of columns, DataFrame or array, optional
        The survey's replicate weights. They must be complete weights, and not multipliers of
        `weights`.
    replicate_factor : float or list of float, optional
        The variance of an estimate is this factor times the sum of the squared differences between
        the replicates' estimates and the full sample's. Give one number, or one for each replicate.
        It is 4/160 for the CPS, and 4/80 for the ACS.
    implicate : column, optional
        For multiply imputed data: the number of the copy that each row belongs to. The results from
        the copies are combined by Rubin's rules.
    time : column, optional
        The date of each row, in any order: dates, timestamps, or text such as "2001-12-31".
        `return_level` uses it to count the years observed. Gaps in a regular series do not count as
        observed.
    decluster : str or timedelta, optional
        A length of time, such as "7D" for seven days. Exceedances that are at most this far apart
        form one event, and only the peak of each event is fitted. Then k counts events, and every
        result describes their peaks. It needs `time`.
    years : float or dict, optional
        The time observed, in years, in place of what `time` suggests: one number for all
        subsamples, or a dict by label. With it, `return_level` needs no dates.
    missing : {"drop", "raise"}
        Whether a row with a missing value in a column that is used is dropped, or raises an error.
        A missing `truncate_at` is always an error. A column given as an array is matched to the
        rows by position. `summary(details=True)` counts the dropped rows.

    Examples
    --------
    >>> import tailreg
    >>> losses = tailreg.datasets.load("danish")["loss"]
    >>> res = tailreg.TailIndexModel(losses).fit(threshold=10)
    >>> res.params.round(3).to_dict()
    {'all': 0.497}
    """

    def __init__(
        self,
        endog: Any,
        *,
        groups: Any = None,
        tail: str = "right",
        origin: float = 0,
        support: tuple[float | None, float | None] = (None, None),
        censor_at: Any = None,
        censored: Any = None,
        censored_mean: Any = None,
        truncate_at: Any = None,
        n_unobserved: PerSubsample = 0,
        nobs: PerSubsample | None = None,
        rounding: float | Iterable[float] | str | None = None,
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
        time: Any = None,
        decluster: Any = None,
        years: BySubsample | None = None,
        missing: str = "drop",
    ) -> None:
        options = from_arguments(DataOptions, locals())
        self._samples = samples_of_arrays(endog, groups, options)

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        subset: Any = None,
        *,
        subsamples: Mapping[Any, Any] | None = None,
        tail: str = "right",
        origin: float = 0,
        support: tuple[float | None, float | None] = (None, None),
        censor_at: Any = None,
        censored: Any = None,
        censored_mean: Any = None,
        truncate_at: Any = None,
        n_unobserved: PerSubsample = 0,
        nobs: PerSubsample | None = None,
        rounding: float | Iterable[float] | str | None = None,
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
        time: Any = None,
        decluster: Any = None,
        years: BySubsample | None = None,
        missing: str = "drop",
        eval_env: Any = None,
    ) -> Self:
        """Build a model from a formula whose right side divides the rows into subsamples.

        Each term divides the rows in its own way. For example, `y ~ sex + sex:race` gives the whole
        sample, each sex, and each combination of sex and race that occurs. The options not listed
        below are those of `TailIndexModel`, and here a column may be given by its name.

        Parameters
        ----------
        formula : str
            A patsy formula. `censor_at`, `rounding` and thresholds are on the scale of its left
            side, so they are in logs if that is `np.log(y)`.
        data : DataFrame
            A pandas, Polars or Dask frame, a pyarrow Table or a dict of columns. It is never
            changed.
        subset : mask or str, optional
            The rows to use, as a mask or a `DataFrame.query` string.
        subsamples : dict, optional
            A mask or query string for each subsample, by label. The subsamples may overlap. They
            replace the right side of the formula, which must then be `1`.
        eval_env : int, dict or patsy.EvalEnvironment, optional
            Where the formula and queries look up names that are not columns. 0 (the default) means
            the scope from which you call this method, 1 means the scope of that function's caller,
            and -1 means nowhere.

        Returns
        -------
        TailIndexModel

        Examples
        --------
        >>> import tailreg
        >>> cps = tailreg.datasets.load("cps1988")
        >>> tailreg.TailIndexModel.from_formula("wage ~ ethnicity", cps, censor_at=2374.15)
        <TailIndexModel: right tail of wage in 3 subsamples>
        """
        options = from_arguments(DataOptions, locals())
        request = Request.parse(formula, subset, subsamples, options, variables_of_caller(eval_env))
        model = cls.__new__(cls)
        model._samples = samples_of_frame(request, data)
        return model

    @property
    def endog_names(self) -> str:
        """The name of the response."""
        return self._samples[0].description.endog_names

    @cached_property
    def exog_names(self) -> list[Hashable]:
        """The labels of the subsamples, which stand where a regression has its covariates."""
        return list(dict.fromkeys(label for sample in self._samples for label in sample.labels))

    def __repr__(self) -> str:
        data, count = self._samples[0].description, len(self._samples[0].labels)
        where = f" in {count} subsamples" if count > 1 else ""
        return f"<TailIndexModel: {data.tail} tail of {data.endog_names}{where}>"

    def fit(
        self,
        method: str = "gpd",
        *,
        k: int | str | None = None,
        fraction: float | None = None,
        threshold: BySubsample | None = None,
        seed: int | None = None,
        xi_bounds: tuple[float | None, float | None] | None = None,
        cov_type: str | None = None,
        bias: float | None = None,
        k_ratio: float | None = None,
        form: str | None = None,
        window: tuple[float, float] | None = None,
        order: int | None = None,
        weight: Callable[[Any], Any] | None = None,
        shrink: bool | None = None,
        drift: float | str | None = None,
        pool: bool | None = None,
        prior: tuple[float, float] | None = None,
    ) -> TailIndexResults:
        """Estimate the tail of each subsample.

        Give at most one of `k`, `fraction` and `threshold`. They choose the tail sample, which is
        the set of values that the tail is fitted to. If the method does not support an option, or a
        feature of the data such as weights, an error is raised.

        Parameters
        ----------
        method : str, default "gpd"
            Start with "auto". It fits a generalized Pareto distribution, and chooses the threshold
            and the rounding units for you. Its default intervals are Bayesian credible intervals.
            Under a top code, it also chooses a prior for xi (see `shrink`), and how much xi may
            change beyond the top code (see `drift`). The others are "gpd", "fixed-k", "hill",
            "hill-reduced-bias", "moment", "rank", "pickands", "wls" and "ols".
        k : int or str, default "sqrt"
            The number of uncensored tail values in each subsample, or the rule that chooses it:
            "sqrt", "guillou-hall", "amse", "double-bootstrap" or "ks". By default, "auto" uses its
            own rule instead of "sqrt".
        fraction : float, optional
            k as a share of n, rounded down. With weights, it is a share of the total weight. Give 1
            to fit every value, as for a list of the 100 largest cities.
        threshold : float or dict, optional
            The value at which the tail starts. The tail sample is the values strictly beyond it.
            Give one number for all subsamples, or a dict by label.
        seed : int, default 0
            The random seed for `k="double-bootstrap"`.
        xi_bounds : (float, float), optional
            For "gpd" and "fixed-k": the range in which xi is assumed to lie. The estimate is never
            below -1. By default, fixed-k intervals assume the range (-0.5, 0.5), or (0, 1) if
            censoring is declared. After a "gpd" fit, fixed-k intervals widen these default bounds
            if the data call for it. A bound that you give is always kept.
        cov_type : {"observed", "expected"}
            For "gpd": whether standard errors come from the observed or the expected information
            matrix.
        bias : float, default 0.1
            For "hill": the largest bias, as a share of xi, that Sasaki and Wang's "honest" and
            "snooping" confidence intervals allow for.
        k_ratio : float, default 0.5
            For "hill": "snooping" intervals hold simultaneously for every number of tail values
            from `k_ratio` times k up to k.
        form : {"log", "linear"}
            For "hill": whether intervals for quantiles are formed on the log scale, or in Sasaki
            and Wang's linear form.
        window : (float, float), default (0.001, 0.4)
            For "wls" and "ols": the range of s = rank / n that the regression uses, where the most
            extreme value has rank 1.
        order : int, default 1
            For "wls" and "ols": the number of cosine terms that model the departure from a Pareto
            tail.
        weight : callable, optional
            For "wls": a function that gives the regression's weights for an array of s. The default
            is s itself.
        shrink : bool, optional
            For "auto" and "gpd": whether to shrink xi towards 0.3, by a penalty on the likelihood
            in the form of a Student t density. Under a top code, "auto" does not use this penalty.
            For the xi beyond the top code, it tempers the likelihood (raises it to a power below
            1), and uses an informative prior that is based on two rough estimates of xi.
            `shrink=False` switches off both the tempering and this prior.
        drift : float or "auto", optional
            For "auto" and "gpd": how much xi may change beyond the top code, or beyond the largest
            value if there is no top code. The data cannot reveal such a change, so its size is an
            assumption. With drift, the default intervals are the "honest" ones, which are Bayesian
            credible intervals. They are widened to allow for the change, except for the interval
            for xi itself.

            The default is `drift=0` in `fit("gpd")`, and `drift="auto"` in `fit("auto")`. Without a
            top code, `drift="auto"` means 0. Under a top code in `fit("auto")`, it lets xi fall by
            0.2 or rise by 0.1. Under a top code in `fit("gpd")` or `fit("auto", shrink=False)`,
            `drift="auto"` lets xi rise by 0.2, or fall by the larger of 0.2 and xi/3.
        pool : bool, default False
            For "auto": whether to use partial pooling. The subsamples of each term then borrow the
            shape of their tails from each other, as far as the data show them to be alike. Each
            subsample keeps its own location and scale. Estimates are then posterior medians, and
            intervals are Bayesian credible intervals whose coverage is an average over the
            subsamples. `trend`, `goodness_of_fit` and `compare` on xi use each subsample's own
            data. Pooling cannot be combined with `shrink=True`.
        prior : (float, float), optional
            For "auto" under a top code: the centre and the scale of your own prior for xi beyond
            the top code, such as (1, 0.15). It is Student's t with 8 degrees of freedom, so 95% of
            it lies within 2.3 scales of the centre. The results' `prior` shows the one in use.

        Returns
        -------
        TailIndexResults
            A subsample that cannot be fitted has a row of NaN, with the reason in its note.

        Raises
        ------
        ValueError
            If no subsample can be fitted.

        Examples
        --------
        >>> import tailreg
        >>> model = tailreg.TailIndexModel(tailreg.datasets.load("danish")["loss"])
        >>> model.fit("hill", k=109).params.round(4).to_dict()
        {'all': 0.6312}
        """
        where = Where(k, fraction, threshold, seed)
        options = from_arguments(MethodOptions, locals())
        fit = fit_samples(self._samples, method, where, options)
        return TailIndexResults(replace(fit, call=as_call(TailIndexModel.fit, locals())), self)

    def path(
        self,
        method: str = "gpd",
        *,
        k: Iterable[int] | None = None,
        xi_bounds: tuple[float | None, float | None] | None = None,
    ) -> pd.DataFrame:
        """Estimate xi at every k, to show how it depends on the size of the tail sample.

        Parameters
        ----------
        method : str, default "gpd"
            Any method of `fit` that takes a k.
        k : list of int, optional
            The values to try. By default, every k at which the method works is tried up to 2,500,
            and beyond that k grows in steps of 1%. For "hill" without weights, every k is tried,
            because the estimator has a closed form.
        xi_bounds : (float, float), optional
            As for `fit`.

        Returns
        -------
        DataFrame
            `threshold`, `estimate` and `std_error`, by subsample and k.

        Examples
        --------
        >>> import tailreg
        >>> model = tailreg.TailIndexModel(tailreg.datasets.load("danish")["loss"])
        >>> model.path("hill").loc["all"].loc[[50, 500], "estimate"].round(3).to_dict()
        {50: 0.536, 500: 0.704}
        """
        sample = self._samples[0]
        found = paths(
            self._samples, method, [checked_ks(k)] * len(sample.labels), MethodOptions(xi_bounds)
        )
        return path_frame(found, sample.labels, sample.description.axis.sign)

    def plot_stability(
        self,
        method: str = "gpd",
        *,
        k: int | str | None = None,
        fraction: float | None = None,
        threshold: BySubsample | None = None,
        k_max: int | None = None,
        alpha: float = 0.05,
        labels: Mapping[Any, str] | None = None,
        ax: Any = None,
    ) -> Figure:
        """Plot the estimate against k, with a pointwise Wald band and the chosen k marked.

        Parameters
        ----------
        method : str, default "gpd"
            Any method of `fit` that takes a k.
        k, fraction, threshold : optional
            The tail sample to mark on the plot, chosen as for `fit`.
        k_max : int, optional
            The largest k to plot. The default is half the sample, or twice the chosen k if that is
            more.
        alpha : float, default 0.05
            The significance level of the band.
        labels : dict, optional
            As for `TailIndexResults.summary`.
        ax : Axes or list of Axes, optional
            One for each subsample. By default a new figure, with a panel for each.

        Returns
        -------
        Figure

        Examples
        --------
        >>> import tailreg
        >>> model = tailreg.TailIndexModel(tailreg.datasets.load("danish")["loss"])
        >>> figure = model.plot_stability("hill", k="amse")
        """
        from tailreg._plots.threshold_plots import plot_stability

        where = Where(k, fraction, threshold)
        return plot_stability(self._samples, method, where, k_max, alpha, Naming(labels), ax)

    def plot_mean_excess(
        self,
        *,
        alpha: float = 0.05,
        labels: Mapping[Any, str] | None = None,
        unit: float = 1,
        unit_name: str | None = None,
        ax: Any = None,
    ) -> Figure:
        """Plot the mean excess against the threshold, with a pointwise band.

        If the tail is generalized Pareto with xi < 1, the plot is a straight line, and its slope is
        xi / (1 - xi). Censored values count as equal to their top code, which bends the line down.
        The legend says so.

        Parameters
        ----------
        alpha : float, default 0.05
            The significance level of the band.
        labels, unit, unit_name
            As for `TailIndexResults.summary`.
        ax : Axes or list of Axes, optional
            One for each subsample. By default a new figure, with a panel for each.

        Returns
        -------
        Figure

        Examples
        --------
        >>> import tailreg
        >>> model = tailreg.TailIndexModel(tailreg.datasets.load("danish")["loss"])
        >>> figure = model.plot_mean_excess()
        """
        from tailreg._plots.threshold_plots import plot_mean_excess

        return plot_mean_excess(self._samples, alpha, Naming(labels, unit, unit_name), ax)
