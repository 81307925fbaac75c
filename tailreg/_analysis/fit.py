"""What results hold: an outcome for each subsample, and how it came about."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from tailreg._analysis.cautions import Caution
from tailreg._analysis.methods import METHODS, interval_method
from tailreg._analysis.options import MethodOptions, Where
from tailreg._analysis.plans import Plan
from tailreg._core.checks import listed
from tailreg._core.description import Description
from tailreg._core.doubt import Doubt
from tailreg._core.estimate import Estimate, Settings
from tailreg._core.events import Record
from tailreg._core.tail import Tail
from tailreg._estimators.brackets.table import Table
from tailreg._input.sample import Sample
from tailreg._intervals.credible import HONEST


@dataclass(frozen=True)
class Outcome:
    """One subsample's estimate, or in `note` the reason that it has none.

    `knows_nobs` is False if a fixed-k fit used every row, which suggests that the data hold only
    the top values. `levels` holds its level of each of the term's variables.
    """

    label: Hashable
    term: str
    nobs: int
    n_censored: int
    estimate: Estimate | None
    note: str
    knows_nobs: bool = True
    levels: Mapping[str, Any] = field(default_factory=dict)
    record: Record | None = None
    table: Table | None = None  # of data in brackets


@dataclass(frozen=True)
class FitInputs:
    """The model's rows and the fit's arguments, for the results that need more than the tails."""

    sample: Sample
    where: Where
    options: MethodOptions


@dataclass(frozen=True)
class Fit:
    """With implicates, `copies` holds the fit to each, and the outcomes are pooled from theirs.

    A subsample then has an estimate in all of them or in none. With `pool=True` it keeps the
    `tails`, from which each subsample can still be fitted alone.
    """

    method: str
    settings: Settings
    how_k: str
    data: Description
    outcomes: Sequence[Outcome]
    origin: FitInputs | None
    cautions: Sequence[Caution] = ()
    copies: Sequence["Fit"] = ()
    where: Where = field(default_factory=Where)
    tails: Mapping[Hashable, tuple[Plan, Tail]] = field(default_factory=dict)
    call: str = ""

    @property
    def estimates(self) -> list[Estimate]:
        """The estimates of the subsamples that could be fitted."""
        return [outcome.estimate for outcome in self.outcomes if outcome.estimate]

    @property
    def each(self) -> Sequence["Fit"]:
        """The fit to each implicate, or this fit alone."""
        return self.copies or [self]

    @property
    def is_spliced(self) -> bool:
        """Whether some estimate of xi uses a top code's prior, which its interval does not."""
        return any(one.without_prior is not one for one in self.estimates)

    def doubts(self, outcome: Outcome) -> list[Doubt]:
        """Every finding about one subsample's fit and its data."""
        if (estimate := outcome.estimate) is None:
            return []
        own = [Doubt(outcome.note, estimate.warning)] if estimate.warning else []
        return [*own, *estimate.doubts, *self._of_data.get(outcome.label, ())]

    @cached_property
    def _of_data(self) -> dict[Hashable, list[Doubt]]:
        found: dict[Hashable, list[Doubt]] = {}
        for caution in self.cautions:
            for label in caution.labels:
                found.setdefault(label, []).append(Doubt(caution.remark))
        return found

    def interval_method(self, name: str | None, kind: str) -> str:
        return interval_method(self.method, name, kind, self.data, self.settings)

    def position(self, label: Hashable, argument: str = "") -> int:
        """A label that is not there is a KeyError, or a ValueError if an `argument` gave it."""
        labels = [outcome.label for outcome in self.outcomes]
        for position, known in enumerate(labels):
            if label in (known, str(known)):
                return position
        said = f"{label!r} is not a subsample: choose from {listed(labels[:20])}."
        raise ValueError(f"{argument}={said}") if argument else KeyError(said)

    def select(self, positions: Sequence[int]) -> "Fit":
        copies = [copy.select(positions) for copy in self.copies]
        return replace(self, outcomes=[self.outcomes[i] for i in positions], copies=copies)

    def without_priors(self) -> "Fit":
        """Without what is assumed beyond a top code."""
        outcomes = [
            replace(o, estimate=e.without_prior) if (e := o.estimate) and e.has_prior else o
            for o in self.outcomes
        ]
        return replace(self, outcomes=outcomes, copies=[c.without_priors() for c in self.copies])

    def as_seen_by(self, *interval_methods: str) -> "Fit":
        """Only the credible intervals use the priors."""
        intervals = METHODS[self.method].intervals
        is_bayesian = any(intervals[name] is HONEST for name in interval_methods)
        return self if is_bayesian else self.without_priors()

    def without_rows(self) -> "Fit":
        return replace(self, origin=None, copies=[copy.without_rows() for copy in self.copies])

    def source(self, purpose: str) -> FitInputs:
        if self.origin is None:
            raise ValueError(
                f"{purpose} needs the model's rows, and pickled or copied results keep only the "
                "tails: fit the model again."
            )
        return self.origin
