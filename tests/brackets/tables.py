"""Tables that several test files use."""

from functools import cache

import numpy as np
import pandas as pd
from scipy import stats

from tailreg import TailIndexModel

LOWER = np.array([0.0, 50, 100, 200, 500, 1000])
UPPER = np.append(LOWER[1:], np.inf)
COUNTS = np.array([7400, 1800, 560, 190, 35, 15])
EDGES = np.array([0, 10, 15, 20, 25, 30, 35, 40, 45, 50, 60, 75, 100, 125, 150, 200, np.inf])
# Singh and Maddala's distribution of incomes, with xi = 1/3.
INCOMES = stats.burr12(2, 1.5, scale=65)


def model(lower=LOWER, upper=UPPER, counts=COUNTS, **options):
    return TailIndexModel(lower, bracket_end=upper, counts=counts, **options)


def values(frame):
    return frame[["estimate", "lower", "upper"]].to_numpy(dtype=float)


def estimates(frame):
    return frame["estimate"].to_numpy(dtype=float)


def everything(res):
    asked = {"quantiles": [0.5, 0.999], "probabilities": 70, "top_shares": 0.01, "lorenz": 0.4}
    return values(res.tidy(mean=True, gini=True, **asked))


def in_brackets(y, edges=EDGES):
    position = np.searchsorted(edges, y, side="right")
    return np.take(edges, position - 1), np.take(edges, position)


def tabulated(samples, edges=EDGES):
    """A table for each row of `samples`, with its brackets' means and its own."""
    lower, upper = in_brackets(np.ravel(samples), edges)
    table = np.repeat(np.arange(len(samples)), np.shape(samples)[1])
    rows = pd.DataFrame({"table": table, "lower": lower, "upper": upper, "y": np.ravel(samples)})
    found = rows.groupby(["table", "lower", "upper"])["y"].agg(n="size", own="mean").reset_index()
    return found.assign(whole=np.mean(samples, axis=1)[found["table"]])


def by_table(frame, **options):
    return TailIndexModel.from_formula(
        "lower ~ 0 + C(table)", frame, bracket_end="upper", counts="n", **options
    )


@cache
def gini_of(distribution):
    """By quadrature of 1 - (integral of S^2) / mean."""
    return 1 - distribution.expect(lambda y: 2 * y * distribution.sf(y)) / distribution.mean()
