"""A fitted tail, continued short of its threshold by the probabilities of passing some knots."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tailreg._core.gpd import GPD
from tailreg._core.math import Floats, box_cox


@dataclass(frozen=True)
class WithBody:
    """`knots` are excesses, descending from 0, and `log_rates` each row's log probabilities of
    passing them. Between knots those are linear."""

    tail: GPD
    knots: Floats
    log_rates: Floats

    @staticmethod
    def of(tail: GPD, knots: Any, log_rates: Floats) -> "WithBody":
        """Separate logits can cross, so they are made to rise."""
        rising = np.maximum.accumulate(np.vstack([tail.shift, log_rates]))
        return WithBody(tail, np.append(0, knots), rising)

    def quantile(self, log_d: float) -> Any:
        lengths = self._passed(log_d) * np.diff(self.knots)[:, None]
        return self.tail.quantile(np.maximum(log_d, -self.log_rates[0])) + lengths.sum(axis=0)

    def tail_mean(self, log_d: float) -> Any:
        """The quantile, plus the area under the survival function beyond it over its level."""
        start, passed = np.maximum(log_d, -self.log_rates[0]), self._passed(log_d)
        area = (self.tail.tail_mean(start) - self.tail.quantile(start)) * np.exp(-start)
        pieces = np.exp(self.log_rates[:-1]) * box_cox(passed, np.diff(self.log_rates, axis=0))
        return self.quantile(log_d) + (area - np.diff(self.knots) @ pieces) * np.exp(log_d)

    def log_probability(self, point: float) -> Any:
        """Short of the threshold."""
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
    """All rows' own distribution between the knots, which has the heaps that a line lacks.

    `excesses` descend, and `log_rates` are the log probabilities of passing them.
    """

    knots: Floats
    excesses: Floats
    log_rates: Floats

    def applied(self, linear: Floats) -> Floats:
        """Each point of a line between knots, as the value that lies as far along in the sample."""
        rows = np.searchsorted(-self.excesses, -self.knots).clip(max=len(self.excesses) - 1)
        level = np.interp(-linear, -self.knots, self.log_rates[rows])
        found = self.excesses[(self.log_rates.searchsorted(level, "right") - 1).clip(0)]
        return np.where((self.knots[-1] < linear) & (linear < 0), np.minimum(found, 0), linear)
