"""One subsample under a top code: from its maximum likelihood fit to a `SplicedEstimate`.

The xi beyond the top code has the prior times the tempered profile likelihood as its density.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from tailreg._core.batch import attempt
from tailreg._core.errors import SubsampleError
from tailreg._core.estimate import Settings
from tailreg._core.gpd import GPD
from tailreg._core.math import Floats, off_zero
from tailreg._core.tail import Tail
from tailreg._estimators.gpd.cell_fit import CellEstimate
from tailreg._estimators.gpd.estimate import LikelihoodEstimate, irregularity
from tailreg._posterior.assumptions import Assumptions, assumptions_for
from tailreg._posterior.effects import effect_on_hazard, effect_on_xi, inflated
from tailreg._posterior.flat import Table, tables_of
from tailreg._posterior.splice import SplicedEstimate
from tailreg._posterior.splice_point import MOST_HAZARD, Splice, censored_rate, splice_excess
from tailreg._posterior.surfaces import Surface, on_surfaces

# From xi = -1 to about 20, and closest together around 0.3.
_NODES, _GRID = (0.3 + 0.5 * np.sinh(np.linspace(-math.asinh(2.6), 4.4, n)) for n in (80, 600))
# A censored row shows that the top code is passed, so it is not far rarer than one in the tail.
_MOST_SURPRISE = 2.0
# This share of the censored rows, at least, lies truly beyond the top code. Nobody sees the heap on
# it, so a coarse rounding unit could otherwise account for them all.
_LEAST_BEYOND = 0.75

Attempts = list[SplicedEstimate | SubsampleError]


def spliced(
    maxima: Sequence[LikelihoodEstimate], tails: Sequence[Tail], settings: Settings
) -> Attempts:
    def on_run(surface: Surface, positions: list[int]) -> Attempts:
        own = [maxima[i] for i in positions]
        effects = np.array([effect_on_xi(one, settings) for one in own])
        tables = tables_of(surface, effects, settings.likelihood_bounds)
        excesses = np.array([splice_excess(one.peaks) or one.scale for one in own])
        wholes = [tails[i] for i in positions]
        rows = zip(own, wholes, tables, excesses, *_profiles(surface, excesses), strict=True)
        return [attempt(_spliced, settings, *row) for row in rows]

    return on_surfaces(on_run, maxima, settings)


def _spliced(
    settings: Settings,
    maximum: LikelihoodEstimate,
    tail: Tail,
    table: Table,
    excess: float,
    xi: Floats,
    drops: Floats,
) -> SplicedEstimate:
    peaks, effect, splice = maximum.peaks, inflated(maximum), _splice(maximum, float(excess))
    anchor = peaks.threshold + splice.excess, splice.hazard
    assumptions = assumptions_for(tail, peaks, settings, anchor)
    quantiles = partial(_quantiles_of_xi, assumptions, xi, drops, effect)
    found = SplicedEstimate.of(maximum, assumptions, splice, quantiles, _likely_xi(maximum, table))
    influence = _damped(maximum, found.se**2 / (effect + assumptions.model_error))
    needless = irregularity(maximum.xi, settings, has_cov=maximum.cov is not None)
    note = maximum.note.removeprefix(needless).removeprefix("; ")
    return replace(found, influence=influence, note=note, table=table)


def _splice(maximum: LikelihoodEstimate, excess: float) -> Splice:
    """The fitted hazard allows for a heap on the top code."""
    peaks = maximum.peaks
    hazard = float(GPD(maximum.xi).cumulative_hazard(excess / maximum.scale))
    hazard = min(hazard, math.log(peaks.size) + _MOST_SURPRISE)
    has_heaps = isinstance(maximum, CellEstimate) and len(maximum.likelihood.units) > 1
    if has_heaps and np.isfinite(peaks.cap) and peaks.whole is None:
        most = math.log(maximum.rate / (_LEAST_BEYOND * censored_rate(peaks)))
        hazard = min(most, hazard) if most > 0 else hazard
    return Splice.of(maximum, excess, hazard, effect_on_hazard(maximum, excess))


def _likely_xi(maximum: LikelihoodEstimate, table: Table) -> tuple[float, float]:
    """The 90% interval. In a small tail sample the posterior can lie far above the maximum."""
    flat = attempt(table.posterior, maximum)
    if isinstance(flat, SubsampleError):
        return -np.inf, np.inf
    low, high = flat.quantiles(flat.gpds.xi, [0.05, 0.95])
    return min(low, maximum.xi), max(high, maximum.xi)


def _quantiles_of_xi(
    assumptions: Assumptions, xi: Floats, drops: Floats, effect: float, shares: Floats
) -> Floats:
    drops = np.interp(_GRID, xi, drops, left=np.inf, right=np.inf)
    logs = assumptions.prior(_GRID) - drops / (effect + assumptions.model_error)
    density = np.exp(logs - logs.max())
    below = np.append(0, np.cumsum((density[1:] + density[:-1]) * np.diff(_GRID)))
    return np.asarray(np.interp(shares * below[-1], below, _GRID))


def _profiles(surface: Surface, excesses: Floats) -> tuple[Floats, Floats]:
    """For each row, ascending values of xi and the fall of the log likelihood there.

    It is maximized at fixed t = xi / scale, which has a closed form. The t are those that keep the
    hazard at the top code, which has one of these `excesses`, so their xi lie near the nodes.
    """
    maxima = surface.maxima
    point = maxima.threshold + excesses[:, None] / maxima.length
    hazard = GPD(maxima.xi, np.exp(maxima.log_scale)).cumulative_hazard(point)
    growth = np.expm1((_NODES - 0.05) * np.minimum(hazard, MOST_HAZARD))  # to reach past -1
    t = off_zero(np.maximum(growth / point, 1e-12 - 1))
    log_scale = surface.best_log_scales(t)
    drops = surface.drops(t, log_scale[..., None])[..., 0]
    return np.maximum.accumulate(t * np.exp(log_scale), axis=1), drops


def _damped(maximum: LikelihoodEstimate, variance: float) -> Floats | None:
    """Each row's influence on the posterior's centre, for its covariance with a survey's body.

    Of a change in the likelihood's xi, the posterior follows the share `variance` over that of xi.
    The rest is taken back, with what goes with it in the scale.
    """
    cov, influence = maximum.model_cov, maximum.influence
    if cov is None or influence is None or not maximum.peaks.is_survey:
        return influence
    taken_back = max(1 - variance / cov[0, 0], 0) * cov[0, : influence.shape[1]] / cov[0, 0]
    return np.asarray(influence - np.outer(influence[:, 0], taken_back))
