"""AL-Najafi and Viharos' regression of the log quantile function on -log s and cosines."""

import math

import numpy as np

from tailreg._core.errors import SubsampleError
from tailreg._core.estimate import Estimate, Settings
from tailreg._core.math import Floats
from tailreg._core.peaks import Peaks

_MOST_CELLS = 200_000_000  # 1.6 GB of cosines


def last_rank(nobs: int, settings: Settings) -> int:
    """The rank at which the window ends."""
    return math.floor(nobs * settings.window[1] + 1e-9)


def weighted(peaks: Peaks, settings: Settings) -> Estimate:
    s = _shares(peaks, settings)
    weights = s if settings.weight is None else np.asarray(settings.weight(s.copy()), dtype=float)
    if weights.shape not in ((), s.shape) or not np.all(np.isfinite(weights) & (weights >= 0)):
        raise ValueError(
            "weight must map an array of shares s to as many finite weights of zero or more, "
            "as `lambda s: s` does."
        )
    return _regress(peaks, s, np.broadcast_to(weights, s.shape), settings)


def ordinary(peaks: Peaks, settings: Settings) -> Estimate:
    s = _shares(peaks, settings)
    return _regress(peaks, s, np.ones(len(s)), settings)


def _shares(peaks: Peaks, settings: Settings) -> Floats:
    """s = j / n for the ranks j in the window; `peaks` ends where the window does."""
    first = max(math.ceil(peaks.nobs * settings.window[0] - 1e-9), 1)
    return np.arange(first, peaks.k + 1) / peaks.nobs


def _regress(peaks: Peaks, s: Floats, weights: Floats, settings: Settings) -> Estimate:
    if peaks.threshold <= peaks.axis.origin:
        end = (peaks.n_beyond_origin - 1) / peaks.nobs
        raise peaks.too_near_origin(f"give window=({1 / peaks.nobs:.6g}, {end:.6g})")
    logs = peaks.expanded().log_excesses[peaks.k - len(s) :]
    if np.count_nonzero(weights) < settings.order + 5:
        raise SubsampleError(
            f"window={settings.window} holds {np.count_nonzero(weights)} values with positive "
            f"weight, too few for order={settings.order}: widen the window or lower the order"
        )
    if len(s) * settings.order > _MOST_CELLS:
        raise SubsampleError(
            f"order={settings.order} on {len(s):,} values exceeds the limit of {_MOST_CELLS:,} "
            "cosine terms: lower the order"
        )
    if logs[0] == logs[-1]:
        raise SubsampleError("all values in the window are equal: widen the window")
    # With -log s last, Q's last column is its residual on the cosines, and X'WX is never formed.
    root = np.sqrt(weights)
    cosines = np.cos(2 * np.pi * np.outer(s, np.arange(settings.order + 1)))
    q, r = np.linalg.qr(root[:, None] * np.column_stack([cosines, -np.log(s)]))
    if np.abs(np.diag(r)).min() < 1e-12 * abs(r[0, 0]):
        raise SubsampleError(
            f"the cosine terms of order={settings.order} are collinear on "
            f"window={settings.window}: widen the window or lower the order"
        )
    coefficients = root * q[:, -1] / r[-1, -1]

    # The plug-in for the paper's (5), with spacings in place of the quantile function's slope.
    spacings = logs - np.append(logs[1:], 0.0)
    influence = np.cumsum((coefficients * spacings)[::-1])[::-1]
    rows = np.ones(len(s))
    rows[0] = peaks.k - len(s) + 1
    variance = float(rows @ influence**2) - float(rows @ influence) ** 2 / peaks.nobs
    return Estimate(peaks=peaks, xi=float(coefficients @ logs), se=math.sqrt(variance))
