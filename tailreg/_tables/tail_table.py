"""Lay out one fit, or several side by side, as a table."""

from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

from tailreg._analysis.fit import Fit, Outcome
from tailreg._core.description import WHOLE_SAMPLE
from tailreg._core.errors import quietly
from tailreg._tables import notes
from tailreg._tables.fit_part import FitPart, parts_of, subject_of
from tailreg._tables.layout import as_rows
from tailreg._tables.naming import check_keys, term_heading
from tailreg._tables.row_notes import Note, across_fits, written
from tailreg._tables.summary import Summary
from tailreg._tables.table import FAILED, XI, Column, Row, Table, one_line
from tailreg._tables.table_options import TableOptions
from tailreg._tables.text import is_short

_USUAL_TOP_SHARE = 0.05


def tail_table(fits: Mapping[str, Fit], options: TableOptions) -> Summary:
    table, in_print = _tables(fits, options)
    (name, first), *others = fits.items()
    if not others and _adds_top_index(first, options.for_fit(name, fits)):
        given = {**options.asked.given, "top_indices": _USUAL_TOP_SHARE}
        asked = replace(options.asked, given=given, wants_index=True)
        with quietly(), suppress(ValueError):  # it may not be defined
            wider, printed = _tables(fits, replace(options, asked=asked))
            added = [column for column in wider.columns if column.role == "estimate"][-1]
            in_print = in_print if FAILED in added.cells[:1] else printed
    return Summary(table, options.digits, in_print)


def _adds_top_index(fit: Fit, options: TableOptions) -> bool:
    """Under a top code xi says little, so the default table of "auto" prints the top index too."""
    asked, origin = options.asked, fit.each[0].origin
    is_default = not (asked.questions() or asked.wants_index or options.sort or options.top)
    is_default &= options.columns is None and options.method is None and options.reference is None
    return is_default and fit.is_spliced and origin is not None and origin.sample.is_in_memory


def _tables(fits: Mapping[str, Fit], options: TableOptions) -> tuple[Table, Table]:
    """The table for frames, and the one for print."""
    terms = {o.label: o.term for fit in fits.values() for o in fit.outcomes}
    check_keys("labels", options.labels, list(terms))
    check_keys("panels", options.panels, list(dict.fromkeys(terms.values())))
    parts = parts_of(fits, options, is_alone=len(fits) == 1)
    shown = {o.label: o for part in parts for o in part.fit.outcomes}.values()
    headings = list(dict.fromkeys(options.heading(o.term) for o in shown))
    outcomes = sorted(shown, key=lambda o: headings.index(options.heading(o.term)))
    if not (columns := _columns(parts, [o.label for o in outcomes])):
        raise ValueError(f"columns={options.columns!r} leaves nothing to show: add 'estimate'.")
    said = [across_fits({p.name: p.row_notes(o.label) for p in parts}) for o in outcomes]
    rows = [
        Row(options.row_label(o.label), options.heading(o.term), own)
        for o, own in zip(outcomes, written(said, in_full=True), strict=True)
    ]
    title = one_line(options.title or subject_of(parts))
    table = Table(title, "subsample", rows, columns, _notes(parts, columns, options))
    hidden = {part.name for part in parts if not part.prints_errors}
    printed = [c for c in columns if not (c.role == "error" and c.fit in hidden)]
    in_print = _for_print(replace(table, columns=printed), outcomes, said, options)
    return table, in_print


def _notes(parts: Sequence[FitPart], columns: Sequence[Column], options: TableOptions) -> list[str]:
    """The table's note as one paragraph, and then any details."""
    is_censored = any(part.fit.data.is_censored for part in parts)
    shows_k = any(column.result == "k" for column in columns)
    has_top = any(p.name == "top_index" for part in parts for p in part.found[0])
    lines = [
        notes.on_symbols(
            options.asked, shows_top_index=has_top, shows_k=shows_k, is_censored=is_censored
        )
    ]
    lines += notes.on_unit(options.unit, options.unit_name)
    full, brief = (
        " ".join(lines + notes.merged({part.name: part.notes(is_brief=x) for part in parts}))
        for x in (False, True)
    )
    rest = notes.merged({part.name: part.details() for part in parts}) if options.details else []
    tests = " ".join(notes.merged({part.name: part.on_differences() for part in parts}))
    return [full if is_short(full) else brief, *filter(None, [tests]), *rest]


def _for_print(
    table: Table, outcomes: Sequence[Outcome], said: Sequence[Sequence[Note]], options: TableOptions
) -> Table:
    """Frames keep the labels that programs rely on. In print they are as short as is clear."""
    by_row, has_rows = written(said, in_full=options.details), len(outcomes) > 1
    common = [note for note in by_row[0] if all(note in own for own in by_row)]
    for_all = "All rows: " * has_rows + " ".join(common)
    rows = table.with_row_notes([[x for x in own if x not in common] for own in by_row]).rows
    table = replace(
        table,
        rows=_under_headings(rows, outcomes, options) if has_rows else rows,
        columns=[_with_heading(column) for column in table.columns],
        notes=[*table.notes, *options.own_notes, *[for_all] * bool(common)],
        spare=() if options.details or options.columns is not None else ("Threshold", "Censored"),
    )
    return table if has_rows else as_rows(table, rows[0].label * (rows[0].label != WHOLE_SAMPLE))


def _under_headings(
    rows: Sequence[Row], outcomes: Sequence[Outcome], options: TableOptions
) -> list[Row]:
    """A level needs no "sex=" where its term is the only one under the heading."""
    heading = options.heading if options.panels else term_heading
    headings = {outcome.term: heading(outcome.term) for outcome in outcomes}
    taken = [heading for term, heading in headings.items() if term != WHOLE_SAMPLE]
    shown = []
    for row, outcome in zip(rows, outcomes, strict=True):
        own = headings[outcome.term]
        is_clear = outcome.term == WHOLE_SAMPLE or (own and taken.count(own) == 1)
        shown.append(Row(options.level_label(outcome) if is_clear else row.label, own, row.notes))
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
                only = part.found[0][0]
                index = {"xi": XI, "exponent": "Exponent"}.get(only.name, only.heading)
                header = column.header.replace("Estimate", index)
                column = replace(column, spanner=part.name, header=header)
            elif part.name:
                column = replace(column, spanner=f"{part.name}: {column.spanner}")
            columns.append(column)
    return columns
