"""Intervals by subsample, as a forest plot."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tailreg._analysis.fit import Fit
from tailreg._core.checks import several
from tailreg._core.math import Floats
from tailreg._plots.panels import (
    COLOURS,
    GREY,
    PLAIN,
    given_axes,
    log_axis,
    new_figure,
    plain_axis,
    set_view,
    wrapped,
)
from tailreg._tables.naming import Naming
from tailreg._tables.notes import percent
from tailreg._tables.parameters import Asked, Parameter, beside_index, index_parameter
from tailreg._tables.table import XI, one_line
from tailreg._tables.table_options import TableOptions

_MARKERS = "osD^vPX"
_LOG_FROM = 10


def plot_intervals(fit: Fit, naming: TableOptions, ax: Any) -> Figure:
    alpha, method, asked = naming.alpha, naming.method, naming.asked
    names = naming.names([outcome.label for outcome in fit.outcomes])
    by_method = [_results(fit, alpha, name, asked) for name in several(method) or [None]]
    panels = [{p.method: p for p in same} for same in zip(*by_method, strict=True)]
    methods = list(dict.fromkeys(name for panel in panels for name in panel))

    terms = [outcome.term for outcome in fit.outcomes]
    is_new_term = np.append(False, np.array(terms[1:]) != np.array(terms[:-1]))
    y = np.arange(len(terms)) + 0.5 * np.cumsum(is_new_term)
    height = min(1.3 + (y[-1] + 1) * (0.14 + 0.12 * len(by_method)), 60)
    size = max(6.2, 1.4 + 2.6 * len(panels)), height
    figure, axes = new_figure(1, len(panels), size) if ax is None else given_axes(ax, len(panels))

    for one, panel in zip(axes, panels, strict=True):
        first = next(iter(panel.values()))
        drawn = {
            name: np.array([(i.estimate, i.lower, i.upper) for i in p.intervals])
            / (naming.unit if p.is_length else 1)
            for name, p in panel.items()
        }
        null = asked.null if first.is_index else None
        _scale(one, np.append(list(drawn.values()), [] if null is None else null), first)
        if null is not None:
            one.axvline(null, color=GREY, linewidth=0.8, linestyle="--")
        for number, (name, intervals) in enumerate(drawn.items()):
            offset = 0.7 * (number - (len(drawn) - 1) / 2) / len(drawn)
            _draw(one, intervals, y + offset, methods.index(name), name)
        for i in np.flatnonzero(np.isnan(list(drawn.values())).all(axis=(0, 2))).tolist():
            text = "no result" if fit.outcomes[i].estimate else "not fitted"
            one.text(0.02, y[i], text, color=GREY, va="center", transform=one.get_yaxis_transform())
        one.set_ylim(y[-1] + 0.7, -0.7)
        # Escaped, since axes that share these ticks do not share their text's settings.
        ticks = [wrapped(name, 45).replace("$", r"\$") for name in names]
        one.set_yticks(y, ticks, parse_math=True, usetex=False)
        one.tick_params(axis="y", length=0)
        if ax is None and one is not axes[0]:
            one.tick_params(labelleft=False)
        one.grid(axis="x", linewidth=0.4, alpha=0.5)
        lines = _label(fit, list(panel.values()), alpha, naming)
        width = 60 if len(panels) == 1 else 30
        one.set_xlabel("\n".join(textwrap.fill(line, width) for line in lines), **PLAIN)
    if crowded := [one for one, panel in zip(axes, panels, strict=True) if len(panel) > 1]:
        place: dict[str, Any] = {"loc": "lower center", "bbox_to_anchor": (0.5, 1)}
        crowded[0].legend(frameon=False, fontsize="small", ncols=min(len(methods), 4), **place)
    return figure


def _results(fit: Fit, alpha: float, method: str | None, asked: Asked) -> list[Parameter]:
    found = beside_index(fit, alpha, method, asked, in_table=False)
    if found and asked.index == "xi" and asked.null is None:
        return found
    return [index_parameter(fit, alpha, method, asked), *found]


def _label(fit: Fit, found: Sequence[Parameter], alpha: float, naming: Naming) -> list[str]:
    first, name = found[0], one_line(fit.data.endog_names)
    what = first.heading.replace(XI, "\N{GREEK SMALL LETTER XI}")
    what = what if first.is_index else f"{name}: {what[0].lower() + what[1:]}"
    used = dict.fromkeys(str(interval.method) for interval in first.intervals)
    kind = f" {' or '.join(used)}" if len(found) == 1 else ""
    return [naming.in_units(what) if first.is_length else what, f"{percent(alpha)}{kind} intervals"]


def _scale(ax: Axes, values: Floats, parameter: Parameter) -> None:
    """Logs, where one long interval would flatten the others."""
    finite = values[np.isfinite(values)]
    if not len(finite):
        return
    if parameter.name == "tail_probability" and finite.max() > 0:
        finite = finite[finite > 1e-6 * finite.max()]  # an end near 0 gets an arrow
    low, high = finite.min(), finite.max()
    if parameter.name != "xi" and not parameter.is_share and 0 < _LOG_FROM * low < high:
        margin = (high / low) ** 0.04
        log_axis(ax, "x", (low / margin, high * margin))
    else:
        low = values[np.isfinite(values)].min()
        margin = 0.06 * (high - low) or 0.1
        plain_axis(ax, "x")
        set_view(ax, "x", low - margin, high + margin)


def _draw(ax: Axes, intervals: Floats, y: Floats, number: int, name: str) -> None:
    """An end that is out of view runs to the edge and ends in an arrow."""
    colour, marker = COLOURS[number % len(COLOURS)], _MARKERS[number % len(_MARKERS)]
    estimate, lower, upper = intervals.T
    left, right = ax.get_xlim()
    ax.hlines(y, np.maximum(lower, left), np.minimum(upper, right), color=colour, linewidth=1.4)
    ax.plot(estimate, y, marker, color=colour, markersize=4.5, label=name)
    for is_open, edge, arrow in ((lower < left, 0, "<"), (upper > right, 1, ">")):
        style: dict[str, Any] = {"clip_on": False, "transform": ax.get_yaxis_transform()}
        if is_open.any():  # an empty line that is not clipped would upset the layout
            ax.plot(np.full(is_open.sum(), edge), y[is_open], arrow, color=colour, **style)
