"""The protocol of a target: a number that is a function of the tail's distribution."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from tailreg._core.estimate import Estimate
from tailreg._core.gpd import GPD
from tailreg._core.math import Floats, batched_jacobian
from tailreg._intervals.interval import Interval


class Target(ABC):
    """A function of the tail's distribution, which must not fall as the exceedance rate rises.

    `value` and `rank` may read nothing of the subsample but `constants`, so that the targets of
    many subsamples can be evaluated as one.
    """

    # Whether it is infinite, or at its limit, once xi reaches 1.
    needs_mean = False

    def __init__(self, estimate: Estimate, *constants: Any) -> None:
        self.estimate = estimate
        self.constants: Sequence[Any] | Floats = constants

    @classmethod
    def stacked(cls, targets: Sequence[Self], ndim: int) -> Self:
        """Targets of one kind, for a `GPD` of `ndim` axes of which the first runs over them."""
        whole = copy.copy(targets[0])
        constants = np.array([target.constants for target in targets]).T
        whole.constants = constants.reshape(constants.shape + (1,) * (ndim - 1))
        return whole

    @abstractmethod
    def value(self, gpd: GPD) -> Any:
        """In any unit; `restore` converts it."""

    def rank(self, gpd: GPD) -> Any:
        """An increasing function of the value that stays finite and smooth, for searches."""
        return self.value(gpd)

    def restore(self, value: float) -> float:
        """Convert a value to the units of the data, on the oriented scale."""
        return self.estimate.peaks.threshold + self.estimate.scale * value

    @abstractmethod
    def require_in_tail(self) -> None:
        """Refuse a target about which the fitted tail says nothing."""

    @property
    def reaches(self) -> float:
        """The farthest oriented point at which it draws on the fitted distribution."""
        return np.inf

    def interval(self, centre: float, lower: float, upper: float, alpha: float) -> Interval:
        """Three values as a result, with its note."""
        return Interval(self.restore(centre), self.restore(lower), self.restore(upper))

    @property
    def fitted(self) -> float:
        with np.errstate(over="ignore"):
            return float(self.value(self.estimate.gpd))

    def gradient(self, *, of_rank: bool = False) -> Floats:
        """The slopes at the estimate, in xi, log scale and log rate."""
        function, point = self.rank if of_rank else self.value, np.array([self.estimate.xi, 0, 0])
        return batched_jacobian(
            lambda at: function(GPD(at[:, 0], np.exp(at[:, 1]), at[:, 2])), point
        )[1]

    def slopes(self) -> Floats:
        """The gradient in the fitted parameters. A power law's scale moves with its xi."""
        gradient, influence = self.gradient()[:2], np.asarray(self.estimate.influence)
        return gradient if influence.shape[1] > 1 else gradient @ [[1.0], [1 / self.estimate.xi]]

    @property
    def is_smooth(self) -> bool:
        """Whether the value has a gradient: it may be infinite at the estimate, or just by it."""
        with np.errstate(over="ignore", invalid="ignore"):
            return bool(np.isfinite(self.gradient()).all())
