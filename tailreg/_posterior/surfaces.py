"""The log likelihoods of some fits, over t = xi / scale and the log scale. Each fit has a row.

Lengths are in units of the farthest point that the distribution must reach, so t > -1.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from tailreg._core.batch import in_arrays
from tailreg._core.estimate import Estimate, Settings
from tailreg._core.math import Floats, off_zero
from tailreg._core.progress import progress
from tailreg._estimators.gpd.cell_fit import CellEstimate
from tailreg._estimators.gpd.cells import SMALL_FALL
from tailreg._estimators.gpd.closed_form import ClosedForm
from tailreg._estimators.gpd.fit import cells_of

T = TypeVar("T")

# In standard errors of the log scale, of which a table spans six to each side.
_MOST_MISS = 3.0
# With fewer values, a miss comes from a penalty or a bound, and the guess itself is good.
_MANY = 10_000
# Above this ratio of two scales, priors that are flat in their logs hardly differ.
_SMALL_RATIO = 0.3
_NEWTON_STEPS, _NEAR = 4, np.array([-1e-3, 0, 1e-3])


class Maxima(NamedTuple):
    """Columns, with a row for each fit.

    `information` is the curvature in the direction (xi, 1) of xi and log scale, which keeps t,
    and `least` is the least positive excess. The likelihood vanishes for t below -1 / `reach`.
    """

    xi: Floats
    log_scale: Floats
    information: Floats
    uncensored: Floats
    size: Floats
    least: Floats
    threshold: Floats
    length: Floats
    reach: Floats


class Surface(Protocol):
    maxima: Maxima

    def best_log_scales(self, t: Floats) -> Floats: ...

    def drops(self, t: Floats, log_scale: Floats) -> Floats:
        """The fall from the maximum, without any penalty. `log_scale` has one more axis."""

    def log_prior(self, xi: Floats, log_scale: Floats, effect: Any) -> Any:
        """The log density in xi and log scale, with any penalty divided by the design `effect`."""

    def at_threshold(self, row: int, xi: Floats, log_scale: Floats) -> tuple[Floats, Any]:
        """The scale at the threshold in the data's units, and the true over the observed rate."""


class _Exact:
    """Many fits to exact and censored values, by log L = -K log(scale) - A(t) - S(t) / scale."""

    def __init__(self, estimates: Sequence[Estimate]) -> None:
        self._form = form = ClosedForm.of([estimate.peaks for estimate in estimates])
        xi, scale = np.array([(estimate.xi, estimate.scale) for estimate in estimates]).T[..., None]
        length, self._count = form.unit[:, None], form.count[:, None]
        scale = scale / length
        self._t, self._sums = np.empty(0), (np.empty(0), np.empty(0))
        a, s = self._sums_at(xi / scale)
        self._llf = -self._count * np.log(scale) - a - s / scale
        # It equals K, except on a bound of xi. It is 0 where the support ends at the largest value.
        information = (2 * s / scale - self._count) * (xi / scale > 1e-15 - 1)
        least = np.where(form.x > 0, form.x, 1).min(axis=1, keepdims=True)
        count = form.weights[:, :, 1].sum(axis=1, keepdims=True)
        self.maxima = Maxima(
            xi, np.log(scale), information, self._count, count, least, 0 * xi, length, 1 + 0 * xi
        )

    def _sums_at(self, t: Floats) -> tuple[Floats, Floats]:
        if t is not self._t:  # the best scales and the drops are asked for at the same t
            self._t, self._sums = t, self._form.sums(off_zero(np.maximum(t, 1e-16 - 1)))
        return self._sums

    def best_log_scales(self, t: Floats) -> Floats:
        return np.log(self._sums_at(t)[1] / self._count)

    def drops(self, t: Floats, log_scale: Floats) -> Floats:
        a, s = self._sums_at(t)
        rest = self._count[..., None] * log_scale + s[..., None] * np.exp(-log_scale)
        return np.asarray((self._llf + a)[..., None] + rest)

    def log_prior(self, xi: Floats, log_scale: Floats, effect: Any) -> Any:
        return 0.0

    def at_threshold(self, row: int, xi: Floats, log_scale: Floats) -> tuple[Floats, Any]:
        return np.exp(log_scale) * self.maxima.length[row, 0], 1.0


class _Cells:
    """One fit to values of any kind."""

    def __init__(self, estimate: Estimate, settings: Settings) -> None:
        self._likelihood, self._theta = likelihood, theta = cells_of(estimate, settings)
        along, marks = np.array([theta[0], 1.0]), likelihood.marks
        information = -along @ likelihood.local(theta).hessian[:2, :2] @ along
        counts = likelihood.counts @ ~likelihood.censored, likelihood.count
        lengths = marks[marks > 0].min(), likelihood.threshold, likelihood.length
        numbers = [*theta[:2], information, *counts, *lengths, likelihood.reach_with(theta[2:])]
        self.maxima = Maxima(*np.array(numbers)[:, None, None])
        self._last_start = last = float(likelihood.values.observations.reference.max())
        self._fall = likelihood.fall_at_small_scale(last, theta) if last else np.inf

    def best_log_scales(self, t: Floats) -> Floats:
        likelihood, (xi, log_scale) = self._likelihood, self._theta[:2]
        found = likelihood.likely_log_scales(np.append(t[0], xi / np.exp(log_scale)), self._theta)
        # With millions of values in brackets, that guess is many standard errors off.
        miss = abs(found[-1] - log_scale) * np.sqrt(likelihood.count)
        is_rough, found = miss > _MOST_MISS and likelihood.count > _MANY, found[:-1]
        for _ in range(_NEWTON_STEPS * bool(is_rough)):
            below, at, above = likelihood.drops(t[0], found[:, None] + _NEAR, self._theta).T
            curvature = np.maximum(below - 2 * at + above, 1e-300)
            found = found - _NEAR[2] * (above - below).clip(-1e3 * curvature, 1e3 * curvature) / (
                2 * curvature
            )
        return found[None]

    def drops(self, t: Floats, log_scale: Floats) -> Floats:
        return self._likelihood.drops(t[0], log_scale[0], self._theta)[None]

    def log_prior(self, xi: Floats, log_scale: Floats, effect: Any) -> Any:
        """The scale is that where a coarse unit's cell starts, which may be before most values.

        As it goes to zero the likelihood levels off. If that level is high, a prior flat in its log
        would put much of the posterior there. So where the scale is small, the prior is then flat
        in the log of the scale at the point where the last unit starts.
        """
        found = self._likelihood.penalty(xi)[0] / effect
        if not np.all(self._fall < SMALL_FALL * effect):
            return found
        scale = np.exp(log_scale)
        ratio = scale / np.maximum(_SMALL_RATIO * (scale + xi * self._last_start), scale)
        return found + np.log(np.maximum(ratio, 1e-300))

    def at_threshold(self, row: int, xi: Floats, log_scale: Floats) -> tuple[Floats, Any]:
        scale, factor = self._likelihood.at_threshold(xi, log_scale, self._theta[2:])
        return scale * self._likelihood.length, factor


def on_surfaces(
    function: Callable[[Surface, list[int]], Sequence[T]],
    estimates: Sequence[Estimate],
    settings: Settings,
) -> list[T]:
    """A function of a surface and of its rows' positions, for all the maximum likelihood fits."""
    exact = [i for i, one in enumerate(estimates) if not isinstance(one, CellEstimate)]

    def on_run(run: list[int]) -> Sequence[T]:
        return function(_Exact([estimates[i] for i in run]), run)

    found = dict(
        zip(exact, in_arrays(on_run, exact, lambda i: len(estimates[i].peaks.top)), strict=True)
    )
    return [
        found[i] if i in found else function(_Cells(one, settings), [i])[0]
        for i, one in enumerate(progress(estimates, "Subsamples"))
    ]
