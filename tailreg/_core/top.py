"""All that is kept of a subsample: its most extreme rows, and totals over the rest."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tailreg._core.axis import Axis
from tailreg._core.errors import SubsampleError
from tailreg._core.math import Bools, Floats, Ints, runs_of

MOST_EXPANDED = 20_000_000


@dataclass(frozen=True)
class SurveyDesign:
    """What a survey publishes of its design, beyond weights and clusters.

    `stratum_sizes` counts the units drawn in each stratum, also those outside any subsample.
    A stratum adds `inflation * (sum(z**2) - centring * sum(z)**2)` to a variance, where z is the
    influence of each of its units. A lonely stratum has one unit, and `lonely_psu` says what it
    adds. Under "average", the others stand in for it by the factor `stand_in`.
    """

    stratum_sizes: Ints | None = None
    replicate_factors: Floats | None = None
    lonely_psu: str = "fail"
    stand_in: float = 1.0

    @property
    def is_published(self) -> bool:
        return self.stratum_sizes is not None or self.replicate_factors is not None

    def in_domain(self, strata: Ints | None) -> "SurveyDesign":
        """For a subsample with rows in these strata, over which alone R's survey averages."""
        if self.lonely_psu != "average" or self.stratum_sizes is None or strata is None:
            return self
        sizes = self.stratum_sizes[np.unique(strata)]
        return replace(self, stand_in=len(sizes) / max(int((sizes > 1).sum()), 1))

    def inflation(self, strata: Ints | None) -> Any:
        """n / (n - 1) for the units in these strata, whose deviations are from a sample mean."""
        if self.stratum_sizes is None:
            return 1.0
        sizes, if_lonely = self.stratum_sizes[strata], float(self.lonely_psu == "adjust")
        return np.where(sizes > 1, self.stand_in * sizes / np.maximum(sizes - 1, 1), if_lonely)

    def centring(self, strata: Ints) -> Floats:
        """1 / n. A lonely unit deviates from the mean influence of all units, which is zero."""
        sizes = np.asarray(self.stratum_sizes)[strata]
        return np.asarray((sizes > 1) / np.maximum(sizes, 1))


SIMPLE = SurveyDesign()


@dataclass(frozen=True)
class Counts:
    """Totals over all rows of a subsample. A unit is a cluster, or else a row.

    A row of a frequency table counts as many rows. `squared_unit_weight` includes the design's
    inflation, and `part_weights` holds the weight in each stratum, or in each replicate.
    """

    rows: int
    censored: int = 0
    lowest_censored: float = np.inf
    weight: float = 0.0
    squared_unit_weight: float = 0.0
    part_weights: Any = 0.0
    design: SurveyDesign = SIMPLE

    def __add__(self, other: "Counts") -> "Counts":
        return Counts(
            self.rows + other.rows,
            self.censored + other.censored,
            min(self.lowest_censored, other.lowest_censored),
            self.weight + other.weight,
            self.squared_unit_weight + other.squared_unit_weight,
            self.part_weights + other.part_weights,
            self.design,
        )


@dataclass(frozen=True)
class Top:
    """The most extreme rows, in descending order; a censored row holds its top code.

    `weights` and `unit_weights` (the weight of each row's whole unit) are None for a simple
    random sample. `sampling_units` numbers the clusters, or else the rows. The rest are None unless
    the data have them: the `frequencies` of a table's rows, the `ends` of brackets that start at
    the values, the `strata`, a column of weights for each of the `replicates`, and the
    `truncation_points`, beyond which the rows had to lie to be recorded.
    """

    values: Floats
    censored: Bools
    sampling_units: Ints | None = None
    weights: Floats | None = None
    unit_weights: Floats | None = None
    frequencies: Floats | None = None
    ends: Floats | None = None
    strata: Ints | None = None
    replicates: Floats | None = None
    truncation_points: Floats | None = None
    times: Ints | None = None  # of a dated series, in microseconds
    means: Floats | None = None  # as published: of each row's bracket, or of its whole table

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, which: "slice | Ints | Bools") -> "Top":
        return Top(*[None if a is None else a[which] for a in vars(self).values()])  # type: ignore[arg-type]

    @staticmethod
    def joined(parts: "list[Top]") -> "Top":
        """The rows of all `parts`, one after another."""
        fields = zip(*(vars(part).values() for part in parts), strict=True)
        return Top(*(None if f[0] is None else np.concatenate(f) for f in fields))  # type: ignore[arg-type]

    @property
    def size(self) -> int:
        """The number of values, with their copies."""
        return len(self.values) if self.frequencies is None else round(self.frequencies.sum())

    @property
    def masses(self) -> Floats:
        """Each row's weight, with its copies."""
        masses = np.ones(len(self.values)) if self.weights is None else self.weights
        return masses if self.frequencies is None else masses * self.frequencies

    @property
    def scaled_weights(self) -> Floats:
        """Weights that sum to the number of values, so that their scale cannot matter."""
        return self.masses if self.weights is None else self.weights / self.weights.mean()

    @property
    def multipliers(self) -> Floats:
        """A row for each replicate, of its weights over the full sample's.

        Every estimate is a ratio of weighted sums, so the replicates are put on the weights' scale.
        """
        assert self.replicates is not None
        scale = self.replicates.mean(axis=1).sum() / self.masses.sum()
        return np.asarray(self.replicates.T / (self.masses * (scale if scale > 0 else 1)))

    @property
    def may_equal_entry(self) -> bool:
        """Whether a value at its truncation point is recorded, as the data show if one was."""
        return self.truncation_points is not None and bool(
            (self.values == self.truncation_points).any()
        )

    def count(self, which: Bools) -> int:
        """The number of values in some rows."""
        return (
            int(np.count_nonzero(which))
            if self.frequencies is None
            else round(self.frequencies[which].sum())
        )

    def head(self, rows: int, more: int = 0) -> "Top":
        """The first `rows`, and some `more` values from the next."""
        top = self[: rows + (more > 0)]
        if top.frequencies is None or not more:
            return top
        return replace(top, frequencies=np.append(top.frequencies[:-1], more))

    def expanded(self) -> "Top":
        """With a row for each copy, for the methods that use ranks."""
        if self.frequencies is None:
            return self
        if self.size > MOST_EXPANDED:
            raise SubsampleError(
                f"this needs a row for each of the {self.size:,} values that counts stands for, "
                f"and tailreg takes at most {MOST_EXPANDED:,}: fit 'gpd' or 'hill', with a number "
                "for k"
            )
        return replace(self, frequencies=None)[
            np.repeat(np.arange(len(self)), self.frequencies.astype(int))
        ]

    def is_first(self) -> Bools:
        """For each row, whether it differs from the last in its value, bracket or censoring."""
        other = self.censored if self.ends is None else self.ends
        is_first = np.ones(len(self), bool)
        is_first[1:] = (self.values[1:] != self.values[:-1]) | (other[1:] != other[:-1])
        return is_first

    def clear_edges(self, axis: Axis) -> Ints:
        """The last row of each bracket whose lower edge no other bracket straddles."""
        assert self.ends is not None
        below = np.append(np.maximum.accumulate(self.ends[::-1])[-2::-1], -np.inf)
        is_last = np.append(self.values[1:] < self.values[:-1], True)
        return np.flatnonzero(is_last & (below <= self.values + axis.slack(self.values)))

    def tally(self) -> tuple[Floats, Floats]:
        """The distinct values, and how many copies each has."""
        starts, runs = runs_of(self.values)
        copies = runs if self.frequencies is None else np.add.reduceat(self.frequencies, starts)
        return self.values[starts], copies.astype(float)

    def ordered(self) -> "Top":
        """Descending, and among ties the censored first, since they truly lie higher."""
        if self.ends is not None:
            return self[np.lexsort((self.ends, self.values))[::-1]]
        top = self[np.argsort(self.values)[::-1]]
        is_late = top.censored[1:] > top.censored[:-1]
        if is_late.any() and (is_late & (top.values[1:] == top.values[:-1])).any():
            return top[np.lexsort((top.censored, top.values))[::-1]]
        return top

    def count_above(self, value: float) -> int:
        """How many rows lie strictly above `value`."""
        return len(self.values) - int(self.values[::-1].searchsorted(value, side="right"))

    def count_at_or_above(self, value: float) -> int:
        """How many rows lie at `value` or above it."""
        return len(self.values) - int(self.values[::-1].searchsorted(value, side="left"))
