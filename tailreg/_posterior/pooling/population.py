"""The distribution of shapes over the subsamples of a term, learned from their likelihoods.

It is a bivariate Student distribution, so that a subsample unlike the rest keeps its own tail. Its
five parameters are two centres, the logs of two spreads, and the inverse tanh of a correlation.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tailreg._core.math import Floats, Ints
from tailreg._posterior.pooling.sampling import Proposal, normalized, sample
from tailreg._posterior.pooling.shape import OFFSETS, WIDTHS, Shapes

DEGREES = 4
# No tail is exactly generalized Pareto, and the error is much the same in all subsamples, so
# comparing them cannot reveal it. Without these floors on the spreads, intervals on real files fall
# short.
LEAST_SPREADS = np.array([0.08, 0.06])
# The grid cannot show a smaller spread than this.
_RESOLUTION = 0.02
# Weak priors, which matter only with few subsamples. The centre of xi is normal; each spread is
# half-Student with 4 degrees of freedom; a heavier tail tends to have a larger relative scale.
_USUAL_XI, _XI_DEVIATION = 0.2, 0.6
_USUAL_SPREAD = 0.2
_USUAL_CORRELATION, _CORRELATION_DEVIATION = 0.4, 0.5


@dataclass(frozen=True)
class Guess:
    """A rough Student distribution of shapes, which steers each subsample's first points."""

    centre: Floats
    spreads: Floats

    def log_density(self, shapes: Shapes) -> Floats:
        squares = ((shapes.xi - self.centre[0]) / self.spreads[0]) ** 2
        squares += shapes.is_scaled * ((shapes.scale - self.centre[1]) / self.spreads[1]) ** 2
        return np.asarray(-2 * np.log(1 + squares / 3))


# It spans incomes, claims and bounded measurements.
FIRST_GUESS = Guess(np.array([_USUAL_XI, -0.4]), np.array([0.5, 0.8]))


@dataclass(frozen=True)
class Population:
    """Weighted points of the posterior of the distribution, tabulated around `origin`.

    `centres` and `variances` have a row for xi and one for the log relative scale.
    """

    origin: Floats
    centres: Floats
    variances: Floats
    covariance: Floats
    weights: Floats
    inflation: float = 1.0

    @staticmethod
    def learned(tables: Floats, powers: Floats, guess: Guess) -> "Population":
        """From each subsample's likelihood on the grid, raised to its power in `powers`."""

        def at(points: Floats, weights: Floats) -> Population:
            spreads = np.exp(np.clip(points[2:4], -10, 2))
            covariance = np.tanh(points[4]) * spreads[0] * spreads[1]
            return Population(guess.centre, points[:2], spreads**2, covariance, weights)

        def log_posterior(_: Ints, points: Floats) -> Floats:
            densities, total = at(points[0], np.empty(0)).densities, _log_prior(points[0])
            for start in range(0, len(tables), 1000):
                part = slice(start, start + 1000)
                total += powers[part] @ np.log(tables[part] @ densities.T + 1e-30)
            return total[None]

        centre = np.array([[*guess.centre, *np.log([0.1, 0.1]), _USUAL_CORRELATION]])
        start = Proposal.around(centre, np.array([[*(guess.spreads / 2), 0.8, 0.8, 0.5]]))
        # Few subsamples give a diffuse posterior, which needs more points.
        size = 1024 if len(tables) <= 100 else 256
        rough, logs = sample(log_posterior, start, 256)
        proposal, logs = sample(log_posterior, rough.moved(logs), size)
        return at(proposal.points(size)[0], normalized(logs[0]))

    @cached_property
    def densities(self) -> Floats:
        """A row for each point: the density at every node, with that of xi alone in a column."""
        of_xi, of_scale = self.variances + _RESOLUTION**2
        xi, scale = OFFSETS + (self.origin[:, None] - self.centres)[..., None]
        slope = self.covariance / of_xi
        left = np.sqrt(DEGREES * (of_scale - slope * self.covariance))[:, None]
        found = np.empty((len(xi), len(OFFSETS), len(OFFSETS) + 1), np.float32)
        base = (scale / left).astype(np.float32)[:, None] - (slope[:, None] * xi / left).astype(
            np.float32
        )[..., None]
        base *= base
        base += (1 + xi * xi / (DEGREES * of_xi[:, None])).astype(np.float32)[..., None]
        base = 1 / np.minimum(base, 1e6)
        joint = base * base * base  # the power is DEGREES / 2 + 1
        alone = joint @ WIDTHS.astype(np.float32)
        found[..., :-1], found[..., -1] = joint, alone
        found /= (alone @ WIDTHS).astype(np.float32)[:, None, None]
        return found.reshape(len(xi), -1)  # type: ignore[return-value]

    def floored(self) -> "Population":
        return replace(self, variances=np.maximum(self.variances, LEAST_SPREADS[:, None] ** 2))

    def inflated(self, factor: float) -> "Population":
        """With the variance of the centres multiplied by `factor`, as if there were fewer data."""
        mean = (self.centres @ self.weights)[:, None]
        centres = mean + np.sqrt(factor) * (self.centres - mean)
        return replace(self, centres=centres, inflation=factor)

    def priors(self, tables: Floats) -> Floats:
        """Each subsample's prior on the grid, with its own likelihood divided out."""
        shares = self.weights / (tables @ self.densities.T + 1e-30) ** (1 / self.inflation)
        shares /= shares.sum(axis=1, keepdims=True)
        return np.asarray(np.maximum(shares, 1e-12).astype(np.float32) @ self.densities)

    def guess(self) -> Guess:
        """A distribution a little wider than the predictive one for a new subsample's shape."""
        mean = self.centres @ self.weights
        variances = (self.variances + (self.centres - mean[:, None]) ** 2) @ self.weights
        return Guess(mean, np.sqrt(variances + 0.1**2))


def _log_prior(points: Floats) -> Floats:
    xi, scale, *log_spreads, correlation = points
    found = -(((xi - _USUAL_XI) / _XI_DEVIATION) ** 2 + (scale / 3) ** 2) / 2
    for log_spread in np.clip(log_spreads, -50, 50):
        found += log_spread - 2.5 * np.log1p(np.exp(2 * log_spread) / (4 * _USUAL_SPREAD**2))
    return np.asarray(
        found - ((correlation - _USUAL_CORRELATION) / _CORRELATION_DEVIATION) ** 2 / 2
    )
