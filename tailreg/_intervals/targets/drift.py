"""A tail whose index and scale may change where the data end."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from tailreg._core.estimate import Estimate
from tailreg._core.gpd import GPD


@dataclass(frozen=True)
class DriftingGPD(GPD):
    """Beyond the point `edge` the index is xi + `drift`, and the scale is times `jump`."""

    edge: float = 0.0
    drift: Any = 0.0
    jump: Any = 1.0

    @staticmethod
    def of(gpd: GPD, estimate: Estimate, drift: Any) -> "DriftingGPD":
        """The data end at the highest top code that censors a row, or else at the largest value."""
        if isinstance(gpd, DriftingGPD):
            return replace(gpd, drift=drift)
        top = estimate.peaks.top
        edge = (top.values[top.censored.argmax()] - estimate.peaks.threshold) / estimate.scale
        return DriftingGPD(gpd.xi, gpd.scale, gpd.shift, edge, drift)

    @cached_property
    def _turn(self) -> Any:
        return np.minimum(super().cumulative_hazard(self.edge), 500 / (1 + np.abs(self.xi)))

    @cached_property
    def _far(self) -> GPD:
        return GPD(self.xi + self.drift, self.jump * self.scale * np.exp(self.xi * self._turn))

    def excess_at(self, hazard: Any) -> Any:
        near = super().excess_at(np.minimum(hazard, self._turn))
        return near + self._far.excess_at(np.maximum(hazard - self._turn, 0))

    def cumulative_hazard(self, point: Any) -> Any:
        near = super().cumulative_hazard(np.minimum(point, self.edge))
        return near + self._far.cumulative_hazard(np.maximum(point - self.edge, 0))

    def survival_area(self, start: Any, end: Any = np.inf, power: int = 1) -> Any:
        turn = self._turn
        near = super().survival_area(np.minimum(start, turn), np.minimum(end, turn), power)
        far = self._far.survival_area(
            np.clip(start - turn, 0, 500), np.maximum(end - turn, 0), power
        )
        return near + np.exp(-power * np.clip(turn - start, 0, 300)) * far
