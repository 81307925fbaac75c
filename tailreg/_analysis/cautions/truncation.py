"""What the data cannot tell of how they were truncated."""

from collections.abc import Sequence

from tailreg._analysis.cautions.caution import (
    WHERE,
    Caution,
    Finding,
    Fitted,
    in_each_subsample,
    worst,
)
from tailreg._input.sample import Sample


def other_base(fitted: Sequence[Fitted], sample: Sample) -> Caution | None:
    """A subsample says nothing of the values short of all its truncation points."""
    if "truncate_at" not in sample.description.features:
        return None
    least, axis = min(one.tail.least_entry for one in fitted), sample.description.axis
    return worst(
        {
            one.label: Finding(
                one.tail.least_entry,
                "Its probabilities and quantiles are among values beyond its own least extreme "
                "truncation point, which is not that of the other rows",
                f"Probabilities and quantiles {WHERE} are among values {axis.beyond} "
                f"{axis.show(one.tail.least_entry)}, its own least extreme truncate_at, and in "
                f"other subsamples among those {axis.beyond} {axis.show(least)}. To compare them, "
                "raise truncate_at to one point for all, and leave out the values short of it.",
            )
            if one.tail.least_entry > least
            else None
            for one in fitted
        }
    )


@in_each_subsample
def heap_on_point(one: Fitted, sample: Sample) -> Finding | None:
    """Of the values that round to a truncation point, all were recorded, or only the upper half."""
    top = one.tail.top
    if one.shares is None or not (one.tail.is_staggered and top.may_equal_entry):
        return None
    count = top.count(top.values == top.entries)
    if count**2 < one.peaks.size:  # too few to move a result by its standard error
        return None
    return Finding(
        count,
        "Every value that rounds to its truncation point is assumed to have been recorded",
        f"{count:,} rounded values {WHERE} equal their truncate_at. The fit assumes that every "
        "value that rounds to that point was recorded. If only those truly beyond it were, leave "
        "out the rows that equal it.",
    )
