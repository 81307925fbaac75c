"""The extremes of targets over likelihood regions of fits to cells, such as heaped values."""

import math
import warnings
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import scipy

from tailreg._core.gpd import GPD
from tailreg._core.math import Floats, batched_jacobian
from tailreg._estimators.gpd.cell_fit import CellEstimate
from tailreg._estimators.gpd.cell_search import HIGHEST_XI, best_at
from tailreg._estimators.gpd.closed_form import HIGHEST_W, LOWEST_W
from tailreg._intervals.targets.target import Target

_RESTARTS = 8
_SMALL = 100


class CellRegion:
    def __init__(self, estimates: Sequence[CellEstimate], bounds: tuple[float, float]) -> None:
        self._estimates, self._bounds = estimates, (bounds[0], min(bounds[1], HIGHEST_XI))

    def drops(self, xi: Floats) -> tuple[Floats, Floats]:
        found = []
        for estimate, value in zip(self._estimates, np.minimum(xi, HIGHEST_XI), strict=True):
            best = best_at(estimate.likelihood, value, estimate.thetas[0])
            drop = estimate.maxima[0].llf - best.llf
            found.append((drop if best.converged else np.nan, -best.gradient[0]))
        drops, slopes = np.array(found).T
        return drops, slopes * (xi < HIGHEST_XI)  # past it the drop is held constant

    def extremes(self, targets: Sequence[Target], drops: Floats) -> Floats:
        searches = [
            _Search(estimate, target, drop, self._bounds)
            for estimate, target, drop in zip(self._estimates, targets, drops.tolist(), strict=True)
        ]
        return np.array([[search.extreme(-1), search.extreme(1)] for search in searches])


class _Search:
    """Sequential quadratic programming, in steps from the estimate that are scaled to the region.

    It moves in w = log(1 + xi / scale), log scale and the masses, where no point is outside the
    support.
    """

    def __init__(
        self,
        estimate: CellEstimate,
        target: Target,
        drop: float,
        bounds: tuple[float, float],
    ) -> None:
        self._estimate, self._likelihood = estimate, estimate.likelihood
        self._target, self._drop, self._bounds = target, drop, bounds
        self._floor = estimate.maxima[0].llf - drop
        theta = estimate.thetas[0]
        self._origin = _with_w(theta)
        self._axes = np.eye(len(theta)) * math.sqrt(drop / self._likelihood.count)
        slopes = self._slopes(theta)[:2, :2]
        bend = -slopes.T @ self._likelihood.local(theta).hessian[:2, :2] @ slopes
        sizes, directions = np.linalg.eigh(bend)
        self._axes[:2, :2] = directions / np.sqrt(np.maximum(sizes / drop, 0.25))
        self._spare = lru_cache(maxsize=4)(self._spare_at)
        is_odd = estimate.k <= _SMALL or estimate.xi < -0.3 or len(estimate.maxima) > 1
        self._known = self._scan() if is_odd else np.zeros((1, len(theta)))

    def extreme(self, side: int) -> float:
        """NaN if the search did not converge."""
        size = len(self._origin)

        def costs(steps: Floats) -> Floats:
            # asinh keeps a quantile that grows exponentially in xi from flinging the search away.
            return -side * np.arcsinh(np.clip(self._target.rank(self._gpd(steps)), -1e300, 1e300))

        def cost(step: Floats, unit: float = 1.0) -> tuple[float, Floats]:
            value, slopes = batched_jacobian(costs, step)
            return value / unit, slopes / unit

        at_origin, slope = cost(np.zeros(size))
        known = self._known[costs(self._known).argmin()]
        unit = max(float(np.linalg.norm(slope)), at_origin - cost(known)[0], 1e-12)
        starts = [
            self._within(-0.7 * slope / unit, np.zeros(size), 0.1),
            *[known] * bool(known.any()),
        ]
        found = [self._settle(lambda step: cost(step, unit), start) for start in starts]
        best, converged = min(found, key=lambda one: cost(one[0], unit)[0] - 1e-4 * one[1])
        if not converged:  # on a kink the first slope misleads, so rescale by what was gained
            unit = max(at_origin - cost(best)[0], unit)
            best, converged = self._settle(lambda step: cost(step, unit), 0.9 * best)
        return float(self._target.value(self._gpd(best[None]))[0]) if converged else np.nan

    def _scan(self) -> Floats:
        """Points of a region that may be far from an ellipse: its local maxima, and a grid."""
        estimate, likelihood, theta = self._estimate, self._likelihood, self._estimate.thetas[0]
        w = np.sinh(np.linspace(math.asinh(-16), math.asinh(3 * max(self._origin[0], 0) + 20), 100))
        t, reach = (
            np.expm1(np.minimum(w, HIGHEST_W)),
            2 * math.sqrt(self._drop / estimate.k),
        )
        ends = np.log(np.maximum(np.sort(np.array(self._bounds) / t[:, None]), 1e-300)).T[
            :, :, None
        ]
        centres = np.clip(likelihood.likely_log_scales(t, theta)[:, None], *ends)
        log_scales = np.maximum(np.clip(centres + reach * np.linspace(-1, 1, 15), *ends), -200)
        xi = t[:, None] * np.exp(log_scales)
        drops = likelihood.drops(t, log_scales, theta)
        drops -= likelihood.penalty(xi)[0] - likelihood.penalty(theta[0])[0]
        is_allowed = (xi > self._bounds[0] - 1e-9) & (xi < self._bounds[1] + 1e-9)
        rows, columns = np.nonzero((drops < self._drop) & is_allowed)
        points = np.tile(self._origin, (len(rows), 1))
        points[:, :2] = np.column_stack([w[rows], log_scales[rows, columns]])
        pairs = zip(estimate.maxima, estimate.thetas, strict=True)
        maxima = [_with_w(own) for maximum, own in pairs if maximum.llf >= self._floor]
        return np.asarray(
            np.linalg.solve(self._axes, (np.vstack([maxima, points]) - self._origin).T).T
        )

    def _settle(self, cost: Any, step: Floats) -> tuple[Floats, bool]:
        """Restart until the solver reports success, or makes no more progress."""
        lowest = np.append([-np.inf] * 2, -self._origin[2:] / self._axes[2, 2])
        limits = {
            "type": "ineq",
            "fun": lambda step: self._spare(tuple(step))[0],
            "jac": lambda step: self._spare(tuple(step))[1],
        }
        for restart in range(_RESTARTS):
            found = _minimize(
                cost,
                np.maximum(step, lowest),
                jac=True,
                method="SLSQP",
                bounds=scipy.optimize.Bounds(lowest, np.inf),
                constraints=limits,
                options={"ftol": 1e-8, "maxiter": 60},
            )
            ended = self._within(np.nan_to_num(found.x), step, 1e-4)
            gain = cost(step)[0] - cost(ended)[0]
            step = ended if gain > 0 else step
            if (found.success and np.array_equal(step, found.x)) or (restart and abs(gain) < 1e-4):
                return step, True
            if gain <= 0:  # a kink; come at it from elsewhere
                step = self._within(step * (0.9 + 0.02 * restart), step, 0.1)
        return step, False

    def _within(self, step: Floats, safe: Floats, precision: float) -> Floats:
        """The step, or the nearest to it on the way from a `safe` one that is in the region."""
        inside, outside, share = 0.0, 1.0, 1.0
        while outside - inside > precision:
            if self._spare(tuple(share * step + (1 - share) * safe))[0].min() > -1e-6:
                inside = share
            else:
                outside = share
            share = (inside + outside) / 2
        return inside * step + (1 - inside) * safe

    def _theta(self, steps: Floats) -> Floats:
        """The likelihood's own parameters."""
        theta = self._origin + steps @ self._axes.T
        t = np.expm1(np.clip(theta[..., 0], LOWEST_W, HIGHEST_W / 2))
        theta[..., 1] = np.clip(theta[..., 1], -HIGHEST_W / 2, 25)
        theta[..., 0] = np.minimum(t * np.exp(theta[..., 1]), 4 * HIGHEST_XI)
        theta[..., 2:] = np.maximum(theta[..., 2:], 1e-12)
        return theta

    @staticmethod
    def _slopes(theta: Floats) -> Floats:
        """Of those parameters, in w, log scale and the masses."""
        slopes = np.eye(len(theta))
        slopes[0, :2] = theta[0] + math.exp(theta[1]), theta[0]
        return slopes

    def _gpd(self, steps: Floats) -> GPD:
        theta, estimate = self._theta(steps), self._estimate
        scale, factor = self._likelihood.at_threshold(theta[:, 0], theta[:, 1], theta[:, 2:])
        shift = np.log(factor * estimate.peaks.rate / estimate.rate)
        return GPD(theta[:, 0], scale * self._likelihood.length / estimate.scale, shift)

    def _spare_at(self, step: tuple[float, ...]) -> tuple[Floats, Floats]:
        """How far a point is within the region and within each bound of xi, with slopes."""
        theta = self._theta(np.array(step))
        slopes = self._slopes(theta)
        llf, gradient, _ = self._likelihood.local(theta)
        drop, (low, high) = self._drop, self._bounds
        spare = max((llf - self._floor) / drop, -1e6)
        jacobian = np.array([gradient @ slopes / drop, slopes[0], -slopes[0]]) @ self._axes
        return np.array([spare, theta[0] - low, high - theta[0]]), jacobian


def _with_w(theta: Floats) -> Floats:
    return np.array(
        [math.log(max(1 + theta[0] / math.exp(theta[1]), math.exp(LOWEST_W))), *theta[1:]]
    )


def _minimize(*arguments: Any, **options: Any) -> Any:
    """Before scipy 1.16, SLSQP may round past a bound, and warns as it steps back."""
    if np.lib.NumpyVersion(scipy.__version__) >= "1.16.0":
        return scipy.optimize.minimize(*arguments, **options)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Values in x were outside bounds")
        return scipy.optimize.minimize(*arguments, **options)
