"""Fit each part of a regression to one copy of the data, or say why it cannot be fitted."""

from dataclasses import replace
from typing import Self

import numpy as np
import scipy

from tailreg._core.checks import listed
from tailreg._core.estimate import Settings
from tailreg._core.math import Bools, Floats, Matrix
from tailreg._core.peaks import Peaks
from tailreg._core.product_limit import ProductLimit
from tailreg._core.top import Top
from tailreg._estimators.regression.links import (
    GeneralizedPareto,
    Logit,
    Penalty,
    PowerLaw,
    SmoothedLogit,
    TruncatedLogit,
)
from tailreg._estimators.regression.problem import Problem
from tailreg._estimators.regression.variance import PartEstimate, Solved

_COLLINEAR = "are collinear in the tail, or zero there: drop or merge one of them"
_NOT_CONVERGED = "The regression did not converge: use a larger k, or fewer covariates."
# At or below this xi the likelihood is irregular, and there are no standard errors.
_LEAST_XI = -0.5
# Log odds this far out indicate separation.
_SEPARATED = 15
# Each band of a truncated sample has coefficients of its own, so they must be few.
_MOST_BANDS = 8


class IrregularTailError(ValueError):
    """The tail's likelihood has no maximum at which there are standard errors.

    `llf` is the highest log likelihood that the search reached.
    """

    llf = -np.inf

    def at(self, llf: float) -> Self:
        self.llf = llf
        return self


def power_law(peaks: Peaks, index: Matrix, weights: Floats) -> Solved:
    """`index` has a row for each row of `peaks`."""
    typical = np.log(max(peaks.log_exposures.mean(), 1e-9))
    _check_size(peaks, len(index.names))
    x, back = _tail_basis(index, ~peaks.top.censored)
    problem = Problem(PowerLaw.of(peaks, ()), [x])
    maximum = problem.maximize(typical * x.mean(axis=0), weights)
    if not maximum.converged:
        raise ValueError(_NOT_CONVERGED)
    return Solved(problem, maximum.theta, back, peaks.top, weights)


def generalized_pareto(
    peaks: Peaks,
    scale: Matrix,
    index: Matrix,
    weights: Floats,
    settings: Settings,
    penalty: Penalty | None = None,
) -> Solved:
    """As `power_law`, with a matrix for the log scale too."""
    excesses, observed = peaks.top.values - peaks.threshold, ~peaks.top.censored
    _check_size(peaks, len(scale.names) + len(index.names))
    if (distinct := len(np.unique(excesses))) < 3:
        raise ValueError(f"The tail has only {distinct} distinct values: use a larger k.")
    (x, x_back), (z, z_back) = (_tail_basis(own, observed) for own in (scale, index))
    link = GeneralizedPareto.of(peaks, settings.rounding)
    link = replace(link, penalty=penalty, total_weight=float(weights.sum()))
    link.recording.require_units(settings)
    problem = Problem(link, [x, z, *[np.ones((len(x), 1))] * link.n_shares])
    # The median of an exponential distribution is its scale over 1.4.
    typical, lowest = np.log(1.4 * np.median(excesses[excesses > 0])) * x.mean(axis=0), np.inf
    for xi in (0.1, 0.0):
        start = np.concatenate([typical, xi * z.mean(axis=0), np.zeros(link.n_shares)])
        maximum = problem.maximize(start, weights)
        lowest = float(problem.local(maximum.theta)[1].min())
        if maximum.converged and lowest > _LEAST_XI:
            back = scipy.linalg.block_diag(x_back, z_back, *[1.0] * link.n_shares)
            return Solved(problem, maximum.theta, back, peaks.top, weights)
    llf = float(weights @ problem.rows(maximum.theta).llf)
    if lowest > _LEAST_XI:
        raise IrregularTailError(_NOT_CONVERGED).at(llf)
    log_scale, xi = problem.local(maximum.theta)[:2]
    nearest = peaks.top.values[np.argmin(xi * excesses / np.exp(log_scale))]
    raise IrregularTailError(
        f"The fitted xi is as low as {lowest:.2f}, which puts the endpoint of the tail at the "
        f"value {peaks.axis.show(nearest)}. There are no standard errors when xi is {_LEAST_XI} "
        "or less. Use a less extreme threshold, or fewer "
        f"covariates{' in index' * (len(index.names) > 1)}, or fit TailIndexModel by subsample."
    ).at(llf)


def logit(top: Top, passed: Bools, rate: Matrix, threshold: float) -> Solved:
    """`top` holds all rows, of which some have `passed` the threshold."""
    back = _whitener(rate._replace(values=rate.values[passed]), _COLLINEAR)
    x, weights = rate.values @ back, top.scaled_weights
    link, bands, variance = _rate_link(top, passed, rate, threshold)
    problem, start = Problem(link, [x] * bands), np.zeros(len(back) * bands)
    start[: len(back)] = scipy.special.logit(np.average(passed, 0, weights)) * x[passed].mean(0)
    maximum = problem.maximize(start, weights)
    back = np.pad(back, [(0, 0), (0, len(start) - len(back))])
    if maximum.converged:
        solved = Solved(problem, maximum.theta, back, top, weights)
        if variance:
            typical = np.pad(x[passed].mean(axis=0), (0, len(start) - len(back)))
            own = float(typical @ np.linalg.solve(-maximum.hessian, typical))
            solved = replace(solved, common_error=back @ typical * np.sqrt(max(variance - own, 0)))
        if top.weights is None:
            return solved
        return replace(solved, reach=problem.rows(maximum.theta).curvature[0, 0])
    if np.abs(problem.local(maximum.theta)[0]).max() < _SEPARATED:
        raise ValueError(_NOT_CONVERGED)
    moved = np.abs(back @ maximum.step) * rate.values.std(axis=0)
    involved = [n for n, move in zip(rate.names, moved, strict=True) if move > 0.01 * moved.max()]
    raise ValueError(
        f"The columns {listed(involved or rate.names)} separate rows beyond the threshold from "
        "the rest, so the odds of exceeding it have no finite estimate: merge levels, drop a rare "
        "level's rows, or move the threshold."
    )


def logit_or_smoothed(top: Top, passed: Bools, rate: Matrix, point: float) -> Solved:
    """The `logit`, or if that has no maximum, the one with half an event for each coefficient.

    Each row gets half its leverage of both outcomes. That is the first step of Firth's (1993)
    method, and for one factor it is Haldane's addition of 1/2 to each cell of the table.
    """
    try:
        if not passed.all():
            return logit(top, passed, rate, point)
    except ValueError:
        if not isinstance(_rate_link(top, passed, rate, point)[0], Logit):
            raise
    weights = top.scaled_weights
    weighted = rate._replace(values=rate.values * np.sqrt(weights)[:, None])
    back = _whitener(weighted, "are collinear: drop or merge one of them")
    x = rate.values @ back
    problem = Problem(SmoothedLogit(passed, np.sum(x**2, axis=1) / len(x) / 2), [x])
    share = (weights @ passed + 0.5) / (weights.sum() + 1)
    start = scipy.special.logit(share) * (weights @ x) / len(x)
    if not (maximum := problem.maximize(start, weights)).converged:
        raise ValueError(_NOT_CONVERGED)
    reach = problem.rows(maximum.theta).curvature[0, 0]
    return Solved(problem, maximum.theta, back, top, weights, reach)


def is_smoothed(solved: Solved) -> bool:
    return isinstance(solved.problem.likelihood, SmoothedLogit)


def with_pseudo_events(solved: Solved, estimate: PartEstimate) -> PartEstimate:
    """A sandwich finds no variance where there are no events, so add that of the pseudo-events."""
    problem, link = solved.problem, solved.problem.likelihood
    if not isinstance(link, SmoothedLogit):
        return estimate
    rows, risks = problem.rows(solved.theta), scipy.special.expit(solved.local[0])
    squares = link.pseudo * (risks**2 + (1 - risks) ** 2)
    added = problem.information(rows._replace(curvature=squares[None, None]), solved.weights)
    response = solved.back @ np.linalg.inv(problem.information(rows, solved.weights))
    return replace(estimate, cov=estimate.cov + response @ added @ response.T)


def _rate_link(
    top: Top, passed: Bools, rate: Matrix, threshold: float
) -> tuple[Logit | TruncatedLogit, int, float]:
    """The likelihood of exceeding the threshold, and the number of bands short of it.

    If truncation points must share bands, the shape within each band is that of all rows together.
    The last number is then the variance of all rows' log odds, which allows for that shape's error.
    """
    if top.truncation_points is None or top.truncation_points.min() == top.truncation_points.max():
        return Logit(passed), 1, 0.0
    early = top.truncation_points[top.truncation_points < threshold]
    points, visible, variance = np.unique(early), np.ones(len(top)), 0.0
    is_coarse = len(points) > _MOST_BANDS
    if is_coarse:
        points = np.unique(np.quantile(early, np.arange(_MOST_BANDS) / _MOST_BANDS, method="lower"))
    band = np.where(
        passed,
        len(points),
        points.searchsorted(top.values, "right" if top.may_equal_entry else "left") - 1,
    )
    first = (
        np.where(
            top.truncation_points < threshold,
            points.searchsorted(top.truncation_points, "right"),
            0,
        )
        - 1
    )
    first[first < 0] = len(points)
    _whitener(
        rate._replace(values=rate.values[first == 0]),
        "are collinear, or zero, among the rows with the least extreme truncate_at, on which all "
        "probabilities are conditional: leave out those rows, or leave those columns out of rate",
    )
    if is_coarse:
        whole, count = ProductLimit(top.ordered()), np.count_nonzero(passed)
        edges = np.append(whole.passing(points), [whole.survival[count], 0])
        widths = np.maximum(edges[first] - edges[first + 1], 1e-300)
        visible = np.clip(
            (whole.passing(top.truncation_points) - edges[first + 1]) / widths, 1e-12, 1
        )
        influence = whole.influence((np.arange(len(top)) < count).astype(float)) / (
            edges[-2] * (1 - edges[-2])
        )
        variance = float(
            influence @ (influence / (1 if top.frequencies is None else whole.top.masses))
        )
    return TruncatedLogit(band, first, visible), len(points), variance


def _check_size(peaks: Peaks, coefficients: int) -> None:
    if peaks.k <= coefficients:
        raise ValueError(
            f"The tail has k={peaks.k} uncensored values for {coefficients} coefficients: "
            "use a larger k, or fewer covariates."
        )


def _tail_basis(columns: Matrix, observed: Bools) -> tuple[Floats, Floats]:
    back = _whitener(columns, _COLLINEAR)
    if not observed.all():
        seen = columns._replace(values=columns.values[observed])
        _whitener(
            seen, "can be estimated only from censored values: merge levels, or use a larger k"
        )
    return columns.values @ back, back


def _whitener(columns: Matrix, trouble: str) -> Floats:
    """The matrix that makes the columns orthogonal with mean square 1, whatever their units."""
    x, names, _ = columns
    lengths = np.linalg.norm(x, axis=0)
    lengths[lengths == 0] = 1
    triangle = np.linalg.qr(x / lengths, mode="r")
    _, sizes, directions = np.linalg.svd(triangle)
    if sizes[-1] < 1e-10 or len(sizes) < len(names):
        involved = [n for n, part in zip(names, directions[-1], strict=True) if abs(part) > 1e-6]
        raise ValueError(f"The columns {listed(involved)} {trouble}.")
    return np.asarray(np.linalg.inv(triangle) / lengths[:, None] * np.sqrt(len(x)))
