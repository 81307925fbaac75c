"""The likelihood of one row in each part of a regression."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from tailreg._core.gpd import GPD
from tailreg._core.math import Bools, Floats
from tailreg._core.peaks import Peaks
from tailreg._estimators.gpd.hazard import hazard_derivatives
from tailreg._estimators.gpd.heaps import heaped_likelihood
from tailreg._estimators.regression.problem import RowLikelihood, RowTerms

# From hazards, how a departure from the law changes the survival function and the log density.
Departure = Callable[[Floats], tuple[Floats, Floats]]
# This many made-up values for each unit keep its share off zero, where it has no logarithm.
_PSEUDO_COUNT = 1e-3


class TailLikelihood(RowLikelihood, Protocol):
    def gpd(self, local: Floats) -> GPD: ...
    def scores_along(self, local: Floats, departure: Departure) -> Floats: ...


@dataclass(frozen=True)
class Logit:
    """The parameter is the log odds of passing the threshold."""

    passed: Bools
    longest_step = 30.0

    def rows(self, local: Floats) -> RowTerms:
        odds = local[0]
        small = np.exp(-np.abs(odds))
        lesser, agrees = small / (1 + small), (odds > 0) == self.passed
        llf = -np.log1p(small) - np.abs(odds) * ~agrees
        scores = np.where(agrees, lesser, 1 - lesser) * (2.0 * self.passed - 1)
        return RowTerms(llf, scores[None], (lesser * (1 - lesser))[None, None])


@dataclass(frozen=True)
class _Exact:
    excesses: Floats
    observed: Bools

    def gpd(self, local: Floats) -> GPD:
        return GPD(local[1], np.exp(local[0]))

    def scores_along(self, local: Floats, departure: Departure) -> Floats:
        hazards = self.gpd(local).cumulative_hazard(self.excesses)
        of_survival, of_density = departure(hazards)
        return np.where(self.observed, of_density, of_survival * np.exp(np.minimum(hazards, 30)))


@dataclass(frozen=True)
class PowerLaw(_Exact):
    """Wang and Tsai (2009). The parameter is log xi; `base` is the threshold less the origin."""

    base: float
    longest_step = 3.0

    def gpd(self, local: Floats) -> GPD:
        return GPD(np.exp(local[0]), self.base * np.exp(local[0]))

    def rows(self, local: Floats) -> RowTerms:
        hazards = np.log1p(self.excesses / self.base) * np.exp(-local[0])
        llf = -hazards - self.observed * (local[0] + np.log(self.base + self.excesses))
        return RowTerms(llf, (hazards - self.observed)[None], hazards[None, None])


@dataclass(frozen=True)
class GeneralizedPareto(_Exact):
    """The parameters are the log scale and xi, which stays above -1."""

    longest_step = 1.0

    def rows(self, local: Floats) -> RowTerms:
        (log_scale, xi), seen = local[:2], self.observed.astype(float)
        z = self.excesses * np.exp(-log_scale)
        hazard, reduced, first, second = hazard_derivatives(z, xi)
        power = 1 + seen * xi
        llf = np.where(xi > -1, -seen * log_scale - power * hazard, -np.inf)
        mixed = reduced * (power * reduced - seen)
        curvature = [[power * reduced / (1 + xi * z), mixed], [mixed, second - seen * reduced**2]]
        scores = [power * reduced - seen, -seen * reduced - first]
        return RowTerms(llf, np.array(scores), np.array(curvature))


@dataclass(frozen=True)
class Heaped:
    """Generalized Pareto values, each rounded in one of several ways, and recorded in the tail.

    After the log scale and xi come the log shares of the ways, over that of the first. A way has a
    row in `lower` and `upper`, the excesses that it would round to each value (both infinite if
    none), and in `entry`, the least that it records in the tail. The last way may be "not at all".
    """

    plain: GeneralizedPareto
    exact: Bools
    lower: Floats
    upper: Floats
    entry: Floats
    longest_step = 1.0

    @staticmethod
    def of(peaks: Peaks, units: Sequence[float]) -> "Heaped":
        """`peaks` is in descending order."""
        pooled = heaped_likelihood(peaks, units)
        cells = pooled.cells
        edges = np.full((2, len(pooled.units), len(pooled.counts)), np.inf)
        edges[:, cells.way, np.flatnonzero(~pooled.exact)[cells.value]] = cells.lower, cells.upper
        lower, upper = (edges[:, :, pooled.value_of_row] - pooled.threshold) * pooled.length
        entry = (pooled.entry - pooled.threshold) * pooled.length
        plain = GeneralizedPareto(peaks.top.values - peaks.threshold, ~peaks.top.censored)
        return Heaped(plain, pooled.exact[pooled.value_of_row], lower, upper, entry[:, None])

    def gpd(self, local: Floats) -> GPD:
        return self.plain.gpd(local)

    @staticmethod
    def shares(local: Floats) -> Floats:
        odds = np.exp(np.append(0, local[2:, 0]))[:, None]
        return np.asarray(odds / odds.sum())

    def rows(self, local: Floats) -> RowTerms:
        llf, scores, by_way, by_entry = self._first_order(local)
        shares, ways = self.shares(local), len(self.entry)
        curvature = np.empty((len(local), *local.shape))
        for i, step in enumerate(1e-6 * np.eye(len(local))[:2, :, None]):
            curvature[i] = curvature[:, i] = (scores - self._first_order(local + step)[1]) / 1e-6
        pull = _PSEUDO_COUNT / len(llf)
        curvature[2:, 2:] = _spread(by_entry) - _spread(by_way) + pull * ways * _spread(shares)
        scores[2:] += pull * (1 - ways * shares[1:])
        return RowTerms(llf + pull * np.log(ways * shares).sum(), scores, curvature)

    def scores_along(self, local: Floats, departure: Departure) -> Floats:
        gpd, shares = self.gpd(local), self.shares(local)

        def between(lower: Floats, upper: Any) -> tuple[Floats, Floats]:
            mass = change = np.zeros(1)
            for share, *ends in zip(shares, lower, upper, strict=True):
                near, far = (np.where(np.isinf(e), np.inf, gpd.cumulative_hazard(e)) for e in ends)
                mass = mass + share * (np.exp(-near) - np.exp(-far))
                change = change + share * (departure(near)[0] - departure(far)[0])
            return change, mass

        with np.errstate(all="ignore"):
            own = np.divide(*between(self.lower, self.upper))
            entered = np.divide(*between(self.entry, self.entry + np.inf))
        exact = self.plain.scores_along(local, departure)
        return np.asarray(np.where(self.exact, exact, own) - entered)

    def _first_order(self, local: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """The log likelihood and scores; each way's chance given the value, and given entry."""
        shares, plain = self.shares(local), self.plain.rows(local)
        cells = shares * (_survival(self.lower, local) - _survival(self.upper, local))
        entered = shares * _survival(self.entry, local)
        own, total = cells.sum(axis=1), entered.sum(axis=1)
        llf = np.where(self.exact, plain.llf + np.log(shares[-1]), np.log(own[0]))
        of_law = np.where(self.exact, plain.scores, own[1:] / own[0]) - total[1:] / total[0]
        by_way = np.where(self.exact, np.eye(len(shares))[-1][:, None], cells[0] / own[0])
        by_entry = entered[0] / total[0]
        scores = np.vstack([of_law, (by_way - by_entry)[1:]])
        return np.where(local[1] > -1, llf - np.log(total[0]), -np.inf), scores, by_way, by_entry


def _survival(excesses: Floats, local: Floats) -> Floats:
    """The survival function, and its derivatives in the log scale and in xi."""
    z, xi = excesses * np.exp(-local[0]), local[1]
    is_past = np.isinf(z) | ((z > 0) & (xi * z <= -1))
    hazard, reduced, first, _ = hazard_derivatives(np.where(is_past, 0.0, z), xi)
    survival = np.exp(-hazard) * ~is_past
    return np.array([survival, survival * reduced, -survival * first])


def _spread(chances: Floats) -> Floats:
    """The covariance of the indicators of all ways but the first."""
    rest = chances[1:]
    return np.asarray(rest * (np.eye(len(rest))[:, :, None] - rest[:, None]))
