"""Lorenz curves, of rows and of brackets."""

import dask.dataframe as dd
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tailreg import TailIndexModel
from tests.brackets.tables import estimates, model, values
from tests.helpers import as_groups, covers, pareto

P = np.array([0.995, 0.001, 0.3, 0.5, 0.9, 0.97])
RNG = np.random.default_rng(0)
Y, WEIGHTS, CLUSTERS = pareto(3000, 0.3), RNG.uniform(0.2, 2, 3000), np.arange(3000) // 3
ENTRIES = np.where((CLUSTERS % 2 == 0) & (Y > 1.2), 1.2, 1)
MODELS = {
    "plain": lambda: TailIndexModel(Y),
    "debts": lambda: TailIndexModel(Y - 1.1),
    "capped": lambda: TailIndexModel(Y, censor_at=3),
    "counts": lambda: TailIndexModel(Y, counts=1 + CLUSTERS % 2),
    "truncated": lambda: TailIndexModel(Y, truncate_at=ENTRIES),
    "weights": lambda: TailIndexModel(Y, weights=WEIGHTS),
    "clusters": lambda: TailIndexModel(Y, weights=WEIGHTS, cluster=CLUSTERS),
    "strata": lambda: TailIndexModel(Y, cluster=CLUSTERS, survey_strata=CLUSTERS % 7),
    "implicates": lambda: TailIndexModel(Y, implicate=CLUSTERS % 2),
    "brackets": model,
}


@pytest.mark.filterwarnings("ignore:.*(heavy ties|reject)")
@pytest.mark.parametrize("method", ["auto", "hill"])
@pytest.mark.parametrize("name", MODELS)
def test_the_curve_is_one_less_the_top_shares(name, method):
    res = MODELS[name]().fit(method)
    found, expected = values(res.lorenz(P)), 1 - values(res.top_share(1 - P))[:, [0, 2, 1]]
    # With clusters the curve takes one number of degrees of freedom for all its points.
    widths = expected[:, 2:] - expected[:, 1:2]
    assert_allclose(found[:, 0], expected[:, 0], atol=1e-9)
    assert (
        np.abs(found - expected)
        <= (0.02 if name in ("clusters", "strata") else 2e-3) * widths + 1e-12
    ).all()


def test_the_curve_of_a_power_law_and_its_coverage():
    res = TailIndexModel(**as_groups(pareto(100_000, 0.3).reshape(100, -1))).fit("hill")
    for p, found in res.lorenz([0.2, 0.6, 0.99]).groupby(level="p"):
        truth = 1 - (1 - p) ** 0.7
        assert found["estimate"].mean() == pytest.approx(truth, abs=0.003)
        assert covers(found, truth) >= 0.9


def test_gini_is_twice_the_area_above_the_curve():
    p = np.linspace(0, 1, 401)
    for res in (TailIndexModel(Y).fit("hill"), model().fit("hill")):
        curve = values(res.lorenz(p))
        assert (curve[0] == 0).all() and (curve[-1] == 1).all()
        assert (np.diff(curve[:, 0], 2) > -1e-12).all()
        assert_allclose(1 - (curve[1:, 0] + curve[:-1, 0]).mean(), estimates(res.gini()), atol=3e-4)


def test_in_tables_and_on_dask():
    frame = pd.DataFrame({"y": Y, "w": WEIGHTS})
    res, on_dask = (
        TailIndexModel.from_formula("y ~ 1", data, weights="w").fit()
        for data in (frame, dd.from_pandas(frame, npartitions=2))
    )
    assert_allclose(values(on_dask.lorenz(P)), values(res.lorenz(P)), rtol=2e-3)
    tidy = res.tidy(lorenz=0.5, gini=True, mean=True).set_index("parameter")
    assert_allclose(values(tidy.loc[["lorenz"]]), values(res.lorenz(0.5)))
    assert "Bottom 50% share" in str(res.summary(lorenz=0.5))


def test_bad_levels_and_data():
    res = TailIndexModel(Y).fit()
    for p, message in ((50, "for 50% give p=0.5"), (-0.1, "p=-0.1"), ([], "p is empty")):
        with pytest.raises(ValueError, match=message):
            res.lorenz(p)
    with pytest.raises(ValueError, match="no meaning for tail='left'"):
        TailIndexModel(-Y, tail="left").fit().lorenz(0.5)
    with pytest.raises(ValueError, match="so a share of it has no meaning"):
        TailIndexModel(Y - 5).fit().lorenz(0.5)


def test_the_plot():
    labels = np.where(CLUSTERS % 2, "_$1 or $2", "other")
    res = TailIndexModel(Y, groups=labels).fit("hill")
    figure = res.plot_lorenz()
    figure.canvas.draw()
    p, drawn = figure.axes[0].lines[0].get_data()
    assert_allclose(drawn, estimates(res["_$1 or $2"].lorenz(p)))
    assert figure.axes[0].get_legend().get_texts()[0].get_text() == "_$1 or $2"
    own, ax = plt.subplots()
    assert model().fit("hill").plot_lorenz(ax=ax) is own
    with pytest.raises(ValueError, match="15 curves are too many"):
        TailIndexModel(Y, groups=CLUSTERS % 15).fit("hill").plot_lorenz()
