"""A regression's effects as a forest plot, and its residuals against their distribution."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from tailreg._core.math import Floats
from tailreg._plots import forest_plot
from tailreg._plots.panels import ACCENT, DATA, given_axes, new_figure
from tailreg._tables.naming import Naming

_MOST_POINTS = 2000


def forest(
    effects: pd.DataFrame, what: str, is_ratio: bool, labels: Mapping[str, str] | None, ax: Any
) -> Any:
    ends = {"": effects[["estimate", "lower", "upper"]].to_numpy()}
    if "crude" in effects:
        crude = effects[["crude", "crude_lower", "crude_upper"]].to_numpy()
        ends = {"Adjusted": ends[""], "Crude": crude}
    axis: dict[str, Any] = {"null": 1, "log_from": 1, "least": 0} if is_ratio else {"null": 0}
    panel = forest_plot.Panel(what, ends, **axis)
    names = Naming(labels).covariates(list(effects.index))
    return forest_plot.forest(
        [panel], forest_plot.Rows(names, np.arange(len(names), dtype=float)), ax
    )


def qq(expected: Floats, residuals: Floats, ax: Any) -> Any:
    figure, (one,) = new_figure(1, 1, (4.6, 4.0)) if ax is None else given_axes(ax, 1)
    # All of the most extreme points, and ever fewer towards the threshold, where they overlap.
    ranks = np.unique(np.geomspace(1, len(expected), _MOST_POINTS).round().astype(int))
    shown = -ranks if len(expected) > _MOST_POINTS else slice(None)
    one.axline((0, 0), slope=1, color=ACCENT, linewidth=1)
    one.plot(expected[shown], residuals[shown], "o", color=DATA, markersize=2.5)
    one.set(xlabel="Unit exponential quantile", ylabel="Residual: fitted cumulative hazard")
    return figure
