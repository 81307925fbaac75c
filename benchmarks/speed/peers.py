"""Each piece of work by tailreg's public interface and by a peer, on the same data."""

import contextlib
import io
import subprocess
import sys

import numpy as np
import powerlaw
from insurance_evt import GPDFitter, ReturnLevelCalculator
from scipy import stats
from tailestim import HillEstimator

from benchmarks.speed import scaling
from benchmarks.speed.measure import (
    extra_memory,
    in_new_process,
    memory_row,
    pareto,
    race,
    row,
)
from tailreg import TailIndexModel


def rows():
    for part in (hill_path, gpd_fits, profile_and_fixed_k, rules, grouped, importing):
        yield from part()


def hill_path():
    y = pareto(1_000_000)
    times = race(
        lambda: TailIndexModel(y).path("hill"), lambda: HillEstimator(bootstrap=False).fit(y)
    )
    yield row("Hill path, n = 1e6", "tailestim", times)


def gpd_fits():
    y = pareto(5000)
    times = race(lambda: TailIndexModel(y).fit(threshold=1).bse, lambda: GPDFitter(y, 1).fit())
    yield row("GPD fit with standard errors, 5,000 excesses", "insurance-evt", times)
    cap = np.quantile(y, 0.88)
    censored = stats.CensoredData.right_censored(np.minimum(y, cap) - 1, y >= cap)
    times = race(
        lambda: TailIndexModel(y, censor_at=cap).fit(threshold=1).bse,
        lambda: stats.genpareto.fit(censored, floc=0),
    )
    yield row("The same, 12% censored", "scipy `CensoredData`", times)


def profile_and_fixed_k():
    y = pareto(5000)
    threshold = np.sort(y)[-251]

    def peer():
        levels = ReturnLevelCalculator(GPDFitter(y, threshold).fit(), lambda_annual=250 / 5000)
        return levels.attach_data(y[y > threshold] - threshold).return_level_ci(1000)

    times = race(lambda: TailIndexModel(y).fit(k=250).quantile(0.999), peer)
    yield row("Fit and profile interval of a 0.999 quantile, k = 250", "insurance-evt", times)
    peaks = []
    for k in (50, 250):
        turns = []
        for _ in range(5):
            ours, peak = in_new_process(scaling.fixed_k_times, k)
            turns.append((*ours, *race(peer, budget=0.5)))
            peaks.append(peak)
        first, later, theirs = np.median(turns, axis=0)
        yield row(f"First fixed-k interval, k = {k}", "the same profile interval", (first, theirs))
        yield row("Another sample, same k, m and h", "the same profile interval", (later, theirs))
    yield memory_row("Peak memory of a first fixed-k interval", max(peaks))


def rules():
    def quietly(function):
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
            function()

    y = np.abs(np.random.default_rng(0).standard_t(3, 5_000_000))
    medium, small = y[:100_000], y[:10_000]
    times = race(
        lambda: TailIndexModel(medium).fit("hill", k="double-bootstrap"),
        lambda: HillEstimator(r_bootstrap=500, base_seed=0).fit(medium),
    )
    yield row('"double-bootstrap", n = 1e5, 500 resamples', "tailestim", times)
    times = race(
        lambda: TailIndexModel(small).fit("hill", k="ks"),
        lambda: quietly(lambda: powerlaw.Fit(small).xmin),
    )
    yield row('"ks", n = 1e4', "powerlaw", times)
    times = race(lambda: TailIndexModel(y).fit("hill", k="ks"), lambda: np.sort(y))
    yield row('"ks", n = 5e6', "`np.sort`", times)


def grouped():
    frame = scaling.frame(10_000_000, 1000)
    times = race(lambda: scaling.fit(frame), lambda: frame.groupby("g")["y"].nlargest(201))
    work = "Formula, fit and default intervals: 1e7 rows, 1,000 groups"
    yield row(work, "`groupby.nlargest`", times)
    yield memory_row("Its extra memory", extra_memory(lambda: scaling.fit(frame)))


def importing():
    def load(name):
        return lambda: subprocess.run([sys.executable, "-c", f"import {name}"], check=True)

    yield row(
        "`import tailreg`", "`import pandas`", race(load("tailreg"), load("pandas"), budget=10)
    )
