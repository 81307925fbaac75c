"""What `details=True` adds to a table's note: every choice, and every feature of the data."""

from collections.abc import Sequence
from dataclasses import replace

from tailreg._analysis.fit import Fit
from tailreg._analysis.methods import METHODS
from tailreg._analysis.pooling import spreads
from tailreg._core.description import Description
from tailreg._core.top import SIMPLE, SurveyDesign
from tailreg._posterior.of_estimates import drifts_of
from tailreg._posterior.pooling.estimate import PooledEstimate
from tailreg._tables.notes import cap_name, percent
from tailreg._tables.parameters import Asked, Parameter
from tailreg._tables.recipe import literal, recipe
from tailreg._tables.registry import RESULTS
from tailreg._tables.row_notes import sentence
from tailreg._tables.table import one_line, own_words

_LONELY = {
    "adjust": " A cluster that is alone in its stratum is compared with the overall mean.",
    "average": " A stratum with one cluster is given the average variance of the others.",
    "certainty": " A stratum with one cluster adds no variance.",
}


def on_fit(fit: Fit, asked: Asked, found: Sequence[Parameter], alpha: float) -> list[str]:
    methods = list(dict.fromkeys(parameter.method for parameter in found))
    ours = [*_on_method(fit), *_on_pooling(fit), *_on_intervals(fit, methods, alpha)]
    ours += _on_results(fit, asked, found)
    design = fit.estimates[0].peaks.counts.design if fit.estimates else SIMPLE
    return [
        *map(own_words, filter(None, ours)),
        *on_data(fit.data, design, len(fit.copies)),
        recipe(fit.call, fit.data.formula, methods),
    ]


def _on_method(fit: Fit) -> list[str]:
    data, settings = fit.data, fit.settings
    lines = [sentence(fit.how_k + _what_k_counts(fit))]
    if METHODS[fit.method].takes_logs and data.axis.origin:
        lines.append(f"Values are measured from {data.axis.show(data.axis.origin)}.")
    if fit.method == "fixed-k" or settings.xi_bounds:
        bounds = settings.fixed_k_bounds if fit.method == "fixed-k" else settings.likelihood_bounds
        lines.append("The fit keeps xi from {:g} to {:g}.".format(*bounds))
    if settings.cov_type == "expected":
        lines.append("Standard errors come from the expected information.")
    if "censor_at" in data.features and any(estimate.peaks.m for estimate in fit.estimates):
        name = cap_name(data)
        lines.append(f"xi describes the values short of the {name}, and not those beyond it.")
    if step := max((estimate.peaks.grid for estimate in fit.estimates), default=0):
        lines.append(
            f"Values lie on a grid of step {step:,.10g}, and results are for those values."
        )
    if not all(outcome.knows_nobs for outcome in fit.outcomes):
        lines.append("n is unknown where the data hold only the k most extreme values.")
    return lines


def _what_k_counts(fit: Fit) -> str:
    """Only where the k of the table is not the k that was chosen, or not the whole tail."""
    if "bracket_end" in fit.data.features:
        return "; the threshold is moved to the edge of a bracket"
    if fit.data.rounding:
        return "; values tied with the threshold are all kept"
    is_tied = fit.method in ("gpd", "auto") and fit.where.threshold is None
    is_tied = is_tied and any(
        e.peaks.reach - e.peaks.rate > 1.5 / e.peaks.nobs for e in fit.estimates
    )
    return "; values tied with the threshold are left out" * is_tied


def _on_pooling(fit: Fit) -> list[str]:
    lines = [
        f"The {spread.n_subsamples:,} subsamples of {one_line(term)!r} share a distribution of xi, "
        f"with standard deviation {spread.deviation:.2f} (95% "
        f"interval {spread.lower:.2f} to {spread.upper:.2f})."
        for term, spread in spreads(fit).items()
    ]
    is_capped = any(estimate.peaks.m for estimate in fit.estimates)
    jump = f" The scale may change abruptly at the {cap_name(fit.data)}." * is_capped
    how = (
        "Pooled estimates are posterior medians. Each subsample keeps its own level, and the "
        f"others give it a prior for the shape of its tail.{jump} The coverage of the intervals "
        "is an average over subsamples."
    )
    return [*lines, how] if lines else []


def _on_intervals(fit: Fit, methods: Sequence[str], alpha: float) -> list[str]:
    intervals, settings = METHODS[fit.method].intervals, fit.settings
    if not any(drifts_of(estimate, settings) for estimate in fit.estimates):
        settings = replace(settings, drift=0.0)
    is_pooled = [isinstance(e.without_prior, PooledEstimate) for e in fit.estimates]
    start = "The other rows are fitted alone. Their" if any(is_pooled) else "The"
    lines = [
        f'{start} {percent(alpha)} "{name}" intervals {intervals[name].assumption(settings)}.'
        for name in methods
        if not all(is_pooled)
    ]
    if any(estimate.df < float("inf") for estimate in fit.estimates):
        units = "the effective number of sampling units"
        df = "degrees of freedom that allow for the implicates" if fit.copies else units
        lines.append(f"Critical values come from Student's t, at {df}.")
    return lines


def _on_results(fit: Fit, asked: Asked, found: Sequence[Parameter]) -> list[str]:
    lines = [RESULTS[p.name].detail for p in found if not p.is_index]
    if asked.index == "exponent":
        lines.append(
            "The exponent's standard error is by the delta method, and its interval is that of xi "
            "inverted."
        )
    if asked.null is not None:
        lines.append("The test rejects exactly when the interval excludes the null value.")
    if asked.null is not None and fit.method == "rank":
        lines.append(
            "The p-value is from a Wald test on the scale of xi. Gabaix and Ibragimov test on "
            "the exponent's scale, which gives other p-values in small samples."
        )
    return lines


def on_data(data: Description, design: SurveyDesign = SIMPLE, n_implicates: int = 0) -> list[str]:
    def column(role: str) -> str:
        return f" (column {one_line(data.column_names[role])})" if role in data.column_names else ""

    beyond, features = data.axis.beyond, data.features
    units = ", ".join(f"{unit:,.10g}" for unit in data.rounding)
    heaps = f"Each value is modelled as rounded to one of {units}, or not at all."
    if data.finds_rounding:
        heaps = f"Heaps at round numbers are modelled by rounding={literal(data.rounding)}."
    sandwich = ", with sandwich standard errors" * ("replicate_weights" not in features)
    strata = "" if design.stratum_sizes is None else f"{len(design.stratum_sizes):,} "
    copies = f"{n_implicates} " if n_implicates else ""
    said = {
        "censor_at": f"Values at or {beyond} {data.axis.restore(data.cap):,.10g} are censored."
        if data.cap < float("inf")
        else f"Values at or {beyond} their own limit{column('censor_at')} are censored.",
        "censored": f"Flagged rows{column('censored')} are censored at their own value.",
        "censored_mean": f"The mean of the censored rows is given{column('censored_mean')}.",
        "truncate_at": (
            f"Rows were recorded only {beyond} their truncation point{column('truncate_at')}, and "
            f"probabilities are conditional on a value {beyond} the least extreme of those points."
        ),
        "n_unobserved": "The censored values are the most extreme ones, absent from the data.",
        "nobs": "The data hold only the most extreme values of a sample of size n.",
        "rounding": heaps,
        "counts": f"Each row stands for many people{column('counts')}, who count in n and k.",
        "bracket_end": f"Values are known only by their brackets{column('bracket_end')}, and an "
        "open top counts as censored. Results for the whole sample are from a distribution that "
        "reproduces the table, and their intervals allow for where values lie within brackets.",
        "weights": f"Rows are weighted{column('weights')}{sandwich}.",
        "cluster": f"Standard errors and intervals allow for clusters{column('cluster')}.",
        "survey_strata": f"The sample was drawn within {strata}strata{column('survey_strata')}, "
        f"and each subsample is a domain of it.{_LONELY.get(design.lonely_psu, '')}",
        "replicate_weights": _on_replicates(design),
        "implicate": (
            f"The {copies}implicates{column('implicate')} are combined by Rubin's rules, and n is "
            "the size of one copy."
        ),
    }
    dropped = {
        "outside the subset": data.dropped.outside_subset,
        "with a missing value": data.dropped.missing,
        "for which the formula gives no value (outside its bins, say)": data.dropped.undefined,
        "of weight zero": data.dropped.zero_weight,
        "that are subtotals of other brackets": data.dropped.subtotals,
    }
    counts = ", ".join(f"{count:,} {why}" for why, count in dropped.items() if count)
    sentences = [text for feature, text in said.items() if feature in features]
    if not features & {"cluster", "survey_strata", "replicate_weights", "decluster"}:
        sentences.append(
            f"{'People' if 'counts' in features else 'Rows'} are taken as independent."
        )
    return [*sentences, f"Rows dropped: {counts}."] if counts else sentences


def _on_replicates(design: SurveyDesign) -> str:
    factors = design.replicate_factors
    if factors is None:
        return "Variances come from the replicate weights."
    low, high = factors.min(), factors.max()
    factor = f"factor {low:.6g}" if low == high else f"factors from {low:.6g} to {high:.6g}"
    return f"Variances come from {len(factors):,} replicate weights, with {factor}."
