"""Coverage of the 95% intervals of a regression whose model holds. The goal is 0.93 to 0.97."""

import contextlib
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.special import expit, ndtr
from scipy.stats import genpareto

from tailreg import TailRegression, TailregWarning

DRAWS, THRESHOLD, XI, Q, X = 600, 10.0, 0.25, 0.999, 25.0
SCALE, RATE = np.array([1.2, 0.2, 0.3]), np.array([-1.3, 0.4, 0.5])
INDEX = np.array([-1.1, 0.15, 0.2])
NEW = pd.DataFrame({"x": [0.0, 1.0], "d": [0, 1]})
# The method, the sample size, and the options of the model.
DESIGNS = {
    "Random sample": ("gpd", 2000, {}),
    "Small sample": ("gpd", 500, {}),
    "Top code": ("gpd", 2000, {"censor_at": 22}),
    "Weights": ("gpd", 2000, {"weights": "w"}),
    "Top code and weights": ("gpd", 2000, {"censor_at": 22, "weights": "w"}),
    "Clusters of 5": ("gpd", 2000, {"cluster": "home"}),
    "Power law": ("hill", 2000, {}),
    "Power law, top code and weights": ("hill", 2000, {"censor_at": 22, "weights": "w"}),
}


def law(method, x, d):
    """The chance of passing the threshold, and the law beyond it."""
    columns = np.column_stack(np.broadcast_arrays(1, x, d))
    xi = XI if method == "gpd" else np.exp(columns @ INDEX)
    scale = np.exp(columns @ SCALE) if method == "gpd" else THRESHOLD * xi
    return expit(columns @ RATE), (xi, THRESHOLD, scale)


def risk(method, x, d):
    rate, beyond = law(method, x, d)
    return rate * genpareto.sf(X, *beyond)


def quantile(method, x, d):
    rate, beyond = law(method, x, d)
    return genpareto.isf((1 - Q) / rate, *beyond)


def draw(rng, method, n, options):
    """Within a cluster the normal scores have correlation 0.5, and the covariate d is shared."""
    home = np.arange(n) // (5 if "cluster" in options else 1)
    x, d = rng.uniform(-1.7, 1.7, n), (rng.random(n) < 0.3)[home].astype(int)
    beyond = ndtr((rng.normal(size=n)[home] + rng.normal(size=n)) / np.sqrt(2))
    rate, tail = law(method, x, d)
    y = np.where(beyond < rate, genpareto.isf(np.minimum(beyond / rate, 1), *tail), 10 - beyond)
    w = rng.lognormal(0, 0.7, n) if "weights" in options else np.ones(n)
    return pd.DataFrame({"y": y, "x": x, "d": d, "w": w, "home": home})


def hits(seed, method, n, options):
    data = draw(np.random.default_rng(seed), method, n, options)
    res = TailRegression.from_formula("y ~ x + d", data, **options).fit(method, threshold=THRESHOLD)

    def covers(found, truth):
        return ((found["lower"] < truth) & (truth < found["upper"])).to_numpy()

    def mean(answer, d):
        return np.average(answer(method, data["x"], d), weights=data["w"])

    own = covers(res.conf_int(), [*SCALE, XI, *RATE] if method == "gpd" else INDEX)
    _, beyond = law(method, NEW["x"], NEW["d"])
    at = quantile(method, NEW["x"], NEW["d"])
    beyond_at = at + (beyond[2] + beyond[0] * (at - THRESHOLD)) / (1 - beyond[0])
    return {
        "k": res.k,
        "Scale": own[:3].mean() if method == "gpd" else np.nan,
        "Index": own[3] if method == "gpd" else own.mean(),
        "Rate": own[4:].mean() if method == "gpd" else np.nan,
        "Quantile": covers(res.quantile(NEW, Q), at).mean(),
        "Tail mean": covers(res.tail_mean(NEW, Q), beyond_at).mean(),
        "Risk": covers(res.tail_probability(NEW, X), risk(method, NEW["x"], NEW["d"])).mean(),
        "Risk ratio": covers(res.effects(x=X).loc["d"], mean(risk, 1) / mean(risk, 0))[0],
        "Quantile effect": covers(res.effects(q=Q).loc["d"], mean(quantile, 1) - mean(quantile, 0))[
            0
        ],
        "Joint test": _rejects(res, method),
        "Test of fit": res.goodness_of_fit()["pvalue"].iloc[0] < 0.05,
    }


def _rejects(res, method):
    truth = np.array([*SCALE, XI, *RATE] if method == "gpd" else INDEX)
    slopes = [i for i, name in enumerate(res.params.index) if "Intercept" not in name]
    return res.wald_test((np.eye(len(truth))[slopes], truth[slopes])).pvalue < 0.05


def _attempt(*design):
    with warnings.catch_warnings(), contextlib.suppress(ValueError):
        warnings.simplefilter("ignore", TailregWarning)
        return hits(*design)
    return None


def coverage(draws=DRAWS, jobs=-1):
    """The last two shares are the sizes of 5% tests."""
    for row, (name, design) in enumerate(DESIGNS.items()):
        found = Parallel(jobs)(delayed(_attempt)([row, seed], *design) for seed in range(draws))
        means = pd.DataFrame([one for one in found if one]).astype(float).mean()
        shares = {key: "" if np.isnan(value) else value for key, value in means.items()}
        yield {"Design": name, **shares, "k": round(means["k"]), "Refused": found.count(None)}
