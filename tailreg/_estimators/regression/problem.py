"""Maximum likelihood when each row has a few parameters, each linear in its own columns."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from tailreg._core.math import Floats, cross
from tailreg._core.newton import Local, Maximum, maximize


class RowTerms(NamedTuple):
    """Each row's log likelihood, its gradient, and minus its Hessian. Rows run along the last axis.

    A row that the parameters make impossible has a log likelihood that is not finite.
    """

    llf: Floats
    scores: Floats
    curvature: Floats


class RowLikelihood(Protocol):
    @property
    def longest_step(self) -> float: ...
    def rows(self, local: Floats) -> RowTerms: ...


@dataclass(frozen=True)
class Problem:
    """`blocks` holds the columns of each of a row's parameters, which are called `local`."""

    likelihood: RowLikelihood
    blocks: Sequence[Floats]

    @cached_property
    def slices(self) -> list[slice]:
        return slices_of([block.shape[1] for block in self.blocks])

    def local(self, theta: Floats) -> Floats:
        return np.array([x @ theta[own] for x, own in zip(self.blocks, self.slices, strict=True)])

    def rows(self, theta: Floats) -> RowTerms:
        with np.errstate(all="ignore"):
            return self.likelihood.rows(self.local(theta))

    def gradient(self, rows: RowTerms, weights: Floats) -> Floats:
        pairs = zip(rows.scores, self.blocks, strict=True)
        return np.concatenate([(score * weights) @ x for score, x in pairs])

    def information(self, rows: RowTerms, weights: Floats) -> Floats:
        total = np.zeros((self.slices[-1].stop,) * 2)
        for i, own in enumerate(self.slices):
            for j, other in enumerate(self.slices[: i + 1]):
                part = cross(self.blocks[i], weights * rows.curvature[i, j], self.blocks[j])
                total[own, other], total[other, own] = part, part.T
        return total

    def maximize(self, theta: Floats, weights: Floats, tolerance: float = 1e-6) -> Maximum:
        """Until a step would move no row's parameters by `tolerance`.

        A small gain is no proof of a maximum: under separation the gains vanish, but not the steps.
        """

        def evaluate(theta: Floats) -> Local:
            rows = self.rows(theta)
            if not np.isfinite(rows.llf).all():
                return Local(-np.inf, 0 * theta, np.zeros((len(theta), len(theta))))
            llf = float(weights @ rows.llf)
            return Local(llf, self.gradient(rows, weights), -self.information(rows, weights))

        def is_within(step: Floats, length: float) -> bool:
            return bool(np.abs(self.local(step)).max() < length)

        longest = self.likelihood.longest_step
        found = maximize(
            evaluate, theta, lambda _: longest, lambda _, step, gain: is_within(step, tolerance)
        )
        if found.converged:
            sizes = np.linalg.eigvalsh(-found.hessian)
            if sizes[0] > 1e-12 * sizes[-1] and is_within(found.step, max(tolerance, 1e-3)):
                return found
        return found._replace(converged=False)


def slices_of(sizes: Sequence[int]) -> list[slice]:
    ends = np.cumsum(sizes).tolist()
    return [slice(end - size, end) for end, size in zip(ends, sizes, strict=True)]
