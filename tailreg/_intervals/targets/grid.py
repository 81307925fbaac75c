"""Results for values that all lie on one grid, such as counts.

The fit treats each as a continuous value rounded to the grid, and the results are rounded alike.
Where `peaks.grid` is 0, every function here leaves the continuous value as it is.
"""

from typing import Any

import numpy as np

from tailreg._core.gpd import GPD
from tailreg._core.peaks import Peaks

# After this many steps the survival function is flat enough for its sum to be an integral.
_TERMS = 12
_SLACK = 1e-6  # in steps


def nearest(peaks: Peaks, x: Any) -> Any:
    return peaks.grid * np.round(x / peaks.grid) if peaks.grid else x


def first_beyond(peaks: Peaks, x: Any) -> Any:
    return peaks.grid * (np.floor(x / peaks.grid + _SLACK) + 1) if peaks.grid else x


def first_censored(peaks: Peaks, cap: Any) -> Any:
    """A value at the top code is censored too."""
    return peaks.grid * np.ceil(cap / peaks.grid - _SLACK) if peaks.grid else cap


def mean_from(gpd: GPD, first: Any, limit: Any, step: Any) -> Any:
    """The mean of the grid values from `first` on, cut at `limit`.

    It is first + step * sum over i > 0 of S(first + (i - 1/2) step) / S(first - step / 2).
    """
    start, total = np.minimum(gpd.cumulative_hazard(first - step / 2), 1e4), 0.0
    for i in range(_TERMS):
        survival = np.exp(start - gpd.cumulative_hazard(first + (i + 0.5) * step))
        total += np.clip(limit - first - i * step, 0, step) * survival
    last = first + _TERMS * step
    hazard, end = gpd.cumulative_hazard(last), gpd.cumulative_hazard(np.maximum(limit, last))
    with np.errstate(invalid="ignore"):
        rest = np.exp(start - hazard) * gpd.survival_area(hazard, end)
    return np.minimum(first, limit) + total + np.where(np.isinf(hazard), 0.0, rest)
