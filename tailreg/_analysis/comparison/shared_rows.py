"""Each row's influence on a result, from which subsamples that share rows get their correlation."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from tailreg._analysis.bodies import bodies
from tailreg._analysis.comparison.overlap import Overlap, influence_on_xi
from tailreg._analysis.fit import Fit
from tailreg._analysis.lorenz import LorenzOrdinate
from tailreg._analysis.mean_questions import ShareOfWhole
from tailreg._analysis.questions import Question, Subject
from tailreg._core.batch import attempt
from tailreg._core.description import DESIGN
from tailreg._core.errors import SubsampleError
from tailreg._core.math import Floats
from tailreg._estimators.body import Body
from tailreg._estimators.sandwich import Influence, sum_by_unit
from tailreg._intervals.interval import Interval
from tailreg._intervals.targets.mixture import Mixture
from tailreg._intervals.targets.target import Target

_SHARED_BY_DESIGN = frozenset(DESIGN) - {"weights", "implicate"}


@dataclass(frozen=True)
class _WatchedBody(Body):
    """It keeps the scores whose error was last asked for, which are a result's influences."""

    seen: list[Floats] = field(default_factory=list)

    def error(self, scores: Floats, also: Influence | None = None) -> tuple[float, float]:
        self.seen[:] = [scores]
        return 0.0, np.inf


def may_overlap(fit: Fit, sets: Sequence[Sequence[int]]) -> bool:
    """The subsamples of one term of a formula share no rows, though they may share clusters."""
    terms = [{fit.outcomes[i].term for i in members} for members in sets]
    return bool(fit.data.features & _SHARED_BY_DESIGN) or any(
        len(own) > 1 or "subsamples" in own for own in terms
    )


def overlap_of(fit: Fit, question: Question | None, answers: Sequence[Interval]) -> Overlap:
    """For one result, or for xi. With implicates it is that of the first."""
    fit = fit.each[0]
    if question is None:
        return Overlap([influence_on_xi(o.estimate) if o.estimate else None for o in fit.outcomes])
    if isinstance(question, LorenzOrdinate):
        question = ShareOfWhole("top_share", question.top)
    found: list[Influence | None] = [None] * len(answers)
    waiting = {}
    for i, (outcome, answer) in enumerate(zip(fit.outcomes, answers, strict=True)):
        if outcome.estimate is None or np.isnan(answer.estimate):
            continue
        subject = Subject(fit, outcome, outcome.estimate)
        if outcome.table:
            found[i] = _of_tail(subject, None)
        elif answer.method == "empirical" or question.needs_body(subject):
            waiting[outcome.label] = i, subject
        else:
            found[i] = _of_tail(subject, attempt(question.target, subject))
    if waiting:
        purpose = f"Comparing {question.name} in overlapping subsamples"
        rows = fit.source(purpose).sample.rows(purpose)
        members = dict(zip(rows.labels, rows.members(), strict=True))
        for label, body in bodies(fit, list(waiting), question.points, question.name):
            (i, subject), tail = waiting[label], body.tail
            if tail.top.sampling_units is None:  # only the values were sorted
                own = np.arange(len(rows.values)) if (own := members[label]) is None else own
                units = np.append(
                    -1 - np.arange(tail.n_unobserved), own[np.argsort(-rows.values[own])]
                )
                tail = replace(tail, top=replace(tail.top, sampling_units=units))
            found[i] = _with_body(subject, question, answers[i], _WatchedBody(tail))
    return Overlap(found)


def _of_tail(subject: Subject, target: Target | SubsampleError | None) -> Influence:
    """Under a prior a result follows the rows' hazards, as Hill's estimate does."""
    estimate, peaks = subject.estimate, subject.estimate.peaks
    by_row = _by_gradient(target) if isinstance(target, Target) else None
    if by_row is None:
        excesses = (peaks.top.values - peaks.threshold) / estimate.scale
        hazards = np.fmin(estimate.gpd.cumulative_hazard(excesses), np.log(peaks.size) + 2)
        by_row = peaks.weights * (hazards + peaks.top.censored)
    return Influence.of(peaks.top, peaks.counts.design, by_row[:, None])


def _by_gradient(target: Target) -> Floats | None:
    estimate, peaks = target.estimate, target.estimate.peaks
    if estimate.influence is None or estimate.has_prior or not target.is_smooth:
        return None
    of_rate = target.gradient()[2] * peaks.weights / peaks.size
    return np.asarray(estimate.influence[:, :2] @ np.atleast_1d(target.slopes()) + of_rate)


def _with_body(
    subject: Subject, question: Question, answer: Interval, body: _WatchedBody
) -> Influence | None:
    if question.name in ("quantile", "return_level", "tail_probability"):
        point = answer.estimate if question.is_length else question.level
        cell, body.seen[:] = None, [(body.values >= subject.sign * point).astype(float)]
    else:
        ask = question.from_sample if answer.method == "empirical" else question.with_body
        cell = attempt(ask, subject, body, 0.05)
    if not body.seen:
        return _of_tail(subject, None)
    (scores,), tail = body.seen, body.tail
    by_row = body.masses * (scores - body.masses @ scores)
    found = Influence.of(tail.top, tail.counts.design, by_row[:, None])
    if not isinstance(cell, Mixture) or (of_fit := _by_gradient(cell)) is None:
        return found
    also = Influence.of(subject.estimate.peaks.top, tail.counts.design, of_fit[:, None])
    pieces, values = np.append(found.pieces, also.pieces), np.vstack([found.values, also.values])
    return Influence(*sum_by_unit(pieces, values))
