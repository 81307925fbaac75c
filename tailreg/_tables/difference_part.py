"""What `reference` adds to a table: each row's difference, and the joint tests."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tailreg._analysis.comparison.contrasts import POOLED, Contrast
from tailreg._analysis.comparison.differences import Difference
from tailreg._analysis.comparison.sets import compared_sets, variable_named
from tailreg._analysis.fit import Fit
from tailreg._tables.comparisons import compared
from tailreg._tables.notes import percent
from tailreg._tables.parameters import Parameter
from tailreg._tables.row_notes import Note
from tailreg._tables.table import (
    DIFFERENCE,
    Column,
    interval_column,
    number_column,
    one_line,
    own_words,
    pvalue_column,
)
from tailreg._tables.table_options import TableOptions

_BASE = "Ref."


class DifferencePart:
    """xi has differences only if it is the table's sole result, since they come from other fits."""

    def __init__(self, fit: Fit, found: Sequence[Parameter], options: TableOptions) -> None:
        self._options, given = options, options.reference
        position = None if given is True else fit.position(given, "reference")
        sets, others = (
            compared_sets(fit, position, options.within),
            [p for p in found if not p.is_index],
        )
        if not others and options.asked.index == "exponent":
            raise ValueError(
                "reference gives no differences in 1/xi: ask for top_indices too, or leave out "
                "index."
            )
        self._reference = (
            None if position is None else options.row_label(fit.outcomes[position].label)
        )
        self._by_title: dict[str, dict[Hashable, Contrast]] = {
            p.title: {row.subsample: row for row in compared(fit, p, sets, options.alpha)}
            for p in others or found
        }
        self._has_prior = any(
            one.has_prior or fit.settings.shrinks(one.peaks) for one in fit.estimates
        )
        if options.within is not None:
            name = variable_named(fit, "within", options.within)
            self._shared = {outcome.label: outcome.levels.get(name) for outcome in fit.outcomes}
        self._is_pooled = bool(others and fit.settings.pool)
        self._mentions = {p.title: p.mention for p in others or found}

    def columns(
        self, parameter: Parameter, labels: Sequence[Hashable], spec: str
    ) -> Iterator[Column]:
        if (own := self._by_title.get(parameter.title)) is None:
            return
        unit = self._options.unit if parameter.is_length else 1

        def values(name: str, unit: float = 1) -> list[Any]:
            return [getattr(own[x], name) / unit if x in own else None for x in labels]

        title, result = f"{parameter.title}, difference", parameter.heading + DIFFERENCE
        lower, upper = (values(end, unit) for end in ("lower", "upper"))
        level, bases = percent(self._options.alpha), {row.reference for row in own.values()}
        estimates = number_column(title, "Estimate", values("estimate", unit), spec)
        cells = [_BASE if x in bases else c for x, c in zip(labels, estimates.cells, strict=True)]
        for i, row in enumerate(map(own.get, labels)):
            if row and abs(row.estimate) < 0.01 * (row.upper - row.lower) < np.inf:
                cells[i] = format(row.estimate / unit, f"z{spec}")  # it may round to zero
        for role, column in (
            ("estimate", replace(estimates, cells=cells)),
            ("interval", interval_column(title, f"{level} interval", lower, upper, spec)),
            ("pvalue", pvalue_column(title, "p-value", values("pvalue"))),
        ):
            yield replace(column, role=role, result=result)

    def row_notes(self, label: Hashable) -> list[Note]:
        rows = [own[label] for own in self._by_title.values() if label in own]
        return [
            Note(
                f"the difference is between maximum likelihood estimates of {row.xi:z.2f} and "
                f"{row.reference_xi:z.2f}{', ' * bool(row.note)}{row.note.partition('; ')[0]}"
            )
            for row in rows
            if isinstance(row, Difference) and (row.note or self._has_prior)
        ]

    def notes(self) -> list[str]:
        """With two subsamples, the joint test is that of their difference, and is not repeated."""
        within = self._options.within
        lines = [f"Differences are from {self._reference}."] * (self._reference is not None)
        if within is not None:
            lines = [f"Differences are between rows of the same {one_line(within)}."]
        lines += [f"{POOLED.capitalize()}."] * self._is_pooled
        tests: list[str] = []
        for title, own in self._by_title.items():
            sets = {(r.term, r.reference): r.joint_pvalue for r in own.values() if r.joint_df > 1}
            for (term, base), pvalue in sets.items():
                where = f" across {one_line(term)}" * (len({row.term for row in own.values()}) > 1)
                if within is not None:
                    where += f" where {one_line(within)} is {one_line(self._shared[base])}"
                said = "< 0.001" if pvalue < 0.001 else f"= {pvalue:.3f}"
                tests += [f"{own_words(self._mentions[title])}{where}, p {said}"] * (
                    not np.isnan(pvalue)
                )
        return lines + [f"Tests that all rows are equal: {'; '.join(tests)}."] * bool(tests)
