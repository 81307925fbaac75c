import numpy as np
import pytest

from tailreg import TailIndexModel
from tailreg._estimators.goodness import goodness_of_fit, goodness_of_many


@pytest.mark.parametrize("cap", [None, 12])
def test_the_test_in_arrays_is_that_of_each_sample(cap):
    rng = np.random.default_rng(0)
    groups = np.repeat(np.arange(30), rng.integers(300, 500, 30))
    values = rng.random(len(groups)) ** -0.5
    fit = TailIndexModel(values, groups=groups, censor_at=cap).fit(fraction=0.15)._fit
    alone = [goodness_of_fit(estimate, fit.settings) for estimate in fit.estimates]
    assert np.array(goodness_of_many(fit.estimates, fit.settings)) == pytest.approx(
        np.array(alone), rel=1e-6
    )
