"""Signs in the tail of top-coding or rounding that the user has not declared."""

from collections.abc import Hashable, Sequence

import numpy as np

from tailreg._checks import listed
from tailreg._data.options import Description
from tailreg._data.tail import Peaks, Tail
from tailreg._estimators.heaped import propose_units
from tailreg._math import Floats, Ints

Fitted = tuple[Hashable, Tail, Peaks]


def cautions(fitted: Sequence[Fitted], data: Description) -> list[str]:
    """At most one message for each kind of trouble, about the subsample that has most of it."""
    found = [_pile_at_extreme(fitted), None if data.rounding else _heavy_ties(fitted)]
    return [message for message in found if message]


def _pile_at_extreme(fitted: Sequence[Fitted]) -> str | None:
    piles = []
    for label, tail, _ in fitted:
        values = tail.top.values
        if tail.counts.censored or len(values) < tail.n_unobserved + 3:
            continue
        values = values[tail.n_unobserved :]
        if values[0] == values[2]:
            runs = _runs(values)[1]
            if len(runs) == 1 or runs[0] > runs[1] or runs[0] >= 10:
                piles.append((int(runs[0]), label, tail))
    if not piles:
        return None
    count, label, tail = max(piles, key=lambda pile: pile[0])
    value = tail.axis.show(tail.top.values[0])
    return (
        f"{count} values sit at the {'maximum' if tail.axis.sign > 0 else 'minimum'}, {value}, "
        f"{_where(label, len(piles), len(fitted))}. If that is a cap, declare censor_at={value}: "
        "ignoring it makes the tail look too thin."
    )


def _heavy_ties(fitted: Sequence[Fitted]) -> str | None:
    heaps = []
    for label, tail, peaks in fitted:
        values = tail.top.values[tail.uncensored]
        values = values[values >= peaks.threshold]
        if 10 * np.count_nonzero(values[1:] == values[:-1]) < len(values):
            continue
        starts, runs = _runs(values)
        if runs[0] == runs.max() and not tail.counts.censored:
            runs[0] = 1  # a pile at the maximum has its own message
        if runs.max() >= max(4, len(values) / 20):
            heaps.append(
                (int(runs.max()), values[starts[runs.argmax()]], label, len(values), peaks)
            )
    if not heaps:
        return None
    count, value, label, size, peaks = max(heaps, key=lambda heap: heap[0])
    units = [int(unit) if unit.is_integer() else unit for unit in propose_units(peaks)]
    remedy = (
        f"The values look rounded: try rounding=[{listed(units)}] with fit('gpd')."
        if units
        else "If the values were rounded, give the units as rounding= with fit('gpd')."
    )
    return (
        f"The tail has heavy ties: {count} of the {size:,} most extreme uncensored values "
        f"equal {peaks.axis.show(value)} {_where(label, len(heaps), len(fitted))}. Estimates may "
        f"jump with k, and intervals may be too short. {remedy}"
    )


def _runs(values: Floats) -> tuple[Ints, Ints]:
    """Where each run of equal values starts, and its length."""
    starts = np.flatnonzero(np.append(True, values[1:] != values[:-1]))
    return starts, np.diff(starts, append=len(values))


def _where(label: Hashable, n_affected: int, n_fitted: int) -> str:
    if n_fitted == 1 and label == "all":
        return "in the sample"
    others = f" ({n_affected - 1} more subsamples are alike)" if n_affected > 2 else ""
    return f"in {label!r}{' (one more subsample is alike)' if n_affected == 2 else others}"
