"""Return levels against their periods, with the observed exceedances."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tailreg._analysis import inference
from tailreg._analysis.failures import report_failures
from tailreg._analysis.fit import Fit
from tailreg._analysis.return_levels import ReturnLevel, check_per_year, years_observed
from tailreg._core.batch import attempt, reason
from tailreg._core.by_subsample import BySubsample
from tailreg._core.checks import check_number
from tailreg._core.errors import SubsampleError
from tailreg._core.math import Floats
from tailreg._intervals.interval import Interval
from tailreg._plots import panels as style
from tailreg._plots.doubts import Marks
from tailreg._plots.observed import Observed
from tailreg._tables.naming import Naming
from tailreg._tables.notes import in_a_plot, percent

_PERIODS = 20
_TIMES_THE_RECORD = 10
# The axis is in logs if the last level is this many times the first, and xi is this heavy.
_LOG_FROM, _HEAVY = 20, 0.3


def plot_return_levels(
    fit: Fit,
    years: Any,
    per_year: Any,
    alpha: float,
    method: str | None,
    naming: Naming,
    ax: Any,
) -> Figure:
    per_year, years = (
        check_per_year(per_year),
        None if years is None else check_number("years", years, 0),
    )
    ReturnLevel(1.0, per_year).check(fit.data)
    name = fit.interval_method(method, "level")
    names = naming.names([outcome.label for outcome in fit.outcomes])
    style.count_panels(names, ax)
    found = [
        attempt(_curve, fit.select([i]), years, per_year, alpha, name) for i in range(len(names))
    ]
    failures = [
        (o.label, reason(one))
        for o, one in zip(fit.outcomes, found, strict=True)
        if o.estimate and isinstance(one, SubsampleError)
    ]
    report_failures(failures, len(fit.estimates), "have no return levels")
    marks = Marks(fit, [() if isinstance(one, SubsampleError) else one[2] for one in found])
    panels = style.Panels.of(names if len(names) == 1 else marks.names(names), ax)
    for i, (one, curve) in enumerate(zip(panels.axes, found, strict=True)):
        if isinstance(curve, SubsampleError):
            style.say_empty(one, "no result" if fit.outcomes[i].estimate else "not fitted")
        else:
            _draw(
                one,
                fit.select([i]),
                *curve,
                naming.unit,
                f"{percent(alpha)} {in_a_plot(fit, name)} intervals",
            )
    panels.label(("Return period in years", naming.in_units(fit.data.endog_names)))
    return marks.explain(panels.finish(), has_signs=len(names) > 1)


def _curve(
    fit: Fit, last: float | None, per_year: BySubsample | None, alpha: float, method: str
) -> tuple[float, Floats, list[Interval]]:
    """The rows in a year, some periods, and the level at each."""
    (outcome,) = fit.outcomes
    if outcome.estimate is None:
        raise SubsampleError(outcome.note)
    observed = years_observed(outcome, per_year)
    rate = min(copy.estimates[0].rate for copy in fit.each)
    first, last = 1.05 * observed / (rate * outcome.nobs), last or _TIMES_THE_RECORD * observed
    if last <= first:
        raise SubsampleError(
            f"years={last:g} is shorter than the return period of the threshold, which is "
            f"exceeded once in {first:.3g} years: give more years"
        )
    periods = np.geomspace(first, last, _PERIODS)
    levels = ReturnLevel.each(periods, per_year)
    (row,) = inference.answers(fit, levels, alpha, method, in_table=True)
    return outcome.nobs / observed, periods, row


def _draw(
    ax: Axes,
    fit: Fit,
    per_year: float,
    periods: Floats,
    levels: list[Interval],
    unit: float,
    band: str,
) -> None:
    sign, seen = fit.data.axis.sign, Observed.of(fit.each[0].estimates[0].peaks)
    x, y = 1 / (per_year * seen.probabilities), sign * seen.values / unit
    estimate, lower, upper = np.array([(i.estimate, i.lower, i.upper) for i in levels]).T / unit
    # The far end of the band would squeeze the points, so it may run out of view.
    near, far = sign * y[-1], np.nanmax(sign * np.append(y[x <= periods[-1]], estimate))
    style.log_axis(ax, "x", (min(periods[0], x.min()) / 1.1, periods[-1]))
    if sign > 0 and 0 < _LOG_FROM * near < far and fit.estimates[0].xi > _HEAVY:
        view = [near / 1.2, min(3 * far, 1.1 * np.nanmax([far, *upper]))]
        style.log_axis(ax, "y", view)
    else:
        room = np.clip(np.nanmax([far, *sign * lower, *sign * upper]) - far, 0, (far - near) / 2)
        view = sorted(
            sign * (np.array([near, far + room]) + 0.04 * (far - near) * np.array([-1, 1]))
        )
        style.plain_axis(ax, "y")
        style.set_view(ax, "y", *view)
    ax.plot(periods, estimate, color=style.GREY, linewidth=1.1, label="Return level")
    ends = np.nan_to_num([lower, upper], nan=np.nan, neginf=view[0], posinf=view[1])
    ax.fill_between(periods, *ends, color=style.GREY, alpha=0.18, linewidth=0, label=band)
    name = (
        "Peaks of events" if fit.data.gap else "Observed" + ", first implicate" * bool(fit.copies)
    )
    ax.plot(x[~seen.censored], y[~seen.censored], "o", color=style.DATA, markersize=3, label=name)
    if seen.censored.any():
        hollow: dict[str, Any] = {"markerfacecolor": "none", "color": style.ACCENT}
        ax.plot(x[seen.censored], y[seen.censored], "^v"[sign < 0], label="Censored", **hollow)
