"""Likelihoods of every draw on a grid of xi, computed only where they are not negligible."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tailreg._core.math import Floats, Ints
from tailreg._intervals.fixed_k.draws import Draws
from tailreg._intervals.fixed_k.grid import Grid
from tailreg._intervals.fixed_k.quadrature import Guess, grid_maximum
from tailreg._intervals.fixed_k.threads import over_blocks

# Stands for the log of zero, and keeps differences finite.
NEGLIGIBLE = -1e30

BLOCK, _CELLS_IN_A_BLOCK = 6400, 500_000  # draws at a time, which bounds the memory
# How fast, in logs, a weight that is applied later may grow with xi.
_MAX_TILT = 10.0

# From draws, a value of xi for each, and a guess at their peaks in the scale.
LogLikelihood = Callable[[Ints, Floats, Guess], Floats]


@dataclass(frozen=True)
class Band:
    """Log values for a run of draws (rows) at a run of nodes (columns)."""

    draws: slice
    nodes: slice
    values: Floats


@dataclass(frozen=True)
class Scan:
    """A matrix of log values, draws by nodes, of which only a diagonal band is kept."""

    grid: Grid
    bands: list[Band]

    def maximum(self) -> Floats:
        """Each draw's maximum over xi."""
        nodes = self.grid.nodes
        return np.concatenate([grid_maximum(nodes[b.nodes], b.values) for b in self.bands])

    def log_total(self, weights: Floats) -> Floats:
        """The log of each draw's weighted sum over the nodes."""
        tops = np.concatenate([band.values.max(axis=1) for band in self.bands])
        return tops + np.log(self.totals(weights, tops))

    def totals(self, weights: Floats, log_unit: Floats) -> Floats:
        """Each draw's sum under each column of `weights`, in its own unit."""
        logs = (np.clip(band.values - log_unit[band.draws, None], -200, 200) for band in self.bands)
        pairs = zip(logs, self.bands, strict=True)
        return np.concatenate([np.exp(own) @ weights[band.nodes] for own, band in pairs])


def scan(log_f: LogLikelihood, draws: Draws, grid: Grid, *, depth: float) -> Scan:
    """Evaluate log_f outward from each draw's own xi, until it has fallen by `depth`."""
    starts = np.minimum(np.searchsorted(grid.nodes, draws.xi), len(grid.nodes) - 1)

    def band(block: slice) -> Band:
        values = _walk(log_f, block.start, starts[block], grid.nodes, depth)
        reached = np.flatnonzero((values > NEGLIGIBLE).any(axis=0))
        nodes = slice(reached[0], reached[-1] + 1)
        return Band(block, nodes, values[:, nodes].copy())

    size = min(BLOCK, _CELLS_IN_A_BLOCK // len(grid.nodes))
    return Scan(grid, over_blocks(band, len(starts), size))


def _walk(log_f: LogLikelihood, first: int, starts: Ints, nodes: Floats, depth: float) -> Floats:
    """Send two walkers from each start, one up and one down the grid.

    Each expects its next peak on the line through its last two.
    """
    values = np.full((len(starts), len(nodes)), NEGLIGIBLE)
    best = np.full(len(starts), NEGLIGIBLE)
    row = np.tile(np.arange(len(starts)), 2)
    direction = np.repeat([1, -1], len(starts))
    column = np.concatenate([starts, starts - 1])
    # The location and the log width of each walker's last peak, and their slopes in xi.
    going, last, slopes = column >= 0, None, np.zeros((2, len(row)))
    while going.any():
        row, column, direction = row[going], column[going], direction[going]
        slopes = slopes[:, going]
        xi = nodes[column]
        if last is None:
            guess = Guess.blank(len(row))
        else:
            last, move = last[:, going], xi - nodes[column - direction]
            location, log_width = last + slopes * move
            guess = Guess(location, np.exp(log_width.clip(-20, 2)))
        values[row, column] = found = log_f(first + row, xi, guess)
        peaks = np.array([guess.location, np.log(guess.width)])
        if last is None:  # the two walkers of a draw stand side by side
            up, down = row[len(starts) :], slice(len(starts), None)
            slopes[:, up] = slopes[:, down] = (peaks[:, up] - peaks[:, down]) / (xi[up] - xi[down])
        else:
            slopes = (peaks - last) / move
        last = peaks
        np.maximum.at(best, row, found)
        allowance = depth + _MAX_TILT * np.abs(xi - nodes[starts[row]])
        column = column + direction
        going = (found > best[row] - allowance) & (column >= 0) & (column < len(nodes))
    return values


def upper_quantiles(values: Floats, weights: Floats, levels: Floats | float) -> Floats:
    """The values that are exceeded with weight `levels`."""
    order = np.argsort(-values)
    weights = weights[order]
    return np.asarray(np.interp(levels, np.cumsum(weights) - weights / 2, values[order]))
