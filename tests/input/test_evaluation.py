"""Code is evaluated on the user's own index and dtypes, before any row is dropped."""

import copy

import numpy as np
import pandas as pd
import patsy
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tailreg import TailIndexModel, TailRegression, TailregWarning
from tests.input.frames import read

RNG = np.random.default_rng(0)
DATA = pd.DataFrame(
    {
        "x": RNG.normal(size=4000),
        "g": RNG.choice(list("abc"), 4000),
        "w": RNG.uniform(1, 5, 4000),
        "i": RNG.integers(0, 4, 4000),
    }
).assign(y=lambda d: RNG.uniform(size=4000) ** -np.exp(-1 + 0.3 * d.x))
SORTED = DATA.sort_values("y")
HOLED = DATA.assign(y=DATA.y.mask(DATA.index % 3 == 0), x=DATA.x.mask(DATA.index % 7 == 0))


def params(formula, data, subset=None):
    return TailRegression.from_formula(formula, data, subset, eval_env=1).fit(k=500).params.values


@pytest.mark.parametrize("dtype", ["float32", "Float32"])
def test_single_precision_compares_and_prints_as_typed(dtype):
    data = DATA.assign(dose=((DATA.i + 1) / 10).astype(dtype))
    assert len(read("y ~ 1", data, "dose <= 0.2").values) == 2055
    assert [c.rows for c in read("y ~ 0 + I(dose <= 0.2)", data).counts()] == [1945, 2055]
    labels = ["dose=0.1", "dose=0.2", "dose=0.3", "dose=0.4"]
    assert read("y ~ 0 + C(dose)", data).labels == labels
    assert read("y ~ 0 + dose", data.astype({"dose": "category"})).labels == labels
    assert read("y ~ 0 + C(dose, levels=[0.4, 0.3, 0.2, 0.1])", data).labels == labels[::-1]
    res = TailRegression.from_formula("y ~ 0 + C(dose)", data).fit()
    assert_allclose(res.predict({"dose": [0.2]})["estimate"], np.exp(res.params["C(dose)[0.2]"]))


@pytest.mark.filterwarnings("ignore:.*takes in rows where")
def test_nullable_flags_follow_three_valued_logic():
    data = DATA.assign(f=(DATA.x > 0).astype("boolean").where(DATA.i > 0))
    assert len(read("y ~ 1", data, "f | (w > 2)").values) == 3367
    assert_array_equal(read("y ~ 1", data, "not f").values, data.query("not f").y)


def test_small_integers_do_not_overflow_in_formulas():
    data = DATA.assign(age=(20 * DATA.i).astype("int8"), u=DATA.i.astype("uint8"))
    assert_array_equal(read("I(age**2 + (u - 5)) ~ 1", data).values, 400 * DATA.i**2 + DATA.i - 5)


@pytest.mark.parametrize("subset", [None, "i > 0"])
@pytest.mark.parametrize("code", ["I(y / SORTED.w)", "I(y / DATA.w)", "I(y / other)", "ratio"])
def test_the_callers_series_are_matched_by_label(code, subset):
    variables = {**globals(), "other": DATA.w[::-1], "ratio": DATA.y / DATA.w}
    model = TailIndexModel.from_formula(f"{code} ~ 1", SORTED, subset, eval_env=variables)
    assert_array_equal(
        model._samples[0]._source.values, read("I(y / w) ~ 1", SORTED, subset).values
    )


def test_queries_and_groupby_see_the_index():
    other = DATA.w
    for query in ("@other > 2", "w + @other > 4"):
        assert_array_equal(read("y ~ 1", SORTED, query).values, SORTED.y[other > 2])
    panel = SORTED.set_index("g")
    expected = panel.y / panel.y.groupby("g").transform("max")
    assert_array_equal(
        read("I(y / y.groupby(level=0).transform('max')) ~ 1", panel).values, expected
    )
    assert_array_equal(read("panel.y ~ 1", panel, "g == 'a'").values, panel.y["a"])


def test_labels_that_are_not_the_rows_own_do_not_reorder():
    data = SORTED.assign(spouse=SORTED.index.to_numpy() ^ 1)
    assert_array_equal(read("y[spouse] ~ 1", data).values, DATA.y[data.spouse])
    with pytest.warns(TailregWarning, match="matched by position"):
        assert_array_equal(read("pd.Series(y.to_numpy()) ~ 1", data).values, data.y)


def test_a_dict_is_aligned_and_a_frame_of_weights_is_flagged():
    rows = read("I(y / w) ~ 1", {"y": SORTED.y, "w": DATA.w})
    assert_array_equal(rows.values, SORTED.y / SORTED.w)
    with pytest.warns(TailregWarning, match="weights has the index of the data in another order"):
        read("y ~ 1", SORTED, weights=DATA[["w"]])


@pytest.mark.parametrize(
    "code", ["x.shift()", "x.diff()", "x.ffill()", "x.groupby(g).shift()", "w.rolling(3).mean()"]
)
def test_lags_are_taken_before_rows_are_dropped(code):
    data = HOLED.assign(lag=eval(code, {}, dict(HOLED)))
    assert_array_equal(params(f"y ~ {code}", data), params("y ~ lag", data))
    assert_array_equal(params(f"y ~ I({code} > 2)", data), params("y ~ I(lag > 2)", data))


@pytest.mark.parametrize(
    "code",
    [
        "x.where(i < 3)",
        "x.mask(i == 1)",
        "np.where(i < 3, x, np.nan)",
        "i.replace(2, np.nan)",
        "i.map({0: -1, 1: 1})",
        "abs(x.where(i < 3)) - 1",
    ],
)
def test_a_value_recoded_as_missing_is_not_compared(code):
    data = DATA.assign(z=eval(code, {"np": np}, dict(DATA)))
    assert data.z.isna().any()
    assert_array_equal(params(f"y ~ I({code} > 0)", data), params("y ~ I(z > 0)", data))


@pytest.mark.parametrize(
    "code",
    ["center(x)", "bs(x, 4)", "I((x > np.median(x)) | (i == 0))", "x.astype(int)", "demeaned(x)"],
)
def test_code_that_cannot_bear_missing_values_gets_the_complete_rows(code):
    def demeaned(values):
        return values - values.to_numpy().mean()

    assert_array_equal(params(f"y ~ {code}", HOLED), params(f"y ~ {code}", HOLED.dropna()))


def test_a_comparison_with_a_missing_value_drops_the_row():
    data = DATA.assign(x=HOLED.x, w=DATA.w.mask(DATA.index % 5 == 0))
    assert read("y ~ I(w.fillna(0) > x)", data).dropped.missing == data.x.isna().sum()
    assert read("y ~ I(x.notna() & (x > 0))", data).dropped.missing == 0
    assert read("y ~ I(data.x > 0)", data).dropped.undefined == data.x.isna().sum()
    for lag in ("shift()", "groupby(g).shift(2)", "rolling(2).max()"):
        expected = eval(f"x.{lag}", {}, dict(data)).isna().sum()
        assert read(f"y ~ I((x > 0).{lag})", data).dropped.undefined == expected


def test_the_subset_is_taken_first_as_in_statsmodels():
    formula = "y ~ pd.qcut(w, 3) + center(x) + C(g, levels=['b', 'a'])"
    query = "g != 'c' and w > 2"
    assert_array_equal(params(formula, DATA, query), params(formula, DATA.query(query)))


def test_values_in_dropped_rows_do_no_harm():
    data = HOLED.assign(w=HOLED.w.where(HOLED.y.notna(), 0), g=HOLED.g.where(HOLED.y.notna(), "?"))
    formula = "y ~ np.log(w) + C(g, levels=list('abc'))"
    assert_array_equal(params(formula, data), params(formula, data[data.y.notna()]))


def test_code_that_writes_changes_nothing():
    def top(values):
        values[values > 2] = 2
        return values

    data, extra = DATA.copy(), DATA.w.to_numpy(copy=True)
    before = copy.deepcopy((data, extra))
    rows = read("I(top(y) + top(extra) + top(data.w)) ~ I(y > 2)", data, "@top(w) > 0")
    assert rows.labels == ["all", "y > 2=False", "y > 2=True"]
    pd.testing.assert_frame_equal(data, before[0])
    assert_array_equal(extra, before[1])


def test_patsys_own_habits():
    from patsy.builtins import C, Q, Sum, center  # noqa: F401

    name, matrix = "x", DATA[["x", "w"]].to_numpy()  # noqa: F841
    data = HOLED.assign(x=DATA.x)
    for right in ("C(g) + center(w)", "Q(name)", "matrix", "C(C(g, Sum))"):
        res = TailRegression.from_formula(f"y ~ {right}", data).fit(k=500)
        columns = patsy.dmatrix(right, data, return_type="dataframe")
        assert list(res.params.index) == list(columns)
        plain = data[["y"]].join(columns.set_axis(list("pqrs")[: columns.shape[1]], axis=1))
        assert_allclose(res.params, params("y ~ 0 + " + " + ".join(plain.columns[1:]), plain))
    assert read("y ~ 0 + I(Q(name) > 0)", HOLED).dropped.missing == len(HOLED) - len(HOLED.dropna())


def test_columns_named_like_functions_and_modules():
    data = DATA.assign(C=DATA.i, I=DATA.x, np=DATA.w, x=pd.arrays.SparseArray(DATA.x))
    expected = params("y ~ i + C(g) + I(x * x) + np.log(w)", DATA)
    assert_array_equal(params("y ~ C + C(g) + I(x * x) + np.log(w)", data), expected)
    with pytest.raises(ValueError, match="'C' as a function and as a column"):
        params("y ~ C(C)", data)


@pytest.mark.parametrize("left", ["y - w", "y + 1", "y**2", "-y", "y / y", "2 * y", "0 + y"])
def test_arithmetic_on_the_left_points_to_I(left):
    with pytest.raises(ValueError, match="for arithmetic") as caught:
        read(f"{left} ~ 1", DATA)
    remedy = str(caught.value).split("write ")[1].rstrip(".")
    assert_array_equal(read(f"{remedy} ~ 1", DATA).values, DATA.eval(left))


@pytest.mark.parametrize("formula", ["i^2 ~ 1", "y ~ I(i^2 / 10)"])
def test_a_caret_is_no_power(formula):
    with pytest.raises(ValueError, match=r"does not mean a power in Python"):
        read(formula, DATA)


@pytest.mark.parametrize("model", [TailIndexModel, TailRegression])
def test_eval_env(model):
    def build(eval_env):
        least = 1  # noqa: F841
        return model.from_formula("y ~ 1", DATA, "i >= @least", eval_env=eval_env).fit().nobs

    least = 2
    environments = {
        1: [None, 0],
        least: [1],
        3: [{"least": 3}, patsy.EvalEnvironment([{"least": 3}])],
    }
    for expected, given in environments.items():
        for eval_env in given:
            assert np.all(build(eval_env) == (DATA.i >= expected).sum())
    for eval_env, message in [(-1, "'least' is not defined"), ("a", "eval_env='a'"), (999, "past")]:
        with pytest.raises(ValueError, match=message):
            build(eval_env)
