"""The regression of log rank on log size, for weighted rows (Vermeulen, 2018).

The i-th largest row has the rank (i - 1/2) times the mean weight of the first i. Each row is still
one point of the regression, so a rich list of a few hundred households influences the slope, where
a likelihood would all but ignore it for its small weight.
"""

import math
from dataclasses import replace

import numpy as np

from tailreg._core.estimate import Settings
from tailreg._core.math import Floats, runs_of
from tailreg._core.peaks import Peaks
from tailreg._estimators import pareto


def rank(peaks: Peaks, settings: Settings) -> pareto.ParetoEstimate:
    """With equal weights it is Gabaix and Ibragimov's estimator, which also validates the tail."""
    if peaks.is_survey and peaks.size < peaks.counts.rows:
        peaks = peaks.strictly_above()  # which of the rows on the threshold are in is arbitrary
    unweighted = pareto.rank(peaks, settings)
    if not peaks.is_survey:
        return unweighted
    sizes = peaks.log_excesses - peaks.log_excesses.mean()
    lever, (starts, runs) = sizes / (sizes @ sizes), runs_of(peaks.top.values)
    midpoints = 1 - 0.5 / np.arange(1, len(sizes) + 1)

    def running(weights: Floats) -> Floats:
        """Tied rows have no order, so they share their weight evenly."""
        means = np.add.reduceat(weights, starts, axis=-1) / runs
        return np.cumsum(means.repeat(runs, axis=-1), axis=-1)

    def xi_of(weights: Floats) -> Floats:
        return np.asarray(-1 / (np.log(running(weights) * midpoints) @ lever))

    xi = float(xi_of(peaks.weights))
    # A row adds its weight to its own rank, and to that of every row below it.
    slopes = np.cumsum((lever / running(peaks.weights))[::-1])[::-1]
    slopes = (np.add.reduceat(slopes, starts) / runs).repeat(runs)
    influence = (xi**2 * peaks.weights * slopes)[:, None]
    estimate = pareto.power_law(peaks, xi, xi * math.sqrt(2 / peaks.k))
    return pareto.by_design(
        replace(estimate, influence=influence), lambda weights: (xi_of(weights) - xi)[:, None]
    )
