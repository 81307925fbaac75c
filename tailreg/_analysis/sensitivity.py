"""The same subsamples fitted under other reasonable choices, one at a time."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from tailreg._analysis import inference
from tailreg._analysis.choice import Choice
from tailreg._analysis.fit import Fit
from tailreg._analysis.fitting import Variation, fit_quietly
from tailreg._analysis.implicates import pooled_fit
from tailreg._analysis.methods import METHODS
from tailreg._analysis.options import MethodOptions, Where
from tailreg._analysis.questions import AtLevel
from tailreg._core.description import Description
from tailreg._core.errors import quietly
from tailreg._core.estimate import Estimate
from tailreg._estimators.gpd.cell_fit import CellEstimate
from tailreg._input.sample import Sample
from tailreg._intervals.interval import Interval
from tailreg._posterior.splice_point import censored_rate

# About one and a half scales of the usual prior.
PRIOR_SHIFT = 0.2
# Fixed-k intervals are meant for small tails, and take seconds for each size.
_MOST_FOR_FIXED_K = 50
_TIMES_HIDDEN, _MOST_HIDDEN = 3, 0.5
MOVED_CAP = {1: "Top code lowered", -1: "Bottom code raised"}
PAPERS = {
    "gpd": "Wang and Xiao",
    "hill": "Sasaki and Wang",
    "wls": "AL-Najafi and Viharos",
    "fixed-k": "Müller and Wang",
}


@dataclass(frozen=True)
class Refit:
    """What differs from the user's own fit. None keeps the user's."""

    method: str | None = None
    options: MethodOptions | None = None
    where: Where | None = None
    variation: Variation = field(default_factory=Variation)
    ignores_heaps: bool = False
    cap: float | None = None

    def of(self, fit: Fit) -> Fit:
        labels = [outcome.label for outcome in fit.outcomes]
        variation, copies = replace(self.variation, labels=frozenset(labels)), []
        for copy in fit.each:
            origin = copy.source("sensitivity")
            sample, data = self._data(origin.sample, fit.data)
            choices = self.where or origin.where, self.options or origin.options
            copies.append(
                fit_quietly(sample, data, self.method or fit.method, *choices, variation)[0]
            )
        found = copies[0] if len(copies) == 1 else pooled_fit(copies)
        positions = {outcome.label: i for i, outcome in enumerate(found.outcomes)}
        return found.select([positions[label] for label in labels])

    def _data(self, sample: Sample, data: Description) -> tuple[Sample, Description]:
        if self.cap is not None:
            return sample.censored_at(self.cap), replace(data, cap=self.cap)
        unused = {"rounding"} if self.ignores_heaps else set()
        unused |= (
            {"censored_mean"}
            if self.method or (self.options and self.options.shrink is False)
            else set()
        )
        data = replace(data, features=data.features - unused)
        return sample, replace(
            data, rounding=(), finds_rounding=False
        ) if self.ignores_heaps else data


def unpooled(fit: Fit) -> Fit:
    options = fit.each[0].source("Fitting without pooling").options
    return Refit(options=replace(options, pool=None)).of(fit)


def refits(fit: Fit) -> Iterator[tuple[str, Callable[[], Fit]]]:
    """By name, each fit that applies to these data."""
    options, estimates = fit.each[0].source("sensitivity").options, fit.estimates
    found: dict[str, Refit] = {}
    if not METHODS[fit.method].has_window:
        for name, factor in (("k halved", 0.5), ("k doubled", 2)):
            own = {
                o.label: Choice(k=int(factor * o.estimate.k)) for o in fit.outcomes if o.estimate
            }
            found[name] = Refit(variation=Variation(choices=own))
    if fit.is_spliced:
        found["No prior" + " or mean" * ("censored_mean" in fit.data.features)] = Refit(
            options=replace(options, shrink=False, prior=None)
        )
        for name, sign in (("Heavier prior", 1), ("Lighter prior", -1)):
            found[name] = Refit(variation=Variation(prior_shift=sign * PRIOR_SHIFT))
    if fit.settings.pool:
        found["No pooling"] = Refit(options=replace(options, pool=None))
    if fit.data.rounding:
        found["Heaps ignored"] = Refit(ignores_heaps=True)
    found |= _of_papers(fit, max((one.k for one in estimates), default=0))
    yield from ((name, partial(one.of, fit)) for name, one in found.items())
    if np.isfinite(fit.data.cap) and any(one.peaks.m for one in estimates):
        yield MOVED_CAP[fit.data.axis.sign], lambda: Refit(cap=_lower_cap(fit)).of(fit)


def _of_papers(fit: Fit, k: int) -> dict[str, Refit]:
    """Each as its paper has it, with no model of heaps, on the user's own tail samples."""
    features = fit.data.features - {"rounding", "censored_mean"}
    names = {m: name for m, name in PAPERS.items() if m != "fixed-k" or k <= _MOST_FOR_FIXED_K}
    # With heaps, the same k could put a whole heap just beyond the threshold.
    same = {
        o.label: Choice(threshold=one.peaks.threshold) if fit.data.rounding else Choice(k=one.k)
        for o in fit.outcomes
        if (one := o.estimate)
    }
    return {
        name: Refit(method, MethodOptions(), Where(), Variation(choices=own), ignores_heaps=True)
        for method, name in names.items()
        if method != fit.method and features <= set(METHODS[method].honours)
        for own in [{} if METHODS[method].has_window else same]
    }


def _lower_cap(fit: Fit) -> float:
    """Halfway between two values, so that no heap lies on it."""
    purpose = "Lowering the top code"
    rows = fit.each[0].source(purpose).sample.rows(purpose)
    members, is_used = (
        dict(zip(rows.labels, rows.members(), strict=True)),
        np.zeros(len(rows.values), bool),
    )
    for outcome in fit.outcomes:
        is_used[slice(None) if (own := members.get(outcome.label)) is None else own] = True
    top = rows.top(None, np.flatnonzero(is_used)).ordered()
    running = np.cumsum(top.masses)
    wanted = _TIMES_HIDDEN * float(top.masses @ top.censored)
    if wanted > _MOST_HIDDEN * running[-1]:
        raise ValueError("a top code that hides three times as many would hide most of the sample")
    value = top.values[running.searchsorted(wanted)]
    return float(value + top.values[top.values < value].max(initial=top.values[-1])) / 2


def at_real_top_code(fit: Fit, lowered: Fit, alpha: float) -> dict[Hashable, Interval]:
    """The lowered fit's interval for the quantile that the real top code is known to be."""
    found = {}
    for i, (real, outcome) in enumerate(zip(fit.outcomes, lowered.outcomes, strict=True)):
        if real.estimate and real.estimate.peaks.m and outcome.estimate:
            share = _share_beyond(real.estimate)
            level = AtLevel("quantile", "q", 1 - share if fit.data.axis.sign > 0 else share)
            with quietly():
                ((found[real.label],),) = inference.answers(
                    lowered.select([i]), [level], alpha, None, in_table=True
                )
    return found


def _share_beyond(estimate: Estimate) -> float:
    """The censored share, unless a heap at the top code makes the fitted one the better guess."""
    peaks = estimate.peaks
    if not isinstance(estimate.without_prior, CellEstimate) or peaks.whole is not None:
        return censored_rate(peaks)
    near, point = estimate.without_prior, peaks.cap - peaks.threshold
    return near.rate * float(np.exp(-near.gpd.cumulative_hazard(point / near.scale)))
