"""Sasaki and Wang's table, on weights that are shaped and recorded like real ones."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tailreg import ExtrapolationWarning, FitWarning, TailIndexModel, TailRegression
from tests.helpers import HEAVY_TIES, ends, one, pareto

OUNCE = 0.02834952
LEFT = {"tail": "left", "origin": 4}
METHODS = ["wald", "honest", "snooping"]


def weights(n, seed=0):
    """In kilograms to the gram, of which two thirds were first recorded in ounces."""
    rng = np.random.default_rng(seed)
    kg = np.where(rng.random(n) < 0.03, rng.uniform(0.22, 2.4, n), rng.normal(3.4, 0.46, n))
    return np.where(rng.random(n) < 2 / 3, np.round(kg / OUNCE) * OUNCE, kg).round(3)


@HEAVY_TIES
@pytest.mark.filterwarnings("ignore:.*do not overlap")
def test_a_percentile_just_short_of_the_threshold_is_the_samples_own():
    kg = weights(40_000)
    with pytest.warns(FitWarning, match="stopped at its lower bound"):
        res = TailIndexModel(kg, **LEFT).fit("hill", k="guillou-hall", form="linear")
    assert one(res.k) < 400
    table = res.summary(method=METHODS, quantiles=0.01)
    assert "n/a" not in str(table) and "from the sample alone" in " ".join(str(table).split())
    assert one(res.quantile(0.01)["estimate"]) == np.sort(kg)[400]
    assert one(res.tail_mean(0.01)["estimate"]) == pytest.approx(np.sort(kg)[:400].mean())
    with pytest.raises(ValueError, match="outside the fitted tail"):
        res.quantile(0.05)


def test_an_intersection_that_is_nearly_empty_counts_as_empty():
    """Hill's estimate drifts with k by a little more each time, until the intervals part."""
    lengths = []
    for drift in np.linspace(0, 3, 61):
        rank = np.arange(400, 0, -1)
        y = np.exp(np.cumsum(0.2 * (1 + drift * (rank > 100)) / rank))
        res = TailIndexModel(y).fit("hill", k=200)
        with warnings.catch_warnings(action="ignore", category=FitWarning):
            lengths.append(np.ptp(ends(res.conf_int(method="snooping"))))
        lengths[-1] /= np.ptp(ends(res.conf_int(method="wald")))
    assert 0.5 < min(lengths) < 0.7 and lengths[-1] > 1


def test_snooping_intersects_the_fits_of_rounded_values():
    model = TailIndexModel(np.round(10 * pareto(4000, 0.3)), rounding=1)
    res = model.fit("hill", k=600, bias=0)
    z, each = 2.524856, []
    for k in range(300, 601, 20):
        own = model.fit("hill", k=k)
        if one(own.k) >= one(res.k) / 2:
            each.append(one(own.params) + z * one(own.bse) * np.array([-1, 1]))
    lower, upper = np.transpose(each)
    assert_allclose(ends(res.conf_int(method="snooping")), [lower.max(), upper.min()], 1e-5)


@pytest.mark.parametrize("n", [2000, 40_000])
def test_a_heap_among_others_is_no_top_code(n):
    kg = np.append(np.maximum(weights(n), 0.228), [0.227] * 3 + [0.255] * 4)
    for call in (
        lambda: TailRegression.from_formula("kg ~ 1", pd.DataFrame({"kg": kg}), **LEFT).fit("auto"),
        lambda: TailIndexModel(kg, **LEFT).fit("hill", fraction=0.1),
    ):
        with warnings.catch_warnings(record=True, action="always") as said:
            call()
        assert not [w.message for w in said if "censor_at" in str(w.message)]


@pytest.mark.filterwarnings("ignore::tailreg.TailregWarning")
def test_a_tiny_subsample_does_not_stretch_a_forest_plot():
    kg = np.append(weights(3000), [1.0, 3.0, 3.5, 3.6])
    groups = np.append(np.arange(3000) % 3, [3] * 4)
    model = TailIndexModel(kg, groups=groups, support=(0, None), **LEFT)
    res = model.fit("hill", fraction=0.75, form="linear")
    assert res.quantile(0.01)["upper"].max() > 15
    assert res.plot_intervals(q=0.01).axes[0].get_xlim()[1] < 5


def test_an_estimate_past_the_support_is_not_printed_as_a_weight():
    res = TailIndexModel(weights(300), support=(0, None), **LEFT).fit("hill")
    with pytest.warns(ExtrapolationWarning, match="outside the support"):
        found, table = res.quantile(0.0001), res.summary(quantiles=0.0001)
    assert np.isnan(one(found["estimate"])) and one(found["lower"]) == 0
    assert "n/a" in str(table)


def test_a_rule_at_its_upper_bound_gets_a_footnote():
    res = TailIndexModel((np.arange(1, 1001) / 1001) ** -0.5).fit("hill", k="guillou-hall")
    assert "stopped at its upper bound" in " ".join(str(res.summary()).split())
