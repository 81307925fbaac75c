"""A time series whose exceedances come in events, such as floods that last for days.

This is runs declustering (Coles, 2001, section 5.3): exceedances that are at most a gap apart are
one event, and only its peak is fitted. Times are in microseconds.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tailreg._core.errors import SubsampleError
from tailreg._core.math import Floats, Ints
from tailreg._core.peaks import Peaks
from tailreg._core.tail import Tail
from tailreg._core.top import Top

DAY = 86_400_000_000
YEAR = 365.25 * DAY
# A series with no year this complete may be a selection of days, such as the wet ones.
LEAST_COVERED = 2 / 3


class Doubt(NamedTuple):
    """A `fact` about a record, and the `years` that it was observed `when` something else holds."""

    fact: str
    years: float
    when: str


@dataclass(frozen=True)
class Record:
    """The number of `years` that a subsample was observed, and its `step` if that is regular.

    `span` is the time in years from the first row to the last. `fullest` is the share of its best
    covered year that was observed. `shares_times` is True for several regular series with the same
    dates, such as those of several stations. `n_exceedances` counts the rows that the fitted events
    are made of. `lone` holds the times of rows that stand far apart from the rest of a series.
    `is_given` is True if the user gave the years.
    """

    years: float
    span: float
    step: float | None = None
    fullest: float = 1.0
    shares_times: bool = False
    n_exceedances: int | None = None
    doubt: Doubt | None = None
    lone: tuple[int, ...] = ()
    is_given: bool = False


@dataclass(frozen=True, kw_only=True)
class EventTail(Tail):
    """All rows of a series. Any threshold gives the peaks of its events, so k counts events."""

    gap: int
    years: float

    @property
    def default_k(self) -> int:
        """2 sqrt(n) for the n gaps that fit in the record, however often it was sampled.

        As the threshold falls, events merge and their number stops growing. Limiting k to half of
        the greatest number of events keeps the threshold well above that point.
        """
        periods = min(self.years * YEAR / self.gap, self.nobs)
        return max(min(int(2 * math.sqrt(periods)), int(self._n_events.max()) // 2), 1)

    def largest(self, k: int) -> Peaks:
        """The threshold is the highest value that would add an event to the first k."""
        if k >= (most := int(self._n_events.max())):
            raise SubsampleError(
                f"k={k} is too large, since no threshold gives more than {max(most - 1, 0)} "
                "events: give a smaller k, a threshold, or a shorter gap as decluster"
            )
        return self.above(float(self.top.values[np.argmax(self._n_events > k)]))

    def above(self, threshold: float) -> Peaks:
        return self._of_events(super().above(threshold))

    def down_to(self, threshold: float) -> Peaks:
        return self._of_events(super().down_to(threshold))

    def n_exceedances(self, peaks: Peaks) -> int:
        """How many rows the events of a fit are made of."""
        if peaks.top.values[-1] > peaks.threshold:
            return self.top.count_above(peaks.threshold)
        return self.top.count_at_or_above(peaks.threshold)

    def _of_events(self, rows: Peaks) -> Peaks:
        top = event_peaks(rows.top, self.gap)
        kept = len(top) / max(len(rows.top), 1)
        rate = rows.rate * kept
        return replace(rows, top=top, share=rows.share * kept, rate=rate, reach=rate)

    @property
    def shares(self) -> Floats:
        """The events beyond each row, as a share of the rows. It never falls as they merge."""
        return np.maximum.accumulate(np.append(0, self._all_events)) / self.nobs

    @cached_property
    def _n_events(self) -> Ints:
        """Without the censored events, which k does not count."""
        on_top = int(self.top.censored.argmin())
        return np.asarray(self._all_events - (self._all_events[on_top - 1] if on_top else 0))

    @cached_property
    def _all_events(self) -> Ints:
        """At each row of `top`, the events among the rows down to it and its ties."""
        values, size = self.top.values, len(self.top)
        ranks = np.argsort(np.asarray(self.top.times), kind="stable")
        earlier = _least_in_gap(ranks, np.asarray(self.top.times)[ranks], self.gap)
        # A row starts an event from when the threshold reaches it until it reaches an earlier one.
        starts = earlier > ranks
        gained, lost = (np.bincount(at[starts], minlength=size + 1) for at in (ranks, earlier))
        return np.cumsum(gained - lost)[size - 1 - values[::-1].searchsorted(values)]


def event_peaks(exceedances: Top, gap: int) -> Top:
    """The highest row of each event. It is censored if any row of the event is."""
    times = np.asarray(exceedances.times)
    order = np.argsort(times, kind="stable")
    event = np.empty(len(order), int)
    event[order] = np.cumsum(np.diff(times[order], prepend=times[order[:1]]) > gap)
    highest = np.unique(event, return_index=True)[1]
    censored = np.bincount(event, exceedances.censored) > 0
    return replace(exceedances[highest], censored=censored)[np.argsort(highest)].ordered()


def _least_in_gap(ranks: Ints, times: Ints, gap: int) -> Ints:
    """The least rank among the earlier rows within `gap` of each, or len(ranks) if there is none.

    Each range of rows is covered by two runs whose length is a power of two, so a long gap costs
    little.
    """
    ends = np.arange(len(ranks))
    starts = times.searchsorted(times - gap)
    least, of_run, length = np.full(len(ranks), len(ranks)), ranks, 1
    while len(own := np.flatnonzero(ends - starts >= length)):
        least[own] = np.minimum(of_run[starts[own]], of_run[own - length])
        of_run, length = np.minimum(of_run[:-length], of_run[length:]), 2 * length
    return least
