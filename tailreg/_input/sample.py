"""A data set divided into subsamples, wherever its rows live, from which tails are drawn."""

import copy
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from tailreg._core.axis import Axis
from tailreg._core.checks import check_range
from tailreg._core.description import WHOLE_SAMPLE, Description, Dropped
from tailreg._core.errors import quietly
from tailreg._core.events import EventTail
from tailreg._core.math import Ints
from tailreg._core.tail import Tail
from tailreg._core.top import MOST_EXPANDED, Counts, Top
from tailreg._input.brackets import scaled_to_sample
from tailreg._input.labels import warn_of_twins
from tailreg._input.options import DataOptions, per_subsample
from tailreg._input.rows import Reach, Rows
from tailreg._input.strata import check_labels_differ
from tailreg._input.subtotals import warn_of_total_table
from tailreg._input.years import records_of, warn_of_records


class Source(Protocol):
    """Rows that can be reduced to counts and top values: in memory, or on Dask."""

    @property
    def name(self) -> str: ...
    @property
    def axis(self) -> Axis: ...
    @property
    def cap(self) -> float: ...
    @property
    def dropped(self) -> Dropped: ...
    @property
    def codes(self) -> Counter[float]: ...
    @property
    def n_rounded_short(self) -> int: ...
    @property
    def labels(self) -> list[Hashable]: ...
    @property
    def terms(self) -> list[str]: ...
    @property
    def levels(self) -> list[dict[str, Any]]: ...
    def counts(self) -> list[Counts]: ...
    def zeros(self) -> list[float]: ...
    def tops(self, reaches: Sequence[Reach]) -> Iterator[Top]: ...
    def pooled(self) -> "Source": ...
    def bodies(
        self, centres: Sequence[float | None], cuts: Sequence[float]
    ) -> Iterator[Top | None]: ...


class Sample:
    """The subsamples, in the order of the results, with their sizes."""

    def __init__(self, source: Source, options: DataOptions, formula: str | None = None) -> None:
        self._source, self._options, self.codes = source, options, source.codes
        self.labels, self.terms, self.counts = source.labels, source.terms, source.counts()
        self.levels, self.n_rounded_short = source.levels, source.n_rounded_short
        if not any(counts.rows for counts in self.counts):
            dropped = source.dropped
            raise ValueError(
                f"No rows of {source.name!r} are left: {dropped.outside_subset} are outside "
                f"subset, {dropped.missing + dropped.undefined} have a missing value and "
                f"{dropped.zero_weight} have zero weight. Check the data, subset and subsamples."
            )
        self.found_units: tuple[float, ...] | None = None
        check_labels_differ(self.labels)
        for name in dict.fromkeys(name for own in self.levels for name in own):
            warn_of_twins(repr(name), (own.get(name) for own in self.levels))
        if self.terms[0] == "groups" and not self.levels[0]:
            warn_of_twins("groups", self.labels)
        unobserved = per_subsample("n_unobserved", options.n_unobserved, self.labels)
        self.n_unobserved = [unobserved.get(label, 0) for label in self.labels]
        if (most := max(self.n_unobserved)) > MOST_EXPANDED:
            raise ValueError(
                f"n_unobserved={most:,} exceeds the limit of {MOST_EXPANDED:,}: instead add one "
                "row at the top code, give their number in counts, and declare the top code with "
                "censor_at."
            )
        nobs, features = per_subsample("nobs", options.nobs, self.labels), options.features
        self._factors: list[float] = []  # for counts that are shares of nobs
        if "bracket_end" in features and (scaled := scaled_to_sample(self.rows(""), options, nobs)):
            (self._factors, self.counts), features = scaled, features - {"nobs"}
        if "bracket_end" in features:
            warn_of_total_table(self.rows(""))
        self.nobs = self._full_sizes(nobs)
        self.description = Description(
            endog_names=source.name,
            formula=formula,
            axis=source.axis,
            support=check_range("support", options.support),
            cap=source.cap,
            rounding=options.units,
            finds_rounding=options.finds_rounding,
            features=features,
            column_names={role: c for role, c in options.columns.items() if isinstance(c, str)},
            dropped=source.dropped,
            bottom=source.bottom if isinstance(source, Rows) else None,
            gap=options.gap,
            has_years=options.years is not None or "time" in features,
        )
        dated = self.rows("time") if "time" in features else None
        self.records = records_of(self.labels, dated, options.years)
        warn_of_records(dict(zip(self.labels, self.records, strict=False)))

    @cached_property
    def nonzero_shares(self) -> list[float]:
        """The share of each subsample that is left without its zeros, such as non-smokers.

        It is 1 in a left tail, where zeros may be the most extreme values.
        """
        if self.description.axis.sign < 0:
            return [1.0] * len(self.labels)
        sizes = zip(self._source.zeros(), self.counts, self.nobs, strict=True)
        return [1 - zeros / (counts.weight or n or 1) for zeros, counts, n in sizes]

    def tails(self, reaches: Sequence[Reach]) -> Iterator[Tail]:
        """Each subsample's tail, as far down as its reach."""
        if self.description.features & {"truncate_at", "decluster"}:  # these take every row
            reaches = [Reach(1, -np.inf)] * len(reaches)
        elif self.description.has_own_caps and isinstance(self._source, Rows):
            # The exceedance rate must allow for every row censored short of the threshold.
            reaches = [
                Reach(reach.depth, min(reach.floor, counts.lowest_censored))
                for reach, counts in zip(reaches, self.counts, strict=True)
            ]
        return self._as_tails(self._source.tops(reaches))

    def complete_tails(self, purpose: str) -> Iterator[Tail]:
        """Each subsample whole, in order."""
        remedy = "fit with k as a number, fraction, threshold or 'sqrt', or pass a pandas frame"
        tops = self.rows(purpose, remedy).sorted_values([True] * len(self.labels))
        return self._as_tails(top.expanded() for top in tops if top is not None)

    def bodies(
        self, centres: Sequence[float | None], cuts: Sequence[float]
    ) -> Iterator[Tail | None]:
        """Each subsample whole, if it has a centre. Dask gives it in bins, finest at the centre."""
        tops = self._source.bodies(centres, cuts)
        return (None if top is None else self._as_tail(i, top) for i, top in enumerate(tops))

    @property
    def is_in_memory(self) -> bool:
        return isinstance(self._source, Rows)

    def rows(self, purpose: str, remedy: str = "pass a pandas frame") -> Rows:
        if not isinstance(self._source, Rows):
            raise ValueError(
                f"{purpose} needs the whole sample in memory, which is never gathered from a Dask "
                f"frame: {remedy}."
            )
        return self._source

    @property
    def has_cell_means(self) -> bool:
        return isinstance(self._source, Rows) and self._source.has_cell_means

    def censored_at(self, cap: float) -> "Sample":
        """The same rows under a less extreme top code, which is oriented."""
        rows, lowered = self.rows("Lowering the top code"), copy.copy(self)
        values, censored = np.minimum(rows.values, cap), rows.values >= cap
        lowered._source = replace(rows, values=values, censored=censored, cap=cap)
        lowered.counts, lowered.description = (
            lowered._source.counts(),
            replace(self.description, cap=cap),
        )
        return lowered

    def pooled(self) -> "Sample":
        """All rows in use as one sample. It leaves out the values that the data lack."""
        if self.labels == [WHOLE_SAMPLE]:
            return self
        options = replace(self._options, nobs=None, n_unobserved=0, years=None)
        with quietly():  # the subsamples have given their warnings
            return Sample(self._source.pooled(), options, self.description.formula)

    @property
    def is_dated(self) -> bool:
        return isinstance(self._source, Rows) and self._source.placement.dates is not None

    def times(self) -> Iterator[tuple[Ints, Ints]]:
        """For each subsample, the dates of all rows by position, and those of its own."""
        assert isinstance(self._source, Rows)
        given = self._source.recorded.get("times")
        times = self._source.placement.times() if given is None else given
        return ((times, times if rows is None else times[rows]) for rows in self._source.members())

    def _full_sizes(self, given: dict[Hashable, int]) -> list[int]:
        sizes = []
        for label, counts, absent in zip(self.labels, self.counts, self.n_unobserved, strict=True):
            known = counts.rows + absent
            if given.get(label, known) < known:
                raise ValueError(
                    f"nobs={given[label]} is below the {known} values of {label!r}: "
                    "give the size of the full sample that they came from."
                )
            sizes.append(given.get(label, known))
        return sizes

    def _as_tails(self, tops: Iterator[Top]) -> Iterator[Tail]:
        return (self._as_tail(i, top) for i, top in enumerate(tops))

    def _as_tail(self, i: int, top: Top) -> Tail:
        data, absent = self.description, self.n_unobserved[i]
        cap = data.cap
        if self._factors:
            top = replace(top, frequencies=top.masses * self._factors[i])
        if absent and len(top):
            cap, ones = float(top.values[0]), np.ones(absent)
            units = None if top.sampling_units is None else -1 - np.arange(absent)
            weights, copies = (
                None if own is None else ones for own in (top.weights, top.frequencies)
            )
            top = Top.joined([Top(cap * ones, ones > 0, units, weights, frequencies=copies), top])
        caps_are_fixed = "censored" not in data.features
        known = top, self.counts[i], self.nobs[i], absent, data.axis, cap, caps_are_fixed
        return (
            EventTail(*known, gap=data.gap, years=self.records[i].years)
            if data.gap
            else Tail(*known)
        )
