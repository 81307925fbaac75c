"""The power law's joint test, when some coefficients rest on few values or on uneven weights.

Wald's statistic is then too large. In a random sample its law comes from simulated tails with the
same covariates. Under a design its place is taken by the score statistic, whose sandwich comes from
the fit under the hypothesis, and so does not shrink in just the samples that stray.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy
from scipy.special import chdtrc, ndtr

from tailreg._core.math import Bools, Floats, Ints
from tailreg._estimators.sandwich import sum_by_unit

_DRAWS = 300
_CELLS_AT_ONCE = 2**20
_MOST_STEPS = 100


@dataclass(frozen=True)
class Layout:
    """A tail's rows, with their fitted hazards. `units` is None in a simple random sample."""

    x: Floats
    weights: Floats
    hazards: Floats
    observed: Bools
    units: Ints | None

    def pvalue(self, r_matrix: Floats, gaps: Floats, by_wald: float) -> float | None:
        """Of the `gaps` in the contrasts `r_matrix`; None if Wald's own test holds its size."""
        # A row informs by its chance of being uncensored, for which the tail's share stands in.
        x, information = self.x, float(self.observed.mean())
        inverse = np.linalg.inv((x.T * self.weights) @ x * information)
        response = inverse @ x.T * self.weights
        moves = r_matrix @ response
        whiten = np.linalg.inv(np.linalg.cholesky(moves @ moves.T * information))
        moves = whiten @ moves
        shares = (moves**2).sum(axis=0) * information
        if self.units is None:
            unevenness = float(shares @ shares) / information
        else:
            unevenness = 5 * float((sum_by_unit(self.units, shares)[1] ** 2).sum())
        if unevenness <= 0.02 * math.sqrt(len(gaps)):
            return None
        if self.units is not None:
            towards = inverse @ r_matrix.T
            shifts = x @ (towards @ np.linalg.solve(r_matrix @ towards, gaps))
            residuals = self._residuals_if(x @ scipy.linalg.null_space(r_matrix), shifts)
            found = _score_pvalue(sum_by_unit(self.units, (moves * residuals).T)[1])
            # Far from the hypothesis one unit swamps the scores, and they show nothing.
            return float(min(found, by_wald**0.25))

        rng = np.random.default_rng(len(x))
        step = min(max(_CELLS_AT_ONCE // len(x), 1), _DRAWS)
        errors = [self._simulate(response, step, rng) for _ in range(0, _DRAWS, step)]
        distances = whiten @ np.column_stack([gaps, r_matrix @ np.hstack(errors)])
        # The cube root of a sum of squares is nearly normal (Wilson and Hilferty).
        roots = np.cbrt((distances**2).sum(axis=0))
        return float(ndtr((roots[1:].mean() - roots[0]) / roots[1:].std(ddof=1)))

    def _residuals_if(self, free: Floats, shifts: Floats) -> Floats:
        """With each log hazard moved by its shift, and then refitted along the `free` columns."""
        for _ in range(_MOST_STEPS):
            hazards = self.hazards * np.exp(shifts.clip(-60, 60))
            scores = free.T @ (self.weights * (hazards - self.observed))
            step = (
                free @ np.linalg.lstsq((free.T * (self.weights * hazards)) @ free, scores, None)[0]
            )
            if (length := np.abs(step).max()) < 1e-8:
                break
            shifts = shifts - step / max(length, 1)
        return hazards - self.observed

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
