"""The product-limit estimate of a distribution, from censored and truncated rows.

It is Kaplan and Meier's, and with truncation Lynden-Bell's. A row is at risk from its truncation
point up to its value. With h its weight over the weight at risk there, the probability of exceeding
a point is the product of 1 - h over the uncensored values up to it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tailreg._core.math import Floats, Ints, runs_of
from tailreg._core.top import Top


@dataclass(frozen=True)
class ProductLimit:
    """`top` is in descending order, and tied rows leave one after another."""

    top: Top

    @cached_property
    def at_risk(self) -> Floats:
        masses = self.top.masses
        if self.top.truncation_points is None:
            return np.cumsum(masses)
        return np.maximum(self._at_risk(masses), masses)

    @cached_property
    def hazards(self) -> Floats:
        return np.asarray(~self.top.censored * self.top.masses / self.at_risk)

    @cached_property
    def survival(self) -> Floats:
        """The probability of exceeding each row, and last a 1 for the start."""
        return np.append(np.cumprod(1 - self.hazards[::-1])[::-1], 1.0)

    @cached_property
    def masses(self) -> Floats:
        """Each row's probability. What passes the last value stays with the rows censored there."""
        masses, top = self.hazards * self.survival[1:], self.top
        if on_top := len(top) if top.censored.all() else int(top.censored.argmin()):
            masses[:on_top] = self.survival[0] * top.masses[:on_top] / top.masses[:on_top].sum()
        return masses

    def influence(self, scores: Floats) -> Floats:
        """The change in the mean of `scores`, for each row's relative change in weight."""
        parts = self.masses * scores
        beyond = (np.cumsum(parts) - parts) / np.maximum(self.survival[:-1], 1e-300)
        # A row raises its own hazard, and lowers that of each row for which it is at risk.
        own = self.hazards * self.survival[1:] * (scores - beyond)
        running = np.cumsum(np.append(0, own / self.at_risk))
        return np.asarray(own - self.top.masses * (running[self._ends] - running[:-1]))

    def log_rank(self, covariate: Floats) -> tuple[Floats, float]:
        """Each row's score for a hazard proportional to exp(b covariate) at b = 0, and the
        information. Tied rows share one risk set, as in Breslow's likelihood."""
        top = self.top
        starts, lengths = runs_of(top.values)
        last = np.repeat(starts + lengths - 1, lengths)
        at_risk, of_covariate = (self._at_risk(top.masses * z)[last] for z in (1, covariate))
        at_risk = np.maximum(at_risk, top.masses)
        means, leaving = of_covariate / at_risk, ~top.censored * top.masses
        running = np.cumsum(
            np.pad([leaving / at_risk * z for z in (1, means)], [(0, 0), (1, 0)]), 1
        )
        exposed = top.masses * (running[:, self._ends] - running[:, np.repeat(starts, lengths)])
        scores = leaving * (covariate - means) - (covariate * exposed[0] - exposed[1])
        return scores, float(leaving @ (covariate - means) ** 2)

    def _at_risk(self, values: Floats) -> Floats:
        """For each row, the sum of `values` over the rows at risk there."""
        return np.cumsum(values - np.bincount(self._ends, values, len(values) + 1)[:-1])

    def passing(self, points: Floats) -> Floats:
        """The probability of a value that would be recorded under each truncation point."""
        return self.survival[self._count_beyond(points)]

    @cached_property
    def _ends(self) -> Ints:
        """For each row, how many rows lie beyond its truncation point."""
        top = self.top
        return (
            np.full(len(top), len(top))
            if top.truncation_points is None
            else self._count_beyond(top.truncation_points)
        )

    def _count_beyond(self, points: Floats) -> Ints:
        ascending, is_closed = self.top.values[::-1], self.top.may_equal_entry
        return len(ascending) - ascending.searchsorted(points, "left" if is_closed else "right")
