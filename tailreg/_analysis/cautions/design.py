"""Signs that the sampling design is not the one that the fit assumes."""

from collections.abc import Sequence

import numpy as np
from scipy.special import chdtrc

from tailreg._analysis.cautions.caution import (
    WHERE,
    Caution,
    Finding,
    Fitted,
    in_each_subsample,
    worst,
)
from tailreg._core.errors import FitWarning
from tailreg._core.math import Ints
from tailreg._input.sample import Sample

_ENOUGH_CLUSTERS = 30  # the usual rule for cluster-robust standard errors
_OVERSAMPLED = 5  # ordinary weights do not make a tail's share of the rows this much too large
# Pearson's statistic needs several periods, and a few values expected in each.
_MOST_PERIODS, _FEWEST_PERIODS, _VALUES_IN_A_PERIOD = 40, 5, 4


@in_each_subsample
def few_clusters(one: Fitted, sample: Sample) -> Finding | None:
    if "cluster" not in sample.description.features:
        return None
    if (size := len(np.unique(np.asarray(one.peaks.top.sampling_units)))) >= _ENOUGH_CLUSTERS:
        return None
    return Finding(
        -size,
        f"The tail has rows from fewer than {_ENOUGH_CLUSTERS} clusters, so intervals may be too "
        "short",
        f"The tail has rows from only {size} clusters {WHERE}, so intervals may be too short. Use "
        "a larger k, or cluster at a finer level.",
        FitWarning,
    )


@in_each_subsample
def thin_weight(one: Fitted, sample: Sample) -> Finding | None:
    """The default k counts rows, which are few people if a survey oversamples the rich."""
    share, of_rows = one.peaks.share, one.peaks.size / one.tail.nobs
    if not (one.k_is_default and _OVERSAMPLED * share < of_rows):
        return None
    return Finding(
        -share,
        "The survey oversamples the tail, so the fit describes only a tiny share of the population",
        f"The tail holds {100 * of_rows:.2g}% of the rows but only {100 * share:.2g}% of the "
        f"weight {WHERE}, so the fit describes only the very top. To fit a larger part of the "
        f"population, give fraction={of_rows:.2g}.",
        FitWarning,
    )


def bunching_in_time(fitted: Sequence[Fitted], sample: Sample) -> Caution | None:
    """Whether the tail's counts in equal periods vary far more than a random sample's would."""
    if (
        sample.description.features & {"cluster", "counts", "replicate_weights", "time"}
        or not sample.is_dated
    ):
        return None
    tops, findings = {one.label: one.peaks.top for one in fitted}, {}
    for label, (times, everyone) in zip(sample.labels, sample.times(), strict=True):
        if label in tops:
            units = np.asarray(tops[label].sampling_units)
            findings[label] = _overdispersion(times[units[units >= 0]], np.sort(everyone))
    return worst(findings)


def _overdispersion(in_tail: Ints, everyone: Ints) -> Finding | None:
    """Pearson's statistic over its degrees of freedom, if it is both large and significant."""
    periods = min(len(in_tail) // _VALUES_IN_A_PERIOD, _MOST_PERIODS)
    edges = np.unique(everyone[np.arange(periods) * len(everyone) // max(periods, 1)])
    if len(edges) < _FEWEST_PERIODS:
        return None
    sizes = np.diff(everyone.searchsorted(edges), append=len(everyone))
    counts = np.bincount(edges.searchsorted(in_tail, side="right") - 1, minlength=len(edges))
    expected, freedom = sizes * len(in_tail) / len(everyone), len(edges) - 1
    ratio = float(((counts - expected) ** 2 / expected).sum()) / freedom
    if ratio <= 1.5 or chdtrc(freedom, ratio * freedom) >= 0.003:
        return None
    return Finding(
        ratio,
        "Tail values cluster in time, so intervals may be too short",
        f"Tail values cluster in time {WHERE}: their number per period has {ratio:.1f} times the "
        "variance that independent rows would give, so intervals may be too short. Give the model "
        "a period of time as cluster, such as the year of each row's date.",
    )
