"""Validate the fixed-k intervals: coverage on fresh draws, seed sensitivity and peak memory.

    python -m benchmarks.coverage.fixed_k coverage [--draws 10000] [--alpha 0.05] [--k 5 7]
    python -m benchmarks.coverage.fixed_k seeds

The fresh draws are plain, complete samples from the limit law. They share none of the
calibration's shortcuts. Each test is evaluated at the true value for many draws at once, and a
few draws also go through the public functions, which must agree.
"""

import argparse
import resource
import sys
from functools import partial

import numpy as np
from scipy.special import logit

from tailreg._core.math import box_cox
from tailreg._intervals import fixed_k
from tailreg._intervals.fixed_k import density, index, likelihood_ratio, optimal
from tailreg._intervals.fixed_k.density import Target
from tailreg._intervals.fixed_k.draws import SEED, Draws
from tailreg._intervals.fixed_k.grid import FixedKDesign, Grid
from tailreg._intervals.fixed_k.samples import Samples
from tailreg._intervals.fixed_k.scan import scan

CASES = [
    (FixedKDesign(5, 0, (-0.5, 0.5)), 0.005),
    (FixedKDesign(7, 0, (-1.0, 2.0)), 21.0),
    (FixedKDesign(12, 40, (0.0, 1.0)), 0.7),
    (FixedKDesign(23, 0, (-0.5, 0.5)), 1.3),
    (FixedKDesign(37, 3, (0.0, 1.0)), 40.0),
    (FixedKDesign(64, 0, (-0.5, 0.5)), 0.06),
    (FixedKDesign(110, 1000, (0.0, 1.0)), 5.5),
    (FixedKDesign(240, 0, (-1.0, 0.5)), 2.4),
    (FixedKDesign(1024, 256, (0.0, 1.0)), 28.0),
    (FixedKDesign(2000, 0, (-1.0, 2.0)), 0.005),
]
# Shares of the way from the lower bound to the upper. Coverage changes fastest near the bounds.
POSITIONS = np.sort(np.r_[np.linspace(0, 1, 11), 0.01, 0.03, 0.97, 0.99])
COLUMNS = ["index", "quantile", "quantile, LR", "tail mean", "tail mean, LR"]
BATCH = 2000


def for_mean(design):
    """The design, with bounds under which the tail mean exists."""
    return FixedKDesign(design.k, design.m, (design.bounds[0], min(design.bounds[1], 0.95)))


def limit_draws(design, xi, size, rng):
    """The k uncensored values of `size` samples, as columns."""
    first = rng.gamma(design.m + 1, size=(1, size))
    gamma = np.cumsum(np.vstack([first, rng.exponential(size=(design.k - 1, size))]), axis=0)
    return box_cox(-np.log(gamma), xi)


def true_value(target, xi):
    quantile = box_cox(-np.log(target.h), xi)
    return (quantile + 1) / (1 - xi) if target.mean else quantile


def as_draws(values, design, xi):
    points = (values[:-1] - values[-1]) / (values[0] - values[-1])
    samples = Samples(points, np.ones(design.k - 1), design.m, design.bounds[1])
    unused = np.empty(0)
    return Draws(design, samples, np.full(samples.size, xi), unused, unused, unused)


def index_covers(draws, alpha):
    test, samples = index.calibrate(draws.design, SEED), draws.samples
    densities = scan(partial(density.log_density, samples), draws, test.grid, depth=8)
    at_truth = density.log_density(samples, np.arange(samples.size), draws.xi)
    critical = [np.interp(-logit(alpha), -index.LOG_ODDS, row) for row in test.critical]
    statistic = densities.log_total(test.grid.weights) - at_truth
    return [statistic <= np.interp(draws.xi, test.grid.nodes, critical)]


def target_covers(draws, values, target, alpha):
    """Whether the optimal set and the likelihood-ratio set hold the true value."""
    design, samples = draws.design, draws.samples
    y = (true_value(target, draws.xi) - values[-1]) / (values[0] - values[-1])

    def free(log_f, nodes, depth):
        return scan(partial(log_f, samples), draws, Grid(nodes, nodes), depth=depth)

    def at_truth(log_f, nodes, depth):
        def with_target(samples, which, xi, guess):
            return log_f(samples, which, xi, y[which], target, guess)

        return free(with_target, nodes, depth)

    best = optimal.calibrate(design, target, alpha, design.m > 0, SEED)
    cost = free(density.log_range_density, best.length_nodes, 7)
    benefit = at_truth(density.log_joint_density, best.nodes, 8)
    ratio = likelihood_ratio.calibrate(design, target, alpha, SEED)
    top = free(density.free_profile, ratio.free_nodes, 2).maximum()
    return [
        benefit.log_total(np.exp(best.log_multipliers))
        >= cost.log_total(np.exp(best.log_length_weights)),
        top - at_truth(density.target_profile, ratio.nodes, 2).maximum() <= ratio.critical,
    ]


def public_intervals(values, design, h, alpha):
    found = [fixed_k.index_interval(values, design.m, design.bounds, alpha)]
    for mean, bounds in [(False, design.bounds), (True, for_mean(design).bounds)]:
        interval = partial(fixed_k.target_interval, values, design.m, bounds, alpha, h, mean=mean)
        found += [interval(likelihood_ratio=lr, uniform_weight=design.m > 0) for lr in (0, 1)]
    return found


def coverage_at(design, h, position, size, alpha, rng):
    """The five coverages, and how many public intervals of 10 draws omit an accepted value."""
    quantile, mean = Target(h, False), Target(h, True)
    xi, mean_xi = (np.interp(position, [0, 1], d.bounds) for d in (design, for_mean(design)))
    covered = []
    for _ in range(size // BATCH):
        values = limit_draws(design, xi, BATCH, rng)
        mean_values = limit_draws(design, mean_xi, BATCH, rng)
        draws = as_draws(values, design, xi)
        mean_draws = as_draws(mean_values, for_mean(design), mean_xi)
        covered.append(
            index_covers(draws, alpha)
            + target_covers(draws, values, quantile, alpha)
            + target_covers(mean_draws, mean_values, mean, alpha)
        )

    truths = [xi, *[true_value(quantile, xi)] * 2, *[true_value(mean, mean_xi)] * 2]
    lost = 0
    for i in range(10):
        found = public_intervals(values[:, i], design, h, alpha)[:3]
        found += public_intervals(mean_values[:, i], design, h, alpha)[3:]
        for interval, truth, accepted in zip(found, truths, covered[-1], strict=True):
            lost += accepted[i] and not interval.lower <= truth <= interval.upper
    return np.mean(covered, axis=(0, 2)), lost


def print_header(*last):
    names = ["k", "m", "h", "xi bounds", *COLUMNS, *last]
    print("| " + " | ".join(names) + " |\n" + "|---" * len(names) + "|")


def print_row(design, h, cells):
    labels = [design.k, design.m, f"{h:g}", "{:g}, {:g}".format(*design.bounds)]
    print("| " + " | ".join(map(str, labels + cells)) + " |", flush=True)


def coverage(options):
    error = np.sqrt(options.alpha * (1 - options.alpha) / options.draws)
    print(f"Lowest coverage over {len(POSITIONS)} values of xi; standard error {error:.4f}")
    print_header("accepted but outside the interval")
    for design, h in options.cases:
        rng = np.random.default_rng([design.k, design.m])
        found = [coverage_at(design, h, p, options.draws, options.alpha, rng) for p in POSITIONS]
        lowest = np.min([shares for shares, _ in found], axis=0)
        lost = f"{sum(lost for _, lost in found)} of {50 * len(POSITIONS)}"
        print_row(design, h, [*(f"{share:.4f}" for share in lowest), lost])


def seeds(options):
    print("Move of an end under another seed, in % of the length: median (95th percentile)")
    print_header()
    for design, h in options.cases:
        rng = np.random.default_rng([design.k, design.m])
        indices = rng.uniform(*for_mean(design).bounds, 40)
        samples = limit_draws(design, indices, len(indices), rng).T
        ends = []
        for fixed_k.SEED in (SEED, 1):
            found = [public_intervals(values, design, h, options.alpha) for values in samples]
            ends.append([[(each.lower, each.upper) for each in row] for row in found])
        fixed_k.SEED = SEED
        ends = np.array(ends)
        moves = 100 * np.abs(ends[1:] - ends[0]).max(axis=-1) / np.diff(ends[0])[..., 0]
        median, high = np.nanpercentile(moves, [50, 95], axis=(0, 1))
        print_row(design, h, [f"{a:.1f} ({b:.1f})" for a, b in zip(median, high, strict=True)])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / (1e6 if sys.platform == "darwin" else 1e3)
    print(f"Peak memory after every calibration of these designs: {megabytes:.0f} MB")


if __name__ == "__main__":
    checks = {check.__name__: check for check in (coverage, seeds)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("check", choices=checks)
    parser.add_argument("--draws", type=int, default=10_000, help=f"a multiple of {BATCH}")
    parser.add_argument("--alpha", type=float, default=0.05)
    parser.add_argument("--k", type=int, nargs="+", help="run only the cases with these k")
    arguments = parser.parse_args()
    arguments.cases = [case for case in CASES if not arguments.k or case[0].k in arguments.k]
    checks[arguments.check](arguments)
