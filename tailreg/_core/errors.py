"""The package's warnings, and its one special error."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType

# A warning that waits for the end of a `with` block comes by way of contextlib.
_INTERNAL = ("tailreg", "contextlib")
_is_quiet = ContextVar("tailreg_is_quiet", default=False)


class TailregWarning(UserWarning):
    """Base class of every warning that tailreg gives.

    Examples
    --------
    >>> import warnings, tailreg
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", tailreg.TailregWarning)
    """


class DataWarning(TailregWarning):
    """The data may differ from what you declared.

    For example, they may have an undeclared top code, a numeric code for "missing", or rounding.

    Examples
    --------
    >>> import warnings, tailreg
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", tailreg.DataWarning)
    """


class FitWarning(TailregWarning):
    """A fit, an interval or a test failed, is rejected by the data, or rests on too few values.

    Examples
    --------
    >>> import tailreg
    >>> issubclass(tailreg.FitWarning, tailreg.TailregWarning)
    True
    """


class ExtrapolationWarning(TailregWarning):
    """A result uses the fitted tail where the data cannot check it, such as beyond a top code.

    Examples
    --------
    >>> import warnings, tailreg
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", tailreg.ExtrapolationWarning)
    """


WarningKind = type[TailregWarning]


class SubsampleError(ValueError):
    """One subsample cannot give this result, though others may.

    The message becomes that subsample's note.
    """


@contextmanager
def quietly() -> Iterator[None]:
    """Silence `warn` in this thread alone. Python's warning filters are shared by all threads."""
    token = _is_quiet.set(True)
    try:
        yield
    finally:
        _is_quiet.reset(token)


def is_quiet() -> bool:
    return _is_quiet.get()


def warn(message: str, kind: WarningKind) -> None:
    """Give a warning that points at the user's line, however deep the call."""
    if is_quiet():
        return
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _INTERNAL:
        frame = frame.f_back
        level += 1
    warnings.warn(message, kind, stacklevel=level)
