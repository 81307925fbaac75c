"""The expansions, against the paper's polynomials, exact gamma probabilities and simulation."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from tailreg import TailregWarning
from tailreg.edgeworth import cdf, corrected_alpha, coverage

METHODS = ["wald", "score", "lr", "bartlett"]
X = np.linspace(-4, 4, 81)


def accepted_ratios(method, k, alpha):
    """The range of H/xi over which the interval covers xi, from its definition."""
    r = stats.norm.isf(alpha / 2) / math.sqrt(k)
    if method == "wald":
        return 1 / (1 + r), 1 / (1 - r)
    if method == "score":
        return 1 - r, 1 + r
    cut = r**2 / 2 * (1 + 1 / (6 * k) if method == "bartlett" else 1)
    return [
        optimize.brentq(lambda t: t - 1 - math.log(t) - cut, 1, end, xtol=1e-15)
        for end in (1e-9, 100)
    ]


def pareto_coverage(method, k, alpha=0.05):
    low, high = stats.gamma(k, scale=1 / k).cdf(accepted_ratios(method, k, alpha))
    return high - low


def pareto_cdf(x, k):
    return stats.gamma.cdf(k + math.sqrt(k) * x, k)


def test_two_terms_are_the_printed_polynomials():
    first, second = -(X**2 - 1) / 3, -X * (2 * X**4 - 11 * X**2 + 3) / 36
    expected = stats.norm.cdf(X) + stats.norm.pdf(X) * (first / 10 + second / 100 - 0.05)
    assert_allclose(cdf(X, 100, mu=0.05), expected.clip(0, 1), atol=1e-14)


@pytest.mark.parametrize("terms", range(7))
def test_cdf_error_falls_at_the_stated_rate(terms):
    x = np.linspace(-2.5, 2.5, 51)
    coarse, fine = (np.abs(cdf(x, k, terms=terms) - pareto_cdf(x, k)).max() for k in (400, 1600))
    assert coarse / fine == pytest.approx(2 ** (terms + 1), rel=0.1)


def test_many_terms_reach_the_gamma_law():
    assert_allclose(cdf(X, 200, terms=20), pareto_cdf(X, 200), rtol=0, atol=1e-13)


def test_cdf_is_a_probability_everywhere():
    assert cdf([-np.inf, -1e300, 1e300, np.inf], 1, terms=100).tolist() == [0, 0, 1, 1]
    values = cdf(X, 2, mu=0.5, rho=0)
    assert np.all((values >= 0) & (values <= 1))


def test_third_order_term_rescales_mu():
    x = np.linspace(-2, 2, 9)
    change = cdf(x, 50, mu=0.2, rho=-1, third_order=0.1) - cdf(x, 50, mu=0.2, rho=-1)
    assert_allclose(change, -stats.norm.pdf(x) * 0.2 * 0.1)


def test_coverage_with_bias():
    predicted = [coverage(method, 50, mu=0.2, rho=-1) for method in METHODS]
    assert_allclose(predicted, [0.95522360, 0.94160048, 0.94827613, 0.94865796], rtol=0, atol=1e-8)


def test_exact_coverage_used_as_reference():
    exact = [pareto_coverage(method, 10) for method in METHODS]
    assert_allclose(exact, [0.90351293, 0.95492162, 0.94809068, 0.95000657], rtol=0, atol=1e-8)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("alpha", [0.01, 0.05, 0.1])
def test_coverage_error_is_of_second_order(method, alpha):
    coarse, fine = (
        coverage(method, k, alpha) - pareto_coverage(method, k, alpha) for k in (4000, 8000)
    )
    assert coarse / fine == pytest.approx(4, rel=0.05)


@pytest.mark.parametrize("method", METHODS)
def test_corrected_level_leaves_an_error_of_second_order(method):
    coarse, fine = (
        pareto_coverage(method, k, corrected_alpha(method, k)) - 0.95 for k in (1000, 2000)
    )
    assert coarse / fine == pytest.approx(4, rel=0.05)


@pytest.mark.parametrize(("rho", "mu"), [(-1, 0.2), (-1, -0.2), (-0.5, 0.2), (-2, 0.2)])
def test_expansions_match_simulation(rho, mu):
    # Hill's estimates of xi = 1 from the law with log quantile function log t + c t**rho / rho.
    k, n, draws = 50, 5000, 200_000
    c = mu * (1 - rho) / (math.sqrt(k) * (n / k) ** rho)
    arrivals = np.random.default_rng(0).standard_exponential((draws, k + 1)).cumsum(axis=1)
    logs = np.log(n / arrivals) + c * (n / arrivals) ** rho / rho
    hill = logs[:, :k].mean(axis=1) - logs[:, k]

    x = np.linspace(-2.5, 2.5, 11)
    simulated = np.mean(math.sqrt(k) * (hill[:, None] - 1) <= x, axis=0)
    # Allow the remainder, 0.003 at this size of mu, and three standard errors of simulation.
    error = np.abs(cdf(x, k, mu=mu, rho=rho) - simulated)
    assert np.all(error < 0.003 + 3 * np.sqrt(simulated * (1 - simulated) / draws))
    for method in METHODS:
        low, high = accepted_ratios(method, k, 0.05)
        covered = np.mean((low <= hill) & (hill <= high))
        allowed = 0.003 + 3 * math.sqrt(0.05 * 0.95 / draws)
        assert coverage(method, k, mu=mu, rho=rho) == pytest.approx(covered, abs=allowed)


@pytest.mark.parametrize("method", METHODS)
def test_theorem_4_1_implies_corollary_4_2(method):
    k, bias = 10**6, {"mu": 1e-3, "rho": -0.5}
    low, high = cdf(math.sqrt(k) * (np.array(accepted_ratios(method, k, 0.05)) - 1), k, **bias)
    assert high - low - 0.95 == pytest.approx(coverage(method, k, **bias) - 0.95, rel=1e-3)


def test_arguments_broadcast_and_scalars_stay_scalars():
    table = coverage("wald", [[20], [50]], mu=[0, 0.1, 0.2], rho=-1)
    assert table.shape == (2, 3)
    assert table[1, 2] == coverage("wald", 50, mu=0.2, rho=-1)
    assert coverage("lr", 50, mu=[0, 0]).shape == corrected_alpha("lr", [20, 50]).shape == (2,)
    assert {type(cdf(0, 20)), type(coverage("lr", 20)), type(corrected_alpha("lr", 20))} == {float}


def test_large_bias_warns_and_is_clipped():
    with pytest.warns(TailregWarning, match="mu=-5 exceeds 0.5") as caught:
        assert coverage("lr", 50, mu=[0.1, -5], rho=-1)[1] == 0
    assert [warning.filename for warning in caught] == [__file__]
    with pytest.warns(TailregWarning, match="mu=0.6"):
        cdf(0, 50, mu=0.6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: coverage("wald", 50, 95), "alpha=95.*alpha=0.05"),
        (lambda: corrected_alpha("wald", 50, 0.95), "alpha=0.95.*alpha=0.05"),
        (lambda: coverage("exact", 50), "method='exact'.*'bartlett'"),
        (lambda: coverage("wald", [50, 0]), "k=0.*at least 1"),
        (lambda: coverage("wald", "sqrt"), "k='sqrt'.*number"),
        (lambda: coverage("wald", 50, mu=0.1, rho=1), "rho=1.*at most 0"),
        (lambda: coverage("wald", 50, mu=0.1), "mu needs rho"),
        (lambda: coverage("wald", 50, mu=np.inf, rho=-1), "mu=inf.*finite"),
        (lambda: coverage("wald", [20, 50], mu=[0, 0, 0]), r"k has shape \(2,\).*broadcast"),
        (lambda: corrected_alpha("wald", 10), "k=10.*at least 11"),
        (lambda: cdf(np.nan, 50), "x=nan"),
        (lambda: cdf(0, 50, terms=1.5), "terms=1.5.*whole"),
        (lambda: cdf(0, 50, terms=101), "terms=101.*at most 100"),
        (lambda: cdf(0, 50, mu=0.1, third_order=0.1), "third_order needs rho"),
    ],
)
def test_bad_input_names_the_argument_and_the_remedy(call, message):
    with pytest.raises(ValueError, match=message):
        call()
