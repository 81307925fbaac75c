"""Statistics of a distribution. Arrays have a row for each table and a column for each level."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from tailreg._core.math import Floats
from tailreg._estimators import top_index
from tailreg._estimators.brackets.distribution import Distribution

# The top index is a trapezoid sum between these multiples of p, with the kernel's mass in each.
_FIRST_NEAR = 160
_EDGES = np.append(
    top_index.NARROWEST * np.exp(-(np.linspace(12**0.5, 0, _FIRST_NEAR + 1)[:-1] ** 2)),
    np.linspace(top_index.NARROWEST, top_index.WIDEST, 9),
)
_PARTS = top_index.kernel((_EDGES[1:] + _EDGES[:-1]) / 2, 1) * np.diff(_EDGES)
_PARTS[_FIRST_NEAR:] -= _PARTS.sum() / 8  # so that the unit of the values cancels exactly


class Statistic(ABC):
    @abstractmethod
    def value(self, d: Distribution) -> Floats: ...

    def limits(self, d: Distribution) -> tuple[Any, Any]:
        """The bounds on any interval for it."""
        return d.knots[:, :1], np.inf


class OrderStatistic(Statistic):
    """A statistic whose sampling error is that of a single probability."""

    @abstractmethod
    def probability(self, d: Distribution) -> Floats: ...

    @abstractmethod
    def at(self, d: Distribution, p: Floats) -> Floats:
        """Its value if that probability were `p`."""


class Smooth(Statistic):
    """A statistic whose sampling error comes from an influence function."""

    @abstractmethod
    def influence(self, d: Distribution, y: Floats) -> Floats:
        """By table, level and value y, up to a constant."""


@dataclass(frozen=True)
class Quantile(OrderStatistic):
    """The value that the share `p` exceeds. Its interval is Woodruff's."""

    p: Floats

    def value(self, d: Distribution) -> Floats:
        return d.level(self.p)

    def probability(self, d: Distribution) -> Floats:
        return self.p

    def at(self, d: Distribution, p: Floats) -> Floats:
        return d.level(p)


@dataclass(frozen=True)
class Probability(OrderStatistic):
    """P(Y > x)."""

    x: Floats

    def value(self, d: Distribution) -> Floats:
        return np.minimum(d.probability(self.x), 1)

    def probability(self, d: Distribution) -> Floats:
        return self.value(d)

    def at(self, d: Distribution, p: Floats) -> Floats:
        return p

    def limits(self, d: Distribution) -> tuple[Any, Any]:
        return 0.0, 1.0


@dataclass(frozen=True)
class MeanOfTop(Smooth):
    """The mean of the top `p`. With 1, it is the mean."""

    p: Floats

    def value(self, d: Distribution) -> Floats:
        return d.total_of_top(self.p) / self.p

    def influence(self, d: Distribution, y: Floats) -> Floats:
        return _excess(y, d.level(self.p)) / self.p[..., None]


@dataclass(frozen=True)
class Layer(Smooth):
    """The mean of min(max(Y - start, 0), end - start)."""

    start: Floats
    end: Floats

    def value(self, d: Distribution) -> Floats:
        return d.area(self.start, self.end)

    def influence(self, d: Distribution, y: Floats) -> Floats:
        return np.minimum(_excess(y, self.start), (self.end - self.start)[..., None])

    def limits(self, d: Distribution) -> tuple[Any, Any]:
        return 0.0, self.end - self.start


class MeanBeyond(Layer):
    """The mean of min(Y, end) given Y > start. Where no value lies beyond, it is `start`."""

    def value(self, d: Distribution) -> Floats:
        return self.start + super().value(d) / np.maximum(d.probability(self.start), 1e-300)

    def influence(self, d: Distribution, y: Floats) -> Floats:
        excess, p = self.value(d) - self.start, np.maximum(d.probability(self.start), 1e-100)
        scores = super().influence(d, y) - excess[..., None] * (_excess(y, self.start) > 0)
        return scores / p[..., None]

    def limits(self, d: Distribution) -> tuple[Any, Any]:
        return self.start, self.end


@dataclass(frozen=True)
class TopIndex(Smooth):
    """The Pareto index of the top `p`, with logs of the distance from `origin`."""

    p: Floats
    origin: Floats

    def value(self, d: Distribution) -> Floats:
        logs = self._logs(d)
        return np.asarray(((logs[..., 1:] + logs[..., :-1]) / 2) @ _PARTS)

    def influence(self, d: Distribution, y: Floats) -> Floats:
        logs = self._logs(d)[..., _FIRST_NEAR:]
        own = np.log(np.maximum(y[:, None] - self.origin[..., None], 1e-300))
        found = top_index.kernel(0, 1) * np.maximum(own - logs[..., :1], 0)
        for i, (start, end) in enumerate(pairwise(_EDGES[_FIRST_NEAR:])):
            part = np.clip(own, logs[..., i + 1, None], logs[..., i, None])
            found += top_index.kernel((start + end) / 2, 1) * (part - logs[..., i + 1, None])
        return np.asarray(found / self.p[..., None])

    def limits(self, d: Distribution) -> tuple[Any, Any]:
        return 0.0, np.inf

    def _logs(self, d: Distribution) -> Floats:
        shares = np.broadcast_to(
            self.p[..., None] * _EDGES, (len(d.knots), self.p.shape[1], len(_EDGES))
        )
        levels = d.level(shares.reshape(len(shares), -1)).reshape(shares.shape)
        return np.asarray(np.log(np.clip(levels - self.origin[..., None], 1e-300, 1e300)))


class OverMean(Smooth):
    """A share of the mean. It is 1 where the mean is infinite, and can exceed 1 only with debts."""

    @abstractmethod
    def numerator(self, d: Distribution) -> Floats: ...

    @abstractmethod
    def numerator_influence(self, d: Distribution, y: Floats) -> Floats: ...

    def value(self, d: Distribution) -> Floats:
        return np.where(np.isinf(d.mean), 1.0, self.numerator(d) / np.maximum(d.mean, 1e-100))

    def influence(self, d: Distribution, y: Floats) -> Floats:
        scores = self.numerator_influence(d, y) - self.value(d)[..., None] * y[:, None]
        return scores / d.mean[..., None]

    def limits(self, d: Distribution) -> tuple[Any, Any]:
        return 0.0, np.where(d.knots[:, :1] < 0, np.inf, 1.0)


@dataclass(frozen=True)
class TopShare(OverMean):
    """The share of the total that the top `p` holds."""

    p: Floats

    def numerator(self, d: Distribution) -> Floats:
        return d.total_of_top(self.p)

    def numerator_influence(self, d: Distribution, y: Floats) -> Floats:
        return _excess(y, d.level(self.p))

    def limits(self, d: Distribution) -> tuple[Any, Any]:
        return self.p, super().limits(d)[1]


class Gini(OverMean):
    """Half the mean distance between two values, over the mean."""

    def numerator(self, d: Distribution) -> Floats:
        return d.half_mean_difference

    def numerator_influence(self, d: Distribution, y: Floats) -> Floats:
        """The mean distance from y: E|Y - y| = 2 E max(Y - y, 0) + y - E Y."""
        return (2 * d.area(y) + y - d.mean)[:, None]


def _excess(y: Floats, x: Floats) -> Floats:
    return np.maximum(y[:, None] - x[..., None], 0)
