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
from tailreg._analysis.top_index import IndexOfTop
from tailreg._core.by_subsample import BySubsample
from tailreg._reports import Numbers
from tailreg._tables import frames


class Predictions:
    """The methods of `TailIndexResults` that estimate quantities other than xi."""

    _fit: Fit

    @cached_property
    def _labels(self) -> pd.Index:
        return frames.subsample_index([outcome.label for outcome in self._fit.outcomes])

    @property
    def _index(self) -> pd.Index:
        return self._labels.view()  # the user may rename it

    def top_index(
        self, p: Numbers = 0.05, *, alpha: float = 0.05, method: str | None = None
    ) -> pd.DataFrame:
        """Estimate the Pareto index of the top share p, after "auto" or "gpd".

        It is the mean log of the top values over the value where they start, averaged over the top
        shares from 0.75 p to 1.25 p. For a Pareto tail it equals xi, and its reciprocal is the
        Pareto exponent. Unlike xi, it is mostly observed even under a top code. Logs are of the
        distance from the model's `origin`.

        Without censored values, the estimate is the mean of Hill's estimates over those shares.
        What a top code hides comes from the fitted tail, and the `note` says how much of the top
        share that is. With `pool=True`, everything beyond the threshold comes from the pooled tail.

        Parameters
        ----------
        p : float or list of float, default 0.05
            The share of the population, such as 0.05 for the top 5%.
        alpha, method
            As for `mean_beyond`. The method concerns only the part that comes from the fitted tail.

        Returns
        -------
        DataFrame
            The columns of `quantile`, by subsample and p.

        Examples
        --------
        >>> import tailreg
        >>> res = tailreg.TailIndexModel(tailreg.datasets.load("danish")["loss"]).fit("auto")
        >>> res.top_index()["estimate"].round(6).to_dict()
        {('all', 0.05): 0.650861}
        """
        return self._answers(IndexOfTop.each(p), alpha, method, "p")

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
            The probability of a value at or below the quantile, such as 0.999 in a right tail or
            0.001 in a left tail.
        h : float or list of float
            An alternative to `q`: the number of values in the sample that are expected to lie
            beyond the quantile, so that q = 1 - h/n in a right tail. It can be used when the sample
            size n is unknown.
        alpha : float, default 0.05
            The significance level.
        method : str, optional
            The kind of interval, with the same default as in `conf_int`.

            After "auto" and "gpd", the choices are those of `conf_int`. For a quantile after these
            fits, "honest" is a Bayesian credible interval, widened to let xi change by the fit's
            `drift` beyond the top code. Under a top code, "auto" uses an informative prior for xi
            and a tempered likelihood, unless you gave `shrink=False`. After "gpd" and "fixed-k" you
            may also choose "fixed-k-lr", the likelihood ratio form of Müller and Wang's confidence
            interval.

            After "hill", the choices are "honest" (Sasaki and Wang's confidence interval, which
            allows for a bounded bias), "snooping" and "wald".

            "empirical" uses the sample alone, with no model of the tail. It is also what you get
            for a quantile that is less extreme than the threshold: at any level after "auto", and
            after other fits if the level is only just short of it. Where the sample's own answer
            contradicts the fitted one, a warning gives both.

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

        The arguments and the result are those of `quantile`. The mean is infinite if xi is 1 or
        more. If the data do not rule that out, one end of the interval is infinite.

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
        per_year: BySubsample | None = None,
        alpha: float = 0.05,
        method: str | None = None,
    ) -> pd.DataFrame:
        """Estimate the level that is exceeded once in a given number of years, on average.

        Parameters
        ----------
        years : float or list of float
            The return periods.
        per_year : float or dict, optional
            The number of rows in a year, such as 365.25 for daily data, or a dict by subsample. By
            default it follows from the model's `years`, or else from its `time`.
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
        """Estimate the probability of a value above x, or below x in a left tail.

        Parameters
        ----------
        x : float or list of float
            Values of the response. They must lie at or beyond the threshold, unless the fit is
            "auto" or `method` is "empirical".
        alpha, method
            As for `quantile`, except that "fixed-k", "fixed-k-lr" and "hybrid" are not available.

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
            Values of the response. They must lie at or beyond the threshold, unless the fit is
            "auto". The string "cap" stands for the top code. If each row has its own top code,
            "cap" gives the mean of the censored rows, each taken to lie beyond its own top code.
        limit : float, optional
            Values beyond `limit` count as equal to it, so that the mean is finite for any xi. For
            the payment of an insurance layer, see `layer`.
        alpha, method
            As for `quantile`, except that "fixed-k", "fixed-k-lr" and "hybrid" are not available.
            "empirical" uses no fitted tail, and so refuses what a top code hides. "honest" is a
            Bayesian credible interval after "auto" and "gpd", and a confidence interval that allows
            for a bounded bias after "hill".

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
        per_year: BySubsample | None = None,
        alpha: float = 0.05,
        method: str | None = None,
    ) -> pd.DataFrame:
        """Estimate the expected payment of an insurance layer: min(max(Y - attachment, 0), limit).

        The interval includes the uncertainty about how often a claim reaches the layer. For any
        part of the layer that is less extreme than the threshold, the observed claims are used
        instead of the fitted tail.

        Parameters
        ----------
        attachment : float or list of float
            The loss at which the layer starts to pay. In a left tail, the layer pays the shortfall
            below this value.
        limit : float or list of float
            The most that the layer pays on one claim, which may be infinite. If both arguments are
            lists, they are paired element by element.
        per_year : float or dict, optional
            The number of claims in a year, taken as known, or a dict by subsample. With it, the
            result is the expected payment per year. By default it is that per claim.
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
        """Estimate the mean of the whole subsample, from the observed values and the fitted tail.

        The observed values are used up to the threshold, and the fitted tail beyond it. The
        interval includes the sampling error of both parts. `alpha` and `method` are as for
        `mean_beyond`.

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
        """Estimate the share of the total that is held by the top fraction p of the population.

        The observed values are used up to the threshold, and the fitted tail beyond it. If the data
        do not rule out an xi of 1 or more, for which the mean is infinite, the interval extends to
        a share of 1. If the mean is not positive, the result is NaN. The column `note` reports both
        cases.

        Parameters
        ----------
        p : float or list of float
            The fraction of the population, such as 0.01 for the top 1%.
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
        """Estimate the Gini coefficient, from the observed values and the fitted tail.

        See `top_share` for how the two are combined, and for `alpha` and `method`.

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
        """Estimate the Lorenz curve: the share of the total held by the bottom fraction p.

        Parameters
        ----------
        p : float or list of float
            Shares of the population, from 0 to 1. The result is 1 minus `top_share(1 - p)`.
        alpha, method
            As for `mean_beyond`. The intervals are pointwise: each holds for one p, and not for the
            whole curve at once.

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
        """`arguments` name the index levels that follow the subsample, two for a layer."""
        if not questions:
            raise ValueError(f"{arguments[0]} is empty: give at least one value.")
        with one_warning():
            found = inference.answers(self._fit, questions, alpha, method)
        index = frames.with_levels(self._index, arguments, [one.level for one in questions])
        return frames.interval_frame([interval for row in found for interval in row], index)
