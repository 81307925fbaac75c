"""Coverage of 95% intervals in random samples."""

import warnings

import numpy as np
from scipy import stats

from tailreg import TailIndexModel, TailregWarning
from tailreg import simulation as sim

DRAWS = 2000
LAWS = {
    "Pareto(0.5)": sim.pareto(0.5),
    "Fréchet(0.5)": sim.frechet(0.5),
    "Burr(0.5, -1)": sim.burr(0.5, -1),
    "GPD(0.5)": sim.gpd(0.5),
    "F(4, 4)": sim.f(4, 4),
    "abs t(3)": sim.student_t(3, absolute=True),
    "log-gamma(0.5, 2)": sim.log_gamma(0.5, 2),
    "abs t(6)": sim.student_t(6, absolute=True),
    "t(4)": sim.student_t(4),
    "GPD(0.25)": sim.gpd(0.25),
    "Burr(0.5, -0.25)": sim.burr(0.5, -0.25),
    "Pareto(0.5) + 10": sim.pareto(0.5).shifted(10),
    "normal": sim.normal(),
    "log-normal": sim.lognormal(),
}


def coverage(law, n, method="gpd", draws=DRAWS, **options):
    return sim.monte_carlo(law, n, method, draws=draws, **options)["coverage"]


def auto(draws=200):
    """`fit("auto")` for the 1 - 1/n quantile: not top-coded / 2% top-coded."""
    heavy = {"Pareto(1)": sim.pareto(1), "Pareto(2)": sim.pareto(2)}
    cases = [(name, law, "auto") for name, law in (LAWS | heavy).items()]
    cases += [(f"{name}, by `fit()`", law, "gpd") for name, law in heavy.items()]
    for name, law, method in cases:
        row = {"Distribution": name}
        for n in (100, 500, 5000):
            pair = (
                coverage(law, n, method, draws, quantile=1 - 1 / n, censor_quantile=cap).item()
                for cap in (None, 0.98)
            )
            row[f"n = {n:,}"] = " / ".join(f"{share:.2f}" for share in pair)
        yield row


def top_coded(draws=1000):
    """`fit("auto")` on generalized Pareto values with 2% top-coded: xi / the 0.999 quantile."""
    for xi in (-0.2, 0, 0.3, 0.6, 0.8, 1):
        row, truth = {"xi": f"{xi:g}"}, stats.genpareto(xi)
        for n in (500, 2000, 20_000):
            count = draws // 2 if n > 2000 else draws
            y = truth.rvs(count * n, np.random.default_rng([n, round(10 * xi) + 2]))
            model = TailIndexModel(y, groups=np.arange(len(y)) // n, censor_at=truth.isf(0.02))
            res = model.fit("auto")
            pairs = (res.conf_int(), xi), (res.quantile(0.999), truth.isf(0.001))
            shares = (((f["lower"] <= x) & (x <= f["upper"])).mean() for f, x in pairs)
            row[f"n = {n:,}"] = " / ".join(f"{share:.2f}" for share in shares)
        yield row


def _warns(y, cap):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", TailregWarning)
        TailIndexModel(y, censor_at=cap).fit("auto")
    return bool(caught)


def false_alarms(draws=100):
    """The share of `fit("auto")` that warn, over the distributions above and Pareto(1)."""
    for share in (0, 0.02, 0.1, 0.15):
        row = {"Top-coded": f"{share:.0%}"}
        for n in (100, 500, 5000):
            warned = []
            for number, law in enumerate([*LAWS.values(), sim.pareto(1)]):
                samples = law.isf(np.random.default_rng([n, number]).random((draws, n)))
                cap = float(law.isf(share)) if share else None
                warned += [_warns(y, cap) for y in samples]
            row[f"n = {n:,}"] = float(np.mean(warned))
        yield row


def default():
    """The default fit and interval, for the 1 - 1/n quantile."""
    for name, law in LAWS.items():
        row = {"Distribution": name}
        for n in (500, 5000):
            for label, cap in (("", None), (", 0.5% censored", 0.995)):
                row[f"n = {n:,}{label}"] = coverage(
                    law, n, quantile=1 - 1 / n, censor_quantile=cap
                ).item()
        yield row


def methods():
    """The main methods at the default k, for xi and for the 1 - 1/n quantile."""
    names = ["Pareto(0.5)", "abs t(3)", "GPD(0.25)", "Pareto(0.5) + 10", "log-normal"]
    fits = {"gpd": ["profile", "wald"], "hill": ["honest", "snooping", "wald"]}
    for n in (100, 5000):
        for method, intervals in fits.items():
            found = {
                name: [
                    coverage(LAWS[name], n, method, intervals=intervals, quantile=q)
                    for q in (None, 1 - 1 / n)
                ]
                for name in names
            }
            for interval in intervals:
                cells = {
                    name: " / ".join(f"{c[interval]:.2f}" for c in pair)
                    for name, pair in found.items()
                }
                yield {"n": f"{n:,}", "Fit, interval": f"{method}, {interval}", **cells}


def standard_errors():
    """The Wald interval of each other estimator, on a law where its assumptions hold."""
    bounded = sim.gpd(-0.3).shifted(100)
    for method, name, law, options in [
        ("moment", "Pareto(0.5)", sim.pareto(0.5), {"k": 400}),
        ("moment", "GPD(-0.3) + 100", bounded, {"k": 400}),
        ("pickands", "Pareto(0.5)", sim.pareto(0.5), {"k": 200}),
        ("pickands", "GPD(-0.3) + 100", bounded, {"k": 200}),
        ("rank", "Pareto(0.5)", sim.pareto(0.5), {"k": 400}),
        ("hill-reduced-bias", "Fréchet(0.5)", sim.frechet(0.5), {"k": 400}),
        ("wls", "Pareto(0.5)", sim.pareto(0.5), {}),
        ("ols", "Pareto(0.5)", sim.pareto(0.5), {}),
        ("wls", "abs t(3)", LAWS["abs t(3)"], {}),
    ]:
        has_quantile = method in ("moment", "rank", "hill-reduced-bias")
        yield {
            "Fit": method,
            "Distribution": name,
            "k": options.get("k", "window"),
            "xi": coverage(law, 5000, method, **options).item(),
            "Quantile 0.999": coverage(law, 5000, method, quantile=0.999, **options).item()
            if has_quantile
            else "",
        }
