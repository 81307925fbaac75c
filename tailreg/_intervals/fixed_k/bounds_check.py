"""What the data say about the bounds of xi.

Ratios are of f(x | xi), free of location and scale. Unlike the profile likelihood it is bounded,
and close to chi-square at small k.
"""

import numpy as np

from tailreg._core.math import Floats
from tailreg._intervals.fixed_k.density import log_density
from tailreg._intervals.fixed_k.grid import FixedKDesign
from tailreg._intervals.fixed_k.quadrature import grid_maximum
from tailreg._intervals.fixed_k.samples import Samples

_STANDARD_ERRORS_OUT = np.array([0, 0.5, 1, 1.5, 2, 2.5, 3, 4, 6])  # where xi is tried
_HALF_CHI_SQUARE_95 = 1.920729410347062
_MESH = np.linspace(-1, 2, 31)  # the widest bounds, in tenths


def rejects_bound(values: Floats, design: FixedKDesign, bound: float) -> bool:
    """Whether some xi beyond the bound fits significantly better."""
    error = 1 / design.resolution(np.array([bound]))[0]
    outward = 1 if bound == design.bounds[1] else -1
    # Below -1 the density of a sample with ties at the top is infinite.
    xi = np.maximum(bound + outward * min(error, 1.0) * _STANDARD_ERRORS_OUT, -1)
    sample = Samples.from_values(values, design.m, xi.max())
    densities = log_density(sample, np.zeros(len(xi), np.intp), xi)
    return bool(densities.max() - densities[0] > _HALF_CHI_SQUARE_95)


def clearances(values: Floats, m: int, limits: list[tuple[float, int]]) -> list[float]:
    """By how many standard errors the data rule out the xi beyond each limit, on its side.

    That is the root of the deviance of the best xi beyond it: 0 if no other fits better.
    """
    xi = np.union1d(_MESH.round(1), [limit for limit, _ in limits])
    sample = Samples.from_values(values, m, _MESH[-1])
    densities = log_density(sample, np.zeros(len(xi), np.intp), xi)
    top = grid_maximum(xi, densities[None])[0]
    found = []
    for limit, side in limits:
        beyond = side * (xi - limit) >= 0
        is_best = beyond[densities.argmax()]
        found.append(0.0 if is_best else float(np.sqrt(2 * (top - densities[beyond].max()))))
    return found
