"""The posteriors of many subsamples in one array, against the general likelihood of each."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tailreg import TailIndexModel
from tailreg._posterior import surfaces
from tests.helpers import gpd, numbers


@pytest.mark.filterwarnings("ignore::tailreg.TailregWarning")
@pytest.mark.parametrize("xi", [-0.8, 0.3, 2])
@pytest.mark.parametrize("design", ["simple", "cap", "own caps", "weights"])
def test_the_closed_form_gives_the_posterior_of_the_general_likelihood(xi, design, monkeypatch):
    rng = np.random.default_rng(0)
    groups = np.repeat(np.arange(8), [40, 45, 60, 100, 110, 120, 500, 600])
    y = 1 + gpd(len(groups), xi)
    options = {
        "simple": {},
        "cap": {"censor_at": np.quantile(y, 0.96)},
        "own caps": {"censor_at": np.quantile(y, rng.choice([0.93, 0.97, 0.999], len(y)))},
        "weights": {"weights": rng.lognormal(0, 0.5, len(y))},
    }[design]
    model = TailIndexModel(y, groups=groups, **options)

    def results():
        return numbers(model.fit("auto"), quantiles=[0.99, 0.999], probabilities=y.max())

    in_arrays = results()
    monkeypatch.setattr(surfaces, "CellEstimate", object)  # every fit then counts as one to cells
    assert_allclose(in_arrays, results(), rtol=1e-6, atol=1e-9)


@pytest.mark.filterwarnings("ignore:.*reject the fit")
@pytest.mark.parametrize("times", [1000, 100_000])
def test_millions_in_brackets_give_the_profile_interval(times):
    edges, counts = np.array([0, 50, 100, 200, 500, 1000]), np.array([7400, 1800, 560, 190, 35])
    res = TailIndexModel(edges[:-1], bracket_end=edges[1:], counts=times * counts).fit("auto")
    profile = res.conf_int(method="profile").to_numpy()
    assert_allclose(res.conf_int(), profile, atol=0.03 * np.ptp(profile))
