"""The table behind each fitted subsample, and the tail that goes beyond its top edge."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tailreg._analysis.fit import Outcome
from tailreg._analysis.lorenz import Solver
from tailreg._core.batch import attempt, reason
from tailreg._core.description import Description
from tailreg._core.errors import DataWarning, SubsampleError
from tailreg._core.tail import Tail
from tailreg._estimators.brackets.stack import Stack
from tailreg._estimators.brackets.table import Table
from tailreg._intervals.brackets.top import Tops, excess_targets
from tailreg._intervals.interval import Answers, Interval, joined
from tailreg._intervals.targets.target import Target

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


def batches(outcomes: Sequence[Outcome], data: Description, solve: Solver) -> Iterator[Batch]:
    kinds: dict[tuple[int, ...], list[Outcome]] = {}
    for outcome in outcomes:
        assert outcome.table is not None
        kinds.setdefault(Stack.kind(outcome.table), []).append(outcome)
    for (count, *_), alike in kinds.items():
        step = max(_BRACKETS_AT_ONCE // count, 1)
        for start in range(0, len(alike), step):
            yield _batch(alike[start : start + step], data, solve)


def _batch(outcomes: list[Outcome], data: Description, solve: Solver) -> Batch:
    stack = Stack.of([o.table for o in outcomes if o.table], data.axis.origin)
    estimates, edges = [o.estimate for o in outcomes if o.estimate], stack.edge[:, 0]
    first = stack.tables[0]
    if not first.is_open:
        return Batch(outcomes, stack, None, [Interval()] * len(outcomes))
    targets = [t for pair in zip(estimates, edges, strict=True) for t in excess_targets(*pair)]
    found = (_estimates_alone if first.sets_top else solve)(targets)
    pairs = zip(found[::2], found[1::2], strict=True)
    of_top = [near if isinstance(near, SubsampleError) else far for near, far in pairs]
    sound = [one if isinstance(one, Interval) else Interval() for one in found]
    with np.errstate(invalid="ignore", divide="ignore"):
        return Batch(outcomes, stack, Tops.through(sound[::2], sound[1::2]), of_top)


def _estimates_alone(targets: Sequence[Target]) -> Answers:
    """Where a published mean will set the tail, the fit is only a start."""
    return [Interval(x, x, x) for x in (target.restore(target.fitted) for target in targets)]
