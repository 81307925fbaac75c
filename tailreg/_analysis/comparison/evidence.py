"""What a subsample says about each value of xi, as a normal score, when its tail is small.

The score is the signed root of the deviance. With few values or uneven weights its mean is not
quite 0 nor its variance 1, and these errors add up in a test of fifty subsamples. So it is
standardized by its mean and spread in simulated tails of the same size, weights and censoring.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from tailreg._core.batch import in_arrays
from tailreg._core.estimate import Estimate, Settings
from tailreg._core.math import Floats, box_cox, off_zero
from tailreg._core.peaks import Peaks
from tailreg._estimators.design_freedom import design_df
from tailreg._estimators.gpd.closed_form import ClosedForm
from tailreg._estimators.gpd.estimate import LikelihoodEstimate
from tailreg._estimators.gpd.maxima import quick_maxima
from tailreg._estimators.sandwich import Influence, sum_by_unit
from tailreg._intervals.profile.method import array_size, least_drops
from tailreg._posterior.effects import widening_for_heaps

# Standard errors from the estimate at which the score is tabulated: out to 13, closest at 0.
_STEPS = np.sinh(np.linspace(-3.3, 3.3, 23))
# A larger tail is simulated by this many of its weights, and the corrections are scaled down.
_MOST_SIMULATED = 200
_DRAWS_IN_ALL, _FEWEST_DRAWS = 500, 30  # a mean's simulation error is then under 0.2


@dataclass(frozen=True)
class Evidence:
    """A subsample's normal `scores` on a grid of `xi`. They fall as xi rises.

    At the true xi the score has this `variance`, an estimate with squared coefficient of variation
    `cv2`. xi cannot leave its `bounds`.
    """

    xi: Floats
    scores: Floats
    variance: float = 1.0
    cv2: float = 0.0
    bounds: tuple[float, float] = (0.0, math.inf)

    def score_at(self, xi: Floats) -> Floats:
        """Interpolated, and extrapolated linearly beyond the grid."""
        edges = np.clip(xi, self.xi[0], self.xi[-1])
        slope = (self.scores[-1] - self.scores[0]) / (self.xi[-1] - self.xi[0])
        return np.asarray(np.interp(edges, self.xi, self.scores) + slope * (xi - edges))

    def xi_at(self, scores: Floats) -> Floats:
        """The inverse of that. With many censored values, the grid spans few standard errors."""
        edges = np.clip(scores, self.scores[-1], self.scores[0])
        slope = (self.xi[-1] - self.xi[0]) / min(self.scores[-1] - self.scores[0], -1e-9)
        found = np.interp(-edges, -self.scores, self.xi) + slope * (scores - edges)
        return np.asarray(np.clip(found, *self.bounds))


def pooled_xi(evidence: Sequence[Evidence]) -> tuple[float, float]:
    """The xi with the least sum of squared scores, and that sum."""
    centres = [float(one.xi_at(np.zeros(1))[0]) for one in evidence]
    grid = np.linspace(min(centres), max(centres), 101)
    for _ in range(3):
        total = np.sum([one.score_at(grid) ** 2 for one in evidence], axis=0)
        i = int(total.argmin())
        best, grid = grid[i], np.linspace(grid[max(i - 1, 0)], grid[min(i + 1, 100)], 101)
    return float(best), float(total[i])


def evidence_of(estimates: Sequence[Estimate], settings: Settings) -> list[Evidence]:
    """For generalized Pareto or power-law fits, calibrated at their pooled xi."""
    is_gpd = isinstance(estimates[0], LikelihoodEstimate)
    raw = _gpd_roots(estimates, settings) if is_gpd else list(map(_pareto_roots, estimates))
    xi = pooled_xi(raw)[0]
    draws = max(_DRAWS_IN_ALL // len(raw), _FEWEST_DRAWS) * (1 if is_gpd else 2)
    # Seeded by the data, so that results repeat and yet no one simulation error is shared by all.
    rng = np.random.default_rng(abs(round(1000 * xi)))
    simulate = _gpd_null if is_gpd else _pareto_null
    found = []
    for estimate, own in zip(estimates, raw, strict=True):
        hazards, weights, size_ratio = _simulated_tails(estimate.peaks, draws, rng)
        roots, influences = simulate(hazards, weights, max(xi, -0.9))
        roots = roots / math.sqrt(float((weights[0, :, 1] ** 2).mean()))
        # Standardized by a few draws, a root would have Student's variance and not 1.
        variance = roots.var(ddof=3) * (1 + 1 / draws)
        spread = math.sqrt(1 + size_ratio * (variance - 1))
        spread *= widening_for_heaps(estimate, settings)
        own = replace(own, scores=(own.scores - math.sqrt(size_ratio) * roots.mean()) / spread)
        if estimate.peaks.is_survey:
            own = _with_design_effect(own, estimate, influences, weights[..., 1], size_ratio)
        found.append(own)
    return _with_borrowed_effects(found, estimates)


def _pareto_roots(estimate: Estimate) -> Evidence:
    peaks = estimate.peaks
    count = float(peaks.weights @ ~peaks.top.censored) / peaks.kish
    count = count if peaks.is_survey else (estimate.xi / estimate.se) ** 2
    logs = _STEPS / math.sqrt(count)
    roots = -np.sign(logs) * np.sqrt(2 * count * (np.expm1(-logs) + logs))
    return Evidence(estimate.xi * np.exp(logs), roots)


def _gpd_roots(estimates: Sequence[Estimate], settings: Settings) -> list[Evidence]:
    low, high = settings.likelihood_bounds
    grids = []
    for one in estimates:
        error = (1 + max(one.xi, 0)) * math.sqrt(one.peaks.kish / one.k)
        error *= widening_for_heaps(one, settings)
        grids.append(np.unique(np.clip(one.xi + error * _STEPS, low, min(high, one.xi + 40))))
    pairs = [(e, float(xi)) for e, grid in zip(estimates, grids, strict=True) for xi in grid]

    def drops_of(run: list[tuple[Estimate, float]]) -> list[float]:
        own = cast(list[LikelihoodEstimate], [estimate for estimate, _ in run])
        return list(least_drops(own, np.array([xi for _, xi in run]), settings))

    drops, found = iter(in_arrays(drops_of, pairs, lambda pair: array_size(pair[0]))), []
    for one, xi in zip(estimates, grids, strict=True):
        sizes = np.sqrt(2 * np.array([next(drops) for _ in xi]) / one.peaks.kish)
        roots, xi = (np.sign(one.xi - xi) * sizes)[~np.isnan(sizes)], xi[~np.isnan(sizes)]
        # The values between a second local maximum and the estimate count as no less likely.
        below, above = np.minimum.accumulate(roots), np.maximum.accumulate(roots[::-1])[::-1]
        found.append(Evidence(xi, np.where(xi < one.xi, below, above), bounds=(low, high)))
    return found


def _simulated_tails(
    peaks: Peaks, draws: int, rng: np.random.Generator
) -> tuple[Floats, Floats, float]:
    """Cumulative hazards and weights of tails like this one, and the ratio of the sizes."""
    size = min(peaks.size, _MOST_SIMULATED)
    own = np.sort(peaks.weights)[((np.arange(size) + 0.5) * len(peaks.top) / size).astype(int)]
    own = own if peaks.is_survey else np.ones(size)
    own = rng.permuted(np.tile(own / own.mean(), (draws, 1)), axis=1)
    hazards = -np.sort(-rng.exponential(size=(draws, size)), axis=1)
    censored = min(math.ceil(peaks.m * size / peaks.size), size - 5)
    if censored > 0:
        hazards[:, :censored] = hazards[:, censored - 1 : censored + 1].mean(axis=1, keepdims=True)
    return hazards, np.stack([own * (np.arange(size) >= censored), own], -1), size / peaks.size


def _pareto_null(hazards: Floats, weights: Floats, xi: float) -> tuple[Floats, Floats]:
    """The signed roots at the true xi, and each row's influence on the estimate."""
    count = weights[..., 0].sum(axis=1)
    ratio = (weights[..., 1] * hazards).sum(axis=1) / count
    roots = np.sign(ratio - 1) * np.sqrt(2 * count * (ratio - 1 - np.log(ratio)))
    return roots, weights[..., 1] * hazards - ratio[:, None] * weights[..., 0]


def _gpd_null(hazards: Floats, weights: Floats, xi: float) -> tuple[Floats, Floats]:
    x = box_cox(hazards, xi)
    likelihood = ClosedForm(x / x[:, :1], weights, x[:, 0])
    llf, fitted, scale = quick_maxima(likelihood, off_zero(xi) * x[:, 0])
    drops = llf - likelihood.at_xi(np.full(len(x), xi), 1 / x[:, 0])[1]
    is_regular = fitted > -0.5
    scores, information = likelihood.scores_and_information(fitted * is_regular, scale)
    slope = information[:, :1, 1] / information[:, 1:, 1]
    influences = np.where(is_regular[:, None], scores[..., 0] - slope * scores[..., 1], np.nan)
    return np.sign(fitted - xi) * np.sqrt(2 * np.maximum(drops, 0)), influences


def _with_design_effect(
    evidence: Evidence, estimate: Estimate, simulated: Floats, weights: Floats, size_ratio: float
) -> Evidence:
    """Allow for clusters, and for weights that are correlated with the values.

    Both change the variance by more than Kish's design effect.
    """
    peaks = estimate.peaks
    assert peaks.top.sampling_units is not None
    effects = (simulated**2).sum(axis=1) / (simulated**2 / weights).sum(axis=1)
    effects = effects[~np.isnan(effects)] / (weights[0] ** 2).mean()
    if estimate.influence is None or len(effects) < 5:
        return replace(evidence, variance=np.nan)
    rows = estimate.influence[:, 0]
    shares = peaks.weights / len(rows)
    by_row = np.column_stack([rows, rows**2, shares])
    sums, squares, held = sum_by_unit(peaks.top.sampling_units, by_row)[1].T
    # A cluster has more leverage than a row, so each gets the leave-one-out correction.
    by_clusters = float(((sums / (1 - held)) ** 2).sum() / ((rows / (1 - shares)) ** 2).sum())
    design = peaks.counts.design
    if design.is_published:
        variance = Influence.of(peaks.top, design, rows[:, None]).covariance().item()
        by_clusters = variance / float(rows @ rows)
    seen = by_clusters * float(rows @ rows) / float(rows**2 @ (1 / peaks.weights)) / peaks.kish
    cv2 = size_ratio * effects.var() / effects.mean() ** 2
    cv2 += float(((sums**2 - squares) ** 2).sum()) / float(sums @ sums) ** 2
    cv2 += 0 if design.replicate_factors is None else 2 / (design_df(peaks.top, design) + 1)
    return replace(evidence, variance=seen / (1 + size_ratio * (effects.mean() - 1)), cv2=cv2)


def _with_borrowed_effects(found: list[Evidence], estimates: Sequence[Estimate]) -> list[Evidence]:
    """A fit without standard errors takes the others' intracluster correlation, if any."""
    variances = np.array([one.variance for one in found])
    if not (lacks := np.isnan(variances)).any():
        return found

    def most_excess(peaks: Peaks) -> float:
        totals = sum_by_unit(np.asarray(peaks.top.sampling_units), peaks.weights)[1]
        return float(totals @ totals) / len(peaks.top) / peaks.kish - 1

    most = np.array([most_excess(estimate.peaks) for estimate in estimates])
    known = most[~lacks].sum()
    correlation = np.clip((variances[~lacks] - 1).sum() / known, 0, 1) if known > 0.1 else 1.0
    variances = np.where(lacks, 1 + correlation * most, variances)
    return [replace(one, variance=v) for one, v in zip(found, variances.tolist(), strict=True)]
