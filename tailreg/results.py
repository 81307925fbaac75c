"""The results of a fit, for one subsample or a thousand."""

from __future__ import annotations

import copy
from collections.abc import Hashable, Iterator, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from tailreg._analysis import inference
from tailreg._analysis.covariance import covariance_of_xi
from tailreg._analysis.fit import Fit
from tailreg._analysis.goodness import goodness_of_each
from tailreg._analysis.imputation import imputed
from tailreg._comparisons import Comparisons
from tailreg._core.checks import check_count
from tailreg._core.math import normal_critical, t_pvalue
from tailreg._predictions import Predictions
from tailreg._reports import Reports
from tailreg._tables import frames


class TailIndexResults(Predictions, Reports, Comparisons):
    """What `TailIndexModel.fit` returns. Everything is indexed by the subsample's label.

    `res[label]` and `res[[label, ...]]` select subsamples, and are again a `TailIndexResults`.

    Results can be pickled, for example to pass them between processes. A pickle holds only the tail
    samples, so it cannot give results that need the whole sample, such as `gini`. It should be
    loaded only by the version of tailreg that saved it.

    Attributes
    ----------
    params : Series
        The tail index xi. A larger xi means a heavier tail. After "auto" under a top code, and with
        `pool=True`, it is a posterior median. Under a top code that is the median of the xi
        beyond it, moved if need be into the 90% interval for the xi short of it.
    bse : Series
        Its standard error. Where `params` is a posterior median, it is that posterior's spread.
    tvalues, pvalues : Series
        The statistic and the p-value of the test of xi = 0. After "auto" under a top code,
        `pvalues` is `test(0)`, which does without the informative prior, and `tvalues` is the
        normal score with that p-value. Otherwise they are Wald's, from `params` and `bse`.
    scale : Series
        The scale of the excesses over the threshold.
    llf : Series
        The log likelihood of the tail values, for "auto", "gpd", "fixed-k" and "hill". It is NaN
        with `pool=True`.
    k, threshold : Series
        The number of uncensored tail values used, and where the tail starts.
    nobs, n_censored : Series
        The size of the subsample, and how many of its values are censored or unobserved.

    Examples
    --------
    >>> import tailreg
    >>> res = tailreg.TailIndexModel(tailreg.datasets.load("danish")["loss"]).fit(threshold=10)
    >>> res.k.to_dict(), res.bse.round(3).to_dict()
    ({'all': 109}, {'all': 0.136})
    """

    _model: Any = None

    def __init__(self, fit: Fit, model: Any = None) -> None:
        self._fit, self._model = fit, model

    def _series(self, values: Sequence[float], name: str) -> pd.Series:
        return pd.Series(np.array(values), index=self._index, name=name, copy=False)

    def __getitem__(self, label: Hashable | list[Hashable]) -> TailIndexResults:
        labels = dict.fromkeys(label) if isinstance(label, list) else [label]
        if not labels:
            raise KeyError("The list of labels is empty: give at least one.")
        fit = self._fit.select([self._fit.position(one) for one in labels])
        return TailIndexResults(fit, self._model)

    def __getstate__(self) -> dict[str, Fit]:
        return {"_fit": self._fit.without_rows()}

    def __iter__(self) -> Iterator[Hashable]:
        return (outcome.label for outcome in self._fit.outcomes)

    def __len__(self) -> int:
        return len(self._fit.outcomes)

    def __repr__(self) -> str:
        where = f" in {len(self)} subsamples" if len(self) > 1 else ""
        return f"<TailIndexResults: {self._fit.method} fit of {self._fit.data.endog_names}{where}>"

    @property
    def model(self) -> Any:
        """The `TailIndexModel` that was fitted.

        Its `exog_names` are the labels of these results. A pickle keeps only those names and
        `endog_names`.

        Examples
        --------
        >>> import tailreg
        >>> model = tailreg.TailIndexModel(tailreg.datasets.load("danish")["loss"])
        >>> model.fit().model is model, model.endog_names, model.exog_names
        (True, 'loss', ['all'])
        """
        if self._model is None:
            return SimpleNamespace(endog_names=self._fit.data.endog_names, exog_names=list(self))
        if self._model.exog_names == list(self):
            return self._model
        named = copy.copy(self._model)
        named.exog_names = list(self)
        return named

    @property
    def prior(self) -> pd.DataFrame:
        """A DataFrame with each subsample's prior for xi beyond the top code.

        The prior is Student's t with 8 degrees of freedom, this `centre` and this `scale`. The
        likelihood of that xi is raised to the `power`. A subsample with no such prior has a missing
        centre and scale, and a power of 1. With `shrink=True` the frame shows the prior that
        this applies to the whole tail.

        Examples
        --------
        >>> import tailreg
        >>> losses = tailreg.datasets.load("danish")["loss"]
        >>> tailreg.TailIndexModel(losses, censor_at=15).fit("auto").prior.round(2)
                   centre  scale  power
        subsample
        all           0.6   0.13    0.5
        """
        return frames.prior_frame(self._fit, self._index)

    @property
    def subsamples(self) -> pd.DataFrame:
        """A DataFrame with each subsample's `term`, and its value of each variable in the formula.

        A variable that is not in the subsample's term is missing in that row. A variable that is
        itself called "term" gets the column `term_`.

        Examples
        --------
        >>> import tailreg
        >>> losses = tailreg.datasets.load("danish").assign(half=lambda d: d.index // 1084)
        >>> res = tailreg.TailIndexModel.from_formula("loss ~ half", losses).fit("hill")
        >>> res.subsamples
                   term  half
        subsample
        all         all  <NA>
        half=0     half     0
        half=1     half     1
        """
        return frames.subsample_frame(self._fit, self._index)

    @property
    def params(self) -> pd.Series:
        return self._series(frames.estimates(self._fit, "xi"), "xi")

    @property
    def bse(self) -> pd.Series:
        return self._series(frames.estimates(self._fit, "se"), "std_error")

    @property
    def tvalues(self) -> pd.Series:
        if not self._fit.is_spliced:
            return (self.params / self.bse).rename("z")
        larger = self.test(0, alternative="larger")
        return self._series([normal_critical(2 * pvalue) for pvalue in larger], "z")

    @property
    def pvalues(self) -> pd.Series:
        if self._fit.is_spliced:
            return self.test(0)
        return self._series(
            list(map(t_pvalue, self.tvalues, frames.estimates(self._fit, "df"))), "pvalue"
        )

    @property
    def scale(self) -> pd.Series:
        return self._series(frames.estimates(self._fit, "scale"), "scale")

    @property
    def llf(self) -> pd.Series:
        return self._series(frames.estimates(self._fit, "llf"), "llf")

    @property
    def k(self) -> pd.Series:
        return self._series(frames.estimates(self._fit, "k"), "k")

    @property
    def threshold(self) -> pd.Series:
        return self._series(frames.estimates(self._fit, "threshold"), "threshold")

    @property
    def nobs(self) -> pd.Series:
        return self._series([outcome.nobs for outcome in self._fit.outcomes], "nobs")

    @property
    def n_censored(self) -> pd.Series:
        return self._series([outcome.n_censored for outcome in self._fit.outcomes], "n_censored")

    def cov_params(self) -> pd.DataFrame:
        """Give the covariance matrix of `params`, whose diagonal is the square of `bse`.

        Subsamples are correlated through the rows, clusters and replicates that they share. A prior
        that they share, as with `pool=True`, is not counted. A fit that cannot allow for shared
        rows has NaN there.

        Returns
        -------
        DataFrame
            With a row and a column for each subsample.

        Examples
        --------
        >>> import tailreg
        >>> losses = tailreg.datasets.load("danish").assign(half=lambda d: d.index // 1084)
        >>> res = tailreg.TailIndexModel.from_formula("loss ~ half", losses).fit("hill")
        >>> (res.cov_params() > 0).astype(int).to_numpy().tolist()
        [[1, 1, 1], [1, 1, 0], [1, 0, 1]]
        """
        return pd.DataFrame(covariance_of_xi(self._fit), self._index, self._index)

    def conf_int(
        self, alpha: float = 0.05, *, method: str | None = None, alternative: str = "two-sided"
    ) -> pd.DataFrame:
        """Give confidence intervals or Bayesian credible intervals for xi.

        Parameters
        ----------
        alpha : float, default 0.05
            The significance level.
        method : str, optional
            The kind of interval. After "auto", choose "honest" (the default), "profile" (profile
            likelihood) or "wald". After "gpd", choose "profile" (the default, unless you gave
            `drift`), "wald", "honest", "fixed-k" or "hybrid". After "hill", choose "honest" (the
            default), "snooping", "wald", "score", "lr" (likelihood ratio), "bartlett" or "exact".
            The other fits have one method each. Whatever the method, under a top code the interval
            for xi describes only the tail values up to the top code, and not those beyond it.

            After "auto" and "gpd", "honest" is a Bayesian credible interval. Its prior for xi is
            flat, unless you gave `shrink=True` or `pool=True`. It does not use the informative
            prior that "auto" uses for its estimates under a top code. After "hill", "honest" is
            Sasaki and Wang's confidence interval, which allows for a bounded bias. All the other
            methods give confidence intervals.
        alternative : {"two-sided", "larger", "smaller"}
            As in statsmodels: "larger" gives only a lower bound, and "smaller" only an upper bound.

        Returns
        -------
        DataFrame
            `lower` and `upper`. `tidy` gives the notes that go with them.

        Examples
        --------
        >>> import tailreg
        >>> res = tailreg.TailIndexModel(tailreg.datasets.load("danish")["loss"]).fit(threshold=10)
        >>> res.conf_int().round(2)
                   lower  upper
        subsample
        all         0.27   0.82
        """
        found = inference.index_intervals(self._fit, alpha, method, alternative)
        ends = [[interval.lower, interval.upper] for interval in found]
        return pd.DataFrame(ends, index=self._index, columns=["lower", "upper"], dtype=float)

    def impute(
        self, draws: int | None = None, *, by: str | None = None, seed: int = 0
    ) -> pd.Series | pd.DataFrame:
        """Give the response with censored values filled in, keeping the row labels.

        Rows that were dropped, or are outside the subset, keep their values. If a subsample could
        not be fitted, or has an infinite mean, its values are imputed from the tail of the whole
        sample, with a warning.

        Parameters
        ----------
        draws : int, optional
            The number of randomly imputed copies to return, for multiple imputation. The draws
            include the uncertainty about the fitted tail. By default there are no draws: each
            censored value is replaced by the mean beyond its top code, which suits totals but
            understates the spread.
        by : str, optional
            The term of the formula whose subsamples are used to impute, such as "sex:race". The
            default is the term with the most subsamples.
        seed : int, default 0
            The random seed for `draws`.

        Returns
        -------
        Series, or a DataFrame with a column for each draw

        Examples
        --------
        >>> import tailreg
        >>> losses = tailreg.datasets.load("danish")["loss"]
        >>> res = tailreg.TailIndexModel(losses, censor_at=30).fit("auto")
        >>> res.impute()[losses > 30].round().unique().tolist(), res.impute(draws=5).shape
        ([58.0], (2167, 5))
        """
        draws = None if draws is None else check_count("draws", draws, 1)
        return imputed(self._fit, draws, by, check_count("seed", seed))

    def goodness_of_fit(self, *, against: str | None = None) -> pd.DataFrame:
        """Test that the values in the tail follow the fitted distribution.

        It is Neyman's smooth test, and allows for top codes, heaps, brackets and the sampling
        design. It says nothing about the values beyond a top code. "auto" may itself use this test
        to choose its tail sample, and a large p-value is then weak evidence of a good fit.

        Parameters
        ----------
        against : {"lognormal"}, optional
            Give "lognormal" to replace Neyman's test by a likelihood ratio test of a power law
            against a log-normal tail. It uses this fit's tail sample, whichever method was fitted.
            A small p-value rejects the power law. A large p-value says little unless k is several
            hundred, because the test has low power.

        Returns
        -------
        DataFrame
            `statistic`, `df`, `pvalue` and `note`, by subsample.

        Examples
        --------
        >>> import tailreg
        >>> model = tailreg.TailIndexModel(tailreg.datasets.load("danish")["loss"])
        >>> bool(model.fit(threshold=10).goodness_of_fit()["pvalue"].item() > 0.05)
        True
        """
        rows = [(*test, note) for test, note in goodness_of_each(self._fit, against)]
        return pd.DataFrame(rows, self._index, ["statistic", "df", "pvalue", "note"])

    def exponent(self, alpha: float = 0.05, *, method: str | None = None) -> pd.DataFrame:
        """Give the Pareto exponent 1/xi, with the reciprocals of the ends of `conf_int`.

        Returns
        -------
        DataFrame
            The columns of `quantile`, by subsample. If xi is 0 or less, the exponent is infinite.

        Examples
        --------
        >>> import tailreg
        >>> res = tailreg.TailIndexModel(tailreg.datasets.load("danish")["loss"]).fit(threshold=10)
        >>> res.exponent()["estimate"].round(2).to_dict()
        {'all': 2.01}
        """
        found = inference.exponent_intervals(self._fit, alpha, method)
        return frames.interval_frame(found, self._index)

    def test(
        self, value: float, *, method: str | None = None, alternative: str = "two-sided"
    ) -> pd.Series:
        """Test that xi equals `value`.

        Parameters
        ----------
        value : float
            The tail index under the null hypothesis.
        method : str, optional
            As for `conf_int`.
        alternative : {"two-sided", "larger", "smaller"}
            The alternative hypothesis: that xi differs from `value`, is larger, or is smaller.

        Returns
        -------
        Series
            The p-values. A p-value is below alpha exactly when the interval from `conf_int`, with
            the same arguments, excludes `value`. If that is a Bayesian credible interval, the
            p-value is therefore based on posterior probability.

        Examples
        --------
        >>> import tailreg
        >>> res = tailreg.TailIndexModel(tailreg.datasets.load("danish")["loss"]).fit(threshold=10)
        >>> res.test(1).round(3).to_dict()
        {'all': 0.005}
        >>> res.test(1, alternative="smaller").round(4).to_dict()  # is the mean finite?
        {'all': 0.0024}
        """
        return self._series(inference.pvalues(self._fit, value, method, alternative), "pvalue")
