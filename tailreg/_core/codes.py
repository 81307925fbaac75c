"""Numbers that surveys write for "missing", such as 99,999,999 or -999."""

import re
from collections import Counter

import numpy as np

from tailreg._core.axis import Axis
from tailreg._core.math import Floats

_NINES = re.compile(r"99+[6-9]|99+\.9{1,6}|10{8,}")
# What files write for "no limit" or "no answer" in a column of positive amounts.
USUAL_CODES = (0, -1, -7, -8, -9, -97, -98, -99, -999, -9999, -99999)


def looks_like_code(value: float) -> bool:
    """Whether a value is all nines, perhaps with a last digit that says why it is missing.

    Powers of ten from 1e8 count too, because float32 rounds eight nines to 1e8.
    """
    return abs(value) > 99 and bool(_NINES.fullmatch(f"{abs(value):.15g}"))


def codes_among(values: Floats, caps: Floats | float) -> Counter[float]:
    """The codes among values that are about to be censored, well beyond their top codes."""
    is_far = (values - caps > np.abs(caps) / 2) & (abs(values) > 99)
    if not len(far := values[is_far]):
        return Counter()
    return Counter(
        {
            value: count
            for value in np.unique(far)[-10:].tolist()
            if looks_like_code(value)
            and ((count := int(np.count_nonzero(far == value))) > 1 or abs(value) > 1e4)
        }
    )


def require_real_caps(values: Floats, caps: Floats, axis: Axis) -> None:
    """Refuse a code for "no limit" in a column of top codes: it would censor all of its rows.

    Such a code either lies far short of every value while other top codes do not, or is a usual
    code such as -99 among top codes that are otherwise positive.
    """
    is_passed = values > caps
    if not is_passed.any():
        return
    lowest = values.min()
    is_code = caps < lowest - 0.9 * abs(lowest)  # a list of top values may start past a top code
    if axis.sign > 0 and caps.min() <= 0 and (caps[~np.isin(caps, USUAL_CODES)] > 0).all():
        is_code |= (caps <= 0) & (is_passed[caps <= 0].mean() > 0.5)
    if is_code.any() and not is_code.all():
        code = caps[is_code][0]
        raise ValueError(
            f"censor_at is {axis.show(code)} in {np.count_nonzero(caps == code):,} rows, which "
            'would censor them far short of their values. If it is a code for "no limit", replace '
            "it by np.inf. If it is in other units than the response, convert it."
        )
