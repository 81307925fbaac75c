"""The options of tables and forest plots, checked once."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from tailreg._core.checks import check_alpha, check_choice, check_count, from_arguments, several
from tailreg._core.description import WHOLE_SAMPLE
from tailreg._tables.naming import Naming, term_heading
from tailreg._tables.parameters import Asked
from tailreg._tables.table import one_line

COLUMNS = (
    *("nobs", "n_censored", "percent_censored", "k", "tail_share", "threshold"),
    *("estimate", "std_error", "interval", "method", "shares"),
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

    @staticmethod
    def of(arguments: Mapping[str, Any]) -> "TableOptions":
        """From the arguments of a public function."""
        return from_arguments(TableOptions, {**arguments, "asked": Asked.of(arguments)})

    def __post_init__(self) -> None:
        check_alpha(self.alpha)
        super().__post_init__()
        if self.digits is not None:
            check_count("digits", self.digits)
        for column in () if self.columns is None else several(self.columns):
            check_choice("columns", column, COLUMNS)

    def methods_for(self, name: str) -> list[str | None]:
        method = self.method.get(name) if isinstance(self.method, Mapping) else self.method
        return several(method) or [None]

    def row_label(self, label: Hashable) -> str:
        return one_line((self.labels or {}).get(label, label))

    def heading(self, term: str) -> str:
        """The heading of a term's panel. A blank one sets rows apart without a title."""
        if isinstance(self.panels, Mapping):
            return one_line(self.panels.get(term, "" if term == WHOLE_SAMPLE else term))
        return term_heading(term) if self.panels else ""
