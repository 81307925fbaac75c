"""The degrees of freedom that a sampling design has, whatever is estimated from it."""

from collections.abc import Sequence

import numpy as np
import scipy

from tailreg._core.estimate import Estimate
from tailreg._core.math import Floats
from tailreg._core.top import SurveyDesign, Top

# A replicate is new if this share of its length lies outside the others' span, as in R's survey.
_RANK_TOLERANCE = 1e-5
# If this many replicates are independent, all are taken to be. That saves a large matrix, and
# beyond this many degrees of freedom the 95% critical value falls by only 0.6%.
_MOST_CHECKED = 200


def design_df(top: Top, design: SurveyDesign, at_most: float = np.inf) -> float:
    """The number of units minus that of strata, or the replicates' rank minus one, in `top`.

    Independent rows set no limit. The result is no more than `at_most`.
    """
    found = np.inf
    if top.replicates is not None:
        found = _rank(top.replicates, at_most + 1) - 1
    elif top.strata is not None and design.stratum_sizes is not None:
        found = float((design.stratum_sizes[np.unique(top.strata)] - 1).sum())
    elif top.weights is not None and (
        units := len(np.unique(np.asarray(top.sampling_units)))
    ) < len(top):
        found = units - 1
    return min(max(float(found), 1.0), at_most)


def shared_df(estimates: Sequence[Estimate]) -> float:
    """The degrees of freedom of a published design in several tails together, for comparisons."""
    if not estimates or not (design := estimates[0].peaks.counts.design).is_published:
        return np.inf
    return design_df(Top.joined([one.peaks.top for one in estimates]), design)


def _rank(replicates: Floats, enough: float) -> int:
    """The rank of the columns. If it is at least `enough`, their number is returned."""
    rows, count = replicates.shape
    needed = int(np.ceil(min(count, _MOST_CHECKED, enough)))
    if _column_rank(replicates[:: max(rows // (4 * needed), 1), :needed]) == needed:
        return count
    found = _column_rank(replicates)
    # With no two rows alike, the rows limit the rank, and the design does not.
    return count if found == rows else found


def _column_rank(matrix: Floats) -> int:
    """By Cholesky's method with pivots, on the cosines between the columns."""
    products = matrix.T @ matrix
    lengths = np.sqrt(products.diagonal()) + 1e-150
    cosines = products / np.outer(lengths, lengths)
    return int(scipy.linalg.lapack.dpstrf(cosines, tol=_RANK_TOLERANCE**2)[2])
