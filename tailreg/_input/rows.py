"""Clean rows in memory, and their reduction to each subsample's counts and top values."""

from collections import Counter
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from tailreg._core.axis import Axis
from tailreg._core.description import Dropped
from tailreg._core.math import Bools, Floats, Ints
from tailreg._core.noise import NOISE
from tailreg._core.top import Counts, Top
from tailreg._input.placement import Placement
from tailreg._input.strata import Partition, whole_sample
from tailreg._input.survey import Survey


@dataclass(frozen=True)
class Reach:
    """How far down to read: the `depth` largest values, their ties, and all from `floor` up."""

    depth: int
    floor: float = np.inf

    def lowest(self, values: Floats) -> float:
        """The lowest value within reach."""
        if self.depth >= len(values):
            return -np.inf
        at_depth = (
            np.partition(values, -self.depth)[-self.depth] if self.depth > 1 else values.max()
        )
        lowest = min(float(at_depth), self.floor)
        return lowest - NOISE * abs(lowest)


@dataclass(frozen=True)
class Rows:
    """Oriented values with their side columns. `recorded` holds further fields of `Top`.

    `codes` counts what looked like codes for "missing" among the values that were censored at a top
    code.
    """

    name: str
    values: Floats
    censored: Bools | None
    survey: Survey
    axis: Axis
    cap: float
    dropped: Dropped
    recorded: Mapping[str, Any] = field(default_factory=dict)
    partitions: Sequence[Partition] = field(default_factory=lambda: [whole_sample()])
    placement: Placement = field(default_factory=Placement)
    codes: Counter[float] = field(default_factory=Counter)
    blanks: Counter[str] = field(default_factory=Counter)  # rows dropped, by the option they lack
    bottom: float | None = None  # where an open bottom bracket is taken to start
    has_cell_means: bool = False
    n_rounded_short: int = 0  # values that miss their own top codes only by rounding

    @property
    def labels(self) -> list[Hashable]:
        return [label for partition in self.partitions for label in partition.labels]

    @property
    def terms(self) -> list[str]:
        return [partition.term for partition in self.partitions for _ in partition.labels]

    @property
    def levels(self) -> list[dict[str, Any]]:
        return [partition.levels(cell) for partition in self.partitions for cell in partition.cells]

    @property
    def _is_simple(self) -> bool:
        return self.survey.weights is None and self.survey.frequencies is None and not self.recorded

    def counts(self) -> list[Counts]:
        """The totals of each subsample."""
        if self.censored is None and self._is_simple:
            return [Counts(n) for p in self.partitions for n in p.sizes(len(self.values))]
        found = [self._count(slice(None) if rows is None else rows) for rows in self.members()]
        if (replicates := self.survey.replicates) is None:
            return found
        totals = np.vstack([partition.totals(replicates) for partition in self.partitions])
        return [replace(one, part_weights=own) for one, own in zip(found, totals, strict=True)]

    def zeros(self) -> list[float]:
        """For each subsample, the weight or number of the rows whose value is the origin."""
        is_zero, survey = self.values == self.axis.origin, self.survey
        masses = survey.frequencies if survey.weights is None else survey.weights
        own = is_zero if masses is None else is_zero * masses
        return [float((own if rows is None else own[rows]).sum()) for rows in self.members()]

    def tops(self, reaches: Sequence[Reach]) -> Iterator[Top]:
        """The top rows of each subsample."""
        return (top.ordered() for top in self.unordered_tops(reaches))

    def unordered_tops(self, reaches: Sequence[Reach]) -> Iterator[Top]:
        for rows, reach in zip(self.members(), reaches, strict=True):
            values = self.values if rows is None else self.values[rows]
            within = np.flatnonzero(values >= reach.lowest(values))
            yield self.top(rows, within)

    def pooled(self) -> "Rows":
        return replace(self, partitions=[whole_sample()])

    def bodies(
        self, centres: Sequence[float | None], cuts: Sequence[float]
    ) -> Iterator[Top | None]:
        return self.sorted_values([centre is not None for centre in centres])

    def sorted_values(self, wanted: Sequence[bool]) -> Iterator[Top | None]:
        """All rows of each subsample. Without side columns, a plain sort is much faster."""
        for rows, is_wanted in zip(self.members(), wanted, strict=True):
            if not is_wanted:
                yield None
                continue
            values = self.values if rows is None else self.values[rows]
            if self._is_simple and (self.censored is None or np.isfinite(self.cap)):
                top = Top(np.sort(values)[::-1], np.zeros(len(values), dtype=bool))
                top.censored[: top.count_at_or_above(self.cap)] = True
                yield top
            else:
                yield self.top(rows, np.arange(len(values))).ordered()

    def members(self) -> Iterator[Ints | None]:
        return (rows for partition in self.partitions for rows in partition.members())

    def _count(self, rows: Ints | slice) -> Counts:
        survey, values = self.survey, self.values[rows]
        censored = (
            np.zeros(0, int) if self.censored is None else np.flatnonzero(self.censored[rows])
        )
        lowest = float(values[censored].min(initial=np.inf))
        if survey.frequencies is not None:
            copies = survey.frequencies[rows]
            return Counts(round(copies.sum()), round(copies[censored].sum()), lowest)
        if survey.weights is None:
            return Counts(len(values), len(censored), lowest)
        strata, parts = None if survey.strata is None else survey.strata[rows], np.zeros(1)
        weights, design = survey.weights[rows], survey.design.in_domain(strata)
        if strata is not None and design.stratum_sizes is not None:
            parts = np.asarray(np.bincount(strata, weights, len(design.stratum_sizes)), float)
        squares = float(weights * design.inflation(strata) @ self._unit_weights(rows))
        return Counts(
            len(values), len(censored), lowest, float(weights.sum()), squares, parts, design
        )

    def top(self, rows: Ints | None, within: Ints) -> Top:
        """The positions `within` a subsample's `rows` (None for all), not yet in order."""
        chosen, survey = within if rows is None else rows[within], self.survey
        censored = np.zeros(len(chosen), bool) if self.censored is None else self.censored[chosen]
        units = chosen if survey.clusters is None else survey.clusters[chosen]
        columns = {
            "weights": survey.weights,
            "frequencies": survey.frequencies,
            "strata": survey.strata,
        }
        columns |= self.recorded
        fields: dict[str, Any] = {n: own[chosen] for n, own in columns.items() if own is not None}
        if survey.clusters is not None:
            fields["unit_weights"] = self._unit_weights(slice(None) if rows is None else rows)[
                within
            ]
        elif survey.weights is not None:
            fields["unit_weights"] = fields["weights"]
        if survey.replicates is not None:
            fields["replicates"] = survey.replicates[:, chosen].T
        return Top(self.values[chosen], censored, units, **fields)

    def _unit_weights(self, rows: Ints | slice) -> Floats:
        """For each of `rows`, the weight that its cluster has among them."""
        weights, clusters = self.survey.weights, self.survey.clusters
        assert weights is not None
        if clusters is None:
            return weights[rows]
        units = np.unique(clusters[rows], return_inverse=True)[1]
        return np.asarray(np.bincount(units, weights[rows])[units], dtype=float)
