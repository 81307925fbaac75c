"""The distribution that reproduces a table, and the results that come from it."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import tailreg
from tailreg import DataWarning, FitWarning, TailIndexModel
from tests.brackets.tables import (
    COUNTS,
    EDGES,
    INCOMES,
    LOWER,
    UPPER,
    by_table,
    estimates,
    everything,
    gini_of,
    in_brackets,
    model,
    tabulated,
    values,
)
from tests.helpers import covers

MEANS = [25, 70, 135, 290, 680, 2100]
GIVEN = [{}, {"known_mean": 48}, {"bracket_mean": MEANS}]


def of_population(distribution, edges=EDGES, **options):
    shares = -np.diff(distribution.sf(edges))
    return model(edges[:-1], edges[1:], 100 * shares, nobs=50_000, **options)


@pytest.mark.parametrize("options", GIVEN)
def test_the_table_is_reproduced(options):
    res = model(**options).fit("auto")
    above = np.cumsum(COUNTS[::-1])[::-1] / COUNTS.sum()
    assert_allclose(estimates(res.tail_probability(LOWER)), above, rtol=1e-9)
    assert_allclose(estimates(res.quantile(1 - above[1:])), LOWER[1:], rtol=1e-7)


@pytest.mark.parametrize("options", GIVEN)
def test_all_results_are_of_one_distribution(options):
    res = model(**options).fit("auto")
    x = np.append(np.arange(0, 1000, 0.5), np.geomspace(1000, 1e12, 1500))
    survival = estimates(res.tail_probability(x))
    assert (np.diff(survival) <= 0).all()
    mean = integrate.trapezoid(survival, x)
    assert_allclose(estimates(res.mean()), mean, rtol=1e-4)
    gini = 1 - integrate.trapezoid(survival**2, x) / mean
    assert_allclose(estimates(res.gini()), gini, rtol=1e-4)
    for p in (0.6, 0.01, 1e-4):
        (quantile,), (beyond,) = estimates(res.quantile(1 - p)), estimates(res.tail_mean(1 - p))
        assert_allclose(estimates(res.tail_probability(quantile)), p, rtol=1e-7)
        assert_allclose(estimates(res.mean_beyond(quantile)), beyond, rtol=1e-7)
        assert_allclose(estimates(res.top_share(p)), p * beyond / mean, rtol=1e-4)
    layer = integrate.trapezoid(survival[60:401], x[60:401])
    assert_allclose(estimates(res.layer(30, 170)), layer, rtol=1e-4)
    assert_allclose(values(res.return_level(2, per_year=5)), values(res.quantile(0.9)))
    assert_allclose(np.average(res.impute(), weights=COUNTS), mean, rtol=1e-4)


@pytest.mark.parametrize("distribution", [INCOMES, stats.lognorm(0.8, scale=50)])
def test_a_smooth_population_is_recovered(distribution):
    res = of_population(distribution).fit("auto")
    assert covers(res.mean(), distribution.mean()) == covers(res.gini(), gini_of(distribution)) == 1
    # With the top bracket's mean, only the interpolation is left to err.
    top = distribution.expect(lb=200, conditional=True)
    res = of_population(distribution, bracket_mean=[*[np.nan] * 15, top]).fit("auto")
    assert_allclose(estimates(res.mean()), distribution.mean(), rtol=0.001)
    assert_allclose(estimates(res.gini()), gini_of(distribution), rtol=0.002)
    q = [0.1, 0.5, 0.9]
    assert_allclose(estimates(res.quantile(q)), distribution.ppf(q), rtol=0.003)


def test_wide_brackets_keep_the_skew_of_a_power_law():
    edges = np.array([1, 2, 5, 10, 50, 500, np.inf])
    res = of_population(stats.pareto(1.5), edges).fit("hill", threshold=1)
    ratio = edges[1:] / edges[:-1]
    assert_allclose(res.impute(), 3 * edges[:-1] * (1 - ratio**-0.5) / (1 - ratio**-1.5), rtol=0.02)


def test_a_lowest_bracket_that_starts_far_below_its_values():
    heights, edges = stats.norm(170, 10), np.array([0, 160, 165, 170, 175, 180, 190, np.inf])
    assert_allclose(estimates(of_population(heights, edges).fit().mean()), 170, rtol=0.002)


@pytest.mark.parametrize("method", ["auto", "gpd", "hill"])
def test_published_means_are_matched(method):
    res = model(bracket_mean=MEANS).fit(method)
    assert_allclose(res.impute(), MEANS, rtol=1e-9)
    assert_allclose(estimates(res.mean_beyond("cap")), 2100)
    # The top is the power law with that mean.
    assert_allclose(estimates(res.tail_probability(4000)), 0.0015 * 4 ** (-2.1 / 1.1))
    for mean in (21.66, 30, 48, 90):
        assert_allclose(estimates(model(known_mean=mean).fit(method).mean()), mean, rtol=1e-8)


def test_some_means_may_be_missing_or_on_an_edge():
    given = np.array([0, 100, np.nan, np.nan, 680, 2100])
    found, free = model(bracket_mean=given).fit("auto").impute(), model().fit("auto").impute()
    assert_allclose(found, np.where(np.isnan(given), free, given), atol=1e-6)


def test_a_closed_table_meets_any_mean_that_it_can_have():
    def closed(mean):
        return model(LOWER[:-1], UPPER[:-1], COUNTS[:-1], known_mean=mean).fit()

    for mean in (20.2, 45, 79):
        assert_allclose(estimates(closed(mean).mean()), mean, rtol=1e-8)
    with pytest.raises(ValueError, match=r"known_mean is 80, .* at most 79\.3.* upper edge"):
        closed(80)


def test_an_impossible_mean_fails_its_subsample_alone():
    table = tabulated(INCOMES.rvs((3, 2000), 0))
    table["whole"] = table["whole"].where(table["table"] != 1, 30)
    with pytest.warns(FitWarning, match="1 of 3 .* known_mean is 30, .* at least .* lower edge"):
        res = by_table(table, known_mean="whole").fit()
    assert_allclose(
        estimates(res.mean()), table.groupby("table")["whole"].first().replace(30, np.nan)
    )
    with pytest.raises(ValueError, match="bracket_mean is 900 for the bracket from 1,000"):
        model(bracket_mean=[*MEANS[:-1], 900]).fit()


def test_doubtful_known_means_warn():
    with pytest.warns(DataWarning, match="same units"):
        model(known_mean=48_000).fit()
    with pytest.warns(DataWarning, match="no mean is matched"):
        res = model(known_mean=[48, *[np.nan] * 5]).fit()
    assert_allclose(values(res.mean()), values(model().fit().mean()))


def test_the_whole_of_several_tables_has_their_mean():
    samples = INCOMES.rvs((2, 2000), 0) * [[1], [1.3]]
    for options in ({"known_mean": "whole"}, {"bracket_mean": "own"}):
        res = TailIndexModel.from_formula(
            "lower ~ table", tabulated(samples), bracket_end="upper", counts="n", **options
        ).fit()
        assert_allclose(estimates(res.mean()), [samples.mean(), *samples.mean(axis=1)])


def test_means_are_refused_where_they_are_not_supported():
    table = tabulated(INCOMES.rvs((2, 500), 0))
    for build, message in [
        (lambda: TailIndexModel(LOWER, known_mean=3), "give bracket_end too"),
        (lambda: model(known_mean=48, bracket_mean=MEANS), "not both"),
        (lambda: by_table(table, known_mean=60), "one number, but there are 2"),
        (lambda: model(LOWER[1:], UPPER[1:], COUNTS[1:], nobs=10**4, known_mean=48), "whole table"),
        (lambda: model(known_mean=48).fit("moment"), "does not support"),
        (
            lambda: tailreg.TailRegression.from_formula(
                "lower ~ table", table, bracket_end="upper", known_mean="whole"
            ),
            "TailRegression does not support",
        ),
    ]:
        with pytest.raises(ValueError, match=message):
            build()


def test_scf_income_from_twelve_brackets_with_their_means():
    scf = tailreg.datasets.load("scf2019").sort_values("income")
    y, w = scf["income"].to_numpy(), scf["weight"].to_numpy() / scf["weight"].sum()
    edges = 1000 * np.array([0, 15, 25, 50, 75, 100, 200, 500, 1000, 2000, 5000, 10_000, np.inf])
    lower, upper = in_brackets(y, edges)
    own = (pd.Series(w * y).groupby(lower).sum() / pd.Series(w).groupby(lower).sum())[lower]
    res = TailIndexModel(lower, bracket_end=upper, weights=w, bracket_mean=own.to_numpy()).fit(
        threshold=2e5
    )
    below = np.cumsum(w)
    share = np.diff(np.maximum(below - 0.99, 0), prepend=0) @ y / (w @ y)
    assert_allclose(estimates(res.top_share(0.01)), share, rtol=0.01)
    assert_allclose(estimates(res.gini()), (2 * below - w - 1) * w @ y / (w @ y), rtol=0.01)


@pytest.mark.parametrize("options", [{"known_mean": "whole"}, {"bracket_mean": "own"}, {}])
def test_intervals_cover(options):
    res = by_table(tabulated(INCOMES.rvs((60, 1500), 1)), **options).fit(
        "hill" if options else "gpd"
    )
    assert covers(res.mean(), INCOMES.mean()) >= 0.9
    assert covers(res.gini(), gini_of(INCOMES)) >= 0.9
    assert covers(res.quantile(0.5), INCOMES.median()) >= 0.9
    assert covers(res.tail_probability(85), INCOMES.sf(85)) >= 0.9


def test_a_census_still_has_intervals_for_what_its_brackets_hide():
    """Values heap on the round edges, so each bracket's mean is below the smooth one."""
    y = INCOMES.rvs(200_000, 0)
    y[::5] = in_brackets(y[::5])[0]
    table = tabulated([y])
    res = model(table["lower"], table["upper"], table["n"] * 1000).fit("auto")
    assert covers(res.mean(), y.mean()) == covers(res.quantile(0.5), np.median(y)) == 1
    _, lower, upper = values(res.tail_probability(100))[0]
    assert upper - lower < 2e-4  # an edge hides nothing


def test_the_probability_at_an_edge_has_the_binomial_interval():
    exact = stats.binomtest(240, 10_000).proportion_ci()
    assert_allclose(values(model().fit("auto").tail_probability(200))[0, 1:], exact, rtol=1e-6)


def test_weights_and_clusters():
    y, rng = INCOMES.rvs(1500, 0), np.random.default_rng(0)
    lower, upper = in_brackets(y)
    own = pd.Series(y).groupby(lower).transform("mean").to_numpy()
    weights = rng.integers(1, 5, len(y))
    weighted = TailIndexModel(lower, bracket_end=upper, weights=weights).fit()
    repeated = TailIndexModel(lower, bracket_end=upper, counts=weights).fit(
        threshold=weighted.threshold.item()
    )
    assert_allclose(everything(weighted)[:, 0], everything(repeated)[:, 0], rtol=1e-5)
    # Four copies of each person, as one cluster, say no more than one.
    single = TailIndexModel(lower, bracket_end=upper, bracket_mean=own).fit()
    lower, upper, own, cluster = (np.repeat(a, 4) for a in (lower, upper, own, np.arange(len(y))))
    copied = TailIndexModel(lower, bracket_end=upper, bracket_mean=own, cluster=cluster).fit()
    widths = [np.diff(everything(res)[1:, 1:]) for res in (copied, single)]
    assert_allclose(*widths, rtol=0.1)


def test_overlapping_brackets_and_exact_values():
    y = INCOMES.rvs(9000, 0)
    first = in_brackets(y[:3000], [0, 20, 50, 100, 150, 200, np.inf])
    second = in_brackets(y[3000:6000], [0, 30, 75, 100, 125, 300, np.inf])
    lower, upper = np.hstack([first, second, [y[6000:]] * 2])
    res = TailIndexModel(lower, bracket_end=upper).fit(threshold=100)
    assert_allclose(estimates(res.mean()), y.mean(), rtol=0.015)
    assert_allclose(estimates(res.quantile([0.25, 0.5])), np.quantile(y, [0.25, 0.5]), rtol=0.025)
    filled = res.impute()
    assert ((lower <= filled) & (filled <= upper)).all()
    exact = TailIndexModel(y, bracket_end=y).fit()
    assert_allclose(estimates(exact.mean()), y.mean())
    ranks = (2 * np.arange(len(y)) + 1) / len(y) - 1
    assert_allclose(estimates(exact.gini()), ranks @ np.sort(y) / y.sum())


def test_truncated_brackets_take_the_product_limit_shares():
    y = INCOMES.rvs(40_000, 0)
    entry = np.resize([10, 40], len(y))
    lower, upper = in_brackets(y[y > entry])
    res = TailIndexModel(lower, bracket_end=upper, truncate_at=entry[y > entry]).fit()
    assert_allclose(estimates(res.mean()), y[y > 10].mean(), rtol=0.015)


def test_gpd_and_hill_still_answer_from_their_own_tails():
    res = model().fit("gpd", threshold=50)
    own = 0.26 * stats.genpareto.sf(450, res.params.item(), scale=res.scale.item())
    assert_allclose(estimates(res.tail_probability([50, 500])), [0.26, own])
    assert 0 < estimates(res.quantile(0.5)) < 50


def test_a_small_closed_table_cannot_bound_an_extreme_quantile():
    table = LOWER[:-1], UPPER[:-1], [60, 18, 7, 4, 1]
    found = model(*table).fit("auto").quantile([0.5, 0.995])
    assert np.isinf(found["upper"]).tolist() == [False, True]
    assert "too small" in found["note"].iloc[1]
    assert values(model(*table, support=(0, 1000)).fit("auto").quantile(0.995))[0, 2] <= 1000
    with pytest.raises(ValueError, match="brackets end at 1,000"):
        model(*table).fit("auto").mean_beyond(1000)


def test_results_do_not_depend_on_units_neighbours_or_a_pickle():
    res = model().fit("auto")
    found = everything(res)
    assert_allclose(everything(pickle.loads(pickle.dumps(res))), found)
    scaled = model(LOWER * 1e6, UPPER * 1e6).fit("auto")
    assert_allclose(values(scaled.mean()), 1e6 * values(res.mean()), rtol=1e-6)
    table = tabulated(INCOMES.rvs((4, 300), 2))
    together = by_table(table).fit("hill")
    alone = [by_table(own).fit("hill") for _, own in table.groupby("table")]
    assert_allclose(everything(together), np.vstack([everything(one) for one in alone]))


def test_draws_lie_in_their_brackets_and_have_the_spread_of_the_values():
    y = INCOMES.rvs(4000, 0)
    frame = pd.DataFrame(dict(zip(["lower", "upper"], in_brackets(y), strict=True)))
    frame = frame.assign(is_used=frame.index > 0).set_axis(frame.index[::-1])
    res = TailIndexModel.from_formula("lower ~ 1", frame, "is_used", bracket_end="upper").fit(
        "auto"
    )
    draws = res.impute(draws=40)
    assert draws.index.equals(frame.index) and draws.iloc[0].isna().all()
    assert (draws.ge(frame["lower"], axis=0) & draws.le(frame["upper"], axis=0))[1:].all(axis=None)
    assert stats.ks_2samp(draws[1].iloc[1:], y).pvalue > 0.5
    assert draws.equals(res.impute(draws=40))
    _, lower, upper = values(res.mean())[0]
    assert 0.1 < draws.mean().std() / (upper - lower) < 0.5


def test_an_infinite_mean():
    res = model(counts=[5000, 1000, 800, 700, 400, 900]).fit("hill")
    assert estimates(res.mean()) == np.inf
    with pytest.warns(tailreg.ExtrapolationWarning, match="mean may be infinite"):
        assert estimates(res.gini()) == 1
    with pytest.raises(ValueError, match="top bracket is infinite: give draws"):
        res.impute()


def test_pooling_steadies_the_open_brackets_of_bumpy_tables():
    """Each count stands for a twentieth as many answers, as in the American Community Survey."""
    table = tabulated(INCOMES.rvs((60, 400), 3))
    res = by_table(table.assign(n=20 * table["n"])).fit("auto", pool=True)
    truth = table.groupby("table")["whole"].first().to_numpy()
    assert np.isfinite(values(res.mean())).all()
    assert np.sqrt(np.mean((estimates(res.mean()) / truth - 1) ** 2)) < 0.04
    assert_allclose(values(res[["table=3", "table=5"]].gini()), values(res.gini())[[3, 5]])


def test_pooled_tables_that_truly_differ_keep_their_tails():
    edges = np.array([1, 1.5, 2, 3, 5, 8, np.inf])
    for xi in ([*[0.2] * 11, 0.8], np.linspace(0.15, 0.7, 12)):
        shares = -np.diff(edges[:, None] ** (-1 / np.array(xi)), axis=0)
        columns = {"lower": edges[:-1].repeat(12), "upper": edges[1:].repeat(12)}
        table = pd.DataFrame(columns | {"n": (1e6 * shares.ravel()).round()})
        res = by_table(table.assign(table=table.index % 12)).fit("auto", pool=True)
        assert covers(res.mean_beyond("cap"), 8 / (1 - np.array(xi))) == 1
        assert estimates(res.mean_beyond("cap"))[-1] > 8 / (1 - 0.6)
