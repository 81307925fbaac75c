"""The posterior of any estimate: flat, pooled, or either of them spliced at a top code."""

from collections.abc import Callable, Iterator, Sequence
from typing import cast

import numpy as np

from tailreg._core.batch import attempt, succeeded
from tailreg._core.errors import SubsampleError
from tailreg._core.estimate import Estimate, Settings
from tailreg._core.gpd import GPD
from tailreg._core.progress import progress
from tailreg._core.spliced import SplicedGPD
from tailreg._estimators.gpd.estimate import LikelihoodEstimate
from tailreg._posterior.effects import effect_on_hazard, effect_on_xi, inflated
from tailreg._posterior.flat import Table, tables_of
from tailreg._posterior.known_mean import SHAPE_ERRORS
from tailreg._posterior.points import Posterior
from tailreg._posterior.pooling.estimate import PooledEstimate
from tailreg._posterior.splice import SplicedEstimate
from tailreg._posterior.surfaces import on_surfaces

# Without a prior, xi may change this much beyond a top code.
USUAL_DRIFT = 0.2


def posteriors(
    estimates: Sequence[LikelihoodEstimate], effects: Sequence[float], settings: Settings
) -> Iterator[Posterior | SubsampleError]:
    """One at a time, since each is large. An estimate that is repeated shares its posterior.

    `effects` are design effects, which an estimate with a prior has already allowed for.
    """
    own = [
        effect_on_hazard(one.near, one.splice.excess)
        if isinstance(one, SplicedEstimate)
        else effect
        for one, effect in zip(estimates, effects, strict=True)
    ]
    return _each(_whole, estimates, own, settings)


def posteriors_of_xi(
    estimates: Sequence[LikelihoodEstimate], settings: Settings
) -> Iterator[Posterior | SubsampleError]:
    """Those for the interval and the test for xi, which describe the tail short of a top code."""
    effects = [effect_on_xi(cast(LikelihoodEstimate, e.without_prior), settings) for e in estimates]
    return _each(_near, estimates, effects, settings)


def posterior_of(
    estimate: LikelihoodEstimate, settings: Settings, effect: float | None = None
) -> Posterior:
    effect = inflated(estimate) if effect is None else effect
    return succeeded(next(posteriors([estimate], [effect], settings)))


def _each(
    function: Callable[[Estimate, Table | None], Posterior],
    estimates: Sequence[Estimate],
    effects: Sequence[float],
    settings: Settings,
) -> Iterator[Posterior | SubsampleError]:
    """The function of each estimate and of its flat table, which a pooled estimate lacks."""
    keys = list(zip(map(id, estimates), effects, strict=True))
    tables, flat = {}, {}
    for key, one in zip(keys, estimates, strict=True):
        if isinstance(one, SplicedEstimate) and one.table and one.table.effect == key[1]:
            tables[key] = one.table
        elif not one.without_prior.has_prior:
            flat[key] = one.without_prior
    own, bounds = np.array([effect for _, effect in flat]), settings.likelihood_bounds
    found = on_surfaces(
        lambda on, rows: tables_of(on, own[rows], bounds), [*flat.values()], settings
    )
    tables |= dict(zip(flat, found, strict=True))
    for i, estimate in enumerate(progress(estimates, "Intervals")):
        if not i or keys[i] != keys[i - 1]:
            latest = attempt(function, estimate, tables.get(keys[i]))
        yield latest


def _near(estimate: Estimate, table: Table | None) -> Posterior:
    near = estimate.without_prior
    return table.posterior(near) if table else cast(PooledEstimate, near).posterior()


def _whole(estimate: Estimate, table: Table | None) -> Posterior:
    if not isinstance(estimate, SplicedEstimate):
        return _near(estimate, table)
    if table is None:
        return estimate.posterior(_near(estimate, None))
    peaks, cov = estimate.peaks, estimate.cov
    of_rate = table.effect * peaks.rate_variance
    of_rate = cov[2, 2] if peaks.is_survey and cov is not None else of_rate
    near = attempt(table.posterior, estimate.near, of_rate)
    if isinstance(near, SubsampleError):
        near = estimate.rough_near_posterior(of_rate)
    return estimate.posterior(near)


def drifts_of(estimate: Estimate, settings: Settings) -> tuple[float, ...]:
    """The least and the greatest change in xi beyond the data, if any is allowed for."""
    if settings.drift is not None or not estimate.peaks.m:
        return settings.given_drifts
    if isinstance(estimate, SplicedEstimate):
        return estimate.assumptions.drifts
    # The heaviest tails, such as wealth's, thin out the most: their totals are finite.
    return -max(USUAL_DRIFT, estimate.xi / 3), USUAL_DRIFT


def at_extremes(gpds: GPD, estimate: Estimate, settings: Settings, *, of_mean: bool) -> list[GPD]:
    """The posterior's points under the least and the greatest change that intervals allow for.

    `of_mean` says that the result is a kind of mean, which a known mean pins down.
    """
    if isinstance(gpds, SplicedGPD) and estimate.knows_mean:
        is_whole = not (of_mean or cast(SplicedEstimate, estimate).sampling_only)
        return [gpds.changed(factor=factor) for factor in SHAPE_ERRORS if is_whole]
    return [with_drift(gpds, estimate, drift) for drift in drifts_of(estimate, settings)]


def with_drift(gpds: GPD, estimate: Estimate, drift: float | np.ndarray) -> SplicedGPD:
    """The data end at the highest top code that censors a row, or else at the largest value."""
    if isinstance(gpds, SplicedGPD):  # with a known mean, the drift is already a part of xi
        return gpds if estimate.knows_mean else gpds.changed(drift)
    top = estimate.peaks.top
    edge = (top.values[top.censored.argmax()] - estimate.peaks.threshold) / estimate.scale
    return SplicedGPD.of(gpds, edge, drift)
