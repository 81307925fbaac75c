"""Intervals from a table, for sampling error and for the unknown shape within brackets.

Each source of error gives a pair of distributions, at the two ends of its own interval. On each
side of the estimate, the changes that they cause in a statistic are added in quadrature.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import betaincinv

from tailreg._core.gpd import GPD
from tailreg._core.math import Bools, Floats, box_cox, normal_critical, t_critical
from tailreg._estimators.brackets.distribution import Distribution
from tailreg._estimators.brackets.stack import Stack
from tailreg._intervals.brackets.statistics import (
    OrderStatistic,
    Probability,
    Quantile,
    Smooth,
    Statistic,
)
from tailreg._intervals.brackets.top import Tops

# Standard deviations of the unknown shape within brackets, in the terms of `Stack.distribution`. A
# shift of 0.3 moves a bracket's mean by 5% of its width, as heaps on round edges do in real
# incomes.
SHIFT, SPREAD, BEND, CHANGE = 0.3, 0.15, 0.15, 0.15
# The lowest bracket has a neighbour on one side only, and often holds zeros, losses or no value
# near its start. In the real files of docs/coverage.md its shift is this large.
BOTTOM_SHIFT = 1.0
SOURCES = 5
# A quantile may equal a bracket's round lower edge. The heap there is taken to hold this many
# values for each value inside the bracket.
HEAP = 1.0


class Found(NamedTuple):
    """By table and level. `uses_top` marks the results that draw on the fitted tail."""

    estimate: Floats
    lower: Floats
    upper: Floats
    uses_top: Bools
    mean: Floats


def varied(stack: Stack, tops: Tops | None, z: Floats, critical: float) -> Distribution:
    """The distributions at a standard score for each source of error.

    The first moves all values up within their brackets. The second moves those of the upper half
    up and the others down, and the third moves all towards their brackets' edges. The fourth is
    for a lowest bracket that starts near or below zero, and the last for the open top.
    """
    shift, spread, bend, of_bottom, of_top = z
    halves = np.sign(0.5 - stack.survival[:, :-1].reshape(stack.shares.shape).mean(axis=-1))
    is_bottom = (np.cumsum(stack.widths > 0, axis=1) == 1) & (stack.lower < stack.widths / 10)
    top = tops and tops.gpd(of_top / critical)
    shifts = SHIFT * shift + SPREAD * spread * halves + BOTTOM_SHIFT * of_bottom * is_bottom
    return stack.distribution(top, shifts, BEND * bend, CHANGE * of_top)


def variants(stack: Stack, tops: Tops | None, alpha: float) -> list[Distribution]:
    """The estimate, and then a pair for each source of error but sampling."""
    z = normal_critical(alpha)
    scores = [
        side * z * source for source in np.eye(SOURCES)[: SOURCES - (not tops)] for side in (-1, 1)
    ]
    return [varied(stack, tops, own, z) for own in (np.zeros(SOURCES), *scores)]


def intervals(
    stack: Stack, variants: Sequence[Distribution], statistic: Statistic, alpha: float
) -> Found:
    d = variants[0]
    with np.errstate(invalid="ignore", over="ignore", divide="ignore"):
        (centre, *ends), mean = map(statistic.value, variants), d.mean
        uses_top = ~np.isclose(ends[-1], ends[-2], rtol=1e-9, atol=0) | np.isinf(centre)
        uses_top = (uses_top | (np.isinf(mean) & (centre == 1))) & (d.top is not None)
        if isinstance(statistic, Quantile):
            ends += [d.level(_with_heap(stack, statistic.p)), centre]
        ends += _sampling(stack, d, statistic, alpha)
        pairs = np.reshape(ends, (-1, 2, *centre.shape))
        lows, highs = np.minimum(pairs.min(axis=1), centre), np.maximum(pairs.max(axis=1), centre)
        lower = centre - np.hypot.reduce(centre - lows)
        if isinstance(statistic, Probability):  # in logs, which keep it above zero
            lower = np.where(centre > 0, centre / np.exp(np.hypot.reduce(np.log(centre / lows))), 0)
        upper = centre + np.hypot.reduce(highs - centre)
    is_infinite, (least, greatest) = np.isinf(centre), statistic.limits(d)
    if isinstance(statistic, Quantile):
        least, greatest = _edges_allowed(stack, statistic.p, alpha)
    lower = np.maximum(np.where(is_infinite, lows.min(axis=0), lower), least)
    upper = np.minimum(np.where(is_infinite, np.inf, upper), greatest)
    return Found(centre, np.minimum(lower, centre), np.maximum(upper, centre), uses_top, mean)


def no_longer_than(found: Found, bare: Found) -> Found:
    """Intervals that use published means, cut to the length of those `bare` of them.

    Matching a mean passes the error of each bracket on to the top one, and may ask more of it than
    its counts allow. So the parts outside the bare interval are cut, in proportion. What is left
    slides back, if need be, until neither margin is shorter than any was before. If the bare
    interval misses the estimate, the mean has shown it to be wrong, and nothing is cut.
    """
    with np.errstate(invalid="ignore", divide="ignore"):
        below = np.maximum(bare.lower - found.lower, 0)
        above = np.maximum(found.upper - bare.upper, 0)
        excess = (found.upper - found.lower) - (bare.upper - bare.lower)
        is_cut = (excess > 0) & (bare.lower <= found.estimate) & (found.estimate <= bare.upper)
        is_cut &= np.isfinite(excess)
        part = excess / (below + above)
        lower, upper = found.lower + part * below, found.upper - part * above
        least = np.minimum(_shorter_margin(found), _shorter_margin(bare))
        slide = np.clip(0, found.estimate + least - upper, found.estimate - least - lower)
        return found._replace(
            lower=np.where(is_cut, lower + slide, found.lower),
            upper=np.where(is_cut, upper + slide, found.upper),
        )


def _shorter_margin(found: Found) -> Floats:
    return np.asarray(np.minimum(found.estimate - found.lower, found.upper - found.estimate))


def _edges_allowed(stack: Stack, p: Floats, alpha: float) -> tuple[Floats, Floats]:
    """The outer edges of the brackets in which the counts allow a quantile to lie."""
    beyond = np.cumsum(stack.masses[:, ::-1], axis=1)[:, ::-1]  # of each lower edge
    with np.errstate(invalid="ignore", divide="ignore"):  # the whole has no variance
        fewest, most = _binomial(beyond, _effective_sizes(stack, beyond, alpha), alpha)
    edges = np.array([table.lower for table in stack.tables])[:, None]
    ends = np.array([np.append(-np.inf, table.upper[:-1]) for table in stack.tables])[:, None]
    least = np.where(fewest[:, None] > p[..., None], edges, edges[..., :1]).max(axis=-1)
    return least, np.where(most[:, None] < p[..., None], ends, np.inf).min(axis=-1)


def _with_heap(stack: Stack, p: Floats) -> Floats:
    """A quantile's share from the top, if values heap on its bracket's lower edge."""
    closed = slice(stack.lower.shape[1])
    masses, parts = stack.masses[:, None, closed], _parts_within(stack, p)[..., closed]
    return np.asarray(p + (masses * np.minimum(HEAP * parts, 1 - parts)).sum(axis=-1) * (1 - 1e-9))


def _parts_within(stack: Stack, p: Floats) -> Floats:
    """By table, level and bracket, the part of the bracket that lies in the top `p`."""
    masses = stack.masses[:, None]
    after = np.cumsum(masses[..., ::-1], axis=-1)[..., ::-1] - masses
    return np.clip((p[..., None] - after) / masses, 0, 1)


def _sampling(stack: Stack, d: Distribution, statistic: Statistic, alpha: float) -> list[Floats]:
    """Pairs of values at the ends of the sampling errors."""
    ends: list[Floats] = []
    top_size = _effective_sizes(stack, d.rate, alpha)
    if d.top is not None and stack.tables[0].sets_top:
        ends += map(statistic.value, _with_top_mean(d, d.top, top_size * d.rate, alpha))
    if isinstance(statistic, OrderStatistic):
        # Within the top bracket, the table counts only the bracket as a whole.
        p = statistic.probability(d)
        counted = np.maximum(p, d.rate)
        part = np.where(p < d.rate, p / d.rate, 1)
        bounds = _binomial(counted, _effective_sizes(stack, counted, alpha), alpha)
        return ends + [statistic.at(d, part * bound) for bound in bounds]
    assert isinstance(statistic, Smooth)
    if d.top is not None:  # the top bracket holds few values, so its share's error is skewed
        for rate in _binomial(d.rate, top_size, alpha):
            survival = 1 - (1 - d.survival) * (1 - rate) / (1 - d.rate)
            ends.append(statistic.value(replace(d, survival=survival)))
    margin, centre = _margin(stack, d, statistic, alpha), statistic.value(d)
    return [*ends, centre - margin, centre + margin]


def _margin(stack: Stack, d: Distribution, statistic: Smooth, alpha: float) -> Floats:
    """The margin of sampling error, apart from that of the top bracket's share.

    Each closed bracket is represented by two values, its mean plus and minus its standard
    deviation.
    """
    means, deviations = stack.moments(d)
    if d.top is not None:
        excess = np.minimum(d.top.survival_area(0.0), d.top.excess_at(10.0))
        means = np.column_stack([means, d.edge + excess])
        deviations = np.column_stack([deviations, 0 * excess])
    both = statistic.influence(d, np.column_stack([means - deviations, means + deviations]))
    low, high = np.split(np.nan_to_num(both, posinf=0, neginf=0), 2, axis=-1)
    scores, masses = (low + high) / 2, stack.masses[..., None]
    scores -= scores @ masses
    within = ((high - low) ** 2 @ masses)[..., 0] / 4
    between = (scores**2 @ masses)[..., 0]
    is_top = np.zeros((len(scores), 1, scores.shape[-1]))
    is_top[..., -1] = d.top is not None
    variances, critical = _variances(stack, np.concatenate([scores, is_top], axis=1), alpha)
    of_rate = variances[:, -1:] * (scores[..., -1] / (1 - d.rate)) ** 2
    variances = variances[:, :-1] * (1 + within / (between + 1e-300))
    return np.asarray(critical * np.sqrt(np.maximum(variances - of_rate, 0)))


def _variances(stack: Stack, scores: Floats, alpha: float) -> tuple[Floats, Floats]:
    """Those of the means of some scores by table, level and bracket, with critical values."""
    found = [table.variances(own) for table, own in zip(stack.tables, scores, strict=True)]
    critical = {df: t_critical(alpha, df) for df in {df for _, df in found}}
    return np.array([own for own, _ in found]), np.array([[critical[df]] for _, df in found])


def _effective_sizes(stack: Stack, p: Floats, alpha: float) -> Floats:
    """The size of a simple random sample that would estimate the top share `p` as well."""
    nobs = np.array([[table.nobs] for table in stack.tables], dtype=float)
    if stack.tables[0].body is None:
        return nobs
    masses, scores = stack.masses[:, None], _parts_within(stack, p)
    spread = (scores**2 * masses).sum(axis=-1) - p**2
    variances, critical = _variances(stack, scores, alpha)
    sizes = spread / variances * (normal_critical(alpha) / critical) ** 2
    return np.where((spread > 1e-12) & (variances > 0), np.maximum(sizes, 1), nobs)


def _binomial(p: Floats, size: Floats, alpha: float) -> tuple[Floats, Floats]:
    """Clopper and Pearson's interval."""
    hits, misses = size * p, size * (1 - p)
    return (
        np.where(hits > 1e-9, betaincinv(hits, misses + 1, alpha / 2), 0),
        np.where(misses > 1e-9, betaincinv(hits + 1, misses, 1 - alpha / 2), 1),
    )


def _with_top_mean(d: Distribution, top: GPD, count: Any, alpha: float) -> Iterator[Distribution]:
    """The distributions at the two ends of the sampling error of the top bracket's mean.

    A published mean is that of a sample, with `count` values in the top bracket. Their variance may
    be infinite, so they are truncated at the point that one sample in twenty exceeds. A sample with
    too low a mean also understates xi, so the upper end uses a larger xi.
    """
    count = np.maximum(count, 1)
    for side, xi in ((-1, np.maximum(top.xi, 0.01)), (1, np.clip(top.xi + CHANGE, 0.01, 0.99))):
        hazard = np.log(20 * count)
        square = 2 / xi * (box_cox(hazard, 2 * xi - 1) - box_cox(hazard, xi - 1))
        error = np.sqrt(np.maximum(square / box_cox(hazard, xi - 1) ** 2 - 1, 1) / count)
        factor = np.exp(side * normal_critical(alpha) * error)
        yield replace(d, top=GPD(top.xi, top.scale * factor))
