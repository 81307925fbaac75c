"""Fit the parts of a regression, with one threshold for all implicates."""

import statistics
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.special import expit

from tailreg._analysis.cautions import Caution, Fitted, warn_of_cautions
from tailreg._analysis.choice import AUTO, Choice, read_tails
from tailreg._analysis.methods import METHODS
from tailreg._analysis.options import Where, given_in
from tailreg._analysis.plans import positive_logs
from tailreg._analysis.regression import sparse_levels
from tailreg._analysis.regression.conditional import Part
from tailreg._analysis.regression.fit import RegressionFit
from tailreg._analysis.regression.serial import runs_of_exceedances
from tailreg._analysis.units import with_units
from tailreg._core.description import WHOLE_SAMPLE
from tailreg._core.errors import FitWarning, warn
from tailreg._core.estimate import Settings
from tailreg._core.math import Floats, Ints, Matrix
from tailreg._core.peaks import Peaks
from tailreg._core.tail import Tail
from tailreg._core.top import SurveyDesign, Top
from tailreg._estimators.regression import parts
from tailreg._estimators.regression.coefficients import Coefficients
from tailreg._estimators.regression.joint_test import Layout
from tailreg._estimators.regression.links import Penalty
from tailreg._estimators.regression.variance import PartEstimate, Solved, estimate_of
from tailreg._estimators.sandwich import degrees_of_freedom
from tailreg._input.covariates.design_matrix import factors_of
from tailreg._input.covariates.inputs import Copy, Inputs
from tailreg._input.formula import Term
from tailreg._input.sample import Sample
from tailreg._posterior import regression as posterior
from tailreg._posterior.assumptions import assumptions_for, error_of_heaps
from tailreg._posterior.doubts import UNUSED_PRIOR

_USUAL_K = {
    "gpd": (
        "k is the larger of 2 n^(2/3) and four times the number censored, with at most n/4 values "
        "in the tail"
    ),
    "auto": (
        "k is 2 n^(2/3) for n nonzero values, with at most n/4 values in the tail, or the default "
        "k of a fit without covariates if that is larger"
    ),
}
_ON_PRIOR = "The likelihood alone has no regular maximum, so the coefficients use the prior for xi"
_NO_TAIL = (
    "No distribution could be fitted beyond the threshold, so the fit gives only risks, each from "
    "a logit at its own point"
)
# Counts are repeated as rows for the small-sample joint test, which more than this do not need.
_MOST_REPEATED = 100_000


class Fitting:
    """A regression with its rows. `terms` are those of each part, by its name.

    The rate is fitted when first needed, since "hill" has coefficients without it.
    """

    _thin: Caution | None = None
    # Whether even the coefficients rest on the prior.
    uses_prior = False
    # Why "auto" has only its logit, and no distribution beyond the threshold.
    lacks_tail = ""

    def __init__(
        self,
        inputs: Inputs,
        method: str,
        terms: Mapping[str, Sequence[Term]],
        where: Where,
        drift: float | None,
        prior: tuple[float, float] | None,
    ) -> None:
        self.inputs, self.method, self.terms = inputs, method, terms
        self._where, copies = where, inputs.copies
        if method != "hill":  # its logit comes last, but takes every row
            inputs.design.check_size(
                terms["rate"], copies[0].covariates, len(copies[0].rows.values)
            )
        self.data = with_units(copies[0].sample, even_if_unasked=method == "auto")
        found = [_place(copy.sample, method, where) for copy in copies]
        self.threshold = statistics.median_low(peaks.threshold for _, peaks in found)
        if len(copies) > 1:  # a scale or a rate means the same only over the same threshold
            common = Where(threshold=self.data.axis.restore(self.threshold))
            found = [_place(copy.sample, method, common) for copy in copies]
        self._tails, self.peaks = zip(*found, strict=True)
        self.rows = [_rows_of(*pair) for pair in zip(copies, self.peaks, strict=True)]
        self.parts: dict[str, Part] = {}
        self.design = copies[0].rows.survey.design
        settings = Settings(
            shrink=None,
            drift=drift,
            rounding=self.data.rounding,
            chooses=method == "auto",
            prior=prior,
        )
        self.tempers = all(map(settings.uses_prior, self.peaks))
        self.assumptions = [assumptions_for(*pair, settings) for pair in found if self.tempers]
        self.drifts = self.assumptions[0].drifts if self.tempers else settings.given_drifts
        self._settings = settings
        self.of_tail: Sequence[PartEstimate] = []
        try:
            self.solved: Sequence[Solved] = [self.solve(i, terms) for i in range(len(copies))]
            self.of_tail = list(map(self._without_prior, self.solved, self.peaks))
        except ValueError as error:
            if not self.tempers:
                self._do_without_tail(error)
                return
            self.uses_prior = True
            self.solved, self.of_tail = zip(*self.posteriors, strict=True)
            self._thin = Caution([WHOLE_SAMPLE], _ON_PRIOR, f"{_ON_PRIOR}: use a larger k.")

    def _do_without_tail(self, error: ValueError) -> None:
        """Risks need only a logit, so "auto" goes on where the tail cannot be fitted."""
        self.solved, self.parts = (), {}
        if not (self.method == "auto" and isinstance(error, parts.IrregularTailError)):
            raise error
        if "nobs" in self.data.features or not self.rates:
            raise error
        self.lacks_tail = f"{_NO_TAIL}. {error}"
        self._thin = Caution([WHOLE_SAMPLE], _NO_TAIL, self.lacks_tail)

    def _without_prior(self, solved: Solved, peaks: Peaks) -> PartEstimate:
        error = self.tempers * error_of_heaps(peaks, self._settings)
        return posterior.with_error_of_heaps(solved, estimate_of(solved, self.design), error)

    def summarize(self) -> RegressionFit:
        """The results that need no rows. It warns of problems in the first implicate."""
        data, first = self.data, self.inputs.copies[0]
        rates = [] if self.method == "hill" else [estimate for _, estimate in self.rates]
        estimate, estimates = self.joined(self.of_tail, rates), [*self.of_tail, *rates]
        llf, size = np.sum([(e.llf, e.size) for e in estimates], axis=0) / len(self.peaks)
        if self._thin:
            warn(self._thin.warning, FitWarning)
        shares: dict[float, float] | None = {} if data.rounding else None
        fitted = Fitted(WHOLE_SAMPLE, self._tails[0], self.peaks[0], self._where.is_default, shares)
        rule = self._where.k if isinstance(self._where.k, str) else None
        fitted = fitted._replace(threshold_is_given=self._where.threshold is not None, rule=rule)
        cautions = warn_of_cautions([fitted], first.sample)
        if self._settings.prior and not self.tempers:
            remark = UNUSED_PRIOR.text.capitalize()
            unused = Caution([WHOLE_SAMPLE], remark, f"{remark}.", FitWarning)
            warn(unused.warning, unused.kind)
            cautions.append(unused)
        listed = list(self.parts.values())  # before "hill" fits a logit that it does not list
        with suppress(ValueError):  # "hill" needs no logit
            if runs := runs_of_exceedances(first, self.rows[0], lambda: self.fitted_rates):
                warn(runs.warning, runs.kind)
                cautions.append(runs)
        sizes = [(t.nobs, t.n_censored, p.k) for t, p in zip(self._tails, self.peaks, strict=True)]
        nobs, n_censored, k = np.mean(sizes, axis=0).round().astype(int).tolist()
        usual = None if given_in(self._where) else _USUAL_K.get(self.method)
        return RegressionFit(
            self.method,
            listed,
            estimate,
            self._layout(),
            self.inputs.design,
            data,
            usual or Choice.of(self._where, data).describe(data),
            [one.remark for one in (*cautions, self._thin) if one],
            nobs,
            n_censored,
            k,
            data.axis.restore(self.threshold),
            float(llf),
            float(2 * (size - llf)),
            {name: as_formula(terms) for name, terms in self.terms.items()},
            self.drifts,
            self.design,
            self.assumptions[0] if self.tempers else None,
        )

    @property
    def tail_size(self) -> int:
        return sum(len(part.columns) for name, part in self.parts.items() if name != "rate")

    @cached_property
    def posteriors(self) -> list[tuple[Solved, PartEstimate]]:
        """Under a top code, each copy's fit with the prior."""
        found = []
        for i, peaks in enumerate(self.peaks):
            if self.of_tail:
                effect = self.of_tail[i].size / len(self.solved[i].theta)
            else:
                weights = peaks.top.weights
                effect = (
                    1.0 if weights is None else peaks.kish * weights.mean() / self.mean_weight(i)
                )
            solved = self.solve(i, self.terms, self.penalty(i, effect))
            found.append((solved, posterior.tempered(solved, estimate_of(solved, self.design))))
        return found

    def penalty(self, i: int, design_effect: float) -> Penalty:
        return posterior.penalty(self.assumptions[i], design_effect)

    @property
    def prior_is_too_light(self) -> bool:
        return self.tempers and posterior.prior_is_too_light(self.assumptions[0], self.peaks[0])

    def solve(
        self, i: int, terms: Mapping[str, Sequence[Term]], penalty: Penalty | None = None
    ) -> Solved:
        """Fit one implicate's tail. Other `terms` than the model's serve specification tests."""
        copy, rows = self.inputs.copies[i], self.rows[i]
        peaks = replace(self.peaks[i], top=copy.rows.top(None, rows))
        covariates = {e: covariate[rows] for e, covariate in copy.covariates.items()}
        matrices = []
        for name in ("index",) if self.method == "hill" else ("scale", "index"):
            own = {e: covariates[e] for e in factors_of(terms[name])}
            sparse_levels.check_levels(self.inputs.design.levels, own, peaks.top.censored)
            matrices.append(self.inputs.design.matrix(terms[name], covariates, len(rows)))
            if name == "scale":
                self._thin = self._thin or sparse_levels.thin_level(own, peaks.top)
            self.parts.setdefault(name, Part(name, terms[name], matrices[-1].names))
        if self.method == "hill":
            solved = parts.power_law(peaks, matrices[0], peaks.weights)
        else:
            units = Settings(rounding=self.data.rounding, found_rounding=self.data.finds_rounding)
            weights = peaks.top.masses / self.mean_weight(i)
            solved = parts.generalized_pareto(
                peaks, matrices[0], matrices[1], weights, units, penalty
            )
        for matrix in matrices:
            self._check_design(matrix, peaks.top)
        return solved

    def mean_weight(self, i: int) -> float:
        """The tail's weights are on the scale of the logit's, so that log likelihoods add up."""
        everyone = self.inputs.copies[i].rows.survey.weights
        return 1.0 if everyone is None else float(everyone.mean())

    def require_all_rows(self) -> None:
        if any(tail.nobs > tail.counts.rows for tail in self._tails):
            raise ValueError(
                "The model for the probability of exceeding the threshold does not support nobs, "
                "since the covariates of the absent rows are unknown: give all the rows, or use "
                "TailIndexModel."
            )

    @cached_property
    def rates(self) -> list[tuple[Solved, PartEstimate]]:
        """Each implicate's logit for being in the tail, or none if every row exceeds it."""
        self.require_all_rows()
        if all(peaks.rate > 1 - 1e-12 for peaks in self.peaks):
            return []
        pairs = zip(self.inputs.copies, self.rows, strict=True)
        return [self._logit(copy, rows, self.threshold) for copy, rows in pairs]

    @property
    def fitted_rates(self) -> Floats:
        """The chance of exceeding the threshold, for each row of the first implicate."""
        return expit(self.rates[0][0].local[0]) if self.rates else np.ones(len(self.rows[0]))

    @property
    def chose_threshold(self) -> bool:
        return not given_in(self._where)

    def logits_at(self, point: float) -> list[tuple[Solved, PartEstimate]]:
        """The same for exceeding a point short of the threshold, which in brackets is an edge."""
        slack = self.data.axis.slack(point) * (-1 if "bracket_end" in self.data.features else 1)
        if point <= self._tails[0].least_entry:
            raise ValueError("Every row exceeds that point.")
        return [
            self._logit(copy, np.flatnonzero(copy.rows.values > point + slack), point)
            for copy in self.inputs.copies
        ]

    def _logit(self, copy: Copy, rows: Ints, point: float) -> tuple[Solved, PartEstimate]:
        size, axis, terms = len(copy.rows.values), self.data.axis, self.terms["rate"]
        top, passed = copy.rows.top(None, np.arange(size)), np.zeros(size, bool)
        passed[rows] = True
        if passed.all():
            raise ValueError("Every row of an implicate exceeds the threshold: use a smaller k.")
        if len(unknown := top.values[top.censored & ~passed]):
            raise ValueError(
                f"{len(unknown):,} rows are censored short of the threshold {axis.show(point)}, "
                "so whether they exceed it is unknown: give a threshold short of "
                f"{axis.show(unknown.min())}, or leave out all rows with such a censoring point, "
                "whether or not they are censored."
            )
        in_tail = {e: copy.covariates[e][rows] for e in factors_of(terms)}
        sparse_levels.check_levels(self.inputs.design.levels, in_tail, np.zeros(len(rows), bool))
        matrix = self.inputs.design.matrix(terms, copy.covariates, size)
        solved = parts.logit(top, passed, matrix, point)
        self._check_design(matrix._replace(values=matrix.values[rows]), top[rows])
        self.parts["rate"] = Part("rate", terms, matrix.names)
        return solved, estimate_of(solved, self.design)

    def joined(self, tails: Sequence[PartEstimate], rates: Sequence[PartEstimate]) -> Coefficients:
        if not tails:
            return combined(rates, [], len(rates[0].coefficients), self.peaks[0].top, self.design)
        return combined(tails, rates, self.tail_size, self.solved[0].top, self.design)

    def _layout(self) -> Layout | None:
        """The rows for the small-sample joint test, which supports "hill", weights and clusters."""
        if self.method != "hill" or self.design.is_published or len(self.solved) > 1:
            return None
        solved = self.solved[0]
        top, x = solved.top, solved.problem.blocks[0] @ np.linalg.inv(solved.back)
        hazards = solved.problem.rows(solved.theta).scores[0] + ~top.censored
        if top.frequencies is None:
            units = None if top.weights is None else top.sampling_units
            return Layout(x, solved.weights, hazards, ~top.censored, units)
        if top.size > _MOST_REPEATED:
            return None
        each = np.repeat(np.arange(len(top)), top.frequencies.astype(int))
        return Layout(x[each], np.ones(len(each)), hazards[each], ~top.censored[each], None)

    def _check_design(self, columns: Matrix, top: Top) -> None:
        if top.weights is not None and top.sampling_units is not None and self._thin is None:
            self._thin = sparse_levels.few_units(columns, top.sampling_units)


def combined(
    tails: Sequence[PartEstimate],
    rates: Sequence[PartEstimate],
    size: int,
    top: Top,
    design: SurveyDesign,
) -> Coefficients:
    """`Coefficients.of`, with the degrees of freedom of the units that have rows in `top`."""
    most_df, units_df = np.inf, np.inf
    if top.weights is not None and top.sampling_units is not None:
        _, position, sizes = np.unique(top.sampling_units, return_inverse=True, return_counts=True)
        totals = np.bincount(position, top.weights)
        units_df = max(float(totals.sum() ** 2 / (totals @ totals)) - 1, 1)
        if design.is_published:
            most_df = degrees_of_freedom(top, design, 1 / sizes[position])  # of even units
    return Coefficients.of(tails, rates, size, most_df, units_df)


def _place(sample: Sample, name: str, where: Where) -> tuple[Tail, Peaks]:
    """The tail of all rows together, strictly beyond its threshold."""
    method, choice = (
        METHODS[name],
        Choice.of(where, sample.description, AUTO if name == "auto" else "sqrt"),
    )
    if choice.reads_whole_sample:
        purpose = f"k={where.k!r}"
        choice = choice.apply_rule(positive_logs(next(sample.complete_tails(purpose)), purpose), 1)
    tail = read_tails(sample, [choice], method)[0]
    peaks = choice.peaks(tail, method)
    if name != "hill" and not given_in(where):
        # The default k for one tail index is too small to estimate a coefficient per covariate.
        n = round(tail.nobs * sample.nonzero_shares[0]) if name == "auto" else tail.nobs
        k = min(int(2 * n ** (2 / 3) + 1e-6), n // 4 - tail.n_censored)
        if k > peaks.k:
            return _place(sample, name, Where(k=k))
    return tail, peaks if tail.top.ends is not None else tail.above(peaks.threshold)


def _rows_of(copy: Copy, peaks: Peaks) -> Ints:
    """The positions of the tail's rows, among those of the covariates."""
    if peaks.top.ends is not None:
        return np.flatnonzero(copy.rows.values >= peaks.threshold)
    gap = peaks.top.values.min(initial=np.inf) - peaks.threshold
    return np.flatnonzero(copy.rows.values > peaks.threshold + gap / 2)


def as_formula(terms: Sequence[Term]) -> str:
    return " + ".join(":".join(e.code for e in term) for term in terms if term) or "1"
