"""The one table of which method supports what. Dispatch, errors and the docs all read it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from tailreg._checks import check_choice, check_count, check_number, check_range, is_number, listed
from tailreg._data.options import Description
from tailreg._data.tail import Peaks
from tailreg._estimators import any_sign, gpd, heaped, pareto, quantile_regression
from tailreg._estimators.estimate import Estimate, Settings
from tailreg._intervals import hill_family, honest, profile, small_k, wald
from tailreg._intervals.interval import IntervalMethod

_CENSORING = ("censor_at", "censored", "n_unobserved")


@dataclass(frozen=True)
class Method:
    """A fit method. The first of its `intervals` is the default.

    `honours` lists the features of the data that it allows for. A method that `needs_second_order`
    is handed that estimate too. Its k counts every `span`-th value; a method that `has_window`
    takes no k; one that `ends_at_k` needs no value below the k-th as a threshold.
    """

    title: str
    estimator: Callable[..., Estimate]
    intervals: Mapping[str, IntervalMethod]
    options: tuple[str, ...] = ()
    honours: tuple[str, ...] = ("nobs",)
    takes_logs: bool = True
    needs_second_order: bool = False
    span: int = 1
    has_window: bool = False
    ends_at_k: bool = False

    def offering(self, kind: str) -> list[str]:
        """The interval methods that offer "index", "pvalue", "level" or "probability"."""
        return [name for name, interval in self.intervals.items() if getattr(interval, kind)]


def _gpd(peaks: Peaks, settings: Settings) -> Estimate:
    return (heaped if settings.rounding else gpd).fit(peaks, settings)


_FIXED_K = {"fixed-k": small_k.FIXED_K, "fixed-k-lr": small_k.FIXED_K_LR}

METHODS = {
    "gpd": Method(
        "generalized Pareto maximum likelihood",
        _gpd,
        {"profile": profile.PROFILE, "wald": wald.WALD, **_FIXED_K, "hybrid": small_k.HYBRID},
        options=("xi_bounds", "cov_type"),
        honours=(*_CENSORING, "nobs", "rounding", "weights", "cluster"),
        takes_logs=False,
    ),
    "fixed-k": Method(
        "maximum likelihood on the k most extreme values",
        small_k.checked_fit,
        _FIXED_K,
        options=("xi_bounds",),
        honours=(*_CENSORING, "nobs"),
        takes_logs=False,
        ends_at_k=True,
    ),
    "hill": Method(
        "Hill's estimator",
        pareto.hill,
        {
            "honest": honest.HONEST,
            "snooping": honest.SNOOPING,
            "wald": honest.NAIVE,
            "score": hill_family.SCORE,
            "lr": hill_family.LIKELIHOOD_RATIO,
            "bartlett": hill_family.BARTLETT,
            "exact": hill_family.EXACT,
        },
        options=("bias", "k_ratio", "form"),
        honours=(*_CENSORING, "nobs", "weights", "cluster"),
    ),
    "hill-reduced-bias": Method(
        "Hill's estimator less its estimated bias",
        pareto.reduced_bias,
        {"wald": honest.NAIVE},
        honours=(),
        needs_second_order=True,
    ),
    "moment": Method("the moment estimator", any_sign.moment, {"wald": wald.WALD}),
    "rank": Method(
        "regression of log(rank - 1/2) on log size", pareto.rank, {"wald": honest.NAIVE}
    ),
    "pickands": Method(
        "Pickands' estimator",
        any_sign.pickands,
        {"wald": wald.INDEX_ONLY},
        takes_logs=False,
        span=4,
        ends_at_k=True,
    ),
    "wls": Method(
        "weighted least squares on the quantile function",
        quantile_regression.weighted,
        {"wald": wald.INDEX_ONLY},
        options=("window", "order", "weight"),
        has_window=True,
    ),
    "ols": Method(
        "least squares on the quantile function",
        quantile_regression.ordinary,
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
}


def fit_method(name: str, data: Description) -> Method:
    """The method, if it can honour every feature of the data."""
    method = METHODS[check_choice("method", name, METHODS)]
    if refused := data.features - set(method.honours):
        feature = min(refused)
        able = [other for other, m in METHODS.items() if feature in m.honours]
        raise ValueError(f"method={name!r} cannot honour {feature}: fit with {listed(able)}.")
    return method


def interval_method(fitted: str, name: str | None, kind: str, data: Description) -> str:
    """The name of the interval method, if it offers this `kind` of result for these data."""
    method = METHODS[fitted]
    offered = method.offering(kind)
    if not offered:
        able = [other for other, m in METHODS.items() if m.offering(kind)]
        raise ValueError(f"A {fitted!r} fit gives no {_KINDS[kind]}: fit with {listed(able)}.")
    name = offered[0] if name is None else name
    usable = [other for other in offered if not method.intervals[other].refuses & data.features]
    if name not in offered:
        able = [other for other, m in METHODS.items() if name in m.offering(kind)]
        raise ValueError(
            f"method={name!r} gives no {_KINDS[kind]} after a {fitted!r} fit: use {listed(usable)}"
            + (f", or fit with {listed(able)}." if able else ".")
        )
    if refused := method.intervals[name].refuses & data.features:
        raise ValueError(f"method={name!r} cannot honour {min(refused)}: use {listed(usable)}.")
    return name


def settings_for(name: str, data: Description, options: Mapping[str, Any]) -> Settings:
    """The checked options of single methods; None stands for one that was not given."""
    given = {option: value for option, value in options.items() if value is not None}
    if foreign := given.keys() - set(METHODS[name].options):
        option = min(foreign)
        able = [other for other, m in METHODS.items() if option in m.options]
        raise ValueError(f"method={name!r} takes no {option}: it is an option of {listed(able)}.")
    checked = {option: _OPTION_CHECKS[option](value) for option, value in given.items()}
    refused = data.features & {"rounding", "weights", "cluster"}
    if refused and checked.get("cov_type") == "expected":
        raise ValueError(f"cov_type='expected' cannot honour {min(refused)}: use 'observed'.")
    return Settings(**checked, rounding=data.rounding, is_censored=data.is_censored)


def _check_xi_bounds(value: Any) -> tuple[float, float]:
    low, high = check_range("xi_bounds", value)
    if high <= -1:
        raise ValueError(f"xi_bounds={value!r}: xi is kept above -1, so raise the upper bound.")
    return low, high


def _check_share(name: str, value: Any, *, closed_at: int) -> float:
    if is_number(value) and (0 < value < 1 or value == closed_at):
        return float(value)
    ends = "of at least 0 and below 1" if closed_at == 0 else "above 0 and at most 1"
    raise ValueError(f"{name}={value!r}: give a share {ends}, such as {getattr(Settings, name)}.")


def _check_window(value: Any) -> tuple[float, float]:
    low, high = check_range("window", value)
    return check_number("window[0]", low, 0, 1), check_number("window[1]", high, 0, 1)


def _check_weight(value: Any) -> Any:
    if not callable(value):
        raise ValueError(
            f"weight is a {type(value).__name__}: give a function of the share s, such as "
            "`lambda s: s`. Sampling weights are the model's option `weights`."
        )
    return value


_OPTION_CHECKS: dict[str, Callable[[Any], Any]] = {
    "xi_bounds": _check_xi_bounds,
    "cov_type": lambda value: check_choice("cov_type", value, ("observed", "expected")),
    "bias": lambda value: _check_share("bias", value, closed_at=0),
    "k_ratio": lambda value: _check_share("k_ratio", value, closed_at=1),
    "form": lambda value: check_choice("form", value, ("log", "linear")),
    "window": _check_window,
    "order": lambda value: check_count("order", value),
    "weight": _check_weight,
}
