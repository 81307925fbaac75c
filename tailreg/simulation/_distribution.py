"""A probability distribution with its true index, quantiles and tail means."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tailreg._core.checks import check_count, check_number
from tailreg._core.math import Floats


@dataclass(frozen=True)
class Law:
    """A continuous distribution to draw from, whose right tail is known.

    Parameters
    ----------
    name : str
        A label for the distribution.
    xi : float
        Its tail index: positive for a Pareto-type tail, negative for a bounded one.
    isf : callable
        The inverse survival function: it maps an array of probabilities s to the values
        that are exceeded with probability s.
    sampler : callable, optional
        ``sampler(rng, n)`` draws n values with a `numpy.random.Generator`. By default `isf`
        is applied to uniform draws.

    Examples
    --------
    >>> from tailreg.simulation import Law
    >>> pareto = Law("Pareto above 3", xi=0.5, isf=lambda s: 3 / s**0.5)
    >>> round(pareto.quantile(0.99), 6), round(pareto.tail_mean(0.99), 6)
    (30.0, 60.0)
    """

    name: str
    xi: float
    isf: Callable[[Floats], Any] = field(repr=False)
    sampler: Callable[[np.random.Generator, int], Any] | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        check_number("xi", self.xi)
        if not callable(self.isf):
            raise ValueError(
                f"isf={self.isf!r} is not a function: give the inverse survival function, "
                "such as lambda s: s**-0.5."
            )

    @classmethod
    def from_scipy(cls, distribution: Any, xi: float) -> "Law":
        """Build a `Law` from a frozen `scipy.stats` distribution.

        Parameters
        ----------
        distribution : frozen continuous distribution
            For example ``scipy.stats.invgamma(4)``.
        xi : float
            Its tail index, which scipy does not know.

        Examples
        --------
        >>> from scipy import stats
        >>> from tailreg.simulation import Law
        >>> Law.from_scipy(stats.invgamma(4), xi=0.25)
        Law(name='invgamma(4)', xi=0.25)
        """
        if not hasattr(getattr(distribution, "dist", None), "pdf"):
            raise ValueError(
                f"distribution={distribution!r} is not a frozen continuous scipy distribution: "
                "give one with its parameters, such as scipy.stats.t(3), or build a Law from "
                "its inverse survival function."
            )
        arguments = [*map(str, distribution.args)]
        arguments += [f"{name}={value}" for name, value in distribution.kwds.items()]
        return cls(
            f"{distribution.dist.name}({', '.join(arguments)})",
            xi,
            distribution.isf,
            lambda rng, n: distribution.rvs(size=n, random_state=rng),
        )

    def sample(self, n: int, seed: int | np.random.Generator | None = None) -> Floats:
        """Draw independent values.

        Parameters
        ----------
        n : int
            The number of values to draw.
        seed : int or numpy.random.Generator, optional
            The same integer gives the same values.

        Examples
        --------
        >>> from tailreg.simulation import pareto
        >>> pareto(0.5).sample(1000, seed=1).shape
        (1000,)
        """
        n = check_count("n", n, low=1)
        rng = np.random.default_rng(seed)
        drawn = self.isf(1 - rng.random(n)) if self.sampler is None else self.sampler(rng, n)
        values = np.asarray(drawn, dtype=float)
        if values.shape != (n,) or np.isnan(values).any():
            raise ValueError(
                f"The distribution {self.name!r} gave an array of shape {values.shape} with "
                f"{np.isnan(values).sum()} NaN for n={n}: its isf or sampler must give n numbers."
            )
        return values

    def quantile(self, q: float) -> float:
        """The true quantile.

        Parameters
        ----------
        q : float
            Its level, between 0 and 1.

        Examples
        --------
        >>> from tailreg.simulation import normal
        >>> round(normal().quantile(0.975), 2)
        1.96
        """
        check_number("q", q, 0, 1)
        return float(self.isf(np.array([1.0 - q]))[0])

    def tail_mean(self, q: float) -> float:
        """The true mean of the values above a quantile; infinite when xi is 1 or more.

        Parameters
        ----------
        q : float
            The level of the quantile, between 0 and 1.

        Examples
        --------
        >>> from tailreg.simulation import normal
        >>> round(normal().tail_mean(0.975), 3)
        2.338
        """
        check_number("q", q, 0, 1)
        return _mean_of_top(self.isf, 1.0 - q, max(self.xi, 0)) if self.xi < 1 else np.inf

    def shifted(self, by: float) -> "Law":
        """This distribution plus a constant, which keeps xi but biases log-based estimators.

        Parameters
        ----------
        by : float
            The constant.

        Examples
        --------
        >>> from tailreg.simulation import pareto
        >>> pareto(0.5).shifted(10)
        Law(name='pareto(0.5) + 10', xi=0.5)
        """
        check_number("by", by)
        return Law(
            f"{self.name} {'-' if by < 0 else '+'} {abs(by):g}",
            self.xi,
            lambda s: self.isf(s) + by,
            lambda rng, n: self.sample(n, rng) + by,
        )


def check_positive(**parameters: object) -> None:
    """Refuse the first of a distribution's `parameters` that is not a positive number."""
    for name, value in parameters.items():
        check_number(name, value, low=0)


def invert_survival(survival: Callable[[Floats], Floats], s: Floats) -> Floats:
    """Solve survival(x) = s, by bisection on asinh(x) so that any magnitude is in reach."""
    low, high = np.full(np.shape(s), -700.0), np.full(np.shape(s), 700.0)
    for _ in range(64):
        middle = (low + high) / 2
        below_root = survival(np.sinh(middle)) > s
        low, high = np.where(below_root, middle, low), np.where(below_root, high, middle)
    return np.sinh(high)


def _mean_of_top(isf: Callable[[Floats], Any], share: float, xi: float) -> float:
    """The mean of isf over (0, share), by Gauss-Legendre panels in t = log(share / s)."""
    depth = min(60 / (1 - xi), 600)
    edges = np.append(0, np.geomspace(1e-8, depth, 120))
    nodes, weights = np.polynomial.legendre.leggauss(8)
    half_widths = np.diff(edges)[:, None] / 2
    t = np.hstack([edges[:-1, None] + half_widths * (nodes + 1), edges[1:, None]])
    with np.errstate(all="ignore"):
        integrand = np.reshape(isf(share * np.exp(-t.ravel())), t.shape) * np.exp(-t)
    # An isf that works through 1 - s fails below 1e-16, so stop where it does.
    usable = np.logical_and.accumulate(np.isfinite(integrand).all(axis=1))
    if not usable.any():
        raise ValueError(f"isf({share:g}) is not finite: give an isf defined on all of (0, 1).")
    panels = half_widths[usable] * weights * integrand[usable, :-1]
    pareto_remainder = integrand[usable][-1, -1] / (1 - xi)
    return float(panels.sum() + pareto_remainder)
