"""Imputation of a value for each row, within its bracket."""

from collections.abc import Hashable, Iterator, Sequence

import numpy as np

from tailreg._analysis.brackets.tables import Batch, batches
from tailreg._analysis.failures import report_failures
from tailreg._analysis.fit import Fit
from tailreg._analysis.methods import METHODS
from tailreg._analysis.solver import Solver
from tailreg._core.errors import SubsampleError
from tailreg._core.math import Floats, Ints, normal_critical
from tailreg._estimators.brackets.distribution import Distribution
from tailreg._estimators.brackets.stack import Stack
from tailreg._estimators.brackets.table import Table
from tailreg._input.rows import Rows
from tailreg._intervals.brackets.errors import SOURCES, varied
from tailreg._intervals.brackets.top import Tops

# Draws of the tail are scaled so that 1 - alpha of them fall within its interval at this alpha.
_ALPHA = 0.05
# Each draw shapes every bracket anew. These bound the memory and the time that this takes.
_BRACKETS_AT_ONCE, _MOST_BRACKETS = 16_384, 30_000_000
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
    _check_work([o.table for o in outcomes if o.table], draws or 1)
    for batch in batches([o for o in outcomes if o.estimate], Solver(fit, method, _ALPHA)):
        centres = varied(batch.stack, batch.tops, np.zeros(SOURCES), normal_critical(_ALPHA))
        for i, (outcome, of_top) in enumerate(zip(batch.outcomes, batch.of_top, strict=True)):
            own = chosen[outcome.label]
            if isinstance(of_top, SubsampleError):
                failures.append((outcome.label, str(of_top)))
            elif draws:
                shapes = _drawn_shapes(batch, i, rng.standard_normal((SOURCES, draws, 1)))
                if len(own):
                    yield own, np.hstack([_draws(d, starts[own], ends[own], rng) for d in shapes])
            elif len(own):
                means = _means(centres[i : i + 1], starts[own], ends[own])
                failures += [(outcome.label, _INFINITE)] * bool(np.isinf(means).any())
                yield own, np.where(np.isinf(means), np.nan, means)
    report_failures(failures, len(outcomes), "could not be imputed")


def _check_work(tables: Sequence[Table], draws: int) -> None:
    if (count := sum(len(table.lower) for table in tables)) * draws > _MOST_BRACKETS:
        raise ValueError(
            f"draws={draws:,} of {count:,} brackets would take minutes: give at most "
            f"{max(_MOST_BRACKETS // count, 1):,} at a time, with another seed each time."
        )


def _drawn_shapes(batch: Batch, i: int, scores: Floats) -> Iterator[Distribution]:
    """A distribution of the i-th table for each draw of the `scores`, some at a time."""
    table = batch.stack.tables[i]
    step, stack = max(_BRACKETS_AT_ONCE // len(table.lower), 1), None
    for start in range(0, scores.shape[1], step):
        own = scores[:, start : start + step]
        if stack is None or len(stack.tables) != own.shape[1]:
            stack = Stack.of([table] * own.shape[1], batch.stack.origin)
        tops = batch.tops and Tops(*(part[[i] * own.shape[1]] for part in batch.tops))
        if tops:  # a method that gives no interval leaves the estimate
            tops = Tops(*(np.where(np.isnan(part), part[:, :1], part) for part in tops))
        yield varied(stack, tops, own, normal_critical(_ALPHA))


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
