"""The methods of results that estimate quantiles, probabilities, means and shares."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import pandas as pd

from tailreg._analysis import inference
from tailreg._analysis.failures import one_warning
from tailreg._analysis.fit import Fit
from tailreg._analysis.layers import Layer
from tailreg._analysis.lorenz import LorenzOrdinate
from tailreg._analysis.mean_questions import MeanBeyondPoint, OfWhole, ShareOfWhole
from tailreg._analysis.questions import AtLevel, ProbabilityBeyond, Question
from tailreg._analysis.return_levels import ReturnLevel
from tailreg._reports import Numbers
from tailreg._tables import frames


class Predictions:
    """A part of `TailIndexResults`."""

    _fit: Fit

    @cached_property
    def _labels(self) -> pd.Index:
        return frames.subsample_index([outcome.label for outcome in self._fit.outcomes])

    @property
    def _index(self) -> pd.Index:
        return self._labels.view()  # the user may rename it

    def quantile(
        self,
        q: Numbers | None = None,
        *,
        h: Numbers | None = None,
        alpha: float = 0.05,
        method: str | None = None,
    ) -> pd.DataFrame:
        """Estimate extreme quantiles, with intervals.

        Parameters
        ----------
        q : float or list of float
            Probabilities on the data's own scale: 0.999 in a right tail, 0.001 in a left one.
        h : float or list of float
            Instead, the number of values expected beyond the quantile: q = 1 - h/n in a right
            tail. It works with n unknown.
        alpha : float, default 0.05
            The significance level.
        method : str, optional
            As for `conf_int`, with "fixed-k-lr" besides. After "hill": "honest", "snooping" or
            "wald". "empirical" uses the sample alone, as "auto" does short of its threshold.
            After "auto" and "gpd", "honest" is a Bayesian credible interval, widened to let xi
            change by `drift` beyond the top code.

        Returns
        -------
        DataFrame
            `estimate`, `lower`, `upper`, `method` and `note`, by subsample and level.

        Examples
        --------
        >>> import tailreg
        >>> res = tailreg.TailIndexModel(tailreg.datasets.load("danish")["loss"]).fit(threshold=10)
        >>> res.quantile(0.999)["estimate"].round(1).to_dict()
        {('all', 0.999): 94.3}
        """
        return self._at_levels("quantile", q, h, alpha, method)

    def tail_mean(
        self,
        q: Numbers | None = None,
        *,
        h: Numbers | None = None,
        alpha: float = 0.05,
        method: str | None = None,
    ) -> pd.DataFrame:
        """Estimate the mean beyond a quantile (the expected shortfall), with intervals.

        The arguments and the result are those of `quantile`. Where xi may reach 1, the far end of
        the interval is infinite.

        Examples
        --------
        >>> import tailreg
        >>> res = tailreg.TailIndexModel(tailreg.datasets.load("danish")["loss"]).fit(threshold=10)
        >>> res.tail_mean(0.999)["estimate"].round(1).to_dict()
        {('all', 0.999): 191.5}
        """
        return self._at_levels("tail_mean", q, h, alpha, method)

    def return_level(
        self,
        years: Numbers,
        *,
        per_year: float | None = None,
        alpha: float = 0.05,
        method: str | None = None,
    ) -> pd.DataFrame:
        """Estimate the level that is passed once in so many years, on average.

        Parameters
        ----------
        years : float or list of float
            The return periods.
        per_year : float, optional
            The number of rows in a year, such as 365.25, in place of the model's `time`.
        alpha, method
            As for `quantile`.

        Returns
        -------
        DataFrame
            The columns of `quantile`, by subsample and years.

        Notes
        -----
        With r exceedances of the threshold u in a year, the T-year level is
        u + scale ((r T)^xi - 1) / xi. With `decluster`, r counts events.

        Examples
        --------
        >>> import tailreg
        >>> res = tailreg.TailIndexModel(tailreg.datasets.load("danish")["loss"]).fit(threshold=10)
        >>> res.return_level(10, per_year=197)["estimate"].round().to_dict()
        {('all', 10.0): 134.0}
        """
        return self._answers(ReturnLevel.each(years, per_year), alpha, method, "years")

    def tail_probability(
        self, x: Numbers, *, alpha: float = 0.05, method: str | None = None
    ) -> pd.DataFrame:
        """Estimate the probability of passing x: above it in a right tail, below it in a left.

        Parameters
        ----------
        x : float or list of float
            Points at or beyond the threshold; any, after "auto" or with method "empirical".
        alpha, method
            As for `quantile`, but for the fixed-k methods and "hybrid".

        Returns
        -------
        DataFrame
            The columns of `quantile`, by subsample and x.

        Examples
        --------
        >>> import tailreg
        >>> res = tailreg.TailIndexModel(tailreg.datasets.load("danish")["loss"]).fit(threshold=10)
        >>> res.tail_probability(94.34)["estimate"].round(5).to_dict()
        {('all', 94.34): 0.001}
        """
        return self._answers(ProbabilityBeyond.each(x), alpha, method, "x")

    def mean_beyond(
        self,
        x: float | str | Sequence[float | str],
        *,
        limit: float | None = None,
        alpha: float = 0.05,
        method: str | None = None,
    ) -> pd.DataFrame:
        """Estimate the mean of the values beyond x.

        Parameters
        ----------
        x : float, "cap" or a list of them
            Points at or beyond the threshold; any, after "auto". "cap" is the top code. With a cap
            for each row, it gives the mean of the censored rows, each beyond its own.
        limit : float, optional
            Values are cut at it, so the mean is finite for any xi. For insurance, see `layer`.
        alpha, method
            As for `conf_int`, but for the fixed-k methods, "hybrid" and those of "hill" that give
            no quantiles.

        Returns
        -------
        DataFrame
            The columns of `quantile`, by subsample and x.

        Examples
        --------
        >>> import tailreg
        >>> res = tailreg.TailIndexModel(tailreg.datasets.load("danish")["loss"]).fit(threshold=10)
        >>> res.mean_beyond(50, limit=100)["estimate"].round(1).to_dict()
        {('all', 50.0): 75.9}
        """
        return self._answers(MeanBeyondPoint.each(x, limit), alpha, method, "x")

    def layer(
        self,
        attachment: Numbers,
        limit: Numbers,
        *,
        per_year: float | None = None,
        alpha: float = 0.05,
        method: str | None = None,
    ) -> pd.DataFrame:
        """Estimate the expected payment of an insurance layer: min(max(Y - attachment, 0), limit).

        The interval includes the error in how often the layer is reached. Short of the threshold,
        the observed claims stand in for the fitted tail.

        Parameters
        ----------
        attachment : float or list of float
            Where the layer starts to pay. In a left tail it pays the shortfall below this.
        limit : float or list of float
            The most that it pays on one claim, which may be infinite. Two lists are paired.
        per_year : float, optional
            The number of claims in a year, taken as known. By default the payment is for one.
        alpha, method
            As for `mean_beyond`.

        Returns
        -------
        DataFrame
            The columns of `quantile`, by subsample, attachment and limit.

        Examples
        --------
        >>> import tailreg
        >>> res = tailreg.TailIndexModel(tailreg.datasets.load("danish")["loss"]).fit(threshold=10)
        >>> res.layer(20, 30, per_year=197)["estimate"].round(1).to_dict()
        {('all', 20.0, 30.0): 44.6}
        """
        layers = Layer.paired(attachment, limit, per_year)
        return self._answers(layers, alpha, method, "attachment", "limit")

    def mean(self, *, alpha: float = 0.05, method: str | None = None) -> pd.DataFrame:
        """Estimate the mean of the whole subsample: the observed body with the fitted tail.

        The arguments are those of `mean_beyond`, and the interval includes the body's error.

        Returns
        -------
        DataFrame
            The columns of `quantile`, by subsample.

        Examples
        --------
        >>> import tailreg
        >>> losses = tailreg.datasets.load("danish")["loss"]
        >>> res = tailreg.TailIndexModel(losses, censor_at=30).fit("auto")
        >>> round(res.mean()["estimate"].item(), 1), round(float(losses.mean()), 1)
        (3.3, 3.4)
        """
        return self._answers([OfWhole()], alpha, method)

    def top_share(
        self, p: Numbers, *, alpha: float = 0.05, method: str | None = None
    ) -> pd.DataFrame:
        """Estimate the share of the total that the top holds, from the body and the fitted tail.

        Where xi may reach 1 the share is bounded by 1, and where the mean is not positive it is
        NaN. The note says so.

        Parameters
        ----------
        p : float or list of float
            The size of the top: 0.01 is the top 1%.
        alpha, method
            As for `mean_beyond`.

        Returns
        -------
        DataFrame
            The columns of `quantile`, by subsample and p.

        Examples
        --------
        >>> import tailreg
        >>> res = tailreg.TailIndexModel(tailreg.datasets.load("danish")["loss"]).fit("auto")
        >>> res.top_share([0.01, 0.1])["estimate"].round(2).to_dict()
        {('all', 0.01): 0.17, ('all', 0.1): 0.46}
        """
        return self._answers(ShareOfWhole.each(p), alpha, method, "p")

    def gini(self, *, alpha: float = 0.05, method: str | None = None) -> pd.DataFrame:
        """Estimate Gini's coefficient, from the body and the fitted tail, as `top_share` does.

        Returns
        -------
        DataFrame
            The columns of `quantile`, by subsample.

        Examples
        --------
        >>> import tailreg
        >>> res = tailreg.TailIndexModel(tailreg.datasets.load("danish")["loss"]).fit("auto")
        >>> res.gini()["estimate"].round(2).to_dict()
        {'all': 0.5}
        """
        return self._answers([ShareOfWhole("gini")], alpha, method)

    def lorenz(self, p: Numbers, *, alpha: float = 0.05, method: str | None = None) -> pd.DataFrame:
        """Estimate the Lorenz curve: the share of the total that the lowest `p` hold.

        Parameters
        ----------
        p : float or list of float
            Shares of the population, from 0 to 1. The result is 1 less `top_share(1 - p)`.
        alpha, method
            As for `mean_beyond`. Each interval holds for its own point.

        Returns
        -------
        DataFrame
            The columns of `quantile`, by subsample and p.

        Examples
        --------
        >>> import tailreg
        >>> res = tailreg.TailIndexModel(tailreg.datasets.load("danish")["loss"]).fit("auto")
        >>> res.lorenz([0.5, 0.9])["estimate"].round(2).to_dict()
        {('all', 0.5): 0.2, ('all', 0.9): 0.54}
        """
        return self._answers(LorenzOrdinate.each(p), alpha, method, "p")

    def _at_levels(
        self, name: str, q: Any, h: Any, alpha: float, method: str | None
    ) -> pd.DataFrame:
        if (q is None) == (h is None):
            raise ValueError("Give either q (a probability) or h (a number of exceedances).")
        by, given = ("q", q) if h is None else ("h", h)
        return self._answers(AtLevel.each(name, given, by), alpha, method, by)

    def _answers(
        self, questions: Sequence[Question], alpha: float, method: str | None, *arguments: str
    ) -> pd.DataFrame:
        """`arguments` name the index's levels after the subsample: two if `level` is a pair."""
        if not questions:
            raise ValueError(f"{arguments[0]} is empty: give at least one value.")
        with one_warning():
            found = inference.answers(self._fit, questions, alpha, method)
        index = frames.with_levels(self._index, arguments, [one.level for one in questions])
        return frames.interval_frame([interval for row in found for interval in row], index)
