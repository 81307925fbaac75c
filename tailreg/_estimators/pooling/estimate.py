"""A pooled posterior, summarized as an estimate."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tailreg._core.errors import FitWarning, SubsampleError
from tailreg._core.gpd import GPD
from tailreg._core.math import Floats
from tailreg._core.prior import Prior
from tailreg._estimators.gpd.estimate import LikelihoodEstimate
from tailreg._estimators.gpd.prior_for_xi import StudentPrior
from tailreg._estimators.gpd.top_code import DRIFTS
from tailreg._estimators.pooling.likelihood import Likelihoods, at_threshold
from tailreg._estimators.pooling.sampling import Proposal, effective_share, normalized
from tailreg._estimators.pooling.subsample import FLAT

# With fewer, the ends of an interval are off by more than half a standard error.
_FEWEST_EFFECTIVE_POINTS = 30
# This is over three times the prior's spread, and more than the allowance for drift covers.
_FAR_FROM_PRIOR = 0.5
_NOTHING_ADDED = Prior(FLAT)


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
    It already allows for the design. `prior` is only what is added for results beyond a top code,
    and `maximum` is then the pooled estimate without it. `likely_xi` is a 90% interval.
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

    def points(self) -> Floats:
        """Rows of xi, the log of the scale over `unit`, and the log rate, all at the threshold."""
        points = self.proposal.points(len(self.weights))
        return np.asarray(_bounded(at_threshold(points, np.array([self.pivot])))[0])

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
            prior=_NOTHING_ADDED,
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


def beyond_top_code(plain: Attempt, updated: Attempt, prior: StudentPrior) -> Attempt:
    """The estimate under a top code, from the posteriors without and with the prior for xi.

    As in an unpooled fit, the interval, test and standard error of xi come from the `plain` fit. So
    the estimate of xi is kept within that fit's 90% interval, and the scale moves along with it.
    """
    if isinstance(plain, SubsampleError) or isinstance(updated, SubsampleError):
        return plain if isinstance(plain, SubsampleError) else updated
    assert plain.cov is not None
    low, high = plain.likely_xi
    xi = min(max(updated.xi, low), high)
    ratio = math.exp((xi - updated.xi) * plain.cov[0, 1] / plain.cov[0, 0])
    is_clear = not low - prior.spread < prior.centre < high + prior.spread
    is_far = is_clear and abs(plain.xi - prior.centre) > _FAR_FROM_PRIOR
    # One table's few brackets often stray this far by accident, so the whole term must agree.
    term_agrees = abs(plain.spread.centre - prior.centre) > 3 * prior.spread
    is_telling = plain.peaks.top.ends is None or term_agrees
    note = ""
    if is_telling and (is_far or abs(xi - updated.xi) > 2 * prior.spread):
        note = (
            f"results beyond the top code use a prior that draws xi towards {prior.centre:z.1f}"
            ": compare with shrink=False"
        )
    return replace(
        updated,
        note=note,
        warning=FitWarning if note and is_far else None,
        xi=xi,
        se=plain.se,
        scale=updated.scale * ratio,
        median=GPD(updated.xi, 1 / ratio),
        prior=Prior(prior, drifts=DRIFTS if plain.peaks.m else ()),
        maximum=plain,
        spread=plain.spread,
    )
