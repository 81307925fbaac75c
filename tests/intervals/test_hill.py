"""Hill's estimator and its intervals."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from tailreg import TailIndexModel, TailregWarning, edgeworth
from tailreg._core.math import gamma_roots
from tailreg._intervals.snooping_critical import critical_value
from tests.helpers import HEAVY_TIES, as_groups, covers, ends, gpd, one, pareto

Z = stats.norm.ppf(0.975)


@pytest.mark.parametrize(
    ("method", "lower", "upper", "coverage"),
    [
        ("wald", 0.3802049677, 1.6197950323, 0.90351293),
        ("score", 0.6173620613, 2.6301602687, 0.95492162),
        ("lr", 0.5701467255, 1.9957030353, 0.94809068),
        ("bartlett", 0.5677428133, 2.0085079556, 0.95000657),
        ("exact", 0.5853154839, 2.0853366919, 0.95),
    ],
)
def test_intervals_at_k_10(danish, method, lower, upper, coverage):
    res = danish.fit("hill", k=10)
    ratios = np.array(ends(res.conf_int(method=method))) / one(res.params)
    assert_allclose(ratios, [lower, upper], atol=1e-10)
    assert -np.diff(stats.gamma.cdf(10 / ratios, 10))[0] == pytest.approx(coverage, abs=1e-8)


def test_small_k_cuts_wald_at_zero_and_leaves_score_unbounded(danish):
    res = danish.fit("hill", k=3)
    assert ends(res.conf_int(method="wald"))[0] == 0
    assert ends(res.conf_int(method="score"))[1] == np.inf


def test_likelihood_ratio_roots_from_tiny_to_large_drops():
    drops = np.geomspace(1e-6, 30, 40)
    for root, branch in zip(gamma_roots(drops), (0, -1), strict=True):
        assert_allclose(
            np.exp(root), -special.lambertw(-np.exp(-1 - drops), branch).real, rtol=1e-9
        )
    t = np.array([-1e-5, 1e-5])  # where scipy's Lambert W fails
    assert_allclose(np.exp(gamma_roots(5e-11)), 1 + t + t**2 / 3 + t**3 / 36, rtol=1e-14)


def test_known_cap(losses):
    res = TailIndexModel(losses, censor_at=30).fit("hill", threshold=10)
    assert one(res.params) == pytest.approx(
        np.log(losses[losses > 10].clip(upper=30) / 10).sum() / 94
    )
    assert one(res.bse) == pytest.approx(one(res.params) / 94**0.5)
    with pytest.raises(ValueError, match="'exact' does not support censor_at: use 'honest'"):
        res.conf_int(method="exact")


def test_exact_interval_stays_exact_with_unobserved_values():
    draws = np.sort(pareto((3000, 40)))[:, :-5]
    model = TailIndexModel(**as_groups(draws), n_unobserved=dict.fromkeys(range(3000), 5))
    assert covers(model.fit("hill", k=6).conf_int(method="exact"), 0.5) == pytest.approx(
        0.95, abs=0.012
    )


def test_log_likelihood(danish, losses):
    res = danish.fit("hill", threshold=10)
    expected = stats.pareto.logpdf(losses[losses > 10], 1 / one(res.params), scale=10).sum()
    assert one(res.llf) == pytest.approx(expected)


def test_critical_values():
    assert critical_value(0.5, 0.05) == pytest.approx(2.524856, abs=1e-6)
    assert critical_value(0.1, 0.01) == pytest.approx(3.410, abs=5e-4)
    assert critical_value(1, 0.05) == pytest.approx(Z)
    # Near a ratio of 1, the chance of leaving grows as the root of the time.
    assert critical_value(0.999, 0.05) == pytest.approx(Z + (2 * 0.001 / np.pi) ** 0.5, abs=1e-3)


def test_critical_values_match_sasaki_and_wangs_table_1():
    printed = {
        1: (1.64, 1.96, 2.56), 10 / 11: (1.87, 2.19, 2.76), 5 / 6: (1.95, 2.27, 2.86),
        2 / 3: (2.09, 2.42, 3.01), 1 / 2: (2.22, 2.54, 3.12), 1 / 3: (2.33, 2.66, 3.23),
        1 / 4: (2.41, 2.71, 3.27), 1 / 5: (2.46, 2.74, 3.34), 1 / 10: (2.58, 2.85, 3.44),
        1 / 20: (2.67, 2.92, 3.51), 1 / 50: (2.75, 3.01, 3.57), 1 / 100: (2.80, 3.08, 3.61),
    }  # fmt: skip
    ours = [[critical_value(r, alpha) for alpha in (0.1, 0.05, 0.01)] for r in printed]
    assert np.abs(np.subtract(ours, list(printed.values()))).max() == pytest.approx(0.045, abs=5e-4)


def by_the_formulas(y, k, q, bias, form, p=0.001):
    top = np.sort(y)[::-1]
    h, log_d = np.log(top[:k] / top[k]).mean(), np.log(k / len(y) / p)
    index = h * (1 + np.array([-1, 1]) * (q / k**0.5 + bias))
    if form == "linear":
        factors = 1 + np.array([-1, 1]) * h * (q / k**0.5 + bias) * abs(log_d)
    else:
        margin = h * (q * ((1 + log_d**2) / k) ** 0.5 + bias * abs(log_d))
        factors = np.exp([-margin, margin])
    return index, top[k] * np.exp(h * log_d) * factors


@pytest.mark.parametrize("form", ["log", "linear"])
def test_honest_and_snooping_follow_their_formulas(danish, losses, form):
    res = danish.fit("hill", k=201, bias=0.07, k_ratio=0.3, form=form)
    over_k = np.array(
        [by_the_formulas(losses, j, critical_value(0.3, 0.05), 0.07, form) for j in range(61, 202)]
    )
    expected = {
        "wald": by_the_formulas(losses, 201, Z, 0, form),
        "honest": by_the_formulas(losses, 201, Z, 0.07, form),
        "snooping": np.column_stack([over_k[..., 0].max(axis=0), over_k[..., 1].min(axis=0)]),
    }
    for method, (index, quantile) in expected.items():
        assert_allclose(ends(res.conf_int(method=method)), index)
        assert_allclose(ends(res.quantile(0.999, method=method)), quantile)


def test_snooping_under_censoring_intersects_the_fits_at_each_k(losses):
    model = TailIndexModel(losses, censor_at=30)
    wider = 2 * stats.norm.sf(critical_value(0.5, 0.05))
    each = np.array(
        [ends(model.fit("hill", k=j).quantile(0.999, alpha=wider)) for j in range(20, 41)]
    )
    snooping = ends(model.fit("hill", k=40).quantile(0.999, method="snooping"))
    assert_allclose(snooping, [each[:, 0].max(), each[:, 1].min()])


def test_near_the_threshold_the_linear_form_gives_way_and_says_so():
    model = TailIndexModel(**as_groups(pareto((1500, 1000))))
    linear, log = (
        model.fit("hill", k=13, form=form).quantile(0.99, method="wald")
        for form in ("linear", "log")
    )
    assert covers(linear, 10) == covers(log, 10) > 0.9
    assert linear["note"].str.contains("too short").all()


@HEAVY_TIES
def test_empty_intersection_falls_back_to_one_k():
    res = TailIndexModel(np.round(pareto(20_000))).fit("hill", k=3000)
    with pytest.warns(TailregWarning, match="do not overlap"):
        row = res.tidy(method="snooping").iloc[0]
    assert (row["lower"], row["upper"]) == ends(res.conf_int(method="honest"))
    assert "do not overlap" in row["note"]


def test_guillou_hall_on_the_fixture():
    res = TailIndexModel(np.sqrt(1001 / np.arange(1, 1001) - 1)).fit("hill", k="guillou-hall")
    assert (one(res.k), one(res.params)) == pytest.approx((204, 0.5531600485), abs=1e-10)


@pytest.mark.filterwarnings("ignore:.*stopped at its lower bound")
def test_honest_interval_fails_where_the_bias_exceeds_its_bound():
    res = TailIndexModel(**as_groups(gpd((1000, 500), 0.5))).fit("hill", k="guillou-hall")
    assert covers(res.conf_int(), 0.5) == pytest.approx(0.70, abs=0.045)


@pytest.mark.parametrize("method", ["wald", "honest", "snooping"])
def test_tail_probability_inverts_the_quantile_interval(danish, method):
    res = danish.fit("hill", k=300)
    row = res.quantile(0.999, method=method).iloc[0]
    found = res.tail_probability([row["estimate"], row["lower"], row["upper"]], method=method)
    assert_allclose(np.diag(found[["estimate", "lower", "upper"]]), 0.001)


def test_tail_mean_is_the_quantile_over_one_minus_xi(danish):
    res = danish.fit("hill", k=109)
    expected = one(res.quantile(0.99)["estimate"]) / (1 - one(res.params))
    assert one(res.tail_mean(0.99)["estimate"]) == pytest.approx(expected)
    assert ends(danish.fit("hill", k=10).tail_mean(0.999))[1] == np.inf


def test_exponent_is_the_reciprocal(danish):
    res = danish.fit("hill", k=109)
    assert_allclose(ends(res.exponent()), 1 / np.array(ends(res.conf_int()))[::-1])
    row = TailIndexModel(gpd(500, 0.0)).fit().exponent().iloc[0]
    assert row["upper"] == np.inf
    assert "infinite" in row["note"]


def test_predicted_coverage_uses_the_samples_second_order_parameters(danish):
    row = edgeworth.predicted_coverage(danish, k=250).loc["all"]
    rho, beta = -1.268782582, 0.349962030
    mu = 250**0.5 * beta * (2167 / 250) ** rho / (1 - rho)
    assert_allclose(row[["rho", "beta", "mu"]], [rho, beta, mu], atol=1e-8)
    assert row["score"] == pytest.approx(edgeworth.coverage("score", 250, mu=mu, rho=rho))
    with (
        pytest.warns(TailregWarning, match="imprecise"),
        pytest.warns(TailregWarning, match="unreliable"),
    ):
        edgeworth.predicted_coverage(danish, k=1000)
