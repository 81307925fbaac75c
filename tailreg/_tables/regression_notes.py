"""What the tables and plots of a regression say."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from tailreg._analysis.regression.conditional import Part
from tailreg._analysis.regression.fit import RegressionFit
from tailreg._tables import details, notes
from tailreg._tables.recipe import recipe
from tailreg._tables.row_notes import sentence
from tailreg._tables.table import one_line, own_words

_WHAT_EFFECTS_ARE = "Each effect changes one covariate in every row, and averages over the rows."
_ON_PRIOR = (
    "The effects come from a normal approximation to the posterior, with a tempered likelihood and "
    "a prior for xi, by default from the tail of all rows. The coefficients use neither."
)
WHAT_CRUDE_IS = "Events/n are unweighted, at the new and the reference level."
# The features of the data that matter only to a fitted tail.
_OF_TAIL = {"rounding", "censor_at", "censored", "bracket_end"}
_HEADINGS = {
    "scale": "Log scale beyond the threshold",
    "index": "Tail index",
    "rate": "Log odds of passing the threshold",
}


def title(fits: Sequence[RegressionFit]) -> str:
    tails = dict.fromkeys(f"the {fit.data.tail} tail of {fit.data.endog_names}" for fit in fits)
    return f"Regression{'s' * (len(fits) > 1)} for {' and '.join(tails)}"


def heading(fit: RegressionFit, part: Part) -> str:
    return "Log of the tail index" if fit.method == "hill" else _HEADINGS[part.name]


def effect(
    fit: RegressionFit, x: float | None = None, q: float | None = None, *, difference: bool = False
) -> str:
    name = one_line(fit.data.endog_names)
    if x is None:
        return f"Change in the {q:.10g} quantile of {name}"
    kind = "difference" if difference else "ratio"
    return f"Risk {kind} for {name} {fit.data.axis.beyond} {x:,.10g}"


def in_a_plot(effects: pd.DataFrame, *, is_rejected: bool) -> list[str]:
    """What holds for every effect, and whether they use a model that the data reject."""
    first, *others = (note.split("; ") for note in effects["note"])
    common = [note for note in first if note and all(note in own for own in others)]
    lines = [sentence(x.partition(": ")[0]) for x in common if not x.startswith("averaged")]
    uses_tail = (effects["method"] != "empirical").any()
    return lines + ["The data reject the model: these are approximations."] * bool(
        is_rejected and uses_tail
    )


def on_fits(
    fits: Mapping[str, RegressionFit],
    alpha: float | None,
    by_logits: Collection[str],
    *,
    of_effects: bool,
    is_alone: bool,
) -> str:
    """The table's note. `alpha` is None if it shows no intervals.

    The fits named in `by_logits` show nothing that uses a fitted tail.
    """
    by_fit = {}
    for name, fit in fits.items():
        if name in by_logits:
            data, of_tail = (
                replace(fit.data, cap=np.inf, features=fit.data.features - _OF_TAIL),
                False,
            )
            by_fit[name] = [_on_logits(fit, is_alone, of_effects), *notes.on_data(data)]
        else:
            of_tail = of_effects
            by_fit[name] = [_on_model(fit, is_alone, of_effects), *notes.on_data(fit.data)]
        if alpha is not None:
            drift = notes.widened(fit.drifts * of_tail, fit.data, is_capped=bool(fit.n_censored))
            kind = (
                f"{'Bayesian credible' if fit.assumptions and of_tail else 'Wald'} intervals{drift}"
            )
            by_fit[name] += [own_words(f"Brackets hold {notes.percent(alpha)} {kind}.")]
    first = _WHAT_EFFECTS_ARE if of_effects else own_words(f"{notes.WHAT_XI_IS}.")
    is_needed = of_effects or len(by_logits) < len(fits)
    return " ".join([*[first] * is_needed, *notes.merged(by_fit)])


def _on_logits(fit: RegressionFit, with_sizes: bool, of_effects: bool) -> str:
    rows = f" to n = {fit.nobs:,} rows" * with_sizes
    where = (
        "at each point"
        if of_effects
        else f"for a value {fit.data.axis.beyond} {fit.threshold:,.6g}"
    )
    return f"A logit {where} is fitted{rows}, with no model of the tail."


def _on_model(fit: RegressionFit, with_sizes: bool, of_effects: bool) -> str:
    model = "A Pareto" if fit.method == "hill" else "A generalized Pareto"
    sizes = f"k = {fit.k:,} of n = {fit.nobs:,}"
    where = f" to the values {fit.data.axis.beyond} {fit.threshold:,.6g} ({sizes})"
    logit = ", with a logit for being in the tail" * (fit.parts[-1].name == "rate")
    how = "by maximum likelihood"
    if fit.assumptions and of_effects:
        prior = fit.assumptions.prior
        given = notes.USERS_PRIOR.format(prior.centre, prior.spread)
        how = f"with {given}" if prior.is_given else "with a prior"
    return f"{model} tail is fitted {how}{where * with_sizes}{logit}."


def on_details(
    fit: RegressionFit, call: str, alpha: float, *, of_effects: bool, has_tail: bool
) -> list[str]:
    data, lines = fit.data, [sentence(fit.how_k)]
    is_normal = fit.estimate.left_out is None and len(fit.estimate.copies) == 1
    law = "normal" if is_normal else "Student t"
    critical = f"The {notes.percent(alpha)} intervals use {law} critical values."
    if not has_tail:
        return [
            critical,
            one_line(f"The log odds are linear in the terms {fit.formulas['rate']}."),
            *details.on_data(replace(data, rounding=()), fit.survey, len(fit.estimate.copies)),
            recipe(call, data.formula),
        ]
    if data.axis.origin and fit.method == "hill":
        lines.append(f"Values are measured from {data.axis.show(data.axis.origin)}.")
    if data.is_censored:
        lines.append(f"The number of censored values is {fit.n_censored:,}.")
    linear = "log xi is" if fit.method == "hill" else "the log scale and xi are"
    has_rate = of_effects or fit.parts[-1].name == "rate"
    terms = (f"for the {part}, {own}" for part, own in fit.formulas.items())
    return [
        *lines,
        own_words(
            f"{critical} They assume that beyond the threshold {linear} linear in the "
            f"covariates{', as are the log odds of exceeding it' * has_rate}."
        ),
        *[own_words(_ON_PRIOR)] * bool(fit.assumptions and of_effects),
        one_line(f"The terms are: {'; '.join(terms)}."),
        f"The log likelihood is {fit.llf:,.1f}, and AIC is {fit.aic:,.1f}.",
        *details.on_data(data, fit.survey, len(fit.estimate.copies)),
        recipe(call, data.formula),
    ]


def on_references(fits: Sequence[RegressionFit]) -> list[str]:
    """Coefficients of one name are different contrasts if the fits' first levels differ."""
    firsts: dict[str, list[str]] = {}
    for fit in fits:
        for expression, levels in fit.design.levels.items():
            firsts.setdefault(expression.label, []).append(str(levels[0]))
    return [
        one_line(f"The reference level of {name} differs: by column, it is {', '.join(own)}.")
        for name, own in firsts.items()
        if len(set(own)) > 1
    ]
