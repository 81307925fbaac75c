"""The columns and notes that one fit brings to a table."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tailreg._analysis.fit import Fit
from tailreg._core.checks import several
from tailreg._estimators.gpd.cell_fit import CellEstimate
from tailreg._tables import frames, notes
from tailreg._tables.parameters import Asked, Parameter, parameters
from tailreg._tables.recipe import recipe
from tailreg._tables.registry import RESULTS
from tailreg._tables.table import (
    Column,
    Place,
    interval_column,
    number_column,
    number_format,
    one_line,
    pvalue_column,
)
from tailreg._tables.table_options import TableOptions


class FitPart:
    """One fit's share of the table. `found` holds its parameters under each interval method."""

    def __init__(
        self,
        name: str,
        fit: Fit,
        asked: Asked,
        labels: Sequence[Hashable],
        options: TableOptions,
        n_fits: int,
    ) -> None:
        self.name, self._fit, self._asked, self._options = one_line(name), fit, asked, options
        self._methods = list(
            dict.fromkeys(
                m or fit.interval_method(None, "index") for m in options.methods_for(name)
            )
        )
        self.found = [parameters(fit, options.alpha, m, asked) for m in self._methods]
        self._position = {outcome.label: i for i, outcome in enumerate(fit.outcomes)}
        self._order = [self._position.get(label) for label in labels]
        self._shown = self._usual(n_fits) if options.columns is None else several(options.columns)

    def _usual(self, n_fits: int) -> list[str]:
        fit = self._fit
        wanted = {
            "n_censored": fit.data.is_censored,
            "threshold": n_fits == 1,
            "std_error": n_fits == 1 and fit.method != "fixed-k",
            "method": "hybrid" in self._methods,
            "shares": not fit.data.finds_rounding,
        }
        always = ["nobs", "k", "estimate", "interval"]
        return always + [column for column, is_wanted in wanted.items() if is_wanted]

    def _aligned(self, values: Sequence[Any]) -> list[Any]:
        """In the table's order of rows, with None for a subsample that this fit lacks."""
        return [None if i is None else values[i] for i in self._order]

    def _spec(self, usual: str) -> str:
        return usual if self._options.digits is None else f",.{self._options.digits}f"

    def sizes(self) -> Iterator[Column]:
        outcomes, unit = self._fit.outcomes, self._options.unit
        nobs = [o.nobs if o.knows_nobs else None for o in outcomes]
        percents = [
            100 * o.n_censored / n if n else None for o, n in zip(outcomes, nobs, strict=True)
        ]
        thresholds = np.array(frames.estimates(self._fit, "threshold")) / unit
        shares = frames.estimates(self._fit, "share")
        known_shares = [share if n else None for share, n in zip(shares, nobs, strict=True)]
        for key, header, values, spec in (
            ("nobs", "n", nobs, ",.0f"),
            ("n_censored", "Censored", [o.n_censored for o in outcomes], ",.0f"),
            ("percent_censored", "% censored", percents, ".2f"),
            ("k", "k", frames.estimates(self._fit, "k"), ",.0f"),
            ("tail_share", "Tail share", known_shares, number_format(shares, digits=3)),
            ("threshold", "Threshold", thresholds.tolist(), self._spec(number_format(thresholds))),
        ):
            if key in self._shown and any(value is not None for value in values):
                yield number_column("", header, self._aligned(values), spec)

    def results(self) -> Iterator[Column]:
        for by_method in zip(*self.found, strict=True):
            yield from self._parameter(by_method)
        for name, found in zip(self._methods, self.found, strict=True):
            if "method" in self._shown and (name == "hybrid" or len(self._methods) == 1):
                told = [p for p in found if p.method == name][-1:] if name == "hybrid" else found
                rows = zip(*(parameter.intervals for parameter in told), strict=True)
                names = [", ".join(dict.fromkeys(str(i.method) for i in row)) for row in rows]
                used = [text or "" for text in self._aligned(names)]
                yield Column("", "Method", used, {"": used}, is_text=True)
        if "shares" in self._shown and self._fit.data.rounding:
            for unit in (*self._fit.data.rounding, 0.0):
                shares = [
                    [
                        o.estimate.shares.get(unit, 0.0)
                        if isinstance(o.estimate, CellEstimate)
                        else np.nan
                        for o in one.outcomes
                    ]
                    for one in self._fit.each
                ]
                header, means = f"{unit:,.10g}" if unit else "none", np.mean(shares, axis=0)
                column = number_column(
                    "Share rounded to", header, self._aligned(means.tolist()), ".2f"
                )
                yield replace(column, place=Place(self.name, f"Share rounded to {header}", "other"))

    def _parameter(self, by_method: Sequence[Parameter]) -> Iterator[Column]:
        first, by_name = by_method[0], {parameter.method: parameter for parameter in by_method}
        ends = np.array(
            [[(i.estimate, i.lower, i.upper) for i in p.intervals] for p in by_name.values()]
        )
        ends /= self._options.unit if first.is_length else 1
        spec = self._spec(_usual_format(first, np.where(np.isfinite(ends), ends, np.nan)))

        def placed(column: Column, role: str) -> Column:
            return replace(column, place=Place(self.name, first.heading, role))

        if "estimate" in self._shown:
            # A level can be out of one method's reach and within another's.
            estimates = self._aligned(np.fmax.reduce(ends[..., 0]).tolist())
            yield placed(number_column(first.title, "Estimate", estimates, spec), "estimate")
        if "std_error" in self._shown and first.is_index:
            errors = self._aligned(first.errors)
            yield placed(number_column(first.title, "Std. err.", errors, spec), "error")
        is_alone, level = len(self._methods) == 1, notes.percent(self._options.alpha)
        for name, (_, lower, upper) in zip(by_name, ends.transpose(0, 2, 1), strict=True):
            if "interval" in self._shown:
                header = f"{level} {'interval' if is_alone else name}"
                pair = self._aligned(lower.tolist()), self._aligned(upper.tolist())
                yield placed(interval_column(first.title, header, *pair, spec), "interval")
        for name, parameter in by_name.items() if first.pvalues else ():
            header = "p-value" if is_alone else f"p-value, {name}"
            column = pvalue_column(first.title, header, self._aligned(parameter.pvalues))
            yield placed(column, "pvalue")

    def row_notes(self, label: Hashable) -> list[str]:
        if label not in self._position:
            return []
        i = self._position[label]
        outcome = self._fit.outcomes[i]
        # Each remark once, with the places that it applies to unless that is everywhere.
        places: dict[str, list[tuple[str, str]]] = {}
        for name, found in zip(self._methods, self.found, strict=True):
            for parameter in found if outcome.estimate else ():
                interval = parameter.intervals[i]
                remarks = interval.note.split("; ")
                if interval.method == "empirical" != parameter.method:
                    remarks.append(notes.FROM_SAMPLE)
                for note in filter(None, remarks):
                    places.setdefault(note, []).append((notes.mention(parameter), name))
        lines = [notes.sentence(outcome.note)] if outcome.note else []
        for note, where in places.items():
            titles, names = (list(dict.fromkeys(part)) for part in zip(*where, strict=True))
            scope = titles if len(titles) < len(self.found[0]) else []
            scope += names if len(names) < len(self._methods) else []
            lines.append(
                notes.sentence(note)[:-1] + (f" (for {', '.join(scope)})." if scope else ".")
            )
        return [f"{self.name}: {line}" if self.name else line for line in lines]

    def notes(self) -> list[str]:
        fit, options = self._fit, self._options
        every = [parameter for found in self.found for parameter in found]
        lines = notes.on_method(fit)
        if "interval" in self._shown:
            lines += notes.on_intervals(fit, every, self._methods, options.alpha)
        lines += notes.on_index(fit, self._asked, every)
        lines += filter(None, (RESULTS[p.name].note for p in every if not p.is_index))
        if self._asked.given["by"] == "h":
            lines.append("h is the number of values expected beyond the quantile in such a sample.")
        if not all(outcome.knows_nobs for outcome in fit.outcomes):
            lines.append("n is unknown where the data hold only the k most extreme values.")
        lines += notes.on_sample(fit)
        for caution in fit.cautions:
            rows = [options.row_label(x) for x in caution.labels if x in self._position]
            if rows:
                lines.append(caution.remark + notes.in_rows(rows, len(self._position)))
        if fit.method == "auto" and fit.estimates:
            names = [options.row_label(outcome.label) for outcome in fit.outcomes]
            lines.append(recipe(fit, names, list(dict.fromkeys(p.method for p in every))))
        return lines


def _usual_format(parameter: Parameter, ends: Any) -> str:
    if parameter.is_index or parameter.is_share:
        return ".3f"
    digits = 4 if parameter.is_length else 3
    return number_format(ends[..., 0], ends[..., 2] - ends[..., 1], digits=digits)
