"""The options `time` and `decluster` in microseconds, and how long a series was observed."""

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd

from tailreg._core.errors import DataWarning, warn
from tailreg._core.events import DAY, YEAR, Record
from tailreg._core.math import Floats, Ints, runs_of

_ISO = r"\d{4}-\d\d(-\d\d([T ]\d\d(:\d\d(:\d\d(\.\d+)?)?)? ?(Z|[+-]\d\d(:?\d\d)?)?)?)?|\d{8}"
_ZONE = r"[T ]\d\d.*[Z+-]"
_CONVERT = "convert it first, as with pd.to_datetime(column, format={!r})"
# A step is judged among this many neighbours, so that the rate of sampling may change.
_NEIGHBOURS = 101
# Months differ in length by 11%.
_SAME_STEP = 0.12
# Half an hour. Dates written as numbers and seconds or milliseconds since 1970 fall in it.
_EPOCH_MISTAKE = 1_800_000_000
# Warn if one gap takes up this share of an irregular record, and random times would give such a gap
# with less than this probability.
_LONG_GAP, _FALSE_ALARMS = 0.2, 1e-4


def to_gap(decluster: Any) -> int:
    """pandas would read a bare number as nanoseconds, and "1m" as a minute."""
    is_text = isinstance(decluster, str) and re.search(r"[A-Za-z:]", decluster)
    if is_text and re.search(r"\d\s*m$", decluster, re.IGNORECASE):
        raise ValueError(
            f"decluster={decluster!r} may mean months or minutes: write '30D' or '1min'."
        )
    try:
        if is_text or isinstance(decluster, datetime.timedelta | np.timedelta64 | pd.offsets.Tick):
            gap = pd.Timedelta(decluster) / pd.Timedelta(microseconds=1)
            if gap >= 1:
                return round(gap)
    except ValueError:
        pass
    raise ValueError(
        f"decluster={decluster!r}: give a positive length of time with its unit, such as '7D' or "
        "'48h', or a timedelta."
    )


def to_times(column: pd.Series | None) -> Ints | None:
    """Microseconds since 1970. A column with a time zone keeps the time on its own clock."""
    if column is None:
        return None
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.to_timestamp()
    if not isinstance(column.dtype, pd.DatetimeTZDtype | np.dtypes.DateTime64DType):
        codes, distinct = pd.factorize(column)
        return _microseconds(_parsed(pd.Series(distinct.tolist(), dtype=object)))[codes]
    return _microseconds(column)


def _microseconds(dates: pd.Series) -> Ints:
    times = np.asarray(dates.dt.tz_localize(None).to_numpy("datetime64[us]").astype(np.int64))
    if len(times) > 1 and times.min() >= 0 and times.max() < _EPOCH_MISTAKE:
        raise ValueError(
            "Every time lies in the first minutes of 1970, as happens when pd.to_datetime reads "
            "numbers as nanoseconds: give it their format, such as format='%Y%m%d' or unit='s'."
        )
    return times


def _parsed(distinct: pd.Series) -> pd.Series:
    for value in distinct:
        if not isinstance(value, str | datetime.date | np.datetime64):
            raise ValueError(
                f"time holds {value!r}, which is not a date: if it is a year, "
                f"{_CONVERT.format('%Y')}. If you have no dates, leave time out, and give "
                "return_level the number of rows in a year as per_year."
            )
    texts = distinct.map(str).astype(object).str.strip()
    if len(odd := texts[~texts.str.fullmatch(_ISO).astype(bool)]):
        raise ValueError(
            f"time holds {odd.iloc[0]!r}, and only dates written as '2001-12-31' are free of "
            f"ambiguity: {_CONVERT.format('%d/%m/%Y')}."
        )
    has_zone = texts.str.contains(_ZONE).astype(bool)
    if has_zone.any() and not has_zone.all():
        raise ValueError(
            f"time holds {texts[has_zone].iloc[0]!r} with a time zone and "
            f"{texts[~has_zone].iloc[0]!r} without: give a zone for all rows or for none."
        )
    dates = pd.to_datetime(texts, format="ISO8601", utc=True, errors="coerce")
    if len(odd := texts[dates.isna()]):
        raise ValueError(
            f"time holds {odd.iloc[0]!r}, which is not a date in the order year, month, day: "
            f"correct it, or {_CONVERT.format('%Y-%d-%m')}."
        )
    return dates


def check_gap(decluster: Any, times: Ints | None) -> None:
    """Refuse a gap that would leave every row an event of its own."""
    if decluster is None or times is None or len(times) < 2:
        return
    if to_gap(decluster) < (least := int(np.diff(np.sort(times)).min())):
        raise ValueError(
            f"decluster={decluster!r} joins no rows, since the closest are {as_text(least)} apart: "
            "give at least that, or leave decluster out."
        )


def as_text(length: float) -> str:
    """A length of time as `decluster` takes it, rounded up to its largest unit."""
    units = {"D": DAY, "h": DAY // 24, "min": 60_000_000, "s": 1_000_000}
    name = next((name for name, unit in units.items() if length >= unit), "s")
    return f"'{np.ceil(length / units[name]):.0f}{name}'"


def record_of(times: Ints) -> Record:
    """A regular series is observed for one step at each of its times, so gaps do not count.

    Rows at irregular times, such as claims, cannot show a gap: they are observed from first to
    last, and for one mean spacing more.
    """
    times = np.sort(times)
    if not len(times) or times[0] == times[-1]:
        return Record(0.0, 0.0)
    firsts, rows_at_each = runs_of(times)  # type: ignore[arg-type]
    times = times[firsts]
    spacings = np.diff(times).astype(float)
    steps = _local_medians(spacings)
    on_step = np.mean(np.abs(spacings - steps) <= _SAME_STEP * steps)
    # Claims may fall on most days too, but their number varies from one day to the next.
    is_steady = np.bincount(rows_at_each).max() >= 0.9 * len(times)
    if on_step < (0.5 if is_steady else 0.99):
        span = float(spacings.sum() + spacings.mean()) / YEAR
        _warn_of_gap(times, spacings)
        return Record(span, span)
    observed = np.append(np.where(spacings > 1.5 * steps, steps, spacings), steps[-1])
    step, span = float(np.median(steps)), float(spacings.sum() + steps[-1]) / YEAR
    years = observed / YEAR / _share_in_use(times, step, span)
    by_year = np.bincount(((times - times[0]) / YEAR).astype(int), years)
    fullest = float(by_year.max()) / min(span, 1)
    return Record(float(years.sum()), span, step, fullest, bool(rows_at_each.mean() > 1.1))


def _warn_of_gap(times: Ints, spacings: Floats) -> None:
    """The longest of n random spacings passes a share s with probability below n (1 - s)^(n-1)."""
    i, n = int(spacings.argmax()), len(spacings)
    share = spacings[i] / spacings.sum()
    if share > _LONG_GAP and n * (1 - share) ** (n - 1) < _FALSE_ALARMS:
        start, end = times[i : i + 2].astype("datetime64[us]").astype("datetime64[D]")
        warn(
            f"No row has a time between {start} and {end}, yet that {share:.0%} of the record "
            "counts as observed, which lowers the rate per year. Correct any placeholder date, "
            "or give return_level the number of rows in a year as per_year.",
            DataWarning,
        )


def _local_medians(spacings: Floats) -> Floats:
    if spacings.min() == spacings.max():
        return spacings
    window = pd.Series(spacings).rolling(_NEIGHBOURS, center=True, min_periods=1)
    return np.asarray(window.median())


def _share_in_use(times: Ints, step: float, span: float) -> float:
    """The share of the calendar that the series is meant to cover.

    Hours, weekdays and seasons that never occur are no gaps: 252 trading days are a year, and so
    is one summer in a series of summers. A daily, weekly or yearly cycle is considered only if the
    series covers several of them.
    """
    days, share = np.unique(times // DAY), 1.0
    if step < DAY / 2 and len(days) >= 7:
        slots = round(DAY / step)
        share *= len(np.unique(times % DAY * slots // DAY)) / slots
    if step < 1.5 * DAY and len(days) >= 70:
        share *= len(np.unique(days % 7)) / 7
    if step < 45 * DAY and span > 2:
        dates = days.astype("datetime64[D]")
        months = dates.astype("datetime64[M]")
        month, day = months.astype(int) % 12, (dates - months).astype(int)
        if step >= 1.5 * DAY:
            return len(np.unique(month)) / 12
        is_leap_day = (month == 1) & (day == 28)
        share *= len(np.unique((31 * month + day)[~is_leap_day])) / 365
    return share
