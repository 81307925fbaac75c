"""A table as HTML or as Markdown."""

import html
import re
from collections.abc import Sequence

from tailreg._tables.layout import within
from tailreg._tables.table import XI, Column, Table, spans

_GREEK_XI = "\N{GREEK SMALL LETTER XI}"
_CELL = "padding:0.15em 0.6em;white-space:nowrap;"
_ROOM = 110
_RULE = "border-bottom:1px solid;"


def _html(text: str) -> str:
    # Notebooks typeset whatever stands between two dollar signs of one element.
    return html.escape(text).replace("$", "<span>$</span>").replace(XI, _GREEK_XI)


def _tag(name: str, content: str, style: str, span: int = 1) -> str:
    across = f' colspan="{span}"' if span > 1 else ""
    return f'<{name}{across} style="{style}">{content}</{name}>'


def _shown(column: Column, i: int) -> str:
    cell = column.cells[i]
    return cell if column.role == "text" else cell.replace("inf", "\N{INFINITY}")


def render_html(table: Table) -> str:
    table = within(table, _ROOM)
    columns, across, left = table.columns, len(table.columns) + 1, _CELL + "text-align:left;"
    styles = [f"{_CELL}text-align:{'center' if c.role == 'stack' else 'right'};" for c in columns]
    head = []
    if any(column.spanner for column in columns):
        head.append(
            ["<td></td>"]
            + [
                _tag("th", _html(text), _CELL + "text-align:center;" + _RULE * bool(text), len(run))
                for text, run in spans(columns)
            ]
        )
    headers = [_html(column.header).replace("\n", "<br>") for column in columns]
    head.append(
        [
            _tag("td", "", _RULE),
            *(
                _tag("th", header, f"{style}vertical-align:bottom;{_RULE}")
                for header, style in zip(headers, styles, strict=True)
            ),
        ]
    )
    body = []
    for heading, rows in table.panels():
        if heading:
            body.append([_tag("th", _html(heading), left + "font-style:italic;", across)])
        for i in rows:
            row = table.rows[i]
            label = _html(row.label) + (f"<sup>{table.marks(row)}</sup>" if row.notes else "")
            gap, indent = "padding-top:0.8em;" * row.is_apart, "padding-left:1.6em;" * bool(heading)
            cells = (
                _tag("td", _html(_shown(column, i)), style + gap)
                for column, style in zip(columns, styles, strict=True)
            )
            body.append([_tag("th", label, f"{left}font-weight:normal;{indent}{gap}"), *cells])
    notes = [_html(note) for note in table.notes]
    notes += [f"<sup>{mark}</sup> {_html(note)}" for note, mark in table.footnotes.items()]
    # A width of zero keeps the notes from widening the table; the minimum then fills it.
    wrapped = f'<div style="width:0;min-width:max(100%,30em)">{"<br>".join(notes)}</div>'
    foot = _tag(
        "td", wrapped, "padding:0.4em;text-align:left;font-size:85%;border-top:2px solid;", across
    )
    return "\n".join(
        [
            '<table style="border-collapse:collapse;font-variant-numeric:tabular-nums;">',
            _tag(
                "caption", _html(table.title), "caption-side:top;text-align:left;font-weight:bold;"
            ),
            '<thead style="border-top:2px solid;">',
            *map(_html_row, head),
            "</thead>\n<tbody>",
            *map(_html_row, body),
            f"</tbody>\n<tfoot>{_html_row([foot])}</tfoot>\n</table>\n",
        ]
    )


def _html_row(cells: Sequence[str]) -> str:
    return f"<tr>{''.join(cells)}</tr>"


def _markdown(text: str) -> str:
    text = html.escape(text.strip().replace("\n", " "), quote=False)
    return re.sub(r"([\\`*_\[\]|~$#^@])", r"\\\1", text).replace(XI, _GREEK_XI)


def render_markdown(table: Table) -> str:
    table = within(table, _ROOM)
    columns = table.columns
    headers = [_markdown(": ".join(filter(None, (c.spanner, c.header)))) for c in columns]
    rows = [["", *headers], [":--", *(":-:" if c.role == "stack" else "--:" for c in columns)]]
    for heading, positions in table.panels():
        if heading:
            rows.append([f"*{_markdown(heading)}*", *[""] * len(columns)])
        for i in positions:
            row = table.rows[i]
            label = _markdown(row.label) + (f" ({table.marks(row)})" if row.notes else "")
            cells = (
                _markdown(c.cells[i]) if c.role == "text" else _shown(c, i).replace("<", "&lt;")
                for c in columns
            )
            rows.append([label, *cells])
    # One paragraph behind a fixed word, so that no note can open a list or a heading.
    notes = "Notes: " + " ".join(_markdown(note) for note in table.notes)
    footnotes = [f"({mark}) {_markdown(note)}" for note, mark in table.footnotes.items()]
    grid = "\n".join(f"| {' | '.join(row)} |" for row in rows)
    return "\n\n".join([f"**{_markdown(table.title)}**", grid, notes, *footnotes]) + "\n"
