"""The response and the options' columns, converted to `Rows` once it is known which rows stay."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tailreg._core.axis import Axis
from tailreg._core.checks import check_range, is_number
from tailreg._core.codes import codes_among, require_real_caps
from tailreg._core.description import Dropped
from tailreg._core.math import Bools, Floats, Ints
from tailreg._input.brackets import read_edges, read_means
from tailreg._input.censored_means import are_cell_means, read_censored_means
from tailreg._input.columns import to_flags, to_floats
from tailreg._input.dtypes import is_single_precision
from tailreg._input.options import DataOptions
from tailreg._input.placement import Placement
from tailreg._input.rows import Rows
from tailreg._input.survey import Survey
from tailreg._input.times import check_gap, to_times

# The kept rows of an option's column, or None if it has none.
Column = Callable[[str], pd.Series | None]


def to_rows(
    name: str,
    response: pd.Series,
    column: Column,
    survey: Survey,
    options: DataOptions,
    dropped: Dropped,
    single_precision: bool,
    placement: Placement,
    tables: Callable[[], Ints],
    *,
    is_log: bool = False,
) -> Rows:
    """From the kept rows of `response` and the columns. The result shares no memory with them.

    `tables` numbers the table that each row is a line of, if the rows are brackets.
    """
    axis = Axis(options.sign, options.sign * float(options.origin), is_log=is_log)
    caps = column("censor_at")
    if single_precision or (caps is not None and is_single_precision(caps)):
        # 2374.15 stored in 32 bits is below 2374.15, and must still count as at the top code.
        axis = replace(axis, precision=float(np.finfo(np.float32).eps))
    edges, ends, bottom = column("bracket_end"), None, None
    values = options.sign * to_floats(response, repr(name), infinite=edges is not None)
    means = read_means(column("bracket_mean"), column("known_mean"), options, len(values))
    if edges is not None:
        values, ends, bottom = read_edges(values, edges, means, options, tables)
    censored, cap, signs = _censor(values, column, options, axis)
    if options.censored_mean is not None and censored is not None:
        means = read_censored_means(column("censored_mean"), options, values, censored, axis)
    _check_support(values, name, options, axis)

    recorded: dict[str, Any] = {
        "ends": ends,
        "means": means,
        "truncation_points": _truncation_points(column("truncate_at"), values, options, axis),
        "times": to_times(column("time")),
    }
    check_gap(options.decluster, recorded["times"])
    if recorded["ends"] is not None:
        censored = np.isinf(recorded["ends"])
        if recorded["truncation_points"] is not None:
            _check_between_brackets(
                np.unique(recorded["truncation_points"]), values, recorded["ends"]
            )
    given = {field: own for field, own in recorded.items() if own is not None}
    rows = Rows(name, values, censored, survey, axis, cap, dropped, given)
    return replace(rows, placement=placement, bottom=bottom, **signs)


def _truncation_points(
    column: pd.Series | None, values: Floats, options: DataOptions, axis: Axis
) -> Floats | None:
    if options.truncate_at is None:
        return None
    if column is None:
        points = np.full(len(values), axis.sign * float(options.truncate_at))
    else:
        points = axis.sign * to_floats(column, "truncate_at", infinite=True)
        if blank := np.count_nonzero(np.isnan(points)):
            raise ValueError(
                f"truncate_at is missing in {blank:,} rows. If they have no deductible, fill it "
                "with 0, or with infinity for no truncation at all. Otherwise leave them out."
            )
        points[np.isinf(points)] = -np.inf  # a row that is not truncated
    is_single = column is not None and is_single_precision(column)
    precision = np.finfo(np.float32).eps if is_single else axis.precision
    if len(short := np.flatnonzero(values < points - precision * np.abs(values))):
        capped = " or its limit" * bool(options.features & {"censor_at", "censored"})
        raise ValueError(
            f"{len(short):,} values are short of their own truncate_at, such as "
            f"{axis.show(values[short[0]])} against {axis.show(points[short[0]])}, so they could "
            f"not have been recorded. If the response{capped} is the payment, and not the loss, "
            "add the deductible to it. If losses short of the deductible were recorded too, "
            "leave those rows out."
        )
    return np.minimum(points, values)


def _check_between_brackets(points: Floats, starts: Floats, ends: Floats) -> None:
    """A row in a bracket across a truncation point may or may not have been at risk there."""
    following = np.append(points, np.inf)[points.searchsorted(starts, side="right")]
    if len(bad := np.flatnonzero((following < ends) & np.isfinite(ends))):
        raise ValueError(
            f"truncate_at={following[bad[0]]:g} lies inside the bracket from {starts[bad[0]]:g} "
            f"to {ends[bad[0]]:g}: raise it to the bracket's upper edge, and leave out the rows "
            "that then lie below their truncate_at."
        )


def _censor(
    values: Floats,
    column: Column,
    options: DataOptions,
    axis: Axis,
) -> tuple[Bools | None, float, dict[str, Any]]:
    """Set each value that lies beyond its top code to that top code, in place.

    Return the mask of censored rows, the common top code, and the fields of `Rows` that say what
    the values near their top codes look like.
    """
    if (flags := column("censored")) is not None:
        return to_flags(flags, "censored").copy(), np.inf, {}
    caps: Any
    if (own := column("censor_at")) is not None:
        caps = axis.sign * to_floats(own, "censor_at", infinite=True)
        caps[np.isinf(caps)] = np.finfo(float).max  # a row without a top code
        require_real_caps(values, caps, axis)
    elif is_number(options.censor_at):
        caps = axis.sign * float(options.censor_at)
    elif options.censors_at_extreme and len(values):
        caps = float(values.max())
    else:
        return None, np.inf, {}
    censored = values >= caps - axis.slack(caps)
    hidden = values[censored], caps if isinstance(caps, float) else caps[censored]
    codes = codes_among(*hidden)
    signs = {"codes": codes, "has_cell_means": not codes and are_cell_means(*hidden)}
    if own is not None:
        signs["n_rounded_short"] = _count_rounded_short(values[~censored], caps[~censored])
    np.copyto(values, caps, where=censored)
    return censored, caps if isinstance(caps, float) else np.inf, signs


def _count_rounded_short(values: Floats, caps: Floats) -> int:
    """The values that are their own top codes with fewer digits, if chance cannot explain them."""
    some = values[values != 0][:1000]
    for unit in 10.0 ** -np.arange(7):
        if np.allclose(some / unit, np.round(some / unit), rtol=0, atol=1e-3):
            gaps = caps - values
            last, both = (np.count_nonzero(gaps < steps * unit) for steps in (0.999, 1.999))
            return int(last) if last >= 3 * (1 + both - last) else 0
    return 0


def _check_support(values: Floats, name: str, options: DataOptions, axis: Axis) -> None:
    low, high = check_range("support", options.support)
    if len(values) and (np.isfinite(low) or np.isfinite(high)):
        ends: Sequence[float] = (axis.sign * values.min(), axis.sign * values.max())
        for end in ends:
            if not low - axis.slack(end) <= end <= high + axis.slack(end):
                raise ValueError(
                    f"{name!r} holds {end:.10g}, outside support={options.support!r}: "
                    "widen the support, or leave such rows out."
                )
