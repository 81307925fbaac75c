"""Partial pooling of the means of many tables' open top brackets.

A table's last closed brackets say little about its open one. Their curvature is very noisy, the
more so as published counts often come from a far smaller sample. Their log-log slope is more
stable, but it mostly shows how near the top edge is to the body. So each open bracket is given a
power law, whose mean excess over the edge is shrunk towards that of one power law for all the
tables.

Means are expressed as log(mean excess / edge), which for a power law is the log odds of xi.
"""

from collections.abc import Sequence

import numpy as np
import scipy
from scipy.special import logit

from tailreg._core.estimate import Estimate
from tailreg._core.math import Floats
from tailreg._estimators.brackets.table import Table
from tailreg._posterior.assumptions import SCALE_JUMP

# Fewer tables cannot show how much they differ.
_FEWEST_TABLES = 10
# The error of a table's own slope as a measure of its open bracket, however large the sample, and
# the least spread of the true values. Both were chosen on half of the US states' counties.
_SLOPE_ERROR, _LEAST_SPREAD = 0.4, 0.15
# Above the first xi for all tables, or the second for one, a mean may well be infinite, which only
# the table's own posterior can show.
_HEAVY, _STEEPEST = 0.75, 0.9
# A table keeps its own slope if this many values lie in its open bracket, its slope is this many
# times the median one, and its fitted xi is this far above the median.
_CLEAR_COUNT, _CLEAR_RATIO, _CLEAR_GAP = 100, 2.5, 0.3


def pooled_tops(tables: Sequence[Table], estimates: Sequence[Estimate]) -> Floats:
    """For each table: its pooled mean, the error of that, and the mean by its own slope.

    A row is NaN where the table has no open bracket, or is to keep its own fitted tail.
    """
    found, origin = np.full((len(tables), 3), np.nan), estimates[0].peaks.axis.origin
    is_open = np.array([table.is_open for table in tables])
    start, rate, xi, scale = np.array(
        [(e.peaks.threshold - origin, e.peaks.rate, e.xi, e.scale) for e in estimates]
    ).T
    edge, share, nobs = np.array(
        [
            (t.lower[-1] - origin, t.masses[-1], t.nobs / e.peaks.kish)
            for t, e in zip(tables, estimates, strict=True)
        ]
    ).T
    used = is_open & (start > 0) & (edge > start) & (share < rate)
    if used.sum() < _FEWEST_TABLES:
        return found
    with np.errstate(divide="ignore", invalid="ignore"):
        hazard = np.log(rate / share)
        slope = np.log(edge / start) / hazard
    usual_slope, usual_xi = np.median(slope[used]), np.median(xi[used])
    is_clear = used & (share * nobs > _CLEAR_COUNT) & (slope > _CLEAR_RATIO * usual_slope)
    is_clear &= xi > usual_xi + _CLEAR_GAP
    used &= ~(is_clear & (slope > _STEEPEST))
    # A table with no open bracket had nobody beyond the usual edge, which is evidence too.
    edge, share = np.where(is_open, edge, np.median(edge[used])), share * is_open
    counted = (start > 0) & (edge > start) & ~is_clear
    common = _common_slope(np.log(edge[counted] / start[counted]), rate[counted], share[counted])
    if max(common, usual_slope) > _HEAVY:
        return found
    # Where the tails are clearly not power laws, the fitted tails correct the common mean.
    relative = np.median((scale + xi * (edge - start))[used] / edge[used])
    gap = np.log(max(relative, 1e-6) / (1 - min(usual_xi, _HEAVY))) - logit(usual_slope)
    centre = logit(common) + gap - np.clip(gap, -SCALE_JUMP, SCALE_JUMP)

    gaps = logit(np.minimum(slope[used], _STEEPEST)) - logit(common)
    sampling = (1 / share[used] - 1 / rate[used]) / nobs[used] / (hazard[used] * (1 - common)) ** 2
    noise = _SLOPE_ERROR**2 + sampling
    spread = float(np.average(gaps**2 - noise, weights=~is_clear[used] / noise**2))
    spread = max(spread, _LEAST_SPREAD**2)
    weight = np.where(is_clear[used], 1, spread / (spread + noise))
    error = np.sqrt(SCALE_JUMP**2 + weight * noise)
    own = centre + gaps * _SLOPE_ERROR**2 / noise
    found[used] = np.column_stack([centre + weight * gaps, error, own])
    return found


def _common_slope(spans: Floats, rates: Floats, shares: Floats) -> float:
    """The xi of the power law that gives the open brackets their mean share.

    `rates` are the shares beyond the thresholds, and `spans` the logs of edge over threshold.
    """

    def excess(xi: float) -> float:
        return float(rates @ np.exp(-spans / xi) - shares.sum())

    return 1.0 if excess(1.0) <= 0 else float(scipy.optimize.brentq(excess, 1e-9, 1.0))
