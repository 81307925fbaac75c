"""The numbers that describe one estimate of xi agree with each other."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tailreg import TailIndexModel, TailRegression, datasets
from tailreg._analysis.methods import METHODS
from tests.helpers import as_groups, covers, ends, one, pareto

RNG = np.random.default_rng(0)
Y = 10 * pareto(1500, 0.5)
DATA = pd.DataFrame({"y": Y, "g": np.arange(1500) % 2, "w": RNG.uniform(1, 4, 1500)}).assign(
    id=np.arange(1500) // 3,
    heaped=np.where(RNG.random(1500) < 0.5, Y.round(), (Y / 5).round() * 5),
    lo=2 ** np.floor(np.log2(Y)),
    hi=lambda d: 2 * d["lo"],
    start=np.where(np.arange(1500) % 3, 0, Y.clip(max=40) - 1),
    cap=RNG.choice([40, 70], 1500),
    n=RNG.integers(1, 4, 1500),
)
COPIES = pd.concat([DATA.assign(m=m, y=Y * RNG.lognormal(0, 0.1, 1500)) for m in (1, 2, 3)])
OPTIONS = {
    "plain": ("y", {}),
    "left": ("I(-y)", {"tail": "left"}),
    "top code": ("y", {"censor_at": 45}),
    "few censored": ("y", {"censor_at": 200}),
    "own top codes": ("y", {"censor_at": "cap"}),
    "heaps": ("heaped", {"rounding": [1, 5], "censor_at": 46}),
    "brackets": ("lo", {"bracket_end": "hi"}),
    "counts": ("y", {"counts": "n"}),
    "truncated": ("y", {"truncate_at": "start"}),
    "clusters": ("y", {"weights": "w", "cluster": "id", "censor_at": 45}),
    "implicates": ("y", {"implicate": "m", "censor_at": 45}),
}
FITS = {name: {"method": name} for name in METHODS if name != "fixed-k"}
FITS |= {"pooled": {"method": "auto", "pool": True}, "flat": {"method": "auto", "shrink": False}}
CASES = [
    (fit, data)
    for fit, arguments in FITS.items()
    for data, (_, options) in OPTIONS.items()
    if set(options) <= {"tail", *METHODS[arguments["method"]].honours}
]


def fitted(fit, data):
    response, options = OPTIONS[data]
    frame = COPIES if "implicate" in options else DATA
    return TailIndexModel.from_formula(f"{response} ~ 0 + g", frame, **options).fit(**FITS[fit])


@pytest.mark.parametrize(("fit", "data"), CASES)
@pytest.mark.filterwarnings("ignore::tailreg.TailregWarning")
def test_params_pvalues_tests_and_intervals_agree(fit, data):
    res = fitted(fit, data)["g=0"]
    for alpha in (0.05, 0.3):
        found = res.conf_int(alpha)
        assert covers(found, res.params) == 1
        lower, upper = ends(found)
        step = (upper - lower) / 200
        assert one(res.test(lower + step)) >= alpha > one(res.test(lower - step))
        assert one(res.test(upper - step)) >= alpha > one(res.test(upper + step))
    if res.prior["centre"].notna().any():
        assert res.pvalues.equals(res.test(0))
    elif fit in ("gpd", "auto", "flat", "moment", "pickands") and data != "implicates":
        assert_allclose(res.pvalues, res.test(0, method="wald"))
    assert_allclose(np.diag(res.cov_params()), res.bse**2)


def test_no_table_prints_a_standard_error_beside_an_interval_that_lacks_its_prior():
    res = fitted("auto", "top code")
    for text in (str(res.summary()), str(res.summary(quantiles=[0.99, 0.999])), res._repr_html_()):
        assert "Std. err." not in text and f"{res.bse.iloc[0]:.3f}" not in text
    assert "Std. err." in str(res.summary(method="wald"))
    assert_allclose(res.summary().as_frame().filter(like="Std. err.").squeeze(), res.bse)
    assert (res.bse < res.prior["scale"] * 1.2).all()


def test_the_stability_plot_passes_through_the_reported_estimate():
    model = TailIndexModel(DATA["heaped"], censor_at=46)
    curve, _, point = model.plot_stability("auto", k_max=300).axes[0].lines
    (k, xi), res = point.get_xydata()[0], model.fit("auto")
    assert xi == pytest.approx(one(res.params)) == np.interp(k, *curve.get_data())


def test_the_covariance_of_overlapping_subsamples_is_that_of_hills_estimates():
    res = TailIndexModel.from_formula("y ~ g", DATA).fit("hill", threshold=15)
    cov, tail = res.cov_params(), DATA[DATA["y"] > 15]
    logs = np.log(tail["y"] / 15)
    whole, part = logs - logs.mean(), (logs - logs[tail["g"] == 0].mean()) * (tail["g"] == 0)
    expected = whole @ part / np.sqrt((whole @ whole) * (part @ part))
    assert cov.loc["all", "g=0"] / res.bse["all"] / res.bse["g=0"] == pytest.approx(expected)
    assert cov.loc["g=0", "g=1"] == 0
    unknown = TailIndexModel.from_formula("y ~ g", DATA).fit("moment").cov_params()
    assert unknown.isna().to_numpy().tolist() == [[0, 1, 1], [1, 0, 0], [1, 0, 0]]


def test_results_know_their_model():
    model = TailIndexModel.from_formula("y ~ g", DATA)
    res = model.fit()
    assert res.model is model and res["g=1"].model.exog_names == ["g=1"]
    assert pickle.loads(pickle.dumps(res)).model.exog_names == model.exog_names == list(res)
    regression = TailRegression.from_formula("y ~ g", DATA).fit()
    assert regression.model.fit().params.equals(regression.params)
    assert regression.model.exog_names == list(regression.params.index)


def test_the_prior_is_shown_only_where_it_is_used():
    y = np.array([pareto(20_000, 0.5), pareto(20_000, 0.1)])
    res = TailIndexModel(**as_groups(y), censor_at=5).fit("auto")
    assert res.prior.loc[0].tolist() == pytest.approx([0.45, 0.13, 120 / (120 + res.k[0])], 0.15)
    assert res.prior.loc[1].fillna(0).tolist() == [0, 0, 1]


@pytest.mark.parametrize("spread", [0, 0.05])
def test_nearly_equal_weights_give_nearly_the_unweighted_interval(spread):
    losses = datasets.load("danish")["loss"]
    weights = RNG.lognormal(0, spread, len(losses))
    found, plain = (TailIndexModel(losses, weights=w).fit("auto") for w in (weights, None))
    assert_allclose(ends(found.quantile(0.999)), ends(plain.quantile(0.999)), rtol=spread + 1e-9)


@pytest.mark.parametrize("sign", [1, -1])
def test_implicates_keep_a_skewed_result_on_its_side_of_zero(sign):
    y = sign * pareto(400, 1.0) ** np.array([[0.7], [1], [1.4]])
    options = {"tail": "right" if sign > 0 else "left"}
    model = TailIndexModel(y.ravel(), implicate=np.repeat([1, 2, 3], 400), **options)
    q, near = (0.9999, "lower") if sign > 0 else (0.0001, "upper")
    each = [one(TailIndexModel(row, **options).fit("auto").quantile(q)[near]) for row in y]
    assert 0 < one(model.fit("auto").quantile(q)[near]) / min(each, key=abs) < 1
