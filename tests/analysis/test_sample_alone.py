"""What the sample gives with no fitted tail, and the check of a fit against it."""

import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from tailreg import FitWarning, TailIndexModel, TailRegression
from tests.helpers import as_groups, covers, ends, gpd, one, pareto

ENDS = ["estimate", "lower", "upper"]
RNG = np.random.default_rng(0)
ROWS = pd.DataFrame(
    {"y": RNG.gamma(2, size=2000), "w": RNG.integers(1, 5, 2000), "home": np.arange(2000) // 4}
)


def results(res, method="empirical"):
    asked = res.mean(method=method), res.mean_beyond(4, method=method), res.gini(method=method)
    asked += res.layer(3, [2, np.inf], method=method), res.top_share(0.1, method=method)
    return np.vstack([frame[ENDS] for frame in (*asked, res.lorenz(0.5, method=method))])


def by_direct_sums(y):
    y = np.sort(y)
    n, total, ranks = len(y), y.sum(), np.arange(1, len(y) + 1)
    bottom = np.interp([0.9 * n, 0.5 * n], ranks, y.cumsum()) / total
    gini = (2 * ranks - n - 1) @ y / n / total
    layers = np.clip(y - 3, 0, 2).mean(), np.maximum(y - 3, 0).mean()
    return np.array([y.mean(), y[y > 4].mean(), gini, *layers, 1 - bottom[0], bottom[1]])


def fitted(data=ROWS, method="gpd", **options):
    return TailIndexModel.from_formula("y ~ 1", data, **options).fit(method)


@pytest.mark.parametrize("method", ["auto", "gpd", "hill", "rank"])
def test_estimates_are_direct_sums_after_any_fit(method):
    assert_allclose(results(fitted(method=method))[:, 0], by_direct_sums(ROWS["y"]))


def test_under_a_design_they_are_weighted_and_their_errors_are_the_jackknifes():
    found = results(fitted(weights="w", cluster="home"))
    y, home = (np.repeat(ROWS[name].to_numpy(), ROWS["w"]) for name in ("y", "home"))
    assert_allclose(found[:, 0], by_direct_sums(y))
    errors = np.std([by_direct_sums(y[home != i]) for i in range(500)], axis=0) * np.sqrt(499)
    assert_allclose((found[:, 2] - found[:, 1]) / 2 / 1.96, errors, rtol=0.1)


def test_counts_and_dask_give_what_the_rows_do():
    repeated = ROWS.loc[ROWS.index.repeat(ROWS["w"])].reset_index()
    expected = results(fitted(repeated))
    assert_allclose(results(fitted(counts="w")), expected)
    assert_allclose(results(fitted(dd.from_pandas(repeated, 2))), expected, rtol=1e-3)


def test_intervals_cover_in_a_skewed_distribution():
    res = TailIndexModel(**as_groups(gpd((400, 400), 0.1) + 1)).fit("hill")
    law, asked = stats.genpareto(0.1, loc=1), {"method": "empirical"}
    for found, truth in (
        (res.mean(**asked), law.mean()),
        (res.mean_beyond(4, **asked), 4 + 1.3 / 0.9),
        (res.gini(**asked), 1 / 0.9 / 1.9 / law.mean()),
    ):
        assert 0.91 < covers(found, truth) < 0.98


def test_a_left_tail_mirrors_a_right_one():
    right, left = fitted(), fitted(ROWS.assign(y=-ROWS["y"]), tail="left")
    for x, ask, order in ((4, "mean_beyond", [0, 2, 1]), (3, "layer", [0, 1, 2])):
        width, sign = ((2,), 1) if ask == "layer" else ((), -1)
        own = (
            getattr(res, ask)(s * x, *width, method="empirical")
            for res, s in ((right, 1), (left, -1))
        )
        first, second = (frame[ENDS].to_numpy()[0] for frame in own)
        assert_allclose(first, sign * second[order])


def test_what_the_sample_cannot_give():
    capped = fitted(censor_at=6)
    assert_allclose(*(res.layer(3, 2, method="empirical")[ENDS] for res in (capped, fitted())))
    for ask in (capped.mean, capped.gini, lambda method: capped.mean_beyond("cap", method=method)):
        with pytest.raises(ValueError, match="says nothing beyond the censoring point"):
            ask(method="empirical")
    with pytest.raises(ValueError, match="fewer than two values"):
        fitted().mean_beyond(50, method="empirical")
    assert ends(fitted().layer(50, 10, method="empirical")) == pytest.approx(
        (0, 10 * (1 - 0.025 ** (1 / 2000)))
    )


def heaped(n, seed=0):
    rng = np.random.default_rng(seed)
    y, unit = (
        rng.lognormal(np.log(45), 0.7, n),
        rng.choice([1, 5, 10, 50], n, p=[0.4, 0.3, 0.2, 0.1]),
    )
    return np.round(y / unit) * unit


def test_the_ends_of_a_heaped_quantile_rise_with_its_level():
    q = np.linspace(0.3, 0.95, 131)
    res = TailIndexModel(heaped(10_000), rounding=[1, 5, 10, 50]).fit()
    found = res.quantile(q, method="empirical")
    assert (np.diff(found[ENDS], axis=0) >= -1e-9).all()
    assert covers(found, stats.lognorm.ppf(q, 0.7, scale=45)) > 0.9
    assert (found["lower"] > 0.8 * found["estimate"]).all()


def test_a_heap_on_dask_is_not_one_cluster():
    frame = pd.DataFrame({"y": heaped(5000)})
    curves = (
        fitted(data, rounding=[1, 5, 10, 50]).lorenz([0.2, 0.5, 0.9])[ENDS]
        for data in (frame, dd.from_pandas(frame, 2))
    )
    assert_allclose(*curves, rtol=1e-4)


SHIFTED = pareto(20_000) + 10  # far from a power law


def test_a_contradicted_result_warns_with_both_answers():
    res = TailIndexModel(SHIFTED).fit("hill", fraction=0.2)
    for ask in (
        lambda res, **how: res.quantile(0.999, **how),
        lambda res, **how: res.tail_mean(0.995, **how),
        lambda res, **how: res.tail_probability(30, **how),
        lambda res, **how: res.layer(25, 10, **how),
        lambda res, **how: res.mean_beyond(20, **how),
    ):
        own = one(ask(res, method="empirical")["estimate"])
        for copy in (res, pickle.loads(pickle.dumps(res))):
            with pytest.warns(FitWarning) as caught:
                found = ask(copy)
            both = (
                f"the sample itself gives {own:.3g}, against the fit's {one(found['estimate']):.3g}"
            )
            assert both in str(caught[0].message) and both in one(found["note"])
    assert one(res.quantile(0.9999)["note"]) == ""  # only two values lie beyond it
    with pytest.warns(FitWarning):
        text = " ".join(str(res.summary(quantiles=0.999, probabilities=30)).split())
        figure = res.plot_intervals(q=0.999)
    assert text.count("The sample itself gives") == 2
    assert "own answer lies outside" in figure.get_supxlabel()


@pytest.mark.parametrize("is_weighted", [False, True])
def test_the_check_is_quiet_on_a_true_model(is_weighted):
    options = as_groups(pareto((300, 1000), 0.4))
    weights = np.random.default_rng(1).lognormal(0, 0.5, 300_000) if is_weighted else None
    res = TailIndexModel(**options, weights=weights).fit("hill", k=150)
    assert not res.quantile([0.95, 0.99], method="wald")["note"].any()


def test_a_quantile_of_peaks_is_not_taken_for_one_of_days():
    storms = np.repeat(pareto(2000, 0.3), 3) * np.random.default_rng(1).uniform(0.9, 1, 6000)
    days = pd.DataFrame({"y": storms, "day": pd.date_range("2000", periods=6000)})
    res = fitted(days, "auto", time="day", decluster="1D")
    own = np.quantile(storms, 0.995, method="inverted_cdf")
    with pytest.warns(FitWarning, match=f"itself gives {own:.3g}.*peak of each event.*as cluster"):
        res.quantile(0.995)
    with pytest.warns(FitWarning):
        assert "only the peak of each event" in " ".join(str(res.summary(quantiles=0.9999)).split())
    assert one(res.return_level(10)["note"]) == ""


def test_a_level_at_the_other_end_warns():
    returns = pd.DataFrame({"y": np.random.default_rng(0).standard_t(4, 2000)})
    res = fitted(returns, "auto", tail="left")
    with pytest.warns(FitWarning, match=r"other end.*give q=0\.01 if that is meant"):
        res.quantile(0.99)
    with pytest.warns(FitWarning, match="other end"):
        TailRegression.from_formula("y ~ 1", returns, tail="left").fit("auto").quantile(
            returns[:1], 0.9
        )
    res.quantile([0.01, 0.5, 0.99])
    res.quantile(0.99, method="empirical")


def few_at_risk(few, data):
    y = np.append(data, 1500 + 2000 * gpd(1000, 0.1))
    return pd.DataFrame({"y": y, "entry": 1500 * (np.arange(len(y)) >= few)})


@pytest.mark.parametrize(("few", "passed"), [(1, 1), (2, 2), (3, 1), (5, 5), (10, 4), (10, 10)])
def test_few_rows_at_risk_give_about_the_exact_binomial_bound(few, passed):
    data = few_at_risk(few, np.where(np.arange(few) < passed, 3000, 500) + np.arange(few))
    exact = stats.binomtest(passed, few).proportion_ci().low
    res = fitted(data, "auto", truncate_at="entry")
    regression = TailRegression.from_formula("y ~ 1", data, truncate_at="entry").fit("auto")
    for found in (res.tail_probability(1500), regression.tail_probability(data[:1], 1500)):
        assert exact / 5 < one(found["lower"]) < 1.05 * exact
        assert "at risk short of the truncation point 1500" in one(found["note"])
    layer = res.layer(8000, 2000)
    assert one(layer["lower"] / layer["estimate"]) < 1.1 * exact * few / passed
    with pytest.warns(FitWarning, match="at risk.*far too short"):
        res.quantile(0.999)


def test_many_close_truncation_points_are_not_taken_for_few_rows_at_risk():
    y, entry = 1 + gpd(3000, 0.2), np.random.default_rng(1).uniform(1, 2, 3000)
    res = TailIndexModel(y[y > entry], truncate_at=entry[y > entry]).fit("auto")
    assert one(res.quantile(0.999)["note"]) == ""


def test_the_points_of_a_curve_are_checked_as_their_top_shares_are():
    y, levels = pareto(20_000, 0.3), np.array([0.2, 0.6, 0.9, 0.98])
    res = TailIndexModel(np.where(y > 4, 4 * y - 12, y)).fit("hill", k=4000)
    with pytest.warns(FitWarning, match="sample itself"):
        notes = res.lorenz(levels)["note"], res.top_share(1 - levels)["note"]
    of_curve, of_shares = (own.str.contains("sample itself").tolist() for own in notes)
    assert of_curve == of_shares and any(of_curve)
