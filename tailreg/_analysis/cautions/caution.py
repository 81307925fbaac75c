"""What a check looks at, and what it finds."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from tailreg._core.description import WHOLE_SAMPLE
from tailreg._core.errors import DataWarning, WarningKind
from tailreg._core.peaks import Peaks
from tailreg._core.tail import Tail


class Fitted(NamedTuple):
    """`shares` is the fitted share of the tail at each heap, if rounding is modelled."""

    label: Hashable
    tail: Tail
    peaks: Peaks
    k_is_default: bool
    shares: Mapping[float, float] | None = None


@dataclass(frozen=True)
class Caution:
    """`remark` is for a table's reader, and `warning`, with its remedy, for the user."""

    labels: Sequence[Hashable]
    remark: str
    warning: str = ""
    kind: WarningKind = DataWarning


def where(label: Hashable, n_affected: int, n_fitted: int) -> str:
    if n_fitted == 1 and label == WHOLE_SAMPLE:
        return "in the sample"
    others = f" ({n_affected - 1} more subsamples are alike)" if n_affected > 2 else ""
    return f"in {label!r}{' (one more subsample is alike)' if n_affected == 2 else others}"
