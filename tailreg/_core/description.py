"""What results remember of the data."""

from collections.abc import Mapping
from dataclasses import dataclass

from tailreg._core.axis import Axis

WHOLE_SAMPLE = "all"
# The features of the data that say how they were sampled.
DESIGN = ("weights", "cluster", "survey_strata", "replicate_weights", "implicate")


@dataclass(frozen=True)
class Dropped:
    """How many rows were left out. `undefined` ones are complete, but the formula gives NaN."""

    outside_subset: int = 0
    missing: int = 0
    zero_weight: int = 0
    undefined: int = 0
    subtotals: int = 0

    def __add__(self, other: "Dropped") -> "Dropped":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Dropped(*(a + b for a, b in pairs))


@dataclass(frozen=True)
class Description:
    """What results and their summaries know of the data. It holds no rows.

    `column_names` maps an option to the name of its column, where it has one. `cap` is the top
    code, oriented.
    """

    endog_names: str
    formula: str | None
    axis: Axis
    support: tuple[float, float]
    cap: float
    rounding: tuple[float, ...]
    finds_rounding: bool
    features: frozenset[str]
    column_names: Mapping[str, str]
    dropped: Dropped
    gap: int | None = None  # that of `decluster`, in microseconds
    bottom: float | None = None  # where an open bottom bracket is taken to start
    has_years: bool = False  # whether the time observed is known, from `time` or `years`

    @property
    def tail(self) -> str:
        return "right" if self.axis.sign > 0 else "left"

    @property
    def far_end(self) -> float:
        """The end of the support on the tail's side, oriented."""
        return max(self.axis.sign * end for end in self.support)

    @property
    def is_censored(self) -> bool:
        return bool(self.features & {"censor_at", "censored", "n_unobserved", "bracket_end"})

    @property
    def is_survey(self) -> bool:
        return bool(self.features & {"weights", "cluster", "survey_strata"})

    @property
    def has_own_caps(self) -> bool:
        """Whether rows can be censored at different values, some short of the threshold."""
        return bool(self.features & {"censor_at", "censored"}) and self.cap == float("inf")
