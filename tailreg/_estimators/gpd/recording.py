"""How the rows of a tail were recorded, as the observations that the likelihood takes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tailreg._core.errors import SubsampleError
from tailreg._core.estimate import Settings
from tailreg._core.math import Floats
from tailreg._core.peaks import Peaks
from tailreg._core.top import Top
from tailreg._estimators.gpd.likelihood import Observations
from tailreg._estimators.gpd.multiples import Grid


@dataclass(frozen=True)
class Recording:
    """`units` are the rounding units that some value shows, with 0 last for "not rounded".

    `entry` is the least excess that each unit records in the tail. It may be negative.
    """

    peaks: Peaks
    values: Observations
    units: Floats
    entry: Floats
    grid: Grid = Grid(0.0, 0.0)  # noqa: RUF009

    @staticmethod
    def of(peaks: Peaks, top: Top, units: Sequence[float]) -> "Recording":
        """`top` has the rows of `peaks` in any order, or each distinct one."""
        if units:
            return _heaped(peaks, top, units)
        upper = np.where(top.censored, np.inf, top.values if top.ends is None else top.ends)
        edges = top.values - peaks.threshold, upper - peaks.threshold
        values = Observations(np.arange(len(top)), np.zeros(len(top), int), *edges, np.zeros(1))
        return Recording(peaks, values, np.zeros(1), np.zeros(1))

    def beyond(self, points: Floats) -> Observations:
        """For each truncation point, the event that a value is recorded in the tail beyond it."""
        u, units, count = self.peaks.threshold, self.units, len(points)
        late = np.maximum(points, u)[:, None]
        lower = late - u
        if units.any():
            least = late if self.peaks.top.may_equal_entry else np.inf
            lower = np.maximum(_first_cell(self.grid, units, late, least) - u, self.entry)
            lower[points <= u] = self.entry
        row, unit = np.divmod(np.arange(count * len(units)), len(units))
        return Observations(row, unit, lower.ravel(), np.full(len(row), np.inf), 0 * units)

    def require_units(self, settings: Settings) -> None:
        if settings.rounding and not (self.units.any() or settings.found_rounding):
            raise SubsampleError(
                f"no tail value is a multiple of rounding={list(settings.rounding)}: give the "
                f"units on the scale of the response, which has values such as "
                f"{self.peaks.axis.show(self.peaks.observed[0])}"
            )


def _heaped(peaks: Peaks, top: Top, units: Sequence[float]) -> Recording:
    """A value v that was rounded to the unit g lies within g / 2 of v.

    The tail holds all the values that are tied with its threshold, or none.
    """
    values, censored, u = top.values, top.censored, peaks.threshold
    grid = Grid.of(values[~censored], peaks.axis.precision)
    fits = grid.is_multiple(values[:, None], np.array(units)) & ~censored[:, None]
    exact = ~fits.any(axis=1) & ~censored
    # A unit of which no value is a multiple would be free to absorb the censored values.
    shown = np.append(fits.any(axis=0), exact.any())
    used = np.array([*units, 0.0])[shown]
    possible = np.column_stack([fits, exact])[:, shown] | censored[:, None]
    row, unit = np.nonzero(possible)

    v, g, capped = values[row], used[unit], censored[row]
    past_cap = grid.round_up(v, g)
    if np.isfinite(peaks.cap) and not censored.all():
        # A converted unit's multiple that was recorded just short of the top code is not beyond it.
        highest = int(np.where(censored, -np.inf, values).argmax())
        past_cap += g * (possible[highest, unit] & (np.abs(past_cap - values[highest]) < g / 2))
    entry = np.maximum(_first_cell(grid, used, u, values.min()), peaks.lowest_rounded)
    # The multiple of a converted unit was rounded again, so its cell may start a little earlier.
    lower = np.maximum(np.where(capped, past_cap, v) - g / 2, min(entry.min(), u))
    upper = np.where(capped, np.inf, v + g / 2)
    cells = Observations(row, unit, lower - u, upper - u, 0 * used)
    return Recording(peaks, cells, used, entry - u, grid)


def _first_cell(grid: Grid, units: Floats, point: Floats | float, least: Floats | float) -> Floats:
    """Where the cell of each unit's first multiple beyond `point` starts.

    The multiple on the point counts if the `least` value recorded is there.
    """
    first = units - grid.round_up(-point, units)
    if np.isfinite(least).all():
        first = np.minimum(first, grid.round_up(least, units))
    return first - units / 2
