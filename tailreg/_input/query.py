"""The rows that a mask or a `DataFrame.query` string chooses."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from tailreg._core.errors import DataWarning, warn
from tailreg._core.math import Bools
from tailreg._input.columns import private_copy, to_flags
from tailreg._input.dtypes import computable, is_missing, with_plain_nan
from tailreg._input.expression import HANDLES_MISSING
from tailreg._input.frame import Frame, by_label, by_position, frame_of

_CALL = re.compile(r"(?<!\band)(?<!\bor)(?<!\bnot)(?<!\bin)(?<=\w)\s*\(")
_QUOTED_NAME_OR_TEXT = re.compile(r"""(`[^`]*`)|'[^'\\]*'|"[^"\\]*\"""")


def chosen_rows(frame: Frame, given: Any, role: str, outside: Mapping[str, Any]) -> Bools:
    """The mask of the chosen rows. A row whose condition is missing is not chosen."""
    if not isinstance(given, str):
        return _as_mask(frame, given, role)
    code = _QUOTED_NAME_OR_TEXT.sub(r"\1", given)
    columns = {
        name: computable(frame.column(name))
        for name in frame.names
        if isinstance(name, str) and re.search(rf"(?<![\w@]){re.escape(name)}(?!\w)", code)
    }
    variables = {name: outside[name] for name in names_in_queries([given]) if name in outside}
    try:
        result = _evaluate(given, columns, frame.index, variables)
    except Exception:  # pandas raises whatever the expression does
        try:
            plain = {name: with_plain_nan(column) for name, column in columns.items()}
            result = _evaluate(given, plain, frame.index, variables)
        except Exception as error:
            raise ValueError(f"Cannot evaluate {role}, {given!r}: {error}.") from error
    if isinstance(result, pd.DataFrame):
        raise ValueError(f"{role}, {given!r}, is an assignment: compare with == instead of =.")
    mask = _as_mask(frame, by_label(result, frame.labels), role)
    if not any(word in code for word in HANDLES_MISSING):
        _warn_of_missing(given, role, columns, mask)
    return mask


def names_in_queries(queries: Iterable[Any]) -> set[str]:
    """The outside variables, written @name, that query strings use."""
    return {name for q in queries if isinstance(q, str) for name in re.findall(r"@(\w+)", q)}


def _evaluate(
    query: str, columns: Mapping[str, pd.Series], index: pd.Index, variables: Mapping[str, Any]
) -> Any:
    may_write = bool(_CALL.search(query))
    own = {name: private_copy(value) if may_write else value for name, value in variables.items()}
    data = frame_of(columns, index, copy=may_write)
    with np.errstate(all="ignore"):
        # `pd` and `np` are at hand as in a formula, and no variable of this module is.
        return data.eval(query, engine="python", local_dict=own, global_dict={"np": np, "pd": pd})


def _as_mask(frame: Frame, values: Any, role: str) -> Bools:
    series = by_position(values, role, len(frame), frame.labels)
    present = series[:0] if series.dtype.kind == "b" else series.dropna()
    if len(present) and types.infer_dtype(present) != "boolean":
        raise ValueError(
            f"{role} gives {series.dtype} values, such as {present.iloc[0]}: "
            "give True or False for each row, or a condition such as 'age > 30'."
        )
    return to_flags(series, role)


def _warn_of_missing(query: str, role: str, columns: Mapping[str, pd.Series], mask: Bools) -> None:
    for name, column in columns.items():
        if count := np.count_nonzero(is_missing(column) & mask):
            written = name if name.isidentifier() else f"`{name}`"
            warn(
                f"{role}, {query!r}, takes in rows where {name!r} is missing ({count} of "
                f"them). To leave them out, write {f'({query}) and {written}.notna()'!r}.",
                DataWarning,
            )
