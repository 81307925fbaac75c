"""Lay out the coefficients or the effects of tail regressions as a table."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from tailreg._analysis.regression.fit import RegressionFit
from tailreg._core.checks import check_choice, check_count, check_numbers, several
from tailreg._tables import notes, regression_notes
from tailreg._tables.naming import check_keys
from tailreg._tables.summary import Summary
from tailreg._tables.table import (
    XI,
    Column,
    Row,
    Table,
    format_number,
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
# A row of a table, by its panel, its name and any change in it.
Key = tuple[str, str, str]


class Shown(NamedTuple):
    """One regression, with its results' `tidy` and `effects`."""

    fit: RegressionFit
    tidy: Callable[[float], pd.DataFrame]
    effects: Callable[..., pd.DataFrame]


@dataclass(frozen=True)
class Options:
    alpha: float
    probabilities: Any
    quantiles: Any
    within_tail: bool
    digits: int | None
    labels: Mapping[Any, str] | None
    title: str | None
    notes: str | Sequence[str]

    @staticmethod
    def of(given: TableOptions, within_tail: bool) -> "Options":
        """Those of `summary_table`, of which regressions cannot honour the rest."""
        usual: dict[str, Any] = {"method": None, "unit": 1, "unit_name": None, "panels": False}
        usual |= {"by": "q", "index": "xi", "null": None}
        asked = dict(given.asked.given)
        levels = asked.pop("probabilities"), asked.pop("quantiles"), within_tail
        for name, value in (vars(given) | vars(given.asked) | asked).items():
            is_given = several(value) not in ([], [None], [False], [usual.get(name)])
            if is_given and (name in usual or name in asked):
                raise ValueError(
                    f"A table of regressions cannot honour {name}={value!r}: leave it out. Their "
                    "effects come with probabilities or quantiles."
                )
        return Options(given.alpha, *levels, given.digits, given.labels, given.title, given.notes)

    def levels(self, name: str) -> list[dict[str, float]]:
        """The arguments of `effects` for one fit."""
        found = []
        for option, key, ends in (("probabilities", "x", ()), ("quantiles", "q", (0, 1))):
            given = getattr(self, option)
            given = given.get(name, ()) if isinstance(given, Mapping) else given
            found += [{key: level} for level in check_numbers(option, given, *ends)]
        return found


def regression_table(shown: Shown, options: Options) -> Summary:
    fit, layout = shown.fit, _Layout({"": shown}, options)
    if layout.has_effects:
        columns = layout.columns("", ["estimate", "interval"])
    else:
        columns = layout.columns("", ["estimate", "std_error", "z", "pvalue", "interval"])
    return layout.finish(columns, [], regression_notes.on_fit(fit, with_sizes=True))


def side_by_side(fits: Mapping[str, Shown], given: TableOptions, within_tail: bool) -> Summary:
    options, roles = Options.of(given, within_tail), given.columns
    for option in ("probabilities", "quantiles"):
        check_keys(option, getattr(options, option), list(fits))
    layout = _Layout(fits, options)
    able = ["estimate", "interval"] + ["std_error"] * (not layout.has_effects)
    if roles is None:
        roles = ["estimate", "interval" if layout.has_effects else "std_error"]
    roles = [check_choice("columns", role, able) for role in several(roles) or ["estimate"]]
    sizes = dict(list(_SIZES.items())[: 3 if layout.has_effects else None])
    columns = []
    for name, shown in fits.items():
        first, *others = layout.columns(name, roles)
        own = [(getattr(shown.fit, field), spec) for field, spec in sizes.values()]
        columns += [_longer(first, own), *(_longer(c, [(None, "")] * len(own)) for c in others)]
    lines = {
        one_line(name): regression_notes.on_fit(s.fit, with_sizes=False) for name, s in fits.items()
    }
    said = notes.merged(lines)
    if not layout.has_effects:
        said += regression_notes.on_references([shown.fit for shown in fits.values()])
    return layout.finish(columns, [Row(name, "Fit") for name in sizes], said)


def _longer(column: Column, more: Sequence[tuple[Any, str]]) -> Column:
    values = {
        suffix: [*own, *(None if i else value for value, _ in more)]
        for i, (suffix, own) in enumerate(column.values.items())
    }
    cells = [*column.cells, *(format_number(*pair) for pair in more)]
    return Column(column.spanner, column.header, cells, values)


class _Layout:
    """The rows that some fits have between them, panel by panel."""

    def __init__(self, fits: Mapping[str, Shown], options: Options) -> None:
        self._fits, self._options = fits, options
        self.has_effects = any(options.levels(name) for name in fits)
        if options.within_tail and not self.has_effects:
            raise ValueError("within_tail=True is for the effects on a quantile: give quantiles.")
        self._records = {name: self._read(name, shown) for name, shown in fits.items()}
        keys = list(dict.fromkeys(key for own in self._records.values() for key in own))
        self._panels = list(dict.fromkeys(key[0] for key in keys))
        self._keys = sorted(keys, key=lambda key: self._panels.index(key[0]))
        self._specs = {panel: self._spec(panel) for panel in self._panels}
        names = [
            name for key in keys for name in (key[1], regression_notes.row_name(*key[1:], None))
        ]
        check_keys("labels", options.labels, list(dict.fromkeys(names)))

    def _read(self, name: str, shown: Shown) -> dict[Key, dict[str, Any]]:
        fit, alpha = shown.fit, self._options.alpha
        if not self.has_effects:
            keys = [(regression_notes.heading(fit, p), c, "") for p in fit.parts for c in p.columns]
            return dict(zip(keys, shown.tidy(alpha).to_dict("records"), strict=True))
        effects = partial(shown.effects, alpha=alpha, within_tail=self._options.within_tail)
        return {
            (regression_notes.effect(fit, **level), row[0], row[1]): record
            for level in self._options.levels(name)
            for row, record in effects(**level).to_dict("index").items()
        }

    def _spec(self, panel: str) -> str:
        if self._options.digits is not None:
            return f"{',' * self.has_effects}.{check_count('digits', self._options.digits)}f"
        found = pd.DataFrame(
            [r for own in self._records.values() for key, r in own.items() if key[0] == panel]
        )
        if self.has_effects:
            return number_format(found["estimate"], found["upper"] - found["lower"], 3)
        smallest = found["std_error"].min()  # a covariate in large units has a tiny coefficient
        return next(
            (f".{places}f" for places in (3, 4, 5, 6) if smallest >= 10**-places * 3), ".2e"
        )

    def columns(self, name: str, roles: Sequence[str]) -> list[Column]:
        return [self._column(name, role) for role in roles]

    def _column(self, name: str, role: str) -> Column:
        def values(field: str) -> list[Any]:
            return [self._records[name].get(key, {}).get(field) for key in self._keys]

        spanner, specs = one_line(name), [self._specs[key[0]] for key in self._keys]
        if role == "z":
            return number_column(spanner, "z", values("z"), ".2f")
        if role == "pvalue":
            return pvalue_column(spanner, "p-value", values("pvalue"))
        if role == "interval":
            header = f"{notes.percent(self._options.alpha)} interval"
            lower, upper = values("lower"), values("upper")
            cells = [
                interval_column("", "", [low], [high], spec).cells[0]
                for low, high, spec in zip(lower, upper, specs, strict=True)
            ]
            return Column(spanner, header, cells, {" lower": lower, " upper": upper})
        header = "Std. err." if role == "std_error" else "Estimate"
        if role == "estimate" and self._is_index_alone:
            header = f"Effect on log {XI}"
        cells = [format_number(*pair) for pair in zip(values(role), specs, strict=True)]
        return Column(spanner, header, cells, {"": values(role)})

    @property
    def _is_index_alone(self) -> bool:
        return list(self._fits) == [""] and len(self._panels) == 1 and not self.has_effects

    def finish(self, columns: list[Column], last_rows: list[Row], lines: list[str]) -> Summary:
        options, footnotes, rows = self._options, notes.Footnotes(), []
        for key in self._keys:
            said = {name: own.get(key, {}).get("note") for name, own in self._records.items()}
            own_notes = {name: [f"{note}."] * bool(note) for name, note in said.items()}
            marks = footnotes.marks([one_line(note) for note in notes.merged(own_notes)])
            panel = "" if self._is_index_alone else key[0]
            rows.append(Row(regression_notes.row_name(*key[1:], options.labels), panel, marks))
        fits = [shown.fit for shown in self._fits.values()]
        by_fit = {
            one_line(name): regression_notes.on_intervals(
                shown.fit, options.alpha, self.has_effects
            )
            for name, shown in self._fits.items()
        }
        lines = [
            regression_notes.WHAT_EFFECTS_ARE if self.has_effects else notes.WHAT_XI_IS,
            *lines,
            *notes.merged(by_fit),
            *(one_line(note) for note in several(options.notes) if note),
        ]
        title = one_line(options.title or regression_notes.title(fits))
        stub = "covariate" if self.has_effects else "coefficient"
        table = Table(title, stub, [*rows, *last_rows], columns, lines, footnotes.by_mark())
        return Summary(table, options.digits)
