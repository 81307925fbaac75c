"""The censored generalized Pareto fit and its intervals, against independent computations."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from statsmodels.tools.numdiff import approx_hess

from tailreg import TailIndexModel, TailregWarning
from tests.helpers import as_groups, covers, ends, gpd, one, pareto

CRITICAL = stats.chi2.ppf(0.95, 1)


def loglike(xi, scale, excesses, cap=np.inf):
    seen = excesses < cap
    if scale <= 0 or xi < -1:
        return -np.inf
    censored = stats.genpareto.logsf(cap, xi, scale=scale) * (~seen).sum() if not seen.all() else 0
    return stats.genpareto.logpdf(excesses[seen], xi, scale=scale).sum() + censored


def test_danish_above_10(danish):
    """Values of R's evd, mev and ReIns."""
    res = danish.fit(threshold=10)
    assert one(res.k) == 109
    assert one(res.params) == pytest.approx(0.496986, abs=1e-6)
    assert one(res.bse) == pytest.approx(0.136284, abs=1e-6)
    assert one(res.scale) == pytest.approx(6.975468, abs=1e-6)
    assert one(res.llf) == pytest.approx(-374.892990, abs=1e-6)
    assert one(res.quantile(0.999)["estimate"]) == pytest.approx(94.34, abs=0.005)
    assert one(res.tail_mean(0.999)["estimate"]) == pytest.approx(191.5, abs=0.05)
    scale_error = one(res.scale) * res._fit.outcomes[0].estimate.cov[1, 1] ** 0.5
    assert scale_error == pytest.approx(1.113491, abs=2e-6)


def test_danish_above_20(danish):
    res = danish.fit(threshold=20)
    assert one(res.k) == 36
    assert (one(res.params), one(res.bse)) == pytest.approx((0.684152, 0.275074), abs=1e-6)


def test_danish_capped_at_30(losses):
    res = TailIndexModel(losses, censor_at=30).fit(threshold=10)
    assert (one(res.n_censored), one(res.k)) == (15, 94)
    assert (one(res.params), one(res.scale)) == pytest.approx((0.242804, 7.964645), abs=1e-6)


@pytest.mark.filterwarnings("ignore::RuntimeWarning:scipy")
@pytest.mark.parametrize("k", [10, 30, 200, 5000])
@pytest.mark.parametrize("xi", [-0.4, -0.1, 0, 0.3, 1, 2])
def test_agrees_with_scipy_and_is_never_lower(xi, k):
    for seed, share in enumerate([0.0, 0.05, 0.2]):
        x = gpd(round(k / (1 - share)), xi, seed)
        cap = np.sort(x)[k - 1 : k + 1].mean() if len(x) > k else np.inf
        res = TailIndexModel(x, censor_at=cap if len(x) > k else None).fit(threshold=0)
        data = stats.CensoredData(uncensored=x[x < cap], right=np.full((x >= cap).sum(), cap))
        their_xi, _, their_scale = stats.genpareto.fit(data, floc=0)
        ours, theirs = one(res.llf), loglike(their_xi, their_scale, x, cap)
        assert ours >= theirs - 1e-9
        if one(res.params) > -1:
            assert ours == pytest.approx(loglike(one(res.params), one(res.scale), x, cap))
        if theirs > ours - 1e-4:  # scipy reached the same summit
            assert one(res.params) == pytest.approx(their_xi, abs=2e-3)


@pytest.mark.filterwarnings("ignore:.*only just beyond")
@pytest.mark.parametrize("seed", range(40))
def test_finds_the_higher_of_two_summits(seed):
    x = gpd(6 + seed % 5, 0.5, seed) * np.where(np.arange(6 + seed % 5) < seed % 3, 1e-3, 1)
    xi = np.linspace(-0.999, 12, 500)[:, None, None]
    scale = np.geomspace(1e-7, 2, 500)[None, :, None] * x.max()
    on_grid = stats.genpareto.logpdf(x, xi, scale=scale).sum(axis=2).max()
    assert one(TailIndexModel(x).fit(threshold=0).llf) >= on_grid


@pytest.mark.parametrize("xi", [-0.3, 0.0, 0.5])
def test_observed_information_is_the_hessian(xi):
    x = gpd(400, xi)
    cap = np.quantile(x, 0.9)
    res = TailIndexModel(x, censor_at=cap).fit(threshold=0)
    hessian = approx_hess(
        np.array([one(res.params), one(res.scale)]), lambda p: loglike(*p, x, cap)
    )
    assert one(res.bse) == pytest.approx(np.linalg.inv(-hessian)[0, 0] ** 0.5, rel=1e-4)


def test_a_fit_at_xi_zero_is_continuous():
    model = TailIndexModel(gpd(300, -0.1))
    at, near = (model.fit(k=100, xi_bounds=(low, None), cov_type="expected") for low in (0, 1e-6))
    assert one(at.params) == 0
    assert one(at.bse) == pytest.approx(0.1, rel=1e-3)
    assert_allclose(ends(at.quantile(0.999)), ends(near.quantile(0.999)), rtol=1e-4)


def test_expected_information_is_proposition_1_over_k_plus_m(losses):
    res = TailIndexModel(losses, censor_at=30).fit(threshold=10, cov_type="expected")
    xi = one(res.params)
    z = 1 + xi * 20 / one(res.scale)
    both, fade = (1 + xi) * (1 + 2 * xi), z ** (-2 - 1 / xi)
    m11 = 2 / both + fade / both / xi**2 * (-1 - xi + z * (2 + 4 * xi) - z**2 * both)
    m22 = (1 - fade) / (1 + 2 * xi)
    m12 = 1 / both + fade / both / xi**2 * (
        -((1 + xi) ** 2) + (1 - 2 * z) * both + z * (2 + xi) * (1 + 2 * xi)
    )
    assert one(res.bse) ** 2 == pytest.approx(m22 / (m11 * m22 - m12**2) / 109)


def test_wald_interval_at_one_percent_censored():
    """Length 0.57 and coverage 0.953 at n = 5,000; dividing by k, as printed, gives 0.63."""
    draws = pareto((800, 5000))
    res = TailIndexModel(**as_groups(draws), censor_at=10).fit(k=250, cov_type="expected")
    interval = res.conf_int(method="wald")
    assert (interval["upper"] - interval["lower"]).mean() == pytest.approx(0.57, abs=0.01)
    assert covers(interval, 0.5) == pytest.approx(0.953, abs=0.02)
    # Tables 4 and 5 print 2.85 and 43.06.
    for q, printed in [(0.99, 2.85), (0.999, 43.06)]:
        quantile = res.quantile(q, method="wald")
        assert (quantile["upper"] - quantile["lower"]).mean() == pytest.approx(printed, rel=0.12)


def test_wald_quantile_is_the_delta_method_with_the_thresholds_variance(danish):
    res = danish.fit(threshold=10, cov_type="expected")
    xi, scale, d = one(res.params), one(res.scale), 109 / 2.167
    box_cox = (d**xi - 1) / xi
    gradient = scale * np.array([(d**xi * np.log(d) - box_cox) / xi, box_cox])
    cov = np.array([[(1 + xi) ** 2, -1 - xi], [-1 - xi, 2 + 2 * xi]]) / 109
    variance = gradient @ cov @ gradient + scale**2 * d ** (2 * xi) * (1 - 109 / 2167) / 109
    lower, upper = ends(res.quantile(0.999, method="wald"))
    assert (upper - lower) / 2 == pytest.approx(stats.norm.ppf(0.975) * variance**0.5, rel=1e-7)


def best(function, starts):
    options = {"xatol": 1e-7, "fatol": 1e-9}
    found = (
        optimize.minimize(
            lambda p: min(-function(p), 1e9), s, method="Nelder-Mead", options=options
        )
        for s in starts
    )
    return -min(one.fun for one in found)


CASES = [(0.5, 100, np.inf), (0.1, 25, np.inf), (-0.2, 150, np.inf), (0.4, 120, 25.0)]


@pytest.mark.parametrize(("xi", "k", "cap"), CASES)
def test_profile_ends_have_the_critical_deviance(xi, k, cap):
    y, p = gpd(2000, xi, seed=3), 0.0005
    res = TailIndexModel(y, censor_at=None if cap == np.inf else cap).fit(k=k)
    u, count = one(res.threshold), k + one(res.n_censored)
    x, fitted = y[y > u] - u, one(res.params)

    def deviance(function, starts):
        top = one(res.llf) + stats.binom.logpmf(count, 2000, count / 2000)
        return 2 * (top - best(function, starts))

    def joint(xi, scale, log_rate):
        return loglike(xi, scale, x, cap - u) + stats.binom.logpmf(count, 2000, np.exp(log_rate))

    def at_level(value, chance, mean):
        def function(point):
            xi, log_rate = point
            box_cox = np.expm1(xi * (log_rate - np.log(chance))) / xi
            return joint(
                xi, (value - u) / ((box_cox + 1) / (1 - xi) if mean else box_cox), log_rate
            )

        return deviance(function, [(start, np.log(count / 2000)) for start in (fitted, 0.6)])

    for end in ends(res.conf_int()):
        found = deviance(lambda s, end=end: joint(end, s[0], np.log(count / 2000)), [[x.max()]])
        assert found == pytest.approx(CRITICAL, abs=1e-5)
    for end in ends(res.quantile(1 - p)):
        assert at_level(end, p, mean=False) == pytest.approx(CRITICAL, abs=1e-4)
    for end in filter(np.isfinite, ends(res.tail_mean(1 - p))):
        assert at_level(end, p, mean=True) == pytest.approx(CRITICAL, abs=1e-4)
    point = one(res.quantile(0.995)["estimate"])
    for end in ends(res.tail_probability(point)):
        assert at_level(point, end, mean=False) == pytest.approx(CRITICAL, abs=1e-4)


@pytest.mark.parametrize("bounds", [(-1, np.inf), (0, np.inf), (-0.5, 0.5)])
@pytest.mark.parametrize("seed", range(8))
def test_profile_quantile_spans_a_brute_force_region_at_small_k(seed, bounds):
    y = gpd(100, [-0.6, 0, 0.5, 1][seed % 4], seed)
    res = TailIndexModel(y).fit(k=10, xi_bounds=bounds)
    x = np.sort(y)[-10:] - one(res.threshold)
    xi = np.linspace(bounds[0] + 1e-9, min(bounds[1], 5), 241)[:, None]
    scale = one(res.scale) * np.geomspace(0.02, 30, 1200)
    drop = one(res.llf) - sum(stats.genpareto.logpdf(value, xi, scale=scale) for value in x)
    inside = np.nonzero(2 * drop < CRITICAL)
    xi, scale, drop = xi[inside[0]], scale[inside[1], None], drop[inside][:, None]
    rate = np.linspace(0.04, 0.2, 81)
    drop = drop + stats.binom.logpmf(10, 100, 0.1) - stats.binom.logpmf(10, 100, rate)
    excesses = (scale * np.expm1(xi * np.log(rate / 0.005)) / xi)[2 * drop < CRITICAL]
    lower, upper = np.array(ends(res.quantile(0.995))) - one(res.threshold)
    # The grid lies inside the region, and its cells are up to 3% wide in the quantile.
    assert 0.97 * excesses.min() < lower <= excesses.min() * (1 + 1e-4)
    assert excesses.max() * (1 - 1e-4) <= upper < 1.03 * excesses.max()


def test_default_interval_covers_the_quantile():
    res = TailIndexModel(**as_groups(pareto((500, 500)))).fit()
    assert covers(res.quantile(1 - 1 / 500), 500**0.5) > 0.92


def test_ties_with_the_threshold_are_left_out():
    y = np.append(pareto(500), [5.0] * 3)
    above = (y > 5).sum()
    res = TailIndexModel(y).fit(k=above + 2)
    assert one(res.k) == above
    assert one(res.params) == one(TailIndexModel(y).fit(threshold=5).params)


def test_unobserved_values_are_censored_at_the_largest_observed():
    y = np.sort(pareto(1000))
    absent = TailIndexModel(y[:-4], n_unobserved=4).fit(k=80)
    flagged = TailIndexModel(np.minimum(y, y[-5]), censored=y > y[-5]).fit(k=80)
    assert (one(absent.nobs), one(absent.n_censored)) == (1000, 4)
    assert_allclose(ends(absent.quantile(0.999)), ends(flagged.quantile(0.999)))


def test_top_values_with_nobs_equal_the_whole_sample():
    y = np.sort(pareto(5000))
    top, whole = TailIndexModel(y[-200:], nobs=5000).fit(), TailIndexModel(y).fit()
    assert ends(top.quantile(0.999)) == ends(whole.quantile(0.999))


def test_rows_censored_short_of_the_threshold_get_kaplan_and_meiers_rate():
    y, limit = pareto(4000), pareto(4000, 1.0, seed=1)
    seen, censored = np.minimum(y, limit), y > limit
    res = TailIndexModel(seen, censored=censored).fit(threshold=3)
    curve = stats.ecdf(stats.CensoredData.right_censored(seen, censored)).sf
    assert one(res.tail_probability(3)["estimate"]) == pytest.approx(curve.evaluate(3))
    assert covers(res.quantile(0.99), 10) == 1


def test_bounded_tail_has_a_profile_interval_and_no_standard_error():
    res = TailIndexModel(gpd(4000, -0.75)).fit(k=400)
    row = res.tidy().iloc[0]
    assert row["lower"] < -0.75 < row["upper"] < -0.5
    assert np.isnan(row["std_error"])
    assert "-0.5" in row["note"]
    with pytest.warns(TailregWarning, match="method='profile'"):
        assert res.conf_int(method="wald").isna().all(axis=None)


@pytest.mark.parametrize("method", ["profile", "wald"])
@pytest.mark.parametrize("xi", [0.85, 1.5])
def test_tail_mean_is_unbounded_when_xi_may_reach_one(xi, method):
    row = TailIndexModel(pareto(2000, xi)).fit(k=60).tail_mean(0.99, method=method).iloc[0]
    assert row["upper"] == np.inf
    assert row["lower"] <= row["estimate"]
    assert "may reach 1" in row["note"]


def test_probability_past_the_endpoint_is_zero():
    row = TailIndexModel(gpd(2000, -0.4)).fit(k=500).tail_probability(50).iloc[0]
    assert (row["estimate"], row["lower"], row["upper"]) == (0, 0, 0)
    assert "endpoint" in row["note"]
