"""What every estimator sees: the rows of one subsample above a threshold."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tailreg._core.axis import Axis
from tailreg._core.errors import SubsampleError
from tailreg._core.math import Floats
from tailreg._core.product_limit import ProductLimit
from tailreg._core.top import Counts, Top


@dataclass(frozen=True)
class Peaks:
    """The k uncensored and m censored values that one fit uses.

    `share` is their weighted share of the sample, and `rate` the estimated probability of exceeding
    the threshold. The two differ if rows were censored short of the threshold, or truncated at
    several points; the rate then comes from the `whole` sample. `reach` is the probability with the
    values at the threshold too: the fit answers for levels up to it.
    """

    top: Top
    threshold: float
    share: float
    rate: float
    reach: float
    nobs: int
    counts: Counts
    axis: Axis
    cap: float = np.inf
    whole: ProductLimit | None = None
    grid: float = 0.0  # the step, if results are to be for values that all lie on one grid
    lowest_rounded: float = -np.inf  # no value is taken to be rounded up into the tail from below

    @cached_property
    def m(self) -> int:
        return self.top.count(self.top.censored)

    @property
    def k(self) -> int:
        return self.size - self.m

    @property
    def size(self) -> int:
        return self.top.size

    @property
    def has_every_row(self) -> bool:
        """Whether a less extreme threshold can be fitted, as it cannot to a list of top values."""
        return self.counts.rows + max(self.m - self.counts.censored, 0) >= self.nobs

    @property
    def observed(self) -> Floats:
        """The uncensored values."""
        return self.top.values[~self.top.censored] if self.m else self.top.values

    @cached_property
    def weights(self) -> Floats:
        return self.top.scaled_weights

    @property
    def mean_cap(self) -> float:
        """The mean top code of the censored rows. A single top code comes back exactly."""
        caps, weights = self.top.values[self.top.censored], self.weights[self.top.censored]
        return float(np.clip(weights @ caps / weights.sum(), caps.min(), caps.max()))

    @property
    def late_entries(self) -> Floats | None:
        """Where each row enters the tail, if some are truncated beyond the threshold."""
        entries = self.top.truncation_points
        is_late = entries is not None and entries.max(initial=-np.inf) > self.threshold
        return np.maximum(entries, self.threshold) if is_late and entries is not None else None

    @cached_property
    def rate_influence(self) -> Floats:
        """Each row's influence on the log rate, in a truncated sample."""
        assert self.whole is not None
        in_tail = np.arange(len(self.whole.top)) < len(self.top)
        return self.whole.influence(in_tail / self.rate)

    @cached_property
    def binomial(self) -> tuple[float, float]:
        """The tail's size and share in a random sample that estimates the rate as precisely."""
        if self.whole is None or self.rate > 1 - 1e-9:
            return self.size, self.share
        variance = self.rate_influence @ (self.rate_influence / self.whole.top.scaled_weights)
        return (1 - self.rate) / float(variance), self.rate

    @property
    def rate_variance(self) -> float:
        """The variance of the log rate in a random sample."""
        size, share = self.binomial
        return (1 - share) / size if share < 1 - 1e-9 else 0.0

    @property
    def kish(self) -> float:
        """How much the unevenness of the weights alone inflates a variance."""
        return float(self.weights @ self.weights) / len(self.top) if self.is_survey else 1.0

    @property
    def is_survey(self) -> bool:
        """Whether weights or clusters call for sandwich variances."""
        return self.top.weights is not None

    @property
    def log_excesses(self) -> Floats:
        """log(value / threshold), both measured from the origin."""
        base = self.threshold - self.axis.origin
        if base <= 0:
            raise self.too_near_origin(f"give k of at most {self.n_beyond_origin - 1}")
        return np.log1p((self.top.values - self.threshold) / base)

    @cached_property
    def log_exposures(self) -> Floats:
        """The log excesses over each row's entry point. A power law is memoryless in logs."""
        if (entries := self.late_entries) is None:
            return self.log_excesses
        return self.log_excesses - np.log1p(
            (entries - self.threshold) / (self.threshold - self.axis.origin)
        )

    def n_above(self, value: float) -> int:
        """How many uncensored values lie strictly above `value`."""
        return self.top.count((self.top.values > value) & ~self.top.censored)

    def expanded(self) -> "Peaks":
        return self if self.top.frequencies is None else replace(self, top=self.top.expanded())

    @property
    def n_beyond_origin(self) -> int:
        return self.n_above(self.axis.origin)

    def too_near_origin(self, narrower: str) -> SubsampleError:
        """`narrower` says how to keep the tail among the values beyond the origin."""
        side = "below" if self.axis.sign > 0 else "above"
        remedy = (
            f"{narrower}, or " * (self.n_beyond_origin > 8) + f"move origin {side} the threshold"
        )
        return SubsampleError(
            f"the threshold {self.axis.show(self.threshold)} is not {self.axis.beyond} origin="
            f"{self.axis.show(self.axis.origin)}, and this method takes logs of the distance from "
            f"the origin: {remedy}"
        )

    def strictly_above(self) -> "Peaks":
        """Without the uncensored values that tie with the threshold."""
        if not len(self.top) or self.top.values[-1] > self.threshold:
            return self
        tied = (self.top.values == self.threshold) & ~self.top.censored
        return self.head(len(self.top) - int(np.count_nonzero(tied)), self.threshold)

    def head(self, end: int, threshold: float) -> "Peaks":
        """The first `end` rows, over a new threshold."""
        if end == len(self.top) and threshold == self.threshold:
            return self
        kept = float(self.weights[:end].sum()) / self.size
        rate = self.rate * kept if self.whole is None else float(self.whole.survival[end])
        return replace(
            self, top=self.top[:end], threshold=threshold, share=self.share * kept, rate=rate
        )
