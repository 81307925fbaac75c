"""The options of `summary` and `summary_table`, checked once."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from tailreg._core.checks import (
    check_alpha,
    check_choice,
    check_count,
    several,
)
from tailreg._core.description import WHOLE_SAMPLE
from tailreg._tables.naming import Naming, term_heading
from tailreg._tables.parameters import Asked
from tailreg._tables.table import one_line

COLUMNS = (
    *("nobs", "n_censored", "percent_censored", "k", "tail_share", "threshold"),
    *("estimate", "std_error", "interval", "method", "shares"),
)


@dataclass(frozen=True)
class TableOptions:
    alpha: float
    method: Any
    asked: Asked
    columns: Sequence[str] | None
    digits: int | None
    unit: float
    unit_name: str | None
    labels: Mapping[Hashable, str] | None
    panels: bool | Mapping[str, str]
    title: str | None
    notes: str | Sequence[str]

    def __post_init__(self) -> None:
        check_alpha(self.alpha)
        Naming(self.labels, self.unit, self.unit_name)
        if self.digits is not None:
            check_count("digits", self.digits)
        for column in () if self.columns is None else several(self.columns):
            check_choice("columns", column, COLUMNS)

    def methods_for(self, name: str) -> list[str | None]:
        method = self.method.get(name) if isinstance(self.method, Mapping) else self.method
        return several(method) or [None]

    def asked_of(self, name: str) -> Asked:
        """Levels may be given for each fit by its name."""
        own = {k: v.get(name) for k, v in vars(self.asked).items() if isinstance(v, Mapping)}
        return replace(self.asked, **own)  # type: ignore[arg-type]

    def row_label(self, label: Hashable) -> str:
        return one_line((self.labels or {}).get(label, label))

    def heading(self, term: str) -> str:
        """The heading of a term's panel. A blank one sets rows apart without a title."""
        if isinstance(self.panels, Mapping):
            return one_line(self.panels.get(term, "" if term == WHOLE_SAMPLE else term))
        return term_heading(term) if self.panels else ""
