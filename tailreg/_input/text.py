"""Numbers that arrive as text, and what to do about text that is none."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

WITHOUT_LABELS = "read the file with convert_categoricals=False, as read_stata and read_spss allow"
_MAY_BE_THOUSANDS = re.compile(r"[+-]?(0|[1-9]\d{0,2}(\.\d{3})?)")
_POINTS_FOR_THOUSANDS = re.compile(r"\d\.\d{3}[.,]\d")
_DECIMAL_COMMA = re.compile(r"\d,(\d{1,2}|\d{4,})(?![\d,])")


def has_value_labels(categories: Iterable[Any]) -> bool:
    """Whether numbers are mixed with text, as when only a top code has a label."""
    kinds = {isinstance(value, str) for value in categories}
    return kinds == {True, False}


def from_text(series: pd.Series, name: str, *, is_categorical: bool) -> pd.Series:
    """The numbers in a column of objects or text. Anything else is an error."""
    series = series.astype(object).where(series.notna(), np.nan)
    numbers = pd.to_numeric(series, errors="coerce")
    unread = series[numbers.isna().to_numpy() & series.notna().to_numpy()]
    if len(unread):
        has_labels = is_categorical and has_value_labels(series.dropna().unique())
        remedy = _remedy([str(text) for text in unread.unique()[:1000]], name, has_labels)
        raise ValueError(
            f"{name} holds text that is not a number, such as {unread.iloc[0]!r}: {remedy}."
        )
    if example := _with_ambiguous_point(series.dropna()):
        raise ValueError(
            f"{name} holds text such as {example!r}, in which every point is followed by three "
            "digits, so it may separate thousands. If it does, read the file with thousands='.' "
            "and decimal=',', or use .str.replace('.', ''). If it is a decimal point, use "
            ".astype(float)."
        )
    return numbers


def _with_ambiguous_point(values: pd.Series) -> str | None:
    """An example, if all the text could have been written with points between thousands."""
    example = None
    for value in values:
        if isinstance(value, str):
            if not _MAY_BE_THOUSANDS.fullmatch(value.strip()):
                return None
            example = example or (value if "." in value else None)
    return example


def _remedy(texts: Sequence[str], name: str, has_labels: bool) -> str:
    if has_labels:
        return f"it looks like a value label, so {WITHOUT_LABELS}"
    if not any(character.isdigit() for text in texts for character in text):
        if name == "censor_at":
            return "if it means that there is no limit, replace it by np.inf"
        if name == "bracket_end":
            return "if it marks an open bracket, replace it by np.inf"
        return (
            "if it marks a missing value, use pd.to_numeric(column, errors='coerce'), and if a "
            "top-coded one, replace it by the top code and give that as censor_at"
        )
    if any(_POINTS_FOR_THOUSANDS.search(text) or _DECIMAL_COMMA.search(text) for text in texts):
        return "remove any symbols, and read the file with thousands='.' and decimal=','"
    return (
        "remove symbols and separators first, for example with read_csv(thousands=',') or "
        "str.replace"
    )
