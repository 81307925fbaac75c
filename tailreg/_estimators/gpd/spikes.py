"""Which heaps are large enough to matter, and which of them rounding cannot explain."""

import math

import numpy as np

from tailreg._core.math import Floats

_HEAPS_LOOKED_AT = 30  # the work grows with the square of their number


def harmless_copies(size: float) -> float:
    """The largest heap that leaves a fit to `size` values about right.

    A heap at the threshold moves xi by about copies / (2 sqrt(size)) standard errors.
    """
    return max(3, min(size / 20 - 1e-9, 0.8 * math.sqrt(size)))


def lone_spikes(values: Floats, runs: Floats) -> list[float]:
    """The isolated heaps, with no heap at the neighbouring multiples, in ascending order.

    Rounding leaves a heap at each multiple of its unit, and a limit leaves just one. `values` are
    distinct and descending, and `runs` their numbers of copies.
    """
    if 2 * np.count_nonzero(runs == 1) < len(runs):
        return []  # nearly all values are heaps
    largest = np.argsort(runs, kind="stable")[::-1][:_HEAPS_LOOKED_AT]
    heaps = values[largest[runs[largest] >= 2]].tolist()
    distinct, counts = values[::-1], runs[::-1]

    def around(centre: float, unit: float) -> tuple[int, int]:
        """The copies of a multiple, and all the values that would round to it."""
        cuts = distinct.searchsorted(centre + unit * np.array([-0.5, -0.02, 0.02, 0.5]))
        return int(counts[cuts[1] : cuts[2]].max(initial=0)), int(counts[cuts[0] : cuts[3]].sum())

    def is_one_of_many(heap: float, unit: float) -> bool:
        if abs(heap / unit - round(heap / unit)) > 0.03:
            return False
        own, size = around(heap, unit)
        share = own / size
        near = [heap + step * unit for step in (-2, -1, 1, 2)]
        found = [around(one, unit) for one in near if distinct[0] <= one <= distinct[-1]]
        has_hole = any(
            share * size >= 5 and copies <= max(share * size / 10, 1) for copies, size in found
        )
        return not has_hole and any(copies >= max(own / 10, 2) for copies, _ in found)

    def is_lone(heap: float) -> bool:
        gaps = {abs(heap - other) for other in heaps if other != heap}
        return not any(is_one_of_many(heap, gap / parts) for gap in gaps for parts in (1, 2, 3))

    sure = max(harmless_copies(runs.sum()), 7)
    spikes = [heap for heap, copies in zip(heaps, runs[largest], strict=False) if copies > sure]
    return sorted(filter(is_lone, spikes))
