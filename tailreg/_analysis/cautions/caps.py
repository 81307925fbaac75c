"""Checks for undeclared top codes, codes for missing values, and gaps in the data."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import pdtrc

from tailreg._analysis.cautions.caution import WHERE, Caution, Finding, Fitted, in_each_subsample
from tailreg._analysis.cautions.top_codes import find_misrecording
from tailreg._core.codes import looks_like_code
from tailreg._core.tail import Tail
from tailreg._input.sample import Sample

_DROP_IT = "If it stands for a missing value, replace it by NaN"


class Pile(NamedTuple):
    """The copies of a tail's most extreme value.

    `is_apart` says that no other value comes near them. Values do come near a true top code.
    """

    copies: int
    tail: Tail
    is_apart: bool
    is_heavy: bool

    @staticmethod
    def of(tail: Tail) -> "Pile | None":
        top = tail.top[tail.n_unobserved :] if tail.n_unobserved else tail.top
        values = top.values
        if top.ends is not None or top.size < 3:
            return None
        if top.frequencies is None and values[0] != values[2] and not looks_like_code(values[0]):
            return None
        values, runs = top.tally()
        if len(runs) == 1:
            return Pile(top.size, tail, abs(values[0]) > 1e6 and looks_like_code(values[0]), True)
        is_apart = values[0] - values[1] > max(np.ptp(values[1:12]), abs(values[1]) / 4)
        return Pile(round(runs[0]), tail, is_apart, runs[0] >= max(min(runs[1] + 1, 10), 3))

    @property
    def value(self) -> str:
        return self.tail.axis.show(self.tail.top.values[0])

    @property
    def is_code(self) -> bool:
        value = self.tail.top.values[0]
        return self.is_apart and looks_like_code(value) and (self.copies > 1 or abs(value) > 1e4)

    @property
    def extreme(self) -> str:
        return "maximum" if self.tail.axis.sign > 0 else "minimum"

    @property
    def advice(self) -> str:
        if self.is_code:
            return f'That looks like a code for "missing". {_DROP_IT}'
        if not self.is_apart:
            return (
                f"If that is a top code or another censoring point, declare censor_at={self.value}"
            )
        return (
            f"No other value comes near it. {_DROP_IT}. If it stands for all the values beyond a "
            "top code, give that top code as censor_at"
        )


def blame_pile(tail: Tail) -> str | None:
    """Why a fit failed, if the values are misrecorded, or are mostly copies of the most extreme."""
    if found := find_misrecording(tail):
        return found.warning.replace(f" {WHERE}", "").rstrip(".")
    pile = None if tail.counts.censored else Pile.of(tail)
    if pile is None or not tail.top.size - 5 <= pile.copies < tail.counts.rows or pile.copies < 5:
        return None
    return f"{pile.copies:,} values sit at the {pile.extreme}, {pile.value}. {pile.advice}"


def _is_usual_heap(pile: Pile, one: Fitted) -> bool:
    """Whether the fitted rounding gives this many copies at least once in a hundred samples."""
    expected = one.peaks.size * (one.shares or {}).get(pile.tail.top.values[0], 0.0)
    return bool(pdtrc(pile.copies - 1, expected) > 0.01)


@in_each_subsample
def pile_at_extreme(one: Fitted, sample: Sample) -> Finding | None:
    is_declared = one.tail.counts.censored > 0  # a pile is then expected, unless it is a code
    if is_declared and not looks_like_code(one.tail.top.values[0]):
        return None
    if not (pile := Pile.of(one.tail)) or not (pile.is_code or (pile.is_heavy and not is_declared)):
        return None
    if sample.description.is_censored and not pile.is_code and _is_usual_heap(pile, one):
        return None
    harm = "" if pile.is_apart else ": ignoring the censoring makes the tail look too thin"
    return Finding(
        (pile.is_code, pile.copies),
        f"Values pile up at the {pile.extreme}, which may be a censoring point or a code for "
        "missing values, but the fit treats them as exact",
        f"{pile.copies} values sit at the {pile.extreme}, {pile.value}, {WHERE}. "
        f"{pile.advice}{harm}.",
    )


def missing_code(fitted: Sequence[Fitted], sample: Sample) -> Caution | None:
    """A declared top code would hide a code for "missing", by treating it as a large value."""
    if not sample.codes:
        return None
    value, count = sample.codes.most_common(1)[0]
    shown = sample.description.axis.show(value)
    return Caution(
        [one.label for one in fitted if one.tail.counts.censored],
        f'Some censored rows hold {shown}, which may be a code for "missing"',
        f'{count:,} rows hold {shown}, which looks like a code for "missing", and they count as '
        f"censored. {_DROP_IT}. If it marks top-coded values, replace it by the top code.",
    )


def rounded_short_of_caps(fitted: Sequence[Fitted], sample: Sample) -> Caution | None:
    """Deflated values are often saved with fewer digits than their deflated top codes."""
    if not sample.n_rounded_short:
        return None
    return Caution(
        [one.label for one in fitted],
        "Some values miss their own censoring point only by rounding, and count as exact",
        f"{sample.n_rounded_short:,} values miss their own censor_at by less than their last "
        "digit, and count as exact. If they are censored, the tail looks too thin: round that "
        "column in the same way as the response.",
    )


def cap_beyond_every_value(fitted: Sequence[Fitted], sample: Sample) -> Caution | None:
    if "censor_at" not in sample.description.features or any(c.censored for c in sample.counts):
        return None
    return Caution(
        [one.label for one in fitted],
        "No value reaches the declared censoring point, which may be in different units from the "
        "response",
    )


@in_each_subsample
def threshold_below_data(one: Fitted, sample: Sample) -> Finding | None:
    """Data that hold only the top values should start at the threshold, not well beyond it."""
    tail, peaks, show = one.tail, one.peaks, one.peaks.axis.show
    if not peaks.size == tail.counts.rows + tail.n_unobserved < tail.nobs:
        return None
    # An exponential spacing is ten times the mean of the next twenty once in 3,000 samples.
    lowest = np.unique(peaks.top.values)[:21]
    if len(lowest) < 2 or lowest[0] - peaks.threshold <= 10 * np.diff(lowest).mean():
        return None
    return Finding(
        0,
        "The data seem to lack the values just beyond the threshold, which would bias the fit",
        f"The data start at {show(lowest[0])} {WHERE}, well beyond "
        f"threshold={show(peaks.threshold)}. If the full sample that nobs counts has values "
        "between the two, the fit is wrong: set the threshold where the data start.",
    )


@in_each_subsample
def gaps_between_brackets(one: Fitted, sample: Sample) -> Finding | None:
    """A gap of one unit, as in "5 to 9, 10 to 19", was closed on reading. Others remain."""
    if one.peaks.top.ends is None:
        return None
    top = one.peaks.top[one.peaks.top.is_first()]
    ends = np.asarray(top.ends)[1:]
    gaps, widths = top.values[:-1] - ends, ends - top.values[1:]
    is_narrow = (gaps > 0) & (gaps < widths / 2)  # a wider gap is just an empty bracket
    if not (is_narrow.all() and (gaps > 0.005 * widths).any()):
        return None
    return Finding(
        0,
        "The brackets leave gaps, which the fit takes to be empty",
        f"One bracket ends at {ends[-1]:.10g} and the next starts at {top.values[-2]:.10g} "
        f"{WHERE}, and the fit takes the gap to be empty. If it is not empty, end each bracket "
        "where the next one starts.",
    )
