"""The one check of a fitted answer against the sample's own."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import replace
from itertools import product

from tailreg._analysis.bodies import bodies_or_tails
from tailreg._analysis.fit import Fit, Outcome
from tailreg._analysis.implicates import over_copies
from tailreg._analysis.methods import METHODS
from tailreg._analysis.own_answers import own_answer
from tailreg._analysis.questions import AtLevel, Question, Subject
from tailreg._core.batch import attempt
from tailreg._core.errors import FitWarning, SubsampleError
from tailreg._estimators.agreement import ENOUGH, misses_its_sample
from tailreg._intervals.empirical_means import ESTIMATE_ONLY
from tailreg._intervals.interval import Answers, Interval, joined

OWN_ANSWER = "the sample itself gives"
_ALPHA = 0.05
PEAKS = "this describes only the peak of each event"
_FOR_ALL_ROWS = (
    "for a result on all rows, leave out time and decluster, and give the model a period such as "
    "the year as cluster"
)
# With more exceedances than this for each event, results for peaks and for rows differ grossly.
_CLUSTERED = 1.25


def cross_checked(
    fit: Fit,
    questions: Sequence[Question],
    shown: Answers,
    pools: Sequence[Callable[..., Interval]],
) -> Answers:
    """The answers, with a warning on each that the sample contradicts.

    `shown` has an answer to each question for each fitted subsample, on the user's scale. Counting
    values in the tail is cheap, so the sample is asked only where those counts are far from the
    fit's. It contradicts an answer if each estimate lies outside the other's interval.
    """
    if "bracket_end" in fit.data.features:  # those answers start from the table's own counts
        return shown
    found, size = list(shown), len(questions)
    fitted = [i for i, outcome in enumerate(fit.outcomes) if outcome.estimate]
    suspects: list[int] = []
    for row, i in enumerate(fitted):
        cells = range(row * size, (row + 1) * size)
        suspects += _in_doubt(fit, i, questions, {c: found[c] for c in cells})

    def own_answers(cells: list[int], alpha: float) -> Iterator[tuple[int, Interval, Interval]]:
        rows, columns = (sorted({divmod(cell, size)[side] for cell in cells}) for side in (0, 1))
        own = fit.select([fitted[row] for row in rows])
        asked = [questions[j] for j in columns], [pools[j] for j in columns]
        answers = dict(zip(product(rows, columns), _own_answers(own, *asked, alpha), strict=True))
        for cell in cells:
            (row, j), one = divmod(cell, size), found[cell]
            if isinstance(one, Interval) and isinstance(other := answers[row, j], Interval):
                label = fit.outcomes[fitted[row]].label
                yield cell, one, questions[j].for_user(other, fit.data, label)

    if suspects and questions[0].name == "lorenz":  # few of a curve's points need an interval
        estimates = own_answers(suspects, ESTIMATE_ONLY)
        suspects = [cell for cell, one, other in estimates if _lies_outside(other, one)]
    for cell, one, other in own_answers(suspects, _ALPHA) if suspects else ():
        found[cell] = _compared(one, other, fit)
    if fit.data.gap:
        outcomes = [fit.outcomes[i] for i in fitted for _ in questions]
        return list(map(_of_peaks, found, [*questions] * len(fitted), outcomes))
    return found


def _in_doubt(
    fit: Fit, i: int, questions: Sequence[Question], cells: dict[int, Interval | SubsampleError]
) -> list[int]:
    outcome = fit.each[0].outcomes[i]
    assert outcome.estimate is not None
    subject = Subject(fit, outcome, outcome.estimate)
    open_cells = [
        cell
        for question, (cell, one) in zip(questions, cells.items(), strict=True)
        if isinstance(one, Interval)
        and one.method != "empirical"
        and _has_enough(question, subject, one)
    ]
    if not open_cells:
        return []
    if fit.data.gap and questions[0].name != "return_level" and _is_clustered(outcome):
        return open_cells
    blur = max(fit.settings.rounding, default=0.0) / 2
    return open_cells if misses_its_sample(outcome.estimate, blur) else []


def _has_enough(question: Question, subject: Subject, found: Interval) -> bool:
    """Whether enough values lie beyond the point at which the result starts, or are expected to."""
    if question.name == "return_level":
        if subject.fit.data.gap:  # it counts events, which the rows alone do not give
            return False
        question = question.as_quantile(subject)  # type: ignore[attr-defined]
    if isinstance(question, AtLevel):
        return question.at(subject).h > ENOUGH - 1e-6
    start = question.level[0] if isinstance(question.level, tuple) else question.level
    if not question.points or isinstance(start, str):
        return not isinstance(start, str)
    expected = found.estimate * subject.outcome.nobs * (question.kind == "probability")
    return max(subject.estimate.peaks.n_above(subject.sign * start), expected) >= ENOUGH


def _own_answers(
    fit: Fit, questions: Sequence[Question], pools: Sequence[Callable[..., Interval]], alpha: float
) -> Answers:
    def compute(copy: Fit) -> Answers:
        subjects = {o.label: Subject(copy, o, o.estimate) for o in copy.outcomes if o.estimate}
        points = [x for question in questions for x in question.points]
        rows: dict[Hashable, Answers] = {
            label: [attempt(own_answer, q, subjects[label], body, alpha) for q in questions]
            for label, body in bodies_or_tails(copy, points)
        }
        return [cell for label in subjects for cell in rows[label]]

    return over_copies(fit, compute, pools, _ALPHA)


def _compared(fitted: Interval, own: Interval, fit: Fit) -> Interval:
    if not (_lies_outside(own, fitted) and _lies_outside(fitted, own)):
        return fitted
    finding = f"{OWN_ANSWER} {_shown(own.estimate)}, against the fit's {_shown(fitted.estimate)}"
    if not fit.data.gap:
        can_ask = "empirical" in METHODS[fit.method].intervals and fit.origin is not None
        finding += ": " + "use method='empirical', or " * can_ask + "fit a more extreme threshold"
    return replace(fitted, note=joined(fitted.note, finding), warning=FitWarning)


def _lies_outside(one: Interval, other: Interval) -> bool:
    return one.estimate < other.lower or one.estimate > other.upper


def _shown(value: float) -> str:
    return f"{value:,.0f}" if 1e3 <= abs(value) < 1e15 else f"{value:.3g}"


def _is_clustered(outcome: Outcome) -> bool:
    assert outcome.record and outcome.estimate
    return (outcome.record.n_exceedances or 0) > _CLUSTERED * outcome.estimate.peaks.size


def _of_peaks(
    found: Interval | SubsampleError, question: Question, outcome: Outcome
) -> Interval | SubsampleError:
    """Under `decluster`, only a return level means what it does without it."""
    if isinstance(found, SubsampleError) or question.name == "return_level":
        return found
    note = joined(found.note, f"{PEAKS}: {_FOR_ALL_ROWS}")
    return replace(
        found, note=note, warning=FitWarning if _is_clustered(outcome) else found.warning
    )
