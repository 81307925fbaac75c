"""Checks of what the fit assumes about truncation."""

from collections.abc import Sequence

import numpy as np

from tailreg._analysis.cautions.caution import (
    WHERE,
    Caution,
    Finding,
    Fitted,
    in_each_subsample,
    worst,
)
from tailreg._core.top import Top
from tailreg._estimators.sandwich import Influence
from tailreg._input.sample import Sample

# The chi-square at the 0.1% level, and the log hazard ratio between the two extreme points.
_SURE, _MATERIAL = 10.83, 0.2
# Values pile up on their truncation points if this many, and this share of the rows, lie there,
# and that is this many times more than on each of the next few values.
_FEWEST_PILED, _LEAST_SHARE, _PILE_RATIO, _NEXT_VALUES = 5, 0.01, 10, 3
_SINGLE_PRECISION = 2e-7


def other_base(fitted: Sequence[Fitted], sample: Sample) -> Caution | None:
    """Subsamples whose results are conditional on different truncation points."""
    if "truncate_at" not in sample.description.features:
        return None
    least, axis = min(one.tail.least_entry for one in fitted), sample.description.axis
    return worst(
        {
            one.label: Finding(
                one.tail.least_entry,
                "Probabilities and quantiles are conditional on exceeding this subsample's least "
                "extreme truncation point, which differs from that of other subsamples",
                f"Probabilities and quantiles {WHERE} are conditional on a value {axis.beyond} "
                f"{axis.show(one.tail.least_entry)}, its own least extreme truncate_at, whereas "
                f"in other subsamples they are conditional on a value {axis.beyond} "
                f"{axis.show(least)}. To compare them, give all rows the same truncate_at, and "
                "leave out the values short of it.",
            )
            if one.tail.least_entry > least
            else None
            for one in fitted
        }
    )


def _piled_on_points(top: Top) -> int:
    """How many values equal their truncation point, if they are far too many for chance."""
    if top.truncation_points is None or top.ends is not None:
        return 0
    excesses = top.values - top.truncation_points
    count = top.count(is_on_point := excesses <= _SINGLE_PRECISION * np.abs(top.values))
    if count < max(_FEWEST_PILED, _LEAST_SHARE * top.size):
        return 0
    following = np.unique(excesses[~is_on_point])[:_NEXT_VALUES]
    usual = top.count(np.isin(excesses, following)) / _NEXT_VALUES
    return count if count >= _PILE_RATIO * usual else 0


@in_each_subsample
def heap_on_point(one: Fitted, sample: Sample) -> Finding | None:
    """Values on a truncation point may be losses short of it, or have been rounded to it."""
    top = one.tail.top
    if count := _piled_on_points(top):
        return Finding(
            count,
            "Many values equal their truncation point, and may really be short of it",
            f"{count:,} values {WHERE} equal their truncate_at exactly, and the fit takes them to "
            "have reached it. If they are claims that paid nothing, their losses were "
            "short of the deductible: leave those rows out, as with subset='paid > 0'."
            + " Do so too if they were rounded to it, unless all such values were recorded."
            * (one.shares is not None),
        )
    if one.shares is None or not (one.tail.is_staggered and top.may_equal_entry):
        return None
    count = top.count(top.values == top.truncation_points)
    if count**2 < one.peaks.size:  # too few to move a result by its standard error
        return None
    return Finding(
        count,
        "Every value that rounds to its truncation point is assumed to have been recorded",
        f"{count:,} rounded values {WHERE} equal their truncate_at. The fit assumes that every "
        "value that rounds to that point was recorded. If a value was recorded only when it lay "
        "beyond that point before rounding, leave out the rows that equal it.",
    )


@in_each_subsample
def dependence(one: Fitted, sample: Sample) -> Finding | None:
    """A log-rank test of whether values are independent of their truncation points.

    It is skipped in a regression, whose covariates may explain the dependence, and where values
    pile up on the points, which has a warning of its own.
    """
    tail = one.tail
    if one.estimate is None or not tail.is_staggered or _piled_on_points(tail.top):
        return None
    top = tail.top
    position = np.unique(np.asarray(top.truncation_points), return_inverse=True)[1]
    shares = np.bincount(position, top.masses) / top.masses.sum()
    scores, information = tail.product_limit.log_rank((shares.cumsum() - shares / 2)[position])
    variance = Influence.of(top, tail.counts.design, scores[:, None]).covariance().item()
    total = float(scores.sum())
    if total**2 <= _SURE * variance or abs(total) < _MATERIAL * information:
        return None
    return Finding(
        total**2 / variance,
        "Values depend on their truncation points, whereas the fit assumes that the two are "
        "independent",
        f"Rows with a more extreme truncate_at have {'more' if total < 0 else 'less'} extreme "
        f"values {WHERE}, even after allowing for the truncation. The fit assumes that values are "
        "independent of truncate_at, so it describes no group of rows well, least of all the "
        "recorded rows. Fit each truncation point as a separate subsample. To describe the "
        "recorded rows beyond all the truncation points, leave out truncate_at.",
    )
