"""Müller and Wang: fixed-k intervals for high quantiles and tail means."""

import math
from functools import cache, partial

import numpy as np

import tailreg
from tailreg import simulation as sim

from .measures import Measure, Z, interval_measures, level_measure
from .run import model_of_rows
from .table import Cause, Table

DESIGN = """
The intervals that the paper calls LR, opt and profile are tailreg's `"fixed-k-lr"`, `"fixed-k"` and
`"profile"`, all with the paper's `xi_bounds=(-0.5, 0.5)`. We compare the paper's W-H and dH-F
intervals with the `"wald"` intervals of `"hill"` and `"moment"`, which are similar but not
identical. The paper describes these two intervals, but prints no formula for them. tailreg
[calibrates](fixed-k.md) LR and opt in its own way, and no check here measures what that does to
their lengths.
"""
LEFT_OUT = [
    ("Table 1, envelope", 60, "These are a lower bound on length, not an interval of tailreg."),
    ("Table 1, LR at k = 10", 20, "They are 1 by definition."),
]

N = 250
BOUNDS = (-0.5, 0.5)
CALIBRATION_DRAWS = 25_000
LAWS = {
    "normal": sim.normal(),
    "t(3)": sim.student_t(3),
    "log-normal": sim.lognormal(),
    "F": sim.f(4, 4),
    "mixture": sim.normal_t_mixture(),
    "triangular": sim.triangular(),
}
INTERVALS = {"LR": "fixed-k-lr", "opt": "fixed-k", "profile": "profile"}
FITS = {
    "LR": {"method": "fixed-k", "xi_bounds": BOUNDS},
    "opt": {"method": "fixed-k", "xi_bounds": BOUNDS},
    "profile": {"method": "gpd", "xi_bounds": BOUNDS},
    "W-H": {"method": "hill"},
    "dH-F": {"method": "moment"},
}


@cache
def limit_lengths(run, column, target, k, h, xi):
    """The top of a generalized Pareto sample has the limit law, up to a scale common to all k."""
    law = sim.gpd(xi)
    rows = law.sample(run.draws * N, run.seed(law, N)).reshape(-1, N)
    results = model_of_rows(rows).fit(**FITS[column], k=k)
    ends = getattr(results, target)(h=h, method=INTERVALS[column])
    return (ends["upper"] - ends["lower"]).to_numpy()


def relative_length(run, column, target, k, h, xi):
    lengths = limit_lengths(run, column, target, int(k), float(h), float(xi))
    base = limit_lengths(run, "LR", target, 10, float(h), float(xi))
    ratio = lengths.mean() / base.mean()
    spread = np.std(lengths - ratio * base, ddof=1) / base.mean()
    return {"relative length": Measure(ratio, spread, run.draws)}


@cache
def fit(run, column, law, k):
    return model_of_rows(run.largest(LAWS[law], N, k + 1), nobs=N).fit(**FITS[column], k=k)


@cache
def package_ends(target, run, column, law, h, k):
    ask = getattr(fit(run, column, law, k), target)
    ends = ask(h=h, method=INTERVALS.get(column, "wald")).droplevel(-1)
    return ends["lower"], ends["upper"]


def measured(ends, target, run, column, law, h, k):
    """The length and coverage of the intervals that the function `ends` gives."""
    truth = getattr(LAWS[law], target)(1 - float(h) / N)
    return interval_measures(*ends(target, run, column, law, float(h), int(k)), truth)


def small_sample(target, run, column, law, h, k):
    if FITS[column]["method"] != "fixed-k":
        return measured(package_ends, target, run, column, law, h, k)
    options = {**FITS[column], "intervals": INTERVALS[column], target: 1 - float(h) / N}
    return run.simulate(LAWS[law], N, k=int(k), **options)


def weissman_hill(target, run, column, law, h, k):
    """The paper's W-H interval: xi cut at 1/2, and only the error of xi, on the log scale."""
    hill = fit(run, "W-H", law, k)
    xi, log_d = np.minimum(hill.params, BOUNDS[1]), math.log(k / h)
    estimate = hill.threshold * np.exp(xi * log_d)
    if target == "tail_mean":
        estimate /= 1 - xi
    factor = np.exp(Z * xi * log_d / math.sqrt(k))
    return estimate / factor, estimate * factor


def de_haan_ferreira(target, run, column, law, h, k):
    """The paper's dH-F interval: xi cut to the bounds, and only the variance's leading term."""
    hill, moment = fit(run, "W-H", law, k), fit(run, "dH-F", law, k)
    xi, log_d = np.clip(moment.params, *BOUNDS), math.log(k / h)
    scale = hill.threshold * hill.params * (1 - xi + hill.params)
    growth = np.expm1(xi * log_d) / xi
    slope = (np.exp(xi * log_d) * log_d - growth) / xi
    below_zero = (1 - xi) ** 2 * (1 - 3 * xi + 4 * xi**2)
    below_zero /= (1 - 2 * xi) * (1 - 3 * xi) * (1 - 4 * xi)
    variance = np.where(xi < 0, below_zero, 1 + xi**2)
    if target == "tail_mean":
        growth = (growth + 1) / (1 - xi)
        slope *= np.maximum((1 + xi) / (1 - xi), 1)
    estimate, margin = hill.threshold + scale * growth, scale * Z * slope * np.sqrt(variance / k)
    return estimate - margin, estimate + margin


def falling_to_threshold(target, run, column, law, h, k):
    """The profile interval, from the threshold up if the one for xi reaches the lower bound."""
    results = fit(run, column, law, k)
    lower, upper = package_ends(target, run, column, law, h, k)
    return lower.mask(results.test(BOUNDS[0]) >= 0.05, results.threshold), upper


def hurricane_ends(run, column, target, h):
    damage = tailreg.datasets.load("hurricanes")["damage"]
    results = tailreg.TailIndexModel(damage).fit(**FITS[column], k=len(damage))

    def end(side, alpha):
        ends = getattr(results, target)(h=float(h), alpha=alpha, method=INTERVALS[column])
        return ends[side].item()

    return {
        side: level_measure(partial(end, side), 0.05, CALIBRATION_DRAWS)
        for side in ("lower", "upper")
    }


def _small_sample_table(number, title, target):
    if target == "quantile":
        moment = (
            "dH-F formula",
            "The paper limits the moment estimate to [-1/2, 1/2], and uses the asymptotic normal "
            "distribution. The check keeps only the leading term of its variance. tailreg does "
            "not limit the estimate, and keeps every term.",
        )
    else:
        moment = (
            "dH-F factor",
            "The paper gives no variance for the tail mean. The check widens the quantile's "
            "interval by (1 + xi)/(1 - xi) for positive xi, a factor fitted to Table 3.",
        )
    causes = (
        Cause(
            "W-H formula",
            "The paper limits Hill's estimate to at most 1/2, and uses the asymptotic normal "
            "distribution. The check interprets this as an interval on the log scale that "
            "includes only the error of xi. tailreg does not limit the estimate, so its intervals "
            "for tail means may have no upper end. It also includes the error of the threshold.",
            where={"column": "W-H"},
            from_the_cells=False,
            measure=partial(measured, weissman_hill, target),
        ),
        Cause(
            *moment,
            where={"column": "dH-F"},
            from_the_cells=target == "tail_mean",
            measure=partial(measured, de_haan_ferreira, target),
        ),
        Cause(
            "lower end set to the threshold",
            "Many of the paper's profile intervals are longer than ours at h = 5, where h is the "
            "number of values expected beyond the quantile. The check drops the "
            "lower end to the threshold whenever the interval for xi reaches -1/2.",
            where={"column": "profile", "h": "5"},
            from_the_cells=True,
            measure=partial(measured, falling_to_threshold, target),
        ),
    )
    return Table(
        f"mueller-wang-{number}",
        f"Table {number}: {title}",
        partial(small_sample, target),
        draws=250,
        paper_draws=5000,
        causes=causes,
        column_draws={"W-H": 2000, "dH-F": 2000, "profile": 1000},
    )


CUT_AT_THE_DATA = Cause(
    "cut at the data",
    "The lower end of 8.1 is the smallest observation, where the paper's search may have stopped. "
    "This explanation cannot be checked, because it is consistent with any lower end of ours that "
    "is below 8.1.",
    where={"target": "quantile", "h": "5", "statistic": "lower", "column": "opt"},
    from_the_cells=True,
)

TABLES = [
    Table(
        "mueller-wang-1",
        "Table 1: lengths in the limit",
        relative_length,
        draws=250,
        paper_draws=100_000,
    ),
    _small_sample_table(2, "quantiles", "quantile"),
    _small_sample_table(3, "tail means", "tail_mean"),
    Table(
        "mueller-wang-4",
        "Table 4: hurricane damage",
        hurricane_ends,
        draws=None,
        # The number of plain draws that gives the paper's stated error of 0.1% in coverage.
        paper_draws=47_500,
        causes=(CUT_AT_THE_DATA,),
    ),
]
