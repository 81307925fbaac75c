"""The posterior under a top code: the data's own short of it, continued by the assumptions.

Short of the top code the posterior is that of the data alone, lone or pooled. It gives the
cumulative hazard H at the top code. Beyond it, xi has a distribution of its own, and the scale is
that of the generalized Pareto tail with this xi and this H, times a random jump.

Few values check the far end of a fitted curve. So if only a few are censored, the hazard over the
last values short of the top code has the error of their count, and not the smaller one of the fit.
A pooled fit needs no such care, since the other subsamples check its curve.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from tailreg._core.estimate import Estimate
from tailreg._core.gpd import GPD
from tailreg._core.math import Floats, box_cox, off_zero
from tailreg._core.spliced import SplicedGPD
from tailreg._estimators.gpd.estimate import LikelihoodEstimate
from tailreg._posterior import known_mean
from tailreg._posterior.assumptions import Assumptions
from tailreg._posterior.flat import Table
from tailreg._posterior.points import Posterior
from tailreg._posterior.pooling.estimate import PooledEstimate
from tailreg._posterior.splice_point import MOST_HAZARD, LastValues, Splice, last_values

_POINTS = 2048
_SHARES, _EQUAL = (np.arange(_POINTS) + 0.5) / _POINTS, np.full(_POINTS, 1 / _POINTS)
# The normal scores at which the distribution of xi beyond the top code is kept.
_SCORES = np.linspace(-3.5, 3.5, 57)
# The reported scale passes through the fitted tail no further out than this hazard, where 5% of
# the tail sample is left. Further out, a small change in xi would move it a lot.
_FARTHEST_PIVOT = 3.0
_ERRORS_IN_90 = 3.29


class _Noise(NamedTuple):
    """Normal scores: one set in order, and others spread evenly by the square roots of primes."""

    ordered: Floats
    xi: Floats
    jump: Floats
    hazard: Floats
    rate: Floats
    drift: Floats
    rest: Floats


@dataclass(frozen=True, kw_only=True)
class SplicedEstimate(LikelihoodEstimate):
    """`near` is the fit that knows no assumptions, and `far_xi` the quantiles of xi beyond it.

    The reported xi is the far median, kept within `likely_xi`, the near fit's 90% interval (Efron
    and Morris's limited translation), since the interval and the test for xi are the near fit's.
    With few censored values it moves only part of the way there from the near fit's own.
    """

    near: LikelihoodEstimate
    assumptions: Assumptions
    splice: Splice
    far_xi: Floats
    likely_xi: tuple[float, float]
    median_far_xi: float = np.nan
    table: Table | None = None  # of a lone near fit's posterior, kept since it is costly
    far: PooledEstimate | None = None  # a pooled fit has borrowed its scale too
    sampling_only: bool = False

    @staticmethod
    def of(
        near: LikelihoodEstimate,
        assumptions: Assumptions,
        splice: Splice,
        quantiles_of_xi: Callable[[Floats], Floats],
        likely_xi: tuple[float, float],
        **kept: Any,
    ) -> "SplicedEstimate":
        own: dict[str, Any] = {f.name: getattr(near, f.name) for f in fields(LikelihoodEstimate)}
        own |= {"far_xi": quantiles_of_xi(ndtr(_SCORES)), "likely_xi": likely_xi, **kept}
        return SplicedEstimate(**own, near=near, assumptions=assumptions, splice=splice)._reported()

    def _reported(self) -> "SplicedEstimate":
        below, median, above = np.interp([-1, 0, 1], _SCORES, self.far_xi).tolist()
        if self.splice.known:
            far = self._far(self.splice.hazard)[0]
            below, median, above = far.quantiles(far.gpds.xi, ndtr([-1, 0, 1]).tolist())
        near, weight, se = self.near, self.assumptions.weight, (above - below) / 2
        xi = float(weight * np.clip(median, *self.likely_xi) + (1 - weight) * near.xi)
        se = weight * se + (1 - weight) * self.near_spread if self.near_spread < np.inf else se
        pivot, hazard = self.splice.excess, self.splice.hazard
        if hazard > _FARTHEST_PIVOT:
            pivot, hazard = near.scale * float(box_cox(_FARTHEST_PIVOT, near.xi)), _FARTHEST_PIVOT
        scale = pivot / float(box_cox(hazard, xi))
        return replace(self, xi=xi, se=se, scale=scale, median_far_xi=median)

    @property
    def has_prior(self) -> bool:
        return True

    @property
    def knows_mean(self) -> bool:
        return self.splice.known is not None

    @property
    def without_prior(self) -> Estimate:
        return self.near

    @property
    def rate(self) -> float:
        return self.near.rate

    @property
    def point(self) -> float:
        """The oriented value beyond which results rest on the assumptions."""
        return self.peaks.threshold + self.splice.excess if self.peaks.m else np.inf

    @property
    def near_centre(self) -> float:
        return (self.likely_xi[0] + self.likely_xi[1]) / 2

    @property
    def near_spread(self) -> float:
        """The standard error that the length of `likely_xi` implies."""
        return (self.likely_xi[1] - self.likely_xi[0]) / _ERRORS_IN_90

    @property
    def surprise(self) -> float:
        """The probability of a known mean this far from what the assumptions suggest."""
        return self._far(self.splice.hazard)[1]

    @cached_property
    def gpd(self) -> GPD:
        """With a known mean, it has that mean and the median scale beyond the top code."""
        near, xi = self._in_own_units(GPD(self.near.xi)), off_zero(self.median_far_xi)
        if not self.peaks.m:
            return near
        near = self._centred(near)
        if not self.splice.known:
            return self._joined(near, GPD(xi, self._scale_at_edge(xi, self.splice.hazard)), 0.0)
        far = self._far(self.splice.hazard)[0]
        excess: Any = self._mean_excess
        xi = off_zero(max(1 - far.median(far.gpds.scale) / excess, -1))
        top, weights = self.peaks.top, self.peaks.weights[self.peaks.top.censored]
        caps = (top.values[top.censored] - self.peaks.threshold) / self.scale
        wanted = (self.splice.known.mean - self.peaks.mean_cap) / self.scale
        for _ in range(1 if np.ptp(caps) == 0 else 12):  # each row's excess is over its own code
            found = self._joined(near, GPD(xi, excess * (1 - xi)), 0.0)
            excess *= wanted / np.average(
                found.survival_area(found.cumulative_hazard(caps)), 0, weights
            )
        return found

    def design_effect(self, gradient: Floats | None = None) -> float:
        return self.near.design_effect() if gradient is None else self.near.design_effect(gradient)

    def posterior(self, near: Posterior) -> Posterior:
        """From the posterior of the near fit."""
        if not self.peaks.m:  # brackets, of which the open one is empty
            return Posterior(self._in_own_units(near.gpds), near.weights)
        gpds, last = self._centred(self._in_own_units(near.evenly(_SHARES))), self._last
        hazard = gpds.cumulative_hazard(last.start / self.scale).clip(1e-9, MOST_HAZARD)
        if self.far:  # paired by rank, since a tail that lets more pass is also wider beyond
            ranks = self._pooled_far()[1].argsort(kind="stable").argsort()
            rows = hazard.argsort(kind="stable")[ranks]
            gpds, hazard = gpds.take(rows), hazard[rows]
        far = self._far(hazard + last.hazard_at(_noise().hazard))[0]
        return replace(far, gpds=self._joined(gpds, far.gpds, _noise().hazard))

    def as_if_known(self) -> "SplicedEstimate":
        """With only the sampling error left: xi beyond the top code is its median, with no jump."""
        return replace(self, sampling_only=True)

    def rough_near_posterior(self, rate_variance: float) -> Posterior:
        """For a likelihood too irregular to integrate: the far xi, and a log-normal hazard."""
        noise, splice = _noise(), self.splice
        xi = off_zero(np.interp(noise.ordered, _SCORES, self.far_xi))
        hazard = splice.hazard * np.exp(splice.log_error * noise.hazard)
        scale = splice.excess * xi / np.expm1(np.minimum(xi * hazard, 600)) / self.near.scale
        shift = np.minimum(math.sqrt(rate_variance) * noise.rate, -math.log(self.rate))
        return Posterior(GPD(xi, scale, shift), _EQUAL, are_equal=True)

    def _far(self, hazard: Any) -> tuple[Posterior, float]:
        """The tail beyond the splice, given the hazard there, and any known mean's `surprise`."""
        noise, assumed, known = _noise(), self.assumptions, self.splice.known
        xi = np.interp(noise.xi, _SCORES, self.far_xi)
        if self.far and not self.sampling_only:
            xi, hazard = self._pooled_far()
        else:
            # The prior's slope has the hazard in it, so if too few values were censored by chance,
            # both are too light. The posterior follows the prior by the ratio of their variances.
            follows = min(xi.var() / assumed.prior.variance, 1)
            xi = 0 * xi + self.median_far_xi if self.sampling_only else xi
            xi = xi + follows * assumed.prior.shift_at(hazard / self.splice.hazard)
        xi, is_whole = off_zero(xi), not self.sampling_only
        scale = self._scale_at_edge(xi, hazard)
        if not known:
            return Posterior(self._jumping(xi, scale, is_whole * assumed.jump), _EQUAL, True), 1.0
        if is_whole and assumed.drifts:  # the mean bears on the drift too, so it is a part of xi
            xi = off_zero(xi + assumed.drifts[0] + np.ptp(assumed.drifts) * ndtr(noise.drift))
        own = self._mean_excess / known_mean.standard_means(xi, known.size, noise.jump, noise.rest)
        weights, surprise = known_mean.weighted(np.log(own / scale), assumed.jump)
        return Posterior(GPD(xi, own), weights if is_whole else _EQUAL), surprise

    def _pooled_far(self) -> tuple[Floats, Floats]:
        """Points of xi and of the hazard at the splice, from the pooled fit with assumptions."""
        assert self.far is not None
        points = self.far.posterior().evenly(ndtr(_noise().xi))
        hazard = points.cumulative_hazard(self.splice.excess / self.far.scale)
        return np.asarray(points.xi), hazard.clip(1e-9, MOST_HAZARD)

    @property
    def _mean_excess(self) -> float:
        assert self.splice.known is not None
        return (self.splice.known.mean - self.peaks.mean_cap) / self.scale

    @cached_property
    def _last(self) -> LastValues:
        return LastValues(self.splice.excess) if self.far else last_values(self.near, self.splice)

    def _in_own_units(self, near: GPD) -> GPD:
        return GPD(near.xi, near.scale * self.near.scale / self.scale, near.shift)

    def _centred(self, near: GPD) -> GPD:
        """With its hazards multiplied by one factor, so that their median is the splice's own.

        A flat prior leans to heavy tails, which would let more values pass than were counted.
        """
        hazard = near.cumulative_hazard(self._last.start / self.scale).clip(1e-9, MOST_HAZARD)
        factor = (self.splice.hazard - self._last.hazard) / np.median(hazard)
        return GPD(near.xi / factor, near.scale / factor, near.shift)

    def _scale_at_edge(self, xi: Any, hazard: Any) -> Any:
        return self.splice.excess / self.scale * xi / -np.expm1(np.minimum(-xi * hazard, 600))

    def _jumping(self, xi: Floats, scale: Floats, spread: float) -> GPD:
        """The scale jumps where the data end, which with several top codes is past the splice."""
        rest, jump = (
            (self.peaks.top.values[0] - self.point) / self.scale,
            np.exp(spread * _noise().jump),
        )
        return (
            SplicedGPD.of(GPD(xi, scale), rest, 0, jump) if rest > 1e-9 else GPD(xi, scale * jump)
        )

    def _joined(self, near: GPD, far: GPD, of_count: Any) -> SplicedGPD:
        """Over the last values short of the top code, the tail already has the far xi."""
        last = self._last
        start, width = last.start / self.scale, (self.splice.excess - last.start) / self.scale
        if last.hazard:
            hazard = last.hazard_at(of_count)
            scale = width * far.xi / np.expm1(np.minimum(far.xi * hazard, 600))
            far = SplicedGPD(far.xi, scale, edge=width, far=far)
        return SplicedGPD(near.xi, near.scale, near.shift, edge=start, far=far)


@cache
def _noise() -> _Noise:
    steps = np.sqrt([[2], [5], [3], [7], [11], [13]])
    return _Noise(ndtri(_SHARES), *ndtri(np.arange(1, _POINTS + 1) * steps % 1))
