"""A generalized Pareto tail that another one continues, from the point where the data end."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from tailreg._core.gpd import GPD


@dataclass(frozen=True, kw_only=True)
class SplicedGPD(GPD):
    """The excesses over the point `edge` follow `far`, which may itself be spliced."""

    edge: float
    far: GPD

    @staticmethod
    def of(gpd: GPD, edge: float, drift: Any = 0.0, jump: Any = 1.0) -> "SplicedGPD":
        """Beyond `edge`, xi is larger by `drift` and the scale is multiplied by `jump`."""
        scale = jump * gpd.scale * np.exp(gpd.xi * _hazard_at(gpd, edge))
        return SplicedGPD(gpd.xi, gpd.scale, gpd.shift, edge=edge, far=GPD(gpd.xi + drift, scale))

    def changed(self, drift: Any = 0.0, factor: float = 1.0) -> "SplicedGPD":
        """With the last piece's xi larger by `drift`, and its scale multiplied by `factor`."""
        far = self.far
        if isinstance(far, SplicedGPD):
            return replace(self, far=far.changed(drift, factor))
        return replace(self, far=GPD(far.xi + drift, factor * far.scale))

    def take(self, points: Any) -> "SplicedGPD":
        near = super().take(points)
        return SplicedGPD(
            near.xi, near.scale, near.shift, edge=self.edge, far=self.far.take(points)
        )

    @cached_property
    def turn(self) -> Any:
        """The cumulative hazard at the edge."""
        return _hazard_at(self, self.edge)

    def excess_at(self, hazard: Any) -> Any:
        near = super().excess_at(np.minimum(hazard, self.turn))
        return near + self.far.excess_at(np.maximum(hazard - self.turn, 0))

    def cumulative_hazard(self, point: Any) -> Any:
        near = super().cumulative_hazard(np.minimum(point, self.edge))
        return near + self.far.cumulative_hazard(np.maximum(point - self.edge, 0))

    def survival_area(self, start: Any, end: Any = np.inf, power: int = 1) -> Any:
        turn = self.turn
        near = super().survival_area(np.minimum(start, turn), np.minimum(end, turn), power)
        far = self.far.survival_area(
            np.clip(start - turn, 0, 500), np.maximum(end - turn, 0), power
        )
        return near + np.exp(-power * np.clip(turn - start, 0, 300)) * far


def _hazard_at(gpd: GPD, edge: float) -> Any:
    """Cut where its exponential would overflow, as it would past the end of a bounded tail."""
    return np.minimum(GPD.cumulative_hazard(gpd, edge), 500 / (1 + np.abs(gpd.xi)))
