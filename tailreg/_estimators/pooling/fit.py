"""The pooled fit of a term's subsamples, in two stages.

First each subsample's likelihood is tabulated over shapes, and their distribution is learned from
the tables. Then each subsample is fitted with the prior that all the others give it.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from tailreg._core.errors import SubsampleError
from tailreg._core.math import Floats, Ints
from tailreg._core.prior import Prior
from tailreg._core.progress import progress
from tailreg._estimators.gpd.estimate import LikelihoodEstimate
from tailreg._estimators.gpd.top_code import DRIFTS, StudentPrior
from tailreg._estimators.pooling import population
from tailreg._estimators.pooling.likelihood import Likelihoods
from tailreg._estimators.pooling.population import FIRST_GUESS, Guess, Population
from tailreg._estimators.pooling.sampling import Proposal, effective_share, normalized, sample
from tailreg._estimators.pooling.shape import NODES, Cells, Levels
from tailreg._estimators.pooling.subsample import Subsample, design_effects, own_shares

_POINTS_FOR_TABLE, _POINTS_FOR_RESULTS = 256, 1024
_FEWEST_EFFECTIVE_POINTS = 30
_IN_A_BATCH = 16  # their arrays then fit the processor's cache
_IN_THE_PILOT = 64
# Top-coded subsamples share much of the model's error. So for the centre of their shapes, they
# count together for at most this many large ones.
_MOST_TRUSTED = 2.0


class Spread(NamedTuple):
    """What a term's subsamples showed: the centre of xi over them, and its standard deviation net
    of sampling error, with a 95% interval."""

    n_subsamples: int
    centre: float
    deviation: float
    lower: float
    upper: float


@dataclass(frozen=True, kw_only=True)
class PooledEstimate(LikelihoodEstimate):
    """xi, the scale and the rate are posterior medians, and `cov` is the posterior's.

    The posterior is the points of `proposal` with their `weights`. It allows for the design.
    `prior` only outlines what the other subsamples said of xi.
    """

    proposal: Proposal
    weights: Floats
    medians: Floats
    spread: Spread
    heap_shares: dict[float, float] | None = None

    @property
    def rate(self) -> float:
        return math.exp(min(self.medians[2], 0))

    def design_effect(self, gradient: Floats | None = None) -> float:
        return 1.0


@dataclass(frozen=True)
class _Batch:
    """Some subsamples, at `rows` among those of the term."""

    rows: Ints
    likelihoods: Likelihoods
    levels: Levels

    def tabulated(self, guess: Guess) -> tuple[Floats, Proposal]:
        """Each likelihood on the grid, with the level integrated out, and where its points lie."""

        def log_density(rows: Ints, points: Floats) -> Floats:
            shapes = self.levels[rows].shapes(points)
            return self.likelihoods(rows, points) + shapes.log_factor + guess.log_density(shapes)

        proposal, logs = sample(log_density, self.likelihoods.start(), _POINTS_FOR_TABLE)
        shapes = self.levels.shapes(proposal.points(_POINTS_FOR_TABLE))
        weights = normalized(logs - guess.log_density(shapes))
        return Cells.of(shapes, guess.centre).tabulated(weights), proposal.moved(logs)

    def posteriors(
        self, priors: Floats, origin: Floats, start: Proposal
    ) -> tuple[Proposal, Floats]:
        def log_density(rows: Ints, points: Floats) -> Floats:
            shapes = self.levels[rows].shapes(points)
            log_prior = Cells.of(shapes, origin).log_density(priors[rows])
            return self.likelihoods(rows, points) + shapes.log_factor + log_prior

        return sample(log_density, start, _POINTS_FOR_RESULTS)


def pooled(subsamples: Sequence[Subsample]) -> list[PooledEstimate | SubsampleError]:
    """The estimates for two or more subsamples of one term."""
    tails = [one.peaks for one in subsamples]
    effects, powers, levels = design_effects(tails), own_shares(tails), Levels.of(subsamples)

    def batches(rows: Ints) -> list[_Batch]:
        return [
            _Batch(own, Likelihoods.of([subsamples[i] for i in own], effects[own]), levels[own])
            for own in np.array_split(rows, -(-len(rows) // _IN_A_BATCH))
        ]

    order = np.argsort([peaks.size for peaks in tails], kind="stable")
    guess = _learned(batches(order[:: -(-len(order) // _IN_THE_PILOT)]), powers, FIRST_GUESS)[0]
    every = batches(order)
    learned, tables, starts = _learned(every, powers, guess.guess())
    spread = _spread(learned, len(tails))
    used = _with_shared_error(learned, subsamples, effects[:, 0], powers).floored()
    found: dict[int, PooledEstimate | SubsampleError] = {}
    for batch, table, start in progress(list(zip(every, tables, starts, strict=True)), "Pooling"):
        proposal, logs = batch.posteriors(used.priors(table), used.origin, start)
        estimates = _estimates(batch.likelihoods.subsamples, proposal, logs, spread)
        found.update(zip(batch.rows.tolist(), estimates, strict=True))
    return [found[i] for i in range(len(tails))]


def _learned(
    batches: Sequence[_Batch], powers: Floats, guess: Guess
) -> tuple[Population, list[Floats], list[Proposal]]:
    """The distribution of shapes, with each batch's tables and the start for its posteriors."""
    rows = np.concatenate([batch.rows for batch in batches])
    whole: Any = np.empty((len(rows), NODES * (NODES + 1)), np.float32)
    tables = np.split(whole, np.cumsum([len(batch.rows) for batch in batches])[:-1])
    starts = []
    for batch, table in zip(progress(batches, "Reading likelihoods"), tables, strict=True):
        table[:], start = batch.tabulated(guess)
        table[table < 1e-12] = 0  # subnormal products would slow the sums a hundredfold
        starts.append(start)
    return Population.learned(whole, powers[rows], guess), tables, starts


def _with_shared_error(
    learned: Population, subsamples: Sequence[Subsample], effects: Floats, powers: Floats
) -> Population:
    """Under a top code: the centres are tempered, and that of xi has the prior of a fit alone."""
    errors = np.array([one.model_error for one in subsamples])
    if not errors.any():
        return learned
    counts = powers * [one.peaks.k for one in subsamples] / (effects + errors)
    share = float(counts @ (errors > 0) / counts.sum())
    inflation = 1 + share * float(powers @ (errors / (effects + errors))) / _MOST_TRUSTED
    priors = [(prior.centre, prior.spread) for one in subsamples if (prior := one.prior_for_xi)]
    for_xi = StudentPrior(*np.median(priors, axis=0)) if priors else StudentPrior(0, np.inf)
    return learned.tempered(inflation, lambda xi: share * for_xi(xi))


def _spread(learned: Population, count: int) -> Spread:
    variance_ratio = population.DEGREES / (population.DEGREES - 2)
    deviations = np.sqrt(variance_ratio * learned.variances[0])
    order = np.argsort(deviations)
    weights = learned.weights[order]
    found = np.interp([0.5, 0.025, 0.975], np.cumsum(weights) - weights / 2, deviations[order])
    return Spread(count, float(learned.centres[0] @ learned.weights), *found.tolist())


def _estimates(
    subsamples: Sequence[Subsample], proposal: Proposal, logs: Floats, spread: Spread
) -> Iterator[PooledEstimate | SubsampleError]:
    points, weights = proposal.points(logs.shape[1]), normalized(logs)
    counts = effective_share(weights) * np.isfinite(logs).any(axis=1) * logs.shape[1]
    gaps = points - points @ weights[..., None]
    covs = (gaps * weights[:, None]) @ gaps.transpose(0, 2, 1)
    for_xi = StudentPrior(spread.centre, spread.deviation)
    for i, one in enumerate(subsamples):
        if counts[i] < _FEWEST_EFFECTIVE_POINTS:
            yield SubsampleError(
                "the pooled posterior could not be integrated, since the tail sample is too "
                "irregular: fit this subsample without pool, or give a larger k"
            )
            continue
        medians = np.array([_median(values, weights[i]) for values in points[i]])
        yield PooledEstimate(
            peaks=one.peaks,
            ranked=one.peaks,
            maxima=(),
            xi=float(medians[0]),
            se=math.sqrt(covs[i, 0, 0]),
            scale=one.unit * math.exp(medians[1]),
            cov=covs[i],
            model_cov=covs[i],
            prior=Prior(for_xi, serves_index=True, drifts=DRIFTS if one.peaks.m else ()),
            proposal=proposal[i : i + 1],
            weights=weights[i].astype(np.float32),
            medians=medians,
            spread=spread,
        )


def _median(values: Floats, weights: Floats) -> float:
    order = np.argsort(values)
    return float(np.interp(0.5, np.cumsum(weights[order]) - weights[order] / 2, values[order]))
