"""The pooled fit of a term's subsamples, in two stages.

First each subsample's likelihood is tabulated over shapes, and their distribution is learned from
the tables. Then each subsample is fitted with the prior that all the others give it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from tailreg._core.batch import attempt
from tailreg._core.errors import SubsampleError
from tailreg._core.estimate import Settings
from tailreg._core.math import Floats, Ints
from tailreg._core.progress import progress
from tailreg._posterior.assumptions import Assumptions, error_of_heaps
from tailreg._posterior.points import Posterior
from tailreg._posterior.pooling import population
from tailreg._posterior.pooling.estimate import (
    Attempt,
    PooledEstimate,
    Spread,
    summarized,
)
from tailreg._posterior.pooling.likelihood import Likelihoods, at_threshold
from tailreg._posterior.pooling.population import FIRST_GUESS, Guess, Population
from tailreg._posterior.pooling.sampling import Proposal, normalized, sample
from tailreg._posterior.pooling.shape import NODES, Cells, Levels
from tailreg._posterior.pooling.subsample import (
    FLAT,
    Subsample,
    assumptions_in_term,
    design_effects,
    own_shares,
    trust_in_censored,
)
from tailreg._posterior.prior import StudentPrior
from tailreg._posterior.splice import SplicedEstimate
from tailreg._posterior.splice_point import MOST_HAZARD, Splice, splice_excess

_POINTS_FOR_TABLE, _POINTS_FOR_RESULTS = 256, 1024
_IN_A_BATCH = 16  # their arrays then fit the processor's cache
_IN_THE_PILOT = 64
# Top-coded subsamples share much of the model's error. So for the centre of their shapes, they
# count together for at most this many large ones.
_MOST_TRUSTED = 2.0


@dataclass(frozen=True)
class _Batch:
    """Some subsamples, at `rows` among those of the term."""

    rows: Ints
    likelihoods: Likelihoods
    levels: Levels

    def tabulated(self, guess: Guess) -> tuple[Floats, Proposal]:
        """Each likelihood on the grid, with the level integrated out, and where its points lie."""

        def log_density(rows: Ints, points: Floats) -> Floats:
            points = at_threshold(points, self.likelihoods.pivots[rows])
            shapes = self.levels[rows].shapes(points)
            return self.likelihoods(rows, points) + shapes.log_factor + guess.log_density(shapes)

        proposal, logs = sample(log_density, self.likelihoods.start(), _POINTS_FOR_TABLE)
        points = at_threshold(proposal.points(_POINTS_FOR_TABLE), self.likelihoods.pivots)
        shapes = self.levels.shapes(points)
        weights = normalized(logs - guess.log_density(shapes))
        return Cells.of(shapes, guess.centre).tabulated(weights), proposal.moved(logs)

    def estimates(
        self,
        tables: Floats,
        origin: Floats,
        start: Proposal,
        for_xi: Sequence[StudentPrior],
        spread: Spread,
        drawn: float,
        powers: Sequence[float],
    ) -> list[list[Attempt]]:
        """The estimates under the priors in `tables`, times each of some `powers` of `for_xi`.

        One set of points serves all the powers. It is drawn under the power `drawn`.
        """

        def log_density(rows: Ints, points: Floats) -> Floats:
            points = at_threshold(points, self.likelihoods.pivots[rows])
            shapes = self.levels[rows].shapes(points)
            found = Cells.of(shapes, origin).log_density(tables[rows]) + shapes.log_factor
            found += drawn * _log_priors([for_xi[i] for i in rows], points)
            return found + self.likelihoods(rows, points)

        proposal, logs = sample(log_density, start, _POINTS_FOR_RESULTS)
        added = _log_priors(for_xi, proposal.points(_POINTS_FOR_RESULTS))
        return [
            list(summarized(self.likelihoods, proposal, logs + (power - drawn) * added, spread))
            for power in powers
        ]


def pooled(subsamples: Sequence[Subsample], settings: Settings) -> list[Attempt | SplicedEstimate]:
    """The estimates for two or more subsamples of one term.

    Under a top code the term is fitted twice: as it is for the tails short of the top code, and
    with the tempering and the priors of lone fits for xi beyond it.
    """
    term, flat = _Term.of(subsamples), [FLAT] * len(subsamples)
    assumed = assumptions_in_term(subsamples, settings)
    if not any(assumed):
        return list(term.fitted(np.zeros(len(flat)), flat)[0])
    errors = np.array([one.model_error if one else 0.0 for one in assumed])
    priors = [one.prior if one else FLAT for one in assumed]
    # Brackets often count a population and not a sample, so they stay tempered even for xi.
    has_brackets = subsamples[0].peaks.top.ends is not None
    far, near = term.fitted(errors, priors, also_without=has_brackets)
    of_heaps = np.array([error_of_heaps(one.peaks, settings) for one in subsamples])
    near = near or term.fitted(of_heaps, flat)[0]
    return [attempt(_spliced, *own) for own in zip(near, far, assumed, strict=True)]


def _spliced(
    near: Attempt, far: Attempt, assumptions: Assumptions | None
) -> Attempt | SplicedEstimate:
    if assumptions is None or isinstance(near, SubsampleError):
        return near
    if isinstance(far, SubsampleError):
        return far
    peaks, of_far = near.peaks, far.posterior()
    excess = splice_excess(peaks) or near.scale
    # How many values pass the top code follows the assumptions only as far as they have weight.
    passing = assumptions.weight * _log_passing(far, of_far, excess)
    passing += (1 - assumptions.weight) * _log_passing(near, near.posterior(), excess)
    hazard = float(np.clip(math.log(near.rate) - passing, 1e-3, MOST_HAZARD))
    splice = Splice.of(near, excess, hazard, peaks.kish, trust_in_censored(peaks))

    def quantiles(shares: Floats) -> Floats:
        below = np.cumsum(of_far.weights) - of_far.weights / 2  # the points come in order of xi
        return np.asarray(np.interp(shares, below, of_far.gpds.xi))

    return SplicedEstimate.of(near, assumptions, splice, quantiles, near.likely_xi, far=far)


def _log_passing(estimate: PooledEstimate, found: Posterior, excess: float) -> float:
    """The posterior median of the log probability of so large an excess."""
    in_tail = found.median(found.gpds.log_probability(excess / estimate.scale))
    return math.log(estimate.rate) + max(in_tail, -MOST_HAZARD)


@dataclass(frozen=True)
class _Term:
    """A term's subsamples. `powers` discount each for the rows that it shares with others."""

    subsamples: Sequence[Subsample]
    effects: Floats
    powers: Floats
    levels: Levels

    @staticmethod
    def of(subsamples: Sequence[Subsample]) -> "_Term":
        tails = [one.peaks for one in subsamples]
        return _Term(subsamples, design_effects(tails), own_shares(tails), Levels.of(subsamples))

    def fitted(
        self, errors: Floats, priors: Sequence[StudentPrior], *, also_without: bool = False
    ) -> tuple[list[Attempt], list[Attempt]]:
        """The estimates under some further `priors` on xi, and if asked, those without them."""
        order = np.argsort([one.peaks.size for one in self.subsamples], kind="stable")
        pilot = self._batches(order[:: math.ceil(len(order) / _IN_THE_PILOT)], errors)
        guess, batches = _learned(pilot, self.powers, FIRST_GUESS)[0], self._batches(order, errors)
        learned, tables, starts = _learned(batches, self.powers, guess.guess())
        spread = _spread(learned, len(order))
        used = learned.inflated(self._inflation(errors)).floored()
        found: list[Attempt] = []
        without: list[Attempt] = []
        for batch, table, start in zip(progress(batches, "Pooling"), tables, starts, strict=True):
            own = [priors[i] for i in batch.rows]
            under = partial(batch.estimates, used.priors(table), used.origin, start, own, spread)
            if not also_without:
                found += under(1, [1])[0]
                continue
            # Points that are drawn under the prior's square root usually serve both with the prior
            # and without it.
            first, second = under(0.5, [1, 0])
            if any(isinstance(one, SubsampleError) for one in first + second):
                (first,), (second,) = under(1, [1]), under(0, [0])
            found += first
            without += second
        back = np.argsort(order)
        return [found[i] for i in back], [without[i] for i in back if without]

    def _batches(self, rows: Ints, errors: Floats) -> list[_Batch]:
        def batch(own: Ints) -> _Batch:
            subsamples = [self.subsamples[i] for i in own]
            likelihoods = Likelihoods.of(subsamples, self.effects[own], errors[own])
            return _Batch(own, likelihoods, self.levels[own])

        return list(map(batch, np.array_split(rows, math.ceil(len(rows) / _IN_A_BATCH))))

    def _inflation(self, errors: Floats) -> float:
        """The factor on the variance of the centres, for the error that subsamples share."""
        divisors = self.effects[:, 0] + errors
        counts = self.powers * [one.peaks.k for one in self.subsamples] / divisors
        share = counts @ (errors > 0) / counts.sum()
        return float(1 + share * self.powers @ (errors / divisors) / _MOST_TRUSTED)


def _log_priors(priors: Sequence[StudentPrior], points: Floats) -> Any:
    if all(prior is FLAT for prior in priors):
        return 0.0
    return np.array([prior(xi) for prior, xi in zip(priors, points[:, 0], strict=True)])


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


def _spread(learned: Population, count: int) -> Spread:
    variance_ratio = population.DEGREES / (population.DEGREES - 2)
    deviations = np.sqrt(variance_ratio * learned.variances[0])
    order = np.argsort(deviations)
    weights = learned.weights[order]
    found = np.interp([0.5, 0.025, 0.975], np.cumsum(weights) - weights / 2, deviations[order])
    return Spread(count, float(learned.centres[0] @ learned.weights), *found.tolist())
