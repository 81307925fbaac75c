"""Means beyond a point, the mean, top shares and Gini's coefficient."""

import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import tailreg
from benchmarks.coverage.populations import Population
from tailreg import TailIndexModel, TailregWarning
from tests.helpers import as_groups, covers, ends, gpd, one, pareto

rng = np.random.default_rng
FITS = pytest.mark.parametrize("method", ["auto", "gpd", "hill"])
EVEN = (np.arange(200_000) + 0.5) / 200_000


def value(frame):
    return one(frame["estimate"])


def fitted_law(res):
    return stats.genpareto(one(res.params), one(res.threshold), one(res.scale))


@pytest.mark.parametrize("xi", [-0.2, 0.4, 1.4])
def test_the_mean_of_a_layer_is_the_area_under_the_survival_function(xi):
    res = TailIndexModel(gpd(5000, xi)).fit(k=1000)
    law = fitted_law(res)
    x, limit = law.isf([0.3, 0.002])
    found = res.mean_beyond(x, limit=limit)
    assert value(found) == pytest.approx(x + integrate.quad(law.sf, x, limit)[0] / 0.3)
    assert x < ends(found)[0] < value(found) < ends(found)[1] < limit
    unlimited = x + (one(res.scale) + one(res.params) * (x - one(res.threshold))) / (
        1 - one(res.params)
    )
    assert value(res.mean_beyond(x)) == pytest.approx(unlimited if xi < 1 else np.inf)


@FITS
def test_closed_forms_of_a_pareto_law(method):
    res = TailIndexModel(EVEN**-0.6, censor_at=40).fit(
        method, fraction=0.2, **{"shrink": False} if method == "auto" else {}
    )
    assert value(res.mean_beyond("cap")) == pytest.approx(100, rel=2e-3)
    assert value(res.mean()) == pytest.approx(2.5, rel=1e-3)
    assert value(res.gini()) == pytest.approx(0.6 / 1.4, rel=1e-3)
    p = np.array([1e-4, 0.01, 0.5])
    assert_allclose(res.top_share(p)["estimate"], p**0.4, rtol=5e-3)


def test_closed_forms_of_a_generalized_pareto_law():
    res = TailIndexModel(stats.genpareto.isf(EVEN, 0.3)).fit(fraction=0.3)
    assert value(res.mean()) == pytest.approx(1 / 0.7, rel=1e-3)
    assert value(res.gini()) == pytest.approx(1 / 1.7, rel=1e-3)


@pytest.mark.parametrize(
    "options", [{}, {"weights": rng(1).lognormal(size=3000)}, {"n_unobserved": 7}]
)
def test_direct_sums_over_the_body_and_the_fitted_tail(options):
    y = 2 * gpd(3000, 0.25) - 1  # some are negative
    res = TailIndexModel(y, **options).fit("auto", k=200, shrink=False)
    weights, is_body = options.get("weights", np.ones(3000)), y <= one(res.threshold)
    in_tail = weights[~is_body].sum() + options.get("n_unobserved", 0)
    edges = np.geomspace(1e-20, 1, 50_000)
    middles = fitted_law(res).isf(np.sqrt(edges[1:] * edges[:-1]))
    whole = Population.of(
        np.append(y[is_body], middles), np.append(weights[is_body], in_tail * np.diff(edges))
    )
    found = [res.mean(), res.gini(), res.top_share(0.01), res.top_share(0.4), res.mean_beyond(0.5)]
    expected = [
        whole.chances @ whole.values,
        whole.gini(),
        whole.top_share(0.01),
        whole.top_share(0.4),
        whole.mean_beyond(0.5),
    ]
    assert_allclose([value(frame) for frame in found], expected, rtol=3e-4)
    assert value(res.tail_mean(0.6)) == pytest.approx(expected[0] * expected[3] / 0.4, rel=3e-4)


def test_the_survey_of_consumer_finances():
    scf = tailreg.datasets.load("scf2019")
    res = TailIndexModel.from_formula(
        "networth ~ 1", scf, weights="weight", implicate="implicate"
    ).fit("auto")
    found = [*res.top_share([0.01, 0.1])["estimate"], value(res.gini())]
    assert found == pytest.approx([0.372, 0.765, 0.852], abs=0.02)
    assert one(res.nobs) == 5777


@pytest.mark.parametrize(
    ("method", "interval"), [("gpd", "profile"), ("hill", "wald"), ("auto", None)]
)
@pytest.mark.parametrize("design", ["simple", "clustered"])
def test_intervals_include_the_error_of_the_body(method, interval, design):
    """The tail is so light that the body has most of it."""
    draws, options = pareto((150, 1000), 0.15), {}
    if design == "clustered":
        draws = np.repeat(draws, 3, axis=1) * (1 + 1e-4 * rng(1).normal(size=(150, 3000)))
        options = {"cluster": np.arange(draws.size) // 3}
    with tailreg._core.errors.quietly():
        res = TailIndexModel(**as_groups(draws), **options).fit(method, fraction=0.1)
    for frame, truth in [
        (res.mean(method=interval), 1 / 0.85),
        (res.gini(method=interval), 0.15 / 1.85),
        (res.top_share(0.3, method=interval), 0.3**0.85),
    ]:
        assert 0.9 < covers(frame, truth) < 0.995


def test_each_row_beyond_its_own_cap():
    y, caps = pareto(9000), np.tile([8, 12, np.inf], 3000)
    res = TailIndexModel(y, censor_at=caps).fit("auto")
    counts = [((y >= caps) & (caps == cap)).sum() for cap in (8, 12)]
    expected = np.average(res.mean_beyond([8, 12])["estimate"], weights=counts)
    assert res.impute()[y >= caps].mean() == pytest.approx(expected)
    # The median of an average is only about the average of the medians.
    assert value(res.mean_beyond("cap")) == pytest.approx(expected, rel=0.005)
    assert (
        ends(res.mean_beyond(8))[0] < ends(res.mean_beyond("cap"))[0] < ends(res.mean_beyond(12))[0]
    )


@FITS
def test_a_left_tail_mirrors_means_and_refuses_shares(method):
    y = pareto(3000, 0.3)
    options = {"shrink": False} if method == "auto" else {}  # each side has its own prior
    right, left = (
        TailIndexModel(y, censor_at=5).fit(method, **options),
        TailIndexModel(-y, tail="left", censor_at=-5).fit(method, **options),
    )
    assert_allclose(ends(left.mean()), -np.array(ends(right.mean()))[::-1])
    assert_allclose(
        ends(left.mean_beyond("cap", limit=-9)),
        -np.array(ends(right.mean_beyond("cap", limit=9)))[::-1],
    )
    with pytest.raises(ValueError, match="gini has no meaning for tail='left'"):
        left.gini()


@FITS
def test_shares_are_free_of_scale_and_nest(method):
    y = pareto(3000, 0.4)
    small, large = (TailIndexModel(y * c, censor_at=9 * c).fit(method) for c in (1e-9, 1e9))
    assert_allclose(ends(small.gini()), ends(large.gini()), rtol=1e-6)
    wide, narrow = (ends(small.top_share(0.01, alpha=alpha)) for alpha in (0.01, 0.3))
    assert 0.01 < wide[0] < narrow[0] < narrow[1] < wide[1] <= 1


@FITS
def test_an_infinite_mean_makes_a_share_a_bound(method):
    res = TailIndexModel(pareto(5000, 1.3)).fit(method)
    with pytest.warns(TailregWarning, match="the interval extends to 1"):
        found = res.top_share(0.01)
    assert value(found) == ends(found)[1] == 1
    assert value(res.mean()) == np.inf


def test_a_mean_at_or_near_zero_has_no_share():
    y = gpd(3000, 0.1)
    with pytest.raises(ValueError, match="the mean is -"):
        TailIndexModel(y - 3).fit().gini()
    with pytest.warns(TailregWarning, match="too near zero"):
        TailIndexModel(y - y.mean() + 0.02).fit().top_share(0.1)


def test_heaps_leave_the_mean_where_it_was():
    true = 10 * gpd(50_000, 0.2)
    heaped = TailIndexModel(np.round(true / 5) * 5, rounding=5).fit(fraction=0.1)
    assert value(heaped.mean()) == pytest.approx((np.round(true / 5) * 5).mean(), rel=2e-3)


def test_dask_gives_the_same_within_its_bound():
    frame = pd.DataFrame(
        {
            "y": 100 * gpd(20_000, 0.3) - 20,
            "g": np.arange(20_000) % 2,
            "w": rng(1).uniform(1, 3, 20_000),
        }
    )
    fits = [
        TailIndexModel.from_formula("y ~ 0 + g", data, weights="w", censor_at=1500).fit("auto")
        for data in (dd.from_pandas(frame, npartitions=9), frame)
    ]
    for ask, tolerance in [
        (lambda res: res.mean(), 1e-7),
        (lambda res: res.tail_probability(50), 1e-6),
        (lambda res: res.gini(), 1e-4),
        (lambda res: res.top_share(0.5), 1e-4),
        (lambda res: res.quantile(0.8), 5e-4),
    ]:
        found, expected = (ask(res)[["estimate", "lower", "upper"]] for res in fits)
        assert_allclose(found["estimate"], expected["estimate"], rtol=tolerance)
        lengths = (expected["upper"] - expected["lower"]).max()
        assert_allclose(found, expected, atol=0.02 * lengths)
    assert "in bins" in fits[0].gini()["note"].iloc[0]


def test_refusals():
    y = pareto(2000)
    res = TailIndexModel(y).fit()
    for call, message in [
        (TailIndexModel(y, nobs=10**5).fit().mean, "mean does not support nobs"),
        (pickle.loads(pickle.dumps(res)).gini, "pickled .* keep only the tails"),
        (TailIndexModel(y).fit("moment").gini, "gives no means or shares: fit with 'auto'"),
        (lambda: res.mean_beyond("cap"), "needs a top code"),
        (lambda: res.mean_beyond("top"), "give a number, or 'cap'"),
        (lambda: res.mean_beyond(9, limit=8), "limit=8 is not beyond x=9"),
        (lambda: res.mean_beyond(2), "outside the fitted tail"),
        (lambda: res.top_share(10), r"give p=0\.1"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


def test_the_mean_past_a_fitted_endpoint_gives_our_warning_alone():
    res = TailIndexModel(np.random.default_rng(0).beta(2, 2, 5000)).fit("auto")
    with pytest.warns(TailregWarning, match="past the fitted endpoint") as caught:
        res.mean_beyond(2)
    assert len(caught) == 1
