"""The options `time` and `decluster` in microseconds."""

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd

from tailreg._core.events import DAY
from tailreg._core.math import Ints

_ISO = re.compile(
    r"(?P<clock>\d{4}-\d\d(-\d\d([T ]\d\d(:\d\d(:\d\d(\.\d+)?)?)?)?)?)"
    r"(?P<zone> ?(Z|UTC|(?P<hours>[+-]\d\d)(:?(?P<minutes>\d\d)(:\d\d)?)?))?"
)
_CONVERT = "convert it first, as with pd.to_datetime(column, format={!r})"
_SECOND, _MINUTE, _HOUR = 1_000_000, 60_000_000, 3_600_000_000
# Half an hour. Dates written as numbers and seconds or milliseconds since 1970 fall in it.
_EPOCH_MISTAKE = 1_800_000_000
_FIXED_LENGTHS = {"weeks", "days", "hours", "minutes", "seconds"}


def to_gap(decluster: Any) -> int:
    """pandas would read a bare number as nanoseconds, and "1m" as a minute."""
    is_text = isinstance(decluster, str) and re.search(r"[A-Za-z:]", decluster)
    if is_text and re.search(r"\d\s*m$", decluster, re.IGNORECASE):
        raise ValueError(
            f"decluster={decluster!r} may mean months or minutes: write '30D' or '1min'."
        )
    length = _length_of(decluster) if isinstance(decluster, pd.offsets.BaseOffset) else decluster
    try:
        if is_text or isinstance(length, datetime.timedelta | np.timedelta64 | pd.offsets.Tick):
            gap = pd.Timedelta(length) / pd.Timedelta(microseconds=1)
            if gap >= 1:
                return round(gap)
    except ValueError:
        pass
    raise ValueError(
        f"decluster={decluster!r}: give a positive length of time with its unit, such as '7D' or "
        "'48h', or a timedelta."
    )


def _length_of(offset: Any) -> Any:
    """One of pandas' offsets as a timedelta, if it has a fixed length."""
    if isinstance(offset, pd.offsets.Day):
        return datetime.timedelta(days=offset.n)
    if isinstance(offset, pd.offsets.Week):
        return datetime.timedelta(weeks=offset.n)
    if type(offset) is pd.DateOffset and offset.kwds.keys() <= _FIXED_LENGTHS:
        return offset.n * datetime.timedelta(**offset.kwds or {"days": 1})
    return offset


def to_times(column: pd.Series | None) -> Ints | None:
    """Microseconds since 1970. A column with a time zone keeps the time on its own clock."""
    if column is None:
        return None
    if isinstance(column.dtype, pd.ArrowDtype) and column.dtype.name.startswith("timestamp"):
        column = column.array.__arrow_array__().to_pandas()
    if isinstance(column.dtype, pd.PeriodDtype):
        times = pd.PeriodIndex(column).asfreq("us", how="start").asi8
    elif isinstance(column.dtype, pd.DatetimeTZDtype | np.dtypes.DateTime64DType):
        times = column.dt.tz_localize(None).to_numpy("datetime64[us]").astype(np.int64)
    else:
        codes, distinct = pd.factorize(column)
        times = _parsed(distinct.tolist())[codes]
    if len(times) > 1 and times.min() >= 0 and times.max() < _EPOCH_MISTAKE:
        raise ValueError(
            "Every time lies in the first minutes of 1970, as happens when pd.to_datetime reads "
            "numbers as nanoseconds: give it their format, such as format='%Y%m%d' or unit='s'."
        )
    # A spreadsheet holds times as fractions of a day, which miss the minute by a little.
    minutes = (times + _MINUTE // 2) // _MINUTE * _MINUTE
    is_rounded = len(times) and np.ptp(minutes) and np.abs(times - minutes).max() < _SECOND
    return np.asarray(minutes if is_rounded else times)


def _parsed(distinct: list[Any]) -> Ints:
    """numpy reads the dates, since pandas 2 has none before 1677."""
    found = [_matched(value) for value in distinct]
    if (zoned := [one for one in found if one["zone"]]) and len(zoned) < len(found):
        bare = next(one for one in found if not one["zone"])
        raise ValueError(
            f"time holds {zoned[0][0]!r} with a time zone and {bare[0]!r} without: give a zone "
            "for all rows or for none."
        )
    times = np.array([_on_clock(one) for one in found], "datetime64[us]").astype(np.int64)
    offsets = np.array([_offset(one) for one in zoned])
    # Offsets within an hour of each other are one clock, with its summer time.
    return times - offsets if zoned and np.ptp(offsets) > _HOUR else times


def _matched(value: Any) -> re.Match[str]:
    if not isinstance(value, str | datetime.date | np.datetime64):
        raise ValueError(
            f"time holds {value!r}, which is not a date: if it is a year, {_CONVERT.format('%Y')}. "
            "If it counts a spreadsheet's days, use pd.to_datetime(column, unit='D', "
            "origin='1899-12-30'). If you have no dates, leave time out, and give years."
        )
    text = str(value).strip()
    if len(text) == 8 and text.isdecimal():
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    found = _ISO.fullmatch(text)
    if not found or (found["zone"] and len(found["clock"]) <= len("2001-12-31")):
        raise ValueError(
            f"time holds {text!r}, and only dates written as '2001-12-31' are free of "
            f"ambiguity: {_CONVERT.format('%d/%m/%Y')}."
        )
    return found


def _on_clock(found: re.Match[str]) -> np.datetime64:
    clock = found["clock"][:26]
    try:
        if re.fullmatch(r"24[:0]*", clock[11:]):  # loggers end a day with this
            return np.datetime64(clock[:10], "us") + np.timedelta64(1, "D")
        return np.datetime64(clock, "us")
    except ValueError:
        pass
    if int(clock[5:7]) > 12:
        raise ValueError(
            f"time holds {found[0]!r}, which is not a date in the order year, month, day: "
            f"correct it, or {_CONVERT.format('%Y-%d-%m')}."
        )
    raise ValueError(
        f"time holds {found[0]!r}, and the calendar has no such day or hour: correct it, or leave "
        "time out and give years."
    )


def _offset(found: re.Match[str]) -> int:
    hours = found["hours"] or "+00"
    return int(hours) * _HOUR + int(hours[0] + (found["minutes"] or "0")) * _MINUTE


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
    units = {"D": DAY, "h": _HOUR, "min": _MINUTE, "s": _SECOND}
    name = next((name for name, unit in units.items() if length >= unit), "s")
    return f"'{np.ceil(length / units[name]):.0f}{name}'"
