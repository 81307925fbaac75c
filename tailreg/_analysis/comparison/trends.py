"""The slope of a result in a numeric variable of the formula, across subsamples.

It is a random-effects meta-regression. The true values scatter about a line, with a variance that
is estimated by moments (DerSimonian and Laird), and the interval uses Student's t with two degrees
of freedom fewer than there are subsamples (Knapp and Hartung).
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from tailreg._analysis.comparison.errors import Errors
from tailreg._analysis.comparison.sets import other_levels, variable_named
from tailreg._analysis.fit import Fit
from tailreg._core.checks import is_number
from tailreg._core.description import WHOLE_SAMPLE
from tailreg._core.math import Floats, t_critical, t_pvalue
from tailreg._intervals.interval import joined


class Series(NamedTuple):
    """The subsamples at `members`, which differ only in their value `x` of one variable."""

    label: str
    term: str
    members: list[int]
    x: Floats


@dataclass(frozen=True)
class Trend:
    """The line has this `height` at `pivot`. `scatter` is a standard deviation about it."""

    estimate: float = np.nan
    std_error: float = np.nan
    lower: float = np.nan
    upper: float = np.nan
    pvalue: float = np.nan
    scatter: float = np.nan
    n_subsamples: int = 0
    note: str = ""
    pivot: float = np.nan
    height: float = np.nan


def series_over(fit: Fit, over: Any) -> list[Series]:
    name, groups = variable_named(fit, "over", over), dict[tuple[str, str], list[int]]()
    for i, outcome in enumerate(fit.outcomes):
        if name in outcome.levels:
            if not is_number(level := outcome.levels[name]):
                raise ValueError(
                    f"over={over!r} has the value {level!r}, and a trend needs numbers: put a "
                    "numeric column in the formula, such as the year or the middle of each band."
                )
            others = ", ".join(f"{k}={v}" for k, v in other_levels(outcome, name).items())
            groups.setdefault((others or WHOLE_SAMPLE, outcome.term), []).append(i)
    return [
        Series(*key, members, np.array([fit.outcomes[i].levels[name] for i in members], float))
        for key, members in groups.items()
    ]


def trend_of(series: Series, errors: Errors) -> Trend:
    is_usable = np.isfinite(errors.ends[:, series.members]).all(axis=0)
    members, x = np.array(series.members)[is_usable].tolist(), series.x[is_usable]
    left_out = len(series.members) - len(members)
    note = f"{left_out} subsamples with no finite interval are left out" * bool(left_out)
    if len(members) < 3:
        few = "a trend needs three subsamples, to see their scatter: use compare for two"
        return Trend(n_subsamples=len(members), note=joined(few, note))
    y, margins = errors.ends[0, members], errors.linear
    sampling, hidden = (
        own[:, members].mean(axis=0) / errors.critical for own in (margins.sampling, margins.hidden)
    )
    if errors.is_positive[members].all():  # else the low estimates would look too precise
        sampling, hidden = (own * np.median(y) / y for own in (sampling, hidden))
    alike = errors.hidden_correlation(members)
    own = sampling**2 + (1 - alike) * hidden**2 + 1e-300
    cov = np.diag(own) + alike * np.outer(hidden, hidden)
    if (shared := errors.correlations(members)) is not None:
        cov += shared * np.outer(sampling, sampling)
    scatter = _scatter(x, y, own, cov)
    pivot, of_level, of_slope = _line(x, 1 / (own + scatter))
    slope, df = float(of_slope @ y), len(members) - 2
    error = math.sqrt(of_slope @ cov @ of_slope + scatter * of_slope @ of_slope)
    margin = t_critical(errors.alpha, df) * error
    test = slope, error, slope - margin, slope + margin, t_pvalue(slope / error, df)
    return Trend(*test, math.sqrt(scatter), len(members), note, pivot, float(of_level @ y))


def _line(x: Floats, weights: Floats) -> tuple[float, Floats, Floats]:
    """The weighted mean of x, and what multiplies y to give the level there and the slope."""
    shares = weights / weights.sum()
    pivot = float(shares @ x)
    return pivot, shares, shares * (x - pivot) / (shares @ (x - pivot) ** 2)


def _scatter(x: Floats, y: Floats, variances: Floats, cov: Floats) -> float:
    """The variance that makes the weighted sum of squared residuals equal its expectation."""
    weights = variances.min() / variances
    pivot, of_level, of_slope = _line(x, weights)
    maker = np.eye(len(x)) - of_level - np.outer(x - pivot, of_slope)
    form = weights[:, None] * maker
    return max(float(y @ form @ y - (form * cov).sum()) / float(form.trace()), 0.0)
