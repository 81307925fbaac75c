"""Frames and columns of Polars and Arrow, read through narwhals as the same data in pandas.

Polars' own `to_pandas` is avoided: it needs pyarrow, and loses whole numbers and flags with nulls.
"""

from contextlib import suppress
from typing import Any

import pandas as pd


def is_dask(data: object) -> bool:
    return hasattr(type(data), "__dask_graph__") and hasattr(type(data), "npartitions")


def foreign_frame(data: Any) -> Any:
    """`data` as a narwhals frame, or None if it is no frame in memory."""
    import narwhals as nw

    frame = nw.from_native(data, eager_only=True, pass_through=True)
    return frame if isinstance(frame, nw.DataFrame) else None


def foreign_column(values: Any) -> pd.Series | None:
    """A column, or a frame of one column, as a Series. None if narwhals does not know it."""
    import narwhals as nw

    pyarrow = nw.dependencies.get_pyarrow()
    if pyarrow is not None and isinstance(values, pyarrow.Array):
        values = pyarrow.chunked_array([values])
    column = nw.from_native(values, eager_only=True, allow_series=True, pass_through=True)
    if isinstance(column, nw.DataFrame) and len(column.columns) == 1:
        column = column.get_column(column.columns[0])
    return _to_pandas(column) if isinstance(column, nw.Series) else None


def _to_pandas(column: Any) -> pd.Series:
    import narwhals as nw

    dtype = column.dtype
    if dtype in (nw.Decimal, nw.Int128, nw.UInt128):  # numpy has none of these
        text = column.cast(nw.String)  # a direct cast need not give the nearest float
        with suppress(Exception):  # fractions or overflow: each library has its own error
            return _to_pandas(text.cast(nw.Int64))
        return _to_pandas(text.cast(nw.Float64))
    if dtype == nw.Enum:
        labels = column.cast(nw.String).to_numpy()
        return pd.Series(pd.Categorical(labels, list(dtype.categories), ordered=True))
    if dtype == nw.Categorical and column.implementation.is_pyarrow():
        return column.to_native().to_pandas()
    if dtype == nw.Datetime and dtype.time_zone:
        utc = column.dt.convert_time_zone("UTC").dt.replace_time_zone(None)
        return pd.Series(utc.to_numpy()).dt.tz_localize("UTC").dt.tz_convert(dtype.time_zone)
    if dtype.is_integer() and column.null_count():
        whole = pd.arrays.IntegerArray(column.fill_null(0).to_numpy(), column.is_null().to_numpy())
        return pd.Series(whole, copy=False)
    if dtype == nw.Boolean and column.null_count():
        flags = column.fill_null(False).to_numpy()
        return pd.Series(pd.arrays.BooleanArray(flags, column.is_null().to_numpy()), copy=False)
    return pd.Series(column.to_numpy(), copy=False)
