"""How the values spread within each closed bracket, for many tables at once.

The cumulative hazard -log(1 - F) is interpolated through the edges by a monotone cubic (Fritsch and
Butland's, as in PCHIP), against asinh(x / median). Near zero that is the cubic through F itself.
Far out it is log(1 - F) against log x, in which a power law is a line, so a wide bracket of a tax
table keeps its skew.
"""

from typing import Any

import numpy as np
from scipy.special import expit, logit

from tailreg._core.math import Floats

# The density is constant on each piece of a bracket. With 16, that moves no mean by 0.1% of its
# bracket's width. They are narrow near the edges, where a skewed bracket has most of its values.
_STEPS = (1 - np.cos(np.linspace(0, np.pi, 17))) / 2
# The first and last knots lie just inside the edges, so that `warped` can move them too.
_INSIDE = 1e-13
MOST_SHIFT = 80.0


def interpolated(lower: Floats, upper: Floats, masses: Floats) -> tuple[Floats, Floats]:
    """For each table and closed bracket: the log odds of its knots' positions, from 0 at the lower
    edge to 1 at the upper one, and the share of the bracket that lies below each knot."""
    above = np.cumsum(masses[:, ::-1], axis=1)[:, ::-1]
    rises = np.log1p(masses[:, :-1] / above[:, 1:])
    is_open = np.isinf(upper[0, -1])
    if is_open:
        lower, upper = lower[:, :-1], upper[:, :-1]
    sizes = np.maximum(np.abs(lower), np.abs(upper))
    middle = (above[:, : sizes.shape[1]] >= 0.5).sum(axis=1, keepdims=True) - 1
    unit = np.take_along_axis(sizes, middle, axis=1)
    unit = np.maximum(unit, np.where(sizes > 0, sizes, sizes.max() or 1).min(axis=1, keepdims=True))
    start, end = np.arcsinh(lower / unit), np.arcsinh(upper / unit)
    is_wide = end > start
    widths = np.where(is_wide, end - start, 1.0)
    touches = is_wide[:, :-1] & is_wide[:, 1:] & (lower[:, 1:] - upper[:, :-1] <= 1e-6 * unit)
    if not is_open:  # the hazard is infinite at the last edge, so its slope is carried on instead
        last = rises[:, -1:] * widths[:, -1:] / widths[:, -2:-1] * is_wide[:, -2:-1]
        rises = np.column_stack([rises, np.maximum(last.sum(axis=1), 1e-6)])
    left, right = (own[..., None] for own in _end_slopes(rises / widths, widths, touches))
    t = _STEPS
    hazards = t * t * (3 - 2 * t) + t * (1 - t) * (left * (1 - t) - right * t)
    shares = np.expm1(-rises[..., None] * hazards) / np.expm1(-rises[..., None])
    # sinh(a + w t) - sinh(a), as a product that keeps its digits in a narrow bracket.
    half = widths[..., None] * t / 2
    distances = np.cosh(start[..., None] + half) * np.sinh(half)
    positions = distances / distances[..., -1:]
    if lower.shape[1] > 1:
        power = _bottom_power(upper[:, :2] - lower[:, :2], masses[:, :2], touches[:, 0])
        mean = (knot_weights(shares[:, 0]) * positions[:, 0]).sum(axis=1, keepdims=True)
        is_skewed = (power > 1) & (power / (power + 1) > mean)
        knots = t ** (1 / power)
        knots[:, :1] = knots[:, 1:2] * (power - 1) / (power + 1)  # gives the first piece its mean
        positions[:, 0] = np.where(is_skewed, knots, positions[:, 0])
        shares[:, 0] = np.where(is_skewed, t, shares[:, 0])
    return logit(np.clip(positions, _INSIDE, 1 - _INSIDE)), shares


def _bottom_power(widths: Floats, masses: Floats, touches: Any) -> Floats:
    """The a of F = position ** a in the lowest bracket, if the density rises through it.

    That bracket often starts far below its values, and no cubic is so skewed. The density at its
    upper edge is that of the parabola through the first three edges. Real files also hold
    zeros and stray low values, which a power lower by 1 allows for.
    """
    own, next_ = np.where(touches, widths.T, 1)
    ratio = masses[:, 1] / next_ / (masses[:, 0] / own)
    return np.where(touches, np.maximum((next_ + own * ratio) / (own + next_) - 1, 1), 1)[:, None]


def _end_slopes(secants: Floats, widths: Floats, touches: Any) -> tuple[Floats, Floats]:
    """The slopes at both edges of each bracket, over its secant.

    At an edge between two brackets it is a weighted harmonic mean of their secants. At a free
    edge it is that of the parabola with the other edge's slope.
    """
    before, after = widths[:, :-1], widths[:, 1:]
    weight = (2 * after + before) / (3 * (before + after))
    slopes = np.where(
        touches, 1 / (weight / secants[:, :-1] + (1 - weight) / secants[:, 1:]), np.nan
    )
    free = np.full((len(secants), 1), np.nan)
    left, right = np.hstack([free, slopes]) / secants, np.hstack([slopes, free]) / secants
    return (
        np.where(np.isnan(left), np.maximum(2 - np.nan_to_num(right, nan=1), 0), left),
        np.where(np.isnan(right), np.maximum(2 - np.nan_to_num(left, nan=1), 0), right),
    )


def warped(log_odds: Floats, shifts: Floats) -> Floats:
    """The knots' positions, with each bracket's log odds shifted. The edges stay where they are.

    A shift of 1 moves the mean of an even bracket by a sixth of its width.
    """
    return np.asarray(expit(log_odds + shifts[..., None]))


def knot_weights(shares: Floats) -> Floats:
    """Weights that give a bracket's mean from its knots, by the trapezoidal rule."""
    padded = np.concatenate([shares[..., :1], shares, shares[..., -1:]], axis=-1)
    return (padded[..., 2:] - padded[..., :-2]) / 2
