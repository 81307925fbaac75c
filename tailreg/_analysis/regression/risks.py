"""Whether a risk comes from the fitted tail, or from a logit at its own point."""

from contextlib import suppress
from dataclasses import replace

from tailreg._analysis.regression import diagnostics
from tailreg._analysis.regression.fitting import Fitting
from tailreg._analysis.regression.point_logit import PointLogit, logit_at
from tailreg._analysis.regression.questions import Probability
from tailreg._core.checks import check_number
from tailreg._intervals.interval import joined

# With fewer events than this in all, the normal approximation of a logit is too rough.
ENOUGH_EVENTS = 10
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


def in_place_of_tail(fitting: Fitting, x: float) -> Probability | None:
    """For a tail that the data reject: the logit, if the sample has enough events for it."""
    with suppress(ValueError):
        if (model := logit_at(fitting, fitting.data.axis.sign * x)).events >= ENOUGH_EVENTS:
            return _asked(model, x, "the data reject the fitted tail")
    return None


def _asked(model: PointLogit, x: float, because: str) -> Probability:
    events = f"{model.events:,} event{'s' * (model.events > 1)}"
    source = f"risks come from a logit on the {events} at that point"
    note = joined(
        source + f", since {because}" * bool(because),
        _SMOOTHED * model.is_smoothed,
        WRONG_FORM * (model.link_pvalue < diagnostics.REJECTED_BELOW),
    )
    return Probability(replace(model, note=note), x)
