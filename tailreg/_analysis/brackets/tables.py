"""The table behind each fitted subsample, and the tail that goes beyond its top edge."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tailreg._analysis.fit import Outcome
from tailreg._analysis.solver import Solver
from tailreg._core.batch import attempt, reason
from tailreg._core.description import Description
from tailreg._core.errors import DataWarning, SubsampleError
from tailreg._core.estimate import Estimate
from tailreg._core.tail import Tail
from tailreg._estimators.brackets.stack import Stack
from tailreg._estimators.brackets.table import Table
from tailreg._intervals.brackets.top import Tops, excess_targets
from tailreg._intervals.interval import Answers, Interval, joined

# With 17 knots each, this many brackets make arrays that fit the cache.
_BRACKETS_AT_ONCE = 4096
_NO_MEAN = "known_mean is missing in some or all rows, so no mean is matched"


def with_tables(outcomes: list[Outcome], tails: Sequence[Tail], data: Description) -> list[Outcome]:
    """A subsample fails if its brackets cannot have its means."""

    def with_table(outcome: Outcome, tail: Tail) -> Outcome:
        if outcome.estimate is None:
            return outcome
        table = attempt(Table.of, tail, data)
        if isinstance(table, SubsampleError):
            return replace(outcome, estimate=None, note=reason(table))
        if "known_mean" in data.features and math.isnan(table.known_mean):
            note = joined(outcome.note, _NO_MEAN)
            estimate = replace(outcome.estimate, note=note, warning=DataWarning)
            outcome = replace(outcome, estimate=estimate, note=note)
        return replace(outcome, table=table)

    return list(map(with_table, outcomes, tails)) if "bracket_end" in data.features else outcomes


class Batch(NamedTuple):
    """Subsamples whose tables stack. `of_top` has what the interval method said of each tail."""

    outcomes: list[Outcome]
    stack: Stack
    tops: Tops | None
    of_top: list[Interval | SubsampleError]


def batches(
    outcomes: Sequence[Outcome], solver: Solver, *, uses_top: bool = True
) -> Iterator[Batch]:
    """Unless the results may draw on the fitted tails, their intervals are spared."""
    kinds: dict[tuple[int, ...], list[Outcome]] = {}
    for outcome in outcomes:
        assert outcome.table is not None
        kinds.setdefault(Stack.kind(outcome.table), []).append(outcome)
    for (count, *_), alike in kinds.items():
        step = max(_BRACKETS_AT_ONCE // count, 1)
        for start in range(0, len(alike), step):
            yield _batch(alike[start : start + step], solver, uses_top)


def _batch(outcomes: list[Outcome], solver: Solver, uses_top: bool) -> Batch:
    stack = Stack.of([o.table for o in outcomes if o.table], solver.fit.data.axis.origin)
    if not stack.tables[0].is_open:
        return Batch(outcomes, stack, None, [Interval()] * len(outcomes))
    pairs = list(zip([o.estimate for o in outcomes if o.estimate], stack.tables, strict=True))
    # Where a published mean will set the tail, the fit is only a start.
    is_solved = uses_top and not stack.tables[0].sets_top
    found = _solved(pairs, solver) if is_solved else [_estimated(*pair) for pair in pairs]
    of_top = [near if isinstance(near, SubsampleError) else far for near, far in found]
    sound = [[one if isinstance(one, Interval) else Interval() for one in own] for own in found]
    with np.errstate(invalid="ignore", divide="ignore"):
        return Batch(outcomes, stack, Tops.through(*zip(*sound, strict=True)), of_top)


def _solved(pairs: list[tuple[Estimate, Table]], solver: Solver) -> list[Answers]:
    """Each table's two quantiles beyond its top edge. A table remembers them for later results."""
    keys = [(solver.name, solver.alpha, estimate.xi, estimate.scale) for estimate, _ in pairs]
    new = [
        (*pair, key)
        for pair, key in zip(pairs, keys, strict=True)
        if key not in pair[1].said_of_top
    ]
    found = solver(
        [t for estimate, table, _ in new for t in excess_targets(estimate, table.lower[-1])]
    )
    for i, (_, table, key) in enumerate(new):
        table.said_of_top[key] = found[2 * i : 2 * i + 2]
    return [table.said_of_top[key] for (_, table), key in zip(pairs, keys, strict=True)]


def _estimated(estimate: Estimate, table: Table) -> Answers:
    targets = excess_targets(estimate, table.lower[-1])
    return [Interval(x, x, x) for x in (target.restore(target.fitted) for target in targets)]
