"""Options that were left on the scale of a column, though the formula transforms that column."""

from collections.abc import Iterator

import numpy as np

from tailreg._core.checks import check_range, is_number
from tailreg._core.errors import DataWarning, warn
from tailreg._core.math import Floats
from tailreg._input.columns import floats_or_nan
from tailreg._input.options import DataOptions
from tailreg._input.response import Column

# A value is far from the response if it is this many times further away than from the column.
_FAR = 10
_FEWEST_ROWS = 5
# Midpoints may miss a table's mean by this much, in logs.
_TOLERATED = 0.25


def check_scales(
    code: str,
    name: str,
    raw: Floats,
    values: Floats,
    column: Column,
    options: DataOptions,
    is_alone: bool,
) -> None:
    """The response `code` has these `values`, and the column `name` that it reads is `raw`.

    Unless it `is_alone`, that column may be a deflator, so only edges and top codes are compared.
    """

    def given(role: str) -> Floats | None:
        if (own := column(role)) is not None:
            return floats_or_nan(own)
        number = getattr(options, role)
        return np.full(len(raw), float(number)) if is_number(number) else None

    def message(role: str) -> str:
        return (
            f"{role} seems to be on the scale of {name!r}, but it must be on that of the response "
            f"{code!r}: transform it in the same way, or leave the response as it is."
        )

    is_known = np.isfinite(raw) & np.isfinite(values)
    if not is_known.any() or np.allclose(raw[is_known], values[is_known], rtol=1e-6, atol=0):
        return
    if (ends := given("bracket_end")) is not None:
        if _share_meeting(ends, raw) > 0.5 >= _share_meeting(ends, values) and not _are_apart(
            values, ends
        ):
            raise ValueError(message("bracket_end"))
        masses = next(
            (
                floats_or_nan(own)
                for role in ("counts", "weights")
                if (own := column(role)) is not None
            ),
            np.ones(len(raw)),
        )
        means = given("known_mean")
        roles = ["known_mean"] * (
            is_alone and means is not None and _is_mean_of(means, raw, values, ends, masses)
        )
    elif not is_alone:
        caps, sign = given("censor_at"), options.sign
        roles = ["censor_at"] * bool(
            caps is not None
            and np.any(raw == caps)
            and _is_cap_of(sign * caps, sign * raw, sign * values)
        )
    else:
        sign, roles = options.sign, []
        raw, values = sign * raw[is_known], sign * values[is_known]
        for role, fits in (("censor_at", _is_cap_of), ("truncate_at", _is_floor_of)):
            if (points := given(role)) is not None and fits(sign * points[is_known], raw, values):
                roles.append(role)
        roles += _far_options(sign * raw, sign * values, options)
    for role in dict.fromkeys(roles):
        warn(message(role), DataWarning)


def _share_meeting(ends: Floats, starts: Floats) -> float:
    """The share of the distinct ends at which a bracket starts, or just after which one does."""
    ends, starts = np.unique(ends[np.isfinite(ends)]), np.unique(starts[np.isfinite(starts)])
    following = np.append(starts, np.inf)[starts.searchsorted(ends - 1e-6 * np.abs(ends))]
    meets = (following - ends <= 1e-3 * np.abs(ends)) | (following - ends == 1)
    return float(meets.mean()) if len(ends) > 1 else 0.0


def _are_apart(starts: Floats, ends: Floats) -> bool:
    """Whether these are sound brackets all the same, as after I(lower - 0.5) or I(lower + 1)."""
    order = np.argsort(starts)
    starts, ends = starts[order], ends[order]
    overlaps = (ends[:-1] > starts[1:]) & (starts[:-1] < starts[1:])
    return not (overlaps.any() or np.any(ends < starts))


def _is_mean_of(means: Floats, raw: Floats, values: Floats, ends: Floats, masses: Floats) -> bool:
    """The mean is far from that of the brackets' midpoints, but near it on the column's scale."""
    used = np.isfinite(means) & np.isfinite(raw) & np.isfinite(values)
    middles = np.where(np.isfinite(ends), (values + ends) / 2, 1.5 * values)
    totals = np.array([masses[used] @ own[used] for own in (means, middles, raw, values)])
    if totals.min() <= 0:
        return False
    off, of_scale = np.log(totals[::2] / totals[1::2])
    return bool(abs(off) > _TOLERATED and abs(off - of_scale) < abs(off) / 3)


def _is_cap_of(caps: Floats, raw: Floats, values: Floats) -> bool:
    """The column's largest values reach the top code, and the response does not."""
    return bool(0 < np.mean(raw >= caps) < 0.5 and not np.any(values >= caps - 1e-6 * np.abs(caps)))


def _is_floor_of(points: Floats, raw: Floats, values: Floats) -> bool:
    """The column starts at the truncation points, and the response does not."""
    has_point = np.isfinite(points) & (points != 0)
    of_raw, of_values = ((own - points)[has_point] for own in (raw, values))
    if len(of_raw) < _FEWEST_ROWS or of_raw.min() < 0:
        return False
    nearest = np.partition(of_raw, _FEWEST_ROWS - 1)[_FEWEST_ROWS - 1]
    return bool(of_values.min() < 0 or of_values.min() > _FAR * nearest)


def _far_options(raw: Floats, values: Floats, options: DataOptions) -> Iterator[str]:
    """Those within the column's own range of it, and far from the response."""
    points = [("origin", float(options.origin))]
    points += [("support", end) for end in check_range("support", options.support)]
    for role, point in points:
        is_near = abs(point - np.median(raw)) <= 2 * np.ptp(raw)
        if point and is_near and abs(point - np.median(values)) > _FAR * np.ptp(values):
            yield role
    if any(np.ptp(values) < unit < np.ptp(raw) for unit in options.units):
        yield "rounding"
