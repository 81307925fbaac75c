"""Signs that the sampling design is not what the fit takes it for."""

from collections.abc import Sequence

import numpy as np
from scipy.special import chdtrc

from tailreg._analysis.cautions.caution import Caution, Fitted, where
from tailreg._core.errors import FitWarning
from tailreg._core.math import Ints
from tailreg._input.sample import Sample

_ENOUGH_CLUSTERS = 30
_OVERSAMPLED = 5
_MOST_PERIODS, _FEWEST_PERIODS, _VALUES_IN_A_PERIOD = 40, 5, 4


def few_clusters(fitted: Sequence[Fitted], sample: Sample) -> Caution | None:
    if "cluster" not in sample.description.features:
        return None
    sizes = {one.label: len(np.unique(np.asarray(one.peaks.top.units))) for one in fitted}
    few = [label for label, size in sizes.items() if size < _ENOUGH_CLUSTERS]
    if not few:
        return None
    label = min(few, key=sizes.__getitem__)
    return Caution(
        few,
        f"The tail has rows from fewer than {_ENOUGH_CLUSTERS} clusters, so intervals may be short",
        f"The tail has rows from only {sizes[label]} clusters "
        f"{where(label, len(few), len(fitted))}, so intervals may be too short. "
        "Use a larger k, or a finer cluster.",
        FitWarning,
    )


def thin_weight(fitted: Sequence[Fitted], sample: Sample) -> Caution | None:
    """The default k counts rows, which are few people if a survey oversamples the rich."""
    thin = [
        (one.peaks.share, one.peaks.size / one.tail.nobs, one.label)
        for one in fitted
        if one.k_is_default and _OVERSAMPLED * one.peaks.share < one.peaks.size / one.tail.nobs
    ]
    if not thin:
        return None
    share, of_rows, label = min(thin, key=lambda found: found[0])
    return Caution(
        [label for *_, label in thin],
        "The survey oversamples the tail, so the fit describes a tiny share of the weight",
        f"The tail holds {100 * of_rows:.2g}% of the rows but only {100 * share:.2g}% of the "
        f"weight {where(label, len(thin), len(fitted))}, so the fit describes only the very "
        f"top. For a wider tail, give fraction={of_rows:.2g}.",
        FitWarning,
    )


def bunching_in_time(fitted: Sequence[Fitted], sample: Sample) -> Caution | None:
    """Whether the tail's counts in equal periods vary far more than a random sample's would."""
    if (
        sample.description.features & {"cluster", "counts", "replicate_weights", "time"}
        or not sample.is_dated
    ):
        return None
    by_label, excesses = {one.label: one for one in fitted}, {}
    for label, (times, everyone) in zip(sample.labels, sample.times(), strict=True):
        if label in by_label:
            units = np.asarray(by_label[label].peaks.top.units)
            excesses[label] = _excess_variance(times[units[units >= 0]], np.sort(everyone))
    bunched = [label for label, excess in excesses.items() if excess]
    if not bunched:
        return None
    label = max(bunched, key=excesses.__getitem__)
    return Caution(
        bunched,
        "Tail values bunch in time, so intervals may be too short",
        f"Tail values bunch in time {where(label, len(bunched), len(fitted))}: their number varies "
        f"{excesses[label]:.1f} times as much as if rows were independent, so intervals may be too "
        "short. Give blocks of time as cluster, such as the index's year.",
    )


def _excess_variance(in_tail: Ints, everyone: Ints) -> float:
    """Pearson's statistic over its degrees of freedom, or 0 if it is neither large nor sure."""
    periods = min(len(in_tail) // _VALUES_IN_A_PERIOD, _MOST_PERIODS)
    edges = np.unique(everyone[np.arange(periods) * len(everyone) // max(periods, 1)])
    if len(edges) < _FEWEST_PERIODS:
        return 0.0
    sizes = np.diff(everyone.searchsorted(edges), append=len(everyone))
    counts = np.bincount(edges.searchsorted(in_tail, side="right") - 1, minlength=len(edges))
    expected, freedom = sizes * len(in_tail) / len(everyone), len(edges) - 1
    statistic = float(((counts - expected) ** 2 / expected).sum())
    is_sure = statistic > 1.5 * freedom and chdtrc(freedom, statistic) < 0.003
    return statistic / freedom if is_sure else 0.0
