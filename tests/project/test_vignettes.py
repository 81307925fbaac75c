"""Every vignette runs and opens as a notebook, and its output bears out what its text concludes."""

import re
from functools import cache
from types import SimpleNamespace

import jupytext
import nbformat
import numpy as np
import pandas as pd
import pytest

from scripts.build_vignettes import HERE, NAMES, build
from tailreg import edgeworth

ENDS = ["lower", "upper"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("vignettes")


@pytest.fixture(scope="module")
def run(folder):
    """The variables of a vignette, which is built once."""
    return cache(lambda name: SimpleNamespace(**build(name, folder)))


def contains(interval, value):
    return interval["lower"] < value < interval["upper"]


def note_lengths(page):
    """The printed lines under each table, without that on differences or footnotes on rows."""
    notes = re.findall(r"^Notes: .*\n(?:(?!```|\(a\) ).+\n)*", page, re.MULTILINE)
    return [note.count("\n") for note in notes]


@pytest.mark.parametrize("name", NAMES)
def test_opens_as_a_notebook(name):
    notebook = jupytext.read(HERE / f"{name}.py")
    nbformat.validate(notebook)
    assert {cell.cell_type for cell in notebook.cells} == {"markdown", "code"}
    assert "**Data.**" in notebook.cells[0].source
    assert f"({name}.md)" in (HERE / "README.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", NAMES)
def test_builds_a_page(name, run, folder):
    run(name)
    page = (folder / f"{name}.md").read_text(encoding="utf-8")
    figures = re.findall(r"^!\[.+\]\((.+)\)$", page, re.MULTILINE)
    assert figures
    assert all((folder / figure).exists() for figure in figures)
    assert "```text" in page
    assert str(HERE.parent) not in page
    warns = name in ("top_coded_earnings", "birth_weight", "hurricanes", "floods", "many_groups")
    warns |= name == "top_shares"
    assert ("**TailregWarning:**" in page) == warns
    assert all((HERE / link).exists() for link in re.findall(r"[\w./-]+\.md\b", page))


@pytest.mark.parametrize("name", NAMES)
def test_notes_have_at_most_five_lines(name, run, folder):
    run(name)
    page = (folder / f"{name}.md").read_text(encoding="utf-8")
    lengths = note_lengths(page)
    assert len(lengths) == page.count("Notes: ")
    assert max(lengths, default=0) <= 5


def test_notes_in_the_readme_have_at_most_five_lines():
    assert max(note_lengths((HERE.parent / "README.md").read_text(encoding="utf-8"))) <= 5


def test_days_overstate_frequent_floods_and_understate_their_error(run):
    v = run("floods")
    floods = v.floods.return_level([2, 10]).loc["all"]
    assert 0.25 < floods.loc[2, "estimate"] / v.by_days.loc[2, "estimate"] < 0.4
    assert (v.highest > floods.loc[2, "estimate"]).sum() == 4
    assert floods.loc[10, "upper"] > 10 * v.by_days.loc[10, "upper"]
    assert v.by_gap["estimate"].max() < 1.2 * v.by_gap["estimate"].min()


def test_layers_agree_with_the_burning_cost_and_need_their_deductibles(run):
    v = run("claims")
    reached = v.prices[v.prices["claims"] > 0]
    assert reached["burning"].between(reached["lower"], reached["upper"]).all()
    assert v.prices["burning"].iloc[-1] == 0 < v.prices["lower"].iloc[-1]
    truth, declared, ignored = v.per_loss["estimate"]
    assert declared == pytest.approx(truth, rel=0.15) and ignored > 1.5 * truth


def test_fire_claims(run):
    v = run("getting_started")
    index = v.res.conf_int().loc["all"]
    assert index["lower"] < 0.5 < index["upper"] < 1
    rare = v.res.quantile(0.999).iloc[0]
    assert round(rare["estimate"]) == 94 and rare["upper"] > 2 * rare["estimate"]

    default, others = v.by_rule.loc["sqrt"], v.by_rule.drop("sqrt")
    assert others["k"].max() > 10 * default["k"]
    assert others["estimate"].between(default["estimate"], default["upper"]).all()
    assert (others["upper"] - others["lower"] < default["upper"] - default["lower"]).all()

    profile, wald = (v.res.quantile(0.999, method=m).iloc[0] for m in ("profile", "wald"))
    assert profile["upper"] - profile["estimate"] > 2 * (profile["estimate"] - profile["lower"])
    assert wald["upper"] < 0.8 * profile["upper"]


def test_groups_differ_in_a_quantile_and_not_in_the_top_index(run):
    v = run("top_coded_earnings")
    everyone = v.auto["all"]
    assert np.ptp(everyone.conf_int().to_numpy()) > 10 * np.ptp(
        everyone.top_index()[ENDS].to_numpy()
    )
    assert (v.auto.quantile(0.999)["estimate"] > v.CAP).all()
    indices = v.ratios.query("parameter == 'top_index'")
    assert (indices["joint_pvalue"] > 0.05).all() and (indices["pvalue"] > 0.05).all()
    white = v.ratios.query("parameter == 'quantile'").loc["ethnicity=cauc"]
    assert white["estimate"] == pytest.approx(1.5, abs=0.1) and white["lower"] > 1


def test_ignoring_the_cap_thins_the_tail(run):
    v = run("top_coded_earnings")
    declared, shortcuts = v.effect.loc["cap declared"], v.effect.drop("cap declared")
    assert (shortcuts["tail index"] < 0).all()
    assert declared["tail index"] > 0.2
    assert (declared["0.999 quantile"] / shortcuts["0.999 quantile"]).between(1.8, 2.5).all()
    assert declared["0.999 quantile"] > v.CAP

    jumps = v.paths.diff().abs().max()
    assert 0.05 < jumps["heaping modelled"] < 0.6 * jumps["heaping ignored"]


def test_men_earn_more_but_no_tail_is_shown_heavier(run):
    v = run("top_coded_earnings")
    sexes = ["sex=female", "sex=male"]
    for res, method in ((v.res, "hybrid"), (v.heaped, "profile")):
        women, men = res[sexes].quantile(0.99, method=method).itertuples()
        assert women.upper < men.lower

    plain, heaped = v.res.params, v.heaped.params
    assert plain["sex=female"] - plain["sex=male"] > 0.2
    assert (
        abs(heaped["sex=female"] - heaped["sex=male"])
        < (plain["sex=female"] - plain["sex=male"]) / 2
    )
    assert plain["age=18-39"] < plain["age=40+"]
    assert heaped["age=18-39"] > heaped["age=40+"]
    assert (v.heaped.compare()["joint_pvalue"] > 0.05).all()


def test_ipums_loader(run, tmp_path):
    v = run("top_coded_earnings")
    path = tmp_path / "cps.csv"
    path.write_text(
        "YEAR,AGE,SEX,RACE,HISPAN,INCLONGJ\n"
        "2019,17,1,100,0,4000\n"
        "2019,18,1,100,100,25000\n"
        "2019,30,2,200,0,99999999\n"
        "2019,45,2,651,902,450000\n"
        "2019,70,1,801,612,-500\n"
        "2019,71,2,100,0,9000\n"
    )
    people = v.load_ipums(path)
    assert people["earnings"].tolist() == [25_000, 0, 450_000, -500]
    assert people["sex"].tolist() == ["male", "female", "female", "male"]
    assert people["race"].tolist() == ["white", "black", "Asian", "other"]
    assert people["hispanic"].tolist() == [True, False, False, True]
    assert [band.left for band in people["age"]] == [18, 30, 40, 60]

    rng = np.random.default_rng(0)
    crowd = people.sample(24_000, replace=True, random_state=rng)
    crowd["earnings"] = 30_000 * rng.random(len(crowd)) ** -0.45
    res = v.fit_ipums(crowd)
    assert res.n_censored["all"] == (crowd["earnings"] >= 310_000).sum()
    assert "female, Asian" in res.summary(method="hybrid", quantiles=0.99).as_text()


def test_birth_weights(run):
    v = run("birth_weight")
    naive, honest = (v.overall.conf_int(method=m).loc["all"] for m in ("wald", "honest"))
    assert honest["lower"] < naive["lower"] < naive["upper"] < honest["upper"]

    for method, apart in (("wald", True), ("honest", False)):
        index = v.res.conf_int(method=method)
        assert (index.loc["smoker", "lower"] > index.loc["benchmark", "upper"]) == apart

    with pytest.warns(UserWarning, match="outside the support"):
        percentile = v.res.quantile(0.01, method="honest").droplevel(1)
    benchmark = percentile.loc["benchmark"]
    assert (percentile["lower"] < benchmark["upper"]).all()
    assert (percentile["upper"] > benchmark["lower"]).all()
    assert percentile.loc[v.res.nobs.nsmallest(2).index, "estimate"].isna().all()
    assert v.by_origin[3.5] > 2 * v.by_origin[5]

    hill, fixed_k = v.small.loc["Hill, naive"], v.small.loc["fixed-k"]
    assert hill.loc["xi", "lower"] > 0
    assert contains(fixed_k.loc["xi"], 0)
    assert fixed_k.loc["quantile", "lower"] < hill.loc["quantile", "lower"]


def test_a_full_file_of_births(run):
    v = run("birth_weight")
    assert (v.by_rule.k < 0.01 * v.by_rule.nobs).all()
    assert set(v.by_rule.quantile(0.01)["method"]) == {"empirical"}
    boys = v.large.effects(x=[1.5, 2.5]).xs("boy", level=1).droplevel(1)
    assert set(boys["method"]) == {"empirical"}
    assert contains(boys.loc[1.5], 1) and boys.loc[2.5, "upper"] < 1


def natality_record(age=20, race=1, school=10, married=1, care=1, sex=1, grams=3400, tobacco=2):
    line = ["0"] * 350
    fields = {70: f"{age:02}", 80: f"{race:02}", 83: f"{school:02}", 87: married, 109: care}
    for first, value in (fields | {189: sex, 193: f"{grams:04}", 242: tobacco}).items():
        line[first - 1 : first - 1 + len(str(value))] = str(value)
    return "".join(line) + "\n"


def test_natality_loader(run, tmp_path):
    v = run("birth_weight")
    path = tmp_path / "natality.dat"
    path.write_text(
        natality_record(age=31, race=2, school=9, married=2, care=4, sex=2, grams=850, tobacco=1)
        + natality_record(school=99, married=9, care=5, grams=9999, tobacco=9)
    )
    known, unknown = (row for _, row in v.load_natality(path).iterrows())
    assert known.tolist() == [31, 2, 9, 2, 4, 2, 850, 1, 0.85]
    assert unknown.dropna().to_dict() == {"mother_age": 20, "race": 1, "sex": 1}

    changes = [{}, {"school": 12}, {"sex": 2}, {"married": 2}, {"race": 2}, {"care": 4}]
    changes += [{"tobacco": 1}, {"age": 35}] + 8 * [{"age": 27}]  # 27 is the median
    path.write_text("".join(natality_record(**change) for change in changes))
    records = pd.concat([v.load_natality(path)] * 200)
    records["weight"] = 4 - 0.5 * np.random.default_rng(0).random(len(records)) ** -0.2
    res = v.fit_natality(records)
    assert res.nobs.tolist() == [200] * 8
    assert "no pre-visit" in res.summary(method=["wald", "honest"], quantiles=0.01).as_text()


def test_hurricanes_agree_with_mueller_and_wang(run):
    v = run("hurricanes")
    printed = [[33.9, 589.7], [13.6, 139.1], [8.1, 30.0], [23.5, 337.6], [16.5, 116.3]]  # Table 4
    gaps = np.abs(v.found.to_numpy() / printed - 1)
    assert np.argwhere(gaps > 0.04).tolist() == [[2, 0]]

    assert v.res.params["all"] == pytest.approx(0.5)
    assert all(contains(v.quantiles.loc[h], v.damage.max()) for h in (0.1, 1))
    change = v.worst.loc[0.1] / v.quantiles.loc[0.1]
    assert change["lower"] == pytest.approx(1, abs=0.15)
    assert change["upper"] > 3


def test_disasters(run):
    v = run("disasters")
    hill, none, four = "Hill", "fixed-k, 0 missing", "fixed-k, 4 missing"
    assert v.index.loc[hill, "upper"] < v.index.loc[none, "lower"]
    assert (v.index.loc[four, ENDS] > v.index.loc[none, ENDS]).all()
    assert v.aversion.loc[hill, "lower"] > 3
    assert v.aversion.loc[four, "upper"] == pytest.approx(1, abs=0.1)
    for table in (v.index, v.aversion):
        by_method, by_missing = table.loc[none] - table.loc[hill], table.loc[four] - table.loc[none]
        assert (by_method.abs() > by_missing.abs()).all()


@pytest.mark.parametrize(("xi", "printed"), [(0.17, 3.73), (0.57, 1.04), (1, 0.58)])
def test_risk_aversion_agrees_with_wang_and_xiao_table_7(run, xi, printed):
    assert run("disasters").risk_aversion(xi) == pytest.approx(printed, abs=0.015)


def test_predicted_coverage_agrees_with_simulation(run):
    v = run("which_interval_covers")
    table = v.small_k
    assert ((table["coverage"] - table["predicted"]).abs() < 3 * table["coverage_se"]).all()
    assert table.loc["wald", "coverage"] < 0.92
    assert (table.loc[["lr", "bartlett"], "length"] < table.loc["score", "length"]).all()

    small = v.coverage.loc[:60]
    ks = small.index.to_numpy()
    for method in ("wald", "score"):
        predicted = edgeworth.coverage(method, ks, mu=ks**1.5 / (2 * v.n), rho=-1)
        assert small[method].to_numpy() == pytest.approx(predicted, abs=0.025)
    assert v.coverage.loc[120, "wald"] < 0.85 < 0.95 < v.coverage.loc[120, "honest"]
    assert v.coverage.loc[180, "honest"] < 0.9


def test_regression_estimators_against_hill(run):
    contest = run("which_interval_covers").contest
    pareto, student = contest.loc["Pareto", "rmse"], contest.loc["|t(3)|"]
    for name in ("wls", "ols"):
        assert pareto["Hill, k=2000"] < pareto[name] < pareto["Hill, k=200"]
        rmse = student["rmse"]
        assert rmse[name] == pytest.approx(rmse["Hill, k=200"], rel=0.2)
        assert rmse[name] < rmse["Hill, k=2000"] / 3
        assert student.loc[name, "coverage"] < 0.5
    assert (student["coverage"] < 0.9).all()


def test_schooling_raises_the_top_of_wages(run):
    v = run("covariates")
    low, high = (fit.goodness_of_fit().loc["all", "pvalue"] for fit in v.fits.values())
    assert low < 0.01 and high > 0.05
    for fit in v.first.values():
        assert fit.conf_int().loc["rate:education", "lower"] > 0
        assert "reject the form of the logit" in fit.summary().as_text()
    assert not any("reject" in fit.summary().as_text() for fit in v.fits.values())
    assert contains(v.res.conf_int().loc["scale:education"], 0)
    assert "(a) The result uses logit models" in v.table.as_text()
    assert (v.percentiles["estimate"] > 2374.15).all()
    assert v.percentiles.loc["college", "lower"] < v.percentiles.loc["high school", "upper"]
    risk, change = v.table.as_frame().loc["education: +1"].to_dict("records")
    assert 1.35 < risk["Estimate"] < 1.45
    assert 100 < change["95% interval lower"] < 1000 < change["95% interval upper"]


def test_a_pooled_model_of_few_births(run):
    v = run("birth_weight")
    risks = v.together.effects(x=2.5).droplevel(1)
    assert contains(risks.loc["few_visits"], 2) and risks.loc["few_visits", "lower"] > 1
    assert contains(risks.loc["smoker"], 1) and 1.4 < risks.loc["smoker", "estimate"] < 1.6
    apart, pooled = v.first["subsamples"], v.first["regression"]
    assert (pooled["upper"] - pooled["lower"] < apart["upper"] - apart["lower"]).all()
    assert (pooled["lower"] > 0).all()


def test_a_false_effect_fades_as_the_threshold_rises(run):
    v = run("covariates")
    low, *higher = v.on_index.values()
    assert low["lower"] > 0
    assert all(contains(row, 0) for row in higher)

    heavier, only_higher = v.slopes.values()
    assert (heavier["lower"] > 0).all()
    assert contains(heavier.iloc[-1], 0.05)
    assert only_higher["lower"].iloc[0] > 0
    assert contains(only_higher.iloc[-1], 0)


def test_the_repair_of_a_top_code(run):
    v = run("top_shares")
    for table in (v.income, v.wealth):
        assert table["truth"].between(table["lower"], table["upper"]).all()
    top = v.income.loc["top 1%"]
    assert top["unchanged"] < top["times_1_5"] < top["truth"] / 2 < top["estimate"]
    assert top["upper"] > 0.5

    errors = v.wealth[["estimate", "unchanged", "times_1_5"]].sub(v.wealth["truth"], axis=0).abs()
    assert (errors.idxmin(axis=1) == "estimate").all()
    lowest = v.wealth.loc["5 million"]
    assert (lowest["estimate"] > lowest["truth"]).all()
    assert lowest["upper"].to_numpy() == pytest.approx(1)

    groups = ["college=False", "college=True"]
    indices, means = v.tails.params[groups], v.tails[groups].mean_beyond("cap")["estimate"]
    implied = 1 / (1 - indices)  # a power law's mean beyond a point, as a multiple of it
    assert means.max() / means.min() < implied.max() / implied.min()

    assert v.cps.loc[v.cps["wage"] == v.CAP, "college"].mean() > 0.5
    assert 0.7 < v.premium["college premium"].diff().iloc[1] / v.premium["std. error"].max() < 1.3


def test_a_published_table(run):
    v = run("published_tables")
    assert v.gini["truth"].between(v.gini["lower"], v.gini["upper"]).all()
    assert (v.gini["estimate"] - v.gini["truth"]).abs().max() < 0.025
    young = v.share.loc["brackets alone"].iloc[0]
    assert 0.6 < young["estimate"] / young["truth"] < 0.75 and young["upper"] < young["truth"]
    errors = (v.share["estimate"] - v.share["truth"]).abs().groupby("given", sort=False).mean()
    assert errors.is_monotonic_decreasing
    assert v.gini.loc["bracket_mean", "estimate"].idxmin() == "age=18-39"


def test_groups_that_borrow(run):
    alone, pooled = run("top_coded_earnings").borrowing.values()
    assert np.ptp(pooled.params) < 0.15
    assert (np.diff(pooled.conf_int()) < np.diff(alone.conf_int())).all()

    births = run("birth_weight").borrowed
    first = births.quantile(0.01).droplevel(1)[births.nobs < 25]
    assert (births.params.abs() < 0.15).all()
    assert len(first) == 3 and (first["lower"] == 0).all() and (first["upper"] > 2).all()


def test_forty_groups_differ_in_level_more_than_in_shape(run):
    v = run("many_groups")
    assert v.pooled.params.std() < v.fits["alone"].params.std() / 3
    assert v.ratios["pooled"].median() < v.ratios["alone"].median()
    assert v.ratios["pooled"].max() < 4 < 20 < v.ratios["alone"].max()
    sixth = v.pooled.quantile(0.995)["estimate"].nlargest(6).min()
    assert v.by_region.loc["17+ years"].min() >= sixth
    assert v.by_region.std().min() > 2 * v.by_region.std(axis=1).max()
