"""Values are oriented so that larger is more extreme: a left tail arrives negated."""

from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Axis:
    """How oriented values relate to the user's. `origin` is oriented too.

    `is_log` says that the formula took the logarithm of the response.
    """

    sign: int = 1
    origin: float = 0.0
    precision: float = 4 * float(np.finfo(np.float64).eps)
    is_log: bool = False

    @property
    def beyond(self) -> str:
        """The word for "more extreme than" on the user's scale."""
        return "above" if self.sign > 0 else "below"

    def slack(self, value: Any) -> Any:
        """How far a stored value may lie from `value` and still be meant as equal to it."""
        return self.precision * abs(value)

    def restore(self, value: float) -> float:
        """An oriented value on the user's scale."""
        return self.sign * value + 0.0  # the sum turns -0.0 into 0.0

    def show(self, value: float) -> str:
        """An oriented value on the user's scale, as text for a message."""
        return f"{self.restore(value):.10g}"
