"""Newton's method within bounds, which maximizes every likelihood that has no closed form."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy

from tailreg._core.math import Floats

_MOST_STEPS = 100
_VERY_SHORT = 0.05  # as a share of Newton's step


class Local(NamedTuple):
    """A log likelihood at one point, with its derivatives."""

    llf: float
    gradient: Floats
    hessian: Floats


class Maximum(NamedTuple):
    """Where a search ended, with the derivatives that it last took and the `step` from them."""

    theta: Floats
    llf: float
    gradient: Floats
    hessian: Floats
    step: Floats
    converged: bool


def maximize(
    evaluate: Callable[[Floats], Local],
    theta: Floats,
    longest: Callable[[Floats], Any],
    is_last: Callable[[Floats, Floats, float], bool],
    low: Any = -np.inf,
    high: Any = np.inf,
    patience: int = _MOST_STEPS,
) -> Maximum:
    """The local maximum nearest to `theta`.

    No step is longer than `longest(theta)` in any parameter, and each is shortened until it gains
    a part of what it promised (Armijo's rule). A step for which `is_last(theta, step, gain)` is
    true is taken without that check, and ends the search. After `patience` steps in a row that
    had to be cut very short, as on a kink, the search gives up.
    """
    theta, step = np.clip(theta, low, high), np.zeros(len(theta))
    here, jammed = evaluate(theta), 0
    for _ in range(_MOST_STEPS if here.llf > -np.inf else 0):
        if jammed == patience or not np.isfinite(here.hessian).all():
            break
        reach = longest(theta)
        step = _step(here, np.maximum(low - theta, -reach), np.minimum(high - theta, reach))
        gain = float(here.gradient @ step)
        if is_last(theta, step, gain):
            moved = _inside(theta + step, low, high)
            return Maximum(moved, here.llf + gain / 2, here.gradient, here.hessian, step, True)
        for share in 0.4 ** np.arange(20 if gain > 1e-6 else 2):
            moved = _inside(theta + share * step, low, high)
            if (there := evaluate(moved)).llf > here.llf + 1e-4 * share * gain:
                theta, here, jammed = moved, there, jammed + 1 if share < _VERY_SHORT else 0
                break
        else:  # on a kink, or so near the top that rounding hides the gain
            return Maximum(theta, *here, step, gain < 1e-5)
    return Maximum(theta, *here, step, False)


def _inside(theta: Floats, low: Any, high: Any) -> Floats:
    """A step to a bound ends on it exactly, whatever the rounding."""
    return np.where(theta < low + 1e-14, low, np.where(theta > high - 1e-14, high, theta))


def _step(here: Local, low: Floats, high: Floats) -> Floats:
    """The best step within a box, for a concave version of the quadratic approximation."""
    gradient, step = here.gradient, np.zeros(len(low))
    free = np.flatnonzero(np.where(gradient > 0, high, -low) > 0)
    if not len(free):
        return step
    hessian = here.hessian[free][:, free]
    size = np.sqrt(np.abs(hessian.diagonal()) + 1e-9)
    curvatures, directions = np.linalg.eigh(-hessian / size / size[:, None])
    root = np.sqrt(np.maximum(np.abs(curvatures), 1e-10))
    pull = gradient[free] / size @ directions / root
    step[free] = directions @ (pull / root) / size
    if (step < low).any() or (step > high).any():
        box = low[free] * size, high[free] * size
        best = scipy.optimize.lsq_linear(root[:, None] * directions.T, pull, box, "bvls", 1e-14)
        step[free] = best.x / size
    return step
