"""The fit that makes its own choices, its honest intervals, and its test of fit."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from benchmarks.coverage import goodness
from tailreg import TailIndexModel, TailregWarning, simulation
from tests.helpers import as_groups, covers, ends, gpd, numbers, one, pareto

rng = np.random.default_rng
Y = pareto(4000, 0.4)


def loglike(xi, scale, res, y, cap):
    x, room = y[y > one(res.threshold)] - one(res.threshold), cap - one(res.threshold)
    seen = sum(stats.genpareto.logpdf(value, xi, scale=scale) for value in x[x < room])
    return seen + (
        (x >= room).sum() * stats.genpareto.logsf(room, xi, scale=scale) if cap < np.inf else 0
    )


def penalty(xi):
    return stats.t.logpdf(xi, 8, 0.3, 0.2)


@pytest.mark.parametrize(("xi", "cap"), [(0.4, 6), (2.0, 5e3)])
def test_shrinkage_maximizes_the_penalized_likelihood(xi, cap):
    y = pareto(1500, xi)
    res = TailIndexModel(y, censor_at=cap).fit(k=60, shrink=True)

    def loss(point):
        return -max(loglike(point[0], np.exp(point[1]), res, y, cap) + penalty(point[0]), -1e9)

    best = min(
        (
            optimize.minimize(loss, [start, np.log(one(res.scale))], method="Nelder-Mead")
            for start in (0.3, 2)
        ),
        key=lambda found: found.fun,
    )
    assert one(res.params) == pytest.approx(best.x[0], abs=1e-3)


@pytest.mark.parametrize(("xi", "k", "cap"), [(0.4, 60, 6), (0.3, 15, np.inf), (0.6, 200, 20)])
def test_honest_intervals_are_those_of_direct_quadrature(xi, k, cap):
    y, is_capped = pareto(2000, xi, seed=2), cap < np.inf
    model = TailIndexModel(y, censor_at=cap if is_capped else None)
    res = model.fit(k=k, shrink=True, drift="auto") if is_capped else model.fit("auto", k=k)
    u, count = one(res.threshold), k + one(res.n_censored)
    index = np.linspace(-0.999, 2 if is_capped else 5, 500)[:, None, None]
    scale = one(res.scale) * np.geomspace(0.05, 10, 300)[:, None]
    noise = stats.norm.ppf((np.arange(15) + 0.5) / 15)
    rate = count / 2000 * np.exp(noise * np.sqrt((1 - count / 2000) / count))
    logs = loglike(index, scale, res, y, cap) + is_capped * penalty(index)
    weights = np.exp(logs - logs.max()) + 0 * rate

    def ends_of(values, share):
        values = np.broadcast_to(values, weights.shape)[weights > 1e-9]
        order, own = np.argsort(values), weights[weights > 1e-9]
        return np.interp([share, 1 - share], np.cumsum(own[order]) / own.sum(), values[order])

    exact = ends_of(index, 0.025)
    assert_allclose(ends(res.conf_int()), exact, atol=0.015 * np.ptp(exact))
    expected = [ends_of(u + stats.genpareto.isf(1e-4 / rate, index, scale=scale), 0.025)]
    for drift in (-max(0.2, one(res.params) / 3), 0.2) if is_capped else ():
        chance = np.maximum(rate * stats.genpareto.sf(cap - u, index, scale=scale), 1.1e-4)
        at_cap = np.maximum(scale + index * (cap - u), 1e-9)
        expected.append(
            ends_of(cap + stats.genpareto.isf(1e-4 / chance, index + drift, scale=at_cap), 0.05)
        )
    assert_allclose(ends(res.quantile(1 - 1e-4)), [np.min(expected), np.max(expected)], rtol=0.025)


def test_drift_widens_only_what_lies_beyond_the_cap():
    model = TailIndexModel(Y, censor_at=6)
    none, some, more = (model.fit(drift=drift) for drift in (0, 0.2, 0.5))
    assert_allclose(ends(none.quantile(0.975, method="honest")), ends(more.quantile(0.975)))
    for ask in ("quantile", "tail_mean", "tail_probability", "mean_beyond", "top_share"):
        at = {"tail_probability": 12, "mean_beyond": "cap", "top_share": 0.01}.get(ask, 0.9995)
        lower, upper = np.transpose(
            [ends(getattr(res, ask)(at, method="honest")) for res in (none, some, more)]
        )
        assert (np.diff(lower) < 0).all()
        assert upper[0] < upper[1] <= upper[2]
    with pytest.raises(ValueError, match="'profile' does not support drift: use 'honest'"):
        some.quantile(0.999, method="profile")


def test_a_plain_fit_says_when_it_extrapolates_beyond_a_cap():
    model = TailIndexModel(Y, censor_at=6)
    assert model.fit().quantile([0.975, 0.9995])["note"].str.contains("'auto'").tolist() == [
        False,
        True,
    ]
    assert one(model.fit("auto").quantile(0.9995)["note"]) == ""


@pytest.mark.parametrize("cap", [None, 4, 12])
def test_auto_without_a_prior_is_gpd_with_its_choices(cap):
    model = TailIndexModel(Y, censor_at=cap)
    res = model.fit("auto", shrink=False if cap else None)
    assert one(res.k) == max(126, 2 * one(res.n_censored))
    same = model.fit(k=one(res.k), drift="auto")
    assert_allclose(
        numbers(res, quantiles=0.9999), numbers(same, quantiles=0.9999, method="honest")
    )


def test_the_window_holds_a_share_of_the_weight():
    y = pareto(5000, 1.5)
    res = TailIndexModel(y, weights=1 / y).fit("auto")
    assert np.average(y > one(res.threshold), weights=1 / y) == pytest.approx(141 / 5000, rel=0.02)


def rounded(true, units, decimals):
    unit = rng(1).choice([*units, np.nan], len(true))
    return np.where(np.isnan(unit), true, np.round(true / unit) * unit).round(decimals)


@pytest.mark.parametrize(
    ("units", "scale", "decimals"),
    [
        ([1000, 5000, 10_000], 2e4, 0),
        ([28.3495], 100, 0),
        ([118.7085, 237.417], 400, 2),
        ([], 1e4, 0),
    ],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_units_are_found_once_for_all_subsamples(units, scale, decimals, sign):
    y = sign * rounded(scale * gpd(30_000, 0.25), units, decimals)
    frame, tail = (
        pd.DataFrame({"y": y, "g": np.arange(30_000) % 3}),
        "right" if sign > 0 else "left",
    )
    for data in (frame, dd.from_pandas(frame, npartitions=2)):
        res = TailIndexModel.from_formula("y ~ 0 + g", data, rounding="auto", tail=tail).fit()
        assert res._fit.data.rounding == pytest.approx(units, rel=1e-4)


def test_without_heaps_any_method_takes_auto_rounding():
    assert one(TailIndexModel(Y, rounding="auto").fit("hill").params) == one(
        TailIndexModel(Y).fit("hill").params
    )
    with pytest.raises(ValueError, match="does not support rounding"):
        TailIndexModel(np.round(Y), rounding="auto").fit("moment")


@pytest.mark.filterwarnings("ignore:.*reject the fit")  # as it does one window in 200
def test_heaps_at_the_threshold_and_at_the_cap():
    true = 2e4 * gpd((40, 20_000), 0.4)
    y = rounded(true.ravel(), [1000, 10_000, 50_000], 0).reshape(true.shape)
    res = TailIndexModel(**as_groups(y), censor_at=200_000).fit("auto", shrink=False)
    assert res.params.mean() == pytest.approx(0.4, abs=3 * res.params.sem())
    assert covers(res.conf_int(), 0.4) >= 0.85


def test_a_rejected_window_is_narrowed():
    y = np.append(pareto(40_000, 0.3), rng(1).normal(4.3, 0.03, 150))
    model = TailIndexModel(y)
    res = model.fit("auto")
    assert "narrowed" in one(res.tidy()["note"])
    assert one(res.threshold) > 4.35
    with pytest.warns(TailregWarning, match="reject the fit in this tail sample"):
        assert one(model.fit("auto", threshold=3.5).goodness_of_fit()["pvalue"]) < 1e-6


@pytest.mark.parametrize("design", goodness.DESIGNS)
def test_size_of_the_test_of_fit(design):
    found = goodness.pvalues("gpd", design, 3000, 400)
    assert stats.binomtest((found < 0.05).sum(), 400, 0.05).pvalue > 0.01


def test_the_test_of_a_power_law_rejects_a_shifted_one():
    for shift, is_rejected in ((0, False), (-0.9, True)):
        test = (
            TailIndexModel(pareto(20_000, 0.3) + shift).fit("hill", fraction=0.3).goodness_of_fit()
        )
        assert (one(test["pvalue"]) < 0.01) == is_rejected


def test_short_of_the_threshold_the_sample_answers():
    res = TailIndexModel(Y).fit("auto")
    quantile, chance = res.quantile(0.9), res.tail_probability(2)
    assert one(quantile["method"]) == one(chance["method"]) == "empirical"
    assert one(quantile["estimate"]) == np.quantile(Y, 0.9, method="inverted_cdf")
    assert ends(quantile) == tuple(stats.quantile_test(Y, p=0.9).confidence_interval())
    assert_allclose(ends(chance), stats.binomtest((Y > 2).sum(), 4000).proportion_ci())
    direct = np.sort(Y)[-400:].mean()
    assert one(res.tail_mean(0.9, method="empirical")["estimate"]) == pytest.approx(direct)


def test_the_sample_alone_covers_under_a_design():
    draws = np.repeat(pareto((300, 400)), 3, axis=1)
    design = {
        "cluster": np.arange(draws.size) // 3,
        "weights": rng(1).lognormal(0, 0.7, draws.size),
    }
    with pytest.warns(TailregWarning):
        res = TailIndexModel(**as_groups(draws), **design).fit("hill")
    assert 0.93 < covers(res.quantile(0.8, method="empirical"), 5**0.5) < 0.99
    assert 0.93 < covers(res.tail_probability(2, method="empirical"), 0.25) < 0.99


def test_the_sample_alone_knows_its_limits():
    res = TailIndexModel(Y, censor_at=6).fit("auto")
    for ask in (res.quantile, res.tail_mean):
        with pytest.raises(ValueError, match="nothing beyond the censoring point"):
            ask(0.999, method="empirical")
    assert ends(res.quantile(0.987, method="empirical"))[1] == np.inf
    assert ends(TailIndexModel(np.round(5 * Y), rounding=1).fit("auto").quantile(0.6)) == (6.5, 7.5)
    top = TailIndexModel(np.sort(Y)[-600:], nobs=4000).fit("auto")
    assert ends(top.quantile(0.9)) == ends(TailIndexModel(Y).fit("auto").quantile(0.9))
    with pytest.raises(ValueError, match="hold only values beyond"):
        top.quantile(0.5)


@pytest.mark.parametrize("xi", [1, 2])
def test_without_a_cap_heavy_tails_are_not_shrunk(xi):
    found = simulation.monte_carlo(simulation.pareto(xi), 500, "auto", draws=150, workers=1)
    assert one(found["coverage"]) > 0.9
    assert abs(one(found["bias"])) < 0.15


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shrink": 0.5}, "True or False"),
        ({"drift": -1}, "drift=-1"),
        ({"xi_bounds": (0, 1)}, "option of 'gpd'"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        TailIndexModel(Y).fit("auto", **options)


@pytest.mark.parametrize(("xi", "falls_by"), [(0.3, lambda xi: 0.2), (1.2, lambda xi: xi / 3)])
def test_automatic_drift_lets_a_heavy_tail_thin_out_by_a_third(xi, falls_by):
    y = np.random.default_rng(0).pareto(1 / xi, 20_000)
    model = TailIndexModel(y, censor_at=np.quantile(y, 0.98))
    res = model.fit(k=800, shrink=True, drift="auto")
    found = res.quantile(0.999)

    def stated(drift):
        return model.fit("gpd", k=800, shrink=True, drift=drift).quantile(0.999)

    assert found["upper"].item() == pytest.approx(stated(0.2)["upper"].item())
    lowest = stated(falls_by(res.params.item()))["lower"].item()
    assert found["lower"].item() == pytest.approx(lowest)


@pytest.mark.filterwarnings("ignore:The tail has heavy ties")  # by chance, in a rare group
def test_a_unit_wider_than_the_window_does_not_make_the_test_reject():
    rng = np.random.default_rng(1)
    y, unit = (
        pareto(100_000, 0.3),
        rng.choice([0.02, 0.1, 1, 1e-9], 100_000, p=[0.4, 0.2, 0.1, 0.3]),
    )
    model = TailIndexModel(
        np.round(y / unit) * unit,
        groups=np.arange(len(y)) // 2000,
        rounding=[0.02, 0.1, 1],
        censor_at=5,
    )
    assert np.mean(model.fit(k=80).goodness_of_fit()["pvalue"] < 0.05) < 0.15


def test_a_plain_fit_after_auto_still_proposes_the_units():
    model = TailIndexModel(np.round(10 * pareto(20_000, 0.3)))
    model.fit("auto")
    with pytest.warns(TailregWarning, match=r"try rounding=\[1"):
        model.fit(fraction=0.1)


@pytest.mark.parametrize(
    ("factor", "places"), [(1.05, 12), (1 / 52, 12), (1 / 2080, 2), (0.7314, 0)]
)
def test_a_price_index_does_not_change_the_fit_to_heaped_values(factor, places):
    y = 20_000 * pareto(20_000, 0.4)
    unit = np.random.default_rng(1).choice([1, 1000, 5000, 10_000], len(y))
    y = np.round(y / unit) * unit
    fits = [
        TailIndexModel(np.round(y * times, places), censor_at=100_001 * times).fit(
            "auto", k=1000, shrink=False
        )
        for times in (1, factor)
    ]
    assert one(fits[1].params) == pytest.approx(one(fits[0].params), abs=one(fits[0].bse) / 5)


@pytest.mark.filterwarnings("ignore:The tail has heavy ties")
def test_a_level_among_the_ties_at_the_threshold():
    payments = np.maximum(pareto(3000) - 7, 0)
    model = TailIndexModel(payments)
    res = model.fit("auto", threshold=0)
    assert res.quantile([0.5, 0.95])["estimate"].tolist() == [0, 0]
    assert res.quantile(h=np.count_nonzero(payments) + 1)["estimate"].item() == 0
    assert one(res.tail_mean(0.5)["estimate"]) == pytest.approx(2 * one(res.mean()["estimate"]))
    for method in ("gpd", "hill"):
        plain = TailIndexModel(payments + 7).fit(method, threshold=7)
        assert plain.quantile(0.95)[["estimate", "method"]].to_numpy().tolist() == [
            [7, "empirical"]
        ]
        assert plain.quantile(0.95, method="empirical")["estimate"].item() == 7
