"""Tables with the same number of brackets, and the distributions that reproduce them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import logit

from tailreg._core.gpd import GPD
from tailreg._core.math import Floats
from tailreg._core.search import falling_root
from tailreg._estimators.brackets.distribution import Distribution
from tailreg._estimators.brackets.interpolation import (
    MOST_SHIFT,
    interpolated,
    knot_weights,
    warped,
)
from tailreg._estimators.brackets.table import Table

# To match a known mean, the closed brackets and the open one each move in proportion to their
# variance. This is the standard deviation of the closed brackets' shift over that of the open one's
# log mean excess.
BODY_OVER_TOP = 0.15
_HIGHEST_XI = 0.99


@dataclass(frozen=True)
class Stack:
    """A row for each table. `lower`, `widths`, `log_odds` and `shares` cover the closed brackets.

    The tables are all of one `kind`.
    """

    tables: Sequence[Table]
    origin: float
    lower: Floats
    widths: Floats
    masses: Floats
    means: Floats
    log_odds: Floats
    shares: Floats

    @staticmethod
    def kind(table: Table) -> tuple[int | bool, ...]:
        """What the tables of one stack have in common."""
        means = math.isnan(table.known_mean), table.sets_top
        return len(table.lower), table.is_open, table.body is None, *means

    @staticmethod
    def of(tables: Sequence[Table], origin: float) -> "Stack":
        lower, upper, masses, means = (
            np.array([getattr(table, name) for table in tables])
            for name in ("lower", "upper", "masses", "means")
        )
        closed = slice(lower.shape[1] - tables[0].is_open)
        widths = (upper - lower)[:, closed]
        shapes = interpolated(lower, upper, masses)
        return Stack(tables, origin, lower[:, closed], widths, masses, means, *shapes)

    @cached_property
    def edge(self) -> Floats:
        """Where each top bracket starts."""
        return np.array([table.lower[-1:] for table in self.tables])

    @cached_property
    def weights(self) -> Floats:
        return knot_weights(self.shares)

    @cached_property
    def _middles(self) -> Floats:
        """The log odds of each bracket's mean position."""
        return np.asarray(logit(self._positions(self.log_odds, 0 * self.lower)[0])[..., None])

    @cached_property
    def survival(self) -> Floats:
        """The survival function at the knots. It stays fixed when the knots are moved."""
        above = np.cumsum(self.masses[:, ::-1], axis=1)[:, ::-1]
        count = self.lower.shape[1]
        after = np.column_stack([above[:, 1:], np.zeros(len(above))])[:, :count, None]
        found = after + self.masses[:, :count, None] * (1 - self.shares)
        return np.column_stack([found.reshape(len(found), -1), after[:, -1]])

    def distribution(
        self, top: GPD | None, shift: Any = 0.0, bend: Any = 0.0, change: Any = 0.0
    ) -> Distribution:
        """The distribution with this tail, adjusted to match any published means.

        `shift` moves the values within each closed bracket up, and `bend` moves them towards its
        edges. Where a mean sets the tail, it is the power law with that mean, whose index is xi = 1
        - edge / mean (Blanchet, Fournier and Piketty), plus `change`.
        """
        log_odds = self.log_odds
        if np.any(bend):
            log_odds = self._middles + (log_odds - self._middles) * np.exp(bend)[..., None]
        shifts, excess = shift + np.zeros(self.lower.shape), None
        if not np.isnan(self.means).all():
            shifts = self._to_bracket_means(log_odds, shifts)
        if top is not None and not np.isnan(self.means[0, -1]):
            excess = self.means[:, -1:] - self.edge
        if not np.isnan(self.tables[0].known_mean):
            shifts, excess = self._to_known_mean(log_odds, shifts, top)
        if excess is not None:
            excess, base = np.maximum(excess, 1e-300), self.edge - self.origin
            xi = np.where(base > 0, excess / (np.abs(base) + excess), 0.0)
            xi = np.minimum(xi + change * (1 - xi), np.maximum(xi, _HIGHEST_XI))
            top = GPD(xi, excess * (1 - xi))
        knots = self.lower[..., None] + self.widths[..., None] * warped(log_odds, shifts)
        knots = knots.reshape(len(knots), -1)
        last = knots[:, -1:] if top is None else self.edge
        return Distribution(np.column_stack([knots, last]), self.survival, top)

    def moments(self, distribution: Distribution) -> tuple[Floats, Floats]:
        """The mean and the standard deviation within each closed bracket."""
        knots = distribution.knots[:, :-1].reshape(self.shares.shape)
        means = (self.weights * knots).sum(axis=-1)
        return means, np.sqrt((self.weights * (knots - means[..., None]) ** 2).sum(axis=-1))

    def _positions(self, log_odds: Floats, shifts: Floats) -> tuple[Floats, Floats]:
        """Each bracket's mean as a share of its width, and the slope of that in its shift."""
        knots = warped(log_odds, shifts)
        weighted = self.weights * knots
        means = weighted.sum(axis=-1)
        return means, means - np.einsum("ijk,ijk->ij", weighted, knots)

    def _to_bracket_means(self, log_odds: Floats, shifts: Floats) -> Floats:
        means = self.means[:, : self.lower.shape[1]]
        is_given = ~np.isnan(means) & (self.widths > 0)
        wanted = np.where(is_given, (means - self.lower) / np.where(is_given, self.widths, 1), 0.5)
        wanted = np.clip(wanted, 1e-9, 1 - 1e-9)  # values on an edge must stay in their bracket

        def shortfall(tried: Floats) -> tuple[Floats, Floats]:
            positions, slopes = self._positions(log_odds, tried)
            return wanted - positions, -slopes

        found = falling_root(shortfall, 0 * shifts, (-MOST_SHIFT, MOST_SHIFT), 2.0, 1e-6)
        return np.where(is_given, found, shifts)

    def _to_known_mean(
        self, log_odds: Floats, shifts: Floats, top: GPD | None
    ) -> tuple[Floats, Floats | None]:
        """The shifts and the top bracket's mean excess, both moved along one path."""
        sizes = self.masses[:, : self.lower.shape[1]] * self.widths
        wanted = np.array([[t.known_mean - t.masses @ t.lower] for t in self.tables])
        of_top = 0 * wanted
        if top is not None:  # the fitted mean may be infinite, and is only a start
            of_top = self.masses[:, -1:] * top.scale / (1 - np.minimum(top.xi, 0.6))
        slope = (sizes * self._positions(log_odds, shifts)[1]).sum(axis=1, keepdims=True)
        body_pace = BODY_OVER_TOP**2 * slope + 1e-300
        body_pace, top_pace = (own / (body_pace + of_top) for own in (body_pace, of_top))

        def shortfall(t: Floats) -> tuple[Floats, Floats]:
            positions, slopes = self._positions(log_odds, shifts + t * body_pace)
            factor, growth = _growth(t * top_pace)
            total, slope = ((sizes * own).sum(axis=1, keepdims=True) for own in (positions, slopes))
            return wanted - total - of_top * factor, -slope * body_pace - of_top * growth * top_pace

        t = falling_root(shortfall, 0 * wanted, (-1e15, 1e15), 1.0, 1e-6)
        excess = of_top * _growth(t * top_pace)[0] / self.masses[:, -1:]
        return shifts + t * body_pace, None if top is None else excess


def _growth(x: Floats) -> tuple[Floats, Floats]:
    """A factor for the top bracket's mean excess, and its slope.

    For x < 0 it is 1 / (1 - x), which falls slowly, so that the closed brackets take over the
    adjustment when the excess is already small.
    """
    factor = np.where(x < 0, 1 / (1 + np.abs(x)), np.exp(np.minimum(x, 200)))
    return factor, np.where(x < 0, factor**2, factor)
