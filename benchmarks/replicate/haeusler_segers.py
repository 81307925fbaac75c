"""Haeusler and Segers: how often Hill's intervals miss, simulated and by Edgeworth expansion."""

import math
from functools import partial

import numpy as np
import pandas as pd
from scipy import special

import tailreg
from tailreg import edgeworth
from tailreg import simulation as sim

from .table import Cause, Table

DESIGN = """
The figures print no numbers, so **nothing here is compared with the paper, or counted above**.
tailreg's simulated rejection rates (circles; n = 500, nominal rate 0.1) are compared with its own
`tailreg.edgeworth` (lines). We use only values of k at which the standardised bias does not exceed
0.5, beyond which the expansions do not hold. Most of the expansions' corrections to the nominal
rate of 0.1 are smaller than the tolerance, so this comparison would detect only a gross error.
"""
LEFT_OUT = [("Figures 1 and 2", "none", "They print curves, and no numbers.")]

N, XI, ALPHA = 500, 0.5, 0.1
INTERVALS = ("wald", "score", "lr", "bartlett")

# For each panel: the law, its rho, the paper's c / xi, and the values of k.
PANELS = {
    "delta = 1": (sim.pareto(XI), -1, 0, (5, 10, 20, 40, 80, 150)),
    "delta = 0.5": (sim.exponentiated_pareto(XI, 0.5), -1, -1 / 2, (5, 10, 20, 40, 60, 90)),
    "delta = 2": (sim.exponentiated_pareto(XI, 2), -1, 1 / 4, (5, 10, 20, 40, 80, 150)),
    "Burr rho = -1": (sim.burr(XI, -1), -1, 1, (5, 10, 20, 30, 45, 60)),
    "Burr rho = -0.5": (sim.burr(XI, -0.5), -0.5, 1, (5, 7, 9, 11, 13, 16)),
}


def expansion(with_bias, interval, panel, k):
    """The rejection rate by equation (4.4), or without the bias by (3.4)."""
    _, rho, c, _ = PANELS[panel]
    mu = c * np.sqrt(k) * (N / k) ** rho / (1 - rho) if with_bias else 0
    return 1 - edgeworth.coverage(interval, k, ALPHA, mu=mu, rho=rho)


def reference(with_bias, panels):
    rows = [
        (panel, str(k), "rejection", interval, f"{expansion(with_bias, interval, panel, k):.4f}")
        for panel in panels
        for k in PANELS[panel][-1]
        for interval in INTERVALS
    ]
    return pd.DataFrame(rows, columns=["panel", "k", "statistic", "column", "printed"])


def rejection(run, column, panel, k):
    return run.simulate(PANELS[panel][0], N, "hill", k=int(k), intervals=column, alpha=ALPHA)


def rejection_by_quadrature(interval, law, k):
    """Given the threshold, Hill's estimate is a mean of k like terms: take it to be gamma."""
    results = tailreg.TailIndexModel(law.sample(N, seed=0)).fit("hill", k=k)
    lower, upper = results.conf_int(ALPHA, method=interval).iloc[0] / results.params.item()
    threshold = special.betaincinv(k + 1, N - k, (np.arange(200)[:, None] + 0.5) / 200)
    depth, weights = special.roots_laguerre(30)
    log_excess = np.log(law.isf(threshold * np.exp(-depth)) / law.isf(threshold))
    mean = log_excess @ weights
    scale = (log_excess**2 @ weights - mean**2) / (k * mean)
    too_low = special.gammainc(mean / scale, XI / upper / scale)
    too_high = special.gammaincc(mean / scale, XI / lower / scale)
    return (too_low + too_high).mean()


def by_quadrature(table, cell):
    rate = rejection_by_quadrature(cell["column"], PANELS[cell["panel"]][0], int(cell["k"]))
    return f"{rate:.4f}"


def plot(with_bias, outcome):
    from matplotlib.figure import Figure

    panels = outcome.groupby("panel", sort=False)
    rows = math.ceil(len(panels) / 2)
    figure = Figure(figsize=(9, 3.3 * rows), layout="constrained")
    for ax, (panel, cells) in zip(figure.subplots(rows, 2).flat, panels, strict=True):
        for interval, points in cells.groupby("column", sort=False):
            k = points["k"].astype(int)
            grid = np.geomspace(k.min(), k.max(), 100)
            (line,) = ax.plot(grid, expansion(with_bias, interval, panel, grid), label=interval)
            ax.plot(k, points["ours"], "o", color=line.get_color(), fillstyle="none")
        ax.axhline(ALPHA, color="grey", linewidth=0.5)
        ax.set(title=panel, xlabel="k", ylabel="rejection rate")
    figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure


def _figure(number, title, with_bias, panels):
    remainder = Cause(
        "remainder",
        "The expansion leaves out terms that matter once the bias grows. The check replaces the "
        "expansion by the rejection rate computed by numerical integration.",
        where={},
        from_the_cells=False,
        reference=by_quadrature,
    )
    return Table(
        f"haeusler-segers-{number}",
        f"Figure {number}: {title}",
        rejection,
        draws=3000,
        paper_draws=math.inf,
        causes=(remainder,),
        computed_reference=partial(reference, with_bias, panels),
        plot=partial(plot, with_bias),
    )


TABLES = [
    _figure(1, "the expansion without bias", False, ["delta = 1", "delta = 2"]),
    _figure(
        2, "the expansion with bias", True, [panel for panel in PANELS if panel != "delta = 1"]
    ),
]
