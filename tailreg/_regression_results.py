"""The results of a tail regression."""

from collections.abc import Mapping, Sequence
from copy import copy as shallow_copy
from dataclasses import replace
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from tailreg._analysis import caveats
from tailreg._analysis.inference import BEYOND_CAP
from tailreg._analysis.regression import cross_check, diagnostics, distribution, hypotheses, risks
from tailreg._analysis.regression.conditional import Conditional
from tailreg._analysis.regression.effects import EffectOptions, effects
from tailreg._analysis.regression.fitting import Fitting
from tailreg._analysis.regression.predictions import answer, with_thin_risk
from tailreg._analysis.regression.questions import Probability, Quantile, Question, TailMean
from tailreg._core.checks import check_alpha, check_choice, from_arguments, several
from tailreg._core.description import WHOLE_SAMPLE
from tailreg._core.errors import ExtrapolationWarning, FitWarning, warn
from tailreg._core.gpd import GPD
from tailreg._core.math import Floats, t_pvalue
from tailreg._estimators.regression.coefficients import critical
from tailreg._input.covariates.design_matrix import Cases, factors_of
from tailreg._input.expression import Expression
from tailreg._intervals.interval import joined
from tailreg._tables import regression_notes
from tailreg._tables.notes import percent
from tailreg._tables.regression_table import Shown, regression_table
from tailreg._tables.row_notes import sentence
from tailreg._tables.summary import Summary
from tailreg._tables.table_options import TableOptions


class TailRegressionResults:
    """What `TailRegression.fit` returns.

    After "hill", the coefficients are effects on log xi. After "gpd" and "auto", each coefficient's
    name starts with the part of the model that it belongs to: "scale:" for the log of the scale,
    "index:" for xi, and "rate:" for the log odds of exceeding the threshold.

    The results can be passed to statsmodels' `summary_col`. Pickled results hold no rows of data,
    and should be loaded only by the version of tailreg that saved them.

    Attributes
    ----------
    params, bse, tvalues, pvalues : Series
        The coefficients, their standard errors, and the statistics and p-values of the Wald tests
        that each coefficient is zero.
    nobs, n_censored, k : int
        The sample size, the number censored, and the number of uncensored values in the tail.
    threshold : float
        Where the tail starts.
    llf, aic : float
        The log likelihood and Akaike's information criterion. The likelihood is that of the values
        beyond the threshold. After "gpd" and "auto" it also includes the logit for exceeding the
        threshold. Use them only to compare fits that have the same method, rows and threshold.

    Examples
    --------
    >>> import tailreg
    >>> losses = tailreg.datasets.load("danish").assign(late=lambda d: d.index >= 1000)
    >>> res = tailreg.TailRegression.from_formula("loss ~ late", losses).fit(threshold=10)
    >>> res.predict({"late": [False, True]}).round(2)
       estimate  lower  upper
    0      0.61   0.46   0.81
    1      0.63   0.49   0.81
    >>> round(float(res.wald_test("late[T.True] = 0").pvalue), 2)
    0.87
    """

    def __init__(self, fitting: Fitting, call: str, regression: Any) -> None:
        self._call, self._regression = call, regression
        self._fit = fit = fitting.summarize()
        self._fitting: Fitting | None = fitting
        self.nobs, self.n_censored, self.k = fit.nobs, fit.n_censored, fit.k
        self.threshold, self.llf, self.aic = fit.threshold, fit.llf, fit.aic

    def __getstate__(self) -> dict[str, Any]:
        kept = {name: getattr(self, name) for name in ("_model", "_rejections")}
        return {**vars(self), **kept, "_fitting": None, "_regression": None}

    def __repr__(self) -> str:
        return f"<TailRegressionResults: {self._fit.data.formula}>"

    @property
    def model(self) -> Any:
        """A copy of the `TailRegression` that was fitted, with `endog_names` and `exog_names`.

        The names of the coefficients depend on the fit. A pickle keeps only the names.
        """
        model = shallow_copy(self._regression) or SimpleNamespace()
        model.endog_names, model.exog_names = self._fit.data.endog_names, list(self._fit.names)
        return model

    @property
    def params(self) -> pd.Series:
        return pd.Series(self._fit.estimate.coefficients, self._fit.names, copy=True)

    @property
    def bse(self) -> pd.Series:
        return pd.Series(np.sqrt(np.diag(self._fit.estimate.cov)), self._fit.names)

    @property
    def tvalues(self) -> pd.Series:
        return self.params / self.bse

    @property
    def pvalues(self) -> pd.Series:
        pairs = zip(self.tvalues, self._df, strict=True)
        return pd.Series([t_pvalue(*pair) for pair in pairs], self._fit.names)

    @property
    def _df(self) -> Floats:
        return self._fit.estimate.df(np.eye(len(self._fit.names)))

    def cov_params(self) -> pd.DataFrame:
        """Give the covariance matrix of the coefficients.

        With weights or clusters, it is a sandwich estimate.
        """
        return pd.DataFrame(self._fit.estimate.cov, self._fit.names, self._fit.names, copy=True)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Give Wald confidence intervals for the coefficients, as `lower` and `upper`."""
        margin = critical(check_alpha(alpha) / 2, self._df) * self.bse
        return pd.DataFrame({"lower": self.params - margin, "upper": self.params + margin})

    def t_test(self, r_matrix: Any) -> Any:
        """Test linear hypotheses one at a time.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            The hypotheses, in one of three forms: text such as "x1 = x2, x3 = 0.1", a matrix R for
            R beta = 0, or a pair (R, q) for R beta = q.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
        """
        return hypotheses.t_test(self._fit, r_matrix)

    def wald_test(self, r_matrix: Any) -> Any:
        """Test linear hypotheses jointly, by a chi-square test. `r_matrix` is as for `t_test`.

        The usual Wald test rejects too often if there are few tail values for each coefficient, or
        if there are weights or clusters. In those cases the p-value is corrected, and the reported
        statistic is the chi-square value that has the corrected p-value. With a survey design, the
        p-value of a single hypothesis can differ a little from that of `t_test`.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
        """
        return hypotheses.wald_test(self._fit, r_matrix)

    def f_test(self, r_matrix: Any) -> Any:
        """Give `wald_test` as an F test: the chi-square divided by the number of hypotheses.

        The p-value is the same. `r_matrix` is as for `t_test`.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults

        Examples
        --------
        >>> import tailreg
        >>> losses = tailreg.datasets.load("danish").assign(third=lambda d: d.index // 750)
        >>> res = tailreg.TailRegression.from_formula("loss ~ C(third)", losses).fit(threshold=10)
        >>> test = res.f_test("C(third)[T.1] = 0, C(third)[T.2] = 0")
        >>> test.df_num, bool(test.pvalue > 0.05)
        (2, True)
        """
        return hypotheses.f_test(self._fit, r_matrix)

    def tidy(self, alpha: float = 0.05) -> pd.DataFrame:
        """Give `estimate`, `std_error`, `z`, `pvalue`, `lower` and `upper` for each coefficient."""
        columns = {"estimate": self.params, "std_error": self.bse, "z": self.tvalues}
        table = pd.DataFrame({**columns, "pvalue": self.pvalues}).join(self.conf_int(alpha))
        return table.rename_axis("coefficient")

    def predict(
        self, new_frame: Any = None, alpha: float = 0.05, *, exog: Any = None
    ) -> pd.DataFrame:
        """Estimate xi at given values of the covariates, with Wald confidence intervals.

        After "hill", the interval is computed for log xi and then transformed.

        Parameters
        ----------
        new_frame : DataFrame or dict, optional
            The covariates. A category that did not occur in the fitted data is an error. The
            default is the rows that were fitted, with their own index. Pickled results do not keep
            those rows, and so need this argument.
        alpha : float, default 0.05
            The significance level.
        exog : DataFrame or dict, optional
            statsmodels' name for `new_frame`.

        Returns
        -------
        DataFrame
            `estimate`, `lower` and `upper` for each row, NaN where a covariate is missing.
        """
        alpha, fit = check_alpha(alpha), self._fit
        if new_frame is not None and exog is not None:
            raise ValueError(
                "Give new_frame or exog, not both: they are two names for one argument."
            )
        if fit.parts[0].name == "rate":
            raise ValueError(self._model)
        position = [part.name for part in fit.parts].index("index")
        terms, estimate = fit.parts[position].terms, fit.estimate
        start = sum(len(part.columns) for part in fit.parts[:position])
        found = []
        for cases in self._cases(new_frame if exog is None else exog, factors_of(terms), "predict"):
            x = fit.design.matrix(terms, cases.covariates, len(cases.rows)).values
            x = np.pad(x, [(0, 0), (start, len(fit.names) - start - x.shape[1])])
            errors = np.sqrt(np.sum(x @ estimate.cov * x, axis=1))
            margins = np.outer(critical(alpha / 2, estimate.df(x)) * errors, [0, -1, 1])
            values = np.full((len(cases.labels), 3), np.nan)
            values[cases.rows] = (x @ estimate.coefficients)[:, None] + margins
            with np.errstate(over="ignore"):
                values = np.exp(values) if fit.method == "hill" else values
            found.append(pd.DataFrame(values, cases.labels, ["estimate", "lower", "upper"]))
        if fit.method != "hill":
            self._warn_of_rejections()
        return pd.concat(found)

    def quantile(self, new_frame: Any, q: float, *, alpha: float = 0.05) -> pd.DataFrame:
        """Estimate an extreme quantile at given values of the covariates, with intervals.

        The column `method` says what kind of interval it is. "wald" is a Wald confidence interval.
        After "auto" with a top code, "honest" is a Bayesian credible interval from a normal
        approximation to the posterior, widened to let xi change beyond the top code. After any
        other fit with `drift`, "honest" is a Wald confidence interval widened for that drift. In a
        regression, "honest" never means Sasaki and Wang's interval, as it does after
        `TailIndexModel.fit("hill")`.

        Parameters
        ----------
        new_frame : DataFrame, dict or None
            The covariates, or None for the rows that the model uses.
        q : float
            The probability of a value at or below the quantile, such as 0.999 in a right tail or
            0.001 in a left tail.
        alpha : float, default 0.05
            The significance level.

        Returns
        -------
        DataFrame
            `estimate`, `lower`, `upper`, `method` and `note` for each row. If a quantile is less
            extreme than the threshold, tailreg fits a logit for the probability of exceeding each
            of several points short of the threshold, and interpolates between them. The result is
            NaN for a row in which a covariate is missing.

        Examples
        --------
        >>> import tailreg
        >>> losses = tailreg.datasets.load("danish")
        >>> res = tailreg.TailRegression.from_formula("loss ~ 1", losses).fit("gpd", threshold=10)
        >>> res.quantile(losses[:1], 0.999)["estimate"].round(1).tolist()
        [94.3]
        """
        return self._answer(self._level(Quantile, q), new_frame, alpha, "quantile")

    def tail_mean(self, new_frame: Any, q: float, *, alpha: float = 0.05) -> pd.DataFrame:
        """Estimate the mean beyond a quantile. The arguments and result are as for `quantile`.

        Examples
        --------
        >>> import tailreg
        >>> losses = tailreg.datasets.load("danish")
        >>> res = tailreg.TailRegression.from_formula("loss ~ 1", losses).fit("gpd", threshold=10)
        >>> res.tail_mean(losses[:1], 0.999)["estimate"].round(1).tolist()
        [191.5]
        """
        return self._answer(self._level(TailMean, q), new_frame, alpha, "tail_mean")

    def tail_probability(
        self, new_frame: Any, x: float, *, alpha: float = 0.05, method: str | None = None
    ) -> pd.DataFrame:
        """Estimate the probability of a value above x, or in a left tail below it.

        If `x` is less extreme than the threshold, a separate logit is fitted for exceeding it.
        `method="empirical"` asks for such a logit at any `x`. After "auto" it is also used if the
        data reject the fitted tail and at least 10 values lie beyond `x`, and the columns `method`
        and `note` say so. The other arguments, the intervals and the result are as for `quantile`.

        Examples
        --------
        >>> import tailreg
        >>> losses = tailreg.datasets.load("danish").assign(late=lambda d: d.index >= 1000)
        >>> res = tailreg.TailRegression.from_formula("loss ~ late", losses).fit("gpd", k=109)
        >>> res.tail_probability({"late": [False, True]}, 50)["estimate"].round(3).tolist()
        [0.003, 0.004]
        """
        return self._answer(self._risk(x, method), new_frame, alpha, "tail_probability")

    def effects(
        self,
        x: float | Sequence[float] | None = None,
        q: float | Sequence[float] | None = None,
        *,
        alpha: float = 0.05,
        within_tail: bool = False,
        method: str | None = None,
        difference: bool = False,
        crude: bool = False,
        per: Mapping[str, float] | None = None,
    ) -> pd.DataFrame:
        """Estimate each covariate's average effect on a tail probability or on an extreme quantile.

        One covariate is changed in every fitted row, while the others are held fixed. A categorical
        covariate is changed from its reference level to each other level, and a numeric one is
        raised by one unit. A column that enters several terms, such as age and its square, is
        changed in all of them. The intervals are of the same kind as those of `quantile`, and the
        risks are those of `tail_probability`.

        Parameters
        ----------
        x : float or list of float, optional
            Ask for risk ratios: the mean probability of a value beyond x after the change, divided
            by the mean probability before it.
        q : float or list of float, optional
            Ask instead for the change in each row's conditional quantile at level q, averaged over
            the rows, in the units of the response.
        alpha : float, default 0.05
            The significance level.
        within_tail : bool, default False
            Whether to average only over the rows whose quantile lies beyond the threshold. The
            column `note` then gives their share of all rows.
        method : {"empirical"}, optional
            With `x`, take the risks from a logit for exceeding x, and not from the fitted tail.
        difference : bool, default False
            With `x`, give risk differences instead of risk ratios.
        crude : bool, default False
            With `x`, add the unadjusted effect, from a logit on that covariate alone, as `crude`,
            `crude_lower` and `crude_upper`. Also add the unweighted counts `events` and `n` at the
            new level, and `reference_events` and `reference_n` at the reference level. For a
            numeric covariate, `events` and `n` count all rows.
        per : dict, optional
            The step by which to raise a numeric covariate, such as ``{"age": 10}``.

        Returns
        -------
        DataFrame
            `estimate`, `lower`, `upper`, `method` and `note`, with a row for each covariate and
            each change in it. If `x` or `q` is a list, its values form the first level of the
            index.

        Examples
        --------
        >>> import tailreg
        >>> losses = tailreg.datasets.load("danish").assign(late=lambda d: d.index >= 1000)
        >>> res = tailreg.TailRegression.from_formula("loss ~ late", losses).fit("gpd", k=109)
        >>> res.effects(x=20)["estimate"].round(1).to_dict()
        {('late', 'True vs False'): 1.2}
        >>> res.effects(x=20, crude=True)[["events", "n"]].astype(int).to_numpy().tolist()
        [[21, 1167]]
        """
        fitting = self._live("call effects before pickling")
        options = from_arguments(EffectOptions, locals())

        def ask(name: str, level: float) -> Question:
            return self._risk(level, method) if name == "x" else self._level(Quantile, level, q)

        return self._with_warnings(effects(ask, self._deeper, fitting, (x, q), options))

    def goodness_of_fit(self) -> pd.DataFrame:
        """Test the distribution of the values beyond the threshold, by Neyman's smooth test.

        The test checks the distribution of the residuals. To test whether a covariate is missing
        from the model, add it to the formula and use `wald_test`.

        Returns
        -------
        DataFrame
            One row, with `statistic`, `df` and `pvalue`.

        Examples
        --------
        >>> import tailreg
        >>> losses = tailreg.datasets.load("danish")
        >>> res = tailreg.TailRegression.from_formula("loss ~ 1", losses).fit("gpd", threshold=10)
        >>> bool(res.goodness_of_fit().loc["all", "pvalue"] > 0.05)
        True
        """
        found = diagnostics.goodness_of_fit(self._with_tail("call goodness_of_fit before pickling"))
        return pd.DataFrame([found], pd.Index([WHOLE_SAMPLE], name="subsample"))

    def summary(
        self,
        alpha: float = 0.05,
        *,
        probabilities: float | Sequence[float] = (),
        quantiles: float | Sequence[float] = (),
        within_tail: bool = False,
        method: str | None = None,
        difference: bool = False,
        crude: bool = False,
        per: Mapping[str, float] | None = None,
        digits: int | None = None,
        labels: Mapping[str, str] | None = None,
        title: str | None = None,
        notes: str | Sequence[str] = (),
        details: bool = False,
    ) -> Summary:
        """Make a table of the coefficients, or of the covariates' average effects.

        The coefficients are shown in a panel for each part of the model.

        Parameters
        ----------
        probabilities, quantiles : float or list of float, optional
            Show `effects` instead of the coefficients: the risk ratios for exceeding the values in
            `probabilities`, and the changes in these `quantiles`.
        within_tail, method, difference, crude, per
            As for `effects`. With `crude`, the table shows the events, n and the crude effect
            before each adjusted one.
        alpha, digits, labels, title, notes, details
            As for `TailIndexResults.summary`. Here `labels` renames covariates, and each new name
            is used in every panel.

        Returns
        -------
        Summary
        """
        options, of_effects = TableOptions.of(locals()), from_arguments(EffectOptions, locals())
        return regression_table({"": self._shown}, options, of_effects, is_alone=True)

    def plot_effects(
        self,
        x: float | None = None,
        q: float | None = None,
        *,
        alpha: float = 0.05,
        within_tail: bool = False,
        method: str | None = None,
        difference: bool = False,
        crude: bool = False,
        per: Mapping[str, float] | None = None,
        labels: Mapping[str, str] | None = None,
        ax: Any = None,
    ) -> Any:
        """Draw `effects` as a forest plot, on `ax` if given. `labels` are as for `summary`.

        With `crude`, each crude effect is drawn beside the adjusted one. The axis label says if
        the risks come from a logit, or if the data reject the model.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from tailreg._plots.regression_plots import forest

        if np.iterable(x) or np.iterable(q):
            raise ValueError("plot_effects draws one level: give a number for x or q, not a list.")
        options = from_arguments(EffectOptions, locals())
        found = self.effects(x, q, **vars(options))
        what = regression_notes.effect(self._fit, x, q, difference=difference)
        what += f"\n{percent(alpha)} intervals"
        if found["note"].str.contains("averaged over").any():
            what += ", over the rows whose quantile is in the tail"
        caveats = regression_notes.in_a_plot(found, is_rejected=bool(self._rejections))
        return forest(found, "\n".join([what, *caveats]), q is None and not difference, labels, ax)

    def plot_fit(self, *, ax: Any = None) -> Any:
        """Draw a QQ plot of the residuals, which lie on its line if the model holds.

        A residual is a row's fitted cumulative hazard beyond the threshold. The plotting positions
        allow for weights and censoring. If there are several implicates, only the first is drawn.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from tailreg._plots.regression_plots import qq

        return qq(*diagnostics.exponential_pairs(self._with_tail("plot before pickling")), ax)

    @property
    def _shown(self) -> Shown:
        # The coefficients of "hill" describe a slope even where the tail is no power law.
        is_rejected = self._fit.method != "hill" and self._rejections
        finding = diagnostics.in_words(self._rejections, with_remedies=False) if is_rejected else ""
        return Shown(self._fit, self.tidy, self.effects, self._call, finding)

    @cached_property
    def _model(self) -> Conditional | str:
        """The distribution for predictions, or the message that says why there is none."""
        try:
            return distribution.conditional(self._with_tail("fit the model again"))
        except ValueError as error:
            return str(error)

    @property
    def _gpd(self) -> Conditional:
        if isinstance(self._model, str):
            raise ValueError(self._model)
        return self._model

    @cached_property
    def _rejections(self) -> list[tuple[str, str]]:
        return diagnostics.rejections(self._live("fit the model again"))

    def _warn_of_rejections(self) -> None:
        if self._rejections:
            warn(diagnostics.in_words(self._rejections, with_remedies=True), FitWarning)

    def _with_warnings(self, found: pd.DataFrame) -> pd.DataFrame:
        if (found["method"] != "empirical").any():
            self._warn_of_rejections()
        if found["note"].str.contains(BEYOND_CAP, regex=False).any():
            warn(f"Some results lie beyond the top code, and {BEYOND_CAP}.", ExtrapolationWarning)
        return found

    def _level(self, kind: type[Quantile], q: float, others: Any = ()) -> Question:
        question = kind(self._gpd, q)
        return self._checked(question, caveats.other_end(q, [q, *several(others)], self._fit.data))

    def _risk(self, x: float, method: str | None) -> Question:
        if method is not None:
            check_choice("method", method, ["empirical"])
            return risks.from_logit(self._live("ask for method='empirical' before pickling"), x)
        if (fitting := self._fitting) and fitting.lacks_tail:
            return risks.from_logit(fitting, x)
        question = Probability(self._gpd, x)
        if fitting and risks.is_passed_by_all(fitting, question):
            return risks.from_logit(fitting, x)
        if fitting and fitting.method == "auto":
            is_rejected = diagnostics.rejects_tail(self._rejections)
            question = risks.chosen(fitting, question, is_rejected=is_rejected)
        return question if question.model.method == "empirical" else self._checked(question)

    def _checked(self, question: Question, note: str = "") -> Question:
        if self._fitting:
            note = joined(note, cross_check.contradiction(self._fitting, question))
        if note:
            warn(sentence(note), FitWarning)
        return replace(question, model=replace(question.model, note=note))

    def _deeper(self, question: Question, lowest: GPD) -> Question:
        if self._fitting is None:
            return question
        if isinstance(question, Probability):
            model = distribution.down_to(self._fitting, self._gpd.threshold + question.excess)
        else:
            model = distribution.out_to(self._fitting, -question.log_d - np.min(lowest.shift))
        return replace(question, model=replace(model, note=question.model.note))

    def _live(self, remedy: str) -> Fitting:
        if self._fitting is None:
            raise ValueError(
                "These results were pickled or copied, and so hold none of the fitted rows: "
                f"{remedy}."
            )
        return self._fitting

    def _with_tail(self, remedy: str) -> Fitting:
        if (fitting := self._live(remedy)).lacks_tail:
            raise ValueError(fitting.lacks_tail)
        return fitting

    def _cases(self, data: Any, wanted: Sequence[Expression], caller: str) -> list[Cases]:
        """The rows of a new frame, or else the fitted rows of each implicate."""
        if data is not None:
            return [self._fit.design.new_covariates(data, wanted)]
        found = []
        for copy in self._live(f"pass the frame to {caller}").inputs.copies:
            size = len(copy.rows.values)
            index = copy.rows.placement.kept_index(size)
            found.append(Cases(copy.covariates, np.arange(size), index))
        return found

    def _answer(self, question: Question, data: Any, alpha: float, caller: str) -> pd.DataFrame:
        alpha, cases = check_alpha(alpha), self._cases(data, question.model.factors, caller)
        found = pd.concat([answer(question, self._deeper, own, alpha) for own in cases])
        if self._fitting and (whole := self._fitting.peaks[0].whole):
            found = with_thin_risk(found, question, whole, alpha)
        if risks.WRONG_FORM in question.model.note:  # the averages in an effect are robust to it
            warn(f"The {question.model.note}.", FitWarning)
        return self._with_warnings(found)
