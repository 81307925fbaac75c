"""Ways to print a table's cells as one block: intervals under estimates, or results as rows."""

import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby

from tailreg._tables.table import FAILED, Column, Row, Table

_ROLES = ("estimate", "error", "interval", "pvalue")
_NARROWEST_HEADER = 12


def within(table: Table, room: int) -> Table:
    """The roomiest layout that fits `room` characters. If none does, blocks will cut it up."""
    if table.width <= room:
        return table
    loose, tight = (stacked(table, with_sizes=with_sizes) for with_sizes in (False, True))
    return tight if tight.width <= room < loose.width else loose


def stacked(table: Table, *, with_sizes: bool) -> Table:
    """A column for each result: its estimate and standard error, and below them its intervals.

    Sizes such as n and k may share columns too.
    """

    def result(column: Column) -> tuple[str, str] | None:
        return (column.fit, column.result) if column.role in _ROLES[:3] else None

    runs = [(key, list(run)) for key, run in groupby(table.columns, result)]
    if not any(key and len(run) > 1 for key, run in runs):
        return table
    depth = max(len(_lines(run)) for key, run in runs if key)
    columns: list[Column] = []
    for key, run in runs:
        if key is None:
            columns += _beside_stacks(run, depth, 2 if with_sizes and depth > 1 else 1)
            continue
        cells = _interleaved(_lines(run), depth)
        header = textwrap.wrap(key[1], max(_NARROWEST_HEADER, *map(len, cells)))
        # Where methods stand side by side, their headers end in their names.
        names = [c.header.split()[-1] for c in run if c.role == "interval"]
        header += [f"[{name}]" for name in names if name != "interval"]
        columns.append(Column(key[0], "\n".join(header), cells, {}, "stack"))
    rows = [
        Row("", row.panel, continues=True) if line else row
        for row in table.rows
        for line in range(depth)
    ]
    return replace(table, rows=rows, columns=columns, notes=[_key(table.columns), *table.notes])


def _lines(run: Sequence[Column]) -> Sequence[Sequence[str]]:
    """The cells of each line of a stack. One "n/a" is enough for a result that failed."""
    by_role = {role: [c.cells for c in run if c.role == role] for role in _ROLES}
    parts = by_role["estimate"] + [[x and f"({x})" for x in cells] for cells in by_role["error"]]
    if not parts:
        return by_role["interval"]
    first = [
        FAILED if row[0] == FAILED else " ".join(row).strip() for row in zip(*parts, strict=True)
    ]
    return [first] + [
        ["" if top == FAILED else cell for top, cell in zip(first, cells, strict=True)]
        for cells in by_role["interval"]
    ]


def _interleaved(lines: Sequence[Sequence[str]], depth: int) -> list[str]:
    blanks = [""] * (depth - len(lines))
    return [cell for row in zip(*lines, strict=True) for cell in (*row, *blanks)]


def _beside_stacks(columns: Sequence[Column], depth: int, each: int) -> Iterator[Column]:
    """The columns that are no results, with up to `each` sizes in one."""
    for (spanner, role), found in groupby(columns, lambda c: (c.spanner, c.role)):
        run, step = list(found), each if role == "other" else 1
        for some in (run[i : i + step] for i in range(0, len(run), step)):
            yield replace(
                some[0],
                spanner=some[0].fit if role == "pvalue" else spanner,
                header="\n".join(column.header for column in some),
                cells=_interleaved([column.cells for column in some], depth),
            )


def _key(columns: Sequence[Column]) -> str:
    parts = ["standard errors in parentheses"] * any(c.role == "error" for c in columns)
    levels = [c.header.split()[0] for c in columns if c.role == "interval"]
    parts += [f"{level} intervals in brackets" for level in levels[:1]]
    text = "; ".join(parts)
    return f"{text[0].upper()}{text[1:]}."


def as_rows(table: Table, heading: str) -> Table:
    """One subsample with a row for each result, and its sizes below them."""
    results = [column for column in table.columns if column.role in _ROLES]
    sizes = [column for column in table.columns if column.role not in _ROLES]
    names, below = (list(dict.fromkeys(c.result for c in some)) for some in (results, sizes))
    if len(names) < 2 or any(column.role == "text" for column in sizes):
        return table
    columns = []
    for fit in dict.fromkeys(column.fit for column in results):
        cells: dict[tuple[str, str], dict[str, str]] = {}
        for c in sorted((c for c in results if c.fit == fit), key=lambda c: _ROLES.index(c.role)):
            header = "Estimate" if c.role == "estimate" else c.header
            cells.setdefault((c.role, header), {})[c.result] = c.cells[0]
        next(iter(cells.values())).update(
            {c.result: c.cells[0] for c in sizes if c.fit in ("", fit)}
        )
        columns += [
            Column(fit, header, [own.get(x, "") for x in names + below], {}, role, "Estimate", fit)
            for (role, header), own in cells.items()
        ]
    rows = [Row(name, heading, is_apart=name in below[:1]) for name in names + below]
    return replace(table, rows=rows, columns=columns)
