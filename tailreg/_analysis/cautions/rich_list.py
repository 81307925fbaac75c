"""A rich list appended to a survey, which a weighted likelihood all but ignores."""

import math

import numpy as np

from tailreg._analysis.cautions.caution import WHERE, Finding, Fitted, in_each_subsample
from tailreg._core.errors import FitWarning
from tailreg._input.sample import Sample

# A list is recognized by this many top rows of equal weight, this many times below the mean weight
# in the tail.
_SHORTEST_LIST, _LIGHTER = 10, 20
# A fit that is off by less than this factor, beyond two standard errors, would gain little from it.
_TOLERATED = 1.25


@in_each_subsample
def ignored_list(one: Fitted, sample: Sample) -> Finding | None:
    """Compare the fitted and the listed counts at the list's median and at its top eighth."""
    top, estimate = one.peaks.top, one.estimate
    if top.weights is None or estimate is None or one.method == "rank":
        return None
    is_listed = (top.weights == top.weights[0]) & ~top.censored
    is_light = _LIGHTER * top.weights[0] < top.weights.mean()
    if not (is_light and is_listed[:_SHORTEST_LIST].sum() == _SHORTEST_LIST):
        return None
    size, findings = int(is_listed.sum()), []
    for listed in (size // 2, size // 8):
        x = top.values[is_listed][listed]
        hazard = estimate.gpd.cumulative_hazard((x - one.peaks.threshold) / estimate.scale)
        fitted = estimate.rate * math.exp(-hazard) * one.peaks.counts.weight / top.weights[0]
        gap = 2 * (abs(math.sqrt(fitted) - math.sqrt(listed)) - 1) / math.sqrt(max(listed, 1))
        findings.append((gap, x, fitted, listed))
    gap, x, fitted, listed = max(findings)
    if gap < math.log(_TOLERATED):
        return None
    share, axis = np.sum(top.weights[is_listed]) / top.weights.sum(), one.peaks.axis
    return Finding(
        gap,
        "The most extreme rows have too little weight to influence the fit, which describes them "
        "poorly",
        f"The {size:,} most extreme rows {WHERE} look like a rich list. They hold "
        f"{100 * share:.2g}% of the tail's weight, so they hardly influence this fit: it predicts "
        f"{fitted:,.0f} values {axis.beyond} {axis.show(x)}, whereas {listed:,} are listed. To "
        "give the list more influence, use fit('rank') with a threshold.",
        FitWarning,
    )
