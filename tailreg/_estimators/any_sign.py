"""Closed-form estimators for an index of either sign: the moment estimator and Pickands'."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import exprel

from tailreg._core.errors import SubsampleError
from tailreg._core.estimate import Estimate, Settings, require_values
from tailreg._core.math import Floats
from tailreg._core.peaks import Peaks
from tailreg._estimators.sandwich import with_rate


@dataclass(frozen=True, kw_only=True)
class PickandsEstimate(Estimate):
    """Its k is a quarter of the number of values that it uses."""

    @property
    def k(self) -> int:
        return self.peaks.k // 4


def moment(peaks: Peaks, settings: Settings) -> Estimate:
    """The estimator of Dekkers, Einmahl and de Haan, with de Haan and Ferreira's scale.

    With M1 and M2 the moments of the log excesses, xi = M1 + 1 - M2 / (2 (M2 - M1^2)).
    """
    logs = peaks.expanded().log_excesses
    require_values(peaks, 3)
    if logs[0] == logs[-1]:
        raise SubsampleError("all tail values are equal: use a larger k")
    first = float(logs.mean())
    negative_part = 1 - 0.5 * float((logs * logs).mean() / logs.var())
    xi = first + negative_part
    scale = (peaks.threshold - peaks.axis.origin) * first * (1 - negative_part)
    cov = with_rate(_moment_cov(xi) / peaks.k, peaks)
    return Estimate(peaks=peaks, xi=xi, se=math.sqrt(cov[0, 0]), scale=scale, cov=cov)


def _moment_cov(xi: float) -> Floats:
    """k times the covariance of xi and log scale, given the threshold."""
    if xi >= 0:
        return np.array([[xi**2 + 1, xi - 1], [xi - 1, 2.0]])
    # The delta method on the first two moments of a generalized Pareto excess.
    m1, m2, m3, m4 = np.cumprod([j / (1 - j * xi) for j in (1, 2, 3, 4)])
    moments = np.array([[m2 - m1 * m1, m3 - m1 * m2], [m3 - m1 * m2, m4 - m2 * m2]])
    of_xi = np.array([-m1 * m2, m1 * m1 / 2]) / (m2 - m1 * m1) ** 2
    gradient = np.array([of_xi, np.array([1 / m1, 0.0]) - of_xi / (1 - xi)])
    cov: Floats = gradient @ moments @ gradient.T
    return cov


def pickands(peaks: Peaks, settings: Settings) -> PickandsEstimate:
    """log2((X_k - X_2k) / (X_2k - X_4k)), with X_i the i-th largest. `peaks` holds 4k values."""
    k = peaks.k // 4
    high, middle, low = peaks.top.expanded().values[[k - 1, 2 * k - 1, 4 * k - 1]]
    if high == middle or middle == low:
        raise SubsampleError(
            f"the values at ranks {k}, {2 * k} and {4 * k} are not all different: "
            "use a larger k, or fit('gpd') with rounding"
        )
    xi = math.log2((high - middle) / (middle - low))
    spread = math.sqrt(2 ** (2 * xi + 1) + 1) / (2 * math.log(2) ** 2 * exprel(xi * math.log(2)))
    return PickandsEstimate(peaks=peaks, xi=xi, se=float(spread) / math.sqrt(k))
