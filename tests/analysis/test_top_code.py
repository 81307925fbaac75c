"""What "auto" gives under a top code."""

import pickle
import warnings

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from tailreg import DataWarning, ExtrapolationWarning, FitWarning, TailIndexModel
from tests.helpers import HEAVY_TIES, as_groups, covers, ends, gpd, one, pareto, uneven_heaps

rng = np.random.default_rng


def estimate(frame):
    return one(frame["estimate"])


def test_the_posterior_is_that_of_the_stated_recipe():
    y, cap = pareto(20_000, 0.45), 4.0
    res = TailIndexModel(y, censor_at=cap).fit("auto")
    u, k, m = one(res.threshold), one(res.k), one(res.n_censored)
    hazard, x = np.log((k + m) / m), y[(y > u) & (y < cap)] - u
    grid = np.linspace(-0.6, 1.8, 240)[:, None]
    scales = (cap - u) * grid / np.expm1(grid * hazard) * np.exp(np.linspace(-0.06, 0.06, 7))
    logs = stats.genpareto.logpdf(x[:, None, None], grid, scale=scales).sum(axis=0)
    profile = (logs + m * stats.genpareto.logsf(cap - u, grid, scale=scales)).max(axis=1)
    slope, depth = np.log(cap / u) / hazard, 10 * m / len(y) + 6 / np.sqrt(len(y))
    shares = np.geomspace(m / len(y), depth, 601)[:-1].reshape(3, -1)
    a, b, c = np.quantile(y, 1 - shares).mean(axis=1)
    pickands = np.log((a - b) / (b - c)) / np.log(shares[1, 0] / shares[0, 0])
    pull = (pickands + 0.05 - (slope - 0.05)) / 3
    prior = stats.t(8, slope - 0.05 + pull * m / (m + 10), np.hypot(0.13, pull))
    weights = prior.pdf(grid[:, 0]) * np.exp((profile - profile.max()) * 120 / (120 + k))
    random, size = rng(0), 200_000
    xi = random.choice(grid[:, 0], size, p=weights / weights.sum())
    hazards = hazard + np.sqrt(1 / m - 1 / (k + m)) * random.normal(size=size)
    xi += xi.var() / prior.var() * slope * (hazard / hazards - 1)
    at_cap = (cap - u) * xi / -np.expm1(-xi * hazards) * random.lognormal(0, 0.3, size)
    passing = random.binomial(len(y), (k + m) / len(y), size) / len(y) * np.exp(-hazards)

    def quantile(drift, shares):
        return np.quantile(
            cap + stats.genpareto.isf(0.001 / passing, xi + drift, 0, at_cap), shares
        )

    found = res.quantile(0.999)
    assert_allclose(estimate(found), quantile(0, 0.5), rtol=0.015)
    lower, upper = quantile(0, [0.025, 0.975])
    expected = min(lower, quantile(-0.2, 0.05)), max(upper, quantile(0.1, 0.95))
    assert_allclose(ends(found), expected, rtol=0.03)
    mean = cap + np.median(at_cap / np.maximum(1 - xi, 1e-9))
    assert estimate(res.mean_beyond("cap")) == pytest.approx(mean, rel=0.015)
    reported = np.clip(np.median(xi), *ends(res.conf_int(0.1)))
    assert one(res.params) == pytest.approx(reported, abs=0.015)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("design", ["simple", "weights", "clusters", "own caps"])
def test_results_agree_with_each_other(design, sign):
    y, cap = pareto(6000, 0.35), 3.0
    options = {
        "simple": {},
        "weights": {"weights": rng(1).lognormal(0, 0.5, 6000)},
        "clusters": {"cluster": np.arange(6000) // 5},
        "own caps": {"censor_at": sign * np.tile([2.8, 3.0, 3.3], 2000)},
    }[design]
    tail = "right" if sign > 0 else "left"
    res = TailIndexModel(sign * y, tail=tail, **{"censor_at": sign * cap} | options).fit("auto")
    res = pickle.loads(pickle.dumps(res))
    for share in (0.05, 0.0005):
        q = 1 - share if sign > 0 else share
        x = estimate(res.quantile(q))
        assert estimate(res.tail_probability(x)) == pytest.approx(share, rel=0.01)
        assert estimate(res.tail_mean(q)) == pytest.approx(estimate(res.mean_beyond(x)), rel=0.02)
    if design == "simple":  # the data count who passes the cap, however much is tempered
        found = res.tail_probability(sign * cap)
        counted = stats.binomtest(one(res.n_censored), 6000)
        assert estimate(found) == pytest.approx(counted.statistic, rel=0.02)
        assert_allclose(ends(found), counted.proportion_ci(), rtol=0.03)


def test_the_mean_and_the_shares_are_those_of_the_imputed_values():
    y = pareto(30_000, 0.35)
    res = TailIndexModel(y, censor_at=4).fit("auto")
    filled, share = res.impute(), np.mean(y >= 4)
    assert estimate(res.mean()) == pytest.approx(filled.mean(), rel=0.002)
    held = filled[y >= 4].sum() / filled.sum()
    assert estimate(res.top_share(share)) == pytest.approx(held, rel=0.01)


@pytest.mark.parametrize(("xi", "n"), [(-0.2, 2000), (0.4, 300), (1, 2000), (1, 50_000)])
@pytest.mark.filterwarnings("ignore:.*no Wald interval")
def test_the_interval_and_the_test_for_xi_use_no_prior(xi, n):
    y = gpd((8, n), xi)
    model = TailIndexModel(**as_groups(y), censor_at=stats.genpareto.isf(0.02, xi))
    res, free = model.fit("auto"), model.fit("auto", shrink=False)
    assert_allclose(res.conf_int(), free.conf_int(), rtol=0, atol=0.15 * (n == 300) + 1e-12)
    # The test accepts the values between the estimate and the middle of the interval.
    assert_allclose(res.test(0.5), np.where(res.test(0.5) == 1, 1, free.test(0.5)))
    for alpha in (0.05, 0.5):
        assert covers(res.conf_int(alpha), res.params) == 1
    for method in ("profile", "wald"):
        assert res.conf_int(method=method).equals(free.conf_int(method=method))
    assert res.goodness_of_fit().equals(free.goodness_of_fit())


@pytest.mark.filterwarnings("ignore:.*too thin")
def test_implicates_keep_the_prior_out_of_the_interval_for_xi():
    y = pareto(4000, 0.8) * rng(1).lognormal(0, 0.05, (3, 4000))
    model = TailIndexModel(y.ravel(), implicate=np.repeat([1, 2, 3], 4000), censor_at=15)
    res, free = model.fit("auto"), model.fit("auto", shrink=False)
    assert_allclose(res.conf_int(), free.conf_int())
    assert_allclose(res.test(1.5), free.test(1.5))
    each = [TailIndexModel(row, censor_at=15).fit("auto").mean_beyond("cap") for row in y]
    assert estimate(res.mean_beyond("cap")) == pytest.approx(np.mean(list(map(estimate, each))))


def test_a_bump_below_the_cap_does_not_carry_beyond_it():
    y = pareto(200_000, 0.3)
    bumpy = np.where(y < 2.5, y + 0.03 * np.sin(np.pi * (2.5 - y) / 0.35), y)
    model = TailIndexModel(bumpy, censor_at=2.5)
    res = model.fit("auto")
    assert not covers(model.fit(k=one(res.k)).quantile(0.999), 1000**0.3)
    assert covers(res.quantile(0.999), 1000**0.3)
    assert estimate(res.mean_beyond("cap")) == pytest.approx(2.5 / 0.7, rel=0.1)


@HEAVY_TIES
def test_a_dollar_in_the_cap_matters_little():
    true = 30_000 * pareto(50_000, 0.4)
    unit = np.where(true > 9e4, *rng(1).choice([1000, 5000, 10_000, 50_000], (2, len(true))))
    y = np.round(true / unit) * unit
    on, above = (
        estimate(TailIndexModel(y, censor_at=cap).fit("auto").top_share(0.01))
        for cap in (150_000, 150_001)
    )
    assert on == pytest.approx(above, rel=0.1)
    assert on == pytest.approx(0.01**0.6, rel=0.2)


def test_a_response_in_logs_is_not_taken_for_incomes():
    y = 10 + rng(0).exponential(0.5, (40, 2000))
    res = TailIndexModel(**as_groups(y), censor_at=11.75).fit("auto")
    assert res.mean_beyond("cap")["estimate"].mean() == pytest.approx(12.25, abs=0.05)
    drawn = res.impute(draws=20)[y.ravel() >= 11.75]
    assert drawn.mean(axis=None) == pytest.approx(12.25, abs=0.1)


@pytest.mark.parametrize("pool", [False, True])
def test_logs_that_the_formula_takes_do_not_depend_on_the_unit(pool):
    data = pd.DataFrame({"y": rng(0).lognormal(4, 1.5, 6000), "g": np.arange(6000) % 3})
    found = []
    for unit in (1, 100):
        model = TailIndexModel.from_formula(
            f"np.log(y / {unit}) ~ 0 + C(g)", data, censor_at=np.log(400 / unit)
        )
        quantiles = model.fit("auto", pool=pool).quantile(0.999)
        found.append(quantiles[["estimate", "lower", "upper"]] + np.log(unit))
    assert_allclose(*found, rtol=1e-3)
    assert covers(found[0], stats.norm.isf(0.001, 4, 1.5)) == 1


@pytest.mark.parametrize(
    "response",
    [
        "I(np.log(y))",
        "I(np.log(2 * y) - np.log(2))",
        "y.apply(np.log)",
        "np.where(y > 0, np.log(y), 0)",
        "np.log(y).clip(upper=9)",
        "I(np.arcsinh((y - 1 / y) / 2))",
    ],
)
def test_other_spellings_of_a_log_get_its_prior(response):
    data = pd.DataFrame({"y": pareto(2000, 0.6)})
    models = (
        TailIndexModel.from_formula(f"{one} ~ 1", data, censor_at=1.8)
        for one in (response, "np.log(y)")
    )
    assert_allclose(*(ends(model.fit("auto").quantile(0.999)) for model in models), 1e-6)


@pytest.mark.parametrize("response", ["np.exp(np.log(y))", "I(y * np.log(np.e))"])
def test_a_log_inside_an_amount_leaves_it_an_amount(response):
    data = pd.DataFrame({"y": pareto(2000, 0.6)})
    models = (
        TailIndexModel.from_formula(f"{one} ~ 1", data, censor_at=6) for one in (response, "y")
    )
    assert_allclose(*(ends(model.fit("auto").quantile(0.999)) for model in models), 1e-6)


def test_the_base_of_a_log_does_not_change_xi_in_heaped_data():
    data, found = pd.DataFrame({"y": np.round(40_000 * pareto(20_000, 0.4), -4)}), []
    for log in (np.log, np.log10):
        model = TailIndexModel.from_formula(
            f"np.{log.__name__}(y) ~ 1", data, censor_at=log(145_000)
        )
        with pytest.warns((DataWarning, FitWarning)) as caught:
            found.append(model.fit("auto").params)
        assert "Rounding cannot be modelled in logs" in str(caught.pop(DataWarning).message)
    assert_allclose(*found, rtol=1e-4)


def test_log_returns_keep_their_heavy_tail():
    returns = pd.DataFrame({"y": 0.01 * rng(0).standard_t(3, 20_000)})
    logged = TailIndexModel.from_formula("np.log(np.exp(y)) ~ 1", returns, censor_at=0.04)
    plain = TailIndexModel(returns["y"], censor_at=0.04)
    assert_allclose(*(ends(model.fit("auto").quantile(0.9999)) for model in (logged, plain)), 1e-6)


def test_a_pile_of_zeros_does_not_hide_a_low_top_code():
    y = np.append(pareto(1000, 0.4), np.zeros(3000))
    with pytest.warns(FitWarning, match=r"hides (2[7-9]|3[0-3])% of the nonzero values"):
        TailIndexModel(y, censor_at=0.3**-0.4).fit("auto")


def test_a_tail_sample_that_reaches_the_zeros_says_so():
    y = np.append(pareto(150, 0.4) - 1, np.zeros(30_000))
    with pytest.warns(DataWarning, match="reaches the zeros"):
        TailIndexModel(y, censor_at=3).fit("auto")


def test_zeros_in_the_range_of_the_prior_do_not_make_the_tail_heavier():
    y = pareto(3000, 0.3)
    padded = TailIndexModel(np.append(y, np.zeros(27_000)), censor_at=0.1**-0.3).fit("auto")
    assert estimate(padded.mean_beyond("cap")) == pytest.approx(0.1**-0.3 / 0.7, rel=0.08)


def test_values_below_a_limit_of_detection():
    y, limit = rng(0).lognormal(size=(60, 500)), np.exp(stats.norm.ppf(0.05))
    res = TailIndexModel(**as_groups(y), tail="left", censor_at=limit).fit("auto")
    found, truth = res.mean_beyond("cap"), stats.lognorm(1).expect(ub=limit, conditional=True)
    assert_allclose(found["estimate"], truth, rtol=0.25)
    assert covers(found, truth) > 0.93


def test_an_open_bracket_is_a_top_code():
    edges = np.array([1, 1.2, 1.5, 2, 3, 5, np.inf])
    table = pd.DataFrame({"y": edges[:-1], "n": np.round(-1e7 * np.diff(edges**-2.5))})
    res = TailIndexModel(table.y, bracket_end=edges[1:], counts=table.n).fit("auto")
    lower, upper = ends(res.mean_beyond(5))
    assert lower < 0.9 * 5 / 0.6 < 1.1 * 5 / 0.6 < upper
    assert_allclose(ends(res.conf_int()), 0.4, atol=0.02)
    assert_allclose(ends(res.tail_probability(5)), 5**-2.5, rtol=0.01)


@pytest.mark.parametrize("spread", [0, 0.05])
def test_a_low_cap_calls_for_more_drift(spread):
    y = pareto(4000, 0.4)
    caps = 5**0.4 * (1 + spread * np.tile(np.linspace(-1, 1, 10), 400))
    model = TailIndexModel(y, censor_at=caps)
    with pytest.warns(FitWarning, match="hides 2[01]% of the sample.*give drift=0.5"):
        model.fit("auto")
    assert model.fit("auto", drift=0.5).tidy()["note"].item() == ""
    assert TailIndexModel(y, censor_at=0.15**-0.4).fit("auto").tidy()["note"].item() == ""


def test_a_power_law_too_heavy_for_the_prior_gives_a_warning():
    model = TailIndexModel(pareto(2000, 2), censor_at=0.02**-2)
    with pytest.warns(FitWarning, match="the tail too thin: compare with shrink=False"):
        model.fit("auto")
    assert model.fit("auto", shrink=False).tidy()["note"].item() == ""


@pytest.mark.parametrize("shift", [10, 1000])
@pytest.mark.parametrize("pool", [False, True])
def test_a_heavy_tail_far_from_zero_is_not_taken_for_a_light_one(shift, pool):
    y = shift + pareto((40, 5000), 0.5)
    res = TailIndexModel(**as_groups(y), censor_at=shift + 0.02**-0.5).fit("auto", pool=pool)
    assert covers(res.quantile(0.9998), shift + 5000**0.5) >= 0.9


def test_a_light_tail_near_zero_is_not_taken_for_a_heavy_one():
    y = rng(0).normal(size=(30, 5000))
    res = TailIndexModel(**as_groups(y), censor_at=stats.norm.isf(0.1)).fit("auto")
    assert covers(res.quantile(0.999), stats.norm.isf(0.001)) >= 0.9


def test_a_shift_does_not_hide_a_tail_too_heavy_for_the_prior():
    model = TailIndexModel(1e5 + pareto(20_000, 1.3), censor_at=1e5 + 0.02**-1.3)
    with pytest.warns(FitWarning, match=r"suggest xi = 1\.[234]"):
        model.fit("auto")


def count_warnings(samples, cap):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for y in samples:
            TailIndexModel(y, censor_at=cap).fit("auto")
    return sum("too thin" in str(one.message) for one in caught)


def test_the_warning_tells_a_heavy_power_law_from_a_tail_that_thins_out():
    """Both have a slope above 1, but the intervals miss only the power law."""
    assert count_warnings(pareto((20, 5000), 1.5), 0.02**-1.5) >= 15
    burr = stats.burr12(0.5, 4)
    assert count_warnings(burr.rvs((20, 5000), rng(0)), burr.isf(0.15)) <= 2


@pytest.mark.filterwarnings("ignore::tailreg.TailregWarning")
def test_noise_in_a_small_sample_is_seldom_reported():
    model = TailIndexModel(**as_groups(10 + pareto((400, 100), 0.4)), censor_at=10 + 0.1**-0.4)
    notes = model.fit("auto").tidy()["note"]
    assert notes.str.contains("too thin").mean() < 0.05
    assert notes.str.contains("reject the fit").mean() <= 0.01


@pytest.mark.parametrize("where", [{}, {"k": 150}, {"threshold": 3.0}])
@pytest.mark.parametrize("form", ["weights", "counts", "dask"])
@pytest.mark.filterwarnings("ignore:.*too thin")
def test_the_prior_reads_as_deep_whatever_form_the_data_take(form, where):
    y = np.sort(pareto(4000, 0.4)) + 0.001
    copies = np.where(y > 2, 1, 4)
    rows, table = pd.DataFrame({"y": np.repeat(y, copies)}), pd.DataFrame({"y": y, "n": copies})
    if form == "dask":
        other = TailIndexModel.from_formula("y ~ 1", dd.from_pandas(rows, 3), censor_at=4)
    else:
        other = TailIndexModel.from_formula("y ~ 1", table, censor_at=4, **{form: "n"})
    found, expected = (
        estimate(model.fit("auto", **where).mean_beyond("cap"))
        for model in (other, TailIndexModel(rows["y"], censor_at=4))
    )
    assert found == pytest.approx(expected, rel=0.02 if form == "weights" else 1e-9)


def test_a_gross_misfit_gives_a_warning_and_keeps_the_tail_sample():
    y = np.append(pareto(40_000, 0.3), rng(1).normal(4.6, 0.1, 400))
    with pytest.warns(FitWarning, match="reject the fit"):
        res = TailIndexModel(y, censor_at=5.5).fit("auto")
    assert one(res.k) == 401


def test_a_handful_of_values_cannot_give_xi():
    with pytest.warns(FitWarning, match="xi cannot be estimated from these 6 values"):
        res = TailIndexModel(np.arange(1.0, 28)).fit("auto")
    assert "at most n/4" in " ".join(str(res.summary(details=True)).split())


@pytest.mark.filterwarnings("ignore::tailreg.DataWarning")
def test_a_heap_on_the_threshold_does_not_stop_the_fit():
    counts = [290, 48, 8, 4, 1, 1, 30]
    y = np.repeat([4.0, 20, 24, 28, 32, 36, 40], counts)
    res = TailIndexModel(y, censor_at=40, rounding=[4, 20]).fit("auto")
    assert covers(res.conf_int(), res.params)
    assert 40 < estimate(res.mean_beyond("cap")) < 200


def test_the_whole_sample_of_a_pooled_fit_keeps_its_interval():
    model = TailIndexModel.from_formula(
        "y ~ g", pd.DataFrame({"y": pareto(3000), "g": list("abc") * 1000}), censor_at=6
    )
    pooled, alone = (model.fit("auto", pool=pool).conf_int().loc["all"] for pool in (True, False))
    assert_allclose(pooled, alone)


@pytest.mark.filterwarnings("ignore::tailreg.TailregWarning")
def test_the_heap_on_the_cap_cannot_account_for_all_censored_rows():
    values = [40.0, 60, 61, 62, 63, 64, 65, 66, 68, 70]
    y = np.repeat(values, [4560, 290, 1, 3, 2, 2, 33, 2, 2, 105])
    res = TailIndexModel(y, censor_at=70, rounding=[1, 5, 10]).fit("auto")
    assert estimate(res.tail_probability(70)) > 0.7 * np.mean(y == 70)
    assert estimate(res.quantile(0.995)) > 70


def test_uneven_heaps_do_not_make_the_interval_for_xi_jump():
    y = uneven_heaps()
    for cap in (100_000, 100_001):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            lower, upper = TailIndexModel(y, censor_at=cap).fit("auto").conf_int().iloc[0]
        assert lower < 0.4 < upper


def test_a_table_of_wald_intervals_shows_the_fit_without_the_prior():
    model = TailIndexModel(pareto(5000, 0.4), censor_at=4)
    res, free = model.fit("auto"), model.fit("auto", shrink=False)
    asked = {"quantiles": 0.999, "method": "wald"}
    assert str(res.summary(**asked)) == str(free.summary(**asked))
    for methods in (["honest", "wald"], ["wald", "honest"]):
        both, first = (res.summary(quantiles=0.999, method=m) for m in (methods, methods[0]))
        assert (
            both.as_frame().filter(like="Estimate").equals(first.as_frame().filter(like="Estimate"))
        )


def test_the_note_on_brackets_states_the_drift():
    edges = [0, 25, 50, 100, 200, np.inf]
    model = TailIndexModel(edges[:-1], bracket_end=edges[1:], counts=[900, 800, 600, 200, 40])
    note = " ".join(str(model.fit("auto", drift=0.3).summary(mean=True)).split())
    assert "widened to let xi change by 0.3 beyond the top code, and for" in note


def test_rows_with_a_higher_top_code_show_the_coarse_unit():
    true = 30_000 * pareto(20_000, 0.4)
    unit = rng(1).choice([1000, 50_000], len(true), p=[0.9, 0.1])
    y, units = np.round(true / unit) * unit, [1000, 50_000]
    with pytest.warns(FitWarning, match="No multiple of the rounding unit"):
        TailIndexModel(y, censor_at=150_000, rounding=units).fit(threshold=101_000)
    caps = np.tile([150_000, 200_000], 10_000)
    res = TailIndexModel(y, censor_at=caps, rounding=units).fit(threshold=101_000)
    assert covers(res.conf_int(), 0.4)


def test_a_usual_heap_at_the_maximum_of_one_group_is_not_taken_for_a_top_code():
    low = np.append(np.round(np.linspace(20, 84, 300)), [90, 90, 90, 87, 80, 80, 80, 70, 70, 70])
    high = np.round(50 * pareto(1000, 0.3))
    y, groups = np.append(low, high), np.repeat(["low", "high"], [len(low), 1000])
    res = TailIndexModel(y, groups=groups, censor_at=150, rounding=[1, 10]).fit()
    assert "pile up" not in str(res.summary())
    with pytest.warns(DataWarning, match="12 values sit at the maximum"):
        TailIndexModel(np.append(low, [90] * 9), rounding=[1, 10]).fit()


def test_one_large_heap_on_the_threshold_is_not_trusted():
    y = np.repeat([5.0, 10, 15, 20, 25, 30, 35, 40, 50], [110, 300, 75, 63, 194, 10, 4, 2, 51])
    with pytest.warns(FitWarning, match="reject the fit"):
        res = TailIndexModel(y, censor_at=50, rounding=5).fit("auto")
    assert estimate(res.quantile(0.99)) < 1000  # at full weight, the heap gives 4,000


@pytest.mark.parametrize("pool", [False, True])
def test_a_negative_estimate_below_a_bottom_code_gives_a_warning(pool):
    y = 8 + rng(0).standard_t(3, (2, 20_000))
    model = TailIndexModel(**as_groups(np.maximum(y, 4)), tail="left", censor_at=4)
    res = model.fit("auto", pool=pool)
    assert (res.quantile(0.005)["estimate"] > 0).all()
    with pytest.warns(ExtrapolationWarning, match=r"is negative.*support=\(0, None\)"):
        res.quantile(1e-5)
