"""The coefficients of all parts of a regression, pooled over implicates, and their uncertainty."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy
from scipy.special import chdtrc, fdtrc, stdtrit

from tailreg._core.math import Floats
from tailreg._core.rubin import pooled_variance
from tailreg._estimators.regression.variance import PartEstimate
from tailreg._estimators.sandwich import effective_count

# For more contrasts by units than this, the median of some stands for all.
_MOST_CELLS = 2**23


@dataclass(frozen=True)
class Coefficients:
    """`copies` has a row of coefficients for each implicate, and `within` their mean covariance.

    Under a design, `left_out` is the change in the first implicate's coefficients from leaving out
    each unit that has a row in the tail, and `most_df` the design's own degrees of freedom. For
    joint tests, `by_weights` is the covariance by the weights alone, `plain` the sandwich with no
    allowance for leverage, and `units_df` the degrees of freedom that the units' weights imply.
    """

    copies: Floats
    within: Floats
    left_out: Floats | None
    most_df: float
    by_weights: Floats
    plain: Floats
    units_df: float

    @staticmethod
    def of(
        tails: Sequence[PartEstimate],
        rates: Sequence[PartEstimate],
        size: int,
        most_df: float,
        units_df: float,
    ) -> "Coefficients":
        """The first `size` coefficients of each implicate's tail, and those of any rate."""
        copies, covs, others = [], [], []
        for i, tail in enumerate(tails):
            coefficients, cov = tail.coefficients[:size], tail.cov[:size, :size]
            if rates:
                coefficients = np.append(coefficients, rates[i].coefficients)
                cov = scipy.linalg.block_diag(cov, rates[i].cov)
                if tail.pieces is not None:
                    cov[:size, size:] = tail.pieces.covariance(rates[i].pieces)[:size]
                    cov[size:, :size] = cov[:size, size:].T
            copies.append(coefficients)
            covs.append(cov)
            if tail.others is not None:
                parts = [tail.others[:, :size, :size], *(rate.others for rate in rates[i : i + 1])]
                others.append([scipy.linalg.block_diag(*own) for own in zip(*parts, strict=True)])
        own = tails[0].units
        left_out = None if own is None else own.values[:, :size]
        if own is not None and rates and (theirs := rates[0].units) is not None:
            of_rate = theirs.values[theirs.pieces.searchsorted(own.pieces)]
            left_out = np.hstack([own.values[:, :size], of_rate])
        within = np.mean(covs, axis=0)
        by_weights, plain = np.mean(others, axis=0) if others else (within, within)
        return Coefficients(
            np.array(copies), within, left_out, most_df, by_weights, plain, min(units_df, most_df)
        )

    def with_independent(self, variance: float) -> "Coefficients":
        """With one more coefficient, which is zero and has that variance."""
        copies = np.pad(self.copies, [(0, 0), (0, 1)])
        left_out = None if self.left_out is None else np.pad(self.left_out, [(0, 0), (0, 1)])
        within = scipy.linalg.block_diag(self.within, variance)
        return replace(self, copies=copies, within=within, left_out=left_out)

    @property
    def coefficients(self) -> Floats:
        return np.asarray(self.copies.mean(axis=0))

    @property
    def cov(self) -> Floats:
        count, gaps = len(self.copies), self.copies - self.coefficients
        return np.asarray(self.within + (1 + 1 / count) * gaps.T @ gaps / max(count - 1, 1))

    def df(self, r_matrix: Floats) -> Floats:
        """Satterthwaite's degrees of freedom for each contrast, from its units' influences."""
        found = np.full(len(r_matrix), np.inf)
        if self.left_out is not None and len(r_matrix):
            step = math.ceil(len(r_matrix) * len(self.left_out) / _MOST_CELLS)
            some = np.minimum(effective_count(self.left_out @ r_matrix[::step].T), self.most_df)
            found[:] = some if step == 1 else np.median(some)
        if len(self.copies) == 1:
            return found
        within = np.sum(r_matrix @ self.within * r_matrix, axis=1)
        most = np.inf if self.left_out is None else min(self.most_df, len(self.left_out) - 1)
        return np.asarray(pooled_variance(self.copies @ r_matrix.T, within, found, most)[1])

    def joint_pvalue(self, r_matrix: Floats, gaps: Floats) -> float:
        """Wald's test, without inverting the noisy sandwich covariance.

        Distances are measured by the `by_weights` covariance, and the sandwich enters by its ratios
        to that (Rao and Scott). So does the covariance between implicates (Li, Raghunathan and
        Rubin's D1).
        """
        count, copies = len(gaps), len(self.copies)
        whiten = np.linalg.inv(np.linalg.cholesky(r_matrix @ self.by_weights @ r_matrix.T))
        r, statistic = whiten @ r_matrix, float(np.sum((whiten @ gaps) ** 2))
        within = r @ self.within @ r.T
        # The full allowance for leverage is too much on average, which many hypotheses would show.
        own = math.sqrt(within.trace() * np.sum(r @ self.plain * r))
        total = own + float(np.sum(r @ (self.cov - self.within) * r))
        numerator, share, df = float(count), own / total, self.units_df
        if self.left_out is not None:
            parts = np.sum((self.left_out @ r.T) ** 2, axis=1)
            unevenness = float(parts @ parts / parts.sum() ** 2)
            numerator = 1 / max(np.sum(within**2) / within.trace() ** 2 - unevenness, 0.25 / count)
            # The number of units, if their scores are normal and alike.
            df = min(df, 3 / unevenness)
        noise = share**2 / df + (1 - share) ** 2 / (count * max(copies - 1, 1))
        if noise < 1e-9:
            return float(chdtrc(numerator, numerator * statistic / total))
        return float(fdtrc(numerator, min(1 / noise, self.most_df), statistic / total))


def critical(share: float, df: Floats) -> Floats:
    """The points that leave `share` of t distributions above them."""
    distinct, position = np.unique(np.minimum(df, 1e15), return_inverse=True)
    return np.asarray(-stdtrit(distinct, share)[position])
