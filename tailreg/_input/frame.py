"""The user's frame as columns on its own index, and other values matched to its rows."""

import difflib
from collections.abc import Hashable, Mapping
from typing import Any

import pandas as pd

from tailreg._core.checks import listed
from tailreg._core.errors import DataWarning, warn
from tailreg._input.columns import as_series
from tailreg._input.libraries import foreign_frame


class Frame:
    """A pandas, Polars or Arrow frame, or a dict of columns. Only the columns in use are read."""

    def __init__(self, data: Any) -> None:
        if isinstance(data, Mapping):
            data = _from_dict(data)
        self.is_labelled = isinstance(data, pd.DataFrame)
        self._data = data if self.is_labelled else foreign_frame(data)
        if self._data is None:
            raise ValueError(
                f"data is a {type(data).__name__}: give a pandas or Polars DataFrame "
                "(collect a lazy one first), a pyarrow Table, or a dict of columns."
            )
        self.names = list(self._data.columns)
        self.index: pd.Index = data.index if self.is_labelled else pd.RangeIndex(len(self._data))
        self._columns: dict[str, pd.Series] = {}

    def __len__(self) -> int:
        return len(self.index)

    @property
    def labels(self) -> pd.Index | None:
        """The index, if it is the user's own."""
        return self.index if self.is_labelled else None

    def column(self, name: str, role: str = "the formula") -> pd.Series:
        if name not in self.names:
            texts = [str(other) for other in self.names]
            close = difflib.get_close_matches(name, texts) or texts[:10]
            raise ValueError(f"{role} names {name!r}, which is not a column: try {listed(close)}.")
        if self.names.count(name) > 1:
            raise ValueError(f"data has several columns named {name!r}: keep one of them.")
        if name not in self._columns:
            self._columns[name] = as_series(self._data[name], repr(name))
        return self._columns[name]

    def side_column(self, given: Any, role: str) -> pd.Series:
        """A column that an option gives by name or as an array."""
        if isinstance(given, str):
            return self.column(given, role)
        return by_position(given, role, len(self), self.labels)


def by_position(values: Any, role: str, n_rows: int, index: pd.Index | None) -> pd.Series:
    """An array with one value for each row."""
    if isinstance(values, str):
        raise ValueError(
            f"{role}={values!r} names a column, but there is no frame: "
            "use from_formula, or pass the values themselves."
        )
    series = as_series(values, role)
    check_length(role, len(series), n_rows)
    own = labels_of(values)
    if own is not None and index is not None and not own.equals(index) and own.isin(index).all():
        warn(
            f"{role} has the index of the data in another order, but rows are matched by "
            "position. Reindex it to match by label, or pass .to_numpy() to confirm.",
            DataWarning,
        )
    return series


def by_label(values: Any, index: pd.Index | None) -> Any:
    """`values` in the order of `index`, if it has each of those labels once. Else unchanged."""
    own = labels_of(values)
    if own is None or index is None or own.equals(index):
        return values
    if own.is_unique and own.nlevels == index.nlevels:
        positions = own.get_indexer(index)
        if (positions >= 0).all() and (index.is_unique or len(own) != len(index)):
            return values.iloc[positions]
    return values


def labels_of(values: Any) -> pd.Index | None:
    return values.index if isinstance(values, pd.Series | pd.DataFrame) else None


def check_length(role: str, length: int, n_rows: int) -> None:
    if length != n_rows:
        raise ValueError(f"{role} has {length} values for {n_rows} rows: give one for each row.")


def on_index(series: pd.Series, index: pd.Index, *, copy: bool = False) -> pd.Series:
    """A new Series of the same values. It has an index object of its own, whose name may change."""
    return pd.Series(series.array, index.copy(), series.dtype, series.name, copy=copy)


def _from_dict(data: Mapping[Hashable, Any]) -> pd.DataFrame:
    """Series are matched by label to the first of them, and the rest by position."""
    columns = {name: as_series(given, repr(name)) for name, given in data.items()}
    lengths = {len(column) for column in columns.values()} or {0}
    if len(lengths) > 1:
        raise ValueError(
            "data has columns of different lengths: give each one value for every row."
        )
    labelled = [name for name, given in data.items() if labels_of(given) is not None]
    index = columns[labelled[0]].index if labelled else pd.RangeIndex(lengths.pop())
    for name in labelled:
        columns[name] = by_position(by_label(columns[name], index), repr(name), len(index), index)
    return frame_of(columns, index)


def frame_of(columns: Mapping[Any, pd.Series], index: pd.Index, copy: bool = False) -> pd.DataFrame:
    """Columns side by side by position, which repeated labels would otherwise not allow."""
    positions = pd.RangeIndex(len(index))
    unlabelled = {name: on_index(column, positions, copy=copy) for name, column in columns.items()}
    frame = pd.DataFrame(unlabelled, positions, copy=False)
    frame.index = index.copy()
    return frame
