"""Forest plots: of intervals by subsample, and of a regression's effects."""

import math
import textwrap
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise, product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tailreg._analysis.failures import one_warning
from tailreg._analysis.fit import Fit
from tailreg._core.math import Floats, Ints
from tailreg._plots import panels as style
from tailreg._plots.doubts import Marks
from tailreg._tables.naming import check_keys
from tailreg._tables.notes import in_a_plot, percent
from tailreg._tables.parameters import Asked, Parameter, beside_index, index_parameter, ranked
from tailreg._tables.table import XI, one_line
from tailreg._tables.table_options import TableOptions

_MARKERS = "osD^vPX"
# Beyond this ratio of the ends, one long interval would flatten the others on a linear axis.
_LOG_FROM = 10
# In inches: the text of a page, what the axis and its label take, and a row with a legible label.
_PAGE_HEIGHT, _MARGINS, _LEAST_ROW = 9.0, 1.0, 0.11
# An end is out of view if it lies this many times the range of the estimates and median ends away.
_FARTHEST_END = 3
_CAVEAT = 0.35  # in inches, for a sentence under the axis label's own two lines
_LEAST_FONT = 5.5  # in points
_MOST_COLUMNS = 4  # across a page
_FEW_ROWS = 30  # as many as fit a page at their usual distance


@dataclass(frozen=True)
class Panel:
    """`ends` holds the estimate, lower end and upper end in each row, by interval method.

    The axis is in logs if its ends are positive and their ratio passes `log_from`. It then leaves
    out ends that are less than `least` times the largest. A line marks the `null`.
    """

    label: str
    ends: Mapping[str, Floats]
    null: float | None = None
    log_from: float = np.inf
    least: float | None = None


@dataclass(frozen=True)
class Rows:
    """`y` is each row's place, in rows from the top. `unfitted` holds positions."""

    names: Sequence[str]
    y: Floats
    unfitted: Collection[int] = ()


def forest(panels: Sequence[Panel], rows: Rows, ax: Any) -> Figure:
    """On a new figure, rows that would run past a page continue in further columns."""
    methods = list(dict.fromkeys(name for panel in panels for name in panel.ends))
    crowded = max(panels, key=lambda panel: len(panel.ends))
    count, length, blocks = len(panels), rows.y[-1] + 1, 1
    if ax is None:
        wanted = math.ceil(length * _LEAST_ROW * len(crowded.ends) / (_PAGE_HEIGHT - _MARGINS))
        blocks = min(wanted, max(_MOST_COLUMNS // count, 1))
        height = _MARGINS + length / blocks * (0.14 + 0.12 * len(crowded.ends))
        height += _CAVEAT * max(crowded.label.count("\n") - 1, 0)
        size = max(6.2, 1.4 + 2.6 * count) if blocks == 1 else 7.5, min(height, _PAGE_HEIGHT)
        figure, axes = style.new_figure(1, count * blocks, size)
        inches = size[1] - _MARGINS
    else:
        figure, axes = style.given_axes(ax, count)
        inches = axes[0].get_position().height * figure.get_figheight()
    parts = np.array_split(np.arange(len(rows.y)), blocks)
    depth = max(np.ptp(rows.y[part]) for part in parts)
    pitch = 72 * inches / (depth + 1)  # in points
    for one, (part, panel) in zip(axes, product(parts, panels), strict=True):
        _scale(one, panel)
        _draw_panel(one, panel, rows, part, methods, min(1, pitch / 14))
        one.set_ylim(rows.y[part[0]] + depth + 0.7, rows.y[part[0]] - 0.7)
        _label_rows(one, [rows.names[i] for i in part.tolist()], rows.y[part], pitch)
        if ax is None and panel is not panels[0]:
            one.tick_params(labelleft=False)
        width = 55 if len(axes) == 1 else 30 if blocks == 1 else 24
        lines = (textwrap.fill(line, width) for line in panel.label.split("\n"))
        one.set_xlabel("\n".join(lines), fontsize="small" if blocks > 1 else None, **style.PLAIN)
        if panel is crowded and part is parts[0] and len(panel.ends) > 1:
            place: dict[str, Any] = {"loc": "lower center", "bbox_to_anchor": (0.5, 1)}
            one.legend(frameon=False, fontsize="small", ncols=min(len(methods), 4), **place)
    return figure


def plot_intervals(fit: Fit, options: TableOptions, ax: Any) -> Figure:
    check_keys("labels", options.labels, [outcome.label for outcome in fit.outcomes])
    with one_warning():
        by_method = [_results(fit, options.alpha, name, options.asked) for name in options.methods]
    if options.sort or options.top:
        fit, by_method, _ = ranked(fit, by_method, options.top)
    outcomes = fit.outcomes
    # Many rows of one term need the room that its name would take in each.
    is_short = len(outcomes) > _FEW_ROWS and len({o.term for o in outcomes if o.levels}) == 1
    names = [options.level_label(o) if is_short else options.row_label(o.label) for o in outcomes]
    gaps = np.cumsum([0, *(a.term != b.term for a, b in pairwise(outcomes))])
    unfitted = {i for i, outcome in enumerate(outcomes) if not outcome.estimate}
    panels = [_panel(fit, same, options) for same in zip(*by_method, strict=True)]
    marks = Marks(fit, zip(*(p.intervals for found in by_method for p in found), strict=True))
    rows = Rows(marks.names(names), np.arange(len(names)) + gaps / 2, unfitted)
    return marks.explain(forest(panels, rows, ax))


def _results(fit: Fit, alpha: float, method: str | None, asked: Asked) -> list[Parameter]:
    found = beside_index(fit, alpha, method, asked, in_table=False)
    is_plain = asked.index == "xi" and asked.null is None and not asked.values("top_indices")
    if found and (is_plain or not asked.shows_index):
        return found
    return [index_parameter(fit, alpha, method, asked), *found]


def _panel(fit: Fit, by_method: Sequence[Parameter], options: TableOptions) -> Panel:
    first, ends = by_method[0], {p.method: p.ends(options.unit) for p in by_method}
    what = first.heading.replace(XI, "\N{GREEK SMALL LETTER XI}")
    if not first.is_index:
        what = f"{one_line(fit.data.endog_names)}: {first.mention.removeprefix('the ')}"
    used = dict.fromkeys(in_a_plot(fit, str(interval.method)) for interval in first.intervals)
    kind = f" {' or '.join(used)}" if len(ends) == 1 else ""
    what = options.in_units(what) if first.is_length else what
    return Panel(
        f"{what}\n{percent(options.alpha)}{kind} intervals",
        ends,
        options.asked.null if first.is_index else None,
        np.inf if first.name == "xi" or first.is_share else _LOG_FROM,
        1e-6 if first.name == "tail_probability" else None,
    )


def _scale(ax: Axes, panel: Panel) -> None:
    values = np.append(list(panel.ends.values()), [] if panel.null is None else panel.null)
    if not len(values := values[np.isfinite(values)]):
        return
    low, high = values.min(), values.max()
    near = low if panel.least is None else values[values > panel.least * high].min(initial=high)
    if near > 0 and high > panel.log_from * near:
        margin = (high / near) ** 0.04
        style.log_axis(ax, "x", (near / margin, high * margin))
    else:
        low, high = _without_far_ends(panel, low, high)
        margin = 0.06 * (high - low) or 0.1
        style.plain_axis(ax, "x")
        style.set_view(ax, "x", low - margin, high + margin)


def _without_far_ends(panel: Panel, low: float, high: float) -> tuple[float, float]:
    """The range to show, if the interval of some tiny subsample would flatten all the others."""
    rows = np.concatenate(list(panel.ends.values()))
    if len(bounded := rows[np.isfinite(rows[:, 1:]).all(axis=1), 1:]) < 3:
        return low, high
    shown = np.r_[rows[:, 0], np.median(bounded, axis=0), [] if panel.null is None else panel.null]
    shown = shown[np.isfinite(shown)]
    reach = _FARTHEST_END * np.ptp(shown)
    near = rows[(shown.min() - reach <= rows) & (rows <= shown.max() + reach)]
    return min(near.min(), shown.min()), max(near.max(), shown.max())


def _label_rows(ax: Axes, names: Sequence[str], y: Floats, pitch: float) -> None:
    """Where rows are close, labels are small and on one line. Closer still, some are left out."""
    step = 1
    font: dict[str, Any] = {}
    if len(names) > _FEW_ROWS and pitch < 14:
        step = math.ceil(_LEAST_FONT / (0.85 * pitch))
        font = {"fontsize": min(0.85 * pitch * step, 8)}
        names = [name if len(name) <= 30 else f"{name[:20]}...{name[-7:]}" for name in names]
    # Escaped, since axes that share these ticks do not share their text's settings.
    ticks = [style.wrapped(name, 45).replace("$", r"\$") for name in names[::step]]
    ax.set_yticks(y[::step], ticks, parse_math=True, usetex=False, **font)
    ax.tick_params(axis="y", length=0 if step == 1 else 3)


def _draw_panel(
    ax: Axes, panel: Panel, rows: Rows, part: Ints, methods: Sequence[str], size: float
) -> None:
    """Draw the rows in `part`. An end that is out of view runs to the edge and ends in an arrow."""
    (left, right), at_edge, size = ax.get_xlim(), ax.get_yaxis_transform(), max(size, 0.3)
    ax.grid(axis="x", linewidth=0.4, alpha=0.5)
    if panel.null is not None:
        ax.axvline(panel.null, color=style.GREY, linewidth=0.8, linestyle="--")
    for place, (name, ends) in enumerate(panel.ends.items()):
        y = rows.y[part] + 0.7 * (place - (len(panel.ends) - 1) / 2) / len(panel.ends)
        number, (estimate, lower, upper) = methods.index(name), ends[part].T
        colour, marker = (
            style.COLOURS[number % len(style.COLOURS)],
            _MARKERS[number % len(_MARKERS)],
        )
        ax.hlines(y, np.maximum(lower, left), np.minimum(upper, right), colour, lw=1.4 * size)
        ax.plot(estimate, y, marker, color=colour, markersize=4.5 * size, label=name)
        outside: dict[str, Any] = {"clip_on": False, "transform": at_edge, "markersize": 6 * size}
        for is_open, edge, arrow in ((lower < left, 0, "<"), (upper > right, 1, ">")):
            if is_open.any():  # an empty line that is not clipped would upset the layout
                ax.plot(np.full(is_open.sum(), edge), y[is_open], arrow, color=colour, **outside)
    shown = np.array([ends[part] for ends in panel.ends.values()])
    for i in part[np.isnan(shown).all(axis=(0, 2))]:
        text = "not fitted" if i in rows.unfitted else "no result"
        ax.text(0.02, rows.y[i], text, c=style.GREY, va="center", size=10 * size, transform=at_edge)
