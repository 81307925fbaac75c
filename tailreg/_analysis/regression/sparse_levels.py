"""Whether the tail holds enough rows and clusters for each coefficient."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from tailreg._analysis.cautions import Caution
from tailreg._core.description import WHOLE_SAMPLE
from tailreg._core.math import Bools, Ints, Matrix
from tailreg._core.top import Top
from tailreg._estimators.sandwich import sum_by_unit
from tailreg._input.covariates.design_matrix import Covariates
from tailreg._input.expression import Expression

_FEWEST = 5


def check_levels(
    levels: Mapping[Expression, list[Any]], in_tail: Covariates, censored: Bools
) -> None:
    for expression in (e for e in in_tail if e in levels):
        for rows, lack in (
            (np.arange(len(censored)), "no value"),
            (np.flatnonzero(~censored), "only censored values"),
        ):
            present = set(in_tail[expression][rows].levels_in_use())
            if absent := [level for level in levels[expression] if level not in present]:
                raise ValueError(
                    f"The level {absent[0]!r} of {expression.code!r} has {lack} in the tail: "
                    "merge it with another, leave it out with subset, or use a larger k."
                )


def thin_level(in_tail: Covariates, top: Top) -> Caution | None:
    copies = None if top.frequencies is None else top.frequencies[~top.censored]
    for expression, covariate in in_tail.items():
        if covariate.factor is not None:
            codes, position = np.unique(covariate.factor.codes[~top.censored], return_inverse=True)
            sizes = np.bincount(position, copies).astype(int)
            if sizes.min() < _FEWEST:
                level = covariate.factor.levels[codes[sizes.argmin()]]
                return _caution(
                    f"The level {level!r} of {expression.code!r} has only {sizes.min()} uncensored "
                    "values in the tail, so its intervals may be too short: merge it with another"
                )
    return None


def few_units(columns: Matrix, units: Ints) -> Caution | None:
    """Flag a coefficient that few clusters determine, since its sandwich can be near zero."""
    lengths = np.linalg.norm(columns.values, axis=0)
    shares = sum_by_unit(units, np.linalg.pinv(columns.values / lengths).T ** 2)[1]
    counts = shares.sum(axis=0) ** 2 / (shares**2).sum(axis=0)
    if counts.min() >= _FEWEST - 0.5:
        return None
    name = columns.names[int(counts.argmin())]
    return _caution(
        f"The coefficient {name!r} is in effect estimated from about "
        f"{counts.min():.2g} rows or clusters in the tail, so under this design its standard "
        "error may be far too small: merge levels, drop the covariate, cluster at a finer level"
    )


def _caution(start: str) -> Caution:
    remark = (
        "Some coefficients are estimated from very few rows or clusters, so intervals may be too "
        "short"
    )
    return Caution([WHOLE_SAMPLE], remark, f"{start}, or use a larger k.")
