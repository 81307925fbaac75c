"""What an answer must say, or allow for, because of where it was asked."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

from tailreg._analysis.fit import Fit
from tailreg._analysis.questions import AtLevel, Question
from tailreg._core.axis import Axis
from tailreg._core.description import Description
from tailreg._core.errors import FitWarning
from tailreg._core.estimate import Estimate
from tailreg._estimators.thin_risk import ThinRisk, thinnest
from tailreg._intervals.interval import Answers, Interval, joined

# A level with at most this share of the values on its other side lies in the other tail.
_OTHER_END = 0.1


def other_end(q: float, asked: Iterable[float], data: Description) -> str:
    """A note for a level in the tail that was not fitted, as 0.99 is for a loss in a left tail.

    If other levels are `asked` for too, as with deciles, it is no mistake.
    """
    farthest = max(level if data.axis.sign > 0 else 1 - level for level in asked)
    if farthest > _OTHER_END + 1e-12 or "bracket_end" in data.features:
        return ""
    other = "left" if data.axis.sign > 0 else "right"
    return (
        f"q={q:.10g} is at the other end from the fitted {data.tail} tail: give q={1 - q:.10g} if "
        f"that is meant, or model that end with tail={other!r}"
    )


def few_at_risk(thin: ThinRisk, axis: Axis, *, is_allowed_for: bool) -> str:
    rows = f"{thin.rows} row{' was' if thin.rows == 1 else 's were'}"
    finding = f"only {rows} at risk short of the truncation point {axis.show(thin.entry)}"
    if is_allowed_for:
        return f"{finding}, which lowers the interval's lower end"
    return (
        f"{finding}, so the interval may be far too short: leave out the rows with a less extreme "
        "truncate_at"
    )


def with_caveats(
    fit: Fit, questions: Sequence[Question], shown: Answers, alpha: float, method: str
) -> Answers:
    """`shown` has each fitted subsample's answers on the user's scale, by the `method` asked."""
    levels: dict[Question, float] = {
        q: q.level for q in questions if isinstance(q, AtLevel) and q.by == "q"
    }
    notes = {q: other_end(level, levels.values(), fit.data) for q, level in levels.items()}
    found = list(shown)
    for i, (estimate, question) in enumerate(product(fit.estimates, questions)):
        if isinstance(one := found[i], Interval):
            if method != "empirical" and (note := notes.get(question)):
                one = replace(one, note=joined(one.note, note), warning=FitWarning)
            found[i] = _with_thin_risk(one, question, estimate, fit.data, alpha)
    return found


def _with_thin_risk(
    found: Interval, question: Question, estimate: Estimate, data: Description, alpha: float
) -> Interval:
    if (whole := estimate.peaks.whole) is None:
        return found
    point = _farthest(question, data.axis.sign)
    if found.method != "empirical":  # beyond the threshold, the fitted tail joins the risk sets
        point = min(point, estimate.peaks.threshold)
    if not (thin := thinnest(whole, point, alpha)):
        return found
    if question.name in ("tail_probability", "layer"):
        lower = float(thin.lowered(found.estimate, found.lower))
        note = few_at_risk(thin, data.axis, is_allowed_for=True)
        return replace(found, lower=lower, note=joined(found.note, note))
    if question.name == "mean_beyond" and _starts_past(question.level, thin, data.axis.sign):
        return found
    note = few_at_risk(thin, data.axis, is_allowed_for=False)
    return replace(found, note=joined(found.note, note), warning=FitWarning)


def _farthest(question: Question, sign: int) -> float:
    """The oriented point up to which the result depends on the product-limit estimate."""
    if question.name == "tail_probability":
        return float(sign * question.level)
    if question.name == "layer":
        return float(sign * question.level[0] + question.level[1])
    return math.inf


def _starts_past(x: Any, thin: ThinRisk, sign: int) -> bool:
    return isinstance(x, str) or sign * x >= thin.entry
