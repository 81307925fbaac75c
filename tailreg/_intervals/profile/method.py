"""Profile intervals and likelihood-ratio tests, for any generalized Pareto likelihood."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Protocol, cast

import numpy as np

from tailreg._core.batch import attempt, in_arrays, unless_failed
from tailreg._core.errors import SubsampleError
from tailreg._core.estimate import Estimate, Settings
from tailreg._core.gpd import GPD
from tailreg._core.math import Floats, t_critical, t_pvalue
from tailreg._core.search import falling_root
from tailreg._estimators.gpd.cell_fit import CellEstimate
from tailreg._estimators.gpd.estimate import LikelihoodEstimate
from tailreg._intervals.design_effect import allowance
from tailreg._intervals.interval import (
    ENDS_ON_BOUND,
    Answers,
    Interval,
    IntervalMethod,
    Many,
    joined,
)
from tailreg._intervals.profile.cell_region import CellRegion
from tailreg._intervals.profile.plain_region import PlainRegion
from tailreg._intervals.targets.target import Target

_FARTHEST_XI = 1e3  # an interval that reaches this is reported as unbounded
_NOT_CONVERGED = (
    "the search for the profile interval did not converge: use another k or method='wald'"
)
_IRREGULAR = "the interval may be too short, since xi is at or below -0.5"


class Region(Protocol):
    """Likelihoods around their maxima. A drop is a fall in the log likelihood; NaN is a failure."""

    def drops(self, xi: Floats) -> tuple[Floats, Floats]:
        """The least drop at one xi for each estimate, and its slope."""

    def extremes(self, targets: Sequence[Target], drops: Floats) -> Floats:
        """The least and the greatest value of one target for each estimate."""


def _region(estimates: Sequence[Any], settings: Settings) -> Region:
    kind = CellRegion if isinstance(estimates[0], CellEstimate) else PlainRegion
    return kind(estimates, settings.likelihood_bounds)


def array_size(estimate: Estimate) -> int:
    """The size of its array in a batch. A `CellEstimate` is always given a batch of its own."""
    return 10**9 if isinstance(estimate, CellEstimate) else 2 * len(estimate.peaks.top)


def _of_estimates(function: Callable[[list[Any], float, Settings], Answers]) -> Many:
    return lambda items, *common: in_arrays(lambda run: function(run, *common), items, array_size)


def _index(estimates: list[LikelihoodEstimate], alpha: float, settings: Settings) -> Answers:
    """Each end is where the root of the deviance reaches z, outside any local maximum below z."""
    low, high = settings.likelihood_bounds
    starts = []
    for estimate in estimates:
        z = t_critical(alpha, estimate.df) * math.sqrt(estimate.design_effect())
        within = [s.xi for s in estimate.maxima if 2 * (estimate.maxima[0].llf - s.llf) <= z * z]
        cov = estimate.model_cov
        step = min(z * (estimate.k**-0.5 if cov is None else math.sqrt(cov[0, 0])), 2.0) + 1e-9
        starts += [
            (-1, min(within), low, z, step),
            (1, max(within), min(high, _FARTHEST_XI), z, step),
        ]
    side, inner, outer, z, step = np.array(starts).T
    region = _region([estimate for estimate in estimates for _ in range(2)], settings)

    def shortfall(log_distance: Floats) -> tuple[Floats, Floats]:
        """In logs the drop is nearly straight, from a local maximum or from a bound."""
        distance = np.exp(log_distance)
        xi = np.maximum(inner + side * distance, low)
        drop, slope = region.drops(xi)
        drop = np.clip(drop, 1e-20, 1e20)
        # On xi = -1 the support binds, so the slope says nothing and the search must bisect.
        slope = np.where(xi > -1, -side * slope * distance / drop, 0.0)
        return np.log(z * z / 2 / drop + 1e-300), slope

    room = np.log(np.maximum(np.abs(outer - inner), 1e-15))
    found = falling_root(shortfall, np.log(step), (-36.0, room), 1.0, 1e-4)
    ends = np.where(found == room, outer, inner + side * np.exp(found)).reshape(-1, 2).tolist()

    def interval(estimate: LikelihoodEstimate, lower: float, upper: float) -> Interval:
        if math.isnan(lower + upper):
            raise SubsampleError(_NOT_CONVERGED)
        if upper == _FARTHEST_XI:
            return Interval(estimate.xi, lower, np.inf, "the data set no upper bound on xi")
        note = ENDS_ON_BOUND if lower == low or upper == high else ""
        return Interval(estimate.xi, lower, upper, joined(note, _IRREGULAR * (estimate.xi <= -0.5)))

    return [attempt(interval, e, *pair) for e, pair in zip(estimates, ends, strict=True)]


def least_drops(estimates: list[LikelihoodEstimate], xi: Floats, settings: Settings) -> Floats:
    """The drop of each likelihood at its xi."""
    return np.maximum(_region(estimates, settings).drops(xi)[0], 0.0)


def _pvalue(estimates: list[LikelihoodEstimate], value: float, settings: Settings) -> Answers:
    low, high = settings.likelihood_bounds
    if not low <= value <= high:
        return [Interval(0.0)] * len(estimates)

    def test(estimate: LikelihoodEstimate, drop: float) -> Interval:
        if math.isnan(drop):
            raise SubsampleError(_NOT_CONVERGED)
        # The interval spans a second local maximum beyond the value, and so must the test.
        for llf, xi, _ in estimate.maxima:
            if min(xi, estimate.xi) <= value <= max(xi, estimate.xi):
                drop = min(drop, estimate.maxima[0].llf - llf)
        deviance = 2 * max(drop, 0.0) / estimate.design_effect()
        return Interval(t_pvalue(math.sqrt(deviance), estimate.df))

    drops = least_drops(estimates, np.full(len(estimates), min(value, _FARTHEST_XI)), settings)
    return [attempt(test, *pair) for pair in zip(estimates, drops.tolist(), strict=True)]


def _ranges(targets: list[Target], alpha: float, settings: Settings) -> Answers:
    estimates = cast(list[LikelihoodEstimate], [target.estimate for target in targets])
    allowed = [allowance(e, target) for e, target in zip(estimates, targets, strict=True)]
    critical = [t_critical(alpha, estimate.df) for estimate in estimates]
    drops = np.square(critical) / 2 * [one.effect for one in allowed]
    with np.errstate(over="ignore", invalid="ignore"):  # an end beyond all floats is infinite
        ends = _region(estimates, settings).extremes(targets, drops).tolist()
        gpd = GPD(np.array([estimate.xi for estimate in estimates]))
        centres = targets[0].stacked(targets, 1).value(gpd).tolist()

    def interval(i: int, target: Target) -> Interval:
        if math.isnan(ends[i][0]) or math.isnan(ends[i][1]):
            raise SubsampleError(_NOT_CONVERGED)
        centre = centres[i]
        lower, upper = allowed[i].widened(centre, ends[i], critical[i])
        # The estimate lies in the region, also where rounding at an endpoint says otherwise.
        found = target.interval(centre, min(lower, centre), max(upper, centre), alpha)
        return replace(found, note=joined(found.note, _IRREGULAR * (target.estimate.xi <= -0.5)))

    return [attempt(interval, i, target) for i, target in enumerate(targets)]


def _targets(targets: Sequence[Target], alpha: float, settings: Settings) -> Answers:
    def ranges(sound: list[Target]) -> Answers:
        return in_arrays(
            lambda run: _ranges(run, alpha, settings), sound, lambda one: array_size(one.estimate)
        )

    return unless_failed(ranges, [attempt(_in_tail, target) for target in targets])


def _in_tail(target: Target) -> Target:
    target.require_in_tail()
    return target


def _assumption(settings: Settings) -> str:
    return (
        "invert the likelihood ratio, and are valid if the values beyond the threshold follow a "
        "generalized Pareto distribution"
    )


PROFILE = IntervalMethod(
    _assumption, _of_estimates(_index), _of_estimates(_pvalue), _targets, _targets, _targets
)
