"""The check of a regression's answers against the sample: do as many rows pass them as should?"""

import numpy as np
from scipy.special import expit

from tailreg._analysis.regression.fitting import Fitting
from tailreg._analysis.regression.questions import Probability, Question
from tailreg._estimators.agreement import ENOUGH, differ_by_design


def contradiction(fitting: Fitting, question: Question) -> str:
    """A note if the count beyond a point, or beyond each row's own quantile, is far from the fit's.

    It takes only the first implicate's rows in the tail, and for each the chance given that.
    """
    model, copy, rows = question.model, fitting.inputs.copies[0], fitting.rows[0]
    top = copy.rows.top(None, rows)
    covariates = {e: covariate[rows] for e, covariate in copy.covariates.items()}
    with np.errstate(all="ignore"):
        local = model.local(model.matrices(covariates, len(rows)), model.estimate.copies[0])
        gpd, is_risk = model.gpd(local), isinstance(question, Probability)
        points = question.reaches(gpd) if is_risk else gpd.quantile(question.log_d)  # type: ignore[union-attr]
        chances = np.exp(gpd.log_probability(points))
        rates = local[[part.name == "rate" for part in model.parts]]
        starts = fitting.peaks[0].late_entries
        if starts is None:
            chances /= expit(rates[0]) if len(rates) else 1
        else:
            starts = np.maximum(np.asarray(top.truncation_points) - model.threshold, 0)
            chances /= np.exp(gpd.log_probability(starts))
    masses = top.masses * (points > 0)
    expected = float(masses @ np.minimum(np.nan_to_num(chances), 1))
    # Rounding, brackets and censoring leave it open whether some rows pass.
    blur, excesses = max(model.data.rounding, default=0.0) / 2, top.values - model.threshold
    ends = excesses if top.ends is None else top.ends - model.threshold
    surely, possibly = excesses - blur > points, top.censored | (ends + blur >= points)
    observed = float(np.clip(expected, masses @ surely, masses @ possibly))
    count, unit = top.count(possibly & (points > 0)), float(top.masses.sum() / top.size)
    if max(count, expected / unit) < ENOUGH:
        return ""
    parts = masses * possibly if count >= ENOUGH else masses
    if not differ_by_design(observed, expected, parts, top, fitting.design):
        return ""
    seen = float(masses @ (excesses > points))
    unit, counted = (1.0, "") if top.weights is None else (fitting.mean_weight(0), ", by weight")
    where = f"{question.x:,.10g}" if isinstance(question, Probability) else "their own quantiles"
    remedy = "use method='empirical', or " * is_risk + "fit a more extreme threshold"
    return (
        f"the sample itself has {seen / unit:,.0f} values {model.data.axis.beyond} {where}"
        f"{counted}, against the fit's {expected / unit:,.0f}: {remedy}"
    )
