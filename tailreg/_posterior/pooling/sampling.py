"""Adaptive importance sampling of many posteriors at once, on a fixed lattice of points.

Each proposal is a shifted and stretched copy of the lattice, and is moved to the weighted mean and
covariance of its points until the weights are even enough. So nothing is random.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import stdtrit

from tailreg._core.math import Floats, Ints

# The lattice has Student's margins, a little wider than the posterior, to reach into its tails.
_DEGREES, _WIDENING = 6, 1.1
# Effective sample sizes as shares of the points: enough to stop, and enough to move a proposal.
_SETTLED, _STEADY = 0.35, 0.12
_MOST_STEPS = 30

LogDensity = Callable[[Ints, Floats], Floats]


@dataclass(frozen=True)
class Proposal:
    """For each of some posteriors, a centre and a square root of a covariance matrix."""

    centre: Floats
    root: Floats

    @staticmethod
    def around(centre: Floats, deviations: Floats) -> "Proposal":
        return Proposal(centre, deviations[:, :, None] * np.eye(centre.shape[1]))

    def __getitem__(self, rows: "Ints | slice") -> "Proposal":
        return Proposal(self.centre[rows], self.root[rows])

    def points(self, size: int) -> Floats:
        """An array of posteriors by coordinates by points."""
        return self.centre[:, :, None] + self.root @ _lattice(self.centre.shape[1], size)[0]

    def widened(self, logs: Floats, factors: Floats) -> "Proposal":
        """With its points spread further from their weighted mean, by a factor for each."""
        means = (self.points(logs.shape[1]) @ normalized(logs)[..., None])[..., 0]
        centre = means + factors[:, None] * (self.centre - means)
        return Proposal(centre, factors[:, None, None] * self.root)

    def moved(self, logs: Floats) -> "Proposal":
        """The proposal with the mean and covariance of its points under these log weights.

        Very uneven weights are first raised to a power below 1, which moves it part of the way.
        """
        weights = normalized(logs)
        for _ in range(40):
            is_thin = effective_share(weights) < _STEADY * np.isfinite(logs).mean(axis=1)
            if not is_thin.any():
                break
            logs = np.where(is_thin[:, None], 0.6 * logs, logs)
            weights[is_thin] = normalized(logs[is_thin])
        lattice = _lattice(self.centre.shape[1], logs.shape[1])[0]
        mean = weights @ lattice.T
        cov = (weights[:, None] * lattice) @ lattice.T - mean[:, :, None] * mean[:, None]
        # The small ridge keeps a proposal from collapsing onto a few points in one step.
        root = np.linalg.cholesky(cov + 0.01 * np.eye(len(lattice)))
        return Proposal(self.centre + (self.root @ mean[:, :, None])[..., 0], self.root @ root)


def sample(log_density: LogDensity, start: Proposal, size: int) -> tuple[Proposal, Floats]:
    """The best proposal found for each posterior, and the log weights of its `size` points.

    `log_density` takes the positions of some posteriors, and their points.
    """
    count, dimension = start.centre.shape
    best, logs = Proposal(start.centre.copy(), start.root.copy()), np.zeros((count, size))
    shares, rows, current = np.full(count, -1.0), np.arange(count), start
    for step in range(_MOST_STEPS):
        found = log_density(rows, current.points(size)) - _lattice(dimension, size)[1]
        found[np.isnan(found)] = -np.inf
        share = effective_share(normalized(found)) * np.isfinite(found).any(axis=1)
        is_better = share > shares[rows]
        better = rows[is_better]
        best.centre[better], best.root[better] = current.centre[is_better], current.root[is_better]
        logs[better], shares[better] = found[is_better], share[is_better]
        # A curved or two-peaked posterior never gets even weights, so the requirement is relaxed
        # with each step.
        unsettled = np.flatnonzero(shares[rows] < _SETTLED * min(1, 3 / (step + 1)))
        if not len(unsettled):
            break
        rows, current = rows[unsettled], current[unsettled].moved(found[unsettled])
    return best, logs


def normalized(logs: Floats) -> Floats:
    """Weights that sum to one in each row. They are equal if no point is possible."""
    logs = np.maximum(logs, -1e30)
    weights = np.exp(np.maximum(logs - logs.max(axis=-1, keepdims=True), -80))
    weights[weights < 1e-34] = 0
    return np.asarray(weights / weights.sum(axis=-1, keepdims=True))


def effective_share(weights: Floats) -> Floats:
    """Kish's effective number of points, as a share of all."""
    return np.asarray(1 / ((weights * weights).sum(axis=-1) * weights.shape[-1]))


@cache
def _lattice(dimension: int, size: int) -> tuple[Floats, Floats]:
    """A Kronecker sequence with an evenly spaced first coordinate, and its log density."""
    ratio = 2.0
    for _ in range(60):  # the root of x^d = x + 1, whose powers spread points evenly
        ratio = (1 + ratio) ** (1 / dimension)
    numbers = np.arange(size) - (size - 1) / 2
    steps = np.append(1 / size, ratio ** -np.arange(1.0, dimension))
    uniform = np.clip((0.5 + steps[:, None] * numbers) % 1, 0.25 / size, 1 - 0.25 / size)
    points = stdtrit(_DEGREES, uniform)
    logs = -(_DEGREES + 1) / 2 * np.log1p(points**2 / _DEGREES).sum(axis=0)
    return _WIDENING * points, logs
