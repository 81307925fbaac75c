"""Checks of scalar arguments. Each error names the argument, its value and the remedy."""

import math
from collections.abc import Collection, Iterable, Mapping
from decimal import Decimal
from numbers import Real
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")


def listed(names: Iterable[object]) -> str:
    """Names as they would be typed, for an error message."""
    return ", ".join(repr(name) for name in names)


def several(given: Any) -> list[Any]:
    """One value or several, as a list."""
    return list(given) if np.iterable(given) and not isinstance(given, str) else [given]


def from_arguments(options: type[T], arguments: Mapping[str, Any]) -> T:
    """A dataclass of options, from the `arguments` of a public function that it has fields for."""
    names = options.__dataclass_fields__  # type: ignore[attr-defined]
    given = {name: arguments[name] for name in names if name in arguments}
    return options(**{n: float(v) if isinstance(v, Decimal) else v for n, v in given.items()})


def is_number(value: Any) -> bool:
    """Whether `value` is one real number, and neither a boolean nor NaN."""
    is_real = isinstance(
        value, (float, int, Decimal, Real)
    )  # the abstract class alone is slow to ask
    return is_real and not isinstance(value, bool) and not math.isnan(value)


def check_number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """A finite number strictly between `low` and `high`."""
    if is_number(value) and low < value < high:
        return float(value)
    limits = [
        f"{word} {end:g}" for word, end in (("above", low), ("below", high)) if math.isfinite(end)
    ]
    raise ValueError(
        f"{name}={value!r}: give a finite number {' and '.join(limits)}".rstrip() + "."
    )


def check_numbers(
    name: str, values: Any, low: float = -math.inf, high: float = math.inf
) -> tuple[float, ...]:
    """One number or several, without repeats."""
    return tuple(dict.fromkeys(check_number(name, value, low, high) for value in several(values)))


def check_count(name: str, value: Any, low: int = 0) -> int:
    """A whole number of at least `low`."""
    if is_number(value) and float(value).is_integer() and value >= low:
        return int(value)
    raise ValueError(f"{name}={value!r}: give a whole number of at least {low}.")


def check_choice(name: str, value: Any, choices: Collection[str]) -> str:
    """One of a few names."""
    if isinstance(value, str) and value in choices:
        return value
    raise ValueError(f"{name}={value!r} is unknown: choose from {listed(choices)}.")


def check_range(name: str, pair: Any) -> tuple[float, float]:
    """A pair (low, high), in which None leaves that side open."""
    if np.iterable(pair) and len(ends := list(pair)) == 2:
        low = -math.inf if ends[0] is None else ends[0]
        high = math.inf if ends[1] is None else ends[1]
        if is_number(low) and is_number(high) and low < high:
            return float(low), float(high)
    raise ValueError(f"{name}={pair!r}: give a pair (low, high) with low below high.")


def check_alpha(alpha: Any) -> float:
    """A significance level. Confidence levels and percentages are the usual mistakes."""
    if is_number(alpha) and 0 < alpha <= 0.5:
        return float(alpha)
    raise ValueError(
        f"alpha={alpha!r}: alpha is the significance level, above 0 and at most 0.5. "
        "For a 95% interval give alpha=0.05."
    )
