"""Tests of a regression's fit. If it holds, each row's cumulative hazard is unit exponential."""

from collections.abc import Sequence
from contextlib import suppress
from typing import cast

import numpy as np
from scipy.special import chdtrc, chdtri

from tailreg._analysis.regression.fitting import Fitting, as_formula
from tailreg._core.math import Floats
from tailreg._core.product_limit import ProductLimit
from tailreg._core.rubin import pooled_chi2
from tailreg._core.top import Top
from tailreg._estimators.goodness import Goodness, goodness_of_regression
from tailreg._estimators.regression.link_test import link_pvalue
from tailreg._estimators.regression.links import GeneralizedPareto
from tailreg._estimators.regression.parts import IrregularTailError
from tailreg._estimators.regression.variance import estimate_of

# Three tests at this level give a false alarm in 1.5% of clean samples.
REJECTED_BELOW = 0.005
RICHER_RATE = "add terms to the formula in rate=, such as C(x), I(x**2) or x:z"
_DISTRIBUTION, _INDEX = "the distribution beyond the threshold", "the formula for xi"


def exponential_pairs(fitting: Fitting) -> tuple[Floats, Floats]:
    """Expected and fitted cumulative hazards of the first copy's uncensored rows.

    A truncated row's is counted from its truncation point, since an exponential has no memory.
    """
    solved = fitting.solved[0]
    link = cast(GeneralizedPareto, solved.problem.likelihood)
    gpd, peaks = link.gpd(solved.local), link.recording.peaks
    if peaks.top.ends is not None:
        raise ValueError(
            "plot_fit does not support bracket_end in a regression: use goodness_of_fit."
        )
    hazards = gpd.cumulative_hazard(peaks.top.values - peaks.threshold)
    if peaks.late_entries is not None:
        hazards -= gpd.cumulative_hazard(peaks.late_entries - peaks.threshold)
    top = Top(hazards, peaks.top.censored, weights=peaks.weights).ordered()
    survival, seen = ProductLimit(top).survival, ~top.censored
    return -np.log((survival[1:] + survival[:-1]) / 2)[seen][::-1], top.values[seen][::-1]


def goodness_of_fit(fitting: Fitting) -> Goodness:
    found = [
        goodness_of_regression(solved, copy.rows.survey.design)
        for solved, copy in zip(fitting.solved, fitting.inputs.copies, strict=True)
    ]
    if len(found) == 1:
        return found[0]
    df = float(np.mean([one.df for one in found]))
    statistic, pvalue = pooled_chi2(np.array([one.statistic for one in found]), df)
    return Goodness(statistic, df, pvalue)


def in_words(found: Sequence[tuple[str, str]], *, with_remedies: bool) -> str:
    """Some `rejections`, as a warning or as a table's footnote."""
    (*first, last), remedies = zip(*found, strict=True)
    said = (
        f"The data reject {', '.join(first)}{' and ' * bool(first)}{last}, so the results are "
        "approximations, and the intervals do not allow for the approximation error"
    )
    return f"{said}: {'; '.join(remedies)}." if with_remedies else said


def rejections(fitting: Fitting) -> list[tuple[str, str]]:
    """What the data reject, each with a remedy.

    A tempered fit allows for small departures in the tail, so its tests are tempered alike.
    """
    found: list[tuple[str, str]] = []
    if fitting.lacks_tail:
        return found
    power = 1.0
    if fitting.tempers:
        power = 1 / fitting.penalty(0, 1.0).strength
    with suppress(ValueError):
        _, df, pvalue = goodness_of_fit(fitting)
        if chdtrc(df, power * chdtri(df, max(pvalue, 1e-300))) < REJECTED_BELOW:
            found.append((_DISTRIBUTION, "try another threshold"))
    with suppress(ValueError):
        if remedy := _rejected_index(fitting, power):
            found.append((_INDEX, remedy))
    with suppress(ValueError):
        if fitting.rates and link_pvalue(*fitting.rates[0]) < REJECTED_BELOW:
            found.append(("the form of the logit for being in the tail", RICHER_RATE))
    if fitting.prior_is_too_light:
        remedy = "compare with fit('gpd'), since the prior makes the tail too thin"
        remedy += f", or {fitting.assumptions[0].prior.remedy}"
        found.append(("the prior for xi beyond the top code", remedy))
    return found


def rejects_tail(found: Sequence[tuple[str, str]]) -> bool:
    return any(what in (_DISTRIBUTION, _INDEX) for what, _ in found)


def _rejected_index(fitting: Fitting, power: float) -> str:
    """The remedy, if the first implicate needs the scale's terms in the formula for xi.

    The likelihood ratio statistic is divided by the mean design effect (Rao and Scott). Where xi
    differs most, it falls to -0.5 in some rows, and the wider model can be tested but not used.
    """
    terms = list(fitting.terms["index"])
    wider = terms + [term for term in fitting.terms.get("scale", ()) if term not in terms]
    if wider == terms or fitting.uses_prior:
        return ""
    fitted, size = fitting.of_tail[0], len(fitting.solved[0].theta)
    try:
        solved = fitting.solve(0, {**fitting.terms, "index": wider})
    except IrregularTailError as error:
        df = len({*fitting.parts["scale"].columns} - {*fitting.parts["index"].columns})
        llf, effect = error.llf, fitted.size / size
        remedy = "fit TailIndexModel by subsample"
    else:
        full, df = estimate_of(solved, fitting.design), len(solved.theta) - size
        effect = max(full.size / len(solved.theta), (full.size - fitted.size) / max(df, 1))
        llf, remedy = full.llf, f"fit with index={as_formula(wider)!r}"
    is_rejected = df > 0 and chdtrc(df, power * 2 * (llf - fitted.llf) / effect) < REJECTED_BELOW
    return remedy if is_rejected else ""
