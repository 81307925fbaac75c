"""Strata, replicate weights and implicates."""

from functools import cache

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from tailreg import TailIndexModel, datasets
from tests.helpers import as_groups, covers, ends, numbers, one

REPLICATES = [f"r{i}" for i in range(40)]
STRATA = {"weights": "w", "cluster": "psu", "survey_strata": "stratum"}
REPLICATED = {"weights": "w", "replicate_weights": REPLICATES, "replicate_factor": 4 / 40}


@cache
def survey():
    """Five copies of 20 strata of 6 clusters. Some clusters have no row in region a."""
    rng, n = np.random.default_rng(0), 6000
    unit = np.arange(n) // 50
    scores = 0.4 * rng.normal(size=20)[unit // 6] + 0.5 * rng.normal(size=120)[unit]
    y = stats.norm.cdf(scores + 0.77 * rng.normal(size=n)) ** -0.5
    frame = pd.DataFrame(
        {"y": y, "stratum": unit // 6, "psu": unit % 6, "w": rng.lognormal(3, 0.4, n)}
    )
    frame["region"] = np.where((unit % 5 > 0) & (rng.random(n) < 0.7), "a", "b")
    frame["age"] = rng.integers(20, 80, n)
    factors = rng.choice([-0.2, 0.0, 1.0, 1.0, 1.0, 1.7, 1.5, 2.0], (120, 40))[unit]
    frame[REPLICATES] = frame[["w"]].to_numpy() * factors
    is_imputed = rng.random(n) < 0.3
    copies = [
        frame.assign(copy=i, y=y * np.exp(is_imputed * rng.normal(0, 0.3, n))) for i in range(1, 6)
    ]
    return pd.concat(copies, ignore_index=True)


def first():
    return survey().query("copy == 1")


def fit(data, method="hill", where=None, **options):
    model = TailIndexModel.from_formula("y ~ region", data, "age > 40", **options)
    return model.fit(method, **(where or {"threshold": 2}))["region=a"]


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        (STRATA, (0.4479961264, 0.0261259698)),
        (STRATA | {"cluster": None}, (0.4479961264, 0.0190469853)),
        (REPLICATED, (0.4479961264, 0.0426760163)),
        (STRATA | {"implicate": "copy"}, (0.4522877410, 0.0301080514)),
        (REPLICATED | {"implicate": "copy"}, (0.4522877410, 0.0449347896)),
    ],
)
def test_hill_agrees_with_r(options, expected):
    """The values of survey_values.R, with survey 4.1.1 and mitools 2.4."""
    res = fit(survey() if "implicate" in options else first(), **options)
    assert (one(res.params), one(res.bse)) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("method", "options"),
    [("hill", {}), ("gpd", {}), ("gpd", {"censor_at": 9}), ("gpd", {"rounding": 0.1})],
)
@pytest.mark.filterwarnings("ignore:With this replicate_factor")
def test_replicates_are_refits_at_the_same_threshold(method, options):
    data = first().assign(y=lambda d: d.y.round(1 if "rounding" in options else 9))
    data[REPLICATES] = data[REPLICATES].clip(lower=0.01)
    factors = np.linspace(0.05, 0.15, 8)
    own = {"replicate_weights": REPLICATES[:8], "replicate_factor": factors}
    res = fit(data, method, {"k": 300}, weights="w", **own, **options)
    where = {"threshold": one(res.threshold) - 0.01 * ("rounding" in options)}
    refits = [fit(data, method, where, weights=name, **options) for name in REPLICATES[:8]]
    changes = np.array([one(refit.params - res.params) for refit in refits])
    assert one(res.bse) == pytest.approx(np.sqrt(factors @ changes**2), rel=1e-5)
    (estimate,) = res._fit.estimates
    (full,) = fit(data, method, where, weights="w", **options)._fit.estimates
    rates = np.log([refit._fit.estimates[0].rate / full.rate for refit in refits])
    assert estimate.cov[-1, -1] == pytest.approx(factors @ rates**2, rel=2e-2)


def test_replicates_in_any_form():
    data = first()
    expected = numbers(fit(data, "gpd", **REPLICATED), quantiles=0.999)
    for frame, given in [
        (data, data[REPLICATES]),
        (data, data[REPLICATES].to_numpy()),
        (pl.from_pandas(data), pl.from_pandas(data[REPLICATES])),
        (dd.from_pandas(data, npartitions=3), REPLICATES),
    ]:
        res = fit(frame, "gpd", **REPLICATED | {"replicate_weights": given})
        assert_allclose(numbers(res, quantiles=0.999), expected, rtol=1e-7)


def test_the_rate_has_the_textbook_variance_in_a_stratified_domain():
    data = first()
    inside = (data.region == "a") & (data.age > 40)
    rate = np.average(data.y[inside] > 2, weights=data.w[inside])
    parts = inside * data.w * ((data.y > 2) - rate) / data.w[inside].sum()
    variance = (6 * parts.groupby([data.stratum, data.psu]).sum().groupby(level=0).var()).sum()
    assert fit(data, **STRATA)._fit.estimates[0].cov[-1, -1] == pytest.approx(variance / rate**2)


def test_wald_intervals_follow_rubins_rules():
    res = fit(survey(), "gpd", implicate="copy")
    copies = [fit(part, "gpd") for _, part in survey().groupby("copy")]
    xi, se = (np.array([one(getattr(c, name)) for c in copies]) for name in ("params", "bse"))
    between = 1.2 * xi.var(ddof=1)
    error, df = np.sqrt((se**2).mean() + between), 4 * (1 + (se**2).mean() / between) ** 2
    assert_allclose(ends(res.conf_int(method="wald")), stats.t.interval(0.95, df, xi.mean(), error))
    assert one(res.test(0.3, method="wald")) == pytest.approx(
        2 * stats.t.sf(abs(xi.mean() - 0.3) / error, df)
    )
    assert one(res.nobs) == one(copies[0].nobs)
    lower = ends(res.conf_int(method="wald", alternative="larger"))[0]
    assert one(res.test(lower, method="wald", alternative="larger")) == pytest.approx(0.05)


def test_equal_copies_add_nothing():
    copies = pd.concat([first().assign(copy=i) for i in range(3)])
    levels = {"quantiles": [0.5, 0.999], "tail_means": 0.99}
    pooled, single = (
        fit(d, "auto", {"k": 200}, censor_at=12, **o)
        for d, o in ((copies, {"implicate": "copy"}), (first(), {}))
    )
    assert_allclose(numbers(pooled, **levels), numbers(single, **levels), rtol=1e-6)
    assert_allclose(ends(pooled.gini()), ends(single.gini()), rtol=1e-6)


@pytest.mark.parametrize("method", ["auto", "hill"])
@pytest.mark.parametrize("options", [STRATA, REPLICATED, REPLICATED | {"implicate": "copy"}])
def test_every_result_honours_the_design(method, options):
    data = survey().query("copy < 3") if "implicate" in options else first()
    model, plain = (
        TailIndexModel.from_formula("y ~ region", d, censor_at=15, **o)
        for d, o in ((data, options), (first(), {}))
    )
    res, naive = model.fit(method, threshold=2), plain.fit(method, threshold=2)
    for ask in (lambda r: r.quantile(0.9), lambda r: r.mean(), lambda r: r.tail_probability(3)):
        found, short = ask(res).iloc[0], ask(naive).iloc[0]
        assert found["lower"] < found["estimate"] < found["upper"]
        assert found["upper"] - found["lower"] > 1.1 * (short["upper"] - short["lower"])
    assert res.compare()[["pvalue", "joint_pvalue"]].gt(0.001).all(axis=None)
    assert res.goodness_of_fit()["pvalue"].gt(0.001).all()
    assert res.impute().index.equals(data.index)
    assert (res.impute() > 15).sum() == (data.y >= 15).sum()
    assert len(model.path(method, k=[100, 200])) == 6


def test_stratified_intervals_cover():
    """Each of 10 strata is a tenth of the law, sampled at its own rate."""
    rng, sizes = np.random.default_rng(0), np.array([400, 200, *[50] * 8])
    stratum = np.tile(np.repeat(range(10), sizes), (300, 1))
    data = as_groups(((stratum + rng.random(stratum.shape)) / 10) ** -0.5)
    design = {
        "weights": 1 / sizes[stratum.ravel()],
        "survey_strata": stratum.ravel() + 10 * data["groups"],
    }
    res = TailIndexModel(**data, **design).fit(fraction=0.15)
    assert 0.92 < covers(res.conf_int(), 0.5) < 0.99
    assert 0.92 < covers(res.quantile(0.95), 20**0.5) < 0.99


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"survey_strata": "y"}, "stratum .* has only one row"),
        ({"survey_strata": "stratum", "cluster": "stratum"}, "stratum 0 .* only one cluster"),
        ({"weights": "w", "replicate_weights": REPLICATES}, "replicate_factor together"),
        (REPLICATED | {"weights": None}, "needs weights"),
        (REPLICATED | {"replicate_weights": "r1"}, "two columns or more"),
        (REPLICATED | {"replicate_factor": [1, 2]}, "2 numbers for 40"),
        (REPLICATED | {"weights": np.linspace(1, 9, 6000)}, "if they are multipliers"),
        (REPLICATED | {"cluster": "psu"}, "replicates already allow"),
        ({"implicate": "copy"}, "1 distinct values"),
        ({"implicate": "y"}, "6,000 distinct values"),
        ({"counts": "age", "weights": "w"}, "counts or weights, not both"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        fit(first(), **options)


@pytest.mark.parametrize("feature", ["survey_strata", "implicate", "bracket_end"])
def test_dask_and_other_methods_refuse_by_name(feature):
    data = survey().assign(end=np.inf)
    options = {
        feature: {"survey_strata": "stratum", "implicate": "copy", "bracket_end": "end"}[feature]
    }
    with pytest.raises(ValueError, match=f"{feature} is not supported on a Dask frame"):
        fit(dd.from_pandas(data, npartitions=2), **options)
    with pytest.raises(ValueError, match=f"'moment' does not support {feature}"):
        fit(data, "moment", **options)
    if feature != "bracket_end":
        with pytest.raises(ValueError, match=f"'hybrid' does not support {feature}"):
            fit(data, "gpd", **options).conf_int(method="hybrid")


def test_pooled_shares_and_chances_stay_between_0_and_1():
    scf = datasets.load("scf2019")
    options = {"weights": "weight", "implicate": "implicate", "censor_at": 750_000}
    res = TailIndexModel.from_formula("income ~ 1", scf, **options).fit("auto", drift=0.5)
    assert res.gini()["upper"].item() == res.top_share(0.01)["upper"].item() == 1
    assert res.tail_probability(1e9)["lower"].item() >= 0


@pytest.mark.parametrize("rounding", [None, [1, 5]])
@pytest.mark.filterwarnings("ignore:The tail has heavy ties")
def test_dask_widens_a_sample_quantile_to_the_edges_of_its_heap(rounding):
    frame = pd.DataFrame({"y": np.round(10 * np.random.default_rng(0).random(20_000) ** -0.3)})
    fits = [
        TailIndexModel.from_formula("y ~ 1", data, rounding=rounding).fit()
        for data in (frame, dd.from_pandas(frame, npartitions=3))
    ]
    in_memory, in_bins = (ends(res.quantile(0.5, method="empirical")) for res in fits)
    assert np.ptp(in_memory) >= 1
    assert_allclose(in_bins, in_memory, atol=0.01)
