"""What went wrong in many subsamples, as one warning or one error."""

import re
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from tailreg._core.checks import listed
from tailreg._core.errors import FitWarning, SubsampleError, WarningKind, is_quiet, warn

NUMBER = re.compile(r"(?<![\w.])-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[+-]\d+)?%?")
_SHOWN_IN_A_MESSAGE = 3


class _Trouble(NamedTuple):
    """`failure` ends the sentence "3 of ...", if the subsample has no result."""

    label: Hashable
    note: str
    kind: WarningKind
    failure: str = ""


_gathered: ContextVar[list[_Trouble] | None] = ContextVar("tailreg_troubles", default=None)


def wording(note: str) -> str:
    """Notes are alike if they differ only in their numbers."""
    return NUMBER.sub("0", note)


@contextmanager
def one_warning() -> Iterator[None]:
    """Combine all that one call reports, over its results and levels, in one warning per kind."""
    troubles: list[_Trouble] = []
    token = _gathered.set(troubles)
    try:
        yield
    finally:
        _gathered.reset(token)
    _report(troubles)


def report_failures(
    failures: Sequence[tuple[Hashable, str]], total: int, what: str, *, raises: bool = True
) -> None:
    """Give one warning if some subsamples failed, or an error if all did and it `raises`."""
    if not failures:
        return
    if raises and total == 1:
        raise SubsampleError(f"{failures[0][1]}.")
    if raises and len(failures) == total:
        raise SubsampleError(f"All {total} subsamples {what}. {_digest(failures)}")
    _report([_Trouble(*one, FitWarning, f"{total} subsamples {what}") for one in failures])


def report_notes(notes: Sequence[tuple[Hashable, str, WarningKind | None]]) -> None:
    """Give one warning of each kind, for results that exist but have a serious note."""
    _report([_Trouble(label, note, kind) for label, note, kind in notes if kind])


def _report(troubles: Sequence[_Trouble]) -> None:
    if is_quiet():
        return
    if (gathered := _gathered.get()) is not None:
        gathered += troubles
        return
    for kind in dict.fromkeys(trouble.kind for trouble in troubles):
        own = [trouble for trouble in troubles if trouble.kind is kind]
        counts = "".join(
            f"{len({one.label for one in own if one.failure == what})} of {what} and show NaN. "
            for what in dict.fromkeys(one.failure for one in own if one.failure)
        )
        warn(counts + _digest([(one.label, one.note) for one in own]), kind)


def _digest(notes: Sequence[tuple[Hashable, str]]) -> str:
    """The commonest notes, each quoted for its first subsample, with a list of the others."""
    alike: dict[str, dict[Hashable, str]] = {}
    for label, note in notes:
        alike.setdefault(wording(note), {}).setdefault(label, note)
    groups, parts = sorted(alike.values(), key=len, reverse=True), []
    for group in groups[:_SHOWN_IN_A_MESSAGE]:
        first, *others = group
        parts.append(f"In {first!r}: {group[first]}.")
        if others:
            more = len(others) - _SHOWN_IN_A_MESSAGE
            rest = f" and {more:,} more" * (more > 0)
            parts.append(f"Likewise in {listed(others[:_SHOWN_IN_A_MESSAGE])}{rest}.")
    if left := {label for group in groups[_SHOWN_IN_A_MESSAGE:] for label in group}:
        parts.append(
            f"The note column of tidy() has other notes, for {len(left):,} of the subsamples."
        )
    return " ".join(parts)
