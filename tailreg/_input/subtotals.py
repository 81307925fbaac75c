"""The lines of a printed table that count the same people twice: subtotals and running totals."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tailreg._core.errors import DataWarning, warn
from tailreg._core.math import Bools, Floats, Ints
from tailreg._input.rows import Rows

# No printed table has more lines.
_MOST_LINES = 500
# Fewer lines may rise or fall by chance, or be one bracket with a part of it.
_FEWEST_RISING, _FEWEST_FALLING, _FEWEST_NESTED = 5, 8, 3
# Rounding moves a sum of printed figures by at most this share, and a small one by at least this.
_MOST_ROUNDING, _LEAST_ROUNDING = 0.1, 1e-3
# Two counts up to this may be equal by chance.
_FEW_PEOPLE = 10
_DIFFERENCES = "take the differences of its counts, and give each bracket its own two edges"


class _Lines(NamedTuple):
    """One table's distinct brackets, by start and then by end, and the line of each row."""

    starts: Floats
    ends: Floats
    counts: Floats
    of_row: Ints

    @staticmethod
    def of(starts: Floats, ends: Floats, counts: Floats) -> "_Lines":
        # Complex numbers sort by their real part first.
        pairs = np.column_stack([starts, ends]).view(complex)[:, 0]
        edges, of_row = np.unique(pairs, return_inverse=True)
        return _Lines(
            edges.real, edges.imag, np.asarray(np.bincount(of_row, counts), float), of_row
        )

    def name(self, i: int) -> str:
        start, end = self.starts[i], self.ends[i]
        if np.isinf(start):
            return "with no edges" if np.isinf(end) else f"up to {end:,.10g}"
        return f"from {start:,.10g} " + ("up" if np.isinf(end) else f"to {end:,.10g}")

    def overlap(self, among: Bools) -> bool:
        starts, ends = self.starts[among][1:], self.ends[among][:-1]
        return bool(np.any((ends > starts) & ~np.isclose(ends, starts, rtol=1e-6, atol=0)))


def subtotals_among(starts: Floats, ends: Floats, counts: Floats, tables: Ints, role: str) -> Bools:
    """The rows that are sums of other rows of their table. Accumulated counts are an error.

    Missing edges are open. `role` is "counts", or "weights", whose rows are seldom a table's lines.
    """
    starts, ends = np.fmax(starts, -np.inf), np.fmin(ends, np.inf)
    is_subtotal, said = np.zeros(len(starts), bool), dict[str, list[str]]()
    for rows in _suspect_tables(starts, ends, counts, tables):
        lines = _Lines.of(starts[rows], ends[rows], counts[rows])
        if len(lines.counts) > _MOST_LINES or (role == "weights" and len(lines.counts) < len(rows)):
            continue
        _refuse_running_totals(lines, role)
        is_sum, kind, message = _sums(lines, role)
        is_subtotal[rows] = is_sum[lines.of_row]
        if not message and role == "counts":
            kind, message = "repeated", _doubt_of_repeat(lines, counts[rows])
        if message:
            said.setdefault(kind, []).append(message)
    for first, *others in said.values():
        more = f" The same holds in {len(others):,} more of the tables."
        warn(first + more * bool(others), DataWarning)
    return is_subtotal


def warn_of_total_table(rows: Rows) -> None:
    """A table for "Total" beside its parts is counted twice wherever the tables are added up."""
    if (counts := rows.survey.frequencies) is None or len(rows.partitions) < 2:
        return
    for partition in rows.partitions:
        totals = partition.totals(np.stack([counts, counts * rows.values]))
        is_total = np.isclose(2 * totals, totals.sum(axis=0), rtol=_LEAST_ROUNDING, atol=0)
        if len(totals) > 2 and is_total.all(axis=1).any():
            label = partition.labels[is_total.all(axis=1).argmax()]
            warn(
                f"The table of {label!r} is the sum of the others in {partition.term!r}. If it is "
                "their total, the subsamples that add up these tables count everyone twice: leave "
                "it out with subset.",
                DataWarning,
            )


def _suspect_tables(starts: Floats, ends: Floats, counts: Floats, tables: Ints) -> Iterator[Ints]:
    """The rows of each table whose brackets overlap or repeat, or whose counts are monotone."""
    order = np.lexsort((ends, starts, tables))
    starts, ends, counts, tables = starts[order], ends[order], counts[order], tables[order]
    is_next = (tables[1:] == tables[:-1]) & ((starts[1:] != starts[:-1]) | (ends[1:] != ends[:-1]))
    size = int(tables.max(initial=0)) + 1
    steps, overlaps, rises, falls = (
        np.bincount(tables[1:][is_next & own], minlength=size)
        for own in (True, ends[:-1] > starts[1:], np.diff(counts) >= 0, np.diff(counts) <= 0)
    )
    is_monotone = (steps >= _FEWEST_RISING - 1) & (np.maximum(rises, falls) == steps)
    repeats = np.bincount(tables, minlength=size) - 1 - steps
    for table in np.flatnonzero(
        (overlaps > 0) | is_monotone | ((repeats > 0) & (repeats < steps / 2))
    ):
        yield order[tables.searchsorted(table) : tables.searchsorted(table, "right")]


def _refuse_running_totals(lines: _Lines, role: str) -> None:
    """All lines but one, such as the top bracket, share an edge, and the wider ones hold more."""
    starts, ends, counts, _ = lines
    for shares_edge, sign, words in (
        (starts == starts[0], 1, 'from the bottom, as in "under 5,000", "under 10,000"'),
        (ends == ends.max(), -1, 'from the top, as in "5,000 or more", "10,000 or more"'),
    ):
        is_chain = shares_edge.sum() >= max(_FEWEST_NESTED, len(counts) - 1)
        is_all_open = sign < 0 and np.isinf(ends).all()  # such a table fails in the fit, by itself
        if is_chain and not is_all_open and (sign * np.diff(counts[shares_edge]) >= 0).all():
            raise ValueError(
                f"Each bracket lies within the next, and their {role} are cumulative {words}: "
                f"{_DIFFERENCES}."
            )


def _sums(lines: _Lines, role: str) -> tuple[Bools, str, str]:
    """The lines that add up others, and the kind and the text of any warning."""
    starts, ends, counts, _ = lines
    none, is_wide = np.zeros(len(counts), bool), starts < ends
    holds = (starts[:, None] <= starts) & (ends <= ends[:, None]) & ~np.eye(len(counts), dtype=bool)
    is_outer = (holds & is_wide).any(axis=1)
    if not is_outer.any():
        return none, "rising", _doubt_of_order(counts[is_wide], role)
    if lines.overlap(~is_outer & is_wide) or np.isinf(ends).all():  # as from two questionnaires
        return none, "", ""
    # An exact value on an edge, such as "no income", may be within a subtotal or beside it.
    parts, unit, is_sum = holds & ~is_outer, _last_digit(counts), none.copy()
    inner = parts & (is_wide | ((starts[:, None] < starts) & (ends < ends[:, None])))
    for own in (inner, parts):
        slack = np.minimum(unit * (own.sum(axis=1) + 1) / 2, _MOST_ROUNDING * counts)
        slack = np.maximum(slack, _LEAST_ROUNDING * counts)
        is_sum |= is_outer & (np.abs(own @ counts - counts) <= slack)
    sums = inner @ counts
    if (is_sum == is_outer).all():
        first, *others = np.flatnonzero(is_sum).tolist()
        more = f" So are {len(others)} more such rows." if len(others) > 1 else " So is one more."
        message = (
            f"The bracket {lines.name(first)} holds {counts[first]:,.10g}, the sum of the brackets "
            f"within it, so it is taken for a subtotal and left out.{more * bool(others)} "
            "Drop such rows yourself to avoid this warning."
        )
        return is_sum, "subtotal", message
    # People who gave only a wide bracket are few, and theirs starts where a narrow one does.
    is_odd = counts >= (1 - _MOST_ROUNDING) * sums
    is_odd |= np.isfinite(starts) & ~np.isin(starts, starts[~is_outer])
    if not len(odd := np.flatnonzero(is_outer & is_odd)):
        return none, "", ""
    first = int(odd[is_sum[odd].argmin()])
    message = (
        f"The bracket {lines.name(first)} holds {counts[first]:,.10g}, and the brackets within it "
        f"hold {sums[first]:,.10g}. They are all counted, as different people. If it is a "
        "subtotal, drop it, or keep only what its parts leave over. If an edge is wrong or blank, "
        "correct it."
    )
    return none, "nested", message


def _doubt_of_order(counts: Floats, role: str) -> str:
    """A column of running totals may stand beside ordinary edges."""
    if len(counts) < _FEWEST_RISING:
        return ""
    steps = np.diff(counts)
    rises = (steps >= 0).all() and counts[-1] > 1.1 * counts[0] and np.mean(steps > 0) > 0.5
    # Real counts that only fall drop fast at first. Those "or more" lose only the lowest bracket.
    is_percentage = counts[0] in (1, 100) and (counts % 1).any()
    starts_slowly = len(counts) >= _FEWEST_FALLING and counts[1] > 0.8 * counts[0] > 4 * counts[-1]
    falls = (steps < 0).all() and (is_percentage or starts_slowly)
    if not (rises or falls):
        return ""
    return (
        f"{role} only {'rises' if rises else 'falls'}, from {counts[0]:,.10g} in the lowest "
        f"bracket to {counts[-1]:,.10g} in the highest. If it is cumulative, take its differences."
    )


def _doubt_of_repeat(lines: _Lines, counts: Floats) -> str:
    """A subtotal of one bracket repeats it, as does a line at the top of the next page."""
    rows = np.bincount(lines.of_row)
    is_copy = (rows[lines.of_row] == 2) & (2 * counts == lines.counts[lines.of_row])
    is_copy &= (counts > _FEW_PEOPLE) | (counts % 1 != 0)
    if not is_copy.any() or np.mean(rows > 1) > 1 / 3:
        return ""
    return (
        f"The bracket {lines.name(lines.of_row[is_copy.argmax()])} is listed twice with the count "
        f"{counts[is_copy][0]:,.10g}, and both rows are counted. If one is a subtotal or a copy, "
        "drop it."
    )


def _last_digit(counts: Floats) -> float:
    """The unit to which the counts are printed, from thousands down."""
    for unit in 10.0 ** np.arange(3, -5, -1):
        if np.allclose(counts / unit, np.round(counts / unit), rtol=1e-7, atol=0):
            return float(unit)
    return 0.0
