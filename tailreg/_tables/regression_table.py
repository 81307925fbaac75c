"""Lay out the coefficients or the effects of tail regressions as a table."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from tailreg._analysis.regression.effects import EffectOptions
from tailreg._analysis.regression.fit import RegressionFit
from tailreg._core.checks import check_choice, check_numbers, several
from tailreg._tables import notes, regression_notes, row_notes
from tailreg._tables.row_notes import Note
from tailreg._tables.summary import Summary
from tailreg._tables.table import (
    XI,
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

_SIZES = {
    "n": ("nobs", ",.0f"),
    "k": ("k", ",.0f"),
    "Threshold": ("threshold", ",.6g"),
    "Log likelihood": ("llf", ",.1f"),
    "AIC": ("aic", ",.1f"),
}
_OF_CRUDE = ["events", "reference_events", "crude", "crude_interval"]
# The keywords that ask for effects, with the argument of `effects` and its range.
_EFFECTS = {"probabilities": ("x", ()), "quantiles": ("q", (0, 1))}
# A fit's numbers in each row of a table. A row is known by its panel, name and any change in it.
Records = dict[tuple[str, str, str], dict[str, Any]]


class Shown(NamedTuple):
    """One regression, with its results' `tidy` and `effects`, and the `call` that fitted it.

    The `finding` says what the data reject of its model.
    """

    fit: RegressionFit
    tidy: Callable[[float], pd.DataFrame]
    effects: Callable[..., pd.DataFrame]
    call: str
    finding: str = ""


def regression_table(
    shown: Mapping[str, Shown],
    options: TableOptions,
    asked: EffectOptions | None = None,
    *,
    is_alone: bool = False,
) -> Summary:
    """A table that `is_alone` has every column, and the fit's sizes in its notes, not in rows."""
    _refuse_the_rest(options)
    asked = asked or EffectOptions(options.alpha, options.within_tail)
    records = {
        name: _effects(one, options.for_fit(name, shown), asked) for name, one in shown.items()
    }
    if not (has_effects := any(records.values())):
        if options.within_tail:
            raise ValueError("within_tail=True is for the effects on a quantile: give quantiles.")
        if asked.per:
            raise ValueError("per is for effects: give probabilities or quantiles.")
        records = {name: _coefficients(one, options.alpha) for name, one in shown.items()}
    keys = list(dict.fromkeys(key for own in records.values() for key in own))
    panels = dict.fromkeys(key[0] for key in keys)
    formats = {panel: _spec(records, panel, options, has_effects) for panel in panels}
    keys.sort(key=lambda key: list(panels).index(key[0]))
    is_hill = all(one.fit.method == "hill" for one in shown.values())
    is_index_alone = is_alone and is_hill and not has_effects
    specs = [formats[key[0]] for key in keys]
    rows = [
        Row(label, "" if is_index_alone else key[0])
        for key, label in zip(keys, options.covariates([key[1:] for key in keys]), strict=True)
    ]
    roles = _roles(options, has_effects, is_alone)
    sizes = {} if is_alone else dict(list(_SIZES.items())[: 3 if has_effects else None])
    rows += [Row(name, "Fit") for name in sizes]
    specs += [spec for _, spec in sizes.values()]
    level, columns = notes.percent(options.alpha), list[Column]()
    headers = {"estimate": f"Effect on log {XI}" if is_index_alone else "Estimate"}
    headers |= {"std_error": "Std. err.", "interval": f"{level} interval", "pvalue": "p-value"}
    if asked.crude:
        headers |= {"estimate": "Adjusted", "crude": "Crude", "crude_interval": headers["interval"]}
        roles = [*_OF_CRUDE, *roles]
    for name, own in records.items():
        first = next(r for r in roles if r not in _OF_CRUDE).replace("interval", "lower")
        found = [own.get(key, {}) for key in keys]
        found += [{first: getattr(shown[name].fit, field)} for field, _ in sizes.values()]
        own_columns = [_column(one_line(name), headers.get(r, r), r, found, specs) for r in roles]
        columns += map(_stackable, own_columns, roles) if asked.crude else own_columns
    title = one_line(options.title or regression_notes.title([one.fit for one in shown.values()]))
    by_logits = [name for name, own in records.items() if _has_no_tail(shown[name].fit, own)]
    lines = _notes(shown, options, by_logits, "interval" in roles, has_effects, is_alone)
    lines[0] += f" {regression_notes.WHAT_CRUDE_IS}" * asked.crude
    table = Table(title, "covariate" if has_effects else "coefficient", rows, columns, lines)
    said = [_row_notes(records, key) for key in keys] + [[]] * len(sizes)
    full, printed = (row_notes.written(said, in_full=x) for x in (True, options.details))
    for_print = _with_common_notes(table, printed) if has_effects else table.with_row_notes(printed)
    return Summary(table.with_row_notes(full), options.digits, for_print)


def _stackable(column: Column, role: str) -> Column:
    """If the table is too wide, crude and adjusted effects each stand over their intervals."""
    if role not in ("crude", "crude_interval", "estimate", "interval"):
        return column
    return replace(
        column,
        role="interval" if role.endswith("interval") else "estimate",
        result="Crude" if role in _OF_CRUDE else "Adjusted",
        fit=column.spanner,
    )


def _with_common_notes(table: Table, by_row: Sequence[Sequence[str]]) -> Table:
    """A note on every effect is printed once, and marks no row."""
    of_effects = [own for own, row in zip(by_row, table.rows, strict=True) if row.panel != "Fit"]
    common = [note for note in by_row[0] if all(note in own for own in of_effects)]
    table = table.with_row_notes([[note for note in own if note not in common] for own in by_row])
    return replace(table, notes=[*table.notes, *[f"All rows: {' '.join(common)}"] * bool(common)])


def _has_no_tail(fit: RegressionFit, records: Records) -> bool:
    methods = {record.get("method") for record in records.values()}
    return methods == {"empirical"} or fit.parts[0].name == "rate"


def _row_notes(records: Mapping[str, Records], key: tuple[str, str, str]) -> list[Note]:
    said = {one_line(name): own.get(key, {}).get("note", "") for name, own in records.items()}
    return row_notes.across_fits(
        {name: [Note(part) for part in note.split("; ") if part] for name, note in said.items()}
    )


def _notes(
    shown: Mapping[str, Shown],
    options: TableOptions,
    by_logits: Sequence[str],
    has_intervals: bool,
    of_effects: bool,
    is_alone: bool,
) -> list[str]:
    """The table's note, any details, the user's notes, and warnings that concern every row."""
    fits, alpha = {one_line(name): one.fit for name, one in shown.items()}, options.alpha
    first = regression_notes.on_fits(
        fits,
        alpha if has_intervals else None,
        list(map(one_line, by_logits)),
        of_effects=of_effects,
        is_alone=is_alone,
    )
    rest = {
        one_line(name): regression_notes.on_details(
            one.fit, one.call, alpha, of_effects=of_effects, has_tail=name not in by_logits
        )
        for name, one in shown.items()
        if options.details
    }
    cautions = notes.merged(
        {
            one_line(name): [
                f"{x}." for x in (*one.fit.cautions, one.finding * (name not in by_logits)) if x
            ]
            for name, one in shown.items()
        }
    )
    cautions += [] if of_effects else regression_notes.on_references(list(fits.values()))
    return [first, *notes.merged(rest), *options.own_notes, *cautions]


def _refuse_the_rest(options: TableOptions) -> None:
    usual: dict[str, Any] = {"unit": 1, "unit_name": None, "panels": False}
    usual |= {"by": "q", "index": "xi", "null": None}
    for name, value in {**vars(options), **vars(options.asked), **options.asked.given}.items():
        is_foreign = name in usual or (name in options.asked.given and name not in _EFFECTS)
        if is_foreign and several(value) not in ([], [None], [False], [usual.get(name)]):
            raise ValueError(
                f"A table of regressions does not support {name}={value!r}: leave it out. To show "
                "effects instead of coefficients, give probabilities or quantiles."
            )


def _coefficients(shown: Shown, alpha: float) -> Records:
    fit = shown.fit
    keys = [(regression_notes.heading(fit, p), c, "") for p in fit.parts for c in p.columns]
    return dict(zip(keys, shown.tidy(alpha).to_dict("records"), strict=True))


def _effects(shown: Shown, options: TableOptions, asked: EffectOptions) -> Records:
    found: Records = {}
    of_risks = replace(asked, method=options.method)
    unused = of_risks.for_risks + ["difference=True"] * asked.difference
    if unused and not options.asked.values("probabilities"):
        raise ValueError(
            f"{unused[0]} is for effects on risks: give probabilities, or leave it out."
        )
    for keyword, (argument, ends) in _EFFECTS.items():
        for level in check_numbers(keyword, options.asked.values(keyword), *ends):
            at = {argument: level}
            own = of_risks if argument == "x" else replace(asked, method=None, crude=False)
            frame = shown.effects(**at, **vars(own))
            panel = regression_notes.effect(shown.fit, **at, difference=asked.difference)
            found |= {(panel, x, y): record for (x, y), record in frame.to_dict("index").items()}
    return found


def _roles(options: TableOptions, has_effects: bool, is_alone: bool) -> list[str]:
    if options.columns is not None:
        able = ["estimate", "interval"] + ["std_error"] * (not has_effects)
        return [check_choice("columns", r, able) for r in several(options.columns) or ["estimate"]]
    if has_effects:
        return ["estimate", "interval"]
    return ["estimate", "std_error"] + ["z", "pvalue", "interval"] * is_alone


def _spec(
    records: Mapping[str, Records], panel: str, options: TableOptions, of_effects: bool
) -> str:
    if options.digits is not None:
        return options.spec() if of_effects else options.spec().lstrip(",")
    found = pd.DataFrame(
        [r for own in records.values() for key, r in own.items() if key[0] == panel]
    )
    if of_effects:
        return number_format(found["estimate"], found["upper"] - found["lower"], 3)
    smallest = found["std_error"].min()  # a covariate in large units has a tiny coefficient
    return next((f".{places}f" for places in (3, 4, 5, 6) if smallest >= 10**-places * 3), ".2e")


def _column(
    name: str, header: str, role: str, found: Sequence[Mapping[str, Any]], specs: Sequence[str]
) -> Column:
    def values(field: str) -> list[Any]:
        return [record.get(field) for record in found]

    if role.endswith("interval"):
        of = role.removesuffix("interval")
        column = interval_column(name, header, values(f"{of}lower"), values(f"{of}upper"), specs)
        # Frames need a name for each column that no other has.
        return replace(
            column, values={" crude" * bool(of) + k: v for k, v in column.values.items()}
        )
    if role.endswith("events"):
        events, sizes = values(role), values(role.replace("events", "n"))
        pairs = zip(events, sizes, strict=True)
        cells = ["" if n is None or math.isnan(n) else f"{k:,.0f}/{n:,.0f}" for k, n in pairs]
        header = "Events/n" if role == "events" else "Reference"
        return Column(name, header, cells, {" events": events, " n": sizes})
    if role == "pvalue":
        return pvalue_column(name, header, values(role))
    return number_column(name, header, values(role), ".2f" if role == "z" else specs)
