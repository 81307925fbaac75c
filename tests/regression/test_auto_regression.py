"""The regression's "auto", and the tests of a regression's form."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

from tailreg import ExtrapolationWarning, FitWarning, TailIndexModel, TailRegression
from tests.helpers import covers, uneven_heaps
from tests.regression.samples import DATA, ENDS, NEW, model, simulate


def lognormal(n, seed=0):
    rng = np.random.default_rng(seed)
    return pd.DataFrame({"y": rng.lognormal(10, 0.8, n), "w": rng.uniform(1, 3, n)})


def test_without_a_cap_or_heaps_it_is_gpd():
    auto, gpd = (model().fit(method) for method in ("auto", "gpd"))
    assert_allclose(auto.quantile(NEW, 0.999)[ENDS], gpd.quantile(NEW, 0.999)[ENDS])


def test_it_finds_the_rounding():
    data = DATA.assign(y=DATA["y"].round())
    found = model(data=data).fit("auto", threshold=10)
    declared = model(data=data, rounding="auto").fit("gpd", threshold=10)
    assert_allclose(found.params, declared.params)


@pytest.mark.parametrize("options", [{}, {"weights": "w"}])
@pytest.mark.parametrize("n", [3000, 40_000])
def test_beyond_a_cap_it_agrees_with_one_sample(n, options):
    data, options = lognormal(n), {"censor_at": 90_000, **options}
    one = TailIndexModel.from_formula("y ~ 1", data, **options).fit("auto", k=n // 10)
    res = TailRegression.from_formula("y ~ 1", data, **options).fit("auto", k=n // 10)
    ours, theirs = res.quantile(data[:1], 0.999), one.quantile(0.999)
    assert_allclose(ours[ENDS], theirs[ENDS], rtol=0.2)  # one posterior is taken as normal
    assert ours["lower"].item() < np.exp(10 + 0.8 * 3.0902) < ours["upper"].item()


def test_zeros_do_not_widen_the_tail_sample():
    y = np.random.default_rng(0).pareto(3, 4000) + 1
    alone, padded = (
        TailRegression.from_formula("y ~ 1", pd.DataFrame({"y": own}), censor_at=3).fit("auto")
        for own in (y, np.append(y, np.zeros(46_000)))
    )
    assert padded.threshold == alone.threshold
    assert_allclose(padded.params.iloc[:2], alone.params.iloc[:2])


def test_the_coefficients_do_not_use_the_prior():
    auto, gpd = (model(censor_at=20).fit(method, threshold=10) for method in ("auto", "gpd"))
    pd.testing.assert_frame_equal(auto.tidy(), gpd.tidy())
    assert "credible" in auto.summary(quantiles=0.999).as_text()


def test_a_likelihood_without_a_maximum_falls_back_on_the_prior():
    data = pd.DataFrame({"y": np.random.default_rng(0).random(2000) ** 0.5})
    with pytest.warns(FitWarning, match="use the prior"):
        res = TailRegression.from_formula("y ~ 1", data, censor_at=0.97).fit("auto")
    assert np.isfinite(res.bse).all()


def test_a_tail_too_heavy_for_the_prior_gives_a_warning_whose_remedy_covers():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"y": rng.random(8000) ** -1.5, "d": rng.random(8000) < 0.5})
    regression = TailRegression.from_formula("y ~ d", data, censor_at=0.02**-1.5)
    with pytest.warns(FitWarning, match="reject the prior for xi.*compare with fit..gpd"):
        regression.fit("auto").quantile(data[:1], 0.999)
    with pytest.warns(ExtrapolationWarning):
        found = regression.fit("gpd").quantile(data[:1], 0.999)
    assert found["lower"].item() < 1000**1.5 < found["upper"].item()


def test_a_covariate_of_the_index_is_found():
    rng = np.random.default_rng(0)
    d = rng.random(20_000) < 0.5
    xi = np.where(d, 0.45, 0.15)
    data = {"y": (rng.random(20_000) ** -xi - 1) / xi, "d": d}
    regression = TailRegression.from_formula("y ~ d", data)
    with pytest.warns(FitWarning, match="fit with index='d'"):
        regression.fit("gpd").effects(x=20)
    with pytest.warns(FitWarning, match="fit with index='d'"):
        regression.fit("gpd").predict()
    found = regression.fit("gpd", index="d").effects(x=20).iloc[0]
    assert found["lower"] < 10 ** (-1 / 0.45) / 4 ** (-1 / 0.15) < found["upper"]


def test_a_wrong_logit_is_found_by_every_prediction():
    rng = np.random.default_rng(0)
    x = rng.integers(0, 8, 20_000)
    passes = rng.random(len(x)) < expit(-3 + 1.5 * (x > 4))
    data = {"y": np.where(passes, 1 + rng.exponential(size=len(x)), rng.random(len(x))), "x": x}
    regression = TailRegression.from_formula("y ~ x", data)
    res = regression.fit("gpd", threshold=1)
    for ask in (res.quantile, res.tail_mean):
        with pytest.warns(FitWarning, match="form of the logit"):
            ask({"x": [4]}, 0.999)
    found = regression.fit("gpd", threshold=1, rate="C(x)").tail_probability({"x": [4]}, 1)
    assert found["lower"].item() < expit(-3) < found["upper"].item()


def test_a_true_model_is_seldom_rejected():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for seed in range(40):
            options = {"weights": "w", "cluster": "home"} if seed % 2 else {}
            model(data=simulate(2000, seed), **options).fit("gpd", threshold=10).effects(x=20)
    assert len(caught) <= 3


@pytest.mark.filterwarnings("ignore::tailreg.TailregWarning")
def test_uneven_heaps_do_not_make_the_interval_for_xi_jump():
    data = {"y": uneven_heaps()}
    for cap in (100_000, 100_001):
        res = TailRegression.from_formula("y ~ 1", data, censor_at=cap).fit("auto")
        assert covers(res.predict()[:1], 0.4)


@pytest.mark.filterwarnings("ignore::tailreg.TailregWarning")
def test_heaps_leave_differences_in_xi_their_precision():
    data = {"y": uneven_heaps(), "d": np.arange(60_000) % 2}
    heaped = TailRegression.from_formula("y ~ d", data, censor_at=150_001, rounding="auto")
    auto, gpd = (heaped.fit(m, threshold=60_000, index="d").bse for m in ("auto", "gpd"))
    assert auto["index:d"] == pytest.approx(gpd["index:d"], rel=0.01)
    assert auto["index:Intercept"] > 2 * gpd["index:Intercept"]
