"""The intervals of `method="empirical"`, and the false alarms of the check against the sample."""

import warnings

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.coverage.clean import LAWS
from tailreg import TailIndexModel, TailRegression


def _results(res, x, method=None):
    return {
        "Mean": res.mean(method=method),
        "Mean beyond": res.mean_beyond(x, method=method),
        "Layer": res.layer(x, x, method=method),
        "Top 5% share": res.top_share(0.05, method=method),
        "Gini": res.gini(method=method),
    }


def _truths(law, x):
    u = (np.arange(2_000_000) + 0.5) / 2_000_000
    y, slopes = law.isf(u**4), 4 * u**3  # so that the far tail gets many points
    total, share = np.mean(y * slopes), np.mean(y * slopes * (u**4 < 0.05))
    return {
        "Mean": total,
        "Mean beyond": np.mean(y * slopes * (y > x)) / law.sf(x),
        "Layer": np.mean(np.clip(y - x, 0, x) * slopes),
        "Top 5% share": share / total,
        "Gini": np.mean(y * slopes * (1 - 2 * u**4)) / total,
    }


def empirical(draws=600):
    """The point is the 0.95 quantile. The survey has uneven weights, and clusters of 5."""
    laws = {"Exponential": stats.expon(), "Log-normal": stats.lognorm(1)}
    laws |= {f"GPD({xi})": stats.genpareto(xi) for xi in (0.25, 0.5)}
    for name, law in laws.items():
        truths = _truths(law, x := law.isf(0.05))
        for n, is_survey in ((500, False), (5000, False), (5000, True)):
            rng, rows = np.random.default_rng(n), np.arange(draws * n)
            z, design = rng.normal(size=len(rows)), {}
            if is_survey:
                z = np.sqrt(0.7) * z + np.sqrt(0.3) * rng.normal(size=len(rows) // 5)[rows // 5]
                design = {"weights": rng.lognormal(0, 0.5, len(rows)), "cluster": rows // 5}
            res = TailIndexModel(law.isf(stats.norm.sf(z)), groups=rows // n, **design).fit("hill")
            found = _results(res, x, "empirical")
            shares = {
                key: float(((own["lower"] <= truths[key]) & (truths[key] <= own["upper"])).mean())
                for key, own in found.items()
            }
            yield {"Distribution": name, "n": f"{n:,}{', survey' * is_survey}", **shares}


def _is_contradicted(frames):
    notes = pd.concat(
        [frame["note"].droplevel(list(range(1, frame.index.nlevels))) for frame in frames]
    )
    return notes.str.contains("the sample itself").groupby(level=0).any()


def false_alarms(draws=100):
    """The share of fits in which the check warns of any of nine results."""
    for method in ("auto", "gpd"):
        for case in ("Random sample", "Weights", "2% top-coded"):
            row = {"Fit": method, "Sample": case}
            for n in (500, 5000):
                warned = []
                for number, law in enumerate(LAWS.values()):
                    rng = np.random.default_rng([n, number])
                    y = np.abs(law.isf(rng.random(draws * n)))
                    options = {
                        "Weights": {"weights": rng.lognormal(0, 0.5, len(y))},
                        "2% top-coded": {"censor_at": np.quantile(y, 0.98)},
                    }.get(case, {})
                    res = TailIndexModel(y, groups=np.arange(len(y)) // n, **options).fit(method)
                    x, q = np.quantile(y, 1 - 15 / n), 1 - np.array([12, 25]) / n
                    found = [res.quantile(q), res.tail_mean(q[0]), res.tail_probability(x)]
                    warned.append(_is_contradicted([*found, *_results(res, x).values()]))
                row[f"n = {n:,}"] = float(pd.concat(warned).mean())
            yield row
    row = {"Fit": "regression", "Sample": "Random sample"}
    for n in (500, 5000):
        rng = np.random.default_rng(n)
        row[f"n = {n:,}"] = float(np.mean([_regression_warns(rng, n) for _ in range(5 * draws)]))
    yield row


def _regression_warns(rng, n):
    x = rng.normal(size=n)
    data = pd.DataFrame({"x": x, "y": np.exp(0.2 * x) * stats.genpareto.isf(rng.random(n), 0.2)})
    res = TailRegression.from_formula("y ~ x", data).fit("gpd")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for count in (15, 50):
            res.tail_probability(data[:1], stats.genpareto.isf(count / n, 0.2))
            res.quantile(data[:1], 1 - count / n)
    return any("sample itself" in str(warning.message) for warning in caught)
