"""Which values are multiples of a rounding unit, and which units the heaps suggest."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from tailreg._core.math import Bools, Floats


@dataclass(frozen=True)
class Grid:
    """How exactly values are stored: to a last `decimal` place, and a relative `precision`.

    A converted unit, such as an ounce in whole grams or 1,000 dollars at other prices, has
    multiples that were rounded again to that decimal place.
    """

    decimal: float
    precision: float

    @staticmethod
    def of(values: Floats, precision: float) -> "Grid":
        exact = Grid(0.0, precision)
        largest = math.floor(math.log10(float(np.abs(values).max()) or 1.0))
        places = (10.0**power for power in range(largest, largest - 8, -1))
        return Grid(next((p for p in places if exact.is_multiple(values, p).all()), 0.0), precision)

    def is_multiple(self, values: Any, unit: Any) -> Bools:
        steps = values / unit
        return np.asarray(np.abs(steps - np.round(steps)) <= self._tolerance(steps, unit))

    def round_up(self, values: Any, unit: Floats) -> Floats:
        """The least multiple of `unit` at or above each value; a unit of 0 leaves it as it is."""
        step = np.where(unit > 0, unit, 1.0)
        steps = values / step
        return np.where(unit > 0, np.ceil(steps - self._tolerance(steps, step)) * unit, values)

    def _tolerance(self, steps: Any, unit: Any) -> Any:
        tolerance = 1e-9 + 4 * self.precision * np.abs(steps)
        # A unit with many digits is itself rounded, to seven or so.
        digits = unit / 10.0 ** (np.floor(np.log10(unit)) - 4)
        is_long = np.abs(digits - np.round(digits)) > 1e-6
        slip = is_long * np.minimum(1e-6 * np.abs(steps), 0.01)
        if not self.decimal:
            return tolerance + slip
        places = unit / self.decimal
        is_converted = (places > 10) & (np.abs(places - np.round(places)) > 1e-12 * places)
        return tolerance + np.maximum(0.7 * is_converted / places, slip)


def round_units(finest: float, coarsest: float) -> list[float]:
    powers = range(math.floor(math.log10(finest)), math.floor(math.log10(coarsest)) + 1)
    return [float(f"{lead}e{power}") for power in powers for lead in (1, 2.5, 5)]


def converted_units(values: Floats, copies: Floats, known: list[float]) -> list[float]:
    """New units that the spacing of the heaps suggests, such as an ounce in grams."""
    spacing = _spacing_of_heaps(values, copies)
    if not spacing or any(math.isclose(spacing, unit, rel_tol=1e-4) for unit in known):
        return []
    units = [float(f"{spacing * times:.7g}") for times in (0.2, 1, 2, 5, 10, 25, 50)]
    return [
        new for new in units if not any(math.isclose(new, unit, rel_tol=1e-4) for unit in known)
    ]


def _spacing_of_heaps(values: Floats, copies: Floats) -> float | None:
    """The longest step of which most of the large heaps are multiples, if there is one."""
    largest = np.argsort(copies, kind="stable")[-24:]
    largest = largest[copies[largest] > 1]
    if len(largest) < 5:
        return None
    # Neighbours among the very largest are a few whole steps apart.
    heaps, gap = values[largest], float(np.quantile(np.diff(np.sort(values[largest[-8:]])), 0.3))
    size = min(math.ceil(60 * np.abs(heaps).max() / gap), 40_000)
    steps = gap / np.linspace(0.9, 5.5, size)
    sizes = np.sqrt(copies[largest])
    scores = np.cos(2 * np.pi * heaps / steps[:, None]) @ sizes / sizes.sum()
    step = float(steps[np.argmax(scores >= 0.9 * scores.max())])
    for near, tolerance in ((largest, 0.2), (largest, 0.04), (np.flatnonzero(copies > 1), 0.025)):
        multiples = np.round(values[near] / step)
        weights = copies[near] * (np.abs(values[near] / step - multiples) < tolerance)
        if np.count_nonzero(weights * multiples) < max(5, len(largest) / 2):
            return None
        step = float(weights * multiples @ values[near] / (weights @ multiples**2))
    # A few small heaps lie near a multiple by accident, and would cost the last digits.
    for _ in range(3):
        misses = np.abs(values[near] - step * multiples)
        typical = np.median(np.repeat(misses, np.ceil(30 * weights / weights.max()).astype(int)))
        weights = weights * (misses <= 5 * typical + 1e-12 * step)
        step = float(weights * multiples @ values[near] / (weights @ multiples**2))
    return step
