"""Each subsample's xi against a reference, with the joint test of its term."""

import math
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import cycle

import numpy as np

from tailreg._analysis.comparison import joint
from tailreg._analysis.comparison.contrasts import Contrast
from tailreg._analysis.comparison.depth import warn_of_depth
from tailreg._analysis.comparison.evidence import Evidence, evidence_of
from tailreg._analysis.comparison.overlap import Overlap, influence_on_xi
from tailreg._analysis.comparison.sets import Compared
from tailreg._analysis.comparison.top_codes import Match, matched
from tailreg._analysis.fit import Fit
from tailreg._analysis.implicates import Freedom, pooled_interval, pooled_pvalue
from tailreg._analysis.methods import METHODS
from tailreg._analysis.pooling import unpooled
from tailreg._core.checks import listed
from tailreg._core.errors import FitWarning, warn
from tailreg._core.estimate import Estimate
from tailreg._core.math import Floats, t_critical, t_pvalue
from tailreg._core.rubin import pooled_test, pooled_variance
from tailreg._estimators.design_freedom import shared_df
from tailreg._estimators.gpd.estimate import LikelihoodEstimate
from tailreg._intervals.interval import Interval, joined
from tailreg._posterior.effects import widening_for_heaps

# No likelihood describes these in small tails, where their joint tests reject too often.
_NEED_LARGE_TAILS = {"moment", "hill-reduced-bias", "wls", "ols"}
# Past this many rows in all, the reference is refitted once for a term and not once for each pair.
_MOST_REFITTED = 20_000_000
_CIRCLE = np.linspace(0, 2 * np.pi, 361)

Test = tuple[float, float, float]


@dataclass(frozen=True)
class Difference(Contrast):
    """A contrast in xi, with the two estimates that were compared."""

    xi: float = np.nan
    reference_xi: float = np.nan


def differences(
    fit: Fit, sets_of: Callable[[Fit], Sequence[Compared]], alpha: float
) -> list[Difference]:
    """`sets_of` says what to compare, given the subsamples that can be fitted alone."""
    if fit.method == "fixed-k":
        raise ValueError(
            "compare needs standard errors, which a 'fixed-k' fit does not have: use fit('gpd')."
        )
    fit = unpooled(fit)
    estimates = [_unshrunk(copy) for copy in fit.each]
    copies = [
        _differences(copy, own, sets_of(fit), alpha)
        for copy, own in zip(fit.each, estimates, strict=True)
    ]
    by_label = {fit.outcomes[i].label: estimate for i, estimate in estimates[0].items()}
    warn_of_depth(fit.each[0], by_label, _compared(copies[0]))
    sizes = Counter(outcome.term for outcome in fit.outcomes)
    if unfitted := [o.label for o in fit.outcomes if not o.estimate and sizes[o.term] > 2]:
        warn(
            f"The joint test leaves out {listed(unfitted[:3])}, which could not be fitted.",
            FitWarning,
        )
    if not fit.copies:
        return copies[0]
    return [_pooled(rows, alpha, by_label) for rows in zip(*copies, strict=True)]


def _compared(rows: Sequence[Difference]) -> list[list[Hashable]]:
    """The subsamples of each term with their reference, except those refitted at one share."""
    terms: dict[str, list[Hashable]] = {}
    for row in (row for row in rows if not row.note):
        terms.setdefault(row.term, [row.reference]).append(row.subsample)
    return list(terms.values())


def _pooled(
    rows: Sequence[Difference], alpha: float, fitted: dict[Hashable, Estimate]
) -> Difference:
    most = shared_df([fitted[s] for s in (rows[0].subsample, rows[0].reference) if s in fitted])
    freedom = Freedom(most, most)
    gaps, errors = np.array([(row.estimate, row.std_error) for row in rows]).T
    found = pooled_interval(
        [Interval(row.estimate, row.lower, row.upper) for row in rows], (), freedom, alpha
    )
    pvalue = pooled_pvalue(
        [Interval(row.pvalue) for row in rows], list(gaps), freedom, 0.0
    ).estimate
    error, df = math.sqrt(pooled_variance(gaps, np.mean(errors**2), np.inf)[0]), rows[0].joint_df
    chi2, joint_pvalue = pooled_test([row.joint_pvalue for row in rows], df)
    test = found.estimate, error, found.lower, found.upper, pvalue, chi2, df, joint_pvalue
    compared = np.mean([(row.xi, row.reference_xi) for row in rows], axis=0).tolist()
    note = next((row.note for row in rows if row.note), "")
    return Difference(rows[0].subsample, rows[0].term, rows[0].reference, *test, note, *compared)


def _unshrunk(fit: Fit) -> dict[int, Estimate]:
    """The estimates without prior or shrinkage.

    Shrinkage moves xi further in a small tail than in a large one, which would look like a
    difference.
    """
    estimates = {i: o.estimate.without_prior for i, o in enumerate(fit.outcomes) if o.estimate}
    if shrunk := [i for i, estimate in estimates.items() if fit.settings.shrinks(estimate.peaks)]:
        free = METHODS[fit.method].estimator(
            [estimates.pop(i).peaks for i in shrunk], replace(fit.settings, shrink=False)
        )
        estimates |= {
            i: one for i, one in zip(shrunk, free, strict=True) if isinstance(one, Estimate)
        }
    return estimates


def _differences(
    fit: Fit, estimates: dict[int, Estimate], sets: Sequence[Compared], alpha: float
) -> list[Difference]:
    rows, plans = [], []
    for one in sets:
        base, others, fitted = one.base, one.others, [i for i in one.members if i in estimates]
        pairs = [[i for i in (other, base) if i in estimates] for other in others]
        if len(others) * fit.outcomes[base].nobs > _MOST_REFITTED and len(others) > 1:
            pairs = [[i for i in dict.fromkeys([*fitted, base]) if i in estimates]]
        plans.append((base, others, [fitted, *pairs]))
    estimates, matches = matched(fit, estimates, [own for *_, groups in plans for own in groups])
    n_keys = max([len(fit.outcomes), *(key + 1 for one in matches for key in one.keys.values())])
    influences = [influence_on_xi(estimates[i]) if i in estimates else None for i in range(n_keys)]
    overlap, remaining = Overlap(influences), iter(matches)
    for base, others, groups in plans:
        of_all, *of_pairs = (next(remaining) for _ in groups)
        of_each = dict(zip(others, cycle(of_pairs)))
        rows += _Term(fit, estimates, overlap, base, of_all, of_each).rows(alpha)
    return rows


class _Term:
    """The comparisons in one term: by Wald's statistic in large tails, else by the likelihoods.

    The joint test uses one `Match` for all subsamples. Each pair has its own, which censors fewer
    values.
    """

    def __init__(
        self,
        fit: Fit,
        estimates: dict[int, Estimate],
        overlap: Overlap,
        base: int,
        of_all: Match,
        of_each: dict[int, Match],
    ) -> None:
        self._fit, self._estimates, self._overlap = fit, estimates, overlap
        self._base, self._of_all, self._of_each = base, of_all, of_each
        self._fitted = [key for key in of_all.keys.values() if key in estimates]
        self._pairs = [(m.keys.get(i, i), m.keys.get(base, base)) for i, m in of_each.items()]
        self._has_likelihood = METHODS[fit.method].has_likelihood

    @cached_property
    def _evidence(self) -> dict[int, Evidence]:
        keys = dict.fromkeys([*self._fitted, *(key for pair in self._pairs for key in pair)])
        involved = [key for key in keys if key in self._estimates]
        found = evidence_of([self._estimates[i] for i in involved], self._fit.settings)
        return dict(zip(involved, found, strict=True))

    def rows(self, alpha: float) -> list[Difference]:
        self._require_influences()
        outcomes, test, rows = self._fit.outcomes, self._joint(), []
        correlations = self._overlap.of_pairs(self._pairs)
        for (i, match), pair, r in zip(
            self._of_each.items(), self._pairs, correlations, strict=True
        ):
            note = match.note
            if self._of_all.note not in ("", note):
                note = joined(note, f"for the joint test, the tails were {self._of_all.note}")
            names = outcomes[i].label, outcomes[i].term, outcomes[self._base].label
            xi = [self._estimates[key].xi if key in self._estimates else np.nan for key in pair]
            rows.append(Difference(*names, *self._pair(pair, r, alpha), *test, note, *xi))
        return rows

    def _require_influences(self) -> None:
        fit, members = self._fit, list(dict.fromkeys([self._base, *self._of_each]))
        if METHODS[fit.method].has_influences:
            return
        if (shared := self._overlap.correlations(members, members)).nnz:
            one, other = (fit.outcomes[members[i[0]]].label for i in (shared.row, shared.col))
            raise ValueError(
                f"{one!r} and {other!r} share rows, and method={fit.method!r} cannot allow for "
                "that: compare disjoint subsamples, or fit 'gpd' or 'hill'."
            )

    def _error(self, estimate: Estimate) -> float:
        return estimate.se * widening_for_heaps(estimate, self._fit.settings)

    def _joint(self) -> joint.Joint:
        members = self._fitted
        if len(members) < 2:
            return joint.Joint()
        own = [self._estimates[i] for i in members]
        xi, se, df, k = np.array([(e.xi, self._error(e), e.df, e.k) for e in own]).T
        if self._fit.method in _NEED_LARGE_TAILS and not joint.wald_suffices(k, tolerance=0.04):
            warn(
                f"The tail samples are too small for the joint test after a {self._fit.method!r} "
                "fit, so it rejects too often: use fit('gpd') or fit('hill'), or a larger k.",
                FitWarning,
            )
        shared = self._overlap.correlations(members, members)
        within = shared.toarray() + np.eye(len(members)) if shared.nnz else None
        is_regular = np.isfinite(se).all() and joint.wald_suffices(np.minimum(k, df))
        if self._has_likelihood and not is_regular:
            noise = self._overlap.noise(members) if shared.nnz else None
            evidence = [self._evidence[i] for i in members]
            return joint.likelihood_ratio(evidence, within, noise, shared_df(own))
        errors = joint.errors_if_equal(xi, se) if isinstance(own[0], LikelihoodEstimate) else se
        return joint.wald(xi, errors, within, min(float(df.sum()), shared_df(own)))

    def _pair(
        self, keys: tuple[int, int], correlation: float, alpha: float
    ) -> tuple[float, float, *Test]:
        """The difference, its standard error, its interval and its p-value."""
        if not all(key in self._estimates for key in keys):
            return np.nan, np.nan, np.nan, np.nan, np.nan
        pair = one, base = [self._estimates[key] for key in keys]
        gap = one.xi - base.xi
        se = np.array([self._error(e) for e in pair])
        variance = float(se @ se - 2 * correlation * se.prod())
        if variance <= 1e-10 * se[0] ** 2 or correlation > 1 - 1e-10:  # the same rows twice
            return gap, np.nan, np.nan, np.nan, np.nan
        error = math.sqrt(variance)
        is_regular = error > 0 and min(e.effective_k for e in pair) >= joint.FEWEST_FOR_WALD
        if self._has_likelihood and not is_regular:
            both = [self._evidence[key] for key in keys]
            return gap, error, *_by_likelihood(both, correlation, alpha, shared_df(pair))
        df = _welch(se**2, np.array([one.df, base.df]))
        df = min(df, shared_df(pair))
        margin = t_critical(alpha, df) * error
        return gap, error, gap - margin, gap + margin, t_pvalue(gap / error, df)


def _by_likelihood(
    pair: Sequence[Evidence], correlation: float, alpha: float, most_df: float
) -> Test:
    """The interval and the p-value for a difference in xi, from two sets of normal scores.

    The interval is the range of the difference over the confidence ellipse of the scores. The
    p-value is that of the smallest ellipse whose range includes 0.
    """
    spreads = np.sqrt([one.variance for one in pair])
    widths = [
        np.diff(one.xi_at(s * np.array([1, -1])))[0] for one, s in zip(pair, spreads, strict=True)
    ]
    df = _welch(np.square(widths), np.array([2 / (one.cv2 + 1e-300) for one in pair]))
    df = min(df, most_df)
    turns = _CIRCLE, _CIRCLE - math.acos(correlation)

    def ends(z: float) -> tuple[float, float]:
        first, second = (
            one.xi_at(z * s * np.cos(turn))
            for one, s, turn in zip(pair, spreads, turns, strict=True)
        )
        return float((first - second).min()), float((first - second).max())

    inside, outside = 0.0, 20.0
    for _ in range(24):
        z = (inside + outside) / 2
        lower, upper = ends(z)
        inside, outside = (inside, z) if lower <= 0 <= upper else (z, outside)
    return *ends(t_critical(alpha, df)), t_pvalue(z, df)


def _welch(variances: Floats, df: Floats) -> float:
    """Welch and Satterthwaite's degrees of freedom for a sum of estimated variances."""
    spread = float((variances**2 / df).sum())
    return float(variances.sum() ** 2) / spread if spread > 1e-200 else np.inf
