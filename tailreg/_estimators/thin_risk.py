"""The event that a truncated sample may have missed, where few rows were at risk.

A product-limit estimate gets no variance from a risk set with no event. But if none of r rows
leaves, the chance of staying may still be as low as (alpha/2)^(1/r), by the exact binomial bound.
So the lower end of a probability allows for one more event in the smallest risk set, much as Fay,
Brittain and Proschan's (2013) does at the end of follow-up.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from tailreg._core.product_limit import ProductLimit

# With this many at risk, one more event adds little to the usual standard error.
_MANY = 30
# A short stretch cannot hide much: its hazard is taken as at most this many times that of the
# equally long stretch that follows it. Otherwise the first of many truncation points would count.
_STEEPEST = 10
_LEAST_MARGIN = 0.1


class ThinRisk(NamedTuple):
    """Only some `rows` were at risk short of `entry`, which may hide a hazard of `margin`."""

    rows: int
    entry: float
    margin: float

    def lowered(self, estimate: Any, lower: Any) -> Any:
        """The lower end for a result that is proportional to the chance of staying."""
        with np.errstate(all="ignore"):
            found = estimate * np.exp(-np.hypot(np.log(np.divide(estimate, lower)), self.margin))
        return np.fmin(lower, found)


def thinnest(whole: ProductLimit, point: float, alpha: float) -> ThinRisk | None:
    """Among the risk sets short of `point` that later rows go on to join."""
    top = whole.top
    starts = np.asarray(top.truncation_points)
    least, *_ = entries = np.unique(starts)
    if point <= least or not len(entries := entries[1 : entries.searchsorted(point) + 1]):
        return None
    ends, order = np.minimum(entries, point), np.argsort(starts)
    entered, left = starts[order].searchsorted(ends), top.values[::-1].searchsorted(ends)
    weight, squares = (
        np.append(0, own[order].cumsum())[entered] - np.append(0, own[::-1].cumsum())[left]
        for own in (top.masses, top.masses * (1 if top.weights is None else top.weights))
    )
    with np.errstate(all="ignore"):
        at_risk = np.where(entered > left, weight**2 / squares, 0)  # Kish's effective number
        following = np.log(whole.passing(entries) / whole.passing(entries + ends - least))
        margins = np.fmin(-math.log(alpha / 2) / at_risk, _STEEPEST * following)
    i = int(np.argmax(margins := np.where(at_risk < _MANY, margins, 0)))
    if margins[i] < _LEAST_MARGIN:
        return None
    return ThinRisk(round(at_risk[i]), float(entries[i]), float(margins[i]))
