"""A table as plain text of at most 100 columns."""

import textwrap
from collections.abc import Sequence

from tailreg._tables.layout import ON_PARENTHESES, within
from tailreg._tables.table import GAP, XI, Column, Table, header_lines, run_width, spans, width_of

WIDTH = 100
_WIDEST_LABEL = 40
_NARROWEST_NOTES = 72
_MOST_NOTE_LINES, _MOST_NOTE_WORDS = 5, 80


def render(table: Table) -> str:
    table, labels = within(table, WIDTH), []
    for row in table.rows:
        marks = f" ({table.marks(row)})" if row.notes else ""
        indent = " " * GAP * bool(row.panel)
        labels.append([indent + line for line in _wrap(row.label + marks, _WIDEST_LABEL, "  ")])
    stub = max(width_of(line) for lines in labels for line in lines)
    blocks = table.blocks(WIDTH - stub)
    width = min(max(stub + max(map(run_width, blocks)), _NARROWEST_NOTES), WIDTH)
    notes = [f"Notes: {table.notes[0]}", *table.notes[1:]]
    counted = notes if _fit(notes, WIDTH) else notes[:1]  # details run longer at any width
    while width < WIDTH and not _fit(counted, width):
        width += 1
    lines = _wrap(table.title, width)
    for number, block in enumerate(blocks):
        lines += [("-" if number else "=") * width, *_block(table, block, labels, stub, width)]
    lines.append("=" * width)
    for note in notes:
        lines += _wrap(note, width, "  ")
    for note, mark in table.footnotes.items():
        lines += _wrap(f"({mark}) {note}", width, "    ")
    return "\n".join(line.rstrip() for line in lines)


def is_short(note: str) -> bool:
    """Whether a table's note has at most five lines and 80 words, in any layout of the table."""
    printed = f"Notes: {note}{ON_PARENTHESES}"
    return _fit([printed], WIDTH) and len(printed.split()) <= _MOST_NOTE_WORDS


def _fit(notes: Sequence[str], width: int) -> bool:
    return sum(len(_wrap(note, width, "  ")) for note in notes) <= _MOST_NOTE_LINES


def _block(
    table: Table, columns: Sequence[Column], labels: list[list[str]], stub: int, width: int
) -> list[str]:
    widths: list[int] = []
    spanner_lines: list[tuple[list[str], int]] = []
    for spanner, run in spans(columns):
        own = [column.width for column in run]
        own[0] += min(run_width(run), WIDTH - stub) - sum(w + GAP for w in own)
        widths += own
        span = sum(own) + GAP * (len(own) - 1)
        spanner_lines.append((_wrap(spanner, span), span))

    def line(label: str, cells: Sequence[str]) -> str:
        padded = (
            _pad(cell + " " * ((w - width_of(cell)) // 2) * (column.role == "stack"), w, right=True)
            for cell, w, column in zip(cells, widths, columns, strict=True)
        )
        return (" " * GAP).join([_pad(label, stub), *padded])

    lines = []
    if any(column.spanner for column in columns):
        for depth in range(max(len(texts) for texts, _ in spanner_lines)):
            cells = [_pad("".join(texts[depth : depth + 1]), span) for texts, span in spanner_lines]
            lines.append((" " * GAP).join([" " * stub, *cells]))
        rules = [("-" if texts[0] else " ") * span for texts, span in spanner_lines]
        lines.append((" " * GAP).join([" " * stub, *rules]))
    lines += [line("", list(map(_plain, headers))) for headers in header_lines(columns)]
    lines.append("-" * width)
    for number, (heading, rows) in enumerate(table.panels()):
        if number:
            lines.append("")
        if heading:
            lines += _wrap(heading, width)
        for i in rows:
            lines += [""] * table.rows[i].is_apart
            lines += [line(labels[i][0], [column.cells[i] for column in columns]), *labels[i][1:]]
    return lines


def _plain(text: str) -> str:
    return text.replace(XI, "xi")


def _wrap(text: str, width: int, indent: str = "") -> list[str]:
    text = _plain(text)
    if width_of(text) <= width:
        return [text]
    room = width if width_of(text) == len(text) else width // 2
    return textwrap.wrap(text, room, subsequent_indent=indent, break_on_hyphens=False) or [""]


def _pad(text: str, width: int, *, right: bool = False) -> str:
    space = " " * (width - width_of(text))
    return space + text if right else text + space
