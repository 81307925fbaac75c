"""Blank limits, claims that paid nothing, text, labels, decimals, and options on another scale."""

import io
import re
from decimal import Decimal

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tailreg import DataWarning, TailIndexModel, TailRegression
from tests.brackets.tables import COUNTS, LOWER, UPPER
from tests.helpers import numbers, one, pareto

LOSSES = 1000 * pareto(3000)
ROWS = pd.DataFrame({"y": LOSSES, "x": np.arange(3000) % 2})
TABLE = pd.DataFrame({"lo": 1000 * LOWER, "hi": 1000 * UPPER - 1, "n": COUNTS})
MODELS = pytest.mark.parametrize("model", [TailIndexModel, TailRegression])


def test_a_blank_limit_warns_and_the_remedy_works():
    limit = pd.Series(np.where(np.arange(3000) % 10 < 3, np.nan, 5000))
    rows = ROWS.assign(limit=limit, y=np.fmin(LOSSES, limit))
    for build in (
        lambda: TailIndexModel(rows["y"], censor_at=limit),
        lambda: TailRegression.from_formula("y ~ x", rows, censor_at="limit"),
        lambda: TailIndexModel.from_formula("y ~ 1", dd.from_pandas(rows, 3), censor_at="limit"),
    ):
        with pytest.warns(DataWarning, match=r"missing in 900 rows.*fillna\(np.inf\)") as caught:
            build()
        assert len(caught) == 1
    assert one(TailIndexModel(rows["y"], censor_at=limit.fillna(np.inf)).fit().nobs) == 3000


@pytest.mark.parametrize("role", ["censored", "cluster", "survey_strata", "implicate"])
def test_no_row_is_dropped_silently_for_a_blank_option(role):
    rows = pd.concat([ROWS.assign(own=copy) for copy in (0, 1)], ignore_index=True)
    rows.loc[[5, 3005], "own"] = np.nan
    with pytest.warns(DataWarning, match=f"{role} is missing in 2 rows"):
        TailIndexModel.from_formula("y ~ 1", rows, **{role: "own"})


@MODELS
@pytest.mark.parametrize("deductibles", [[1500], [0, 1200, 2500]])
def test_claims_that_paid_nothing_are_named(model, deductibles):
    rng = np.random.default_rng(1)
    rows = ROWS.assign(deductible=rng.choice(deductibles, 3000))
    rows["paid"] = (rows["y"] - rows["deductible"]).clip(lower=0)
    rows = rows[(rows["paid"] > 0) | (rng.random(3000) < 0.2)]

    def fit(**options):
        formula = "I(paid + deductible) ~ 1"
        return model.from_formula(formula, rows, truncate_at="deductible", **options).fit("gpd")

    with pytest.warns(DataWarning, match=f"{(rows['paid'] == 0).sum()} values .* paid nothing"):
        fit()
    fit(subset="paid > 0")


@pytest.mark.filterwarnings("ignore:The tail has heavy ties")
def test_whole_numbers_may_equal_their_truncation_point():
    TailIndexModel(np.floor(3 * pareto(3000)), truncate_at=3).fit()


@pytest.mark.parametrize("dtype", [object, "string", "category", "string[pyarrow]"])
def test_points_that_may_separate_thousands(dtype):
    whole = np.round(LOSSES / 2)
    text = pd.Series([f"{x:,.0f}".replace(",", ".") for x in whole], dtype=dtype)
    with pytest.raises(ValueError, match="may separate thousands"):
        TailIndexModel(text)
    found = TailIndexModel(text.str.replace(".", "")).fit()
    assert_allclose(numbers(found), numbers(TailIndexModel(whole).fit()))
    for decimals in (LOSSES / 2000, LOSSES):  # such as 0.514 and 1028.375
        TailIndexModel(pd.Series([f"{x:.3f}" for x in decimals], dtype=dtype))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1.234.567", "thousands='.' and decimal=','"),
        ("1.234,50", "thousands='.' and decimal=','"),
        ("12,5", "thousands='.' and decimal=','"),
        ("1,234,567.50", "thousands=','"),
        ("$1,234", "remove symbols"),
        (".", "missing value.*to_numeric"),
    ],
)
def test_text_gets_the_remedy_for_its_kind(text, words):
    with pytest.raises(ValueError, match=words):
        TailIndexModel(["12", text])
    with pytest.raises(ValueError, match=r"no limit, replace it by np\.inf"):
        TailIndexModel([1, 2], censor_at=[5, "unlimited"])


@pytest.mark.parametrize("formula", ["y ~ 1", "np.log(y) ~ 1", "I(y / 1000) ~ 1"])
def test_a_value_label_on_the_top_code(formula):
    file, capped = io.BytesIO(), np.minimum(LOSSES, 9000).astype(np.int32)
    labels = {"y": {9000: "9,000 or more"}}
    pd.DataFrame({"y": capped}).to_stata(file, value_labels=labels)
    with pytest.raises(ValueError, match="convert_categoricals=False"):
        TailIndexModel.from_formula(formula, pd.read_stata(io.BytesIO(file.getvalue())))
    rows = pd.read_stata(io.BytesIO(file.getvalue()), convert_categoricals=False)
    TailIndexModel.from_formula(formula, rows)


@pytest.mark.parametrize("twin", ["North ", "NORTH", "\u00a0North", "Nor\u200bth"])
def test_labels_that_differ_only_by_case_or_spaces(twin):
    rows = ROWS.assign(g=np.resize(["North", "South", twin], 3000))
    for build in (
        lambda: TailIndexModel(rows["y"], groups=rows["g"]),
        lambda: TailIndexModel(rows["y"], survey_strata=rows["g"]),
        lambda: TailIndexModel.from_formula("y ~ g + g:x", rows),
        lambda: TailIndexModel.from_formula("y ~ g", dd.from_pandas(rows, 2)),
        lambda: TailRegression.from_formula("y ~ g", rows),
    ):
        with pytest.warns(DataWarning, match=f"{re.escape(repr(twin))}.* differ only by") as caught:
            build()
        assert len(caught) == 1
    TailIndexModel(rows["y"], cluster=np.resize(["aB", "Ab", "ab"], 3000))


def test_decimals_serve_wherever_numbers_do():
    def results(n):
        options = {"censor_at": n("20000"), "truncate_at": n("1000"), "origin": n("0.5")}
        options |= {"support": (n("0"), None), "years": n("12.5")}
        res = TailIndexModel(LOSSES, **options).fit(threshold=n("3000"), drift=n("0.1"))
        regression = TailRegression.from_formula("y ~ x", ROWS, censor_at=n("20000"))
        frames = (
            res.layer(n("5000"), n("2500.5"), per_year=n("40"), alpha=n("0.1")),
            res.quantile([n("0.99")]),
            res.quantile(h=n("2")),
            res.tail_probability(n("8000")),
            res.mean_beyond(n("8000"), limit=n("15000")),
            res.return_level(n("5")),
            res.top_share(n("0.01")),
            res.tidy(quantiles=n("0.99"), layers=(n("5000"), n("100")), null=n("0.5")),
            regression.fit(fraction=n("0.1")).quantile({"x": [n("1")]}, n("0.99")),
        )
        text = str(res.summary(n("0.1"), probabilities=n("8000"), unit=n("1000"), details=True))
        return [frame[["estimate", "lower"]].to_numpy().tolist() for frame in frames], text

    assert results(Decimal) == results(float)


@MODELS
@pytest.mark.parametrize("response", ["I(lo / 1000)", "I(lo * 0.9)", "I(lo * 12)", "np.log1p(lo)"])
def test_upper_edges_left_on_the_scale_of_the_column(model, response):
    with pytest.raises(ValueError, match="bracket_end seems to be on the scale of 'lo'"):
        model.from_formula(f"{response} ~ 1", TABLE, bracket_end="hi", counts="n")


def test_edges_transformed_alike_give_the_same_results():
    def mean(response, ends, **options):
        model = TailIndexModel.from_formula(
            f"{response} ~ 1", TABLE, bracket_end=ends, counts="n", **options
        )
        return one(model.fit("auto").mean()["estimate"])

    assert 1000 * mean("I(lo / 1000)", TABLE["hi"] / 1000) == pytest.approx(mean("lo", "hi"))
    assert mean("I(lo - 0.5)", TABLE["hi"] + 0.5) == pytest.approx(mean("lo", "hi"), rel=1e-4)
    with pytest.warns(DataWarning, match="known_mean seems to be on the scale of 'lo'"):
        TailIndexModel.from_formula(
            "I(lo / 12) ~ 1", TABLE, bracket_end=TABLE["hi"] / 12, counts="n", known_mean=50_000
        )


@pytest.mark.parametrize(
    ("response", "transform", "options"),
    [
        ("np.log(y)", np.log, {"censor_at": 9000}),
        ("I(y * 0.8)", lambda x: 0.8 * x, {"censor_at": np.full(3000, 9000)}),
        ("I(y * 1.3)", lambda x: 1.3 * x, {"truncate_at": 1000}),
        ("I(y / 1000)", lambda x: x / 1000, {"origin": 10_000}),
        ("I(y / 1000)", lambda x: x / 1000, {"rounding": 500}),
        ("np.log(y)", np.log, {"support": (1, 9000)}),
    ],
)
def test_other_options_left_on_the_scale_of_the_column(response, transform, options):
    rows, ((name, value),) = ROWS.clip(upper=9000), options.items()
    with pytest.warns(DataWarning, match=f"{name} seems to be on the scale of 'y'"):
        TailIndexModel.from_formula(f"{response} ~ 1", rows, **options)
    TailIndexModel.from_formula(f"{response} ~ 1", rows, **{name: transform(value)})


def test_a_top_code_left_undeflated():
    rows = ROWS.clip(upper=9000).assign(cpi=1.2 + 0.3 * ROWS["x"])
    with pytest.warns(DataWarning, match="censor_at seems to be on the scale of 'y'"):
        TailIndexModel.from_formula("I(y / cpi) ~ 1", rows, censor_at=9000)
    TailIndexModel.from_formula("I(y / cpi) ~ 1", rows, censor_at=9000 / rows["cpi"])


def test_claims_that_paid_nothing_on_a_deductible_in_single_precision():
    deductibles = np.full(3000, 1100.1, np.float32)
    with pytest.warns(DataWarning, match="paid nothing"):
        TailIndexModel(np.maximum(LOSSES, 1100.1), truncate_at=deductibles).fit()


def test_a_rich_list_gets_no_advice_to_fit_below_its_start():
    res = TailIndexModel(2.1 * pareto(400), nobs=10**6).fit()
    for ask in (res.tail_probability, res.mean_beyond):
        with pytest.raises(ValueError, match=r"use a more extreme x\.$"):
            ask(1)


@pytest.mark.parametrize("digits", [0, 2])
def test_values_rounded_short_of_their_own_top_codes(digits):
    prices = np.repeat(1 + np.arange(10) / 29, 400)
    cap = 5000 / prices
    frame = pd.DataFrame({"y": np.minimum(1000 * pareto(4000, 0.5), cap).round(digits), "cap": cap})
    short = int((frame["y"] < frame["cap"]).sum() - (frame["y"] < frame["cap"].round(digits)).sum())
    for data in (frame, dd.from_pandas(frame, 2)):
        with pytest.warns(DataWarning) as caught:
            TailIndexModel.from_formula("y ~ 1", data, censor_at="cap").fit()
        assert any(f"{short} values miss their own" in str(one.message) for one in caught)
    TailIndexModel(frame["y"], censor_at=cap.round(digits)).fit()


def test_a_cluster_as_a_number_and_as_text():
    ids = pd.Series([*range(100), *map(str, range(100))] * 5)
    with pytest.warns(DataWarning, match="both the number 0 and the text '0'"):
        TailIndexModel(pareto(1000, 0.5), cluster=ids)
