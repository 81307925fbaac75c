"""The expected payment of an insurance layer, for each claim or for a year."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from tailreg._analysis.questions import Question, Subject
from tailreg._analysis.return_levels import check_per_year
from tailreg._core.by_subsample import BySubsample, for_label
from tailreg._core.checks import check_number, is_number, several
from tailreg._core.description import Description
from tailreg._core.errors import SubsampleError
from tailreg._estimators.body import Body
from tailreg._intervals.interval import Interval
from tailreg._intervals.targets.layer import MixedLayer, TailLayer, from_sample
from tailreg._intervals.targets.target import Target


@dataclass(frozen=True)
class Layer(Question):
    """`level` is the attachment and the limit, which is the layer's width."""

    kind, name = "derived", "layer"
    level: tuple[float, float]
    per_year: BySubsample | None = field(default=None, hash=False)

    @staticmethod
    def each(given: list[Any], per_year: Any = None) -> list["Layer"]:
        """From one pair (attachment, limit), or a list of them."""
        pairs = [given] if given and not any(map(np.iterable, given)) else list(map(several, given))
        if any(len(pair) != 2 for pair in pairs):
            raise ValueError(
                f"layers={given!r}: give a pair (attachment, limit), or a list of such pairs."
            )
        levels = [(check_number("attachment", start), _checked(limit)) for start, limit in pairs]
        per_year = check_per_year(per_year)
        return [Layer(level, per_year) for level in dict.fromkeys(levels)]

    @staticmethod
    def paired(attachment: Any, limit: Any, per_year: Any) -> list["Layer"]:
        """From two lists of one length, of which either may be a single number."""
        starts, limits = several(attachment), several(limit)
        if len(starts) != len(limits) and 1 not in (len(starts), len(limits)):
            raise ValueError(
                f"attachment has {len(starts)} values and limit has {len(limits)}: give one limit "
                "for all, or one for each attachment."
            )
        if len(starts) != len(limits):
            starts, limits = starts * len(limits), limits * len(starts)
        return Layer.each(list(zip(starts, limits, strict=True)), per_year)

    def check(self, data: Description) -> None:
        if "decluster" in data.features:
            raise ValueError(
                "layer does not support decluster, since a layer pays on every claim and not on "
                "the peak of an event: leave decluster out, or give a row for each event's total."
            )
        if data.axis.sign * self.level[0] >= data.far_end:
            raise ValueError(
                f"attachment={self.level[0]:g} is at or beyond the end of support={data.support}, "
                "so the layer pays nothing: give a less extreme attachment."
            )

    @property
    def points(self) -> list[float]:
        attachment, limit = self.level  # the layer of a left tail ends below its attachment
        return [x for x in (attachment - limit, attachment, attachment + limit) if np.isfinite(x)]

    def needs_body(self, subject: Subject) -> bool:
        peaks, start = subject.estimate.peaks, self._ends(subject)[0]
        return bool(start < peaks.threshold - peaks.axis.slack(peaks.threshold))

    def target(self, subject: Subject) -> Target:
        return TailLayer(subject.estimate, *self._ends(subject))

    def with_body(self, subject: Subject, body: Body, alpha: float) -> Target | Interval:
        start, end = self._ends(subject)
        if start < body.values[-1] and body.running[-1] < 1 - 1e-9:
            raise self._short_of("the values in the data", body.values[-1], subject)
        if end <= subject.estimate.peaks.threshold:
            return from_sample(body, start, end, alpha)
        return MixedLayer(subject.estimate, body, start, end)

    def for_user(self, interval: Interval, data: Description, label: Hashable) -> Interval:
        """A payment is positive in either tail."""
        claims = 1 if self.per_year is None else for_label("per_year", self.per_year, label)
        ends = ("estimate", "lower", "upper")
        return replace(interval, **{end: claims * getattr(interval, end) for end in ends})

    def _ends(self, subject: Subject) -> tuple[float, float]:
        start = subject.sign * self.level[0]
        return start, min(start + self.level[1], subject.fit.data.far_end)

    def _short_of(self, what: str, least: float, subject: Subject) -> SubsampleError:
        return SubsampleError(
            f"attachment={self.level[0]:.10g} is short of {what}, which start at "
            f"{subject.fit.data.axis.show(least)}: use a more extreme attachment"
        )


def _checked(limit: Any) -> float:
    if is_number(limit) and limit > 0:
        return float(limit)
    raise ValueError(
        f"limit={limit!r}: give the most that the layer pays on one claim, as a number above 0, "
        "or float('inf') for no limit."
    )
