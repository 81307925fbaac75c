"""Sasaki and Wang: honest and snooping intervals from Hill's estimator."""

import math
from fractions import Fraction
from functools import partial

import numpy as np

import tailreg
from tailreg import simulation as sim

from .birth_weights import TABLE_4
from .measures import level_measure
from .table import Table

DESIGN = """
k is chosen by `"guillou-hall"`, the naive interval is `"wald"`, and quantiles use `form="linear"`.
tailreg's naive quantile interval includes a factor log d. The paper's equation (16) omits this
factor, but Table 3 cannot be reproduced without it. So the agreement with Table 3 supports our
version of the formula, and not the equation as printed.
"""
LEFT_OUT = [
    (
        "Table 4",
        96,
        "The paper's file is not at hand. [Other samples](#table-4-birth-weights) are shown.",
    )
]
APPLICATIONS = [TABLE_4]


def critical_value(run, column, k_ratio):
    """Read q off the snooping interval of data whose Hill estimate is 1 at every k."""
    k = 1000
    data = np.exp(np.cumsum(1 / np.arange(2 * k, 0, -1)))
    results = tailreg.TailIndexModel(data).fit(
        "hill", k=k, bias=0, k_ratio=float(Fraction(k_ratio))
    )

    def at(alpha):
        return (results.conf_int(alpha, method="snooping")["upper"].item() - 1) * math.sqrt(k)

    return {"critical value": level_measure(at, float(column), draws=math.inf)}


def interval(run, column, xi, c0, n, **options):
    law = sim.perturbed_pareto(float(xi), float(c0))
    method = "wald" if column == "naive" else column
    return run.simulate(law, int(n), "hill", k="guillou-hall", intervals=method, **options)


TABLES = [
    Table(
        "sasaki-wang-1",
        "Table 1: critical values for snooping",
        critical_value,
        draws=None,
        paper_draws=20_000,
    ),
    Table("sasaki-wang-2", "Table 2: the index", interval, draws=2000, paper_draws=5000),
    Table(
        "sasaki-wang-3",
        "Table 3: the 0.99 quantile",
        partial(interval, quantile=0.99, form="linear"),
        draws=2000,
        paper_draws=5000,
    ),
]
