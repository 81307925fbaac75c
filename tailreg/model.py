"""The model: data, divided into subsamples, with what is known of how they were recorded."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from tailreg._analysis.fitting import fit_samples
from tailreg._analysis.options import MethodOptions, Where
from tailreg._analysis.path import checked_ks, paths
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

    The tail index is xi throughout: larger is heavier, and the Pareto exponent is 1/xi.

    Parameters
    ----------
    endog : array_like
        The values.
    groups : array_like, optional
        A label for each value. Each group is fitted on its own.
    tail : {"right", "left"}
        Results are on the data's own scale either way: `quantile(0.01)` for a left tail.
    origin : float, default 0
        Methods that take logs use `y - origin`, or `origin - y` for a left tail. Values on the
        wrong side of it stay in n.
    support : (float or None, float or None)
        Quantiles and tail means, with their intervals, are clipped to it.
    censor_at : float, "max" or column, optional
        The top code: one number, the most extreme value in the data, or each row's own cap.
        Values at or beyond it are censored there, whatever they hold.
    censored : column of bool, optional
        Instead, the rows that are censored at their own value.
    truncate_at : float or column, optional
        A row was recorded only because its value lies beyond this, as with a deductible. The
        response is the ground-up value. Results describe the values beyond the least extreme
        such point of the subsample.
    n_unobserved : int or dict, default 0
        How many of the most extreme values are absent from the data, their cap unknown. They
        count in n. With several subsamples, a dict by label.
    nobs : int or dict, optional
        The full sample size, when the data hold only the top values, or when the `counts` of
        brackets are percentages or estimates of a population.
    rounding : float, list of float or "auto", optional
        The unit, or several, to which values were rounded. "auto" finds them from all rows, and
        none if no heap matters.
    weights : column, optional
        Sampling weights. Their scale does not matter, and rows of weight zero are dropped.
    cluster : column, optional
        Labels of households, sampling units or blocks, within which rows may be dependent.
    counts : column, optional
        How many people each row stands for, in a frequency table. They count in n.
    bracket_end : column, optional
        The response is then a bracket's lower edge, and this its upper one. An edge that is
        infinite or missing is open.
    known_mean : float or column, optional
        The subsample's mean, published beside its brackets. Results then match it.
    bracket_mean : column, optional
        Instead, the mean within each bracket, as in tax tables. It may be missing for some.
    survey_strata : column, optional
        The sampling strata, within which the clusters, or else the rows, were drawn.
    lonely_psu : {"fail", "adjust", "average", "certainty"}
        What a stratum with only one cluster adds to a variance, as in R's survey package. "fail"
        is an error. "adjust" measures the cluster's deviation from the overall mean, "average"
        adds the average of the other strata, and "certainty" adds nothing.
    replicate_weights : list of columns, DataFrame or array, optional
        The survey's replicate weights. They are whole weights, not multipliers of `weights`.
    replicate_factor : float or list of float, optional
        The variance is this, for all replicates or for each, times their summed squared
        differences from the full sample's estimate: 4/160 for the CPS, and 4/80 for the ACS.
    implicate : column, optional
        Numbers the imputed copies of the data, which are pooled by Rubin's rules.
    time : column, optional
        The date of each row, in any order: dates, timestamps, or text such as "2001-12-31". It
        gives `return_level` the years observed, without the gaps in a regular series.
    decluster : str or timedelta, optional
        A gap such as "7D". Exceedances at most that far apart are one event, and only its peak is
        fitted. Then k counts events, and every result describes their peaks.
    missing : {"drop", "raise"}
        Rows with a missing value are dropped jointly, by position, and counted in the summary.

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
        missing: str = "drop",
        eval_env: Any = None,
    ) -> Self:
        """Build a model from a formula whose right side names strata.

        Each term is one partition of the rows: `y ~ sex + sex:race` gives the whole sample, each
        sex, and each cell that occurs. The other options are those of the class, and a column
        may be given by name.

        Parameters
        ----------
        formula : str
            A patsy formula. `censor_at`, `rounding` and thresholds are on the scale of its left
            side.
        data : DataFrame
            A pandas, Polars or Dask frame, a pyarrow Table or a dict of columns. It is never
            changed.
        subset : mask or str, optional
            The rows to use, as a mask or a `DataFrame.query` string.
        subsamples : dict, optional
            Masks or query strings by label, in place of the right side. They may overlap.
        eval_env : int, dict or patsy.EvalEnvironment, optional
            Where the formula and queries find names that are no columns: 0 (the default) where
            you call this, 1 where that function was called, and -1 nowhere.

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
        threshold: float | None = None,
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
    ) -> TailIndexResults:
        """Estimate the tail of each subsample.

        Give at most one of `k`, `fraction` and `threshold`. An option or a feature of the data
        that the method cannot honour is an error.

        Parameters
        ----------
        method : str, default "gpd"
            "auto" is the one to start with: the generalized Pareto fit with its threshold, heaps,
            shrinkage and drift chosen for you. The others are "gpd", "fixed-k", "hill",
            "hill-reduced-bias", "moment", "rank", "pickands", "wls" and "ols".
        k : int or str, default "sqrt"
            The number of uncensored tail values in each subsample, or the rule that chooses it:
            "sqrt", "guillou-hall", "amse", "double-bootstrap" or "ks".
        fraction : float, optional
            k as a share of n, rounded down; with weights, a share of the total weight. 1 fits
            every value, as of a top-100 list.
        threshold : float, optional
            The tail is the values strictly beyond it.
        seed : int, default 0
            For "double-bootstrap".
        xi_bounds : (float, float), optional
            For "gpd" and "fixed-k": the range of xi. The likelihood keeps xi >= -1. Fixed-k
            intervals take (-0.5, 0.5), or (0, 1) if censoring is declared. After "gpd", bounds
            that are left open follow the data.
        cov_type : {"observed", "expected"}
            For "gpd": the information behind standard errors.
        bias : float, default 0.1
            For "hill": the bound on the relative bias in "honest" and "snooping" intervals.
        k_ratio : float, default 0.5
            For "hill": "snooping" intervals hold at once from `k_ratio` times k to k.
        form : {"log", "linear"}
            For "hill": quantile intervals on the log scale, or in Sasaki and Wang's linear form.
        window : (float, float), default (0.001, 0.4)
            For "wls" and "ols": the range of tail shares s in the regression.
        order : int, default 1
            For "wls" and "ols": the number of cosine terms.
        weight : callable, optional
            For "wls": weights as a function of an array of s. The default is s itself.
        shrink : bool, optional
            For "auto" and "gpd": draw xi towards 0.3 by a Student penalty. Under a top code "auto"
            instead tempers the likelihood and takes a prior from the slope of the tail sample,
            unless this is False.
        drift : float or "auto", optional
            For "auto" and "gpd": how far the index may differ from xi beyond the cap, or without
            one beyond the largest value. "honest" intervals allow for it, and are then the default.
            The default of "gpd" is 0. That of "auto" is "auto": 0 without a top code. With one, xi
            may fall by 0.2 or rise by 0.1. For "gpd", or with `shrink=False`, it may then move by
            0.2, or fall by a third if that is more.
        pool : bool, default False
            For "auto": the subsamples of each term borrow the shape of their tails from each
            other, as far as the data show them to be alike, and each keeps its own level.
            Estimates are then posterior medians, and intervals are credible intervals whose
            coverage is an average over the subsamples. `compare` and `goodness_of_fit` still use
            each subsample's own data. It cannot be combined with `shrink=True`.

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
        return TailIndexResults(replace(fit, call=as_call(TailIndexModel.fit, locals())))

    def path(
        self,
        method: str = "gpd",
        *,
        k: Iterable[int] | None = None,
        xi_bounds: tuple[float | None, float | None] | None = None,
    ) -> pd.DataFrame:
        """Estimate xi at every k.

        Parameters
        ----------
        method : str, default "gpd"
            Any method of `fit` that takes a k.
        k : list of int, optional
            The values to try. By default, every k at which the method works. Only Hill's path has
            a closed form; the others, and Hill's with weights, go in steps of 1% above k = 2,500.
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
        threshold: float | None = None,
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
            The choice to mark, as for `fit`.
        k_max : int, optional
            Where the plot ends. By default at half the sample, or beyond the chosen k.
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

        Above a threshold that suits a generalized Pareto distribution with xi < 1, the plot is a
        line with slope xi / (1 - xi). Censored values count at their cap, which bends the line
        down; the plot says so.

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
