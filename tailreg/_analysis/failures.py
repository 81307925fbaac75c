"""What went wrong in many subsamples, as one warning or one error."""

from collections.abc import Hashable, Sequence

from tailreg._core.errors import FitWarning, SubsampleError, WarningKind, warn

_SHOWN_IN_A_MESSAGE = 3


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
    warn(
        f"{len(failures)} of {total} subsamples {what} and show NaN. {_digest(failures)}",
        FitWarning,
    )


def report_notes(notes: Sequence[tuple[Hashable, str, WarningKind | None]]) -> None:
    """One warning of each kind, for the results that stand but have a serious note."""
    for kind in dict.fromkeys(kind for *_, kind in notes if kind):
        warn(_digest([(label, note) for label, note, own in notes if own is kind]), kind)


def _digest(notes: Sequence[tuple[Hashable, str]]) -> str:
    notes = list(dict.fromkeys(notes))
    shown = " ".join(f"In {label!r}: {note}." for label, note in notes[:_SHOWN_IN_A_MESSAGE])
    more = len(notes) - _SHOWN_IN_A_MESSAGE
    return shown + (f" The note column of tidy() has {more} more." if more > 0 else "")
