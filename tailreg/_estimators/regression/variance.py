"""How each piece of a sampling design moves the coefficients of one part of a regression."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from tailreg._core.math import Floats
from tailreg._core.top import SurveyDesign, Top
from tailreg._estimators.regression.problem import Problem, RowTerms
from tailreg._estimators.sandwich import Influence, leave_out, refitted, require_units

# Newton's error after a step this short is of the order of its square.
_REFIT_TOLERANCE = 0.01


@dataclass(frozen=True)
class Solved:
    """A `problem` at its maximum `theta`, in the rows `top`.

    `back` turns theta into the coefficients of the user's columns. A row's leverage is proportional
    to its weight times its `reach`. `common_error` is one standard deviation of an error that moves
    all rows alike, and that the likelihood does not know of.
    """

    problem: Problem
    theta: Floats
    back: Floats
    top: Top
    weights: Floats
    reach: Floats | float = 1.0
    common_error: Floats | float = 0.0

    @property
    def local(self) -> Floats:
        return self.problem.local(self.theta)


@dataclass(frozen=True)
class PartEstimate:
    """`pieces` give the covariance under a design, and `units` its degrees of freedom.

    `others` holds two more covariances: by the weights alone, and with no allowance for leverage.

    `size` is the number of parameters, or under a design what stands for it in Akaike's criterion.
    """

    coefficients: Floats
    cov: Floats
    llf: float
    size: float
    pieces: Influence | None = None
    units: Influence | None = None
    others: Floats | None = None


def estimate_of(solved: Solved, design: SurveyDesign) -> PartEstimate:
    problem, top, weights, back = solved.problem, solved.top, solved.weights, solved.back
    rows = problem.rows(solved.theta)
    information = problem.information(rows, weights)
    inverse, llf = np.linalg.inv(information), float(weights @ rows.llf)
    common = np.outer(solved.common_error, solved.common_error)
    if top.weights is None:
        cov = back @ inverse @ back.T + common
        return PartEstimate(back @ solved.theta, cov, llf, len(inverse))
    assert top.sampling_units is not None
    scores = [x * (s * weights)[:, None] for x, s in zip(problem.blocks, rows.scores, strict=True)]
    labels, first, position = np.unique(top.sampling_units, return_index=True, return_inverse=True)
    require_units(top, design, first)
    totals = scipy.sparse.csr_array((np.ones(len(top)), (position, np.arange(len(top)))))
    left_out = [
        leave_out(totals @ own, x, weights * solved.reach, totals, position)
        for own, x in zip(scores, problem.blocks, strict=True)
    ]
    pieces = units = Influence(labels, np.hstack(left_out) @ inverse)
    if design.is_published:
        pieces = Influence.of(top, design, np.hstack(scores) @ inverse)
    if design.replicate_factors is not None and top.replicates is not None:
        guesses = pieces.values / np.sqrt(design.replicate_factors)[:, None]
        pairs = zip(top.multipliers * weights, guesses, strict=True)
        changes = np.array([refit(solved, *pair, _REFIT_TOLERANCE) for pair in pairs])
        pieces = refitted(pieces, design, changes)
    cov = pieces.covariance()
    pieces, units = (Influence(own.pieces, own.values @ back.T) for own in (pieces, units))
    size = float(np.sum(information * cov))  # Lumley and Scott (2015)
    plain = totals @ np.hstack(scores) @ inverse
    others = np.array([_by_weights(solved, rows), cov if design.is_published else plain.T @ plain])
    return PartEstimate(
        back @ solved.theta,
        back @ cov @ back.T + common,
        llf,
        size,
        pieces,
        units,
        back @ others @ back.T,
    )


def stacked(fits: Sequence[tuple[Solved, PartEstimate]], design: SurveyDesign) -> PartEstimate:
    """Several fits to the same rows as one estimate, with their joint sandwich covariance."""
    first, found = fits[0][1], [estimate for _, estimate in fits]

    def side_by_side(each: Sequence[Influence | None]) -> Influence | None:
        own = [one for one in each if one is not None]
        return Influence(own[0].pieces, np.hstack([one.values for one in own])) if own else None

    pieces, units = side_by_side([e.pieces for e in found]), side_by_side([e.units for e in found])
    if pieces is None:
        by_row = np.hstack([_by_row(solved) for solved, _ in fits])
        cov = Influence.of(fits[0][0].top, design, by_row).covariance()
    else:
        cov = pieces.covariance()
    common = np.concatenate([solved.common_error + 0 * e.coefficients for solved, e in fits])
    cov = cov + np.outer(common, common)
    coefficients = np.concatenate([estimate.coefficients for estimate in found])
    others = None if first.others is None else np.array([cov, cov])
    return PartEstimate(coefficients, cov, first.llf, first.size, pieces, units, others)


def _by_row(solved: Solved) -> Floats:
    """Each row's influence on the coefficients."""
    problem, rows = solved.problem, solved.problem.rows(solved.theta)
    pairs = zip(problem.blocks, rows.scores * solved.weights, strict=True)
    scores = np.hstack([x * own[:, None] for x, own in pairs])
    return scores @ np.linalg.solve(problem.information(rows, solved.weights), solved.back.T)


def _by_weights(solved: Solved, rows: RowTerms) -> Floats:
    """The covariance by the weights alone, with each row's information set by its reach."""
    reach = np.broadcast_to(solved.reach, len(solved.weights))
    typical = rows._replace(
        curvature=rows.curvature.mean(axis=2)[:, :, None] / reach.mean() * reach
    )
    inverse = np.linalg.inv(solved.problem.information(typical, solved.weights))
    return np.asarray(inverse @ solved.problem.information(typical, solved.weights**2) @ inverse)


def median_shift(solved: Solved, cov: Floats) -> Floats:
    """How far the median of the integrated likelihood lies from its maximum, by Laplace's method.

    The maximum likelihood estimate of xi is too small, the more so with each covariate of the
    scale, and intervals around it miss far quantiles from below. `cov` is that of the coefficients.
    """
    problem, local, forth = solved.problem, solved.local, np.linalg.inv(solved.back)
    of_rows = row_covariances(problem.blocks, problem.slices, forth @ cov @ forth.T)
    rows, pulls = problem.rows(solved.theta), np.zeros(local.shape)
    for i, step in enumerate(1e-4 * np.eye(len(local))[:2, :, None]):  # not the shares of units
        with np.errstate(all="ignore"):
            change = (problem.likelihood.rows(local + step).curvature - rows.curvature) / 1e-4
        pulls[i] = -np.sum(change * of_rows, axis=(0, 1)) / 2
    pull = problem.gradient(rows._replace(scores=pulls), solved.weights)
    to_mean = np.linalg.solve(problem.information(rows, solved.weights), pull)
    shift = np.asarray(2 / 3 * to_mean, float)  # Pearson's rule for a slightly skewed distribution
    # The expansion fails when it moves a row by more than a standard error.
    errors = np.sqrt(np.einsum("iin->in", of_rows)) + 1e-300
    longest = np.abs(problem.local(shift) / errors)[:2].max()
    return np.nan_to_num(solved.back @ shift / max(longest, 1))


def row_covariances(matrices: Sequence[Floats], slices: Sequence[slice], cov: Floats) -> Floats:
    """The covariance of each row's own parameters, with the rows along the last axis."""
    parts = list(zip(matrices, slices, strict=True))
    return np.array([[np.sum(x @ cov[i, j] * z, axis=1) for z, j in parts] for x, i in parts])


def refit(solved: Solved, weights: Floats, guess: Floats, tolerance: float) -> Floats:
    """The change in theta under other weights, or NaN. The search starts from a `guess` of it."""
    for start in (solved.theta + guess, solved.theta):
        if (maximum := solved.problem.maximize(start, weights, tolerance)).converged:
            return maximum.theta - solved.theta
    return np.full(len(guess), np.nan)
