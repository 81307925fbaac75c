"""What an interval method must offer, and what it returns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tailreg._core.errors import SubsampleError, WarningKind
from tailreg._core.estimate import Settings

MEAN_MAY_BE_INFINITE = "the tail mean may be infinite, since xi may reach 1"
ENDS_ON_BOUND = "the interval ends on a bound of xi"


@dataclass(frozen=True)
class Interval:
    """An estimate with its ends, on the oriented scale.

    With a `warning`, the `note` is given as one of that kind. `method` is set by a method that
    hands the work to another. It `uses_prior` if it rests on what is assumed beyond a top code.
    """

    estimate: float = np.nan
    lower: float = np.nan
    upper: float = np.nan
    note: str = ""
    warning: WarningKind | None = None
    method: str | None = None
    uses_prior: bool = False


Answers = Sequence[Interval | SubsampleError]
Many = Callable[[Sequence[Any], float, Settings], Answers]
ManyOneSided = Callable[[Sequence[Any], float, int, Settings], Answers]


@dataclass(frozen=True)
class IntervalMethod:
    """One way to form intervals. Each function takes many subsamples, and answers for each.

    `index` takes estimates and alpha. `pvalue` takes estimates and a value of xi, and gives the
    p-value as an interval's estimate. `level` and `probability` take targets of those kinds, and
    alpha; `derived` takes any other target. `refuses` names the features of the data that the
    method does not support.

    A method whose two tails are equal gets its one-sided forms from the two-sided ones. Any other
    gives `bound` and `one_sided_pvalue`, which also take the side: 1 if the alternative is a larger
    xi, so that only the lower end is finite, and -1 if it is a smaller one.
    """

    assumption: Callable[[Settings], str]
    index: Many | None = None
    pvalue: Many | None = None
    level: Many | None = None
    probability: Many | None = None
    derived: Many | None = None
    refuses: frozenset[str] = frozenset()
    bound: ManyOneSided | None = None
    one_sided_pvalue: ManyOneSided | None = None
    from_body: tuple[str, ...] = ()

    def offers(self, kind: str) -> bool:
        """A method that needs no fit lists in `from_body` the kinds of result that it gives."""
        return kind in self.from_body or getattr(self, kind) is not None


def joined(*notes: str) -> str:
    """Several notes as one, without blanks or repeats."""
    return "; ".join(dict.fromkeys(part for note in notes if note for part in note.split("; ")))
