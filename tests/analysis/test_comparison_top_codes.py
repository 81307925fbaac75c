"""`compare` puts subsamples with different censored shares on one part of their distributions."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tailreg import FitWarning, TailIndexModel
from tests.helpers import uneven_heaps

N = 4000
NUMBERS = ["estimate", "std_error", "pvalue"]


def bent(u):
    """The value exceeded with probability u: xi is 0.8 as far as the top 4%, and then 0.1."""
    return np.where(u > 0.04, u**-0.8, 0.04**-0.8 * (1 + 8 * ((u / 0.04) ** -0.1 - 1)))


def frame(shares, seed=0, scales=1.0):
    rng, g = np.random.default_rng(seed), np.repeat(np.arange(len(shares)), N)
    scales = np.broadcast_to(scales, len(shares))
    caps = [
        scale * bent(np.float64(s)) if s else np.inf
        for s, scale in zip(shares, scales, strict=True)
    ]
    y = scales[g] * bent(rng.random(len(g)))
    return pd.DataFrame({"y": y, "g": g, "cap": np.array(caps)[g], "w": rng.uniform(1, 2, len(g))})


def model(data, **options):
    return TailIndexModel.from_formula("y ~ 0 + g", data, censor_at="cap", **options)


@pytest.mark.parametrize("scales", [1.0, (1.0, 3.0)])
@pytest.mark.parametrize("method", ["gpd", "hill"])
def test_one_shape_is_seldom_rejected_whatever_the_top_codes(method, scales):
    fits = [model(frame((0.05, 0), seed, scales)).fit(method) for seed in range(40)]
    assert np.mean([-res.params.diff().iloc[1] for res in fits]) > 0.3
    found = pd.concat([res.compare() for res in fits])
    assert abs(found["estimate"].mean()) < 3 * found["estimate"].sem()
    assert (found["pvalue"] < 0.05).sum() <= 5


def test_a_true_difference_is_still_found():
    data = frame((0.05, 0))
    data["y"] **= np.where(data["g"] == 1, 0.6, 1)
    found = model(data).fit("hill").compare().iloc[0]
    assert found["lower"] < 0.8 * (0.6 - 1) < found["upper"] < 0


@pytest.mark.parametrize("options", [{}, {"weights": "w"}, {"tail": "left"}])
@pytest.mark.parametrize("method", ["gpd", "hill"])
def test_it_equals_censoring_both_at_the_lower_top_code(method, options):
    data, sign = frame((0.05, 0.005)), -1 if "tail" in options else 1
    common = data.assign(cap=data["cap"].min())
    data, common = (one.assign(y=sign * one["y"], cap=sign * one["cap"]) for one in (data, common))
    found = model(data, **options).fit(method, threshold=sign * 4).compare()
    expected = model(common, **options).fit(method, threshold=sign * 4).compare()
    assert_allclose(found[NUMBERS], expected[NUMBERS], rtol=1e-6)
    assert "of each tail sample censored" in found["note"].item()
    assert expected["note"].item() == ""


def test_like_shares_under_unlike_top_codes_are_left_alone():
    res = model(frame((0.03, 0.03), scales=(1.0, 2.0))).fit()
    found = res.compare().iloc[0]
    assert (found["estimate"], found["note"]) == (res.params.diff().iloc[1], "")


def test_auto_is_compared_at_one_threshold_under_one_top_code():
    own = model(frame((0.03, 0.03)))
    res = own.fit("auto")
    assert res.threshold.nunique() == 2
    expected = own.fit(threshold=res.threshold.min()).compare()[NUMBERS]
    assert_allclose(res.compare()[NUMBERS], expected, rtol=1e-6)


def test_a_pair_loses_nothing_to_a_third_subsample():
    res = model(frame((0.01, 0.01, 0.1))).fit()
    found = res.compare()
    assert found["estimate"].iloc[0] == res.params.diff().iloc[1]
    assert (
        found["note"]
        .iloc[0]
        .startswith("for the joint test, the tails were refitted on the most extreme")
    )
    assert found["note"].iloc[1].startswith("refitted")
    assert_allclose(found[NUMBERS].iloc[1], res[["g=0", "g=2"]].compare()[NUMBERS].iloc[0])


def test_pooling_and_the_prior_do_not_enter():
    own = model(frame((0.05, 0, 0.01, 0.02)))
    alone = own.fit("auto", shrink=False).compare()[NUMBERS]
    assert_allclose(own.fit("auto").compare()[NUMBERS], alone)
    assert_allclose(own.fit("auto", pool=True).compare()[NUMBERS], alone)


def test_counts_and_dask_give_what_rows_in_memory_give():
    dd = pytest.importorskip("dask.dataframe")
    data = frame((0.05, 0), scales=(1.0, 3.0))
    expected = model(data).fit().compare()[NUMBERS]
    assert_allclose(model(dd.from_pandas(data, 3)).fit().compare()[NUMBERS], expected)
    assert_allclose(model(data.assign(n=1), counts="n").fit().compare()[NUMBERS], expected)


@pytest.mark.parametrize("zeros", [N, 9 * N])
@pytest.mark.parametrize("kind", ["rows", "weights", "counts", "dask"])
def test_zeros_do_not_make_one_tail_differ_from_itself(kind, zeros):
    one = frame((0.04,))
    data = pd.concat([one, one.assign(g=1), one.iloc[[0] * zeros].assign(g=1, y=0.0)]).assign(n=1)
    data, options = data.reset_index(drop=True), {"weights": "w", "counts": "n"}
    if kind == "dask":
        data = pytest.importorskip("dask.dataframe").from_pandas(data, 3)
    res = model(data, **{kind: options[kind]} if kind in options else {}).fit("auto")
    found = res.compare().iloc[0]
    assert found["estimate"] == pytest.approx(0, abs=1e-6)
    assert "nonzero values" in found["note"]


def test_results_without_their_rows_warn():
    res = pickle.loads(pickle.dumps(model(frame((0.05, 0))).fit()))
    with pytest.warns(FitWarning, match="different censored shares"):
        res.compare()


@pytest.mark.filterwarnings("ignore::tailreg.TailregWarning")
@pytest.mark.parametrize("cap", [100_000, 100_001])
def test_heaps_of_other_sizes_are_not_a_difference_in_xi(cap):
    even = np.round(20_000 * np.random.default_rng(1).random(60_000) ** -0.4, -3)
    y, groups = np.append(uneven_heaps(), even), np.repeat(["uneven", "even"], 60_000)
    model = TailIndexModel(y, groups=groups, censor_at=cap)
    assert (model.fit("auto").compare()[["pvalue", "joint_pvalue"]] > 0.05).all(axis=None)


@pytest.mark.filterwarnings("ignore::tailreg.TailregWarning")
def test_a_heavily_censored_tail_on_its_bound_has_one_p_value():
    rng = np.random.default_rng(0)
    y = np.append(rng.random(3000) ** 0.7, rng.exponential(0.3, 3000))
    model = TailIndexModel(y, groups=np.repeat([0, 1], 3000), censor_at=np.repeat([0.6, 0.2], 3000))
    found = model.fit(threshold=0.0).compare().iloc[0]
    assert np.isnan(found["std_error"])
    assert np.log(found["pvalue"]) == pytest.approx(np.log(found["joint_pvalue"]), rel=0.1)
