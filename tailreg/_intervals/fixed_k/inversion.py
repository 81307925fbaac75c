"""The search for the values of a quantile or tail mean that a test accepts."""

from collections.abc import Callable

import numpy as np

from tailreg._intervals.fixed_k.confidence_set import ConfidenceSet
from tailreg._intervals.fixed_k.density import Target, likely_targets
from tailreg._intervals.fixed_k.samples import Samples
from tailreg._intervals.fixed_k.scan import NEGLIGIBLE
from tailreg._math import Floats, Ints

_DEVIATIONS = np.array([-6.0, -3.0, -2.0, -1.2, -0.4, 0.4, 1.2, 2.0, 3.0, 6.0])
_FIRST_TRIALS = 20
_REFINEMENTS = 2
_BRACKET_SHARES = np.arange(1, 5) / 5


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

    def margins_at(y: Floats) -> Floats:
        row, node = np.nonzero(relevant & (likely[0] <= y[:, None]) & (y[:, None] <= likely[-1]))
        values = np.full((len(y), len(nodes)), NEGLIGIBLE)
        if row.size:
            values[row, node] = log_f(sample, np.zeros_like(row), nodes[node], y[row], target)
        return np.maximum(margin(values), -50)

    pool = np.sort(likely[1:-1, support > -6], axis=None)
    picks = np.unique(np.rint(np.linspace(0, pool.size - 1, _FIRST_TRIALS)).astype(np.intp))
    y = np.concatenate([[likely[0, relevant].min()], pool[picks], [likely[-1, relevant].max()]])
    margins = margins_at(y)
    for _ in range(_REFINEMENTS):
        more = _next_trials(y, margins)
        y, margins = np.concatenate([y, more]), np.concatenate([margins, margins_at(more)])
        order = np.argsort(y)
        y, margins = y[order], margins[order]
    return ConfidenceSet.where_nonnegative(y, margins)


def _next_trials(y: Floats, margins: Floats) -> Floats:
    """Points between the outermost accepted trials (or the best one) and their neighbours."""
    inside = np.flatnonzero(margins >= min(margins.max(), 0))
    cells = np.clip([inside[0] - 1, inside[-1]], 0, len(y) - 2)
    return (y[cells, None] + np.diff(y)[cells, None] * _BRACKET_SHARES).ravel()
