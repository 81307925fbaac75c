"""The power law's joint test, when some coefficients rest on few values or on uneven weights.

Wald's statistic is then too large. In a random sample its distribution comes from simulated tails
with the same covariates. Under a design its place is taken by the score statistic, whose sandwich
comes from the fit under the hypothesis, and so does not shrink in the very samples whose estimate
is far off.

Far from the hypothesis one unit swamps the scores, and that test loses its power. So its p-value is
at most the fourth root of Wald's, which rejects at 5% only if Wald's is below 6e-6.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy
from scipy.special import chdtrc, ndtr

from tailreg._core.math import Bools, Floats, Ints
from tailreg._estimators.regression.links import Exponential
from tailreg._estimators.regression.problem import Problem
from tailreg._estimators.sandwich import sum_by_unit

# Enough for the mean and the spread of a nearly normal variable, which is all that is taken.
_DRAWS = 300
_CELLS_AT_ONCE = 2**20


@dataclass(frozen=True)
class Layout:
    """A tail's rows, with their fitted hazards. `units` is None in a simple random sample."""

    x: Floats
    weights: Floats
    hazards: Floats
    observed: Bools
    units: Ints | None

    def pvalue(self, r_matrix: Floats, gaps: Floats, by_wald: float) -> float | None:
        """The p-value of the `gaps` in the contrasts `r_matrix`, or None if Wald's test will do."""
        # A row's information is its probability of being uncensored, taken as the tail's share.
        x, information = self.x, float(self.observed.mean())
        inverse = np.linalg.inv((x.T * self.weights) @ x * information)
        response = inverse @ x.T * self.weights
        influence = r_matrix @ response
        whiten = np.linalg.inv(np.linalg.cholesky(influence @ influence.T * information))
        influence = whiten @ influence
        shares = (influence**2).sum(axis=0) * information
        if self.units is None:
            unevenness = float(shares @ shares) / information
        else:
            unevenness = 5 * float((sum_by_unit(self.units, shares)[1] ** 2).sum())
        # The sum of squared leverages measures how far Wald's statistic is from a chi-square.
        if unevenness <= 0.02 * math.sqrt(len(gaps)):
            return None
        if self.units is not None:
            towards = inverse @ r_matrix.T
            shifts = x @ (towards @ np.linalg.solve(r_matrix @ towards, gaps))
            residuals = self._residuals_if(x @ scipy.linalg.null_space(r_matrix), shifts)
            found = _score_pvalue(sum_by_unit(self.units, (influence * residuals).T)[1])
            return float(min(found, by_wald**0.25))  # see the module's docstring

        rng = np.random.default_rng(len(x))
        step = min(max(_CELLS_AT_ONCE // len(x), 1), _DRAWS)
        errors = [self._simulate(response, step, rng) for _ in range(0, _DRAWS, step)]
        distances = whiten @ np.column_stack([gaps, r_matrix @ np.hstack(errors)])
        # The cube root of a sum of squares is nearly normal (Wilson and Hilferty).
        roots = np.cbrt((distances**2).sum(axis=0))
        return float(ndtr((roots[1:].mean() - roots[0]) / roots[1:].std(ddof=1)))

    def _residuals_if(self, free: Floats, shifts: Floats) -> Floats:
        """With each log hazard moved by its shift, and then refitted along the `free` columns."""
        problem = Problem(
            Exponential(self.hazards * np.exp(shifts.clip(-60, 60)), self.observed), [free]
        )
        theta = np.zeros(free.shape[1])
        theta = problem.maximize(theta, self.weights).theta if len(theta) else theta
        return np.asarray(problem.rows(theta).scores[0])

    def _simulate(self, response: Floats, draws: int, rng: np.random.Generator) -> Any:
        """Errors of the coefficients, when each row is a Gamma variable."""
        shape = float(self.observed.mean())
        values = rng.standard_gamma(shape, (len(self.x), draws))
        errors = np.zeros((len(response), draws))
        for _ in range(30):
            step = response @ (values * np.exp(-self.x @ errors) - shape)
            change = np.abs(self.x @ step).max(axis=0)
            errors += step / np.maximum(change, 1)
            if np.quantile(change, 0.95) < 0.01:
                break
        return errors


def _score_pvalue(scores: Floats) -> float:
    """From a row for each unit. The squared sum over the sum of squares has mean 1, and the
    products of different units give its variance."""
    squares = (scores**2).sum(axis=1)
    total = squares.sum()
    variance = 2 * (np.sum((scores.T @ scores) ** 2) - squares @ squares) / total**2
    df = 2 / max(variance, 1e-3 / scores.shape[1])
    return float(chdtrc(df, df * np.sum(scores.sum(axis=0) ** 2) / total))
