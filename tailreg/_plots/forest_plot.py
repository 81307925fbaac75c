"""Forest plots: of intervals by subsample, and of a regression's effects."""

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tailreg._analysis.fit import Fit
from tailreg._core.math import Floats
from tailreg._plots import panels as style
from tailreg._tables.notes import percent
from tailreg._tables.parameters import Asked, Parameter, beside_index, index_parameter
from tailreg._tables.table import XI, one_line
from tailreg._tables.table_options import TableOptions

_MARKERS = "osD^vPX"
# Beyond this ratio of the ends, one long interval would flatten the others on a linear axis.
_LOG_FROM = 10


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


def forest(
    panels: Sequence[Panel],
    names: Sequence[str],
    ax: Any,
    terms: Sequence[str] = (),
    unfitted: Sequence[int] = (),
) -> Figure:
    """A gap sets apart rows whose `terms` differ."""
    methods = list(dict.fromkeys(name for panel in panels for name in panel.ends))
    is_new_term = [0] + [a != b for a, b in pairwise(terms)]
    y = np.arange(len(names)) + 0.5 * np.cumsum(is_new_term)
    crowded = max(panels, key=lambda panel: len(panel.ends))
    height = min(1.3 + (y[-1] + 1) * (0.14 + 0.12 * len(crowded.ends)), 60)
    size, count = (max(6.2, 1.4 + 2.6 * len(panels)), height), len(panels)
    figure, axes = style.new_figure(1, count, size) if ax is None else style.given_axes(ax, count)
    # Escaped, since axes that share these ticks do not share their text's settings.
    ticks = [style.wrapped(name, 45).replace("$", r"\$") for name in names]
    for one, panel in zip(axes, panels, strict=True):
        _scale(one, panel)
        if panel.null is not None:
            one.axvline(panel.null, color=style.GREY, linewidth=0.8, linestyle="--")
        for number, (name, ends) in enumerate(panel.ends.items()):
            offset = 0.7 * (number - (len(panel.ends) - 1) / 2) / len(panel.ends)
            _draw(one, ends, y + offset, methods.index(name), name)
        for i in np.flatnonzero(np.isnan(list(panel.ends.values())).all(axis=(0, 2))):
            text = "not fitted" if i in unfitted else "no result"
            at_edge = one.get_yaxis_transform()
            one.text(0.02, y[i], text, color=style.GREY, va="center", transform=at_edge)
        one.set_ylim(y[-1] + 0.7, -0.7)
        one.set_yticks(y, ticks, parse_math=True, usetex=False)
        one.tick_params(axis="y", length=0)
        if ax is None and one is not axes[0]:
            one.tick_params(labelleft=False)
        one.grid(axis="x", linewidth=0.4, alpha=0.5)
        lines = (textwrap.fill(line, 55 if count == 1 else 30) for line in panel.label.split("\n"))
        one.set_xlabel("\n".join(lines), **style.PLAIN)
        if panel is crowded and len(panel.ends) > 1:
            place: dict[str, Any] = {"loc": "lower center", "bbox_to_anchor": (0.5, 1)}
            one.legend(frameon=False, fontsize="small", ncols=min(len(methods), 4), **place)
    return figure


def plot_intervals(fit: Fit, options: TableOptions, ax: Any) -> Figure:
    names = options.names([outcome.label for outcome in fit.outcomes])
    by_method = [_results(fit, options.alpha, name, options.asked) for name in options.methods]
    panels = [_panel(fit, same, options) for same in zip(*by_method, strict=True)]
    unfitted = [i for i, outcome in enumerate(fit.outcomes) if not outcome.estimate]
    return forest(panels, names, ax, [outcome.term for outcome in fit.outcomes], unfitted)


def _results(fit: Fit, alpha: float, method: str | None, asked: Asked) -> list[Parameter]:
    found = beside_index(fit, alpha, method, asked, in_table=False)
    if found and asked.index == "xi" and asked.null is None:
        return found
    return [index_parameter(fit, alpha, method, asked), *found]


def _panel(fit: Fit, by_method: Sequence[Parameter], options: TableOptions) -> Panel:
    first, ends = by_method[0], {p.method: p.ends(options.unit) for p in by_method}
    what = first.heading.replace(XI, "\N{GREEK SMALL LETTER XI}")
    if not first.is_index:
        what = f"{one_line(fit.data.endog_names)}: {what[0].lower() + what[1:]}"
    used = dict.fromkeys(str(interval.method) for interval in first.intervals)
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
        margin = 0.06 * (high - low) or 0.1
        style.plain_axis(ax, "x")
        style.set_view(ax, "x", low - margin, high + margin)


def _draw(ax: Axes, intervals: Floats, y: Floats, number: int, name: str) -> None:
    """An end that is out of view runs to the edge and ends in an arrow."""
    colour, marker = style.COLOURS[number % len(style.COLOURS)], _MARKERS[number % len(_MARKERS)]
    estimate, lower, upper = intervals.T
    left, right = ax.get_xlim()
    ax.hlines(y, np.maximum(lower, left), np.minimum(upper, right), color=colour, linewidth=1.4)
    ax.plot(estimate, y, marker, color=colour, markersize=4.5, label=name)
    for is_open, edge, arrow in ((lower < left, 0, "<"), (upper > right, 1, ">")):
        outside: dict[str, Any] = {"clip_on": False, "transform": ax.get_yaxis_transform()}
        if is_open.any():  # an empty line that is not clipped would upset the layout
            ax.plot(np.full(is_open.sum(), edge), y[is_open], arrow, color=colour, **outside)
