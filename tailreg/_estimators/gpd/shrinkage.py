"""A Student penalty that shrinks xi towards the values usual for incomes, wealth and claims.

Below a top code, xi is identified only by the curvature of a short tail sample, which heaps and
small bumps dominate. The penalty's heavy tails let clear evidence of any other xi prevail.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

CENTRE, SCALE, DEGREES = 0.3, 0.2, 8


@dataclass(frozen=True)
class Shrinkage:
    """`strength` is the design effect, so that a survey counts for its effective size."""

    strength: float = 1.0

    def __call__(self, xi: Any) -> tuple[Any, Any, Any]:
        """The term in the log likelihood, and its first two derivatives."""
        if not self.strength:
            return 0.0, 0.0, 0.0
        gap, width, size = xi - CENTRE, DEGREES * SCALE**2, self.strength * (DEGREES + 1)
        spread = width + gap * gap
        return (
            -size / 2 * np.log(spread / width),
            -size * gap / spread,
            size * (gap * gap - width) / spread**2,
        )


NO_SHRINKAGE = Shrinkage(0.0)
