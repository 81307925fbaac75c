"""Differences, ratios and trends in any result."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats

from tailreg import FitWarning, TailIndexModel
from tests.helpers import as_groups, covers, one, pareto

ASKED = {"top_indices": 0.05, "quantiles": [0.5, 0.999], "probabilities": 4, "layers": (2, 5)}
ASKED |= {"mean": True, "top_shares": 0.01, "lorenz": 0.5, "gini": True, "tail_means": 0.99}
DATA = pd.DataFrame(
    {
        "y": pareto(12_000, 0.3) * np.tile([1, 1.2], 6000),
        "sex": ["F", "M"] * 6000,
        "year": np.repeat([2001, 2002, 2003, 2005], 3000),
    }
)
pytestmark = pytest.mark.filterwarnings("ignore::tailreg.ExtrapolationWarning")


def fit(formula, data=DATA, **options):
    return TailIndexModel.from_formula(formula, data, **options).fit("auto")


@pytest.mark.parametrize("cap", [None, 4.5])
def test_contrasts_are_those_of_the_tables_own_estimates(cap):
    res = fit("y ~ 0 + sex", censor_at=cap)
    women, men = res.tidy(**ASKED)["estimate"].to_numpy().reshape(2, -1)
    gaps, ratios = res.compare(**ASKED), res.compare(**ASKED, ratio=True)
    assert_allclose(gaps["estimate"], men - women)
    assert_allclose(ratios["estimate"], men / women)
    for found, null in ((gaps, 0), (ratios, 1)):
        assert_allclose(found["pvalue"], gaps["pvalue"])
        assert_allclose(found["joint_pvalue"], found["pvalue"])
        assert (
            (found["pvalue"] < 0.05) == ((found["lower"] > null) | (found["upper"] < null))
        ).all()
    turned = res.compare("sex=M", **ASKED)
    assert_allclose(turned[["lower", "upper"]], -gaps[["upper", "lower"]])


def test_two_shares_of_large_samples_are_compared_as_in_a_textbook():
    found = fit("y ~ 0 + sex").compare(probabilities=1.5)
    p = (DATA["y"] > 1.5).groupby(DATA["sex"]).mean()
    assert one(found["std_error"]) == pytest.approx(np.sqrt((p * (1 - p)).sum() / 6000), rel=0.03)


@pytest.mark.parametrize("asked", [{"mean": True}, {"top_indices": 0.1}, {"quantiles": 0.99}])
def test_a_part_against_the_whole_allows_for_their_shared_rows(asked):
    """With two like halves, one differs from the whole by half as much as from the other."""
    res = fit("y ~ sex", DATA.assign(y=pareto(12_000, 0.2)))
    halves, whole = res.compare(**asked), res.compare("all", **asked)
    assert_allclose(whole["std_error"].mean(), one(halves["std_error"]) / 2, rtol=0.25)


@pytest.mark.parametrize("asked", [{"gini": True}, {"quantiles": [0.5, 0.99]}])
def test_pairs_in_one_cluster_are_compared_more_precisely(asked):
    y = np.repeat(pareto(6000, 0.2), 2) * np.random.default_rng(0).lognormal(0, 0.01, 12_000)
    data = DATA.assign(y=y, couple=np.arange(12_000) // 2)
    paired, apart = (fit("y ~ 0 + sex", data, cluster=c).compare(**asked) for c in ("couple", None))
    assert (paired["std_error"] < 0.5 * apart["std_error"]).all()


def test_hidden_parts_that_err_alike_cancel_in_part():
    res = fit("y ~ 0 + sex", DATA.assign(y=pareto(12_000, 0.4)), censor_at=3.7)
    own, found = res.top_index(), res.compare(top_indices=0.05)
    if_independent = np.hypot(*(own["upper"] - own["lower"]))
    assert 0.4 < one(found["upper"] - found["lower"]) / if_independent < 0.75


@pytest.mark.parametrize(("caps", "pairs"), [(None, 200), ((3, 8), 60)])
@pytest.mark.filterwarnings("ignore::tailreg.TailregWarning")
def test_two_samples_of_one_population_seldom_differ(caps, pairs):
    data = pd.DataFrame({"y": pareto(2000 * pairs, 0.4), "g": np.arange(2000 * pairs) % 2})
    data = data.assign(pair=data.index // 2000, cap=np.take(caps or [np.inf] * 2, data["g"]))
    res = fit("y ~ 0 + C(pair):g", data, censor_at="cap" if caps else None)
    found = res.compare(top_indices=0.05, quantiles=0.99, within="pair")
    assert len(found) == 2 * pairs and covers(found, 0) >= 0.92


def test_the_joint_test_is_that_of_a_meta_analysis():
    res = TailIndexModel(**as_groups(pareto((5, 20_000), 0.4))).fit("auto")
    logs = np.log(res.top_index()[["estimate", "lower", "upper"]])
    variances = ((logs["upper"] - logs["lower"]) / 2 / stats.norm.isf(0.025)) ** 2
    q = sm.stats.combine_effects(logs["estimate"].to_numpy(), variances.to_numpy()).q
    # It takes each interval as symmetric, which they nearly are.
    assert_allclose(
        res.compare(top_indices=0.05)[["joint_chi2", "joint_df"]], [[q, 4]] * 4, rtol=0.01
    )


@pytest.mark.parametrize("asked", [{}, {"top_indices": 0.05}])
def test_within_compares_only_those_that_share_a_value(asked):
    res = fit("y ~ sex + sex:C(year)")
    found = res.compare("sex=M, year=2001", within="year", **asked)
    assert found["reference"].tolist() == [f"sex=M, year={x}" for x in (2001, 2002, 2003, 2005)]
    pair = res[["sex=M, year=2003", "sex=F, year=2003"]].compare(**asked)
    assert found.loc[["sex=F, year=2003"]].equals(pair)
    with pytest.raises(ValueError, match="choose from 'sex', 'year'"):
        res.compare(within="age", **asked)


def test_a_comparison_of_xi_shows_the_estimates_that_it_compares():
    found = fit("y ~ 0 + sex", censor_at=3).compare()
    assert "refitted" in one(found["note"])
    assert_allclose(found["xi"] - found["reference_xi"], found["estimate"])
    with pytest.raises(ValueError, match="ratio is not for xi"):
        fit("y ~ sex").compare(ratio=True)


def test_results_of_either_sign_and_without_bounds():
    res = fit("I(-y) ~ 0 + sex", tail="left")
    found, right = res.compare(quantiles=0.5), fit("y ~ 0 + sex").compare(quantiles=0.5)
    assert_allclose(found[["lower", "upper"]], -right[["upper", "lower"]], rtol=0.01)
    assert "two positive estimates" in one(res.compare(quantiles=0.5, ratio=True)["note"])
    heavy = TailIndexModel(**as_groups(pareto((2, 500), 0.65))).fit().compare(mean=True)
    assert (one(heavy["lower"]), one(heavy["upper"])) == (-np.inf, np.inf)


def test_a_table_holds_the_differences():
    res = fit("y ~ sex + C(year)", censor_at=4.5)
    table = res.summary(top_indices=0.05, quantiles=0.99, reference=True, unit=10)
    expected = res.compare(quantiles=0.99)
    shown = table.as_frame().filter(like="Quantile 0.99, difference").dropna()
    assert_allclose(shown, expected[["estimate", "lower", "upper", "pvalue"]] / [10, 10, 10, 1])
    text = " ".join(str(table).split())
    assert f"quantile 0.99 across year, p = {expected['joint_pvalue'].iloc[-1]:.3f}" in text
    assert "across sex" not in text and text.count("Ref.") == 4
    assert max(map(len, str(table).splitlines())) <= 100 and "Difference" in table.as_latex()
    with pytest.raises(ValueError, match="reference='men' is not a subsample"):
        res.summary(reference="men")


def test_a_table_compares_within_a_variable():
    res = fit("y ~ 0 + sex:year")
    table, expected = (
        res.summary(quantiles=0.99, within="sex"),
        res.compare(quantiles=0.99, within="sex"),
    )
    shown = table.as_frame().filter(like="difference").dropna()
    assert_allclose(shown, expected[["estimate", "lower", "upper", "pvalue"]])
    text = " ".join(str(table).split())
    assert f"where sex is M, p = {expected['joint_pvalue'].iloc[-1]:.3f}" in text
    assert text.count("Ref.") == 2


def test_a_trend_is_a_meta_regression():
    years = np.arange(8.0)
    y = pareto((8, 5000), 0.2) * (1 + 0.05 * years + 0.03 * np.cos(5 * years))[:, None]
    res = fit("y ~ 0 + year", pd.DataFrame({"y": y.ravel(), "year": np.repeat(years, 5000)}))
    found, medians = res.trend("year", quantiles=0.5), res.quantile(0.5)["estimate"].to_numpy()
    # The scatter is far larger than the sampling error, so it is nearly least squares.
    line = sm.OLS(medians, sm.add_constant(years)).fit()
    assert_allclose(found[["lower", "upper"]], line.conf_int()[1:], rtol=0.01)
    assert one(found["scatter"]) == pytest.approx(np.sqrt(line.scale), rel=0.05)


@pytest.mark.parametrize("scatter", [0, 0.05])
def test_trends_cover(scatter):
    rng, size = np.random.default_rng(1), (60, 5, 600)
    xi = 0.3 + 0.02 * np.arange(5)[:, None] + scatter * rng.normal(size=(60, 5, 1))
    series, year, _ = np.indices(size).reshape(3, -1)
    data = pd.DataFrame({"y": (rng.random(size) ** -xi).ravel(), "s": series, "year": year})
    res = TailIndexModel.from_formula("y ~ 0 + C(s):year", data).fit()
    assert covers(res.trend("year", top_indices=0.2), 0.02) >= 0.92


def test_a_trend_for_each_value_of_the_other_variables():
    res = fit("y ~ sex + sex:C(year)", censor_at=4.5)
    found = res.trend("year", top_indices=0.05, mean=True)
    assert found.index.tolist() == ["sex=F"] * 2 + ["sex=M"] * 2
    assert res.trend("year")["parameter"].tolist() == ["xi"] * 2
    (axes,) = res.plot_trend("year", top_indices=0.05, labels={"sex=F": "$W$"}).axes
    x, y = axes.lines[1].get_data()
    assert np.diff(y) / np.diff(x) == pytest.approx(found["estimate"].iloc[0])
    assert not axes.get_legend().get_texts()[0].get_parse_math()
    with pytest.raises(ValueError, match="a trend needs numbers"):
        res.trend("sex")
    with pytest.warns(FitWarning, match="needs three subsamples"):
        res[["sex=F, year=2001", "sex=F, year=2002"]].trend("year")


def test_pooling_does_not_flatten_a_trend_and_says_that_it_shrinks_differences():
    model = TailIndexModel.from_formula("y ~ 0 + year", DATA)
    pooled = model.fit("auto", pool=True)
    found, own = (res.trend("year", top_indices=0.05) for res in (pooled, model.fit("auto")))
    assert_allclose(found[["estimate", "lower", "upper"]], own[["estimate", "lower", "upper"]])
    assert "without pooling" in one(found["note"])
    assert pooled.compare(top_indices=0.05)["note"].str.contains("shrinks").all()
    assert "shrinks" in str(pooled.summary(top_indices=0.05, reference=True))


def test_means_beyond_different_top_codes_are_not_compared():
    res = fit("y ~ year", DATA.assign(cap=DATA["year"] - 1997), censor_at="cap")
    with pytest.raises(ValueError, match="give one number"):
        res.compare(means_beyond="cap")
    assert res.compare(means_beyond=8)["estimate"].notna().all()


def test_groups_with_nearly_the_same_rows_hide_nearly_the_same_values():
    groups = {"a": DATA.index >= 0, "b": DATA.index >= 12}
    res = fit("y ~ 1", subsamples=groups, censor_at=4)
    lengths = (
        x["upper"] - x["lower"] for x in (res[["a", "b"]].compare(mean=True), res["a"].mean())
    )
    assert one(next(lengths)) < 0.15 * one(next(lengths))


@pytest.mark.filterwarnings("ignore::tailreg.TailregWarning")
def test_open_intervals_are_compared_without_a_warning_from_numpy():
    res = fit("y ~ sex", DATA.assign(y=pareto(12_000, 0.9) - 30))
    assert not np.isfinite(one(res.compare(mean=True)["upper"]))
