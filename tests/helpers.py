"""Samples and shorthands that several test files use."""

import numpy as np
import pytest

from tailreg._core.math import box_cox

HEAVY_TIES = pytest.mark.filterwarnings("ignore:The tail has heavy ties")


def pareto(n, xi=0.5, seed=0):
    return np.random.default_rng(seed).random(n) ** -xi


def gpd(n, xi, seed=0):
    exponential = np.random.default_rng(seed).exponential(size=n)
    return np.expm1(xi * exponential) / xi if xi else exponential


def limit_draw(k, m, xi, rng):
    """The k largest values after the top m, in the extreme value limit."""
    return box_cox(-np.log(np.cumsum(rng.exponential(size=m + k))[m:]), xi)


def one(series):
    """The value of a result with a single subsample."""
    return series.item()


def ends(frame):
    """The interval of a result with a single row."""
    ((lower, upper),) = frame[["lower", "upper"]].to_numpy()
    return lower, upper


def numbers(res, **levels):
    """Everything numeric in a fit, to compare two that should agree."""
    columns = ["nobs", "n_censored", "k", "threshold", "estimate", "std_error", "lower", "upper"]
    return res.tidy(**levels)[columns].to_numpy(dtype=float)


def covers(frame, truth):
    """The share of rows whose interval holds `truth`."""
    return ((frame["lower"] <= truth) & (truth <= frame["upper"])).mean()


def as_groups(draws):
    """A draws-by-n array as values and groups, so that one model fits every draw."""
    return {"endog": draws.ravel(), "groups": np.repeat(np.arange(len(draws)), draws.shape[1])}


def uneven_heaps():
    """Pareto with xi = 0.4, where 100,000 attracts more than the model of heaps can know."""
    rng = np.random.default_rng(0)
    y = 20_000 * rng.random(60_000) ** -0.4
    unit = rng.choice([1000, 5000, 10_000], len(y))
    is_drawn = (np.abs(y - 100_000) < 15_000) & (rng.random(len(y)) < 0.4)
    return np.where(is_drawn, 100_000, np.round(y / unit) * unit)
