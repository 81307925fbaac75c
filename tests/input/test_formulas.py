"""Strata from formulas, subsets and named subsamples."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tailreg import TailIndexModel, TailregWarning, benchmark_subsamples
from tests.helpers import numbers, pareto

RNG = np.random.default_rng(0)
DATA = pd.DataFrame(
    {
        "y": pareto(3000),
        "sex": RNG.choice(["M", "F"], 3000),
        "race": RNG.choice(["white", "black"], 3000),
        "year": RNG.choice([1990, 1985], 3000),
        "age": RNG.integers(18, 71, 3000),
        "band": pd.Categorical(RNG.choice(["low", "high"], 3000), ["low", "none", "high"]),
        "my col": RNG.choice([True, False], 3000),
    }
)
CELLS = ["sex=F, race=black", "sex=F, race=white", "sex=M, race=black", "sex=M, race=white"]


def fit(formula, data=DATA, *args, **options):
    return TailIndexModel.from_formula(formula, data, *args, **options).fit()


@pytest.mark.parametrize(
    ("right", "labels"),
    [
        ("1", ["all"]),
        ("sex", ["all", "sex=F", "sex=M"]),
        ("0 + sex:race", CELLS),
        ("sex + sex:race + band", ["all", "sex=F", "sex=M", *CELLS, "band=low", "band=high"]),
        ("C(year) - 1", ["year=1985", "year=1990"]),
        ("0 + C(sex, Treatment('M'), levels=['M', 'F'])", ["sex=M", "sex=F"]),
        ("0 + pd.cut(age, [17, 30, 70])", ["age=(17, 30]", "age=(30, 70]"]),
        ("0 + Q('my col')", ["my col=False", "my col=True"]),
        ("0 + I((age > 60) | (age < 20))", [f"(age > 60) | (age < 20)={b}" for b in (False, True)]),
    ],
)
def test_labels(right, labels):
    assert list(fit(f"y ~ {right}").params.index) == labels


def test_only_cells_that_occur():
    assert list(fit("y ~ 0 + sex:race", DATA, "sex == 'M' or race == 'white'")) == CELLS[1:]


def test_polars_enum_keeps_its_order():
    data = pl.DataFrame(
        {"y": DATA["y"], "sex": pl.Series(list(DATA["sex"]), dtype=pl.Enum(["M", "F"]))}
    )
    assert list(fit("y ~ 0 + sex", data)) == ["sex=M", "sex=F"]


def test_grouped_equals_one_by_one():
    res = fit("y ~ sex:race", censor_at=9)
    for (sex, race), rows in DATA.groupby(["sex", "race"]):
        alone = TailIndexModel(rows["y"], censor_at=9).fit()
        together = res[f"sex={sex}, race={race}"]
        # Padding a tail to its neighbours' length changes the order of its sums.
        assert_allclose(numbers(together, quantiles=0.99), numbers(alone, quantiles=0.99), 1e-12)


def test_many_groups_are_labelled_by_value():
    y, groups = pareto(300 * 40), np.tile(np.arange(300) - 5, 40)
    res = TailIndexModel(y, groups=groups).fit("hill")
    assert list(res) == list(range(-5, 295))
    assert res[200].params[200] == TailIndexModel(y[groups == 200]).fit("hill").params["all"]
    assert list(res[[7, "3"]]) == [7, 3]
    with pytest.raises(KeyError, match="is not a subsample"):
        res["x"]


def test_subset_by_mask_query_or_variable():
    cutoff, older = 40, (DATA["age"] > 40).to_numpy()
    expected = numbers(fit("y ~ sex", DATA[older]))
    for model in (
        TailIndexModel.from_formula("y ~ sex", DATA, older),
        TailIndexModel.from_formula("y ~ sex", DATA, DATA["age"] > cutoff),
        TailIndexModel.from_formula("y ~ sex", DATA, subset="age > @cutoff"),
    ):
        assert_array_equal(numbers(model.fit()), expected)


def test_the_callers_arrays_and_functions_stay_aligned():
    half, double = np.arange(3000) % 2, lambda x: 2 * x
    res = TailIndexModel.from_formula("double(y) ~ half", DATA, "age > 40").fit()
    expected = fit("y ~ half", DATA.assign(half=half, y=double(DATA["y"])).query("age > 40"))
    assert_array_equal(numbers(res), numbers(expected))


def test_an_expression_may_give_missing_values_a_level():
    data = DATA.assign(sex=DATA["sex"].mask(DATA["age"] > 60))
    assert fit("y ~ sex", data).nobs["all"] == (DATA["age"] <= 60).sum()
    assert fit("y ~ sex.fillna('?')", data).nobs["all"] == 3000


def test_named_subsamples():
    data = DATA.assign(y=DATA["y"].mask(DATA.index < 50))
    subsamples = {"young": "age < 30", "women": DATA["sex"] == "F", "nobody": "age > 99"}
    with pytest.warns(TailregWarning, match="'nobody'.*no rows"):
        res = fit("y ~ 1", data, "year == 1990", subsamples=subsamples)
    alone = fit("y ~ 1", data, "year == 1990 and sex == 'F'")
    assert list(res) == list(subsamples)
    assert_array_equal(numbers(res["women"]), numbers(alone))


def test_benchmark_subsamples_change_one_condition_each():
    design = benchmark_subsamples(
        {
            "women": ("sex == 'M'", "sex == 'F'"),
            "middle": ("age < 35", "35 <= age < 55"),
            "old or rich": ("age < 35", "age >= 55 or y > 50"),
        }
    )
    men, age = DATA["sex"] == "M", DATA["age"]
    expected = [men & (age < 35), ~men & (age < 35), men & age.between(35, 54)]
    expected.append(men & ((age >= 55) | (DATA["y"] > 50)))
    assert list(fit("y ~ 1", subsamples=design).nobs) == [mask.sum() for mask in expected]
    with pytest.raises(ValueError, match="give two query strings"):
        benchmark_subsamples({"women": "sex == 'F'"})


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ age", {}, r"53 values.*pd.cut\(age.*TailRegression"),
        ("y ~ I(year / 4)", {}, "values such as 496.25"),
        ("y ~ year | age", {}, r"has '\|'"),
        ("y ~ (1 | year)", {}, r"has '\|'"),
        ("y ~ sx", {}, "'sx', which is not a column: try 'sex'"),
        ("y ~ np.log(sx)", {}, "name 'sx' is not defined"),
        ("y", {}, "one response"),
        ("y + age ~ 1", {}, "one response"),
        ("y ~ 0", {}, "no terms"),
        ("y ~ sex +", {}, "Cannot evaluate"),
        ("y ~ my col", {}, "Q"),
        ("sex ~ 1", {}, "'sex' holds text"),
        ("y ~ year + C(year)", {}, "share the label 'year=1985'"),
        ("y ~ C(sex, levels=['M'])", {}, "'F' is not among"),
        ("y ~ sex", {"subsamples": {"a": "age > 1"}}, "replaces the right side"),
        ("y ~ 1", {"subset": "age"}, "give True or False"),
        ("y ~ 1", {"subset": "age = 30"}, "compare with =="),
        ("y ~ 1", {"subset": "agee > 30"}, "Cannot evaluate subset"),
        ("y ~ 1", {"subset": "age > 99"}, "3000 are outside subset"),
        ("y ~ sex:race", {"subset": "age > 99"}, "No rows"),
        ("y ~ 1", {"weights": "wt"}, "weights names 'wt'"),
    ],
)
def test_bad_formula(formula, options, message):
    with pytest.raises(ValueError, match=message):
        TailIndexModel.from_formula(formula, DATA, **options)


@pytest.mark.parametrize("dtype", ["float64", "Int8", "int8[pyarrow]", "object"])
def test_small_integers_do_not_overflow_in_queries(dtype):
    age = DATA["age"].mask(DATA.index < 100)
    data = DATA.assign(age=age.astype(dtype), small=DATA["age"].astype("int8"))
    assert fit("y ~ 1", data, "small * small < 900").nobs["all"] == (DATA["age"] < 30).sum()
    assert fit("y ~ 1", data, "age * age < 900").nobs["all"] == (age < 30).sum()


def test_a_query_that_takes_in_missing_values_is_flagged():
    data = DATA.assign(age=DATA["age"].mask(DATA.index < 100))
    query = "age != 20 or y < 0"
    with pytest.warns(TailregWarning, match=r"'age' is missing \(100 of them\)") as caught:
        assert fit("y ~ 1", data, query).nobs["all"] == len(data.query(query))
    remedy = str(caught[0].message).split("write ")[1].strip("'.")
    assert fit("y ~ 1", data, remedy).nobs["all"] == len(data.query(query)) - 100
    assert fit("y ~ 1", data.convert_dtypes(), query).nobs["all"] == len(data.query(query)) - 100
    assert fit("y ~ 1", data, "sex != 'age'").nobs["all"] == 3000


def test_rows_outside_the_bins_are_reported_as_such():
    text = " ".join(str(fit("y ~ pd.cut(age, [17, 30, 50])").summary(details=True)).split())
    assert f"{(DATA['age'] > 50).sum():,} for which the formula gives no value" in text
