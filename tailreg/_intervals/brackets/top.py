"""The fitted tail beyond the top edge, with the thinnest and heaviest that its intervals allow."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from tailreg._core.estimate import Estimate
from tailreg._core.gpd import GPD
from tailreg._core.math import Floats, box_cox, normal_critical
from tailreg._intervals.interval import Interval
from tailreg._intervals.targets.target import Target

# Two quantiles fix a generalized Pareto distribution. These are exceeded by 30% and by 2.7% of the
# bracket's values, and so span the part that makes its mean.
_NEAR, _FAR = 1.2, 3.6
# How far xi may be from that of the power law with the same mean, as a share of 1 - xi.
_CHANGE = 0.15


class Tops(NamedTuple):
    """xi and the scale at each table's top edge, for the estimated, thinnest and heaviest tails."""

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


def pooled_excesses(pooled_top: Floats, base: float, alpha: float) -> list[Interval]:
    """The same two quantiles from a row of `pooled_tops`, for an edge `base` beyond the origin.

    The interval extends to the value that the table's own slope implies, in case it is unlike the
    others.
    """
    centre, error, own = pooled_top
    margin = normal_critical(alpha) * error
    means = np.exp([centre, min(centre - margin, own), max(centre + margin, own)])
    xi = means / (1 + means)
    xi += np.array([0, -_CHANGE, _CHANGE]) * (1 - xi)
    excesses = base * means * (1 - xi) * box_cox(np.array([[_NEAR], [_FAR]]), xi)
    return [Interval(*ends) for ends in excesses.tolist()]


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
        """The top edge is always in the tail."""
