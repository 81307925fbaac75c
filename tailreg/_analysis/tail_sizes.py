"""The rules for k that depend on a subsample's size, and thresholds at a bracket's edge."""

import math

import numpy as np

from tailreg._analysis.methods import METHODS, Method
from tailreg._core.errors import SubsampleError
from tailreg._core.peaks import Peaks
from tailreg._core.tail import Tail
from tailreg._estimators import fixed_k

# Under a low top code, a wider tail sample reaches the body, whose shape says little of the tail.
_WIDEST = 1 / 8


def sqrt_rule(nobs: int, n_censored: int) -> int:
    return max(math.isqrt(4 * nobs), 4 * n_censored)


def default_k(tail: Tail, method: Method) -> int:
    """The larger of 2 sqrt(n) and four times the number censored, within a quarter of n."""
    most = min(tail.uncensored_among(tail.nobs // 4), _available(tail, method))
    k, last = min(sqrt_rule(tail.nobs, tail.n_censored), most), tail.n_read - 1
    if not tail.caps_are_fixed or (
        tail.n_censored and tail.value_of(min(k, last)) > tail.counts.lowest_censored
    ):
        # Only the censored rows in the tail bear on it.
        m = tail.censored_before(min(sqrt_rule(tail.nobs, 0), last))
        k = min(sqrt_rule(tail.nobs, m), most)
    _require_enough(k, tail, method, "the default k='sqrt' uses at most a quarter of")
    return min(k, fixed_k.MOST_VALUES) if method is METHODS["fixed-k"] else k


def auto_k(tail: Tail, method: Method) -> int:
    """Twice the number censored, up to n/8, or 2 sqrt(n) if that is more.

    With weights it is the number of rows that hold those shares of the weight, if that is larger.
    """
    least = _least_auto_k(tail)
    if tail.top.weights is None:
        k = max(least, min(2 * tail.censored_before(least), int(_WIDEST * tail.nobs)))
    else:
        k = max(least, count_within(tail, auto_share(tail)))
    k = min(k, max(least, (tail.nobs - tail.n_censored) // 2), _available(tail, method))
    _require_enough(k, tail, method, "'auto' uses only a part of")
    return k


def auto_share(tail: Tail) -> float:
    """The share of the weight that the uncensored values of that tail sample hold."""
    least = _least_auto_k(tail)
    above = tail.top[: int(tail.uncensored[least])]
    hidden = float(above.masses[above.censored].sum()) / tail.counts.weight
    return min(max(least / tail.nobs, min(2 * hidden, _WIDEST)), (1 - hidden) / 2)


def count_within(tail: Tail, share: float) -> int:
    """How many uncensored rows hold that share of the weight."""
    running = np.cumsum(tail.top.masses[tail.uncensored])
    return int(running.searchsorted(share * tail.counts.weight * (1 + 1e-11)))


def to_edge(tail: Tail, k: int | None, threshold: float, fewest: int) -> Peaks:
    """The brackets that hold k uncensored values, or that lie beyond `threshold`.

    The tail is extended to an edge that no bracket straddles, and until it has `fewest` brackets.
    """
    top, edges = tail.top, tail.top.clear_edges(tail.axis)
    if k is None:
        beyond = edges[top.values[edges] >= threshold - tail.axis.slack(threshold)]
        if not len(beyond):
            raise SubsampleError(
                "no edge of the brackets lies at or beyond "
                f"threshold={tail.axis.show(threshold)}: give a threshold of at most "
                f"{tail.axis.show(top.values[edges[0]])}"
            )
        return tail.down_to(float(top.values[beyond[-1]]))
    sizes = np.cumsum(~top.censored * (1 if top.frequencies is None else top.frequencies))[edges]
    brackets = np.cumsum(top.is_first())[edges]
    # The lowest bracket often starts at zero, where no tail does.
    enough = (sizes >= k) & (
        (brackets >= fewest) | ((brackets >= fewest - 1) & (edges >= edges[-2:][0]))
    )
    return tail.down_to(float(top.values[edges[enough.argmax() if enough.any() else -1]]))


def _least_auto_k(tail: Tail) -> int:
    return min(sqrt_rule(tail.nobs, 0), tail.nobs // 4, tail.n_read - 1)


def _available(tail: Tail, method: Method) -> int:
    return (tail.counts.rows - tail.counts.censored - (not method.ends_at_k)) // method.span


def _require_enough(k: int, tail: Tail, method: Method, rule: str) -> None:
    if k < fixed_k.FEWEST_VALUES and tail.top.ends is None:
        most = _available(tail, method)
        remedy = f"give k yourself, up to {most}" if most >= method.fewest else "merge subsamples"
        raise SubsampleError(
            f"{rule} the {tail.nobs} values ({tail.n_censored} censored), which leaves only "
            f"k={max(k, 0)}: {remedy}"
        )
