"""Values that are known only to lie in a bracket, as cells."""

import numpy as np

from tailreg._core.errors import SubsampleError
from tailreg._core.math import Bools, Floats
from tailreg._core.peaks import Peaks
from tailreg._estimators.gpd.cells import CellLikelihood, Cells

FEWEST_BRACKETS = 3


def bracketed_likelihood(peaks: Peaks) -> CellLikelihood:
    """The threshold is an edge. A bracket that ends where it starts is an exact value."""
    top = peaks.top
    assert top.ends is not None
    is_new = top.is_first()
    if (count := np.count_nonzero(is_new)) < FEWEST_BRACKETS:
        raise SubsampleError(
            f"the tail has {count} brackets, and a generalized Pareto fit needs {FEWEST_BRACKETS}: "
            "use a less extreme threshold, or fit('hill'), which needs 2"
        )
    length = float(top.values[0] - peaks.threshold) or float(
        np.min(top.ends[top.ends > peaks.threshold]) - peaks.threshold
    )
    lower, upper = (edges[is_new] - peaks.threshold for edges in (top.values, top.ends))
    return one_way(peaks, is_new, lower, upper, length)


def one_way(
    peaks: Peaks, is_new: Bools, lower: Floats, upper: Floats, length: float
) -> CellLikelihood:
    """Unrounded excesses, each between two edges. `is_new` marks the first row of each pair."""
    lower, upper = lower / length, upper / length
    exact, censored = lower == upper, np.isinf(upper)
    middles = np.where(censored, lower, (lower + upper) / 2)
    value_of_row, cells = np.cumsum(is_new) - 1, np.count_nonzero(~exact)
    return CellLikelihood(
        marks=np.where(exact, lower, np.minimum(middles, 1.0)),
        counts=np.asarray(np.bincount(value_of_row, peaks.weights), dtype=float),
        censored=censored,
        exact=exact,
        value_of_row=value_of_row,
        cells=Cells(np.arange(cells), np.zeros(cells, int), lower[~exact], upper[~exact]),
        units=np.zeros(1),
        entry=np.zeros(1),
        threshold=0.0,
        length=length,
    )
