"""Quantiles, means, risks and effects given covariates, with their tables and plots."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import patsy
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy.special import expit
from scipy.stats import genpareto

import tailreg
from tailreg import TailIndexModel, TailregWarning, summary_table
from tests.regression.samples import DATA, ENDS, NEW, fit, model, simulate

RES = fit()


def test_answers_follow_scipys_law():
    x, theta = np.asarray(patsy.dmatrix("x + g", NEW)), RES.params.to_numpy()
    rate, scale = expit(x @ theta[5:]), np.exp(x @ theta[:4])
    law = genpareto(theta[4], 10, scale)
    at = law.isf(0.001 / rate)
    assert_allclose(RES.quantile(NEW, 0.999)["estimate"], at)
    assert_allclose(RES.tail_probability(NEW, 30)["estimate"], rate * law.sf(30))
    mean = genpareto.expect(args=(theta[4],), loc=10, scale=scale[0], lb=at[0], conditional=True)
    assert RES.tail_mean(NEW, 0.999).loc["p", "estimate"] == pytest.approx(mean)


def test_the_intervals_of_a_quantile_and_of_its_risk_agree():
    found = RES.quantile(NEW[:1], 0.999).iloc[0]
    for end in ("lower", "upper"):
        risk = RES.tail_probability(NEW[:1], found[end]).iloc[0]
        assert risk[end] == pytest.approx(0.001, rel=1e-3)


def test_intervals_are_near_the_profile_likelihoods():
    profile = TailIndexModel(DATA["y"]).fit(threshold=10).quantile(0.9999)
    assert_allclose(fit("y ~ 1").quantile(NEW[:1], 0.9999)[ENDS], profile[ENDS], rtol=0.03)


def test_hill_gives_weissmans_quantile_also_when_pickled():
    res = model("y ~ g").fit(threshold=12)
    apart = TailIndexModel.from_formula("y ~ 0 + g", DATA).fit("hill", threshold=12)
    for same in (pickle.loads(pickle.dumps(res)), res):
        assert_allclose(same.quantile(NEW, 0.999)["estimate"], apart.quantile(0.999)["estimate"])
    assert list(res.params.index) == ["Intercept", "g[T.b]", "g[T.c]"]
    assert list(res.summary().as_frame().index) == list(res.params.index)


def test_hill_needs_a_rate_only_for_its_answers():
    res = model(nobs=9000).fit(threshold=12)
    for same in (res, pickle.loads(pickle.dumps(res))):
        with pytest.raises(ValueError, match="does not support nobs"):
            same.quantile(NEW, 0.999)


def test_a_level_short_of_the_threshold_comes_from_logits_there():
    logit = smf.logit("I(1 * (y > 9)) ~ x + g", DATA).fit(disp=0)
    found, theirs = RES.tail_probability(NEW, 9), logit.get_prediction(NEW).summary_frame()
    assert_allclose(found[ENDS], theirs[["predicted", "ci_lower", "ci_upper"]], rtol=5e-3)
    risks = [logit.predict(DATA.assign(g=g)).mean() for g in "ab"]
    found = RES.effects(x=9).loc[("g", "b vs a"), "estimate"]
    assert found == pytest.approx(risks[1] / risks[0], rel=1e-4)  # a few rows' logits cross

    found = RES.quantile(pd.concat([NEW, NEW[:1].assign(x=np.nan)]), 0.8)
    assert (
        "logit models" in found["note"].iloc[0]
        and found["note"].iloc[3] == "a covariate is missing"
    )
    estimate, lower, upper = found[ENDS].iloc[0]
    assert lower < estimate < upper < 10
    assert RES.tail_probability(NEW[:1], estimate).iloc[0, 0] == pytest.approx(0.2, rel=0.03)


def test_the_body_of_a_saturated_model_is_each_groups_own():
    res, groups = model("y ~ g").fit("gpd", threshold=10), {"g": list("abc")}
    by_group = DATA.groupby("g")["y"]
    assert_allclose(res.quantile(groups, 0.6)["estimate"], by_group.quantile(0.6), rtol=0.02)
    means = by_group.agg(lambda y: y[y > y.quantile(0.6)].mean())
    assert_allclose(res.tail_mean(groups, 0.6)["estimate"], means, rtol=0.01)


def test_quantiles_short_of_the_threshold_fall_on_heaps():
    data = simulate(30_000).pipe(lambda d: d.assign(y=d["y"].where(d["y"] > 10, d["y"] // 1.5)))
    found = model("y ~ g", data).fit("gpd", threshold=10).quantile({"g": list("abc")}, 0.55)
    truth = data.groupby("g")["y"].quantile(0.55).to_numpy()
    assert (found["lower"] <= truth).all() and (truth <= found["upper"]).all()


def test_a_level_that_no_logit_reaches_is_nan_with_its_reason():
    with pytest.warns(TailregWarning, match="logit for exceeding x could not be fitted"):
        assert RES.tail_probability(NEW, 0.5)[ENDS].isna().all(axis=None)
    with pytest.warns(TailregWarning, match="1 of the rows are NaN"):
        found = pickle.loads(pickle.dumps(RES)).quantile(NEW, 0.8)
    assert "short of the threshold 10" in found["note"].iloc[0]


def test_effects_at_several_levels():
    found = RES.effects(x=[20, 9])
    assert found.index.names == ["x", "covariate", "change"]
    pd.testing.assert_frame_equal(found.loc[20], RES.effects(x=20))


def test_an_effect_within_the_tail_must_be_asked_for():
    a, b = (RES.quantile(DATA.assign(g=g), 0.9)["estimate"] for g in "ab")
    everyone = RES.effects(q=0.9).loc[("g", "b vs a"), "estimate"]
    assert everyone == pytest.approx((b - a).mean(), rel=0.01)
    a, b = a[a > 10], b[b > 10]
    found = RES.effects(q=0.9, within_tail=True).loc["g", "b vs a"]
    assert found["estimate"] == pytest.approx((b - a).mean())
    assert f"the {np.floor(1000 * (b - a).count() / len(DATA)) / 10:g}% of rows" in found["note"]


def test_infinite_means_endpoints_and_the_support():
    heavy = fit(data=simulate(1000, xi=0.95)).tail_mean(NEW, 0.99)
    assert np.isinf(heavy["upper"]).all() and np.isfinite(heavy["lower"]).all()
    assert heavy["note"].str.contains("xi may reach 1").all()
    bounded = fit("y ~ 1", simulate(600, xi=-0.3))
    scale, xi = np.exp(bounded.params.iloc[0]), bounded.params.iloc[1]
    past = bounded.tail_probability(NEW, 10 - 1.01 * scale / xi).iloc[0]
    assert past["estimate"] == past["lower"] == 0 < past["upper"]
    limited = fit(support=(0, 200))
    with pytest.warns(TailregWarning, match="outside the support"):
        assert limited.quantile(NEW, 1 - 1e-9)["upper"].max() == 200
    assert limited.effects(q=1 - 1e-9)["note"].str.contains("lie outside the support").all()


@pytest.mark.parametrize("method", ["gpd", "hill"])
@pytest.mark.filterwarnings("ignore:The data reject")
def test_drift_widens_only_what_lies_beyond_the_cap(method):
    plain, drifting = (model(censor_at=25).fit(method, threshold=10, drift=d) for d in (0, 0.3))
    assert_allclose(*(r.tail_probability(NEW, 20)[ENDS] for r in (plain, drifting)))
    assert_allclose(*(r.effects(x=20)[ENDS] for r in (plain, drifting)))
    for ask in (lambda r: r.quantile(NEW, 0.99999), lambda r: r.effects(q=0.99999).loc["x"]):
        with pytest.warns(tailreg.ExtrapolationWarning, match="beyond the top code"):
            narrow = ask(plain)
        wide = ask(drifting)
        assert_allclose(narrow["estimate"], wide["estimate"])
        assert (wide["upper"] > narrow["upper"]).all() and (wide["lower"] <= narrow["lower"]).all()


def test_a_risk_ratio_at_the_threshold_is_that_of_the_counts():
    found = fit("y ~ g").effects(x=10).loc["g", "b vs a"]
    poisson = smf.poisson("I(1 * (y > 10)) ~ g", DATA).fit(disp=False, cov_type="HC0")
    expected = np.exp([poisson.params.iloc[1], *poisson.conf_int().iloc[1]])
    assert_allclose(found[ENDS].astype(float), expected, rtol=1e-6)


@pytest.mark.parametrize(
    "right", ["x + g", "x * g", "x + I(x**2) + g", "bs(x, 4) + g", "x + g + I(x * (g == 'a'))"]
)
def test_effects_are_averages_over_changed_frames(right):
    data = DATA[:1000]
    res, top = fit(f"y ~ {right}", data, weights="w"), data["x"].max()
    pairs = {
        ("g", "c vs a"): [data.assign(g=g) for g in "ac"],
        ("x", "+1"): [data.assign(x=np.minimum(data["x"] + s, top - 1 + s)) for s in (0, 1)],
    }
    risks, changes = res.effects(x=20), res.effects(q=1 - 1e-7)
    assert len(risks) == 3
    for row, frames in pairs.items():
        low, high = (data["w"] @ res.tail_probability(f, 20)["estimate"] for f in frames)
        assert risks.loc[row, "estimate"] == pytest.approx(high / low)
    low, high = (res.quantile(f, 1 - 1e-7)["estimate"] for f in pairs["g", "c vs a"])
    expected = np.average(high - low, weights=data["w"])
    assert changes.loc[("g", "c vs a"), "estimate"] == pytest.approx(expected)


def test_each_change_is_named():
    data = DATA.assign(d=DATA["home"] % 2, share=DATA["w"] / 10)
    found = fit("y ~ C(g, Treatment('b')) + d + share", data).effects(x=20)
    assert list(found.index.get_level_values(1)) == ["a vs b", "c vs b", "1 vs 0", "+0.1"]


def test_tables_hold_the_numbers_and_keep_text_as_text():
    frame = RES.summary().as_frame()
    assert frame["Panel"].nunique() == 3
    assert_allclose(frame["Estimate"], RES.params)
    frame = RES.summary(probabilities=20, quantiles=0.999).as_frame()
    assert_allclose(
        frame["Estimate"], pd.concat([RES.effects(20), RES.effects(q=0.999)])["estimate"]
    )

    fits = {"=R&D": RES, "<b>": fit("y ~ x"), "Hill": model().fit(threshold=10)}
    table = summary_table(fits, labels={"x": "50%_a|b"})
    frame = table.as_frame()
    assert_allclose(frame["=R&D: Estimate"][:9], RES.params)
    assert_allclose(frame["<b>: Std. err."].dropna(), fits["<b>"].bse)
    assert frame.loc["AIC", "Hill: Estimate"] == fits["Hill"].aic
    assert r"50\%\_a\textbar{}b" in table.as_latex() and "<b>" not in table.as_html()
    assert "'=R&D" in table.as_csv() and r"a\|b" in table.as_markdown() and "<b>" in table.as_text()
    risks = summary_table(fits, probabilities=20).as_frame()
    assert_allclose(risks["Hill: 95% interval upper"][:3], fits["Hill"].effects(20)["upper"])


def test_plots():
    ax = RES.plot_effects(x=20, labels={"x": "$a_b$"}).axes[0]
    assert_allclose(ax.lines[1].get_xdata(), RES.effects(20)["estimate"])
    assert r"\$a_b\$: +1" in [label.get_text() for label in ax.get_yticklabels()]
    assert ax.get_xscale() == "log" and RES.plot_effects(q=0.999).axes[0].get_xscale() == "linear"
    expected, found = fit(censor_at=18, weights="w").plot_fit().axes[0].lines[1].get_data()
    assert np.median(abs(expected - found)) < 0.05
    plt.close("all")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: RES.quantile(NEW, 99), "q=99"),
        (lambda: RES.quantile(NEW, 0.999, alpha=0.95), "significance level"),
        (lambda: RES.tail_probability(NEW, [20, 30]), "give a finite number"),
        (lambda: RES.effects(), "give either x"),
        (lambda: fit("y ~ 1").effects(20), "no covariates"),
        (lambda: pickle.loads(pickle.dumps(RES)).effects(20), "before pickling"),
        (lambda: RES.summary(labels={"z": "Z"}), "labels names 'z'"),
        (lambda: summary_table({"a": RES}, gini=True), "does not support gini"),
        (lambda: summary_table({"a": RES}, columns=["k"]), "columns='k'"),
        (lambda: summary_table({"a": RES, "b": TailIndexModel(DATA["y"]).fit()}), "of each kind"),
    ],
)
def test_errors(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("dtype", [bool, float])
def test_dummies_made_by_hand_have_the_effects_of_their_factor(dtype):
    data = DATA.join(pd.get_dummies(DATA["g"], dtype=dtype).add_prefix("is_"))
    dummies = " + ".join(data.filter(like="is_").columns[1:])
    by_hand = fit(f"y ~ x + {dummies}", data=data).effects(x=30)
    assert_allclose(by_hand[ENDS], RES.effects(x=30)[ENDS], rtol=1e-5)


def test_a_square_made_by_hand_has_no_effect_of_its_own():
    res = fit("y ~ x + x2 + g", data=DATA.assign(x2=(DATA["x"] - 1) ** 2 / 100))
    with pytest.warns(TailregWarning, match="'x2' is computed from 'x' times 'x'"):
        found = res.effects(x=30)["estimate"]
    assert found.isna().groupby("covariate").all().to_dict() == {"x": True, "x2": True, "g": False}


def test_a_risk_outside_the_support_is_refused():
    res = fit(support=(0, 2 * DATA["y"].max()))
    with pytest.raises(ValueError, match="outside support"):
        res.tail_probability(NEW, 3 * DATA["y"].max())


def test_a_table_says_when_reference_levels_differ():
    turned = DATA.assign(g=pd.Categorical(DATA["g"], sorted(set(DATA["g"]), reverse=True)))
    table = summary_table({"A": RES, "B": fit(data=turned)})
    assert "The reference level of g differs" in table.as_text()


def test_a_level_with_few_tail_values_gives_a_warning():
    rare = DATA.index.isin([*DATA.index[DATA["y"] > 10][:3], *DATA.index[DATA["y"] < 10][:9]])
    with pytest.warns(TailregWarning, match="'r' of 'g' has only 3 uncensored values"):
        fit(data=DATA.assign(g=DATA["g"].mask(rare, "r")))


def test_effects_warn_when_the_law_is_rejected():
    bumpy = DATA.assign(y=DATA["y"].mask(DATA["y"].between(11, 12), DATA["y"] + 2))
    with pytest.warns(TailregWarning, match="reject the distribution"):
        fit(data=bumpy).effects(x=30)
