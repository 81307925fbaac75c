"""Whether a fitted tail and its own sample differ grossly on how many values lie beyond a point.

They do if they differ by a quarter, and by three standard errors of the sample's count, where at
least ten values are observed or expected. The fit is made from the same values and follows them, so
a true model differs that much far more rarely than a normal deviate would.
"""

from typing import Any

import numpy as np

from tailreg._core.estimate import Estimate
from tailreg._core.math import Floats, t_critical
from tailreg._core.product_limit import ProductLimit
from tailreg._core.top import SurveyDesign, Top
from tailreg._estimators.sandwich import Influence, degrees_of_freedom

ENOUGH = 10
_GROSS = 1.25
_ERRORS, _LEVEL = 3.0, 0.0027
# A whole tail is compared at ranks that grow by the square root of two.
_RANKS = np.round(ENOUGH * 2 ** (np.arange(60) / 2))


def differ_grossly(observed: Any, expected: Any, unit: Any, errors: float = _ERRORS) -> Any:
    """The variance of `observed` is itself times `unit`, so its square root has a steady one."""
    more, less = np.maximum(observed, expected), np.minimum(observed, expected)
    return (more > _GROSS * less) & (2 * (np.sqrt(more) - np.sqrt(less)) > errors * np.sqrt(unit))


def differ_by_design(
    observed: float, expected: float, parts: Floats, top: Top, design: SurveyDesign
) -> bool:
    """`parts` are the rows' terms in a weighted count like `observed`, from which its variance."""
    if top.weights is None:
        copies = 1.0 if top.frequencies is None else top.frequencies
        return bool(differ_grossly(observed, expected, parts @ (parts / copies) / parts.sum()))
    variance = Influence.of(top, design, parts[:, None]).covariance().item()
    unit = max(variance, float(parts @ parts)) / parts.sum()
    errors = t_critical(_LEVEL, degrees_of_freedom(top, design, parts))
    return bool(differ_grossly(observed, expected, unit, errors))


def misses_its_sample(estimate: Estimate, blur: float) -> bool:
    """Whether the two differ anywhere in the tail. Rounding may have moved a value by `blur`."""
    peaks, top = estimate.peaks, estimate.peaks.top
    sizes = (
        np.arange(len(top) + 1) if top.frequencies is None else np.append(0, top.masses.cumsum())
    )
    rows = sizes.searchsorted(_RANKS[: _RANKS.searchsorted(sizes[-1])]) - 1
    points, ascending = top.values[rows], top.values[::-1]
    log_shares = estimate.gpd.log_probability((points - peaks.threshold) / estimate.scale)
    expected = np.exp(log_shares) * (estimate.rate / peaks.rate)
    fewest = len(top) - ascending.searchsorted(points + blur, "right")
    most = len(top) - ascending.searchsorted(points - blur, "left")
    is_simple = top.weights is None and top.truncation_points is None and not peaks.m
    masses = top.masses / sizes[-1] if is_simple else ProductLimit(top).masses
    shares = sizes / sizes[-1] if is_simple else np.append(0, masses.cumsum())
    observed = np.clip(expected, shares[fewest], shares[most])
    # No design estimates a share much better than its number of rows would.
    suspects = np.flatnonzero(differ_grossly(observed, expected, shares[most] / sizes[most]))
    positions = np.arange(len(top))
    return any(
        differ_by_design(
            observed[i], expected[i], masses * (positions < most[i]), top, peaks.counts.design
        )
        for i in suspects
    )
