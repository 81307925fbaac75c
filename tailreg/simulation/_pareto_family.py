"""The Pareto distribution and its relatives, each given by its tail index."""

import numpy as np
from scipy.special import gammainccinv, log_ndtr, ndtr

from tailreg._core.checks import check_number
from tailreg._core.math import Floats, box_cox
from tailreg.simulation._distribution import Law, check_positive, invert_survival


def pareto(xi: float) -> Law:
    """The Pareto distribution: P(Y > y) = y**(-1/xi) for y >= 1.

    Parameters
    ----------
    xi : float
        The tail index, positive.

    Examples
    --------
    >>> from tailreg.simulation import pareto
    >>> round(pareto(0.5).quantile(0.99), 6)
    10.0
    """
    check_positive(xi=xi)
    return Law(f"pareto({xi:g})", xi, lambda s: s**-xi)


def gpd(xi: float) -> Law:
    """The generalized Pareto distribution: P(Y > y) = (1 + xi y)**(-1/xi) for y >= 0.

    Parameters
    ----------
    xi : float
        The tail index, of any sign. Zero gives the exponential distribution.

    Examples
    --------
    >>> from tailreg.simulation import gpd
    >>> round(gpd(0.5).quantile(0.99), 6)
    18.0
    """
    check_number("xi", xi)
    return Law(f"gpd({xi:g})", xi, lambda s: box_cox(-np.log(s), xi))


def frechet(xi: float) -> Law:
    """The Fréchet distribution: P(Y <= y) = exp(-y**(-1/xi)).

    Parameters
    ----------
    xi : float
        The tail index, positive.

    Examples
    --------
    >>> from tailreg.simulation import frechet
    >>> round(frechet(0.5).quantile(0.99), 3)
    9.975
    """
    check_positive(xi=xi)
    return Law(f"frechet({xi:g})", xi, lambda s: (-np.log1p(-s)) ** -xi)


def burr(xi: float, rho: float) -> Law:
    """The Burr distribution: P(Y > y) = (1 + y**(-rho/xi))**(1/rho).

    Parameters
    ----------
    xi : float
        The tail index, positive.
    rho : float
        The second-order parameter, negative. The nearer to 0, the larger Hill's bias.

    Examples
    --------
    >>> from tailreg.simulation import burr
    >>> round(burr(0.5, rho=-1).quantile(0.9), 6)
    3.0
    """
    check_positive(xi=xi)
    check_number("rho", rho, high=0)
    return Law(f"burr({xi:g}, {rho:g})", xi, lambda s: s**-xi * (1 - s**-rho) ** (-xi / rho))


def log_gamma(xi: float, shape: float) -> Law:
    """The distribution whose logarithm is gamma with scale xi; its tail nears Pareto very slowly.

    Parameters
    ----------
    xi : float
        The tail index, positive.
    shape : float
        The shape of the gamma distribution, positive. A shape of 1 gives the Pareto distribution.

    Examples
    --------
    >>> from tailreg.simulation import log_gamma
    >>> round(log_gamma(0.5, shape=2).quantile(0.99), 2)
    27.64
    """
    check_positive(xi=xi, shape=shape)
    return Law(
        f"log_gamma({xi:g}, {shape:g})",
        xi,
        lambda s: np.exp(xi * gammainccinv(shape, s)),
        lambda rng, n: np.exp(rng.gamma(shape, xi, n)),
    )


def exponentiated_pareto(xi: float, delta: float) -> Law:
    """Haeusler and Segers' distribution: P(Y <= y) = (1 - y**(-1/xi))**delta for y >= 1.

    Parameters
    ----------
    xi : float
        The tail index, positive.
    delta : float
        A positive exponent. Hill's estimator is biased upwards if delta is above 1, and downwards
        if it is below 1.

    Examples
    --------
    >>> from tailreg.simulation import exponentiated_pareto
    >>> round(exponentiated_pareto(0.5, delta=2).quantile(0.5625), 6)
    2.0
    """
    check_positive(xi=xi, delta=delta)
    return Law(
        f"exponentiated_pareto({xi:g}, {delta:g})",
        xi,
        lambda s: (-np.expm1(np.log1p(-s) / delta)) ** -xi,
    )


def perturbed_pareto(xi: float, deviation: float) -> Law:
    """Sasaki and Wang's distribution: isf(s) = s**-xi exp(c (1 - s**(2 xi)) / (2 xi)).

    Parameters
    ----------
    xi : float
        The tail index, positive.
    deviation : float
        The departure from a Pareto tail, which is c0 in their paper and must be above -1. It sets c
        = deviation xi / (1 + 2 xi). Zero gives the Pareto distribution.

    Examples
    --------
    >>> from tailreg.simulation import perturbed_pareto
    >>> round(perturbed_pareto(0.5, deviation=1).quantile(0.99), 2)
    12.81
    """
    check_positive(xi=xi)
    check_number("deviation", deviation, low=-1)
    c = deviation * xi / (1 + 2 * xi)
    return Law(
        f"perturbed_pareto({xi:g}, {deviation:g})",
        xi,
        lambda s: s**-xi * np.exp(c * (1 - s ** (2 * xi)) / (2 * xi)),
    )


def hall(xi: float, *, d1: float = 0.4, d2: float = 1.0, beta: float = 0.01) -> Law:
    """Hall's model: isf(s) = d1 s**-xi (1 + d2 s**beta).

    Parameters
    ----------
    xi : float
        The tail index, positive.
    d1, d2, beta : float
        The scale, and the size and rate of the departure from Pareto. The defaults are
        AL-Najafi and Viharos'.

    Examples
    --------
    >>> from tailreg.simulation import hall
    >>> round(hall(0.5).quantile(0.99), 2)
    7.82
    """
    check_positive(xi=xi, d1=d1, beta=beta)
    # Beyond these limits the formula is not positive and decreasing.
    check_number("d2", d2, -1, xi / (beta - xi) if beta > xi else np.inf)
    return Law(
        f"hall({xi:g}, d1={d1:g}, d2={d2:g}, beta={beta:g})",
        xi,
        lambda s: d1 * s**-xi * (1 + d2 * s**beta),
    )


def double_pareto_lognormal(xi: float, *, sigma: float = 0.5, left_xi: float = 1.0) -> Law:
    """The distribution of exp(sigma Z + xi E1 - left_xi E2), with Z normal and E1, E2 exponential.

    Parameters
    ----------
    xi : float
        The tail index, positive.
    sigma, left_xi : float
        `sigma` is the spread of the body. `left_xi` is the tail index of 1/Y, where Y has this
        distribution. The defaults are Wang and Xiao's.

    Examples
    --------
    >>> from tailreg.simulation import double_pareto_lognormal
    >>> round(double_pareto_lognormal(0.5).quantile(0.99), 2)
    7.41
    """
    check_positive(xi=xi, sigma=sigma, left_xi=left_xi)

    def survival_of_log(x: Floats) -> Floats:
        z = np.clip(x / sigma, -1e6, 1e6)
        up, down = sigma / xi, sigma / left_xi
        raised = np.exp(up * (up / 2 - z) + log_ndtr(z - up))
        lowered = np.exp(down * (down / 2 + z) + log_ndtr(-z - down))
        return ndtr(-z) + (xi * raised - left_xi * lowered) / (xi + left_xi)

    def sampler(rng: np.random.Generator, n: int) -> Floats:
        jumps = rng.exponential(xi, n) - rng.exponential(left_xi, n)
        return np.exp(rng.normal(0, sigma, n) + jumps)

    return Law(
        f"double_pareto_lognormal({xi:g}, sigma={sigma:g}, left_xi={left_xi:g})",
        xi,
        lambda s: np.exp(invert_survival(survival_of_log, s)),
        sampler,
    )
