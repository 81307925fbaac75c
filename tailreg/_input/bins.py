"""All rows of a subsample in narrow bins, which add up over the partitions of a Dask frame.

A bin is a row of a `Top`: its mean value, with the weight and the frequency that give the same sums
of weights and of their squares. So means are exact, and so are probabilities beyond the `cuts`.
"""

from collections.abc import Sequence

import numpy as np

from tailreg._core.top import Top

# The width of a bin is at most this share of its distance from the centre.
WIDTH = 2.0**-12
_FIRST_BIN = 2**61  # clear of the numbers of rows


def binned(top: Top, centre: float, cuts: Sequence[float]) -> Top:
    """Rows, or the bins of several partitions, as bins. They are not yet in order."""
    if top.frequencies is None or top.weights is None:
        # The leading bits of a float are its sign, its exponent and its first digits.
        leading = (top.values - centre + 0.0).view(np.int64) >> 40
        sides = np.searchsorted(np.sort([centre, *cuts]), top.values)
        keys = _FIRST_BIN + (((leading + 2**23) << 16) + sides) * 2 + top.censored
    else:
        keys = np.asarray(top.sampling_units)
    units, position = np.unique(keys, return_inverse=True)
    masses = top.masses
    squares = masses if top.weights is None else masses * top.weights
    mass, total, square = (
        np.bincount(position, part).astype(float) for part in (masses, masses * top.values, squares)
    )
    return Top(total / mass, units % 2 == 1, units, square / mass, frequencies=mass**2 / square)
