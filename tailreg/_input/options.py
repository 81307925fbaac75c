"""The options that describe the data, checked once, and what results remember of them."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np

from tailreg._core.by_subsample import as_mapping, check_labels, checked
from tailreg._core.checks import (
    check_choice,
    check_count,
    check_number,
    check_numbers,
    check_range,
    is_number,
    several,
)
from tailreg._core.description import DESIGN
from tailreg._core.math import Floats
from tailreg._input.times import to_gap

PerSubsample = int | Mapping[Hashable, int]

REPLICATE = "replicate weight"
_NUMBER_OR_COLUMN = ("censor_at", "truncate_at", "known_mean", "censored_mean")
_NOT_A_SERIES = {*DESIGN, "counts", "bracket_end", "truncate_at", "nobs", "n_unobserved"} - {
    "cluster"
}
_CLASHES = (
    (
        ["truncate_at"],
        ["n_unobserved", "nobs"],
        "the truncation points of absent rows cannot be known",
    ),
    (["censor_at"], ["censored"], "they are two ways to say which rows are censored"),
    (["censor_at"], ["n_unobserved"], "add the absent values as rows at the top code"),
    (["censored"], ["n_unobserved"], "add the absent values as censored rows"),
    (
        ["n_unobserved", "nobs"],
        DESIGN,
        "the weights, clusters and strata of absent rows cannot be known",
    ),
    (
        ["counts"],
        DESIGN,
        "repeat the rows, or if the counts are sums of weights, give them as weights",
    ),
    (
        ["replicate_weights"],
        ["cluster", "survey_strata"],
        "the replicates already allow for clusters and strata",
    ),
    (
        ["bracket_end"],
        ["censor_at", "censored", "n_unobserved"],
        "give each censored row a bracket with no upper edge",
    ),
    (
        ["time"],
        _NOT_A_SERIES,
        "leave time out, and give the time observed as years",
    ),
    (["decluster"], ["censored_mean"], "the mean of all rows is not that of the peaks"),
    (["decluster"], ["censored"], "give the value at which readings are cut off as censor_at"),
    (["bracket_mean"], ["known_mean"], "bracket_mean holds more information, so give only that"),
    (
        ["bracket_end"],
        ["rounding"],
        "replace each rounded value by the bracket of values that round to it",
    ),
)


# A feature is an option that a method must list in `honours`. A column is a name or an array.
_COLUMN, _OTHER_FEATURE = {"is_column": True}, {"is_column": False}


@dataclass(frozen=True)
class DataOptions:
    """The user's options, as given."""

    tail: str
    origin: float
    support: Any
    missing: str
    n_unobserved: PerSubsample = 0
    nobs: PerSubsample | None = field(default=None, metadata=_OTHER_FEATURE)
    rounding: Any = field(default=None, metadata=_OTHER_FEATURE)
    censor_at: Any = field(default=None, metadata=_COLUMN)
    censored: Any = field(default=None, metadata=_COLUMN)
    censored_mean: Any = field(default=None, metadata=_COLUMN)
    truncate_at: Any = field(default=None, metadata=_COLUMN)
    weights: Any = field(default=None, metadata=_COLUMN)
    cluster: Any = field(default=None, metadata=_COLUMN)
    counts: Any = field(default=None, metadata=_COLUMN)
    bracket_end: Any = field(default=None, metadata=_COLUMN)
    known_mean: Any = field(default=None, metadata=_COLUMN)
    bracket_mean: Any = field(default=None, metadata=_COLUMN)
    survey_strata: Any = field(default=None, metadata=_COLUMN)
    lonely_psu: str = "fail"
    implicate: Any = field(default=None, metadata=_COLUMN)
    replicate_weights: Any = field(default=None, metadata=_OTHER_FEATURE)
    replicate_factor: Any = None
    time: Any = field(default=None, metadata=_COLUMN)
    decluster: Any = field(default=None, metadata=_OTHER_FEATURE)
    years: Any = None

    def __post_init__(self) -> None:
        check_choice("tail", self.tail, ("right", "left"))
        check_choice("missing", self.missing, ("drop", "raise"))
        check_choice("lonely_psu", self.lonely_psu, ("fail", "adjust", "average", "certainty"))
        check_number("origin", self.origin)
        check_range("support", self.support)
        if self.years is not None:
            object.__setattr__(self, "years", checked("years", self.years, low=0))
        for name in _NUMBER_OR_COLUMN:
            if np.isscalar(value := getattr(self, name)) and not isinstance(value, str):
                check_number(name, value)
        given = self.features
        for firsts, seconds, remedy in _CLASHES:
            if (first := given.intersection(firsts)) and (second := given.intersection(seconds)):
                raise ValueError(f"Give {min(first)} or {min(second)}, not both: {remedy}.")
        if "bracket_end" in given and self.tail == "left":
            raise ValueError(
                "bracket_end does not support tail='left': negate the edges, swap the lower and "
                "the upper one, and fit the right tail instead."
            )
        if "censored_mean" in given and not given & {"censor_at", "censored"}:
            raise ValueError(
                "censored_mean is the mean of the censored rows: give censor_at too, or for a "
                "table in brackets give bracket_mean in its place."
            )
        if self.gap and "time" not in given:
            raise ValueError("decluster needs time: give the column of dates as time.")
        if (means := given & {"known_mean", "bracket_mean"}) and "bracket_end" not in given:
            raise ValueError(f"{min(means)} is for values in brackets: give bracket_end too.")
        if self.lonely_psu != "fail" and "survey_strata" not in given:
            raise ValueError(
                "lonely_psu is for strata with only one cluster: give survey_strata too, or leave "
                "lonely_psu out."
            )
        if "replicate_weights" in given and "weights" not in given:
            raise ValueError(
                "replicate_weights needs weights too: give the column of full-sample weights."
            )
        if (self.replicate_weights is None) != (self.replicate_factor is None):
            raise ValueError(
                "Give replicate_weights and replicate_factor together. The survey's documentation "
                "has the factor: 4/160 for the CPS, 4/80 for the ACS."
            )

    @property
    def sign(self) -> int:
        return 1 if self.tail == "right" else -1

    @cached_property
    def gap(self) -> int | None:
        """`decluster` in microseconds."""
        return None if self.decluster is None else to_gap(self.decluster)

    @property
    def units(self) -> tuple[float, ...]:
        """The rounding units, smallest first."""
        if self.rounding is None or self.finds_rounding:
            return ()
        units = check_numbers("rounding", self.rounding, low=0)
        if not units:
            raise ValueError("rounding is empty: give at least one unit, or leave it out.")
        return tuple(sorted(units))

    @property
    def finds_rounding(self) -> bool:
        return isinstance(self.rounding, str) and bool(
            check_choice("rounding", self.rounding, ["auto"])
        )

    @cached_property
    def replicates(self) -> list[Any]:
        """The columns of the replicate weights, as names or arrays."""
        given = self.replicate_weights
        if given is None:
            return []
        if hasattr(given, "columns"):
            columns = [given[name] for name in getattr(given, "column_names", given.columns)]
        elif np.iterable(given) and all(isinstance(name, str) for name in given):
            columns = several(given)
        else:
            columns = list(np.transpose(given)) if np.ndim(given) == 2 else []
        if len(columns) < 2:
            raise ValueError(
                "replicate_weights needs two columns or more: give a list of their names, "
                "or a frame or array with a column for each."
            )
        return columns

    @property
    def replicate_factors(self) -> Floats | None:
        if self.replicate_weights is None:
            return None
        factors = [
            check_number("replicate_factor", f, low=0) for f in several(self.replicate_factor)
        ]
        if len(factors) not in (1, len(self.replicates)):
            raise ValueError(
                f"replicate_factor has {len(factors)} numbers for {len(self.replicates)} "
                "replicates: give one for all, or one for each."
            )
        return np.resize(factors, len(self.replicates))

    @property
    def censors_at_extreme(self) -> bool:
        extreme = ("max",) if self.tail == "right" else ("max", "min")
        return isinstance(self.censor_at, str) and self.censor_at in extreme

    @cached_property
    def columns(self) -> dict[str, Any]:
        """The options that hold a value for each row."""
        columns = {name: getattr(self, name) for name, is_column in _FEATURES.items() if is_column}
        columns |= {name: None for name in _NUMBER_OR_COLUMN if is_number(columns[name])}
        if self.censors_at_extreme:
            del columns["censor_at"]
        columns |= {f"{REPLICATE} {i + 1}": column for i, column in enumerate(self.replicates)}
        return {name: column for name, column in columns.items() if column is not None}

    @cached_property
    def features(self) -> frozenset[str]:
        """The features of the data that a method must support, by option name."""
        features = {name for name in _FEATURES if getattr(self, name) is not None}
        if not is_number(self.n_unobserved) or self.n_unobserved != 0:
            features.add("n_unobserved")
        return frozenset(features)


_FEATURES = {f.name: f.metadata["is_column"] for f in fields(DataOptions) if f.metadata}


def per_subsample(
    name: str, given: PerSubsample | None, labels: list[Hashable]
) -> dict[Hashable, int]:
    """`nobs` or `n_unobserved` by label. One number cannot describe several subsamples."""
    if (by_label := as_mapping(given)) is not None:
        check_labels(name, by_label, labels)
        return {label: check_count(name, count) for label, count in by_label.items()}
    if given is None or (check_count(name, given) == 0 and name == "n_unobserved"):
        return {}
    if len(labels) > 1:
        raise ValueError(
            f"{name}={given!r} is one number, but there are {len(labels)} subsamples: "
            f"give a dict such as {{{labels[0]!r}: {given!r}, ...}}."
        )
    return {labels[0]: check_count(name, given)}
