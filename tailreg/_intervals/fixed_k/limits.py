"""The range over which coverage has been verified, and the errors outside it."""

from tailreg._core.errors import SubsampleError
from tailreg._core.math import Floats
from tailreg._estimators.fixed_k import MOST_VALUES
from tailreg._intervals.fixed_k.density import Target
from tailreg._intervals.fixed_k.grid import Bounds, FixedKDesign

MAX_M = 1000
MIN_H, MAX_H_PER_VALUE = 0.005, 3
MIN_ALPHA, MAX_ALPHA = 0.01, 0.2
MIN_XI, MAX_XI = -1.0, 2.0
MIN_BOUNDS_WIDTH = 0.01
MAX_XI_FOR_MEAN = 0.999
# Lets through a limit that was computed, such as alpha = 1 - 0.8 or h = n (1 - q).
_ROUNDING = 1 + 1e-6


def checked_design(values: Floats, m: int, bounds: Bounds) -> FixedKDesign:
    """The design of a sample, once it is known to be in range."""
    low, high = float(bounds[0]), float(bounds[1])
    if not (low >= MIN_XI and high <= MAX_XI and (high - low) * _ROUNDING >= MIN_BOUNDS_WIDTH):
        raise ValueError(
            f"xi_bounds=({low:g}, {high:g}) cannot be used for fixed-k inference; give increasing "
            f"bounds between {MIN_XI:g} and {MAX_XI:g}, at least {MIN_BOUNDS_WIDTH:g} apart"
        )
    k = len(values)
    if k > MOST_VALUES:
        raise SubsampleError(
            f"k={k} is too large for fixed-k inference; use k of at most {MOST_VALUES}, "
            "or a profile or Wald interval"
        )
    if m > MAX_M:
        raise SubsampleError(
            f"m={m} censored values are too many for fixed-k inference, which takes at most "
            f"{MAX_M}; use a profile or Wald interval"
        )
    return FixedKDesign(k, int(m), (low, high))


def check_alpha(alpha: float) -> None:
    if not MIN_ALPHA / _ROUNDING <= alpha <= MAX_ALPHA * _ROUNDING:
        raise ValueError(
            f"alpha={alpha:g} is outside the range of fixed-k intervals; "
            f"use alpha from {MIN_ALPHA:g} to {MAX_ALPHA:g}"
        )


def check_null(xi0: float, design: FixedKDesign) -> None:
    low, high = design.bounds
    if not low <= xi0 <= high:
        is_in_range = MIN_XI <= xi0 <= MAX_XI
        remedy = "widen xi_bounds" if is_in_range else "use fit('gpd') with method='profile'"
        raise ValueError(
            f"the tested value {xi0:g} is outside xi_bounds=({low:g}, {high:g}); {remedy}"
        )


def checked_target(h: float, mean: bool, design: FixedKDesign) -> Target:
    """The target, once it is known to be in range."""
    low, high = design.bounds
    if mean and high > MAX_XI_FOR_MEAN:
        raise ValueError(
            f"xi_bounds=({low:g}, {high:g}) cannot be used for a tail mean, which is infinite if "
            f"xi is 1 or more; give an upper bound of at most {MAX_XI_FOR_MEAN:g}"
        )
    if not h * _ROUNDING >= MIN_H:
        raise SubsampleError(
            f"h={h:g} expected exceedances are too few for fixed-k inference; "
            f"use a less extreme level, with h of {MIN_H:g} or more"
        )
    most = MAX_H_PER_VALUE * (design.m + design.k)
    if h > most * _ROUNDING:
        raise SubsampleError(
            f"h={h:g} expected exceedances are too many for fixed-k inference from k={design.k} "
            f"tail values; use a more extreme level, with h of at most {most}, or a larger k"
        )
    return Target(float(h), bool(mean))
