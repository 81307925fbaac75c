"""Values that all lie on one grid."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from tailreg import TailIndexModel
from tailreg._core.gpd import GPD
from tailreg._intervals.targets.grid import mean_from
from tests.helpers import covers, ends, one

COUNTS = np.random.default_rng(0).poisson(3, 20_000)


@pytest.mark.parametrize("xi", [-0.3, 0, 0.4])
@pytest.mark.parametrize("limit", [0.5, 2.1, 30, np.inf])
def test_the_mean_is_the_sum_over_the_grid(xi, limit):
    values = 1 + 0.4 * np.arange(200_000)
    masses = -np.diff(stats.genpareto.sf(np.append(values, np.inf) - 0.2, xi))
    expected = np.average(np.minimum(values, limit), weights=masses)
    assert mean_from(GPD(xi), 1, limit, 0.4) == pytest.approx(expected, rel=5e-4)


@pytest.mark.parametrize(("sign", "unit"), [(1, 1), (-1, 0.1)])
def test_results_are_for_the_recorded_values(sign, unit):
    step, truth = sign * unit, stats.poisson(3)
    res = TailIndexModel(step * COUNTS, tail="right" if sign > 0 else "left").fit("auto")
    for x in (5, 6, 7, 8, 8.7):  # the threshold is 7
        assert covers(res.tail_probability(step * x, alpha=0.01), truth.sf(x))
        mean = truth.expect(lb=int(x) + 1, conditional=True)
        assert one(res.mean_beyond(step * x)["estimate"]) == pytest.approx(step * mean, rel=0.015)
    found = res.quantile(0.998 if sign > 0 else 0.002)
    assert_allclose([one(found["estimate"]), *ends(found)], step * truth.isf(0.002))


def test_declared_rounding_asks_about_the_unrounded_values():
    declared = TailIndexModel(COUNTS, rounding=1).fit("auto").tail_probability(8.5)
    assert_allclose(ends(declared), ends(TailIndexModel(COUNTS).fit("auto").tail_probability(8)))


def test_censored_counts_are_imputed_as_counts():
    y = np.random.default_rng(0).geometric(0.2, 20_000)
    res = TailIndexModel(y, censor_at=16).fit("auto")
    draws, mean = res.impute(draws=5)[y >= 16].to_numpy(), res.mean_beyond("cap")
    assert (draws == draws.round()).all()
    assert draws.min() == 16
    assert covers(mean, 20)
    assert_allclose(res.impute()[y >= 16], one(mean["estimate"]))
    assert ends(mean) == ends(res.mean_beyond(15))
