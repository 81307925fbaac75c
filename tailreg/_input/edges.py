"""Upper edges as they are printed, such as 9,999, in whatever currency they are now.

Every rule here rests on ratios of edges, so converting a table changes nothing.
"""

from collections.abc import Callable

import numpy as np

from tailreg._core.math import Floats, Ints

# A bracket from 1,000 to 9,999 is common. But a top bracket is taken to be open if it ends at 20
# times its start or more and its end is all nines, or at 100 times or more whatever its end.
_NINES_RATIO, _NOMINAL_RATIO = 20, 100
# Edges this close are equal, even in single precision.
_SAME = 2e-7
# A gap under this share of its bracket's width is no empty bracket.
_NARROW = 1 / 8
# One under this share is closed whatever the table's unit, which may change along it.
_SLIVER = 0.005
_FEWEST_STEPS = 3


def closed_up(starts: Floats, ends: Floats, tables: Callable[[], Ints]) -> Floats:
    """The ends as they are meant. `tables` numbers each row's table, if that is needed.

    Tables that share their edges are read together, so that each sees the brackets it lacks.
    Those with edges of their own, as after deflating by year, are read one by one.
    """
    found = ends.copy()
    for rows in [slice(None)] if _share_edges(starts, ends) else _members(tables()):
        _refuse_other_units(starts[rows], ends[rows])
        found[rows] = _without_gaps(starts[rows], _with_nominal_end_open(starts[rows], ends[rows]))
    return found


def _members(tables: Ints) -> list[Ints]:
    order = np.argsort(tables, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(tables[order])) + 1)


def _brackets(starts: Floats, ends: Floats) -> tuple[Floats, Floats]:
    """The distinct brackets of some width, in order."""
    pairs = np.unique(np.column_stack([starts, ends])[starts < ends].view(complex))
    return pairs.real, pairs.imag


def _share_edges(starts: Floats, ends: Floats) -> bool:
    """Whether the brackets do not overlap, or else all lie on the grid of their least gap."""
    starts, ends = _brackets(starts, ends)
    if not np.any(ends[:-1] > starts[1:] + _SAME * np.abs(starts[1:])):
        return True
    gaps = _next_start(starts, ends) - ends[np.isfinite(ends)]
    if not len(gaps := gaps[gaps > 0]):
        return True
    steps = starts[np.isfinite(starts)] / gaps.min()
    return bool(np.abs(steps - np.round(steps)).max() < 1e-3)


def _next_start(starts: Floats, ends: Floats) -> Floats:
    """For each finite end, the first of the ordered starts from it on: itself, or infinite."""
    ends = ends[np.isfinite(ends)]
    found = np.append(starts, np.inf)[starts.searchsorted(ends - _SAME * np.abs(ends))]
    return np.where(np.abs(found - ends) <= _SAME * np.abs(ends), ends, found)


def _without_gaps(starts: Floats, ends: Floats) -> Floats:
    """A table that prints "5 to 9, 10 to 19" means that each bracket runs up to the next one.

    Its unit is the least gap, unless that looks like an empty bracket.
    """
    firsts, lasts = _brackets(starts, ends)
    is_closed = (starts < ends) & np.isfinite(ends)
    if not is_closed.any():
        return ends
    own = ends[is_closed]
    following = np.append(firsts, np.inf)[firsts.searchsorted(own - _SAME * np.abs(own))]
    unit, found = _unit(firsts, lasts), ends.copy()
    # Rounding after a conversion may double a gap.
    slivers = _SLIVER * _widths(starts[is_closed], own)
    meets = following - own <= np.maximum(np.maximum(2.001 * unit, slivers), _SAME * np.abs(own))
    found[is_closed] = np.where(meets, following, own + unit)
    return found


def _widths(starts: Floats, ends: Floats) -> Floats:
    """An open bottom bracket is as wide as it would be from zero."""
    return np.abs(ends - np.where(np.isinf(starts), 0, starts))


def _unit(starts: Floats, ends: Floats) -> float:
    """The gap that the table leaves between adjacent brackets, or 0."""
    is_closed = np.isfinite(ends)
    gaps, widths = _next_start(starts, ends) - ends[is_closed], _widths(starts, ends)[is_closed]
    if not np.any((gaps > 0) & np.isfinite(gaps)) or _common_ratio(starts, ends) < 0.99:
        return 0.0
    unit = float(gaps[gaps > 0].min())
    is_least = (gaps > 0) & (gaps <= 1.05 * unit)
    if unit <= _NARROW * widths[is_least].max():
        return unit
    # A coarse unit must be the usual gap, with few brackets that meet, and measure all the rest.
    steps = np.append(gaps, widths) / unit
    steps = steps[steps < 2 / _NARROW]
    fewest = max(2, int(np.isfinite(gaps).sum()) / 2, 3 * int(np.sum(gaps == 0)))
    is_usual = is_least.sum() >= fewest and np.median(widths) > 1.05 * unit
    return unit if is_usual and np.abs(steps - np.round(steps)).max() < 0.1 else 0.0


def _with_nominal_end_open(starts: Floats, ends: Floats) -> Floats:
    start, end = starts.max(initial=0), ends.max(initial=0)
    if start <= 0 or np.isinf(end):
        return ends
    ratio = _NINES_RATIO if _was_all_nines(start, end) else _NOMINAL_RATIO
    return np.where(ends == end, np.inf, ends) if ratio * start <= end * (1 + 1e-12) else ends


def _was_all_nines(start: float, end: float) -> bool:
    """Whether `end` is all nines in its own unit, or in one in which `start` is a round number."""
    starts = start / end * (10.0 ** np.arange(2, 11) - 1)
    whole = np.round(starts)
    is_round = (np.abs(starts - whole) < 1e-5) & ((whole % 5 == 0) | (whole % 100 == 1))
    return set(f"{end:.0f}") == {"9"} or bool(np.any(is_round & (whole > 0)))


def _common_ratio(starts: Floats, ends: Floats) -> float:
    """That of most ends to the next bracket's start, or NaN. Other units would make it not 1."""
    ratios = ends[:-1][starts[1:] > 0] / starts[1:][starts[1:] > 0]
    if len(ratios) < _FEWEST_STEPS or len(np.unique(starts)) < len(starts):
        return np.nan
    ratio = float(np.median(ratios))
    is_common = 0 < ratio < np.inf and np.mean(np.abs(ratios / ratio - 1) < 0.002) >= 0.75
    return ratio if is_common else np.nan


def _refuse_other_units(starts: Floats, ends: Floats) -> None:
    if (ratio := _common_ratio(*_brackets(starts, ends))) > 1.01:
        raise ValueError(
            f"bracket_end is {ratio:,.4g} times the start of the next bracket, so the upper edges "
            "seem to be in other units than the lower ones: convert them."
        )
