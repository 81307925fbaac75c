"""How often `compare` rejects on two samples of one real population with different top codes."""

import contextlib
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from benchmarks.coverage.populations import with_claims
from tailreg import TailIndexModel, TailregWarning

SHARES = [(0.05, 0.01), (0.05, 0), (0.15, 0.02), (0.02, 0.02)]


def pvalues(population, n, shares, draws, method="auto", scale=1.0, power=1.0):
    """Drawn with replacement. The second sample is raised to a `power`, and has its own `scale`."""
    rng, groups, found = (
        np.random.default_rng([n, len(population.values)]),
        np.repeat([0, 1], n),
        [],
    )
    caps = np.array([population.cap(share) if share else np.inf for share in shares])[groups]

    def changed(values):
        return np.where(groups, scale * np.sign(values) * np.abs(values) ** power, values)

    for _ in range(draws):
        y = population.values[population.below[:-1].searchsorted(rng.random(2 * n))]
        with warnings.catch_warnings(), contextlib.suppress(ValueError):
            warnings.simplefilter("ignore", TailregWarning)
            res = TailIndexModel(changed(y), groups=groups, censor_at=changed(caps)).fit(method)
            found.append(res.compare()["pvalue"].item())
    return np.array(found)[~np.isnan(found)]


def sizes(draws=400, n=10_000):
    """The mean over the populations, and the largest."""
    chosen = with_claims()
    for shares in SHARES:
        found = Parallel(-1)(delayed(pvalues)(p, n, shares, draws) for p in chosen.values())
        rates = pd.Series([np.mean(own < 0.05) for own in found], list(chosen))
        yield {
            "Top-coded": " and ".join(f"{share:.0%}" for share in shares),
            "Mean": rates.mean(),
            "Worst population": f"{rates.max():.3f}: {rates.idxmax()}",
        }
