"""Textbook distributions, whose tail index follows from their usual parameters."""

import numpy as np
from scipy.special import betaincinv, ndtr, ndtri, stdtr

from tailreg._core.checks import check_number
from tailreg._core.math import Floats
from tailreg.simulation._distribution import Law, check_positive, invert_survival


def normal() -> Law:
    """The standard normal distribution; xi = 0.

    Examples
    --------
    >>> from tailreg.simulation import normal
    >>> round(normal().quantile(0.99), 3)
    2.326
    """
    return Law("normal()", 0.0, lambda s: -ndtri(s))


def lognormal(sigma: float = 1.0) -> Law:
    """The log-normal distribution; xi = 0, though its tail looks heavier in any sample.

    Parameters
    ----------
    sigma : float
        The standard deviation of its logarithm, whose mean is 0.

    Examples
    --------
    >>> from tailreg.simulation import lognormal
    >>> round(lognormal().quantile(0.99), 2)
    10.24
    """
    check_positive(sigma=sigma)
    return Law(f"lognormal({sigma:g})", 0.0, lambda s: np.exp(-sigma * ndtri(s)))


def student_t(df: float, *, absolute: bool = False) -> Law:
    """Student's t distribution; xi = 1/df.

    Parameters
    ----------
    df : float
        The degrees of freedom.
    absolute : bool
        Whether to take absolute values.

    Examples
    --------
    >>> from tailreg.simulation import student_t
    >>> student_t(2, absolute=True)
    Law(name='abs(student_t(2))', xi=0.5)
    """
    check_positive(df=df)
    if absolute:
        return Law(
            f"abs(student_t({df:g}))",
            1 / df,
            lambda s: np.sqrt(_f_isf(1, df, s)),
            lambda rng, n: np.abs(rng.standard_t(df, n)),
        )
    return Law(
        f"student_t({df:g})",
        1 / df,
        lambda s: np.sign(0.5 - s) * np.sqrt(_f_isf(1, df, 2 * np.minimum(s, 1 - s))),
        lambda rng, n: rng.standard_t(df, n),
    )


def f(dfn: float, dfd: float) -> Law:
    """Fisher's F distribution; xi = 2/dfd.

    Parameters
    ----------
    dfn, dfd : float
        The degrees of freedom of the numerator and the denominator.

    Examples
    --------
    >>> from tailreg.simulation import f
    >>> f(4, 4)
    Law(name='f(4, 4)', xi=0.5)
    """
    check_positive(dfn=dfn, dfd=dfd)
    return Law(
        f"f({dfn:g}, {dfd:g})",
        2 / dfd,
        lambda s: _f_isf(dfn, dfd, s),
        lambda rng, n: rng.f(dfn, dfd, n),
    )


def normal_t_mixture(df: float = 3.0, *, share: float = 0.2) -> Law:
    """A standard normal distribution mixed with a share of Student's t; xi = 1/df.

    Parameters
    ----------
    df, share : float
        The degrees of freedom and the probability of the t distribution. The defaults are Müller
        and Wang's.

    Examples
    --------
    >>> from tailreg.simulation import normal_t_mixture
    >>> round(normal_t_mixture().quantile(0.99), 2)
    2.71
    """
    check_positive(df=df)
    check_number("share", share, 0, 1)

    def survival(x: Floats) -> Floats:
        return (1 - share) * ndtr(-x) + share * stdtr(df, -x)

    def sampler(rng: np.random.Generator, n: int) -> Floats:
        return np.where(rng.random(n) < share, rng.standard_t(df, n), rng.standard_normal(n))

    return Law(
        f"normal_t_mixture({df:g}, share={share:g})",
        1 / df,
        lambda s: invert_survival(survival, s),
        sampler,
    )


def triangular() -> Law:
    """The symmetric triangular distribution on [-1, 1]; xi = -1/2.

    Examples
    --------
    >>> from tailreg.simulation import triangular
    >>> round(triangular().quantile(0.98), 6)
    0.8
    """
    return Law(
        "triangular()",
        -0.5,
        lambda s: np.sign(0.5 - s) * (1 - np.sqrt(2 * np.minimum(s, 1 - s))),
    )


def _f_isf(dfn: float, dfd: float, s: Floats) -> Floats:
    """The F distribution's inverse survival function, accurate for s far below 1e-16."""
    beta = betaincinv(dfd / 2, dfn / 2, s)
    # An underflow comes back as the smallest float, which would pass for a real value.
    return np.where(beta > 1e-300, dfd / dfn * (1 / np.maximum(beta, 1e-300) - 1), np.inf)
