"""How tables and plots name subsamples, and the unit in which they show values."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from tailreg._analysis.fit import Outcome
from tailreg._core.checks import check_number, listed
from tailreg._core.description import WHOLE_SAMPLE
from tailreg._tables.table import one_line


@dataclass(frozen=True)
class Naming:
    """The options that plots share with tables."""

    labels: Mapping[Any, str] | None = None
    unit: float = 1
    unit_name: str | None = None

    def __post_init__(self) -> None:
        check_number("unit", self.unit, low=0)
        if not isinstance(self.labels, Mapping | None):
            raise ValueError("labels must be a dict such as {'sex=F': 'Women'}.")

    def names(self, labels: Sequence[Hashable]) -> list[str]:
        check_keys("labels", self.labels, labels)
        return list(map(self.row_label, labels))

    def row_label(self, label: Hashable) -> str:
        return one_line((self.labels or {}).get(label, label))

    def level_label(self, outcome: Outcome) -> str:
        """A subsample's name where its term is known: "F, 1" for "sex=F, age=1"."""
        levels = list(map(str, outcome.levels.values()))
        usual = "All" if outcome.term == WHOLE_SAMPLE else outcome.label
        short = ", ".join(levels) if levels and all(levels) else usual
        return one_line((self.labels or {}).get(outcome.label, short))

    def covariates(self, rows: Sequence[tuple[str, str]]) -> list[str]:
        """Names for a regression's rows, each a covariate with any change in it.

        A label may stand for the covariate, or for the whole of the row's name.
        """
        labels, endings = self.labels or {}, [(x, f": {y}" * bool(y)) for x, y in rows]
        known = dict.fromkeys(key for x, y in endings for key in (x, one_line(x + y)))
        check_keys("labels", labels, list(known))
        return [one_line(labels.get(x + y, f"{labels.get(x, x)}{y}")) for x, y in endings]

    def in_units(self, text: str) -> str:
        """An axis label for values that were divided by the unit."""
        if self.unit == 1 and not self.unit_name:
            return text
        return f"{text} ({one_line(self.unit_name or f'units of {self.unit:,.10g}')})"


def check_keys(option: str, given: Any, names: Sequence[Hashable]) -> None:
    """A key that matches nothing is a mistake, and would otherwise be silently ignored."""
    for key in given if isinstance(given, Mapping) else ():
        if key not in names:
            raise ValueError(f"{option} names {key!r}: choose from {listed(names[:20])}.")


def term_heading(term: str) -> str:
    """Only a formula's terms have names of the user's own."""
    return "" if term in (WHOLE_SAMPLE, "groups", "subsamples") else one_line(term)
