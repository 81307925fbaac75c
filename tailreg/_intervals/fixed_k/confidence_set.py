"""The result of inverting a test."""

from dataclasses import dataclass

import numpy as np

from tailreg._core.math import Floats

DISCONNECTED = "the confidence set has gaps, and the interval spans all of its pieces"


@dataclass(frozen=True)
class ConfidenceSet:
    """The ends of a confidence set, and a note if it is anything but a plain interval."""

    lower: float
    upper: float
    note: str = ""

    @classmethod
    def where_nonnegative(cls, points: Floats, margins: Floats) -> "ConfidenceSet":
        """Where the piecewise linear curve through ascending `points` is at least zero."""
        inside = np.flatnonzero(margins >= 0)
        if not inside.size:
            return cls(np.nan, np.nan, "the confidence set is empty")

        def end(last_in: int, first_out: int) -> float:
            if not 0 <= first_out < len(points):
                return float(points[last_in])
            share = margins[last_in] / (margins[last_in] - margins[first_out])
            return float(points[last_in] + share * (points[first_out] - points[last_in]))

        first, last = int(inside[0]), int(inside[-1])
        note = "" if last - first + 1 == inside.size else DISCONNECTED
        return cls(end(first, first - 1), end(last, last + 1), note)
