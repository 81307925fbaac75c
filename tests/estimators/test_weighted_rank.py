"""The rank regression with weights, and a rich list stacked on a survey."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import tailreg
from tailreg import FitWarning, TailIndexModel
from tests.helpers import as_groups, covers, numbers, one, pareto

VALUES, WEIGHTS = pareto(600), np.random.default_rng(1).lognormal(size=600)


def slope(values, weights, threshold):
    order = np.argsort(-values)[: np.sum(values > threshold)]
    i = np.arange(1, len(order) + 1)
    ranks = (i - 0.5) * np.cumsum(weights[order]) / i
    return -1 / np.polyfit(np.log(values[order]), np.log(ranks), 1)[0]


def test_it_is_least_squares_on_the_weighted_ranks():
    res = TailIndexModel(VALUES, weights=WEIGHTS).fit("rank", threshold=2)
    assert one(res.params) == pytest.approx(slope(VALUES, WEIGHTS, 2))
    equal = TailIndexModel(VALUES, weights=np.full(600, 7.0)).fit("rank", k=100)
    assert_allclose(equal.params, TailIndexModel(VALUES).fit("rank", k=100).params)


def test_replicates_refit_it_and_agree_with_its_influences():
    factors = 1 + 0.01 * np.random.default_rng(2).choice([-1, 1], (600, 400))
    replicates = WEIGHTS[:, None] * factors
    model = TailIndexModel(
        VALUES, weights=WEIGHTS, replicate_weights=replicates, replicate_factor=1e4 / 400
    )
    changes = [slope(VALUES, own, 2) - slope(VALUES, WEIGHTS, 2) for own in replicates.T]
    error = one(model.fit("rank", threshold=2).bse)
    assert error == pytest.approx(100 * np.sqrt(np.mean(np.square(changes))))
    linear = TailIndexModel(VALUES, weights=WEIGHTS).fit("rank", threshold=2)
    assert one(linear.bse) == pytest.approx(error, rel=0.1)


@pytest.mark.filterwarnings("ignore:The tail has heavy ties")
def test_the_order_of_tied_rows_does_not_matter():
    values = VALUES.round(1)
    fits = [
        TailIndexModel(values[::step], weights=WEIGHTS[::step]).fit("rank", k=100)
        for step in (1, -1)
    ]
    assert_allclose(*map(numbers, fits))


def test_coverage_with_uneven_weights():
    weights = np.random.default_rng(1).lognormal(size=300_000)
    model = TailIndexModel(**as_groups(pareto(300_000, 0.6).reshape(300, -1)), weights=weights)
    assert 0.92 <= covers(model.fit("rank", k=200).conf_int(), 0.6) <= 0.99


@pytest.fixture(scope="module")
def stacked():
    """A made-up list of 400 fortunes, of which 57 pass 10 billion, in each implicate."""
    scf = tailreg.datasets.load("scf2019")
    rich = pd.DataFrame({"networth": 2.1e9 * ((np.arange(400) + 0.5) / 400) ** -0.8, "weight": 0.2})
    copies = (rich.assign(listed=True, implicate=i) for i in range(1, 6))
    return scf.assign(listed=False), pd.concat([scf.assign(listed=False), *copies])


def fortunes_model(rows):
    return TailIndexModel.from_formula(
        "networth ~ 1", rows, "listed or networth < 2.1e9", weights="weight", implicate="implicate"
    )


def fortunes(rows, method, **where):
    res = fortunes_model(rows).fit(method, **where)
    return one(res.tail_probability(1e10)["estimate"]) * rows["weight"].sum(), res


def test_a_rich_list_moves_the_rank_regression(stacked):
    (alone, before), (listed, after) = (fortunes(rows, "rank", threshold=1e7) for rows in stacked)
    assert alone < 57 / 3 and listed == pytest.approx(57, rel=0.25)
    assert one(after.top_share(0.01)["estimate"]) > one(before.top_share(0.01)["estimate"])


def test_a_likelihood_that_misses_the_list_warns(stacked):
    with pytest.warns(FitWarning, match="the sample itself gives 4.4.e-07, against the fit's"):
        assert fortunes(stacked[1], "hill", threshold=1e6)[0] > 57 * 2


def test_a_power_law_that_misses_the_survey_warns_with_the_direct_sums(stacked):
    rows = stacked[1].query("listed or networth < 2.1e9")
    res = fortunes_model(stacked[1]).fit("rank", threshold=1e6)
    for ask, values in (
        (res.mean, rows["networth"]),
        (partial(res.tail_probability, 1e7), rows["networth"] > 1e7),
    ):
        direct = np.average(values, weights=rows["weight"])
        own = one(ask(method="empirical")["estimate"])
        assert own == pytest.approx(direct, rel=1e-3)
        with pytest.warns(FitWarning, match=f"gives {own:{',.0f' if own > 1 else '.3g'}}, against"):
            assert one(ask()["upper"]) < direct
