"""The rows and covariates of a regression: one copy of them, or one for each implicate."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from tailreg._input.copies import check_copies
from tailreg._input.covariates.covariate import Covariate
from tailreg._input.covariates.design_matrix import Covariates, DesignMatrix
from tailreg._input.expression import Expression
from tailreg._input.formula import Term
from tailreg._input.labels import warn_of_twins
from tailreg._input.reader import Reading, read_formula
from tailreg._input.request import Request
from tailreg._input.rows import Rows
from tailreg._input.sample import Sample
from tailreg._input.sources import for_each_implicate


@dataclass(frozen=True)
class Copy:
    """`columns` holds the frame's own values of what enters the model in several ways."""

    rows: Rows
    sample: Sample
    covariates: Covariates
    columns: Mapping[str, pd.Series]


@dataclass(frozen=True)
class Inputs:
    """`sources` names the columns of the frame that each factor of the formula reads."""

    copies: Sequence[Copy]
    design: DesignMatrix
    sources: Mapping[Expression, Sequence[str]]

    @staticmethod
    def read(request: Request, data: Any) -> "Inputs":
        copies, design = [], None
        sources: dict[Expression, list[str]] = {}
        requests = for_each_implicate(request, data)
        for one in requests:
            reading = read_formula(one, data, as_strata=False)
            sample = Sample(reading.rows, one.options, one.formula)
            covariates = {e: Covariate.of(found, e) for e, found in reading.factors.items()}
            if design is None:
                for e, covariate in covariates.items():
                    if covariate.factor is not None:
                        warn_of_twins(repr(e.label), covariate.levels_in_use())
                design = DesignMatrix.learn(reading, covariates)
                sources = {e: list(_columns(reading, e)) for e in covariates}
            else:
                covariates |= _as_first_learnt(reading, design)
            columns = {
                name: reading.selection.take(column).reset_index(drop=True).copy()
                for e, covariate in covariates.items()
                if is_entangled(e, covariate, sources)
                for name, column in _columns(reading, e).items()
            }
            copies.append(Copy(reading.rows, sample, covariates, columns))
        check_copies([one.implicate for one in requests], [copy.rows for copy in copies])
        assert design is not None
        return Inputs(copies, design, sources)


def _columns(reading: Reading, expression: Expression) -> dict[str, pd.Series]:
    found = reading.scope.columns(expression)
    return {name: column for name, column in found.items() if isinstance(column, pd.Series)}


def is_entangled(
    expression: Expression, covariate: Covariate, sources: Mapping[Expression, Sequence[str]]
) -> bool:
    """Whether it cannot change on its own: a spline, or x beside its square."""
    if covariate.numbers is not None and covariate.numbers.shape[1] > 1:
        return True
    own = set(sources[expression])
    return any(own.intersection(names) for e, names in sources.items() if e != expression)


def _as_first_learnt(reading: Reading, design: DesignMatrix) -> dict[Expression, Covariate]:
    """Coefficients can be pooled only if center() or bs() means the same in every implicate."""
    kept = reading.selection.kept
    return {
        e: Covariate.of(reading.scope.evaluate(e, kept, kept, learnt), e)
        for e, learnt in design.transforms.items()
        if learnt
    }


def with_terms(
    request: Request, name: str, text: Any, caller: Mapping[str, Any]
) -> tuple[Request, list[Term]]:
    """The terms of the argument `name`, and the request that reads them too."""
    if not isinstance(text, str) or not text.strip() or "~" in text.lstrip()[1:]:
        raise ValueError(
            f"{name}={text!r}: give the right side of a formula, such as 'age + sex' or '1'."
        )
    formula = f"{request.response.code} ~ {text.lstrip().removeprefix('~')}"
    own = Request.parse(formula, None, None, request.options, {**caller, **request.outside})
    outside = {**own.outside, **request.outside}
    return replace(request, terms=[*request.terms, *own.terms], outside=outside), own.terms
