"""Lorenz curves, with their pointwise bands."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from tailreg._analysis import inference
from tailreg._analysis.fit import Fit
from tailreg._analysis.lorenz import LorenzOrdinate
from tailreg._core.description import WHOLE_SAMPLE
from tailreg._plots.doubts import Marks
from tailreg._plots.panels import (
    COLOURS,
    GREY,
    PLAIN,
    given_axes,
    new_figure,
    plain_legend,
    wrapped,
)
from tailreg._tables.naming import Naming
from tailreg._tables.notes import percent
from tailreg._tables.table import one_line

# The curve bends most at the very top.
_LEVELS = np.append(np.arange(100) / 100, [0.995, 0.998, 0.9995, 1])
_STYLES = ("-", "--")
_MOST_CURVES = len(COLOURS) * len(_STYLES)


def plot_lorenz(fit: Fit, alpha: float, method: str | None, naming: Naming, ax: Any) -> Figure:
    labels = [outcome.label for outcome in fit.outcomes]
    if len(labels) > _MOST_CURVES:
        raise ValueError(
            f"{len(labels):,} curves are too many to tell apart (the limit is {_MOST_CURVES}): "
            "choose a few with res[[label, ...]], or compare all with plot_intervals(gini=True)."
        )
    names, given = naming.names(labels), None if ax is None else given_axes(ax, 1)
    curves = inference.answers(fit, LorenzOrdinate.each(_LEVELS), alpha, method)
    figure, (axes,) = given or new_figure(1, 1, (4.8, 4.6))
    handles, texts, marks = [], [], Marks(fit, curves)
    for i, (name, curve) in enumerate(zip(marks.names(names), curves, strict=True)):
        centre, lower, upper = np.array([(one.estimate, one.lower, one.upper) for one in curve]).T
        style, colour = _STYLES[i // len(COLOURS)], COLOURS[i % len(COLOURS)]
        band = axes.fill_between(_LEVELS, lower, upper, color=colour, alpha=0.18, linewidth=0)
        handles += axes.plot(_LEVELS, centre, style, color=colour, linewidth=1.3)
        text = "Lorenz curve" if labels == [WHOLE_SAMPLE] else wrapped(name, 30)
        texts.append(text + " (no result)" * bool(np.isnan(centre).any()))
    if len(labels) > 1:
        band = axes.fill_between([], [], color=GREY, alpha=0.18, linewidth=0)
    equality = axes.plot([0, 1], [0, 1], ":", color=GREY, linewidth=1)
    plain_legend(
        axes,
        [*handles, band, *equality],
        [*texts, f"{percent(alpha)} pointwise band", "Equality"],
        loc="upper left",
        fontsize="small" if len(labels) < 8 else "x-small",
    )
    axes.set_xlim(0, 1)
    axes.set_ylim(min(axes.dataLim.y0, 0), 1)
    axes.set_xlabel("Share of the population, lowest first")
    # The response of brackets is only their lower edge.
    total = "the total" if "bracket_end" in fit.data.features else f"total {fit.data.endog_names}"
    axes.set_ylabel(one_line(f"Share of {total}"), **PLAIN)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(PercentFormatter(1, decimals=0))
    return marks.explain(figure, has_signs=labels != [WHOLE_SAMPLE])
