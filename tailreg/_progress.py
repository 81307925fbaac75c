"""A progress bar that appears only when work turns out to be long."""

from collections.abc import Iterable
from typing import TypeVar

T = TypeVar("T")

_QUIET_SECONDS = 2.0


def progress(items: Iterable[T], description: str, total: int | None = None) -> Iterable[T]:
    """Iterate over `items`, with a bar on stderr after two seconds (TQDM_DISABLE=1 hides it)."""
    from tqdm import tqdm

    bar: Iterable[T] = tqdm(items, desc=description, total=total, delay=_QUIET_SECONDS, leave=False)
    return bar
