"""Ways to print a table's cells as one block: intervals under estimates, or results as rows."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

from tailreg._tables.table import DIFFERENCE, FAILED, Column, Row, Table

ON_PARENTHESES = " Parentheses hold standard errors."
_ROLES = ("estimate", "error", "interval", "pvalue")


def within(table: Table, room: int) -> Table:
    """The fullest layout that fits `room` characters. If none does, blocks will cut it up."""
    if table.width <= room:
        return table
    layouts = [stacked(table), stacked(table, with_pvalues=True)]
    tried = [table] * table.is_long + layouts
    narrower = (
        replace(one, columns=[c for c in one.columns if c.result not in one.spare[:count]])
        for one in tried
        for count in range(len(table.spare) + 1)
    )
    return next((one for one in narrower if one.width <= room), layouts[0])


def stacked(table: Table, *, with_pvalues: bool = False) -> Table:
    """A column for each result: its estimate and standard error, and below them its intervals.

    `with_pvalues`, that of a difference goes below those.
    """

    def result(column: Column) -> tuple[str, str] | None:
        is_folded = with_pvalues and column.result.endswith(DIFFERENCE)
        return (column.fit, column.result) if column.role in _ROLES[:3] or is_folded else None

    runs = [(key, list(run)) for key, run in groupby(table.columns, result)]
    if not any(key and len(run) > 1 for key, run in runs):
        return table
    depth = max(len(_lines(run)) for key, run in runs if key)
    columns: list[Column] = []
    for key, run in runs:
        if key is None:
            columns += [
                replace(
                    c,
                    spanner=c.fit if c.role == "pvalue" else c.spanner,
                    cells=_interleaved([c.cells], depth),
                )
                for c in run
            ]
            continue
        # Where methods stand side by side, their headers end in their names.
        names = [c.header.split()[-1] for c in run if c.role == "interval"]
        name = "Difference" if key[1].endswith(DIFFERENCE) else key[1]
        header = "\n".join([name, *(f"[{name}]" for name in names if name != "interval")])
        columns.append(Column(key[0], header, _interleaved(_lines(run), depth), {}, "stack"))
    rows = [
        Row("", row.panel, continues=True) if line else row
        for row in table.rows
        for line in range(depth)
    ]
    hint = ON_PARENTHESES * any(c.role == "error" for c in table.columns)
    return replace(
        table, rows=rows, columns=columns, notes=[table.notes[0] + hint, *table.notes[1:]]
    )


def _lines(run: Sequence[Column]) -> Sequence[Sequence[str]]:
    """The cells of each line of a stack. One "n/a" is enough for a result that failed."""
    by_role = {role: [c.cells for c in run if c.role == role] for role in _ROLES}
    parts = by_role["estimate"] + [[x and f"({x})" for x in cells] for cells in by_role["error"]]
    if not parts:
        return by_role["interval"]
    pvalues = [[x and f"p = {x}".replace("= <", "< ") for x in own] for own in by_role["pvalue"]]
    first = [
        FAILED if row[0] == FAILED else " ".join(row).strip() for row in zip(*parts, strict=True)
    ]
    return [first] + [
        ["" if top == FAILED else cell for top, cell in zip(first, cells, strict=True)]
        for cells in by_role["interval"] + pvalues
    ]


def _interleaved(lines: Sequence[Sequence[str]], depth: int) -> list[str]:
    blanks = [""] * (depth - len(lines))
    return [cell for row in zip(*lines, strict=True) for cell in (*row, *blanks)]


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
