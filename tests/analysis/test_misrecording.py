"""Top codes, brackets and codes that were recorded otherwise than declared."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest

from tailreg import DataWarning, TailIndexModel, TailRegression
from tailreg._analysis.cautions.top_codes import find_misrecording
from tests.analysis.test_cautions import advised, warning_of
from tests.helpers import covers, one

rng = np.random.default_rng
WAGES = 100 * (1 + rng(0).pareto(4, 20_000))
CAP = 180.82


def blurred(values, caps):
    """30% of the top-coded values are recorded up to 3 short."""
    short = (rng(1).random(len(values)) < 0.3) * rng(2).uniform(0, 3, len(values))
    return np.where(values >= caps, caps - short, values)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("method", ["gpd", "hill"])
def test_a_bunch_short_of_the_top_code_is_named_and_the_remedy_works(method, sign):
    y, tail = sign * blurred(WAGES, CAP), "right" if sign > 0 else "left"
    model = TailIndexModel(y, censor_at=sign * CAP, tail=tail)
    cap = advised(warning_of(lambda: model.fit(method), "bunch just short"), "censor_at")
    assert cap == pytest.approx(sign * (CAP - 3), abs=0.1)
    assert covers(TailIndexModel(y, censor_at=cap, tail=tail).fit(method).conf_int(), 0.25)


def test_the_mode_of_a_distribution_is_no_bunch():
    for y in rng(0).standard_t(4, (40, 100)):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            TailIndexModel(y, censor_at=1.2).fit("auto")
        assert not [warning for warning in caught if "bunch" in str(warning.message)]


def test_a_bunch_is_found_under_several_top_codes_and_in_whole_units():
    caps = np.resize([CAP, 1.2 * CAP], len(WAGES))
    warning_of(TailIndexModel(blurred(WAGES, caps), censor_at=caps).fit, "bunch just short")
    whole = pd.Series(blurred(WAGES, CAP).round()).value_counts()
    model = TailIndexModel(whole.index, counts=whole.to_numpy(), censor_at=181)
    assert 176 < advised(warning_of(model.fit, "bunch just short"), "censor_at") < 179


@pytest.mark.parametrize("transform", [np.asarray, np.log])
@pytest.mark.parametrize("method", ["auto", "hill"])
def test_a_mean_in_place_of_the_top_values_is_named(method, transform):
    code = np.quantile(WAGES, 0.97)
    y = transform(np.where(code < WAGES, WAGES[code < WAGES].mean(), WAGES))
    message = warning_of(lambda: TailIndexModel(y, censor_at="max").fit(method), "their mean")
    found = float(re.search(r"probably at ([\d.]+)", message)[1])
    assert found == pytest.approx(transform(code), rel=1e-3)
    TailIndexModel(y, censor_at=found).fit(method)


@pytest.mark.parametrize("prices", [1, 1.37])
@pytest.mark.parametrize("method", ["auto", "gpd", "hill"])
def test_midpoints_are_taken_for_brackets(method, prices):
    edges = np.array([100, 120, 140, 160, 180, 200, 230, 270, 330, 500])
    y = np.round(prices * (edges[:-1] + edges[1:]) / 2, 1)[edges[1:-1].searchsorted(WAGES)]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        TailIndexModel(y, censor_at="max").fit(method, k=2000)
    (message,) = (str(w.message) for w in caught if w.category is DataWarning)
    assert re.search("midpoints of brackets.*bracket_end", message)


@pytest.mark.parametrize("unit", [0, 1, 5])
def test_clean_and_rounded_samples_raise_no_alarm(unit):
    alarms = 0
    for seed in range(200):
        y = 100 * (1 + rng(seed).pareto(1 + seed % 4, 1000))
        y = unit * np.round(y / unit) if unit else y
        model = TailIndexModel(y, censor_at=np.quantile(y, (0.85, 0.95, 0.995)[seed % 3]) + 0.1)
        (tail,) = model._samples[0].complete_tails("a test")
        alarms += find_misrecording(tail) is not None
    assert alarms <= 2


@pytest.mark.parametrize(("code", "shift"), [(-99, 0), (0, 0), (-1, 0), (1, 0), (-99, -300)])
def test_a_code_for_no_limit_is_refused(code, shift):
    y = np.append(WAGES, 100 + shift)
    data = pd.DataFrame({"y": y, "limit": np.resize([250.0, 400.0, code], len(y))})
    for model in (TailIndexModel, TailRegression):
        with pytest.raises(ValueError, match=rf"censor_at is {code} in 6,667 rows.*np\.inf"):
            model.from_formula("y ~ 1", data, censor_at="limit")
    data["limit"] = data["limit"].replace(code, np.inf)
    res = TailIndexModel.from_formula("y ~ 1", data, censor_at="limit").fit()
    assert one(res.n_censored) == (data["y"] >= data["limit"]).sum()


def test_a_top_code_with_rounding_error_is_no_code():
    TailIndexModel(1 / rng(0).random(300), censor_at=100 - 1e-13).fit("hill")


def test_a_code_for_no_limit_in_a_left_tail_is_refused():
    with pytest.raises(ValueError, match="censor_at is 9999 in"):
        TailIndexModel(1e4 / WAGES, tail="left", censor_at=np.resize([30, 9999], len(WAGES)))


@pytest.mark.parametrize("limits", [(-0.5, 0.0, 2.0), (0.0, 2.0)])
def test_real_limits_near_zero_are_kept(limits):
    TailIndexModel(rng(0).normal(-1, 1, 900), censor_at=np.resize(limits, 900))


def test_a_floor_at_a_given_threshold_is_outside_the_fit():
    y = np.maximum(WAGES[:400], 110)
    assert TailIndexModel(y).fit(threshold=110).k.item() == (y > 110).sum()
    TailRegression.from_formula("y ~ 1", {"y": y}).fit(threshold=110)


@pytest.mark.parametrize("method", ["gpd", "hill"])
def test_a_floor_that_k_reaches_is_not_called_a_top_code(method):
    model = TailIndexModel(np.maximum(WAGES[:400], 110))
    assert "declare censor_at" not in warning_of(lambda: model.fit(method, k=330), "heavy ties")


def test_the_ties_of_a_hill_fit_propose_rounding_which_cures_them():
    counts = np.floor(rng(0).random(20_000) ** -1.0 + 0.5)
    message = warning_of(lambda: TailIndexModel(counts).fit("hill", threshold=6), "look rounded")
    model = TailIndexModel(counts, rounding=advised(message, "rounding"))
    assert covers(model.fit("hill", threshold=6).conf_int(method="wald"), 1)


def test_dask_refuses_dates_without_a_format():
    dd = pytest.importorskip("dask.dataframe")
    days = np.repeat(["13/01/2020", "13/02/2020", "01/02/2020", "02/01/2020"], 1000)
    data = dd.from_pandas(pd.DataFrame({"y": WAGES[:4000], "day": days}), 2)
    for arguments in ("day", "day, dayfirst=True", "day, format=None"):
        with pytest.raises(ValueError, match="without a format"):
            TailIndexModel.from_formula(f"y ~ 0 + pd.to_datetime({arguments}).dt.month", data)
    formula = "y ~ 0 + pd.to_datetime(day, format='%d/%m/%Y').dt.month"
    assert TailIndexModel.from_formula(formula, data).fit().nobs.tolist() == [2000, 2000]
    iso = data.assign(day=data["day"].str[6:] + "-" + data["day"].str[3:5] + "-01")
    model = TailIndexModel.from_formula("y ~ 0 + pd.to_datetime(day).dt.month", iso)
    assert model.fit().nobs.tolist() == [2000, 2000]


@pytest.mark.parametrize("factor", [1, 10**25])
@pytest.mark.parametrize("dtype", ["Int128", "UInt128"])
def test_polars_integers_of_128_bits(dtype, factor):
    pl = pytest.importorskip("polars")
    if not hasattr(pl, dtype):
        pytest.skip(f"this Polars has no {dtype}")
    y = (1e6 * WAGES[:2000]).astype(int)
    column = pl.Series([None, *(factor * value for value in y.tolist())], dtype=getattr(pl, dtype))
    res = TailIndexModel.from_formula("y ~ 1", pl.DataFrame({"y": column})).fit()
    assert one(res.params) == pytest.approx(one(TailIndexModel(y).fit().params))
