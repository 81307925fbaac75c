"""Frequency tables and brackets."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from tailreg import TailIndexModel, TailregWarning
from tailreg._analysis.methods import METHODS
from tests.helpers import covers, ends, gpd, numbers, one, pareto

# Copies are ties, and the same warnings come with them.
pytestmark = pytest.mark.filterwarnings("ignore:.*(heavy ties|sit at the|reject|xi_bounds)")

TABLE = pd.DataFrame({"y": pareto(1500), "n": np.random.default_rng(1).integers(0, 5, 1500)})
TABLE["g"] = np.arange(1500) % 2
PEOPLE = TABLE.loc[TABLE.index.repeat(TABLE["n"])]
WHERE = [{}, {"k": 41}, {"fraction": 0.07}, {"threshold": 4}, {"k": "ks"}]
EDGES = np.array([0, 10, 20, 35, 60, 100, 200, np.inf])


def both(formula="y ~ 1", table=TABLE, **options):
    return (
        TailIndexModel.from_formula(formula, table, counts="n", **options),
        TailIndexModel.from_formula(formula, PEOPLE, **options),
    )


@pytest.mark.parametrize(
    ("method", "where"),
    [
        (name, where)
        for name, method in METHODS.items()
        if not method.needs_second_order  # which so many ties defeat, with counts or without
        for where in WHERE[: 1 if method.has_window else None]
    ],
)
def test_counts_give_the_fit_of_the_expanded_rows(method, where):
    found, expected = (model.fit(method, **where) for model in both())
    for name in ("params", "bse", "k", "threshold", "nobs", "llf", "scale"):
        assert_allclose(getattr(found, name), getattr(expected, name), rtol=1e-6)


@pytest.mark.parametrize("method", ["auto", "gpd", "hill"])
@pytest.mark.parametrize("options", [{}, {"censor_at": 9}, {"censor_at": 0.5, "tail": "left"}])
def test_counts_give_every_result_of_the_expanded_rows(method, options):
    formula = "I(4 - y) ~ g" if "tail" in options else "y ~ g"
    options = options | {"origin": 4, "censor_at": -5} if "tail" in options else options
    q, x = (0.002, -3) if "tail" in options else (0.998, 7)
    questions = [
        lambda res: res.tidy(quantiles=q, tail_means=q),
        lambda res: res.tail_probability(x),
        lambda res: res.mean_beyond(x),
        lambda res: res.mean(),
        lambda res: res.quantile([0.3, 0.5], method="empirical"),
        lambda res: res.goodness_of_fit(),
        lambda res: res.compare("all"),
        *(
            []
            if "tail" in options
            else [lambda res: res.gini(), lambda res: res.top_share([0.01, 0.3])]
        ),
    ]
    fits = [
        model.fit(method, threshold=-0.3 if "tail" in options else 4.3)
        for model in both(formula, **options)
    ]
    for ask in questions:
        found, expected = (ask(res).select_dtypes("number") for res in fits)
        assert_allclose(found, expected, rtol=1e-4)


def test_counts_in_paths_snooping_and_on_dask():
    assert_allclose(*(model.path("hill") for model in both()))
    assert_allclose(*(model.fit("hill").conf_int(method="snooping") for model in both()))
    on_dask, in_memory = (m.fit() for m in both("y ~ g", dd.from_pandas(TABLE, npartitions=3)))
    assert_allclose(
        numbers(on_dask, quantiles=0.999), numbers(in_memory, quantiles=0.999), rtol=1e-6
    )
    assert_allclose(ends(on_dask["all"].gini()), ends(in_memory["all"].gini()), rtol=1e-4)


def test_a_billion_people_are_never_expanded():
    values = np.arange(1.0, 20_001)
    people = np.round(-1e9 * np.diff(np.maximum(np.append(values, 20_001) - 0.5, 1) ** -2))
    model = TailIndexModel(values, counts=people, rounding=1)
    res = model.fit(threshold=10)
    assert one(res.nobs) == pytest.approx(1e9, rel=1e-5)
    assert one(res.params) == pytest.approx(0.5, abs=2e-3)
    with pytest.raises(ValueError, match="takes at most 20,000,000"):
        model.path()


def test_counts_are_whole():
    with pytest.raises(ValueError, match=r"counts holds 0\.5: .* weights"):
        TailIndexModel([1, 2], counts=[0.5, 1])


def in_brackets(y):
    position = EDGES.searchsorted(y, side="right")
    return EDGES[position - 1], EDGES[position]


def test_the_bracket_fit_is_scipys():
    lower, upper = in_brackets(20 * gpd(5000, 0.4))
    res = TailIndexModel(lower, bracket_end=upper).fit(threshold=15)
    assert one(res.threshold) == 20
    closed = (lower >= 20) & np.isfinite(upper)
    data = stats.CensoredData(
        interval=np.column_stack([lower, upper])[closed] - 20, right=lower[np.isinf(upper)] - 20
    )
    xi, _, scale = stats.genpareto.fit(data, 0.3, floc=0, scale=20)
    assert (one(res.params), one(res.scale)) == pytest.approx((xi, scale), rel=2e-4)
    assert one(res.n_censored) == (lower == 200).sum()
    assert one(res.goodness_of_fit()["df"]) == 2


def test_hill_on_brackets_is_the_grouped_pareto_fit():
    lower, upper = in_brackets(10 * pareto(5000, 0.8))
    res = TailIndexModel(lower, bracket_end=upper).fit("hill", threshold=10)

    def loss(xi):
        return -np.log((lower / 10) ** (-1 / xi) - (upper / 10) ** (-1 / xi)).sum()

    best = optimize.minimize_scalar(loss, (0.5, 1))
    bend = (loss(best.x + 1e-4) - 2 * best.fun + loss(best.x - 1e-4)) / 1e-8
    assert [one(res.params), one(res.llf), one(res.bse)] == pytest.approx(
        [best.x, -best.fun, bend**-0.5], rel=1e-5
    )


@pytest.mark.parametrize("method", ["gpd", "hill"])
def test_brackets_of_no_width_are_exact_values(method):
    y = pareto(2000)
    res = TailIndexModel(y, bracket_end=y).fit(method, k=300)
    exact = TailIndexModel(y).fit(method, threshold=one(res.threshold) - 1e-7)
    assert (one(res.params), one(res.bse)) == pytest.approx(
        (one(exact.params), one(exact.bse)), rel=1e-4
    )


def tables(count, n):
    """Tables of six brackets above 10, and one below."""
    chances = -np.diff(stats.genpareto.sf(EDGES, 0.4, scale=20))
    people = np.random.default_rng(0).multinomial(n, chances, count)
    columns = {"lower": np.tile(EDGES[:-1], count), "upper": np.tile([*EDGES[1:-1], np.nan], count)}
    return pd.DataFrame(columns | {"n": people.ravel(), "table": np.repeat(range(count), 7)})


def test_six_brackets_cover():
    model = TailIndexModel.from_formula(
        "lower ~ 0 + C(table)", tables(150, 3000), bracket_end="upper", counts="n"
    )
    res = model.fit(threshold=10)
    assert covers(res.conf_int(), 0.4) > 0.9
    assert covers(res.quantile(0.999), stats.genpareto.isf(0.001, 0.4, scale=20)) > 0.9
    assert stats.kstest(res.goodness_of_fit()["pvalue"], "uniform").pvalue > 0.01


@pytest.mark.parametrize("method", ["auto", "gpd", "hill"])
def test_a_table_is_its_microdata(method):
    table = tables(1, 4000)
    people = table.loc[table.index.repeat(table["n"])]
    fits = [
        TailIndexModel(table.lower, bracket_end=table.upper, counts=table.n).fit(method),
        TailIndexModel(people.lower, bracket_end=people.upper).fit(method),
    ]
    assert_allclose(*(numbers(res, quantiles=0.999) for res in fits), rtol=1e-5)
    assert_allclose(*(ends(res.mean_beyond("cap")) for res in fits), rtol=1e-5)
    assert_allclose(*(ends(res.gini()) for res in fits), rtol=1e-5)


def test_the_threshold_avoids_an_edge_that_another_bracket_straddles():
    first, second = in_brackets(20 * gpd(3000, 0.4)), in_brackets(20 * gpd(3000, 0.4, 1))
    merged = np.where(second[0] == 35, 20, second[0]), np.where(second[1] == 35, 60, second[1])
    model = TailIndexModel(
        np.append(first[0], merged[0]), bracket_end=np.append(first[1], merged[1])
    )
    assert [one(model.fit(threshold=u).threshold) for u in (20, 35)] == [20, 60]


def test_bad_brackets():
    table = tables(1, 4000)
    model = TailIndexModel(table.lower, bracket_end=table.upper, counts=table.n)
    with pytest.raises(ValueError, match=r"2 brackets.*fit\('hill'\)"):
        model.fit(threshold=100)
    assert 0.3 < one(model.fit("hill", threshold=100).params) < 0.9
    with pytest.raises(ValueError, match="must be the lower edge"):
        TailIndexModel(table.upper.fillna(500), bracket_end=table.lower)
    with pytest.warns(TailregWarning, match="ends at 18 and the next starts at 20"):
        TailIndexModel(table.lower, bracket_end=table.upper * 0.9, counts=table.n).fit(threshold=10)
