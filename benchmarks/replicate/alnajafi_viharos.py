"""AL-Najafi and Viharos: regression on the quantile function, against three older estimators."""

from functools import lru_cache, partial

from tailreg import simulation as sim

from .measures import average
from .run import model_of_rows
from .table import Table

DESIGN = """
n = 5,000. `"wls"` and `"ols"` use `window=(0.001, 0.4)` and `order` from 1 to 3, and the other
estimators use the top 200 values. The paper's text regresses the (j+1)-th largest value, but its
tables use the j-th largest, and so does tailreg. The paper has only 1,000 draws, and their
simulation error alone makes the tolerance for a mean squared error (MSE) more than 13%.
"""
LEFT_OUT = []

N, WINDOW = 5000, (0.001, 0.4)


@lru_cache(maxsize=2)
def samples(family, run, xi):
    return model_of_rows(run.largest(family(xi), N, round(WINDOW[1] * N) + 2), nobs=N)


def estimate(family, run, column, xi):
    method, _, order = column.partition(" ")
    options = {"order": int(order), "window": WINDOW} if order else {"k": 200}
    estimates = samples(family, run, float(xi)).fit(method, **options).params
    return {"mean": average(estimates), "mse": average((estimates - float(xi)) ** 2)}


pareto, hall = partial(estimate, sim.pareto), partial(estimate, sim.hall)

TABLES = [
    Table(f"alnajafi-viharos-{number}", f"Table {number}: {title}", measure, 1500, paper_draws=1000)
    for number, title, measure in [
        (1, "MSE, Pareto", pareto),
        (2, "mean, Pareto", pareto),
        (3, "MSE, Hall's model", hall),
        (4, "mean, Hall's model", hall),
    ]
]
