"""Covariates that the user built from one another, and that so cannot change one at a time."""

from itertools import combinations_with_replacement

import numpy as np

from tailreg._core.math import Floats
from tailreg._input.covariates.design_matrix import Covariates
from tailreg._input.expression import Expression

_SURE_OVERLAP = 10  # rows that two dummies would share, were they independent
_MOST_COVARIATES, _FIRST_LOOK = 60, 300


def as_columns(covariates: Covariates) -> dict[Expression, Floats]:
    """The plain numbers, and the flags as 0 and 1."""
    found = {}
    for expression, covariate in covariates.items():
        if covariate.factor is None:
            values = np.asarray(covariate.numbers, float)
            if values.size == len(values):
                found[expression] = values.ravel()
        elif list(covariate.factor.levels) == [False, True]:
            found[expression] = covariate.factor.codes.astype(float)
    return found


def rival_dummies(columns: dict[Expression, Floats]) -> dict[Expression, list[Expression]]:
    """For each dummy, those that are never on with it, as the levels of one factor are."""
    on = {e: x == 1 for e, x in columns.items() if ((x == 0) | (x == 1)).all()}
    if len(on) < 2:
        return {}
    matrix = np.array(list(on.values()), np.float32)
    shared = matrix @ matrix.T
    is_rival = shared == 0
    is_sure = np.outer(shared.diagonal(), shared.diagonal()) >= _SURE_OVERLAP * matrix.shape[1]
    # A rare level counts if it avoids all the levels that are sure of one another.
    factor = is_rival & is_sure
    joins = ((factor @ ~is_rival) == 0) & factor.any(axis=1)[:, None]
    is_rival &= is_sure | joins | joins.T
    return {
        e: [other for other, is_so in zip(on, row, strict=True) if is_so]
        for e, row in zip(on, is_rival, strict=True)
    }


def products(columns: dict[Expression, Floats]) -> dict[Expression, str]:
    """Each square or product of other covariates, and each of those, with what was found."""
    names = list(columns)
    found: dict[Expression, str] = {}
    if not 1 < len(names) <= _MOST_COVARIATES:
        return {}
    step = max(len(columns[names[0]]) // _FIRST_LOOK, 1)
    some = np.column_stack([x[::step] for x in columns.values()])
    for i, j in combinations_with_replacement(range(len(names)), 2):
        for made in np.flatnonzero(_is_made_of(some, some[:, i], some[:, j])):
            own = [names[made], names[i], names[j]]
            values, first, second = (columns[name] for name in own)
            if made not in (i, j) and _is_made_of(values[:, None], first, second)[0]:
                said = "{!r} is computed from {!r} times {!r}".format(*(e.label for e in own))
                found |= dict.fromkeys(own, said)
    return found


def _is_made_of(values: Floats, first: Floats, second: Floats) -> np.ndarray:
    """Whether each column is a product of the two, up to their origins and single precision."""
    first, second, values = (
        (x - x.mean(axis=0)) / (x.std(axis=0) + 1e-300) for x in (first, second, values)
    )
    basis = np.column_stack([np.ones(len(first)), first, second, first * second])
    left = values - basis @ np.linalg.lstsq(basis, values, rcond=1e-10)[0]
    return np.asarray((left.std(axis=0) < 1e-5) & (values.std(axis=0) > 0.5))
