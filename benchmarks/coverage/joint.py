"""The size of the joint tests, when every group has the same distribution."""

import contextlib
import warnings

import numpy as np
from joblib import Parallel, delayed
from scipy.special import ndtr

from tailreg import TailIndexModel, TailRegression, TailregWarning

DRAWS = 1000
GROUPS = {
    "2 groups of 2,000": [2000] * 2,
    "10 groups of 2,000": [2000] * 10,
    "50 groups of 2,000": [2000] * 50,
    "1 group of 20,000 and 9 of 100": [20_000] + [100] * 9,
}
# The spread of the log weights, the size of a cluster, and the share top-coded.
DESIGNS = {
    "Random sample": (None, 1, 0),
    "Weights, sd 0.5": (0.5, 1, 0),
    "Weights, sd 1": (1, 1, 0),
    "Clusters of 5": (None, 5, 0),
    "Both, 1% top-coded": (0.5, 5, 0.01),
}


def draw(rng, sizes, spread, size, capped):
    """Pareto(0.5) values whose normal scores have correlation 0.5 within a cluster."""
    n = sum(sizes)
    cluster = np.arange(n) // size
    scores = (rng.normal(size=n // size)[cluster] + rng.normal(size=n)) / np.sqrt(2)
    data = {"y": ndtr(scores) ** -0.5, "g": np.repeat(np.arange(len(sizes)), sizes)}
    return data, {
        "weights": None if spread is None else rng.lognormal(0, spread, n),
        "cluster": cluster if size > 1 else None,
        "censor_at": capped**-0.5 if capped else None,
    }


def pvalue(test, data, options):
    method, _, is_regression = test.partition(" ")
    if not is_regression:
        model = TailIndexModel(data["y"], groups=data["g"], **options)
        return model.fit(test).compare()["joint_pvalue"].iloc[0]
    # At the default k of the pooled sample, small groups beside a large one would have no tail.
    sizes = np.bincount(data["g"])
    threshold = (sizes.min() / 20) ** 0.5 if np.ptp(sizes) else None
    model = TailRegression.from_formula("y ~ C(g)", data, **options)
    res = model.fit(method, threshold=threshold, rate="1")
    return float(res.wald_test(np.eye(len(res.params))[1 : len(sizes)]).pvalue)


def pvalues(test, sizes, design, draws):
    """Those of the samples that can be fitted."""
    found = []
    for seed in range(draws):
        with warnings.catch_warnings(), contextlib.suppress(ValueError):
            warnings.simplefilter("ignore", TailregWarning)
            found.append(pvalue(test, *draw(np.random.default_rng(seed), sizes, *design)))
    return np.array(found)


def size(test, sizes, design, draws=DRAWS):
    return float(np.mean(pvalues(test, sizes, design, draws) < 0.05))


def joint():
    for name, design in DESIGNS.items():
        for test in ("gpd", "hill", "gpd regression", "hill regression"):
            cells = Parallel(-1)(delayed(size)(test, sizes, design) for sizes in GROUPS.values())
            yield {"Design": name, "Test": test, **dict(zip(GROUPS, cells, strict=True))}
