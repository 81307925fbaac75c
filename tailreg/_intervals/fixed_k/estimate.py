"""Maximum likelihood from the k largest values."""

from dataclasses import dataclass

import numpy as np
from scipy.special import exprel, gammaln

from tailreg._intervals.fixed_k.density import log_density
from tailreg._intervals.fixed_k.grid import Design
from tailreg._intervals.fixed_k.samples import Samples, likely_w_range, log_sum, normalise
from tailreg._math import Floats

_ZOOMS = 7
_ZOOM_POINTS = np.linspace(0, 1, 17)
_STANDARD_ERRORS_OUT = np.array([0, 0.5, 1, 1.5, 2, 2.5, 3, 4, 6])
_HALF_CHI_SQUARE_95 = 1.920729410347062


@dataclass(frozen=True)
class Fit:
    """The estimate of xi and of the scale at the lowest value.

    `llf` is the log density of the k values. `bounds_rejected` says whether they reject the
    bounds of xi at the 5% level.
    """

    xi: float
    scale: float
    llf: float
    bounds_rejected: bool


def maximise(values: Floats, design: Design) -> Fit:
    """Search over w alone: given w, the best xi and scale have closed forms."""
    k, m, (low, high) = design.k, design.m, design.bounds
    points = normalise(values)[:-1, None]
    right = likely_w_range(k, m, points[int(np.ceil(0.75 * k)) - 1, 0], high)[1]
    # The likelihood varies on the scale of k/m near w = 0, and may have a second peak at xi = -1.
    unit = k / (m + k) / 10
    first, last = np.arcsinh(np.array([-30 * (low < 0), right * (high > 0)]) / unit)
    w = unit * np.sinh(np.linspace(first, last, 48))
    for _ in range(_ZOOMS):
        best = int(_profile(w, points, design)[0].argmax())
        before, after = w[max(best - 1, 0)], w[min(best + 1, len(w) - 1)]
        w = before + (after - before) * _ZOOM_POINTS
    heights, xi, s = _profile(w, points, design)
    best = int(heights.argmax())

    spread = values[0] - values[-1]
    constant = (m + k) * (np.log(m + k) - 1) - gammaln(m + 1) - k * np.log(spread)
    rejected = xi[best] in design.bounds and _rejects_bound(values, design, xi[best])
    return Fit(float(xi[best]), float(spread / s[best]), float(heights[best] + constant), rejected)


def _profile(w: Floats, points: Floats, design: Design) -> tuple[Floats, Floats, Floats]:
    """At each w, the highest log likelihood within the bounds, and the xi and s that give it."""
    k, (low, high) = design.k, design.bounds
    w = np.where(np.abs(w) < 1e-30, 1e-30 if high > 0 else -1e-30, w)
    total = log_sum(w, points, np.ones(k - 1))[:, 0]
    rate = design.m + total / w
    xi = np.clip(w * rate / k, low, high)
    v = w / xi
    s = v * exprel(w)
    return k * np.log(s) - total - v * rate, np.where(np.abs(xi) < 1e-20, 0.0, xi), s


def _rejects_bound(values: Floats, design: Design, bound: float) -> bool:
    """Whether some xi beyond the bound fits significantly better.

    The ratio is of f(x | xi), free of location and scale. Unlike the profile likelihood it is
    bounded and close to chi-square at small k.
    """
    error = 1 / design.resolution(np.array([bound]))[0]
    outward = 1 if bound == design.bounds[1] else -1
    xi = bound + outward * min(error, 1.0) * _STANDARD_ERRORS_OUT
    sample = Samples.from_values(values, design.m, xi.max())
    densities = log_density(sample, np.zeros(len(xi), np.intp), xi)
    return bool(densities.max() - densities[0] > _HALF_CHI_SQUARE_95)
