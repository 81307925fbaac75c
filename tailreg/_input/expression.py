"""One factor of a formula, and what its code shows without being run."""

import ast
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import pandas as pd

from tailreg._input.lags import compared, is_lag, lags_of_operands

# An expression that calls one of these decides for itself what a missing value means.
HANDLES_MISSING = {"fillna", "isna", "isnull", "notna", "notnull", "isnan", "nan_to_num"}
# As functions, not methods, these turn one missing value into a missing result for all rows.
_SPOILT_BY_MISSING = {
    *("center", "standardize", "scale", "bs", "cr", "cc", "te", "zscore", "rankdata"),
    *("median", "percentile", "quantile", "average"),
}
_SMOOTH = {"I", "Q", "abs", "exp", "expm1", "log", "log1p", "log2", "log10", "sqrt", "arcsinh"}
_OPERATORS = (ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow, ast.USub, ast.UAdd)
_LABELLED_BY_ARGUMENT = {"C", "I", "cut", "qcut"}
_LOGS = {"log", "log10", "log2", "log1p", "arcsinh", "asinh"}
_KEEP_LOGS = {"I", "where", "mask", "minimum", "maximum", "clip", "fillna"}
_LOOKUPS = {"map", "replace", "isin"}
# The usual ways to recode a value as missing.
_MAY_BLANK = {"where", "mask", "map", "replace", "to_numeric", "to_datetime"}


@dataclass(frozen=True)
class Expression:
    """A column's name or Python code. `aliases` pairs the `name` of Q(name) with its value."""

    code: str
    aliases: tuple[tuple[str, str], ...] = ()

    def knowing(self, caller: Mapping[str, Any]) -> "Expression":
        """With the columns that Q() names through the caller's variables."""
        aliases = {}
        for call in self._calls({"Q"}):
            if call.args and not isinstance(call.args[0], ast.Constant):
                source = ast.unparse(call.args[0])
                with suppress(Exception):  # reported when the whole expression is run
                    aliases[source] = str(eval(source, {}, caller))
        return replace(self, aliases=tuple(aliases.items()))

    @property
    def tree(self) -> ast.expr:
        return _parsed(self.code)

    @cached_property
    def names(self) -> set[str]:
        """Every variable that the code may refer to."""
        return self._names_in([self.tree])

    @cached_property
    def functions(self) -> set[str]:
        """The names that are called, and so are no columns."""
        return {call.func.id for call in self._calls() if isinstance(call.func, ast.Name)}

    @cached_property
    def operands(self) -> set[str]:
        """The names that stand somewhere without being called."""
        called = [call.func for call in self._calls()]
        nodes = (node for node in _nodes(self.code) if node not in called)
        return {name for node in nodes if (name := self._name(node))}

    @cached_property
    def modules(self) -> set[str]:
        """`np` and `pd` where they cannot be columns, as in np.log."""
        return {"np", "pd"} & {
            getattr(node.value, "id", "")
            for node in _nodes(self.code)
            if isinstance(node, ast.Attribute) and not hasattr(pd.Series, node.attr)
        }

    @cached_property
    def lookups(self) -> set[str]:
        """The names that serve as tables to look values up in, whatever their length."""
        tables = [argument for call in self._calls(_LOOKUPS) for argument in call.args]
        for node in _nodes(self.code):
            if isinstance(node, ast.Subscript) and isinstance(node.slice, ast.Name):
                tables.append(node.value)
        return self._names_in(tables)

    def picks_rows_by(self, columns: Iterable[str]) -> bool:
        """Whether a column picks the rows, as in income[spouse], which keep others' labels."""
        keys = [node.slice for node in _nodes(self.code) if isinstance(node, ast.Subscript)]
        keys += [key for call in self._calls({"reindex", "take"}) for key in call.args]
        return not self._names_in(keys).isdisjoint(columns)

    @cached_property
    def required(self) -> set[str]:
        """The names whose missing values drop a row, since NaN > 50 would pass as False."""
        own_row = list(_walk_until(self.tree, is_lag))
        handlers = [
            call for call in self._calls(HANDLES_MISSING) if isinstance(call.func, ast.Attribute)
        ]
        if not handlers:
            return {name for node in own_row if (name := self._name(node))}
        comparisons = [node for node in own_row if isinstance(node, ast.Compare)]
        return self._names_in(comparisons) - self._names_in([*handlers, *filter(is_lag, own_row)])

    @cached_property
    def has_lags(self) -> bool:
        return any(map(is_lag, self._calls()))

    @cached_property
    def hidden_parts(self) -> list["Expression"]:
        """Parts such as x.shift() or data.x, whose missing values a comparison would hide."""
        nodes = _walk_until(self.tree, lambda n: is_lag(n) or called_name(n) in HANDLES_MISSING)
        lags = list(filter(is_lag, nodes))
        parts = [lag for lag in lags if lag is not self.tree]
        parts += [inner for lag in lags for inner in lags_of_operands(lag)]
        for operand in () if lags else compared(self.tree):
            is_recoded = any(called_name(node) in _MAY_BLANK for node in ast.walk(operand))
            if is_recoded or isinstance(getattr(operand, "value", None), ast.Name):
                parts.append(operand)
        handled = {ast.unparse(n) for call in self._calls(HANDLES_MISSING) for n in ast.walk(call)}
        return [replace(self, code=c) for c in map(ast.unparse, parts) if c not in handled]

    @cached_property
    def is_spoilt_by_missing(self) -> bool:
        functions = (call.func for call in self._calls(_SPOILT_BY_MISSING))
        owners = (ast.unparse(f).rpartition(".")[0] for f in functions)
        return any(owner in ("", "np", "numpy", "stats", "scipy.stats") for owner in owners)

    @cached_property
    def is_arithmetic(self) -> bool:
        """Whether the code is a smooth function of each row alone."""
        for node in _nodes(self.code):
            if isinstance(node, ast.Call):
                is_plain = called_name(node) in _SMOOTH and len(node.args) == 1
            elif isinstance(node, ast.Attribute):
                is_plain = ast.unparse(node.value) in ("np", "numpy")
            else:
                parts = (ast.Name, ast.Constant, ast.BinOp, ast.UnaryOp, ast.Load)
                is_plain = isinstance(node, (*parts, *_OPERATORS))
            if not is_plain:
                return False
        return True

    def may_write(self, outside: Iterable[str]) -> bool:
        """Whether the code calls anything that is not known to leave its arguments alone."""
        return not self.functions.isdisjoint(outside) or not all(
            called_name(call) in _LABELLED_BY_ARGUMENT
            or (called_name(call) in _SMOOTH and len(call.args) + len(call.keywords) == 1)
            for call in self._calls()
        )

    @cached_property
    def is_marked_categorical(self) -> bool:
        return called_name(self.tree) == "C"

    @property
    def is_log(self) -> bool:
        return _is_log(self.tree)

    @cached_property
    def label(self) -> str:
        """The name to print: `C(year)` and `pd.cut(age, ...)` are `year` and `age`."""
        node = self.tree
        while isinstance(node, ast.Call) and node.args:
            if called_name(node) not in _LABELLED_BY_ARGUMENT:
                break
            node = node.args[0]
        return self._name(node) or ast.get_source_segment(self.code, node) or self.code

    def _calls(self, names: set[str] | None = None) -> list[ast.Call]:
        calls = (node for node in _nodes(self.code) if isinstance(node, ast.Call))
        return [call for call in calls if names is None or called_name(call) in names]

    def _names_in(self, nodes: Iterable[ast.AST]) -> set[str]:
        return {name for node in nodes for part in ast.walk(node) if (name := self._name(part))}

    def _name(self, node: ast.AST) -> str | None:
        """The variable that `node` is, plainly or through Q()."""
        if isinstance(node, ast.Call) and called_name(node) == "Q" and node.args:
            if isinstance(quoted := node.args[0], ast.Constant):
                return str(quoted.value)
            return dict(self.aliases).get(ast.unparse(quoted))
        return node.id if isinstance(node, ast.Name) else None


def called_name(node: ast.AST) -> str | None:
    """The last part of the name that `node` calls: 'cut' for pd.cut(...)."""
    if not isinstance(node, ast.Call):
        return None
    return getattr(node.func, "id", None) or getattr(node.func, "attr", None)


def _is_log(node: ast.AST) -> bool:
    """Whether `node` is a log, shifted or clipped. A multiple of one may be a percent return."""
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
        return _is_log(node.right if isinstance(node.left, ast.Constant) else node.left)
    if not isinstance(node, ast.Call):
        return False
    if called_name(node) in ("apply", "map", "transform", "pipe") and node.args:
        return ast.unparse(node.args[0]).rpartition(".")[2] in _LOGS
    if called_name(node) in _KEEP_LOGS:
        return any(map(_is_log, [getattr(node.func, "value", node.func), *node.args]))
    return called_name(node) in _LOGS


@lru_cache(maxsize=256)
def _parsed(code: str) -> ast.expr:
    return ast.parse(code, mode="eval").body


@lru_cache(maxsize=256)
def _nodes(code: str) -> tuple[ast.AST, ...]:
    return tuple(ast.walk(_parsed(code)))


def _walk_until(node: ast.AST, stops: Callable[[ast.AST], bool]) -> Iterator[ast.AST]:
    """`ast.walk`, without looking inside the nodes at which it `stops`."""
    yield node
    for child in () if stops(node) else ast.iter_child_nodes(node):
        yield from _walk_until(child, stops)
