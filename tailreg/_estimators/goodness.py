"""Neyman's smooth test of a fitted tail: a score test against cosine departures from its density.

It needs no second fit, and holds with top codes, heaps, brackets and truncation because it uses
their likelihood. With p the fitted probability beyond a value, wave j multiplies the density by 1 +
e cos(j pi p). The waves' scores are taken net of the fitted parameters' scores.
"""

import math
from collections.abc import Sequence
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtrc, fdtrc

from tailreg._core.batch import attempt, in_arrays
from tailreg._core.errors import SubsampleError
from tailreg._core.estimate import Estimate, Settings
from tailreg._core.gpd import GPD
from tailreg._core.math import Floats, Ints
from tailreg._core.top import SurveyDesign, Top
from tailreg._estimators.design_freedom import design_df
from tailreg._estimators.gpd.cell_fit import free_parameters
from tailreg._estimators.gpd.estimate import LikelihoodEstimate
from tailreg._estimators.gpd.fit import cells_of, is_exact
from tailreg._estimators.gpd.likelihood import Departure, Observations, scaled_hazards
from tailreg._estimators.pareto import ParetoEstimate
from tailreg._estimators.regression.links import GeneralizedPareto, PowerLaw
from tailreg._estimators.regression.variance import Solved
from tailreg._estimators.sandwich import Influence

# The waves' numbers j, in half-periods. Longer waves are all but absorbed by the fitted parameters.
_AFTER_POWER_LAW, _AFTER_GPD = np.array([1, 2, 3, 4]), np.array([2, 3, 4])
# With fewer values than this beyond its coefficients, the test does not hold its size.
_FEWEST_VALUES = 15
# A row's score is enlarged for its leverage, up to a limit, so that no row swamps the variance.
_MOST_LEVERAGE = 0.75
# A wave with less variance in the sample is dropped: its true variance comes from rare values,
# which the sample may well lack.
_LEAST_VARIANCE = 0.002
# A cumulative hazard that stands for the far end of an uncensored tail.
_WHOLE_TAIL = 30.0
_TOO_FEW_DISTINCT = "the tail has too few distinct values for a test: use a larger k"


class Goodness(NamedTuple):
    statistic: float = np.nan
    df: float = np.nan
    pvalue: float = np.nan


Attempt = Goodness | SubsampleError


def goodness_of_fit(estimate: Estimate, settings: Settings) -> Goodness:
    """For one sample."""
    peaks, is_power_law = estimate.peaks, isinstance(estimate, ParetoEstimate)
    if peaks.k < _FEWEST_VALUES:
        raise SubsampleError(f"the test needs {_FEWEST_VALUES} values in the tail: use a larger k")
    likelihood, theta = cells_of(estimate, settings)
    scale, fitted = math.exp(theta[1]), likelihood.scores(theta)[:, free_parameters(theta)]
    if is_power_law:  # its scale is tied to xi
        fitted = np.column_stack([fitted[:, :2] @ [estimate.xi, 1.0], fitted[:, 2:]])
    first, last = scaled_hazards(theta[0] / scale, np.array([likelihood.threshold, 1])) / scale
    span = last - first if peaks.top.censored[0] else _WHOLE_TAIL
    numbers = _AFTER_POWER_LAW if is_power_law else _AFTER_GPD
    waves = likelihood.scores_along(theta, _waves(numbers, first, span))
    most = len(likelihood.counts) - 1 - int(numbers[0])
    # A power law's longest wave depends on the same few rows as its xi, so it has the same degrees
    # of freedom.
    df = estimate.df if is_power_law else np.inf
    return _smooth_test(fitted, waves, peaks.top, peaks.counts.design, most, df, leaves_out=True)


def goodness_of_many(estimates: Sequence[Estimate], settings: Settings) -> list[Attempt]:
    """`goodness_of_fit` of each. Random samples of exact values are tested in arrays."""
    is_plain = [
        isinstance(one, LikelihoodEstimate)
        and is_exact(one.peaks, settings)
        and one.peaks.top.weights is one.peaks.top.frequencies is None
        and one.k >= _FEWEST_VALUES
        and one.xi > -0.5
        for one in estimates
    ]
    plain = list(compress(estimates, is_plain))
    found = iter(in_arrays(_in_one_array, plain, lambda one: one.peaks.size))
    pairs = zip(estimates, is_plain, strict=True)
    return [next(found) if is_so else attempt(goodness_of_fit, e, settings) for e, is_so in pairs]


def _in_one_array(estimates: Sequence[Estimate]) -> list[Attempt]:
    """Test many samples at once, by stacking their rows, each with its sample's parameters."""
    tops = [one.peaks.top for one in estimates]
    sizes, distinct = np.array([(len(top), np.count_nonzero(top.is_first())) for top in tops]).T
    lower = np.concatenate([(e.peaks.top.values - e.peaks.threshold) / e.scale for e in estimates])
    upper = np.where(np.concatenate([top.censored for top in tops]), np.inf, lower)
    rows, first = np.arange(len(lower)), np.cumsum(sizes) - sizes
    xi, values = (
        np.array([e.xi for e in estimates]),
        Observations(rows, 0 * rows, lower, upper, np.zeros(1)),
    )
    span = np.where(np.isinf(upper[first]), GPD(xi).cumulative_hazard(lower[first]), _WHOLE_TAIL)
    at, departure = (xi.repeat(sizes), 0.0, np.ones(1)), _waves(_AFTER_GPD, 0.0, span.repeat(sizes))
    scores = np.zeros((len(sizes), sizes.max(), 2 + len(_AFTER_GPD)))
    by_row = [values.terms(*at).scores[:2], values.scores_along(*at, departure)]
    scores[np.arange(sizes.max()) < sizes[:, None]] = np.vstack(by_row).T
    net, leverage, counts, _ = _net_waves(scores[..., :2], scores[..., 2:], sizes, distinct - 3)
    kept = 1 - np.minimum(leverage, _MOST_LEVERAGE)[..., None]
    statistics = _left_out_statistic(net.sum(axis=1), net / kept)
    return [
        Goodness(*one) if one[1] > 0 else SubsampleError(_TOO_FEW_DISTINCT)
        for one in zip(
            statistics.tolist(), counts.tolist(), chdtrc(counts, statistics), strict=True
        )
    ]


def goodness_of_regression(solved: Solved, design: SurveyDesign) -> Goodness:
    """The test for a regression, with each row's waves on its own fitted distribution."""
    top, problem, local = solved.top, solved.problem, solved.local
    if (k := top.count(~top.censored)) < (needed := len(solved.theta) + _FEWEST_VALUES):
        raise ValueError(f"The test needs {needed} values in the tail, and k={k}: use a larger k.")
    link = problem.likelihood
    assert isinstance(link, GeneralizedPareto)
    span, highest = np.full(len(top), _WHOLE_TAIL), top.values.max()
    if top.censored[top.values == highest].any():
        gpd: GPD = link.gpd(local)
        span = np.minimum(gpd.cumulative_hazard(highest - link.recording.peaks.threshold), span)
    numbers = _AFTER_POWER_LAW[:3] if isinstance(link, PowerLaw) else _AFTER_GPD
    pairs = zip(problem.blocks, problem.rows(solved.theta).scores, strict=True)
    fitted = np.hstack([x * scores[:, None] for x, scores in pairs])
    sizes = np.linalg.norm(fitted, axis=0)
    fitted = fitted[:, sizes > 1e-4 * sizes.max()]  # not the share of a unit that is all but unused
    waves = link.scores_along(local, _waves(numbers, 0.0, span)).T
    return _smooth_test(fitted, waves, top, design, len(numbers), np.inf, leaves_out=False)


def _waves(numbers: Ints, first: float, span: Any) -> Departure:
    """The waves, over the part of the distribution that is observed.

    That runs from the cumulative hazard `first` at the threshold to that at any top code.
    """
    rates = np.pi * numbers[:, None]

    def departure(hazard: Floats, rows: Ints) -> tuple[Floats, Floats]:
        end = span[rows] if np.ndim(span) else span
        past, seen = np.clip(hazard - first, 0, end), -np.expm1(-end)
        beyond = (np.exp(-past) - np.exp(-end)) / seen
        added = -seen * np.sin(rates * beyond) / rates * np.exp(past)
        return added, np.cos(rates * beyond) + added

    return departure


def _smooth_test(
    fitted: Floats,
    waves: Floats,
    top: Top,
    design: SurveyDesign,
    most: int,
    df: float,
    *,
    leaves_out: bool,
) -> Goodness:
    """The test from each row's scores for the `fitted` parameters and up to `most` `waves`.

    A row pulls the fit towards itself, which shrinks its own score. In a random sample that is
    corrected row by row if the test `leaves_out`, and otherwise on average.
    """
    root, size = np.sqrt(top.scaled_weights)[:, None], top.size
    net, leverage, counts, rank = _net_waves(root * fitted, root * waves, np.array(size), most)
    if (count := int(counts)) < 1:
        raise SubsampleError(_TOO_FEW_DISTINCT)
    net = net[:, -count:]
    total = root[:, 0] @ net
    kept = 1 - np.minimum(
        leverage / (1 if top.frequencies is None else top.frequencies), _MOST_LEVERAGE
    )
    kept = kept[:, None]
    if top.weights is not None:
        return _by_design(float(total @ total), root * net / np.sqrt(kept), top, design, df)
    statistic = float(total @ total) * (1 - int(rank) / size)
    if leaves_out:
        statistic = float(_left_out_statistic(total, net / kept))
    return Goodness(statistic, count, float(chdtrc(count, statistic)))


def _net_waves(fitted: Floats, waves: Floats, size: Any, most: Any) -> tuple[Any, Any, Any, Any]:
    """The waves net of the fitted scores, orthonormal, with zeros first for those not counted.

    Then each row's leverage, the number counted, and the number of fitted parameters. A first
    axis may run over samples.
    """
    fitted = fitted / np.maximum(np.linalg.norm(fitted, axis=-2, keepdims=True), 1e-6)
    basis, lengths, _ = np.linalg.svd(fitted, full_matrices=False)
    is_fitted = lengths > 1e-6 * lengths[..., :1]
    basis = basis * is_fitted[..., None, :]
    net = waves - basis @ (basis.swapaxes(-1, -2) @ waves)
    squares, directions = np.linalg.eigh(net.swapaxes(-1, -2) @ net)
    counts = np.minimum((squares > _LEAST_VARIANCE * size[..., None]).sum(axis=-1), most)
    is_counted = np.arange(waves.shape[-1], 0, -1) <= counts[..., None]
    directions *= (is_counted / np.sqrt(np.maximum(squares, 1e-300)))[..., None, :]
    return net @ directions, np.sum(basis**2, axis=-1), counts, is_fitted.sum(axis=-1)


def _left_out_statistic(total: Floats, left_out: Floats) -> Any:
    cov = left_out.swapaxes(-1, -2) @ left_out + 1e-30 * np.eye(total.shape[-1])
    return np.sum(total * np.linalg.solve(cov, total[..., None])[..., 0], axis=-1)


def _by_design(
    statistic: float, by_row: Floats, top: Top, design: SurveyDesign, df: float
) -> Goodness:
    """Rao and Scott's correction, which matches the mean and variance of a sum of squares."""
    cov = Influence.of(top, design, by_row).covariance()
    mean = max(float(cov.trace()), 1e-12)
    waves_left = mean**2 / max(float((cov**2).sum()), 1e-24)
    if design.replicate_factors is not None:
        df = design_df(top, design, df)
    pvalue = fdtrc(waves_left, waves_left * min(df, 1e7), statistic / mean)
    return Goodness(len(cov) * statistic / mean, len(cov), float(pvalue))
