"""The expected payment of an insurance layer."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from tailreg import ExtrapolationWarning, TailIndexModel
from tests.helpers import as_groups, covers, ends, gpd, one, pareto


def numbers(frame):
    return frame[["estimate", "lower", "upper"]].to_numpy()


@pytest.mark.parametrize("method", ["gpd", "hill"])
@pytest.mark.parametrize("attachment, limit", [(10, 5), (50, 50), (20, np.inf), (3, 20), (0, 4)])
def test_the_estimate_is_the_area_under_the_survival_function(losses, method, attachment, limit):
    res = TailIndexModel(losses).fit(method, threshold=10)
    tail = stats.genpareto(one(res.params), 10, one(res.scale))
    expected = np.clip(np.minimum(losses, 10) - attachment, 0, limit).mean()
    if attachment + limit > 10:
        area = integrate.quad(tail.sf, max(attachment, 10), attachment + limit)[0]
        expected += (losses > 10).mean() * area
    assert one(res.layer(attachment, limit)["estimate"]) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("method", ["profile", "wald", "honest"])
def test_a_thin_layer_has_the_interval_of_a_probability(danish, method):
    res = danish.fit(threshold=10)
    for x in (10, 40):
        thin = numbers(res.layer(x, 1e-4, method=method)) / 1e-4
        assert_allclose(thin, numbers(res.tail_probability(x, method=method)), rtol=2e-3)


def test_after_hill_a_thin_layer_at_the_threshold_has_the_error_of_the_rate(danish):
    estimate, lower, upper = numbers(danish.fit("hill", threshold=10).layer(10, 1e-4))[0]
    assert_allclose(np.log([estimate / lower, upper / estimate]), 1.96 / np.sqrt(109), rtol=1e-3)


def test_rounding_hardly_changes_a_layer_after_hill():
    values = 10 * pareto(3000)
    exact = TailIndexModel(values).fit("hill", threshold=30.5)
    rounded = TailIndexModel(values.round(), rounding=1).fit("hill", threshold=30.5)
    assert_allclose(numbers(rounded.layer(50, 50)), numbers(exact.layer(50, 50)), rtol=0.01)


def test_the_interval_does_not_jump_at_the_threshold(danish):
    res = danish.fit(threshold=10)
    assert_allclose(*numbers(res.layer([10, 10 - 1e-6], 20)), rtol=0.04)


def test_everything_from_zero_is_the_mean(danish):
    res = danish.fit("auto")
    assert_allclose(numbers(res.layer(0, np.inf)), numbers(res.mean()))


def test_a_year_a_left_tail_and_a_support(losses):
    res = TailIndexModel(losses).fit(k=100)
    expected = numbers(res.layer([2, 5, 30], [1, 20, 40]))
    assert_allclose(numbers(res.layer([2, 5, 30], [1, 20, 40], per_year=200)), 200 * expected)
    left = TailIndexModel(-losses, tail="left").fit(k=100)
    assert_allclose(numbers(left.layer([-2, -5, -30], [1, 20, 40])), expected)
    ended = TailIndexModel(losses, support=(0, 300)).fit(k=100)
    assert_allclose(numbers(ended.layer(30, np.inf)), numbers(res.layer(30, 270)))


@pytest.mark.parametrize("fit, method", [("gpd", "profile"), ("hill", "wald")])
def test_coverage(fit, method):
    values = pareto(200_000, 0.5).reshape(200, 1000)
    res = TailIndexModel(**as_groups(values)).fit(fit)
    for start, end in [(1.5, 2.5), (2, 10), (6, 8), (10, 30)]:
        found = res.layer(start, end - start, method=method)
        assert 0.91 <= covers(found, 1 / start - 1 / end) <= 0.99


def test_an_unlimited_layer_may_be_infinite_and_a_limited_one_never():
    res = TailIndexModel(pareto(2000, 1.2)).fit()
    found = res.layer(200, [1000, np.inf])
    assert np.isfinite(numbers(found)[0]).all() and ends(found[1:])[1] == np.inf
    assert "infinite" in found["note"].iloc[1]


@pytest.mark.parametrize("method", ["profile", "honest"])
def test_a_layer_past_the_fitted_endpoint_warns_and_has_an_upper_end(method):
    res = TailIndexModel(gpd(400, -0.3)).fit()
    endpoint = one(res.threshold - res.scale / res.params)
    with pytest.warns(ExtrapolationWarning, match="past the fitted endpoint"):
        estimate, lower, upper = numbers(res.layer(1.01 * endpoint, 1, method=method))[0]
    assert estimate == lower == 0 < upper < 0.01


def test_tables_and_plots(danish):
    res = danish.fit()
    assert "Layer 30 xs 20, 197 claims" in str(res.summary(layers=(20, 30), per_year=197))
    found = res.tidy(layers=[(20, 30), (50, np.inf)])[1:]
    assert_allclose(numbers(found), numbers(res.layer([20, 50], [30, np.inf])))
    assert "layer 30 xs 20" in res.plot_intervals(layers=(20, 30)).axes[0].get_xlabel()


def test_refusals(danish, losses):
    res, top = danish.fit(), TailIndexModel(losses[losses > 5], nobs=len(losses)).fit()
    assert_allclose(numbers(top.layer(6, 20)), numbers(res.layer(6, 20)))
    for call, words in [
        (lambda: res.layer(5, 0), "limit=0"),
        (lambda: res.layer(5, None), "for no limit"),
        (lambda: res.layer([1, 2], [1, 2, 3]), "one for each attachment"),
        (lambda: res.layer([], 1), "attachment is empty"),
        (lambda: res.layer(5, 1, per_year=-1), "per_year=-1"),
        (lambda: res.summary(layers=[1, 2, 3]), "give a pair"),
        (lambda: top.layer(2, 20), "short of the values in the data"),
        (lambda: danish.fit("moment").layer(20, 20), "fit with 'auto'"),
    ]:
        with pytest.raises(ValueError, match=words):
            call()


def test_coverage_with_deductibles_and_limits():
    """Losses are Pareto from 1 up, so a layer from a to b pays 1/a - 1/b on each."""
    rng, losses = np.random.default_rng(1), pareto(240_000)
    deductible, limit = rng.choice([1, 2, 8], 240_000), rng.choice([15, 40, np.inf], 240_000)
    seen = losses > deductible
    model = TailIndexModel(
        losses[seen],
        groups=(np.arange(240_000) // 2000)[seen],
        truncate_at=deductible[seen],
        censor_at=limit[seen],
    )
    res = model.fit("hill", k=100)
    for start, end in [(1.5, 3), (2, 20), (10, 30)]:
        found = res.layer(start, end - start, method="wald")
        assert found["estimate"].mean() == pytest.approx(1 / start - 1 / end, rel=0.03)
        assert 0.9 <= covers(found, 1 / start - 1 / end) <= 0.995
