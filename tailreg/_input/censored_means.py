"""The mean of the censored rows, as the user gives it or as a public file holds it."""

import numpy as np
import pandas as pd

from tailreg._core.axis import Axis
from tailreg._core.checks import check_range
from tailreg._core.math import Bools, Floats
from tailreg._input.columns import to_floats
from tailreg._input.options import DataOptions

_FEWEST_ROWS, _ROWS_IN_A_CELL = 20, 10


def read_censored_means(
    column: pd.Series | None, options: DataOptions, values: Floats, censored: Bools, axis: Axis
) -> Floats:
    """Oriented, for each row. An uncensored row is its own mean."""
    means = values.copy()
    given = (
        options.censored_mean if column is None else to_floats(column[censored], "censored_mean")
    )
    means[censored] = axis.sign * np.asarray(given, float)
    if blank := np.count_nonzero(np.isnan(means)):
        raise ValueError(
            f"censored_mean is missing in {blank:,} censored rows: give each the mean of its cell, "
            "or leave censored_mean out."
        )
    if not censored.any():
        return means
    mean, cap = means[censored].mean(), values[censored].mean()
    if mean <= cap + axis.slack(cap):
        raise ValueError(
            f"censored_mean averages {axis.show(mean)} over the censored rows, which is not "
            f"{axis.beyond} their top code of {axis.show(cap)}: give the mean of their true "
            "values, on the scale of the response."
        )
    if means.max() > max(axis.sign * end for end in check_range("support", options.support)):
        raise ValueError(
            f"censored_mean holds {axis.show(means.max())}, outside support={options.support!r}: "
            "widen the support, or correct the mean."
        )
    return means


def are_cell_means(values: Floats, caps: Floats | float) -> bool:
    """Whether the censored rows lie well beyond their top codes, on few values, seldom round.

    Heaps and the codes of an open bracket end in zeros, and means seldom do.
    """
    if len(values) < _FEWEST_ROWS or np.mean(values - caps > 0.05 * np.abs(caps)) < 0.9:
        return False
    distinct, rows = np.unique(values, return_counts=True)
    unit = 10.0 ** (np.floor(np.log10(np.abs(distinct) + 1e-300)) - 1)
    is_round = np.abs(distinct / unit - np.round(distinct / unit)) < 1e-6
    return len(distinct) * _ROWS_IN_A_CELL <= len(values) and bool(
        rows @ is_round < len(values) / 2
    )
