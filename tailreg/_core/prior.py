"""What is believed of a tail before its likelihood is seen, and how far that is trusted."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from tailreg._core.math import Floats


class Anchor(NamedTuple):
    """What the data say at a top code.

    They count how many values pass it, so the cumulative `hazard` from the threshold to that
    `point` needs neither a prior nor tempering. It is log-normal, and with xi it fixes the scale.
    `drops` is the fall of the profile log likelihood at the ascending `xi`.
    """

    point: float
    hazard: float
    log_error: float
    xi: Floats
    drops: Floats


@dataclass(frozen=True)
class Prior:
    """A prior on xi, with the `power` to which the likelihood is raised.

    `log_density` must survive a pickle. The interval and the test for xi do without the prior.
    `drifts` are the least and the greatest change in xi beyond the data, unless the user gives
    others.
    """

    log_density: Callable[[Floats], Floats]
    power: float = 1.0
    anchor: Anchor | None = None
    drifts: tuple[float, ...] = ()

    def divisor(self, effect: float) -> float:
        """Of the log likelihood. Tempering stands for the model's error, whose variance adds to
        that of a sample with this design effect."""
        return effect + 1 / self.power - 1
