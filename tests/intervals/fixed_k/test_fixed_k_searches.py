"""Each search gives what brute force gives, or says that it did not converge."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.fuzz import fixed_k as brute
from tailreg._core.errors import SubsampleError
from tailreg._intervals.fixed_k import (
    density,
    draws,
    inversion,
    optimal,
    quadrature,
    threads,
)
from tailreg._intervals.fixed_k.density import Target
from tailreg._intervals.fixed_k.grid import FixedKDesign, Grid
from tailreg._intervals.fixed_k.samples import Samples
from tailreg._intervals.fixed_k.scan import scan
from tests.helpers import limit_draw

SEEDED = {"derandomize": True, "database": None, "deadline": None}
KINDS, SEEDS = st.sampled_from(brute.KINDS), st.integers(0, 10**6)


@settings(max_examples=40, **SEEDED)
@given(
    k=st.sampled_from([5, 6, 11, 40, 250]),
    m=st.sampled_from([0, 3, 1000]),
    xi=st.floats(-1.2, 2.5),
    h=st.sampled_from([0.005, 1, 12]),
    mean=st.booleans(),
    kind=KINDS,
    seed=SEEDS,
)
def test_peaks_and_integrals(k, m, xi, h, mean, kind, seed):
    rng, design = np.random.default_rng(seed), FixedKDesign(k, m, (-1.0, 0.99 if mean else 2.0))
    values = brute.sample_of(kind, k, m, xi, rng)
    peak, integral = brute.density_errors(values, design, Target(h, mean), rng)
    assert not brute.is_wrong({"peak": peak, "integral": integral})


@settings(max_examples=10, **SEEDED)
@given(xi=st.floats(-0.8, 1.2), kind=KINDS, seed=SEEDS)
def test_ends(xi, kind, seed):
    """On the design of the hurricanes, whose calibrations other tests need too."""
    rng = np.random.default_rng(seed)
    values = brute.sample_of(kind, 10, 0, xi, rng)
    found = brute.errors(values, FixedKDesign(10, 0, (-0.5, 0.5)), Target(1.0, True), rng)
    assert not brute.is_wrong(found), found


def test_an_island_that_the_mass_on_a_bound_makes_is_found():
    """A search from the main piece outward stops a sixth of the length short on this sample."""
    best = optimal.calibrate(
        FixedKDesign(2000, 0, (-1.0, 0.95)), Target(0.005, True), 0.05, False, draws.SEED
    )
    rng = np.random.default_rng(40)
    sample = Samples.from_values(limit_draw(2000, 0, rng.uniform(0.78, 0.92), rng), 0, 0.95)
    assert "gaps" in best.interval(sample).note
    assert brute.optimal_error(sample, best) <= brute.TOLERANCES["optimal"]


class Curves:
    def __init__(self, log_f):
        self.log_f = log_f

    def __call__(self, t):
        return self.log_f(t)

    def only(self, which):
        return self


def test_a_far_and_lopsided_peak_is_found():
    log_gamma = Curves(lambda t: 0.3 * (t - 90) - np.exp(t - 90))
    peak = quadrature.find_peak(log_gamma, np.zeros(1), 0.1, 0.02)
    assert peak.log_value == pytest.approx(0.3 * np.log(0.3) - 0.3, abs=2e-3)
    assert np.exp(quadrature.log_integral(log_gamma, peak)) == pytest.approx(2.991569, rel=1e-3)


def test_searches_without_an_answer_say_so():
    with pytest.raises(SubsampleError, match="peak of the likelihood did not converge"):
        quadrature.find_peak(Curves(lambda t: t), np.zeros(1), 1, 0.02)
    with pytest.raises(SubsampleError, match="integral of the likelihood did not converge"):
        quadrature.log_integral(Curves(np.zeros_like), quadrature.Peak(*np.ones((3, 1))))
    sample = Samples.from_values(np.arange(10.0)[::-1], 0, 0.5)
    with pytest.raises(SubsampleError, match="end of the interval did not converge"):
        inversion.invert(
            sample,
            np.linspace(-0.5, 0.5, 5),
            Target(1, False),
            density.log_joint_density,
            lambda values: np.ones(len(values)),
        )


def test_the_count_of_cores_changes_no_number(monkeypatch):
    design, found = FixedKDesign(6, 0, (0.0, 0.5)), []
    grid = Grid.resolving(design, min_steps=2)
    for count in (1, 3):
        monkeypatch.setattr(threads, "cores", lambda count=count: count)
        drawn = draws.simulate_at(design, np.linspace(0, 0.5, 7000), draws.SEED)
        densities = scan(partial(density.log_density, drawn.samples), drawn, grid, depth=1)
        assert len(densities.bands) > 1
        found.append(densities.log_total(grid.weights))
    np.testing.assert_array_equal(*found)


def test_a_peak_is_found_where_newtons_steps_swing_about_it():
    x = [1, 0.3103613291, 0.2944940469, 0.0595182545, 0.0030210107, 0.0013324901, 0]
    arguments = (
        Samples.from_values(np.array(x), 0, 2.0),
        np.zeros(1, int),
        np.array([0.5355450237]),
        np.array([-0.0062972694]),
        Target(21, False),
    )
    kernel = density._TargetKernel(*arguments, integrand=False)
    on_a_grid = kernel(np.linspace(-5, 15, 20_001)[:, None]).max()
    assert density.target_profile(*arguments, None)[0] == pytest.approx(on_a_grid, abs=0.01)
