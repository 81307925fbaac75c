"""The years that each subsample was observed, as given or from its times, and doubts of them."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from tailreg._core.by_subsample import BySubsample, check_labels, for_label
from tailreg._core.description import WHOLE_SAMPLE
from tailreg._core.errors import DataWarning, warn
from tailreg._core.events import LEAST_COVERED, Record
from tailreg._input.record import AMBIGUOUS, record_of
from tailreg._input.rows import Rows

# A row that stands alone matters only if its value is beyond this quantile.
_EXTREME = 0.9
# Fewer irregular dates may fall well short of their record's ends by chance.
_FEWEST_IRREGULAR = 100


def records_of(
    labels: Sequence[Hashable], dated: Rows | None, years: BySubsample | None
) -> list[Record]:
    """One for each subsample, or none if there are neither `dated` rows nor `years`."""
    check_labels("years", years, labels)
    if dated is None and years is None:
        return []
    records = [Record(0.0, 0.0)] * len(labels) if dated is None else _from_times(dated)
    if years is None:
        return records
    if dated is not None and not isinstance(years, Mapping):
        _warn_of_unequal_records(labels, records, [own.rows for own in dated.counts()], years)
    return [
        replace(record, years=for_label("years", years, label), doubt=None, is_given=True)
        for label, record in zip(labels, records, strict=True)
    ]


def _from_times(rows: Rows) -> list[Record]:
    records, n_blank = [], rows.dropped.missing
    for members in rows.members():
        own = slice(None) if members is None else members
        times, values = rows.recorded["times"][own], rows.values[own]
        record = record_of(times, n_blank, len(rows.values) / (len(rows.values) + n_blank))
        if record.lone:
            extreme = times[values > np.quantile(values, _EXTREME)]
            record = replace(record, lone=tuple(np.intersect1d(record.lone, extreme).tolist()))
        records.append(record)
    return records


def _warn_of_unequal_records(
    labels: Sequence[Hashable], records: Sequence[Record], sizes: Sequence[int], years: float
) -> None:
    """One figure cannot suit subsamples that were observed for different times."""
    dated = {
        label: record.years
        for label, record, size in zip(labels, records, sizes, strict=True)
        if record.step or size >= _FEWEST_IRREGULAR
    }
    if dated and max(dated.values()) > AMBIGUOUS * min(dated.values()):
        most, least = max(dated, key=dated.__getitem__), min(dated, key=dated.__getitem__)
        warn(
            f"years={years:g} is used for every subsample, but the dates cover {dated[most]:.3g} "
            f"years in {most!r} and {dated[least]:.3g} in {least!r}. Return levels depend on this: "
            "give years as a dict by subsample, or leave it out.",
            DataWarning,
        )


def warn_of_records(records: Mapping[Hashable, Record]) -> None:
    """One warning of each kind. A record that covers too little is refused when it is used."""
    doubtful = [
        (label, record.years, record.doubt)
        for label, record in records.items()
        if record.doubt and record.fullest >= LEAST_COVERED
    ]
    for label, years, doubt in doubtful[:1]:
        option = (
            f"{doubt.years:.3g}" if len(records) == 1 else f"{{{label!r}: {doubt.years:.3g}, ...}}"
        )
        warn(
            f"The time observed{_where(label, len(doubtful))} is taken to be {years:.3g} years: "
            f"{doubt.fact}. It is {doubt.years:.3g} years if {doubt.when}. Return levels depend on "
            f"this, so give the model the right figure, as in years={option}.",
            DataWarning,
        )
    lonely = [(label, record.lone) for label, record in records.items() if record.lone]
    for label, times in lonely[:1]:
        dates = np.unique(np.array(times, "datetime64[us]").astype("datetime64[D]"))
        shown = ", ".join(map(str, dates[:3])) + f" and {len(dates) - 3} more" * (len(dates) > 3)
        warn(
            f"The extreme values of {shown}{_where(label, len(lonely))} stand alone, far from any "
            "other row. If they were recorded because they were extreme, as historical floods "
            "are, the years around them are missing, and return levels come out too extreme: "
            "leave those rows out.",
            DataWarning,
        )


def _where(label: Hashable, count: int) -> str:
    others = f" (and likewise in {count - 1} more)" * (count > 1)
    return "" if label == WHOLE_SAMPLE and count == 1 else f" in {label!r}{others}"
