"""Second-order parameters of a Pareto-type tail, which set the bias of Hill's estimator."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tailreg._core.batch import attempt
from tailreg._core.errors import SubsampleError
from tailreg._core.math import Floats
from tailreg._estimators.spacings import scaled_spacings, smallest_k

_FEWEST_VALUES = 10  # third moments of fewer say nothing
_HALVES = 12  # they give a standard error to about a fifth of itself


@dataclass(frozen=True)
class SecondOrder:
    """The tail quantile function's log-log slope is about xi (1 + beta t**rho) at large t.

    `n` is the number of positive values behind the estimates, and `halves` holds the same
    estimates from random halves of them.
    """

    rho: float
    beta: float
    n: int
    halves: tuple["SecondOrder", ...] = ()

    def relative_bias(self, k: Any) -> Any:
        """The bias of Hill's estimate over xi, at one k or an array of them."""
        return self.beta * (self.n / np.asarray(k)) ** self.rho / (1 - self.rho)

    def bias_error(self, k: int) -> float:
        """The standard error of `relative_bias`, from the estimates in random half-samples.

        Their distance from the full-sample estimate is distributed about as that estimate's own
        error.
        """
        biases = np.array([half.relative_bias(k * half.n / self.n) for half in self.halves])
        misses = biases - self.relative_bias(k)
        return float(np.sqrt(np.mean(misses**2))) if self.halves else np.inf


def second_order(logs: Floats) -> SecondOrder:
    """Estimate rho and beta from nearly all of `logs`, which are in descending order.

    rho is the moment-ratio estimator of Fraga Alves, Gomes and de Haan (2003), and beta that of
    Gomes and Martins (2002), both at k = floor(n**0.999).
    """
    n = len(logs)
    tied = smallest_k(logs, "Estimating the second-order parameters", needs=_FEWEST_VALUES)
    ks = np.arange(max(int(n**0.995), tied), int(n**0.999) + 1)
    if len(ks):
        with np.errstate(all="ignore"):
            rho = _rho(logs, ks)
            beta = _beta(logs, int(ks[-1]), rho)
        if -np.inf < rho < 0 and np.isfinite(beta):
            return SecondOrder(float(rho), float(beta), n)
    raise SubsampleError(
        "The second-order parameters are undefined on these values, as happens when nearly all "
        'are tied. Use a method and a rule that do not need them, such as "gpd" with k="sqrt".'
    )


def second_order_with_halves(logs: Floats) -> SecondOrder:
    whole, rng = second_order(logs), np.random.default_rng(0)
    found = [attempt(second_order, logs[rng.random(len(logs)) < 0.5]) for _ in range(_HALVES)]
    return replace(whole, halves=tuple(one for one in found if isinstance(one, SecondOrder)))


def _rho(logs: Floats, ks: np.ndarray) -> np.float64:
    """The estimate at the last of `ks`, in whichever of two forms varies less over them."""
    m1, m2, m3 = _excess_moments(logs, ks)
    # Each of the three estimates xi, with a different multiple of the same bias.
    indices = np.array([m1, np.sqrt(m2 / 2), np.cbrt(m3 / 6)])
    a, b, c = np.stack([np.log(indices), indices], axis=1)
    ratio = (a - b) / (b - c)
    paths = -np.abs(3 * (ratio - 1) / (ratio - 3))
    spread = np.sum((paths - np.median(paths, axis=1, keepdims=True)) ** 2, axis=1)
    return paths[np.argmin(np.nan_to_num(spread, nan=np.inf)), -1]


def _excess_moments(logs: Floats, ks: np.ndarray) -> tuple[Floats, Floats, Floats]:
    """The first three moments of the top k log excesses, for each of `ks`."""
    # Measuring from a threshold nearby keeps the binomial expansions from cancelling.
    excesses = logs[: ks[-1] + 1] - logs[ks[-1]]
    squares = excesses * excesses
    s1, s2, s3 = (
        np.cumsum(power)[ks - 1] / ks for power in (excesses, squares, squares * excesses)
    )
    u = excesses[ks]
    return s1 - u, s2 - u * (2 * s1 - u), s3 - u * (3 * s2 - u * (3 * s1 - u))


def _beta(logs: Floats, k: int, rho: np.float64) -> np.float64:
    """(k/n)^rho (d D_0 - D_1) / (d D_1 - D_2). D_j is the mean of w^j Z, and d that of w."""
    spacings = scaled_spacings(logs[: k + 1])
    weights = (np.arange(1, k + 1) / k) ** -rho
    weighted = weights * spacings
    numerator = weights.mean() * spacings.mean() - weighted.mean()
    denominator = weights.mean() * weighted.mean() - (weights * weighted).mean()
    return (k / len(logs)) ** rho * numerator / denominator
