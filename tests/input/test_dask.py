"""A Dask frame gives the results of the same rows in pandas."""

from itertools import pairwise

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose

from tailreg import TailIndexModel, TailRegression
from tests.helpers import numbers, pareto

RNG = np.random.default_rng(0)
DATA = pd.DataFrame(
    {
        "y": np.round(pareto(6000), 3),
        "state": np.repeat(["ny", "al", "tx"], 2000),  # absent from most partitions
        "band": pd.Categorical(RNG.choice(["low", "high"], 6000), ["low", "none", "high"]),
        "age": RNG.integers(18, 71, 6000).astype(float),
        "w": RNG.integers(0, 9, 6000),
        "cap": RNG.choice([8.0, 12.0], 6000),
    }
).assign(top=lambda d: d["y"] > 10)
DATA.loc[::97, "age"] = np.nan
EDGES = [17, 30, 50, 70]
CUTS = [0, 0, 4, 1500, 1500, 1501, 2600, 2700, 2800, 5000, 5990, 6000, 6000]


def partitioned():
    parts = [dask.delayed(DATA.iloc[a:b]) for a, b in pairwise(CUTS)]
    return dd.from_delayed(parts, meta=DATA.iloc[:0])


CASES = [
    ("y ~ state + state:band", {}, {}),
    ("I(np.log(y) + 1) ~ pd.cut(age, EDGES)", {"subset": "state != 'tx'"}, {"k": 60}),
    ("y ~ state", {"censor_at": 9}, {"method": "hill"}),
    ("y ~ state", {"censor_at": "max"}, {"fraction": 0.05}),
    ("y ~ band", {"censor_at": "cap", "weights": "w"}, {"threshold": 3}),
    ("I(y.clip(0, 10)) ~ state.str.upper()", {"censored": "top"}, {}),
    ("y ~ state", {"weights": "w"}, {"fraction": 0.3, "method": "hill"}),
    ("I(4 - y) ~ state", {"tail": "left", "origin": 4}, {"method": "moment"}),
    ("y ~ 1", {"subsamples": {"old": "age > 50", "east": "state in ['ny', 'al']"}}, {}),
]


def assert_same(formula, options, fit):
    ours, theirs = (
        TailIndexModel.from_formula(formula, data, **options).fit(**fit)
        for data in (partitioned(), DATA)
    )
    assert list(ours) == list(theirs)
    assert_allclose(*(numbers(res, quantiles=1, by="h") for res in (ours, theirs)), rtol=1e-7)
    assert_allclose(ours.compare()["joint_chi2"], theirs.compare()["joint_chi2"], rtol=1e-6)
    assert str(ours.summary()) == str(theirs.summary())


@pytest.mark.parametrize("case", CASES)
def test_threaded_scheduler(case):
    with dask.config.set(scheduler="threads"):
        assert_same(*case)


def test_the_users_cluster_does_the_work():
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with LocalCluster(host="127.0.0.1", **options) as cluster, Client(cluster) as client:
        for case in CASES[1::3]:
            assert_same(*case)
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 50


def test_parquet_and_dask_series(tmp_path):
    DATA.to_parquet(tmp_path / "data.parquet", row_group_size=1000)
    frame = dd.read_parquet(tmp_path / "data.parquet", split_row_groups=True)
    ours, theirs = (
        TailIndexModel.from_formula("y ~ state + band", d, d["age"] > 30, weights=d["w"] + 1).fit()
        for d in (frame, DATA)
    )
    assert list(ours) == list(theirs)
    assert_allclose(numbers(ours), numbers(theirs), rtol=1e-7)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("center(y) ~ 1", {}, r"uses center\(y\)"),
        ("I(y / y.mean()) ~ 1", {}, r"uses y.mean\(\)"),
        ("I(y / np.max(y)) ~ 1", {}, "uses np.max"),
        ("I(y / len(y)) ~ 1", {}, "uses len"),
        ("I(y / y.size) ~ 1", {}, "uses y.size"),
        ("I(y - y[0]) ~ 1", {}, r"uses y\[0\]"),
        ("y ~ pd.qcut(age, 4)", {}, "uses pd.qcut"),
        ("y ~ pd.cut(age, 4)", {}, "uses pd.cut"),
        ("y ~ C(age.fillna(5, limit=30))", {}, "uses age.fillna"),
        ("y ~ C(age.replace(20))", {}, "uses age.replace"),
        ("y ~ state.astype(pd.CategoricalDtype())", {}, "uses state.astype"),
        ("y ~ 1", {"subset": "index > index.min()"}, "uses index.min"),
        ("I(y / DATA.w) ~ 1", {}, "6000 values for 0 rows"),
        ("y ~ band.cat.codes", {}, "uses band.cat"),
        ("y ~ 1", {"subset": "age > age.median()"}, "uses age.median"),
        ("y ~ 1", {"subset": "age in w"}, "uses age in w"),
        ("y ~ 1", {"subset": np.ones(6000, bool)}, "subset is an array in memory"),
        ("y ~ 1", {"cluster": "state"}, "cluster is not supported"),
        ("y ~ age", {}, "53 values"),
        ("y ~ sate", {}, "try 'state'"),
        ("y ~ C(age)", {"missing": "raise"}, "'age' is missing"),
    ],
)
def test_what_needs_all_rows_is_refused(formula, options, message):
    with pytest.raises(ValueError, match=message):
        TailIndexModel.from_formula(formula, partitioned(), **options)


def test_the_index_and_ordered_categories_from_a_file(tmp_path):
    data = DATA.assign(band=DATA["band"].cat.as_ordered()).rename_axis("i")
    data.to_parquet(tmp_path / "data.parquet", row_group_size=1000, index=True)
    frame, name = dd.read_parquet(tmp_path / "data.parquet", split_row_groups=True), "state"
    ours, theirs = (
        TailIndexModel.from_formula(
            "y ~ Q(name) + band", d, "band > 'low' and i > 99", eval_env={"name": name}
        ).fit()
        for d in (frame, data)
    )
    assert str(ours.summary()) == str(theirs.summary())
    with pytest.raises(ValueError, match=r"uses i.min\(\)"):
        TailIndexModel.from_formula("y ~ 1", frame, "i > i.min()")


def test_nothing_gathers_the_frame():
    model = TailIndexModel.from_formula("y ~ 1", partitioned())
    for call, name in [
        (lambda: model.fit(k="guillou-hall"), "k='guillou-hall'"),
        (lambda: model.fit("hill-reduced-bias"), "method='hill-reduced-bias'"),
        (lambda: model.path("hill"), "A path"),
        (model.plot_mean_excess, "The mean excess plot"),
        (lambda: TailRegression.from_formula("y ~ age", partitioned()), "TailRegression"),
        (lambda: TailIndexModel(partitioned()["y"]), "endog"),
    ]:
        with pytest.raises(ValueError, match=f"{name}.*Dask"):
            call()
    scattered = partitioned().assign(top=lambda d: d["w"] == 1)
    with pytest.raises(ValueError, match="censored marks rows short of the threshold"):
        TailIndexModel.from_formula("y ~ 1", scattered, censored="top").fit()
