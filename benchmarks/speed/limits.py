"""Calls that would need minutes or gigabytes, each in a process with a cap on its memory."""

import resource
import time
import warnings

import numpy as np

from benchmarks.speed import scaling
from benchmarks.speed.measure import in_new_process, show
from tailreg import TailIndexModel, TailRegression

MEMORY = 3 * 2**30


def frame(rows=10**6):
    return scaling.frame(rows, 1000).assign(id=np.arange(rows), h=np.arange(rows) % 1000, n=10**6)


def calls(data):
    def model(formula, **options):
        return TailIndexModel.from_formula(formula, data, **options)

    def regression(formula):
        return TailRegression.from_formula(formula, data)

    return {
        "A million subsamples from an id": lambda: model("y ~ C(id)").fit(),
        "600,000 cells of two factors": lambda: model("y ~ C(g):C(h)").fit(),
        "A formula of 2^30 terms": lambda: model("y ~ " + "*".join(f"x{i}" for i in range(30))),
        "1e9 imputed cells": lambda: model("y ~ 1", censor_at=10).fit().impute(draws=1000),
        "Ranks of 1e12 people": lambda: model("y ~ 1", counts="n").fit("rank", fraction=0.1),
        "1e9 unobserved values": lambda: model("y ~ 1", n_unobserved=10**9).fit(k=100),
        "2e9 cosines": lambda: model("y ~ 1").fit("wls", order=5000),
        "1,000 panels": lambda: model("y ~ C(g)").plot_stability(),
        "A regression on an id": lambda: regression("y ~ C(id)").fit(),
        "A regression on 600,000 cells": lambda: regression("y ~ C(g):C(h)").fit(fraction=0.1),
        "1e9 cells of a design matrix": lambda: regression("y ~ C(g)").fit("gpd", fraction=0.02),
    }


def refusal(name):
    data = frame()
    warnings.simplefilter("ignore")
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY, MEMORY))
    start = time.perf_counter()
    try:
        calls(data)[name]()
        outcome = "**not refused**"
    except ValueError:
        outcome = "refused"
    except MemoryError:
        outcome = "**out of memory**"
    return time.perf_counter() - start, outcome


def rows():
    for name in calls(None):
        (seconds, outcome), peak = in_new_process(refusal, name)
        yield {
            "Call": name,
            "Time": show(seconds),
            "Peak memory": f"{peak / 1e6:,.0f} MB",
            "Outcome": outcome,
        }
