"""Average effects: change one covariate in every row, and compare the mean predictions."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tailreg._analysis.inference import BEYOND_CAP
from tailreg._analysis.regression.conditional import Conditional
from tailreg._analysis.regression.questions import (
    FROM_BODY,
    Deeper,
    Probability,
    Quantile,
    Question,
)
from tailreg._core.checks import check_numbers
from tailreg._core.errors import FitWarning, warn
from tailreg._core.gpd import GPD
from tailreg._core.math import Floats, Matrix, jacobian
from tailreg._estimators.regression.coefficients import critical
from tailreg._input.covariates.changes import Change, Setting, changes
from tailreg._input.covariates.inputs import Copy, Inputs
from tailreg._intervals.interval import joined

_NUMBERS = ["estimate", "lower", "upper"]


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


def effects(
    model: Conditional,
    deeper: Deeper,
    inputs: Inputs,
    levels: tuple[Any, Any],
    alpha: float,
    within_tail: bool,
) -> pd.DataFrame:
    """`levels` are the user's x and q. A list of either is one more level of the index."""
    x, q = levels
    if (x is None) == (q is None):
        raise ValueError(
            f"x={x!r} and q={q!r}: give either x, for the risk ratios of exceeding it, or q, for "
            "the changes in that quantile."
        )
    if not isinstance(within_tail, bool | np.bool_):
        raise ValueError(f"within_tail={within_tail!r}: give True or False.")
    name, given, ask = ("q", q, Quantile) if x is None else ("x", x, Probability)
    found = {
        level: _at_level(ask(model, level), deeper, inputs, alpha, within_tail)
        for level in check_numbers(name, given)
    }
    if not found:
        raise ValueError(f"{name} is empty: give at least one value.")
    return found.popitem()[1] if np.ndim(given) == 0 else pd.concat(found, names=[name])


def _at_level(
    question: Question, deeper: Deeper, inputs: Inputs, alpha: float, within_tail: bool
) -> pd.DataFrame:
    model, rows = question.model, []
    averages = _Averages(inputs.copies, question, within_tail)
    for change in changes(inputs):
        try:
            with np.errstate(all="ignore"):
                try:
                    found, note = averages.effect(change, alpha)
                except _ShortError as short:
                    other = deeper(question, short.lowest)
                    if not other.model.knots:
                        raise
                    with_body = _Averages(inputs.copies, other, within_tail=False)
                    found, note = with_body.effect(change, alpha)
                    note = joined(FROM_BODY, note)
        except ValueError as error:
            found, note = [np.nan] * len(_NUMBERS), str(error).removesuffix(".")
        rows.append(
            [change.covariate, change.label, *found, model.method, joined(change.note, note)]
        )
    if not rows:
        raise ValueError(f"{model.data.formula!r} has no covariates, and so no effects: add some.")
    frame = pd.DataFrame(rows, columns=["covariate", "change", *_NUMBERS, "method", "note"])
    if len(failed := frame[frame["estimate"].isna()]):
        first = failed.iloc[0]
        warn(
            f"{len(failed)} of the effects are NaN. For {first['covariate']!r}, {first['note']}.",
            FitWarning,
        )
    return frame.set_index(["covariate", "change"])


class _Averages:
    """Mean predictions. Mean probabilities are compared in logs, and mean quantiles in levels."""

    def __init__(self, copies: Sequence[Copy], question: Question, within_tail: bool) -> None:
        model = question.model
        self._model, self._copies, self._question = model, copies, question
        self._is_risk, self._within_tail = isinstance(question, Probability), within_tail
        self._matrices = [model.matrices(c.covariates, len(c.rows.values)) for c in copies]

    def effect(self, change: Change, alpha: float) -> tuple[list[float], str]:
        """The estimate and the ends of its interval, with a note."""
        model, estimate = self._model, self._model.estimate
        before, after = self._worlds(change.before), self._worlds(change.after)
        theta, cov, ends = estimate.coefficients, estimate.cov, []
        note = joined(self._keep_to_tail(before, after), self._on_support([*before, *after]))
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
        found = np.exp(found) if self._is_risk else model.data.axis.sign * found + 0.0
        return [found[0], found.min(), found.max()], note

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
        if not (share and self._within_tail):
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
        """The mean prediction (in logs for a probability), and its gradient in the coefficients."""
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
        return (np.log(level), gradient / level) if self._is_risk else (level, gradient)
