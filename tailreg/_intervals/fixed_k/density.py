"""Densities and likelihoods of the normalised sample x and the normalised target y.

In the limit the i-th largest value is box_cox(-log Gamma_i, xi), with Gamma_i a sum of i unit
exponentials. Write G = Gamma_(m+k), v = log(G / Gamma_(m+1)), w = xi v and s = box_cox(v, xi).
G is a Gamma(m + k) variable independent of x and s, and

    p(x, s | xi) = C s^(k-2) exp(-m v - (1 + 1/xi) A(w)),    y = box_cox(log(G/h), xi) / s.

Every density is an integral over s, and leaves out the constant C = Gamma(m + k) / m!.
The functions take equally long vectors: sample `which[i]` is evaluated at `xi[i]` and `y[i]`.
A `guess` at the peaks saves most of the work on simulated draws, whose likelihoods are regular.
"""

import copy
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import gammaln

from tailreg._core.math import Floats, Ints, box_cox, off_zero
from tailreg._intervals.fixed_k.quadrature import (
    Guess,
    Peak,
    find_peak,
    log_integral,
    nearly_normal_integral,
)
from tailreg._intervals.fixed_k.samples import Samples

# In widths of a peak: how closely it is located to centre a quadrature, and for its own sake.
_TO_CENTRE, _TO_MEASURE = 0.5, 0.02
_FEWEST_TO_GUESS = 30  # with fewer values, a peak is too far from normal


@dataclass(frozen=True)
class Target:
    """The quantile that h values are expected to exceed, or the mean beyond it."""

    h: float
    mean: bool

    def log_h(self, xi: Floats) -> Floats:
        """log h of the quantile that equals the target: a tail mean is a higher quantile."""
        if not self.mean:
            return np.full_like(xi, np.log(self.h))
        xi = off_zero(xi)
        return np.log(self.h) + np.log1p(-xi) / xi

    def excess(self, log_g: Floats | float, xi: Floats) -> Floats:
        """The target's distance above the lowest value, in units of the scale there."""
        return box_cox(log_g - self.log_h(xi), xi)


def log_density(samples: Samples, which: Ints, xi: Floats, guess: Guess | None = None) -> Floats:
    """log f(x | xi)."""
    return _Kernel(samples, which, xi, samples.k - 1, integrand=True).log_integral(guess)


def log_range_density(
    samples: Samples, which: Ints, xi: Floats, guess: Guess | None = None
) -> Floats:
    """log of kappa f(x | xi), where kappa is the expected range of the values given x."""
    total = samples.m + samples.k
    integral = _Kernel(samples, which, xi, samples.k, integrand=True).log_integral(guess)
    return integral + gammaln(total - xi) - gammaln(total)


def log_joint_density(
    samples: Samples, which: Ints, xi: Floats, y: Floats, target: Target, guess: Guess | None = None
) -> Floats:
    """log f(y, x | xi)."""
    total = samples.m + samples.k
    integral = _TargetKernel(samples, which, xi, y, target, integrand=True).log_integral(guess)
    return integral + total * np.log(total) - total - gammaln(total)


def free_profile(samples: Samples, which: Ints, xi: Floats, guess: Guess | None = None) -> Floats:
    """The log likelihood at xi, maximised over location and scale."""
    return _Kernel(samples, which, xi, samples.k, integrand=False).maximum(guess)


def target_profile(
    samples: Samples, which: Ints, xi: Floats, y: Floats, target: Target, guess: Guess | None = None
) -> Floats:
    """The same, among the locations and scales that put the target at y."""
    return _TargetKernel(samples, which, xi, y, target, integrand=False).maximum(guess)


def likely_targets(
    sample: Samples, xi: Floats, target: Target, deviations: Floats
) -> tuple[Floats, Floats]:
    """For one sample, a rough log f(x | xi), and y at some standard deviations (rows) given xi."""
    kernel = _Kernel(sample, np.zeros(len(xi), np.intp), xi, sample.k - 1, integrand=True)
    peak = kernel.peak(_TO_MEASURE)
    total = sample.m + sample.k
    excess = target.excess(np.log(total) + deviations[:, None] / np.sqrt(total), xi)
    shift = np.sign(excess) * deviations[:, None] * np.minimum(peak.width, 2)
    # A wide peak has exponential tails, which reach further than normal ones.
    t = peak.location - shift * (1 + np.abs(shift) / 4)
    return peak.log_value + np.log(peak.width), excess * (np.exp(-t) + kernel.limit)


class _Kernel:
    """log of s^power exp(-m v - (1 + 1/xi) A(w)), as a function of t.

    s = 1 / (exp(-t) + limit) takes the whole line to the values of s that the support allows,
    so the function has one smooth peak and no edge. An integrand also carries d log s / dt.
    """

    def __init__(
        self, samples: Samples, which: Ints, xi: Floats, power: int, *, integrand: bool
    ) -> None:
        self.samples, self.which, self.power, self.integrand = samples, which, power, integrand
        self.xi = off_zero(xi)
        self.limit = np.maximum(-self.xi, 0)
        self.is_near_zero = bool(np.count_nonzero(np.abs(xi) < 1e-3))

    def only(self, which: Ints) -> Self:
        part = copy.copy(self)
        vars(part).update({n: v[which] for n, v in vars(self).items() if type(v) is np.ndarray})
        return part

    def __call__(self, t: Floats) -> Floats:
        t = t.clip(-100, 600)
        exp_t = np.exp(t)
        squeeze = self._log1p(self.limit, exp_t) if np.count_nonzero(self.limit) else None
        value = self._evaluate(exp_t, squeeze)
        t *= self.power
        value += t
        return value

    def _log1p(self, factor: Floats, exp_t: Floats) -> Floats:
        terms = factor * exp_t
        if self.is_near_zero:
            return np.log1p(terms, out=terms)
        terms += 1  # log takes half the time, and only dividing by a tiny xi shows the difference
        return np.log(terms, out=terms)

    def _w(self, point: Floats | float, exp_t: Floats, squeeze: Floats | None) -> Floats:
        """log(1 + xi s point)."""
        factor = self.limit + self.xi * point
        if squeeze is None:
            return self._log1p(factor, exp_t)
        return self._log1p(factor, exp_t) - squeeze if np.count_nonzero(factor) else -squeeze

    def _evaluate(self, exp_t: Floats, squeeze: Floats | None) -> Floats:
        """All but the term that is linear in t."""
        w = self._w(1.0, exp_t, squeeze)
        value = self.samples.log_sum(w, self.which)
        value *= -1 - 1 / self.xi
        if self.samples.m:
            w *= self.samples.m / self.xi
            value -= w
        if squeeze is not None:
            value -= (self.power + self.integrand) * squeeze
        return value

    def _box_cox(self, depth: Floats | float) -> Floats:
        """`box_cox` in a third of its time, since xi is off zero."""
        return np.expm1(self.xi * depth) / self.xi

    def _t_at(self, s: Floats) -> Floats:
        return np.log(s / np.maximum(1 - self.limit * s, 1e-12))

    def _starts(self) -> list[Floats]:
        """Guesses at the peak: the scales that fit the largest value, and the middle one."""
        k, m = self.samples.k, self.samples.m
        median, depth = self.samples.median(self.which)
        by_largest = self._box_cox(np.log((m + k) / (m + 1)))
        return [self._t_at(by_largest), self._t_at(self._box_cox(depth) / median)]

    def peak(self, tolerance: float) -> Peak:
        starts = np.array(self._starts())
        best = starts[self(starts).argmax(axis=0), np.arange(len(self.xi))]
        return find_peak(self, best, self.samples.k**-0.5, tolerance)

    def maximum(self, guess: Guess | None) -> Floats:
        if guess is None or np.isnan(guess.location[0]) or self.samples.k < _FEWEST_TO_GUESS:
            peak = self.peak(_TO_MEASURE)
        else:
            peak = find_peak(self, guess.location, self.samples.k**-0.5, _TO_MEASURE)
        if guess is not None:
            guess.correct(slice(None), peak)
        return peak.log_value

    def log_integral(self, guess: Guess | None) -> Floats:
        if guess is None or self.samples.k < _FEWEST_TO_GUESS:
            return log_integral(self, self.peak(_TO_CENTRE))
        if np.isnan(guess.location[0]):
            guess.correct(slice(None), self.peak(_TO_CENTRE))
        found, is_sound = nearly_normal_integral(self, guess)
        guess.correct(slice(None), found)
        if len(skewed := np.flatnonzero(~is_sound)):
            part = self.only(skewed)
            guess.correct(skewed, peak := part.peak(_TO_CENTRE))
            found.log_value[skewed] = log_integral(part, peak)
        return found.log_value


class _TargetKernel(_Kernel):
    """The kernel times (G/n)^n exp(n - G), n = m + k, at the G that puts the target at y."""

    def __init__(
        self, samples: Samples, which: Ints, xi: Floats, y: Floats, target: Target, integrand: bool
    ) -> None:
        super().__init__(samples, which, xi, samples.k, integrand=integrand)
        self.y = y
        self.limit = np.maximum(self.limit, -self.xi * y)
        self.total = samples.m + samples.k
        self.depth = np.log(self.total) - target.log_h(self.xi)

    def _evaluate(self, exp_t: Floats, squeeze: Floats | None) -> Floats:
        target_w = self._w(self.y, exp_t, squeeze)
        log_ratio = target_w / self.xi
        log_ratio -= self.depth
        # Far above its mean G's cost grows as a square, which Newton's method descends at once.
        cost = 1 - np.exp(log_ratio.clip(-60, 3.0))
        if log_ratio.max() > 3.0:
            beyond = (log_ratio - 3.0).clip(0, 1e50)
            cost += np.minimum(log_ratio, 3.0) + beyond * (1 - np.exp(3.0) * (1 + beyond / 2))
        else:
            cost += log_ratio
        cost *= self.total
        value = super()._evaluate(exp_t, squeeze)
        value += cost
        if self.integrand:
            value -= target_w
        return value

    def _starts(self) -> list[Floats]:
        """Also the scale that puts G at its mean, which is the narrower factor for small h."""
        by_target = np.abs(self._box_cox(self.depth)) / np.maximum(np.abs(self.y), 1e-100)
        return [*super()._starts(), self._t_at(np.maximum(by_target, 1e-30))]
