"""Run the factors of a formula as patsy would: on the frame's index, before rows are dropped."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from tailreg._core.math import Bools, Ints
from tailreg._input.columns import as_series, private_copy
from tailreg._input.dtypes import computable, is_missing, with_numpy_floats, with_plain_nan
from tailreg._input.expression import Expression
from tailreg._input.formula import Transforms, run_factor
from tailreg._input.frame import (
    Frame,
    by_label,
    by_position,
    check_length,
    frame_of,
    labels_of,
    on_index,
)
from tailreg._input.selection import Selection, rows_of


@dataclass(frozen=True)
class Evaluated:
    """A Series, or a DataFrame for a matrix, that covers the frame's rows `among`.

    `is_marked`, `contrast` and `levels` come from C().
    """

    values: Any
    among: Any = None
    transforms: Transforms = field(default_factory=dict)
    is_marked: bool = False
    contrast: Any = None
    levels: Any = None

    def on(self, selection: Selection) -> "Evaluated":
        return replace(self, values=selection.take(self.values, self.among), among=selection.kept)


@dataclass(frozen=True)
class Scope:
    """A frame with the caller's variables.

    A variable with a value for each row is treated as a column, and a result whose index is in
    another order is put in the frame's order. Neither is done if the frame `is_a_part` of the data,
    because a match would then be an accident.
    """

    frame: Frame
    outside: Mapping[str, Any]
    is_a_part: bool = False
    _borrowed: dict[str, Any] = field(default_factory=dict)

    def columns(self, expression: Expression) -> dict[str, Any]:
        """The variables of `expression` that have a value for each row."""
        columns, lookups = {}, expression.lookups
        if clash := expression.functions & expression.operands & set(self.frame.names):
            raise ValueError(
                f"{expression.code!r} uses {min(clash)!r} as a function and as a column: "
                "rename the column."
            )
        for name in sorted(expression.names - expression.functions - expression.modules):
            if name in self.frame.names or (name == expression.code and name not in self.outside):
                columns[name] = self.frame.column(name)
            elif name not in lookups and (borrowed := self._borrow(name)) is not None:
                columns[name] = borrowed
        return columns

    def drop_incomplete(self, expression: Expression, selection: Selection) -> None:
        """Drop the rows that lack a variable which `expression` needs."""
        required = expression.required
        for name, column in self.columns(expression).items():
            if name in required:
                selection.require(is_missing(column), repr(name))

    def drop_undefined(
        self, expression: Expression, found: Evaluated, selection: Selection
    ) -> None:
        """Drop the rows to which `expression` gives no value."""
        if not expression.code.isidentifier() or expression.code not in self.frame.names:
            selection.require(is_missing(found.values), repr(expression.code), found.among)
        for part in expression.hidden_parts:
            try:
                inner = self.evaluate(part, found.among, found.among)
            except ValueError:  # it has no value for each row, as x.size has not
                continue
            selection.require(is_missing(inner.values), repr(part.code), inner.among)

    def evaluate(
        self,
        expression: Expression,
        rows: Any,
        complete: Any,
        transforms: Transforms | None = None,
        *,
        is_numeric: bool = True,
    ) -> Evaluated:
        """`expression` on `rows`, or on the `complete` ones if it fails on missing values.

        Unless it names strata, plain arithmetic on floats is done in double precision.
        """
        columns = self.columns(expression)
        if isinstance(columns.get(expression.code), pd.Series):
            return Evaluated(rows_of(columns[expression.code], rows), rows)
        double = is_numeric and expression.is_arithmetic
        if expression.has_lags:  # dropping a row would change its neighbours
            complete = rows
        needed = (columns[name] for name in expression.required & columns.keys())
        has_gaps = complete is not rows and any(rows_of(is_missing(c), rows).any() for c in needed)
        if not (has_gaps and expression.is_spoilt_by_missing):
            try:
                found = self._run(expression, columns, rows, transforms, double, plain=False)
                if not (has_gaps and _is_void(found, complete)):
                    return found
            except ValueError:
                pass
        return self._run(expression, columns, complete, transforms, double, plain=True)

    def of_rows(self, rows: Ints, expression: Expression) -> "Scope":
        """Some rows of the variables of `expression`, as if they came in a new frame."""
        index = self.frame.index[rows]
        taken = {name: rows_of(column, rows) for name, column in self.columns(expression).items()}
        series = {name: column for name, column in taken.items() if column.ndim == 1}
        return Scope(Frame(frame_of(series, index)), {**self.outside, **taken}, is_a_part=True)

    def _borrow(self, name: str) -> Any:
        value, frame = self.outside.get(name), self.frame
        shape = (len(value),) if isinstance(value, list) else getattr(value, "shape", None)
        if self.is_a_part or not isinstance(shape, tuple) or shape[:1] != (len(frame),):
            return None
        if len(shape) > 1:
            return value if isinstance(value, np.ndarray) and len(shape) == 2 else None
        if name not in self._borrowed:
            self._borrowed[name] = frame.side_column(by_label(value, frame.labels), repr(name))
        return self._borrowed[name]

    def _run(
        self,
        expression: Expression,
        columns: Mapping[str, Any],
        rows: Any,
        transforms: Transforms | None,
        double: bool,
        plain: bool,
    ) -> Evaluated:
        from patsy.builtins import C

        index = self.frame.index if rows is None else self.frame.index[rows]
        may_write, functions = expression.may_write(self.outside), expression.functions
        variables = {
            name: private_copy(value) if may_write else value
            for name in (expression.names - columns.keys()) & self.outside.keys()
            if callable(value := self.outside[name]) or name not in functions
        }
        for name, column in columns.items():
            column = rows_of(column, rows)
            if isinstance(column, pd.Series):
                column = with_numpy_floats(computable(column), double=double)
                column = on_index(with_plain_nan(column) if plain else column, index)
            variables[name] = column.copy() if may_write else column
        value, learnt = run_factor(expression.code, variables, transforms)
        found = Evaluated(value, rows, learnt)
        if isinstance(value, type(C(()))):
            found = Evaluated(value.data, rows, learnt, True, value.contrast, value.levels)
        was_aligned = any(labels_of(variables[n]) is not None for n in variables.keys() - columns)
        if isinstance(found.values, pd.Series) and expression.picks_rows_by(columns):
            found = replace(found, values=found.values.array)
        values = self._in_order(found.values, repr(expression.code), rows, index, was_aligned)
        return replace(found, values=values)

    def _in_order(self, value: Any, name: str, rows: Any, index: pd.Index, aligned: bool) -> Any:
        """A result with one row for each of `rows`, whose labels are `index`."""
        own = labels_of(value) if self.frame.is_labelled else None
        is_matrix = isinstance(value, np.ndarray | pd.DataFrame) and value.ndim == 2
        value = pd.DataFrame(value) if is_matrix else as_series(value, name)
        if self.is_a_part:
            check_length(name, len(value), len(index))
        elif len(value) == len(self.frame) and (own is None or own.equals(self.frame.index)):
            return rows_of(value, rows)  # made of whole columns, as in data.x
        elif own is not None and not aligned and own.equals(pd.RangeIndex(len(index))):
            # A function that builds a new Series numbers it afresh: these are no labels.
            by_position(pd.Series(0, own), name, len(index), index)
        elif own is not None or aligned:
            value = by_label(value, index)
        check_length(name, len(value), len(index))
        return value


def _is_void(found: Evaluated, complete: Bools) -> bool:
    """Whether the complete rows are all missing or all alike, as when a mean came out NaN."""
    values = rows_of(found.values, complete if found.among is None else complete[found.among])
    first = values.iloc[:, 0] if values.ndim == 2 else values
    present = rows_of(first, ~is_missing(first))
    return len(first) > 0 and (not len(present) or bool(present.isin(present.iloc[:1]).all()))
