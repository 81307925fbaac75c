"""Results from tables of brackets, against the values that the brackets hide.

    python -m benchmarks.coverage.brackets populations small scf speed
    python -m benchmarks.coverage.brackets counties BRACKETS.csv TRUTH.csv

The county files come from the R package binsmooth. The first needs
the columns fips, state, bin_min, bin_max and households, and the second fips, mean_true,
median_true and gini_true.
"""

import sys
import time
import warnings
from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

import tailreg
from benchmarks.coverage.populations import OF_MONEY, Population, populations
from benchmarks.output import run
from benchmarks.speed import scaling
from tailreg import TailIndexModel, TailregWarning

RESULTS = ["Mean", "Gini", "Top 1% share", "Median"]
MEANS = {"none": {}, "known_mean": {"known_mean": "whole"}, "bracket_mean": {"bracket_mean": "own"}}
# The shares below the edges, before they are rounded to two digits.
LAYOUTS = {
    6: [0.25, 0.5, 0.7, 0.85, 0.95],
    16: [*np.linspace(0.07, 0.84, 12), 0.9, 0.945, 0.975],
}
SCF_EDGES = {
    "250,000": [10, 20, 30, 40, 50, 75, 100, 125, 150, 200, 250],
    "500,000": [10, 20, 30, 40, 50, 75, 100, 150, 200, 300, 500],
    "1,000,000": [10, 20, 30, 40, 50, 75, 100, 150, 200, 500, 1000],
    "10,000,000": [15, 25, 50, 75, 100, 200, 500, 1000, 2000, 5000, 10_000],
}


def tabulated(values, weights, edges):
    """A row for each bracket that has values. The lowest starts at zero, or at the least value."""
    edges = np.array([min(values.min(), 0), *edges, np.inf])
    position = edges.searchsorted(values, side="right") - 1
    counts, totals = (np.bincount(position, w, len(edges) - 1) for w in (weights, weights * values))
    table = pd.DataFrame({"lower": edges[:-1], "upper": edges[1:], "count": counts})
    return table.assign(own=totals / table["count"], whole=totals.sum() / counts.sum())[counts > 0]


def fitted(formula, table, *, pool=False, **options):
    model = TailIndexModel.from_formula(
        formula, table, bracket_end="upper", counts="count", **options
    )
    return model.fit("auto", pool=True) if pool else model.fit("auto")


def scores(found, truth):
    """Errors and widths are relative to the truth."""
    estimate, lower, upper = found[["estimate", "lower", "upper"]].to_numpy().T / np.array(truth)
    is_held = (lower <= 1 + 1e-9) & (upper >= 1 - 1e-9)
    return pd.DataFrame({"error": estimate - 1, "held": is_held, "width": upper - lower})


def from_populations(draws=40):
    """Tables of samples from real files, against the files' own values."""
    rng, found = np.random.default_rng(0), []
    for name in OF_MONEY:
        population = populations()[name]
        truths = [
            population.chances @ population.values,
            population.gini(),
            population.top_share(0.01),
            population.quantile(0.5),
        ]
        for count, shares in LAYOUTS.items():
            edges = np.unique([float(f"{population.quantile(share):.2g}") for share in shares])
            edges = edges[edges > population.values[0]]
            for n, repeats in ((1000, draws), (50_000, draws // 4)):
                samples = rng.choice(population.values, (repeats, n), p=population.chances)
                tables = [
                    tabulated(values, np.ones(n), edges).assign(draw=draw)
                    for draw, values in enumerate(samples)
                ]
                for means, options in MEANS.items():
                    res = fitted("lower ~ 0 + C(draw)", pd.concat(tables), **options)
                    results = res.mean(), res.gini(), res.top_share(0.01), res.quantile(0.5)
                    for what, result, truth in zip(RESULTS, results, truths, strict=True):
                        known = {"file": name, "means": means, "brackets": count, "n": n}
                        found.append(scores(result, truth).assign(result=what, **known))
    return pd.concat(found)


def on_populations():
    cells = from_populations().groupby(["means", "brackets", "n"], sort=False)
    for (means, count, n), cell in sorted(cells, key=lambda pair: list(MEANS).index(pair[0][0])):
        row = {"Means given": means, "Brackets": count, "n": f"{n:,}"}
        for what, own in cell.groupby("result", sort=False):
            error, width = own["error"].abs().median(), own["width"].median()
            row[what] = f"{own['held'].mean():.2f} ({error:.1%}, {width:.0%})"
        yield row


def on_small_tables(draws=150):
    incomes, rng = stats.burr12(2, 1.5, scale=65), np.random.default_rng(0)
    edges, mean = [*range(10, 51, 5), 60, 75, 100, 125, 150, 200], incomes.mean()
    gini = 1 - incomes.expect(lambda y: 2 * y * incomes.sf(y)) / mean
    truths = mean, gini, incomes.expect(lb=incomes.ppf(0.99)) / mean, incomes.median()
    for n in (60, 200):
        samples = enumerate(incomes.rvs((draws, n), rng))
        table = pd.concat(tabulated(y, np.ones(n), edges).assign(draw=i) for i, y in samples)
        for pool in (False, True):
            res = fitted("lower ~ 0 + C(draw)", table, pool=pool)
            results = res.mean(), res.gini(), res.top_share(0.01), res.quantile(0.5)
            held = (
                f"{scores(*own)['held'].mean():.2f}" for own in zip(results, truths, strict=True)
            )
            yield {"n": n, "`pool`": pool} | dict(zip(RESULTS, held, strict=True))


def on_scf():
    """Twelve brackets of income with their means, against the file's own values."""
    scf = tailreg.datasets.load("scf2019")
    values, weights = scf["income"].to_numpy(), scf["weight"].to_numpy()
    population = Population.of(values, weights)
    for top, edges in SCF_EDGES.items():
        table = tabulated(values, weights, 1000 * np.array(edges))
        res = fitted("lower ~ 1", table, bracket_mean="own", nobs=len(scf) // 5)
        share, gini = res.top_share(0.01)["estimate"].item(), res.gini()["estimate"].item()
        yield {
            "Top edge": top,
            "Share beyond it": f"{table['count'].iloc[-1] / weights.sum():.2%}",
            "Error of the top 1% share": f"{share / population.top_share(0.01) - 1:+.2%}",
            "Error of Gini": f"{gini / population.gini() - 1:+.2%}",
        }


def read_counties(brackets, truth):
    names = {"bin_min": "lower", "bin_max": "upper", "households": "count"}
    table = pd.read_csv(brackets).merge(pd.read_csv(truth)).rename(columns=names)
    # The constants were chosen on the first, third, fifth ... state in the order of the alphabet.
    return table.assign(is_held_out=table["state"].isin(sorted(table["state"].unique())[1::2]))


def on_counties(table):
    """Census's own mean, Gini and median are the truth. Each set of states is fitted alone."""
    for states, part in (("Held out", table[table["is_held_out"]]), ("All", table)):
        truth = part.groupby("fips").first()
        for means, options in (("no", {}), ("yes", {"known_mean": "mean_true"})):
            res = fitted("lower ~ 0 + C(fips)", part, pool=True, **options)
            results = {"Mean": res.mean(), "Gini": res.gini(), "Median": res.quantile(0.5)}
            for what, result in list(results.items())[bool(options) :]:
                own = scores(result, truth[f"{what.lower()}_true"])
                yield {
                    "States": f"{states} ({len(truth):,} counties)",
                    "Known mean": means,
                    "Result": what,
                    "Missing or infinite": int((~np.isfinite(own["error"] + own["width"])).sum()),
                    "Root mean squared error": f"{np.sqrt(np.mean(own['error'] ** 2)):.2%}",
                    "Coverage": own["held"].mean(),
                    "Median width": f"{own['width'].median():.1%}",
                }


def ratio(work, yardstick, rounds):
    """Of the least processor times. They take turns, so that a busy spell slows both alike."""

    def seconds(function):
        start = time.process_time()
        function()
        return time.process_time() - start

    ours, theirs = np.min([(seconds(work), seconds(yardstick)) for _ in range(rounds)], axis=0)
    return {"Seconds": ours, "Yardstick's seconds": theirs, "Ratio": f"{ours / theirs:.1f}"}


def county_speed(table):
    def work():
        res = fitted("lower ~ 0 + C(fips)", table, pool=True)
        return res.mean(), res.gini()

    frame = scaling.frame(4_000_000, 4000)
    yield ratio(work, lambda: frame.groupby("g")["y"].nlargest(64), 2)


def lorenz_speed():
    """99 points against one top share. Each starts from a fit that has answered nothing yet."""
    load, p = tailreg.datasets.load, np.arange(1, 100) / 100
    wages, scf = load("cps1988")["wage"], load("scf2019")
    table = tabulated(wages.to_numpy(), np.ones(len(wages)), np.arange(100, 1600, 100))
    models = {
        "Danish losses": TailIndexModel(load("danish")["loss"]),
        "Top-coded wages": TailIndexModel(wages, censor_at=2374.15),
        "Wages in clusters": TailIndexModel(wages, cluster=np.arange(len(wages)) // 5),
        "SCF": TailIndexModel(scf["networth"], weights=scf["weight"], implicate=scf["implicate"]),
        "Wages in brackets": TailIndexModel(
            table["lower"], bracket_end=table["upper"], counts=table["count"]
        ),
    }
    for name, model in models.items():
        fits = [model.fit("auto") for _ in range(10)]
        curve, share = (lambda f=fits: f.pop().lorenz(p)), (lambda f=fits: f.pop().top_share(0.01))
        yield {"Data": name} | ratio(curve, share, 5)


if __name__ == "__main__":
    warnings.simplefilter("ignore", TailregWarning)
    if sys.argv[1:2] == ["counties"]:
        if len(sys.argv) != 4:
            sys.exit(__doc__)
        counties, sys.argv[1:] = read_counties(*sys.argv[2:]), []
        run({"counties": partial(on_counties, counties), "time": partial(county_speed, counties)})
    else:
        run(
            {
                "populations": on_populations,
                "small": on_small_tables,
                "scf": on_scf,
                "speed": lorenz_speed,
            }
        )
