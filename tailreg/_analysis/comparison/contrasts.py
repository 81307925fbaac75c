"""Differences and ratios in any result, from the subsamples' own estimates and intervals.

The margins of error on the sides that matter are added in quadrature, with their correlations
(Zou and Donner's method of variance estimates recovery). Positive results are compared in logs, so
a difference and a ratio have one p-value.
"""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from tailreg._analysis.comparison.errors import (
    Errors,
    Margins,
    weighted_by_inverse,
)
from tailreg._analysis.comparison.joint import Joint
from tailreg._analysis.comparison.sets import Compared
from tailreg._analysis.fit import Fit
from tailreg._core.math import normal_pvalue
from tailreg._intervals.interval import joined

_LOWER, _UPPER = 0, 1
_SAME_ROWS = "this subsample and its reference rest on the same rows"
_INFINITE = "an infinite estimate cannot be compared"
POOLED = "the estimates are pooled, which shrinks their differences"
_NO_RATIO = "a ratio needs two positive estimates: leave out ratio=True"


@dataclass(frozen=True)
class Contrast:
    """One subsample against its reference, with the test that all of its set are equal."""

    subsample: Hashable
    term: str
    reference: Hashable
    estimate: float
    std_error: float
    lower: float
    upper: float
    pvalue: float
    joint_chi2: float
    joint_df: float
    joint_pvalue: float
    note: str = ""


def contrasts(fit: Fit, errors: Errors, sets: Sequence[Compared], *, ratio: bool) -> list[Contrast]:
    rows = []
    for one in sets:
        pairs = [(i, one.base) for i in one.others]
        correlations = errors.overlap.of_pairs(pairs) if errors.overlap else np.zeros(len(pairs))
        found = [
            _pair(errors, *pair, r, ratio)
            for pair, r in zip(pairs, correlations.tolist(), strict=True)
        ]
        joint = _joint(errors, one.members)
        for i, (estimate, lower, upper, z, why) in zip(one.others, found, strict=True):
            is_whole_test = sorted(one.members) == sorted([i, one.base])
            test = Joint(z * z, 1, normal_pvalue(z)) if is_whole_test else joint
            own, base = fit.outcomes[i], fit.outcomes[one.base]
            of_base = errors.intervals[one.base].note
            said = [f"in the reference, {x}" for x in of_base.split("; ") if x]
            note = joined(why, POOLED * bool(fit.settings.pool), errors.intervals[i].note, *said)
            numbers = (
                estimate,
                (upper - lower) / 2 / errors.critical,
                lower,
                upper,
                normal_pvalue(z),
            )
            rows.append(Contrast(own.label, own.term, base.label, *numbers, *test, note))
    return rows


def _pair(
    errors: Errors, i: int, base: int, correlation: float, ratio: bool
) -> tuple[float, float, float, float, str]:
    """The estimate, its ends, its normal score, and the reason for any that is missing."""
    one, other = errors.ends[0, [i, base]].tolist()
    if ratio and (one <= 0 or other <= 0):
        return np.nan, np.nan, np.nan, np.nan, _NO_RATIO
    if math.isinf(one) or math.isinf(other):
        return np.nan, np.nan, np.nan, np.nan, _INFINITE
    estimate = one / other if ratio else one - other
    in_logs = ratio or bool(errors.is_positive[[i, base]].all())
    margins = errors.in_logs if in_logs else errors.linear
    gap = float(margins.centre[i] - margins.centre[base])
    alike = errors.hidden_correlation([i, base])
    alike += (1 - alike) * max(correlation, 0)  # shared rows hide the same values
    below, above = (_margin(margins, *pair, correlation, alike) for pair in ((i, base), (base, i)))
    if correlation > 1 - 1e-10 or not below + above > 0:
        return estimate, np.nan, np.nan, np.nan, _SAME_ROWS * bool(correlation > 1 - 1e-10)
    z = errors.critical * gap / max(below if gap > 0 else above, 1e-300)
    if ratio:
        return estimate, _exp(gap - below), _exp(gap + above), z, ""
    if not in_logs:
        lower, upper = errors.ends[1:, [i, base]].tolist()
        is_open = np.isinf([lower[0] - upper[1], upper[0] - lower[1]])
        ends = np.where(is_open, [-np.inf, np.inf], [gap - below, gap + above])
        return estimate, float(ends[0]), float(ends[1]), z, ""
    least = -_greatest_difference(margins, base, i, below)
    return estimate, least, _greatest_difference(margins, i, base, above), z, ""


def _margin(margins: Margins, i: int, j: int, correlation: float, alike: float) -> float:
    """How far below its estimate i minus j may lie. `alike` correlates the hidden parts."""
    first, second = margins.sampling[_LOWER, i], margins.sampling[_UPPER, j]
    variance = first**2 + second**2 - 2 * correlation * first * second
    own, other = margins.hidden[:, i], margins.hidden[:, j]
    variance += (1 - alike) * (own[_LOWER] ** 2 + other[_UPPER] ** 2)
    together = max(own[_LOWER] - other[_LOWER], other[_UPPER] - own[_UPPER], 0)
    return math.sqrt(max(variance + alike * together**2, 0))


def _greatest_difference(logs: Margins, i: int, j: int, margin: float) -> float:
    """The difference i minus j where their log ratio is larger by `margin`.

    Each gives way by its share of the variance. An error that moves both alike scales the
    difference, and is added in the log of that, so that the end keeps its sign.
    """
    whole = logs.whole[:, [i, j]]
    share = whole[_UPPER, 0] ** 2 / (whole[_UPPER, 0] ** 2 + whole[_LOWER, 1] ** 2 + 1e-300)
    one, other = logs.centre[[i, j]].tolist()
    end = _exp(one + share * margin) - _exp(other - (1 - share) * margin)
    estimate = math.exp(one) - math.exp(other)
    if not 0 < estimate * end < np.inf:
        return end
    common = float(whole[_UPPER if estimate > 0 else _LOWER].min())
    return estimate * _exp(math.copysign(math.hypot(math.log(end / estimate), common), estimate))


def _joint(errors: Errors, members: Sequence[int]) -> Joint:
    """Wald's test, with each margin taken on the side towards the others."""
    members = [
        i for i in members if np.isfinite(errors.ends[0, i] + errors.linear.whole[:, i].sum())
    ]
    if len(members) < 2:
        return Joint()
    margins = errors.in_logs if errors.is_positive[members].all() else errors.linear
    centres = margins.centre[members]
    middle = np.average(centres, weights=1 / (margins.whole[:, members].mean(axis=0) ** 2 + 1e-300))
    side = np.where(centres > middle, _LOWER, _UPPER)
    sampling, hidden = (
        x[side, members] / errors.critical for x in (margins.sampling, margins.hidden)
    )
    alike = errors.hidden_correlation(members)
    common = math.sqrt(alike) * margins.hidden[:, members].mean(0) / errors.critical
    own = sampling**2 + (1 - alike) * hidden**2 + 1e-200
    shared, freedom = errors.correlations(members), len(members) - 1
    if shared is not None:
        freedom = int((np.linalg.eigvalsh(shared + np.eye(len(members))) > 1e-3).sum()) - 1
        shared = shared * np.outer(sampling, sampling)
    columns = np.column_stack([np.ones(len(members)), centres - middle])
    (ones, cross), (_, squares) = columns.T @ weighted_by_inverse(columns, own, common, shared)
    statistic = max(float(squares - cross**2 / ones), 0.0)
    return Joint(statistic, freedom, float(chdtrc(freedom, statistic))) if freedom else Joint()


def _exp(x: float) -> float:
    return np.inf if x > 700 else math.exp(x)
