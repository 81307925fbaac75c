"""The rows of a frame that stay in use."""

from typing import Any

import numpy as np
import pandas as pd

from tailreg._core.math import Bools, Ints


class Selection:
    """The rows still in use, and how many were dropped as missing.

    Here and elsewhere, a mask that is None stands for all rows. A mask is never written to.
    """

    def __init__(self, n_rows: int, missing: str) -> None:
        self.n_rows = self.n_kept = n_rows
        self.n_missing = 0
        self.kept: Bools | None = None
        self._raises = missing == "raise"

    def restrict(self, mask: Bools, among: Bools | None = None) -> int:
        """Keep only the rows in `mask`, which covers those `among`. Count those it removes."""
        before = self.n_kept
        if not mask.all():
            kept = np.ones(self.n_rows, bool) if self.kept is None else self.kept.copy()
            kept[slice(None) if among is None else among] &= mask
            self.kept, self.n_kept = kept, int(np.count_nonzero(kept))
        return before - self.n_kept

    def require(self, missing: Bools, name: str, among: Bools | None = None) -> None:
        """Drop the rows in which `name` is missing."""
        if np.count_nonzero(missing):
            count = self.restrict(~missing, among)
            if count and self._raises:
                raise ValueError(
                    f"{name} is missing in {count} of its rows: fill them, or use missing='drop'."
                )
            self.n_missing += count

    def take(self, values: Any, among: Bools | None = None) -> Any:
        """The kept rows of `values`, which covers those `among`."""
        if self.kept is None or len(values) == self.n_kept:
            return values
        return rows_of(values, self.kept if among is None else self.kept[among])


def rows_of(values: Any, rows: Bools | Ints | None) -> Any:
    """Some rows of an array, a Series or a frame, without the cost of their labels."""
    if rows is None:
        return values
    if isinstance(values, pd.Series):
        return pd.Series(values.array[rows], dtype=values.dtype, name=values.name, copy=False)
    return values.iloc[rows] if isinstance(values, pd.DataFrame) else values[rows]
