"""Everything that "auto" assumes under a top code, decided once for each subsample.

Short of the top code the data rule. Beyond it, xi is known only from the curvature of the tail
sample, which every bump in it changes. More data shrink the standard error and leave that error as
it is. So for the xi beyond the top code the likelihood is tempered, and joined by a prior. The
constants were chosen together with those of `prior`.
"""

import math
from dataclasses import dataclass, replace

from tailreg._core.estimate import Settings
from tailreg._core.peaks import Peaks
from tailreg._core.product_limit import ProductLimit
from tailreg._core.tail import Tail
from tailreg._posterior.prior import StudentPrior, prior_for_xi

# No tail sample counts for more than this many values. A coarse rounding unit has so few heaps in
# it that their sizes pass for curvature, and a heap on the top code cannot be seen at all.
_MOST_VALUES, _MOST_COARSE_VALUES = 120, 15
_FEWEST_HEAPS = 4
# The standard deviation of a jump in the log scale at the top code. Without it the intervals are
# too short just beyond the top code, and a wider prior on xi would make them too long far out.
SCALE_JUMP = 0.3
# The least and the greatest change in xi beyond it. Real tails more often thin out than thicken.
DRIFTS = (-0.2, 0.1)
# With this many censored values, the assumptions have their full weight.
_FULL_WEIGHT = 10


@dataclass(frozen=True)
class Assumptions:
    """One subsample's `prior` for xi beyond the top code, and the `power` of its likelihood.

    `drifts` are the least and the greatest further change in xi that intervals allow for, and
    `jump` is the standard deviation of a jump in the log scale. A result that cannot be split at
    the top code, such as the reported xi, gives all this only the `weight`, from 0 to 1.
    """

    prior: StudentPrior
    power: float
    weight: float
    drifts: tuple[float, ...]
    jump: float = SCALE_JUMP

    @property
    def model_error(self) -> float:
        """Tempering stands for the model's error, whose variance adds this to a design effect."""
        return 1 / self.power - 1


def assumptions_for(
    tail: Tail, peaks: Peaks, settings: Settings, anchor: tuple[float, float] | None = None
) -> Assumptions:
    """`anchor` is a top code and the fitted cumulative hazard there. By default it is counted."""
    cap, hazard = anchor or _counted(peaks)
    prior, power = prior_for_xi(tail, peaks.threshold, cap, hazard), power_for(peaks, settings, cap)
    if settings.prior:  # the data's own suggestions stay, to check it against
        centre, spread = settings.prior
        prior = replace(prior, centre=centre, spread=spread, slope=0.0, is_given=True)
    prior = replace(prior, centre=prior.centre + settings.prior_shift)
    return Assumptions(prior, power, weight_of(peaks), drifts_for(settings))


def drifts_for(settings: Settings) -> tuple[float, ...]:
    return DRIFTS if settings.drift is None else settings.given_drifts


def weight_of(peaks: Peaks) -> float:
    """A top code that hides one value hides little. Brackets hide a part of every value."""
    return 1.0 if peaks.top.ends is not None else min(peaks.m / _FULL_WEIGHT, 1.0)


def power_for(peaks: Peaks, settings: Settings, cap: float) -> float:
    """a / (a + k) for k uncensored values: the coarsened posterior of Miller and Dunson (2019).

    A tail sample is coarse if it spans few of the coarsest unit, or if one heap holds most values.
    """
    coarseness = 0.0
    if unit := max(settings.rounding, default=0.0):
        largest = peaks.top[~peaks.top.censored].tally()[1].max()
        heaps = min((cap - peaks.threshold) / unit, 2 * peaks.k / largest)
        coarseness = min(max(_FEWEST_HEAPS - heaps, 0), 1)
    most = _MOST_VALUES * (_MOST_COARSE_VALUES / _MOST_VALUES) ** coarseness
    return most / (most + peaks.k)


def error_of_heaps(peaks: Peaks, settings: Settings) -> float:
    """What tempering adds to the design effect in the interval for the xi short of a top code.

    With several rounding units, some round numbers attract more than the model of heaps can know,
    and that passes for curvature. Other data leave the interval for xi untempered.
    """
    is_tempered = settings.uses_prior(peaks) and len(settings.rounding) > 1
    return weight_of(peaks) * peaks.k / _MOST_VALUES if is_tempered else 0.0


def _counted(peaks: Peaks) -> tuple[float, float]:
    cap = peaks.mean_cap
    passing = ProductLimit(peaks.top).survival[peaks.top.count_at_or_above(cap)]
    return cap, -math.log(min(max(passing, 1e-9), 0.999))
