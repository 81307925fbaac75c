"""How the linear predictors of each part of a regression enter the likelihood of a row."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from tailreg._core.gpd import GPD
from tailreg._core.math import Bools, Floats, Ints
from tailreg._core.peaks import Peaks
from tailreg._estimators.gpd.likelihood import Departure, Observations, Terms
from tailreg._estimators.gpd.recording import Recording
from tailreg._estimators.regression.problem import RowTerms

# This pseudo-count keeps each share above zero, so that it has a logarithm.
_PSEUDO_COUNT = 1e-3


class Penalty(NamedTuple):
    """A normal prior on each row's xi, whose log is averaged over the rows, times `strength`."""

    centre: float
    spread: float
    strength: float


@dataclass(frozen=True)
class GeneralizedPareto:
    """The predictors are the log scale and xi, which stays above -1.

    With several rounding units, the log shares of all but the first follow, over that of the first.
    `entered` is the event that each row is recorded in the tail, unless that is certain. A
    `penalty` is spread over the rows' `total_weight`.
    """

    recording: Recording
    entered: Observations | None
    penalty: Penalty | None = None
    total_weight: float = 1.0
    longest_step = 1.0

    @classmethod
    def of(cls, peaks: Peaks, units: Sequence[float]) -> "GeneralizedPareto":
        recording, entries = Recording.of(peaks, peaks.top, units), peaks.late_entries
        if entries is None and recording.units.any():
            entries = np.full(len(peaks.top), peaks.threshold)
        return cls(recording, None if entries is None else recording.beyond(entries))

    @property
    def n_shares(self) -> int:
        return len(self.recording.units) - 1

    def gpd(self, local: Floats) -> GPD:
        return GPD(local[1], np.exp(local[0]))

    def shares(self, local: Floats) -> Floats:
        return np.asarray(softmax(np.append(0, local[len(local) - self.n_shares :, 0])))

    def rows(self, local: Floats) -> RowTerms:
        gpd, shares = self.gpd(local), self.shares(local)
        at = gpd.xi, np.log(gpd.scale), shares
        llf, scores, curvature = _in_log_shares(self.recording.values.terms(*at), shares)
        if self.entered is not None:
            entered = _in_log_shares(self.entered.terms(*at), shares)
            llf, scores, curvature = llf - entered[0], scores - entered[1], curvature - entered[2]
        if self.n_shares:
            _keep_off_zero(RowTerms(llf, scores[2:], curvature[2:, 2:]), shares[:, None])
        if self.penalty:
            centre, spread, strength = self.penalty
            precision = strength / spread**2 / self.total_weight
            llf = llf - precision / 2 * (gpd.xi - centre) ** 2
            scores[1] -= precision * (gpd.xi - centre)
            curvature[1, 1] += precision
        return RowTerms(np.where(gpd.xi > -1, llf, -np.inf), scores, curvature)

    def scores_along(self, local: Floats, departure: Departure) -> Floats:
        gpd = self.gpd(local)
        at = gpd.xi, np.log(gpd.scale), self.shares(local), departure
        own = self.recording.values.scores_along(*at)
        return own if self.entered is None else own - self.entered.scores_along(*at)


class PowerLaw(GeneralizedPareto):
    """Wang and Tsai (2009). The predictor is log xi, and the scale is xi times the threshold."""

    longest_step = 3.0

    def gpd(self, local: Floats) -> GPD:
        peaks, xi = self.recording.peaks, np.exp(local[0])
        return GPD(xi, xi * (peaks.threshold - peaks.axis.origin))

    def rows(self, local: Floats) -> RowTerms:
        peaks = self.recording.peaks
        if peaks.top.ends is None and not self.recording.units.any():  # the closed form is faster
            seen = ~peaks.top.censored
            terms = Exponential(peaks.log_exposures, seen).rows(local)
            return terms._replace(
                llf=terms.llf - seen * np.log(peaks.top.values - peaks.axis.origin)
            )
        (llf, scores, curvature), xi = super().rows(local), np.exp(local[0])
        of_xi = xi * scores[1]
        for chained in (scores, curvature, curvature.swapaxes(0, 1)):
            chained[1] = chained[0] + xi * chained[1]
        curvature[1, 1] -= of_xi
        return RowTerms(llf, scores[1:], curvature[1:, 1:])


@dataclass(frozen=True)
class Exponential:
    """The predictor is the log of the mean of some `lengths`, which are `seen` or censored."""

    lengths: Floats
    seen: Bools
    longest_step = 3.0

    def rows(self, local: Floats) -> RowTerms:
        hazards = self.lengths * np.exp(-local)
        return RowTerms(-hazards[0] - self.seen * local[0], hazards - self.seen, hazards[None])


@dataclass(frozen=True)
class Logit:
    """The predictor is the log odds of exceeding the threshold."""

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
class SmoothedLogit(Logit):
    """Each row also counts as `pseudo` events and as many non-events."""

    pseudo: Floats

    def rows(self, local: Floats) -> RowTerms:
        own, other = super().rows(local), Logit(~self.passed).rows(local)
        return RowTerms(*(a + self.pseudo * (a + b) for a, b in zip(own, other, strict=True)))


@dataclass(frozen=True)
class TruncatedLogit:
    """The same log odds, from rows that were truncated at several points short of the threshold.

    Those points cut the values short of it into bands, and the tail is one more, the last. A row is
    seen in its `band`, given that this is at least its `first`, of which it sees the part
    `visible`. The further predictors are the log odds of each band but the last against band 0. On
    a constant this is the product-limit estimate.
    """

    band: Ints
    first: Ints
    visible: Floats
    longest_step = 5.0

    def rows(self, local: Floats) -> RowTerms:
        logs = np.vstack([0 * local[0], local[1:]])
        logs -= logsumexp(logs, axis=0)
        short, bands = np.exp(logs), np.arange(len(local) + 1)[:, None]
        logs = np.where(bands >= self.first, np.vstack([logs, local[0]]), -np.inf)
        logs += (bands == self.first) * np.log(self.visible)
        logs -= logsumexp(logs, axis=0)
        expected, is_seen = np.exp(logs), bands == self.band
        residuals = is_seen - expected
        # The derivatives of each band's log odds, in each predictor.
        slopes = np.zeros((len(local), *logs.shape))
        slopes[0, -1], slopes[1:, :-1] = 1, np.eye(len(local))[1:, :, None] - short[1:, None]
        slopes -= np.sum(slopes * expected, axis=1, keepdims=True)
        curvature = np.einsum("ibn,jbn->ijn", slopes * expected, slopes)
        curvature[1:, 1:] -= residuals[-1] * _multinomial(short)
        llf, scores = logs.T[is_seen.T], np.sum(slopes * is_seen, axis=1)
        _keep_off_zero(RowTerms(llf, scores[1:], curvature[1:, 1:]), short)
        return RowTerms(llf, scores, curvature)


def _in_log_shares(terms: Terms, shares: Floats) -> RowTerms:
    """In the order of the predictors: log scale, xi, and the log shares of all units but one."""
    kept, factors = [1, 0, *range(3, len(terms.scores))], np.append([1, 1], shares[1:])[:, None]
    scores = terms.scores[kept] * factors
    curvature = np.empty((len(kept), *scores.shape))
    curvature[:2] = terms.hessian[::-1, kept] * -factors
    curvature[2:, :2] = curvature[:2, 2:].swapaxes(0, 1)
    curvature[2:, 2:] = -_multinomial(scores[1:])
    return RowTerms(terms.llf, scores, curvature)


def _keep_off_zero(terms: RowTerms, shares: Floats) -> None:
    """Add the pseudo-count of each share to the `terms` in their logs, in place."""
    each, size = _PSEUDO_COUNT / len(terms.llf), len(shares)
    terms.llf[:] += each * np.log(size * shares).sum(axis=0)
    terms.scores[:] += each * (1 - size * shares[1:])
    terms.curvature[:] += each * size * _multinomial(shares)


def _multinomial(probabilities: Floats) -> Floats:
    """The covariance of the indicators of all outcomes but the first."""
    rest = probabilities[1:]
    return np.asarray(rest * (np.eye(len(rest))[:, :, None] - rest[:, None]))
