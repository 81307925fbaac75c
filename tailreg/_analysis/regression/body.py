"""A fitted tail, extended short of its threshold by the probabilities of exceeding knots."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tailreg._core.gpd import GPD
from tailreg._core.math import Floats, box_cox


@dataclass(frozen=True)
class WithBody:
    """A tail and a body. `knots` are excesses, descending from 0.

    `log_rates` are each row's log probabilities of exceeding them, and are linear between knots.
    """

    tail: GPD
    knots: Floats
    log_rates: Floats

    @staticmethod
    def of(tail: GPD, knots: Any, log_rates: Floats) -> "WithBody":
        """Separately fitted logits can cross, so the probabilities are made monotone."""
        rising = np.maximum.accumulate(np.vstack([tail.shift, log_rates]))
        return WithBody(tail, np.append(0, knots), rising)

    def quantile(self, log_d: float) -> Any:
        lengths = self._passed(log_d) * np.diff(self.knots)[:, None]
        return self.tail.quantile(np.maximum(log_d, -self.log_rates[0])) + lengths.sum(axis=0)

    def tail_mean(self, log_d: float) -> Any:
        """The quantile, plus the area under the survival function beyond it, over P(beyond it)."""
        start, passed = np.maximum(log_d, -self.log_rates[0]), self._passed(log_d)
        area = (self.tail.tail_mean(start) - self.tail.quantile(start)) * np.exp(-start)
        pieces = np.exp(self.log_rates[:-1]) * box_cox(passed, np.diff(self.log_rates, axis=0))
        return self.quantile(log_d) + (area - np.diff(self.knots) @ pieces) * np.exp(log_d)

    def log_probability(self, point: float) -> Any:
        """For a point short of the threshold."""
        passed = np.clip((point - self.knots[:-1]) / np.diff(self.knots), 0, 1)
        return self.log_rates[0] + passed @ np.diff(self.log_rates, axis=0)

    def _passed(self, log_d: float) -> Floats:
        """The part of each piece that lies beyond the quantile. The last piece has no end."""
        rises = np.maximum(np.diff(self.log_rates, axis=0), 1e-9)
        passed = np.maximum(-log_d - self.log_rates[:-1], 0) / rises
        passed[:-1] = np.minimum(passed[:-1], 1)
        return np.asarray(passed)


@dataclass(frozen=True)
class Shape:
    """The empirical distribution of all rows between the knots, which shows the heaps.

    `excesses` descend, and `log_rates` are the log probabilities of exceeding them.
    """

    knots: Floats
    excesses: Floats
    log_rates: Floats

    def applied(self, linear: Floats) -> Floats:
        """Map linearly interpolated quantiles to the sample values at the same probability."""
        rows = np.searchsorted(-self.excesses, -self.knots).clip(max=len(self.excesses) - 1)
        level = np.interp(-linear, -self.knots, self.log_rates[rows])
        found = self.excesses[(self.log_rates.searchsorted(level, "right") - 1).clip(0)]
        return np.where((self.knots[-1] < linear) & (linear < 0), np.minimum(found, 0), linear)
