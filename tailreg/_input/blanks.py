"""Rows that have a value but lack an option's column. They are seldom missing at random."""

from collections import Counter
from collections.abc import Mapping

import numpy as np
import pandas as pd

from tailreg._core.errors import DataWarning, warn
from tailreg._core.math import Bools
from tailreg._input.columns import floats_or_nan
from tailreg._input.dtypes import is_missing
from tailreg._input.options import REPLICATE
from tailreg._input.replicates import require_replicates
from tailreg._input.selection import Selection

# In these a blank has a meaning, or is an error.
_KEPT = ("bracket_end", "known_mean", "bracket_mean", "censored_mean", "truncate_at", REPLICATE)
_HARM_AND_REMEDY = {
    "weights": " and represent no one in the population. Fill it in",
    "counts": " and count as zero. Fill it in",
    "time": " and the rate per year is too low. Fill it in",
    "censor_at": (
        ". If a blank means that there is no limit, they may hold the most extreme values: fill "
        "it with infinity, as in .fillna(np.inf)"
    ),
    "censored": ". If a blank means that a row is not censored, fill it with False",
    "cluster": ". If such a row is independent of all others, give it a label of its own",
}


def drop_blanks(columns: Mapping[str, pd.Series], selection: Selection) -> Counter[str]:
    """Drop the rows that lack an option's column, and count by option those of some weight."""
    counts: Counter[str] = Counter()

    def count(role: str, before: Bools | None) -> None:
        if selection.kept is not None and selection.kept is not before:
            is_lost = ~selection.kept if before is None else before & ~selection.kept
            masses = [floats_or_nan(columns[own]) for own in columns.keys() & {"weights", "counts"}]
            counts[role] = int(np.count_nonzero(masses[0][is_lost] if masses else is_lost))

    for role, column in columns.items():
        if not role.startswith(_KEPT):
            before = selection.kept
            selection.require(is_missing(column), role)
            count(role, before)
    before = selection.kept
    require_replicates(columns, selection)
    count("replicate_weights", before)
    return +counts


def warn_of_blanks(counts: Mapping[str, int]) -> None:
    for role, count in counts.items():
        warn(
            f"{role} is missing in {count:,} rows that have a value, so they are left out"
            f"{_HARM_AND_REMEDY.get(role, '. Fill it in')}, or drop those rows yourself.",
            DataWarning,
        )
