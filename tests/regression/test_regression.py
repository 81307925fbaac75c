"""Tail regression."""

import pickle

import numpy as np
import pandas as pd
import patsy
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from statsmodels.iolib.summary2 import summary_col

from tailreg import TailIndexModel, TailRegression


def simulate(n, seed=0):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"x": rng.normal(size=n), "g": rng.choice(list("abc"), n)})
    data["y"] = rng.random(n) ** -np.exp(-0.7 + 0.2 * data["x"] + 0.3 * (data["g"] == "b"))
    return data.assign(w=rng.uniform(1, 4, n), home=np.arange(n) // 4)


DATA = simulate(4000)


def fit(formula="y ~ x + g", data=DATA, **options):
    return TailRegression.from_formula(formula, data, **options).fit(threshold=2)


@pytest.mark.parametrize(
    "options", [{}, {"censor_at": 15}, {"weights": "w", "censor_at": 15}, {"cluster": "home"}]
)
def test_one_factor_equals_the_hill_fits(options):
    hill = TailIndexModel.from_formula("y ~ 0 + g", DATA, **options).fit("hill", threshold=2)
    res = fit("y ~ 0 + g", **options)
    assert_allclose(np.exp(res.params), hill.params)
    if "weights" not in options:
        assert res.llf == pytest.approx(hill.llf.sum())
    if len(options) < 2:
        assert_allclose(res.bse, hill.bse / hill.params)
    assert_allclose(fit("y ~ g", **options).predict({"g": list("abc")})["estimate"], hill.params)


def test_agrees_with_a_gamma_glm():
    tail = DATA[DATA["y"] > 2]
    family = sm.families.Gamma(sm.families.links.Log())
    glm = sm.GLM.from_formula("np.log(y / 2) ~ x + g", tail, family=family).fit(
        method="newton", scale=1, start_params=[-0.7, 0, 0, 0]
    )
    res = fit()
    assert list(res.params.index) == list(glm.params.index)
    assert_allclose(res.params, glm.params, atol=1e-8)
    assert_allclose(res.cov_params(), glm.cov_params(), rtol=1e-6)
    assert_allclose(res.conf_int(0.1), glm.conf_int(0.1), atol=1e-7)
    for hypothesis in ("x = 0.2, g[T.b] = g[T.c]", np.eye(4)[1:3]):
        ours, theirs = res.t_test(hypothesis), glm.t_test(hypothesis)
        assert_allclose(ours.summary_frame(), theirs.summary_frame(), atol=1e-6)
        theirs = glm.wald_test(hypothesis, scalar=True)
        assert res.wald_test(hypothesis).pvalue == pytest.approx(theirs.pvalue, rel=1e-5)


def test_coverage_with_censoring():
    results = [
        fit("y ~ x + I(g == 'b')", simulate(1000, seed), censor_at=20) for seed in range(200)
    ]
    lower, upper = np.transpose([res.conf_int().to_numpy() for res in results])
    truth = np.array([[-0.7], [0.3], [0.2]])
    assert ((lower < truth) & (truth < upper)).mean() == pytest.approx(0.95, abs=0.027)


def test_left_tail_units_and_missing_rows():
    base = fit()
    changed = DATA.assign(y=4 - DATA["y"], x=DATA["x"] * 1e6).convert_dtypes()
    changed = pd.concat([changed, changed.head(9).assign(x=pd.NA).astype(changed.dtypes)])
    changed["g"] = changed["g"].astype(pd.CategoricalDtype(list("abcd")))
    res = fit(data=changed, tail="left", origin=4)
    assert_allclose(res.params * [1, 1, 1, 1e6], base.params)
    assert (res.nobs, res.k, res.threshold) == (4000, base.k, 2)


def test_predict_remembers_transforms_also_when_pickled():
    knots = [-0.5, 0.5]
    right = (
        "center(w) + bs(x, knots=knots, degree=2) + C(g, Treatment('b')) + np.log(w):C(home % 2)"
    )
    res = TailRegression.from_formula(f"y ~ {right}", DATA).fit(k=1000)
    new = DATA.head(len(knots)).set_axis(["p", "q"])
    expected = np.exp(patsy.dmatrix(right, DATA)[:2] @ res.params.to_numpy())
    for same in (res, pickle.loads(pickle.dumps(res))):
        found = same.predict(new)
        assert list(found.index) == ["p", "q"]
        assert_allclose(found["estimate"], expected)


def test_predict_intervals_and_missing_covariates():
    res = fit()
    found = res.predict(pd.DataFrame({"x": [np.nan, 0], "g": "a"}))
    assert found.iloc[0].isna().all()
    assert_allclose(found.iloc[1, 1:], np.exp(res.conf_int().loc["Intercept"]))


def test_tables():
    res = fit(weights="w")
    assert_allclose(res.summary().as_frame()["Effect on log xi"], res.tidy()["estimate"])
    table = summary_col([res, fit("y ~ x"), sm.OLS.from_formula("y ~ x", DATA).fit()], stars=True)
    assert f"{res.params['x']:.4f}***" in table.as_text()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fit().predict({"x": [0], "g": ["z"]}), "category 'z', which the fit has not seen"),
        (lambda: fit().predict({"x": [0]}), "'g', which is not a column"),
        (lambda: fit().predict({"x": ["a"], "g": ["a"]}), "was numeric in the fit"),
        (lambda: fit("y ~ I(x - x.mean())").predict({"x": [0]}), "depends on the other rows"),
        (lambda: fit("y ~ I(x > x.quantile(0.99))").predict({"x": [0]}), "on the other rows"),
        (lambda: fit("y ~ pd.qcut(x, 3)").predict({"x": [0, 1, 2]}), "on the other rows"),
        (lambda: fit("y ~ bs(x, 4)").predict({"x": [99]}), "outside the range of the spline"),
        (lambda: fit().t_test("z = 0"), "The coefficients are 'Intercept'"),
        (lambda: fit().wald_test("x = 0, 2 * x = 0"), "are linearly dependent"),
        (lambda: fit("y ~ x + I(2 * x)"), r"'x', 'I\(2 \* x\)' are collinear"),
        (lambda: fit("y ~ I(y < 1.5)"), "level True of .* has no value in the tail"),
        (lambda: fit("y ~ I(y > 30)", censor_at=15), "level True .* only censored values"),
        (lambda: fit("y ~ I(1.0 * (y > 30))", censor_at=15), "estimated only from censored values"),
        (lambda: fit("y ~ I(home == 1)", cluster="home"), "single cluster"),
        (lambda: fit("y ~ I(x / 0)"), "holds .*inf"),
        (lambda: fit(rounding=1), "does not support rounding"),
        (lambda: fit(n_unobserved=1), "does not support n_unobserved"),
        (lambda: fit(origin=3), "is not above origin=3"),
        (lambda: TailRegression(DATA["y"], DATA[["x"]]), "from_formula"),
    ],
)
def test_errors(call, message):
    with pytest.raises(ValueError, match=message):
        call()
