"""The likelihood of one sample: the likelihood by row, summed, with xi and the scale common to all.

The parameters `theta` are xi, log scale, and a mass for each rounding unit: its share among the
values recorded in the tail. The masses enter as Poisson rates, so they need no constraint but their
sign, and their sum carries the uncertainty of the exceedance rate.

A value recorded above the threshold may truly lie below it, so the distribution starts at the
lowest such point. Lengths are measured from there, in units of the farthest point it must reach.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from tailreg._core.math import Bools, Floats, Ints, off_zero
from tailreg._core.newton import Local
from tailreg._core.peaks import Peaks
from tailreg._estimators.gpd.closed_form import ClosedForm
from tailreg._estimators.gpd.likelihood import Departure, Observations, scaled_hazards
from tailreg._estimators.gpd.recording import Recording
from tailreg._estimators.gpd.shrinkage import NO_SHRINKAGE, Shrinkage

# Where the log likelihood levels off this far below its maximum, a flat prior puts about a tenth of
# the posterior.
SMALL_FALL = 6.0
_XI_GRID = np.geomspace(0.02, 50, 100)


class Tally(NamedTuple):
    """Distinct observations, which one each row of the tail is, and their total weights."""

    observations: Observations
    of_row: Ints
    counts: Floats

    @staticmethod
    def of(observations: Observations, of_row: Ints, weights: Floats) -> "Tally":
        return Tally(observations, of_row, np.asarray(np.bincount(of_row, weights), dtype=float))


@dataclass(frozen=True)
class CellLikelihood:
    """`marks` stand for the distinct `values`, in descending order.

    `entered` holds the truncation points, with negative counts, if any lies beyond the threshold.
    `rate_weight` is how much a value says of the exceedance rate, against one Poisson event.
    """

    recording: Recording
    values: Tally
    entered: Tally | None
    marks: Floats
    censored: Bools
    threshold: float
    length: float
    rate_weight: float
    penalty: Shrinkage = NO_SHRINKAGE

    @staticmethod
    def of(peaks: Peaks, units: Sequence[float]) -> "CellLikelihood":
        is_new = peaks.top.is_first()
        top = peaks.top[is_new]
        recording = Recording.of(peaks, top, units)
        cells, entry, excesses = recording.values, recording.entry, top.values - peaks.threshold
        start, marks, least = min(float(entry.min()), 0.0), excesses, excesses
        if units:
            least = np.minimum.reduceat(cells.lower, cells.row.searchsorted(np.arange(len(top))))
            marks = np.maximum.accumulate(np.maximum(excesses, least)[::-1])[::-1]
        length = float(least.max() - start or excesses[0] - start or cells.upper.max())
        if top.ends is not None:
            marks = np.minimum(np.where(top.censored, least, (least + cells.upper) / 2), length)
        values = Tally.of(cells.measured(start, length, entry), is_new.cumsum() - 1, peaks.weights)
        entered = None
        if (late := peaks.late_entries) is not None:
            points, of_row = np.unique(late, return_inverse=True)
            beyond = recording.beyond(points).measured(start, length, entry)
            entered = Tally.of(beyond, of_row, -peaks.weights)
        lengths = (marks - start) / length, top.censored, -start / length, length
        variance = 0.0 if peaks.whole is None else peaks.rate_variance * peaks.size
        return CellLikelihood(recording, values, entered, *lengths, 1 / (variance or 1.0))

    def with_weights(self, weights: Floats) -> "CellLikelihood":
        """With other weights for the tail's rows."""
        entered = self.entered and Tally.of(*self.entered[:2], -weights)
        return replace(self, values=Tally.of(*self.values[:2], weights), entered=entered)

    @property
    def counts(self) -> Floats:
        return self.values.counts

    @cached_property
    def count(self) -> float:
        return float(self.counts.sum())

    @property
    def exact(self) -> Bools:
        return self.values.observations.is_exact

    @property
    def units(self) -> Floats:
        return self.recording.units

    @cached_property
    def rough(self) -> ClosedForm:
        """The closed form that treats the marks as exact values, to give starting values."""
        weights = np.column_stack([self.counts * ~self.censored, self.counts])
        marks = np.maximum(self.marks, 1e-3 * self.marks[self.marks > 0].min())
        return ClosedForm(marks[None] / marks.max(), weights[None], marks.max(keepdims=True))

    def likely_log_scales(self, t: Floats, theta: Floats) -> Floats:
        """About the best log scale at each t = xi / scale, with the masses of `theta`."""
        count, cells = self.counts @ ~self.censored, self.values.observations
        at_risk = scaled_hazards(t[:, None], np.minimum(self.marks, 1)) @ self.counts
        if self.entered:
            points = self.entered.observations.lower[:: len(self.units)]
            before = scaled_hazards(t[:, None], np.minimum(points, 1)) @ self.entered.counts
            at_risk = np.maximum(at_risk + before, 1e-6 * at_risk)
        log_scales = np.log(at_risk / count)
        # With exact values that is the best. Cells change where it lies, and hardly the shape.
        for _ in range(2 * bool(((cells.lower < cells.upper) & (cells.upper < np.inf)).any())):
            drops = self.drops(t, log_scales[:, None] + [-1e-3, 1e-3], theta)
            log_scales += np.log(np.clip(1 - np.diff(drops)[:, 0] / (2e-3 * count), 0.2, 5))
        return np.asarray(log_scales)

    def local(self, theta: Floats) -> Local:
        """The log likelihood with its penalty. It is -inf where some value is impossible."""
        gradient, hessian = np.zeros(len(theta)), np.zeros((len(theta), len(theta)))
        llf, gradient[0], hessian[0, 0] = self.penalty(theta[0])
        for observations, _, counts in self._tallies:
            terms = observations.terms(theta[0], theta[1], theta[2:])
            if not np.isfinite(terms.llf).all():
                return Local(-np.inf, 0 * gradient, 0 * hessian)
            with np.errstate(all="ignore"):  # a search stops where the Hessian overflows
                llf += terms.llf @ counts
                gradient += terms.scores @ counts
                hessian[:2] += terms.hessian @ counts
                hessian[2:, 2:] -= (terms.scores[2:] * counts) @ terms.scores[2:].T
        hessian[2:, :2] = hessian[:2, 2:].T
        # The sum M of the masses has the Poisson term n (log M + 1 - M). Unless they were divided
        # by the probability of their entry, the values already hold count * log M.
        total, n = theta[2:].sum(), self.rate_weight * self.count
        lacking = n - (0 if self.entered else self.count)
        gradient[2:] += lacking / total - n
        hessian[2:, 2:] -= lacking / total**2
        return Local(float(llf + lacking * math.log(total) + n * (1 - total)), gradient, hessian)

    def scores(self, theta: Floats) -> Floats:
        """Each tail row's score, in a row."""
        found = self._by_row(lambda own: own.terms(theta[0], theta[1], theta[2:]).scores)
        found[:, 2:] -= self.entered is None
        return found

    def scores_along(self, theta: Floats, departure: Departure) -> Floats:
        """Each tail row's scores for adding some functions to the cumulative hazard."""
        return self._by_row(lambda own: own.scores_along(theta[0], theta[1], theta[2:], departure))

    def heap_shares(self, theta: Floats) -> Floats:
        """The probability of each distinct value, which is 0 for an exact one."""
        own, *entered = (t.observations.terms(theta[0], theta[1], theta[2:]) for t in self._tallies)
        shares = np.exp(np.where(self.exact, -np.inf, own.llf))
        if self.entered:
            points = self.entered.observations.lower[:: len(self.units)]
            at_risk = np.cumsum(np.append(0, -self.entered.counts * np.exp(-entered[0].llf)))
            shares *= at_risk[points.searchsorted(self.marks, side="right")] / self.count
        return shares

    def drops(self, t: Floats, log_scale: Floats, theta: Floats) -> Floats:
        """The fall in the log likelihood from `theta`, at each t by a row of log scales.

        It leaves out the penalty, and the masses stay fixed.
        """
        t = off_zero(np.append(t, theta[0] / math.exp(theta[1])))
        log_scale = np.vstack([log_scale, np.full(log_scale.shape[1], theta[1])])
        found = sum(own.table(t, log_scale, theta[2:], counts) for own, _, counts in self._tallies)
        return np.asarray(found)[-1, 0] - np.asarray(found)[:-1]

    def fall_at_small_scale(self, distance: float, theta: Floats) -> float:
        """The least fall from `theta`, with the penalty, where the scale is tiny beside that at a
        point this `distance` from the start."""
        t = np.array([100 / distance])
        penalties = self.penalty(_XI_GRID)[0] - self.penalty(theta[0])[0]
        return float(np.nanmin(self.drops(t, np.log(_XI_GRID / t)[None], theta)[0] - penalties))

    def true_shares(self, xi: Any, log_scale: Any, masses: Floats) -> Floats:
        """Each unit's share of the values truly beyond the threshold, times true over seen rate."""
        entry = self.values.observations.reference
        if (entry == self.threshold).all():
            return masses * np.ones((*np.shape(log_scale), 1))
        scale = np.exp(np.asarray(log_scale))[..., None]
        t = off_zero(np.asarray(xi))[..., None] / scale
        hazards = scaled_hazards(t, np.append(entry, self.threshold)) / scale
        return masses * np.exp(np.minimum(hazards[..., :-1] - hazards[..., -1:], 100))

    def reach_with(self, masses: Floats) -> float:
        """The least endpoint at which units of positive mass give each value a fair probability.

        It is 1 unless the largest value's lowest cell belongs to a unit of no mass.
        """
        cells = self.values.observations
        lower = np.where(masses[cells.unit] > 1e-9, cells.lower, np.inf)
        least = np.minimum.reduceat(lower, cells.row.searchsorted(np.arange(len(self.marks))))
        i = int(np.flatnonzero(lower == least.max())[0])
        width = np.nan_to_num(cells.upper[i] - cells.lower[i], posinf=0.0)
        return float(cells.lower[i] + width / 10) if cells.lower[i] > 1 + 1e-9 else 1.0

    def at_threshold(self, xi: Any, log_scale: Any, masses: Floats) -> tuple[Any, Any]:
        """The scale at the threshold, and the true over the observed rate there."""
        scale = np.maximum(np.exp(log_scale) + xi * self.threshold, 1e-300)
        return scale, np.maximum(self.true_shares(xi, log_scale, masses).sum(axis=-1), 1e-300)

    @property
    def _tallies(self) -> list[Tally]:
        return [self.values, self.entered] if self.entered else [self.values]

    def _by_row(self, of_each: Any) -> Floats:
        own, *entered = (of_each(tally.observations).T[tally.of_row] for tally in self._tallies)
        return np.asarray(own - sum(entered))
