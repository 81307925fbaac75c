"""The time observed: from dates as they come, or as the user gives it."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from pandas.tseries.holiday import GoodFriday, USFederalHolidayCalendar

from tailreg import DataWarning, TailIndexModel
from tests.helpers import gpd, one, pareto

DAYS = pd.date_range("2000-01-01", "2019-12-31")
HOURS = pd.date_range("2018-01-01", "2019-12-31 23:00", freq="h")
WEEKDAYS = DAYS[DAYS.day_of_week < 5]
HOLIDAYS = (
    USFederalHolidayCalendar().holidays("2000", "2020").union(GoodFriday.dates("2000", "2020"))
)
SUMMERS = DAYS[DAYS.month.isin(range(5, 10))]


def dated(times, **options):
    return TailIndexModel(10 * gpd(len(times), 0.15), time=times, **options)


def years_of(times, **options):
    return dated(times, **options)._samples[0].records[0].years


def at(days, *hours):
    offsets = pd.to_timedelta(np.tile(hours, len(days)), "h").round("s")
    return days.repeat(len(hours)) + offsets


def some(times, share, seed=0):
    return times[np.random.default_rng(seed).random(len(times)) < share]


def every(step):
    times = pd.date_range("2000", "2020", freq=step)
    return times + jitter(len(times), 600)


def claims(count, unit="D"):
    steps = np.random.default_rng(0).random(count) * len(DAYS)
    return (DAYS[0] + pd.to_timedelta(steps, "D")).floor(unit)


def ragged_summers():
    first, last = np.random.default_rng(0).integers(-20, 20, (2, 20))[:, DAYS.year - 2000]
    return DAYS[(DAYS.day_of_year > 120 + first) & (DAYS.day_of_year < 270 + last)]


TWENTY_YEARS = {
    "weekdays": lambda: WEEKDAYS,
    "trading days": lambda: WEEKDAYS.difference(HOLIDAYS),
    "a week that changes": lambda: DAYS[
        np.where(DAYS.year < 2003, DAYS.day_of_week < 6, DAYS.day_of_week < 5)
    ],
    "three days a week": lambda: DAYS[DAYS.day_of_week.isin([0, 2, 4])],
    "two days a week": lambda: DAYS[DAYS.day_of_week.isin([1, 4])],
    "winters": lambda: DAYS[DAYS.month.isin([12, 1, 2])],
    "summer weekdays": lambda: SUMMERS.intersection(WEEKDAYS),
    "summer months": lambda: SUMMERS[SUMMERS.day == 1],
    "ragged summers": ragged_summers,
    "the last summer runs all year": lambda: SUMMERS.union(DAYS[DAYS.year == 2019]),
    "a stray month": lambda: SUMMERS.union(pd.date_range("2007-01-01", "2007-01-31")),
    "a month of hours": lambda: DAYS.union(HOURS[:744]),
    "weekdays and a month of minutes": lambda: WEEKDAYS.union(
        pd.date_range("2005-01-01", "2005-02-01", freq="min")
    ),
    "stations": lambda: DAYS.repeat(3),
    "weeks": lambda: DAYS[::7],
    "weeks on another weekday": lambda: DAYS[:5000:7].append(DAYS[5004::7]),
    "months": lambda: DAYS[DAYS.day == 1],
    "last weekdays of months": lambda: pd.date_range("2000", "2020", freq="BME"),
    "years": lambda: DAYS[DAYS.day_of_year == 1],
    "months, then days": lambda: DAYS[(DAYS.day == 1) | (DAYS.year >= 2012)],
    "days, then hours": lambda: DAYS[DAYS.year < 2018].append(HOURS),
    "spreadsheet hours": lambda: pd.to_datetime(
        36526 + np.arange(24 * 7305) / 24, unit="D", origin="1899-12-30"
    ),
    "at :40 and :50": lambda: at(DAYS, *np.add.outer(range(24), [4 / 6, 5 / 6]).ravel()),
    "at 9 and 15": lambda: at(DAYS, 9, 15),
    "at 8, 14 and 20": lambda: at(DAYS, 8, 14, 20),
    "trading hours": lambda: at(WEEKDAYS.difference(HOLIDAYS), *range(9, 17)),
    "tides": lambda: every("745min"),
    "every 30 hours": lambda: every("30h"),
    "many claims": lambda: claims(6000),
    "few claims": lambda: claims(600),
    "timed claims": lambda: claims(6000, "s"),
    "timed claims on most days": lambda: claims(36_000, "s"),
}


def jitter(count, seconds, seed=0):
    return pd.to_timedelta(np.random.default_rng(seed).integers(-seconds, seconds + 1, count), "s")


@pytest.mark.parametrize("kind", TWENTY_YEARS)
def test_each_kind_of_record_has_its_twenty_years(kind):
    assert years_of(TWENTY_YEARS[kind]()) == pytest.approx(20, rel=0.005)


@pytest.mark.parametrize("seed", range(30))
def test_zone_type_jitter_and_readings_a_day_do_not_matter(seed):
    rng, days = np.random.default_rng(seed), DAYS[DAYS.year < 2004]
    is_used = [days.year > 0, days.day_of_week < 5, days.month.isin(range(5, 10))][seed % 3]
    is_lost = (days.year == 2001) & (seed % 2 == 1)
    hours = np.sort(rng.choice(24, rng.choice([1, 1, 2, 3, 6, 24]), replace=False))
    times = at(days[is_used & ~is_lost], *hours)
    times += jitter(len(times), rng.choice([0, 1, 120, 1200]), seed)
    zone, other = rng.choice(["Europe/London", "America/St_Johns", "Australia/Sydney", "UTC"], 2)
    times = pd.Series(times.tz_localize(zone, np.ones(len(times), bool), "shift_forward"))
    forms = (
        lambda t: t,
        lambda t: t.dt.tz_localize(None),
        lambda t: t[: len(t)].astype(str),
        lambda t: t.astype(f"timestamp[ns, tz={other}][pyarrow]"),
        pl.from_pandas,
    )
    given = forms[rng.integers(len(forms))](times.dt.tz_convert(other))
    assert years_of(given) == pytest.approx(4 - seed % 2, rel=0.02)


def test_london_weekdays_in_any_form():
    zoned = pd.Series(WEEKDAYS.tz_localize("Europe/London"))
    arrow = zoned.astype("timestamp[us, tz=Europe/London][pyarrow]")
    expected = dated(zoned, decluster="3D").fit(k=150).return_level(2)
    for given in (zoned.astype(str), arrow):
        pd.testing.assert_frame_equal(
            dated(given, decluster="3D").fit(k=150).return_level(2), expected
        )
    assert years_of(zoned.dt.tz_convert("UTC")) == pytest.approx(20, rel=0.001)


def test_spreadsheet_times_give_the_levels_of_exact_ones():
    serial = np.round(43101 + np.arange(len(HOURS)) / 24, 5)
    times = pd.to_datetime(serial, unit="D", origin="1899-12-30")
    found = (dated(t, decluster="1h").fit(k=2000).return_level(2) for t in (times, HOURS))
    pd.testing.assert_frame_equal(*found)


def test_missing_hours_seasons_and_weeks_are_gaps():
    hours = some(HOURS, 0.85)
    assert years_of(hours) == pytest.approx(len(hours) / 24 / 365.25, rel=0.001)
    assert years_of(hours + jitter(len(hours), 300)) == pytest.approx(1.7, rel=0.01)
    assert years_of(SUMMERS[153 + 51 :]) == pytest.approx(20 - 4 / 3, rel=0.001)
    assert years_of(WEEKDAYS[WEEKDAYS.year != 2005]) == pytest.approx(19, rel=0.001)
    assert years_of(weeks := some(DAYS[::7], 0.9)) == pytest.approx(len(weeks) * 7 / 365.25)
    assert years_of(HOURS[:100].delete(range(40, 50))) == pytest.approx(90 / 24 / 365.25)


@pytest.mark.parametrize(
    ("times", "used", "other"),
    [
        (some(DAYS, 0.8), 16, 20),
        (some(WEEKDAYS, 0.8), 16, 20),
        (SUMMERS.union(DAYS[DAYS.year >= 2010]), 14.2, 20),
        (SUMMERS.union(DAYS[DAYS.year >= 2016]), 20, 10.7),
        (claims(600).insert(0, pd.Timestamp("1900-01-01")), 120, 20),
        (claims(600)[~claims(600).year.isin([2005, 2006, 2007])], 20, 17),
    ],
)
def test_an_ambiguous_record_warns_with_both_figures(times, used, other):
    with pytest.warns(DataWarning, match="taken to be .* years.*It is .* years if") as caught:
        res = dated(times).fit()
    assert one(res.tidy()["years"]) == pytest.approx(used, rel=0.02)
    assert "in doubt" in " ".join(str(res.summary(return_levels=10)).split())
    advised = float(str(caught[0].message).split("years=")[1].rstrip("."))
    assert years_of(times, years=advised) == pytest.approx(other, rel=0.02)


def test_blank_values_are_surely_gaps():
    values = pd.Series(pareto(len(DAYS)), DAYS)[some(DAYS, 0.8)].reindex(DAYS)
    res = TailIndexModel(values, time=DAYS).fit()
    assert one(res.tidy()["years"]) == pytest.approx(values.count() / 365.25)


@pytest.mark.parametrize("series", [DAYS, DAYS[DAYS.day_of_year == 1]], ids=["days", "years"])
@pytest.mark.parametrize("days_each", [1, 3])
def test_historical_floods_stand_alone(series, days_each):
    old = at(
        pd.to_datetime(["1850-03-02", "1910-01-28", "1955-01-23"]), *range(0, 24 * days_each, 24)
    )
    times, values = (
        old.append(series),
        np.append(1e3 + np.arange(len(old))[::-1], pareto(len(series))),
    )
    with pytest.warns(DataWarning, match="values of 1850-03-02.* stand alone"):
        TailIndexModel(values, time=times)
    TailIndexModel(np.where(values >= 1e3, 1, values), time=times)


@pytest.mark.parametrize("gap", [pd.offsets.Day(7), pd.offsets.Week(), pd.DateOffset(days=7)])
def test_offsets_of_a_fixed_length_are_gaps(gap):
    found, expected = (dated(DAYS, decluster=own).fit().params for own in (gap, "7D"))
    assert_allclose(found, expected)
    for unfixed in (pd.offsets.MonthEnd(), pd.offsets.BDay(5), pd.DateOffset(months=1)):
        with pytest.raises(ValueError, match="with its unit"):
            dated(DAYS, decluster=unfixed)


def test_dates_of_any_century_and_their_faults():
    days = np.arange("1500-01-01", "1504-01-01", dtype="datetime64[D]")
    periods = pd.period_range("1500-01-01", periods=len(days), freq="D")
    for given in (days, days.astype(str), days.tolist(), periods):
        assert years_of(given) == pytest.approx(4, rel=0.001)
    assert years_of([f"{day} 24:00" for day in days]) == pytest.approx(4, rel=0.001)
    assert years_of([f"{day} 00:00:00-00:01:15" for day in days]) == pytest.approx(4, rel=0.001)
    with pytest.raises(ValueError, match="'2001-02-30', and the calendar has no such day"):
        dated(["2001-02-28", "2001-02-30"])


def test_years_replace_the_dates(losses):
    expected = TailIndexModel(losses).fit(k=100).return_level(50, per_year=len(losses) / 11)
    for options in ({}, {"time": DAYS[: len(losses)]}):
        res = TailIndexModel(losses, years=11, **options).fit(k=100)
        assert_allclose(res.return_level(50).iloc[:, :3], expected.iloc[:, :3])
        assert one(res.tidy()["years"]) == 11
        assert "years observed were given" in " ".join(str(res.summary(details=True)).split())
    top = TailIndexModel(np.sort(losses)[-50:], years=11).fit("fixed-k", k=50, xi_bounds=(0, 1.5))
    assert one(top.return_level(11)["estimate"]) == one(top.quantile(h=1)["estimate"])


def test_tables_show_the_years_that_were_used():
    res = dated(DAYS).fit()
    assert set(res.tidy(return_levels=10, per_year=730.5)["years"]) == {10}
    for fit in (res, TailIndexModel(pareto(len(DAYS))).fit()):
        table = str(fit.summary(return_levels=50, per_year=730.5))
        assert "Years 10.0" in " ".join(table.split())


@pytest.mark.parametrize("years", [0, -1, np.inf, "20", {"a": 20}, {"all": None}, [20]])
def test_refused_years(years):
    with pytest.raises(ValueError, match=r"^years"):
        TailIndexModel(pareto(100), years=years)


def test_claims_of_unknown_size_give_both_figures():
    losses = np.where(np.arange(3000) % 4, pareto(3000, 0.5), np.nan)
    with pytest.warns(DataWarning, match="taken to be 20 years: 750 rows.* It is 15 years"):
        TailIndexModel(losses, time=claims(3000))


def test_one_figure_for_records_of_different_lengths():
    times, groups = DAYS.append(DAYS[:3653]), ["old"] * len(DAYS) + ["new"] * 3653
    with pytest.warns(DataWarning, match="20 years in 'old' and 10 in 'new'"):
        dated(times, groups=groups, years=20)
    with pytest.raises(ValueError, match="gives 'new' both 10 and 20"):
        dated(times, groups=groups, years=pd.Series([20, 10, 20], ["old", "new", "new"]))
    dated(times, groups=groups, years=pd.Series([20, 10, 10], ["old", "new", "new"]))
