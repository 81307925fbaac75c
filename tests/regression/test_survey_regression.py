"""Regressions under published survey designs. R's values are from vgam_values.R."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tailreg import TailRegression, TailregWarning
from tests.regression.samples import ENDS, NEW, SURVEY, fit, model

FIRST = SURVEY.query("copy == 1")
DESIGN = {"subset": "g != 'c'", "weights": "w", "survey_strata": "stratum", "cluster": "psu"}
RATE = ["rate:Intercept", "rate:x"]


def jackknife(data):
    columns = [
        data["w"] * np.where(data["stratum"] == h, 1.25 * (data["psu"] != j), 1)
        for h in range(12)
        for j in range(5)
    ]
    return {"weights": "w", "replicate_weights": np.transpose(columns), "replicate_factor": 0.8}


def test_a_stratified_domain_agrees_with_r():
    res = fit("y ~ x", FIRST, **DESIGN)
    assert_allclose(res.params[RATE], [-1.2519991637, 0.4220091001], rtol=1e-7)
    assert_allclose(res.bse[RATE], [0.04992454143, 0.04888410218], rtol=1e-5)
    hill = model("y ~ x", FIRST, **DESIGN).fit(threshold=10)
    assert_allclose(hill.params, [-1.3389226585, 0.1625233744], rtol=1e-4)
    # R's sandwich has the expected information for its bread, and ours the observed.
    assert_allclose(hill.bse, [0.05950819601, 0.04664950813], rtol=0.05)


def test_replicates_agree_with_r():
    res = fit("y ~ x", FIRST, subset="g != 'c'", **jackknife(FIRST))
    assert_allclose(res.bse[RATE], [0.04995898426, 0.04896392696], rtol=1e-3)
    by_strata = fit("y ~ x", FIRST, **DESIGN)
    assert_allclose(res.quantile(NEW, 0.99)[ENDS], by_strata.quantile(NEW, 0.99)[ENDS], rtol=0.01)


def test_implicates_agree_with_mitools():
    res = fit("y ~ x", SURVEY, implicate="copy", **DESIGN)
    assert_allclose(res.params[RATE], [-1.2337277392, 0.4316976845], rtol=1e-7)
    assert_allclose(res.bse[RATE], [0.05513425723, 0.05178995218], rtol=1e-5)
    assert res.nobs == (FIRST["g"] != "c").sum()


@pytest.mark.parametrize("method", ["gpd", "hill"])
def test_replicates_equal_a_loop_of_fits(method):
    weights = FIRST["w"].to_numpy()[:, None] * np.random.default_rng(0).poisson(1, (len(FIRST), 8))
    options = {"weights": "w", "replicate_weights": weights, "replicate_factor": 1 / 8}
    res = model(data=FIRST, **options).fit(method, threshold=10)
    loop = [model(data=FIRST, weights=w).fit(method, threshold=10).params for w in weights.T]
    changes = np.array(loop) - res.params.to_numpy()
    assert_allclose(res.cov_params(), changes.T @ changes / 8, atol=1e-5)


def test_replicates_that_are_negative_or_lose_a_level():
    options = jackknife(FIRST)
    options["replicate_weights"][::50, 0] *= -0.1
    options["replicate_weights"][(FIRST["g"] == "c") & (FIRST["y"] > 10), 1] = 0
    assert fit(data=FIRST, **options).bse.between(0.01, 1.5).all()


@pytest.mark.parametrize("method", ["gpd", "hill"])
def test_equal_implicates_change_nothing(method):
    twice = pd.concat([FIRST, FIRST.assign(copy=2)])
    one = model(data=FIRST).fit(method, k=500)
    res = model(data=twice, implicate="copy").fit(method, k=500)
    assert_allclose(res.tidy(), one.tidy(), atol=1e-9)
    assert_allclose(res.quantile(NEW, 0.999)[ENDS], one.quantile(NEW, 0.999)[ENDS])
    assert_allclose(res.effects(x=20)[ENDS], one.effects(x=20)[ENDS])
    assert_allclose(res.goodness_of_fit(), one.goodness_of_fit(), rtol=1e-3)


@pytest.mark.filterwarnings("ignore:The data reject")
def test_implicates_share_a_threshold_and_a_centre():
    data = SURVEY.assign(x=SURVEY["x"] + SURVEY["copy"] / 10)
    res = model("y ~ center(x)", data, implicate="copy").fit("gpd", k=600)
    plain = model("y ~ x", data, implicate="copy").fit("gpd", threshold=res.threshold)
    assert_allclose(res.quantile(NEW, 0.999)[ENDS], plain.quantile(NEW, 0.999)[ENDS], rtol=1e-6)
    assert 0 < res.wald_test("scale:center(x) = 0.2, rate:center(x) = 0.4").pvalue < 1
    assert len(res.predict()) == len(data)


@pytest.mark.parametrize("slope", [1, 5, 300])
def test_a_small_weighted_tail_rejects_a_hypothesis_however_distant(slope):
    rng = np.random.default_rng(0)
    data = {"y": rng.random(600) ** -0.5, "x": rng.normal(size=600), "z": rng.normal(size=600)}
    model = TailRegression.from_formula("y ~ x + z", data, weights=rng.lognormal(0, 0.7, 600))
    res = model.fit(k=100)
    assert res.wald_test("x = 0, z = 0").pvalue > 0.05
    assert res.wald_test(f"x = {slope}").pvalue < 0.05
    assert res.wald_test(f"x = {slope}, z = 0").pvalue < 0.05
    assert res.wald_test(f"Intercept = 0, x = {slope}, z = 0").pvalue < 0.05


@pytest.mark.parametrize("method", ["hill", "gpd"])
@pytest.mark.parametrize("design", ["survey_strata", "cluster"])
def test_a_coefficient_that_rests_on_two_units_is_named(method, design):
    y = np.random.default_rng(0).random(3000) ** -0.5
    unit = np.arange(3000) % 50
    rare = unit < 2 if design == "cluster" else np.isin(np.argsort(np.argsort(-y)), [40, 41, 900])
    model = TailRegression.from_formula("y ~ x", {"y": y, "x": 1 * rare}, **{design: unit})
    with pytest.warns(TailregWarning, match="'x' is in effect estimated from about [12]"):
        res = model.fit(method, k=400)
    assert "very few rows or clusters" in str(res.summary())
