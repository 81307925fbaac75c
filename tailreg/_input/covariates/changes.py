"""What it means to change one covariate in every row, and leave the others as they are."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from tailreg._core.checks import check_number, listed
from tailreg._core.math import Floats
from tailreg._input.columns import sorted_levels
from tailreg._input.covariates import handmade
from tailreg._input.covariates.covariate import Covariate
from tailreg._input.covariates.design_matrix import Covariates
from tailreg._input.covariates.inputs import Copy, Inputs, is_entangled
from tailreg._input.dtypes import computable
from tailreg._input.expression import Expression

_MOST_LEVELS = 200
_MOST_PAST_EDGE = 0.1
# The covariates that take new values in one copy of the data.
Setting = Callable[[Copy], Covariates]


@dataclass(frozen=True)
class Change:
    """One that `is_step` raises a number, and any other goes from one level to another."""

    covariate: str
    label: str
    before: Setting
    after: Setting
    note: str = ""
    is_step: bool = False


def changes(inputs: Inputs, per: Any = None) -> list[Change]:
    """`per` gives some numeric covariates a step of the user's own."""
    if not isinstance(per, Mapping | None):
        raise ValueError(f"per={per!r}: give a dict of steps by covariate, such as {{'age': 10}}.")
    steps = {name: check_number(f"per[{name!r}]", step, 0) for name, step in (per or {}).items()}
    found = list(_changes(inputs, steps))
    numeric = [change.covariate for change in found if change.is_step]
    if unknown := [name for name in steps if name not in numeric]:
        remedy = f"choose from {listed(numeric)}" if numeric else "leave per out"
        raise ValueError(
            f"per names {unknown[0]!r}, which is not a numeric covariate with more than two "
            f"values: {remedy}."
        )
    return found


def _changes(inputs: Inputs, steps: Mapping[str, float]) -> Iterator[Change]:
    """A factor of the formula changes as such if it can, and else through the frame's columns."""
    first, done = inputs.copies[0], set()
    free = {e: c for e, c in first.covariates.items() if not is_entangled(e, c, inputs.sources)}
    columns = handmade.as_columns(free)
    rivals, products = handmade.rival_dummies(columns), handmade.products(columns)
    for expression in first.covariates:
        if expression in products:
            refuse = partial(_made_by_hand, products[expression])
            yield Change(expression.label, "", refuse, refuse)
            continue
        if expression in free:
            for change in _of_factor(inputs, expression, steps.get(expression.label)):
                yield _with_others_off(change, rivals.get(expression, []))
            continue
        if not inputs.sources[expression]:
            yield Change(expression.label, "", _no_column, _no_column)
        for name in inputs.sources[expression]:
            if name not in done:
                done.add(name)
                yield from _of_column(inputs, name, steps.get(name))


def _made_by_hand(found: str, copy: Copy) -> Covariates:
    raise ValueError(
        f"{found}, so it cannot change alone: write it in the formula, as I(x**2) or x:z"
    )


def _with_others_off(change: Change, rivals: list[Expression]) -> Change:
    """Dummies that exclude one another are compared with the rows that have none of them."""

    def off(setting: Setting, copy: Copy) -> Covariates:
        found = dict(setting(copy))
        for expression in rivals:
            own = copy.covariates[expression]
            if own.factor is None:
                found[expression] = Covariate(0 * np.asarray(own.numbers))
            else:
                found[expression] = replace(
                    own, factor=replace(own.factor, codes=0 * own.factor.codes)
                )
        return found

    if not rivals:
        return change
    before, after = partial(off, change.before), partial(off, change.after)
    note = "dummies that never occur together are taken as the levels of one factor"
    return replace(change, before=before, after=after, note=note)


def _no_column(copy: Copy) -> Covariates:
    raise ValueError("it has several columns and none of the frame's: give each its own term")


def _of_factor(inputs: Inputs, expression: Expression, step: float | None) -> Iterator[Change]:
    def at_level(level: Any, copy: Copy) -> Covariates:
        own = copy.covariates[expression]
        assert own.factor is not None
        codes = np.full(len(own.factor.codes), own.factor.levels.index(level))
        return {expression: replace(own, factor=replace(own.factor, codes=codes))}

    def moved(move: Callable[[Floats], Floats], copy: Copy) -> Covariates:
        return {expression: Covariate(move(np.asarray(copy.covariates[expression].numbers)))}

    if (levels := inputs.design.levels.get(expression)) is not None:
        contrast = inputs.copies[0].covariates[expression].contrast
        yield from _between(expression.label, levels, _reference(levels, contrast), at_level)
    else:
        values = [np.asarray(copy.covariates[expression].numbers) for copy in inputs.copies]
        yield _step_up(expression.label, np.concatenate(values), moved, step)


def _of_column(inputs: Inputs, name: str, step: float | None) -> Iterator[Change]:
    readers = [e for e, names in inputs.sources.items() if name in names]

    def given(values: Any, copy: Copy) -> Covariates:
        frame = {**copy.columns, name: values}
        cases = inputs.design.new_covariates(frame, readers)
        if len(cases.rows) < len(values):
            raise ValueError(f"the formula has no value for some rows once {name!r} changes")
        return cases.covariates

    def at_level(level: Any, copy: Copy) -> Covariates:
        own = copy.columns[name]
        return given(pd.Series([level] * len(own), dtype=own.dtype), copy)

    def moved(move: Callable[[Floats], Floats], copy: Copy) -> Covariates:
        return given(move(computable(copy.columns[name]).to_numpy(float)), copy)

    column = pd.concat([copy.columns[name] for copy in inputs.copies]).dropna()
    if computable(column).dtype.kind in "iuf":
        values = computable(column).to_numpy(float)
        change = _step_up(name, values, moved, step)
        yield replace(change, note=_on_reach(name, values, step)) if step else change
    else:
        yield from _between(name, sorted_levels(column.unique().tolist()), 0, at_level)


def _on_reach(name: str, values: Floats, step: float) -> str:
    """A curve in a covariate is poorly known near the end of its range."""
    edge = float(np.quantile(values, 0.99))
    if (share := np.mean(values + step > edge)) < _MOST_PAST_EDGE or edge == values.max():
        return ""
    return (
        f"the step takes {share:.0%} of the rows past {edge:.4g}, the 99th percentile of {name}, "
        "where its curve rests on few rows: use a smaller step, or bands of it as a factor"
    )


def _between(
    name: str, levels: list[Any], reference: int, at_level: Callable[[Any, Copy], Covariates]
) -> Iterator[Change]:
    if len(levels) > _MOST_LEVELS:
        raise ValueError(
            f"{name!r} has {len(levels):,} levels, and effects takes at most {_MOST_LEVELS}: "
            "merge levels, or ask quantile or tail_probability about the rows that matter."
        )
    base = levels[reference]
    for level in levels:
        if level != base:
            yield Change(
                name, f"{level} vs {base}", partial(at_level, base), partial(at_level, level)
            )


def _reference(levels: list[Any], contrast: Any) -> int:
    """As patsy's Treatment reads it: a level, or else a position."""
    given = getattr(contrast, "reference", None)
    return 0 if given is None else levels.index(given) if given in levels else int(given)


def _step_up(
    name: str, values: Floats, moved: Callable[..., Covariates], given: float | None
) -> Change:
    """By default one unit, or a power of ten within the range. No row passes the largest value."""
    low, high = float(values.min()), float(values.max())
    if is_step := not ((values == low) | (values == high)).all():
        step = given or min(10.0 ** math.floor(math.log10(high - low)), 1.0)
        label = f"+{step:g}"
    else:
        step, label = high - low, f"{high:g} vs {low:g}"
    if step > high - low:
        raise ValueError(
            f"per[{name!r}]={step:g} is more than the range of {name!r}, from {low:g} to "
            f"{high:g}: give a smaller step."
        )
    before = partial(moved, lambda own: np.clip(own, low, max(high - step, low)))
    after = partial(moved, lambda own: np.minimum(own + step, high))
    return Change(name, label, before, after, is_step=is_step)
