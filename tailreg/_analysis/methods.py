"""The one table of which method supports what. Dispatch, errors and the docs all read it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

from tailreg._core.batch import one_by_one
from tailreg._core.checks import (
    check_choice,
    listed,
)
from tailreg._core.description import DESIGN, Description
from tailreg._core.errors import SubsampleError
from tailreg._core.estimate import Estimate, Settings
from tailreg._core.peaks import Peaks
from tailreg._estimators import (
    any_sign,
    grouped_pareto,
    pareto,
    quantile_least_squares,
    weighted_rank,
)
from tailreg._estimators.gpd import fit as gpd
from tailreg._intervals import assumed_range, hill_band, hill_family, hybrid, small_k, wald
from tailreg._intervals.credible import HONEST
from tailreg._intervals.empirical import EMPIRICAL
from tailreg._intervals.interval import IntervalMethod
from tailreg._intervals.profile.method import PROFILE

_CENSORING = ("censor_at", "censored", "n_unobserved")
_BRACKETS = ("bracket_end", "known_mean", "bracket_mean")
_RECORDS = ("nobs", "counts", *_BRACKETS, "truncate_at", "time", "decluster")


@dataclass(frozen=True)
class Method:
    """A fit method. The first of its `intervals` is the default.

    * `honours`: the features of the data that it supports.
    * `needs_second_order`: it reduces its bias by the estimated second-order parameters.
    * `fewest`: the smallest k. `span`: it uses `span` times k values.
    * `has_window`: it takes the `window` argument in place of k.
    * `ends_at_k`: it needs no value below the k-th as a threshold.
    * `has_influences`, `has_likelihood`: `compare` can allow for shared rows, and for small tails.
    * `chooses`: it finds the rounding units and the tail sample itself.
    """

    title: str
    estimator: Callable[[Sequence[Peaks], Settings], Sequence[Estimate | SubsampleError]]
    intervals: Mapping[str, IntervalMethod]
    options: tuple[str, ...] = ()
    honours: tuple[str, ...] = ("nobs", "counts", "time")
    takes_logs: bool = True
    needs_second_order: bool = False
    fewest: int = 3
    span: int = 1
    has_window: bool = False
    ends_at_k: bool = False
    has_influences: bool = False
    has_likelihood: bool = False
    chooses: bool = False

    def offering(self, kind: str) -> list[str]:
        """The interval methods that offer one kind of result."""
        return [name for name, interval in self.intervals.items() if interval.offers(kind)]


def _hill(peaks: Peaks, settings: Settings) -> Estimate:
    is_exact = peaks.top.ends is None and not settings.rounding
    return (pareto.hill if is_exact else grouped_pareto.fit)(peaks, settings)


_SAMPLE_LEVELS = {"empirical": replace(EMPIRICAL, from_body=("level", "probability"))}
_NAIVE_LEVELS = {"wald": replace(hill_band.NAIVE, derived=None), **_SAMPLE_LEVELS}
_FIXED_K = {"fixed-k": small_k.FIXED_K, "fixed-k-lr": small_k.FIXED_K_LR}

_FROM_SAMPLE = {"empirical": EMPIRICAL}

METHODS = {
    "auto": Method(
        "generalized Pareto likelihood",
        gpd.fit,
        {"honest": HONEST, "profile": PROFILE, "wald": wald.WALD, **_FROM_SAMPLE},
        options=("shrink", "drift", "pool", "prior"),
        honours=(*_CENSORING, "censored_mean", *_RECORDS, "rounding", *DESIGN),
        takes_logs=False,
        fewest=5,
        has_influences=True,
        has_likelihood=True,
        chooses=True,
    ),
    "gpd": Method(
        "generalized Pareto maximum likelihood",
        gpd.fit,
        {
            "profile": PROFILE,
            "wald": wald.WALD,
            "honest": HONEST,
            **_FIXED_K,
            "hybrid": hybrid.HYBRID,
            **_FROM_SAMPLE,
        },
        options=("xi_bounds", "cov_type", "shrink", "drift"),
        honours=(*_CENSORING, *_RECORDS, "rounding", *DESIGN),
        takes_logs=False,
        fewest=5,
        has_influences=True,
        has_likelihood=True,
    ),
    "fixed-k": Method(
        "maximum likelihood on the k most extreme values",
        one_by_one(assumed_range.checked_fit),
        _FIXED_K,
        options=("xi_bounds",),
        honours=(*_CENSORING, "nobs", "counts", "time"),
        takes_logs=False,
        fewest=5,
        ends_at_k=True,
    ),
    "hill": Method(
        "Hill's estimator",
        one_by_one(_hill),
        {
            "honest": hill_band.HONEST,
            "snooping": hill_band.SNOOPING,
            "wald": hill_band.NAIVE,
            "score": hill_family.SCORE,
            "lr": hill_family.LIKELIHOOD_RATIO,
            "bartlett": hill_family.BARTLETT,
            "exact": hill_family.EXACT,
            **_FROM_SAMPLE,
        },
        options=("bias", "k_ratio", "form"),
        honours=(*_CENSORING, *_RECORDS, "rounding", *DESIGN),
        has_influences=True,
        has_likelihood=True,
    ),
    "hill-reduced-bias": Method(
        "Hill's estimator minus its estimated bias",
        one_by_one(pareto.hill),
        _NAIVE_LEVELS,
        honours=("counts", "time"),
        needs_second_order=True,
        has_influences=True,
        has_likelihood=True,
    ),
    "moment": Method(
        "the moment estimator",
        one_by_one(any_sign.moment),
        {"wald": replace(wald.WALD, derived=None), **_SAMPLE_LEVELS},
    ),
    "rank": Method(
        "regression of log(rank - 1/2) on log size",
        one_by_one(weighted_rank.rank),
        {"wald": hill_band.NAIVE, **_FROM_SAMPLE},
        honours=("nobs", "counts", "time", *DESIGN),
        has_likelihood=True,
    ),
    "pickands": Method(
        "Pickands' estimator",
        one_by_one(any_sign.pickands),
        {"wald": wald.INDEX_ONLY},
        takes_logs=False,
        span=4,
        ends_at_k=True,
    ),
    "wls": Method(
        "weighted least squares on the quantile function",
        one_by_one(quantile_least_squares.weighted),
        {"wald": wald.INDEX_ONLY},
        options=("window", "order", "weight"),
        has_window=True,
    ),
    "ols": Method(
        "least squares on the quantile function",
        one_by_one(quantile_least_squares.ordinary),
        {"wald": wald.INDEX_ONLY},
        options=("window", "order"),
        has_window=True,
    ),
}

_KINDS = {
    "index": "intervals for the tail index",
    "pvalue": "tests of the tail index",
    "level": "quantiles or tail means",
    "probability": "tail probabilities",
    "derived": "means or shares",
}


def fit_method(name: str, data: Description) -> Method:
    """The method, if it supports every feature of the data."""
    method = METHODS[check_choice("method", name, METHODS)]
    if refused := data.features - set(method.honours):
        feature = min(refused)
        able = [other for other, m in METHODS.items() if data.features <= set(m.honours)]
        raise ValueError(f"method={name!r} does not support {feature}: fit with {listed(able)}.")
    return method


def require_offer(fitted: str, kind: str, lack: str) -> None:
    """Refuse a fit that has no interval method for this `kind` of result."""
    if not METHODS[fitted].offering(kind):
        able = [name for name, method in METHODS.items() if method.offering(kind)]
        raise ValueError(f"A {fitted!r} fit {lack}: fit with {listed(able)}.")


def refusals(interval: IntervalMethod) -> frozenset[str]:
    """The features that an interval method does not support.

    One that refuses weights needs a simple random sample of exact values, and so refuses more.
    Snooping alone can repeat the fit of rounded values at other thresholds.
    """
    if "weights" not in interval.refuses:
        return interval.refuses
    exact = () if interval is hill_band.SNOOPING else ("rounding",)
    return interval.refuses.union((*DESIGN, "bracket_end", "truncate_at", *exact))


def interval_method(
    fitted: str, name: str | None, kind: str, data: Description, settings: Settings
) -> str:
    """The name of the interval method, if it offers this `kind` of result for this fit."""
    method = METHODS[fitted]
    offered = method.offering(kind)
    require_offer(fitted, kind, f"gives no {_KINDS[kind]}")

    def refused(other: str) -> set[str]:
        found = set(refusals(method.intervals[other]) & data.features)
        if settings.shrink and "rounding" in method.intervals[other].refuses:
            found.add("shrink")  # the penalty, like rounding, needs the general likelihood
        if (
            settings.drift
            and kind not in ("index", "pvalue")
            and other not in ("honest", "empirical")
        ):
            found.add("drift")
        if kind not in ("index", "pvalue") and other not in ("honest", "empirical"):
            found |= data.features & {"censored_mean"} | ({"prior"} if settings.prior else set())
        if settings.pool and other not in ("honest", "empirical"):
            found.add("pool")
        return found

    name = ("honest" if settings.drift != 0 else offered[0]) if name is None else name
    usable = [other for other in offered if not refused(other)]
    if name not in offered:
        able = [
            other
            for other, m in METHODS.items()
            if name in m.offering(kind)
            and data.features <= set(m.honours) - refusals(m.intervals[name])
        ]
        raise ValueError(
            f"method={name!r} gives no {_KINDS[kind]} after a {fitted!r} fit: use {listed(usable)}"
            + (f", or fit with {listed(able)}." if able else ".")
        )
    if name not in usable:
        raise ValueError(
            f"method={name!r} does not support {min(refused(name))}: use {listed(usable)}."
        )
    return name
