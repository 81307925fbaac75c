"""Convert a column of any dtype or library to numbers, flags or codes, leaving it unchanged."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tailreg._core.math import Bools, Floats, Ints, code_type
from tailreg._input.dtypes import computable, is_single_precision, unpacked
from tailreg._input.libraries import foreign_column, is_dask
from tailreg._input.text import from_text


def as_series(values: Any, name: str) -> pd.Series:
    """Any one-dimensional input as a Series, sharing its memory where that is possible."""
    if isinstance(values, pd.Series):
        return values
    if isinstance(values, pd.DataFrame) and values.shape[1] == 1:
        return values.iloc[:, 0]
    if is_dask(values):
        raise ValueError(
            f"{name} is a Dask object: pass the Dask DataFrame to from_formula, "
            "and name its columns."
        )
    if not isinstance(values, np.ndarray | pd.Index | pd.api.extensions.ExtensionArray):
        if not isinstance(values, list | tuple) and (found := foreign_column(values)) is not None:
            return found
        # Through objects, so that numpy does not turn a mixed list into text.
        values = np.asarray(values, dtype=object)
    if values.ndim == 2 and values.shape[1] == 1:
        values = values[:, 0]
    if values.ndim == 0:
        raise ValueError(
            f"{name} is a single {type(values.item()).__name__}: give a list, an array or a Series "
            "with one value for each row."
        )
    if values.ndim != 1:
        raise ValueError(f"{name} has shape {values.shape}: give one column of values.")
    series = pd.Series(values, copy=False)
    return series.infer_objects() if series.dtype == object else series


def private_copy(value: Any) -> Any:
    """A copy of a user's variable, for code that may write to it."""
    if isinstance(value, pd.DataFrame):  # from version 3, pandas copies what is written to
        return value.copy(deep=pd.__version__.startswith("2."))
    return value.copy() if isinstance(value, np.ndarray | pd.Series | list | dict) else value


def to_floats(series: pd.Series | Floats, name: str, *, infinite: bool = False) -> Floats:
    """Float64 values, NaN where missing. The result may be a view: do not write to it."""
    if isinstance(series, np.ndarray):
        values = series
    elif series.dtype == np.float64:
        values = series.to_numpy()
    else:
        values = _numeric(series, name).to_numpy(dtype=np.float64, na_value=np.nan)
    if not infinite and np.count_nonzero(np.isinf(values)):
        bad = values[np.isinf(values)]
        raise ValueError(
            f"{name} holds {bad[0]} in {len(bad)} of its rows: drop them, or replace them. If "
            "they stand for top-coded values, replace them by the top code, and give that as "
            "censor_at."
        )
    return values


def floats_or_nan(series: pd.Series) -> Floats:
    """`to_floats` for rows that are not in use, and so give no error."""
    series = computable(series)
    if series.dtype.kind not in "iuf":
        series = pd.to_numeric(series.astype(object).where(series.notna()), errors="coerce")
    return np.asarray(series.to_numpy(dtype=np.float64, na_value=np.nan))


def _numeric(series: pd.Series, name: str) -> pd.Series:
    if isinstance(series.dtype, pd.SparseDtype):
        series = series.sparse.to_dense()
    if is_categorical := isinstance(series.dtype, pd.CategoricalDtype):
        series = series.astype(object).infer_objects()
    if series.dtype.kind in "iuf":
        return series
    if series.dtype.kind in "bcmM":
        raise ValueError(
            f"{name} holds {series.dtype} values, such as {series.iloc[0]}: give real numbers."
        )
    return from_text(series, name, is_categorical=is_categorical)


def to_flags(series: pd.Series, name: str) -> Bools:
    """Booleans from True and False or 1 and 0. Missing values are False."""
    if series.dtype == np.bool_:
        return np.asarray(series)
    if isinstance(series.dtype, pd.BooleanDtype | pd.ArrowDtype) and series.dtype.kind == "b":
        return np.asarray(series.to_numpy(dtype=bool, na_value=False))
    known = series.notna().to_numpy()
    present = series[known].astype(object)
    other = present[~present.isin([True, False, 1, 0]).to_numpy()]
    if len(other):
        raise ValueError(
            f"{name} holds {other.iloc[0]!r}: give True or False (or 1 or 0) for every row."
        )
    flags = np.zeros(len(series), dtype=bool)
    flags[known] = present.to_numpy(dtype=bool)
    return flags


@dataclass(frozen=True)
class Factor:
    """A column as positions in its ordered `levels`; -1 marks a missing value."""

    codes: Ints
    levels: list[Any]
    has_own_order: bool


def to_factor(series: pd.Series, order: Any = None, name: str = "groups") -> Factor:
    """Levels in the given `order`, else in category order, else in sorted order."""
    series = unpacked(series)
    if order is not None and not np.iterable(order):
        raise ValueError(f"{name} has levels={order!r}: give a list.")
    is_categorical = isinstance(series.dtype, pd.CategoricalDtype)
    if is_categorical:
        codes, found = series.cat.codes.to_numpy(), series.cat.categories.tolist()
    else:
        try:
            codes, uniques = pd.factorize(series)
        except (TypeError, NotImplementedError) as error:
            raise ValueError(
                f"{name} holds values that cannot serve as labels ({error}): give text or numbers."
            ) from error
        found = uniques.tolist()
    if is_single_precision(series):
        found = [_as_typed(level) for level in found]
    if is_categorical and order is None:
        return Factor(codes, found, True)
    levels = sorted_levels(found) if order is None else list(order)
    position = {level: i for i, level in enumerate(levels)}
    if len(position) < len(levels):
        raise ValueError(f"levels={levels!r} repeats a level: list each once.")
    recode = np.array([*(position.get(x, -1) for x in found), -1], dtype=code_type(len(levels)))
    recoded = recode[codes]
    if order is not None and len(unlisted := codes[(recoded < 0) & (codes >= 0)]):
        raise ValueError(
            f"In {name}, the value {found[unlisted[0]]!r} is not among levels={levels!r}: "
            "list it, or leave its rows out with subset."
        )
    return Factor(recoded, levels, order is not None)


def _as_typed(level: float) -> float:
    """The number as it was typed: 0.1, and not the 0.10000000149 that float32 stores."""
    return level if level.is_integer() else float(str(np.float32(level)))


def sorted_levels(levels: list[Any]) -> list[Any]:
    """Sorted by value, or by their text if the types are mixed."""
    try:
        return sorted(levels)
    except TypeError:
        return sorted(levels, key=str)
