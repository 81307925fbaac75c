"""How estimates are correlated through the rows and clusters that their subsamples share."""

import math
from collections.abc import Sequence

import numpy as np
import scipy

from tailreg._core.estimate import Estimate
from tailreg._core.math import Floats
from tailreg._estimators.sandwich import Influence


class Overlap:
    """A matrix of subsamples by sampling units, of influences on a result. Rows have length 1."""

    def __init__(self, influences: Sequence[Influence | None]) -> None:
        rows, units, values = [np.empty(0, int)], [np.empty(0, int)], [np.empty(0)]
        for row, found in enumerate(influences):
            if found is not None:
                own, sums, signs = found.pieces, found.values[:, 0], found.signs
                is_row = own >= 0  # unobserved values belong to no row
                rows.append(np.full(is_row.sum(), row))
                units.append(own[is_row])
                values.append(sums[is_row] / math.sqrt(max(float(signs @ sums**2), 1e-300)))
        distinct, columns = np.unique(np.concatenate(units), return_inverse=True)
        entries = np.concatenate(values), (np.concatenate(rows), columns)
        self._signs = scipy.sparse.diags_array(Influence(distinct, np.empty(0)).signs)
        self._influences = scipy.sparse.csr_array(entries, shape=(len(influences), len(distinct)))

    def matrix(self, members: list[int]) -> Floats | None:
        """The correlations of some subsamples, with zeros on the diagonal, or None if all are."""
        found = self.correlations(members, members)
        return found.toarray() if found.nnz else None

    def correlations(self, first: list[int], second: list[int]) -> "scipy.sparse.coo_array":
        """Between different subsamples; that of a subsample with itself is left out."""
        product = (self._influences[first, :] @ self._signs @ self._influences[second, :].T).tocoo()
        left, right = np.array(first, int)[product.row], np.array(second, int)[product.col]
        product.data[left == right] = 0
        product.data = np.clip(product.data, -1, 1)
        product.eliminate_zeros()
        return product

    def of_pairs(self, pairs: Sequence[tuple[int, int]]) -> Floats:
        """The correlation within each pair."""
        first, second = map(list, zip(*pairs, strict=True))
        distinct, columns = np.unique(second, return_inverse=True)
        found = self.correlations(first, distinct.tolist()).tocsr()
        return np.asarray(found[np.arange(len(first)), columns]).ravel()

    def noise(self, members: list[int]) -> Floats:
        """The sampling variance of those correlations, were they all zero."""
        squares = self._influences[members, :].power(2)
        found = (squares @ squares.T).toarray()
        np.fill_diagonal(found, 0)
        return np.asarray(found)


def influence_on_xi(estimate: Estimate) -> Influence:
    """If a method has no influences, the weights serve to show the overlap."""
    peaks = estimate.peaks
    influence = peaks.weights[:, None] if estimate.influence is None else estimate.influence[:, :1]
    return Influence.of(peaks.top, peaks.counts.design, influence)
