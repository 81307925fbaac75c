"""Treat values as tied if they differ only by floating-point error, as price changes often do."""

import numpy as np

from tailreg._core.math import Floats

# Noise is at most this share of the values' size, which allows for a million rounding errors, and
# this share of the gaps around it, which a continuous sample gives once in a million.
NOISE, _OF_GAPS = 1e-9, 1e-6
_SURE_BUNCH = 4  # fewer values than this may lie so close by accident


def tied(values: Floats) -> Floats:
    """Descending values, with each bunch set to its middle one. The same array if there is none."""
    if len(values) < 3:
        return values
    gaps = values[:-1] - values[1:]
    is_close = gaps <= NOISE * max(abs(values[-1]), abs(values[len(values) // 2]))
    if not np.count_nonzero(gaps[is_close]):
        return values
    if not _has_lattice(values):
        is_close &= gaps <= NOISE * np.abs(values[1:])
    if not gaps[is_close].any() or is_close.all():
        return values
    firsts = np.flatnonzero(np.append(True, ~is_close))
    lasts = np.append(firsts[1:], len(values)) - 1
    around = np.concatenate([[np.inf], gaps[~is_close], [np.inf]])
    is_bunch = values[firsts] - values[lasts] <= _OF_GAPS * np.minimum(around[:-1], around[1:])
    sizes = lasts - firsts + 1
    middles = np.repeat(values[(firsts + lasts) // 2], sizes)
    return np.where(np.repeat(is_bunch, sizes), middles, values)


def count_clear_of(values: Floats, threshold: float) -> int:
    """How many of some descending values above `threshold` are above it by more than noise."""
    if len(values) < 2:
        return len(values)
    edge = threshold + NOISE * max(abs(threshold), abs(values[len(values) // 2]))
    clear = len(values) - int(values[::-1].searchsorted(edge, side="right"))
    if clear in (0, len(values)):
        return len(values)
    is_bunch = values[clear] - threshold <= _OF_GAPS * (values[clear - 1] - values[clear])
    is_tiny = values[clear] - threshold <= NOISE * abs(threshold)
    is_many = len(values) - clear >= _SURE_BUNCH
    return clear if is_bunch and (is_tiny or is_many or _has_lattice(values)) else len(values)


def _has_lattice(values: Floats) -> bool:
    """Whether any values tie away from zero. If not, tiny ones may come from a very heavy tail."""
    gaps, size = values[:-1] - values[1:], abs(values[len(values) // 2])
    is_tie = (gaps <= NOISE * np.abs(values[1:])) & (values[1:] < values[0])
    return bool(is_tie.any() or np.sum(np.abs(values) <= NOISE * size) >= _SURE_BUNCH)
