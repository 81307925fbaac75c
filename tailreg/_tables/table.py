"""A table as plain data, from which every output format is drawn."""

import math
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby, repeat
from string import ascii_lowercase
from typing import Any

import numpy as np

# Stands for the Greek letter in the package's own words, so that users' text is left as it is.
XI = "\ue000"
FAILED = "n/a"
# It ends the name of a result in the columns that hold its differences.
DIFFERENCE = ", difference"
GAP = 2


def own_words(text: str) -> str:
    """A name in quotes is the user's, even if it is 'xi'."""
    return re.sub(r"(?<!')\bxi\b", XI, text)


def one_line(text: object) -> str:
    """Line breaks and control characters would break a row in any format."""
    return re.sub(r"[\x00-\x1f\x7f\x85\u2028\u2029]+", " ", str(text))


def width_of(text: str) -> int:
    """The columns that `text` takes in a terminal."""
    if text.isascii():
        return len(text)
    wide = sum(unicodedata.east_asian_width(c) in "WF" or c == XI for c in text)
    return len(text) + wide - sum(bool(unicodedata.combining(c)) for c in text)


@dataclass(frozen=True)
class Column:
    """One column of a table.

    `cells` are formatted for reading. `values` holds the numbers behind them, keyed by a suffix for
    the header, so that an interval has two entries. Neighbouring columns with the same `spanner`
    share that upper heading.

    So that a layout can move it, a column knows which `result` of which `fit` it shows, and its
    `role`: "estimate", "error", "interval", "pvalue", "text", "stack" (of an estimate over its
    intervals), or "other" for such as n and k.
    """

    spanner: str
    header: str
    cells: Sequence[str]
    values: Mapping[str, Sequence[Any]]
    role: str = "other"
    result: str = ""
    fit: str = ""

    @property
    def width(self) -> int:
        return max(*map(width_of, self.header.split("\n")), *map(len, self.cells))

    def take(self, rows: Sequence[int | None]) -> "Column":
        """The cells of these `rows`, with a blank for None."""
        values = {
            suffix: [None if i is None else own[i] for i in rows]
            for suffix, own in self.values.items()
        }
        return replace(
            self, cells=["" if i is None else self.cells[i] for i in rows], values=values
        )


@dataclass(frozen=True)
class Row:
    """`notes` become footnotes. Neighbours with the same `panel` share a heading.

    A row that `continues` is a further line of the last one, and one that `is_apart` follows a gap.
    """

    label: str
    panel: str = ""
    notes: Sequence[str] = ()
    continues: bool = False
    is_apart: bool = False


@dataclass(frozen=True)
class Table:
    """Each of the `notes` is a paragraph. The `spare` columns may go if room is short.

    A table that `is_long` gives those up before it gives each row a second line.
    """

    title: str
    stub: str
    rows: Sequence[Row]
    columns: Sequence[Column]
    notes: Sequence[str]
    spare: Sequence[str] = ()
    is_long: bool = False

    @cached_property
    def footnotes(self) -> dict[str, str]:
        """The letter of each note on single rows. Rows with the same note share one."""
        notes = dict.fromkeys(note for row in self.rows for note in row.notes)
        return {note: ascii_lowercase[i % 26] + str(i // 26 or "") for i, note in enumerate(notes)}

    def with_row_notes(self, notes: Sequence[Sequence[str]]) -> "Table":
        pairs = zip(self.rows, notes, strict=True)
        return replace(self, rows=[replace(row, notes=own) for row, own in pairs])

    def marks(self, row: Row) -> str:
        return ",".join(sorted({self.footnotes[note] for note in row.notes}))

    @property
    def stub_width(self) -> int:
        """With the indent under a heading, and marks such as " (a,b)"."""
        return max(
            width_of(row.label) + GAP * bool(row.panel) + 2 * (len(row.notes) + bool(row.notes))
            for row in self.rows
        )

    @property
    def width(self) -> int:
        return self.stub_width + run_width(self.columns)

    def panels(self) -> Iterator[tuple[str, list[int]]]:
        """Each heading with the positions of its rows."""
        for heading, rows in groupby(range(len(self.rows)), lambda i: self.rows[i].panel):
            yield heading, list(rows)

    def blocks(self, room: int) -> list[list[Column]]:
        """The columns in as few runs as fit `room` characters, keeping spanned ones together."""
        blocks: list[list[Column]] = [[]]
        for _, group in spans(self.columns):
            whole = [group] if run_width(group) <= room else [[column] for column in group]
            for run in whole:
                if blocks[-1] and run_width(blocks[-1] + run) > room:
                    blocks.append([])
                blocks[-1] += run
        return blocks


def spans(columns: Sequence[Column]) -> list[tuple[str, list[Column]]]:
    return [(spanner, list(run)) for spanner, run in groupby(columns, lambda c: c.spanner)]


def header_lines(columns: Sequence[Column]) -> list[tuple[str, ...]]:
    """The headers line by line, the shorter ones resting on the rule below."""
    parts = [column.header.split("\n") for column in columns]
    depth = max(map(len, parts))
    return list(zip(*([""] * (depth - len(lines)) + lines for lines in parts), strict=True))


def run_width(columns: Sequence[Column]) -> int:
    """Characters needed by some columns, each with the gap before it."""
    return sum(
        max(sum(c.width + GAP for c in run), width_of(spanner) + GAP)
        for spanner, run in spans(columns)
    )


def number_format(values: Any, widths: Any = (), digits: int = 4) -> str:
    """Some significant digits for the typical value, and two for the narrowest interval."""
    sizes, widths = np.abs(np.asarray(values, float)), np.asarray(widths, float)
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    widths = widths[np.isfinite(widths) & (widths > 0)]
    if not len(sizes):
        return ",.0f"
    magnitude = math.floor(math.log10(np.median(sizes)))
    if not -5 < magnitude < 12:
        return f".{digits - 1}e"
    finest = 1 - math.floor(math.log10(widths.min())) if len(widths) else 0
    return f",.{min(max(digits - 1 - magnitude, finest, 0), 10)}f"


def format_number(value: float | None, spec: str) -> str:
    """None is a cell that does not apply, and NaN one that could not be computed.

    A value that the format would round to zero keeps two significant digits.
    """
    if value is None:
        return ""
    if math.isnan(value):
        return FAILED
    text = format(value, ".2e" if abs(value) >= 1e15 and "f" in spec else spec)
    return text if value and text.strip("-0.") else f"{value + 0:.2g}"


def number_column(spanner: str, header: str, values: Sequence[Any], spec: Any) -> Column:
    """`spec` is one format, or a list with one for each row."""
    cells = list(map(format_number, values, repeat(spec) if isinstance(spec, str) else spec))
    return Column(spanner, header, cells, {"": values})


def pvalue_column(spanner: str, header: str, values: Sequence[Any]) -> Column:
    cells = ["<0.001" if p is not None and p < 0.001 else format_number(p, ".3f") for p in values]
    return Column(spanner, header, cells, {"": values})


def interval_column(
    spanner: str, header: str, lower: Sequence[Any], upper: Sequence[Any], spec: Any
) -> Column:
    ends = zip(*(number_column("", "", end, spec).cells for end in (lower, upper)), strict=True)
    cells = [f"[{low}, {high}]" if high and low != FAILED else low for low, high in ends]
    return Column(spanner, header, cells, {" lower": lower, " upper": upper})
