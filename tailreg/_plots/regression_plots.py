"""A regression's effects as a forest plot, and its residuals against their law."""

import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from tailreg._core.math import Floats
from tailreg._plots.panels import (
    ACCENT,
    DATA,
    GREY,
    PLAIN,
    given_axes,
    log_axis,
    new_figure,
    plain_axis,
    wrapped,
)
from tailreg._tables import regression_notes
from tailreg._tables.naming import check_keys

_MOST_POINTS = 2000


def forest(
    effects: pd.DataFrame, what: str, is_ratio: bool, labels: Mapping[str, str] | None, ax: Any
) -> Any:
    known = [
        key
        for n, change in effects.index
        for key in (n, regression_notes.row_name(n, change, None))
    ]
    check_keys("labels", labels, list(dict.fromkeys(known)))
    size = 6.2, min(1.1 + 0.28 * len(effects), 60)
    figure, (one,) = new_figure(1, 1, size) if ax is None else given_axes(ax, 1)
    estimate, lower, upper = ends = effects[["estimate", "lower", "upper"]].to_numpy().T
    y, null = np.arange(len(effects)), float(is_ratio)
    with np.errstate(divide="ignore"):
        places = np.log(ends) if is_ratio else ends
    places = np.append(places[np.isfinite(places)], 0)
    limits = np.array([places.min(), places.max()]) + np.array([-0.06, 0.06]) * (
        np.ptp(places) or 1
    )
    left, right = np.exp(limits) if is_ratio else limits
    if is_ratio:
        log_axis(one, "x", (left, right))
    else:
        plain_axis(one, "x")
    one.axvline(null, color=GREY, linewidth=0.8, linestyle="--")
    one.hlines(y, np.maximum(lower, left), np.minimum(upper, right), color=DATA, linewidth=1.4)
    one.plot(estimate, y, "o", color=DATA, markersize=4.5)
    at_edge = one.get_yaxis_transform()
    for is_open, edge, arrow in ((lower < left, 0, "<"), (upper > right, 1, ">")):
        spots = np.full(is_open.sum(), edge), y[is_open]
        one.plot(*spots, arrow, color=DATA, clip_on=False, transform=at_edge)
    for row in y[np.isnan(estimate)]:
        one.text(0.02, row, "no result", color=GREY, va="center", transform=at_edge)
    one.set(xlim=(left, right), ylim=(len(y) - 0.3, -0.7))
    names = [
        wrapped(regression_notes.row_name(n, change, labels), 45) for n, change in effects.index
    ]
    one.set_yticks(y, names, **PLAIN)
    one.tick_params(axis="y", length=0)
    one.grid(axis="x", linewidth=0.4, alpha=0.5)
    one.set_xlabel("\n".join(textwrap.fill(line, 55) for line in what.splitlines()), **PLAIN)
    return figure


def qq(expected: Floats, residuals: Floats, ax: Any) -> Any:
    figure, (one,) = new_figure(1, 1, (4.6, 4.0)) if ax is None else given_axes(ax, 1)
    # All of the most extreme points, and ever fewer towards the threshold, where they overlap.
    ranks = np.unique(np.geomspace(1, len(expected), _MOST_POINTS).round().astype(int))
    shown = -ranks if len(expected) > _MOST_POINTS else slice(None)
    one.axline((0, 0), slope=1, color=ACCENT, linewidth=1)
    one.plot(expected[shown], residuals[shown], "o", color=DATA, markersize=2.5)
    one.set(xlabel="Unit exponential quantile", ylabel="Residual: fitted cumulative hazard")
    return figure
