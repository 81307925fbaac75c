"""Small numerical pieces that several layers share."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import exprel, ndtr, ndtri, stdtr, stdtrit

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]


class Matrix(NamedTuple):
    """Named columns of a design matrix. `positions` are theirs among all columns of their terms."""

    values: Floats
    names: Sequence[str]
    positions: Ints


def box_cox(log_d: Any, xi: Any) -> Any:
    """(d**xi - 1) / xi, from log d, with no special case at xi = 0."""
    return log_d * exprel(xi * log_d)


def off_zero(value: Any) -> Any:
    """Moved off zero by too little to matter, so that log1p(xi z) / xi has no special case."""
    return value + 1e-100 * (value == 0)


def normal_critical(alpha: float) -> float:
    """The two-sided critical value of the standard normal distribution."""
    return float(-ndtri(alpha / 2))


def normal_pvalue(z: float) -> float:
    """The two-sided p-value of a standard normal statistic."""
    return float(2 * ndtr(-abs(z)))


def t_critical(alpha: float, df: float) -> float:
    """The two-sided critical value of Student's distribution, which is normal at infinite `df`."""
    return normal_critical(alpha) if df == np.inf else float(-stdtrit(df, alpha / 2))


def t_pvalue(t: float, df: float) -> float:
    return normal_pvalue(t) if df == np.inf else float(2 * stdtr(df, -abs(t)))


def gamma_roots(drop: Any) -> tuple[Any, Any]:
    """Both solutions s of exp(s) - 1 - s = drop, the negative one first.

    They bound every likelihood interval for the mean of exponential variables. Newton's method
    stays accurate as `drop` nears 0, where scipy's Lambert W does not.
    """
    size = np.sqrt(2 * drop)
    if is_small := size.max() < 0.25:
        roots = np.array([-size, size])
        roots /= 1 + roots / 6
    else:
        roots = np.array([-size - drop / 3, np.log1p(size + 2 * drop / 3)])
    for _ in range(1 if is_small else 4):
        slope = np.expm1(roots)
        roots -= (slope - roots - drop) / (slope + 1e-300)
    return roots[0], roots[1]


def jacobian(function: Callable[[Floats], Any], point: Floats) -> Floats:
    """Central differences for arguments of order one; the last axis runs over the arguments.

    `point` may have a column for each of many rows, of which `function` gives a value each.
    """
    steps = 1e-6 * np.eye(len(point)).reshape(len(point), -1, *[1] * (np.ndim(point) - 1))
    return np.array([function(point + h) - function(point - h) for h in steps]).T / 2e-6


def batched_jacobian(function: Callable[[Floats], Floats], point: Floats) -> tuple[Any, Floats]:
    """The value and the `jacobian`, in one call of a function that takes a row for each point."""
    size = len(point)
    found = function(point + 1e-6 * np.vstack([np.eye(size), -np.eye(size), np.zeros(size)]))
    return found[-1], (found[:size] - found[size:-1]).T / 2e-6


def cross(left: Floats, weights: Floats, right: Floats) -> Floats:
    """left' diag(weights) right, in pieces that stay in the cache."""
    size = 4096
    pieces = (slice(i, i + size) for i in range(0, len(left), size))
    return np.asarray(sum((left[rows].T * weights[rows]) @ right[rows] for rows in pieces))


def quasi_random(numbers: Any, shifts: Floats) -> Floats:
    """Points that fill the unit cube evenly, with a row for each of the d `shifts`.

    They are Kronecker's sequence in the powers of 1 / x, where x^(d+1) = x + 1.
    """
    root, d = 1.0, len(shifts)
    for _ in range(40):
        root = (1 + root) ** (1 / (d + 1))
    return np.asarray((shifts[:, None] + root ** -np.arange(1.0, d + 1)[:, None] * numbers) % 1)


def code_type(n_levels: int) -> np.dtype[Any]:
    """The smallest signed type for the codes: numpy sorts 16 bits or fewer in linear time."""
    return np.min_scalar_type(-max(n_levels, 1) - 1)


def runs_of(values: Floats) -> tuple[Ints, Ints]:
    """Where each run of equal values starts, and its length."""
    starts = np.flatnonzero(np.append(True, values[1:] != values[:-1]))
    return starts, np.diff(starts, append=len(values))
