"""An option that is one number for all subsamples, or a number for each by its label."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

from tailreg._core.checks import check_number, listed

BySubsample = float | Mapping[Any, float]


def as_mapping(given: Any) -> Mapping[Hashable, Any] | None:
    """A dict or a Series as a dict, and None for anything else."""
    if not hasattr(given, "items"):
        return None
    by_label: dict[Hashable, Any] = {}
    for label, own in given.items():
        if by_label.setdefault(label, own) is not own and by_label[label] != own:
            raise ValueError(
                f"A Series by subsample gives {label!r} both {by_label[label]} and {own}: keep "
                "one number for each label."
            )
    return by_label


def checked(name: str, given: Any, low: float = float("-inf")) -> BySubsample:
    """Every number is finite and above `low`."""
    if (by_label := as_mapping(given)) is None:
        return check_number(name, given, low)
    return {key: check_number(f"{name}[{key!r}]", own, low) for key, own in by_label.items()}


def check_labels(name: str, given: Any, labels: Sequence[Hashable]) -> None:
    """A dict must name every subsample, and nothing else."""
    if (by_label := as_mapping(given)) is None:
        return
    known = set(labels)
    if unknown := [label for label in by_label if label not in known]:
        raise ValueError(
            f"{name} names {unknown[0]!r}, which is not a subsample: use {listed(labels[:10])}."
        )
    for label in labels:
        for_label(name, by_label, label)


def for_label(name: str, given: BySubsample, label: Hashable) -> float:
    if not isinstance(given, Mapping):
        return given
    if label not in given:
        raise ValueError(f"{name} lacks the subsample {label!r}: give a number for each.")
    return given[label]
