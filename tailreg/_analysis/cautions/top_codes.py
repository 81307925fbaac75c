"""Signs that values were not recorded as a declared top code says, or are brackets in disguise."""

import numpy as np
from scipy.special import bdtrc, xlogy

from tailreg._analysis.cautions.caution import WHERE, Finding, Fitted, in_each_subsample
from tailreg._core.math import Floats
from tailreg._core.tail import Tail
from tailreg._input.sample import Sample

# The level of each of the many nested tests for a bunch, so that together they seldom err.
_LEVEL = 1e-5
_FEWEST_CENSORED = 10  # with fewer, a bunch that is small beside them cannot be significant
_MOST_TOP_CODES = 12  # those of the most rows are looked at
_LEAST_BUNCH = 0.05  # of the number censored: a smaller bunch hardly changes their share


@in_each_subsample
def misrecorded(one: Fitted, sample: Sample) -> Finding | None:
    return find_misrecording(one.tail)


def find_misrecording(tail: Tail) -> Finding | None:
    """Brackets also leave a gap and ties, so only the first cause that is found is named."""
    if tail.top.ends is not None or len(tail.top) < 4:
        return None
    found = as_brackets(tail)
    if found or not tail.counts.censored:
        return found
    found = _gap_under_top_code(tail)
    for cap, m in _top_codes(tail):
        found = found or _bunch_short_of(cap, m, tail)
    return found


def as_brackets(tail: Tail) -> Finding | None:
    """Midpoints of brackets: all values are heaps, at growing distances, unlike rounded ones."""
    top, start = tail.top, int(tail.top.censored.argmin())
    if top.frequencies is None and (
        start + 2 >= len(top) or top.values[start] != top.values[start + 2]
    ):
        return None
    if top.censored[start]:
        return None
    values, copies = top[~top.censored].tally()
    if not tail.counts.censored:  # the open bracket's value is arbitrary
        values, copies = values[1:], copies[1:]
    if len(values) < 3 or copies.min() < 3 or copies.mean() < 10:
        return None
    gaps = -np.diff(values[:8])
    # Midpoints at other prices are rounded again, so their gaps are equal only nearly.
    if gaps[0] < 1.1 * gaps[-1] or (gaps[1:] > 1.01 * gaps[:-1]).any():
        return None
    return Finding(
        float(copies.sum()),
        "The values look like the midpoints of brackets, which the fit takes to be exact",
        f"The tail has only a few distinct values {WHERE}, such as "
        f"{', '.join(map(tail.axis.show, values[2::-1]))}, which look like the midpoints of "
        "brackets. If they are, the fit is wrong: give each bracket's lower edge as the response, "
        "and its upper edge as bracket_end, missing for an open bracket.",
    )


def _gap_under_top_code(tail: Tail) -> Finding | None:
    """Values come close to a true top code, but not to a mean that replaces top-coded values.

    The spacings of the m top values shrink about as 1 / rank, which the factor allows for.
    """
    top, show = tail.top, tail.axis.show
    rows = top.count_at_or_above(top.values[0])
    if rows + 1 >= len(top) or not top.censored[rows - 1] or top.censored[rows]:
        return None
    below, m = top.values[rows:], top[:rows].size
    factor, gap = 3 * (1 + 6 / m), top.values[0] - below[0]
    if m < 3 or gap <= factor * (below[0] - below[:11][-1]):
        return None
    distinct = np.unique(below)[-11:]
    if len(distinct) < 11 or gap <= factor * np.ptp(distinct):
        return None
    return Finding(
        m,
        "No value comes near the declared top code, which may in fact be the mean of the "
        "top-coded values",
        f"No value lies between {show(below[0])} and the {m:,} that are censored at "
        f"{show(top.values[0])} {WHERE}. If that number is a replacement for the top-coded "
        "values, such as their mean, the fit is wrong: give the top code itself as censor_at. It "
        f"is probably at {show(below[0])} or just beyond.",
    )


def _top_codes(tail: Tail) -> list[tuple[float, float]]:
    """The top codes to check, each with its number of censored values."""
    top = tail.top
    if tail.counts.lowest_censored == top.values[0] or not top.censored.any():
        found = [(tail.counts.lowest_censored, float(tail.counts.censored))]
    else:
        caps, counts = top[top.censored].tally()
        found = [(caps[i], counts[i]) for i in np.argsort(-counts)[:_MOST_TOP_CODES]]
    return [(cap, m) for cap, m in found if m >= _FEWEST_CENSORED]


def _bunch_short_of(cap: float, m: float, tail: Tail) -> Finding | None:
    """An excess of values just short of the top code.

    The density falls, so of three equal ranges before the top code, the last should hold at most a
    third of the values. It is flagged if it holds over half, even without its largest heap.
    """
    start = tail.top.count_at_or_above(cap)
    if tail.top.frequencies is None:
        # A quick look: is some rank a third as far as twice that rank?
        near, least = cap - tail.top.values[start:], max(_FEWEST_CENSORED, int(_LEAST_BUNCH * m))
        if not np.count_nonzero(near[2 * least + 1 :: 2] > 3 * near[least : len(near) // 2]):
            return None
    median = int(tail.survival.searchsorted(tail.nonzero_share / 2))  # further in, it may rise
    top = tail.top[start:median]
    if top.censored.all():
        return None
    values, copies = top[~top.censored].tally()
    distances: Floats = cap - values
    totals, widths = np.cumsum(copies), (distances[:-1] + distances[1:]) / 2
    widths = widths[: widths.searchsorted(distances[-1] / 3, side="right")]
    inside = totals[: len(widths)]
    before = totals[distances.searchsorted(3 * widths, side="right") - 1] - inside
    spread = inside - np.maximum.accumulate(copies[: len(widths)])
    (rows,) = ((spread > before) & (spread - before / 2 > _LEAST_BUNCH * m)).nonzero()
    rows = rows[bdtrc(spread[rows] - 1, (spread + before)[rows].astype(int), 1 / 3) < _LEVEL]
    if not len(rows):
        return None
    # The bunch's edge maximizes the likelihood of a step in the density, over a range that is
    # common to all the candidates.
    span = 3 * widths[rows[-1]]
    rest = totals[distances.searchsorted(span, side="right") - 1] - inside[rows]
    llf = xlogy(inside[rows], inside[rows] / widths[rows]) + xlogy(
        rest, rest / (span - widths[rows])
    )
    i, show = rows[llf.argmax()], tail.axis.show
    return Finding(
        float(inside[i]),
        "Values bunch just short of the top code, which makes the tail look far too thin",
        f"{inside[i]:,.0f} values bunch just short of the top code {show(cap)} {WHERE}, where "
        f"about {before[i] / 2:,.0f} would be expected. If they are top-coded values that were "
        "recorded inexactly, the tail looks far too thin: declare a top code that includes them, "
        f"such as censor_at={show(cap - widths[i])}.",
    )
