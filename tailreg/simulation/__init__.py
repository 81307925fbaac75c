"""Distributions whose tails are known, and a Monte Carlo runner to try methods on them.

Examples
--------
>>> from tailreg import simulation as sim
>>> table = sim.monte_carlo(
...     sim.student_t(3), 1000, "hill", k=50, intervals=["wald", "honest"], draws=100, workers=1
... )
>>> table.index.tolist()
['wald', 'honest']
"""

from tailreg.simulation._classical import (
    f,
    lognormal,
    normal,
    normal_t_mixture,
    student_t,
    triangular,
)
from tailreg.simulation._distribution import Law
from tailreg.simulation._pareto_family import (
    burr,
    double_pareto_lognormal,
    exponentiated_pareto,
    frechet,
    gpd,
    hall,
    log_gamma,
    pareto,
    perturbed_pareto,
)
from tailreg.simulation._runner import monte_carlo

__all__ = [
    "Law",
    "burr",
    "double_pareto_lognormal",
    "exponentiated_pareto",
    "f",
    "frechet",
    "gpd",
    "hall",
    "log_gamma",
    "lognormal",
    "monte_carlo",
    "normal",
    "normal_t_mixture",
    "pareto",
    "perturbed_pareto",
    "student_t",
    "triangular",
]
