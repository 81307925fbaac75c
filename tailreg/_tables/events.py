"""What tables and flat frames say of a dated series: its years, its events, their clustering."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from tailreg._analysis.fit import Fit
from tailreg._core.events import DAY
from tailreg._tables.table import one_line

# The key in `columns` and in `tidy`, with the heading and the format.
EVENT_COLUMNS = {
    "years": ("Years", ",.1f"),
    "n_events": ("Events", ",.0f"),
    "extremal_index": ("Extremal index", ".2f"),
}


def event_columns(fit: Fit) -> dict[str, list[float]]:
    """The extremal index is the runs estimate: events divided by exceedances."""
    if "time" not in fit.data.features:
        return {}
    rows = [
        (o.record.years, size := o.estimate.peaks.size, size / (o.record.n_exceedances or size))
        if o.record and o.estimate
        else (math.nan,) * 3
        for o in fit.outcomes
    ]
    columns = dict(zip(EVENT_COLUMNS, map(list, zip(*rows, strict=True)), strict=True))
    return columns if fit.data.gap else {"years": columns["years"]}


def on_events(fit: Fit, asked: Mapping[str, Any]) -> Iterator[str]:
    """`asked` holds the table's keywords."""
    if gap := fit.data.gap:
        units = {"day": DAY, "hour": DAY // 24, "minute": 60_000_000, "second": 1_000_000}
        unit = next((unit for unit, length in units.items() if not gap % length), "second")
        length = f"{gap / units[unit]:,.10g} {unit}{'s' * (gap != units[unit])}"
        yield f"Exceedances at most {length} apart are one event, and only its peak is fitted."
    if asked.get("return_levels") is not None and np.size(asked["return_levels"]):
        if asked["per_year"] is not None:
            yield f"A year has {asked['per_year']:,.10g} rows."
        if any(o.record.shares_times for o in fit.outcomes if o.record):
            yield "Where rows share a date, a return level is the level that any of them exceeds."


def details_on_events(fit: Fit) -> Iterator[str]:
    if fit.data.gap:
        yield (
            "Events are taken as independent. The extremal index is the number of events divided "
            "by the number of exceedances."
        )
    if is_regular := [o.record.step is not None for o in fit.outcomes if o.record]:
        column = fit.data.column_names.get("time")
        named = f" (column {one_line(column)})" if column else ""
        ways = ["leave out the gaps in a regular series"] * any(is_regular)
        ways += ["run from first to last where the times are irregular"] * (not all(is_regular))
        yield f"The years observed{named} {', and '.join(ways)}."
