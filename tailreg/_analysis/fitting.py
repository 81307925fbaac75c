"""Fit every subsample, and keep the failures beside the successes."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from tailreg._analysis import auto, pooling
from tailreg._analysis.brackets.tables import with_tables
from tailreg._analysis.cautions import Fitted, warn_of_cautions
from tailreg._analysis.cautions.caps import blame_pile
from tailreg._analysis.choice import AUTO, Choice, read_tails
from tailreg._analysis.failures import report_failures, report_notes
from tailreg._analysis.fit import Fit, FitInputs, Outcome
from tailreg._analysis.implicates import pooled_fit
from tailreg._analysis.methods import METHODS, Method, fit_method
from tailreg._analysis.options import MethodOptions, Where, given_in, settings_for
from tailreg._analysis.plans import estimate_all, plans_of, windows_of
from tailreg._analysis.units import with_units
from tailreg._core.batch import reason
from tailreg._core.checks import check_choice
from tailreg._core.description import Description
from tailreg._core.doubt import Doubt
from tailreg._core.errors import SubsampleError
from tailreg._core.estimate import Estimate, Settings
from tailreg._core.events import EventTail
from tailreg._core.tail import Tail
from tailreg._estimators.gpd.fit import heap_shares
from tailreg._input.sample import Sample
from tailreg._posterior.doubts import UNUSED_PRIOR, with_shared_means
from tailreg._posterior.pooling.estimate import PooledEstimate
from tailreg._posterior.splice import SplicedEstimate

_CELL_MEANS = Doubt(
    "the censored rows seem to hold cell means, which the fit does not use: if they do, give the "
    "model the response as censored_mean",
    is_of_prior=True,
)


@dataclass(frozen=True)
class Variation:
    """What `sensitivity` changes that a user cannot: the `choices` of some subsamples' tails, and
    the centre of every prior. Only the subsamples with these `labels` need be fitted."""

    choices: Mapping[Hashable, Choice] = field(default_factory=dict)
    prior_shift: float = 0.0
    labels: frozenset[Hashable] | None = None


def fit_samples(samples: Sequence[Sample], name: str, where: Where, options: MethodOptions) -> Fit:
    """Fit and warn. Several samples are implicates, of which only the first is checked."""
    data = described(samples, name)
    fits, tails = zip(
        *(fit_quietly(one, data, name, where, options) for one in samples), strict=True
    )
    fit = fits[0] if len(fits) == 1 else pooled_fit(fits)
    if fit.settings.pool:
        pooling.require_subsamples(samples[0])
    failures = [(o.label, o.note) for o in fit.outcomes if o.estimate is None]
    report_failures(failures, len(fit.outcomes), "could not be fitted")
    report_notes([(o.label, d.text, d.at_fit) for o in fit.outcomes for d in fit.doubts(o)])
    by_rows = where.is_default and not (METHODS[name].chooses and where.k is None)
    fitted = [
        Fitted(
            o.label,
            tail,
            e.peaks,
            by_rows,
            _heap_shares(e.without_prior, fit.settings),
            e,
            name,
            where.threshold is not None,
            where.k if isinstance(where.k, str) else None,
        )
        for o, tail in zip(fits[0].outcomes, tails[0], strict=True)
        if (e := o.estimate)
    ]
    return replace(fit, cautions=warn_of_cautions(fitted, samples[0]))


def _heap_shares(estimate: Estimate, settings: Settings) -> dict[float, float] | None:
    if isinstance(estimate, PooledEstimate):
        return estimate.heap_shares
    return heap_shares(estimate, settings) if settings.rounding else None


def described(samples: Sequence[Sample], name: str) -> Description:
    """The description of the data, with any rounding units that this method detects."""
    chooses = METHODS[check_choice("method", name, METHODS)].chooses
    return with_units(samples[0], even_if_unasked=chooses)


def fit_quietly(
    sample: Sample,
    data: Description,
    name: str,
    where: Where,
    options: MethodOptions,
    variation: Variation | None = None,
) -> tuple[Fit, list[Tail]]:
    """The fit without its warnings, and the tails that it was made from."""
    method = fit_method(name, data)
    settings = settings_for(name, data, options)
    choices = Choice.each(where, sample, data, AUTO if method.chooses else "sqrt")
    if method.has_window:
        choices, how_k = windows_of(sample, name, where, settings)
    else:
        how_k = choices[0].describe(data)
    if variation:
        settings = replace(settings, prior_shift=variation.prior_shift)
        choices = list(map(variation.choices.get, sample.labels, choices))
    plans = plans_of(sample, name, choices)
    if variation and variation.labels is not None and not settings.pool:
        plans = [
            plan if label in variation.labels else replace(plan, failure="it is not wanted")
            for label, plan in zip(sample.labels, plans, strict=True)
        ]
    tails = read_tails(sample, [plan.choice for plan in plans], method)
    if "censored_mean" in sample.description.features - data.features:
        tails = [replace(tail, top=replace(tail.top, means=None)) for tail in tails]
    if settings.pool:
        found = pooling.pooled_estimates(sample, plans, tails, settings)
    else:
        found = estimate_all(plans, tails, method, settings)
        if method.chooses:
            may_move = not (given_in(where) or (variation and variation.choices))
            found = auto.revised(found, tails, method, settings, may_move=may_move)
    if sample.has_cell_means and "censored_mean" not in data.features:
        found = _with_doubt(found, _CELL_MEANS, if_spliced=True)
    if settings.prior:
        found = _with_doubt(found, UNUSED_PRIOR, if_spliced=False)
    found = with_shared_means(found, sample.terms)
    outcomes = [_outcome(sample, i, tails[i], method, one) for i, one in enumerate(found)]
    outcomes = with_tables(outcomes, tails, data, settings)
    origin = FitInputs(sample, where, options)
    fit = Fit(name, replace(settings, weight=None), how_k, data, outcomes, origin, where=where)
    if settings.pool:
        planned = zip(plans, tails, strict=True)
        fit = replace(fit, tails=dict(zip(sample.labels, planned, strict=True)))
    return fit, tails


def _with_doubt(
    found: Sequence[Estimate | SubsampleError], doubt: Doubt, *, if_spliced: bool
) -> list[Estimate | SubsampleError]:
    """Add it to the estimates that are spliced at a top code, or else to those that are not."""
    return [
        replace(one, doubts=(*one.doubts, doubt))
        if isinstance(one, Estimate) and isinstance(one, SplicedEstimate) == if_spliced
        else one
        for one in found
    ]


def _outcome(
    sample: Sample, i: int, tail: Tail, method: Method, estimate: Estimate | SubsampleError
) -> Outcome:
    known = sample.labels[i], sample.terms[i], tail.nobs, tail.n_censored
    if isinstance(estimate, SubsampleError):
        return Outcome(*known, None, blame_pile(tail) or reason(estimate), levels=sample.levels[i])
    lacks_nobs = method is METHODS["fixed-k"] and "nobs" not in sample.description.features
    takes_all = (
        lacks_nobs
        and tail.top.size == tail.nobs
        and estimate.peaks.threshold == tail.top.values[-1]
    )
    record = sample.records[i] if sample.records else None
    if record and isinstance(tail, EventTail):
        record = replace(record, n_exceedances=tail.n_exceedances(estimate.peaks))
    return Outcome(*known, estimate, estimate.note, not takes_all, sample.levels[i], record)
