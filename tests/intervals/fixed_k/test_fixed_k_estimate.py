"""Maximum likelihood, and the test of the bounds."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import gammaln

from tailreg import TailIndexModel
from tailreg._core.math import box_cox
from tests.helpers import limit_draw

pytestmark = pytest.mark.filterwarnings("ignore:.*the data reject")


def estimate(values, m, bounds):
    res = TailIndexModel(values, n_unobserved=m).fit("fixed-k", k=len(values), xi_bounds=bounds)
    return res._fit.outcomes[0].estimate


def printed_log_likelihood(values, m, xi, location, scale):
    """Wang and Xiao's (9), with a location and a scale."""
    arguments = xi * (values - location) / scale
    if arguments.min() <= -1:
        return -1e10
    logs = np.log1p(arguments)
    kernel = -m / xi * logs[0] - np.exp(-logs[-1] / xi) - (1 + 1 / xi) * logs.sum()
    return kernel - gammaln(m + 1) - len(values) * np.log(scale)


@pytest.mark.parametrize(
    ("k", "m", "xi", "bounds"),
    [
        (5, 0, 0.2, (-0.5, 0.5)),
        (10, 0, -0.3, (-0.9, 2)),
        (40, 0, 1.0, (-0.5, 0.5)),
        (40, 0, -0.4, (0.1, 1)),
        (60, 100, 0.5, (0.01, 1)),
        (200, 0, -0.6, (-0.9, -0.1)),
        (1024, 256, 0.4, (0, 1)),
    ],
)
def test_fit_maximises_the_printed_likelihood(k, m, xi, bounds):
    values = limit_draw(k, m, xi, np.random.default_rng(k))
    fit = estimate(values, m, bounds)
    location = values[-1] + fit.scale * box_cox(np.log(m + k), fit.xi)
    scale = fit.scale * (m + k) ** fit.xi
    assert fit.llf == pytest.approx(printed_log_likelihood(values, m, fit.xi, location, scale))

    rival = minimize(
        lambda p: -printed_log_likelihood(values, m, p[0], p[1], np.exp(p[2])),
        [np.clip(xi, *bounds), 0, 0],
        method="Nelder-Mead",
        bounds=[bounds, (None, None), (None, None)],
        options={"xatol": 1e-8, "fatol": 1e-10, "maxfev": 5000},
    )
    assert bounds[0] <= fit.xi <= bounds[1]
    assert fit.llf >= -rival.fun - 1e-8


def test_fit_on_a_bound_of_zero_is_exponential():
    values = np.linspace(9, 2, 30)
    fit = estimate(values, 4, (0, 1))
    assert fit.xi == 0
    assert fit.scale == pytest.approx(((values - 2).sum() + 4 * 7) / 30)


@pytest.mark.parametrize(("factor", "shift"), [(1e9, 0), (1e-9, 0), (1, 1e4)])
def test_fit_is_equivariant(factor, shift):
    values = limit_draw(80, 3, 0.3, np.random.default_rng(1))
    plain, moved = (estimate(v, 3, (-1, 2)) for v in (values, factor * values + shift))
    assert moved.xi == pytest.approx(plain.xi, abs=1e-6)
    assert moved.scale == pytest.approx(factor * plain.scale, rel=1e-6)


@pytest.mark.parametrize(("k", "xi"), [(5, -0.5), (10, 0.5), (100, -0.5)])
def test_true_bounds_are_seldom_rejected(k, xi):
    rng = np.random.default_rng(2)
    fits = [estimate(limit_draw(k, 0, xi, rng), 0, (-0.5, 0.5)) for _ in range(400)]
    assert np.mean([bool(fit.warning) for fit in fits]) <= 0.05


@pytest.mark.parametrize("xi", [-1, 1.2])
def test_false_bounds_are_rejected(xi):
    values = limit_draw(200, 0, xi, np.random.default_rng(3))
    assert estimate(values, 0, (-0.5, 0.5)).warning
