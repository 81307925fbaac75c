"""The tail size with the least Kolmogorov-Smirnov distance to its Pareto fit.

Measuring every tail would take quadratic time. But the gap at any one rank is a lower bound on a
tail's distance, and the rank where one tail fits worst is bad for its neighbours too. So each tail
that is measured rules out many others, and the minimiser is found exactly after measuring few.
"""

import math

import numpy as np

from tailreg._core.math import Floats, Ints
from tailreg._estimators.spacings import scaled_spacings

_BATCH = 2**15  # tails at a time, so that the work stays in the cache
_FIRST_LOOK = 200  # a good tail found among so many lets most batches be dismissed at once
# The search stops after computing this many gaps for each value, so that no input makes it slow.
_GAPS_PER_VALUE = 200
_GAPS_ALWAYS_ALLOWED = 10**8


def closest_pareto_size(logs: Floats) -> int:
    """How many of the top values to keep. Copies of a value stay together; two must differ."""
    last_copies = np.flatnonzero(np.append(logs[:-1] > logs[1:], True))
    sizes = last_copies[1:] + 1
    search = _Search(logs)
    search.consider(sizes[np.unique(np.geomspace(1, len(sizes), _FIRST_LOOK).astype(int)) - 1])
    for stop in range(len(sizes), 0, -_BATCH):
        search.consider(sizes[max(stop - _BATCH, 0) : stop])
    return search.best_size


class _Search:
    """Branch and bound over tail sizes. Ranks count from 1, at the maximum."""

    def __init__(self, logs: Floats) -> None:
        self.logs = logs
        self.excess_sums = np.cumsum(scaled_spacings(logs))
        self.allowance = _GAPS_ALWAYS_ALLOWED + _GAPS_PER_VALUE * len(logs)
        self.best_size = len(logs)
        self.best_distance = math.inf
        self.worst_rank = 1

    def consider(self, sizes: Ints) -> None:
        """Measure or rule out each of `sizes`."""
        bounds = np.zeros(len(sizes))
        while self.allowance > 0:
            ranks = np.minimum(self.worst_rank, sizes)
            bounds = np.maximum(bounds, np.abs(self._gaps(ranks, sizes)))
            hopeful = bounds < self.best_distance
            sizes, bounds = sizes[hopeful], bounds[hopeful]
            if not len(sizes):
                return
            pick = bounds.argmin()
            bounds[pick], self.worst_rank = self._measure(sizes[pick])
            if bounds[pick] < self.best_distance:
                self.best_size, self.best_distance = int(sizes[pick]), bounds[pick]

    def _measure(self, size: int) -> tuple[float, int]:
        """One tail's distance, and the rank where it is reached."""
        stride = 1 + math.isqrt(size) // 32
        marks = np.append(np.arange(1, size, stride), size)
        gaps = np.abs(self._gaps(marks, size))
        # Both curves rise with the rank, so between marks the gap can grow by one stride at most.
        reach = np.maximum(gaps[:-1], gaps[1:]) + stride / size
        starts = marks[:-1][reach >= gaps.max()]
        ranks = np.minimum(starts[:, None] + np.arange(stride + 1), size).ravel()
        distances = np.abs(self._gaps(ranks, size))
        return distances.max(), ranks[distances.argmax()]

    def _gaps(self, ranks: Ints, sizes: Ints | int) -> Floats:
        """The empirical survival function less the fitted one, at `ranks` in tails of `sizes`."""
        self.allowance -= len(ranks)
        exponents = sizes / self.excess_sums[sizes - 2]
        return ranks / sizes - np.exp(exponents * (self.logs[sizes - 1] - self.logs[ranks - 1]))
