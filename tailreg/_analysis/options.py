"""The arguments of a fit as the user gave them, and their checks. None stands for "not given"."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tailreg._analysis.methods import METHODS
from tailreg._core import by_subsample
from tailreg._core.checks import (
    check_choice,
    check_count,
    check_number,
    check_range,
    is_number,
    listed,
)
from tailreg._core.description import Description
from tailreg._core.estimate import Settings

NO_TOP_CODE_FOR_PRIOR = (
    "prior is for xi beyond a top code, and the model has none: give it censor_at, or leave prior "
    "out."
)


@dataclass(frozen=True)
class Where:
    """Where the tail is to start. `threshold` is a number, or holds one for each subsample."""

    k: int | str | None = None
    fraction: float | None = None
    threshold: Any = None
    seed: int | None = None

    def __post_init__(self) -> None:
        if self.threshold is not None:
            object.__setattr__(self, "threshold", by_subsample.checked("threshold", self.threshold))

    @property
    def is_by_subsample(self) -> bool:
        return isinstance(self.threshold, Mapping)

    def of(self, label: Hashable) -> "Where":
        """As it applies to one subsample."""
        return replace(self, threshold=self.threshold[label]) if self.is_by_subsample else self

    @property
    def is_default(self) -> bool:
        return self.fraction is None and self.threshold is None and self.k in (None, "sqrt")


@dataclass(frozen=True)
class MethodOptions:
    """The options that only some methods take."""

    xi_bounds: tuple[float | None, float | None] | None = None
    cov_type: str | None = None
    bias: float | None = None
    k_ratio: float | None = None
    form: str | None = None
    window: tuple[float, float] | None = None
    order: int | None = None
    weight: Callable[[Any], Any] | None = None
    shrink: bool | None = None
    drift: float | str | None = None
    pool: bool | None = None
    prior: tuple[float, float] | None = None


def given_in(options: Where | MethodOptions) -> dict[str, Any]:
    return {name: value for name, value in vars(options).items() if value is not None}


def settings_for(name: str, data: Description, options: MethodOptions) -> Settings:
    given = given_in(options)
    if foreign := given.keys() - set(METHODS[name].options):
        option = min(foreign)
        able = [other for other, m in METHODS.items() if option in m.options]
        raise ValueError(f"method={name!r} takes no {option}: it is an option of {listed(able)}.")
    checked = {option: _OPTION_CHECKS[option](value) for option, value in given.items()}
    refused = data.features & {"rounding", "weights", "cluster", "survey_strata", "bracket_end"}
    refused |= data.features & {"truncate_at"}
    refused |= {"shrink"} if checked.get("shrink") else set()
    if refused and checked.get("cov_type") == "expected":
        raise ValueError(
            f"cov_type='expected' does not support {min(refused)}: use cov_type='observed'."
        )
    if checked.get("pool") and checked.get("shrink"):
        raise ValueError(
            "pool=True does not support shrink=True, since pooling shrinks xi towards a value "
            "that it estimates from the subsamples: give only one of them."
        )
    for option in {"prior"} & given.keys() | {"censored_mean"} & data.features:
        if checked.get("shrink") is False:
            raise ValueError(
                f"{option} bears on the prior beyond the top code, which shrink=False switches "
                "off: give only one of them."
            )
    if "prior" in given and not data.is_censored:
        raise ValueError(NO_TOP_CODE_FOR_PRIOR)
    if METHODS[name].chooses:
        checked = {"shrink": None, "drift": None} | checked
    return Settings(
        **checked,
        rounding=data.rounding,
        found_rounding=data.finds_rounding,
        is_censored=data.is_censored,
        has_clusters="cluster" in data.features,
        chooses=METHODS[name].chooses,
    )


def _check_xi_bounds(value: Any) -> tuple[float, float]:
    low, high = check_range("xi_bounds", value)
    if high <= -1:
        raise ValueError(
            f"xi_bounds={value!r}: xi is never estimated below -1, so raise the upper bound."
        )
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
            f"weight is a {type(value).__name__}: give a function of the tail share s, such as "
            "`lambda s: s`. Sampling weights are the model's option `weights`."
        )
    return value


def _check_switch(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name}={value!r}: give True or False.")
    return bool(value)


def check_prior(value: Any) -> tuple[float, float]:
    pair = list(value) if np.iterable(value) and not isinstance(value, str) else []
    if (
        len(pair) != 2
        or not all(map(is_number, pair))
        or not (-1 < pair[0] <= 5 and 0.01 <= pair[1] <= 10)
    ):
        raise ValueError(
            f"prior={value!r}: give the centre and the scale of a prior for xi, such as (1, 0.15). "
            "The centre must be above -1 and at most 5, and the scale from 0.01 to 10."
        )
    return float(pair[0]), float(pair[1])


def _check_drift(value: Any) -> float | None:
    if isinstance(value, str) and value == "auto":
        return None
    if not (is_number(value) and 0 <= value <= 2):
        raise ValueError(
            f"drift={value!r}: give the largest change in xi to allow for beyond the top code (or "
            "beyond the most extreme value), as a number from 0 to 2 such as 0.2, or give 'auto'."
        )
    return float(value)


_OPTION_CHECKS: dict[str, Callable[[Any], Any]] = {
    "xi_bounds": _check_xi_bounds,
    "cov_type": lambda value: check_choice("cov_type", value, ("observed", "expected")),
    "bias": lambda value: _check_share("bias", value, closed_at=0),
    "k_ratio": lambda value: _check_share("k_ratio", value, closed_at=1),
    "form": lambda value: check_choice("form", value, ("log", "linear")),
    "window": _check_window,
    "order": lambda value: check_count("order", value),
    "weight": _check_weight,
    "shrink": lambda value: _check_switch("shrink", value),
    "pool": lambda value: _check_switch("pool", value),
    "drift": _check_drift,
    "prior": check_prior,
}
