"""Ordinary input gives the numbers of clean float64, and bad input a clear error."""

import copy
import decimal
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import tailreg
from tailreg import TailIndexModel, TailregWarning
from tests.helpers import HEAVY_TIES, ends, numbers, one, pareto

WHOLE = np.round(1e5 * pareto(600))  # exact in every dtype below
GROUPS = np.tile([2, 1], 300)


@pytest.mark.parametrize(
    "convert",
    [
        list,
        tuple,
        lambda y: y.astype(int),
        lambda y: y.astype(np.uint32),
        lambda y: y.astype(np.float32),
        lambda y: y[:, None],
        lambda y: pd.Series(y).to_frame(),
        lambda y: pd.Series(y, dtype="Int64"),
        lambda y: pd.Series(y, dtype="Float32"),
        lambda y: pd.Series(y, dtype="float64[pyarrow]"),
        lambda y: pd.Series(y, dtype=object),
        lambda y: pd.Series(y, dtype="category"),
        lambda y: pd.Series(y, index=[0] * len(y)),
        lambda y: [decimal.Decimal(value) for value in y],
        pl.Series,
    ],
)
@pytest.mark.parametrize("tail", ["right", "left"])
def test_any_dtype_of_response(convert, tail):
    expected = numbers(TailIndexModel(WHOLE, tail=tail).fit())
    assert_array_equal(numbers(TailIndexModel(convert(WHOLE), tail=tail).fit()), expected)


@pytest.mark.parametrize(
    "convert",
    [
        lambda d: d.convert_dtypes(),
        lambda d: d.convert_dtypes(dtype_backend="pyarrow"),
        lambda d: d.astype(object),
        lambda d: d.astype({"g": pd.CategoricalDtype([0, 1, 2, 3]), "y": "float32"}),
        lambda d: d.astype({"g": "int8", "y": "int32", "s": "category"}),
        lambda d: d.set_axis([7] * len(d)),
        lambda d: d.to_dict("list"),
        pl.from_pandas,
        lambda d: pl.from_pandas(d).with_columns(pl.col("s").cast(pl.Categorical)),
    ],
)
def test_any_kind_of_frame(convert):
    frame = pd.DataFrame(
        {"y": WHOLE, "g": GROUPS, "s": np.repeat(["b", "a"], 300), "w": 1 + GROUPS}
    )
    frame["ok"] = np.arange(600) > 5

    def fit(data):
        formula = "I(y * y / 1e5) ~ g + s + I(np.log(w * 100) > 5.5)"
        return TailIndexModel.from_formula(formula, data, "w > 0", weights="w").fit()

    assert list(fit(convert(frame))) == list(fit(frame))
    assert_array_equal(numbers(fit(convert(frame))), numbers(fit(frame)))


@HEAVY_TIES
def test_a_cap_is_met_in_single_precision_and_after_division(cps):
    exact = TailIndexModel(cps["wage"], censor_at=2374.15).fit(threshold=1424.5)
    single = TailIndexModel(cps["wage"].astype("float32"), censor_at=2374.15).fit(threshold=1424.5)
    divided = TailIndexModel.from_formula("I(wage / 1e4) ~ 1", cps, censor_at=0.237415)
    for res in (single, divided.fit(threshold=0.14245)):
        assert (one(res.n_censored), one(res.k)) == (256, one(exact.k))
        assert one(res.params) == pytest.approx(one(exact.params), abs=1e-5)


def test_values_beyond_the_cap_are_censored_whatever_they_hold():
    y = pareto(2000)
    expected = numbers(TailIndexModel(np.minimum(y, 8), censor_at=8).fit())
    for same in (
        TailIndexModel(y, censor_at=8),
        TailIndexModel(np.where(y > 8, 99, y), censor_at=8),
        TailIndexModel(np.minimum(y, 8), censor_at="max"),
        TailIndexModel(y, censor_at=np.full(2000, 8)),
        TailIndexModel(np.minimum(y, 8), censored=(y > 8).astype(int)),
    ):
        assert_allclose(numbers(same.fit()), expected)


@pytest.mark.parametrize("nullable", [False, True])
@pytest.mark.filterwarnings("ignore:(weights|censor_at) is missing")
def test_missing_values_drop_rows_jointly(nullable):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"y": WHOLE, "g": GROUPS, "age": rng.integers(20, 70, 600), "cap": 1e6})
    frame["w"] = rng.random(600)
    holed = frame.copy()
    for number, column in enumerate(frame):
        holed[column] = frame[column].mask(frame.index % 100 == number)
    holed = holed.convert_dtypes() if nullable else holed

    def fit(data):
        formula = "y ~ g + I(center(age) > 0)"
        weights = data["w"].to_numpy(dtype=float, na_value=np.nan)
        return TailIndexModel.from_formula(formula, data, censor_at="cap", weights=weights).fit()

    clean = fit(frame[frame.index % 100 > 4])
    assert list(fit(holed)) == list(clean)
    assert_array_equal(numbers(fit(holed)), numbers(clean))
    assert "Rows dropped: 30 with a missing value" in " ".join(
        str(fit(holed).summary(details=True)).split()
    )
    with pytest.raises(ValueError, match="'y' is missing in 6 of its rows"):
        TailIndexModel.from_formula("y ~ 1", holed, missing="raise")


def test_masked_values_and_none_are_missing():
    expected = numbers(TailIndexModel(WHOLE[2:]).fit())
    for y in (np.ma.array(WHOLE, mask=np.arange(600) < 2), [None, pd.NA, *WHOLE[2:]]):
        assert_array_equal(numbers(TailIndexModel(y).fit()), expected)


def test_zeros_and_negatives_stay_in_n():
    y = pareto(500)
    res = TailIndexModel(np.append(y, [0, -1] * 250)).fit("hill", k=50)
    assert one(res.nobs) == 1000
    assert_allclose(
        ends(res.quantile(0.999)), ends(TailIndexModel(y).fit("hill", k=50).quantile(0.998))
    )


def test_the_users_data_are_neither_changed_nor_shared():
    frame = pd.DataFrame({"y": pareto(500), "w": 1.0, "cap": 5.0, "g": np.tile(["a", None], 250)})
    before = copy.deepcopy(frame)
    model = TailIndexModel.from_formula("y ~ 1", frame, censor_at="cap", weights="w")
    TailIndexModel.from_formula("y ~ g", frame, tail="left").fit()
    expected = numbers(model.fit())
    pd.testing.assert_frame_equal(frame, before)
    frame.iloc[:, :3] = 2.0
    assert_array_equal(numbers(model.fit()), expected)


def test_results_pickle_and_hold_only_the_tails():
    model = TailIndexModel(pareto(200_000))
    for res in (model.fit(k=100), model.fit("wls", window=(0.0001, 0.001), weight=lambda s: s)):
        stored = pickle.dumps(res)
        assert len(stored) < 10_000
        assert str(pickle.loads(stored).summary()) == str(res.summary())


def test_a_series_in_another_order_is_flagged():
    frame = pd.DataFrame({"y": pareto(100), "w": np.arange(1.0, 101)})
    with pytest.warns(TailregWarning, match="weights has the index of the data in another order"):
        TailIndexModel.from_formula("y ~ 1", frame, weights=frame["w"][::-1])


def test_a_pile_at_the_maximum_is_named():
    y = np.minimum(pareto(2000), 8)
    with pytest.warns(
        TailregWarning, match=rf"{(y == 8).sum()} values .* 8, .*censor_at=8"
    ) as caught:
        TailIndexModel(y).fit()
    assert len(caught) == 1
    assert caught[0].filename == __file__
    with pytest.warns(TailregWarning, match="minimum, -8"):
        TailIndexModel(-y, tail="left").fit()


@pytest.mark.parametrize("method", ["gpd", "hill", "moment", "rank", "hill-reduced-bias", "wls"])
def test_heavy_ties_give_a_finite_result_and_a_warning(method):
    with pytest.warns(TailregWarning, match=r"heavy ties.*rounding=\[1\]"):
        res = TailIndexModel(np.round(pareto(5000))).fit(method)
    lower, upper = ends(res.conf_int())
    assert -1 <= lower < one(res.params) < upper < 3


Y = pareto(400)


@pytest.mark.parametrize(
    ("endog", "options", "message"),
    [
        (pd.Series([1, np.inf], name="pay"), {}, "'pay' holds inf"),
        (pd.Series([1, "1,234"], name="pay"), {}, "'pay' holds text.*'1,234'"),
        (pd.Series(["50", "$50"], name="pay", dtype="string"), {}, r"'pay' holds text.*'\$50'"),
        ([True, False], {}, "holds bool values"),
        (pd.date_range("2020", periods=9), {}, "holds datetime"),
        (np.ones((5, 2)), {}, r"shape \(5, 2\)"),
        ([], {}, "No rows"),
        ([np.nan] * 3, {}, "3 have a missing value"),
        (Y, {"tail": "upper"}, "tail='upper' is unknown"),
        (Y, {"groups": [1, 2]}, "groups has 2 values for 400 rows"),
        (Y, {"weights": "w"}, "use from_formula"),
        (Y, {"weights": -Y}, "weights holds -"),
        (Y, {"censored": Y}, "censored holds"),
        (Y, {"censor_at": np.nan}, "censor_at=nan"),
        (Y, {"censor_at": 5, "censored": Y > 5}, "not both"),
        (Y, {"n_unobserved": 2, "weights": Y}, "not both"),
        (Y, {"n_unobserved": -1}, "n_unobserved=-1"),
        (Y, {"n_unobserved": 2, "groups": Y > 2}, "give a dict"),
        (Y, {"nobs": {False: 900}, "groups": Y > 2}, "nobs lacks the subsample True"),
        (Y, {"n_unobserved": {False: 2}, "groups": Y > 2}, "n_unobserved lacks the subsample"),
        (Y, {"censor_at": {"a": 1}}, "censor_at is a single dict"),
        (Y, {"nobs": 100}, "nobs=100 is below the 400"),
        (Y, {"support": (2, None)}, "outside support"),
        (Y, {"support": 0}, "give a pair"),
        (Y, {"rounding": 0}, "rounding=0"),
    ],
)
def test_bad_data(endog, options, message):
    with pytest.raises(ValueError, match=message):
        TailIndexModel(endog, **options)


@pytest.mark.parametrize(
    ("data", "fit", "message"),
    [
        ({"endog": np.ones(100)}, {}, "all 100 values equal 1"),
        ({"endog": Y[:6]}, {}, "give k yourself"),
        ({"endog": Y[:5]}, {}, "merge subsamples"),
        ({}, {"threshold": 1e6}, "threshold=1000000 is not short of the most extreme value"),
        ({}, {"k": 400}, "k=400 is too large.*at most 399"),
        ({}, {"k": 3}, "the method needs 5"),
        ({}, {"k": 0.05}, "fraction=0.05"),
        ({}, {"k": "best"}, "k='best' is unknown"),
        ({}, {"k": True}, "k=True"),
        ({}, {"fraction": 5}, "fraction=5"),
        ({}, {"k": 50, "threshold": 2}, "only one of"),
        ({}, {"seed": 1}, "only k='double-bootstrap'"),
        ({}, {"method": "mle"}, "method='mle' is unknown"),
        ({}, {"bias": 0.2}, "takes no bias: it is an option of 'hill'"),
        ({}, {"xi_bounds": (1, 0)}, "xi_bounds"),
        ({}, {"method": "hill", "bias": 10}, "bias=10"),
        ({}, {"method": "wls", "k": 50}, "takes no k"),
        ({}, {"method": "ols", "weight": abs}, "option of 'wls'"),
        ({}, {"method": "pickands", "k": 101}, "at most 100"),
        (
            {"censor_at": 3},
            {"threshold": 3},
            r"censoring point 3 \(censor_at\) is not beyond the threshold 3",
        ),
        ({"censor_at": 0.5}, {}, "all 400 values are censored"),
        (
            {"censor_at": 9},
            {"method": "moment"},
            "does not support censor_at: fit with 'auto', 'gpd', 'fixed",
        ),
        ({"censor_at": 9}, {"k": "ks"}, "k='ks' does not support censor_at"),
        ({"endog": Y - 100}, {"method": "hill"}, "threshold -9.* is not above origin=0"),
        ({"tail": "left"}, {"method": "hill"}, "is not below origin=0"),
        ({"tail": "left"}, {"k": "amse"}, "move origin"),
    ],
)
def test_bad_fit(data, fit, message):
    with pytest.raises(ValueError, match=message):
        TailIndexModel(**{"endog": Y, **data}).fit(**fit)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda res: res.conf_int(95), "alpha=95.*alpha=0.05"),
        (lambda res: res.summary(0.95), "alpha=0.95"),
        (lambda res: res.quantile(99), "q=0.99"),
        (lambda res: res.quantile(1), "q=1"),
        (lambda res: res.quantile(0.5), "outside the fitted tail, which starts at q=0.9"),
        (lambda res: res.quantile(), "either q"),
        (lambda res: res.quantile(0.99, h=1), "either q"),
        (lambda res: res.quantile(h=400), "not below n=400"),
        (lambda res: res.tail_probability(1), "x=1 is outside"),
        (lambda res: res.conf_int(method="snooping"), "use 'profile'.*or fit with 'hill'"),
        (lambda res: res.tail_probability(9, method="fixed-k"), "use 'profile', 'wald'"),
        (lambda res: res.test("a"), "value='a'"),
        (lambda res: res.compare(), "needs two subsamples"),
    ],
)
def test_bad_request(call, message):
    with pytest.raises(ValueError, match=message):
        call(TailIndexModel(Y).fit())


def test_a_misspelt_option_is_a_type_error():
    with pytest.raises(TypeError):
        TailIndexModel(Y, censor=5)
    with pytest.raises(TypeError):
        TailIndexModel(Y).fit(treshold=2)


def test_failed_subsamples_give_one_warning_and_rows_of_nan():
    groups = ["big"] * 394 + ["tiny"] * 3 + ["small"] * 3
    with pytest.warns(TailregWarning, match="2 of 3 subsamples could not be fitted") as caught:
        res = TailIndexModel(Y, groups=groups).fit(k=30)
    assert len(caught) == 1
    table = res.tidy(quantiles=0.99)
    assert table.loc["tiny", ["k", "estimate", "lower"]].isna().all(axis=None)
    assert table.loc["tiny", "note"].str.contains("k=30 is too large").all()
    assert table.loc["big", "estimate"].notna().all()
    assert res.nobs["tiny"] == 3
    with pytest.raises(ValueError, match="All 3 subsamples could not be fitted"):
        TailIndexModel(Y, groups=groups).fit(k=399)


def test_a_level_outside_some_tails_is_nan_there():
    res = TailIndexModel(Y, groups=["a"] * 340 + ["b"] * 60).fit(k=20)
    with pytest.warns(TailregWarning, match="1 of 2 subsamples.*outside the fitted tail"):
        assert res.quantile(0.9)["estimate"].isna().tolist() == [True, False]


@HEAVY_TIES
def test_intervals_are_clipped_to_the_support():
    weight = tailreg.datasets.load("births")["weight"]
    free, clipped = (
        TailIndexModel(weight, tail="left", origin=4, support=support).fit("hill").quantile(0.002)
        for support in ((None, None), (0, None))
    )
    assert ends(free)[0] < 0
    assert ends(clipped) == (0, ends(free)[1])
    assert one(clipped["note"]) == "clipped to the support"


def test_a_top_code_below_the_maximum_is_suggested(cps):
    with pytest.warns(TailregWarning, match="If 2374.15 is a top code, declare censor_at=2374.15"):
        TailIndexModel(cps["wage"]).fit()


def test_a_cap_set_just_too_high_is_questioned(cps):
    with pytest.warns(TailregWarning, match="declare censor_at=2374.15"):
        TailIndexModel(cps["wage"], censor_at=2375).fit()


def test_top_values_must_reach_down_to_the_threshold(danish, losses):
    model = TailIndexModel(losses[losses > 10], nobs=2167)
    assert_array_equal(numbers(model.fit(threshold=10)), numbers(danish.fit(threshold=10)))
    with pytest.warns(TailregWarning, match="well beyond threshold=5"):
        model.fit(threshold=5)
    with pytest.raises(ValueError, match=r"window=.* reaches past the 109 values"):
        model.fit("wls")


def test_an_estimate_beyond_the_support_is_a_warning():
    res = TailIndexModel(100 - Y, tail="left", support=(0, None)).fit()
    with pytest.warns(TailregWarning, match="outside the support"):
        found = res.quantile(1e-12)
    assert np.isnan(one(found["estimate"])) and one(found["lower"]) == 0


def test_a_subsample_for_each_id_is_refused():
    with pytest.raises(ValueError, match="200,001 subsamples, and the limit is 200,000"):
        TailIndexModel(pareto(200_001), groups=np.arange(200_001))
