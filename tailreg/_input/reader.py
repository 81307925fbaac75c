"""From a frame and a formula, or from arrays, to clean `Rows`.

The subset is taken first, as in statsmodels. The formula is evaluated on all of it, and only then
are rows dropped and values converted.
"""

from collections.abc import Callable, Hashable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from tailreg._core.description import Dropped
from tailreg._core.errors import quietly
from tailreg._core.math import Bools, Floats, Ints
from tailreg._input import strata
from tailreg._input.blanks import drop_blanks, warn_of_blanks
from tailreg._input.columns import Factor, as_series, floats_or_nan, to_factor, to_floats
from tailreg._input.dtypes import computable, is_missing, is_single_precision
from tailreg._input.evaluation import Evaluated, Scope
from tailreg._input.expression import Expression
from tailreg._input.formula import Term
from tailreg._input.frame import Frame, by_position, labels_of
from tailreg._input.labels import warn_of_twins
from tailreg._input.options import DataOptions
from tailreg._input.placement import Placement
from tailreg._input.query import chosen_rows
from tailreg._input.request import Request
from tailreg._input.response import Column, to_rows
from tailreg._input.rows import Rows
from tailreg._input.scales import check_scales
from tailreg._input.selection import Selection, rows_of
from tailreg._input.subtotals import subtotals_among
from tailreg._input.survey import Survey, choose_implicate, drop_weightless


@dataclass(frozen=True)
class Reading:
    """A frame's `rows` as one sample, and the right side's `factors` in those rows."""

    rows: Rows
    factors: dict[Expression, Evaluated]
    scope: Scope
    selection: Selection


def read_formula(request: Request, data: Any, *, as_strata: bool) -> Reading:
    frame = Frame(data)
    scope = Scope(frame, request.outside, request.is_a_part)
    selection, outside_subset = Selection(len(frame), request.options.missing), 0
    columns = {role: frame.side_column(c, role) for role, c in request.options.columns.items()}
    choose_implicate(columns, request.implicate, selection)
    drawn = selection.kept
    if request.subset is not None:
        chosen = chosen_rows(frame, request.subset, "subset", request.outside)
        outside_subset = selection.restrict(chosen)
    subset = selection.kept

    in_brackets = "bracket_end" in columns  # where one edge is missing, the bracket is open
    for expression in request.factors if in_brackets else request.expressions:
        scope.drop_incomplete(expression, selection)
    blanks = drop_blanks(columns, selection)
    complete, missing = selection.kept, selection.n_missing

    response = scope.evaluate(request.response, subset, complete)
    response = replace(response, values=as_series(response.values, repr(request.response.code)))
    # Splines fail on no rows, which would hide the error that says where the rows went.
    wanted = request.factors if as_strata or selection.n_kept else []
    factors = {e: scope.evaluate(e, subset, complete, is_numeric=not as_strata) for e in wanted}
    if in_brackets:
        _require_an_edge(response.on(selection).values, columns["bracket_end"], selection)
        missing = selection.n_missing
    for expression, found in (
        *factors.items(),
        *[(request.response, response)] * (not in_brackets),
    ):
        scope.drop_undefined(expression, found, selection)
    undefined = selection.n_missing - missing
    dropped = Dropped(outside_subset, missing, drop_weightless(columns, selection), undefined)

    def tables() -> Ints:
        with quietly():  # the conditions give their warnings when the subsamples are made
            conditions = (request.subsamples or {}).values()
            masks = [chosen_rows(frame, own, "subsamples", request.outside) for own in conditions]
        labels = [found.on(selection).values for found in factors.values()]
        return _tables([*labels, *map(selection.take, masks)], selection.n_kept)

    name, sources = request.response.label, scope.columns(request.response)
    if not request.is_a_part:
        _warn_of_columns(columns, blanks, selection)
        _check_scales(request, sources, response.on(selection).values, columns, selection)
    subtotals = _drop_subtotals(
        response.on(selection).values, repr(name), columns, selection, tables
    )
    dropped = replace(dropped, subtotals=subtotals)

    kept, placement = selection.kept, Placement()
    if not request.is_a_part:
        others = None if kept is None else _other_responses(scope, request.response, response, kept)
        placement = Placement(_own(frame.labels), kept, others)
    rows = to_rows(
        name,
        response.on(selection).values,
        _kept(columns, selection),
        Survey.of(columns, request.options, selection, drawn),
        request.options,
        dropped,
        any(is_single_precision(source) for source in (response.values, *sources.values())),
        placement,
        tables,
        is_log=request.response.is_log,
    )
    rows = replace(rows, blanks=blanks)
    return Reading(rows, {e: found.on(selection) for e, found in factors.items()}, scope, selection)


def read_frame(request: Request, data: Any) -> Rows:
    """The rows of one in-memory frame, partitioned by the formula's terms or by `subsamples`."""
    reading = read_formula(request, data, as_strata=True)
    factors = {e: _as_strata(e, found) for e, found in reading.factors.items()}

    def named(label: Hashable, condition: Any) -> strata.Partition:
        role = f"subsamples[{label!r}]"
        mask = chosen_rows(reading.scope.frame, condition, role, request.outside)
        return strata.named_subsample(label, reading.selection.take(mask))

    def cells(term: Term) -> strata.Partition:
        if not term:
            return strata.whole_sample()
        return strata.crossed([e.label for e in term], [factors[e] for e in term])

    if request.subsamples is None:
        return replace(reading.rows, partitions=[cells(term) for term in request.terms])
    return replace(reading.rows, partitions=[named(*item) for item in request.subsamples.items()])


def read_arrays(endog: Any, groups: Any, options: DataOptions, implicate: Any = None) -> Rows:
    """The rows of an array, as one sample or partitioned by `groups`."""
    # Wrapping plain floats in a Series would take a twentieth of a small fit's time.
    is_plain = type(endog) is np.ndarray and endog.ndim == 1 and endog.dtype == np.float64
    response: Any = endog if is_plain else as_series(endog, "endog")
    index = None if is_plain else labels_of(endog)
    name = str(getattr(endog, "name", None) or "y")
    selection = Selection(len(response), options.missing)
    columns = {r: by_position(c, r, len(response), index) for r, c in options.columns.items()}
    choose_implicate(columns, implicate, selection)
    drawn = selection.kept
    if groups is not None:
        groups = by_position(groups, "groups", len(response), index)
        selection.require(is_missing(groups), "groups")
    if "bracket_end" in columns:
        _require_an_edge(selection.take(response), columns["bracket_end"], selection)
    else:
        selection.require(is_missing(response), repr(name))
    _warn_of_columns(columns, drop_blanks(columns, selection), selection)
    dropped = Dropped(0, selection.n_missing, drop_weightless(columns, selection))

    def tables() -> Ints:
        return _tables([] if groups is None else [selection.take(groups)], selection.n_kept)

    subtotals = _drop_subtotals(selection.take(response), repr(name), columns, selection, tables)
    kept = selection.kept
    others = None if kept is None else floats_or_nan(as_series(rows_of(response, ~kept), name))
    rows = to_rows(
        name,
        selection.take(response),
        _kept(columns, selection),
        Survey.of(columns, options, selection, drawn),
        options,
        replace(dropped, subtotals=subtotals),
        is_single_precision(response),
        Placement(_own(index), kept, others),
        tables,
    )
    if groups is None:
        return rows
    return replace(rows, partitions=[strata.crossed(None, [to_factor(selection.take(groups))])])


def _tables(labels: Iterable[Any], n_rows: int) -> Ints:
    """A number for each combination of the labels, which are columns or matrices."""
    tables = np.zeros(n_rows, np.int64)
    for _, column in (one for own in labels for one in pd.DataFrame(own).items()):
        codes, distinct = pd.factorize(column, use_na_sentinel=False)
        tables = pd.factorize(tables * len(distinct) + codes)[0]
    return tables


def _drop_subtotals(
    starts: Any,
    name: str,
    columns: Mapping[str, pd.Series],
    selection: Selection,
    tables: Callable[[], Ints],
) -> int:
    """`starts` covers the rows kept. Count the rows that are dropped."""
    role = "counts" if "counts" in columns else "weights"
    if not {"bracket_end", role} <= columns.keys() or not selection.n_kept:
        return 0
    ends, sizes = (
        to_floats(selection.take(columns[own]), own, infinite=True) for own in ("bracket_end", role)
    )
    found = subtotals_among(to_floats(starts, name, infinite=True), ends, sizes, tables(), role)
    return selection.restrict(~found, selection.kept)


def _warn_of_columns(
    columns: Mapping[str, pd.Series], blanks: Mapping[str, int], selection: Selection
) -> None:
    warn_of_blanks(blanks)
    for role in ("cluster", "survey_strata"):
        if role in columns and columns[role].dtype.kind not in "iufbM":
            labels = selection.take(columns[role]).unique().tolist()
            warn_of_twins(role, labels, minds_case=role == "cluster")


def _check_scales(
    request: Request,
    sources: Mapping[str, Any],
    values: pd.Series,
    columns: Mapping[str, pd.Series],
    selection: Selection,
) -> None:
    """Compare the options with each column that the response transforms."""
    code = request.response.code
    for name, source in sources.items():
        if name != code and isinstance(source, pd.Series) and source.dtype.kind in "iuf":
            raw, kept = floats_or_nan(selection.take(source)), _kept(columns, selection)
            check_scales(
                code, name, raw, floats_or_nan(values), kept, request.options, len(sources) == 1
            )


def _require_an_edge(starts: pd.Series, ends: pd.Series, selection: Selection) -> None:
    lacks_both = is_missing(starts) & is_missing(selection.take(ends))
    selection.require(lacks_both, "each edge of the bracket", selection.kept)


def _kept(columns: Mapping[str, pd.Series], selection: Selection) -> Column:
    return lambda role: selection.take(columns[role]) if role in columns else None


def _as_strata(expression: Expression, found: Evaluated) -> Factor:
    name = repr(expression.code)
    column = as_series(found.values, name)
    factor = to_factor(computable(column) if column.dtype == object else column, found.levels, name)
    strata.check_is_discrete(expression, factor)
    return factor


def _other_responses(scope: Scope, response: Expression, found: Evaluated, kept: Bools) -> Floats:
    """The response in the rows not `kept`; NaN where it has no value on the scale of the rest."""
    among = found.among
    if among is None:
        return floats_or_nan(rows_of(found.values, ~kept))
    others = np.full(np.count_nonzero(~kept), np.nan)
    with suppress(ValueError):
        if response.is_arithmetic:
            return floats_or_nan(scope.evaluate(response, ~kept, ~kept).values)
        whole = scope.evaluate(response, None, None, found.transforms).values
        values = floats_or_nan(as_series(whole, response.code))
        # Under y / y.mean(), the whole frame has another scale than the subset.
        if np.allclose(values[among], floats_or_nan(found.values), 1e-9, 0, equal_nan=True):
            return values[~kept]
    others[among[~kept]] = floats_or_nan(rows_of(found.values, ~kept[among]))
    return others


def _own(index: pd.Index | None) -> pd.Index | None:
    """The labels of an index cannot change, so they are shared, but its name can."""
    return None if index is None else index.copy()
