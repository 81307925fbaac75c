"""Müller and Wang: fixed-k intervals for high quantiles and tail means."""

import math
from dataclasses import replace
from functools import cache, partial

import numpy as np

import tailreg
from tailreg import simulation as sim

from .measures import Measure, Z, level_measure
from .table import Cause, Table

DESIGN = """
LR is `"fixed-k-lr"`, opt is `"fixed-k"` and profile is `"profile"`, all with `xi_bounds=(-0.5,
0.5)`. W-H and dH-F are the `"wald"` intervals of `"hill"` and `"moment"`.
"""
PROFILE_REMARK = """
Most misses of unknown cause are `profile` intervals that are shorter than printed. The printed
lengths for thin tails grow with k, to three times those of LR, which inverts nearly the same
likelihood; ours stay close to LR's.
"""
TAIL_MEAN_REMARK = """
Where xi may reach 1, tailreg's W-H and dH-F intervals have no upper end, so many of their mean
lengths are infinite. `profile` differs as in Table 2.
"""

N = 250
BOUNDS = (-0.5, 0.5)
CALIBRATION_DRAWS = 25_000
ALPHA_WITHOUT_MARGIN = 0.05 / 0.96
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
    groups = np.repeat(np.arange(run.draws), N)
    model = tailreg.TailIndexModel(law.sample(groups.size, run.seed(law, N)), groups=groups)
    results = model.fit(**FITS[column], k=k)
    ends = getattr(results, target)(h=h, method=INTERVALS[column])
    return (ends["upper"] - ends["lower"]).to_numpy()


def relative_length(run, column, target, k, h, xi):
    lengths = limit_lengths(run, column, target, int(k), float(h), float(xi))
    base = limit_lengths(run, "LR", target, 10, float(h), float(xi))
    ratio = lengths.mean() / base.mean()
    spread = np.std(lengths - ratio * base, ddof=1) / base.mean()
    return {"relative length": Measure(ratio, spread, run.draws)}


def small_sample(target, run, column, law, h, k, alpha=0.05):
    options = {**FITS[column], "intervals": INTERVALS.get(column, "wald"), target: 1 - float(h) / N}
    return run.simulate(LAWS[law], N, k=int(k), alpha=alpha, **options)


def weissman_hill(target, k, h, y):
    """The paper's W-H interval: xi cut at 1/2, and only the error of xi, on the log scale."""
    hill = tailreg.TailIndexModel(y).fit("hill", k=k)
    xi, log_d = min(hill.params.item(), BOUNDS[1]), math.log(k / h)
    estimate = hill.threshold.item() * math.exp(xi * log_d)
    if target == "tail_mean":
        estimate /= 1 - xi
    return estimate * np.exp(np.array([0, -1, 1]) * Z * xi * log_d / math.sqrt(k))


def de_haan_ferreira(target, k, h, y):
    """The paper's dH-F interval: xi cut to the bounds, and only the variance's leading term."""
    model = tailreg.TailIndexModel(y)
    hill, moment = model.fit("hill", k=k), model.fit("moment", k=k)
    xi, log_d = np.clip(moment.params.item(), *BOUNDS), math.log(k / h)
    threshold, mean_log = hill.threshold.item(), hill.params.item()
    scale = threshold * mean_log * (1 - xi + mean_log)
    growth = math.expm1(xi * log_d) / xi
    slope = (math.exp(xi * log_d) * log_d - growth) / xi
    if xi >= 0:
        variance = 1 + xi**2
    else:
        variance = (1 - xi) ** 2 * (1 - 3 * xi + 4 * xi**2)
        variance /= (1 - 2 * xi) * (1 - 3 * xi) * (1 - 4 * xi)
    if target == "tail_mean":
        growth = (growth + 1) / (1 - xi)
        slope *= max((1 + xi) / (1 - xi), 1)
    return threshold + scale * (growth + np.array([0, -1, 1]) * Z * slope * math.sqrt(variance / k))


def paper_interval(interval, target, run, column, law, h, k):
    function = partial(interval, target, int(k), float(h))
    return run.simulate(LAWS[law], N, function, **{target: 1 - float(h) / N})


def hurricane_ends(run, column, target, h, alpha=0.05):
    damage = tailreg.datasets.load("hurricanes")["damage"]
    results = tailreg.TailIndexModel(damage).fit(**FITS[column], k=len(damage))

    def end(side, alpha):
        ends = getattr(results, target)(h=float(h), alpha=alpha, method=INTERVALS[column])
        return ends[side].item()

    return {
        side: level_measure(partial(end, side), alpha, CALIBRATION_DRAWS)
        for side in ("lower", "upper")
    }


def hurricane_ends_within_data(run, column, target, h):
    ends = hurricane_ends(run, column, target, h)
    smallest = tailreg.datasets.load("hurricanes")["damage"].min()
    return ends | {"lower": replace(ends["lower"], value=max(ends["lower"].value, smallest))}


def _safety_margin(measure):
    return Cause(
        "safety margin",
        "tailreg calibrates to a miss rate of 0.96 alpha, so that its own simulation error costs "
        "no coverage.",
        partial(measure, alpha=ALPHA_WITHOUT_MARGIN),
        ("LR", "opt"),
    )


def _small_sample_table(number, title, target, remark):
    measure = partial(small_sample, target)
    causes = (
        _safety_margin(measure),
        Cause(
            "W-H formula",
            "The paper cuts Hill's estimate at 1/2 and allows only for its error, on the log "
            "scale. tailreg does not cut it, and adds the error of the threshold.",
            partial(paper_interval, weissman_hill, target),
            ("W-H",),
        ),
        Cause(
            "dH-F formula",
            "The paper cuts the moment estimate to [-1/2, 1/2] and keeps only the leading term of "
            "the variance; tailreg does neither. The paper prints no formula for the tail mean's "
            "interval: the check widens the quantile's by (1 + xi)/(1 - xi) for positive xi, a "
            "factor chosen because it fits Table 3.",
            partial(paper_interval, de_haan_ferreira, target),
            ("dH-F",),
        ),
    )
    return Table(
        f"mueller-wang-{number}", f"Table {number}: {title}", measure, 250, 5000, causes, remark
    )


TABLES = [
    Table(
        "mueller-wang-1",
        "Table 1: expected lengths in the limit",
        relative_length,
        draws=250,
        paper_draws=100_000,
        remark="The LR rows at k = 10 are 1 by definition and are not counted.",
    ),
    _small_sample_table(2, "quantiles at n = 250", "quantile", PROFILE_REMARK),
    _small_sample_table(3, "tail means at n = 250", "tail_mean", TAIL_MEAN_REMARK),
    Table(
        "mueller-wang-4",
        "Table 4: hurricane damage",
        hurricane_ends,
        draws=None,
        # The number of plain draws that gives the paper's stated error of 0.1% in coverage.
        paper_draws=47_500,
        causes=(
            _safety_margin(hurricane_ends),
            Cause(
                "cut at the data",
                "The printed end is the smallest observation, where the paper's search seems "
                "to stop.",
                hurricane_ends_within_data,
                ("opt",),
            ),
        ),
    ),
]
