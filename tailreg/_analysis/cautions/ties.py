"""Ties in a tail that its fit does not model."""

import math

import numpy as np

from tailreg._analysis.cautions.caution import WHERE, Finding, Fitted, in_each_subsample
from tailreg._analysis.cautions.top_codes import as_brackets
from tailreg._core.checks import listed
from tailreg._core.codes import looks_like_code
from tailreg._core.errors import FitWarning
from tailreg._core.math import Floats
from tailreg._estimators.gpd.spikes import harmless_copies, lone_spikes
from tailreg._estimators.gpd.units import propose_units
from tailreg._input.sample import Sample

# In a continuous tail, the third excess is this far below the fourth once in a million samples.
_BUNCH = 100
# Limits leave a few spikes, and rounding more than this.
_OTHER_HEAPS = 6
_ZEROS = "The tail sample reaches the zeros: give a k well below the number of nonzero values."


@in_each_subsample
def heavy_ties(one: Fitted, sample: Sample) -> Finding | None:
    """Large heaps that the fit does not model.

    Declared rounding explains a heap unless it is isolated, or twice as large as fitted. A
    threshold that is set by k tends to land on a large heap, where ties do most harm. A given
    threshold does not, so heaps may then be twice as large, and values that equal it are not in the
    fit.
    """
    top, peaks = one.peaks.top if sample.description.gap else one.tail.top, one.peaks
    end = (
        top.count_above(peaks.threshold)
        if one.threshold_is_given
        else top.count_at_or_above(peaks.threshold)
    )
    values = top.values[:end]
    is_tie = (values[1:] == values[:-1]) > top.censored[:end][:-1]
    if top.ends is not None or (top.frequencies is None and not np.count_nonzero(is_tie)):
        return None
    values, runs = top[:end][~top.censored[:end]].tally()
    if not len(values) or as_brackets(one.tail):
        return None
    size, beyond = round(runs.sum()), np.cumsum(runs) - runs
    if runs[0] == runs.max() and not one.tail.counts.censored:
        runs[0] = 1  # a pile at the maximum has its own message
    harmless = harmless_copies(size) * (1 + one.threshold_is_given)
    if size - len(values) < min(size / 10, math.sqrt(size)) or runs.max() <= harmless:
        return None
    spikes = [x for x in lone_spikes(values, runs) if not _is_among_others(x, values, runs)]
    heaps = runs.copy()
    if one.shares is not None:
        shares = np.array([one.shares.get(value, np.inf) for value in values])
        expected = np.where(np.isin(values, spikes), 0, peaks.size * shares)
        noise = np.maximum(4 * np.sqrt(expected), expected)
        runs[runs - expected < np.maximum(noise, harmless)] = 1
    i = int(runs.argmax())
    if (copies := round(runs[i])) <= harmless:
        return None
    is_near_top = beyond[i] < copies / (10 if peaks.m else 1)
    is_near_top &= not _is_among_others(values[i], values, heaps)
    value = peaks.axis.show(values[i])
    unexplained = " that the modelled rounding does not explain" * (one.shares is not None)
    is_spike, is_floor = values[i] in spikes, values[i] == peaks.threshold == 0
    may_be_cap = bool(values[i] > peaks.threshold and (is_spike or is_near_top))
    if_cap = f" If {value} is a top code, declare censor_at={value}." * may_be_cap
    return Finding(
        copies,
        "The fit does not model the heavy ties in the tail, so intervals may be too short",
        f"The tail has heavy ties{unexplained}: {copies} of the {size:,} most "
        f"extreme uncensored values equal {value} {WHERE}. Estimates may jump with k, and "
        "intervals may be too short. ",
        remedy=lambda: _ZEROS if is_floor else _remedy(one, spikes * is_spike, sample) + if_cap,
    )


def _is_among_others(value: float, values: Floats, runs: Floats) -> bool:
    """Whether many other values have comparable heaps, as ounces do among weights in grams."""
    least = max(runs[values == value].item() / 4, 2)
    return bool(np.count_nonzero(runs >= least) > _OTHER_HEAPS)


def ends_in_a_usual_heap(one: Fitted) -> bool:
    """Whether the most extreme value is a small heap, in a tail that has others as large."""
    top = one.tail.top
    if top.ends is not None or len(top) < 3 or top.censored[0] or looks_like_code(top.values[0]):
        return False
    copies = top[: top.count_at_or_above(top.values[0])].size
    if not 3 <= copies <= math.sqrt(one.peaks.size):
        return False
    return bool(np.count_nonzero(one.peaks.top.tally()[1][1:] >= copies) >= 2)


def _remedy(one: Fitted, spikes: list[float], sample: Sample) -> str:
    if one.peaks.axis.is_log:
        return "Rounding cannot be modelled in logs: fit the amounts with 'auto', which models it."
    if spikes:
        return (
            f"Isolated spikes like these (at {', '.join(map(one.peaks.axis.show, spikes))}) do "
            "not come from rounding. If they are limits, such as top codes or policy limits, give "
            "each row's limit as censor_at, or mark those rows as censored."
        )
    units = [int(unit) if unit.is_integer() else unit for unit in propose_units(one.peaks)]
    in_use = one.shares is not None and (sample.found_units or sample.description.rounding)
    if in_use and all(np.isclose(unit, in_use, 1e-3, 0).any() for unit in units):
        return (
            "No other rounding unit explains the ties: check that value, and report results for "
            "more than one k."
        )
    fits = "" if one.method else ", with fit('auto') or fit('gpd')"  # a regression's "hill" cannot
    if not units:
        return (
            f"If the values were rounded, give the model the units as rounding={fits}. If they "
            "stand for brackets, give the lower edges as the response and the upper edges as "
            "bracket_end."
        )
    return f"The values look rounded: try rounding=[{listed(units)}] in the model{fits}."


@in_each_subsample
def unit_outside_window(one: Fitted, sample: Sample) -> Finding | None:
    """A rounding unit with no multiple between the threshold and the top code.

    The share rounded to it cannot be estimated, and that rounding is mistaken for a heavier tail.
    """
    units = sample.found_units or sample.description.rounding
    if one.shares is None or not one.peaks.m:
        return None
    top, slack = one.peaks.top, 0.02  # of a unit, for multiples that were rounded again
    cap = top.values[top.censored].min()
    for unit in reversed(units):
        last = (math.ceil(cap / unit - slack) - 1) * unit
        is_outside = cap - last > unit / 2 and last and last + slack * unit < top.values[-1]
        # Rows with a higher top code may show the unit.
        if is_outside and one.peaks.observed[0] < max(cap, last + (1 - slack) * unit):
            break
    else:
        return None
    return Finding(
        one.peaks.m,
        "The tail sample holds no multiple of a rounding unit, which can make the tail look too "
        "heavy",
        f"No multiple of the rounding unit {unit:.10g} lies between the threshold "
        f"and the top code {WHERE}, so the fit cannot tell how many values were rounded onto the "
        "top code or past it, and the tail may look too heavy. Use a less extreme threshold, such "
        f"as threshold={one.peaks.axis.show(last - min(units[0], unit / 10))}.",
        FitWarning,
    )


@in_each_subsample
def bunch_at_threshold(one: Fitted, sample: Sample) -> Finding | None:
    """Excesses that are all but zero can give the likelihood a local maximum at a huge xi."""
    top, u = one.peaks.top, one.peaks.threshold
    if len(top) < 6 or top.ends is not None or one.shares is not None:
        return None
    end = top.count_above(u)
    excesses = top.values[end // 3 : end] - u
    if not len(jumps := (excesses[:-3] > _BUNCH * excesses[1:-2]).nonzero()[0]):
        return None
    count = int(len(excesses) - 1 - jumps[0])
    return Finding(
        count,
        "Values bunch just beyond the threshold, which can make the tail look far too heavy",
        f"{count:,} values lie only just beyond the threshold "
        f"{one.peaks.axis.show(u)} {WHERE}, which can make the tail look far too heavy. If they "
        "are meant to equal it, round the data to the unit in which they were recorded. "
        "Otherwise move the threshold.",
    )
