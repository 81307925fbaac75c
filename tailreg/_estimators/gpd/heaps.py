"""Values that were each rounded to one of several units, or not at all, as cells."""

from collections.abc import Sequence

import numpy as np

from tailreg._core.errors import SubsampleError
from tailreg._core.estimate import Settings
from tailreg._core.peaks import Peaks
from tailreg._estimators.gpd.brackets import one_way
from tailreg._estimators.gpd.cells import CellLikelihood, Cells
from tailreg._estimators.gpd.rounding import Grid

_FEWEST_DISTINCT = 3


def heaped_likelihood(peaks: Peaks, units: Sequence[float]) -> CellLikelihood:
    """`peaks` holds all the values tied with its threshold, or none. Without units, it is plain."""
    top, u = peaks.top, peaks.threshold
    is_new = top.is_first()
    values, censored = top.values[is_new], top.censored[is_new]
    if not units:
        lower = values - u
        return one_way(peaks, is_new, lower, np.where(censored, np.inf, lower), float(lower[0]))
    grid = Grid.of(values[~censored], peaks.axis.precision)
    fits = grid.is_multiple(values[:, None], np.array(units)) & ~censored[:, None]
    exact = ~fits.any(axis=1) & ~censored
    # A way of rounding that no value shows would be free to absorb the censored ones.
    shown = np.append(fits.any(axis=0), exact.any())
    used = np.array([*units, 0.0])[shown]
    possible = np.column_stack([fits, exact])[:, shown] | censored[:, None]
    value, way = np.nonzero(possible[~exact])

    v, g, capped = values[~exact][value], used[way], censored[~exact][value]
    past_cap = grid.round_up(v, g)
    if np.isfinite(peaks.cap) and not censored.all():
        # A converted unit's multiple that was recorded just short of the cap is not past it.
        highest = int(censored.argmin())
        is_seen = possible[highest, way] & (np.abs(past_cap - values[highest]) < g / 2)
        past_cap += g * is_seen
    lower = np.where(capped, past_cap, v) - g / 2
    upper = np.where(capped, np.inf, v + g / 2)
    # The first multiple past the threshold, or the one on it if the tail takes those ties.
    first = np.minimum(used - grid.round_up(-u, used), grid.round_up(values[-1], used))
    entry = first - used / 2
    # The multiple of a converted unit was rounded again, so its cell may start a little earlier.
    start = min(float(entry.min()), u)
    lower = np.maximum(lower, start)
    least = values.copy()
    if len(value):
        least[~exact] = np.minimum.reduceat(lower, np.flatnonzero(np.diff(value, prepend=-1)))
    length = float(least.max() - start) or float(values[0] - start)
    value_of_row = np.cumsum(is_new) - 1
    return CellLikelihood(
        marks=(np.maximum.accumulate(np.maximum(values, least)[::-1])[::-1] - start) / length,
        counts=np.asarray(np.bincount(value_of_row, peaks.weights), dtype=float),
        censored=censored,
        exact=exact,
        value_of_row=value_of_row,
        cells=Cells(value, way, (lower - start) / length, (upper - start) / length),
        units=used,
        entry=(entry - start) / length,
        threshold=(u - start) / length,
        length=length,
    )


def require_heaps(peaks: Peaks, likelihood: CellLikelihood, settings: Settings) -> None:
    if not (likelihood.units.any() or settings.found_rounding):
        raise SubsampleError(
            f"no tail value is a multiple of rounding={list(settings.rounding)}: give the units "
            f"on the scale of the response, which has values such as "
            f"{peaks.axis.show(peaks.observed[0])}"
        )
    if len(likelihood.counts) < _FEWEST_DISTINCT:
        raise SubsampleError(
            f"the tail has only {len(likelihood.counts)} distinct values: use a larger k"
        )
