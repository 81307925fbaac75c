"""What a censored value may be, given that it lies beyond its top code."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tailreg._core.errors import SubsampleError
from tailreg._core.estimate import Estimate, Settings
from tailreg._core.gpd import GPD
from tailreg._core.math import Floats, Ints
from tailreg._estimators.body import Body
from tailreg._estimators.gpd.estimate import LikelihoodEstimate
from tailreg._intervals.hill_family import effective_k
from tailreg._intervals.targets.grid import first_censored, nearest
from tailreg._intervals.targets.mean_beyond import mean_beyond
from tailreg._intervals.targets.mixture import body_of
from tailreg._posterior.of_estimates import drifts_of, posterior_of, with_drift

# The mean is nearly straight in the top code, so between this many of them it is interpolated.
_MOST_CAPS = 200


@dataclass(frozen=True)
class Completion:
    """All values are oriented, and cut at `limit`. `body` serves top codes below the threshold."""

    estimate: Estimate
    settings: Settings
    body: Body | None
    limit: float

    def means(self, caps: Floats) -> Floats:
        estimate, u = self.estimate, self.estimate.peaks.threshold
        points = np.maximum(first_censored(estimate.peaks, caps) - u, 0) / estimate.scale
        limit = (self.limit - u) / estimate.scale
        means: Floats = u + estimate.scale * self._mean_beyond(points, limit)
        if np.isinf(means).any():
            raise SubsampleError(
                "the mean beyond the top code is infinite at xi = 1 or more: give "
                "draws to impute random values, or give the model a support with a finite end"
            )
        if self.body is None:
            return means
        values, masses = body_of(estimate, self.body)
        above = self._rows_above(caps, self.body)
        probability, total = (
            np.cumsum(np.append(0, part))[above] for part in (masses, masses * values)
        )
        return np.where(
            caps < u, (total + estimate.rate * means) / (probability + estimate.rate), means
        )

    def draws(self, caps: Floats, count: int, rng: np.random.Generator) -> Floats:
        """A column for each draw, which has a distribution of its own."""
        estimate, u = self.estimate, self.estimate.peaks.threshold
        gpd, probabilities = self._gpds(count, rng), 1 - rng.random((len(caps), count))
        least = first_censored(estimate.peaks, caps)
        points = np.maximum(least - estimate.peaks.grid / 2 - u, 0)[:, None] / estimate.scale
        of_body = np.full(probabilities.shape, np.nan)
        if self.body is not None:
            values, masses = body_of(estimate, self.body)
            running = estimate.rate + np.cumsum(np.append(0, masses))
            probabilities *= np.where(
                caps < u, running[self._rows_above(caps, self.body)] / estimate.rate, 1
            )[:, None]
            rows = running.searchsorted(probabilities * estimate.rate).clip(1, len(values)) - 1
            of_body = np.where(probabilities > 1, values[rows], np.nan)
        with np.errstate(over="ignore"):
            of_tail = u + estimate.scale * gpd.excess_at(
                np.minimum(gpd.cumulative_hazard(points), 500) - np.log(probabilities)
            )
        found = np.where(np.isnan(of_body), nearest(estimate.peaks, of_tail), of_body)
        return np.clip(found, least[:, None], min(self.limit, np.finfo(float).max))

    def _mean_beyond(self, points: Floats, limit: float) -> Any:
        """With a prior it is the posterior median, as for `mean_beyond`."""
        estimate, step = self.estimate, self.estimate.peaks.grid / self.estimate.scale
        if estimate.knows_mean or not (
            estimate.has_prior and isinstance(estimate, LikelihoodEstimate)
        ):
            return mean_beyond(estimate.gpd, points, limit, step)
        posterior, nodes = posterior_of(estimate, self.settings), np.unique(points)
        if len(nodes) > _MOST_CAPS:
            nodes = np.geomspace(1 + nodes[0], 1 + nodes[-1], _MOST_CAPS) - 1
        with np.errstate(over="ignore", invalid="ignore"):
            medians = [posterior.median(mean_beyond(posterior.gpds, x, limit, step)) for x in nodes]
        return np.interp(points, nodes, medians)

    def _gpds(self, count: int, rng: np.random.Generator) -> GPD:
        """Draws from the posterior, with a drift that is uniform within its bound."""
        estimate = self.estimate
        if not isinstance(estimate, LikelihoodEstimate):
            ratio = effective_k(estimate) / rng.standard_gamma(effective_k(estimate), count)
            return GPD(estimate.xi * ratio, ratio)
        posterior = posterior_of(estimate, self.settings, estimate.design_effect())
        picks = rng.choice(len(posterior.weights), count, p=posterior.weights)
        least, greatest = drifts_of(estimate, self.settings) or (0, 0)
        drifts = rng.uniform(least, greatest, count)
        return with_drift(posterior.gpds.take(picks), estimate, drifts)

    @staticmethod
    def _rows_above(caps: Floats, body: Body) -> Ints:
        return len(body.values) - body.values[::-1].searchsorted(caps, side="right")
