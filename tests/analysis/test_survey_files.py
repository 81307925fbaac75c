"""Survey files as their agencies publish them. R's values are from survey_values.R."""

from functools import cache

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, optimize, stats

from tailreg import DataWarning, TailIndexModel, TailRegression, datasets
from tailreg._analysis.bodies import bodies
from tailreg._core.top import SIMPLE, Top
from tailreg._estimators.design_freedom import design_df
from tests.analysis.test_designs import REPLICATED, REPLICATES, STRATA, first, survey
from tests.helpers import ends, numbers, one, pareto

MODELS = pytest.mark.parametrize("kind", [TailIndexModel, TailRegression])
FEW_CLUSTERS = pytest.mark.filterwarnings("ignore:.*clusters:tailreg.FitWarning")
DOMAIN = "stratum < 10 and age > 40"


def fit(data, method="hill", subset=None, kind=TailIndexModel, **options):
    return kind.from_formula("y ~ 1", data, subset, **options).fit(method, threshold=2)


def df_of(res):
    """Those of Hill's estimate, or those that a regression's interval shows."""
    if hasattr(res, "compare"):
        return res._fit.estimates[0].df
    critical = np.ptp(ends(res.conf_int())) / 2 / one(res.bse)
    return optimize.brentq(lambda df: stats.t.ppf(0.975, df) - critical, 0.5, 1e9)


def paired(data):
    """Eight strata of two clusters."""
    return data.query("stratum < 8").assign(psu=lambda d: d.psu % 2)


def replicated(data, method):
    """The options for the replicates of a sample with two clusters in each stratum."""
    stratum, side = data.stratum.to_numpy(), 2 * data.psu.to_numpy() - 1
    count = stratum.max() + 1
    signs, factor = {
        "JKn": (np.vstack([np.eye(count), -np.eye(count)]), 1 / 2),
        "JK2": (np.eye(count), 1),
        "BRR": (linalg.hadamard(16)[:, 1 : count + 1], 1 / 16),
    }[method]
    replicates = (data.w.to_numpy() * (1 + signs[:, stratum] * side)).T
    return {"weights": "w", "replicate_weights": replicates, "replicate_factor": factor}


@cache
def bootstrapped():
    """A file like the SCF's: each replicate's weight and multiplicity, blank where not drawn."""
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"y": pareto(1500), "w": rng.lognormal(8, 0.5, 1500)})
    times = pd.DataFrame(rng.multinomial(1500, np.full(1500, 1 / 1500), 100).T).replace(0, np.nan)
    return data, times.notna().mul(data.w, axis=0).replace(0, np.nan), times


def fit_bootstrap(replicates, weights=None, **options):
    data = bootstrapped()[0]
    design = {"replicate_weights": replicates, "replicate_factor": 1 / 99}
    return fit(data, weights=data.w if weights is None else weights, **design, **options)


def lonely():
    return first().assign(psu=lambda d: d.psu * (d.stratum > 2))


def three_copies():
    return survey().query("copy <= 3")[["y", "w", "age", "copy"]]


@MODELS
@pytest.mark.parametrize("layout", ["mlong", "flong", "flong by age", "rich list"])
def test_copies_that_differ_in_size_are_refused(kind, layout):
    data = three_copies()
    original = data.query("copy == 1").assign(copy=0)
    is_imputed = original.index % 10 == 0
    parts = {
        "mlong": [original.assign(y=original.y.mask(is_imputed)), data[data.index % 10 == 0]],
        "flong": [original.assign(y=original.y.mask(original.index < 3)), data],
        "flong by age": [original.assign(age=original.age.mask(is_imputed)), data],
        "rich list": [data, original[:10].assign(copy=2, y=1e3)],
    }[layout]
    remedy = "add them to every implicate" if layout == "rich list" else "mi convert flong"
    with pytest.raises(ValueError, match=f"implicates differ in size.*{remedy}"):
        fit(pd.concat(parts), subset="age > 25", kind=kind, implicate="copy")


def test_unimputed_data_are_refused_in_arrays_too():
    y = pareto(500)
    values = np.concatenate([np.where(np.arange(500) < 50, np.nan, y), y, y])
    with pytest.raises(ValueError, match="implicate 0 has 50 rows with a missing value"):
        TailIndexModel(values, implicate=np.repeat([0, 1, 2], 500))


def test_a_filter_on_imputed_values_only_warns_and_subset_does_not():
    data = survey().astype({"copy": pd.CategoricalDtype(range(7))})
    with pytest.warns(DataWarning, match="differ in size.*use subset"):
        filtered = fit(data.query("y > 1.2"), implicate="copy")
    assert_allclose(numbers(filtered), numbers(fit(data, subset="y > 1.2", implicate="copy")))


@MODELS
@pytest.mark.parametrize("blanks", ["not drawn", "one cell", "one column", "all"])
def test_blank_replicates_are_refused(kind, blanks):
    _, weights, times = bootstrapped()
    given = weights * times if blanks == "not drawn" else (weights * times).fillna(0)
    where = {"one cell": (0, 0), "one column": np.s_[:, 0], "all": np.s_[:, :]}
    if blanks in where:
        given.iloc[where[blanks]] = np.nan
    with pytest.raises(ValueError, match=r"replicate_weights has blanks.*fillna\(0\)"):
        fit_bootstrap(given, kind=kind)


def test_blanks_in_rows_that_are_dropped_anyway_do_no_harm():
    data = first().copy()
    data.loc[:9, REPLICATES] = np.nan
    data.loc[10:29, "r3"] = np.nan
    data.loc[10:19, "w"], data.loc[20:29, "y"] = 0, np.nan
    with pytest.warns(DataWarning, match="replicate_weights is missing in 10 rows"):
        res = fit(data, **REPLICATED)
    assert_allclose(numbers(res), numbers(fit(data[30:], **REPLICATED)))


def test_the_recipe_for_the_scf_gives_the_bootstraps_error():
    data, weights, times = bootstrapped()
    whole = weights.fillna(0).clip(lower=0) * times.fillna(0).clip(lower=0)
    tail, res = data.y > 2, fit_bootstrap(whole)
    refits = [np.average(np.log(data.y[tail] / 2), weights=whole[i][tail]) for i in whole]
    assert one(res.bse) ** 2 == pytest.approx(
        np.sum((np.array(refits) - one(res.params)) ** 2) / 99
    )
    with pytest.warns(DataWarning, match="0.6 times the usual variance.*how often each row"):
        fit_bootstrap(weights.fillna(0))
    with pytest.raises(ValueError, match="zero or negative on average"):
        fit_bootstrap(0 * whole)


@pytest.mark.parametrize(("method", "scale"), [("gpd", 1 / 2), ("hill", 1 / 5), ("auto", 1e4)])
def test_the_scale_of_the_replicates_changes_nothing(method, scale):
    def results(data):
        model = TailIndexModel.from_formula("y ~ 0 + region", data, censor_at=25, **REPLICATED)
        res = model.fit(method, threshold=2)
        found = numbers(res, quantiles=0.999, mean=True, gini=True, lorenz=0.5)
        return np.r_[found.ravel(), res.goodness_of_fit()["pvalue"], res.compare()["pvalue"]]

    assert_allclose(results(first().assign(w=first().w * scale)), results(first()), rtol=1e-5)


def test_nor_does_it_in_a_regression_or_on_dask():
    halved = first().assign(w=first().w / 2)
    fits = [fit(data, "gpd", kind=TailRegression, **REPLICATED) for data in (first(), halved)]
    assert_allclose(*(res.bse for res in fits), rtol=1e-6)
    assert_allclose(*(res.goodness_of_fit()["pvalue"] for res in fits), rtol=1e-6)
    on_dask = fit(dd.from_pandas(halved, npartitions=3), **REPLICATED)
    assert_allclose(numbers(on_dask), numbers(fit(first(), **REPLICATED)))


@pytest.mark.parametrize("mean", [1, 3000])
def test_multipliers_are_refused_on_any_scale(mean):
    data, _, times = bootstrapped()
    with pytest.raises(ValueError, match="if they are multipliers"):
        fit_bootstrap(times.fillna(0), data.w / data.w.mean() * mean)


def test_beside_equal_weights_multipliers_are_right():
    times = bootstrapped()[2].fillna(0)
    assert_allclose(*(fit_bootstrap(times, np.full(1500, w)).bse for w in (1, 700.1)))


def test_weights_rescaled_in_one_year_alone_are_noticed():
    data, weights, times = bootstrapped()
    with pytest.warns(DataWarning, match="do not average to the weights"):
        fit_bootstrap((weights * times).fillna(0), data.w / (1 + data.index % 2))


@FEW_CLUSTERS
@pytest.mark.parametrize(("method", "error"), [("JKn", 0.0143848425), ("JK2", 0.0146241702)])
def test_jackknives_of_pairs_agree_with_r(method, error):
    data = paired(first())
    assert one(fit(data, **replicated(data, method)).bse) == pytest.approx(error, rel=1e-7)


@pytest.mark.parametrize(("factor", "words"), [(1 / 2, "0.5 times.*factor 1"), (8, "too long")])
def test_a_wrong_factor_is_noticed(factor, words):
    data = paired(first())
    with pytest.warns(DataWarning, match=words):
        fit(data, **replicated(data, "JK2") | {"replicate_factor": factor})


@cache
def even(copies=1):
    """Eight strata whose clusters all move xi alike, so that only the design limits the df."""
    rng, unit = np.random.default_rng(0), np.repeat(range(16), 200)
    y = np.tile(np.linspace(0.002, 0.998, 200), 16) ** -np.where(unit % 2, 0.6, 0.4)
    data = pd.DataFrame({"stratum": unit // 2, "psu": unit % 2, "w": 1.0, "y": y})
    data["g"] = rng.integers(2, size=len(y))
    return pd.concat(
        [data.assign(copy=i, y=y * rng.lognormal(0, 0.1 * (i > 0), len(y))) for i in range(copies)]
    )


@FEW_CLUSTERS
@MODELS
@pytest.mark.parametrize("method", ["JKn", "BRR"])
@pytest.mark.parametrize(("subset", "df"), [(None, 8), ("stratum < 5", 5)])
def test_replicates_have_their_rank_less_one_as_degrees_of_freedom(kind, method, subset, df):
    """As R's degf has for such replicates, and as the strata themselves give."""
    for options in (replicated(even(), method), STRATA):
        assert df_of(fit(even(), subset=subset, kind=kind, **options)) == pytest.approx(df)


@FEW_CLUSTERS
@MODELS
@pytest.mark.parametrize("design", ["strata", "replicates"])
def test_implicates_add_no_degrees_of_freedom_to_the_design(kind, design):
    data = even(5)
    options = STRATA if design == "strata" else replicated(data, "JKn")
    assert df_of(fit(data, kind=kind, implicate="copy", **options)) == pytest.approx(8)


@FEW_CLUSTERS
def test_intervals_of_implicates_keep_to_the_design_too():
    model = TailIndexModel.from_formula("y ~ 0 + g", even(5), implicate="copy", **STRATA)
    res = model.fit("hill", threshold=2)
    xi, se, critical = res.params, res.bse, stats.t.ppf(0.975, 8)
    found = res.conf_int(method="wald")  # Hill's is on the log scale
    assert (found["upper"] - found["lower"] >= 2 * xi * np.sinh(critical * se / xi)).all()


@FEW_CLUSTERS
@pytest.mark.parametrize("copies", [1, 5])
def test_a_comparison_has_no_more_degrees_of_freedom_than_the_design(copies):
    """Both groups lie in the same 8 strata, so their degrees of freedom do not add up."""
    data = even(copies)
    options = replicated(data, "JKn") | {"implicate": "copy" if copies > 1 else None}
    res = TailIndexModel.from_formula("y ~ 0 + g", data, **options).fit("hill", threshold=2)
    gap = res.compare().iloc[0]
    assert gap["upper"] - gap["lower"] == pytest.approx(
        2 * stats.t.ppf(0.975, 8) * gap["std_error"]
    )


@pytest.mark.parametrize(
    ("rule", "of_hill", "of_rate", "of_mean", "of_logit"),
    [
        ("adjust", 0.038806599, 0.0271317744, 0.014005236, [0.37758780089, 0.00562802263]),
        ("average", 0.045736843, 0.0252968362, 0.0112491761, [0.35144696698, 0.00525448121]),
        ("certainty", 0.0382661883, 0.0211648517, 0.00941173595, [0.29404162872, 0.00439621439]),
    ],
)
def test_lonely_strata_agree_with_r(rule, of_hill, of_rate, of_mean, of_logit):
    options = STRATA | {"lonely_psu": rule}
    by_label = TailIndexModel.from_formula("y ~ 1", lonely(), subsamples={"a": DOMAIN}, **options)
    for res in (fit(lonely(), subset=DOMAIN, **options), by_label.fit("hill", threshold=2)):
        assert one(res.bse) == pytest.approx(of_hill, rel=1e-7)
        (estimate,) = res._fit.estimates
        assert estimate.rate * estimate.cov[-1, -1] ** 0.5 == pytest.approx(of_rate, rel=1e-7)
        ((_, body),) = bodies(res._fit, list(res.params.index), [], "mean")
        assert body.error(np.minimum(body.values, 1.5))[0] == pytest.approx(of_mean**2, rel=1e-7)
    regression = TailRegression.from_formula("y ~ age", lonely(), DOMAIN, **options)
    errors = regression.fit("gpd", threshold=2).bse[["rate:Intercept", "rate:age"]]
    assert_allclose(errors, of_logit, rtol=1e-5)
    assert "stratum" in str(res.summary(details=True)).split("domain")[1]


@pytest.mark.parametrize("rule", ["adjust", "average", "certainty"])
def test_a_rule_changes_nothing_where_no_stratum_is_lonely(rule):
    fits = [fit(lonely(), "gpd", "stratum > 2", **STRATA, lonely_psu=own) for own in (rule, "fail")]
    assert_allclose(*(numbers(res, mean=True) for res in fits))


@MODELS
@pytest.mark.parametrize(
    ("subset", "options", "message"),
    [
        ("stratum > 1", STRATA, "stratum 2 .* only one cluster, so .* lonely_psu"),
        ("stratum > 0", STRATA, "only one cluster, as does one other"),
        (None, STRATA, "only one cluster, as do 2 others"),
        (None, STRATA | {"lonely_psu": "remove"}, "lonely_psu.*'certainty'"),
        (None, {"cluster": "psu", "lonely_psu": "adjust"}, "give survey_strata too"),
        (None, STRATA | {"cluster": "stratum", "lonely_psu": "average"}, "0 clusters that are not"),
        (None, STRATA | {"cluster": "stratum", "lonely_psu": "certainty"}, "lonely_psu='adjust'"),
    ],
)
def test_lonely_strata_that_are_refused(kind, subset, options, message):
    with pytest.raises(ValueError, match=message):
        fit(lonely(), "gpd", subset, kind, **options)


def test_each_result_in_a_table_is_pooled_within_its_own_bounds():
    scf = datasets.load("scf2019").query("implicate < 3")
    options = {"weights": "weight", "implicate": "implicate", "censor_at": 750_000}
    res = TailIndexModel.from_formula("income ~ 1", scf, **options).fit("auto", drift=0.5)
    together = res.tidy(mean=True, gini=True)[["lower", "upper"]].to_numpy()[1:]
    assert_allclose(together, [ends(res.mean()), ends(res.gini())])
    assert together[1, 1] == 1


@pytest.mark.parametrize("strata", [40, 150])
def test_the_rank_of_many_replicates(strata):
    unit = np.arange(3000) % (2 * strata)
    data = pd.DataFrame({"stratum": unit // 2, "psu": unit % 2, "w": 1.0})
    replicates = replicated(data, "JKn")["replicate_weights"]
    top = Top(np.zeros(3000), np.zeros(3000, bool), replicates=replicates)
    assert design_df(top, SIMPLE) == strata == np.linalg.matrix_rank(replicates) - 1
    assert design_df(top, SIMPLE, at_most=12.5) == 12.5
