"""What a check looks at, and what it finds."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from tailreg._core.description import WHOLE_SAMPLE
from tailreg._core.errors import DataWarning, WarningKind
from tailreg._core.estimate import Estimate
from tailreg._core.peaks import Peaks
from tailreg._core.tail import Tail
from tailreg._input.sample import Sample

WHERE = "<where>"


class Fitted(NamedTuple):
    """`shares` is the fitted share of the tail at each heap, if rounding is modelled.

    `rule` is the argument k, if that names a rule.
    """

    label: Hashable
    tail: Tail
    peaks: Peaks
    k_is_default: bool
    shares: Mapping[float, float] | None = None
    estimate: Estimate | None = None
    method: str = ""
    threshold_is_given: bool = False
    rule: str | None = None


@dataclass(frozen=True)
class Caution:
    """`remark` is a table's footnote. `warning` is for the user, and includes the remedy."""

    labels: Sequence[Hashable]
    remark: str
    warning: str = ""
    kind: WarningKind = DataWarning


class Finding(NamedTuple):
    """A problem in one subsample.

    Only the finding of greatest `severity` is reported, with the subsample's name in place of
    `WHERE`. `remedy` is a function so that a costly one is computed only for that finding.
    """

    severity: Any
    remark: str
    warning: str
    kind: WarningKind = DataWarning
    remedy: Callable[[], str] = str


Check = Callable[[Sequence[Fitted], Sample], Caution | None]


def in_each_subsample(check: Callable[[Fitted, Sample], Finding | None]) -> Check:
    """Turn a check of one subsample into a check of all."""
    return lambda fitted, sample: worst({one.label: check(one, sample) for one in fitted})


def worst(findings: Mapping[Hashable, Finding | None]) -> Caution | None:
    found = {label: finding for label, finding in findings.items() if finding}
    if not found:
        return None
    label = max(found, key=lambda label: found[label].severity)
    _, remark, warning, kind, remedy = found[label]
    place = where(label, len(found), len(findings))
    return Caution(list(found), remark, warning.replace(WHERE, place) + remedy(), kind)


def where(label: Hashable, n_affected: int, n_fitted: int) -> str:
    if n_fitted == 1 and label == WHOLE_SAMPLE:
        return "in the sample"
    others = f" (and likewise in {n_affected - 1} more subsamples)" if n_affected > 2 else ""
    return f"in {label!r}{' (and likewise in one more subsample)' if n_affected == 2 else others}"
