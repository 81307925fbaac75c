"""AL-Najafi and Viharos: regression on the quantile function, against three older estimators."""

from functools import partial

from tailreg import simulation as sim

from .table import Table

DESIGN = """
n = 5,000. `"wls"` and `"ols"` use the window (0.001, 0.4) and orders 1 to 3; the others use the top
200 values.
"""


def estimate(family, run, column, xi):
    method, _, order = column.partition(" ")
    options = {"order": int(order), "window": (0.001, 0.4)} if order else {"k": 200}
    return run.simulate(family(float(xi)), 5000, method, **options)


pareto, hall = partial(estimate, sim.pareto), partial(estimate, sim.hall)

TABLES = [
    Table(f"alnajafi-viharos-{number}", f"Table {number}: {title}", measure, 400, paper_draws=1000)
    for number, title, measure in [
        (1, "MSE, Pareto", pareto),
        (2, "mean, Pareto", pareto),
        (3, "MSE, Hall's model", hall),
        (4, "mean, Hall's model", hall),
    ]
]
