"""A power law against a log-normal tail."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from benchmarks.coverage.lognormal import rejections
from tailreg import FitWarning, TailIndexModel
from tests.helpers import pareto

VALUES = np.random.default_rng(0).lognormal(3, 1, 2000)


def result(values=VALUES, method="hill", where=None, **options):
    """The statistic, and the log of the p-value."""
    res = TailIndexModel(values, **options).fit(method, **(where or {"threshold": 30}))
    test = res.goodness_of_fit(against="lognormal").iloc[0]
    return np.array([test["statistic"], np.log(test["pvalue"])])


def ratio_by_scipy(lower, upper, entry):
    """Twice the gain of a normal over an exponential distribution, for the logs of some cells."""
    lower, upper, entry = np.log(lower), np.log(upper), np.log(entry)

    def cost(law):
        within = np.where(lower == upper, law.pdf(lower), law.sf(lower) - law.sf(upper))
        return -np.log(within / law.sf(entry)).sum()

    tight = {"method": "Nelder-Mead", "tol": 1e-5}
    power_law = optimize.minimize(lambda p: cost(stats.expon(0, p[0])), [0.6], **tight)
    lognormal = optimize.minimize(lambda p: cost(stats.norm(*p)), [3, 1], **tight)
    return 2 * (power_law.fun - lognormal.fun)


def test_the_ratio_is_scipys_for_exact_capped_and_truncated_values():
    tail = VALUES[VALUES > 30]
    assert result()[0] == pytest.approx(ratio_by_scipy(tail, tail, 30), rel=1e-5)
    entry = np.resize([10.0, 30, 50], len(tail))
    tail, entry = tail[tail > entry], entry[tail > entry]
    cells = np.minimum(tail, 150), np.where(tail > 150, np.inf, tail), np.maximum(entry, 30)
    found = result(tail, censor_at=150, truncate_at=entry)
    assert found[0] == pytest.approx(ratio_by_scipy(*cells), rel=1e-5)


def test_the_ratio_is_scipys_for_rounded_values_and_for_their_table():
    rounded = 10 * np.round(VALUES[VALUES > 35] / 10)
    found = result(rounded, "gpd", rounding=10)
    assert found[0] == pytest.approx(ratio_by_scipy(rounded - 5, rounded + 5, 35), rel=1e-5)
    values, counts = np.unique(rounded, return_counts=True)
    assert_allclose(result(values, "gpd", rounding=10, counts=counts), found, rtol=1e-4)
    table = {"bracket_end": values + 5, "counts": counts}
    assert_allclose(result(values - 5, where={"threshold": 35}, **table), found, rtol=1e-4)


@pytest.mark.parametrize("k, shape", [(12, 1.3), (12, 1.8), (25, 1.4), (60, 1.1), (60, 1.3)])
def test_the_pvalue_is_that_of_the_exact_test_of_the_coefficient_of_variation(k, shape):
    """Where it is small. Above a half it is rough: 0.78 for 0.72 in a tail of 12."""
    logs = stats.weibull_min.ppf((np.arange(k) + 0.5) / k, shape)
    null = stats.variation(np.random.default_rng(0).exponential(size=(40_000, k)), axis=1)
    exact = np.mean(null <= stats.variation(logs))
    found = np.exp(result(np.exp(logs), where={"threshold": 1})[1])
    assert abs(found - exact) < 0.05 * exact + 3 * np.sqrt(exact / len(null))


def test_it_depends_on_the_tail_sample_alone():
    expected = result()
    for method in ("gpd", "auto", "rank", "moment"):
        assert_allclose(result(method=method), expected)
    turned = result(7 - VALUES, where={"threshold": -23}, tail="left", origin=7)
    assert_allclose(turned, expected, rtol=1e-4)
    assert_allclose(result(weights=np.full(2000, 9.0)), expected, rtol=1e-4)


def test_heaps_have_their_fitted_shares_after_either_fit():
    unit = np.random.default_rng(1).choice([1, 20], 2000, p=[0.9, 0.1])
    heaped = np.round(VALUES / unit) * unit
    found = [result(heaped, method, rounding=[1, 20]) for method in ("gpd", "hill")]
    assert_allclose(*found, rtol=0.01)


def test_copies_of_a_row_in_one_cluster_add_nothing():
    copied = result(VALUES.repeat(3), cluster=np.arange(2000).repeat(3))
    assert_allclose(copied, result(), rtol=1e-3)


def test_a_tail_heavier_than_a_power_law_is_no_evidence_for_the_log_normal():
    assert result(np.exp(pareto(500, 0.3)), where={"k": 400}).tolist() == [0, 0]


def test_size_and_power():
    assert 0.02 < rejections("Top-coded, a fifth of the tail", 300, 60, 200) < 0.09
    assert rejections("Exact", 5000, 500, 20, is_lognormal=True) >= 0.9


def test_refusals():
    res = TailIndexModel(VALUES, groups=np.arange(2000) < 25).fit("hill", threshold=30)
    with pytest.warns(FitWarning, match="needs 10 values"):
        assert res.goodness_of_fit(against="lognormal")["pvalue"].isna().tolist() == [False, True]
    with pytest.raises(ValueError, match="against='weibull' is unknown"):
        res.goodness_of_fit(against="weibull")
    with pytest.raises(ValueError, match="move origin"):
        result(VALUES - 100, "gpd", {"k": 300})
