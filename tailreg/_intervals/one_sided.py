"""Intervals and tests for xi with two sides or one (Haeusler and Segers, Remark 2.1).

The side is 0 for both, 1 if the alternative is a larger xi, and -1 if it is a smaller one.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tailreg._core.errors import SubsampleError
from tailreg._core.estimate import Estimate, Settings
from tailreg._intervals.interval import Answers, Interval, IntervalMethod

Estimates = Sequence[Estimate]


def intervals(
    method: IntervalMethod, estimates: Estimates, alpha: float, side: int, settings: Settings
) -> Answers:
    """One side is the interval at level 2 alpha, without its end towards the alternative."""
    assert method.index is not None
    if not side:
        return method.index(estimates, alpha, settings)
    if method.bound:
        return method.bound(estimates, alpha, side, settings)
    opened: dict[str, Any] = {"upper" if side > 0 else "lower": side * np.inf}
    return [
        one if isinstance(one, SubsampleError) or np.isnan(one.lower) else replace(one, **opened)
        for one in method.index(estimates, 2 * alpha, settings)
    ]


def pvalues(
    method: IntervalMethod, estimates: Estimates, value: float, side: int, settings: Settings
) -> Answers:
    assert method.pvalue is not None
    if side and method.one_sided_pvalue:
        return method.one_sided_pvalue(estimates, value, side, settings)
    two_sided = method.pvalue(estimates, value, settings)
    return all_halved(two_sided, estimates, value, side) if side else two_sided


def all_halved(two_sided: Answers, estimates: Estimates, value: float, side: int) -> Answers:
    return [
        found if isinstance(found, SubsampleError) else halved(found, side * (estimate.xi - value))
        for estimate, found in zip(estimates, two_sided, strict=True)
    ]


def halved(two_sided: Interval, evidence: float) -> Interval:
    """`evidence` is positive if the data lie on the side of the alternative."""
    half = two_sided.estimate / 2
    return replace(two_sided, estimate=half if evidence > 0 else 1 - half)
