"""A table as LaTeX that needs only booktabs, and longtable if it is longer than a page."""

import re
from collections.abc import Sequence
from dataclasses import replace

from tailreg._tables.latex_text import escape
from tailreg._tables.layout import within
from tailreg._tables.table import Column, Table, header_lines, spans

# Characters that fit the text width of a page with one-inch margins, by font size.
_ROOM = {r"\small": 98, r"\footnotesize": 110, r"\scriptsize": 124}
_LINES_ON_A_PAGE = 46
_NOTE_LINE = 120
_STRETCH = r"@{\hspace{\tabcolsep}\extracolsep{\fill}}"


def render(table: Table, caption: str, label: str | None) -> str:
    if label is not None and not re.fullmatch(r"[A-Za-z0-9:._/+-]+", label):
        raise ValueError(f"label={label!r}: use letters, digits and : . _ -, as in 'tab:tails'.")
    layouts = {size: within(table, room) for size, room in _ROOM.items()}
    if not table.is_long:  # a smaller font comes before the loss of a column
        layouts[r"\small"] = within(replace(table, spare=()), _ROOM[r"\small"])
    size = next((size for size in _ROOM if layouts[size].width <= _ROOM[size]), r"\footnotesize")
    table = layouts[size]
    blocks = table.blocks(_ROOM[size] - table.stub_width)
    title = rf"\caption{{{escape(caption)}}}" + ("" if label is None else rf"\label{{{label}}}")
    notes = [escape(note) for note in table.notes]
    notes += [
        rf"\textsuperscript{{{mark}}}{escape(note)}" for note, mark in table.footnotes.items()
    ]
    height = len(blocks) * (len(_body(table, blocks[0])) + 3) + len(" ".join(notes)) / _NOTE_LINE
    form = _float if height <= _LINES_ON_A_PAGE else _long
    notes = [r"\footnotesize\textit{Notes:}", *notes]
    return "\n".join([*form(table, blocks, title, size, notes), ""])


def _float(
    table: Table, blocks: Sequence[Sequence[Column]], title: str, size: str, notes: list[str]
) -> list[str]:
    lines = [r"\begin{table}[htbp]", r"\centering", title, r"\smallskip", size]
    lines.append(r"\setlength{\tabcolsep}{4pt}")
    for columns in blocks:
        name, form = "tabular", f"{{{_alignment(columns)}}}"
        if len(blocks) > 1:
            name, form = "tabular*", rf"{{\linewidth}}{{{_STRETCH}{_alignment(columns)}}}"
        lines += [rf"\sbox0{{\begin{{{name}}}{form}", *_head(columns)]
        lines += [*_body(table, columns), r"\bottomrule", rf"\end{{{name}}}}}"]
        # The box centres a table that is wider than a narrow page's text.
        lines.append(r"\makebox[\linewidth]{\copy0}\par\medskip")
    # Under a narrow table the note is wide enough to take at most five lines.
    least = rf"{min(max(len(table.notes[0]) / (4.5 * _NOTE_LINE), 0.7), 1):.2f}\linewidth"
    width = rf"\ifdim\wd0>{least}\wd0\else{least}\fi"
    lines += [rf"\makebox[\linewidth]{{\begin{{minipage}}{{{width}}}", *notes]
    return [*lines, r"\end{minipage}}", r"\end{table}"]


def _long(
    table: Table, blocks: Sequence[Sequence[Column]], title: str, size: str, notes: list[str]
) -> list[str]:
    lines = [r"% Needs \usepackage{booktabs,longtable}", r"\begingroup", size]
    lines.append(r"\setlength{\tabcolsep}{4pt}\setlength{\LTpost}{\medskipamount}")
    lines.append(
        r"\setlength{\LTleft}{0pt}\setlength{\LTright}{0pt}\setlength{\LTcapwidth}{\linewidth}"
    )
    for number, columns in enumerate(blocks):
        again = _row([_across(columns, "c", r"\tablename~\thetable{} (continued)")])
        lines += [r"\addtocounter{table}{-1}"] * bool(number)
        lines.append(rf"\begin{{longtable}}{{{_STRETCH}{_alignment(columns)}}}")
        lines += [again if number else _row([title]), *_head(columns), r"\endfirsthead"]
        lines += [again, *_head(columns), r"\endhead", r"\bottomrule", r"\endfoot"]
        lines += [*_body(table, columns, may_break=True), r"\end{longtable}"]
    return [*lines, r"\noindent", *notes, r"\par\endgroup"]


def _alignment(columns: Sequence[Column]) -> str:
    return "l" + "".join("c" if column.role == "stack" else "r" for column in columns)


def _head(columns: Sequence[Column]) -> list[str]:
    lines = [r"\toprule"]
    if any(column.spanner for column in columns):
        cells, rules, first = [""], [], 2
        for spanner, run in spans(columns):
            cells.append(rf"\multicolumn{{{len(run)}}}{{c}}{{{escape(spanner)}}}")
            if spanner:
                rules.append(rf"\cmidrule(lr){{{first}-{first + len(run) - 1}}}")
            first += len(run)
        lines += [_row(cells), " ".join(rules)]
    for headers in header_lines(columns):
        lines.append(_row(["", *(f"${x}$" if x in ("n", "k") else escape(x) for x in headers)]))
    return [*lines, r"\midrule"]


def _body(table: Table, columns: Sequence[Column], *, may_break: bool = False) -> list[str]:
    """No page breaks after a heading, or between an estimate and its interval."""
    lines, no_break = [], "*" * may_break
    for number, (heading, rows) in enumerate(table.panels()):
        space = r"\addlinespace " * bool(number)
        if heading:
            title = _across(columns, "l", rf"\textit{{{escape(heading)}}}")
            lines.append(space + _row([title]) + no_break)
        for i in rows:
            row, is_last = table.rows[i], i == rows[-1]
            marks = rf"\textsuperscript{{{table.marks(row)}}}" if row.notes else ""
            # Without the braces, \midrule and \addlinespace could take a "(" as an argument.
            start = r"\quad " if heading else "{}" * row.label.startswith("(")
            if row.is_apart:
                start = r"\midrule " + start
            elif i == rows[0] and not heading:
                start = space + start
            line = _row([start + escape(row.label) + marks, *(_cell(c, i) for c in columns)])
            if not is_last and table.rows[i + 1].continues:
                line += no_break
            elif not is_last and row.continues:
                line += "[2pt]"
            lines.append(line)
    return lines


def _across(columns: Sequence[Column], side: str, text: str) -> str:
    return rf"\multicolumn{{{len(columns) + 1}}}{{{side}}}{{{text}}}"


def _cell(column: Column, i: int) -> str:
    if column.role == "text":
        return escape(column.cells[i])
    cell = re.sub(r"e([+-]\d+)", lambda m: rf"$\times10^{{{int(m[1])}}}$", column.cells[i])
    cell = re.sub(r"(?<!\{)-", "$-$", cell).replace("<", "$<$")
    return cell.replace("inf", r"$\infty$").replace("$$", "")


def _row(cells: Sequence[str]) -> str:
    return " & ".join(cells) + r" \\"
