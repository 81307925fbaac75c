"""The implicates of a survey, which must be copies of the same rows."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from tailreg._core.errors import DataWarning, warn
from tailreg._input.columns import sorted_levels
from tailreg._input.rows import Rows

_MOST_IMPLICATES = 200
# A filter on an imputed variable seldom moves one copy by this many rows and leaves the rest equal.
_FEW_ROWS = 5
_UNIMPUTED = (
    "If one of them is the unimputed data, as m = 0 is in Stata, drop its rows from the frame "
    "(in Stata, run `mi convert flong` first)."
)


def implicates(column: pd.Series) -> list[Any]:
    """The labels of the copies."""
    counts = column.value_counts()
    size_of = dict(zip(counts.index.tolist(), counts.tolist(), strict=True))
    levels = sorted_levels([level for level, size in size_of.items() if size])
    if not 1 < len(levels) <= _MOST_IMPLICATES:
        raise ValueError(
            f"implicate has {len(levels):,} distinct values: give the column that numbers the "
            f"copies of the data, of which there may be 2 to {_MOST_IMPLICATES}."
        )
    sizes = [size_of[level] for level in levels]
    if min(sizes) < max(sizes):
        found = f"The implicates differ in size: {_extremes(levels, sizes, 'rows')}."
        remedy = (
            "If you added rows, such as a rich list, add them to every implicate. If you filtered "
            "the frame, pass all of it and use subset."
        )
        if _has_gap(sizes) or _one_differs(sizes):
            raise ValueError(f"{found} {_UNIMPUTED} {remedy}")
        warn(f"{found} {remedy}", DataWarning)
    return levels


def check_copies(levels: Sequence[Any], copies: Sequence[Rows]) -> None:
    """Unimputed data may have every row, and differ only by the values that they lack."""
    if len(copies) == 1:
        return
    missing, in_use = [c.dropped.missing for c in copies], [len(c.values) for c in copies]
    if np.count_nonzero(missing) == 1 or _has_gap(missing):
        found = _extremes(levels, missing, "rows with a missing value")
    elif _has_gap(in_use):
        found = _extremes(levels, in_use, "rows in use")
    else:
        return
    raise ValueError(
        f"The implicates differ in size: {found}. {_UNIMPUTED} Otherwise fill or drop the same "
        "rows in every implicate."
    )


def _has_gap(sizes: Sequence[int]) -> bool:
    """Whether the sizes differ by more than imputation explains.

    A count that depends on imputed values has a standard deviation of at most its square root.
    """
    return bool(np.diff(np.sort(sizes)).max(initial=0) > 4 * math.sqrt(max(sizes)))


def _one_differs(sizes: Sequence[int]) -> bool:
    distinct, counts = np.unique(sizes, return_counts=True)
    return bool(1 < counts.max() == len(sizes) - 1 and np.ptp(distinct) >= _FEW_ROWS)


def _extremes(levels: Sequence[Any], counts: Sequence[int], what: str) -> str:
    most, least = int(np.argmax(counts)), int(np.argmin(counts))
    return (
        f"implicate {levels[most]!r} has {counts[most]:,} {what}, and implicate "
        f"{levels[least]!r} has {counts[least]:,}"
    )
