"""Numbers that surveys write for "missing", such as 99,999,999 or -999."""

import re
from collections import Counter

import numpy as np

from tailreg._core.math import Floats

_NINES = re.compile(r"99+[6-9]|99+\.9+|10{8,}")


def looks_like_code(value: float) -> bool:
    """Nines, perhaps with a last digit that says why. In 32 bits, eight nines become 1e8."""
    return abs(value) > 99 and bool(_NINES.fullmatch(f"{abs(value):.15g}"))


def codes_among(values: Floats, caps: Floats | float) -> Counter[float]:
    """The codes among values that are about to be censored, well beyond their caps."""
    far = values[values - caps > np.abs(caps) / 2]
    far = far[abs(far) > 99]
    if not len(far):
        return Counter()
    return Counter(
        {
            value: count
            for value in np.unique(far)[-10:].tolist()
            if looks_like_code(value)
            and ((count := int(np.count_nonzero(far == value))) > 1 or abs(value) > 1e4)
        }
    )
