"""The tail against its fitted distribution."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tailreg._analysis.fit import Fit
from tailreg._analysis.methods import require_offer
from tailreg._core.checks import check_alpha, check_choice
from tailreg._core.estimate import Estimate
from tailreg._core.math import Bools, Floats
from tailreg._plots.observed import Observed, band, fitted_values
from tailreg._plots.panels import ACCENT, DATA, GREY, Panels, log_axis, plain_axis, say_empty
from tailreg._tables.naming import Naming
from tailreg._tables.notes import percent

_LOG_FROM = 8


def plot_fit(fit: Fit, kind: str, alpha: float, naming: Naming, ax: Any) -> Figure:
    check_choice("kind", kind, ("both", "survival", "qq"))
    kinds = ["survival", "qq"] if kind == "both" else [kind]
    require_offer(fit.method, "level", "has no distribution to plot")
    seen = "Bracket edges" if "bracket_end" in fit.data.features else "Observed"
    seen += ", first implicate" * bool(fit.copies)
    fit = fit.each[0]
    axis, knows_nobs = fit.data.axis, all(outcome.knows_nobs for outcome in fit.outcomes)
    takes_logs = all(estimate.peaks.threshold > axis.origin for estimate in fit.estimates)
    origin = axis.origin if takes_logs else None
    pen = _Pen(axis.sign, naming.unit, origin, check_alpha(alpha), seen)
    panels = Panels.of(naming.names([outcome.label for outcome in fit.outcomes]), ax, len(kinds))
    axes = iter(panels.axes)
    for outcome in fit.outcomes:
        for one_kind in kinds:
            if outcome.estimate is None:
                say_empty(next(axes), "not fitted")
            elif one_kind == "survival":
                pen.survival(next(axes), outcome.estimate, 1 if knows_nobs else outcome.nobs)
            else:
                pen.qq(next(axes), outcome.estimate)
    name = naming.in_units(fit.data.endog_names)
    labels = {
        "survival": (name, f"{'Share' if knows_nobs else 'Number'} {axis.beyond}"),
        "qq": (f"Fitted {name}", "Observed"),
    }
    panels.label(*(labels[one_kind] for one_kind in kinds))
    return panels.finish()


@dataclass(frozen=True)
class _Pen:
    """Draws in the user's units. Log scales run from `origin`, if the tails lie beyond it."""

    sign: int
    unit: float
    origin: float | None
    alpha: float
    seen: str

    def _shown(self, oriented: Any) -> Any:
        return self.sign * oriented / self.unit

    def _scale(self, ax: Axes, which: str, *, in_logs: bool) -> None:
        if in_logs and self.origin is not None:
            log_axis(ax, which, sign=self.sign, origin=self._shown(self.origin))
        else:
            plain_axis(ax, which)

    @property
    def _band_style(self) -> dict[str, Any]:
        label = f"{percent(self.alpha)} pointwise band"
        return {"color": GREY, "alpha": 0.18, "linewidth": 0, "label": label}

    def _scatter(self, ax: Axes, x: Floats, y: Floats, censored: Bools, pointing: str) -> None:
        size = 4 if len(x) < 50 else 2.5
        ax.plot(x[~censored], y[~censored], "o", color=DATA, markersize=size, label=self.seen)
        if censored.any():
            size = 7 if censored.sum() < 10 else 3
            style: dict[str, Any] = {"markerfacecolor": "none", "markersize": size, "color": ACCENT}
            ax.plot(x[censored], y[censored], pointing, label="Censored", **style)

    def survival(self, ax: Axes, estimate: Estimate, times: int) -> None:
        seen = Observed.of(estimate.peaks)
        line = np.geomspace(
            estimate.rate, seen.probabilities[0] / (3 if seen.censored[0] else 1), 200
        )
        x = fitted_values(estimate, line)
        if seen.censored[0]:  # the distribution beyond a top code must not squeeze the data
            is_near = x - seen.values[0] <= 2 * (seen.values[0] - estimate.peaks.threshold)
            x, line = x[is_near], line[is_near]
        self._scale(ax, "x", in_logs=True)
        log_axis(ax, "y")
        ax.plot(self._shown(x), times * line, color=GREY, linewidth=1.1, label="Fitted")
        pointing = ">" if self.sign > 0 else "<"
        self._scatter(
            ax, self._shown(seen.values), times * seen.probabilities, seen.censored, pointing
        )
        probabilities, *ends = band(estimate, seen, self.alpha)
        _in_background(
            ax, ax.fill_betweenx, times * probabilities, map(self._shown, ends), self._band_style
        )

    def qq(self, ax: Axes, estimate: Estimate) -> None:
        seen = Observed.of(estimate.peaks)
        x = fitted_values(estimate, seen.probabilities)
        ends = np.array([min(x.min(), seen.values.min()), max(x.max(), seen.values.max())])
        near, far = ends - (np.inf if self.origin is None else self.origin)
        for which in "xy":
            self._scale(ax, which, in_logs=bool(0 < _LOG_FROM * near < far))
        ax.plot(self._shown(ends), self._shown(ends), color=GREY, linewidth=1.1, label="Fitted")
        pointing = "^" if self.sign > 0 else "v"
        self._scatter(ax, self._shown(x), self._shown(seen.values), seen.censored, pointing)
        probabilities, *limits = band(estimate, seen, self.alpha)
        along = self._shown(fitted_values(estimate, probabilities))
        _in_background(ax, ax.fill_between, along, map(self._shown, limits), self._band_style)


def _in_background(ax: Axes, fill: Any, along: Floats, ends: Any, style: dict[str, Any]) -> None:
    """The far end of a band would squeeze the points, so it takes no part in the axes' limits."""
    limits = ax.dataLim.get_points().copy()
    fill(along, *ends, **style)
    ax.dataLim.set_points(limits)
    ax.autoscale_view()
