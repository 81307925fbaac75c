"""Imputation of a value for each row, within its bracket."""

from collections.abc import Hashable, Iterator

import numpy as np

from tailreg._analysis.brackets.tables import Batch, batches
from tailreg._analysis.failures import report_failures
from tailreg._analysis.fit import Fit, Outcome
from tailreg._analysis.methods import METHODS
from tailreg._analysis.solver import Solver
from tailreg._core.errors import SubsampleError
from tailreg._core.math import Floats, Ints, normal_critical
from tailreg._estimators.brackets.distribution import Distribution
from tailreg._estimators.brackets.stack import Stack
from tailreg._input.rows import Rows
from tailreg._intervals.brackets.errors import SOURCES, varied
from tailreg._intervals.brackets.top import Tops

# Draws of the tail are scaled so that 1 - alpha of them fall within its interval at this alpha.
_ALPHA = 0.05
_INFINITE = (
    "the mean of the top bracket is infinite: give draws to impute random values in place of "
    "means, or give the model known_mean, bracket_mean, or a support with a finite upper end"
)


def within_brackets(
    fit: Fit, rows: Rows, term: str, draws: int | None, rng: np.random.Generator
) -> Iterator[tuple[Ints, Floats]]:
    """Row positions with their imputed values. A row in several subsamples uses the smallest."""
    starts, ends = rows.values, np.minimum(rows.recorded["ends"], fit.data.far_end)
    yield np.flatnonzero(starts >= ends), starts[starts >= ends, None]
    outcomes = sorted((o for o in fit.outcomes if o.term == term), key=lambda o: o.nobs)
    members = dict(zip(rows.labels, rows.members(), strict=True))
    waiting, chosen = starts < ends, dict[Hashable, Ints]()
    for outcome in outcomes:
        own = members.get(outcome.label, np.empty(0, int))
        chosen[outcome.label] = np.flatnonzero(waiting) if own is None else own[waiting[own]]
        waiting[chosen[outcome.label]] = outcome.estimate is None
    failures = [(o.label, o.note) for o in outcomes if o.estimate is None]
    method = METHODS[fit.method].intervals[fit.interval_method(None, "derived")]
    for batch in batches([o for o in outcomes if o.estimate], Solver(fit, method, _ALPHA)):
        for outcome, d in _distributions(batch, draws, rng):
            own = chosen[outcome.label]
            if isinstance(d, SubsampleError):
                failures.append((outcome.label, str(d)))
            elif len(own) and draws:
                yield own, _draws(d, starts[own], ends[own], rng)
            elif len(own):
                means = _means(d, starts[own], ends[own])
                failures += [(outcome.label, _INFINITE)] * bool(np.isinf(means).any())
                yield own, np.where(np.isinf(means), np.nan, means)
    report_failures(failures, len(outcomes), "could not be imputed")


def _distributions(
    batch: Batch, draws: int | None, rng: np.random.Generator
) -> Iterator[tuple[Outcome, Distribution | SubsampleError]]:
    """Each table's estimated distribution, or one for each draw of the shape within brackets."""
    z = normal_critical(_ALPHA)
    centres = varied(batch.stack, batch.tops, np.zeros(SOURCES), z)
    for i, (outcome, of_top) in enumerate(zip(batch.outcomes, batch.of_top, strict=True)):
        if isinstance(of_top, SubsampleError) or not draws:
            yield outcome, of_top if isinstance(of_top, SubsampleError) else centres[i : i + 1]
            continue
        stack = Stack.of([batch.stack.tables[i]] * draws, batch.stack.origin)
        tops = batch.tops and Tops(*(own[[i] * draws] for own in batch.tops))
        if tops:  # a method that gives no interval leaves the estimate
            tops = Tops(*(np.where(np.isnan(own), own[:, :1], own) for own in tops))
        yield outcome, varied(stack, tops, rng.standard_normal((SOURCES, draws, 1)), z)


def _shares(d: Distribution, starts: Floats, ends: Floats) -> tuple[Floats, Floats]:
    """The probabilities above both edges. An exact value on an edge is outside the bracket."""
    starts, ends = (np.tile(own, (len(d.knots), 1)) for own in (starts, ends))
    return d.probability(starts), d.probability(
        np.where(np.isinf(ends), ends, np.nextafter(ends, starts))
    )


def _means(d: Distribution, starts: Floats, ends: Floats) -> Floats:
    high, low = _shares(d, starts, ends)
    widths = np.where(np.isinf(ends), 0, ends - starts)
    excess = (d.area(starts[None], ends[None]) - low * widths) / np.maximum(high - low, 1e-300)
    return np.asarray(np.clip(starts + excess, starts, ends).T)


def _draws(d: Distribution, starts: Floats, ends: Floats, rng: np.random.Generator) -> Floats:
    high, low = _shares(d, starts, ends)
    found = d.level(high - (high - low) * rng.random(high.shape))
    return np.asarray(np.clip(found, starts, np.minimum(ends, np.finfo(float).max)).T)
