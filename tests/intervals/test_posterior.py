"""The posterior under a prior and a tempering power, against direct quadrature."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from tailreg import TailIndexModel
from tailreg._core.prior import Prior
from tailreg._intervals.honest.update import with_prior
from tailreg.results import TailIndexResults
from tests.helpers import ends, one, pareto


@pytest.mark.parametrize(("power", "spread"), [(1.0, 0.08), (0.4, 0.3)])
def test_any_prior_on_xi_and_the_scale(power, spread):
    y = pareto(2000, 0.4, seed=2)
    plain = TailIndexModel(y).fit("auto", k=40)
    fit, u = plain._fit, one(plain.threshold)

    def log_density(xi, scale):
        return stats.t.logpdf(xi, 5, 0.3, spread) + stats.t.logpdf(np.log(scale), 5, 0.6, spread)

    estimate = with_prior(fit.estimates[0], Prior(log_density, power, None, True), fit.settings)
    res = TailIndexResults(replace(fit, outcomes=[replace(fit.outcomes[0], estimate=estimate)]))
    xi, scale = np.linspace(-0.9, 3, 400)[:, None, None], np.geomspace(0.2, 15, 200)[:, None]
    rate = 0.02 * np.exp(stats.norm.ppf((np.arange(15) + 0.5) / 15) * np.sqrt(0.98 / 40))
    logs = power * sum(stats.genpareto.logpdf(x, xi, scale=scale) for x in y[y > u] - u)
    weights = np.exp(logs + log_density(xi, scale)) + 0 * rate

    def exact(values):
        values = np.broadcast_to(values, weights.shape).ravel()
        order = np.argsort(values)
        below = np.cumsum(weights.ravel()[order]) / weights.sum()
        return np.interp([0.5, 0.025, 0.975], below, values[order])

    assert_allclose([one(res.params), *ends(res.conf_int())], exact(xi), atol=0.015)
    found = res.quantile(0.9995)
    expected = exact(u + stats.genpareto.isf(0.0005 / rate, xi, scale=scale))
    assert_allclose([one(found["estimate"]), *ends(found)], expected, rtol=0.025)
    assert res.quantile(0.9995, method="profile").equals(plain.quantile(0.9995, method="profile"))
