"""The generalized Pareto regression, against other fits of the same likelihood."""

import pickle

import numpy as np
import pandas as pd
import patsy
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy.stats import genpareto
from statsmodels.tools.numdiff import approx_fprime, approx_hess

from tailreg import TailIndexModel, TailregWarning
from tests.regression.samples import DATA, ENDS, NEW, SURVEY, fit, model, simulate


def rounded(data):
    units = np.random.default_rng(1).choice([1e-9, 0.5, 2], len(data), p=[0.3, 0.4, 0.3])
    return data.assign(y=np.round(data["y"] / units) * units)


@pytest.mark.parametrize("options", [{}, {"censor_at": 20}, {"weights": "w", "censor_at": 20}])
@pytest.mark.filterwarnings("ignore::tailreg.ExtrapolationWarning")
def test_a_saturated_model_equals_the_separate_fits(options):
    apart = TailIndexModel.from_formula("y ~ 0 + g", DATA, **options).fit(threshold=10)
    res, groups = model("y ~ g", **options).fit("gpd", index="g", threshold=10), {"g": list("abc")}
    assert_allclose(res.predict(groups)["estimate"], apart.params, atol=1e-6)
    for name, level in (("quantile", 0.999), ("tail_mean", 0.99), ("tail_probability", 15)):
        ours, theirs = getattr(res, name)(groups, level), getattr(apart, name)(level)
        assert_allclose(ours["estimate"], theirs["estimate"], rtol=1e-5)
    assert res.bse["index:Intercept"] == pytest.approx(apart.bse.iloc[0], rel=0.01)


@pytest.mark.parametrize("options", [{}, {"censor_at": 19}])
@pytest.mark.filterwarnings("ignore::tailreg.ExtrapolationWarning")
def test_rounding_equals_the_one_sample_fit(options):
    data, options = rounded(DATA), {"rounding": [0.5, 2], **options}
    one, res = TailIndexModel(data["y"], **options).fit(threshold=10), fit("y ~ 1", data, **options)
    assert res.params["index:Intercept"] == pytest.approx(one.params["all"], abs=1e-5)
    assert res.bse["index:Intercept"] == pytest.approx(one.bse["all"], rel=1e-3)
    assert_allclose(res.quantile(NEW[:1], 0.999)["estimate"], one.quantile(0.999)["estimate"], 1e-4)


def test_rounding_recovers_the_unrounded_fit():
    res, exact = fit(data=rounded(DATA), rounding=[0.5, 2]), fit()
    assert (abs(res.params - exact.params) < 1.5 * exact.bse)[:5].all()
    assert_allclose(*(r.tail_probability(NEW, 15)["estimate"] for r in (res, exact)), rtol=0.1)
    assert res.goodness_of_fit().loc["all", "pvalue"] > 0.01


def test_agrees_with_vgam():
    """The values are from vgam_values.R."""
    data = SURVEY.query("copy == 1")
    res = model(data=data).fit("gpd", index="x", threshold=10)
    scale, index = [1.1770596, -0.1445984, -0.3250881, 0.0880428], [0.1260774, 0.1267283]
    assert_allclose(res.params[:6], scale + index, atol=1e-6)
    logit = smf.logit("I(1 * (y > 10)) ~ x + g", data).fit(disp=False)
    assert_allclose(res.params[6:], logit.params, atol=1e-8)
    assert_allclose(res.bse[6:], logit.bse, rtol=1e-6)
    assert res.llf == pytest.approx(-1888.839272 + logit.llf)
    assert res.aic == pytest.approx(20 - 2 * res.llf)


def test_own_caps_against_scipys_likelihood():
    data = DATA.assign(cap=np.where(DATA["g"] == "a", 16.0, 22.0))
    res = model(data=data, censor_at="cap").fit("gpd", index="x", threshold=10)
    tail = data.query("y > 10")
    x = np.asarray(patsy.dmatrix("x + g", tail))

    def llf(theta):
        law = genpareto(theta[4] + theta[5] * tail["x"], 10, np.exp(x @ theta[:4]))
        return np.where(
            tail["y"] < tail["cap"], law.logpdf(tail["y"]), law.logsf(tail["cap"])
        ).sum()

    theta = res.params.to_numpy()[:6]
    assert_allclose(approx_fprime(theta, llf, centered=True), 0, atol=1e-4)
    assert_allclose(
        res.cov_params().iloc[:6, :6], -np.linalg.inv(approx_hess(theta, llf)), 1e-3, 1e-7
    )


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("options", [{}, {"weights": "w", "cluster": "home"}])
def test_scale_shift_order_and_side_do_not_matter(seed, options):
    data = simulate(1500, seed, xi=0.4 * seed - 0.2)
    scale = 10.0 ** (9 * (seed - 1))
    other = data.assign(y=-scale * (data["y"] + 7), x=1e5 * data["x"] + 3, w=1e4 * data["w"])
    base = model(data=data, **options).fit("gpd", k=300)
    res = model(data=other.sample(frac=1, random_state=0), tail="left", **options).fit("gpd", k=300)
    ours = res.quantile(NEW.assign(x=1e5 * NEW["x"] + 3), 0.002)[["estimate", "upper", "lower"]]
    assert_allclose(-ours / scale - 7, base.quantile(NEW, 0.998)[ENDS], rtol=1e-5)
    risks = res.effects(x=-scale * 20).loc["g", ENDS]
    assert_allclose(risks, base.effects(x=13).loc["g", ENDS], rtol=1e-5)
    changes = res.effects(q=0.002).loc["g", ["estimate", "upper", "lower"]]
    assert_allclose(-changes / scale, base.effects(q=0.998).loc["g", ENDS], rtol=1e-4)


def test_index_and_rate_may_name_other_columns():
    data = DATA.assign(z=DATA["w"].mask(DATA.index % 10 == 0))
    before, half = data.copy(), 0.5  # noqa: F841
    regression = model("y ~ x", data)
    res = regression.fit("gpd", index="~ g", rate="I(half * z)", threshold=10)
    assert res.nobs == 3600
    assert list(res.params.index[-2:]) == ["rate:Intercept", "rate:I(half * z)"]
    assert len(res.predict({"g": ["a"]})) == 1
    pd.testing.assert_frame_equal(data, before)
    loaded = pickle.loads(pickle.dumps(regression))
    assert loaded.fit("gpd", index="x", threshold=10).nobs == 4000
    with pytest.raises(ValueError, match="has not read 'g'"):
        loaded.fit("gpd", index="g")


def test_data_that_are_all_tail_have_no_rate():
    res = fit(data=DATA.query("y > 10"))
    assert_allclose(res.params, fit().params[:5])
    assert_allclose(res.tail_probability(NEW, 10)[ENDS], 1)


def test_the_default_tail_is_wider_than_for_one_index():
    assert (model().fit("gpd").k, model().fit("gpd", k="sqrt").k, model().fit().k) == (
        503,
        126,
        126,
    )


@pytest.mark.parametrize("options", [{}, {"censor_at": 25}, {"weights": "w", "cluster": "home"}])
def test_the_test_of_fit_sees_a_bump(options):
    assert fit(**options).goodness_of_fit().loc["all", "pvalue"] > 0.01
    is_moved = (DATA["y"] > 10) & (DATA.index % 4 == 0)
    res = fit(data=DATA.assign(y=DATA["y"].mask(is_moved, 12 + DATA["w"] / 4)), **options)
    assert res.goodness_of_fit().loc["all", "pvalue"] < 1e-3
    assert "reject the distribution" in " ".join(res.summary().as_text().split())


def test_the_joint_test_is_walds():
    res, names = fit(), ["scale:x", "rate:g[T.c]"]
    gaps = res.params[names] - [0.2, 0]
    expected = gaps @ np.linalg.solve(res.cov_params().loc[names, names], gaps)
    assert res.wald_test("scale:x = 0.2, rate:g[T.c] = 0").statistic == pytest.approx(expected)


def test_heaps_warn():
    with pytest.warns(TailregWarning, match="heavy ties"):
        fit(data=rounded(DATA))


MIXED = pd.concat([DATA, simulate(300, xi=-0.9).assign(g="d")])
ALWAYS = (DATA["y"] > 10) & (DATA.index % 5 == 0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fit("y ~ x + z", DATA.assign(z=ALWAYS)), r"'z\[T.True\]' separate rows"),
        (lambda: model().fit("gpd", rate="x + np.log(y)"), r"'np.log\(y\)' separate rows"),
        (lambda: model().fit("gpd", rate="I(y < 2)"), "level True of .* has no value in the tail"),
        (lambda: fit("y ~ I(y > 30)", censor_at=20), "only censored values"),
        (lambda: fit(data=simulate(2000, xi=-0.9)), "puts the endpoint of the tail at"),
        (
            lambda: model(data=MIXED).fit("gpd", index="g", threshold=10),
            "fewer covariates in index",
        ),
        (lambda: model().fit("gpd", k=5), "k=5 uncensored values for 5|no value in the tail"),
        (lambda: fit(censor_at=np.where(DATA["home"] % 2, 5, 30) + DATA["w"]), "short of the thr"),
        (lambda: fit(nobs=9000), "does not support nobs"),
        (lambda: fit(rounding=1000), "no tail value is a multiple"),
        (lambda: model().fit("moment"), "choose from 'auto', 'gpd'"),
        (lambda: model().fit(index="x"), "takes no index"),
        (lambda: model().fit("gpd", index="y ~ x"), "give the right side"),
        (lambda: model().fit("gpd", rate="age"), "'age', which is not a column"),
        (lambda: model().fit("gpd", drift=-1), "drift=-1"),
    ],
)
@pytest.mark.filterwarnings("ignore:The level .* has only")
def test_errors(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_failure_to_converge_is_an_error(monkeypatch):
    monkeypatch.setattr("tailreg._core.newton._MOST_STEPS", 1)
    with pytest.raises(ValueError, match="did not converge"):
        fit()
