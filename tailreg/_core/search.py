"""The roots of many functions at once."""

from collections.abc import Callable
from typing import Any

import numpy as np

from tailreg._core.math import Floats

_MOST_STEPS = 120
_PATIENCE = 12


def falling_root(
    function: Callable[[Floats], tuple[Floats, Floats]],
    start: Floats,
    limits: tuple[Any, Any],
    reach: Any,
    tolerance: Any,
) -> Floats:
    """Where each function falls through zero, near its start. NaN if the search did not settle.

    `function` gives values and slopes. One that keeps its sign up to a limit gives that limit.
    Newton's steps are at most `reach`, which doubles each time, and stay within the bracket found
    so far. The last step is within `tolerance`, so the error is about its square.
    """
    low, high = limits
    x = np.minimum(np.maximum(start, low), high)
    left, right = low - 1.0, high + 1.0
    going = np.ones(x.shape, dtype=bool)
    for number in range(_MOST_STEPS):
        value, slope = function(x)
        step = value / np.fmax(-slope, np.abs(value) / reach + 1e-300)
        new = np.minimum(np.maximum(x + step, low), high)
        moves = ~(np.abs(new - x) <= tolerance)
        if number < _PATIENCE and not np.count_nonzero(moves & going):
            return np.where(going, new, x)
        rises = value > 0
        left, right = np.where(rises, x, left), np.where(rises, right, x)
        strays = (new <= left) | (new >= right)
        if number >= _PATIENCE:
            strays |= (left >= low) & (right <= high)
            moves &= right - left > 1e-4 * tolerance
        x = np.where(going, np.where(moves & strays, (left + right) / 2, new), x)
        going &= moves
        if not np.count_nonzero(going):
            return x
        reach = 2 * reach
    return np.where(going, np.nan, x)
