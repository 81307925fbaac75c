"""Risks from a logit at their own point, and the table that an epidemiologist makes of them."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy.special import expit

from tailreg import DataWarning, FitWarning, TailRegression, summary_table
from tests.regression.samples import DATA, ENDS, NEW, SURVEY, fit, model

FORMULA = "grams ~ smoker + sex + age"
Z = 1.959964


def births(n, seed=0):
    """Boys are heavier at term, but as likely as girls to be born far too early."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(
        {
            "smoker": rng.random(n) < 0.2,
            "sex": rng.choice(["F", "M"], n),
            "age": rng.integers(18, 42, n),
        }
    )
    term = rng.normal(3300 + 130 * (data["sex"] == "M") - 200 * data["smoker"], 430)
    is_early = rng.random(n) < 0.025 * (1 + data["smoker"])
    return data.assign(grams=np.where(is_early, rng.uniform(250, 2300, n), term))


BIRTHS = births(15_000)


@pytest.fixture(scope="module")
def res():
    return TailRegression.from_formula(FORMULA, BIRTHS, tail="left").fit("auto")


def flat(table):
    return " ".join(str(table).split())


def test_a_rejected_tail_gives_way_to_the_logit_on_the_events(res):
    logit = smf.logit("I(1 * (grams < 1500)) ~ smoker + sex + age", BIRTHS).fit(
        disp=0, cov_type="HC0"
    )

    def log_ratio(beta):
        risks = (expit(logit.model.exog * [1, 1, 0, 1] @ beta + beta[2] * boy) for boy in (1, 0))
        return np.subtract(*(np.log(own.mean()) for own in risks))

    beta = logit.params.to_numpy()
    slopes = np.array([log_ratio(beta + h) - log_ratio(beta - h) for h in 1e-6 * np.eye(4)]) / 2e-6
    margin = Z * np.sqrt(slopes @ logit.cov_params() @ slopes)
    found = res.effects(x=1500)
    assert_allclose(
        found.loc["sex", ENDS], [np.exp(log_ratio(beta) + np.array([0, -1, 1]) * margin)], 1e-5
    )
    assert set(found["method"]) == {"empirical"}
    assert f"logit on the {(BIRTHS['grams'] < 1500).sum()} events" in found["note"].iloc[0]
    assert_allclose(res.tail_probability(BIRTHS[:5], 1500)["estimate"], logit.predict()[:5], 1e-6)


def test_the_mean_risk_is_the_share_of_events(res):
    risks = res.tail_probability(None, 1000)["estimate"]
    assert risks.mean() == pytest.approx((BIRTHS["grams"] < 1000).mean())


def test_the_table_and_the_plot_say_where_the_risks_come_from(res):
    text = flat(res.summary(probabilities=[1000, 1500], details=True))
    assert (
        "A logit at each point is fitted" in text
        and "since the data reject the fitted tail" in text
    )
    assert "Pareto" not in text
    assert "Risks come from a logit" in res.plot_effects(x=1500).axes[0].get_xlabel()
    with pytest.warns(FitWarning):
        assert "reject the model" in res.plot_effects(q=0.01).axes[0].get_xlabel()


def test_too_few_events_leave_the_fitted_tail_and_its_warning(res):
    with pytest.warns(FitWarning) as caught:
        assert set(res.effects(x=BIRTHS["grams"].nsmallest(6).max())["method"]) == {"wald"}
    assert "The data reject" in str(caught[-1].message)


def test_other_fits_keep_their_tail_and_warn_with_both_counts():
    res = TailRegression.from_formula(FORMULA, BIRTHS, tail="left").fit("gpd")
    events = (BIRTHS["grams"] < 800).sum()
    with pytest.warns(FitWarning) as caught:
        risks = res.tail_probability(None, 800)
    assert f"has {events} values below 800, against the fit's" in str(caught[0].message)
    said = float(risks["note"].iloc[0].partition("fit's ")[2].partition(":")[0])
    assert said == pytest.approx(risks["estimate"].sum(), rel=0.03)
    with pytest.warns(FitWarning) as caught:
        res.quantile(BIRTHS[:1], 0.006)
    assert "values below their own quantiles, against the fit's" in str(caught[0].message)


def test_a_tail_that_fits_is_kept():
    assert set(model().fit("auto", threshold=10).effects(x=20)["method"]) == {"wald"}


def test_a_group_that_lies_mostly_in_the_tail_gets_the_logit():
    rng = np.random.default_rng(0)
    twin = rng.random(2000) < 0.04
    data = pd.DataFrame({"twin": twin, "y": rng.exponential(size=2000) + 1.5 * twin})
    regression = TailRegression.from_formula("y ~ twin", data)
    assert "short of the median of some rows" in regression.fit("auto").effects(x=4)["note"].item()


def test_a_tail_that_ends_abruptly_leaves_the_risks():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"g": rng.random(3000) < 0.5, "y": rng.random(3000)})
    regression = TailRegression.from_formula("y ~ g", data)
    with pytest.raises(ValueError, match="xi is as low as"):
        regression.fit("gpd")
    with pytest.warns(FitWarning, match="gives only risks"):
        res = regression.fit("auto")
    shares = (data["y"] > 0.97).groupby(data["g"]).mean()
    assert res.effects(x=0.97)["estimate"].item() == pytest.approx(shares[True] / shares[False])
    assert list(res.params.index) == ["rate:Intercept", "rate:g[T.True]"]
    assert "Log odds" in str(res.summary()) and "Pareto" not in str(res.summary(details=True))
    for ask in (res.predict, res.goodness_of_fit, lambda: res.quantile(data[:1], 0.99)):
        with pytest.raises(ValueError, match="gives only risks"):
            ask()
    assert pickle.loads(pickle.dumps(res)).params.equals(res.params)


def test_crude_effects_are_those_of_the_two_by_two_table(res):
    a, n1 = (BIRTHS.query("smoker")["grams"] < 1500).agg(["sum", "size"])
    b, n0 = (BIRTHS.query("not smoker")["grams"] < 1500).agg(["sum", "size"])
    sides, crude = np.array([0, -Z, Z]), ["crude", "crude_lower", "crude_upper"]
    ratios = res.effects(x=1500, crude=True).droplevel(1)
    katz = a / n1 / (b / n0) * np.exp(sides * np.sqrt(1 / a - 1 / n1 + 1 / b - 1 / n0))
    assert_allclose(ratios.loc["smoker", crude].astype(float), katz, 1e-5)
    assert ratios.loc["smoker", "events":].tolist() == [a, n1, b, n0]
    assert ratios.loc["age", ["events", "n"]].tolist() == [a + b, n1 + n0]
    gaps = res.effects(x=1500, crude=True, difference=True).droplevel(1)
    error = np.sqrt(a * (n1 - a) / n1**3 + b * (n0 - b) / n0**3)
    assert_allclose(gaps.loc["smoker", crude].astype(float), a / n1 - b / n0 + sides * error, 1e-5)
    table = res.summary(probabilities=1500, crude=True, per={"age": 10})
    assert f"{a}/{n1:,} {b}/{n0:,}" in flat(table) and "age: +10" in flat(table)
    both = summary_table({"A": res, "B": res}, probabilities=1500, crude=True, per={"age": 10})
    assert flat(both).count(f"{a}/{n1:,}") == 2
    assert table.as_frame().columns.is_unique and f"{a}/{n1:,}" in table.as_latex()
    assert len(res.plot_effects(x=1500, crude=True).axes[0].get_legend().get_texts()) == 2


def test_differences_and_steps_compare_the_mean_predictions():
    res, top = fit(), DATA["x"].max()

    def risk(**changed):
        return res.tail_probability(DATA.assign(**changed), 20)["estimate"].mean()

    found = res.effects(x=20, difference=True, per={"x": 2})["estimate"]
    assert found["g", "b vs a"] == pytest.approx(risk(g="b") - risk(g="a"))
    step = risk(x=np.minimum(DATA["x"] + 2, top)) - risk(x=np.minimum(DATA["x"], top - 2))
    assert found["x", "+2"] == pytest.approx(step)


def test_a_level_with_no_events_gets_half_of_one():
    data = DATA.assign(y=DATA["y"].where(DATA["g"] != "c", DATA["y"].clip(upper=19 - DATA["w"])))
    found = fit("y ~ g", data).effects(x=20, method="empirical").loc[("g", "c vs a")]
    events, sizes = ((data["y"] > 20).groupby(data["g"]).agg(how) for how in ("sum", "size"))
    haldane = (events + 0.5) / (sizes + 1)
    assert found["estimate"] == pytest.approx(haldane["c"] / haldane["a"], rel=1e-5)
    error = np.log(found["upper"] / found["estimate"]) / Z
    assert error == pytest.approx(np.sqrt(2 + 1 / events["a"]), rel=0.02)
    assert "half an event" in found["note"]


@pytest.mark.parametrize(
    ("data", "design"),
    [
        (DATA, {"weights": "w", "cluster": "home"}),
        (DATA, {"weights": "w", "cluster": "psu", "survey_strata": "stratum"}),
        (SURVEY, {"implicate": "copy"}),
    ],
)
@pytest.mark.filterwarnings("ignore:.*the form of th")
def test_under_a_design_the_logit_is_that_of_a_threshold_there(data, design):
    own = fit(data=data, **design).tail_probability(NEW, 14, method="empirical")
    at_threshold = model(data=data, **design).fit("gpd", threshold=14).tail_probability(NEW, 14)
    assert_allclose(own["estimate"], at_threshold["estimate"], 1e-6)
    assert_allclose(own[ENDS], at_threshold[ENDS], 0.02)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"x": 20, "per": {"g": 2}}, "not a numeric covariate.*choose from 'x'"),
        ({"x": 20, "per": {"x": 100}}, "more than the range"),
        ({"x": 20, "per": {"x": -1}}, "above 0"),
        ({"x": 20, "per": 10}, "give a dict"),
        ({"x": 20, "crude": "yes"}, "True or False"),
        ({"x": 20, "method": "wald"}, "choose from 'empirical'"),
        ({"x": 1e9, "method": "empirical"}, "No value lies above"),
        ({"q": 0.99, "crude": True}, "crude=True is for risks"),
        ({"q": 0.99, "method": "empirical"}, "is for risks"),
    ],
)
def test_options_that_cannot_be_honoured(options, message):
    with pytest.raises(ValueError, match=message):
        fit().effects(**options)


def test_the_sample_cannot_say_what_a_top_code_or_a_bracket_hides():
    with pytest.raises(ValueError, match="censored short of x=30"):
        fit(censor_at=25).effects(x=30, method="empirical")
    edges = DATA.assign(y=2 * np.floor(DATA["y"] / 2), end=lambda d: d["y"] + 2)
    res = fit(data=edges, bracket_end="end")
    assert_allclose(*(r.effects(x=16, method="empirical")[ENDS] for r in (res, fit())))
    with pytest.raises(ValueError, match="inside a bracket"):
        res.effects(x=15, method="empirical")


def test_runs_of_exceedances_warn_until_they_are_clusters():
    rng = np.random.default_rng(0)
    flow = np.exp(pd.Series(rng.normal(size=4000)).rolling(8, min_periods=1).sum() / 4)
    days = pd.DataFrame({"flow": flow, "t": np.arange(4000) / 365, "month": np.arange(4000) // 30})
    with pytest.warns(DataWarning, match="Exceedances cluster in the order of the rows"):
        assert "cluster" in str(TailRegression.from_formula("flow ~ t", days).fit().summary())
    TailRegression.from_formula("flow ~ t", days, cluster="month").fit(k=300)
    for rows in (days.sample(frac=1, random_state=0), days.sort_values("flow")):
        TailRegression.from_formula("flow ~ t", rows).fit()
    # A trend also puts exceedances next to each other, but the logit accounts for that.
    rising = days.assign(flow=np.exp(rng.normal(size=4000) + days["t"]))
    TailRegression.from_formula("flow ~ t", rising).fit()


def test_a_covariate_left_out_of_the_rate_gets_no_ratio_of_one():
    res = TailRegression.from_formula(FORMULA, BIRTHS, tail="left").fit("auto", rate="sex + age")
    with pytest.warns(FitWarning, match="left out of rate"):
        found = res.effects(x=2900)["estimate"]
    assert found["smoker"].isna().all()
    assert found["sex"].notna().all()


def test_a_point_that_every_value_passes_is_warned_of(res):
    with pytest.warns(DataWarning, match="in the units of grams"):
        res.effects(x=250_000)


def test_a_long_step_along_a_curve_has_a_note():
    data = BIRTHS.assign(age=np.random.default_rng(0).normal(28, 6, len(BIRTHS)).round())
    curved = TailRegression.from_formula("grams ~ age + I(age**2)", data, tail="left").fit("auto")
    notes = [curved.effects(x=1500, per={"age": step})["note"].item() for step in (2, 10)]
    share = (data["age"] + 10 > data["age"].quantile(0.99)).mean()
    assert "percentile" not in notes[0] and f"takes {share:.0%} of the rows past 42" in notes[1]


def test_a_wide_table_keeps_each_interval_under_its_ratio(res):
    labels = {"smoker": "Smoked at any time in the pregnancy"}
    lines = str(res.summary(probabilities=1500, crude=True, labels=labels)).splitlines()
    assert lines[2].split() == ["Events/n", "Reference", "Crude", "Adjusted"]
    assert [line.count("[") for line in lines if "[" in line] == [2, 2, 2]
