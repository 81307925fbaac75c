"""Maximum likelihood for censored generalized Pareto tails (Wang and Xiao, section 2)."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from tailreg._core.batch import attempt, in_arrays, unless_failed
from tailreg._core.errors import SubsampleError
from tailreg._core.estimate import Settings, require_values
from tailreg._core.math import Floats
from tailreg._core.peaks import Peaks
from tailreg._estimators.gpd.closed_form import ClosedForm
from tailreg._estimators.gpd.estimate import FEWEST_VALUES, LikelihoodEstimate, irregularity
from tailreg._estimators.gpd.hazard import expected_information
from tailreg._estimators.gpd.maxima import LocalMaximum, local_maxima, maximize
from tailreg._estimators.sandwich import effective_units, sandwich, with_rate

Attempts = list[LikelihoodEstimate | SubsampleError]


def fit(tails: Sequence[Peaks], settings: Settings) -> Attempts:
    checked = [attempt(require_values, peaks, FEWEST_VALUES) for peaks in tails]
    return unless_failed(
        lambda sound: in_arrays(partial(_fit, settings), sound, lambda p: len(p.top)), checked
    )


def _fit(settings: Settings, ranked: Sequence[Peaks]) -> Attempts:
    # Excesses of zero would make the likelihood unbounded.
    tails = [peaks.strictly_above() for peaks in ranked]
    likelihood = ClosedForm.of(tails)
    found = local_maxima(likelihood, settings.likelihood_bounds)
    regular = [
        s[0] if isinstance(s, list) and s[0].xi > -0.5 else LocalMaximum(0, 0, 1) for s in found
    ]
    scores, information = likelihood.scores_and_information(*np.array(regular).T[1:])

    def estimate(i: int, own: list[LocalMaximum]) -> LikelihoodEstimate:
        peaks, unit, (llf, xi, scale) = tails[i], float(likelihood.unit[i]), own[0]
        cov = model_cov = influence = None
        if xi > -0.5 and settings.cov_type == "expected":
            cap = (_common_cap(peaks) - peaks.threshold) / (unit * scale)
            information[i] = peaks.size * expected_information(xi, cap)
        if xi > -0.5 and (inverse := _inverse(information[i])) is not None:
            influence = scores[i, : len(peaks.top)] @ inverse
            model_cov = with_rate(inverse, peaks)
            cov = (
                sandwich(influence, peaks, partial(_refit, peaks, own[0], settings))
                if peaks.is_survey
                else model_cov
            )
        return LikelihoodEstimate(
            peaks=peaks,
            ranked=ranked[i],
            maxima=own,
            xi=xi,
            se=np.nan if cov is None else math.sqrt(cov[0, 0]),
            scale=scale * unit,
            llf=llf - float(likelihood.count[i]) * math.log(unit),
            cov=cov,
            model_cov=model_cov,
            influence=influence,
            df=effective_units(influence, peaks),
            note=irregularity(xi, settings, has_cov=cov is not None),
        )

    return [attempt(estimate, i, s) if isinstance(s, list) else s for i, s in enumerate(found)]


def _refit(peaks: Peaks, maximum: LocalMaximum, settings: Settings, replicates: Floats) -> Floats:
    """Each replicate's change in xi and log scale, searched for from the full sample's estimate."""
    own, size = ClosedForm.of([peaks]), len(replicates)
    weights = np.stack([replicates * ~peaks.top.censored, replicates], axis=-1)
    likelihood = ClosedForm(np.repeat(own.x, size, axis=0), weights, np.repeat(own.unit, size))
    _, xi, scale = np.array(
        maximize(likelihood, np.full(size, math.log1p(maximum.xi / maximum.scale)), 0.5)
    ).T
    low, high = settings.likelihood_bounds
    changes = np.column_stack([xi - maximum.xi, np.log(scale / maximum.scale)])
    is_sound = (low < xi) & (xi < high) & (likelihood.count > 0) & (scale > 0)
    return np.where(is_sound[:, None], changes, np.nan)


def _common_cap(peaks: Peaks) -> float:
    caps = np.unique(peaks.top.values[peaks.top.censored])
    if len(caps) > 1 or (len(caps) and caps[0] < peaks.top.values[0]):
        raise SubsampleError(
            "cov_type='expected' needs the same censoring point for all rows: use "
            "cov_type='observed'"
        )
    return float(caps[0]) if len(caps) else peaks.cap


def _inverse(information: Floats) -> Floats | None:
    (a, b), (_, d) = information.tolist()
    determinant = a * d - b * b
    if not (a > 0 and determinant > 1e-12 * a * d):
        return None
    inverse: Floats = np.array([[d, -b], [-b, a]]) / determinant
    return inverse
