"""Dated series: events, the years observed, and return levels."""

import datetime
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from tailreg import DataWarning, TailIndexModel, summary_table
from tests.helpers import as_groups, covers, one, pareto

DAYS = pd.date_range("2000-01-01", "2019-12-31")


def floods(shape, seed=0):
    """Independent storms that recede by half each day, with xi = 0.25."""
    flow = np.random.default_rng(seed).random(shape) ** -1.0
    for day in range(1, 12):
        flow[..., day:] = np.maximum(flow[..., day:], flow[..., :-day] * 0.5**day)
    return flow**0.25


@pytest.fixture(scope="module")
def river():
    return pd.DataFrame({"date": DAYS, "flow": floods(len(DAYS))})


def model(rows, formula="flow ~ 1", **options):
    return TailIndexModel.from_formula(
        formula, rows, **{"time": "date", "decluster": "3D"} | options
    )


def peaks_by_loop(times, values, threshold, gap):
    peaks, last = [], None
    for time, value in sorted(zip(times, values, strict=True)):
        if value > threshold:
            if last is None or time - last > gap:
                peaks.append(value)
            peaks[-1], last = max(peaks[-1], value), time
    return np.array(peaks)


def test_return_levels_are_those_of_scipy_on_the_peaks(river):
    res = model(river).fit(threshold=3)
    peaks = peaks_by_loop(DAYS, river["flow"], 3, pd.Timedelta("3D"))
    xi, _, scale = stats.genpareto.fit(peaks - 3, floc=0)
    periods = np.array([2, 10, 100])
    expected = 3 + stats.genpareto.isf(20 / len(peaks) / periods, xi, scale=scale)
    assert_allclose(res.return_level(periods)["estimate"], expected, rtol=2e-4)
    facts = res.tidy().iloc[0]
    assert (facts["k"], facts["n_events"], facts["years"]) == pytest.approx(
        [len(peaks), len(peaks), 20]
    )
    assert facts["extremal_index"] == len(peaks) / (river["flow"] > 3).sum()


@pytest.mark.filterwarnings("ignore::tailreg.TailregWarning")
@pytest.mark.parametrize("seed", range(6))
def test_k_counts_events_at_the_highest_threshold_that_has_them(seed):
    rng = np.random.default_rng(seed)
    days, gap = rng.integers(3000, size=300), [1, 2, 5, 9, 16, 20][seed]
    values = np.round(pareto(300, seed=seed), 1 if seed % 2 else 9)
    dated = {"time": days.astype("datetime64[D]"), "decluster": f"{gap}D"}
    found = TailIndexModel(values, **dated).path("hill", k=[8, 15]).loc["all"]
    for k, row in found.iterrows():
        threshold = next(
            value
            for value in np.unique(values)[::-1]
            if len(peaks_by_loop(days, values, value - 1e-10, gap)) > k
        )
        hill = np.log(peaks_by_loop(days, values, threshold, gap) / threshold).mean()
        assert_allclose([row["threshold"], row["estimate"]], [threshold, hill])


def test_the_whole_path_of_hill_counts_events_too(river):
    path = model(river[:1500]).path("hill").loc["all"]
    assert path.loc[30, "estimate"] == one(model(river[:1500]).fit("hill", k=30).params)


def test_order_spelling_and_side_do_not_matter(river):
    expected = model(river).fit().return_level(50).iloc[:, :3].to_numpy()
    dates = river["date"]
    for given in (
        dates.dt.strftime("%Y-%m-%d"),
        dates.dt.strftime("%Y%m%d").astype("category"),
        dates.dt.strftime("%Y-%m-%dT09:00:00+01:00"),
        dates.dt.date,
        dates.dt.to_period("D"),
        dates.dt.tz_localize("Europe/Paris"),
        dates.astype("datetime64[s]"),
        dates.astype("date32[pyarrow]"),
    ):
        rows = river.assign(date=given).sample(frac=1, random_state=0)
        res = model(rows, decluster=datetime.timedelta(hours=72)).fit()
        assert_allclose(res.return_level(50).iloc[:, :3], expected)
    left = model(river, "I(-flow) ~ 1", tail="left").fit().return_level(50)
    assert_allclose(-left[["estimate", "upper", "lower"]], expected)


@pytest.mark.filterwarnings("ignore:The time observed")
def test_gaps_are_not_observed_time(river):
    absent = np.random.default_rng(0).random(len(DAYS)) < 0.15
    absent[1000:2000] = True
    for rows in (river[~absent], river.assign(flow=river["flow"].mask(absent))):
        res = model(rows).fit()
        assert one(res.tidy()["years"]) == pytest.approx((~absent).sum() / 365.25)
        assert_allclose(*(res.return_level(9, per_year=n).iloc[:, :3] for n in (None, 365.25)))


def test_a_selection_of_days_needs_years(river):
    wet = river[river["flow"] > 1.6]
    with pytest.raises(ValueError, match=r"cover at most \d+% of any year.*years=") as caught:
        model(wet).fit(threshold=3).return_level(10)
    years = float(str(caught.value).split("years=")[1].split()[0])
    found, whole = (one.fit(threshold=3) for one in (model(wet, years=years), model(river)))
    assert_allclose(*(res.return_level(10)["estimate"] for res in (found, whole)), rtol=0.002)


def test_each_station_has_its_own_record_and_events(river):
    short = river[:3000].assign(flow=floods(3000, 1))
    both = pd.concat([river.assign(station="a"), short.assign(station="b")])
    res = model(both, "flow ~ station").fit(k=40)
    expected = model(short).fit(k=40).return_level(20).iloc[:, :3]
    assert_allclose(res["station=b"].return_level(20).iloc[:, :3], expected, rtol=1e-4)
    assert "any of them exceeds" in " ".join(str(res.summary(return_levels=5)).split())


def test_a_capped_event_is_censored_once(river):
    peaks = peaks_by_loop(DAYS, river["flow"], 3, pd.Timedelta("3D"))
    expected = TailIndexModel(peaks, censor_at=5).fit(threshold=3)
    res = model(river, censor_at=5).fit(threshold=3)
    assert_allclose(res.params, expected.params)
    assert one(model(river, censor_at=5).fit(k=30).k) == 30


def test_compare_matches_the_censored_share_of_events_and_not_of_days(river):
    """A river and its double are the same once both are censored at the same events."""
    both = pd.concat([river.assign(size="a"), river.assign(size="b", flow=2 * river["flow"])])
    found = model(both, "flow ~ 0 + size", censor_at=9).fit(k=120).compare().iloc[0]
    assert "refitted" in found["note"] and abs(found["estimate"]) < 0.2 * found["std_error"]


def test_ties_among_the_other_days_of_events_are_harmless(river):
    flow = river["flow"]
    model(river.assign(flow=flow.mask((flow > 3) & (flow < flow.shift()), 3.01))).fit(threshold=3)


def test_without_decluster_it_is_the_quantile(losses):
    res = TailIndexModel(losses).fit("auto")
    found = res.return_level([0.02, 10], per_year=200)
    assert_allclose(found.iloc[:, :3], res.quantile([0.75, 0.9995]).iloc[:, :3])
    assert found["method"].tolist() == ["empirical", "honest"]


def test_intervals_cover_the_level_of_clustered_extremes():
    draws, days = 150, 3653
    series = as_groups(floods((draws, days), 1))
    res = TailIndexModel(**series, time=np.tile(DAYS[:days], draws), decluster="3D").fit()
    # A storm passes x on a share x^-4 of the days, however long it then lasts.
    assert covers(res.return_level(20), (20 * 365.25) ** 0.25) > 0.9


def test_clustered_exceedances_warn_and_independent_ones_do_not(river):
    with pytest.warns(DataWarning, match=r"cluster in time.*decluster='5D'"):
        model(river, decluster=None).fit("hill")
    season = 1 + 0.2 * np.cos(2 * np.pi * DAYS.day_of_year / 365)
    for seed in range(10):
        TailIndexModel(pareto(len(DAYS), 0.25, seed) * season, time=DAYS).fit("moment")
    claims = np.random.default_rng(0).choice(DAYS[:400], 20_000)
    TailIndexModel(np.sort(pareto(20_000)), time=claims).fit("hill", k="amse")


def test_tables_and_pickles(river):
    res = pickle.loads(pickle.dumps(model(river).fit("auto")))
    text = " ".join(str(res.summary(return_levels=[10, 100], details=True)).split())
    assert all(word in text for word in ("100-year", "Events", "Extremal index", "3 days apart"))
    assert "Rows are taken as independent" not in text
    table = summary_table({"a": res, "b": res}, return_levels=10, per_year={"b": 100})
    assert "100 rows" in " ".join(str(table).split())


@pytest.mark.parametrize("sign", [1, -1])
def test_the_plot_draws_the_levels_and_the_peaks(river, sign):
    res = model(river.assign(flow=sign * river["flow"]), tail="left" if sign < 0 else "right").fit()
    curve, points = res.plot_return_levels(50, unit=2).axes[0].lines
    assert_allclose(curve.get_xydata()[-1], [50, one(res.return_level(50)["estimate"]) / 2])
    assert_allclose(points.get_xydata()[0], [40, sign * river["flow"].max() / 2])
    assert len(points.get_xdata()) == one(res.k)


@pytest.mark.parametrize(
    "options, words",
    [
        ({"time": None}, "decluster needs time"),
        ({"decluster": 7}, "with its unit"),
        ({"decluster": "7"}, "with its unit"),
        ({"decluster": "-1D"}, "positive"),
        ({"decluster": "a week"}, "with its unit"),
        ({"decluster": "1M"}, "months or minutes"),
        ({"decluster": "12h"}, "joins no rows.*'1D'"),
        ({"time": DAYS.strftime("%d/%m/%Y")}, "'01/01/2000'.*to_datetime"),
        ({"time": DAYS.strftime("%Y-%d-%m")}, "'2000-13-01'.*year, month, day"),
        ({"time": DAYS.year}, "2000, which is not a date"),
        ({"time": ["2000-01-01T10:00Z"] + ["2000-01-02"] * 7304}, "zone for all rows"),
        ({"censored": DAYS.day == 1}, "decluster or censored"),
        ({"weights": "flow"}, "time or weights"),
    ],
)
def test_refused_models(river, options, words):
    with pytest.raises(ValueError, match=words):
        model(river, **options)


def test_refused_calls(river, danish):
    events, res = model(river), model(river).fit("auto")
    for call, words in [
        (lambda: events.fit("moment"), "does not support decluster"),
        (lambda: events.fit(k=3000), "no threshold gives more than"),
        (res.mean, "does not support decluster"),
        (lambda: res.quantile(0.9, method="empirical"), "does not support decluster"),
        (lambda: res.layer(5, 1), "does not support decluster"),
        (lambda: res.return_level(0.1), "0.1-year level is short of the threshold"),
        (lambda: res.return_level(0), "years=0"),
        (lambda: res.plot_return_levels(0.1), "give more years"),
        (lambda: danish.fit().return_level(10), "a column of dates as time"),
        (danish.fit().plot_return_levels, "a column of dates as time"),
        (lambda: danish.fit("auto").return_level(1, per_year=1), "at most one row"),
    ]:
        with pytest.raises(ValueError, match=words):
            call()
