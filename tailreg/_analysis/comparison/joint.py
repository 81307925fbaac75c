"""The test that all subsamples of a term have one tail index."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, fdtrc

from tailreg._analysis.comparison.evidence import Evidence, pooled_xi
from tailreg._core.math import Floats

# A direction with a smaller eigenvalue means that one estimate duplicates the others.
_LEAST_EIGENVALUE = 0.01
# With fewer effective values than this in a tail, its estimate is too skewed for Wald's statistic.
FEWEST_FOR_WALD = 50


class Joint(NamedTuple):
    chi2: float = np.nan
    df: float = np.nan
    pvalue: float = np.nan


def wald_suffices(sizes: Floats, tolerance: float = 0.02) -> bool:
    """Whether Wald's test holds its size. Each subsample adds a bias of about 1 / size."""
    shares = sizes / sizes.sum() if np.isfinite(sizes).all() else 0 * sizes
    return float(((1 - shares) / sizes).sum()) <= tolerance * math.sqrt(len(sizes) - 1)


def errors_if_equal(xi: Floats, se: Floats) -> Floats:
    """The likelihood's standard errors at the pooled xi; they are proportional to 1 + xi.

    At each group's own xi, the low estimates would look too precise.
    """
    relative = se / (1 + xi)
    return relative * (1 + np.average(xi, weights=relative**-2))


def wald(xi: Floats, se: Floats, correlations: Floats | None, df: float) -> Joint:
    """Wald's statistic (xi - mean)' V^-1 (xi - mean), at the generalized least squares mean."""
    scores, ones = xi / se, 1 / se
    if correlations is not None:
        variances, directions = np.linalg.eigh(correlations)
        kept = variances > _LEAST_EIGENVALUE
        whiten = (directions[:, kept] / np.sqrt(variances[kept])).T
        scores, ones = whiten @ scores, whiten @ ones
    if len(scores) < 2:
        return Joint()
    residuals = scores - ones * (ones @ scores) / (ones @ ones)
    statistic, freedom = float(residuals @ residuals), len(scores) - 1
    return Joint(statistic, freedom, _pvalue(statistic / freedom, freedom, df))


def likelihood_ratio(
    evidence: Sequence[Evidence], correlations: Floats | None, noise: Floats | None, most_df: float
) -> Joint:
    """The likelihood ratio test that xi is the same in all subsamples.

    The squared scores are summed as if independent, and referred to the scaled F distribution with
    that sum's mean and variance (Rao and Scott's second-order correction). No score is divided by
    its own noisy variance, so the errors of those variances do not add up.
    """
    xi, statistic = pooled_xi(evidence)
    slopes = np.array([np.diff(one.score_at(xi + np.array([-1e-2, 1e-2])))[0] for one in evidence])
    direction = slopes / (np.linalg.norm(slopes) or 1.0)
    variances, cv2 = np.array([(one.variance, one.cv2) for one in evidence]).T
    parts, freedom = variances * (1 - direction**2), len(evidence) - 1
    if correlations is None or noise is None:
        mean = parts.sum()
        squares = variances**2 @ (1 - 2 * direction**2) + (variances @ direction**2) ** 2
    else:
        projection = np.eye(len(direction)) - np.outer(direction, direction)
        spread = projection @ (correlations * np.sqrt(np.outer(variances, variances))) @ projection
        freedom = int((np.linalg.eigvalsh(spread) > _LEAST_EIGENVALUE * variances.mean()).sum())
        mean, squares = spread.trace(), (spread**2).sum() - parts @ noise @ parts
    if not freedom:
        return Joint()
    cv2_of_mean = float(parts**2 @ cv2) / parts.sum() ** 2
    squares -= parts**2 @ (cv2 / (1 + cv2))
    numerator = min(mean**2 / squares, freedom) if squares > 0 else freedom
    denominator = min(2 / cv2_of_mean if cv2_of_mean > 1e-9 else np.inf, most_df)
    pvalue = _pvalue(statistic / mean, numerator, denominator)
    return Joint(statistic * freedom / mean, freedom, pvalue)


def _pvalue(f: float, numerator: float, denominator: float) -> float:
    if denominator == np.inf:
        return float(chdtrc(numerator, f * numerator))
    return float(fdtrc(numerator, denominator, f))
