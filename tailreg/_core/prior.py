"""What is believed of a tail before its likelihood is seen, and how far that is trusted."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from tailreg._core.math import Floats


class Anchor(NamedTuple):
    """The cumulative hazard from the threshold to a `point`, which is log-normal.

    The data count how many values pass a top code, so that needs neither a prior nor tempering.
    With xi it fixes the scale.
    Beyond the data the log scale jumps by a normal amount, with the standard deviation `jump`.
    """

    point: float
    hazard: float
    log_error: float
    jump: float


@dataclass(frozen=True)
class Prior:
    """A prior, with the `power` to which the likelihood is raised.

    `log_density` takes arrays of xi and of the scale at the threshold, in the data's units. It is
    a density in xi and log scale, up to a constant, and must survive a pickle. Unless the prior
    `serves_index`, the interval and the test for xi come from the likelihood alone. `drifts` are
    the least and the greatest change in xi beyond the data, unless the user gives others.
    """

    log_density: Callable[[Floats, Floats], Floats]
    power: float = 1.0
    anchor: Anchor | None = None
    serves_index: bool = False
    drifts: tuple[float, ...] = ()

    def divisor(self, effect: float) -> float:
        """Of the log likelihood. Tempering stands for the model's error, whose variance adds to
        that of a sample with this design effect."""
        return effect + 1 / self.power - 1
