"""`compare` warns where subsamples with one distribution would seem to differ."""

import pickle
import warnings

import numpy as np
import pytest

from tailreg import TailIndexModel, TailregWarning
from tests.helpers import pareto

GROUPS = np.repeat(["many", "few"], [45_000, 5000])


def births(seed):
    """Normal values with a stretch of early births below them, so that xi changes in the tail."""
    rng = np.random.default_rng(seed)
    is_early = rng.random(len(GROUPS)) < 0.012
    return np.where(
        is_early, rng.uniform(400, 2400, len(GROUPS)), rng.normal(3400, 450, len(GROUPS))
    )


def compared(model, *method, **options):
    """The joint p-value, and whether `compare` warns of the shares."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        pvalue = model.fit(*method, **options).compare()["joint_pvalue"].iloc[0]
    return pvalue, any("different shares" in str(one.message) for one in caught)


@pytest.mark.parametrize("seed", range(3))
def test_a_difference_that_comes_of_the_shares_warns_and_the_remedy_works(seed):
    model = TailIndexModel(births(seed), groups=GROUPS, tail="left")
    pvalue, warns = compared(model)
    assert pvalue < 0.001 and warns
    pvalue, warns = compared(model, fraction=0.028)
    assert pvalue > 0.001 and not warns


def test_the_warning_names_the_subsample_and_a_fraction_for_a_reference_in_another_term():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", TailregWarning)
        res = TailIndexModel.from_formula("y ~ g", {"y": births(0), "g": GROUPS}, tail="left").fit()
    with pytest.warns(TailregWarning, match=r"in '(all|g=many)' it is .* fraction=0\.028"):
        res.compare("all")
    assert pickle.loads(pickle.dumps(res)).compare().shape == (1, 13)


@pytest.mark.parametrize("method", ["gpd", "hill"])
def test_a_true_difference_between_power_laws_seldom_warns(method):
    groups = np.repeat([0, 1], [9000, 1000])
    models = (
        TailIndexModel(pareto(10_000, seed=seed) ** (1 + groups), groups=groups)
        for seed in range(100)
    )
    assert np.mean([compared(model, method)[1] for model in models]) <= 0.02


@pytest.mark.parametrize("method", ["moment", "hill-reduced-bias", "wls"])
def test_wald_tests_of_many_small_tails_warn(method):
    def fit(size, groups):
        y = (-np.log(np.random.default_rng(0).random(size * groups))) ** -0.5
        return TailIndexModel(y, groups=np.arange(len(y)) % groups).fit(method)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", TailregWarning)
        small = fit(100, 20)
    with pytest.warns(TailregWarning, match="too small for the joint test"):
        small.compare()
    assert fit(2000, 3).compare()["joint_pvalue"].notna().all()
