"""What the tables and plots of a regression say."""

from collections.abc import Mapping, Sequence

from tailreg._analysis.regression.conditional import Part
from tailreg._analysis.regression.fit import RegressionFit
from tailreg._tables import details, notes
from tailreg._tables.recipe import recipe
from tailreg._tables.row_notes import sentence
from tailreg._tables.table import one_line, own_words

_WHAT_EFFECTS_ARE = "Each effect changes one covariate in every row, and averages over the rows."
_ON_PRIOR = (
    "The effects come from a normal approximation to the posterior, with a tempered likelihood and "
    "a prior for xi from the tail of all rows. The coefficients use neither."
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
    fits: Mapping[str, RegressionFit], alpha: float | None, *, of_effects: bool, is_alone: bool
) -> str:
    """The table's note. `alpha` is None if it shows no intervals."""
    by_fit = {}
    for name, fit in fits.items():
        by_fit[name] = [_on_model(fit, is_alone, of_effects), *notes.on_data(fit.data)]
        if alpha is not None:
            drift = notes.widened(fit.drifts * of_effects, fit.data, is_capped=bool(fit.n_censored))
            kind = (
                f"{'Bayesian credible' if fit.tempers and of_effects else 'Wald'} intervals{drift}"
            )
            by_fit[name] += [own_words(f"Brackets hold {notes.percent(alpha)} {kind}.")]
    first = _WHAT_EFFECTS_ARE if of_effects else own_words(f"{notes.WHAT_XI_IS}.")
    return " ".join([first, *notes.merged(by_fit)])


def _on_model(fit: RegressionFit, with_sizes: bool, of_effects: bool) -> str:
    model = "A Pareto" if fit.method == "hill" else "A generalized Pareto"
    sizes = f"k = {fit.k:,} of n = {fit.nobs:,}"
    where = f" to the values {fit.data.axis.beyond} {fit.threshold:,.6g} ({sizes})"
    logit = ", with a logit for being in the tail" * (fit.parts[-1].name == "rate")
    how = "with a prior" if fit.tempers and of_effects else "by maximum likelihood"
    return f"{model} tail is fitted {how}{where * with_sizes}{logit}."


def on_details(fit: RegressionFit, call: str, alpha: float, *, of_effects: bool) -> list[str]:
    data, lines = fit.data, [sentence(fit.how_k)]
    if data.axis.origin and fit.method == "hill":
        lines.append(f"Values are measured from {data.axis.show(data.axis.origin)}.")
    if data.is_censored:
        lines.append(f"The number of censored values is {fit.n_censored:,}.")
    is_normal = fit.estimate.left_out is None and len(fit.estimate.copies) == 1
    linear = "log xi is" if fit.method == "hill" else "the log scale and xi are"
    has_rate = of_effects or fit.parts[-1].name == "rate"
    terms = (f"for the {part}, {own}" for part, own in fit.formulas.items())
    return [
        *lines,
        own_words(
            f"The {notes.percent(alpha)} intervals use {'normal' if is_normal else 'Student t'} "
            f"critical values. They assume that beyond the threshold {linear} linear in the "
            f"covariates{', as are the log odds of exceeding it' * has_rate}."
        ),
        *[own_words(_ON_PRIOR)] * (fit.tempers and of_effects),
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
