"""The rounding units of a sample, found once from all of its rows."""

import math
from dataclasses import replace

from tailreg._core.batch import attempt
from tailreg._core.description import Description
from tailreg._core.peaks import Peaks
from tailreg._estimators.gpd.units import heaping_matters, propose_units
from tailreg._input.rows import Reach
from tailreg._input.sample import Sample

_MOST_VALUES = 20_000


def with_units(sample: Sample, *, even_if_unasked: bool) -> Description:
    """The sample's description, with the units that `rounding="auto"` finds."""
    data = sample.description
    is_open = even_if_unasked and not data.features & {"rounding", "bracket_end"}
    if not (data.finds_rounding or is_open):
        return data
    if sample.found_units is None:
        sample.found_units = _find(sample.pooled())
    features = data.features | {"rounding"} if sample.found_units else data.features - {"rounding"}
    return replace(data, rounding=sample.found_units, finds_rounding=True, features=features)


def _find(pooled: Sample) -> tuple[float, ...]:
    """Search far down the whole sample, since the tails of small subsamples start lower."""
    (counts,) = pooled.counts
    usual = math.isqrt(4 * counts.rows)
    k = max(4 * usual, 4 * counts.censored, min(counts.rows // 10, _MOST_VALUES))
    k = min(k, (counts.rows - counts.censored) // 2)
    if k < 3:
        return ()
    tail = next(pooled.tails([Reach(counts.censored + k + 1)])).without_noise()
    if not heaping_matters(*tail.top[tail.uncensored].tally(), min(usual, k)):
        return ()
    peaks = attempt(tail.largest, k)
    return tuple(propose_units(peaks)) if isinstance(peaks, Peaks) else ()
