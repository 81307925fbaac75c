"""What tables and flat frames say of a dated series: its years, its events, their clustering."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from tailreg._analysis.fit import Fit, Outcome
from tailreg._analysis.return_levels import check_per_year, years_observed
from tailreg._core.by_subsample import BySubsample
from tailreg._core.events import DAY
from tailreg._tables.table import one_line

# The key in `columns` and in `tidy`, with the heading and the format.
EVENT_COLUMNS = {
    "years": ("Years", ",.1f"),
    "n_events": ("Events", ",.0f"),
    "extremal_index": ("Extremal index", ".2f"),
}


def event_columns(fit: Fit, asked: Mapping[str, Any] | None = None) -> dict[str, list[float]]:
    """The years are those behind any return levels that are `asked` for.

    The extremal index is the runs estimate: events divided by exceedances.
    """
    per_year = _rows_in_a_year(asked or {})
    if not fit.data.has_years and per_year is None:
        return {}

    def years(o: Outcome) -> float:
        if per_year is not None and o.knows_nobs:
            return years_observed(o, per_year)
        return o.record.years if o.record and per_year is None else math.nan

    columns = {"years": [years(o) if o.estimate else math.nan for o in fit.outcomes]}
    if not fit.data.gap:
        return columns
    events = [o.estimate.peaks.size if o.estimate else math.nan for o in fit.outcomes]
    exceedances = [o.record.n_exceedances if o.record else None for o in fit.outcomes]
    indices = [size / (rows or size) for size, rows in zip(events, exceedances, strict=True)]
    return columns | {"n_events": events, "extremal_index": indices}


def _rows_in_a_year(asked: Mapping[str, Any]) -> BySubsample | None:
    return check_per_year(asked["per_year"]) if _has_return_levels(asked) else None


def _has_return_levels(asked: Mapping[str, Any]) -> bool:
    return asked.get("return_levels") is not None and bool(np.size(asked["return_levels"]))


def on_events(fit: Fit, asked: Mapping[str, Any]) -> Iterator[str]:
    """`asked` holds the table's keywords."""
    if gap := fit.data.gap:
        units = {"day": DAY, "hour": DAY // 24, "minute": 60_000_000, "second": 1_000_000}
        unit = next((unit for unit, length in units.items() if not gap % length), "second")
        length = f"{gap / units[unit]:,.10g} {unit}{'s' * (gap != units[unit])}"
        yield f"Exceedances at most {length} apart are one event, and only its peak is fitted."
    if _has_return_levels(asked):
        if isinstance(per_year := _rows_in_a_year(asked), Mapping):
            yield "The years follow from the number of rows in a year given for each subsample."
        elif per_year is not None:
            yield f"A year has {per_year:,.10g} rows."
        elif any(o.record.doubt for o in fit.outcomes if o.record):
            yield "The dates leave the years observed in doubt."
        if any(o.record.lone for o in fit.outcomes if o.record):
            yield "Some extreme values stand alone in time, which exaggerates return levels."
        if any(o.record.shares_times for o in fit.outcomes if o.record):
            yield "Where rows share a date, a return level is the level that any of them exceeds."


def details_on_events(fit: Fit) -> Iterator[str]:
    if fit.data.gap:
        yield (
            "Events are taken as independent. The extremal index is the number of events divided "
            "by the number of exceedances."
        )
    if any(o.record.is_given for o in fit.outcomes if o.record):
        yield "The years observed were given."
    elif is_regular := [o.record.step is not None for o in fit.outcomes if o.record]:
        column = fit.data.column_names.get("time")
        named = f" (column {one_line(column)})" if column else ""
        ways = ["leave out the gaps in a regular series"] * any(is_regular)
        ways += ["run from first to last where the times are irregular"] * (not all(is_regular))
        yield f"The years observed{named} {', and '.join(ways)}."
