"""What the plots share: small panels, colours, and text that is never read as mathematics."""

import math
import re
import textwrap
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from tailreg._core.description import WHOLE_SAMPLE
from tailreg._plots.ticks import Numbers, Ticks
from tailreg._tables.table import one_line

# Okabe and Ito's colours, which stay distinct in grey and to colour-blind readers.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
DATA, ACCENT, GREY = COLOURS[0], COLOURS[1], "#555555"
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
INDEX_LABEL = "Tail index \N{GREEK SMALL LETTER XI}"
_MOST_PANELS = 48


def new_figure(rows: int, columns: int, size: tuple[float, float]) -> tuple[Figure, list[Axes]]:
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(rows, columns, figsize=size, layout="constrained", squeeze=False)
    for ax in axes.flat:
        ax.spines[["top", "right"]].set_visible(False)
    return figure, list(axes.flat)


def given_axes(ax: Any, count: int) -> tuple[Figure, list[Axes]]:
    axes = list(np.ravel(ax))
    if len(axes) < count or not all(isinstance(one, Axes) for one in axes):
        raise ValueError(
            f"ax holds {sum(isinstance(one, Axes) for one in axes)} of the {count} matplotlib "
            "Axes that this plot needs: give a list of Axes and nothing else, or leave ax out "
            "for a new figure."
        )
    return axes[0].figure.figure, axes[:count]


@dataclass(frozen=True)
class Panels:
    """A grid of axes, with one or more neighbouring axes for every subsample."""

    figure: Figure
    axes: list[Axes]
    is_own: bool
    columns: int

    @staticmethod
    def of(labels: Sequence[Hashable], ax: Any, each: int = 1) -> "Panels":
        count = count_panels(labels, ax, each)
        if ax is not None:
            panels = Panels(*given_axes(ax, count), False, 1)
        else:
            columns = _columns(count, each)
            rows = math.ceil(count / columns)
            width, height = {1: (5.2, 3.4), 2: (3.6, 3.0)}.get(columns, (2.5, 2.1))
            figure, axes = new_figure(rows, columns, (width * columns, height * rows + 0.4))
            for spare in axes[count:]:
                spare.remove()
            panels = Panels(figure, axes[:count], True, columns)
        for one, label in zip(panels.axes, (x for x in labels for _ in range(each)), strict=True):
            if list(labels) != [WHOLE_SAMPLE]:
                size = "small" if panels.columns > 2 else "medium"
                one.set_title(wrapped(label, 26), fontsize=size, **PLAIN)
            if panels.columns > 2:
                one.tick_params(labelsize="small")
        return panels

    def label(self, *pairs: tuple[str, str]) -> None:
        """Label the axes; panels that all show the same thing are labelled at the edge only."""
        count, shared = len(self.axes), self.is_own and len(pairs) == 1
        for i, ax in enumerate(self.axes):
            x, y = pairs[i % len(pairs)]
            size = "small" if self.columns > 2 else None
            if not self.is_own or i + self.columns >= count:
                ax.set_xlabel(one_line(x), fontsize=size, **PLAIN)
            if not shared or i % self.columns == 0:
                ax.set_ylabel(one_line(y), fontsize=size, **PLAIN)

    def finish(self) -> Figure:
        """Add one legend for all panels."""
        entries = {
            label: handle
            for ax in self.axes
            for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)
        }
        style: dict[str, Any] = {"frameon": False, "fontsize": "small"}
        if self.is_own:
            style |= {"loc": "outside lower center", "ncols": 4 if self.columns > 1 else 2}
        (self.figure if self.is_own else self.axes[0]).legend(entries.values(), entries, **style)
        return self.figure


def count_panels(labels: Sequence[Hashable], ax: Any, each: int = 1) -> int:
    """A plot that takes long calls this first, so that it refuses at once."""
    count = len(labels) * each
    if ax is not None:
        given_axes(ax, count)
    elif count > _MOST_PANELS:
        raise ValueError(
            f"{len(labels):,} subsamples need {count:,} panels, too many to read (the limit is "
            f"{_MOST_PANELS}): choose a few, with res[[label, ...]] or with the model's subset."
        )
    return count


def _columns(count: int, each: int) -> int:
    if each == 2:
        return 2 if count <= 6 else 4
    return count if count <= 3 else 2 if count == 4 else 3 if count <= 9 else 4


def wrapped(label: Hashable, width: int) -> str:
    """A long label on several lines, one for each factor if it has several."""
    text = one_line(label)
    parts = re.split(r"(?<=,) (?=[^,=]+=)", text) if len(text) > width else [text]
    return "\n".join(textwrap.fill(part, width) for part in parts)


def say_empty(ax: Axes, text: str) -> None:
    ax.text(0.5, 0.5, text, ha="center", va="center", color=GREY, transform=ax.transAxes)
    ax.set(xticks=[], yticks=[])


def log_axis(
    ax: Axes, which: str, ends: Sequence[float] = (), *, sign: int = 1, origin: float = 0
) -> None:
    """A log scale of the distance from `origin`, with a few ticks in the data's own units."""
    if sign > 0 and not origin:
        getattr(ax, f"set_{which}scale")("log")
    else:
        functions = (
            lambda x: sign * np.log(np.maximum(sign * (x - origin), 1e-300)),
            lambda t: origin + sign * np.exp(np.minimum(sign * t, 700)),
        )
        getattr(ax, f"set_{which}scale")("function", functions=functions)
    axis = getattr(ax, f"{which}axis")
    axis.set_major_locator(Ticks(sign, origin))
    axis.set_major_formatter(Numbers())
    axis.set_minor_locator(NullLocator())
    if len(ends):
        set_view(ax, which, *ends)


def plain_axis(ax: Axes, which: str) -> None:
    """A linear scale whose ticks are whole numbers, with no "1e7" in its corner."""
    axis = getattr(ax, f"{which}axis")
    if axis.get_scale() == "linear":  # else it is shared with a panel that chose logs
        axis.set_major_locator(Ticks())
        axis.set_major_formatter(Numbers())


def set_view(ax: Axes, which: str, low: float, high: float) -> None:
    """Set the limits, keeping in view what was drawn on the axes that share them."""
    others = getattr(ax, f"get_shared_{which}_axes")().get_siblings(ax)
    if any(other is not ax and other.has_data() for other in others):
        before = getattr(ax, f"get_{which}lim")()
        low, high = min(low, *before), max(high, *before)
    getattr(ax, f"set_{which}lim")(low, high)


def plain_legend(ax: Axes, handles: Sequence[Any], texts: Sequence[str], **style: Any) -> None:
    """The texts are set afterwards, since matplotlib drops any that starts with an underscore."""
    legend = ax.legend(handles, ["?"] * len(texts), frameon=False, **style)
    for entry, text in zip(legend.get_texts(), texts, strict=True):
        entry.set(text=text, **PLAIN)
