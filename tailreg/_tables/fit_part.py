"""The columns and notes that one fit brings to a table."""

from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tailreg._analysis.failures import one_warning
from tailreg._analysis.fit import Fit
from tailreg._core.checks import several
from tailreg._estimators.gpd.cell_fit import CellEstimate
from tailreg._tables import details, frames, notes
from tailreg._tables.difference_part import DifferencePart
from tailreg._tables.events import EVENT_COLUMNS, details_on_events, event_columns, on_events
from tailreg._tables.parameters import Parameter, first_estimates, parameters, ranked
from tailreg._tables.row_notes import FROM_SAMPLE, Note
from tailreg._tables.table import (
    Column,
    interval_column,
    number_column,
    number_format,
    one_line,
    pvalue_column,
)
from tailreg._tables.table_options import TableOptions


def size_columns(
    fit: Fit,
    shown: Collection[str],
    unit: float = 1,
    spec: str = "",
    asked: Mapping[str, Any] | None = None,
) -> Iterator[Column]:
    """Those of n, k and the like that are `shown` and known. `spec` is the threshold's format."""
    nobs = [o.nobs if o.knows_nobs else None for o in fit.outcomes]
    censored = [o.n_censored for o in fit.outcomes]
    percents = [100 * m / n if n else None for m, n in zip(censored, nobs, strict=True)]
    thresholds = [threshold / unit for threshold in frames.estimates(fit, "threshold")]
    shares = frames.estimates(fit, "share")
    known_shares = [share if n else None for share, n in zip(shares, nobs, strict=True)]
    for key, header, values, own_spec in (
        ("nobs", "n", nobs, ",.0f"),
        ("n_censored", "Censored", censored, ",.0f"),
        ("percent_censored", "% censored", percents, ".2f"),
        ("k", "k", frames.estimates(fit, "k"), ",.0f"),
        ("tail_share", "Tail share", known_shares, number_format(shares, digits=3)),
        ("threshold", "Threshold", thresholds, spec or number_format(thresholds)),
    ):
        if key in shown and any(value is not None for value in values):
            yield replace(number_column("", header, values, own_spec), result=header)
    for key, figures in event_columns(fit, asked).items():
        header, own_spec = EVENT_COLUMNS[key]
        if key in shown:
            yield replace(number_column("", header, figures, own_spec), result=header)


class FitPart:
    """One fit's share of the table. `found` holds its parameters under each interval method."""

    def __init__(self, name: str, fit: Fit, options: TableOptions, *, is_alone: bool) -> None:
        self.name, self._options, self._ranking = one_line(name), options, ""
        methods = (m or fit.interval_method(None, "index") for m in options.methods)
        self._methods = list(dict.fromkeys(methods))
        self.found = [parameters(fit, options.alpha, m, options.asked) for m in self._methods]
        self._differences = None
        if options.reference is not None and options.reference is not False:
            self._differences = DifferencePart(fit, self.found[0], options)
        if options.sort or options.top:
            fit, self.found, self._ranking = ranked(fit, self.found, options.top)
        self.fit = fit
        self._cautions = [(caution.remark, set(caution.labels)) for caution in fit.cautions]
        self._position = {outcome.label: i for i, outcome in enumerate(fit.outcomes)}
        usual = dict.fromkeys(("estimate", "interval", *EVENT_COLUMNS), True) | {
            "nobs": not fit.data.gap,
            "k": not fit.data.gap or fit.data.is_censored,
            "n_censored": fit.data.is_censored,
            "threshold": is_alone,
            "std_error": is_alone and fit.method != "fixed-k",
            "method": "hybrid" in self._methods,
            "shares": not fit.data.finds_rounding,
        }
        chosen = filter(usual.get, usual) if options.columns is None else options.columns
        self._shown = several(chosen)

    @property
    def prints_errors(self) -> bool:
        """A standard error under a prior would not match the interval beside it, which has none."""
        return (
            self._options.columns is not None
            or not self.fit.as_seen_by(self._methods[0]).is_spliced
        )

    def columns(self, labels: Sequence[Hashable]) -> tuple[list[Column], list[Column]]:
        """The sizes and the results, in the rows of `labels`, some of which this fit may lack."""
        options, rows = self._options, [self._position.get(label) for label in labels]
        sizes = size_columns(
            self.fit, self._shown, options.unit, options.spec(), options.asked.given
        )
        results = [c for same in zip(*self.found, strict=True) for c in self._parameter(same)]
        results += [*self._methods_used(), *self._rounding_shares()]
        return [c.take(rows) for c in sizes], [
            replace(c, fit=self.name).take(rows) for c in results
        ]

    def _parameter(self, by_method: Sequence[Parameter]) -> Iterator[Column]:
        first, by_name = by_method[0], {parameter.method: parameter for parameter in by_method}
        ends = np.array([parameter.ends(self._options.unit) for parameter in by_name.values()])
        spec = format_of(first, np.where(np.isinf(ends), np.nan, ends), self._options)
        estimates = first_estimates(by_method, self._options.unit)
        title, level = first.title, notes.percent(self._options.alpha)
        found = [("estimate", "estimate", number_column(title, "Estimate", estimates, spec))]
        if first.is_index:
            found += [("std_error", "error", number_column(title, "Std. err.", first.errors, spec))]
        is_alone = len(self._methods) == 1
        for name, (_, lower, upper) in zip(by_name, ends.transpose(0, 2, 1).tolist(), strict=True):
            header = f"{level} {'interval' if is_alone else name}"
            found += [("interval", "interval", interval_column(title, header, lower, upper, spec))]
        for name, parameter in by_name.items() if first.pvalues else ():
            header = "p-value" if is_alone else f"p-value, {name}"
            found += [("", "pvalue", pvalue_column(title, header, parameter.pvalues))]
        for key, role, column in found:
            if not key or key in self._shown:
                yield replace(column, role=role, result=first.heading)
        if self._differences:
            yield from self._differences.columns(first, list(self._position), spec)

    def _methods_used(self) -> Iterator[Column]:
        for name, found in zip(self._methods, self.found, strict=True):
            if "method" in self._shown and (name == "hybrid" or len(self._methods) == 1):
                told = [p for p in found if p.method == name][-1:] if name == "hybrid" else found
                rows = zip(*(parameter.intervals for parameter in told), strict=True)
                used = [", ".join(dict.fromkeys(str(i.method) for i in row)) for row in rows]
                yield Column("", "Method", used, {"": used}, "text")

    def _rounding_shares(self) -> Iterator[Column]:
        units = self.fit.data.rounding
        for unit in (*units, 0.0) if units and "shares" in self._shown else ():
            shares = [
                [e.shares.get(unit, 0.0) if isinstance(e, CellEstimate) else np.nan for e in own]
                for own in (
                    [o.estimate for o in one.outcomes] for one in self.fit.without_priors().each
                )
            ]
            header, means = f"{unit:,.10g}" if unit else "none", np.mean(shares, axis=0).tolist()
            column = number_column("Share rounded to", header, means, ".2f")
            yield replace(column, result=f"Share rounded to {header}")

    def row_notes(self, label: Hashable, *, is_brief: bool = False) -> list[Note]:
        """If it `is_brief`, a fitted row has only the doubts about it and its missing results."""
        if label not in self._position:
            return []
        i = self._position[label]
        outcome = self.fit.outcomes[i]
        # Each remark once, with the places that it applies to unless that is everywhere.
        places: dict[str, list[tuple[str, str]]] = {}
        for name, found in zip(self._methods, self.found, strict=True):
            for parameter in found if outcome.estimate else ():
                interval = parameter.intervals[i]
                remarks = interval.note.split("; ")
                if interval.method == "empirical" != parameter.method:
                    remarks.append(FROM_SAMPLE)
                if is_brief and not np.isnan(interval.estimate):
                    remarks = [
                        x
                        for x in remarks
                        if any(
                            x in d.text and (d.at_fit or d.at_result or d.is_of_prior)
                            for d in self.fit.doubts(outcome)
                        )
                    ]
                for note in filter(None, remarks):
                    places.setdefault(note, []).append((parameter.mention, name))
        lines = [Note(note) for note in outcome.note.split("; ") if note]
        lines += [Note(remark) for remark, labels in self._cautions if label in labels]
        lines = [] if is_brief and outcome.estimate else lines
        of_row = {part for line in lines for part in line.text.split("; ")}
        for note, where in places.items():
            if note in of_row:
                continue
            titles, names = (tuple(dict.fromkeys(part)) for part in zip(*where, strict=True))
            scope = titles if len(titles) < len(self.found[0]) else ()
            if len(names) < len(self._methods):
                methods = f"the {notes.in_words(names)} interval"
                scope = tuple(f"{methods} of {title}" for title in scope) or (methods,)
            lines.append(Note(note, scope))
        return lines + (self._differences.row_notes(label) if self._differences else [])

    def notes(self, *, is_brief: bool) -> list[str]:
        fit, options = self.fit, self._options
        every = [parameter for found in self.found for parameter in found]
        lines = [
            notes.on_method(
                fit.as_seen_by(*(p.method for p in every)),
                is_brief=is_brief,
                shows_index=options.asked.shows_index,
            ),
            *notes.on_data(fit.data, is_brief=is_brief),
            *on_events(fit, options.asked.given),
        ]
        if "interval" in self._shown:
            lines.append(notes.on_intervals(fit, every, self._methods, options.alpha))
            lines += notes.on_coverage(fit, is_brief=is_brief)
        lines += [self._ranking] * bool(self._ranking)
        return lines + notes.on_results(options.asked, every)

    def on_differences(self) -> list[str]:
        return self._differences.notes() if self._differences else []

    def details(self) -> list[str]:
        every = [parameter for found in self.found for parameter in found]
        lines = details.on_fit(self.fit, self._options.asked, every, self._options.alpha)
        return [*details_on_events(self.fit), *lines]


def parts_of(fits: Mapping[str, Fit], options: TableOptions, *, is_alone: bool) -> list[FitPart]:
    """In a table of both tails, each fit has the levels on its own side."""
    is_mixed = len({fit.data.tail for fit in fits.values()}) > 1
    with one_warning():
        return [
            FitPart(name, fit, own, is_alone=is_alone)
            for name, fit in fits.items()
            for own in [options.for_fit(name, fits, is_mixed * fit.data.axis.sign)]
        ]


def subject_of(parts: Iterable[FitPart]) -> str:
    data = (part.fit.data for part in parts)
    subject = "; ".join(dict.fromkeys(f"{one.tail} tail of {one.endog_names}" for one in data))
    return subject[0].upper() + subject[1:]


def format_of(parameter: Parameter, ends: Any, options: TableOptions) -> str:
    """`digits` is ignored if it would round most estimates to zero, as for small probabilities."""
    is_fixed, estimates = parameter.is_index or parameter.is_share, ends[..., 0]
    if options.digits is not None:
        is_lost = np.abs(estimates[~np.isnan(estimates)]) < 10.0**-options.digits
        if is_fixed or 2 * is_lost.sum() <= is_lost.size:
            return options.spec()
    digits = 4 if parameter.is_length else 3
    return ".3f" if is_fixed else number_format(estimates, ends[..., 2] - ends[..., 1], digits)
