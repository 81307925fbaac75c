"""The top share and Gini's coefficient, of the observed body joined to the fitted tail."""

import math
from abc import abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np

from tailreg._core.errors import ExtrapolationWarning, FitWarning, SubsampleError
from tailreg._core.estimate import Estimate
from tailreg._core.gpd import GPD
from tailreg._estimators.body import Body
from tailreg._intervals.interval import Interval, joined
from tailreg._intervals.targets.mixture import Mixture, body_of

_AT_LIMIT = "the mean may be infinite, since xi may reach 1, so the interval extends to 1"


class _OverMean(Mixture):
    """A statistic divided by the mean. It approaches 1 as the mean becomes infinite.

    Lengths are in fitted scales. The first constants are the mean without the tail's excesses, and
    the rate.
    """

    def __init__(self, estimate: Estimate, body: Body) -> None:
        values, masses = body_of(estimate, body)
        self._start, values = estimate.peaks.threshold / estimate.scale, values / estimate.scale
        super().__init__(estimate, masses @ values + estimate.rate * self._start, estimate.rate)
        self._excess = float(estimate.gpd.survival_area(0.0))
        self._mean = self.constants[0] + estimate.rate * self._excess
        if self._mean <= 0:
            raise SubsampleError(
                f"the mean is {self._mean * estimate.scale:.4g}, so a share of it has no meaning: "
                "use subset to leave out the negative values"
            )
        spread = math.sqrt(body.error(values)[0])
        self._is_shaky = values[-1] < 0 and self._mean < 4 * spread
        self.limits = (0.0, 1.0 if values[-1] >= 0 else np.inf)

    @abstractmethod
    def _numerator(self, gpd: GPD, excess: Any) -> Any: ...

    def value(self, gpd: GPD) -> Any:
        excess = gpd.survival_area(0.0)
        is_finite = excess < 1e200
        mean = self.constants[0] + self.constants[1] * np.where(is_finite, excess, 1e200)
        with np.errstate(invalid="ignore"):
            ratio = self._numerator(gpd, excess) / np.maximum(mean, 1e-100)
        return np.where(is_finite, ratio, 1.0)

    def rank(self, gpd: GPD) -> Any:
        return self.value(gpd) + np.maximum(gpd.xi - 1, 0)

    def restore(self, value: float) -> float:
        return value

    def interval(self, centre: float, lower: float, upper: float, alpha: float) -> Interval:
        found = super().interval(centre, lower, upper, alpha)
        if self._is_shaky:
            note = "the mean is too near zero for this interval to be reliable"
            return replace(found, note=joined(self.note, note), warning=FitWarning)
        if upper == 1:  # the body's error is negligible beside an infinite mean
            found = replace(found, upper=1.0)
        note = joined(self.note, _AT_LIMIT * (1 in (lower, upper)))
        return replace(
            found, note=note, warning=ExtrapolationWarning if self._excess == np.inf else None
        )


class TopShare(_OverMean):
    """The share of the total that the top `p` holds."""

    def __init__(self, estimate: Estimate, body: Body, p: float) -> None:
        super().__init__(estimate, body)
        rate, gpd = estimate.rate, estimate.gpd
        values, masses = body_of(estimate, body, p)
        values, hazard = values / estimate.scale, max(math.log(rate / p), 0.0)
        known = masses @ values + min(p, rate) * self._start
        self.constants = (*self.constants, known, min(p, rate), hazard)
        self.limits, share = (p, self.limits[1]), self.fitted
        if p <= rate:
            beyond, least = p / rate * float(gpd.survival_area(hazard)), np.inf
        else:
            least = min(max(body.value_at(p), body.values[-1]) / estimate.scale, self._start)
            beyond = self._start + self._excess - least
        with np.errstate(invalid="ignore"):
            in_tail = np.divide(beyond - share * (self._start + self._excess), self._mean)
        self.measure(body, (np.maximum(values - least, 0) - share * values) / self._mean, in_tail)

    def _numerator(self, gpd: GPD, excess: Any) -> Any:
        known, probability, hazard = self.constants[2:]
        return known + probability * (gpd.excess_at(hazard) + gpd.survival_area(hazard))


class Gini(_OverMean):
    """Half the mean distance between two values, over the mean."""

    def __init__(self, estimate: Estimate, body: Body) -> None:
        super().__init__(estimate, body)
        values, masses = body_of(estimate, body)
        values, rate = values / estimate.scale, estimate.rate
        # Each value's mean distance from all others, with the tail's excesses taken as zero.
        above, total = rate + np.cumsum(masses), rate * self._start + np.cumsum(masses * values)
        distances = 2 * total - total[-1] - (2 * above - 1) * values
        from_start = self._start - total[-1]
        self.constants = (*self.constants, (masses @ distances + rate * from_start) / 2)
        gini, excess = self.fitted, self._excess
        with np.errstate(invalid="ignore"):
            within = 2 * (excess - float(estimate.gpd.survival_area(0.0, power=2)))
            from_tail = from_start + (1 - rate) * excess + rate * within
            in_tail = np.divide(from_tail - gini * (self._start + excess), self._mean)
            self.measure(body, (distances + rate * excess - gini * values) / self._mean, in_tail)

    def _numerator(self, gpd: GPD, excess: Any) -> Any:
        _, rate, known = self.constants
        return known + rate * excess - rate**2 * gpd.survival_area(0.0, power=2)
