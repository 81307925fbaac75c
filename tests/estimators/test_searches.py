"""Every search gives the answer, or says that it did not. `make fuzz` tries far more cases."""

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from benchmarks.fuzz import cases, checks
from tailreg import TailIndexModel
from tailreg._core.search import falling_root
from tests.helpers import HEAVY_TIES, as_groups, ends, gpd, numbers, one

rng = np.random.default_rng
CASES = st.builds(
    cases.Case,
    law=st.sampled_from(list(cases.LAWS)),
    xi=st.floats(-0.95, 2) | st.floats(2, 20),
    k=st.integers(5, 30) | st.integers(30, 600),
    record=st.sampled_from(cases.RECORDS),
    cap=st.sampled_from(cases.CAPS),
    spread_of_weights=st.sampled_from([0, 1.5]),
    bounds=st.sampled_from(cases.BOUNDS),
    seed=st.integers(0, 10**6),
)


def examples(count):
    quick = {"database": None, "deadline": None, "phases": [Phase.generate]}
    return settings(max_examples=count, derandomize=True, **quick)


@examples(60)
@given(CASES)
def test_no_fit_is_less_likely_than_a_rival(case):
    assert not checks.check_fit(case)


@examples(20)
@given(CASES)
def test_profile_intervals_span_the_region(case):
    assert not checks.check_intervals(case)


@examples(5)
@given(CASES)
def test_heaped_searches(case):
    assert not checks.check_heaped(case)
    assert not checks.check_fine_cells(case)


@pytest.mark.parametrize("seed", [106, 133])
def test_heaped_searches_end_where_xi_is_unbounded_or_on_a_kink(seed):
    assert not checks.check_heaped(cases.Case.drawn(seed, 3000))


def test_a_check_can_fail(monkeypatch):
    case = cases.Case("gpd", 0.5, 200, "exact", "none", 0, None, 0)
    assert checks.check_fit(case) == []
    monkeypatch.setattr("tailreg._estimators.gpd.maxima._interior", lambda one, *_: [[]])
    assert checks.check_fit(case) == ["below brute force", "below the truth", "below scipy"]


@pytest.mark.parametrize("xi", [-0.6, -1e-3, 1e-5, 0.5, 4])
def test_the_last_step_of_a_fit_loses_no_accuracy(xi):
    """It is taken by Taylor's formula, and without a bracket if there is one subsample."""
    draws = gpd((3, 400), xi)
    together = TailIndexModel(**as_groups(draws)).fit(threshold=0)
    alone = TailIndexModel(draws[1]).fit(threshold=0)
    llf = stats.genpareto.logpdf(draws[1], one(alone.params), scale=one(alone.scale)).sum()
    assert one(alone.llf) == pytest.approx(llf, abs=1e-8)
    assert together.params.iloc[1] == pytest.approx(one(alone.params), abs=1e-7)


def test_a_root_search_that_cannot_converge_says_so():
    def function(x):
        return np.array([1 - x[0], 1.0, np.nan]), np.array([-1.0, 0.0, np.nan])

    assert_allclose(falling_root(function, np.zeros(3), (-5.0, 5.0), 1.0, 1e-6), [1, 5, np.nan])


@pytest.mark.parametrize(
    ("y", "where", "xi"),
    [
        (stats.genpareto.rvs(-0.6, size=5000, random_state=1), {"threshold": 0}, -0.601),
        (rng(0).normal(size=20_000), {"fraction": 0.5}, -0.248),
        (rng(0).normal(size=20_000), {"fraction": 0.5, "xi_bounds": (-0.9, 2)}, -0.248),
    ],
)
def test_light_tails_keep_their_local_maximum(y, where, xi):
    """The values are scipy's."""
    assert one(TailIndexModel(y).fit(**where).params) == pytest.approx(xi, abs=5e-4)


def test_bounded_tails_are_no_less_likely_than_the_truth():
    draws = gpd((100, 500), -0.8)
    res = TailIndexModel(**as_groups(draws)).fit(threshold=0)
    assert (res.llf >= stats.genpareto.logpdf(draws, -0.8).sum(axis=1)).all()


@HEAVY_TIES
def test_a_path_through_birth_weights_has_no_holes():
    """A normal body with a small bump of early births, in grams."""
    early = rng(0).random(50_000) < 0.03
    weight = np.where(
        early, 250 + 2500 * rng(1).beta(1.5, 1.1, 50_000), rng(2).normal(3400, 480, 50_000)
    )
    path = TailIndexModel(weight.round(), tail="left").path(k=range(200, 2000, 10))["estimate"]
    assert len(path) == 180
    assert path.min() > -0.95
    assert path.diff().abs().max() < 0.05


def test_a_very_heavy_tail():
    res = TailIndexModel(rng(8).random(3000) ** -15).fit()
    lower, upper = ends(res.conf_int())
    assert 10 < lower < 15 < upper < 20


@HEAVY_TIES
@pytest.mark.parametrize("options", [{}, {"threshold": 0.05}, {"method": "hill", "fraction": 0.05}])
@pytest.mark.parametrize("rounding", [None, 0.01])
def test_ties_that_differ_by_arithmetic_noise_are_ties(options, rounding):
    prices = np.round(100 + 0.01 * np.cumsum(np.round(2 * rng(1).standard_t(4, 5000))), 2)
    rounding = None if "method" in options else rounding
    noisy, clean = (
        numbers(TailIndexModel(y, rounding=rounding).fit(**options), quantiles=0.999)
        for y in (np.diff(prices), np.diff(prices).round(2))
    )
    assert_allclose(noisy, clean, rtol=1e-5)
    if not (options or rounding):
        assert noisy[:, 4] == pytest.approx([-0.04, 0.155], abs=0.005)


@HEAVY_TIES
def test_every_weighted_heaped_sample_has_an_interval_for_a_probability():
    true = 10 * gpd((40, 5000), 0.3)
    unit = rng(1).choice([1, 5, 10], true.shape)
    data = as_groups(np.round(true / unit) * unit)
    weights = rng(2).lognormal(0, 0.5, true.size)
    res = TailIndexModel(**data, rounding=[1, 5, 10], weights=weights, censor_at=101).fit()
    found = res.tail_probability(150)
    assert ((found["lower"] <= found["estimate"]) & (found["estimate"] < found["upper"])).all()


def test_the_estimate_on_the_bound_is_not_rejected():
    res = TailIndexModel(rng(11).uniform(size=300)).fit()
    assert (one(res.params), one(res.test(-1))) == pytest.approx((-1, 1), abs=1e-5)


@pytest.mark.parametrize("xi", [-0.7, -1])
def test_profile_intervals_of_a_bounded_tail_say_that_they_may_be_short(xi):
    found = TailIndexModel(**as_groups(gpd((100, 2000), xi))).fit().quantile(1 - 1 / 2000)
    truth = stats.genpareto.isf(1 / 2000, xi)
    misses = (truth < found["lower"]) | (found["upper"] < truth)
    assert (misses & ~found["note"].str.contains("may be too short")).mean() < 0.05


def test_grouped_fits_are_the_single_ones():
    samples = [gpd(n, xi, n) for n, xi in [(60, 0.2), (70, -0.8), (900, 1), (1000, 0), (20_000, 3)]]
    groups = np.repeat(range(5), [len(y) for y in samples])
    levels = {"quantiles": 0.9999, "tail_means": 0.999}
    grouped = numbers(TailIndexModel(np.concatenate(samples), groups=groups).fit(), **levels)
    single = np.vstack([numbers(TailIndexModel(y).fit(), **levels) for y in samples])
    assert_allclose(grouped, single, rtol=1e-7)


@pytest.mark.parametrize("seed", [3276, 5929, 8285, 13705, 14263, 17961, 19306, 4400])
def test_tiny_values_of_a_very_heavy_law_are_not_taken_for_noise(seed):
    assert not checks.check_fit(cases.Case.drawn(seed, 1_000_000))


@pytest.mark.parametrize("seed", [101, 382])
def test_a_heaped_endpoint_is_tried_at_the_edge_of_each_cell(seed):
    assert not checks.check_heaped(cases.Case.drawn(seed, 3000))


@pytest.mark.parametrize("seed", [1912, 1933, 949])
def test_an_end_is_found_by_the_edge_of_the_region_or_past_a_lesser_peak(seed):
    assert checks.check_intervals(cases.Case.drawn(seed, 2000)) == []
