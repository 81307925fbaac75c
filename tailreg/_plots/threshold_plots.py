"""Plots that help to choose k."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tailreg._analysis.fitting import described, fit_quietly
from tailreg._analysis.methods import METHODS
from tailreg._analysis.options import MethodOptions, Where
from tailreg._analysis.path import Path, paths
from tailreg._core.checks import check_alpha, check_count
from tailreg._core.estimate import Estimate
from tailreg._core.events import EventTail, event_peaks
from tailreg._core.math import Ints, normal_critical
from tailreg._core.product_limit import ProductLimit
from tailreg._core.tail import Tail
from tailreg._estimators import fixed_k
from tailreg._estimators.sandwich import Influence
from tailreg._input.sample import Sample
from tailreg._plots.panels import (
    ACCENT,
    DATA,
    INDEX_LABEL,
    Panels,
    count_panels,
    log_axis,
    plain_axis,
    say_empty,
    set_view,
)
from tailreg._tables.naming import Naming
from tailreg._tables.notes import percent

_POINTS, _POINTS_IF_HEAPED = 150, 50  # a heaped fit costs a hundred plain ones
_LOWEST_K = 10
_FEWEST_EXCESSES = 5


def plot_stability(
    samples: Sequence[Sample],
    method: str,
    where: Where,
    k_max: Any,
    alpha: float,
    naming: Naming,
    ax: Any,
) -> Figure:
    z, sample = normal_critical(check_alpha(alpha)), samples[0]
    names = naming.names(sample.labels)
    count_panels(names, ax)
    k_max = None if k_max is None else check_count("k_max", k_max, _LOWEST_K + 1)
    data = described(samples, method)
    fit = fit_quietly(sample, data, method, where, MethodOptions())[0]
    chosen = [outcome.estimate for outcome in fit.outcomes]
    grids, points = [], _POINTS_IF_HEAPED if data.rounding else _POINTS
    for counts, estimate in zip(sample.counts, chosen, strict=True):
        available = (counts.rows - counts.censored) // METHODS[method].span
        last = k_max or max(available // 2, 2 * estimate.k if estimate else 0)
        last = min(last, available, fixed_k.MOST_VALUES if method == "fixed-k" else available)
        # With far fewer values than are censored, the estimates say nothing.
        first = max(_LOWEST_K, estimate.peaks.m // 2) if estimate else _LOWEST_K
        grid = _grid(min(first, estimate.k if estimate else first, last // 2 + 1), last, points)
        # With heaps, the k that gives the chosen threshold is the last one within its heap.
        near = (
            [k for k in (estimate.k - 1, estimate.k) if grid[0] - 1 <= k <= last]
            if estimate
            else []
        )
        grids.append(np.union1d(grid, near).astype(int))
    found = paths(samples, method, grids, MethodOptions())
    if METHODS[method].takes_logs and k_max is None:
        found = list(map(_clear_of_origin, found, grids, chosen))

    panels = Panels.of(names, ax)
    for one, path, estimate in zip(panels.axes, found, chosen, strict=True):
        if len(path.k) < 2:
            say_empty(one, "too few values")
            continue
        kind = "band, without the prior" if estimate and estimate.has_prior else "Wald band"
        _draw_path(one, path, z, f"{percent(alpha)} pointwise {kind}")
        if estimate is not None and path.k[0] <= estimate.k <= path.k[-1]:
            gaps = np.abs(path.threshold - estimate.peaks.threshold) * (len(samples) == 1)
            at = np.lexsort((np.abs(np.asarray(path.k) - estimate.k), gaps))[0]
            k, xi = path.k[at], path.estimate[at]
            one.set_ylim(min(one.get_ylim()[0], xi), max(one.get_ylim()[1], xi))
            one.axvline(k, color=ACCENT, linewidth=0.8, linestyle="--")
            one.plot(k, xi, "o", color=ACCENT, markersize=4, label="Chosen k")
    panels.label(("k, the number of tail values", f"{INDEX_LABEL} ({method})"))
    return panels.finish()


def _grid(first: int, last: int, points: int = _POINTS) -> Ints:
    return np.unique(np.geomspace(first, max(first, last), points).round().astype(int))


def _clear_of_origin(path: Path, grid: Ints, chosen: Estimate | None) -> Path:
    """A path that ends early has met the origin, and soars as it nears it."""
    if not len(path.k) or path.k[-1] == grid[-1]:
        return path
    is_kept = np.asarray(path.k) <= max(path.k[-1] // 2, 2 * chosen.k if chosen else 0)
    return Path(*(np.asarray(column)[is_kept] for column in vars(path).values()))


def _draw_path(ax: Axes, path: Path, z: float, band: str) -> None:
    lower, upper = path.centre - z * path.spread, path.centre + z * path.spread
    ax.plot(path.k, path.estimate, color=DATA, linewidth=1.1, label="Estimate")
    if np.isfinite(lower).any():
        ax.fill_between(path.k, lower, upper, color=DATA, alpha=0.18, linewidth=0, label=band)
    log_axis(ax, "x", (path.k[0], path.k[-1]))
    # The wild start of the path would flatten the part that matters.
    settled = slice(len(path.k) // 5, None)
    low = np.fmin(lower, path.estimate)[settled].min()
    high = np.fmax(upper, path.estimate)[settled].max()
    margin = 0.1 * (high - low) or 0.1
    set_view(ax, "y", low - margin, high + margin)


def plot_mean_excess(samples: Sequence[Sample], alpha: float, naming: Naming, ax: Any) -> Figure:
    sample = samples[0]
    z, data = normal_critical(check_alpha(alpha)), sample.description
    if "bracket_end" in data.features:
        raise ValueError(
            "plot_mean_excess does not support bracket_end, since it needs exact values: use "
            "plot_fit."
        )
    count_panels(sample.labels, ax)
    tails = list(sample.complete_tails("The mean excess plot"))
    panels = Panels.of(naming.names(sample.labels), ax)
    name = "Mean excess" + ", first implicate" * (len(samples) > 1)
    name += ", censored values at their limit" * data.is_censored
    for one, tail in zip(panels.axes, tails, strict=True):
        thresholds, means, errors = _mean_excesses(tail).T / naming.unit
        if len(means) < 2:
            say_empty(one, "too few values")
            continue
        x = data.axis.sign * thresholds
        one.plot(x, means, color=DATA, linewidth=1.1, label=name)
        band = f"{percent(alpha)} pointwise band"
        low, high = np.maximum(means - z * errors, 0), means + z * errors
        one.fill_between(x, low, high, color=DATA, alpha=0.18, linewidth=0, label=band)
        plain_axis(one, "x")
        plain_axis(one, "y")
    threshold = naming.in_units(f"Threshold of {data.endog_names}")
    panels.label((threshold, f"Mean excess {data.axis.beyond} it"))
    return panels.finish()


def _mean_excesses(tail: Tail) -> Any:
    """Rows of threshold, mean excess and its standard error, over the upper half of the sample.

    The plot stops where most excesses would be censored.
    """
    top, rows = tail.top, []
    last = top.size - 1 if tail.nobs > top.size else top.size // 2
    if last > _FEWEST_EXCESSES:
        ranks = _grid(_FEWEST_EXCESSES, last)
        at = (
            ranks
            if top.frequencies is None
            else np.cumsum(top.frequencies).searchsorted(ranks, "right")
        )
        for threshold in np.unique(top.values[at]):
            above = top[: top.count_above(threshold)]
            above = event_peaks(above, tail.gap) if isinstance(tail, EventTail) else above
            if above.count(~above.censored) < max(_FEWEST_EXCESSES, above.size / 2):
                continue
            shares = above.masses / above.masses.sum()
            mean = shares @ above.values
            parts = shares * (above.values - mean)
            if tail.is_staggered:
                limit = ProductLimit(above)
                mean, parts = limit.masses @ above.values, limit.influence(above.values)
            if above.weights is None:
                variance = float((parts**2 / above.masses).sum())
            else:
                variance = (
                    Influence.of(above, tail.counts.design, parts[:, None]).covariance().item()
                )
            rows.append((threshold, mean - threshold, np.sqrt(max(variance, 0))))
    return np.reshape(rows, (-1, 3))
