"""The sample's own answer to any question, with no use of the fitted tail."""

from tailreg._analysis.layers import Layer
from tailreg._analysis.mean_questions import unlimited
from tailreg._analysis.questions import Question, Subject
from tailreg._core.errors import SubsampleError
from tailreg._estimators.body import Body
from tailreg._intervals import empirical_means
from tailreg._intervals.interval import Interval


def own_answer(question: Question, subject: Subject, body: Body, alpha: float) -> Interval:
    if isinstance(question, Layer):
        start, width = subject.sign * question.level[0], question.level[1]
        paid = empirical_means.layer(body, start, start + width, alpha)
        return unlimited(paid, subject) if width == float("inf") else paid
    if not isinstance(found := question.from_sample(subject, body, alpha), Interval):
        raise SubsampleError(
            f"the sample alone gives no {question.name}: leave out method='empirical'"
        )
    return found
