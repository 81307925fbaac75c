"""Signs that the exceedances of a dated series cluster into events, which the fit ignores."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import pdtrc

from tailreg._analysis.cautions.caution import WHERE, Caution, Finding, Fitted, worst
from tailreg._core.events import YEAR, Record
from tailreg._core.math import Ints
from tailreg._input.sample import Sample
from tailreg._input.times import as_text

# The gap is a tenth of the mean time between exceedances, so independent ones are rarely joined.
_GAP = 0.1
# A season that holds every exceedance in a third of the year gives about 0.82, and is harmless.
_MOST_EVENTS = 0.8
_FALSE_ALARMS = 0.001


class _Events(NamedTuple):
    """The number of events `found` with this gap, and that `expected` under independence."""

    exceedances: int
    gap: float
    found: int
    expected: float

    @staticmethod
    def of(in_tail: Ints, everyone: Ints, record: Record) -> "_Events":
        size = len(in_tail)
        gap = max(_GAP * record.years * YEAR / size, record.step or 0)
        times, rows = np.unique(everyone, return_counts=True)
        before = np.cumsum(rows) - rows
        in_gap, below = before - before[times.searchsorted(times - gap)], 1 - size / len(everyone)
        # An event starts at a time that has an exceedance, if the gap before it has none.
        expected = float((1 - below**rows) @ below**in_gap)
        return _Events(size, gap, 1 + int((np.diff(np.sort(in_tail)) > int(gap)).sum()), expected)

    def finding(self) -> Finding | None:
        joined, by_luck = self.exceedances - self.found, max(self.exceedances - self.expected, 0)
        if self.found >= _MOST_EVENTS * self.expected or pdtrc(joined - 1, by_luck) > _FALSE_ALARMS:
            return None
        return Finding(
            self.expected / self.found,
            "Exceedances cluster in time, so return levels count each exceedance as a separate "
            "event, and intervals may be too short",
            f"Exceedances cluster in time {WHERE}: the {self.exceedances:,} of them make "
            f"{self.found:,} events, where independent ones would make about "
            f"{self.expected:,.0f}. Return levels then count each exceedance as a separate event, "
            "and intervals may be too short. Give the model the longest time between two "
            f"exceedances of one event, as in decluster={as_text(self.gap)}. For a quantile "
            "of all rows, such as a value at risk, leave out time, and make each year a cluster.",
        )


def clustered_exceedances(fitted: Sequence[Fitted], sample: Sample) -> Caution | None:
    if sample.description.features & {"time", "decluster"} != {"time"}:
        return None
    in_tail = {one.label: one.peaks.top.times for one in fitted}
    each = zip(sample.labels, sample.records, sample.times(), strict=True)
    return worst(
        {
            label: _Events.of(own, everyone, record).finding()
            for label, record, (_, everyone) in each
            if (own := in_tail.get(label)) is not None
        }
    )
