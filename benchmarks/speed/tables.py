"""Whole tables, against a yardstick from pandas or against a simpler call of our own."""

import warnings
from functools import partial
from unittest import mock

import numpy as np
import pandas as pd

from benchmarks.speed import scaling
from benchmarks.speed.measure import extra_memory, in_new_process, pareto, race, row, seconds, show
from tailreg import TailIndexModel, datasets

CAP = 2374.15
UNITS = [23.74169, 47.48337, 118.7084, 237.4169, 593.5422]


def rows():
    for part in (against_yardstick, auto, heaps, comparisons, check, surveys):
        yield from part()


def many_groups(frame):
    return TailIndexModel.from_formula("y ~ C(g)", frame).fit().tidy(quantiles=0.999)


def wages(**options):
    cps = datasets.load("cps1988")
    return TailIndexModel.from_formula("wage ~ ethnicity + region", cps, censor_at=CAP, **options)


def hybrid_table():
    return str(wages().fit().summary(method="hybrid", quantiles=[0.99, 0.999]))


def heaped_stability():
    import matplotlib.pyplot as plt

    plt.close(wages(rounding=UNITS).plot_stability())


def auto_table():
    return str(wages().fit("auto").summary(quantiles=[0.99, 0.999]))


def first_call(work):
    warnings.simplefilter("ignore")
    return seconds(work)


def against_yardstick():
    frame = scaling.frame(4_000_000, 4000)

    def yardstick():
        return frame.groupby("g")["y"].nlargest(64)

    times = race(partial(many_groups, frame), yardstick)
    work = "Formula, fit and `tidy` with a quantile: 4e6 rows, 4,000 groups"
    yield row(work, "`groupby.nlargest`", times)
    for name, work in [
        ('`summary(method="hybrid")`, 7 subsamples, 2 quantiles', hybrid_table),
        ("`plot_stability` of those, with 5 rounding units", heaped_stability),
        ('An "auto" table of those, with 2 quantiles', auto_table),
    ]:
        turns = [(in_new_process(first_call, work)[0], seconds(yardstick)) for _ in range(5)]
        yield row(f"{name}, first call", "the same `groupby.nlargest`", np.median(turns, axis=0))


def auto():
    for name, frame, formula in [
        ("n = 5,000", scaling.frame(5000, 1), "y ~ 1"),
        ("n = 1e6", scaling.frame(10**6, 1), "y ~ 1"),
        ("100 groups of 2,000", scaling.frame(200_000, 100), "y ~ C(g)"),
    ]:

        def work(method, frame=frame, formula=formula):
            return TailIndexModel.from_formula(formula, frame).fit(method).quantile(0.999)

        times = race(partial(work, "auto"), partial(work, "gpd"))
        yield row(f'"auto" with a quantile, {name}', "`fit()`", times)


def heaped_groups(count, size=6000):
    """Earnings on round numbers, of which the highest are replaced by a few common values."""
    rng, y = np.random.default_rng(1), 40_000 * pareto(count * size) ** 0.8
    unit = rng.choice([0.01, 1000, 5000, 10_000, 50_000], len(y), p=[0.1, 0.3, 0.3, 0.2, 0.1])
    y = np.round(y / unit) * unit
    swapped = rng.choice(np.sort(y[y > 400_000])[::40].round(-4), len(y))
    return pd.DataFrame({"y": np.where(y > 400_000, swapped, y), "g": np.arange(len(y)) // size})


def heaped_table(frame, pool=False, **options):
    model = TailIndexModel.from_formula("y ~ 0 + C(g)", frame, **options)
    return model.fit("auto", pool=pool).quantile(0.999)


def heaps():
    frame = heaped_groups(48)
    times = race(partial(heaped_table, frame), partial(heaped_table, frame, censor_at=310_000))
    yield row('"auto" on 48 heaped groups of 6,000, with no top code', "with one", times)


def comparisons():
    model = TailIndexModel.from_formula("y ~ 0 + C(g)", scaling.frame(400_000, 200), censor_at=8)
    res = model.fit("auto")
    for name, asked, alone in [
        ("the top index", {"top_indices": 0.05}, res.top_index),
        ("a quantile", {"quantiles": 0.999}, partial(res.quantile, 0.999)),
    ]:
        times = race(partial(res.compare, **asked), alone)
        yield row(f"`compare` of 200 top-coded groups on {name}", "that result", times)
    men = datasets.load("cps1988")
    men["college"] = men["education"] >= 16
    asked = {"top_indices": 0.05, "quantiles": 0.99}

    def fitted():
        return TailIndexModel.from_formula("wage ~ 0 + college", men, censor_at=CAP).fit("auto")

    times = race(lambda: str(fitted().sensitivity(**asked)), lambda: str(fitted().summary(**asked)))
    yield row("`sensitivity` for the README's earnings", "the fit and its table", times)


def check():
    """No public option turns the check against the sample off."""
    frame = scaling.frame(200_000, 100)

    def table():
        res = TailIndexModel.from_formula("y ~ C(g)", frame).fit("auto")
        return str(res.summary(quantiles=[0.99, 0.999]))

    unchecked = mock.patch(
        "tailreg._analysis.inference.cross_checked", lambda fit, questions, shown, pools: shown
    )(table)
    work = 'An "auto" table of 100 groups, with its check against the sample'
    yield row(work, "without", race(table, unchecked))


def survey(size, replicates=160):
    rng = np.random.default_rng(1)
    frame = scaling.frame(size, 19).assign(w=rng.lognormal(0, 0.5, size))
    factors = 1 + 0.5 * rng.choice([-1, 1], (size, replicates))
    return frame, pd.DataFrame(frame["w"].to_numpy()[:, None] * factors)


def survey_table(frame, replicates=None):
    design = (
        {} if replicates is None else {"replicate_weights": replicates, "replicate_factor": 0.025}
    )
    return str(
        TailIndexModel.from_formula("y ~ C(g)", frame, weights="w", **design).fit().summary()
    )


def surveys():
    frame, replicates = survey(200_000)
    times = race(partial(survey_table, frame, replicates), partial(survey_table, frame))
    yield row("160 replicate weights: 200,000 rows, 20 subsamples", "without them", times)
    values = np.geomspace(1, 1e4, 1000)

    def table(people):
        counts = np.round(-people * np.diff(values**-2, append=0))
        return TailIndexModel(values, counts=counts).fit(threshold=10).quantile(0.9999)

    times = race(partial(table, 1e9), partial(table, 1e6))
    yield row("`counts` of 1e9 people in 1,000 rows", "of 1e6", times)


def growth():
    """Time and extra memory at one size, and how many times as much at ten times that size."""

    def shares(y):
        res = TailIndexModel(y, censor_at=10).fit("auto")
        return res.top_share(0.01), res.gini()

    def heaped(n):
        y = 100 * pareto(n)
        unit = np.random.default_rng(1).choice([1, 50, 100], n)
        return np.round(y / unit) * unit

    def auto_quantile(y):
        # Beyond the threshold at both sizes, so that the work is the same.
        return TailIndexModel(y).fit("auto").quantile(0.99999)

    for name, size, work in [
        ("Groups of 1,000", 4000, lambda n: partial(many_groups, scaling.frame(1000 * n, n))),
        ("Heaped groups of 6,000", 48, lambda n: partial(heaped_table, heaped_groups(n))),
        (
            "The same, top-coded and pooled",
            48,
            lambda n: partial(heaped_table, heaped_groups(n), pool=True, censor_at=310_000),
        ),
        ('"auto", rows', 10**6, lambda n: partial(auto_quantile, pareto(n))),
        ('"auto", heaped rows', 10**6, lambda n: partial(auto_quantile, heaped(n))),
        ("Top share and Gini, 1% top-coded, rows", 10**6, lambda n: partial(shares, pareto(n))),
        ("160 replicates, rows", 200_000, lambda n: partial(survey_table, *survey(n))),
    ]:
        small, large = work(size), work(10 * size)
        (time, longer), memory = race(small, large), extra_memory(small)
        yield {
            "Work": f"{name}: {size:,}",
            "Time": show(time),
            "Extra memory": f"{memory / 1e6:,.0f} MB",
            "Ten times as many: time": f"{longer / time:.1f} times",
            "Memory": f"{extra_memory(large) / memory:.1f} times",
        }
