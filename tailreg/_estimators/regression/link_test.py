"""A test of a logit's form, like Hosmer and Lemeshow's, by dummies for groups of fitted odds."""

from dataclasses import replace

import numpy as np
from scipy.special import chdtrc

from tailreg._estimators.regression.variance import PartEstimate, Solved

# Each group is to expect enough rows in the tail for the chi-square to hold.
_MOST_GROUPS, _FEWEST_IN_GROUP = 8, 30


def link_pvalue(solved: Solved, estimate: PartEstimate) -> float:
    """The p-value of the score test (Tsiatis, 1980), or 1 if no groups can be tested.

    The statistic is divided by the mean design effect.
    """
    problem, odds = solved.problem, solved.local[0]
    rows, order = problem.rows(solved.theta), np.argsort(odds)
    expected = np.cumsum((rows.curvature[0, 0] * solved.weights)[order])
    effect = estimate.size / len(solved.theta)
    count = min(int(expected[-1] / effect / _FEWEST_IN_GROUP), _MOST_GROUPS)
    cuts = odds[order[expected.searchsorted(expected[-1] * np.arange(1, count) / max(count, 1))]]
    groups = (odds[:, None] > np.unique(cuts) + 1e-9).astype(float)
    if not (added := groups.shape[1]):
        return 1.0
    wider = replace(problem, blocks=[np.hstack([groups, problem.blocks[0]]), *problem.blocks[1:]])
    scores, full = wider.gradient(rows, solved.weights), wider.information(rows, solved.weights)
    net = full[:added, :added] - full[:added, added:] @ np.linalg.solve(
        full[added:, added:], full[added:, :added]
    )
    variances, directions = np.linalg.eigh(net)
    is_new = variances > 1e-6 * expected[-1]  # not the groups that the model already has
    statistic = np.sum((scores[:added] @ directions[:, is_new]) ** 2 / variances[is_new])
    return float(chdtrc(is_new.sum(), statistic / effect)) if is_new.any() else 1.0
