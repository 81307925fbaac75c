"""The shape of a tail apart from its level, and the grid on which shapes are tabulated.

A shape is xi and the relative scale: the scale at one tail share common to all subsamples, over the
distance from the median to the quantile at that share. Neither changes if a subsample is shifted or
multiplied.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tailreg._core.math import Floats, Ints
from tailreg._posterior.pooling.subsample import Subsample

# A fitted tail is not trusted at a share over ten times larger or smaller than its own. Such a
# subsample pools xi alone.
_FARTHEST_SHARE = 10.0
# The log relative scale turns linear where the quantile is within this many scales of the median,
# so that it exists for every tail.
_BEND = 0.3
# The nodes are 0.034 apart at the centre, which is under half the least spread, and reach 2.5.
_HALF, _STEP, _WIDTH = 19, 0.17, 0.2
OFFSETS = _WIDTH * np.sinh(_STEP * np.arange(-_HALF, _HALF + 1))
WIDTHS = np.gradient(OFFSETS)
NODES = len(OFFSETS)


class Shapes(NamedTuple):
    """Points of some subsamples. `log_factor` turns a density of shapes into one of the points.

    Where a subsample has no relative scale, `is_scaled` is False.
    """

    xi: Floats
    scale: Floats
    log_factor: Floats
    is_scaled: Floats


@dataclass(frozen=True)
class Levels:
    """What converts points to shapes. `gaps` are each threshold minus the median, in its unit."""

    gaps: Floats
    is_scaled: Floats
    has_density: Floats
    log_share: float

    @staticmethod
    def of(subsamples: Sequence[Subsample]) -> "Levels":
        shares = np.log([one.peaks.rate for one in subsamples])
        common = float(np.median(shares))
        gaps = np.array([(one.peaks.threshold - one.median) / one.unit for one in subsamples])
        is_scaled = np.isfinite(gaps) & (np.abs(shares - common) < np.log(_FARTHEST_SHARE))
        has_density = is_scaled & np.array([one.starts_at_value for one in subsamples])
        return Levels(np.where(is_scaled, gaps, 0), is_scaled * 1.0, has_density * 1.0, common)

    def __getitem__(self, rows: Ints) -> "Levels":
        return Levels(self.gaps[rows], self.is_scaled[rows], self.has_density[rows], self.log_share)

    def shapes(self, points: Floats) -> Shapes:
        """The shapes at these points. The level has a flat prior in logs.

        With h = log(rate / common share), the scale there is scale exp(xi h), and the quantile lies
        r = (gap / scale) exp(-xi h) + (1 - exp(-xi h)) / xi of those scales beyond the median. The
        log relative scale is about -log r, and r has the slope exp(-xi h) in h at a fixed level.
        """
        xi, log_scale, log_rate = points.transpose(1, 0, 2)
        xi = xi + 1e-9 * (np.abs(xi) < 1e-10)
        decay = np.clip(xi * (self.log_share - log_rate), -30, 30)
        fall = np.exp(decay)
        distance = self.gaps[:, None] * np.exp(np.minimum(-log_scale, 40)) * fall + (1 - fall) / xi
        root = np.sqrt(distance * distance + _BEND**2)
        scale = -np.log(np.maximum((distance + root) / 2, 1e-12))
        is_scaled = self.is_scaled[:, None]
        # A threshold that is a value of the sample has the density rate / scale.
        log_factor = is_scaled * (decay - np.log(root)) - self.has_density[:, None] * log_scale
        return Shapes(xi, scale, log_factor, is_scaled)


class Cells(NamedTuple):
    """Where points lie on the grid: the flat position of a corner, and how far along each side.

    A table has a last column for the subsamples that pool xi alone.
    """

    corner: Ints
    along_xi: Floats
    along_scale: Floats
    beyond: Floats

    @staticmethod
    def of(shapes: Shapes, centre: Floats) -> "Cells":
        row, along_xi, past_xi = _place(shapes.xi - centre[0])
        column, along_scale, past_scale = _place(shapes.scale - centre[1])
        is_scaled = shapes.is_scaled > 0
        column = np.where(is_scaled, column, NODES - 1)
        tables = np.arange(len(row))[:, None] * NODES
        corner = (tables + row) * (NODES + 1) + column
        beyond = past_xi + is_scaled * past_scale
        return Cells(corner, along_xi, np.where(is_scaled, along_scale, 1), beyond)

    def tabulated(self, weights: Floats) -> Floats:
        """Each point's weight, shared among the four nodes around it."""
        size = len(weights) * NODES * (NODES + 1)
        table = sum(
            np.bincount((self.corner + step).ravel(), (weights * share).ravel(), size)
            for step, share in self._corners()
        )
        return np.reshape(table, (len(weights), -1))

    def log_density(self, tables: Floats) -> Floats:
        """Interpolated between the nodes. Past the last it falls as Student's density does."""
        flat = tables.ravel()
        found = sum(flat[self.corner + step] * share for step, share in self._corners())
        return np.asarray(np.log(found) - 5 * _STEP * self.beyond)

    def _corners(self) -> list[tuple[int, Floats]]:
        both = self.along_xi * self.along_scale
        of_xi, of_scale = self.along_xi - both, self.along_scale - both
        first = 1 - self.along_xi - of_scale
        return [(0, first), (1, of_scale), (NODES + 1, of_xi), (NODES + 2, both)]


def _place(offsets: Floats) -> tuple[Ints, Floats, Floats]:
    """The node before each offset, the share of the way to the next, and any steps past the end."""
    size = np.abs(offsets) / _WIDTH
    steps = _HALF + np.copysign(np.log(size + np.sqrt(size * size + 1)), offsets) / _STEP
    inside = np.clip(steps, 0, NODES - 1 - 1e-9)
    node = inside.astype(np.intp)
    return node, inside - node, np.abs(steps - inside)
