"""The likelihood ratio test of a power law against a log-normal tail.

The log excesses x over the threshold have a density in proportion to exp(-b x - c x^2 / 2). That is
exponential at c = 0, which is the power law, and truncated normal for c > 0 (del Castillo and Puig,
1999; Malevergne, Pisarenko and Sornette, 2011). Top codes, rounding, brackets and truncation enter
as in the generalized Pareto likelihood.

The root r of the likelihood ratio is biased upwards by about 2.7 / sqrt(k). So the p-value is that
of Barndorff-Nielsen's r* = r + log(q / r) / r. Under a sampling design the log likelihood is first
divided by the design effect of the score for c (Rao and Scott).
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import erfcx, log_ndtr, ndtr

from tailreg._core.errors import SubsampleError
from tailreg._core.estimate import Estimate, Settings
from tailreg._core.math import Floats, Ints
from tailreg._core.newton import Local, Maximum, maximize
from tailreg._core.peaks import Peaks
from tailreg._estimators.goodness import Goodness
from tailreg._estimators.gpd.fit import cells_of
from tailreg._estimators.gpd.likelihood import Observations
from tailreg._estimators.gpd.recording import Recording
from tailreg._estimators.sandwich import Influence

# With fewer uncensored values, or distinct ones, the test does not hold its size or has no meaning.
_FEWEST_VALUES, _FEWEST_DISTINCT = 10, 3
# In mean log excesses. A narrower cell takes its density, since a difference loses digits.
_NARROW = 0.01
# Derivatives come from a 3 by 3 grid of this step, which is one-sided in c since c >= 0.
_STEP = 1e-5
_B, _C = _STEP * np.mgrid[-1:2, 0:3].reshape(2, 9, 1)
_OF_B, _OF_C = np.array([[[0, 2, 0], [-1, 0, 1], [2, -4, 2]], [[2, 0, 0], [-3, 4, -1], [2, -4, 2]]])
_DERIVATIVES = np.array(
    [
        np.outer(_OF_B[i], _OF_C[j]).ravel() / 4 / _STEP ** (i + j)
        for i, j in [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (1, 1), (0, 2)]
    ]
)
# Below this root the correction is 0 / 0, and the p-value is above a half anyway.
_LEAST_ROOT = 0.01


def against_lognormal(estimate: Estimate, settings: Settings) -> Goodness:
    """It takes the tail sample of any fit, and fits both distributions to it."""
    peaks = estimate.peaks if settings.rounding else _without_ties(estimate.peaks)
    if peaks.k < _FEWEST_VALUES or peaks.top.is_first().sum() < _FEWEST_DISTINCT:
        raise SubsampleError(
            f"the test needs {_FEWEST_VALUES} values in the tail, including {_FEWEST_DISTINCT} "
            "distinct ones: use a larger k"
        )
    masses = cells_of(estimate, settings)[1][2:] if settings.rounding else np.ones(1)
    likelihood = _Likelihood.of(peaks, settings, masses)
    power_law = likelihood.maximum(np.array([1.0, 0.0]), most_c=0.0)
    lognormal = likelihood.maximum(power_law.theta, most_c=np.inf)
    if lognormal.theta[1] == 0 or lognormal.llf <= power_law.llf:
        return Goodness(0.0, 1, 1.0)
    root = math.sqrt(2 * (lognormal.llf - power_law.llf))
    q = likelihood.wald_root(power_law.theta, lognormal.theta)
    effect = likelihood.design_effect(power_law) if peaks.is_survey else 1.0
    corrected = (root + effect * math.log(q / root) / max(root, _LEAST_ROOT)) / math.sqrt(effect)
    return Goodness(root**2 / effect, 1, float(ndtr(-corrected)))


def _without_ties(peaks: Peaks) -> Peaks:
    """Drop exact values that equal the threshold. A bracket that starts there is in the tail."""
    return peaks.strictly_above() if peaks.top.ends is None else peaks


@dataclass(frozen=True)
class _Likelihood:
    """The probability of each row's `values`, divided by that of having `entered` the tail.

    Both hold log excesses. The `masses` of the rounding units stay as they were fitted.
    """

    peaks: Peaks
    values: Observations
    entered: Observations
    of_entry: Ints
    masses: Floats

    @staticmethod
    def of(peaks: Peaks, settings: Settings, masses: Floats) -> "_Likelihood":
        recording = Recording.of(peaks, peaks.top, settings.rounding)
        base, entries = peaks.threshold - peaks.axis.origin, peaks.late_entries
        if base + recording.entry.min() <= 0:
            raise peaks.too_near_origin("use a more extreme threshold")
        points = np.full(len(peaks.top), peaks.threshold) if entries is None else entries
        points, of_entry = np.unique(points, return_inverse=True)
        length = float(peaks.weights @ peaks.log_excesses) / peaks.k

        def in_logs(cells: Observations) -> Observations:
            edges = (cells.lower, cells.upper, recording.entry)
            return Observations(
                cells.row, cells.unit, *(np.log1p(e / base) / length for e in edges)
            )

        entered = in_logs(recording.beyond(points))
        return _Likelihood(peaks, in_logs(recording.values), entered, of_entry, masses)

    def by_row(self, theta: Floats) -> Floats:
        """Each row's log likelihood, and its first and second derivatives, in a column."""
        b, c = theta[0] + _B, theta[1] + _C
        with np.errstate(all="ignore"):
            own, entry = (
                _log_probabilities(x, self.masses, b, c) for x in (self.values, self.entered)
            )
            return np.asarray(_DERIVATIVES @ (own - entry[:, self.of_entry]))

    def local(self, theta: Floats) -> Local:
        totals = self.by_row(theta) @ self.peaks.weights
        llf = float(totals[0]) if np.isfinite(totals).all() else -np.inf
        return Local(llf, totals[1:3], totals[3:].reshape(2, 2))

    def maximum(self, start: Floats, most_c: float) -> Maximum:
        found = maximize(
            self.local,
            start,
            lambda theta: 1 + np.abs(theta),
            lambda theta, step, gain: gain < 1e-7,
            np.array([-np.inf, 0.0]),
            np.array([np.inf, most_c]),
        )
        if not found.converged:
            raise SubsampleError("the fit of a log-normal tail did not converge: use a larger k")
        return found

    def wald_root(self, power_law: Floats, lognormal: Floats) -> float:
        """The q of r*, from covariances over the rows (Severini's approximation).

        For exact values it is c sqrt(det J / J0), with the information J at the log-normal fit and
        J0 at the power law. Censored values need the general form, or the test rejects too rarely.
        """
        null, fitted = self.by_row(power_law), self.by_row(lognormal)
        scores = fitted[1:3] * (weights := self.peaks.weights)
        mixed = np.linalg.det(scores @ np.array([null[1], fitted[0] - null[0]]).T)
        c = mixed / np.linalg.det(scores @ fitted[1:3].T)
        information = np.linalg.det((fitted[3:] @ weights).reshape(2, 2)) / (null[3] @ weights)
        return float(abs(c) * math.sqrt(abs(information))) or 1e-300

    def design_effect(self, power_law: Maximum) -> float:
        """The design effect of the score for c, net of the score for b."""
        peaks, (_, of_b, of_c, *_) = self.peaks, self.by_row(power_law.theta)
        scores = of_c - of_b * power_law.hessian[0, 1] / power_law.hessian[0, 0]
        moves = Influence.of(peaks.top, peaks.counts.design, (peaks.weights * scores)[:, None])
        return max(moves.covariance().item() / float(peaks.weights @ scores**2), 1e-6)


def _log_probabilities(cells: Observations, masses: Floats, b: Floats, c: Floats) -> Floats:
    """The log of sum_j m_j P(cell j) / P(beyond reference j), for each (b, c) by each row."""
    width = cells.upper - cells.lower
    is_narrow, is_open = width < _NARROW, np.isinf(width)
    middle = cells.lower + np.where(is_narrow, width / 2, 0)
    logs = np.log(np.where(width > 0, width, 1)) - b * middle - c * middle**2 / 2
    wide, closed = ~is_narrow, ~is_narrow & ~is_open
    logs[:, wide] = _log_area(cells.lower[wide], b, c)
    logs[:, closed] += np.log(-np.expm1(_log_area(cells.upper[closed], b, c) - logs[:, closed]))
    logs += (np.log(masses) - _log_area(cells.reference, b, c))[:, cells.unit]
    return np.logaddexp.reduceat(logs, np.flatnonzero(np.diff(cells.row, prepend=-1)), axis=1)


def _log_area(start: Floats, b: Floats, c: Floats) -> Floats:
    """The log of the integral of exp(-b x - c x^2 / 2) from `start` on, by Mills' ratio."""
    c = np.maximum(c, 1e-20)
    z = (b + c * start) / np.sqrt(c)
    mills = np.where(z > 0, np.log(erfcx(z / math.sqrt(2)) / 2), z**2 / 2 + log_ndtr(-z))
    return np.asarray(mills + np.log(2 * np.pi / c) / 2 - b * start - c * start**2 / 2)
