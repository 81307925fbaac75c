"""The intervals: published values, coverage, awkward samples and the verified range."""

import numpy as np
import pytest

from tailreg import TailIndexModel
from tailreg._core.errors import SubsampleError
from tailreg._core.math import box_cox
from tailreg._intervals import fixed_k
from tailreg._intervals.fixed_k import ConfidenceSet, draws, optimal
from tests.helpers import limit_draw

HURRICANES = np.array([105.8, 27.8, 20.6, 19.8, 15.8, 11.8, 11.0, 10.0, 9.2, 8.1])
BOUNDS = (-0.5, 0.5)

# Müller and Wang (2017), Table 4, by (likelihood ratio, tail mean) and h. For the 6.6 they print
# 8.1, which is the smallest observation: their search seems to stop there.
TABLE_4 = {
    (True, False): {0.1: (40.2, 439.2), 1: (16.5, 116.3), 5: (7.1, 32.8)},
    (True, True): {0.1: (54.9, 914.6), 1: (27.7, 266.4), 5: (14.9, 99.9)},
    (False, False): {0.1: (33.9, 589.7), 1: (13.6, 139.1), 5: (6.6, 30.0)},
    (False, True): {0.1: (49.2, 1282.2), 1: (23.5, 337.6), 5: (12.5, 118.1)},
}


def interval(values=HURRICANES, m=0, bounds=BOUNDS, alpha=0.05, h=1, mean=False, lr=False):
    return fixed_k.target_interval(
        values, m, bounds, alpha, h, mean=mean, likelihood_ratio=lr, uniform_weight=m > 0
    )


@pytest.mark.parametrize("h", [0.1, 1, 5])
@pytest.mark.parametrize(("lr", "mean"), TABLE_4)
def test_hurricanes(lr, mean, h):
    found = interval(h=h, mean=mean, lr=lr)
    assert (found.lower, found.upper) == pytest.approx(TABLE_4[lr, mean][h], rel=0.03)
    assert found.note == ""


@pytest.mark.parametrize("lr", [False, True])
def test_intervals_are_equivariant(lr):
    plain, moved = interval(lr=lr), interval(1e-9 * HURRICANES - 1e-6, lr=lr)
    expected = 1e-9 * np.array([plain.lower, plain.upper]) - 1e-6
    np.testing.assert_allclose([moved.lower, moved.upper], expected, rtol=1e-8)


def test_a_higher_level_gives_a_longer_interval():
    wide, usual, narrow = (interval(alpha=alpha, h=5, mean=True) for alpha in (0.01, 0.05, 0.2))
    assert wide.lower < usual.lower < narrow.lower < narrow.upper < usual.upper < wide.upper


@pytest.mark.parametrize(
    "values",
    [
        [9, 9, 9, 9, 5, 4, 3, 3, 2, 1],
        [2, 2, 2, 2, 2, 2, 2, 2, 2, 1],
        [1000, 1, 1, 1, 1, 1, 1, 1, 1, 0],
        [1e15, 9, 8, 7, 6, 5, 4, 3, 2, 1],
    ],
    ids=["tied at the top", "all but one tied", "heaped low", "far outlier"],
)
@pytest.mark.filterwarnings("ignore::tailreg.TailregWarning")
def test_awkward_samples_give_finite_results(values):
    values = np.array(values, float)
    fit = TailIndexModel(values).fit("fixed-k", k=len(values))._fit.outcomes[0].estimate
    index = fixed_k.index_interval(values, 0, BOUNDS, 0.05)
    ratio = interval(values, lr=True)
    for found in (index, ratio, interval(values)):
        assert -np.inf < found.lower < found.upper < np.inf
    assert ratio.lower < values[-1] + fit.scale * box_cox(np.log(10), fit.xi) < ratio.upper


def test_results_repeat_and_leave_global_state_alone():
    before = interval(h=5, mean=True)
    errors = np.geterr()
    for cached in (*vars(draws).values(), *vars(optimal).values()):
        getattr(cached, "cache_clear", lambda: None)()
    assert interval(h=5, mean=True) == before
    assert np.geterr() == errors


def test_index_interval_notes_a_bound():
    found = fixed_k.index_interval(HURRICANES, 0, BOUNDS, 0.05)
    assert found.upper == 0.5
    assert "bound" in found.note


def test_empty_and_disconnected_sets_say_so():
    points = np.arange(5.0)
    empty = ConfidenceSet.where_nonnegative(points, -np.ones(5))
    assert np.isnan([empty.lower, empty.upper]).all()
    assert "empty" in empty.note
    split = ConfidenceSet.where_nonnegative(points, np.array([-1.0, 1, -1, 1, -3]))
    assert (split.lower, split.upper) == (0.5, 3.25)
    assert "gaps" in split.note


CENSORED = {"m": 9, "bounds": (0, 1)}


@pytest.mark.parametrize("alpha", [0.01, 0.05, 0.137, 0.2])
def test_index_pvalue_agrees_with_the_interval(alpha):
    values = limit_draw(330, 9, 0.5, np.random.default_rng(0))
    found = fixed_k.index_interval(values, alpha=alpha, **CENSORED)
    assert found.note == ""
    for xi0 in [
        *np.linspace(0, 1, 21),
        *np.add.outer([found.lower, found.upper], [-1e-9, 1e-9]).flat,
    ]:
        rejected = fixed_k.index_pvalue(values, xi0=xi0, **CENSORED) < alpha
        assert rejected != (found.lower <= xi0 <= found.upper)


@pytest.mark.parametrize("xi", [0, 0.43, 1])
def test_index_pvalues_are_uniform(xi):
    rng, size = np.random.default_rng(1), 700
    samples = (limit_draw(330, 9, xi, rng) for _ in range(size))
    pvalues = np.array([fixed_k.index_pvalue(values, xi0=xi, **CENSORED) for values in samples])
    for level in (0.05, 0.2, 0.5):
        error = np.sqrt(level * (1 - level) / size)
        assert np.mean(pvalues < level) == pytest.approx(level, abs=3.3 * error)


@pytest.mark.parametrize(("xi", "side"), [(-0.45, -1), (0.45, 1)])
def test_one_sided_tests_have_their_size(xi, side):
    """Near a bound, where the two-sided test rejects on the other side alone."""
    rng, size = np.random.default_rng(3), 500
    samples = (limit_draw(10, 0, xi, rng) for _ in range(size))
    pvalues = np.array([fixed_k.index_pvalue(values, 0, BOUNDS, xi, side) for values in samples])
    for level in (0.05, 0.2):
        error = np.sqrt(level * (1 - level) / size)
        assert np.mean(pvalues < level) == pytest.approx(level, abs=3.3 * error)


def test_a_one_sided_set_with_no_value_within_the_bounds_lies_past_them():
    found = fixed_k.index_interval(np.r_[1e6, HURRICANES[1:]], 0, BOUNDS, 0.05, 1)
    assert (found.lower, found.upper) == (0.5, np.inf)
    assert "bound" in found.note


@pytest.mark.parametrize("lr", [False, True])
def test_quantile_intervals_cover(lr):
    """At the 80% level, where a few hundred draws can show a wrong calibration."""
    rng, size, h = np.random.default_rng(2), 350, 2.7
    covered = 0
    for xi in np.linspace(0, 1, size):
        found = interval(limit_draw(330, 9, xi, rng), alpha=0.2, h=h, lr=lr, **CENSORED)
        covered += found.lower <= box_cox(-np.log(h), xi) <= found.upper
    assert 0.8 - 3 * np.sqrt(0.16 / size) < covered / size < 0.9


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"values": np.arange(2001.0)[::-1]}, "k=2001 is too large"),
        ({"m": 1001}, "m=1001"),
        ({"h": 0.004}, "h=0.004"),
        ({"h": 31}, "h=31"),
    ],
)
def test_a_subsample_out_of_range(arguments, message):
    with pytest.raises(SubsampleError, match=message):
        interval(**arguments)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"alpha": 0.005}, "alpha=0.005"),
        ({"alpha": 0.95}, "alpha=0.95"),
        ({"bounds": (0.5, -0.5)}, "xi_bounds"),
        ({"bounds": (-2, 0)}, "xi_bounds"),
        ({"bounds": (0, np.inf)}, "xi_bounds"),
        ({"bounds": (0, 1), "mean": True}, "tail mean"),
    ],
)
def test_an_option_out_of_range(arguments, message):
    with pytest.raises(ValueError, match=message) as caught:
        interval(**arguments)
    assert not isinstance(caught.value, SubsampleError)


def test_a_tested_value_outside_the_bounds():
    with pytest.raises(ValueError, match=r"0\.7 is outside xi_bounds"):
        fixed_k.index_pvalue(HURRICANES, 0, BOUNDS, 0.7)
