"""Whether a risk comes from the fitted tail, or from a logit at its own point."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from tailreg._analysis.regression import cross_check, diagnostics
from tailreg._analysis.regression.fitting import Fitting
from tailreg._analysis.regression.point_logit import PointLogit, logit_at
from tailreg._analysis.regression.questions import Probability
from tailreg._core.checks import check_number
from tailreg._estimators.agreement import ENOUGH
from tailreg._intervals.interval import joined

_SOME_ROWS = 0.01
WRONG_FORM = (
    "the data reject the form of that logit, so the risks of single rows are approximations: "
    f"{diagnostics.RICHER_RATE}"
)
_SMOOTHED = (
    "some covariates leave too few events for a logit, so half an event is added for each "
    "coefficient"
)


def from_logit(fitting: Fitting, x: float) -> Probability:
    x = check_number("x", x)
    return _asked(logit_at(fitting, fitting.data.axis.sign * x), x, "")


def chosen(fitting: Fitting, of_tail: Probability, *, is_rejected: bool) -> Probability:
    """For "auto": the logit if the fitted tail is in doubt, and the sample has enough events."""
    because = ""
    if is_rejected or cross_check.contradiction(fitting, of_tail):
        because = "the data reject the fitted tail"
    elif of_tail.excess > 0 and _is_no_tail_for_some(fitting):
        because = "the threshold lies short of the median of some rows"
    with suppress(ValueError):
        point = fitting.data.axis.sign * of_tail.x
        if because and (model := logit_at(fitting, point)).events >= ENOUGH:
            return _asked(model, of_tail.x, because)
    return of_tail


def is_passed_by_all(fitting: Fitting, question: Probability) -> bool:
    """Whether no row lies short of a point, though under truncation only a few could have."""
    whole, point = fitting.peaks[0].whole, fitting.data.axis.sign * question.x
    return whole is not None and question.excess < 0 and bool(whole.top.values[-1] > point)


def _is_no_tail_for_some(fitting: Fitting) -> bool:
    """Most twins are under a default threshold for all births, so their "tail" is their body.

    Its shape is then another, which biases their risk long before a test can show it.
    """
    return fitting.chose_threshold and bool(np.mean(fitting.fitted_rates > 0.5) >= _SOME_ROWS)


def _asked(model: PointLogit, x: float, because: str) -> Probability:
    events = f"{model.events:,} event{'s' * (model.events > 1)}"
    source = f"risks come from a logit on the {events} at that point"
    note = joined(
        source + f", since {because}" * bool(because),
        _SMOOTHED * model.is_smoothed,
        WRONG_FORM * (model.link_pvalue < diagnostics.REJECTED_BELOW),
    )
    return Probability(replace(model, note=note), x)
