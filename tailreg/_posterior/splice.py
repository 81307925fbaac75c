"""The posterior under a top code: the data's own short of it, continued by the assumptions.

Short of the top code the posterior is that of the data alone, lone or pooled. It gives the
cumulative hazard H at the top code. Beyond it, xi has a distribution of its own, and the scale is
that of the generalized Pareto tail with this xi and this H, times a random jump.

Few values check the far end of a fitted curve. So if only a few are censored, the hazard over the
last values short of the top code has the error of their count, and not the smaller one of the fit.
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
from tailreg._core.peaks import Peaks
from tailreg._core.spliced import SplicedGPD
from tailreg._estimators.gpd.estimate import LikelihoodEstimate
from tailreg._posterior.assumptions import Assumptions
from tailreg._posterior.flat import Table
from tailreg._posterior.points import Posterior
from tailreg._posterior.pooling.estimate import PooledEstimate

_POINTS = 2048
_SHARES = (np.arange(_POINTS) + 0.5) / _POINTS
# The normal scores at which the distribution of xi beyond the top code is kept.
_SCORES = np.linspace(-3.5, 3.5, 57)
# Times a large xi, a larger hazard would overflow.
MOST_HAZARD = 15.0
# The reported scale passes through the fitted tail no further out than this hazard, where 5% of
# the tail sample is left. Further out, a small change in xi would move it a lot.
_FARTHEST_PIVOT = 3.0
# The fit rules only as far as this many values, censored or not, lie beyond.
_FEWEST_BEYOND = 6
_ERRORS_IN_90 = 3.29


class Splice(NamedTuple):
    """Where the data stop ruling: at the `excess` over the threshold with this cumulative `hazard`.

    The hazards of the fit short of it are multiplied by `factor`. `log_error` is the standard error
    of the log hazard, by the count of values that pass the point.
    """

    excess: float
    hazard: float
    log_error: float
    factor: float = 1.0


class _Sparse(NamedTuple):
    """The range from `start` to the top code, with its fitted `hazard` and the error of its log."""

    start: float
    hazard: float
    log_error: float


@dataclass(frozen=True, kw_only=True)
class SplicedEstimate(LikelihoodEstimate):
    """`near` is the fit that knows no assumptions, and `far_xi` the quantiles of xi beyond it.

    The reported xi is the median of `far_xi`, kept within `likely_xi`, the near fit's 90% interval
    (Efron and Morris's limited translation), since the interval and the test for xi are the near
    fit's. With few censored values it moves only part of the way there from the near fit's own.
    """

    near: LikelihoodEstimate
    assumptions: Assumptions
    splice: Splice
    far_xi: Floats
    likely_xi: tuple[float, float]
    table: Table | None = None  # of a lone near fit's posterior, kept since it is costly
    far: PooledEstimate | None = None  # a pooled fit has borrowed its scale too
    is_known: bool = False

    @staticmethod
    def of(
        near: LikelihoodEstimate,
        assumptions: Assumptions,
        splice: Splice,
        quantiles_of_xi: Callable[[Floats], Floats],
        likely_xi: tuple[float, float],
    ) -> "SplicedEstimate":
        far_xi = quantiles_of_xi(ndtr(_SCORES))
        below, median, above = np.interp([-1, 0, 1], _SCORES, far_xi).tolist()
        limited, spread = np.clip(median, *likely_xi), (likely_xi[1] - likely_xi[0]) / _ERRORS_IN_90
        weight, pivot = assumptions.weight, splice.excess
        xi = float(weight * limited + (1 - weight) * near.xi)
        se = (above - below) / 2
        se = float(weight * se + (1 - weight) * spread) if spread < np.inf else se
        hazard = splice.hazard
        if hazard > _FARTHEST_PIVOT or not pivot:
            hazard = _FARTHEST_PIVOT
            pivot = near.scale * float(box_cox(hazard / splice.factor, near.xi))
        own: dict[str, Any] = {f.name: getattr(near, f.name) for f in fields(LikelihoodEstimate)}
        own |= {"xi": xi, "se": se, "scale": pivot / float(box_cox(hazard, xi))}
        own |= {"far_xi": far_xi, "likely_xi": likely_xi}
        return SplicedEstimate(**own, near=near, assumptions=assumptions, splice=splice)

    @property
    def has_prior(self) -> bool:
        return True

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
    def median_far_xi(self) -> float:
        return float(self.far_xi[len(_SCORES) // 2])

    @cached_property
    def gpd(self) -> GPD:
        near = self._rescaled(GPD(self.near.xi))
        if not self.peaks.m:
            return near
        return self._continued(near, self.splice.hazard, off_zero(self.median_far_xi), 1.0)

    def design_effect(self, gradient: Floats | None = None) -> float:
        return self.near.design_effect() if gradient is None else self.near.design_effect(gradient)

    def posterior(self, near: Posterior) -> Posterior:
        """From the posterior of the near fit."""
        if not self.peaks.m:  # brackets, of which the open one is empty
            return Posterior(self._rescaled(near.gpds), near.weights)
        gpds, (_, of_xi, jump, of_count, _) = self._rescaled(near.evenly(_SHARES)), _noise()
        sparse = self._sparse_part
        start = sparse.start if sparse else self.splice.excess / self.scale
        hazard = gpds.cumulative_hazard(start).clip(1e-9, MOST_HAZARD)
        # A flat prior leans to heavy tails, which would let more values pass than were counted.
        factor = (self.splice.hazard - (sparse.hazard if sparse else 0)) / np.median(hazard)
        gpds, hazard = GPD(gpds.xi / factor, gpds.scale / factor, gpds.shift), factor * hazard
        added = sparse.hazard * np.exp(sparse.log_error * of_count) if sparse else 0.0
        xi, of_scale = self._far_points(of_xi, hazard + added)
        found = self._continued(gpds, of_scale, xi, np.exp(self.assumptions.jump * jump))
        if sparse:
            width = found.edge - start
            scale = width * xi / np.expm1(np.minimum(xi * added, 600))
            found = replace(found, edge=start, far=SplicedGPD(xi, scale, edge=width, far=found.far))
        return Posterior(found, np.full(_POINTS, 1 / _POINTS), are_equal=True)

    def as_if_known(self) -> "SplicedEstimate":
        """With only the sampling error left: xi beyond the top code is its median, with no jump."""
        assumptions = replace(self.assumptions, jump=0.0, drifts=())
        return replace(self, assumptions=assumptions, is_known=True)

    def rough_near_posterior(self, rate_variance: float) -> Posterior:
        """For a likelihood too irregular to integrate: the far xi, and a log-normal hazard."""
        own, _, _, of_hazard, of_rate = _noise()
        xi = off_zero(np.interp(own, _SCORES, self.far_xi))
        hazard = self.splice.hazard * np.exp(self.splice.log_error * of_hazard)
        scale = self.splice.excess * xi / np.expm1(np.minimum(xi * hazard, 600)) / self.near.scale
        shift = np.minimum(math.sqrt(rate_variance) * of_rate, -math.log(self.rate))
        gpds = GPD(xi * self.splice.factor, scale * self.splice.factor, shift)
        return Posterior(gpds, np.full(_POINTS, 1 / _POINTS), are_equal=True)

    def _far_points(self, scores: Floats, hazard: Floats) -> tuple[Floats, Floats]:
        """At some normal scores: xi beyond the top code, and the hazard that sets its scale."""
        if self.far and not self.is_known:
            points = self.far.posterior().evenly(ndtr(scores))
            own = points.cumulative_hazard(self.splice.excess / self.far.scale)
            return off_zero(points.xi), own.clip(1e-9, MOST_HAZARD)
        xi, prior = np.interp(scores, _SCORES, self.far_xi), self.assumptions.prior
        # The prior's slope has the hazard in it, so if too few values were censored by chance, both
        # are too light. The posterior follows the prior's centre by the ratio of their variances.
        follows = min(xi.var() / prior.variance, 1)
        xi = 0 * xi + self.median_far_xi if self.is_known else xi
        return off_zero(xi + follows * prior.shift_at(hazard / self.splice.hazard)), hazard

    @property
    def _sparse_part(self) -> _Sparse | None:
        peaks, edge = self.peaks, self.splice.excess / self.scale
        sizes = np.cumsum(peaks.top.frequencies) if peaks.top.frequencies is not None else None
        most = min(_FEWEST_BEYOND, peaks.size // 2)
        row = most if sizes is None else int(sizes.searchsorted(most, side="right"))
        start = (peaks.top.values[row] - peaks.threshold) / self.scale
        if peaks.top.ends is not None or not 0 < start < edge:
            return None
        before = float(self._rescaled(GPD(self.near.xi)).cumulative_hazard(start))
        if (hazard := self.splice.hazard - before) < 1e-3:
            return None
        # The binomial variance of a hazard H is exp(H) - 1 over the size of the tail sample.
        share = 1 - math.expm1(before) / math.expm1(self.splice.hazard)
        error = self.splice.log_error * self.splice.hazard * math.sqrt(share)
        return _Sparse(float(start), hazard, min(error / hazard, 1.0))

    def _rescaled(self, near: GPD) -> GPD:
        """In units of this estimate's scale, and with its hazards multiplied by the factor."""
        factor = self.splice.factor
        return GPD(near.xi / factor, near.scale * self.near.scale / self.scale / factor, near.shift)

    def _continued(self, near: GPD, hazard: Any, xi: Any, jump: Any) -> SplicedGPD:
        """The scale jumps where the data end, which with several top codes is past the splice."""
        width = self.splice.excess / self.scale
        scale = width * xi / -np.expm1(np.minimum(-xi * hazard, 600))
        rest = (self.peaks.top.values[0] - self.point) / self.scale
        far = SplicedGPD.of(GPD(xi, scale), rest, 0, jump) if rest > 1e-9 else GPD(xi, scale * jump)
        return SplicedGPD(near.xi, near.scale, near.shift, edge=width, far=far)


def splice_excess(peaks: Peaks) -> float:
    """The excess of the top code. Of several, it is the point beyond which most rows are censored.

    That is at least their mean, and the upper quartile of the other values. If the rows far out
    are mostly uncensored, it is the largest value.
    """
    top = peaks.top
    if np.isfinite(peaks.cap) or not peaks.m:
        return float(top.values[0] - peaks.threshold)
    lead = np.cumsum(np.where(top.censored, 1, -1) * peaks.weights)
    mostly_hidden = top.values[top.censored & (lead > 0)].min(initial=top.values[0])
    quartile = peaks.observed[len(peaks.observed) // 4]
    return float(max(mostly_hidden, peaks.mean_cap, quartile) - peaks.threshold)


def error_of_hazard(peaks: Peaks, excess: float, hazard: float, effect: float) -> float:
    """With D values short of a point, its hazard H has the variance (exp(H) - 1) (1 - exp(-H)) / D.

    Under one top code that is the binomial's 1 / m - 1 / (k + m). This is the error of log H.
    """
    seen = max(peaks.k - peaks.n_above(peaks.threshold + excess), 1)
    return math.sqrt(effect * math.expm1(hazard) * -math.expm1(-hazard) / seen) / hazard


@cache
def _noise() -> Floats:
    """Rows of normal scores: one in order, and others spread evenly by the roots of primes."""
    steps = np.sqrt([[2], [5], [3], [7]])
    return np.vstack([ndtri(_SHARES), ndtri(np.arange(1, _POINTS + 1) * steps % 1)])
