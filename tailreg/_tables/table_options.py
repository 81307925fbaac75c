"""The options of tables and forest plots, checked once."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tailreg._core.by_subsample import as_mapping
from tailreg._core.checks import check_alpha, check_choice, check_count, from_arguments, several
from tailreg._core.description import WHOLE_SAMPLE
from tailreg._tables.naming import Naming, check_keys, term_heading
from tailreg._tables.parameters import Asked
from tailreg._tables.table import one_line

COLUMNS = (
    *("nobs", "n_censored", "percent_censored", "k", "tail_share", "threshold"),
    *("estimate", "std_error", "interval", "method", "shares"),
    *("years", "n_events", "extremal_index"),
)


@dataclass(frozen=True, kw_only=True)
class TableOptions(Naming):
    alpha: float
    asked: Asked
    method: Any = None
    columns: Sequence[str] | None = None
    digits: int | None = None
    panels: bool | Mapping[str, str] = False
    title: str | None = None
    notes: str | Sequence[str] = ()
    within_tail: bool = False
    sort: bool = False
    top: int | None = None
    details: bool = False
    reference: Any = None
    within: str | None = None

    @staticmethod
    def of(arguments: Mapping[str, Any]) -> "TableOptions":
        """From the arguments of a public function."""
        return from_arguments(TableOptions, {**arguments, "asked": Asked.of(arguments)})

    def __post_init__(self) -> None:
        check_alpha(self.alpha)
        super().__post_init__()
        if self.within is not None and (self.reference is None or self.reference is False):
            object.__setattr__(self, "reference", True)
        if self.digits is not None:
            check_count("digits", self.digits)
        if self.top is not None:
            object.__setattr__(self, "top", check_count("top", self.top, 1))
        for name, flag in (("sort", self.sort), ("details", self.details)):
            if not isinstance(flag, bool | np.bool_):
                raise ValueError(f"{name}={flag!r}: give True or False.")
        for column in () if self.columns is None else several(self.columns):
            check_choice("columns", column, COLUMNS)

    @property
    def methods(self) -> list[str | None]:
        return several(self.method) or [None]

    def for_fit(self, name: str, names: Collection[str], side: int = 0) -> "TableOptions":
        """The methods and levels may be given for each fit by its name, one of `names`.

        A `per_year` that names no fit is by subsample, for all fits. Levels are turned to the tail
        on any `side`.
        """
        given = {"method": self.method, **self.asked.given}
        if (per_year := as_mapping(given.get("per_year"))) and per_year.keys().isdisjoint(names):
            given["per_year"] = {name: per_year}
        for option, value in given.items():
            check_keys(option, value, list(names))
        own = {key: v.get(name) if isinstance(v, Mapping) else v for key, v in given.items()}
        method, asked = own.pop("method"), replace(self.asked, given=own)
        return replace(self, method=method, asked=asked.on_side(side) if side else asked)

    def spec(self) -> str:
        """The format that `digits` asks for, if any."""
        return "" if self.digits is None else f",.{int(self.digits)}f"

    @property
    def own_notes(self) -> list[str]:
        return [one_line(note) for note in several(self.notes) if note]

    def heading(self, term: str) -> str:
        """The heading of a term's panel. A blank one sets rows apart without a title."""
        if isinstance(self.panels, Mapping):
            return one_line(self.panels.get(term, "" if term == WHOLE_SAMPLE else term))
        return term_heading(term) if self.panels else ""
