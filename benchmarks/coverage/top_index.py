"""The index of the top 5% and 10% in samples from real populations, drawn with replacement."""

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from benchmarks.coverage.populations import held_out, with_files
from benchmarks.coverage.real import AUTO, covers, results
from tailreg import TailIndexModel

SIZES = (200, 2000, 20_000, 50_000)
SHARES = (0, 0.005, 0.015, 0.04, 0.15)
TOPS = (0.05, 0.1)
DRAWS = 8


def cell(name, population, n, share, draws):
    cap, found = population.cap(share) if share else None, []
    for seed in range(draws):
        y = population.resample(
            n, np.random.default_rng([seed, len(population.values), n, round(1000 * share)])
        )
        calls = (lambda res, p=p: res.top_index(p) for p in TOPS)
        found.append(results(TailIndexModel(y, censor_at=cap), AUTO, *calls))
    row = {"population": name, "n": n, "share": share}
    for p, own in zip(TOPS, np.swapaxes(found, 0, 1), strict=True):
        row[f"Coverage, top {p:.0%}"] = covers(own, population.top_index(p))
        row[f"Median length, top {p:.0%}"] = float(np.nanmedian(np.diff(own[:, 1:])))
    return row


def cells(chosen=None, draws=DRAWS):
    return pd.DataFrame(
        Parallel(-1)(
            delayed(cell)(name, one, n, share, draws)
            for name, one in (chosen or with_files() | held_out()).items()
            for n in SIZES
            for share in SHARES
        )
    )


def top_index(chosen=None, draws=DRAWS):
    table = cells(chosen, draws)

    def summarized(size, share, own):
        figures = {**own.filter(like="Coverage").mean(), **own.filter(like="length").median()}
        return {"n": size, "Top-coded": share} | figures

    yield summarized("All", "All", table)
    for (n, share), own in table.groupby(["n", "share"]):
        yield summarized(f"{n:,}", f"{100 * share:g}%", own)
