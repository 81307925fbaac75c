"""Inference about the tails of a distribution: tail index, extreme quantiles and tail means.

The names in `__all__` are the public interface. Modules that start with an underscore are private.
"""

from tailreg import datasets, edgeworth, simulation
from tailreg._combine import combine
from tailreg._core.errors import DataWarning, ExtrapolationWarning, FitWarning, TailregWarning
from tailreg._input.benchmark import benchmark_subsamples
from tailreg._regression_results import TailRegressionResults
from tailreg._side_by_side import summary_table
from tailreg._tables.summary import Summary
from tailreg.model import TailIndexModel
from tailreg.regression import TailRegression
from tailreg.results import TailIndexResults

__version__ = "0.4.0"
__all__ = [
    "DataWarning",
    "ExtrapolationWarning",
    "FitWarning",
    "Summary",
    "TailIndexModel",
    "TailIndexResults",
    "TailRegression",
    "TailRegressionResults",
    "TailregWarning",
    "benchmark_subsamples",
    "combine",
    "datasets",
    "edgeworth",
    "simulation",
    "summary_table",
]
