"""A question's answer for each row of a frame, with its interval.

The ends are the extremes of the answer over Wald's ellipsoid for the row's own parameters. Unlike
the delta method, this keeps the skew of an extreme quantile and does not depend on a
transformation.
"""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from tailreg._analysis.caveats import few_at_risk
from tailreg._analysis.inference import BEYOND_CAP
from tailreg._analysis.regression.questions import FROM_BODY, Deeper, Probability, Question
from tailreg._core.errors import FitWarning, warn
from tailreg._core.math import Floats, jacobian
from tailreg._core.product_limit import ProductLimit
from tailreg._estimators.regression.coefficients import critical
from tailreg._estimators.regression.variance import row_covariances
from tailreg._estimators.thin_risk import thinnest
from tailreg._input.covariates.design_matrix import Cases
from tailreg._intervals.interval import joined

_TURNS = 3
_ROWS_AT_ONCE = 2**15


def answer(question: Question, deeper: Deeper, cases: Cases, alpha: float) -> pd.DataFrame:
    model, size = question.model, len(cases.rows)
    with np.errstate(all="ignore"):
        matrices = model.matrices(cases.covariates, size)
        gpd = model.gpd(model.local(matrices, model.estimate.coefficients))
        ends, notes = question.restore(_all_ends(question, matrices, alpha))
        if (is_short := question.is_short(gpd)).any():
            ends[:, is_short], notes[is_short] = np.nan, question.why_short(gpd)
            if (other := deeper(question, gpd)).model.knots:
                matrices = [x[is_short] for x in other.model.matrices(cases.covariates, size)]
                local = other.model.local(matrices, other.model.estimate.coefficients)
                found, said = other.restore(_all_ends(other, matrices, alpha))
                reached = ~other.is_short(other.model.distribution(local))
                rows = np.flatnonzero(is_short)[reached]
                ends[:, rows], is_short[rows] = found[:, reached], False
                notes[rows] = [joined(FROM_BODY, note) for note in said[reached]]
        is_beyond = (question.reaches(gpd) > model.trusted_to) & ~is_short
        notes[is_beyond] = [joined(note, BEYOND_CAP) for note in notes[is_beyond]]
        if is_short.any():
            why = question.why_short(gpd)
            warn(f"{is_short.sum():,} of the rows are NaN, since {why}.", FitWarning)
    if model.note:
        notes = np.array([joined(model.note, note) for note in notes], object)
    values = np.full((len(cases.labels), 3), np.nan)
    all_notes = np.full(len(values), "a covariate is missing", object)
    values[cases.rows], all_notes[cases.rows] = ends.T, notes
    frame = pd.DataFrame(values, cases.labels.copy(), ["estimate", "lower", "upper"])
    return frame.assign(method=model.method, note=all_notes)


def with_thin_risk(
    found: pd.DataFrame, question: Question, whole: ProductLimit, alpha: float
) -> pd.DataFrame:
    """Allow for few rows at risk under truncation, or warn of them."""
    model, is_risk = question.model, isinstance(question, Probability)
    short = min(question.excess, 0) if isinstance(question, Probability) else 0
    if not (thin := thinnest(whole, model.threshold + short, alpha)):
        return found
    note = few_at_risk(thin, model.data.axis, is_allowed_for=is_risk)
    found = found.assign(note=[joined(own, note) for own in found["note"]])
    if is_risk:
        return found.assign(lower=thin.lowered(found["estimate"], found["lower"]))
    warn(f"In the sample, {note}.", FitWarning)
    return found


def _all_ends(question: Question, matrices: Sequence[Floats], alpha: float) -> Floats:
    pieces = (slice(i, i + _ROWS_AT_ONCE) for i in range(0, len(matrices[0]), _ROWS_AT_ONCE))
    return np.hstack([_ends(question, [x[rows] for x in matrices], alpha) for rows in pieces])


def _ends(question: Question, matrices: Sequence[Floats], alpha: float) -> Floats:
    model = question.model
    estimate, local = model.estimate, model.local(matrices, model.centre)
    cov = row_covariances(matrices, model.slices, estimate.cov)

    def value(point: Floats, drift: float) -> Floats:
        return question.value(model.distribution(point, drift))

    def guide(point: Floats, drift: float) -> Floats:
        return question.guide(model.gpd(point))

    def direction(function: Callable[..., Floats], step: Floats, drift: float) -> Floats:
        found = jacobian(lambda near: function(model.moved(local, near), drift), step).T
        if function is value and not (is_finite := np.isfinite(found).all(axis=0)).all():
            found = np.where(is_finite, found, direction(guide, step, drift))
        return np.asarray(found / np.abs(found).max(axis=0))

    def on_ellipsoid(towards: Floats, radius: Floats) -> Floats:
        step = np.einsum("ijn,jn->in", cov, towards)
        return np.asarray(radius * step / np.sqrt(np.sum(step * towards, axis=0)))

    gradient = np.nan_to_num(direction(value, 0 * local, 0))
    df = estimate.df(np.hstack([x * g[:, None] for x, g in zip(matrices, gradient, strict=True)]))
    ends = np.tile(value(model.local(matrices, estimate.coefficients), 0), (3, 1))
    for drift, share in ((0.0, alpha / 2), *((drift, alpha) for drift in model.drifts)):
        for row, side, keep in ((1, -1, np.fmin), (2, 1, np.fmax)):
            radius = side * critical(share, df)
            # The guide's extreme shows whether an infinite mean or an endpoint is within reach.
            for function, turns in ((guide, 1), (value, _TURNS)):
                step = 0 * local
                for _ in range(turns):
                    step = on_ellipsoid(direction(function, step, drift), radius)
                    ends[row] = keep(ends[row], value(model.moved(local, step), drift))
    return ends
