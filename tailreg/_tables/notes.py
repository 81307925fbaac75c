"""The sentences under a table: how it was computed, on which data, and what it assumes."""

from collections.abc import Mapping, Sequence

from tailreg._analysis.fit import Fit
from tailreg._analysis.methods import METHODS
from tailreg._core.description import Description
from tailreg._core.top import SIMPLE, SurveyDesign
from tailreg._estimators.gpd.shrinkage import CENTRE
from tailreg._tables.parameters import Asked, Parameter
from tailreg._tables.recipe import as_applied, units_argument
from tailreg._tables.table import one_line, own_words

WHAT_XI_IS = own_words("xi is the tail index: larger is heavier, and the Pareto exponent is 1/xi.")
WHAT_EXPONENT_IS = own_words(
    "The Pareto exponent is 1/xi, for the tail index xi: smaller is heavier."
)
FROM_SAMPLE = 'short of the threshold, so from the sample alone, by method="empirical"'


def sentence(phrase: str) -> str:
    """A note of the package's own, capitalized unless it starts with a symbol."""
    first = phrase.split(maxsplit=1)[0]
    keep = first in ("xi", "k", "x") or "=" in first
    return own_words(phrase if keep else phrase[0].upper() + phrase[1:]) + "."


def mention(parameter: Parameter) -> str:
    """A result's name within a sentence."""
    special = {"xi": "the tail index", "exponent": "the exponent", "gini": "Gini"}
    return special.get(parameter.name, parameter.heading.lower())


def on_method(fit: Fit) -> list[str]:
    method, data, settings = METHODS[fit.method], fit.data, fit.settings
    parts = [f"Estimated by {method.title}"]
    if method.takes_logs and data.axis.origin:
        parts.append(f"on distances from {data.axis.show(data.axis.origin)}")
    if fit.method == "fixed-k":
        parts.append("with xi from {:g} to {:g}".format(*settings.fixed_k_bounds))
    elif settings.xi_bounds:
        parts.append("with xi from {:g} to {:g}".format(*settings.likelihood_bounds))
    if settings.cov_type == "expected":
        parts.append("with standard errors from the expected information")
    if any(shrunk := [settings.shrinks(estimate.peaks) for estimate in fit.estimates]):
        some = " where values are censored" * (not all(shrunk))
        parts.append(f"with xi shrunk towards {CENTRE:g} by a Student penalty{some}")
    return [own_words(f"{', '.join(parts)}."), sentence(fit.how_k + _what_k_counts(fit))]


def _what_k_counts(fit: Fit) -> str:
    """Only where the k of the table is not the k that was chosen, or not the whole tail."""
    if "bracket_end" in fit.data.features:
        return "; the tail is made of whole brackets"
    if fit.data.rounding:
        return "; the tail is made of whole heaps"
    is_tied = fit.method in ("gpd", "auto") and fit.where.threshold is None
    is_tied = is_tied and any(
        e.peaks.reach - e.peaks.rate > 1.5 / e.peaks.nobs for e in fit.estimates
    )
    return "; ties with the threshold are left out" * is_tied


def on_intervals(
    fit: Fit, found: Sequence[Parameter], chosen: Sequence[str], alpha: float
) -> list[str]:
    """What each method assumes, and its results if it stands in for one that was `chosen`."""
    intervals, settings, lines = METHODS[fit.method].intervals, as_applied(fit), []
    for name in dict.fromkeys(parameter.method for parameter in found):
        served = dict.fromkeys(mention(p) for p in found if p.method == name)
        scope = f" (for {', '.join(served)})" * (name not in chosen)
        claim = intervals[name].assumption(settings)
        lines.append(own_words(f"The {percent(alpha)} {name} intervals{scope} {claim}."))
    if any(estimate.df < float("inf") for estimate in fit.estimates):
        units = "the effective number of sampling units"
        df = "Rubin's degrees of freedom" if fit.copies else units
        lines.append(f"Critical values are Student's, at {df}.")
    return lines


def on_index(fit: Fit, asked: Asked, found: Sequence[Parameter]) -> list[str]:
    """How the exponent and the p-value come from xi."""
    is_exponent, lines = asked.index == "exponent", []
    if is_exponent:
        lines.append("The exponent has a delta-method standard error, and xi's interval inverted.")
    if asked.null is not None:
        names = " and ".join(dict.fromkeys(p.method for p in found if p.is_index))
        subject = "an exponent of" if is_exponent else "xi ="
        lines.append(
            f"The p-value is two-sided, for {subject} {asked.null:g}, and matches the "
            f"{names} interval."
        )
        if fit.method == "rank":
            lines.append(
                "It is Wald's test on the scale of xi. Gabaix and Ibragimov test on the exponent's "
                "scale, which gives other p-values in small samples."
            )
    return [own_words(line) for line in lines]


def in_rows(rows: Sequence[str], n_rows: int) -> str:
    """The end of a sentence that holds for some of the rows."""
    if len(rows) == n_rows:
        return "."
    more = f"; and {len(rows) - 3} more rows" if len(rows) > 3 else ""
    return f" ({'; '.join(rows[:3])}{more})."


def on_sample(fit: Fit) -> list[str]:
    """The notes on the data, with what only a fit knows of them."""
    data = fit.data
    design = fit.estimates[0].peaks.counts.design if fit.estimates else SIMPLE
    lines = on_data(data, design, len(fit.copies))
    if "censor_at" in data.features and any(estimate.peaks.m for estimate in fit.estimates):
        side = "below" if data.axis.sign > 0 else "above"
        lines.insert(
            1, own_words(f"xi describes the window {side} the cap, not what lies beyond it.")
        )
    return lines


def on_data(data: Description, design: SurveyDesign = SIMPLE, n_implicates: int = 0) -> list[str]:
    def column(role: str) -> str:
        return f" (column {one_line(data.column_names[role])})" if role in data.column_names else ""

    beyond, features = data.axis.beyond, data.features
    units = ", ".join(f"{unit:,.10g}" for unit in data.rounding)
    heaps = f"Each value is modelled as rounded to one of {units}, or not at all."
    if data.finds_rounding:
        heaps = f"Heaps found in the data are modelled by {units_argument(data.rounding)}."
    sandwich = ", with sandwich standard errors" * ("replicate_weights" not in features)
    strata = "" if design.stratum_sizes is None else f"{len(design.stratum_sizes):,} "
    copies = f"{n_implicates} " if n_implicates else ""
    said = {
        "censor_at": f"Values at or {beyond} {data.axis.restore(data.cap):,.10g} are censored."
        if data.cap < float("inf")
        else f"Values at or {beyond} their own cap{column('censor_at')} are censored.",
        "censored": f"Flagged rows{column('censored')} are censored at their own value.",
        "truncate_at": f"Rows were recorded only {beyond} their truncation point"
        f"{column('truncate_at')}, and probabilities are among values {beyond} the least extreme.",
        "n_unobserved": "The censored values are the most extreme ones, absent from the data.",
        "nobs": "The data hold only the most extreme values of the n given.",
        "rounding": heaps,
        "counts": f"Each row stands for many people{column('counts')}, who count in n and k.",
        "bracket_end": f"Values are known only by their brackets{column('bracket_end')}, and an "
        "open one counts as censored.",
        "weights": f"Rows are weighted{column('weights')}{sandwich}.",
        "cluster": f"Standard errors and intervals allow for clusters{column('cluster')}.",
        "survey_strata": f"The sample was drawn within {strata}strata{column('survey_strata')}, "
        "and each subsample is a domain of it.",
        "replicate_weights": _on_replicates(design),
        "implicate": f"The {copies}implicates{column('implicate')} "
        "are pooled by Rubin's rules, and n counts households, not their copies.",
    }
    dropped = {
        "outside the subset": data.dropped.outside_subset,
        "with a missing value": data.dropped.missing,
        "for which the formula gives no value (outside its bins, say)": data.dropped.undefined,
        "of weight zero": data.dropped.zero_weight,
    }
    counts = ", ".join(f"{count:,} {why}" for why, count in dropped.items() if count)
    sentences = [text for feature, text in said.items() if feature in features]
    if not features & {"cluster", "survey_strata", "replicate_weights"}:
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


def percent(alpha: float) -> str:
    return f"{100 * (1 - alpha):.6g}%"


def merged(notes_by_fit: Mapping[str, Sequence[str]]) -> list[str]:
    """Notes that hold for every fit stand once and first, so that none seems to follow a name."""
    holders = {
        note: [name for name, own in notes_by_fit.items() if note in own]
        for notes in notes_by_fit.values()
        for note in notes
    }
    shared = [note for note, names in holders.items() if len(names) == len(notes_by_fit)]
    by_names: dict[str, list[str]] = {}
    for note, names in holders.items():
        if note not in shared:
            by_names.setdefault(", ".join(names), []).append(note)
    return shared + [f"{names}: {' '.join(own)}" for names, own in by_names.items()]
