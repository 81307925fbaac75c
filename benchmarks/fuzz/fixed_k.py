"""The fixed-k searches against slow brute force: peaks, integrals, and the ends of sets.

The reference for a peak or an integral sums the likelihood term by term on a dense grid. That for
an end tries a dense grid of values, at every xi and not only at the likely ones.
"""

import warnings

import numpy as np
from scipy.special import gammaln, logit, logsumexp

from tailreg._core.errors import SubsampleError
from tailreg._core.math import box_cox
from tailreg._intervals.fixed_k import density, index, likelihood_ratio, optimal
from tailreg._intervals.fixed_k.density import Target
from tailreg._intervals.fixed_k.draws import SEED
from tailreg._intervals.fixed_k.grid import FixedKDesign
from tailreg._intervals.fixed_k.samples import Samples, normalise

# Peaks and integrals are in logs, and ends in lengths of the interval. The index interval joins
# p-values by straight lines, so that its error is in xi, however short a bound cuts it.
TOLERANCES = {"peak": 0.01, "integral": 0.01, "index": 0.005, "optimal": 0.01, "LR": 0.01}
KINDS = ["limit law", "outlier", "rounded", "tied at the top", "two clumps"]
CASES = [
    (FixedKDesign(5, 0, (-1.0, 2.0)), Target(0.1, False), 150),
    (FixedKDesign(10, 0, (-0.5, 0.5)), Target(1.0, True), 150),
    (FixedKDesign(12, 40, (0.0, 1.0)), Target(0.7, False), 150),
    (FixedKDesign(60, 0, (-1.0, 0.99)), Target(0.5, True), 100),
    (FixedKDesign(240, 20, (-1.0, 2.0)), Target(30.0, False), 60),
    (FixedKDesign(2000, 0, (-1.0, 0.95)), Target(0.005, True), 30),
]


def sample_of(kind, k, m, xi, rng):
    """k descending values, the lowest untied: from the limit law, or spoilt in some way."""
    values = box_cox(-np.log(np.cumsum(rng.exponential(size=m + k))[m:]), xi)
    values = (values - values[-1]) / (values[k // 2] - values[-1])
    if kind == "outlier":
        values[0] *= 10 ** rng.uniform(1, 8)
    elif kind == "rounded":
        values = np.ceil(3 * values)
    elif kind == "tied at the top":
        values = np.minimum(values, values[k // 4])
    elif kind == "two clumps":
        values[: k // 3] += 20 * values[k // 3]
    return values


def brute_force(x, m, xi, power, *, integrand, y=None, target=None):
    """The log of the kernel's integral over log s, or of its maximum."""
    xi = xi or 1e-9
    total, limit = m + len(x), max(0, -xi, 0 if y is None else -xi * y)

    def log_f(t):  # s = 1 / (exp(-t) + limit)
        squeeze = np.log1p(limit * np.exp(t))
        logs = np.log1p(np.outer(np.exp(t), limit + xi * x)) - squeeze[:, None]
        value = power * (t - squeeze) - m / xi * logs[:, 0] - (1 + 1 / xi) * logs.sum(axis=1)
        if y is not None:
            at_target = np.log1p((limit + xi * y) * np.exp(t)) - squeeze
            log_g = np.minimum(at_target / xi + target.log_h(np.array(xi)), 300)
            value += total * (log_g - np.log(total) + 1) - np.exp(log_g) - integrand * at_target
        return value - integrand * squeeze

    t = np.linspace(-40, 200, 240)
    for _ in range(3):
        values = log_f(t)
        alive = np.flatnonzero(values > values.max() - (25 if integrand else 0.5))
        t = np.linspace(t[max(alive[0] - 1, 0)], t[min(alive[-1] + 1, len(t) - 1)], 240)
    return logsumexp(log_f(t)) + np.log(t[1] - t[0]) if integrand else log_f(t).max()


def density_errors(values, design, target, rng):
    """The largest errors of the peaks and of the integrals, at a likely xi and a likely target."""
    (k, m, bounds), x = vars(design).values(), normalise(values)
    sample, mesh = Samples.from_values(values, m, bounds[1]), np.linspace(*bounds, 41)
    support, likely = density.likely_targets(sample, mesh, target, rng.uniform(-3, 3, 1))
    pick = rng.choice(np.flatnonzero(support > support.max() - 8), 1)
    at, y = (sample, np.zeros(1, np.intp), mesh[pick]), likely[0, pick]
    xi, aimed, n = mesh[pick[0]], {"y": y[0], "target": target}, m + k
    peaks = [
        density.free_profile(*at) - brute_force(x, m, xi, k, integrand=False),
        density.target_profile(*at, y, target) - brute_force(x, m, xi, k, integrand=False, **aimed),
    ]
    joint = brute_force(x, m, xi, k, integrand=True, **aimed) + n * np.log(n) - n - gammaln(n)
    integrals = [
        density.log_density(*at) - brute_force(x, m, xi, k - 1, integrand=True),
        density.log_joint_density(*at, y, target) - joint,
    ]
    return np.abs(peaks).max(), np.abs(integrals).max()


def end_error(found, margins_at, far):
    """How far, in lengths, the outermost accepted values of a dense grid are from the ends."""
    if np.isnan(found.lower):
        return np.inf if (margins_at(np.linspace(*far, 200)) > 0).any() else 0.0
    length = found.upper - found.lower
    outward = length * np.r_[-np.geomspace(0.3, 1e-3, 15), np.geomspace(1e-3, 3, 45)]
    points = np.clip(np.r_[found.lower - outward, found.upper + outward], *far)
    accepted = points[margins_at(points) >= 0]
    if not accepted.size:
        return np.inf
    return max(abs(accepted.min() - found.lower), abs(accepted.max() - found.upper)) / length


def _everywhere(log_f, sample, nodes, target, y):
    """y by nodes."""
    y, xi = (grid.ravel() for grid in np.meshgrid(y, nodes, indexing="ij"))
    return log_f(sample, np.zeros(len(y), np.intp), xi, y, target).reshape(-1, len(nodes))


def _at_each(log_f, sample, xi):
    return log_f(sample, np.zeros(len(xi), np.intp), xi)


def optimal_error(sample, best):
    ranges = _at_each(density.log_range_density, sample, best.length_nodes)
    offsets = best.log_multipliers - logsumexp(ranges + best.log_length_weights)
    support = _at_each(density.log_density, sample, best.nodes)
    kept = support > support.max() - 60

    def margins_at(y):
        joint = _everywhere(density.log_joint_density, sample, best.nodes[kept], best.target, y)
        return logsumexp(joint + offsets[kept], axis=1)

    return end_error(best.interval(sample), margins_at, (-1e15, 1e15))


def ratio_error(sample, ratio):
    ranks = np.arange(len(ratio.nodes))
    nodes = np.interp(np.arange(8 * ranks[-1] + 1) / 8, ranks, ratio.nodes)
    free = _at_each(density.free_profile, sample, nodes)
    floor = free.max() - ratio.critical

    def margins_at(y):
        profile = _everywhere(density.target_profile, sample, nodes[free > floor], ratio.target, y)
        return profile.max(axis=1) - floor

    return end_error(ratio.interval(sample), margins_at, (-1e15, 1e15))


def index_error(sample, test, alpha=0.05):
    nodes = test.grid.nodes
    average = logsumexp(_at_each(density.log_density, sample, nodes), b=test.grid.weights)
    critical = [np.interp(-logit(alpha), -index.LOG_ODDS, row) for row in test.critical]

    def margins_at(xi):
        return np.interp(xi, nodes, critical) - average + _at_each(density.log_density, sample, xi)

    found = test.interval(sample, alpha)
    return end_error(found, margins_at, nodes[[0, -1]]) * np.nan_to_num(
        found.upper - found.lower, nan=1
    )


def errors(values, design, target, rng):
    """Each search's error on one sample. A numpy warning is raised."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        sample = Samples.from_values(values, design.m, design.bounds[1])
        best = optimal.calibrate(design, target, 0.05, design.m > 0, SEED)
        ratio = likelihood_ratio.calibrate(design, target, 0.05, SEED)
        peak, integral = density_errors(values, design, target, rng)
        return {
            "peak": peak,
            "integral": integral,
            "index": index_error(sample, index.calibrate(design, SEED)),
            "optimal": optimal_error(sample, best),
            "LR": ratio_error(sample, ratio),
        }


def is_wrong(found):
    return not all(error <= TOLERANCES[name] for name, error in found.items())


def fixed_k_searches():
    """The largest errors: in the units of `TOLERANCES`."""
    for design, target, size in CASES:
        found, refused = [], 0
        for seed in range(size):
            rng = np.random.default_rng([design.k, seed])
            xi = rng.uniform(design.bounds[0] - 0.2, design.bounds[1] + 0.5)
            values = sample_of(KINDS[seed % len(KINDS)], design.k, design.m, xi, rng)
            try:
                found.append(errors(values, design, target, rng))
            except SubsampleError:
                refused += 1
        yield {
            "k": design.k,
            "m": design.m,
            "xi bounds": "{:g}, {:g}".format(*design.bounds),
            "Target": f"{'tail mean' if target.mean else 'quantile'}, h = {target.h:g}",
            "Samples": size,
            **{name: f"{max(one[name] for one in found):.4f}" for name in found[0]},
            "Refused": refused,
            "Wrong": sum(map(is_wrong, found)),
        }
