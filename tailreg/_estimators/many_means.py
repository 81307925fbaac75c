"""The sampling variances of many means over one subsample, in one pass over its design."""

import numpy as np

from tailreg._core.math import Floats
from tailreg._core.top import SurveyDesign, Top
from tailreg._estimators.body import Body
from tailreg._estimators.sandwich import Influence, degrees_of_freedom


def variances_of_means(
    body: Body, scores: Floats, also: Influence | None = None, slopes: Floats | None = None
) -> tuple[Floats, float]:
    """`Body.error` for each column of scores, with the degrees of freedom of the first.

    `also` is the influence of some fitted parameters, on which each column's estimate depends by
    its row of `slopes`. Twice the covariance with them is then added.
    """
    tail, top = body.tail, body.tail.top
    centres = body.masses @ scores
    influence = body.masses[:, None] * (scores - centres)
    if tail.is_staggered:
        influence = np.column_stack([tail.product_limit.influence(own) for own in scores.T])
    if top.unit_weights is None:
        absent = max(1 - body.running[-1], 0) * centres**2 / tail.nobs  # they score zero
        copies = np.ones(len(top)) if top.frequencies is None else top.frequencies
        return (1 / copies) @ influence**2 + absent, np.inf
    return variances_by_design(top, tail.counts.design, influence, also, slopes)


def variances_by_design(
    top: Top, design: SurveyDesign, influence: Floats, also: Influence | None, slopes: Floats | None
) -> tuple[Floats, float]:
    """The same from the influences of some rows, each of which may stand for its whole cluster."""
    pieces = Influence.of(top, design, influence)
    variances = pieces.signs @ pieces.values**2
    if also is not None and slopes is not None:
        variances += 2 * (pieces.covariance(also) * slopes).sum(axis=1)
    return np.maximum(variances, 0), degrees_of_freedom(top, design, influence[:, 0])
