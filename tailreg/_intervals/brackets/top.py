"""The fitted tail beyond the top edge, with the thinnest and heaviest that its intervals allow."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from tailreg._core.estimate import Estimate
from tailreg._core.gpd import GPD
from tailreg._core.math import Floats, box_cox
from tailreg._intervals.interval import Interval
from tailreg._intervals.targets.target import Target

# Two quantiles fix a generalized Pareto distribution. These are passed by 30% and by 2.7% of the
# bracket's values, and so span the part that makes its mean.
_NEAR, _FAR = 1.2, 3.6


class Tops(NamedTuple):
    """By table, the index and the scale at the edge of the estimate, the thinnest and heaviest."""

    xi: Floats
    scale: Floats

    def gpd(self, z: Any = 0.0) -> GPD:
        """From the thinnest at z = -1 to the heaviest at 1, as columns."""

        def along(values: Floats) -> Any:
            centre, low, high = values.T[..., None]
            step = np.where(z < 0, centre - low, high - centre)
            return centre + np.where(z == 0, 0, z * step)

        return GPD(along(self.xi), np.exp(along(np.log(self.scale))))

    @staticmethod
    def through(near: Sequence[Interval], far: Sequence[Interval]) -> "Tops":
        """From the intervals of `excess_targets`. Their ratio is 1 + w + w^2, w = exp(1.2 xi)."""
        first, second = (
            np.array([(i.estimate, i.lower, i.upper) for i in own]) for own in (near, far)
        )
        first = np.clip(first, 1e-3 * first[:, :1], 1e6 * first[:, :1])
        ratio = np.clip(second / first, 1.1, 1e6)
        xi = np.log((np.sqrt(4 * ratio - 3) - 1) / 2) / _NEAR
        return Tops(xi, first / box_cox(_NEAR, xi))


def excess_targets(estimate: Estimate, edge: float) -> list[Target]:
    return [_Excess(estimate, edge, hazard) for hazard in (_NEAR, _FAR)]


class _Excess(Target):
    """The excess over an edge that the share exp(-hazard) of the values beyond it exceed."""

    def __init__(self, estimate: Estimate, edge: float, hazard: float) -> None:
        super().__init__(estimate, (edge - estimate.peaks.threshold) / estimate.scale, hazard)

    def value(self, gpd: GPD) -> Any:
        point, hazard = self.constants
        start = gpd.cumulative_hazard(point)
        is_past = np.isinf(start)  # a bounded tail may end short of the edge
        return np.where(is_past, 0, gpd.excess_at(np.where(is_past, 0, start) + hazard) - point)

    def rank(self, gpd: GPD) -> Any:
        return np.arcsinh(self.value(gpd))

    def restore(self, value: float) -> float:
        return self.estimate.scale * value

    def require_in_tail(self) -> None:
        """The top edge always is."""
