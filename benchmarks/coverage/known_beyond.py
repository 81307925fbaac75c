"""What the user knows beyond a top code: the mean of the censored rows, or a prior for xi."""

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from benchmarks.coverage.differences import grouped_files
from benchmarks.coverage.populations import Population, held_out, with_files
from benchmarks.coverage.real import AUTO, covers, log_error, results
from tailreg import TailIndexModel

SIZES = (2000, 20_000, 40_000)
SHARES = (0.005, 0.015, 0.04, 0.15)
DRAWS = 10
CALLS = (lambda res: res.quantile(0.999), lambda res: res.top_share(0.01))


def scored(found, population):
    """`found` has a row for each sample, and in it the quantile and the share."""
    quantiles, shares = np.swapaxes(found, 0, 1)
    median, truth = population.quantile(0.5), population.top_share(0.01)
    lengths = np.diff(np.log(np.maximum(quantiles[:, 1:] - median, 1e-300)))
    is_amount = 0 < truth < 1
    return {
        "Quantile covers": covers(quantiles, population.quantile(0.999)),
        "Its log length": float(np.fmin(lengths, 10).mean()),
        "Share covers": covers(shares, truth) if is_amount else np.nan,
        "Its log error": log_error(shares[:, 0], truth) if is_amount else np.nan,
    }


def cell(population, n, share, draws):
    cap, found = population.cap(share), {"without": [], "with": []}
    for seed in range(draws):
        y = population.resample(n, np.random.default_rng([seed, n, len(population.values)]))
        for name, mean in (("without", None), ("with", y)):
            found[name].append(
                results(TailIndexModel(y, censor_at=cap, censored_mean=mean), AUTO, *CALLS)
            )
    return [
        {"n": n, "share": share, "Mean": name} | scored(own, population)
        for name, own in found.items()
    ]


def known_mean(chosen=None, draws=6):
    cells = Parallel(-1)(
        delayed(cell)(one, n, share, draws)
        for one in (chosen or with_files() | held_out()).values()
        for n in SIZES
        for share in SHARES
    )
    table = pd.DataFrame([row for rows in cells for row in rows])
    parts = [
        ("All", table),
        *((f"n = {n:,}, {100 * s:g}%", own) for (n, s), own in table.groupby(["n", "share"])),
    ]
    for name, own in parts:
        for row in (
            own.drop(columns=["n", "share"]).groupby("Mean").mean().reset_index().to_dict("records")
        ):
            yield {"Samples": name} | row


def cell_across(frame, column, share, draws, n=20_000):
    """One mean is published for all censored rows, and the two largest groups use it."""
    cap, rows = Population.of(frame["y"]).cap(share), []
    for level in frame[column].value_counts().index[:2]:
        found = []
        for seed in range(draws):
            sample = frame.sample(n, replace=True, random_state=seed + len(frame))
            mean, y = sample["y"][sample["y"] >= cap].mean(), sample["y"][sample[column] == level]
            found.append(
                results(TailIndexModel(y, censor_at=cap, censored_mean=mean), AUTO, *CALLS)
            )
        rows.append(
            {"Top-coded": f"{100 * share:g}%"}
            | scored(found, Population.of(frame["y"][frame[column] == level]))
        )
    return rows


def across_cells(draws=DRAWS):
    """It needs POPULATIONS."""
    cells = Parallel(-1)(
        delayed(cell_across)(*one, share, draws)
        for one in grouped_files()
        for share in (0.015, 0.04)
    )
    table = pd.DataFrame([row for rows in cells for row in rows])
    yield from table.groupby("Top-coded").mean().reset_index().to_dict("records")


def own_prior(draws=200):
    """Pareto(1) with 2% at the limit L: the 0.999 quantile, and the layer 5 L xs 5 L."""
    calls = (lambda res: res.quantile(0.999), lambda res: res.layer(250, 250))
    for n in (1000, 10_000):
        samples = 1 / np.random.default_rng(n).random((draws, n))
        for name, options in (
            ("The default", AUTO),
            ("`prior=(1, 0.15)`", AUTO | {"prior": (1, 0.15)}),
        ):
            found = np.array(
                [results(TailIndexModel(y, censor_at=50), options, *calls) for y in samples]
            )
            yield {
                "n": f"{n:,}",
                "Prior": name,
                "Quantile covers": covers(found[:, 0], 1000),
                "Layer covers": covers(found[:, 1], np.log(2)),
                "Median layer over the truth": float(np.median(found[:, 1, 0]) / np.log(2)),
            }
