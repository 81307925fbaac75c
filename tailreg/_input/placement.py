"""Where the rows in use lie in the user's data, so that results can go back on their index."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import cast

import numpy as np
import pandas as pd

from tailreg._core.math import Bools, Floats, Ints


@dataclass(frozen=True)
class Placement:
    """`index` is None for data without one. `kept` and `others` are None if all rows are kept.

    `others` is the response in the rows that were not kept, on the user's scale and not censored at
    any top code. It is NaN where the response is not a number.
    """

    index: pd.Index | None = None
    kept: Bools | None = None
    others: Floats | None = None

    def spread(self, values: Floats, name: Hashable = None) -> pd.Series:
        """A new Series with a value for every row: `values` in those kept, in their order."""
        if self.kept is None:
            column = np.array(values, dtype=float)
        else:
            column = np.empty(len(self.kept))
            column[self.kept], column[~self.kept] = values, self.others
        return pd.Series(column, self._labels(len(column)), name=name, copy=False)

    def kept_index(self, n_kept: int) -> pd.Index:
        """The labels of the rows kept."""
        if self.kept is None:
            return self._labels(n_kept)
        return self._labels(len(self.kept))[self.kept]

    @property
    def dates(self) -> pd.Index | None:
        """The index, or a level of it, if that holds dates."""
        index = self.index
        levels = index.levels if isinstance(index, pd.MultiIndex) else [index]
        for number, level in enumerate(levels):
            if isinstance(level, pd.DatetimeIndex | pd.PeriodIndex):
                return cast(pd.Index, index).get_level_values(number)
        return None

    def times(self) -> Ints:
        """The dates of the rows kept, as numbers in their order."""
        times: Ints = cast(pd.DatetimeIndex, self.dates).asi8
        return times if self.kept is None else times[self.kept]

    def _labels(self, n_rows: int) -> pd.Index:
        return pd.RangeIndex(n_rows) if self.index is None else self.index.copy()
