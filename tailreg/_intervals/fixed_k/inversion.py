"""The search for the values of a quantile or tail mean that a test accepts."""

from collections.abc import Callable
from functools import partial

import numpy as np

from tailreg._core.math import Floats, Ints
from tailreg._intervals.fixed_k.confidence_set import ConfidenceSet
from tailreg._intervals.fixed_k.density import Target, likely_targets
from tailreg._intervals.fixed_k.quadrature import not_found
from tailreg._intervals.fixed_k.samples import Samples
from tailreg._intervals.fixed_k.scan import NEGLIGIBLE

# Standard deviations of the target given xi, at which it is first tried.
_DEVIATIONS = np.array([-6.0, -3.0, -2.0, -1.2, -0.4, 0.4, 1.2, 2.0, 3.0, 6.0])
_FIRST_TRIALS, _OUTER_TRIALS = 20, 12  # the fuzz tests check that these find every island
_PARTS, _MAX_REFINEMENTS = 6, 40  # 6**-40 is far below the precision of a float
_SHARES = np.arange(1, _PARTS) / _PARTS
# Interpolation within a bracket leaves an error below this share of the length.
_BRACKET_TOLERANCE = 0.01
_HOPELESS = -10.0  # a margin below this, in logs, says nothing about where the set ends


def invert(
    sample: Samples,
    nodes: Floats,
    target: Target,
    log_f: Callable[[Samples, Ints, Floats, Floats, Target], Floats],
    margin: Callable[[Floats], Floats],
) -> ConfidenceSet:
    """The normalised targets y for which `margin`, given log_f at every node, is at least zero."""
    support, likely = likely_targets(sample, nodes, target, _DEVIATIONS)
    support -= support.max()
    relevant = support > -16

    def margins_at(y: Floats, *, everywhere: bool = False) -> Floats:
        is_near = everywhere | (likely[0] <= y[:, None]) & (y[:, None] <= likely[-1])
        row, node = np.nonzero(relevant & is_near)
        values = np.full((len(y), len(nodes)), NEGLIGIBLE)
        if row.size:
            values[row, node] = log_f(sample, np.zeros_like(row), nodes[node], y[row], target)
        return np.maximum(margin(values), _HOPELESS)

    pool = np.sort(likely[1:-1, support > -6], axis=None)
    extremes = [likely[0, relevant].min(), likely[-1, relevant].max()]
    y = np.unique(np.concatenate([extremes, _thinned(pool, _FIRST_TRIALS)]))
    margins = margins_at(y)
    if margins[[0, -1]].max() >= 0:
        # With few values and a heavy tail, even the most unlikely targets may be accepted.
        margins_at = partial(margins_at, everywhere=True)
        farther = np.ptp(pool) * np.geomspace(1e-6, 10, 8)
        y = np.unique(np.concatenate([y[0] - farther, y, y[-1] + farther]))
        margins = margins_at(y)
    # The set can have a separate piece beyond these ends, especially from the mass that the
    # multipliers put on a bound of xi.
    on_bounds = likely[1:-1, [0, -1]][:, relevant[[0, -1]]].ravel()
    more = _outer_trials(y, margins, np.sort(likely[1:-1, relevant], axis=None), on_bounds)
    y, margins = _refined(y, margins, more, margins_at)
    if margins[[0, -1]].max() >= 0:
        raise not_found("an end of the interval")
    # At a cliff, as where the support ends, a line would cut the set short: take the whole bracket.
    return ConfidenceSet.where_nonnegative(y, np.where(margins > _HOPELESS, margins, -1e-12))


def _thinned(pool: Floats, most: int) -> Floats:
    picks = np.rint(np.linspace(0, pool.size - 1, min(most, pool.size)))
    return pool[picks.astype(np.intp)]


def _refined(
    y: Floats, margins: Floats, extra: Floats, margins_at: Callable[[Floats], Floats]
) -> tuple[Floats, Floats]:
    """Try the `extra` values, and subdivide cells until none could move an end of the set."""
    for _ in range(_MAX_REFINEMENTS):
        cells = _maximum_cells(y, margins)
        starts, widths = np.hstack([_end_cells(y, margins), (y[cells], y[cells + 1] - y[cells])])
        more = (starts[:, None] + widths[:, None] * _SHARES)[widths > 1e-11 * abs(starts)]
        more, extra = np.append(more, extra), extra[:0]
        if not more.size:
            return y, margins
        y, order = np.unique(np.concatenate([y, more]), return_index=True)
        margins = np.concatenate([margins, margins_at(more)])[order]
    raise not_found("an end of the interval")


def _outermost(margins: Floats) -> Ints:
    """The first and the last accepted trial, or else the best one twice."""
    accepted = np.flatnonzero(margins >= 0)
    return accepted[[0, -1]] if accepted.size else np.repeat(margins.argmax(), 2)


def _end_cells(y: Floats, margins: Floats) -> Floats:
    """The starts and widths of the two ends' brackets, while they are too wide.

    The part of each where a line would cross zero comes too, which mostly saves a round.
    """
    first, last = _outermost(margins)
    cells = []
    for i in (max(first - 1, 0), min(last, len(y) - 2)) if margins[first] >= 0 else ():
        # An end is also wanted to its own precision, when a heavy tail puts the other far away.
        widest = _BRACKET_TOLERANCE * min(y[last] - y[first], max(abs(y[i]), 1))
        if (width := y[i + 1] - y[i]) > widest:
            cells.append((y[i], width))
        if width > _PARTS * widest and margins[i] * margins[i + 1] < 0:
            part = min(int(_PARTS * margins[i] / (margins[i] - margins[i + 1])), _PARTS - 1)
            cells.append((y[i] + width * part / _PARTS, width / _PARTS))
    return np.reshape(cells, (-1, 2)).T


def _maximum_cells(y: Floats, margins: Floats) -> Ints:
    """The cells beside each rejected local maximum outside the ends, while it might reach zero."""
    first, last = _outermost(margins)
    widths, rises = y[1:] - y[:-1], margins[1:] - margins[:-1]
    slopes = rises / widths
    # A concave margin stays below the lines through the local maximum and either neighbour.
    gain = np.maximum(slopes[:-1] * widths[1:], -slopes[1:] * widths[:-1])
    at, margin = np.arange(1, len(y) - 1), margins[1:-1]
    is_maximum = (rises[:-1] > 0) & (rises[1:] <= 0) & ((at <= first) | (at >= last))
    maxima = at[is_maximum & (margin < 0) & (margin + gain >= 0)]
    return np.concatenate([maxima - 1, maxima])


def _outer_trials(y: Floats, margins: Floats, pool: Floats, on_bounds: Floats) -> Floats:
    """Likely targets outside the brackets of the ends."""
    first, last = _outermost(margins)
    below, above = y[max(first - 1, 0)], y[min(last + 1, len(y) - 1)]
    sides = [_thinned(pool[side], _OUTER_TRIALS) for side in (pool < below, pool > above)]
    return np.concatenate([*sides, on_bounds[(on_bounds < below) | (on_bounds > above)]])
