"""The note under a table, as a journal would print it: about 60 words, and no code.

It gives the method, the top code, what is assumed beyond that, and what is in the brackets. The
rest is in `details`, and what concerns single rows is in `row_notes`. A note that would exceed five
lines or 80 words is written again with `is_brief`, and then leaves out secondary facts, all of
which `details` also gives.
"""

import re
from collections.abc import Mapping, Sequence

from tailreg._analysis.fit import Fit
from tailreg._analysis.methods import METHODS
from tailreg._analysis.pooling import spreads
from tailreg._core.description import Description
from tailreg._estimators.gpd.shrinkage import CENTRE
from tailreg._intervals.assumed_range import open_sides
from tailreg._intervals.credible import HONEST
from tailreg._posterior.of_estimates import drifts_of
from tailreg._tables.parameters import Asked, Parameter
from tailreg._tables.registry import RESULTS
from tailreg._tables.table import one_line, own_words

USERS_PRIOR = "the user's prior for xi, of centre {:g} and scale {:g}"
WHAT_XI_IS = "xi is the tail index (larger is heavier)"
# What each interval is, by its method's name. After "auto" and "gpd", "honest" is Bayesian instead.
INTERVALS = {
    "profile": "profile likelihood intervals",
    "wald": "Wald intervals, which ignore any bias",
    "honest": "intervals of Sasaki and Wang, which allow for a bias of up to {bias:g}% of xi",
    "snooping": "snooping intervals, which allow for a bias of {bias:g}% and for the choice of k",
    "score": "score intervals",
    "lr": "likelihood ratio intervals",
    "bartlett": "likelihood ratio intervals with Bartlett's correction",
    "exact": "intervals that are exact for a Pareto tail",
    "fixed-k": "fixed-k intervals of Müller and Wang",
    "fixed-k-lr": "fixed-k likelihood ratio intervals of Müller and Wang",
    "hybrid": "hybrid intervals of Wang and Xiao (Wald for a large k, and otherwise fixed-k)",
    "empirical": "empirical intervals, from the sample alone",
}
_ALLOWED_FOR = {
    "rounding": "rounding",
    "weights": "sampling weights",
    "cluster": "clustering",
    "survey_strata": "stratification",
    "replicate_weights": "the replicate weights",
    "implicate": "multiple imputation",
}


def percent(alpha: float) -> str:
    return f"{100 * (1 - alpha):.6g}%"


def in_words(parts: Sequence[str], conjunction: str = "and") -> str:
    """A list as in "a, b and c"."""
    return f" {conjunction} ".join(filter(None, (", ".join(parts[:-1]), *parts[-1:])))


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


def on_symbols(asked: Asked, *, shows_top_index: bool, shows_k: bool, is_censored: bool) -> str:
    is_xi = asked.index == "xi"
    parts = [WHAT_XI_IS if is_xi else "The Pareto exponent is 1/xi (smaller is heavier)"]
    if not asked.shows_index:
        parts = ["A top share's index is its Pareto index (larger is heavier)"]
    elif shows_top_index:
        parts.append(f"a top share's {'index' if is_xi else 'exponent'} is that of a Pareto tail")
    parts += [f"k counts {'uncensored ' * is_censored}tail values"] * shows_k
    return own_words(f"{'; '.join(parts)}.")


def on_unit(unit: float, name: str | None) -> list[str]:
    is_plain = unit == 1 and not name
    return [] if is_plain else [f"Amounts are in units of {one_line(name or f'{unit:,.10g}')}."]


def _prior(fit: Fit, usual: str) -> str:
    return USERS_PRIOR.format(*fit.settings.prior) if fit.settings.prior else usual


def on_method(fit: Fit, *, is_brief: bool, shows_index: bool = True) -> str:
    if fit.method not in ("auto", "gpd"):
        model = "A Pareto" if fit.method in ("hill", "hill-reduced-bias", "rank") else "The"
        return f"{model} tail is fitted by {METHODS[fit.method].title}."
    if deviations := sorted(spread.deviation for spread in spreads(fit).values()):
        size = " to ".join(dict.fromkeys(f"{x:.2f}" for x in (deviations[0], deviations[-1])))
        spread = ("xi's between-group SD: " if is_brief else "between-group SD of xi: ") + size
        has_prior = any(fit.settings.uses_prior(one.peaks) for one in fit.estimates)
        prior = (
            f", with {_prior(fit, 'a prior' if is_brief else 'an informative prior')}" * has_prior
        )
        return own_words(f"Generalized Pareto tails are partially pooled ({spread}){prior}.")
    how = "by maximum likelihood"
    priors = [estimate.has_prior for estimate in fit.estimates]
    if any(used := priors):
        how = f"with {_prior(fit, 'a prior')}"
    elif any(used := [fit.settings.shrinks(estimate.peaks) for estimate in fit.estimates]):
        how = f"with xi shrunk towards {CENTRE:g}"
    how += " where values are censored" * (any(used) and not all(used))
    how += " (not used in the interval for xi)" * (any(priors) and shows_index and not is_brief)
    return own_words(f"A generalized Pareto tail is fitted {how}.")


def on_data(data: Description, *, is_brief: bool = False) -> list[str]:
    """Which values are censored, what is assumed about them, and what else the fit allows for."""
    features, lines, assumed = data.features, [], "The fit is assumed to hold"
    if data.cap < float("inf"):
        cap = data.axis.restore(data.cap)
        lines.append(f"{assumed} beyond the {cap_name(data)} of {cap:,.10g}.")
    elif data.has_own_caps:
        lines.append(f"{assumed} beyond the limit of each censored value.")
    elif "n_unobserved" in features:
        lines.append(f"{assumed} for the most extreme values, which are unobserved.")
    elif "bracket_end" in features:
        means = " with published means" * bool(features & {"known_mean", "bracket_mean"})
        start = "" if data.bottom is None else f", from {data.bottom:,.10g} up"
        lines.append(f"The data are a table of brackets{means}{start}.")
        lines.append(f"{assumed} in an open top bracket.")
    if "censored_mean" in features:
        lines[-1] = f"{lines[-1][:-1]}, where the mean is given."
    if "truncate_at" in features:
        lines.append(
            f"Results describe values {data.axis.beyond} the least extreme truncation point."
        )
    allowed = [words for feature, words in _ALLOWED_FOR.items() if feature in features]
    if allowed and not is_brief:
        lines.append(f"The fit allows for {in_words(allowed)}.")
    return lines


def cap_name(data: Description) -> str:
    return "top code" if data.axis.sign > 0 else "bottom code"


def widened(drifts: Sequence[float], data: Description, *, is_capped: bool) -> str:
    """The end of a sentence on intervals that let xi change by `drifts`, the least and the most."""
    if not any(drifts):
        return ""
    fall, rise = -drifts[0], drifts[1]
    change = f"change by {rise:g}" if fall == rise else f"fall by {fall:.2g} or rise by {rise:g}"
    edge = cap_name(data) if is_capped else "most extreme value"
    return f", widened to let xi {change} beyond the {edge}"


def on_intervals(fit: Fit, found: Sequence[Parameter], chosen: Sequence[str], alpha: float) -> str:
    """What each kind of interval is. One that was not `chosen` names the results that use it."""
    names, kinds = list(dict.fromkeys(parameter.method for parameter in found)), []
    for name in names:
        served = [parameter for parameter in found if parameter.method == name]
        kind = _kind_of_interval(fit, name, served)
        if name not in chosen:
            kind += f" (for {in_words(list(dict.fromkeys(p.mention for p in served)))})"
        elif len(names) > 1 and name not in kind.lower():  # the headers have only the names
            kind = re.sub("(?=, )|$", f" ({name})", kind, count=1)
        kinds.append(kind)
    kinds[-1] = "and " * (len(kinds) > 1) + kinds[-1]
    square = "Square brackets" if "bracket_end" in fit.data.features else "Brackets"
    return own_words(f"{square} hold {percent(alpha)} {'; '.join(kinds)}.")


def on_coverage(fit: Fit, *, is_brief: bool) -> list[str]:
    said = "Coverage averages over rows." if is_brief else "Coverage is an average over subsamples."
    return [said] * bool(spreads(fit))


def in_a_plot(fit: Fit, name: str) -> str:
    """An interval method in one word, which is "credible" for a Bayesian interval."""
    return "credible" if METHODS[fit.method].intervals.get(name) is HONEST else name


def in_brief(fit: Fit, name: str) -> str:
    """A kind of interval, without what it assumes."""
    if METHODS[fit.method].intervals.get(name) is HONEST:
        return "Bayesian credible intervals"
    return (
        "bias-bounding intervals"
        if name == "honest"
        else re.split(", | of | [(]", INTERVALS[name])[0]
    )


def _kind_of_interval(fit: Fit, name: str, served: Sequence[Parameter]) -> str:
    settings = fit.settings
    is_index = all(parameter.is_index for parameter in served)
    kind = INTERVALS[name].format(bias=100 * settings.bias)
    if is_bayesian := METHODS[fit.method].intervals[name] is HONEST:
        kind = "Bayesian credible intervals"
    in_brackets = "bracket_end" in fit.data.features and not is_index
    if (
        is_bayesian
        and not is_index
        and any(drifts := [drifts_of(e, settings) for e in fit.estimates])
    ):
        falls, rises = zip(*filter(None, drifts), strict=True)  # what holds in every row is told
        is_capped = any(estimate.peaks.m for estimate in fit.estimates)
        kind += widened((max(falls), min(rises)), fit.data, is_capped=is_capped)
        kind += " if any value reaches it" * (not all(drifts))
    if in_brackets:
        also = "and" if "widened" in kind else "widened"
        return f"{kind}, {also} for the unknown values within brackets"
    if name in ("fixed-k", "fixed-k-lr", "hybrid"):
        subject = "the latter with" if name == "hybrid" else "which assume"
        kind += ", {} xi from {:g} to {:g}".format(subject, *settings.fixed_k_bounds)
        kind += " unless noted" * bool(open_sides(settings))
    return kind


def on_results(asked: Asked, found: Sequence[Parameter]) -> list[str]:
    """What the headers leave unsaid."""
    lines = [RESULTS[p.name].note for p in found if not p.is_index]
    if asked.given["by"] == "h":
        lines.append("h is the number of values expected beyond the quantile.")
    if asked.null is not None:
        subject = "an exponent of" if asked.index == "exponent" else "xi ="
        lines.append(own_words(f"The p-value is two-sided, for {subject} {asked.null:g}."))
    return list(filter(None, lines))
