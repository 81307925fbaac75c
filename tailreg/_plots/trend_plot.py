"""A result against a numeric variable of the formula, with a fitted line for each series."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from tailreg._analysis.comparison.trends import Series, Trend
from tailreg._analysis.fit import Fit
from tailreg._core.description import WHOLE_SAMPLE
from tailreg._core.math import Floats
from tailreg._plots import panels as style
from tailreg._plots.doubts import Marks
from tailreg._tables.comparisons import trends
from tailreg._tables.naming import Naming
from tailreg._tables.notes import percent
from tailreg._tables.table import XI, number_format, one_line

_MARKERS = "osD^vPX"


def plot_trend(fit: Fit, arguments: Mapping[str, Any]) -> Figure:
    naming = Naming(arguments["labels"], arguments["unit"], arguments["unit_name"])
    series, found = trends(fit, dict(arguments))
    if len(series) > len(style.COLOURS):
        raise ValueError(
            f"{len(series):,} lines are too many to tell apart (the limit is "
            f"{len(style.COLOURS)}): choose some subsamples with res[[label, ...]], or use trend."
        )
    names, count = naming.names([one.label for one in series]), len(found)
    if (ax := arguments["ax"]) is None:
        figure, axes = style.new_figure(1, count, (max(5.6, 4.2 * count), 3.9))
    else:
        figure, axes = style.given_axes(ax, count)
    for one, (parameter, lines) in zip(axes, found, strict=True):
        unit = naming.unit if parameter.is_length else 1
        ends, handles, texts = parameter.ends(naming.unit), [], []
        for number, (own, line, name) in enumerate(zip(series, lines, names, strict=True)):
            shift = (number - (len(series) - 1) / 2) * _step(series) / (3 * len(series))
            text = f"{name}: " * (name != WHOLE_SAMPLE or len(series) > 1) + _slope(line, unit)
            handles.append(_draw(one, own.x + shift, ends[own.members], number))
            texts.append(text)
            span = np.array([own.x.min(), own.x.max()])
            heights = (line.height + line.estimate * (span - line.pivot)) / unit
            one.plot(span + shift, heights, color=style.COLOURS[number], linewidth=1.1)
        what = parameter.heading.replace(XI, "\N{GREEK SMALL LETTER XI}")
        what = naming.in_units(what) if parameter.is_length else what
        one.set_ylabel(f"{what}\n{percent(arguments['alpha'])} intervals", **style.PLAIN)
        one.set_xlabel(one_line(arguments["over"]), **style.PLAIN)
        style.plain_axis(one, "y")
        is_whole = all((own.x % 1 == 0).all() for own in series)
        one.xaxis.set_major_locator(MaxNLocator(7, integer=is_whole))
        one.ticklabel_format(axis="x", useOffset=False)
        place = {"loc": "lower left", "bbox_to_anchor": (0, 1)}
        style.plain_legend(one, handles, texts, fontsize="small", **place)
    shown = sorted({i for own in series for i in own.members})
    by_row = ([parameter.intervals[i] for parameter, _ in found] for i in shown)
    return Marks(fit.select(shown), by_row).explain(figure, has_signs=False)


def _step(series: Sequence[Series]) -> float:
    gaps = np.diff(np.unique(np.concatenate([one.x for one in series])))
    return float(gaps.min()) if len(gaps) else 1.0


def _slope(line: Trend, unit: float) -> str:
    if np.isnan(line.estimate):
        return "no trend"
    numbers = np.array([line.estimate, line.lower, line.upper]) / unit
    spec = "z" + number_format(np.diff(numbers[1:]), digits=2)
    return "slope {} [{}, {}]".format(*(format(x, spec) for x in numbers))


def _draw(ax: Axes, x: Floats, ends: Floats, number: int) -> Line2D:
    estimate, lower, upper = np.where(np.isinf(ends), np.nan, ends).T
    colour, marker = style.COLOURS[number], _MARKERS[number % len(_MARKERS)]
    ax.vlines(x, lower, upper, colour, linewidth=1, alpha=0.6)
    return ax.plot(x, estimate, marker, color=colour, markersize=4)[0]
