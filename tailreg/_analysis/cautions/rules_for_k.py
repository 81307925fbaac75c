"""A rule for k that stopped at a bound, and so did not choose."""

from collections.abc import Sequence

import numpy as np

from tailreg._analysis.cautions.caution import WHERE, Caution, Finding, Fitted, worst
from tailreg._core.errors import FitWarning
from tailreg._estimators.k_rules.rules import guillou_hall_bounds
from tailreg._input.sample import Sample


def at_floor(fitted: Sequence[Fitted], sample: Sample) -> Caution | None:
    """Guillou and Hall's test finds a trend in any large sample that is no exact power law."""
    if not fitted or fitted[0].rule != "guillou-hall":
        return None
    sizes, findings = _sizes(sample), {}
    for one in fitted:
        lowest = guillou_hall_bounds(sizes[one.label])[0]
        finding = Finding(
            lowest,
            "The rule for k stopped at its lower bound, so the data did not choose this tail "
            "sample",
            f"k='guillou-hall' stopped at its lower bound, k={lowest:,}, {WHERE}: it found a trend "
            "at every larger k, as it does in most large samples that are no exact power law. "
            "Choose the tail sample yourself, such as fraction=0.05, and see in plot_stability() "
            "how much that choice matters.",
            FitWarning,
        )
        findings[one.label] = finding if one.peaks.n_above(one.peaks.threshold) <= lowest else None
    return worst(findings)


def at_ceiling(fitted: Sequence[Fitted], sample: Sample) -> Caution | None:
    """That is routine for an exact power law, so it gets a footnote and no warning."""
    if not fitted or fitted[0].rule not in ("guillou-hall", "amse", "double-bootstrap", "ks"):
        return None
    sizes = _sizes(sample)
    labels = [
        one.label for one in fitted if one.peaks.k >= guillou_hall_bounds(sizes[one.label])[1]
    ]
    remark = (
        "The rule for k stopped at its upper bound, so nearly every value is in the tail sample"
    )
    return Caution(labels, remark) if labels else None


def _sizes(sample: Sample) -> dict[object, int]:
    """The number of values beyond the origin, which are all that a rule sees."""
    rows = sample.rows("A rule for k")
    copies = 1 if rows.survey.frequencies is None else rows.survey.frequencies
    seen = (rows.values > rows.axis.origin) * copies
    totals = (np.sum(seen if own is None else seen[own]) for own in rows.members())
    return dict(zip(sample.labels, map(round, totals), strict=True))
