"""The prior and the tempering for results beyond a top code.

Below a top code, xi is known only from the curvature of the tail sample, which every bump in it
changes. More data shrink the standard error and leave that error as it is. So the likelihood is
tempered, and xi has a prior from the tail sample's slope, which is far steadier than its curvature.

The constants were chosen together on the real populations of docs/coverage.md, with twelve
others in view. The interval score is flat around them.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from tailreg._core.axis import Axis

# No tail sample counts for more than this many values. A coarse rounding unit has so few heaps in
# it that their sizes pass for curvature, and a heap on the top code cannot be seen at all.
MOST_VALUES, MOST_COARSE_VALUES = 120, 15
_FEWEST_HEAPS = 4
# The standard deviation of a jump in the log scale at the top code. Without it the intervals are
# too short just beyond the top code, and a wider prior on xi would make them too long far out.
SCALE_JUMP = 0.3
# The least and the greatest change in xi beyond it. Real tails more often thin out than thicken.
DRIFTS = (-0.2, 0.1)
_DEGREES = 8
# The slope of incomes, for a tail sample that starts at or below zero and so has none.
_USUAL_SLOPE = 0.3
# Real tails thin out further on, so xi is a little below the slope, and seldom far above 0.6.
_BELOW_SLOPE, _HIGHEST_CENTRE = 0.05, 0.6
# Where the populations say nothing, this spans tails from the normal's to those of daily returns.
_WIDE = 0.25


@dataclass(frozen=True)
class StudentPrior:
    """Student's distribution for xi, whose heavy tails let clear evidence prevail."""

    centre: float
    spread: float

    def __call__(self, xi: Any) -> Any:
        """The log density, up to a constant."""
        return -(_DEGREES + 1) / 2 * np.log1p(((xi - self.centre) / self.spread) ** 2 / _DEGREES)


def tempering_power(k: float, unit: float = 0.0, width: float = np.inf) -> float:
    """a / (a + k) for k uncensored values: the coarsened posterior of Miller and Dunson (2019).

    `unit` is the coarsest rounding unit, and `width` the distance from the threshold to the cap.
    """
    most = MOST_COARSE_VALUES if _FEWEST_HEAPS * unit > width else MOST_VALUES
    return most / (most + k)


def error_of_heaps(k: float, n_units: int) -> float:
    """What tempering adds to the design effect in the interval for xi, under a top code.

    With several rounding units, some round numbers attract more than the model of heaps can know,
    and that passes for curvature. Other data leave the interval for xi untempered.
    """
    return 1 / tempering_power(k) - 1 if n_units > 1 else 0.0


def power_law_slope(threshold: float, cap: float, hazard: float, axis: Axis) -> float:
    """log(cap / threshold) / hazard: the xi of a power law through the two points.

    `hazard` is the log of how many times rarer the cap is. The slope is negative for values that
    approach zero, and NaN if zero lies between the points.
    """
    start, end = threshold - axis.origin, cap - axis.origin
    return math.log(end / start) / hazard if start * end > 0 else math.nan


def prior_for_xi(threshold: float, cap: float, hazard: float, axis: Axis) -> StudentPrior:
    """From oriented points. For a response in logs the slope is near 0, and so is the centre."""
    slope, is_positive = power_law_slope(threshold, cap, hazard, axis), cap > axis.origin
    if axis.sign > 0 and is_positive:
        slope = _USUAL_SLOPE if math.isnan(slope) else slope
        spread = 0.1 + min(slope, _USUAL_SLOPE) / 10  # lighter tails differ less among themselves
        return StudentPrior(min(slope - _BELOW_SLOPE, _HIGHEST_CENTRE), spread)
    if axis.sign < 0 and slope < 0:
        # Small positive values. The more they crowd towards zero, the surer it is their endpoint.
        return StudentPrior(max(slope, -1.0), _WIDE / (1 + 4 * slope**2))
    return StudentPrior(0.0, _WIDE)
