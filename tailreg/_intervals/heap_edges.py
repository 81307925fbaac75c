"""How far the end of an interval for a sample quantile moves, if the values are heaped.

Every rule here is monotone in the level, so the interval never jumps back at a large heap.
"""

import math

import numpy as np
import scipy

from tailreg._core.math import Bools, Floats, runs_of
from tailreg._estimators.body import Body
from tailreg._estimators.gpd.multiples import Grid


def outer_edge(body: Body, probability: float, side: int, units: tuple[float, ...]) -> float:
    """The value with `probability` beyond it, moved to where the unrounded one may lie.

    `side` is -1 for a lower end, and 1 for an upper end.
    """
    end = body.value_at(probability)
    if math.isinf(end):
        return end
    if not units:
        return end + side * _to_neighbour(body, end, side)
    finest = min(units)
    heap = finest * round(end / finest)
    reach = body.bin_width(end)
    if (fits := _fits(body, np.array([end]), (finest,))[0, 0]) or side * (end - heap) > 0:
        reach = max(reach, finest / 2 - (0 if fits else abs(end - heap)))
    if len(units) > 1:
        reach = max(reach, side * (_unheaped(body, probability, end, units) - end))
    return end + side * reach


def _to_neighbour(body: Body, end: float, side: int) -> float:
    """With no units to go by, tied values may lie halfway to the next value."""
    top = body.tail.top
    first, last = top.count_above(end), top.count_at_or_above(end)
    neighbour = first - 1 if side > 0 else last
    if top[first:last].size <= 1 or not 0 <= neighbour < len(top):
        return 0.0
    return max(abs(float(body.values[neighbour]) - end) / 2, body.bin_width(end))


def _fits(body: Body, values: Floats, units: tuple[float, ...]) -> Bools:
    """Whether each of some neighbouring values is a multiple of each unit, within any bin."""
    top, steps, column = body.tail.top, np.array(units), values[:, None]
    rows = slice(max(top.count_above(values[0]) - 200, 0), top.count_at_or_above(values[-1]) + 200)
    grid = Grid.of(body.values[rows], body.tail.axis.precision)
    is_near = np.abs(column - np.round(column / steps) * steps) < body.bin_width(column)
    return grid.is_multiple(column, steps) | is_near


def _unheaped(body: Body, probability: float, end: float, units: tuple[float, ...]) -> float:
    """The quantile if each heap is spread evenly over the cell of the coarsest unit that fits."""
    top, span = body.tail.top, max(units)
    rows = slice(top.count_above(end + span), top.count_at_or_above(end - span))
    starts, _ = runs_of(body.values[rows])
    values, masses = body.values[rows][starts], np.add.reduceat(body.masses[rows], starts)
    is_rounded = np.abs(values[:, None]) > min(units) / 2  # a pile of zeros is no heap
    cells = (_fits(body, values, units) * is_rounded * units).max(axis=1).clip(min=1e-9 * span)
    inside = probability - body.masses[: rows.start].sum()

    def excess(point: float) -> float:
        return float(masses @ np.clip((values - point) / cells + 0.5, 0, 1) - inside)

    low, high = end - 0.51 * span, end + 0.51 * span
    return (
        float(scipy.optimize.brentq(excess, low, high)) if excess(low) > 0 > excess(high) else end
    )
