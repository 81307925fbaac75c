"""The results of a fit, for one subsample or a thousand."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from types import SimpleNamespace

import numpy as np
import pandas as pd

from tailreg._analysis import inference
from tailreg._analysis.comparison.differences import differences
from tailreg._analysis.fit import Fit
from tailreg._analysis.goodness import goodness_of_each
from tailreg._analysis.imputation import imputed
from tailreg._core.checks import check_alpha, check_count, listed
from tailreg._core.math import t_pvalue
from tailreg._predictions import Predictions
from tailreg._reports import Reports
from tailreg._tables import frames


class TailIndexResults(Predictions, Reports):
    """What `TailIndexModel.fit` returns. Everything is indexed by the subsample's label.

    `res[label]` is again a `TailIndexResults`, and so is `res[[label, ...]]`. Results refer to
    their model's rows, and pickle for use across processes. A pickle holds the tails only, so it
    cannot give what needs the rest, such as `gini`, and is good for one version of tailreg only.

    Attributes
    ----------
    params : Series
        The tail index xi. Larger is heavier.
    bse, tvalues, pvalues : Series
        Its standard error, and the Wald test of xi = 0. See `test` for any other.
    scale : Series
        The scale of the excesses over the threshold.
    llf : Series
        The log likelihood of the tail values, for "gpd", "fixed-k" and "hill".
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

    def __init__(self, fit: Fit) -> None:
        self._fit = fit

    def _series(self, values: Sequence[float], name: str) -> pd.Series:
        return pd.Series(np.array(values), index=self._index, name=name, copy=False)

    def _position(self, label: Hashable) -> int:
        labels = [outcome.label for outcome in self._fit.outcomes]
        for position, known in enumerate(labels):
            if label in (known, str(known)):
                return position
        raise KeyError(f"{label!r} is no subsample: choose from {listed(labels[:20])}.")

    def __getitem__(self, label: Hashable | list[Hashable]) -> TailIndexResults:
        labels = dict.fromkeys(label) if isinstance(label, list) else [label]
        if not labels:
            raise KeyError("The list of labels is empty: give at least one.")
        return TailIndexResults(self._fit.select([self._position(one) for one in labels]))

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
    def model(self) -> SimpleNamespace:
        """The names that statsmodels' `summary_col` asks for; the model itself is not kept."""
        return SimpleNamespace(endog_names=self._fit.data.endog_names, exog_names=list(self))

    @property
    def subsamples(self) -> pd.DataFrame:
        """Each subsample's `term`, and its level of each variable of the formula.

        A variable that is not in the subsample's term is missing. One that is itself called "term"
        has the column `term_`.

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
        return (self.params / self.bse).rename("z")

    @property
    def pvalues(self) -> pd.Series:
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

    def conf_int(
        self, alpha: float = 0.05, *, method: str | None = None, alternative: str = "two-sided"
    ) -> pd.DataFrame:
        """Give confidence intervals for xi.

        Parameters
        ----------
        alpha : float, default 0.05
            The significance level.
        method : str, optional
            After "auto": "honest" (the default), "profile" or "wald". After "gpd": "profile" (the
            default), "wald", "honest", "fixed-k" or "hybrid". After "hill": "honest" (the
            default), "snooping", "wald", "score", "lr", "bartlett" or "exact". The other fits have
            one method each. Under a top code, xi describes the values short of it, and not what
            lies beyond.

            After "auto" and "gpd", "honest" is a Bayesian credible interval. After "hill" it is
            Sasaki and Wang's confidence interval, which allows for a bounded bias.
        alternative : {"two-sided", "larger", "smaller"}
            As in statsmodels: "larger" gives a lower bound alone, and "smaller" an upper one.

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
        """Give the response on the data's own index, with the censored values filled in.

        Rows that were dropped, or are outside the subset, keep their values. A cell that could
        not be fitted, or has an infinite mean, takes the whole sample's tail, with a warning.

        Parameters
        ----------
        draws : int, optional
            How many random completions to give, for multiple imputation. They include the
            uncertainty about the tail. By default each value becomes its mean beyond the top code,
            which suits totals but understates spread.
        by : str, optional
            The formula's term whose cells are used. By default the one with the most cells.
        seed : int, default 0
            For `draws`.

        Returns
        -------
        Series, or a DataFrame with a column for each draw

        Examples
        --------
        >>> import tailreg
        >>> losses = tailreg.datasets.load("danish")["loss"]
        >>> res = tailreg.TailIndexModel(losses, censor_at=30).fit("auto")
        >>> res.impute()[losses > 30].round().unique().tolist(), res.impute(draws=5).shape
        ([59.0], (2167, 5))
        """
        draws = None if draws is None else check_count("draws", draws, 1)
        return imputed(self._fit, draws, by, check_count("seed", seed))

    def goodness_of_fit(self, *, against: str | None = None) -> pd.DataFrame:
        """Test that the values in the tail follow the fitted distribution.

        It is Neyman's smooth test, and allows for top codes, heaps, brackets and the sampling
        design. It says nothing of what lies beyond a top code. Where "auto" has chosen its tail
        sample by this test, a large p-value is no surprise.

        Parameters
        ----------
        against : {"lognormal"}, optional
            Instead, test a power law against a log-normal tail by their likelihood ratio, on the
            tail sample of any fit. A small p-value rejects the power law. A large one says little
            unless k is several hundred.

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
        """Give the Pareto exponent 1/xi, with the interval of `conf_int` inverted.

        Returns
        -------
        DataFrame
            The columns of `quantile`, by subsample. Where xi is 0 or less the exponent is infinite.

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
            Whether xi is held to differ from `value`, to be larger, or to be smaller.

        Returns
        -------
        Series
            P-values, below alpha just where `conf_int` with the same arguments leaves `value` out.
            With implicates, each is pooled on its own, and they agree only closely.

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

    def compare(self, reference: Hashable | None = None, *, alpha: float = 0.05) -> pd.DataFrame:
        """Give differences in xi between subsamples, and test that those of a term are equal.

        Large tails are compared by Wald's statistics, and small or unevenly weighted ones by their
        likelihoods. Both allow for the rows and clusters that subsamples share, but not for bias
        that differs between them. The default k takes a larger share of a smaller subsample, so a
        warning says if xi depends on that share. For two subsamples the joint p-value differs a
        little from the single one. Fits are compared without shrinkage, which would pass for a
        difference. Subsamples with different censored shares are refitted on the same ranks.

        Parameters
        ----------
        reference : label, optional
            The subsample to compare all others with. By default, the first of each term.
        alpha : float, default 0.05
            The significance level.

        Returns
        -------
        DataFrame
            By subsample: its `term` and `reference`; the difference as `estimate`, `std_error`,
            `lower`, `upper` and `pvalue`; and the test that all subsamples of the term have one
            index as `joint_chi2`, `joint_df` and `joint_pvalue`. A `note` tells of any refit.

        Examples
        --------
        >>> import tailreg
        >>> losses = tailreg.datasets.load("danish")["loss"]
        >>> period = ["early"] * 1000 + ["late"] * 1167
        >>> res = tailreg.TailIndexModel(losses, groups=period).fit("hill")
        >>> res.compare()[["reference", "estimate", "pvalue"]].round(2)
                  reference  estimate  pvalue
        subsample
        late          early     0.01    0.93
        """
        try:
            position = None if reference is None else self._position(reference)
        except KeyError as error:
            raise ValueError(f"reference={error.args[0]}") from None
        rows = differences(self._fit, position, check_alpha(alpha))
        return pd.DataFrame([vars(row) for row in rows]).set_index("subsample")
