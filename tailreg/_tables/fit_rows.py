"""Several fits as the rows of one table, under one note."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from tailreg._analysis.fit import Fit
from tailreg._tables import notes
from tailreg._tables.fit_part import FitPart, format_of, parts_of, size_columns, subject_of
from tailreg._tables.naming import check_keys
from tailreg._tables.parameters import Parameter
from tailreg._tables.row_notes import Note, written
from tailreg._tables.summary import Summary
from tailreg._tables.table import (
    Column,
    Row,
    Table,
    interval_column,
    number_column,
    number_format,
    one_line,
    pvalue_column,
)
from tailreg._tables.table_options import TableOptions

_SIZES = {"nobs": "n", "n_censored": "Censored", "k": "k", "threshold": "Threshold"}


@dataclass(frozen=True)
class Extras:
    """What `sensitivity` adds: why some fits are missing, a note, and a text for some cells."""

    failures: Mapping[str, str] = field(default_factory=dict)
    note: str = ""
    header: str = ""
    texts: Mapping[tuple[Hashable, str], str] = field(default_factory=dict)


def fits_as_rows(fits: Mapping[str, Fit], options: TableOptions) -> Summary:
    parts = dict(zip(fits, parts_of(fits, options, is_alone=False), strict=True))
    return parts_as_rows(parts, list(parts), options, Extras())


def parts_as_rows(
    parts: Mapping[str, FitPart], names: Sequence[str], options: TableOptions, extras: Extras
) -> Summary:
    """A panel for each subsample, and in it a row for each of the `names` that has it."""
    if any(len(part.found) > 1 for part in parts.values()):
        raise ValueError(
            "rows='fits' shows one interval method for each fit: give method as a dict by the "
            "fit's name, and list a fit twice to show two."
        )
    places = {name: {o.label: i for i, o in enumerate(p.fit.outcomes)} for name, p in parts.items()}
    labels = list(dict.fromkeys(label for own in places.values() for label in own))
    check_keys("labels", options.labels, labels)
    cells = [(x, name) for x in labels for name in names if name not in parts or x in places[name]]
    at = [(parts[name], places[name][x]) if name in parts else None for x, name in cells]
    said = [
        parts[name].row_notes(x, is_brief=True) if name in parts else [Note(extras.failures[name])]
        for x, name in cells
    ]
    columns = [*_sizes(at, options), *_results(at, options)]
    if extras.texts:
        texts = [extras.texts.get(cell, "") for cell in cells]
        columns.append(Column("", extras.header, texts, {"": texts}, "text"))
    first = next(iter(parts.values())).fit
    named = {o.label: options.row_label(o.label) for p in parts.values() for o in p.fit.outcomes}
    rows = [Row(one_line(name), named[x] * (len(labels) > 1)) for x, name in cells]
    subject = subject_of(parts.values())
    subject += f", {named[labels[0]]}" * (len(labels) == 1 and first.outcomes[0].levels != {})
    table = Table(
        one_line(options.title or subject), "fit", rows, columns, _notes(parts, options, extras)
    )
    table = table.with_row_notes(written(said, in_full=True))
    printed = table.with_row_notes(written(said, in_full=options.details))
    spare = () if options.columns is not None else ("Threshold", "n", "Censored")
    printed = replace(printed, notes=[*table.notes, *options.own_notes], spare=spare, is_long=True)
    return Summary(table, options.digits, printed)


Place = tuple[FitPart, int] | None


def _sizes(at: Sequence[Place], options: TableOptions) -> list[Column]:
    """By default k and the threshold, and the other sizes only where they differ between fits."""
    shown = list(_SIZES) if options.columns is None else options.columns
    by_part = {
        id(part): {c.header: c for c in size_columns(part.fit, shown, options.unit)}
        for part in {id(place[0]): place[0] for place in at if place}.values()
    }
    columns = []
    for header in dict.fromkeys(header for own in by_part.values() for header in own):
        own = [(by_part[id(p[0])].get(header), p[1]) if p else (None, 0) for p in at]
        values = [column.values[""][i] if column else None for column, i in own]
        every = [column.cells for found in by_part.values() if (column := found.get(header))]
        if (
            options.columns is None
            and header in ("n", "Censored")
            and all(x == every[0] for x in every)
        ):
            continue
        spec = {"Threshold": options.spec(), "Tail share": "", "% censored": ".2f"}.get(
            header, ",.0f"
        )
        spec = spec or number_format([np.nan if x is None else x for x in values])
        columns.append(replace(number_column("", header, values, spec), result=header))
    return columns


def _results(at: Sequence[Place], options: TableOptions) -> list[Column]:
    """A fit that lacks a result has blank cells."""
    by_row = [{p.title: (p, place[1]) for p in place[0].found[0]} if place else {} for place in at]
    shown, columns = ["estimate", "interval"] if options.columns is None else options.columns, []
    for title in dict.fromkeys(title for row in by_row for title in row):
        cells = [row.get(title) for row in by_row]
        first = next(cell[0] for cell in cells if cell)
        ends = [
            cell[0].ends(options.unit)[cell[1]].tolist() if cell else [None] * 3 for cell in cells
        ]
        known = np.array(ends, float)
        spec, (estimates, lower, upper) = (
            format_of(first, np.where(np.isinf(known), np.nan, known), options),
            zip(*ends, strict=True),
        )
        header, found = f"{notes.percent(options.alpha)} interval", {}
        if "estimate" in shown:
            found["estimate"] = number_column(first.heading, "Estimate", estimates, spec)
        if "std_error" in shown and first.errors:
            found["error"] = number_column(first.heading, "Std. err.", _each(cells, "errors"), spec)
        if "interval" in shown:
            found["interval"] = interval_column(first.heading, header, lower, upper, spec)
        if first.pvalues:
            found["pvalue"] = pvalue_column(first.heading, "p-value", _each(cells, "pvalues"))
        columns += [replace(c, role=role, result=first.heading) for role, c in found.items()]
    return columns


def _each(cells: Sequence[tuple[Parameter, int] | None], name: str) -> list[Any]:
    return [getattr(cell[0], name)[cell[1]] if cell else None for cell in cells]


def _notes(parts: Mapping[str, FitPart], options: TableOptions, extras: Extras) -> list[str]:
    """Only what holds for every fit, and the kinds of interval. The details tell the rest."""
    every = list(parts.values())
    has_top = any(p.name == "top_index" for part in every for p in part.found[0])
    is_censored = any(part.fit.data.is_censored for part in every)
    lines = [
        notes.on_symbols(
            options.asked, shows_top_index=has_top, shows_k=True, is_censored=is_censored
        )
    ]
    lines += notes.on_unit(options.unit, options.unit_name)
    on_data = [notes.on_data(part.fit.data, is_brief=True) for part in every]
    lines += [
        line for line in on_data[0] if all(line in own for own in on_data) and not extras.note
    ]
    kinds: dict[str, list[str]] = {}
    for name, part in parts.items():
        kinds.setdefault(notes.in_brief(part.fit, part.found[0][-1].method), []).append(
            one_line(name)
        )
    usual, *others = sorted(kinds, key=lambda kind: -len(kinds[kind]))
    but = "".join(f"; for {notes.in_words(kinds[kind])}, {kind}" for kind in others)
    lines += [f"Brackets hold {notes.percent(options.alpha)} {usual}{but}.", extras.note]
    lines += notes.on_results(options.asked, every[0].found[0])
    rest = {
        one_line(name): [*part.notes(is_brief=False), *part.details()]
        for name, part in parts.items()
        if options.details
    }
    return [" ".join(filter(None, lines)), *notes.merged(rest)]
