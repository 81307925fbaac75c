"""What is assumed beyond a top code, and how far the likelihood below it is trusted.

Below a top code, xi is known only from the curvature of the tail sample, which every bump in it
changes. More data shrink the standard error and leave that error as it is. So the likelihood is
tempered. The constants were chosen together with those of `prior_for_xi`.
"""

from tailreg._core.peaks import Peaks

# No tail sample counts for more than this many values. A coarse rounding unit has so few heaps in
# it that their sizes pass for curvature, and a heap on the top code cannot be seen at all.
MOST_VALUES, MOST_COARSE_VALUES = 120, 15
_FEWEST_HEAPS = 4
# The standard deviation of a jump in the log scale at the top code. Without it the intervals are
# too short just beyond the top code, and a wider prior on xi would make them too long far out.
SCALE_JUMP = 0.3
# The least and the greatest change in xi beyond it. Real tails more often thin out than thicken.
DRIFTS = (-0.2, 0.1)


def tempering_power(k: float, *, is_coarse: bool = False) -> float:
    """a / (a + k) for k uncensored values: the coarsened posterior of Miller and Dunson (2019)."""
    most = MOST_COARSE_VALUES if is_coarse else MOST_VALUES
    return most / (most + k)


def power_for(peaks: Peaks, unit: float, width: float) -> float:
    """That power for a tail sample, which is coarse if its heaps are few or one holds most values.

    `unit` is the coarsest rounding unit, and `width` runs from the threshold to the top code.
    """
    is_coarse = _FEWEST_HEAPS * unit > width
    if unit and not is_coarse:
        is_coarse = 2 * peaks.top[~peaks.top.censored].tally()[1].max() > peaks.k
    return tempering_power(peaks.k, is_coarse=is_coarse)


def error_of_heaps(k: float, n_units: int) -> float:
    """What tempering adds to the design effect in the interval for xi, under a top code.

    With several rounding units, some round numbers attract more than the model of heaps can know,
    and that passes for curvature. Other data leave the interval for xi untempered.
    """
    return 1 / tempering_power(k) - 1 if n_units > 1 else 0.0
