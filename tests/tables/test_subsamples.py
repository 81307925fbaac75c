"""Many subsamples: their variables, their order, and one page or warning for all."""

import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tailreg import TailIndexModel
from tests.helpers import pareto

ROW = np.arange(2400)
DATA = pd.DataFrame(
    {
        "y": pareto(2400),
        "state": np.array(["A, year=1", "01", "=", "D"])[ROW % 4],
        "year": 1990.0 + ROW // 800,
        "term": ROW % 5 < 2,
    }
)


@pytest.mark.parametrize("kind", ["pandas", "dask", "implicates"])
def test_subsamples_hold_the_datas_own_levels(kind):
    data = dd.from_pandas(DATA, 2) if kind == "dask" else DATA
    options = {"implicate": ROW // 4 % 2} if kind == "implicates" else {}
    res = TailIndexModel.from_formula("y ~ term + state:C(year)", data, **options).fit("hill")
    found = pickle.loads(pickle.dumps(res)).subsamples
    assert list(found) == ["term", "term_", "state", "year"]
    assert found.index.equals(res.params.index)
    assert found.loc["all"].isna().tolist() == [False, True, True, True]
    assert found["term_"].dropna().tolist() == [False, True]
    cells = DATA.groupby(["state", "year"])["y"].max().reset_index()
    merged = res.quantile(0.99).join(found).merge(cells, on=["state", "year"])
    assert len(merged) == 12
    assert_allclose(merged["estimate"], res.quantile(0.99)["estimate"][3:])


def test_subsamples_without_variables():
    assert list(TailIndexModel(DATA["y"], groups=DATA["state"]).fit().subsamples) == ["term"]
    named = TailIndexModel.from_formula("y ~ 1", DATA, subsamples={"late": "year > 1990"})
    assert named.fit().subsamples["term"].to_dict() == {"late": "subsamples"}
