"""The right side of a regression formula as a design matrix.

patsy builds the matrix, but what it learnt from the data (levels, and transforms such as center or
bs) is kept here, because its own record cannot be pickled.
"""

import importlib
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tailreg._core.checks import listed
from tailreg._core.math import Ints, Matrix
from tailreg._input.columns import private_copy
from tailreg._input.covariates.covariate import Covariate
from tailreg._input.evaluation import Scope
from tailreg._input.expression import Expression
from tailreg._input.formula import Term, Transforms, formula_error
from tailreg._input.frame import Frame
from tailreg._input.reader import Reading
from tailreg._input.selection import Selection
from tailreg._input.strata import plain_level

Covariates = Mapping[Expression, Covariate]
_MOST_CELLS = 500_000_000


class Cases(NamedTuple):
    """The covariates of the complete `rows` of a frame with these `labels`."""

    covariates: Covariates
    rows: Ints
    labels: pd.Index


def factors_of(terms: Sequence[Term]) -> list[Expression]:
    return list(dict.fromkeys(factor for term in terms for factor in term))


@dataclass(frozen=True)
class _Module:
    """A module that the formula uses, by name, since modules do not pickle."""

    name: str


@dataclass(frozen=True)
class DesignMatrix:
    """All that is needed to build the same columns from another frame.

    `borrowed` names the caller's variables that held the fitted rows, and so are not kept.
    """

    transforms: Mapping[Expression, Transforms]
    levels: Mapping[Expression, list[Any]]
    outside: Mapping[str, Any]
    borrowed: Sequence[str]
    unrepeatable: Sequence[str]

    @staticmethod
    def learn(reading: Reading, covariates: Covariates) -> "DesignMatrix":
        scope, factors = reading.scope, reading.factors
        outside: dict[str, Any] = {}
        borrowed = []
        for expression in factors:
            columns = scope.columns(expression)
            for name in sorted(expression.names & scope.outside.keys()):
                value = scope.outside[name]
                is_whole_frame = isinstance(value, pd.DataFrame) and len(value) == len(scope.frame)
                if name in columns or (is_whole_frame and name not in expression.lookups):
                    borrowed += [] if name in scope.frame.names else [name]
                elif isinstance(value, ModuleType):
                    outside[name] = _Module(value.__name__)
                else:
                    outside[name] = private_copy(value)
        unrepeatable = [
            e.code for e, c in covariates.items() if c.depends_on_other_rows(e, factors[e], scope)
        ]
        return DesignMatrix(
            {e: found.transforms for e, found in factors.items()},
            {e: c.levels_in_use() for e, c in covariates.items() if c.factor},
            {} if unrepeatable else outside,
            borrowed,
            unrepeatable,
        )

    def matrix(
        self,
        terms: Sequence[Term],
        covariates: Covariates,
        n_rows: int,
        only: Collection[Expression] | None = None,
    ) -> Matrix:
        """The columns of `terms`, or `only` those in which some factors take part."""
        import patsy

        self.check_size(terms, covariates, n_rows)
        data = {e.code: self._for_patsy(e, covariates[e]) for e in factors_of(terms)}
        if not data:
            size = int(only is None)
            return Matrix(np.ones((n_rows, size)), ["Intercept"] * size, np.arange(size))
        theirs = {patsy.Term([patsy.LookupFactor(e.code) for e in term]): term for term in terms}
        try:
            (whole,) = patsy.design_matrix_builders(
                [list(theirs)], lambda: iter([data]), patsy.EvalEnvironment([]), "raise"
            )
            wanted = [t for t in whole.terms if only is None or set(theirs[t]) & set(only)]
            if not wanted:
                return Matrix(np.ones((n_rows, 0)), [], np.arange(0))
            info = whole.subset(wanted)
            # No row is missing, and patsy's search for one would take most of the time.
            unchecked = patsy.NAAction("raise", NA_types=[])
            (values,) = patsy.build_design_matrices([info], data, unchecked)
        except patsy.PatsyError as error:
            raise formula_error(" + ".join(data), error) from error
        positions = np.r_[tuple(whole.term_slices[term] for term in wanted)]
        return Matrix(np.asarray(values), info.column_names, positions)

    def check_size(self, terms: Sequence[Term], covariates: Covariates, n_rows: int) -> None:
        def width(expression: Expression) -> int:
            numbers = covariates[expression].numbers
            return len(self.levels.get(expression, [0])) if numbers is None else numbers.shape[1]

        columns = sum(math.prod(map(width, term)) for term in terms)
        if columns * n_rows > _MOST_CELLS:
            raise ValueError(
                f"The terms give up to {columns:,} columns for {n_rows:,} rows, and the limit is "
                f"{_MOST_CELLS:,} cells: merge levels or drop terms, if only from rate, or fit "
                "TailIndexModel by subsample."
            )

    def new_covariates(self, data: Any, wanted: Sequence[Expression]) -> Cases:
        """Those `wanted`, in the complete rows of a new frame."""
        frame = Frame(data)
        self._check_repeatable(frame)
        outside = {
            name: importlib.import_module(value.name) if isinstance(value, _Module) else value
            for name, value in self.outside.items()
        }
        scope, selection = Scope(frame, outside, is_a_part=True), Selection(len(frame), "drop")
        for expression in wanted:
            scope.drop_incomplete(expression, selection)
        # Each row is known to stand alone, so the incomplete ones need not be evaluated.
        complete, factors = selection.kept, {}
        for expression in wanted if selection.n_kept else ():
            learnt = self.transforms[expression]
            factors[expression] = scope.evaluate(expression, complete, complete, learnt)
            scope.drop_undefined(expression, factors[expression], selection)
        if not selection.n_kept:
            raise ValueError(
                "The new frame has no row with every covariate: fill the missing ones."
            )
        covariates = {
            e: Covariate.of(found.on(selection), e, as_factor=e in self.levels)
            for e, found in factors.items()
        }
        return Cases(covariates, selection.take(np.arange(len(frame))), frame.index)

    def _check_repeatable(self, frame: Frame) -> None:
        if absent := [name for name in self.borrowed if name not in frame.names]:
            raise ValueError(
                f"The formula takes {absent[0]!r} from outside the frame, so a new frame cannot "
                "give its values. Refit with them as columns of the frame."
            )
        if self.unrepeatable:
            raise ValueError(
                f"{self.unrepeatable[0]!r} depends on the other rows, so it would mean something "
                "else in a new frame. Refit with center(), standardize() or constants, or with it "
                "as a column."
            )

    def _for_patsy(self, expression: Expression, covariate: Covariate) -> Any:
        import patsy

        levels = self.levels.get(expression)
        if levels is None and covariate.factor is not None:
            raise ValueError(
                f"{expression.code!r} was numeric in the fit, and now holds "
                f"{covariate.levels_in_use()[0]!r}: give numbers."
            )
        if levels is None:
            return covariate.numbers
        factor = covariate.factor
        assert factor is not None
        position = {level: i for i, level in enumerate(levels)}
        codes = np.array([position.get(level, -1) for level in factor.levels])[factor.codes]
        if (codes < 0).any():
            unseen = plain_level(factor.levels[factor.codes[codes.argmin()]])
            raise ValueError(
                f"{expression.code!r} has the category {unseen!r}, which the fit has not seen: "
                f"use {listed(levels[:20])}."
            )
        categories = pd.Index(levels, dtype=object, tupleize_cols=False)
        return patsy.builtins.C(pd.Categorical.from_codes(codes, categories), covariate.contrast)
