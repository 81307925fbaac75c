"""How long a series was observed, from the times of its rows.

A series is observed on each day that has a row, or each week, month or year if it is read that
seldom, less any readings that are missing from an even grid within the day. Weekdays and seasons
that it nearly always skips are no gaps, and nor are the holidays of a series that skips weekdays.
Rows on irregular dates, such as claims, are observed from first to last.

All of this is counted in whole days, which begin at the series' quietest time of day. So the zone,
the exact times and the number of readings a day do not matter. Lengths are in days.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from tailreg._core.events import DAY, YEAR, Doubt, Record
from tailreg._core.math import Bools, Floats, Ints, runs_of

_YEAR = YEAR / DAY
# A step is judged among this many neighbours, so that the rate of sampling may change.
_NEIGHBOURS = 101
# Months differ in length by 11%, and a weekly reading may be a day late.
_SAME_STEP = 0.15
# Fewer days show no daily or weekly pattern.
_FEWEST_DAYS, _FEWEST_FOR_WEEKDAYS = 7, 28
# A weekday or a date is skipped if it has rows at most this often, relative to the fullest.
_SELDOM = 0.25
_SHORTEST_OFF_SEASON = 28
# The edges of a season vary if some dates beside them have under this share of the usual rows.
_RAGGED = 0.8
# Stock exchanges close for under two weeks at a time, and on under a tenth of their weekdays.
_LONGEST_HOLIDAY, _MOST_HOLIDAYS = 14, 0.1
# A record is ambiguous if another way to read it differs by this factor.
AMBIGUOUS = 1.1
# Rows stand alone if they last at most a few steps, between pauses of very many.
_LONE_STEPS, _LONG_PAUSE = 7, 10
_FALSE_ALARMS = 1e-4


def record_of(times: Ints, n_blank: int = 0, kept_share: float = 1.0) -> Record:
    """`n_blank` rows were dropped for a missing value, which left `kept_share` of all rows."""
    times = np.sort(times)
    if not len(times) or times[0] == times[-1]:
        return Record(0.0, 0.0)
    firsts, rows_at_each = runs_of(times)  # type: ignore[arg-type]
    times, shares_times = times[firsts], bool(rows_at_each.mean() > 1.1)
    spacings = np.diff(times)
    step = float(np.median(spacings))
    # Claims may fall on most days too, but their number varies from one day to the next.
    is_steady = _is_steady(rows_at_each)
    if spacings.min() == spacings.max():
        span = len(times) * step / YEAR
        return Record(span, span, step, shares_times=shares_times)
    if times[-1] - times[0] < _FEWEST_DAYS * DAY or len(np.unique(times // DAY)) < _FEWEST_DAYS:
        found = _without_calendar(spacings / DAY, is_steady)
    else:
        found = _by_day(times, is_steady, shares_times, n_blank)
    if found:
        return replace(found, step=step, shares_times=shares_times)
    found = _irregular(times)
    if kept_share * AMBIGUOUS < 1 and not found.doubt:
        fact = f"{n_blank:,} rows were dropped for a missing value, and count as not extreme"
        when = "values are missing whatever their size"
        return replace(found, doubt=Doubt(fact, found.years * kept_share, when))
    return found


def _without_calendar(pauses: Floats, is_steady: bool) -> Record | None:
    steps = _steps(pauses)
    if not _is_regular(_is_near(pauses, steps), is_steady):
        return None
    observed, whole = np.where(pauses > 1.5 * steps, steps, pauses).sum(), pauses.sum()
    years, span = (float(length + steps[-1]) / _YEAR for length in (observed, whole))
    return Record(years, span, fullest=years / span)


def _by_day(times: Ints, is_steady: bool, shares_times: bool, n_blank: int) -> Record | None:
    """The record of a regular series, or None if the dates are irregular."""
    day_of_row = (times - _start_of_day(times)) // DAY
    firsts, readings = runs_of(day_of_row)  # type: ignore[arg-type]
    days, on_grid = day_of_row[firsts], _readings_on_grid(times, firsts, readings)
    pauses, weekdays = np.diff(days).astype(float), _weekdays_in_use(days, readings)
    # In another zone, a working week begins and ends with a part of a day.
    is_whole = ~_beside(pauses > 1) if readings.max() > 1 else readings > 0
    is_even = bool(np.mean(on_grid > 0) > 0.5)
    is_steady &= is_even or _is_steady(readings[is_whole] if is_whole.any() else readings)
    steps = _steps(pauses)
    dates = days.astype("datetime64[D]")
    missed = np.busday_count(dates[:-1] + np.timedelta64(1, "D"), dates[1:], weekdays.tolist())
    is_routine = _is_near(pauses, steps) | ((missed == 0) & ~weekdays.all())
    if not _is_regular(is_routine, is_steady):
        return None

    # Readings 30 hours apart pass over a day now and then, with no longer a pause than usual.
    nights = (times[firsts[1:]] - times[firsts[1:] - 1]).astype(float)
    is_gap = (pauses > 1.5 * steps) & (missed > 0) & (nights > 1.5 * _local_medians(nights))
    is_short = is_gap & (pauses <= _LONGEST_HOLIDAY) & (steps <= 4)
    has_holidays = not weekdays.all() and missed[is_short].sum() <= _MOST_HOLIDAYS * len(days)
    if has_holidays or not (is_steady or shares_times):  # or days that had no claim by chance
        is_gap, is_short = is_gap & ~is_short, np.zeros_like(is_short)
    one_step = np.minimum(np.maximum(steps, 7 / weekdays.sum()), pauses)
    lengths = np.append(np.where(is_gap, one_step, pauses), steps[-1])
    complete = np.minimum(readings / np.maximum(on_grid, 1), 1)
    complete[_beside((pauses > 1) & ~is_gap)] = 1
    found = _with_seasons(days, lengths - (1 - complete) * np.minimum(lengths, 1))

    scattered = float((pauses - one_step)[is_short].sum() / lengths.sum())
    if 1 + scattered > AMBIGUOUS and n_blank < missed[is_short].sum() / 2:
        fact = f"{missed[is_short].sum():,} scattered dates have no row, and count as not observed"
        when = "they were left out for having no extreme value"
        other = min(found.years * (1 + scattered), found.span)
        found = replace(found, doubt=Doubt(fact, other, when))
    return replace(found, lone=_lone(times, firsts, pauses, steps))


def _start_of_day(times: Ints) -> int:
    """The middle of the longest run of the emptiest quarters of an hour."""
    quarter = DAY // 96
    rows = np.bincount(times % DAY // quarter, minlength=96)
    if rows.min() > rows.max() / 2:
        return 0
    busy = np.flatnonzero(rows > rows.min() + rows.max() / 100)
    idle = np.diff(busy, append=busy[0] + 96)
    start = int((busy[idle.argmax()] + (1 + idle.max()) / 2) * quarter) % DAY
    return start - DAY * (start >= DAY // 2)


def _readings_on_grid(times: Ints, firsts: Ints, readings: Ints) -> Floats:
    """For each day, the readings of a complete day if they are evenly spaced, and otherwise 0.

    They are the times of day that most days have, in blocks of days. A block takes the least
    number of its neighbours, since the grid may change within it.
    """
    if readings.max() == 1:
        return np.zeros(len(readings))
    blocks = np.array_split(np.arange(len(firsts)), max(len(firsts) // 64, 1))
    sizes = [
        _grid_size(times[firsts[own[0]] : firsts[own[-1]] + readings[own[-1]]], len(own))
        for own in blocks
    ]
    padded = np.pad(sizes, 1, "edge")
    least = np.minimum(np.minimum(padded[:-2], padded[2:]), sizes)
    return np.repeat(least, list(map(len, blocks))).astype(float)


def _grid_size(times: Ints, n_days: int) -> int:
    spacings = np.diff(times)
    step = float(np.median(spacings))
    slots = round(DAY / step)
    is_even = np.mean(np.abs(spacings - step) <= step / 4) > 0.6
    if not is_even or abs(DAY / step - slots) > 0.025 * slots:
        return 0
    positions = times % DAY * (slots / DAY)
    phase = np.angle(np.exp(2j * np.pi * positions).mean()) / (2 * np.pi)
    rows = np.unique(np.round(positions - phase) % slots, return_counts=True)[1]
    return int(np.count_nonzero(rows > n_days / 2))


def _weekdays_in_use(days: Ints, readings: Ints) -> Bools:
    """From Monday on. A series that is read weekly or less often has a step, and no weekdays."""
    if len(days) < _FEWEST_FOR_WEEKDAYS or np.median(np.diff(days)) > 4:
        return np.ones(7, bool)
    rows = np.bincount((days + 3) % 7, np.minimum(readings, np.median(readings)), 7)
    return np.asarray(rows > _SELDOM * rows.max())


def _with_seasons(days: Ints, lengths: Floats) -> Record:
    """From the time that is observed from each of the days on."""
    span = float(days[-1] + max(lengths[-1], 1) - days[0]) / _YEAR
    calendar = np.arange(days[0], days[-1] + np.ceil(lengths[-1])).astype(np.int64)
    last = days.searchsorted(calendar, "right") - 1
    observed = np.clip(lengths[last] - (calendar - days[last]), 0, 1)
    years, doubt = observed / _YEAR, None
    if span > 2:
        date, is_leap_day = _dates_in_year(calendar)
        by_date = np.asarray(np.bincount(date, observed * ~is_leap_day, 365), float)
        in_season = _season(by_date)
        years = years * in_season[date] / in_season.mean()
        doubt = _doubt_of_season(by_date, in_season, float(years.sum()), span)
    by_year = np.bincount(((calendar - days[0]) / _YEAR).astype(int), years)
    fullest = float(by_year.max()) / min(span, 1)
    return Record(float(years.sum()), span, fullest=fullest, doubt=doubt)


def _dates_in_year(days: Ints) -> tuple[Ints, Bools]:
    """Each day's place among 365, and whether it is a 29 February."""
    dates = days.astype("datetime64[D]")
    year = dates.astype("datetime64[Y]")
    place = (dates - year).astype(int)
    is_leap = ((year + np.timedelta64(1, "Y")).astype("datetime64[D]") - year).astype(int) == 366
    return place - (is_leap & (place >= 59)), is_leap & (place == 59)


def _season(by_date: Floats) -> Bools:
    """All dates but the skipped ones, and those next to them that only the longer seasons reach."""
    is_skipped = by_date <= _SELDOM * by_date.max()
    if is_skipped.sum() < _SHORTEST_OFF_SEASON:
        return np.asarray(by_date > 0)
    usual = np.median(by_date[~is_skipped])
    is_full = ~is_skipped & (by_date >= usual)
    runs = np.cumsum(is_full) % is_full.sum()  # the year's last run goes on into its first
    is_ragged = np.isin(runs, runs[~is_skipped & (by_date < _RAGGED * usual)])
    return np.asarray(is_full | ~(is_skipped | (is_ragged & np.isin(runs, runs[is_skipped]))))


def _doubt_of_season(by_date: Floats, in_season: Bools, years: float, span: float) -> Doubt | None:
    """Some years may have a season, and others run all year."""
    in_all, best = float(by_date.mean()), float(np.quantile(by_date, 0.9))
    is_skipped = by_date <= _SELDOM * by_date.max()
    if by_date[is_skipped].sum() > (AMBIGUOUS - 1) * by_date.sum():
        fact = "most years have rows in one season only, and each such season counts as a year"
        return Doubt(fact, in_all, "extreme values occur all year round")
    # Gaps at random would leave the best covered dates within two standard deviations.
    if best > AMBIGUOUS * years and best - years > 1 + 2 * np.sqrt(max(span - years, 0)):
        fact = "many years lack the same season, which counts as not observed"
        return Doubt(fact, best, "that season has no extreme values")
    return None


def _lone(times: Ints, firsts: Ints, pauses: Floats, steps: Floats) -> tuple[int, ...]:
    """The times of rows that stand far apart from the series, as historical floods do."""
    cuts = np.flatnonzero(pauses > _LONG_PAUSE * steps)
    if not len(cuts):
        return ()
    starts, ends = np.append(0, cuts + 1), np.append(cuts + 1, len(firsts))
    around = np.concatenate([[np.inf], pauses[cuts] / steps[cuts], [np.inf]])
    sizes = ends - starts
    is_lone = (sizes <= _LONE_STEPS) & (np.minimum(around[:-1], around[1:]) > _LONG_PAUSE * sizes)
    is_lone &= sizes < sizes.max()
    by_row = np.repeat(np.repeat(is_lone, sizes), np.diff(firsts, append=len(times)))
    return tuple(times[by_row].tolist())


def _irregular(times: Ints) -> Record:
    """From first to last, and for one mean spacing more.

    The longest of n random spacings passes a share s with probability below n (1 - s)^(n-1).
    """
    spacings = np.diff(times).astype(float)
    span, shares, n = (
        float(spacings.sum() + spacings.mean()) / YEAR,
        spacings / spacings.sum(),
        len(spacings),
    )
    is_long = (spacings > YEAR) | (shares > 0.2)  # no season is, in a record of some years
    is_long &= n * (1 - shares) ** (n - 1) < _FALSE_ALARMS
    if (rest := span - float(spacings[is_long].sum()) / YEAR) * AMBIGUOUS > span:
        return Record(span, span)
    start, end = times[spacings.argmax() :][:2].astype("datetime64[us]").astype("datetime64[D]")
    fact = f"no row has a time between {start} and {end}, yet that counts as observed"
    when = "nothing was recorded in such long pauses, or a date is a placeholder"
    return Record(span, span, doubt=Doubt(fact, rest, when))


def _steps(pauses: Floats) -> Floats:
    """The usual pause near each, or that of the whole series where there is no usual one."""
    steps = _local_medians(pauses)
    is_usual = _local_medians(_is_near(pauses, steps).astype(float)) > 0
    return np.where(is_usual, steps, np.median(pauses))


def _beside(is_pause: Bools) -> Bools:
    """The days just before or after some of the pauses."""
    return np.append(is_pause, False) | np.append(False, is_pause)


def _is_near(pauses: Floats, steps: Floats) -> Bools:
    return np.abs(pauses - steps) <= _SAME_STEP * steps


def _is_regular(is_routine: Bools, is_steady: bool) -> bool:
    return bool(is_routine.mean() >= (0.5 if is_steady else 0.99))


def _is_steady(counts: Ints) -> bool:
    return bool(np.mean(counts == _local_medians(counts.astype(float))) >= 0.9)


def _local_medians(values: Floats) -> Floats:
    if values.min() == values.max():
        return values
    window = pd.Series(values).rolling(_NEIGHBOURS, center=True, min_periods=1)
    return np.asarray(window.median())
