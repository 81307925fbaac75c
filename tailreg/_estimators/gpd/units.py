"""The search for the units to which values were rounded."""

import math
from dataclasses import replace

import numpy as np

from tailreg._core.math import Floats
from tailreg._core.peaks import Peaks
from tailreg._core.top import Top
from tailreg._estimators.gpd.cell_search import best_at, maximize, with_masses
from tailreg._estimators.gpd.cells import CellLikelihood
from tailreg._estimators.gpd.multiples import converted_units, round_units
from tailreg._estimators.gpd.spikes import harmless_copies, lone_spikes

_LEAST_SHARE, _LEAST_HARM = 0.04, 0.2
# A coarse unit makes large heaps of few values, so it counts from this many.
_LEAST_COPIES, _LEAST_COARSE_SHARE = 20, 0.015


def heaping_matters(values: Floats, copies: Floats, smallest: int) -> bool:
    """Whether a tail sample of `smallest` values or more has a heap that rounding explains."""
    if copies.max(initial=0) <= harmless_copies(smallest):
        return False
    sizes = np.maximum(np.cumsum(copies), smallest)
    is_large = copies > np.minimum(sizes / 20, 0.8 * np.sqrt(sizes)).clip(3)
    is_large[0] = False  # a pile at the top is a top code, or a code for "missing"
    return bool((is_large & ~np.isin(values, lone_spikes(values, copies))).any())


def propose_units(peaks: Peaks) -> list[float]:
    """The rounding units that get a material share of the values in a fit with all candidates."""
    top = peaks.strictly_above().top
    values, copies = top[~top.censored].tally()
    if len(values) < 3 or peaks.axis.is_log:  # a log is round only by chance, as log10(100,000) is
        return []
    copies = np.where(np.isin(values, lone_spikes(values, copies)), 1.0, copies)
    if not peaks.m:
        copies[0] = min(copies[0], copies[1:].max())
    caps, hidden = top[top.censored].tally() if peaks.m else (np.empty(0), np.empty(0))
    is_cap = np.arange(len(caps) + len(values)) < len(caps)
    tallied = Top(np.append(caps, values), is_cap, frequencies=np.append(hidden, copies)).ordered()
    peaks = replace(peaks, top=tallied, whole=None)
    spread = values[np.cumsum(copies).searchsorted(copies.sum() / 2)] - peaks.threshold
    finest, coarsest = spread / 200, values[0] - peaks.threshold

    # Heaps that are still unexplained may come from a second family, as weekly pay among yearly.
    candidates, unexplained = round_units(finest, coarsest), copies
    masses: dict[float, float] = {}
    for _ in range(2):
        more = converted_units(values, unexplained, candidates)
        candidates = sorted(unit for unit in candidates + more if finest <= unit <= coarsest)
        if candidates and (more or not masses):
            masses, expected = _fit_units(peaks, candidates)
            unexplained = np.where(
                copies > 2 * expected + 3 * np.sqrt(expected), copies - expected, 0
            )

    def is_real(unit: float, mass: float) -> bool:
        is_coarse = (
            unit > spread / 4 and mass > _LEAST_COARSE_SHARE and mass * peaks.size > _LEAST_COPIES
        )
        # Its largest heap is about this many standard errors of a count of the whole tail sample.
        harm = mass * math.sqrt(peaks.size) * unit / spread
        return (mass > _LEAST_SHARE or is_coarse) and harm > _LEAST_HARM

    return [unit for unit, mass in masses.items() if is_real(unit, mass)]


def _fit_units(peaks: Peaks, units: list[float]) -> tuple[dict[float, float], Floats]:
    """The fitted share of each unit, and the expected copies of each uncensored value."""
    likelihood = CellLikelihood.of(peaks, units)
    start = best_at(likelihood, 0.3, with_masses(likelihood, 0.3, -1.0)).theta
    theta = maximize(likelihood, start, (-0.5, 2.0)).theta
    expected = likelihood.count * likelihood.heap_shares(theta)[~likelihood.censored]
    return dict(zip(likelihood.units.tolist(), theta[2:].tolist(), strict=True)), expected
