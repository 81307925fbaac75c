"""Average effects: change one covariate in every row, and compare the mean predictions."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd

from tailreg._analysis.inference import BEYOND_CAP
from tailreg._analysis.regression.crude import COUNTS, counts
from tailreg._analysis.regression.fitting import Fitting
from tailreg._analysis.regression.point_logit import logit_at
from tailreg._analysis.regression.questions import (
    FROM_BODY,
    Deeper,
    Probability,
    Question,
)
from tailreg._core.checks import check_alpha, check_choice, check_numbers
from tailreg._core.errors import DataWarning, FitWarning, warn
from tailreg._core.gpd import GPD
from tailreg._core.math import Floats, Matrix, jacobian
from tailreg._estimators.regression.coefficients import critical
from tailreg._input.covariates.changes import Change, Setting, changes
from tailreg._input.covariates.inputs import Copy
from tailreg._input.expression import Expression
from tailreg._intervals.interval import joined

_NUMBERS = ["estimate", "lower", "upper"]
_CRUDE = ["crude", "crude_lower", "crude_upper"]
_NOT_IN_RATE = "it is left out of rate, and cannot move the odds of reaching the tail: add it there"


class _ShortError(ValueError):
    """Some rows' level is short of the threshold. `lowest` is the tail where it is most so."""

    def __init__(self, message: str, lowest: GPD) -> None:
        super().__init__(message)
        self.lowest = lowest


class _World(NamedTuple):
    """One implicate's rows with a covariate set to a counterfactual value.

    `matrices` are each part's observed columns, and `shifts` the changes in some of them.
    """

    weights: Floats
    matrices: Sequence[Floats]
    shifts: Sequence[Matrix]


@dataclass(frozen=True)
class EffectOptions:
    """The arguments of `effects`, other than its levels."""

    alpha: float
    within_tail: bool = False
    method: str | None = None
    difference: bool = False
    crude: bool = False
    per: Mapping[str, float] | None = None

    def __post_init__(self) -> None:
        check_alpha(self.alpha)
        for name in ("within_tail", "difference", "crude"):
            if not isinstance(flag := getattr(self, name), bool | np.bool_):
                raise ValueError(f"{name}={flag!r}: give True or False.")
        if self.method is not None:
            check_choice("method", self.method, ["empirical"])

    @property
    def for_risks(self) -> list[str]:
        """The options in use that an effect on a quantile does not have, as they were typed."""
        given = {name: getattr(self, name) for name in ("method", "crude")}
        return [f"{name}={value!r}" for name, value in given.items() if value]


def effects(
    ask: Callable[[str, float], Question],
    deeper: Deeper,
    fitting: Fitting,
    levels: tuple[Any, Any],
    options: EffectOptions,
) -> pd.DataFrame:
    """`levels` are the user's x and q, and `ask` takes one of those names and a level.

    A list of either is one more level of the index.
    """
    x, q = levels
    if (x is None) == (q is None):
        raise ValueError(
            f"x={x!r} and q={q!r}: give either x, for the risk ratios of exceeding it, or q, for "
            "the changes in that quantile."
        )
    if x is None and options.for_risks:
        raise ValueError(f"{options.for_risks[0]} is for risks, not quantiles: leave it out.")
    name, given = ("q", q) if x is None else ("x", x)
    if not (wanted := changes(fitting.inputs, options.per)):
        raise ValueError(
            f"{fitting.data.formula!r} has no covariates, and so no effects: add some."
        )
    found = {
        level: _at_level(ask(name, level), deeper, fitting, wanted, options)
        for level in check_numbers(name, given)
    }
    if not found:
        raise ValueError(f"{name} is empty: give at least one value.")
    return found.popitem()[1] if np.ndim(given) == 0 else pd.concat(found, names=[name])


def _at_level(
    question: Question,
    deeper: Deeper,
    fitting: Fitting,
    wanted: Sequence[Change],
    options: EffectOptions,
) -> pd.DataFrame:
    model, copies, rows = question.model, fitting.inputs.copies, []
    averages, axis = _Averages(copies, question, options), fitting.data.axis
    if isinstance(question, Probability) and copies[0].rows.values.min() > axis.sign * question.x:
        said = f"Every value lies {axis.beyond} x={question.x:g}, so no covariate can matter"
        warn(f"{said}: check that x is in the units of {fitting.data.endog_names}.", DataWarning)
    for change in wanted:
        try:
            with np.errstate(all="ignore"):
                try:
                    found, note = averages.effect(change)
                except _ShortError as short:
                    other = deeper(question, short.lowest)
                    if not other.model.knots:
                        raise
                    with_body = _Averages(copies, other, replace(options, within_tail=False))
                    found, note = with_body.effect(change)
                    note = joined(FROM_BODY, note)
        except ValueError as error:
            found, note = [np.nan] * len(_NUMBERS), str(error).removesuffix(".")
        note = joined(model.note, change.note, note)
        rows.append([change.covariate, change.label, *found, model.method, note])
    frame = pd.DataFrame(rows, columns=["covariate", "change", *_NUMBERS, "method", "note"])
    if len(failed := frame[frame["estimate"].isna()]):
        first = failed.iloc[0]
        warn(
            f"{len(failed)} of the effects are NaN. For {first['covariate']!r}, {first['note']}.",
            FitWarning,
        )
    if options.crude:
        frame = _with_crude(frame, cast(Probability, question).x, fitting, wanted, options)
    return frame.set_index(["covariate", "change"])


def _with_crude(
    frame: pd.DataFrame,
    x: float,
    fitting: Fitting,
    wanted: Sequence[Change],
    options: EffectOptions,
) -> pd.DataFrame:
    """Add the counts, and the effect in a logit on each covariate alone.

    For a categorical covariate, that compares the shares of events at two levels.
    """
    inputs, axis = fitting.inputs, fitting.data.axis
    point, rows, notes = axis.sign * x, [], []

    @cache
    def alone(factors: tuple[Expression, ...]) -> tuple[_Averages, bool]:
        model = logit_at(fitting, point, [(), *((factor,) for factor in factors)])
        return _Averages(inputs.copies, Probability(model, x), options), model.is_smoothed

    for change, note in zip(wanted, frame["note"], strict=True):
        row = np.full(len(_CRUDE) + len(COUNTS), np.nan)
        try:
            row[len(_CRUDE) :] = counts(inputs, change, point, axis)
            averages, is_smoothed = alone(tuple(change.after(inputs.copies[0])))
            row[: len(_CRUDE)] = averages.effect(change)[0]
            note = joined(note, "the crude effect adds half an event to each level" * is_smoothed)
        except ValueError as error:
            why = str(error).partition(": ")[0].partition(", so")[0]
            note = joined(note, f"there is no crude effect, since {why[0].lower()}{why[1:]}")
        rows.append(row)
        notes.append(note)
    return frame.assign(note=notes).join(pd.DataFrame(rows, columns=[*_CRUDE, *COUNTS]))


class _Averages:
    """Mean predictions. They are compared in logs for a risk ratio, and otherwise in levels."""

    def __init__(self, copies: Sequence[Copy], question: Question, options: EffectOptions) -> None:
        model = question.model
        self._model, self._copies, self._question = model, copies, question
        self._is_risk, self._options = isinstance(question, Probability), options
        self._is_ratio = self._is_risk and not options.difference
        self._matrices = [model.matrices(c.covariates, len(c.rows.values)) for c in copies]

    def effect(self, change: Change) -> tuple[list[float], str]:
        """The estimate and the ends of its interval, with a note."""
        model, estimate, alpha = self._model, self._model.estimate, self._options.alpha
        before, after = self._worlds(change.before), self._worlds(change.after)
        theta, cov, ends = estimate.coefficients, estimate.cov, []
        note = joined(self._keep_to_tail(before, after), self._on_support([*before, *after]))
        if self._is_risk and self._keeps_rate(before, after):
            note = joined(note, _NOT_IN_RATE)
        if model.trusted_to < np.inf:
            gpds = (model.gpd(self._local(world, theta)) for world in (*before, *after))
            is_beyond = any((self._question.reaches(gpd) > model.trusted_to).any() for gpd in gpds)
            note = joined(note, BEYOND_CAP * is_beyond)
        for drift, share in ((0.0, alpha / 2), *((drift, alpha) for drift in model.drifts)):
            (low, of_low), (high, of_high) = (self._mean(w, theta, drift) for w in (before, after))
            gap, gradient = high - low, of_high - of_low
            error = np.sqrt(gradient @ cov @ gradient)
            if not drift:
                if not np.isfinite(gap + error):
                    raise ValueError(
                        "the level lies beyond the endpoint of the fitted tail: use a less "
                        "extreme one"
                    )
                if self._is_risk and not (gap or error) and _NOT_IN_RATE in note:
                    raise ValueError(f"the model allows it no effect here, since {_NOT_IN_RATE}")
                centre, df = gap, estimate.df(gradient[None])
            radius = critical(share, df)[0]
            if not np.isfinite(gap + error):
                ends += [-np.inf, np.inf]
            elif self._is_risk or not error:
                ends += [gap - radius * error, gap + radius * error]
            else:  # the change grows exponentially with xi, so its interval is skewed
                for step in np.outer([-radius, radius], cov @ gradient / error):
                    ends.append(self._at(after, step, drift) - self._at(before, step, drift))
        found = np.array([centre, *ends])
        sign = 1 if self._is_risk else model.data.axis.sign
        found = np.exp(found) if self._is_ratio else sign * found + 0.0
        return [found[0], found.min(), found.max()], note

    def _keeps_rate(self, before: Sequence[_World], after: Sequence[_World]) -> bool:
        """Whether the change leaves every row's odds of exceeding the threshold as they are."""
        i = [part.name for part in self._model.parts].index("rate")
        return all(
            np.array_equal(one.shifts[i].values, other.shifts[i].values)
            for one, other in zip(before, after, strict=True)
        )

    def _keep_to_tail(self, before: list[_World], after: list[_World]) -> str:
        """Drop the rows whose level is short of the threshold if `within_tail`, or else raise."""
        theta, question = self._model.estimate.coefficients, self._question
        gpds = [
            [self._model.distribution(self._local(world, theta)) for world in pair]
            for pair in zip(before, after, strict=True)
        ]
        short = [question.is_short(first) | question.is_short(second) for first, second in gpds]
        if not any(rows.any() for rows in short):
            return ""
        share = sum(w.weights[~rows].sum() for w, rows in zip(before, short, strict=True))
        kept = f"the {math.floor(1000 * share) / 10:g}% of rows whose quantile is in the tail"
        if not (share and self._options.within_tail):
            tails = (self._model.gpd(self._local(world, theta)) for world in (*before, *after))
            lowest = min(tails, key=lambda gpd: gpd.shift.min())
            other = f", or give within_tail=True to average over {kept}" * bool(share)
            raise _ShortError(question.why_short(lowest) + other, lowest)
        for world, rows in zip((*before, *after), short * 2, strict=True):
            world.weights[:] *= ~rows / share
        return f"averaged over {kept} before and after the change"

    def _on_support(self, worlds: Sequence[_World]) -> str:
        data, theta = self._model.data, self._model.estimate.coefficients
        limit = data.far_end - self._model.threshold
        if self._is_risk or limit == np.inf:
            return ""
        passes = any((self._answers(self._local(w, theta), 0) > limit).any() for w in worlds)
        return "the quantiles of some rows lie outside the support, and are not clipped" * passes

    def _worlds(self, setting: Setting) -> list[_World]:
        found = []
        for copy, matrices in zip(self._copies, self._matrices, strict=True):
            new, size, shifts = setting(copy), len(copy.rows.values), []
            for part, x in zip(self._model.parts, matrices, strict=True):
                own = self._model.design.matrix(part.terms, {**copy.covariates, **new}, size, new)
                shifts.append(own._replace(values=own.values - x[:, own.positions]))
            weights = copy.rows.top(None, np.arange(size)).masses
            found.append(_World(weights / weights.sum() / len(self._copies), matrices, shifts))
        return found

    def _local(self, world: _World, theta: Floats) -> Floats:
        pairs = zip(world.shifts, self._model.slices, strict=True)
        moved = [shift.values @ theta[own][shift.positions] for shift, own in pairs]
        return np.asarray(self._model.local(world.matrices, theta) + moved)

    def _answers(self, local: Floats, drift: float) -> Floats:
        values = self._question.value(self._model.distribution(local, drift))
        return np.exp(values) if self._is_risk else values

    def _at(self, worlds: Sequence[_World], step: Floats, drift: float) -> float:
        """The mean prediction with the coefficients one `step` from the centre of the intervals."""
        total = 0.0
        for world in worlds:
            local = self._model.moved(*(self._local(world, t) for t in (self._model.centre, step)))
            total += float(world.weights @ self._answers(local, drift))
        return total

    def _mean(self, worlds: Sequence[_World], theta: Floats, drift: float) -> tuple[float, Floats]:
        """The mean prediction (in logs for a risk ratio), and its gradient in the coefficients."""
        level, gradient = 0.0, np.zeros(len(theta))
        for world in worlds:
            local = self._local(world, theta)
            level += float(world.weights @ self._answers(local, drift))
            by_row = jacobian(lambda near: self._answers(near, drift), local).T
            for own, slope, x, shift in zip(
                self._model.slices, by_row * world.weights, *world[1:], strict=True
            ):
                gradient[own] += slope @ x
                gradient[own][shift.positions] += slope @ shift.values
        return (np.log(level), gradient / level) if self._is_ratio else (level, gradient)
