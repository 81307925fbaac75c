"""Put one threshold in all copies of the data, and fit the parts of a regression to them."""

import statistics
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import cast

import numpy as np

from tailreg._analysis.cautions import Caution, Fitted, warn_of_cautions
from tailreg._analysis.choice import Choice, read_tails
from tailreg._analysis.methods import METHODS
from tailreg._analysis.options import Where, given_in
from tailreg._analysis.plans import positive_logs
from tailreg._analysis.regression import sparse_levels
from tailreg._analysis.regression.conditional import Conditional, Part
from tailreg._analysis.regression.fit import RegressionFit
from tailreg._analysis.units import with_units
from tailreg._core.description import WHOLE_SAMPLE
from tailreg._core.errors import FitWarning, warn
from tailreg._core.estimate import Settings
from tailreg._core.math import Ints, Matrix
from tailreg._core.peaks import Peaks
from tailreg._core.tail import Tail
from tailreg._core.top import Top
from tailreg._estimators.regression import parts
from tailreg._estimators.regression.coefficients import Coefficients
from tailreg._estimators.regression.joint_test import Layout
from tailreg._estimators.regression.links import GeneralizedPareto
from tailreg._estimators.regression.variance import PartEstimate, Solved, estimate_of, median_shift
from tailreg._estimators.sandwich import degrees_of_freedom
from tailreg._input.covariates.design_matrix import factors_of
from tailreg._input.covariates.inputs import Copy, Inputs
from tailreg._input.formula import Term
from tailreg._input.sample import Sample

_USUAL_K = "k is the larger of 2 n^(2/3) and four times any number censored, within n/4 values"
# Counts are repeated as rows for the small-sample joint test, which more than this do not need.
_MOST_REPEATED = 100_000


class Fitting:
    """A regression with its rows. `terms` are those of each part, by its name.

    The rate is fitted when first needed, since "hill" has coefficients without it.
    """

    _thin: Caution | None = None

    def __init__(
        self,
        inputs: Inputs,
        method: str,
        terms: Mapping[str, Sequence[Term]],
        where: Where,
        drift: float,
    ) -> None:
        self.inputs, self.method, self._terms, self._drift = inputs, method, terms, drift
        self._where, copies = where, inputs.copies
        if method == "gpd":  # its logit comes last, but takes every row
            inputs.design.check_size(
                terms["rate"], copies[0].covariates, len(copies[0].rows.values)
            )
        self.data = with_units(copies[0].sample, even_if_unasked=False)
        found = [_place(copy.sample, method, where) for copy in copies]
        self.threshold = statistics.median_low(peaks.threshold for _, peaks in found)
        if len(copies) > 1:  # a scale or a rate means the same only over the same threshold
            common = Where(threshold=self.data.axis.restore(self.threshold))
            found = [_place(copy.sample, method, common) for copy in copies]
        self._tails, self._peaks = zip(*found, strict=True)
        self._rows = [_rows_of(*pair) for pair in zip(copies, self._peaks, strict=True)]
        self._parts: dict[str, Part] = {}
        self.solved = [
            self._solve(*own) for own in zip(copies, self._peaks, self._rows, strict=True)
        ]
        self._of_tail = [self._estimate(*pair) for pair in zip(self.solved, copies, strict=True)]

    def summarize(self) -> RegressionFit:
        """All that needs no rows. It warns of what looks wrong in the first copy."""
        data, first = self.data, self.inputs.copies[0]
        rates = self._of_rate if self.method == "gpd" else []
        estimate, estimates = self._joined(rates), [*self._of_tail, *rates]
        llf, size = np.sum([(e.llf, e.size) for e in estimates], axis=0) / len(self.solved)
        if self._thin:
            warn(self._thin.warning, FitWarning)
        shares: dict[float, float] | None = {} if data.rounding else None
        fitted = Fitted(
            WHOLE_SAMPLE, self._tails[0], self._peaks[0], self._where.is_default, shares
        )
        sizes = [(t.nobs, t.n_censored, p.k) for t, p in zip(self._tails, self._peaks, strict=True)]
        nobs, n_censored, k = np.mean(sizes, axis=0).round().astype(int).tolist()
        is_usual = self.method == "gpd" and not given_in(self._where)
        return RegressionFit(
            self.method,
            list(self._parts.values()),
            estimate,
            self._layout(),
            self.inputs.design,
            data,
            _USUAL_K if is_usual else Choice.of(self._where, data).describe(data),
            [one.remark for one in (*warn_of_cautions([fitted], first.sample), self._thin) if one],
            nobs,
            n_censored,
            k,
            data.axis.restore(self.threshold),
            float(llf),
            float(2 * (size - llf)),
            {name: _as_formula(terms) for name, terms in self._terms.items()},
            self._drift,
            first.rows.survey.design,
        )

    @cached_property
    def conditional(self) -> Conditional:
        estimate, top = self._joined(self._of_rate), self._peaks[0].top
        entries: list[tuple[float, float]] = []
        for solved in self.solved:
            if self.data.rounding:
                link = cast(GeneralizedPareto, solved.problem.likelihood)
                shares = link.shares(solved.local) / len(self.solved)
                entries += zip(shares.tolist(), link.recording.entry.tolist(), strict=True)
        edge = float(top.values[top.censored.argmax()]) - self.threshold
        known = list(self._parts.values()), estimate, self.inputs.design, self.data
        size, centre = self._tail_size, estimate.coefficients
        pairs = zip(self.solved, self._of_tail, strict=True)
        centre[:size] += np.mean(
            [median_shift(solved, own.cov)[:size] for solved, own in pairs], axis=0
        )
        return Conditional(*known, self.threshold, edge, self._drift, centre, entries)

    @property
    def _tail_size(self) -> int:
        return sum(len(part.columns) for name, part in self._parts.items() if name != "rate")

    def _solve(self, copy: Copy, peaks: Peaks, rows: Ints) -> Solved:
        peaks = replace(peaks, top=copy.rows.top(None, rows))
        covariates = {e: covariate[rows] for e, covariate in copy.covariates.items()}
        matrices = []
        for name in ("scale", "index") if self.method == "gpd" else ("index",):
            own = {e: covariates[e] for e in factors_of(self._terms[name])}
            sparse_levels.check_levels(self.inputs.design.levels, own, peaks.top.censored)
            if name == "scale":
                self._thin = self._thin or sparse_levels.thin_level(own, peaks.top)
            matrices.append(self.inputs.design.matrix(self._terms[name], covariates, len(rows)))
            self._parts[name] = Part(name, self._terms[name], matrices[-1].names)
        if self.method == "hill":
            solved = parts.power_law(peaks, matrices[0], peaks.weights)
        else:
            # On the scale of the logit's weights, so that the two log likelihoods add up.
            everyone = copy.rows.survey.weights
            weights = peaks.top.masses / (1 if everyone is None else everyone.mean())
            units = Settings(rounding=self.data.rounding, found_rounding=self.data.finds_rounding)
            solved = parts.generalized_pareto(peaks, matrices[0], matrices[1], weights, units)
        for matrix in matrices:
            self._check_design(matrix, peaks.top)
        return solved

    @cached_property
    def _of_rate(self) -> list[PartEstimate]:
        """Empty if every row passes the threshold."""
        pairs = list(zip(self.inputs.copies, self._rows, strict=True))
        if any(tail.nobs > tail.counts.rows for tail in self._tails):
            raise ValueError(
                "The probability of passing the threshold cannot honour nobs, since the covariates "
                "of the absent rows are unknown: pass all rows, or use TailIndexModel."
            )
        if all(peaks.rate > 1 - 1e-12 for peaks in self._peaks):
            return []
        return [self._estimate(self._solve_rate(copy, rows), copy) for copy, rows in pairs]

    def _solve_rate(self, copy: Copy, rows: Ints) -> Solved:
        size, axis, terms = len(copy.rows.values), self.data.axis, self._terms["rate"]
        top, passed = copy.rows.top(None, np.arange(size)), np.zeros(size, bool)
        passed[rows] = True
        if len(unknown := top.values[top.censored & ~passed]):
            raise ValueError(
                f"{len(unknown):,} rows are censored short of the threshold "
                f"{axis.show(self.threshold)}, so whether they pass it is unknown: give a "
                f"threshold short of {axis.show(unknown.min())}, or leave out all rows with such "
                "a cap, censored or not."
            )
        in_tail = {e: copy.covariates[e][rows] for e in factors_of(terms)}
        sparse_levels.check_levels(self.inputs.design.levels, in_tail, np.zeros(len(rows), bool))
        matrix = self.inputs.design.matrix(terms, copy.covariates, size)
        solved = parts.logit(top, passed, matrix, self.threshold)
        self._check_design(matrix._replace(values=matrix.values[rows]), top[rows])
        self._parts["rate"] = Part("rate", terms, matrix.names)
        return solved

    @staticmethod
    def _estimate(solved: Solved, copy: Copy) -> PartEstimate:
        return estimate_of(solved, copy.rows.survey.design)

    def _joined(self, rates: Sequence[PartEstimate]) -> Coefficients:
        top, design, most_df = self.solved[0].top, self.inputs.copies[0].rows.survey.design, np.inf
        units_df = np.inf
        if top.weights is not None and top.units is not None:
            _, position, sizes = np.unique(top.units, return_inverse=True, return_counts=True)
            totals = np.bincount(position, top.weights)
            units_df = max(totals.sum() ** 2 / (totals @ totals) - 1, 1)
            if design.is_published:
                most_df = degrees_of_freedom(top, design, 1 / sizes[position])  # of even units
        return Coefficients.of(self._of_tail, rates, self._tail_size, most_df, units_df)

    def _layout(self) -> Layout | None:
        """For the small-sample joint test, which knows power laws, weights and clusters."""
        solved, design = self.solved[0], self.inputs.copies[0].rows.survey.design
        if self.method != "hill" or design.is_published or len(self.solved) > 1:
            return None
        top, x = solved.top, solved.problem.blocks[0] @ np.linalg.inv(solved.back)
        hazards = solved.problem.rows(solved.theta).scores[0] + ~top.censored
        if top.copies is None:
            units = None if top.weights is None else top.units
            return Layout(x, solved.weights, hazards, ~top.censored, units)
        if top.size > _MOST_REPEATED:
            return None
        each = np.repeat(np.arange(len(top)), top.copies.astype(int))
        return Layout(x[each], np.ones(len(each)), hazards[each], ~top.censored[each], None)

    def _check_design(self, columns: Matrix, top: Top) -> None:
        if top.weights is not None and top.units is not None and self._thin is None:
            self._thin = sparse_levels.few_units(columns, top.units)


def _place(sample: Sample, name: str, where: Where) -> tuple[Tail, Peaks]:
    """The tail of all rows together, strictly beyond its threshold."""
    method, choice = METHODS[name], Choice.of(where, sample.description)
    if choice.reads_whole_sample:
        purpose = f"k={where.k!r}"
        choice = choice.apply_rule(positive_logs(next(sample.complete_tails(purpose)), purpose), 1)
    tail = read_tails(sample, [choice], method)[0]
    peaks = choice.peaks(tail, method)
    if name == "gpd" and not given_in(where):
        # The values that serve one index are too few for a coefficient of each covariate.
        k = min(int(2 * tail.nobs ** (2 / 3) + 1e-6), tail.nobs // 4 - tail.n_censored)
        if k > peaks.k:
            return _place(sample, name, Where(k=k))
    return tail, peaks if tail.top.ends is not None else tail.above(peaks.threshold)


def _rows_of(copy: Copy, peaks: Peaks) -> Ints:
    """The positions of the tail's rows, among those of the covariates."""
    if peaks.top.ends is not None:
        return np.flatnonzero(copy.rows.values >= peaks.threshold)
    gap = peaks.top.values.min(initial=np.inf) - peaks.threshold
    return np.flatnonzero(copy.rows.values > peaks.threshold + gap / 2)


def _as_formula(terms: Sequence[Term]) -> str:
    return " + ".join(":".join(e.code for e in term) for term in terms if term) or "1"
