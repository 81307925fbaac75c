"""The dtypes on which queries and formulas compute: the user's own, unless those are unsafe."""

import numpy as np
import pandas as pd
from pandas.api import types

from tailreg._core.math import Bools
from tailreg._input.libraries import foreign_column


def computable(series: pd.Series) -> pd.Series:
    """The same values, safe for arithmetic.

    Whole numbers get 64 bits: Stata stores an age in 8, and pandas lets its square wrap around.
    """
    if isinstance(series.dtype, pd.SparseDtype):
        series = series.sparse.to_dense()
    series = unpacked(series)
    if series.dtype == object:
        series = series.infer_objects()
    if series.dtype == object and types.infer_dtype(series) == "decimal":
        is_whole = not series.hasnans and all(abs(x) < 2**63 and x % 1 == 0 for x in series)
        return series.astype(np.int64) if is_whole else _as_floats(series, np.float64)
    dtype = series.dtype
    if dtype in (np.float64, np.int64, np.bool_):
        return series
    if dtype.kind == "b":
        return series.astype("boolean" if series.hasnans else bool)
    if dtype.kind == "i" or (dtype.kind == "u" and not (series > np.uint64(2**63 - 1)).any()):
        return series.astype("Int64" if series.hasnans else np.int64)
    return series


def unpacked(series: pd.Series) -> pd.Series:
    """Arrow's decimals as numbers, and its dictionaries as categories if they have an order."""
    if not isinstance(series.dtype, pd.ArrowDtype):
        return series
    name, is_ordered = series.dtype.name, getattr(series.dtype.pyarrow_dtype, "ordered", False)
    if not name.startswith(("decimal", "dictionary")):
        return series
    column = foreign_column(series.array.__arrow_array__())
    assert column is not None
    if name.startswith("dictionary") and not is_ordered:
        column = column.astype(object)
    return column.set_axis(series.index)


def with_numpy_floats(series: pd.Series, *, double: bool = False) -> pd.Series:
    """Floats with NaN as their only missing value, in their own precision unless `double`."""
    dtype = series.dtype
    if dtype == np.float64 or dtype.kind != "f" or (dtype == np.float32 and not double):
        return series
    dtype = getattr(dtype, "subtype", dtype)  # of a sparse column
    return _as_floats(series, np.float32 if dtype.itemsize < 8 and not double else np.float64)


def with_plain_nan(series: pd.Series) -> pd.Series:
    """NaN in place of None and pd.NA, on which much of numpy fails. Flags keep their pd.NA."""
    series = with_numpy_floats(series)
    has_own_marker = series.dtype == object or getattr(series.dtype, "na_value", None) is pd.NA
    if not (has_own_marker and series.hasnans) or series.dtype.kind in "mM":
        return series
    if types.infer_dtype(series.dropna()) == "boolean":
        return series.astype("boolean")
    if series.dtype.kind in "iu":
        return _as_floats(series, np.float64)
    values = series.to_numpy(dtype=object, na_value=np.nan)
    return pd.Series(values, index=series.index, dtype=object).infer_objects()


def is_missing(values: pd.Series | pd.DataFrame | np.ndarray) -> Bools:
    """By row. Arrow's and pandas' nullable floats may hold a NaN that `isna` does not report."""
    if values.ndim == 2:
        return np.logical_or.reduce([is_missing(c) for _, c in pd.DataFrame(values).items()])
    if isinstance(values, np.ndarray):
        return np.asarray(np.isnan(values))
    assert isinstance(values, pd.Series)
    if values.dtype.kind == "f":
        return np.asarray(np.isnan(with_numpy_floats(values).values))
    return np.asarray(values.isna())


def is_single_precision(series: pd.Series) -> bool:
    dtype = series.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        dtype = dtype.categories.dtype
    return bool(dtype.kind == "f" and getattr(dtype, "subtype", dtype).itemsize < 8)


def _as_floats(series: pd.Series, dtype: type) -> pd.Series:
    if series.dtype == object:
        series = series.where(series.notna(), np.nan)
    if isinstance(series.dtype, pd.SparseDtype):
        series = series.sparse.to_dense()
    return pd.Series(series.to_numpy(dtype=dtype, na_value=np.nan), series.index, copy=False)
