"""Covariances from each row's influence: model-based, or by the sampling design."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from tailreg._core.errors import SubsampleError
from tailreg._core.math import Floats, Ints, cross
from tailreg._core.peaks import Peaks
from tailreg._core.top import SurveyDesign, Top
from tailreg._estimators.design_freedom import design_df

_FEWEST_CLUSTERS = 5
# The clusters of most leverage are inverted one by one: this many, between these leverages.
_MOST_ONE_BY_ONE, _SMALL_LEVERAGE = 50, (0.03, 0.3)
# Strata are numbered from here as pieces, so that they cannot clash with units.
_FIRST_STRATUM = 2**62


class Influence(NamedTuple):
    """How each independent piece of a sample moves some estimates: a row of `values` each.

    A piece is a unit or a replicate. A stratum's mean is a piece too, which counts negatively.
    """

    pieces: Ints
    values: Floats

    @staticmethod
    def of(top: Top, design: SurveyDesign, influence: Floats) -> "Influence":
        """From each row's influence, its weight included."""
        if top.replicates is not None and design.replicate_factors is not None:
            changes = (top.multipliers - 1) @ influence
            return Influence(
                np.arange(len(changes)), np.sqrt(design.replicate_factors)[:, None] * changes
            )
        assert top.sampling_units is not None
        if top.frequencies is not None:
            return Influence(top.sampling_units, influence / np.sqrt(top.frequencies)[:, None])
        scaled = (influence.T * np.sqrt(design.inflation(top.strata))).T
        units, sums = sum_by_unit(top.sampling_units, scaled)
        if top.strata is None or design.stratum_sizes is None:
            return Influence(units, sums)
        strata, totals = sum_by_unit(top.strata, scaled)
        means = totals * np.sqrt(design.centring(strata))[:, None]
        return Influence(
            np.append(units, _FIRST_STRATUM + strata.astype(np.int64)), np.vstack([sums, means])
        )

    @property
    def signs(self) -> Floats:
        return np.where(self.pieces < _FIRST_STRATUM, 1.0, -1.0)

    def covariance(self, other: "Influence | None" = None) -> Floats:
        if other is None:
            return (self.values.T * self.signs) @ self.values
        _, own, theirs = np.intersect1d(self.pieces, other.pieces, True, return_indices=True)
        return (self.values[own].T * self.signs[own]) @ other.values[theirs]


def with_rate(cov: Floats, peaks: Peaks) -> Floats:
    """Add the log exceedance rate, which in a random sample is independent of the excesses."""
    full = np.zeros((len(cov) + 1, len(cov) + 1))
    full[:-1, :-1] = cov
    full[-1, -1] = peaks.rate_variance
    return full


def sum_by_unit(units: Ints, values: Floats) -> tuple[Ints, Floats]:
    """The distinct units, and the sum of the rows of `values` in each."""
    distinct, position = np.unique(units, return_inverse=True)
    sums = np.zeros((len(distinct), *values.shape[1:]))
    np.add.at(sums, position, values)
    return distinct, sums


def refitted(linear: Influence, design: SurveyDesign, changes: Floats) -> Influence:
    """Each replicate's own change in the estimates. Where it is NaN, the `linear` one stands in."""
    found = np.sqrt(np.asarray(design.replicate_factors))[:, None] * changes
    return Influence(linear.pieces, np.where(np.isfinite(found), found, linear.values))


def sandwich(influence: Floats, peaks: Peaks, refit: Callable[[Floats], Floats]) -> Floats:
    """The covariance of some parameters and the log rate, from each tail row's influence on them.

    `refit` takes a row of weights for each replicate, and gives each one's change in the
    parameters, or NaN.
    """
    top, design = peaks.top, peaks.counts.design
    if top.replicates is None:
        cov = _by_units(influence, peaks)
    else:
        with np.errstate(all="ignore"):  # a replicate may have no weight here, or a negative one
            changes = refit(top.multipliers * peaks.weights)
            rates = top.replicates.sum(axis=0) / peaks.counts.part_weights / peaks.share
            of_rate = np.where(
                (rates > 0.2) & (rates < np.inf), np.log(rates), np.nan_to_num(rates - 1, posinf=0)
            )
        linear = Influence.of(top, design, np.column_stack([influence, 0 * top.values]))
        cov = refitted(linear, design, np.column_stack([changes, of_rate])).covariance()
    if peaks.whole is not None:  # every row moves a product-limit rate
        below = len(peaks.whole.top) - len(top)
        columns = np.column_stack([np.pad(influence, [(0, below), (0, 0)]), peaks.rate_influence])
        cov[-1] = cov[:, -1] = Influence.of(peaks.whole.top, design, columns).covariance()[-1]
    return cov


def _by_units(influence: Floats, peaks: Peaks) -> Floats:
    """Without strata, a unit's influence is what leaving it out would change.

    That is `leave_out` for a constant: it exceeds the unit's score by 1 / (1 - its share of the
    weight). With strata it is the textbook estimator, as in R's survey. The rows short of the
    threshold enter by their totals, so they need not be read.
    """
    top, counts, design = peaks.top, peaks.counts, peaks.counts.design
    assert (
        top.sampling_units is not None and top.weights is not None and top.unit_weights is not None
    )
    in_tail = top.weights / top.weights.sum()
    _, first, position = np.unique(top.sampling_units, return_index=True, return_inverse=True)
    require_units(top, design, first)
    columns = np.column_stack([influence, in_tail])
    sums = sum_by_unit(position, columns)[1]
    inflation = 1 / (1 - sums[:, -1]) ** 2
    in_sample, of_design = (
        top.unit_weights[first] / counts.weight,
        design.inflation(None if top.strata is None else top.strata[first]),
    )
    sums[:, -1] -= in_sample
    cov: Floats = (sums.T * (inflation if top.strata is None else of_design)) @ sums
    # Units with no row in the tail move the rate too.
    cov[-1, -1] += max(
        counts.squared_unit_weight / counts.weight**2 - of_design * in_sample @ in_sample, 0.0
    )
    if top.strata is not None and design.stratum_sizes is not None:
        totals = np.zeros((len(design.stratum_sizes), len(cov)))
        np.add.at(totals, top.strata, columns)
        totals[:, -1] -= counts.part_weights / counts.weight
        every = np.arange(len(totals))
        cov -= (totals.T * design.inflation(every) * design.centring(every)) @ totals
        cov[-1, -1] = max(cov[-1, -1], 0.0)
    return cov


def leave_out(
    scores: Floats, x: Floats, weights: Floats, totals: "scipy.sparse.csr_array", position: Ints
) -> Floats:
    """Each unit's score s as (I - H)^-1 s, with H its leverage in a regression on `x`.

    That is what leaving the unit out would change (the jackknife, or CR3).
    """
    root = np.linalg.cholesky(cross(x, weights, x))
    whiten = np.linalg.inv(root).T
    rows, scores = x @ whiten * np.sqrt(weights)[:, None], scores @ whiten
    leverage = totals @ np.einsum("ij,ij->i", rows, rows)
    if len(scores) == len(rows):
        _check_leverage(leverage)
        return np.asarray(scores / (1 - leverage[:, None]) @ root.T)
    # For the many clusters of small leverage, a geometric series inverts all at once.
    limit = np.sort(leverage)[-_MOST_ONE_BY_ONE:][0].clip(*_SMALL_LEVERAGE)
    found, is_small = scores, leverage < limit
    for _ in range(int(-20 / math.log(leverage[is_small].max(initial=1e-9)))):
        found = scores + totals @ (rows * np.einsum("ij,ij->i", rows, found[position])[:, None])
    for unit in np.flatnonzero(~is_small):
        own = rows[totals.indices[totals.indptr[unit] : totals.indptr[unit + 1]]]
        leverages, directions = np.linalg.eigh(own.T @ own)
        _check_leverage(leverages)
        found[unit] = directions @ (scores[unit] @ directions / (1 - leverages))
    return np.asarray(found @ root.T)


def _check_leverage(leverage: Floats) -> None:
    if np.any(leverage > 1 - 1e-8):
        raise ValueError(
            "A coefficient is determined by a single cluster or weighted row, so its standard "
            "error cannot be estimated: merge levels, cluster at a finer level, or use a larger k."
        )


def effective_units(influence: Floats | None, peaks: Peaks) -> float:
    """The sandwich's degrees of freedom: the equivalent number of equally influential units.

    A few top values carry most of the likelihood's information on xi, so this is far below k. With
    normal critical values, 95% intervals on clustered data would cover 0.86 to 0.92.
    """
    if influence is None or not peaks.is_survey:
        return np.inf
    return degrees_of_freedom(peaks.top, peaks.counts.design, influence[:, 0])


def degrees_of_freedom(top: Top, design: SurveyDesign, influence: Floats) -> float:
    """The degrees of freedom of one estimate's sandwich, which are at most the design's own."""
    assert top.sampling_units is not None
    measured = influence * (design.inflation(top.strata) > 0)
    return design_df(
        top, design, float(effective_count(sum_by_unit(top.sampling_units, measured)[1]))
    )


def effective_count(influence: Floats) -> Floats:
    """The effective number of units for each column of influences, which have a row per unit."""
    squares = (influence / (np.abs(influence).max(axis=0) + 1e-300)) ** 2
    return np.maximum(
        squares.sum(axis=0) ** 2 / ((squares**2).sum(axis=0) + 1e-300), _FEWEST_CLUSTERS - 1
    )


def require_units(top: Top, design: SurveyDesign, first: Ints) -> None:
    """Enough units must add to the variance. `first` holds one row of each."""
    if len(first) < _FEWEST_CLUSTERS:
        raise SubsampleError(
            f"the tail has rows from {len(first)} clusters, too few for a standard error: use a "
            "larger k, or cluster at a finer level"
        )
    if top.strata is None:
        return
    if (count := np.count_nonzero(design.inflation(top.strata[first]))) < _FEWEST_CLUSTERS:
        raise SubsampleError(
            f"the tail has rows from {count} clusters that are not alone in their stratum, too "
            "few for a standard error: use lonely_psu='adjust', or a larger k"
        )
