"""The methods of results that compare subsamples with each other, and a fit with other fits."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from tailreg._analysis.fit import Fit
from tailreg._core.by_subsample import BySubsample
from tailreg._reports import Numbers
from tailreg._tables.comparisons import comparison_frame, trend_frame, trends
from tailreg._tables.parameters import BY_DEFAULT
from tailreg._tables.sensitivity_table import sensitivity_table
from tailreg._tables.summary import Summary
from tailreg._tables.table_options import TableOptions

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Comparisons:
    """The methods of `TailIndexResults` that set subsamples, or fits, against each other."""

    _fit: Fit

    def compare(
        self,
        reference: Hashable | None = None,
        *,
        alpha: float = 0.05,
        ratio: bool = False,
        within: str | None = None,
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
    ) -> pd.DataFrame:
        """Give differences between subsamples, and test that all of a term are equal.

        The difference in a result is that of the estimates in the table. Its interval is formed
        from theirs. It allows for any rows, clusters and replicates that the subsamples share, and
        for errors beyond a top code that are much alike in both.

        xi is compared by other means, with no prior, pooling or shrinkage, since these could create
        a difference that is not in the data. If the censored shares of the subsamples differ
        significantly, they are refitted with the same share censored and, unless you gave a
        threshold, the same fraction in the tail sample. Large tail samples are compared by Wald
        tests, and small or unevenly weighted ones by likelihood ratios. tailreg warns if a
        difference depends on the fraction in the tail sample, which by default is larger in a
        small subsample.

        Parameters
        ----------
        reference : label, optional
            The subsample to compare all others with. By default, the first of each term.
        alpha : float, default 0.05
            The significance level.
        ratio : bool, default False
            Whether to give each result as a ratio to the reference's. It is not for xi.
        within : str, optional
            A variable of the formula. Only subsamples that share its value are compared. A
            `reference` then stands for the like subsample at each value.
        method : str, optional
            The interval method of the results, as for `quantile`. It is not for xi.
        top_indices, quantiles, tail_means, by, probabilities, means_beyond, top_shares, gini, mean
            The results, as for `tidy`. With none, it is xi.
        lorenz, return_levels, layers, per_year
            As for `tidy`.

        Returns
        -------
        DataFrame
            By subsample: its `term` and `reference`; the difference or ratio as `estimate`,
            `std_error`, `lower`, `upper` and `pvalue`; the test that all subsamples of the term are
            equal as `joint_chi2`, `joint_df` and `joint_pvalue`; and a `note`. With results, each
            has its own row, named by `parameter` and `level`, and `std_error` is the one that the
            length of the interval implies. For xi, the columns `xi` and `reference_xi` hold the two
            estimates that were compared.

        Examples
        --------
        >>> import tailreg
        >>> losses = tailreg.datasets.load("danish")["loss"]
        >>> period = ["early"] * 1000 + ["late"] * 1167
        >>> res = tailreg.TailIndexModel(losses, groups=period).fit("auto")
        >>> res.compare(quantiles=0.99, ratio=True)[["reference", "estimate"]].round(1)
                  reference  estimate
        subsample
        late          early       1.0
        """
        position = None if reference is None else self._fit.position(reference, "reference")
        return comparison_frame(self._fit, position, locals())

    def trend(
        self,
        over: str,
        *,
        alpha: float = 0.05,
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
    ) -> pd.DataFrame:
        """Estimate the change in a result for each unit of a numeric variable, such as the year.

        A line is fitted to the subsamples' estimates by weighted least squares, for each value of
        the term's other variables. The interval for its slope allows for the errors of those
        estimates, and for the scatter of the true values about the line. It needs three subsamples.
        After `pool=True` it uses their unpooled fits, since pooling would flatten the line.

        Parameters
        ----------
        over : str
            A numeric variable of the formula.
        alpha, method
            As for `quantile`.
        top_indices, quantiles, tail_means, by, probabilities, means_beyond, top_shares, gini, mean
            The results, as for `tidy`. With none, it is xi.
        lorenz, return_levels, layers, per_year
            As for `tidy`.

        Returns
        -------
        DataFrame
            By the values of the other variables: `term`, `parameter` and `level`; the slope as
            `estimate`, `std_error`, `lower`, `upper` and `pvalue`; the standard deviation of the
            true values about the line as `scatter`; `n_subsamples`; and a `note`.

        Examples
        --------
        >>> import tailreg
        >>> men = tailreg.datasets.load("cps1988").query("12 <= education")
        >>> model = tailreg.TailIndexModel.from_formula("wage ~ education", men, censor_at=2374.15)
        >>> bool(model.fit("auto").trend("education", quantiles=0.9)["lower"].item() > 0)
        True
        """
        return trend_frame(*trends(self._fit, locals()))

    def plot_trend(
        self,
        over: str,
        *,
        alpha: float = 0.05,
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
        labels: Mapping[Any, str] | None = None,
        unit: float = 1,
        unit_name: str | None = None,
        ax: Any = None,
    ) -> Figure:
        """Plot each subsample's result against a numeric variable, with the lines of `trend`.

        The arguments not listed below are those of `trend`. Each result gets its own panel.

        Parameters
        ----------
        labels : dict, optional
            A name to print for each label of the frame that `trend` gives.
        unit, unit_name
            As for `summary`.
        ax : Axes or list of Axes, optional
            One for each result. By default a new figure is made.

        Returns
        -------
        Figure

        Examples
        --------
        >>> import tailreg
        >>> losses = tailreg.datasets.load("danish").assign(part=lambda d: d.index // 434)
        >>> res = tailreg.TailIndexModel.from_formula("loss ~ part", losses).fit("auto")
        >>> figure = res.plot_trend("part", top_indices=0.1)
        """
        from tailreg._plots.trend_plot import plot_trend

        return plot_trend(self._fit, locals())

    def sensitivity(
        self,
        alpha: float = 0.05,
        *,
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
        digits: int | None = None,
        unit: float = 1,
        unit_name: str | None = None,
        labels: Mapping[Any, str] | None = None,
        title: str | None = None,
        notes: str | Sequence[str] = (),
        details: bool = False,
    ) -> Summary:
        """Make a table that shows how much the results depend on the choices behind them.

        Each row changes one choice. k is halved and doubled. Under a top code the prior is
        switched off, and its centre is moved by 0.2 each way. Pooling is switched off, and heaps
        are ignored. Then come the papers' own estimators, on tail samples of the same size. A row
        that does not apply to these data or results is left out, and one that fails says why.

        Under one top code, the last row lowers it to hide three times as many values. The real top
        code is a known quantile, and the column "Check" says whether that fit's interval holds it.

        The arguments are those of `summary`.

        Returns
        -------
        Summary
            With a panel for each subsample.

        Examples
        --------
        >>> import tailreg
        >>> losses = tailreg.datasets.load("danish")["loss"]
        >>> res = tailreg.TailIndexModel(losses, censor_at=30).fit("auto")
        >>> res.sensitivity(quantiles=0.999).as_frame().index[:4].tolist()
        ['As fitted', 'k halved', 'k doubled', 'No prior']
        """
        return sensitivity_table(self._fit, TableOptions.of(locals()))
