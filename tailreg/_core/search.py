"""The roots of many functions at once."""

from collections.abc import Callable
from typing import Any

import numpy as np

from tailreg._core.math import Floats

Function = Callable[[Floats], tuple[Floats, Floats]]

_MOST_STEPS = 120  # enough to double a step out to any limit, and then to bisect
_NEWTON_STEPS = 12  # a search that takes more is cycling, and bisects from then on


def falling_root(
    function: Function, start: Floats, limits: tuple[Any, Any], max_step: Any, tolerance: float
) -> Floats:
    """Where each function falls through zero, near its start. NaN if the search did not converge.

    `function` gives values and slopes. One that keeps its sign up to a limit gives that limit.
    Newton's steps are at most `max_step`, which doubles each time, and stay within the bracket
    found so far. The last step is within `tolerance`, so the error is about its square.
    """
    low, high = limits
    x = np.minimum(np.maximum(start, low), high)
    if x.size <= 2 and (root := _newton(function, x, max_step, tolerance, limits)) is not None:
        return root
    left, right = low - 1.0, high + 1.0
    is_done = np.zeros(x.shape, dtype=bool)
    for number in range(_MOST_STEPS):
        value, slope = function(x)
        step = value / np.fmax(-slope, abs(value) / max_step + 1e-300)
        new = np.minimum(np.maximum(x + step, low), high)
        is_close = abs(new - x) <= tolerance
        if np.count_nonzero(is_close | is_done) == x.size:
            return np.where(is_done, x, new)
        rises = value > 0
        left, right = np.where(rises, x, left), np.where(rises, right, x)
        if number:  # the first step cannot leave the bracket
            bisects = (new <= left) | (new >= right)
            if number >= _NEWTON_STEPS:
                bisects |= (left >= low) & (right <= high)
                is_close |= right - left <= 1e-4 * tolerance
            new = np.where(is_done, x, np.where(bisects > is_close, (left + right) / 2, new))
        x, is_done, max_step = new, is_done | is_close, 2 * max_step
    return np.where(is_done, x, np.nan)


def _newton(
    function: Function, x: Floats, max_step: Any, tolerance: float, limits: tuple[Any, Any]
) -> Floats | None:
    """A root or two without brackets, which cost more than a small fit's likelihood does.

    None unless each step is under half the last, and within the limits.
    """
    while True:
        value, slope = function(x)
        if np.count_nonzero(abs(value) < -slope * max_step) < x.size:
            return None
        step = value / slope
        x, max_step = x - step, max(map(abs, step.ravel().tolist())) / 2
        if np.count_nonzero((limits[0] < x) & (x < limits[1])) < x.size:
            return None
        if 2 * max_step <= tolerance:
            return x
