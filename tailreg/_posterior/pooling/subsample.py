"""What one subsample brings to a pooled fit: its tail sample, its median and its design effects."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tailreg._core.batch import attempt
from tailreg._core.errors import SubsampleError
from tailreg._core.estimate import Settings
from tailreg._core.math import Floats, normal_critical, t_critical
from tailreg._core.peaks import Peaks
from tailreg._estimators.gpd.cells import CellLikelihood
from tailreg._estimators.sandwich import sandwich, sum_by_unit
from tailreg._posterior.assumptions import Assumptions, drifts_for, power_for
from tailreg._posterior.prior import StudentPrior

# A subsample's own design effect or slope weighs as much as the term's at this many units.
_UNITS_FOR_OWN = 30
# Pooling shrinks the sampling error and not the model's, which the slack in an interval alone used
# to cover. This much more width gives real groups the coverage that they have alone. It fades for
# a tail sample so large that the others add little to it.
_WIDENING, _BORROWS_LITTLE = 0.1, 1000
_FEWEST_UNITS = 4
# With this many censored values the prior has twice its variance. At full strength it drew down
# the quantiles of heavy tails that the top code hardly touched.
_FEW_CENSORED = 3
FLAT = StudentPrior(0.0, math.inf)


@dataclass(frozen=True)
class Subsample:
    """`median` is NaN if it is unknown. `heaps` is the likelihood of heaped values, with parameters
    that give the share of each rounding unit. `starts_at_value` says that the threshold is itself
    an exact value of the sample. Under a top code, `assumptions` are those of a fit alone."""

    peaks: Peaks
    median: float
    heaps: tuple[CellLikelihood, Floats] | None = None
    starts_at_value: bool = False
    assumptions: Assumptions | None = None

    @cached_property
    def widening(self) -> float:
        """The factor on the posterior's spread. In a survey it includes Student's correction."""
        peaks = self.peaks
        factor = 1 + _WIDENING / (1 + peaks.k / _BORROWS_LITTLE)
        if not peaks.is_survey:
            return factor
        totals = sum_by_unit(np.asarray(peaks.top.sampling_units), peaks.weights)[1]
        units = max(peaks.size**2 / float(totals @ totals), _FEWEST_UNITS)
        return factor * t_critical(0.05, units) / normal_critical(0.05)

    @cached_property
    def unit(self) -> float:
        """A first guess at the scale: that of the exponential distribution with the same median."""
        peaks, top = self.peaks, self.peaks.top
        values = top.values
        if top.ends is not None:
            values = np.where(top.censored, values, (values + top.ends) / 2)
        running = np.cumsum(peaks.weights * (values > peaks.threshold))
        middle = int(running.searchsorted(running[-1] * (0.5 + 1e-9)))
        return float(values[middle] - peaks.threshold) / math.log(2)


def assumptions_in_term(
    subsamples: Sequence[Subsample], settings: Settings
) -> list[Assumptions | None]:
    """Those of fits alone, with each prior drawn towards their median if few values are censored.

    It is then wider too, since such a subsample shows most of its tail. One with no censored value
    has none, unless it is in brackets: those count as top-coded even if the open one is empty.
    """
    own = [one.assumptions for one in subsamples]
    known = [(a.prior.centre, a.prior.spread) for a in own if a]
    usual = np.median(known, axis=0) if known else np.array([FLAT.centre, FLAT.spread])

    def blended(alone: Assumptions | None, peaks: Peaks) -> Assumptions | None:
        if alone is None:
            if peaks.top.ends is None or settings.shrink is False:
                return None
            power = power_for(peaks, settings, float(peaks.top.values[0]))
            centre, spread = usual.tolist()
            return Assumptions(StudentPrior(centre, spread), power, 1.0, drifts_for(settings))
        if (prior := alone.prior).is_given:
            return alone
        trust = trust_in_censored(peaks)
        centre, spread = (usual + trust * ([prior.centre, prior.spread] - usual)).tolist()
        spread *= math.sqrt(1 + _FEW_CENSORED / peaks.m)
        return replace(alone, prior=replace(prior, centre=centre, spread=spread))

    return [blended(alone, one.peaks) for alone, one in zip(own, subsamples, strict=True)]


def trust_in_censored(peaks: Peaks) -> float:
    """The weight of what a subsample's own censored rows say, against what the term says."""
    return peaks.m / (peaks.m + _UNITS_FOR_OWN * peaks.kish)


def design_effects(tails: Sequence[Peaks]) -> Floats:
    """For each tail, the design effects of its excesses and of its exceedance rate.

    Each is Kish's effect of the weights times a factor for the rest of the design. A small tail
    says little about its own factor, so that is drawn towards the average over all the tails.
    """
    if not tails[0].is_survey:
        return np.ones((len(tails), 2))
    factors, units, copied = np.ones((len(tails), 2)), np.zeros(len(tails)), np.ones(len(tails))
    for i, peaks in enumerate(tails):
        totals = sum_by_unit(np.asarray(peaks.top.sampling_units), peaks.weights)[1]
        copied[i] = totals @ totals / peaks.size / peaks.kish
        if not isinstance(own := attempt(_own_effects, peaks), SubsampleError):
            factors[i], units[i] = own / peaks.kish, peaks.size**2 / (totals @ totals)
    # With too few clusters for any variance, each cluster's rows count as copies of one.
    usual = units @ factors / units.sum() if units.any() else copied[:, None]
    trust = (units / (units + _UNITS_FOR_OWN))[:, None]
    kish = np.array([peaks.kish for peaks in tails])[:, None]
    return np.asarray(kish * np.maximum(trust * factors + (1 - trust) * usual, 0.05))


def _own_effects(peaks: Peaks) -> Floats:
    """The mean rank in the tail stands for the excesses, since it needs no fit."""
    position = np.cumsum(peaks.top.is_first()) - 1
    masses = np.bincount(position, peaks.weights) / peaks.size
    ranks = (np.cumsum(masses) - masses / 2 - 0.5)[position]
    influence = (peaks.weights * ranks / peaks.size)[:, None]
    by_design = sandwich(influence, peaks, lambda weights: np.full((len(weights), 1), np.nan))
    by_model = np.array([influence[:, 0] @ ranks, 1 - peaks.share]) / peaks.size
    return np.asarray((by_design.diagonal() + 1e-12) / (by_model + 1e-12))


def own_shares(tails: Sequence[Peaks]) -> Floats:
    """Each tail's share in its rows: a row that lies in three tails counts a third in each."""
    units = np.concatenate([np.asarray(peaks.top.sampling_units) for peaks in tails])
    values = np.concatenate([peaks.top.values for peaks in tails])
    owners = np.repeat(np.arange(len(tails)), [len(peaks.top) for peaks in tails])
    # A unit may be a cluster, so a row is known by its unit and its value.
    order = np.lexsort((owners, values, units))
    units, values, owners = units[order], values[order], owners[order]
    is_new = np.append(True, (units[1:] != units[:-1]) | (values[1:] != values[:-1]))
    row = np.cumsum(is_new) - 1
    holders = np.bincount(row, is_new | np.append(True, owners[1:] != owners[:-1]))
    return np.asarray(np.bincount(owners, 1 / holders[row]) / np.bincount(owners))
