"""Ties in a tail that its fit does not model."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tailreg._analysis.cautions.caution import Caution, Fitted, where
from tailreg._core.checks import listed
from tailreg._core.errors import FitWarning
from tailreg._estimators.gpd.spikes import harmless_copies, lone_spikes
from tailreg._estimators.gpd.units import propose_units
from tailreg._input.sample import Sample

_BUNCH = 100


class _Heap(NamedTuple):
    """The most frequent value in a tail of `size` uncensored values, with `beyond` past it.

    `spikes` are the heaps, this among them, that no rounding would give.
    """

    copies: int
    value: float
    beyond: int
    size: int
    spikes: list[float]
    fitted: Fitted


def heavy_ties(fitted: Sequence[Fitted], sample: Sample) -> Caution | None:
    heaps = [heap for one in fitted if (heap := _largest_heap(one))]
    if not heaps:
        return None
    heap = max(heaps, key=lambda heap: heap.copies)
    unexplained = " that the declared rounding does not explain" * (heap.fitted.shares is not None)
    return Caution(
        [heap.fitted.label for heap in heaps],
        "The fit does not model the heavy ties in the tail, so intervals may be too short",
        f"The tail has heavy ties{unexplained}: {heap.copies} of the {heap.size:,} most extreme "
        f"uncensored values equal {heap.fitted.peaks.axis.show(heap.value)} "
        f"{where(heap.fitted.label, len(heaps), len(fitted))}. "
        f"Estimates may jump with k, and intervals may be too short. {_remedy(heap, sample)}",
    )


def _remedy(heap: _Heap, sample: Sample) -> str:
    peaks = heap.fitted.peaks
    value = peaks.axis.show(heap.value)
    if heap.spikes:
        return (
            f"Such lone spikes (at {', '.join(map(peaks.axis.show, heap.spikes))}) are no "
            "rounding. If they are limits, give each row's own as censor_at, or mark those rows "
            f"as censored. If {value} is a top code, declare censor_at={value}."
        )
    units = [int(unit) if unit.is_integer() else unit for unit in propose_units(peaks)]
    remedy = (
        f"The values look rounded: try rounding=[{listed(units)}] with 'gpd', or a "
        "TailIndexModel's fit('auto')."
        if units
        else "If they were rounded, give the units as rounding= in a TailIndexModel with 'gpd'."
    )
    in_use = heap.fitted.shares is not None and (sample.found_units or sample.description.rounding)
    if in_use and all(np.isclose(unit, in_use, 1e-3, 0).any() for unit in units):
        remedy = "No other unit explains it: check that value, and report more than one k."
    is_near_top = heap.beyond < heap.copies / (10 if peaks.m else 1)
    if is_near_top and heap.value > peaks.threshold:
        remedy += f" If {value} is a top code, declare censor_at={value}."
    return remedy


def _largest_heap(fitted: Fitted) -> _Heap | None:
    """The declared rounding explains a heap unless it is lone, or twice as large as fitted."""
    tail, peaks = fitted.tail, fitted.peaks
    top, end = tail.top, tail.top.count_at_or_above(peaks.threshold)
    values = top.values[:end]
    is_tie = (values[1:] == values[:-1]) > top.censored[:end][:-1]
    if top.ends is not None or (top.copies is None and not np.count_nonzero(is_tie)):
        return None
    top = top[:end]
    values, runs = top[~top.censored].tally()
    size, beyond = round(runs.sum()), np.cumsum(runs) - runs
    if size - len(values) < min(size / 10, math.sqrt(size)):
        return None
    if runs[0] == runs.max() and not tail.counts.censored:
        runs[0] = 1  # a pile at the maximum has its own message
    if runs.max() <= harmless_copies(size):
        return None
    spikes = lone_spikes(values, runs)
    if fitted.shares is not None:
        shares = np.array([fitted.shares.get(value, np.inf) for value in values])
        expected = np.where(np.isin(values, spikes), 0, peaks.size * shares)
        chance = np.maximum(4 * np.sqrt(expected), expected)
        runs[runs - expected < np.maximum(chance, harmless_copies(size))] = 1
    i = int(runs.argmax())
    if runs[i] <= harmless_copies(size):
        return None
    return _Heap(
        round(runs[i]), values[i], round(beyond[i]), size, spikes * (values[i] in spikes), fitted
    )


def unit_outside_window(fitted: Sequence[Fitted], sample: Sample) -> Caution | None:
    """A unit's share shows only at its multiples. Without one, it passes for a heavier tail."""
    units = sample.found_units or sample.description.rounding
    found = []
    for one in (one for one in fitted if one.shares is not None and one.peaks.m and units):
        top, slack = one.peaks.top, 0.02
        cap = top.values[top.censored].min()
        for unit in reversed(units):
            last = (math.ceil(cap / unit - slack) - 1) * unit
            if cap - last > unit / 2 and last and last + slack * unit < top.values[-1]:
                found.append((one, unit, last))
                break
    if not found:
        return None
    one, unit, last = max(found, key=lambda own: own[0].peaks.m)
    return Caution(
        [one.label for one, *_ in found],
        "The window holds no multiple of a rounding unit, which can make the tail look too heavy",
        f"No multiple of the rounding unit {unit:.10g} lies between the threshold and the cap "
        f"{where(one.label, len(found), len(fitted))}, so the fit cannot tell how many values were "
        "rounded onto the cap or past it, and the tail may look too heavy. Widen the window, as "
        f"with threshold={one.peaks.axis.show(last - min(units[0], unit / 10))}.",
        FitWarning,
    )


def bunch_at_threshold(fitted: Sequence[Fitted], sample: Sample) -> Caution | None:
    """Excesses that are all but zero can give the likelihood a summit at a huge xi."""
    found = [(count, one) for one in fitted if one.shares is None and (count := _bunch(one))]
    if not found:
        return None
    count, one = max(found, key=lambda pair: pair[0])
    return Caution(
        [one.label for _, one in found],
        "Values bunch just beyond the threshold, which can make the tail look far too heavy",
        f"{count:,} values lie only just beyond the threshold "
        f"{one.peaks.axis.show(one.peaks.threshold)} {where(one.label, len(found), len(fitted))}, "
        "which can make the tail look far too heavy. If they are meant to equal it, round the data "
        "to the unit in which they were recorded; else move the threshold.",
    )


def _bunch(fitted: Fitted) -> int:
    """How many excesses are a hundred times smaller than the next, if they are three or more."""
    top, u = fitted.peaks.top, fitted.peaks.threshold
    if len(top) < 6 or top.ends is not None:
        return 0
    excesses = top.values[: top.count_above(u)]
    lower = excesses[len(excesses) // 3 :] - u
    (jumps,) = (lower[:-3] > _BUNCH * lower[1:-2]).nonzero()
    return int(len(lower) - 1 - jumps[0]) if len(jumps) else 0
