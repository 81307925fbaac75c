"""The moment, Pickands, rank, reduced-bias and least-squares estimators, and paths over k."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tailreg import TailIndexModel
from tests.helpers import as_groups, covers, gpd, one, pareto

FIXTURE = np.sqrt(1001 / np.arange(1, 1001) - 1)


@pytest.mark.parametrize(
    ("method", "expected"),
    [
        ("hill", [0.536050832, 0.631218059, 0.702329729, 0.703836314]),
        ("moment", [0.601664572, 0.540868788, 0.639404910, 0.665494672]),
        ("pickands", [0.537169760, 1.119948844, 0.631543993, 0.664538592]),
        ("hill-reduced-bias", [0.535358080, 0.629025360, 0.695335273, 0.686946449]),
    ],
)
@pytest.mark.filterwarnings("ignore:.*bias is imprecise")  # rightly, at k = 500
def test_danish_values_of_r_packages(danish, method, expected):
    ks = [50, 109, 250, 500]
    assert_allclose([one(danish.fit(method, k=k).params) for k in ks], expected, atol=1e-9)
    assert_allclose(danish.path(method, k=ks)["estimate"], expected, atol=1e-9)


def test_rules_reach_the_fit(danish):
    assert one(danish.fit("hill", k="amse").k) == 546
    assert one(danish.fit("pickands", k="amse").k) == 2167 // 4
    assert one(danish.fit("hill", k="ks").k) > 100
    first, again, other = (
        one(danish.fit("hill", k="double-bootstrap", seed=s).k) for s in (1, 1, 2)
    )
    assert first == again != other


@pytest.mark.parametrize(
    ("order", "xi", "se"), [(1, 0.5052354792, 0.0507558289), (2, 0.5260868538, 0.0577368120)]
)
def test_weighted_least_squares_on_the_fixture(order, xi, se):
    res = TailIndexModel(FIXTURE).fit("wls", order=order)
    assert (one(res.params), one(res.bse)) == pytest.approx((xi, se), abs=1e-9)


def test_weight_function_and_ordinary_least_squares():
    model = TailIndexModel(FIXTURE)
    s = np.arange(1, 401) / 1000
    x = np.column_stack([-np.log(s), np.ones(400), 2 * np.cos(2 * np.pi * s)])
    expected = np.linalg.lstsq(x, np.log(FIXTURE[:400]), rcond=None)[0][0]
    assert one(model.fit("ols").params) == pytest.approx(expected)
    assert one(model.fit("wls", weight=lambda s: 7).params) == pytest.approx(expected)
    assert one(model.fit("wls", weight=lambda s: s / 500).params) == pytest.approx(0.5052354792)
    with pytest.raises(ValueError, match="weight must map"):
        model.fit("wls", weight=lambda s: -s)


def test_a_narrow_window_keeps_its_accuracy():
    exact = (np.arange(1, 100_001) / 100_000) ** -0.7
    res = TailIndexModel(exact).fit("wls", window=(0.001, 0.02), order=3)
    assert one(res.params) == pytest.approx(0.7, abs=1e-7)


def test_rank_is_minus_one_over_the_slope(danish, losses):
    slope = np.polyfit(np.log(np.sort(losses)[::-1][:200]), np.log(np.arange(1, 201) - 0.5), 1)[0]
    res = danish.fit("rank", k=200)
    assert (one(res.params), one(res.bse)) == pytest.approx((-1 / slope, -0.1 / slope))


@pytest.mark.parametrize(
    ("method", "xi", "options"),
    [
        ("moment", 0.5, {"k": 400}),
        ("moment", -0.3, {"k": 400}),
        ("pickands", 0.5, {"k": 200}),
        ("pickands", -0.3, {"k": 200}),
        ("rank", 0.5, {"k": 400}),
        ("hill-reduced-bias", 0.5, {"k": 200}),
        ("wls", 0.5, {}),
        ("ols", 0.5, {"window": (0.01, 0.4), "order": 2}),
    ],
)
def test_standard_errors_cover_where_the_assumptions_hold(method, xi, options):
    """The margin is three simulation errors."""
    shape, rng = (1000, 4000), np.random.default_rng(0)
    if method == "hill-reduced-bias":
        draws, quantile = rng.exponential(size=shape) ** -xi, (-np.log(0.999)) ** -xi
    elif xi > 0:
        draws, quantile = pareto(shape, xi), 1000**xi
    else:
        draws, quantile = 100 + gpd(shape, xi), 100 + (1000**xi - 1) / xi
    res = TailIndexModel(**as_groups(draws)).fit(method, **options)
    assert covers(res.conf_int(), xi) == pytest.approx(0.95, abs=0.021)
    if method == "moment":
        # Its symmetric interval covers only 0.92 so far out, since the estimate is skewed.
        found = res.quantile(0.999)
        error = np.sqrt((((found["upper"] - found["lower"]) / 3.92) ** 2).mean())
        assert error == pytest.approx(found["estimate"].std(), rel=0.07)
    if method in ("rank", "hill-reduced-bias"):
        assert covers(res.quantile(0.999), quantile) == pytest.approx(0.95, abs=0.03)


@pytest.mark.parametrize("options", [{}, {"censor_at": 30}, {"n_unobserved": 3}, {"origin": 2}])
def test_hill_path_equals_the_fits(losses, options):
    model = TailIndexModel(losses, **options)
    path = model.path("hill").loc["all"]
    for k in (2, 109, 700):
        res = model.fit("hill", k=k)
        assert_allclose(path.loc[k], [one(res.threshold), one(res.params), one(res.bse)])


def test_a_long_hill_path_is_continuous_across_blocks():
    logs = np.log(np.sort(pareto(20_000))[::-1])
    expected = np.cumsum(logs)[:-1] / np.arange(1, 20_000) - logs[1:]
    assert_allclose(TailIndexModel(np.exp(logs)).path("hill")["estimate"], expected)


def test_hill_path_starts_below_a_tied_maximum():
    path = TailIndexModel([*pareto(50), 99, 99, 99]).path("hill").loc["all"]
    assert path.index[0] == 3
    assert path.loc[3, "estimate"] == pytest.approx(np.log(99 / pareto(50).max()))


def test_path_has_every_k_of_every_group():
    model = TailIndexModel(-pareto(120), groups=np.repeat(["a", "b"], [50, 70]), tail="left")
    assert model.path("hill").groupby("subsample").size().to_dict() == {"a": 49, "b": 69}
    path = model.path("gpd")
    assert list(path.loc["b"].index) == list(range(5, 70))
    assert path.loc[("a", 20), "threshold"] == model.fit(k=20).threshold["a"] < 0
    with pytest.raises(ValueError, match="window in place of k"):
        model.path("wls")


@pytest.mark.parametrize("is_power_law", [True, False])
def test_reduced_bias_covers_or_says_that_its_bias_is_unsteady(is_power_law):
    """An exact power law has no rho to estimate, and Fréchet's has -1."""
    uniform = np.random.default_rng(0).random((300, 1000))
    draws = (uniform if is_power_law else -np.log(uniform)) ** -0.5
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        table = (
            TailIndexModel(**as_groups(draws))
            .fit("hill-reduced-bias")
            .tidy()
            .dropna(subset="lower")
        )
    is_flagged = table["note"].str.contains("imprecise")
    misses = (table["lower"] > 0.5) | (table["upper"] < 0.5)
    assert (misses & ~is_flagged).mean() < 0.09
    assert any("imprecise" in str(one.message) for one in caught) == is_flagged.any()
    assert misses.mean() > 0.12 if is_power_law else is_flagged.mean() <= 0.02
