"""Samples from real populations, top-coded, against each population's own values.

Lengths and errors are in logs of the distance from the population's median, cut at 10 and at 3.
The interval score is the length plus 40 times the distance by which the interval misses, with its
ends cut at 5 from the truth (Gneiting and Raftery's score for a 95% interval).
"""

import contextlib
import warnings
from functools import partial

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from benchmarks.coverage.populations import (
    OF_MONEY,
    Population,
    held_out,
    populations,
    with_claims,
)
from tailreg import TailIndexModel, TailregWarning

DRAWS = 50
CAPPED_DRAWS = 25
FEW_DRAWS = 6
LARGEST = "largest"
SHARES = (0.005, 0.01, 0.04, 0.1, 0.15)
# Of 500 values, 0.5% is often none.
CAPPED = [
    (n, share) for n in (500, 2000, LARGEST) for share in SHARES if (n, share) != (500, 0.005)
]
UNCAPPED = [(500, 0), (2000, 0), (8000, 0)]
SURVEYED = [(n, share) for n in (2000, 5777) for share in (0, 0.01, 0.04)]
AUTO = {"method": "auto"}
FITS = {'`fit("auto")`': AUTO, "`fit()`": {}}
_FAILED = pd.DataFrame({"estimate": [np.nan], "lower": [np.nan], "upper": [np.nan]})


def by_formula(logs, **options):
    return TailIndexModel.from_formula(
        "np.log(y) ~ 1", pd.DataFrame({"y": np.exp(logs)}), **options
    )


def samples(population, n, share, draws, as_surveyed=False, build=TailIndexModel):
    cap = population.cap(share) if share else None
    n = population.largest_sample if n == LARGEST else n
    for seed in range(draws):
        rng = np.random.default_rng([seed, n, round(1000 * share)])
        y, weights = population.draw(n, rng, as_surveyed=as_surveyed)
        yield y, cap, build(y, censor_at=cap, weights=weights)


def results(model, options, *questions):
    """Estimate, lower and upper for each question. A failure is NaN, and counts as a miss."""
    found = [_FAILED] * len(questions)
    with warnings.catch_warnings(), contextlib.suppress(ValueError):
        warnings.simplefilter("ignore", TailregWarning)
        res = model.fit(**options)
        for i, ask in enumerate(questions):
            found[i] = ask(res)
    return [frame[["estimate", "lower", "upper"]].to_numpy()[0] for frame in found]


def covers(found, truth):
    return float(np.mean((found[:, 1] <= truth) & (truth <= found[:, 2])))


def log_error(estimates, truth, origin=0):
    errors = np.abs(np.log(np.maximum(estimates - origin, 1e-300) / (truth - origin)))
    return float(np.fmin(errors, 3).mean())


def interval_score(found, truth, origin):
    ends = np.log(np.maximum(found[:, 1:] - origin, 1e-300) / (truth - origin)).clip(-5, 5)
    lower, upper = np.nan_to_num(ends, nan=5).T
    return float(np.mean(upper - lower + 40 * (lower.clip(0) - upper.clip(None, 0))))


def cell(population, n, share, as_surveyed, draws, fits=FITS, build=TailIndexModel):
    questions = [lambda res: res.quantile(0.999)] + [lambda res: res.mean_beyond("cap")] * bool(
        share
    )
    found = {name: [] for name in fits}
    for _, _, model in samples(population, n, share, draws, as_surveyed, build):
        for name, options in fits.items():
            found[name].append(results(model, options, *questions))
    median, rows = population.quantile(0.5), []
    for name, own in found.items():
        own = np.array(own)
        ends = np.log(np.clip(own[:, 0, 1:] - median, 1e-300, 1e300))
        row = {"fit": name, "quantile": covers(own[:, 0], population.quantile(0.999))}
        row["length"] = pd.Series(np.minimum(np.diff(ends), 10).ravel()).mean()
        row["score"] = interval_score(own[:, 0], population.quantile(0.999), median)
        if share:
            cap = population.cap(share)
            truth = population.mean_beyond(cap)
            row |= {
                "mean": covers(own[:, 1], truth),
                "error": log_error(own[:, 1, 0], truth, median),
            }
            row["custom"] = log_error(np.array([1.5 * cap]), truth, median)
        rows.append(row)
    return rows


def cells(function, chosen, designs, draws, as_surveyed=False):
    """Designs whose stated n is over 40% of the population are left out."""
    keys = [
        (name, *d)
        for name, p in chosen.items()
        for d in designs
        if d[0] == LARGEST or d[0] <= 0.4 * len(p.values)
    ]
    found = Parallel(-1)(
        delayed(function)(chosen[key[0]], *key[1:], as_surveyed, draws) for key in keys
    )
    names = ("population", "n", "share")
    return pd.DataFrame(
        [
            dict(zip(names, key, strict=True)) | row
            for key, rows in zip(keys, found, strict=True)
            for row in rows
        ]
    )


def _size(n):
    return n if n == LARGEST else f"{n:,}"


def summarized(design, table):
    for name, own in table.groupby("fit", sort=False):
        lowest = own.filter(["quantile", "mean"]).min(axis=1)
        worst = own.loc[lowest.idxmin()]
        yield {
            "Samples": design,
            "Fit": name,
            "Quantile": f"{own['quantile'].mean():.2f}",
            "Mean beyond top code": f"{own['mean'].mean():.2f}" if "mean" in own else "",
            "Cells below 0.85": f"{(lowest < 0.85).sum()} of {len(own)}",
            "Worst cell": f"{lowest.min():.2f}: {worst['population']}, n = {_size(worst['n'])}"
            + f", {100 * worst['share']:g}%" * bool(worst["share"]),
            "Log length": f"{own['length'].mean():.2f}",
            "Interval score": f"{own['score'].mean():.2f}",
            "Error of the mean (baseline)": "{error:.2f} ({custom:.2f})".format(
                **own.mean(numeric_only=True)
            )
            if "error" in own
            else "",
        }


def real(chosen=None, draws=DRAWS):
    """Without a top code, and as surveyed: on the nine populations or on any others."""
    chosen = chosen or populations()
    yield from summarized("Not top-coded", cells(cell, chosen, UNCAPPED, draws))
    if surveys := {name: one for name, one in chosen.items() if name.startswith("SCF")}:
        yield from summarized("Oversampled, weighted", cells(cell, surveys, SURVEYED, draws, True))


def _capped(name, chosen, draws, designs=CAPPED, build=TailIndexModel):
    return cells(partial(cell, fits={name: FITS[name]}, build=build), chosen, designs, draws)


def top_coded(chosen=None, draws=CAPPED_DRAWS):
    """The 0.999 quantile and the mean beyond the cap: in all, and for each size and share."""
    chosen = chosen or with_claims()
    of_auto = _capped('`fit("auto")`', chosen, draws)
    yield from summarized("All", of_auto)
    yield from summarized("All", _capped("`fit()`", chosen, min(draws, FEW_DRAWS)))
    for (n, share), own in of_auto.groupby(["n", "share"], sort=False):
        yield from summarized(f"n = {_size(n)}, {100 * share:g}%", own)


def top_coded_held_out(draws=FEW_DRAWS):
    """The same on files that had no part in the design: in all, and for each file."""
    table = _capped('`fit("auto")`', held_out(), draws)
    yield from summarized("All", table)
    for name, own in table.groupby("population", sort=False):
        yield from summarized(name, own)


def logged(chosen=None, draws=8):
    """The same for the logs of the populations."""
    logs = {name: one.in_logs() for name, one in (chosen or with_claims()).items()}
    designs = [design for design in CAPPED if design[0] != 500]
    for name, build in (("A column of logs", TailIndexModel), ("`np.log(y) ~ 1`", by_formula)):
        yield from summarized(name, _capped('`fit("auto")`', logs, draws, designs, build))


def low_caps(draws=12):
    """Caps that hide so much that "auto" warns."""
    fits = {'`fit("auto")`': AUTO, "with `drift=0.5`": AUTO | {"drift": 0.5}}
    table = cells(partial(cell, fits=fits), populations(), [(2000, 0.25), (8000, 0.25)], draws)
    yield from summarized("25% top-coded", table)


def cell_of_shares(population, n, share, as_surveyed, draws):
    truths, found, rng = (
        (population.top_share(0.01), population.gini()),
        [],
        np.random.default_rng(0),
    )

    def direct(y):
        sample = Population.of(y)
        return sample.top_share(0.01), sample.gini()

    for y, cap, model in samples(population, n, share, draws):
        ours = results(model, AUTO, lambda res: res.top_share(0.01), lambda res: res.gini())
        seen = np.minimum(y, cap or np.inf)
        ends = np.quantile(
            [direct(rng.choice(seen, n)) for _ in range(100)], [0.025, 0.975], axis=0
        )
        custom = direct(np.where(y > seen, 1.5 * seen, seen))
        found.append(np.column_stack([ours, direct(seen), ends.T, custom]))
    return [
        {
            "Result": name,
            "Coverage": covers(own[:, :3], truth),
            "Coverage of the bootstrap": covers(own[:, 3:6], truth),
            "Log error": log_error(own[:, 0], truth),
            "Error if left top-coded": log_error(own[:, 3], truth),
            "Error with 1.5 times the top code": log_error(own[:, 6], truth),
        }
        for name, truth, own in zip(
            ("Top 1% share", "Gini"), truths, np.swapaxes(found, 0, 1), strict=True
        )
    ]


def shares(draws=DRAWS):
    """The top 1% share and Gini of `fit("auto")` at n = 2,000, averaged over populations."""
    chosen = {name: populations()[name] for name in OF_MONEY}
    table = cells(cell_of_shares, chosen, [(2000, share) for share in (0, 0.01, 0.04)], draws)
    for (result, share), own in table.groupby(["Result", "share"], sort=False):
        row = {
            "Result": result,
            "Top-coded": f"{share:.0%}",
            "Lowest coverage in a cell": float(own["Coverage"].min()),
        }
        yield row | own.drop(columns=["population", "n", "share", "Result"]).mean().to_dict()
