"""Differences between real groups, and between two samples of one population.

A pair is the two largest groups by one column of a file, if each has 4,000 rows. Samples are drawn
with replacement. A top code hides a share of the two groups together, or of each its own share.
"""

import contextlib
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from benchmarks.coverage.populations import Population, files, with_files
from tailreg import TailIndexModel, TailregWarning

ASKED = {"top_indices": 0.05, "quantiles": [0.99, 0.999], "top_shares": 0.01, "gini": True}
NAMES = ["Top 5% index", "0.99 quantile", "0.999 quantile", "Top 1% share", "Gini", "xi"]
DESIGNS = [(2000, 0, 0), (2000, 0.015, 0.015), (10_000, 0.015, 0.015), (10_000, 0.005, 0.04)]
DRAWS = 10
_FEWEST_ROWS = 4000


def truths(one):
    levels = map(one.quantile, ASKED["quantiles"])
    return np.array([one.top_index(0.05), *levels, one.top_share(0.01), one.gini(), np.nan])


def grouped_files():
    for frame in files().values():
        for column in frame.columns.drop("y"):
            sizes = frame[column].value_counts()
            if len(sizes) > 1 and sizes.iloc[1] >= _FEWEST_ROWS:
                yield frame, column


def pairs():
    for frame, column in grouped_files():
        largest = frame[column].value_counts().index[:2]
        yield [Population.of(frame["y"][frame[column] == level]) for level in largest]


def cell(pair, design, draws):
    n, *shares = design
    both = Population.of(*np.hstack([(one.values, one.chances) for one in pair]))
    caps = np.repeat([both.cap(share) if share else np.inf for share in shares], n)
    gaps, rows = truths(pair[1]) - truths(pair[0]), []
    for seed in range(draws):
        rng, found = (
            np.random.default_rng([seed, n, len(both.values)]),
            np.full((len(NAMES), 3), np.nan),
        )
        y = np.concatenate([one.resample(n, rng) for one in pair])
        cap = caps if shares[0] != shares[1] else caps[0] if shares[0] else None
        with warnings.catch_warnings(), contextlib.suppress(ValueError):
            warnings.simplefilter("ignore", TailregWarning)
            res = TailIndexModel(y, groups=np.repeat([0, 1], n), censor_at=cap).fit("auto")
            found[:-1] = res.compare(**ASKED)[["lower", "upper", "pvalue"]]
            found[-1] = res.compare()[["lower", "upper", "pvalue"]]
        rows += [
            {
                "Samples": f"n = {n:,}, {100 * shares[0]:g}% and {100 * shares[1]:g}% top-coded",
                "Result": name,
                "Coverage": np.nan if np.isnan(gap) else float(lower <= gap <= upper),
                "Rejections": float(pvalue < 0.05),
            }
            for name, gap, (lower, upper, pvalue) in zip(NAMES, gaps, found, strict=True)
        ]
    return rows


def tabulated(chosen, draws, column):
    found = Parallel(-1)(delayed(cell)(pair, one, draws) for pair in chosen for one in DESIGNS)
    table = pd.DataFrame([row for rows in found for row in rows])
    for name in column:
        wide = table.pivot_table(name, "Samples", "Result", sort=False, margins=True, dropna=False)
        for samples, row in wide.drop(columns="All").iterrows():
            yield {"Measure": name, "Samples": samples, **row.reindex(NAMES)}


def real_pairs(draws=DRAWS):
    """It needs POPULATIONS."""
    yield from tabulated(list(pairs()), draws, ["Coverage", "Rejections"])


def one_population(draws=DRAWS):
    chosen = [
        one for one in with_files().values() if one.chances @ one.values > one.values.std() / 100
    ]
    yield from tabulated([[one, one] for one in chosen], draws, ["Rejections"])
