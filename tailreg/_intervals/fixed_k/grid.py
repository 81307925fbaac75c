"""Grids of xi, as fine as the data can resolve and no finer."""

from dataclasses import dataclass

import numpy as np

from tailreg._core.math import Floats, box_cox, jacobian
from tailreg._intervals.fixed_k.density import Target

Bounds = tuple[float, float]

# Within about this many steps of a bound the nodes close up, by at most this share of a step.
_END_STEPS, _END_SHRINK = 2.0, 0.7
_NARROW_HATS = 8  # about how many nodes from a bound the hats start to widen


@dataclass(frozen=True)
class FixedKDesign:
    """What fixes the distribution of a normalised sample, apart from xi."""

    k: int
    m: int
    bounds: Bounds

    def mesh(self) -> Floats:
        """Values of xi for tabulating smooth functions, dense at the bounds."""
        low, high = self.bounds
        return np.interp(-np.cos(np.linspace(0, np.pi, 201)), [-1, 1], [low, high])

    def information(self, xi: Floats) -> tuple[Floats, Floats, Floats]:
        """A typical sample's information on the log scale, a slope, and the net information on xi.

        The slope is that of the regression of the score for xi on the score for the log scale.
        """
        depth = np.log((self.m + self.k) / (self.m + np.arange(1, self.k)))
        xi_score = box_cox(depth, -xi[:, None])
        scale_score = 1 - xi[:, None] * xi_score
        on_scale = (scale_score**2).sum(axis=1)
        slope = (scale_score * xi_score).sum(axis=1) / on_scale
        return on_scale, slope, ((xi_score - slope[:, None] * scale_score) ** 2).sum(axis=1)

    def target_error(self, xi: Floats, target: Target) -> Floats:
        """The target's approximate standard error with xi known, in units of the scale."""
        total = self.m + self.k
        excess = target.excess(np.log(total), xi)
        return np.sqrt(excess**2 / self.information(xi)[0] + (1 + xi * excess) ** 2 / total)

    def resolution(self, xi: Floats, target: Target | None = None) -> Floats:
        """One over the standard error of xi; knowing a far target can shrink that tenfold."""
        _, slope, on_xi = self.information(xi)
        if target is None:
            return np.sqrt(on_xi)
        log_g = np.log(self.m + self.k)
        by_xi = jacobian(lambda step: target.excess(log_g, xi + step), np.zeros(1))[:, 0]
        drift = by_xi - slope * target.excess(log_g, xi)
        return np.sqrt(on_xi + (drift / self.target_error(xi, target)) ** 2)


@dataclass(frozen=True)
class Grid:
    """Nodes from bound to bound, and the weights that integrate over them."""

    nodes: Floats
    weights: Floats

    @classmethod
    def resolving(
        cls,
        design: FixedKDesign,
        target: Target | None = None,
        *,
        spacing: float = 1,
        min_steps: int = 14,
    ) -> "Grid":
        """Nodes at most `spacing` standard errors apart.

        At one standard error a sum over the nodes equals the integral, except where a bound cuts
        the likelihood off. So the nodes close up there.
        """
        mesh = design.mesh()
        density = np.maximum(design.resolution(mesh, target) / spacing, min_steps / np.ptp(mesh))
        distance = cumulative_integral(mesh, density)
        steps = int(np.ceil(distance[-1] + 2 * _END_SHRINK * _END_STEPS))
        from_ends = np.arange(steps + 1) - np.array([[0], [steps]])
        bends = np.tanh(from_ends / _END_STEPS)
        position = from_ends[0] - _END_SHRINK * _END_STEPS * bends.sum(axis=0)
        speed = 1 - _END_SHRINK * (1 - bends**2).sum(axis=0)
        stretch = distance[-1] / np.ptp(position)
        nodes = np.interp((position - position[0]) * stretch, distance, mesh)
        nodes[[0, -1]] = design.bounds
        weights = speed * stretch / np.interp(nodes, mesh, density)
        weights[[0, -1]] /= 2
        return cls(nodes, weights)

    def hats(self, most: int) -> Floats:
        """At most `most` hat functions that sum to one, as columns of values at the nodes.

        Calibrated quantities change quickly near a bound. Elsewhere wide hats pool the draws.
        """
        index = np.arange(len(self.nodes))
        if len(index) <= most:
            return np.eye(len(index))
        position = np.log((index + _NARROW_HATS) / (index[::-1] + _NARROW_HATS))
        even = np.linspace(position[0], position[-1], most)
        knots = np.unique(np.rint(np.interp(even, position, index)))
        return np.column_stack([np.interp(index, knots, row) for row in np.eye(len(knots))])


def cumulative_integral(x: Floats, y: Floats) -> Floats:
    """The trapezoid integral of y from x[0] to each x."""
    return np.concatenate([[0], np.cumsum(np.diff(x) * (y[1:] + y[:-1]) / 2)])
