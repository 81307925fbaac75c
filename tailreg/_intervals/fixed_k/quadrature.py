"""Maxima and integrals of many single-peaked functions at once."""

from typing import NamedTuple, Protocol, Self

import numpy as np
from numpy.polynomial.hermite_e import hermegauss, hermevander

from tailreg._core.errors import SubsampleError
from tailreg._core.math import Bools, Floats, Ints

_MAX_NEWTON_STEPS = 80  # the second half of them bisect
_FIRST_STEP, _MAX_WIDTH = 2.0, 4.0  # in log scale, for where the curvature is nearly 0
# For so few functions, the first steps cost less than keeping track of which have converged.
_FEW, _PLAIN_STEPS = 1000, 4
_PROBE = 0.2  # in widths: the step of the finite differences
_STENCIL = _PROBE * np.array([[-1.0], [0.0], [1.0]])
# A sum over every other node is off by about the root of the whole sum's relative error.
_HALF_RULE_TOLERANCE = 0.03
_END_TOLERANCE = 1e-3  # the share of the sum that its two end terms may hold


class LogFunctions(Protocol):
    def __call__(self, t: Floats) -> Floats:
        """From trial points by functions, the log of each function at its own points."""

    def only(self, which: Ints) -> Self:
        """Some of the functions."""


class Peak(NamedTuple):
    """Where functions are highest, their logs there, and the widths their curvatures imply."""

    location: Floats
    log_value: Floats
    width: Floats


class Guess(NamedTuple):
    """Where functions are thought to peak, or NaN, and how widely. Whoever uses it corrects it."""

    location: Floats
    width: Floats

    @classmethod
    def blank(cls, size: int) -> "Guess":
        return cls(*np.full((2, size), np.nan))

    def correct(self, which: Ints | slice, peak: Peak) -> None:
        self.location[which], self.width[which] = peak.location, peak.width


def _rule(size: int, reach: float) -> tuple[Floats, Floats]:
    """The trapezoid rule after a sinh map, which reaches the exponential tails of a small k.

    The rows of its weights give the integral, the error of half the nodes, and the two end terms.
    """
    steps = np.linspace(-reach, reach, size)
    weights = 1.9 * np.cosh(steps) * (steps[1] - steps[0])
    parts = [np.ones(size), (-1.0) ** np.arange(size), np.abs(steps) == reach]
    return 1.9 * np.sinh(steps)[:, None], weights * np.array(parts)


_RULES = [_rule(17, 2.4), _rule(97, 4.0), _rule(1025, 8.0)]

_NORMAL_NODES, _NORMAL_WEIGHTS = hermegauss(7)
# From a function's ratio to a normal density: its integrals times some of Hermite's polynomials.
_HERMITE_RULE = np.float32((hermevander(_NORMAL_NODES, 6).T * _NORMAL_WEIGHTS)[[0, 1, 2, 5, 6]])
# While the last two stay below this, the integral is seldom off by 1e-4, and never by 0.01.
_HERMITE_TOLERANCE = 0.5


def not_found(what: str) -> SubsampleError:
    return SubsampleError(
        f"the fixed-k search for {what} did not converge: use fit('gpd') with method='profile'"
    )


def find_peak(log_f: LogFunctions, start: Floats, width: float, tolerance: float) -> Peak:
    """Maximize from `start` until Newton's step is below `tolerance` widths.

    The slopes seen so far bracket each peak, and a step that would leave the bracket halves it.
    """
    found = np.empty((3, len(start)))
    active, location, widths = np.arange(len(start)), start, np.full(len(start), width)
    left, right = np.full(len(start), -np.inf), np.full(len(start), np.inf)
    for count in range(_MAX_NEWTON_STEPS):
        before, here, after = log_f(location + _STENCIL * widths)
        spacing = _PROBE * widths
        slope = (after - before) / (2 * spacing)
        curvature = np.minimum(np.maximum((2 * here - before - after) / spacing**2, 1e-6), 1e8)
        reach = _FIRST_STEP * max(1, count - 3)
        step = np.minimum(np.maximum(slope / curvature, -reach), reach)
        widths = np.minimum(1 / np.sqrt(curvature), _MAX_WIDTH)
        gain, moved = slope * step, location + step
        if count < _PLAIN_STEPS and len(start) < _FEW:
            if not np.count_nonzero(~(gain < tolerance**2)):
                return Peak(moved, here + gain / 2, widths)
            location = moved
            continue
        found[:, active] = moved, here + gain / 2, widths

        # The gain, unlike the step, also shrinks where the supremum is a limit, as at xi = -1.
        converged = (gain < tolerance**2) | (right - left < tolerance * widths)
        (going,) = (~converged).nonzero()
        if not going.size:
            return Peak(*found)
        left, right = np.where(step > 0, location, left), np.where(step < 0, location, right)
        active, widths, left, right = active[going], widths[going], left[going], right[going]
        location, log_f = moved[going], log_f.only(going)
        overshot = (location <= left) | (location >= right)
        if count > _MAX_NEWTON_STEPS // 2:  # the steps can swing between the bracket's ends
            overshot |= np.isfinite(right - left)
        if np.count_nonzero(overshot):
            location[overshot] = (left[overshot] + right[overshot]) / 2
    raise not_found("the peak of the likelihood")


def log_integral(log_f: LogFunctions, peak: Peak) -> Floats:
    """The log of each function's integral over the line, by the first rule that is fine enough."""
    result, pending = np.empty(len(peak.location)), np.arange(len(peak.location))
    for nodes, weights in _RULES:
        width = peak.width[pending]
        values = log_f(peak.location[pending] + nodes * width)
        top = values.max(axis=0)
        values -= top
        # Nothing magnifies these terms' rounding, and single precision is five times as fast.
        total, error, ends = weights @ np.exp(values.clip(-60, 0, out=values).astype(np.float32))
        result[pending] = top + np.log(width * total)
        is_sound = (np.abs(error) < _HALF_RULE_TOLERANCE * total) & (ends < _END_TOLERANCE * total)
        if not len(unsound := np.flatnonzero(~is_sound)):
            return result
        pending, log_f = pending[unsound], log_f.only(unsound)
    raise not_found("the integral of the likelihood")


def nearly_normal_integral(log_f: LogFunctions, guess: Guess) -> tuple[Peak, Bools]:
    """By Gauss and Hermite's rule: means, log integrals and spreads, and which are sound."""
    nodes = _NORMAL_NODES[:, None]
    values = log_f(guess.location + nodes * guess.width)
    values += nodes**2 / 2
    top = values.max(axis=0)
    values -= top
    # A matrix product would start threads of its own, which would compete with ours.
    moments = np.einsum("ij,jn->in", _HERMITE_RULE, np.exp(values.astype(np.float32)))
    mean, square, fifth, sixth = moments[1:] / moments[0]
    spread = guess.width * np.sqrt(np.maximum(1 + square - mean * mean, 0.1))
    log_total = top + np.log(guess.width * moments[0])
    found = Peak(guess.location + guess.width * mean, log_total, spread)
    return found, np.abs(fifth) + 0.4 * np.abs(sixth) < _HERMITE_TOLERANCE


def log_sum_exp(values: Floats) -> Floats:
    """log(sum(exp(values))) along the last axis, without scipy's cost per call."""
    top = values.max(axis=-1)
    return top + np.log(np.exp(np.maximum(values - top[..., None], -600)).sum(axis=-1))


def grid_maximum(nodes: Floats, values: Floats) -> Floats:
    """The maximum of each row of `values`, from a parabola through its best three nodes."""
    around = np.clip(values.argmax(axis=1), 1, len(nodes) - 2) + np.array([[-1], [0], [1]])
    x0, x1, x2 = nodes[around]
    y0, y1, y2 = values[np.arange(len(values)), around]
    first = (y1 - y0) / (x1 - x0)
    second = np.minimum(((y2 - y1) / (x2 - x1) - first) / (x2 - x0), -1e-12)
    vertex = np.clip((x0 + x1 - first / second) / 2, x0, x2)
    best = values.max(axis=1)
    gain = y0 + (vertex - x0) * (first + second * (vertex - x1)) - best
    # A parabola says nothing about a function that falls off a cliff between nodes.
    return best + np.where(np.minimum(y0, y2) > best - 30, np.maximum(gain, 0), 0)
