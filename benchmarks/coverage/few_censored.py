"""The same samples from real populations, with their few largest values censored and not.

The top code lies halfway between two neighbouring values. Lengths, errors and scores are as in
`real`, but those of a layer are in logs of its payment.
"""

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from benchmarks.coverage.populations import with_files
from benchmarks.coverage.real import AUTO, covers, interval_score, log_error, results
from tailreg import TailIndexModel

CENSORED = (0, 1, 2, 3, 5, 10)
SIZES = (500, 2000, 10_000)
DRAWS = 16


def questions(population, n):
    """By name: the call, its truth, and the origin of its logs."""
    median = population.quantile(0.5)
    start, end, far = (population.quantile(1 - h / n) for h in (40, 20, 0.5))
    asked = {
        "Quantile, 20 beyond": (lambda res: res.quantile(h=20), end, median),
        "Quantile, 0.5 beyond": (lambda res: res.quantile(h=0.5), far, median),
    }
    if end > start:
        payment = population.chances @ (population.values.clip(start, end) - start)
        asked["Layer, 20 beyond"] = (lambda res: res.layer(start, end - start), payment, 0)
    return asked


def cell(population, n, draws):
    asked, rows = questions(population, n), []
    samples = [
        population.draw(n, np.random.default_rng([seed, n, len(population.values)]))[0]
        for seed in range(draws)
    ]
    for m in CENSORED:
        found = []
        for y in map(np.sort, samples):
            cap = (y[-m] + y[y < y[-m]][-1]) / 2 if m else None
            calls = (call for call, *_ in asked.values())
            found.append(results(TailIndexModel(y, censor_at=cap), AUTO, *calls))
        for (name, (_, truth, origin)), own in zip(
            asked.items(), np.swapaxes(found, 0, 1), strict=True
        ):
            ends = np.log(np.maximum(own[:, 1:] - origin, 1e-300) / (truth - origin)).clip(-5, 5)
            rows.append(
                {
                    "Result": name,
                    "Censored": m,
                    "Coverage": covers(own, truth),
                    "Log length": float(np.nanmean(np.diff(ends))),
                    "Log error": log_error(own[:, 0], truth, origin),
                    "Interval score": interval_score(own, truth, origin),
                }
            )
    return rows


def few_censored(chosen=None, draws=DRAWS):
    cells = Parallel(-1)(
        delayed(cell)(one, n, draws)
        for one in (chosen or with_files()).values()
        for n in SIZES
        if one.is_weighted or n <= 0.4 * len(one.values)
    )
    table = pd.DataFrame([row for rows in cells for row in rows])
    yield from table.groupby(["Result", "Censored"]).mean().reset_index().to_dict("records")
