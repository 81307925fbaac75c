"""A whole subsample as a distribution, for the results that need more than its tail."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from tailreg._core.math import Floats
from tailreg._core.tail import Tail
from tailreg._estimators.sandwich import Influence, degrees_of_freedom


@dataclass(frozen=True)
class Body:
    """`tail` holds every row.

    If the rows were binned, a bin's width is at most `blur` times its distance from `centre`.
    """

    tail: Tail
    centre: float = 0.0
    blur: float = 0.0

    @property
    def note(self) -> str:
        bins = (
            "values short of the threshold were grouped in bins, each no wider than "
            f"{self.blur:.3%} of its distance"
        )
        return f"{bins} from the threshold" if self.blur else ""

    def bin_width(self, value: Any) -> Any:
        return self.blur * abs(value - self.centre)

    @property
    def values(self) -> Floats:
        return self.tail.top.values

    @cached_property
    def masses(self) -> Floats:
        """Each row's probability. Their sum is below one if the data hold only the top values."""
        tail, top = self.tail, self.tail.top
        masses = top.masses / (tail.counts.weight or tail.nobs)
        if tail.is_staggered or (tail.n_censored and top.censored[top.censored.argmin() :].any()):
            return np.asarray(masses.sum() * tail.product_limit.masses)
        return masses

    @cached_property
    def running(self) -> Floats:
        """The probability of each row and of those before it."""
        return np.cumsum(self.masses)

    def between(self, start: float, end: float) -> Floats:
        """Each row's part of the probabilities from `start` to `end`, counted from the top."""
        return np.diff(np.clip(self.running, start, end), prepend=start)

    def value_at(self, probability: float) -> float:
        """The least value with at most this probability beyond it, or -inf if the rows run out."""
        i = int(self.running.searchsorted(probability * (1 + 1e-11), side="right"))
        return float(self.values[i]) if i < len(self.values) else -np.inf

    def error(self, scores: Floats, also: Influence | None = None) -> tuple[float, float]:
        """The variance of the mean of some scores, and its degrees of freedom.

        `also` is the influence of another estimate, and twice the covariance with it is then added.
        """
        tail, top = self.tail, self.tail.top
        centre = float(self.masses @ scores)
        influence = self.masses * (scores - centre)
        if tail.is_staggered:
            influence = tail.product_limit.influence(scores)
        if top.unit_weights is None:
            absent = max(1 - self.running[-1], 0) * centre**2 / tail.nobs  # they score zero
            copies = 1.0 if top.frequencies is None else top.frequencies
            return float(influence @ (influence / copies)) + absent, np.inf
        pieces = Influence.of(top, tail.counts.design, influence[:, None])
        variance = pieces.covariance() + (0 if also is None else 2 * pieces.covariance(also))
        return max(variance.item(), 0.0), degrees_of_freedom(top, tail.counts.design, influence)
