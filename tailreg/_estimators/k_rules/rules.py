"""Rules that choose k from the data.

Each takes `logs`, the logarithms of a subsample's positive values in descending order, and returns
a k from 1 to len(logs) - 1. The threshold, the (k+1)-th value, is always below the maximum.
"""

import math

import numpy as np

from tailreg._core.errors import SubsampleError
from tailreg._core.math import Floats
from tailreg._estimators.k_rules.bootstrap_error import bootstrap_error, k_grid
from tailreg._estimators.k_rules.ks_search import closest_pareto_size
from tailreg._estimators.second_order import second_order
from tailreg._estimators.spacings import scaled_spacings, smallest_k

_GUILLOU_HALL_CRITICAL = 1.25  # the value that Guillou and Hall use
_FEWEST_TO_BOOTSTRAP = 50  # a resample of half must reach well past the lowest k
_LOWEST_BOOTSTRAP_K = 10  # below this, a few close values make the error small by accident


def guillou_hall(logs: Floats) -> int:
    """The k from which the scaled log spacings show a lasting trend (Guillou and Hall, 2001).

    The trend statistic's root mean square over k/2..3k/2 stays above 1.25 from this k on. As in
    Sasaki and Wang, k is kept between 1% and 99% of the sample.
    """
    n = len(logs)
    tied = smallest_k(logs, 'k="guillou-hall"')
    lowest, highest = guillou_hall_bounds(n)

    running = np.zeros(n)
    running[tied:] = _squared_trend(logs, tied).cumsum()
    k = np.arange(1, highest + 1)
    half = k // 2
    first, last = np.maximum(k - half, tied), np.minimum(k + half, n - 1)
    calm = k[running[last] - running[first - 1] <= _GUILLOU_HALL_CRITICAL**2 * (last - first + 1)]

    after_calm = int(calm[-1]) + 1 if len(calm) else 1
    return max(min(after_calm, highest), lowest, tied)


def guillou_hall_bounds(n: int) -> tuple[int, int]:
    return math.ceil(n / 100), 99 * n // 100


def _squared_trend(logs: Floats, start: int) -> Floats:
    """Guillou and Hall's T_k squared for k = start..n-1; `start` skips any 0/0 from ties."""
    spacings = scaled_spacings(logs)[start - 1 :]
    k = np.arange(float(start), len(logs))
    centre = (k * spacings).cumsum() / spacings.cumsum()
    # T_1 is 0 by convention: its numerator vanishes, and the floor guards its denominator.
    return 3 * k * (k + 1 - 2 * centre) ** 2 / np.maximum(k * k - 1, 1)


def amse(logs: Floats) -> int:
    """The k with the least asymptotic mean squared error for Hill's estimator.

    It minimises 1/k + relative_bias(k)**2 at the estimated second-order parameters.
    """
    n = len(logs)
    tied = smallest_k(logs, 'k="amse"')
    fit = second_order(logs)
    with np.errstate(divide="ignore", over="ignore"):  # no bias at all gives an infinite k
        balance = -2 * fit.rho * n * fit.relative_bias(n) ** 2
        k = n * balance ** (-1 / (1 - 2 * fit.rho))
    return int(np.clip(k, tied, n - 1))


def double_bootstrap(logs: Floats, seed: int = 0, resamples: int = 500) -> int:
    """Hill's best k by the double bootstrap of Danielsson, de Haan, Peng and de Vries (2001).

    The k1 and k2 with the least bootstrap error in resamples of n/sqrt(2) and n/2 values are
    extrapolated to the full sample. They are sought among all k from 10 to 200, then in steps of
    1%, up to 99% of the resample. The best k grows with the sample, so k2 > k1 marks a false
    minimum; the search then starts higher, by 0.5% of n at a time.
    """
    if resamples < 1:
        raise ValueError(f"resamples={resamples!r} is too few. Give at least 1; 500 is usual.")
    n = len(logs)
    tied = smallest_k(logs, 'k="double-bootstrap"', needs=_FEWEST_TO_BOOTSTRAP)
    n1 = int(n / math.sqrt(2))
    n2 = n1 * n1 // n
    grid1 = k_grid(99 * n1 // 100)
    grid2 = grid1[grid1 <= 99 * n2 // 100]
    rng = np.random.default_rng(seed)
    error1 = bootstrap_error(logs, n1, grid1, resamples, rng)
    error2 = bootstrap_error(logs, n2, grid2, resamples, rng)

    # The error is zero among copies of the maximum, so the search starts well clear of them.
    for lowest in range(max(2 * tied, _LOWEST_BOOTSTRAP_K), grid2[-1] + 1, math.ceil(n / 200)):
        start = np.searchsorted(grid1, lowest)
        k1 = grid1[start + error1[start:].argmin()]
        k2 = grid2[start + error2[start:].argmin()]
        if k2 <= k1:
            share = math.log(k1) / math.log(n1)
            k = k1 / k2 * k1 * (share / (2 - share)) ** (2 * (1 - share))
            return int(np.clip(round(k), tied, n - 1))
    raise SubsampleError(
        f'k="double-bootstrap" found no consistent minimum in {n:,} values, {tied:,} of them at '
        "the maximum. Give k as a number, and declare any top code with `censor_at`."
    )


def ks(logs: Floats) -> int:
    """The k whose top k + 1 values are closest to Pareto (Clauset, Shalizi and Newman, 2009).

    Every distinct value below the maximum is tried as the threshold, with all its copies in the
    tail. The distance is the largest gap between i/(k + 1) and the fitted survival function at the
    i-th value. The minimiser is exact at any sample size, unless the search exhausts its allowance
    of work (see `ks_search`); it then gives the best threshold seen.
    """
    smallest_k(logs, 'k="ks"')
    return closest_pareto_size(logs) - 1
