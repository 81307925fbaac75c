"""Lay out one fit, or several side by side, as a table."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace

from tailreg._analysis.fit import Fit
from tailreg._core.description import WHOLE_SAMPLE
from tailreg._tables import notes
from tailreg._tables.fit_part import FitPart
from tailreg._tables.layout import as_rows
from tailreg._tables.naming import check_keys, level_of, term_heading
from tailreg._tables.summary import Summary
from tailreg._tables.table import XI, Column, Row, Table, one_line
from tailreg._tables.table_options import TableOptions


def tail_table(fits: Mapping[str, Fit], options: TableOptions) -> Summary:
    terms = {o.label: o.term for fit in fits.values() for o in fit.outcomes}
    check_keys("labels", options.labels, list(terms))
    check_keys("panels", options.panels, list(dict.fromkeys(terms.values())))
    headings = list(dict.fromkeys(options.heading(term) for term in terms.values()))
    labels = sorted(terms, key=lambda label: headings.index(options.heading(terms[label])))
    parts, has_both_tails = [], len({fit.data.tail for fit in fits.values()}) > 1
    for name, fit in fits.items():
        own = options.for_fit(name, fits)
        if has_both_tails:
            own = replace(own, asked=own.asked.on_side(fit.data.axis.sign))
        parts.append(FitPart(name, fit, own, is_alone=len(fits) == 1))

    rows = [
        Row(
            options.row_label(label),
            options.heading(terms[label]),
            [note for part in parts for note in part.row_notes(label)],
        )
        for label in labels
    ]
    columns = _columns(parts, labels)
    if not columns:
        raise ValueError(f"columns={options.columns!r} leaves nothing to show: add 'estimate'.")
    lines = [notes.WHAT_XI_IS if options.asked.index == "xi" else notes.WHAT_EXPONENT_IS]
    if options.unit != 1 or options.unit_name:
        unit = options.unit_name or f"{options.unit:,.10g}"
        lines.append(f"Thresholds, quantiles and means are in units of {one_line(unit)}.")
    lines += notes.merged({part.name: part.notes() for part in parts})
    subjects = dict.fromkeys(f"{f.data.tail} tail of {f.data.endog_names}" for f in fits.values())
    subject = "; ".join(subjects)
    title = one_line(options.title or subject[0].upper() + subject[1:])
    table = Table(title, "subsample", rows, columns, lines)
    printed = _for_print(table, {label: terms[label] for label in labels}, options)
    return Summary(table, options.digits, printed)


def _for_print(table: Table, terms: Mapping[Hashable, str], options: TableOptions) -> Table:
    """Frames keep the labels that programs rely on. In print they are as short as is clear."""
    rows = table.rows
    common = [note for note in rows[0].notes if all(note in row.notes for row in rows)]
    rows = [replace(row, notes=[x for x in row.notes if x not in common]) for row in rows]
    table = replace(
        table,
        rows=_under_headings(rows, terms, options) if len(rows) > 1 else rows,
        columns=[_with_heading(column) for column in table.columns],
        notes=[*table.notes, *common, *options.own_notes],
    )
    if len(rows) > 1:
        return table
    return as_rows(table, "" if rows[0].label == WHOLE_SAMPLE else rows[0].label)


def _under_headings(
    rows: Sequence[Row], terms: Mapping[Hashable, str], options: TableOptions
) -> list[Row]:
    """A level needs no "sex=" where its term is the only one under the heading."""
    headings = {
        term: options.heading(term) if options.panels else term_heading(term)
        for term in terms.values()
    }
    taken = [heading for term, heading in headings.items() if term != WHOLE_SAMPLE]
    shown = []
    for row, (label, term) in zip(rows, terms.items(), strict=True):
        is_clear = term == WHOLE_SAMPLE or (headings[term] and taken.count(headings[term]) == 1)
        is_short = is_clear and label not in (options.labels or {})
        shown.append(
            Row(level_of(label, term) if is_short else row.label, headings[term], row.notes)
        )
    return shown


def _with_heading(column: Column) -> Column:
    if column.role in ("other", "text") or column.spanner == column.fit:
        return column
    return replace(column, spanner=": ".join(filter(None, (column.fit, column.result))))


def _columns(parts: Sequence[FitPart], labels: Sequence[Hashable]) -> list[Column]:
    """Sizes that are the same in every fit stand once, at the left."""
    sizes, results = zip(*(part.columns(labels) for part in parts), strict=True)
    shared = [column for column in sizes[0] if all(column in others for others in sizes)]
    columns = list(shared)
    for part, own_sizes, own_results in zip(parts, sizes, results, strict=True):
        columns += [
            replace(c, spanner=part.name, fit=part.name) for c in own_sizes if c not in shared
        ]
        for column in own_results:
            if part.name and column.role not in ("other", "text") and len(part.found[0]) == 1:
                index = XI if part.found[0][0].name == "xi" else "Exponent"
                header = column.header.replace("Estimate", index)
                column = replace(column, spanner=part.name, header=header)
            elif part.name:
                column = replace(column, spanner=f"{part.name}: {column.spanner}")
            columns.append(column)
    return columns
