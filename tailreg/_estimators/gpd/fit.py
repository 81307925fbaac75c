"""The generalized Pareto fit, by whichever likelihood the data call for."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from tailreg._core.batch import attempt, one_by_one
from tailreg._core.errors import SubsampleError
from tailreg._core.estimate import Estimate, Settings, require_values
from tailreg._core.math import Floats
from tailreg._core.peaks import Peaks
from tailreg._estimators.gpd import cell_fit, plain
from tailreg._estimators.gpd.cells import SMALL_FALL, CellLikelihood
from tailreg._estimators.gpd.estimate import FEWEST_VALUES, LikelihoodEstimate
from tailreg._estimators.gpd.shrinkage import Shrinkage

# Two parameters take three distinct values or brackets.
_FEWEST_DISTINCT = 3
# In standard errors of xi: an upper limit this near would shorten its interval.
_NEAR_LIMIT = 3.0
# A share of the tail sample. Shortening the cells of more values would bias xi upward.
_LITTLE_USED = 0.1
# A share of the median excess. A value further from the start cannot have a very high density.
_AT_START = 0.05


def fit(
    tails: Sequence[Peaks], settings: Settings
) -> Sequence[LikelihoodEstimate | SubsampleError]:
    is_plain = [is_exact(peaks, settings) and not settings.shrinks(peaks) for peaks in tails]
    plain_fits = iter(plain.fit(list(compress(tails, is_plain)), settings))
    others = [peaks for peaks, is_so in zip(tails, is_plain, strict=True) if not is_so]
    other_fits = iter(one_by_one(_fit_cells)(others, settings))
    found = [next(plain_fits if is_so else other_fits) for is_so in is_plain]
    if settings.has_clusters:
        return found
    return [one if isinstance(one, SubsampleError) else one.nearer_to_model() for one in found]


def is_exact(peaks: Peaks, settings: Settings) -> bool:
    """Whether the closed forms apply: no rounding, brackets or truncation within the tail."""
    return not settings.rounding and peaks.top.ends is None and peaks.late_entries is None


def cells_of(estimate: Estimate, settings: Settings) -> tuple[CellLikelihood, Floats]:
    """Any generalized Pareto fit as a likelihood of cells, with its parameters there."""
    if isinstance(estimate, cell_fit.CellEstimate):
        return estimate.likelihood, estimate.thetas[0]
    likelihood = CellLikelihood.of(estimate.peaks, settings.rounding)
    entry = estimate.gpd.cumulative_hazard(likelihood.recording.entry / estimate.scale)
    masses = getattr(estimate, "unit_shares", 1.0) * np.exp(-entry)
    scale = estimate.scale / likelihood.length - estimate.xi * likelihood.threshold
    return likelihood, np.array([estimate.xi, math.log(scale), *masses / masses.sum()])


def heap_shares(estimate: Estimate, settings: Settings) -> dict[float, float]:
    """The fitted share of the tail at each uncensored value, or 0 if no unit divides it."""
    (likelihood, theta), top = cells_of(estimate, settings), estimate.peaks.top
    by_row = likelihood.heap_shares(theta)[likelihood.values.of_row]
    return dict(zip(top.values[~top.censored], by_row[~top.censored], strict=True))


def _fit_cells(peaks: Peaks, settings: Settings) -> LikelihoodEstimate:
    if peaks.top.ends is None:
        require_values(peaks, FEWEST_VALUES)
        peaks = peaks if settings.rounding else peaks.strictly_above()
    elif (count := np.count_nonzero(peaks.top.is_first())) < _FEWEST_DISTINCT:
        raise SubsampleError(
            f"the tail has {count} brackets, and a generalized Pareto fit needs "
            f"{_FEWEST_DISTINCT}: use a less extreme threshold, or fit('hill'), which needs 2"
        )
    likelihood = CellLikelihood.of(peaks, settings.rounding)
    if (
        settings.rounding
        and likelihood.marks[-1] == 0
        and peaks.size - peaks.strictly_above().size > 1
    ):
        # No unit explains these ties, and excesses of zero make the likelihood unbounded.
        peaks = peaks.strictly_above()
        likelihood = CellLikelihood.of(peaks, settings.rounding)
    likelihood.recording.require_units(settings)
    if settings.rounding and len(likelihood.counts) < _FEWEST_DISTINCT:
        raise SubsampleError(
            f"the tail has only {len(likelihood.counts)} distinct values: use a larger k"
        )
    if settings.shrinks(peaks):
        strength = 1.0
        if peaks.is_survey:
            free = attempt(cell_fit.fit, peaks, likelihood, settings)
            strength = free.design_effect() if isinstance(free, LikelihoodEstimate) else peaks.kish
        likelihood = replace(likelihood, penalty=Shrinkage(strength))
    estimate = cell_fit.fit(peaks, likelihood, settings)
    if settings.rounding and _rests_on_threshold(estimate):
        return _fit_cells(peaks.strictly_above(), settings)
    return _with_room_for_xi(estimate, settings)


def _rests_on_threshold(estimate: cell_fit.CellEstimate) -> bool:
    """Whether an unrounded value on the threshold gives the likelihood a spike at a tiny scale.

    The other unrounded values usually rule that out, but a heaped tail may have few of them.
    """
    likelihood, peaks, mark = estimate.likelihood, estimate.peaks, estimate.likelihood.marks[-1]
    is_exact_there = likelihood.exact[-1] and peaks.top.values[-1] == peaks.threshold
    if not is_exact_there or mark > _AT_START * np.median(likelihood.marks):
        return False
    return likelihood.fall_at_small_scale(max(mark, 1e-11), estimate.thetas[0]) < SMALL_FALL


def _with_room_for_xi(first: cell_fit.CellEstimate, settings: Settings) -> LikelihoodEstimate:
    """Start the cells of little-used coarse units later, if they limit xi.

    A distribution that starts a distance d before a point has xi < scale / d, with the scale at
    that point. So one heap whose cell starts far below the other values could rule out a heavy
    tail, though it says next to nothing about xi.
    """
    likelihood, (xi, log_scale), masses = first.likelihood, *np.split(first.thetas[0], [2])
    starts = np.minimum(likelihood.values.observations.reference, likelihood.threshold)
    order = np.argsort(starts)
    usual = starts[order][np.cumsum(masses[order]).searchsorted(_LITTLE_USED * masses.sum())]
    error = (1 + max(xi, 0)) * math.sqrt(first.peaks.kish / first.k)
    if not usual or math.exp(log_scale) >= _NEAR_LIMIT * error * usual:
        return first
    excess = float(usual - likelihood.threshold) * likelihood.length
    peaks = replace(first.peaks, lowest_rounded=first.peaks.threshold + excess)
    later = attempt(_fit_cells, peaks, settings)
    return first if isinstance(later, SubsampleError) else later
