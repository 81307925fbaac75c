"""Maximum likelihood when each row's law has a few parameters, each linear in its own columns."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from tailreg._core.math import Floats

_MOST_STEPS, _MOST_HALVINGS = 150, 30
_ROWS_AT_ONCE = 4096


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


class LocalMaximum(NamedTuple):
    """Where a climb ended. `step` is the one that it would have taken next."""

    theta: Floats
    step: Floats
    converged: bool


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

    def maximize(self, theta: Floats, weights: Floats, tolerance: float = 1e-6) -> LocalMaximum:
        """Newton's method, until a step would move no row's parameters by `tolerance`.

        A small gain is no proof of a summit: under separation the gains vanish, but not the steps.
        """
        rows, step = self.rows(theta), np.zeros(len(theta))
        height = _height(rows, weights)
        for _ in range(_MOST_STEPS if np.isfinite(height) else 0):
            information = self.information(rows, weights)
            if not np.isfinite(information).all():
                break
            sizes, axes = np.linalg.eigh(information)
            floor = 1e-13 * np.abs(sizes).max() + 1e-300
            step = axes @ (self.gradient(rows, weights) @ axes / np.maximum(np.abs(sizes), floor))
            length = float(np.abs(self.local(step)).max())
            if length < tolerance:
                return LocalMaximum(theta + step, step, bool(sizes[0] > floor))
            if abs(sizes[0]) <= floor and step @ information @ step < 1e-9:
                break
            share = min(1.0, self.likelihood.longest_step / length)
            for _ in range(_MOST_HALVINGS):
                rows = self.rows(theta + share * step)
                if (reached := _height(rows, weights)) >= height - 1e-12 * abs(height):
                    break
                share /= 2
            else:
                break
            theta, height = theta + share * step, reached
        return LocalMaximum(theta, step, False)


def _height(rows: RowTerms, weights: Floats) -> float:
    return float(weights @ rows.llf) if np.isfinite(rows.llf).all() else -np.inf


def slices_of(sizes: Sequence[int]) -> list[slice]:
    ends = np.cumsum(sizes).tolist()
    return [slice(end - size, end) for end, size in zip(ends, sizes, strict=True)]


def cross(left: Floats, weights: Floats, right: Floats) -> Floats:
    """left' diag(weights) right, in pieces that stay in the cache."""
    pieces = (slice(i, i + _ROWS_AT_ONCE) for i in range(0, len(left), _ROWS_AT_ONCE))
    return np.asarray(sum((left[rows].T * weights[rows]) @ right[rows] for rows in pieces))
