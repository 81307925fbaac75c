"""`pool=True`: which subsamples borrow from each other, and with which of their values."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from tailreg._analysis import auto
from tailreg._analysis.choice import AUTO, Choice
from tailreg._analysis.fit import Fit, Outcome
from tailreg._analysis.implicates import pooled_fit
from tailreg._analysis.methods import METHODS
from tailreg._analysis.plans import Plan, estimate_all
from tailreg._core.batch import attempt, reason
from tailreg._core.errors import SubsampleError
from tailreg._core.estimate import Estimate, Settings
from tailreg._core.math import Floats
from tailreg._core.peaks import Peaks
from tailreg._core.tail import Tail
from tailreg._estimators.body import Body
from tailreg._estimators.gpd.cell_fit import CellEstimate
from tailreg._estimators.gpd.cells import CellLikelihood
from tailreg._estimators.gpd.estimate import FEWEST_VALUES, LikelihoodEstimate, irregularity
from tailreg._estimators.gpd.fit import cells_of, heap_shares
from tailreg._input.sample import Sample
from tailreg._intervals.interval import joined
from tailreg._posterior.assumptions import assumptions_for
from tailreg._posterior.doubts import doubts_of
from tailreg._posterior.pooling.estimate import PooledEstimate, Spread
from tailreg._posterior.pooling.stages import pooled
from tailreg._posterior.pooling.subsample import Subsample
from tailreg._posterior.splice import SplicedEstimate

# A subsample borrows the shape of its tail, but its level needs a threshold and two values beyond
# it.
_FEWEST_BEYOND, _FEWEST_ROWS = 2, 5
_BORROWED = (
    "this subsample cannot be fitted alone, so the shape of its tail is borrowed from the other "
    "subsamples"
)
_LONE = (
    "this subsample was fitted alone, since no other subsample of its term could be pooled with it"
)

Attempt = Estimate | SubsampleError
Planned = tuple[Plan, Tail]


def require_subsamples(sample: Sample) -> None:
    if max(Counter(sample.terms).values()) < 2:
        raise ValueError(
            "pool=True needs a term with two or more subsamples, and this model has none: give "
            "the model groups or a formula such as 'y ~ state', or leave out pool."
        )


def pooled_estimates(
    sample: Sample, plans: Sequence[Plan], tails: Sequence[Tail], settings: Settings
) -> list[Attempt]:
    """Term by term. The only subsample of a term, such as the whole sample, is fitted alone."""
    terms: dict[str, list[int]] = {}
    for i, term in enumerate(sample.terms):
        terms.setdefault(term, []).append(i)
    medians = _medians(sample, tails, [len(terms[term]) > 1 for term in sample.terms])
    found: dict[int, Attempt] = {}
    for members in terms.values():
        own = [(plans[i], tails[i]) for i in members]
        found.update(zip(members, _of_term(own, medians[members], settings), strict=True))
    return [found[i] for i in range(len(tails))]


def unpooled(fit: Fit) -> Fit:
    """The fit as it would be without `pool`. It needs none of the model's rows."""
    if not fit.settings.pool:
        return fit
    if fit.copies:
        return pooled_fit([unpooled(copy) for copy in fit.copies])
    settings = replace(fit.settings, pool=False)
    found = iter(_alone([fit.tails[o.label] for o in fit.outcomes if o.estimate], settings))

    def outcome(known: Outcome, own: Attempt) -> Outcome:
        if isinstance(own, SubsampleError):
            return replace(known, estimate=None, note=reason(own))
        return replace(known, estimate=own, note=own.note)

    outcomes = [outcome(o, next(found)) if o.estimate else o for o in fit.outcomes]
    return replace(fit, settings=settings, outcomes=outcomes, tails={})


def spreads(fit: Fit) -> dict[str, Spread]:
    """The spread of the true xi within each pooled term, averaged over any implicates."""
    found: dict[str, list[Spread]] = {}
    for copy in fit.each:
        own = {
            o.term: near.spread
            for o in copy.outcomes
            if o.estimate and isinstance(near := o.estimate.without_prior, PooledEstimate)
        }
        for term, spread in own.items():
            found.setdefault(term, []).append(spread)
    return {
        term: Spread(each[0].n_subsamples, *np.mean([one[1:] for one in each], axis=0).tolist())
        for term, each in found.items()
    }


def _alone(planned: Sequence[Planned], settings: Settings) -> list[Attempt]:
    """The "auto" fit of each tail without pooling."""
    method, plans, tails = METHODS["auto"], [p for p, _ in planned], [t for _, t in planned]
    may_move = all(plan.choice.rule == AUTO for plan in plans)
    found = estimate_all(plans, tails, method, settings)
    return auto.revised(found, tails, method, settings, may_move=may_move)


def _of_term(planned: Sequence[Planned], medians: Floats, settings: Settings) -> list[Attempt]:
    if len(planned) == 1:
        return _alone(planned, replace(settings, pool=False))
    # A fit alone chooses the tail sample and finds the shares of the heaps. Brackets need neither.
    has_brackets = any(tail.top.ends is not None for _, tail in planned)
    alone: Sequence[Attempt | None] = (
        [None] * len(planned) if has_brackets else _alone(planned, settings)
    )
    found = [
        attempt(_subsample, *one, own, median, settings)
        for one, own, median in zip(planned, alone, medians.tolist(), strict=True)
    ]
    sound = [one for one in found if isinstance(one, Subsample)]
    if len(sound) < 2:
        lone = _alone(planned, replace(settings, pool=False))
        return [
            replace(one, note=joined(one.note, _LONE)) if isinstance(one, Estimate) else one
            for one in lone
        ]
    estimates = iter(pooled(sound, settings))
    return [
        _with_doubts(next(estimates), own, tail, settings) if isinstance(one, Subsample) else one
        for one, own, (_, tail) in zip(found, alone, planned, strict=True)
    ]


def _with_doubts(
    estimate: PooledEstimate | SplicedEstimate | SubsampleError,
    alone: Attempt | None,
    tail: Tail,
    settings: Settings,
) -> Attempt:
    if not isinstance(estimate, SplicedEstimate):
        return (
            estimate
            if isinstance(estimate, SubsampleError)
            else _with_notes(estimate, alone, settings)
        )
    near = _with_notes(cast(PooledEstimate, estimate.near), alone, settings)
    # One table's few brackets often stray from the prior by accident.
    doubts = doubts_of(estimate, tail, settings) if tail.top.ends is None else ()
    return replace(
        estimate, near=near, peaks=near.peaks, note=near.note, warning=near.warning, doubts=doubts
    )


def _with_notes(
    estimate: PooledEstimate, alone: Attempt | None, settings: Settings
) -> PooledEstimate:
    """Keep the separate fit's notes on the tail sample, but not those on its likelihood."""
    if alone is None and estimate.k >= FEWEST_VALUES:
        return estimate
    if not isinstance(alone, LikelihoodEstimate):
        return replace(auto.on_grid(estimate, settings), note=joined(_BORROWED, estimate.note))
    if settings.rounding and isinstance(alone, CellEstimate):
        estimate = replace(estimate, heap_shares=heap_shares(alone, settings))
    if not alone.note:
        return estimate
    needless = irregularity(alone.xi, settings, has_cov=alone.cov is not None)
    note = alone.note.removeprefix(needless).removeprefix("; ")
    return replace(
        estimate, note=joined(note, estimate.note), warning=alone.warning or estimate.warning
    )


def _subsample(
    plan: Plan, tail: Tail, alone: Attempt | None, median: float, settings: Settings
) -> Subsample:
    peaks = alone.peaks if isinstance(alone, Estimate) else _tail_sample(plan, tail, settings)
    heaps = None
    if settings.rounding:
        heaps = cells_of(alone, settings) if isinstance(alone, Estimate) else _even(peaks, settings)
    is_exact = not (settings.rounding or peaks.top.ends is not None)
    starts_at_value = is_exact and plan.choice.threshold is None and peaks.reach > peaks.rate
    assumptions = assumptions_for(tail, peaks, settings) if settings.uses_prior(peaks) else None
    return Subsample(peaks, median, heaps, starts_at_value, assumptions)


def _even(peaks: Peaks, settings: Settings) -> tuple[CellLikelihood, Floats]:
    """Heaps with equal shares of the rounding units, when there is no fit to estimate them."""
    likelihood = CellLikelihood.of(peaks, settings.rounding)
    ways = len(likelihood.units)
    return likelihood, np.array([0.1, -0.7, *np.full(ways, 1 / ways)])


def _tail_sample(plan: Plan, tail: Tail, settings: Settings) -> Peaks:
    """The tail sample of a subsample that cannot be fitted alone: if small, its top quarter."""
    method, rows = METHODS["auto"], tail.counts.rows - tail.counts.censored
    if tail.top.ends is not None:
        peaks = plan.peaks(tail, method, settings)
        if np.count_nonzero(peaks.top.is_first()) < _FEWEST_BEYOND or not peaks.k:
            raise SubsampleError(
                "the tail has only one bracket, and a pooled fit needs two: use a less extreme "
                "threshold, or merge this subsample with another"
            )
        return peaks
    if 0 < rows < _FEWEST_ROWS:
        raise SubsampleError(
            f"a pooled fit needs {_FEWEST_ROWS} uncensored values in each subsample, and this one "
            f"has {rows}: merge it with another"
        )
    plans = [plan]
    if plan.choice.rule == AUTO:
        k = attempt(plan.choice.count, tail, method) if rows else 0
        k = k if isinstance(k, int) else max(min(tail.nobs // 4, rows // 2), _FEWEST_BEYOND)
        plans = [Plan(Choice(k=min(wider * k, tail.n_read - 1))) for wider in (1, 2)]  # for ties
    for one in plans:
        peaks = one.peaks(tail, method, settings)
        if (beyond := peaks.n_above(peaks.threshold)) >= _FEWEST_BEYOND:
            return peaks if _is_heaped_at_threshold(peaks, settings) else peaks.strictly_above()
    raise SubsampleError(
        f"{beyond} uncensored values lie beyond the threshold {peaks.axis.show(peaks.threshold)}, "
        f"and a pooled fit needs {_FEWEST_BEYOND}: use a larger k or a less extreme threshold"
    )


def _is_heaped_at_threshold(peaks: Peaks, settings: Settings) -> bool:
    """Ties with the threshold that no unit explains would make the likelihood unbounded."""
    return bool(settings.rounding) and CellLikelihood.of(peaks, settings.rounding).marks[-1] > 0


def _medians(sample: Sample, tails: Sequence[Tail], wanted: Sequence[bool]) -> Floats:
    """NaN where the data do not reach the median, or it is censored."""
    medians = np.full(len(tails), np.nan)
    centres: list[float | None] = [None] * len(tails)
    for i, tail in enumerate(tails):
        if wanted[i] and tail.top.size >= tail.counts.rows > 0:
            medians[i] = _median(tail)
        elif wanted[i] and len(tail.top):
            centres[i] = float(tail.top.values[-1])
    # Dask gives bins that are finest at the centre, so a second look makes the median exact.
    for _ in range(1 if sample.is_in_memory else 2):
        if all(centre is None for centre in centres):
            break
        for i, whole in enumerate(sample.bodies(centres, [])):
            if whole is not None:
                medians[i] = _median(whole)
                centres[i] = None if np.isnan(medians[i]) else medians[i]
    return medians


def _median(tail: Tail) -> float:
    """Within a bracket it is interpolated."""
    top, body = tail.top, Body(tail)
    rows = body.running.searchsorted([0.5 - 1e-10, 0.5 + 1e-10])
    if rows[1] == len(top) or top.censored[rows[0]]:
        return np.nan
    if top.ends is None:
        return float(top.values[rows].mean())
    row = rows[0]
    same = np.flatnonzero((top.values == top.values[row]) & (top.ends == top.ends[row]))
    below = (body.running[same[-1]] - 0.5) / body.masses[same].sum()
    start, end = float(top.values[row]), float(top.ends[row])
    return start + float(below) * (end - start) if np.isfinite(start) else np.nan
