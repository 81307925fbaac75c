"""The columns that describe a sampling design, or rows that stand for many, as arrays."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tailreg._core.math import Bools, Floats, Ints
from tailreg._core.top import SIMPLE, SurveyDesign
from tailreg._input.columns import to_floats
from tailreg._input.dtypes import is_missing
from tailreg._input.options import DataOptions
from tailreg._input.replicates import read_replicates
from tailreg._input.selection import Selection, rows_of


@dataclass(frozen=True)
class Survey:
    """For each row in use, or None. Rows with clusters or strata always have weights.

    `replicates` has a row for each replicate.
    """

    weights: Floats | None = None
    clusters: Ints | None = None
    strata: Ints | None = None
    replicates: Floats | None = None
    frequencies: Floats | None = None
    design: SurveyDesign = SIMPLE

    @staticmethod
    def of(
        columns: Mapping[str, pd.Series],
        options: DataOptions,
        selection: Selection,
        drawn: Bools | None,
    ) -> "Survey":
        """`drawn` marks the whole sample, of which the rows in use may be a domain."""

        def floats(role: str) -> Floats | None:
            return (
                np.array(to_floats(selection.take(columns[role]), role))
                if role in columns
                else None
            )

        weights, frequencies = floats("weights"), floats("counts")
        clusters = strata = sizes = replicates = None
        if "survey_strata" in columns:
            strata, clusters, sizes = _stratified(columns, selection, drawn, options.lonely_psu)
        elif "cluster" in columns:
            clusters = pd.factorize(selection.take(columns["cluster"]))[0]
        if weights is None and not (clusters is None and strata is None):
            weights = np.ones(selection.n_kept)
        if (factors := options.replicate_factors) is not None and weights is not None:
            replicates = read_replicates(columns, selection, weights, factors)
        design = SurveyDesign(sizes, factors, options.lonely_psu).in_domain(strata)
        return Survey(weights, clusters, strata, replicates, frequencies, design)


def drop_weightless(columns: Mapping[str, pd.Series], selection: Selection) -> int:
    """Drop the rows of weight or count zero, and count them."""
    for role in columns.keys() & {"weights", "counts"}:
        sizes = to_floats(selection.take(columns[role]), role, infinite=True)
        if len(bad := sizes[(sizes < 0) | np.isinf(sizes)]):
            raise ValueError(f"{role} holds {bad[0]:g}: give finite {role} of zero or more.")
        if role == "counts" and "bracket_end" not in columns and len(bad := sizes[sizes % 1 != 0]):
            raise ValueError(
                f"counts holds {bad[0]:g}: give whole numbers of people, or give it as weights."
            )
        return selection.restrict(sizes > 0, selection.kept)
    return 0


def choose_implicate(columns: Mapping[str, pd.Series], level: Any, selection: Selection) -> None:
    """Keep one copy of the data, and the rows of no copy, which will be counted as missing."""
    if "implicate" in columns:
        column = columns["implicate"]
        selection.restrict(column.isin([level]).to_numpy(bool) | is_missing(column))


def _stratified(
    columns: Mapping[str, pd.Series], selection: Selection, drawn: Bools | None, lonely_psu: str
) -> tuple[Ints, Ints | None, Ints]:
    """Each row's stratum and cluster, and each stratum's size. Labels of clusters may repeat."""
    strata, labels = pd.factorize(rows_of(columns["survey_strata"], drawn))
    units = np.arange(len(strata))
    if "cluster" in columns:
        units = pd.factorize(rows_of(columns["cluster"], drawn))[0]
    is_known = (strata >= 0) & (units >= 0)
    _, first, units = np.unique(
        np.where(is_known, units.astype(np.int64) * len(labels) + strata, -1), True, True
    )
    sizes = np.bincount(strata[first[is_known[first]]], minlength=len(labels))
    strata, units = selection.take(strata, drawn), selection.take(units, drawn)
    if lonely_psu == "fail" and len(lonely := np.unique(strata[sizes[strata] < 2])):
        unit = "cluster" if "cluster" in columns else "row"
        others = {1: "", 2: ", as does one other"}.get(
            len(lonely), f", as do {len(lonely) - 1:,} others"
        )
        raise ValueError(
            f"The stratum {labels.tolist()[lonely[0]]!r} of survey_strata has only one {unit}"
            f"{others}, so its variance cannot be measured. If you filtered the frame, pass all of "
            "it and use subset. Otherwise merge it with a similar stratum, or give lonely_psu: "
            "'adjust' is the cautious choice, and the others are 'average' and 'certainty'."
        )
    return strata, units if "cluster" in columns else None, sizes
