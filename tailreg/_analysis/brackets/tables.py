"""The bracket table of each fitted subsample, and the tail beyond its top edge."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tailreg._analysis.fit import Outcome
from tailreg._analysis.solver import Solver
from tailreg._core.batch import attempt, reason
from tailreg._core.description import Description
from tailreg._core.errors import DataWarning, SubsampleError
from tailreg._core.estimate import Estimate, Settings
from tailreg._core.tail import Tail
from tailreg._estimators.brackets.distribution import Distribution
from tailreg._estimators.brackets.stack import Stack
from tailreg._estimators.brackets.table import Table
from tailreg._intervals.brackets.errors import variants
from tailreg._intervals.brackets.top import Tops, excess_targets, pooled_excesses
from tailreg._intervals.credible import HONEST
from tailreg._intervals.interval import Answers, Interval, joined
from tailreg._posterior.pooling.top_brackets import pooled_tops

# With 17 knots each, this many brackets make arrays that fit the cache.
_BRACKETS_AT_ONCE = 4096
# The mean beyond an edge is under ten times that edge even for wealth.
_SUSPECT_RATIO = 30


def with_tables(
    outcomes: list[Outcome], tails: Sequence[Tail], data: Description, settings: Settings
) -> list[Outcome]:
    """Add each subsample's table. A subsample fails if its means contradict its brackets."""

    def with_table(outcome: Outcome, tail: Tail) -> Outcome:
        if outcome.estimate is None:
            return outcome
        table = attempt(Table.of, tail, data)
        if isinstance(table, SubsampleError):
            return replace(outcome, estimate=None, note=reason(table))
        if "known_mean" in data.features and (doubt := _doubt_of_mean(table)):
            note = joined(outcome.note, doubt)
            estimate = replace(outcome.estimate, note=note, warning=DataWarning)
            outcome = replace(outcome, estimate=estimate, note=note)
        return replace(outcome, table=table)

    if "bracket_end" not in data.features:
        return outcomes
    outcomes = list(map(with_table, outcomes, tails))
    # A drift that the user gave applies to each subsample's own fitted tail.
    return _with_pooled_tops(outcomes) if settings.pool and settings.drift is None else outcomes


def _doubt_of_mean(table: Table) -> str:
    """A note if `known_mean` is missing or implausible.

    An open bracket can absorb any excess, so a mean in the wrong units raises no error.
    """
    if math.isnan(table.known_mean):
        return "known_mean is missing in some or all rows, so no mean is matched"
    least = (table.known_mean - table.masses[:-1] @ table.upper[:-1]) / table.masses[-1]
    if not 0 < _SUSPECT_RATIO * table.lower[-1] < least:
        return ""
    return (
        "known_mean implies that the mean of the top bracket is at least "
        f"{least / table.lower[-1]:,.0f} times its lower edge: check that the mean and the edges "
        "are in the same units"
    )


def _with_pooled_tops(outcomes: list[Outcome]) -> list[Outcome]:
    terms: dict[str, list[tuple[int, Table, Estimate]]] = {}
    for i, outcome in enumerate(outcomes):
        if outcome.table and outcome.estimate:
            terms.setdefault(outcome.term, []).append((i, outcome.table, outcome.estimate))
    for members in terms.values():
        positions, tables, estimates = zip(*members, strict=True)
        for i, table, top in zip(positions, tables, pooled_tops(tables, estimates), strict=True):
            if not math.isnan(top[0]):
                outcomes[i] = replace(outcomes[i], table=replace(table, pooled_top=top))
    return outcomes


@dataclass(frozen=True)
class Batch:
    """Subsamples whose tables fit in one `Stack`.

    `of_top` holds the interval method's answer for each tail, for its note or its error.
    """

    outcomes: list[Outcome]
    stack: Stack
    tops: Tops | None
    of_top: list[Interval | SubsampleError]
    alpha: float
    without_means: "Batch | None" = None  # from the counts alone, if means are published

    @cached_property
    def variants(self) -> list[Distribution]:
        return variants(self.stack, self.tops, self.alpha)


def batches(
    outcomes: Sequence[Outcome], solver: Solver, *, uses_top: bool = True, compares: bool = False
) -> Iterator[Batch]:
    """Group the subsamples. Intervals for the fitted tails are computed only if `uses_top`.

    If it `compares`, a batch with published means also holds its tables without them.
    """
    kinds: dict[tuple[int, ...], list[Outcome]] = {}
    for outcome in outcomes:
        assert outcome.table is not None
        kinds.setdefault(Stack.kind(outcome.table), []).append(outcome)
    for (count, *_), alike in kinds.items():
        step = max(_BRACKETS_AT_ONCE // count, 1)
        for start in range(0, len(alike), step):
            batch = _batch(own := alike[start : start + step], solver, uses_top)
            if compares and any(table.has_means for table in batch.stack.tables):
                bare = [replace(o, table=o.table and o.table.without_means()) for o in own]
                batch = replace(batch, without_means=_batch(bare, solver, uses_top))
            yield batch


def _batch(outcomes: list[Outcome], solver: Solver, uses_top: bool) -> Batch:
    stack = Stack.of([o.table for o in outcomes if o.table], solver.fit.data.axis.origin)
    if not stack.tables[0].is_open:
        return Batch(outcomes, stack, None, [Interval()] * len(outcomes), solver.alpha)
    # Where a published mean will determine the tail, the fit is only a starting value.
    is_solved = uses_top and not stack.tables[0].sets_top
    found = _beyond_edges([o.estimate for o in outcomes if o.estimate], stack, solver, is_solved)
    of_top = [near if isinstance(near, SubsampleError) else far for near, far in found]
    sound = [[one if isinstance(one, Interval) else Interval() for one in own] for own in found]
    with np.errstate(invalid="ignore", divide="ignore"):
        return Batch(outcomes, stack, Tops.through(*zip(*sound, strict=True)), of_top, solver.alpha)


def _beyond_edges(
    estimates: list[Estimate], stack: Stack, solver: Solver, is_solved: bool
) -> list[Answers]:
    """Two quantiles beyond each table's top edge. The table caches them for later results."""
    found: list[Answers] = []
    waiting, key = {}, (solver.name, solver.alpha)
    for i, (estimate, table) in enumerate(zip(estimates, stack.tables, strict=True)):
        edge = float(table.lower[-1])
        if table.pooled_top is not None and solver.method is HONEST:
            found.append(pooled_excesses(table.pooled_top, edge - stack.origin, solver.alpha))
        elif not is_solved:
            points = (one.restore(one.fitted) for one in excess_targets(estimate, edge))
            found.append([Interval(x, x, x) for x in points])
        else:
            found.append(table.said_of_top.get(key, []))
            if not found[i]:
                waiting[i] = excess_targets(estimate, edge)
    answers = iter(solver([target for pair in waiting.values() for target in pair]))
    for i in waiting:
        found[i] = stack.tables[i].said_of_top[key] = [next(answers), next(answers)]
    return found
