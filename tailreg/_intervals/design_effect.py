"""What the sampling design does to an interval that rests on a likelihood.

With weights or clusters the deviance is divided by the target's design effect, the ratio of its
sandwich variance to its model-based one (Rao and Scott's first-order correction).
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tailreg._estimators.gpd.estimate import LikelihoodEstimate
from tailreg._intervals.targets.target import Target

_MOST_BORROWED = 1.5


class Allowance(NamedTuple):
    """The deviance is divided by `effect`. `rest` is the variance of asinh(target) not covered."""

    effect: float = 1.0
    rest: float = 0.0

    def widened(self, centre: float, ends: Sequence[float], z: float) -> tuple[float, float]:
        """Widen each end by z times the remaining standard error, in quadrature."""
        if not self.rest:
            return ends[0], ends[1]
        middle = math.asinh(centre)
        reach = np.hypot(np.arcsinh(ends) - middle, z * math.sqrt(self.rest))
        with np.errstate(over="ignore"):
            return float(np.sinh(middle - reach[0])), float(np.sinh(middle + reach[1]))


def allowance(estimate: LikelihoodEstimate, target: Target) -> Allowance:
    if not estimate.peaks.is_survey:
        return Allowance()
    whole = estimate.design_effect(target.gradient(of_rank=True))
    most = _MOST_BORROWED * estimate.design_effect()
    if whole <= most or estimate.model_cov is None or not target.is_smooth:
        return Allowance(whole)
    # Clusters can make the rate and the scale far less certain than xi. Dividing the whole deviance
    # by that design effect would admit values of xi that the data rule out.
    gradient = target.gradient() / math.hypot(1, target.fitted)
    return Allowance(most, (whole - most) * float(gradient @ estimate.model_cov @ gradient))
