"""Fixed-k and hybrid results when nobody states the range of xi: misses, warnings and sizes.

The samples are generalized Pareto, with n = 5,000. Each is capped at its own m-th largest value,
so that all those of a design censor m values and share their calibrations.
"""

import numpy as np

from tailreg import TailIndexModel
from tailreg._analysis import inference
from tailreg._analysis.questions import AtLevel
from tailreg._core.math import box_cox

N, H = 5000, 0.5
DRAWS, DRAWS_FOR_SIZE = 300, 1000
XI = [-0.7, -0.4, 0.0, 0.3, 0.55, 1.05, 1.5, 2.3]
# The fit, k and m. The interval is "hybrid" after "gpd", which up to k = 250 is "fixed-k".
DESIGNS = [
    ("gpd", 20, 0),
    ("gpd", 141, 0),
    ("gpd", 250, 25),
    ("gpd", 251, 0),
    ("gpd", 251, 15),
    ("fixed-k", 10, 0),
    ("fixed-k", 141, 0),
    ("fixed-k", 250, 25),
]
INTERVAL = {"gpd": "hybrid", "fixed-k": "fixed-k"}


def fitted(method, k, m, xi, draws):
    """A fit for each draw, of which only the top is simulated."""
    rng, size = np.random.default_rng([k, m, round(100 * xi) + 100]), m + k + 1
    arrivals = np.cumsum(rng.exponential(size=(draws, size)), axis=1)
    values = box_cox(
        np.log((arrivals[:, -1:] + rng.gamma(N + 1 - size, size=(draws, 1))) / arrivals), xi
    )
    return [
        TailIndexModel(row, nobs=N, censor_at=row[m - 1] if m else None).fit(method, k=k)._fit
        for row in values
    ]


def outcome(fit, result, xi):
    """Whether the result is wrong, and whether it came with a warning or was refused."""
    name, quantile = INTERVAL[fit.method], box_cox(np.log(N / H), xi)
    truth = {"quantile": quantile, "tail_mean": (quantile + 1) / (1 - xi) if xi < 1 else np.inf}
    try:
        if result == "test":
            return inference.pvalues(fit, xi, name)[0] < 0.05, bool(fit.estimates[0].warning)
        if result == "index":
            (found,) = inference.index_intervals(fit, 0.05, name)
        else:
            ((found,),) = inference.answers(fit, [AtLevel(result, "h", H)], 0.05, name)
    except ValueError:
        return True, True
    is_warned = bool(found.warning or fit.estimates[0].warning)
    return not found.lower <= truth.get(result, xi) <= found.upper, is_warned


def silent_misses():
    """Percent of 95% results that miss with no warning, and in brackets that warn or refuse."""
    for method, k, m in DESIGNS:
        fits = {xi: fitted(method, k, m, xi, DRAWS) for xi in XI}
        for result in ("index", "test", "quantile", "tail_mean"):
            row = {"Fit": method, "k": k, "m": m, "Result": result}
            for xi in XI:
                missed, warned = np.array([outcome(fit, result, xi) for fit in fits[xi]]).T
                row[f"{xi:g}"] = (
                    f"{100 * np.mean(missed & ~warned):.1f} ({100 * warned.mean():.0f})"
                )
            yield row


def one_sided_sizes():
    """Percent of true values that a 5% test rejects in favour of a larger / a smaller xi."""
    for k, m in [(5, 0), (50, 0), (250, 25), (600, 0)]:
        row = {"k": k, "m": m}
        for xi in (-0.4, 0.0, 0.5, 1.5):
            pvalues = [
                [inference.pvalues(fit, xi, "hybrid", side)[0] for side in ("larger", "smaller")]
                for fit in fitted("gpd", k, m, xi, DRAWS_FOR_SIZE)
            ]
            row[f"{xi:g}"] = "{:.1f} / {:.1f}".format(
                *100 * np.mean(np.less(pvalues, 0.05), axis=0)
            )
        yield row
