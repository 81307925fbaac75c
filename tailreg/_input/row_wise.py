"""Whether code gives the same result partition by partition as on the whole frame.

Only operations known to work row by row are let through: a wrong guess would be a wrong number.
"""

import ast
import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from tailreg._input.expression import called_name

_FUNCTIONS = {"I", "C", "Q", "abs", "round", "Treatment"}
_MODULE_FUNCTIONS = {"where", "select", "clip", "round", "isna", "notna", "to_datetime"}
_TAKE_CONSTANTS = {"isin", "map", "replace", "astype", "cut", "digitize"}
_METHODS = {
    *("between", "fillna", "isna", "isnull", "notna", "notnull", "where", "mask"),
    *("abs", "clip", "round", "eq", "ne", "lt", "le", "gt", "ge"),
}
_ACROSS_ROWS = {"method", "limit", "level", None}  # None stands for **keywords
_DAY_OR_MONTH = r"\s*\d\d?[-/. ]\d\d?[-/. ]\d"  # a date that may start with either
_MODULES = {"np", "pd", "numpy", "pandas"}


def require_row_wise(code: str, columns: Collection[str], outside: Mapping[str, Any]) -> None:
    """`code` is a factor of a formula, or a query string. `columns` includes the index."""
    tree, checker = _parsed(code), _Checker(columns, outside)
    called = {id(node.func) for node in ast.walk(tree) if isinstance(node, ast.Call)}
    for node in ast.walk(tree):
        if id(node) not in called and not checker.allows(node):
            raise ValueError(
                f"{code!r} uses {ast.unparse(node)}, which may need all rows at once, and a Dask "
                "frame is read one partition at a time. Add it to the frame as a column first, "
                "or give constants such as the edges of bins."
            )


def require_plain_dates(code: str, partition: pd.DataFrame) -> None:
    """Without a format, pandas takes the order of day and month from the first date it sees."""
    for node in ast.walk(_parsed(code)):
        if not (isinstance(node, ast.Call) and called_name(node) == "to_datetime"):
            continue
        if any(k.arg == "format" and ast.unparse(k.value) != "None" for k in node.keywords):
            continue
        for name in (name for name in partition.columns if str(name) in code):
            column = partition[name]
            if (
                column.dtype.kind not in "biufmM"
                and column.astype(str).str.match(_DAY_OR_MONTH).any()
            ):
                raise ValueError(
                    f"{code!r} reads dates without a format, which pandas would guess anew in each "
                    "partition of a Dask frame: give one, such as format='%d/%m/%Y'."
                )


def _parsed(code: str) -> ast.Expression:
    try:
        return ast.parse(re.sub(r"`[^`]*`", "Q()", code).replace("@", "").strip(), mode="eval")
    except SyntaxError as error:
        raise ValueError(f"Cannot read {code!r}: {error.msg}.") from error


class _Checker:
    def __init__(self, columns: Collection[str], outside: Mapping[str, Any]) -> None:
        self._columns, self._outside = columns, outside

    def allows(self, node: ast.AST) -> bool:
        if not self._reads_rows(node):
            return True
        if isinstance(node, ast.Call):
            return self._allows_call(node)
        if isinstance(node, ast.Attribute):
            return node.attr in ("str", "dt") or _is_accessor(node.value)
        if isinstance(node, ast.Subscript):
            return _is_accessor(node.value)
        if isinstance(node, ast.Compare):
            pairs = zip(node.ops, node.comparators, strict=True)
            return not any(
                isinstance(op, ast.In | ast.NotIn) and self._reads_rows(x) for op, x in pairs
            )
        return not isinstance(node, ast.comprehension | ast.Lambda)

    def _reads_rows(self, node: ast.AST) -> bool:
        return any(
            called_name(part) == "Q" or (isinstance(part, ast.Name) and part.id in self._columns)
            for part in ast.walk(node)
        )

    def _allows_call(self, call: ast.Call) -> bool:
        name, function = called_name(call) or "", call.func
        if isinstance(function, ast.Name):
            found = self._outside.get(name, getattr(np, name, None))
            return name in _FUNCTIONS or isinstance(found, np.ufunc)
        if not isinstance(function, ast.Attribute):
            return False
        if _is_accessor(function.value):
            return name != "cat"
        in_module = isinstance(function.value, ast.Name) and function.value.id in _MODULES
        if name in _TAKE_CONSTANTS:
            others = [*call.args[in_module:], *(keyword.value for keyword in call.keywords)]
            return not any(map(self._reads_rows, others)) and self._allows_constants(
                name, others, call
            )
        if in_module:
            return name in _MODULE_FUNCTIONS or isinstance(getattr(np, name, None), np.ufunc)
        return name in _METHODS and not {k.arg for k in call.keywords} & _ACROSS_ROWS

    def _allows_constants(self, name: str, others: list[ast.expr], call: ast.Call) -> bool:
        if name == "astype":  # each partition would find its own categories
            return not re.search(
                r"category|CategoricalDtype(?!\(\[|\(categories)", ast.unparse(call)
            )
        if name == "replace":  # given no new value, pandas 2 fills from the row before
            keywords = {keyword.arg for keyword in call.keywords}
            has_value = len(others) > 1 or isinstance(next(iter(others), None), ast.Dict | ast.Name)
            return has_value and not keywords & _ACROSS_ROWS
        if name != "cut":
            return True
        # A number of bins takes their edges from the range of the data.
        bins = next(
            (k.value for k in call.keywords if k.arg == "bins"), others[0] if others else None
        )
        if isinstance(bins, ast.Name):
            return np.iterable(self._outside.get(bins.id))
        makes_edges = called_name(bins or call) in ("range", "arange", "linspace")
        return makes_edges or isinstance(bins, ast.List | ast.Tuple)


def _is_accessor(node: ast.AST) -> bool:
    return isinstance(node, ast.Attribute) and node.attr in ("str", "dt")
