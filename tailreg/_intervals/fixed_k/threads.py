"""Run blocks of draws on several cores. The results do not depend on the number of cores."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from tailreg._core.progress import progress

T = TypeVar("T")

# numpy needs the interpreter's lock between its loops, so that more threads would only queue.
_MOST_THREADS = 4


def over_blocks(function: Callable[[slice], T], size: int, block: int) -> list[T]:
    """The function's result for each run of `block` among `size` items."""
    blocks = [slice(first, min(first + block, size)) for first in range(0, size, block)]
    threads = min(cores(), _MOST_THREADS, len(blocks))
    with ThreadPoolExecutor(threads) as pool:  # it starts no thread until it is given work
        results = map(function, blocks) if threads == 1 else pool.map(function, blocks)
        return list(progress(results, "Calibrating fixed-k intervals", len(blocks)))


def cores() -> int:
    """How many this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
