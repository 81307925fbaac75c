"""What the tables and plots of a regression say."""

from collections.abc import Mapping, Sequence

from tailreg._analysis.regression.conditional import Part
from tailreg._analysis.regression.fit import RegressionFit
from tailreg._tables import notes
from tailreg._tables.table import one_line, own_words

WHAT_EFFECTS_ARE = (
    "Each effect changes one covariate in every row, leaves the others as they are, and compares "
    "the rows' average risk or quantile."
)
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


def effect(fit: RegressionFit, x: float | None = None, q: float | None = None) -> str:
    name = one_line(fit.data.endog_names)
    if x is None:
        return f"Change in the {q:.10g} quantile of {name}"
    return f"Risk ratio for {name} {fit.data.axis.beyond} {x:,.10g}"


def on_fits(
    fits: Mapping[str, RegressionFit], alpha: float, of_effects: bool, *, with_sizes: bool
) -> list[str]:
    return [
        WHAT_EFFECTS_ARE if of_effects else notes.WHAT_XI_IS,
        *notes.merged({name: on_fit(fit, with_sizes=with_sizes) for name, fit in fits.items()}),
        *([] if of_effects else on_references(list(fits.values()))),
        *notes.merged({name: on_intervals(fit, alpha, of_effects) for name, fit in fits.items()}),
    ]


def on_fit(fit: RegressionFit, *, with_sizes: bool) -> list[str]:
    data = fit.data
    is_measured = data.axis.origin and fit.method == "hill"
    origin = f", measured from {data.axis.show(data.axis.origin)}" if is_measured else ""
    if with_sizes:
        censored = f", with {fit.n_censored:,} censored" if data.is_censored else ""
        said = f"{fit.threshold:,.6g}{origin}: k = {fit.k:,} of n = {fit.nobs:,}{censored}"
    else:
        said = f"the threshold{origin}"
    lines = [f"Estimated by maximum likelihood on the values beyond {said}."]
    if fit.method == "gpd" and with_sizes:
        lines.append(f"Log likelihood {fit.llf:,.1f}, AIC {fit.aic:,.1f}.")
    return [
        *lines,
        notes.sentence(fit.how_k),
        *notes.on_data(data, fit.survey, len(fit.estimate.copies)),
        *(f"{remark}." for remark in fit.cautions),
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


def on_intervals(fit: RegressionFit, alpha: float, of_effects: bool) -> list[str]:
    """With effects, whose table shows no coefficients, the terms of each part are named."""
    is_normal = fit.estimate.left_out is None and len(fit.estimate.copies) == 1
    law = "a power law with log xi"
    if fit.method == "gpd":
        law = "generalized Pareto with its log scale and xi"
    has_rate = of_effects or fit.parts[-1].name == "rate"
    lines = [
        own_words(
            f"The {notes.percent(alpha)} intervals use "
            f"{'the normal approximation' if is_normal else 'Student critical values'}, and hold "
            f"if beyond the threshold the tail is {law} linear in the covariates"
            f"{', as are the log odds of passing it' * has_rate}."
        )
    ]
    if of_effects:
        terms = (f"for the {part}, {own}" for part, own in fit.formulas.items())
        lines.append(one_line(f"The terms are: {'; '.join(terms)}."))
    if of_effects and fit.drift:
        edge = "the cap" if fit.n_censored else "the largest value"
        lines.append(own_words(f"They allow xi to change by up to {fit.drift:g} beyond {edge}."))
    return lines
