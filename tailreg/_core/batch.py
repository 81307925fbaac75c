"""Work on many subsamples in one call, in which one may fail and the others succeed."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from tailreg._core.errors import SubsampleError
from tailreg._core.progress import progress

T = TypeVar("T")
U = TypeVar("U")

_CELLS_IN_A_RUN = 2**14  # with their temporaries, about what the processor's cache holds


def attempt(function: Callable[..., T], *arguments: Any) -> T | SubsampleError:
    """The function's result, or the reason that this subsample has none."""
    try:
        return function(*arguments)
    except SubsampleError as error:
        return error.with_traceback(None)


def one_by_one(function: Callable[..., T]) -> Callable[..., list[T | SubsampleError]]:
    """A function of one subsample as a function of many. Further arguments are common to all."""

    def on_each(items: Sequence[Any], *common: Any) -> list[T | SubsampleError]:
        return [attempt(function, item, *common) for item in progress(items, "Subsamples")]

    return on_each


def unless_failed(
    function: Callable[[list[T]], Sequence[U | SubsampleError]], items: Sequence[T | SubsampleError]
) -> list[U | SubsampleError]:
    """A function of many subsamples, on those that have not failed. The others keep their place."""
    sound = [item for item in items if not isinstance(item, SubsampleError)]
    found = iter(function(sound) if sound else ())
    return [item if isinstance(item, SubsampleError) else next(found) for item in items]


def succeeded(found: T | SubsampleError) -> T:
    """The result of an attempt, or its error raised."""
    if isinstance(found, SubsampleError):
        raise found
    return found


def reason(error: SubsampleError) -> str:
    """An error as a subsample's note."""
    return str(error).rstrip(".")


def in_arrays(
    function: Callable[[list[T]], Sequence[U]], items: Sequence[T], size: Callable[[T], int]
) -> list[U]:
    """Apply a function that pads its items into one array, in batches of like type and size."""
    if len(items) == 1:
        return list(function(list(items)))
    sizes = list(map(size, items))
    runs: list[list[int]] = []
    for i in sorted(range(len(items)), key=lambda i: (id(type(items[i])), sizes[i])):
        first = runs[-1][0] if runs else i
        is_alike = type(items[i]) is type(items[first]) and sizes[i] <= 1.3 * sizes[first] + 16
        if not (runs and is_alike) or sizes[i] * len(runs[-1]) > _CELLS_IN_A_RUN:
            runs.append([])
        runs[-1].append(i)
    found: dict[int, U] = {}
    for run in progress(runs, "Subsamples"):
        found.update(zip(run, function([items[i] for i in run]), strict=True))
    return [found[i] for i in range(len(items))]
