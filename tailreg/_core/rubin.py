"""Rubin's rules, for results from several imputed copies of the data."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import chdtri, fdtrc

from tailreg._core.math import Floats


def pooled_variance(
    estimates: Floats, within: Any, df: Any, most_df: float = np.inf
) -> tuple[Any, Any]:
    """The total variance and its degrees of freedom. The first axis runs over the copies.

    `within` is their mean variance, and `df` its degrees of freedom. With infinite `df` these are
    Rubin's own; otherwise both parts count, as in Satterthwaite's approximation. Imputation adds
    no clusters to a sample, so the degrees of freedom never exceed `most_df`, those of the survey
    design.
    """
    copies = len(estimates)
    between = (1 + 1 / copies) * np.var(estimates, axis=0, ddof=1)
    total = within + between
    share = between / np.maximum(total, 1e-300)
    freedom = 1 / np.maximum(share**2 / (copies - 1) + (1 - share) ** 2 / df, 1e-15)
    return total, np.minimum(freedom, most_df)


def pooled_chi2(statistics: Floats, df: float) -> tuple[float, float]:
    """One statistic and p-value from those of the copies (Li, Meng, Raghunathan and Rubin's D2)."""
    copies = len(statistics)
    excess = (1 + 1 / copies) * float(np.sqrt(statistics).var(ddof=1))
    f = max(float(statistics.mean()) / df - (copies + 1) / (copies - 1) * excess, 0) / (1 + excess)
    denominator = df ** (-3 / copies) * (copies - 1) * (1 + 1 / max(excess, 1e-6)) ** 2
    return f * df, float(fdtrc(df, denominator, f))


def pooled_test(pvalues: Sequence[float], df: float) -> tuple[float, float]:
    """The same, from the copies' p-values."""
    return pooled_chi2(chdtri(df, np.maximum(pvalues, 1e-300)), df)
