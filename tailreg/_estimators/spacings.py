"""What the rules for k read off `logs`, the logarithms of a sample in descending order."""

import numpy as np

from tailreg._core.errors import SubsampleError
from tailreg._core.math import Floats


def scaled_spacings(logs: Floats) -> Floats:
    """Z_i = i (logs_i - logs_(i+1)). The first k of them average to Hill's estimate."""
    return np.arange(1.0, len(logs)) * (logs[:-1] - logs[1:])


def smallest_k(logs: Floats, purpose: str, needs: int = 2) -> int:
    """The least k whose threshold is below the maximum: the number of copies of the maximum.

    Raises `SubsampleError`, worded for `purpose`, if there is no such k or the sample has fewer
    than `needs` values.
    """
    if len(logs) < needs:
        raise SubsampleError(
            f"{purpose} needs at least {needs} positive values and has {len(logs)}. Merge "
            "subsamples, or check `origin` and `tail`."
        )
    if logs[0] == logs[-1]:
        raise SubsampleError(
            f"{purpose} found all {len(logs):,} positive values equal, so there is no tail. "
            "Check the response, or leave this subsample out."
        )
    return 1 if logs[1] < logs[0] else int(np.count_nonzero(logs == logs[0]))
