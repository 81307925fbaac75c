"""A pooled posterior, summarized as an estimate."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tailreg._core.errors import SubsampleError
from tailreg._core.gpd import GPD
from tailreg._core.math import Floats
from tailreg._estimators.gpd.estimate import LikelihoodEstimate
from tailreg._posterior.points import Posterior
from tailreg._posterior.pooling.likelihood import Likelihoods, at_threshold
from tailreg._posterior.pooling.sampling import Proposal, effective_share, normalized

# With fewer, the ends of an interval are off by more than half a standard error.
_FEWEST_EFFECTIVE_POINTS = 30


class Spread(NamedTuple):
    """The distribution of the true xi over a term's subsamples.

    It gives the centre, and the standard deviation net of sampling error with its 95% interval.
    """

    n_subsamples: int
    centre: float
    deviation: float
    lower: float
    upper: float


@dataclass(frozen=True, kw_only=True)
class PooledEstimate(LikelihoodEstimate):
    """xi is the posterior median, and the scale and the rate are posterior means in logs.

    The posterior is the points of `proposal` with their `weights`, and has the covariance `cov`.
    It already allows for the design. `likely_xi` is a 90% interval.
    """

    proposal: Proposal
    weights: Floats
    unit: float
    pivot: float
    mean_rate: float
    likely_xi: tuple[float, float]
    spread: Spread
    heap_shares: dict[float, float] | None = None

    @property
    def rate(self) -> float:
        return self.mean_rate

    @property
    def has_prior(self) -> bool:
        return True

    def posterior(self) -> Posterior:
        points = at_threshold(self.proposal.points(len(self.weights)), np.array([self.pivot]))
        kept = self.weights > 0
        xi, log_scale, log_rate = _bounded(points)[0].compress(kept, axis=1)
        gpds = GPD(xi, np.exp(log_scale) * self.unit / self.scale, log_rate - math.log(self.rate))
        weights = self.weights[kept].astype(float)
        return Posterior(gpds, weights / weights.sum())

    def design_effect(self, gradient: Floats | None = None) -> float:
        return 1.0


Attempt = PooledEstimate | SubsampleError


def summarized(
    likelihoods: Likelihoods, proposal: Proposal, logs: Floats, spread: Spread
) -> Iterator[Attempt]:
    """Each subsample's estimate, from the log weights of the proposal's points."""
    proposal = proposal.widened(logs, np.array([one.widening for one in likelihoods.subsamples]))
    points = _bounded(at_threshold(proposal.points(logs.shape[1]), likelihoods.pivots))
    weights = normalized(logs)
    counts = effective_share(weights) * np.isfinite(logs).any(axis=1) * logs.shape[1]
    means = (points @ weights[..., None])[..., 0]
    gaps = points - means[..., None]
    covs = (gaps * weights[:, None]) @ gaps.transpose(0, 2, 1)
    below, stored = np.cumsum(weights, axis=1) - weights / 2, weights.astype(np.float32)
    for i, one in enumerate(likelihoods.subsamples):
        if counts[i] < _FEWEST_EFFECTIVE_POINTS:
            yield SubsampleError(
                "the pooled posterior could not be integrated, since the tail sample is too "
                "irregular: give a larger k, or leave out pool"
            )
            continue
        # The points come in order of xi.
        low, xi, high = np.interp([0.05, 0.5, 0.95], below[i], points[i, 0]).tolist()
        yield PooledEstimate(
            peaks=one.peaks,
            ranked=one.peaks,
            maxima=(),
            xi=xi,
            se=math.sqrt(covs[i, 0, 0]),
            scale=one.unit * math.exp(means[i, 1]),
            cov=covs[i],
            model_cov=covs[i],
            proposal=proposal[i : i + 1],
            weights=stored[i],
            unit=one.unit,
            pivot=float(likelihoods.pivots[i]),
            mean_rate=math.exp(means[i, 2]),
            likely_xi=(low, high),
            spread=spread,
        )


def _bounded(points: Floats) -> Floats:
    """Widening may carry xi below -1, or the rate above 1."""
    low, high = np.array([[-1, -np.inf, -np.inf], [np.inf, np.inf, 0]])[..., None]
    return np.asarray(np.clip(points, low, high))
