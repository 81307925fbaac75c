"""Edgeworth expansions for Hill's estimator and for the coverage of its intervals.

With H the Hill estimate from k values and xi the tail index, the standardised estimator is
sqrt(k) (H/xi - 1). Two numbers describe how the tail departs from a Pareto one: `mu`, the mean of
the standardised estimator (sqrt(k) times Hill's relative bias), and the second-order parameter
`rho` <= 0. An exact Pareto tail has mu = 0.

References
----------
Haeusler, E. and Segers, J. (2007). Assessing confidence intervals for the tail index by Edgeworth
expansions for the Hill estimator. Bernoulli 13, 175-194.
"""

import math
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.polynomial import HermiteE, Polynomial
from numpy.typing import ArrayLike
from scipy.special import ndtr

from tailreg._core.checks import check_alpha, check_choice, check_count, is_number
from tailreg._core.errors import FitWarning, warn
from tailreg._core.math import Floats, normal_critical
from tailreg._estimators.pareto import ParetoEstimate
from tailreg.model import TailIndexModel

__all__ = ["cdf", "corrected_alpha", "coverage", "predicted_coverage"]

# For each interval, the polynomial Q in z**2 of equation (3.5) and the constant a of (4.4).
_INTERVALS = {
    "wald": (Polynomial([-3, 11, -8]) / 18, 4 / 3),
    "score": (Polynomial([-3, 11, -2]) / 18, -2 / 3),
    "lr": (Polynomial([-1 / 6]), 0.0),
    "bartlett": (Polynomial([0]), 0.0),
}
_LARGEST_RELIABLE_MU = 0.5  # the expansion drops terms in mu**3
_MOST_TERMS = 100  # later polynomials overflow
_NORMAL_RANGE = 40.0  # beyond it the normal density underflows to zero


def cdf(
    x: ArrayLike,
    k: ArrayLike,
    *,
    mu: ArrayLike = 0.0,
    rho: float | None = None,
    terms: int = 2,
    third_order: ArrayLike = 0.0,
) -> Any:
    """Approximate the distribution function of the standardised Hill estimator.

    Without `rho` this is Theorem 3.1 of Haeusler and Segers, which is linear in `mu`. With `rho` it
    is Theorem 4.1, which adds terms in mu**2 and mu/sqrt(k).

    Parameters
    ----------
    x : array_like
        Values of sqrt(k) (H/xi - 1).
    k : array_like
        The number of tail values, at least 1.
    mu : array_like, default 0
        The mean of the standardised estimator, to first order.
    rho : float, optional
        The second-order parameter, at most 0.
    terms : int, default 2
        The number of terms in powers of 1/sqrt(k), from 0 to 100: the paper's m. The series is
        asymptotic, so at small k many terms can be worse than few.
    third_order : array_like, default 0
        The relative correction to `mu` from third-order regular variation. In the notation of
        Haeusler and Segers' Theorem 4.1, it is (1 - rho) B0 b(n/k) / c. Needs `rho`.

    Returns
    -------
    float or ndarray
        Probabilities, clipped to [0, 1]. The array arguments broadcast.

    Warns
    -----
    FitWarning
        If `mu` exceeds 0.5 in absolute value, where the expansion is unreliable.

    Examples
    --------
    For Pareto data, Hill's estimate from 20 values is too low more often than not:

    >>> from tailreg import edgeworth
    >>> round(edgeworth.cdf(0, 20), 4)
    0.5297
    >>> edgeworth.cdf([-2, 0, 2], 50, mu=0.2, rho=-1).round(3)
    array([0.008, 0.439, 0.955])
    """
    x, k, mu, third_order = _arrays(x=x, k=k, mu=mu, third_order=third_order)
    terms = check_count("terms", terms)
    if terms > _MOST_TERMS:
        raise ValueError(f"terms={terms}: give at most {_MOST_TERMS}; two or three are usual.")
    _check_rho(rho, needed_by="third_order" if third_order.any() else None)
    _warn_of_large_bias(mu)

    x = np.clip(x, -_NORMAL_RANGE, _NORMAL_RANGE)
    correction = sum(_polynomial(j)(x) * k ** (-j / 2) for j in range(1, terms + 1)) - mu
    if rho is not None:
        interaction = x * (x**2 / 3 + rho / (1 - rho)) / np.sqrt(k)
        correction = correction - mu * (x * mu / 2 + interaction + third_order)
    return _probability(ndtr(x) + _normal_density(x) * correction)


def coverage(
    method: str,
    k: ArrayLike,
    alpha: float = 0.05,
    *,
    mu: ArrayLike = 0.0,
    rho: float | None = None,
) -> Any:
    """Predict how often a Hill interval covers the tail index.

    This is Corollary 4.2 of Haeusler and Segers, which at mu = 0 is their Corollary 3.2.

    Parameters
    ----------
    method : {"wald", "score", "lr", "bartlett"}
        The interval.
    k : array_like
        The number of tail values, at least 1.
    alpha : float, default 0.05
        The interval's nominal significance level.
    mu : array_like, default 0
        The mean of the standardised estimator. Any value but 0 needs `rho`.
    rho : float, optional
        The second-order parameter, at most 0.

    Returns
    -------
    float or ndarray
        Probabilities, clipped to [0, 1]. `k` and `mu` broadcast.

    Warns
    -----
    FitWarning
        If `mu` exceeds 0.5 in absolute value, where the expansion is unreliable.

    Examples
    --------
    >>> from tailreg import edgeworth
    >>> edgeworth.coverage("wald", [10, 50, 250]).round(3)
    array([0.9  , 0.94 , 0.948])
    >>> round(edgeworth.coverage("score", 50, mu=0.2, rho=-1), 4)
    0.9416
    """
    check_choice("method", method, _INTERVALS)
    k, mu = _arrays(k=k, mu=mu)
    _check_rho(rho, needed_by="mu" if mu.any() else None)
    _warn_of_large_bias(mu)
    return _coverage(method, k, alpha, mu, rho)


def corrected_alpha(method: str, k: ArrayLike, alpha: float = 0.05) -> Any:
    """Give the nominal level that makes a Hill interval's true error rate near `alpha`.

    This is Remark 3.2 of Haeusler and Segers. It removes the coverage error of order 1/k, and
    assumes that bias is negligible. The "bartlett" interval needs no correction, and at small k
    is more accurate than a corrected "wald" or "score" interval.

    Parameters
    ----------
    method : {"wald", "score", "lr", "bartlett"}
        The interval.
    k : array_like
        The number of tail values, at least 1.
    alpha : float, default 0.05
        The significance level wanted.

    Returns
    -------
    float or ndarray
        The value to pass to `conf_int` as `alpha`.

    Raises
    ------
    ValueError
        If k is so small that the corrected level would not be positive.

    Examples
    --------
    >>> from tailreg import edgeworth
    >>> round(edgeworth.corrected_alpha("wald", 50), 4)
    0.04
    """
    q, _ = _INTERVALS[check_choice("method", method, _INTERVALS)]
    alpha = check_alpha(alpha)
    (k,) = _arrays(k=k)

    z = normal_critical(alpha)
    shift = z * _normal_density(z) * q(z**2)
    corrected = alpha + shift / k
    if np.any(corrected <= 0):
        raise ValueError(
            f"k={k.min():g} is too small to correct the {method!r} interval at alpha={alpha:g}: "
            f"give k of at least {math.floor(-shift / alpha) + 1}, or use method='bartlett'."
        )
    return _probability(corrected)


def predicted_coverage(
    model: TailIndexModel,
    alpha: float = 0.05,
    *,
    k: int | str | None = None,
    fraction: float | None = None,
    threshold: float | None = None,
) -> pd.DataFrame:
    """Predict each Hill interval's coverage from a sample's second-order parameters.

    The second-order parameters, rho and beta, describe how the tail departs from a power law. They
    are estimated from nearly the whole sample and are imprecise, so take the result only as a guide
    to whether k is too large.

    Parameters
    ----------
    model : TailIndexModel
        A model of uncensored and unweighted data. Pass the model itself, and not the results of its
        `fit`.
    alpha : float, default 0.05
        The intervals' nominal significance level.
    k, fraction, threshold : optional
        Where the tail starts, as for `TailIndexModel.fit`.

    Returns
    -------
    DataFrame
        By subsample: `k`, the estimates `rho`, `beta` and `mu`, and a column for each interval.

    Examples
    --------
    >>> import tailreg
    >>> model = tailreg.TailIndexModel(tailreg.datasets.load("danish")["loss"])
    >>> tailreg.edgeworth.predicted_coverage(model, k=250).round(3)
                 k    rho  beta     mu   wald  score     lr  bartlett
    subsample
    all        250 -1.269  0.35  0.157  0.952  0.946  0.948     0.948
    """
    if not isinstance(model, TailIndexModel):
        raise ValueError(
            f"model is a {type(model).__name__}: give the TailIndexModel itself, and pass k, "
            "fraction or threshold to this function as you would to its fit."
        )
    res = model.fit("hill-reduced-bias", k=k, fraction=fraction, threshold=threshold)
    rows = []
    for estimate in (outcome.estimate for outcome in res._fit.outcomes):
        row: dict[str, float] = {}
        if isinstance(estimate, ParetoEstimate) and (second := estimate.second_order):
            mu = math.sqrt(estimate.k) * float(second.relative_bias(estimate.k))
            row = {"k": estimate.k, "rho": second.rho, "beta": second.beta, "mu": mu}
            row |= {m: _coverage(m, estimate.k, alpha, mu, second.rho) for m in _INTERVALS}
        rows.append(row)
    table = pd.DataFrame(rows, index=res.params.index)
    _warn_of_large_bias(table["mu"].dropna().to_numpy())
    return table


def _coverage(method: str, k: Any, alpha: float, mu: Any, rho: float | None) -> Any:
    q, a = _INTERVALS[method]
    z = normal_critical(check_alpha(alpha))
    correction = q(z**2) / k
    if rho is not None:
        correction = correction + (a * z**2 - 2 * rho / (1 - rho)) * mu / np.sqrt(k) - mu**2
    return _probability(1 - alpha + z * _normal_density(z) * correction)


@cache
def _polynomial(j: int) -> HermiteE:
    """P_j of equation (3.2): each t**r in the series becomes the Hermite polynomial -He_(r-1)."""
    return HermiteE(-_series_term(j).coef[1:])


@cache
def _series_term(j: int) -> Polynomial:
    """The coefficient of k**(-j/2) in exp(sum over i >= 1 of k**(-i/2) t**(i+2) / (i+2)).

    That is the moment generating function of a standardised gamma variable over the normal one.
    """
    if j == 0:
        return Polynomial([1])
    parts = (i / (i + 2) * Polynomial.basis(i + 2) * _series_term(j - i) for i in range(1, j + 1))
    return sum(parts, Polynomial([0])) / j


def _normal_density(x: Any) -> Any:
    return np.exp(-(x**2) / 2) / math.sqrt(2 * math.pi)


def _probability(values: Any) -> Any:
    clipped = np.clip(values, 0, 1)
    return clipped if clipped.ndim else float(clipped)


def _arrays(**arguments: ArrayLike) -> tuple[Floats, ...]:
    """The array arguments, checked and broadcast to one shape."""
    arrays = {name: _array(name, value) for name, value in arguments.items()}
    try:
        return tuple(np.broadcast_arrays(*arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} has shape {a.shape}" for name, a in arrays.items() if a.ndim)
        raise ValueError(f"{shapes}: give shapes that broadcast together.") from None


def _array(name: str, value: ArrayLike) -> Floats:
    try:
        array = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"{name}={value!r}: give a number or an array of numbers.") from None
    if name == "x":
        valid, wanted = ~np.isnan(array), "numbers, none of them missing"
    elif name == "k":
        valid, wanted = np.isfinite(array) & (array >= 1), "a number of tail values, at least 1"
    else:
        valid, wanted = np.isfinite(array), "finite numbers"
    if not valid.all():
        raise ValueError(f"{name}={array[~valid][0]:g}: give {wanted}.")
    return array


def _check_rho(rho: float | None, needed_by: str | None) -> None:
    if rho is None and needed_by:
        raise ValueError(f"rho=None: a nonzero {needed_by} needs rho. Give it, for example rho=-1.")
    if rho is not None and not (is_number(rho) and -math.inf < rho <= 0):
        raise ValueError(f"rho={rho!r}: give one finite number of at most 0, for example rho=-1.")


def _warn_of_large_bias(mu: Floats) -> None:
    if np.any(np.abs(mu) > _LARGEST_RELIABLE_MU):
        warn(
            f"mu={mu.flat[np.abs(mu).argmax()]:.3g} exceeds {_LARGEST_RELIABLE_MU} in size, where "
            "the expansion is unreliable. A smaller k has less bias.",
            FitWarning,
        )
