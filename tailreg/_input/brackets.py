"""Brackets as tables print them: open ends, ends such as 9,999, percentages, and means."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from tailreg._core.checks import check_range, is_number
from tailreg._core.codes import USUAL_CODES
from tailreg._core.errors import DataWarning, warn
from tailreg._core.math import Bools, Floats, Ints
from tailreg._core.top import Counts
from tailreg._input.columns import to_floats
from tailreg._input.edges import closed_up
from tailreg._input.options import DataOptions
from tailreg._input.rows import Rows

# The mean beyond an edge is under ten times that edge even for wealth.
_SUSPECT_RATIO = 20
# Sixteen percentages, each rounded to a whole number, add up to within this share of 100.
_ROUNDING_OF_TOTAL = 0.03
# A table of under 100 people from a sample larger than this is more likely one of percentages.
_PERCENTAGES_FROM = 1000


def read_edges(
    starts: Floats,
    column: pd.Series,
    means: Floats | None,
    options: DataOptions,
    tables: Callable[[], Ints],
) -> tuple[Floats, Floats, float | None]:
    """Finite lower edges, upper edges that meet them, and the start given to an open bottom."""
    ends = to_floats(column, "bracket_end", infinite=True)
    ends = np.where(np.isnan(ends), np.inf, ends)
    if len(bad := np.flatnonzero((ends < starts) | (starts == np.inf) | (ends == -np.inf))):
        raise ValueError(
            f"bracket_end is {ends[bad[0]]:g} where the response is {starts[bad[0]]:g}: "
            "the response must be the lower edge, and bracket_end the upper one."
        )
    is_open = ~np.isfinite(starts)
    if np.isinf(ends[is_open]).any():
        raise ValueError(
            "A bracket is open at both ends, which says nothing of its values: if it is a total "
            "or a refusal to answer, leave it out."
        )
    starts = np.where(is_open, -np.inf, starts)
    ends = closed_up(starts, ends, tables)
    if options.counts is not None:
        _warn_of_exact_lines(starts, ends)
    if means is not None and options.bracket_mean is not None:
        _warn_of_units(starts, np.where(np.isinf(ends), means, np.nan))
    if not is_open.any():
        return starts, ends, None
    if options.counts is not None and (ends[is_open].min() > ends[~is_open]).any():
        warn(
            f"The bracket that ends at {ends[is_open].min():g} has no lower edge, so it is read as "
            "open at the bottom, although other brackets end below it. Fill in its edge if it has "
            "one.",
            DataWarning,
        )
    means = None if options.bracket_mean is None else means
    bottom = _bottom(is_open, ends, means, check_range("support", options.support)[0])
    return np.where(is_open, bottom, starts), ends, bottom


def _warn_of_exact_lines(starts: Floats, ends: Floats) -> None:
    """A line with equal edges is an exact value, which few tables have but at zero."""
    is_exact = starts == ends
    if not 0 < is_exact.sum() <= len(starts) / 3:
        return
    if (top := starts[is_exact].max()) == ends.max() and top in ends[~is_exact]:
        warn(
            f"The top bracket starts and ends at {top:,.10g}, so no value can lie beyond that. If "
            "it is open, leave its bracket_end blank.",
            DataWarning,
        )
    if len(codes := starts[is_exact & (starts < 0) & np.isin(starts, USUAL_CODES)]):
        warn(
            f"A bracket starts and ends at {codes[0]:g}, and counts as that exact value. If it is "
            'a code for "no answer", leave it out.',
            DataWarning,
        )


def _warn_of_units(starts: Floats, top_means: Floats) -> None:
    """An open bracket can take any mean, so one in the wrong units raises no error."""
    if len(odd := np.flatnonzero((starts > 0) & (top_means > _SUSPECT_RATIO * starts))):
        warn(
            f"bracket_mean is {top_means[odd[0]]:,.10g} in the open bracket from "
            f"{starts[odd[0]]:,.10g}: check that the means and the edges are in the same units.",
            DataWarning,
        )


def _bottom(is_open: Bools, ends: Floats, means: Floats | None, least: float) -> float:
    """The lower edge to assume for a bracket that is open at the bottom.

    It is the lower end of the support if one is given. Otherwise it is 0, or for a bracket of
    negative values one width of the next bracket below its end. If a published mean lies below
    that, the edge is moved so that the mean is the bracket's midpoint.
    """
    end = float(ends[is_open].min())
    if np.isfinite(least):
        return min(least, end)
    above = ends[(ends > end) & np.isfinite(ends)]
    start = 0.0 if end > 0 else 2 * end - float(above.min()) if len(above) else end
    mean = np.inf if means is None else float(np.nanmin(means[is_open], initial=np.inf))
    return 2 * mean - end if mean < start else start


def read_means(
    of_brackets: pd.Series | None, of_whole: pd.Series | None, options: DataOptions, n_rows: int
) -> Floats | None:
    """Each row's `bracket_mean`, or else its `known_mean`. It is NaN where none is published."""
    for role, column in (("bracket_mean", of_brackets), ("known_mean", of_whole)):
        if column is not None:
            return np.array(to_floats(column, role))
    return np.full(n_rows, float(options.known_mean)) if is_number(options.known_mean) else None


def scaled_to_sample(
    rows: Rows, options: DataOptions, nobs: Mapping[Hashable, int]
) -> tuple[list[float], list[Counts]] | None:
    """If the counts are shares of `nobs`: each subsample's factor for them, and its totals."""
    if is_number(options.known_mean) and len(rows.labels) > 1:
        raise ValueError(
            f"known_mean={options.known_mean!r} is one number, but there are {len(rows.labels)} "
            "subsamples: give a column that repeats each table's mean in all its rows."
        )
    copies, censored = rows.survey.frequencies, rows.censored
    if copies is None or censored is None or not _are_shares(rows, copies, nobs):
        if nobs and options.known_mean is not None:
            raise ValueError(
                "known_mean needs the whole table, and nobs says that these brackets are only its "
                "top: add a row for the rest, with a missing lower edge, and leave out nobs."
            )
        return None
    factors, totals = [], []
    for label, members, counts in zip(rows.labels, rows.members(), rows.counts(), strict=True):
        own = slice(None) if members is None else members
        factors.append(nobs[label] / (copies[own].sum() or 1.0))
        hidden = round((copies[own] * factors[-1])[censored[own]].sum())
        totals.append(replace(counts, rows=nobs[label] * (copies[own].size > 0), censored=hidden))
    return factors, totals


def _are_shares(rows: Rows, copies: Floats, nobs: Mapping[Hashable, int]) -> bool:
    """Whether the counts are percentages or a population, and not the top of a larger sample."""
    fractions = copies[copies % 1 != 0]
    by_term = [partition.totals(copies[None])[:, 0] for partition in rows.partitions]
    if not nobs:
        if len(fractions):
            raise ValueError(
                f"counts holds {fractions[0]:g}: give whole numbers of people. For percentages or "
                "estimates of a population, give the size of the sample as nobs. For each "
                "person's sampling weight, use weights."
            )
        if any(np.allclose(own, 100, rtol=_ROUNDING_OF_TOTAL) for own in by_term):
            warn(
                "counts adds up to about 100 in each table, and is read as that many people, but "
                "it may hold percentages. In either case, give the size of the sample as nobs.",
                DataWarning,
            )
        return False
    totals, sizes = np.concatenate(by_term), np.array([nobs[label] for label in rows.labels])
    add_up = [
        any(np.allclose(own, whole, rtol=_ROUNDING_OF_TOTAL) for whole in (1, 100))
        for own in by_term
    ]
    is_whole_range = rows.bottom is not None or rows.values.min() <= rows.axis.origin
    are_percentages = any(add_up) and (is_whole_range or len(fractions) > 0)
    if are_percentages and not all(add_up):
        raise ValueError(
            f"counts holds percentages, which cannot be added over the tables in "
            f"{rows.partitions[add_up.index(False)].term!r}: fit each table alone, as in "
            "'lower ~ 0 + year', or multiply each by its population."
        )
    if copies.max() == sizes.max() and (totals > 1.1 * sizes).all():
        warn(
            "The largest count equals nobs, so counts may be cumulative. If it is, take its "
            "differences.",
            DataWarning,
        )
    if are_percentages or (totals >= sizes).all() or (len(fractions) and is_whole_range):
        return True
    if len(fractions):
        raise ValueError(
            f"counts holds {fractions[0]:g}, and adds up to {totals[0]:g}, so it is neither whole "
            "numbers nor the percentages of a whole table: add a row for the values below the "
            "table, with a missing lower edge."
        )
    if all(add_up) or (totals.max() < 100 and sizes.min() > _PERCENTAGES_FROM):
        warn(
            f"counts adds up to {totals[0]:g}, and is read as that many people at the top of a "
            "sample of size nobs. If it holds percentages, divide it by 100, and add a row for "
            "all values below the table.",
            DataWarning,
        )
    return False
