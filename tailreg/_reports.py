"""The methods of results that make tables and plots."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from tailreg._analysis.failures import one_warning
from tailreg._analysis.fit import Fit
from tailreg._core.by_subsample import BySubsample
from tailreg._tables import frames
from tailreg._tables.glance import glance
from tailreg._tables.naming import Naming
from tailreg._tables.parameters import BY_DEFAULT, Asked, parameters
from tailreg._tables.summary import Summary
from tailreg._tables.table_options import TableOptions
from tailreg._tables.tail_table import tail_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Numbers = float | Sequence[float]


class Reports:
    """The methods of `TailIndexResults` that make tables and plots."""

    _fit: Fit

    def _repr_html_(self) -> str:
        return glance(self._fit)

    def tidy(
        self,
        alpha: float = 0.05,
        *,
        method: str | None = None,
        top_indices: Numbers = (),
        quantiles: Numbers = (),
        tail_means: Numbers = (),
        by: str = "q",
        probabilities: Numbers = (),
        means_beyond: float | str | Sequence[float | str] = (),
        return_levels: Numbers = (),
        layers: Sequence[float] | Sequence[Sequence[float]] = (),
        per_year: BySubsample | None = None,
        top_shares: Numbers = (),
        lorenz: Numbers = (),
        gini: bool = False,
        mean: bool = False,
        index: str = BY_DEFAULT,
        null: float | None = None,
    ) -> pd.DataFrame:
        """Give the results as one DataFrame, with a row for each subsample and parameter.

        Parameters
        ----------
        alpha, method
            As for `conf_int`. If `method` is not available for one of the results, that result gets
            the fit's default interval.
        top_indices : float or list of float
            The top shares for which to give `top_index`, such as 0.05. xi is then left out, unless
            you give `index` or `null`.
        quantiles, tail_means : float or list of float
            The levels at which to add the results of `quantile` and `tail_mean`, such as 0.999.
        by : {"q", "h"}
            Whether those levels are probabilities (`q` in `quantile`), or the numbers of values
            expected beyond the quantile (`h`).
        probabilities, means_beyond : float or list of float
            The values x at which to add the results of `tail_probability` and `mean_beyond`.
            `means_beyond` also accepts "cap", which stands for the top code.
        return_levels : float or list of float
            The return periods, in years, at which to add the results of `return_level`.
        layers : pair or list of pairs
            The pairs (attachment, limit) for which to add the results of `layer`.
        per_year : float or dict, optional
            As for `return_level` and `layer`.
        top_shares, lorenz : float or list of float
            The fractions p at which to add the results of `top_share` and `lorenz`.
        gini, mean : bool, default False
            Whether to add the Gini coefficient, and whether to add the mean.
        index : {"xi", "exponent"}
            Whether to give the tail index or the Pareto exponent 1/xi. With "exponent", a top index
            is also given as its reciprocal.
        null : float, optional
            The value of xi under a null hypothesis, or of the exponent if `index="exponent"`. It is
            tested as by `test`. For Zipf's law it is 1.

        Returns
        -------
        DataFrame
            `term`, `nobs`, `n_censored`, `k`, `threshold`, `parameter` ("xi", or the name of the
            method that gives the result), `level`, `estimate`, `std_error`, `lower`, `upper`,
            `method` and `note`. With `null`, also `pvalue`.

        Examples
        --------
        >>> import tailreg
        >>> res = tailreg.TailIndexModel(tailreg.datasets.load("danish")["loss"]).fit(threshold=10)
        >>> res.tidy(quantiles=0.999)[["k", "parameter", "estimate"]].round(2)
                     k parameter  estimate
        subsample
        all        109        xi      0.50
        all        109  quantile     94.34
        """
        asked = Asked.of(locals())
        with one_warning():
            return frames.tidy_frame(self._fit, parameters(self._fit, alpha, method, asked), asked)

    def summary(
        self,
        alpha: float = 0.05,
        *,
        method: str | Sequence[str] | None = None,
        top_indices: Numbers = (),
        quantiles: Numbers = (),
        tail_means: Numbers = (),
        by: str = "q",
        probabilities: Numbers = (),
        means_beyond: float | str | Sequence[float | str] = (),
        return_levels: Numbers = (),
        layers: Sequence[float] | Sequence[Sequence[float]] = (),
        per_year: BySubsample | None = None,
        top_shares: Numbers = (),
        lorenz: Numbers = (),
        gini: bool = False,
        mean: bool = False,
        index: str = BY_DEFAULT,
        null: float | None = None,
        reference: Any = None,
        within: str | None = None,
        columns: Sequence[str] | None = None,
        digits: int | None = None,
        unit: float = 1,
        unit_name: str | None = None,
        labels: Mapping[Any, str] | None = None,
        panels: bool | Mapping[str, str] = False,
        title: str | None = None,
        notes: str | Sequence[str] = (),
        sort: bool = False,
        top: int | None = None,
        details: bool = False,
    ) -> Summary:
        """Make a table, with a short note that says what was estimated and what that assumes.

        After "auto" under a top code, a table with no other result prints the index of the top 5%
        beside xi.

        Parameters
        ----------
        alpha, quantiles, tail_means, by, probabilities, means_beyond, top_shares, gini, mean
            As for `tidy`.
        top_indices, lorenz, return_levels, layers, per_year
            As for `tidy`.
        index, null
            As for `tidy`: `index="exponent", null=1` gives Pareto exponents and tests Zipf's law.
        reference : label or True, optional
            A subsample, or True for the first of each term. Each result then gets a column of
            differences from it, as `compare` gives them. xi gets one only if it is the sole result.
        within : str, optional
            A variable of the formula. Differences are then between rows with the same value of it.
        method : str or list of str, optional
            The interval method, as for `conf_int`, or several to show side by side.
        columns : list of str, optional
            The columns to show. Choose from "nobs", "n_censored", "percent_censored", "k",
            "tail_share", "threshold", "estimate", "std_error", "interval", "method" and "shares".
            "tail_share" is the share of the total weight that is in the tail sample, counting
            censored values. "shares" gives, for each rounding unit, the fraction of values rounded
            to it. A dated series also has "years", "n_events" and "extremal_index". By default, a
            printed table that would be too wide leaves out the threshold, and then the number
            censored.
        digits : int, optional
            The number of decimal places. The default is 3 for xi, and for other results enough to
            tell them apart. A value that would be rounded to zero gets more.
        unit : float, default 1
            Thresholds, quantiles and means are divided by it.
        unit_name : str, optional
            The name to print for `unit`, such as "10,000 USD".
        labels : dict, optional
            A name to print for each subsample's label, such as {"sex=F": "Women"}.
        panels : bool or dict, default False
            A printed table groups its rows under a heading for each term of the formula. Each such
            group of rows is a panel. To change the headings, give a dict from terms to headings.
            Terms with the same heading share a panel. If a term's heading is the empty string, its
            rows keep their full labels, such as "sex=F". With True or a dict, `as_frame` and
            `as_csv` also give the headings, in the column "Panel".
        title : str, optional
            The title, which is also the LaTeX caption.
        notes : str or list of str
            Notes to add below the table.
        sort : bool, default False
            Whether to sort the rows within each term, largest first. They are sorted by the first
            result in the table other than xi, or by xi if the table has no other result.
        top : int, optional
            Sort, and keep this many rows of each term. The intervals are not adjusted for this
            selection.
        details : bool, default False
            Whether to add full notes on the method and the data, the remedy for each warning on a
            row, and the call that reproduces the fit.

        Returns
        -------
        Summary

        Examples
        --------
        >>> import tailreg
        >>> res = tailreg.TailIndexModel(tailreg.datasets.load("danish")["loss"]).fit(threshold=10)
        >>> print(res.summary(quantiles=0.999))
        Right tail of loss
        ...
        """
        return tail_table({"": self._fit}, TableOptions.of(locals()))

    def plot_fit(
        self,
        *,
        kind: str = "both",
        alpha: float = 0.05,
        labels: Mapping[Any, str] | None = None,
        unit: float = 1,
        unit_name: str | None = None,
        ax: Any = None,
    ) -> Figure:
        """Plot the tail against the fitted distribution. Censored values are marked as such.

        The band shows the range in which each point would lie if the fitted distribution were true.
        It allows for top codes, the sampling design and any modelled rounding. The band is
        pointwise, and if one point falls outside it then its neighbours tend to as well, so use
        `goodness_of_fit` to judge the fit as a whole. If there are several implicates, the first is
        shown with its own fit.

        Parameters
        ----------
        kind : {"both", "survival", "qq"}
            "survival" plots the probability of exceeding each value, on log scales. "qq" plots the
            observed values against the fitted quantiles. "both" draws the two side by side.
        alpha : float, default 0.05
            The significance level of the band.
        labels, unit, unit_name
            As for `summary`.
        ax : Axes or list of Axes, optional
            One for each plot of each subsample. By default a new figure, with small panels.

        Returns
        -------
        Figure

        Examples
        --------
        >>> import tailreg
        >>> res = tailreg.TailIndexModel(tailreg.datasets.load("danish")["loss"]).fit(threshold=10)
        >>> figure = res.plot_fit()
        """
        from tailreg._plots.fit_plots import plot_fit

        return plot_fit(self._fit, kind, alpha, Naming(labels, unit, unit_name), ax)

    def plot_return_levels(
        self,
        years: float | None = None,
        *,
        per_year: BySubsample | None = None,
        alpha: float = 0.05,
        method: str | None = None,
        labels: Mapping[Any, str] | None = None,
        unit: float = 1,
        unit_name: str | None = None,
        ax: Any = None,
    ) -> Figure:
        """Plot return levels against their periods, with intervals and the observed exceedances.

        Parameters
        ----------
        years : float, optional
            The longest return period to show. The default is ten times the number of years
            observed.
        per_year, alpha, method
            As for `return_level`.
        labels, unit, unit_name
            As for `summary`.
        ax : Axes or list of Axes, optional
            One for each subsample. By default a new figure, with a panel for each.

        Returns
        -------
        Figure

        Examples
        --------
        >>> import tailreg
        >>> res = tailreg.TailIndexModel(tailreg.datasets.load("danish")["loss"]).fit(threshold=10)
        >>> figure = res.plot_return_levels(per_year=197)
        """
        from tailreg._plots.return_levels import plot_return_levels

        naming = Naming(labels, unit, unit_name)
        return plot_return_levels(self._fit, years, per_year, alpha, method, naming, ax)

    def plot_lorenz(
        self,
        alpha: float = 0.05,
        *,
        method: str | None = None,
        labels: Mapping[Any, str] | None = None,
        ax: Any = None,
    ) -> Figure:
        """Plot each subsample's Lorenz curve, with a pointwise band.

        Parameters
        ----------
        alpha, method
            As for `lorenz`.
        labels : dict, optional
            As for `summary`.
        ax : Axes, optional
            The axes on which all the curves are drawn. By default a new figure is made.

        Returns
        -------
        Figure

        Examples
        --------
        >>> import tailreg
        >>> res = tailreg.TailIndexModel(tailreg.datasets.load("danish")["loss"]).fit("auto")
        >>> figure = res.plot_lorenz()
        """
        from tailreg._plots.lorenz_plot import plot_lorenz

        return plot_lorenz(self._fit, alpha, method, Naming(labels), ax)

    def plot_intervals(
        self,
        alpha: float = 0.05,
        *,
        method: str | Sequence[str] | None = None,
        q: Numbers | None = None,
        top_indices: Numbers = (),
        quantiles: Numbers = (),
        tail_means: Numbers = (),
        by: str = "q",
        probabilities: Numbers = (),
        means_beyond: float | str | Sequence[float | str] = (),
        return_levels: Numbers = (),
        layers: Sequence[float] | Sequence[Sequence[float]] = (),
        per_year: BySubsample | None = None,
        top_shares: Numbers = (),
        lorenz: Numbers = (),
        gini: bool = False,
        mean: bool = False,
        index: str = BY_DEFAULT,
        null: float | None = None,
        sort: bool = False,
        top: int | None = None,
        labels: Mapping[Any, str] | None = None,
        unit: float = 1,
        unit_name: str | None = None,
        ax: Any = None,
    ) -> Figure:
        """Draw a forest plot, with each subsample's estimate and interval.

        It shows the tail index by default, or else the results that you ask for.

        Parameters
        ----------
        alpha : float, default 0.05
            The significance level.
        method : str or list of str, optional
            The interval method, as for `conf_int`, or several to draw together.
        q : float or list of float, optional
            Short for `quantiles`.
        quantiles, tail_means, by, probabilities, means_beyond, top_shares, gini, mean
            As for `tidy`. Each result gets its own panel, and the tail index is then left out
            unless you give `null` or `index="exponent"`.
        top_indices, lorenz, return_levels, layers, per_year
            As for `tidy`, again with a panel for each result.
        index, null
            As for `tidy`. `null` is drawn as a line.
        sort, top, labels, unit, unit_name
            As for `summary`.
        ax : Axes or list of Axes, optional
            One for each result. By default a new figure is made, no taller than a page. If there
            are many rows, they continue in further columns, and if those are full too, only some
            rows are labelled.

        Returns
        -------
        Figure

        Examples
        --------
        >>> import tailreg
        >>> res = tailreg.TailIndexModel(tailreg.datasets.load("danish")["loss"]).fit("hill")
        >>> figure = res.plot_intervals(method=["wald", "honest"])
        """
        from tailreg._plots.forest_plot import plot_intervals

        if q is not None and np.size(quantiles):
            raise ValueError("q is short for quantiles: give only one of them.")
        quantiles = quantiles if q is None else q
        return plot_intervals(self._fit, TableOptions.of(locals()), ax)
