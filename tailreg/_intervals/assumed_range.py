"""The range of xi that a fixed-k result assumes, and the evidence against it.

Bounds that the user gave are kept. Where the user gave none, a fixed-k fit uses the papers' bound,
and warns unless the data rule out the xi beyond it. After a generalized Pareto fit the papers'
bound is used only if the data rule those out, and otherwise the widest bound is used.
"""

from dataclasses import dataclass, replace

import numpy as np

from tailreg._core.errors import FitWarning, WarningKind
from tailreg._core.estimate import Estimate, Settings
from tailreg._core.math import normal_critical
from tailreg._core.peaks import Peaks
from tailreg._estimators import fixed_k as fixed_k_estimator
from tailreg._estimators.gpd.estimate import LikelihoodEstimate
from tailreg._intervals import fixed_k
from tailreg._intervals.fixed_k.grid import Bounds
from tailreg._intervals.fixed_k.limits import MAX_XI, MIN_XI
from tailreg._intervals.interval import joined

# Standard errors by which the estimate must lie inside the papers' bound. Near a bound, a
# confidence set puts nearly all of alpha on one side, so choosing between two sets there would add
# their error rates.
CLEAR_FOR_INDEX, CLEAR_FOR_LEVEL = 3.5, 2.5
_WIDEST = {-1: MIN_XI, 1: MAX_XI}
_WIDEST_FOR_MEAN = 0.99  # the mean is infinite at 1
_USE_PROFILE = "use fit('gpd') with method='profile'"


@dataclass(frozen=True)
class Assumed:
    """The values that a result rests on, and its bounds, which may be `widened` from the usual."""

    peaks: Peaks
    bounds: Bounds
    widened: bool = False
    note: str = ""
    warning: WarningKind | None = None


def checked_fit(peaks: Peaks, settings: Settings) -> Estimate:
    """The fixed-k estimate, if intervals can follow it, with a test of the bounds of xi."""
    return _fit_within(fixed_k_estimator.with_untied_end(peaks), settings.fixed_k_bounds)


def for_interval(
    estimate: Estimate,
    settings: Settings,
    alpha: float,
    clear: float,
    *,
    mean: bool = False,
    sides: tuple[int, ...] = (-1, 1),
) -> Assumed:
    """`sides` are those on which a wrong bound would make the interval miss."""
    if isinstance(estimate, LikelihoodEstimate):
        widest = _WIDEST | {1: _WIDEST_FOR_MEAN} if mean else _WIDEST
        return _bounds_from_data(estimate, settings, clear, widest)
    needed = normal_critical(2 * min(alpha, 0.05))
    found = _clearances(estimate.peaks, settings)
    unclear = [side for side in sides if found.get(side, np.inf) < needed]
    return _usual_bounds(estimate, settings, unclear)


def given_ends(
    assumed: Assumed, estimate: Estimate, settings: Settings, lower: float, upper: float
) -> Assumed:
    """Warn if an interval for xi reaches a default bound, since the exact test then allows it."""
    if assumed.warning or isinstance(estimate, LikelihoodEstimate):
        return assumed
    ends, usual = {-1: lower, 1: upper}, _usual(settings)
    reached = [side for side in open_sides(settings) if ends[side] == usual[side]]
    return _usual_bounds(estimate, settings, reached)


def for_test(estimate: Estimate, settings: Settings, value: float) -> Assumed:
    """A test has the right size whatever the bounds, so they need only include the tested value."""
    if not isinstance(estimate, LikelihoodEstimate):
        return Assumed(estimate.peaks, settings.fixed_k_bounds)
    return _bounds_from_data(estimate, settings, CLEAR_FOR_INDEX, _WIDEST, value)


def mean_may_be_infinite(estimate: Estimate, settings: Settings, alpha: float) -> bool:
    """Whether the upper bound is chosen from the data, and the data do not rule out xi near 1."""
    if not (isinstance(estimate, LikelihoodEstimate) and 1 in open_sides(settings)):
        return False
    peaks = _untied(estimate, settings)
    (found,) = fixed_k.clearances(peaks.observed, peaks.m, [(_WIDEST_FOR_MEAN, 1)])
    return found < normal_critical(min(alpha, 0.05))


def open_sides(settings: Settings) -> list[int]:
    given = settings.xi_bounds or (-np.inf, np.inf)
    return [side for side, bound in zip((-1, 1), given, strict=True) if np.isinf(bound)]


def _usual_bounds(estimate: Estimate, settings: Settings, sides: list[int]) -> Assumed:
    """The usual bounds, with a warning if the data allow xi beyond them on any of these sides."""
    if not sides:
        return Assumed(estimate.peaks, settings.fixed_k_bounds)
    allowed = " or ".join(f"{'above' if s > 0 else 'below'} {_usual(settings)[s]:g}" for s in sides)
    note = (
        f"the interval may miss the true value, since the data allow xi {allowed}, which the "
        "default bounds exclude: give xi_bounds, or use fit('gpd'), which chooses the bounds from "
        "the data"
    )
    return Assumed(estimate.peaks, settings.fixed_k_bounds, note=note, warning=FitWarning)


def _bounds_from_data(
    estimate: LikelihoodEstimate,
    settings: Settings,
    clear: float,
    widest: dict[int, float],
    value: float = np.nan,
) -> Assumed:
    peaks, ends = _untied(estimate, settings), _usual(settings)
    found = _clearances(peaks, settings)
    for side, clearance in found.items():
        is_too_wide = side * (ends[side] - widest[side]) > 0
        if clearance < clear or side * (value - ends[side]) > 0 or is_too_wide:
            ends[side] = widest[side]
    bounds = ends[-1], ends[1]
    widened = bounds != settings.fixed_k_bounds
    chosen = "xi_bounds=({:g}, {:g}) were chosen from the data".format(*bounds) if widened else ""
    if len(found) == 2 and min(found.values()) >= clear:
        return Assumed(peaks, bounds, widened, chosen)
    refit = _fit_within(peaks, bounds)
    warning = refit.note if refit.warning else ""
    if not warning and refit.xi == MAX_XI and 1 in found:
        warning = (
            f"xi may well exceed {MAX_XI:g}, the largest value that fixed-k intervals allow: "
            f"{_USE_PROFILE}"
        )
    return Assumed(peaks, bounds, widened, joined(chosen, warning), FitWarning if warning else None)


def _fit_within(peaks: Peaks, bounds: Bounds) -> Estimate:
    design = fixed_k.limits.checked_design(peaks.observed, peaks.m, bounds)
    estimate = fixed_k_estimator.fit(peaks, design.bounds)
    if estimate.xi not in design.bounds:
        return estimate
    if fixed_k.rejects_bound(peaks.observed, design, estimate.xi):
        remedy = _USE_PROFILE if estimate.xi == MAX_XI else "widen them"
        note = "the data reject xi_bounds=({:g}, {:g}): ".format(*design.bounds) + remedy
        return replace(estimate, note=note, warning=FitWarning)
    return replace(estimate, note="the estimate is on a bound of xi")


def _untied(estimate: LikelihoodEstimate, settings: Settings) -> Peaks:
    """The same k values as a fixed-k fit takes them, if they are within its range."""
    peaks = fixed_k_estimator.with_untied_end(estimate.ranked)
    fixed_k.limits.checked_design(peaks.observed, peaks.m, settings.fixed_k_bounds)
    return peaks


def _usual(settings: Settings) -> dict[int, float]:
    return dict(zip((-1, 1), settings.fixed_k_bounds, strict=True))


def _clearances(peaks: Peaks, settings: Settings) -> dict[int, float]:
    """`fixed_k.clearances` for each side on which the user gave no bound."""
    sides = open_sides(settings)
    limits = [(_usual(settings)[side], side) for side in sides]
    found = fixed_k.clearances(peaks.observed, peaks.m, limits) if sides else []
    return dict(zip(sides, found, strict=True))
