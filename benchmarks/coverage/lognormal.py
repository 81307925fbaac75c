"""The size and the power of the test of a power law against a log-normal tail."""

import numpy as np
from scipy.special import ndtr

from tailreg import TailIndexModel

DRAWS = 1000
UNITS = [1, 5, 10]
DESIGNS = {
    "Exact": (),
    "Top-coded, a fifth of the tail": ("cap",),
    "Weights, sd 1": ("weights",),
    "Rich rows oversampled": ("oversampled",),
    "Clusters of 5": ("cluster",),
    "Heaped": ("heaps",),
    "Top code, weights and heaps": ("cap", "weights", "heaps"),
}


def rejections(design, n, k, draws, *, is_lognormal=False):
    """The share of p-values below 0.05, on Pareto(0.5) or log-normal(1) values."""
    rng, has, size = np.random.default_rng([n, k]), DESIGNS[design], n * draws
    scores, cluster = rng.normal(size=size), np.arange(size) // 5
    weights = rng.lognormal(size=size) if "weights" in has else None
    if "cluster" in has:
        scores = (scores + rng.normal(size=size // 5)[cluster]) / np.sqrt(2)
    if "oversampled" in has:
        scores += 0.5
        weights = np.exp(-0.5 * scores)

    def values(scores):
        return 20 * (np.exp(scores) if is_lognormal else ndtr(-scores) ** -0.5)

    y = values(scores)
    if "heaps" in has:
        unit = rng.choice([*UNITS, np.nan], size)
        y = np.where(np.isnan(unit), y, np.round(y / unit) * unit)
    model = TailIndexModel(
        y,
        groups=np.arange(size) // n,
        censor_at=np.quantile(y, 1 - k / 4 / n) + 0.01 if "cap" in has else None,
        rounding=UNITS if "heaps" in has else None,
        weights=weights,
        cluster=cluster if "cluster" in has else None,
    )
    res = model.fit("gpd" if "heaps" in has else "hill", k=k)
    return float((res.goodness_of_fit(against="lognormal")["pvalue"].dropna() < 0.05).mean())


def lognormal():
    for design in DESIGNS:
        row = {"Data": design}
        for n, k in ((300, 30), (1000, 141), (5000, 500)):
            is_slow = "heaps" in DESIGNS[design] and k < 100  # half a second for each fit
            row[f"Size, k = {k}"] = "" if is_slow else rejections(design, n, k, DRAWS)
        for k in (141, 500):
            row[f"Power, k = {k}"] = rejections(design, 5000, k, DRAWS, is_lognormal=True)
        yield row
