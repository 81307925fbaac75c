"""Calls such as shift() that use other rows, and so may have a result where a row is missing."""

import ast

_LAGS = {"shift", "diff", "pct_change", "ffill", "bfill", "interpolate"}
_WINDOWS = {"rolling", "expanding", "ewm"}


def is_lag(node: ast.AST) -> bool:
    name, owner = _method(node)
    return owner is not None and (name in _LAGS or _method(owner)[0] in _WINDOWS)


def lags_of_operands(lag: ast.AST) -> list[ast.AST]:
    """x.shift() for (x > 0).shift(), which moves a False where x is missing."""
    lagged = _method(lag)[1]
    assert lagged is not None
    while (step := _method(lagged))[0] in {*_WINDOWS, "groupby"} and step[1] is not None:
        lagged = step[1]
    return [_applied_to(operand, lag, lagged) for operand in compared(lagged)]


def compared(tree: ast.AST) -> list[ast.expr]:
    """The operands of comparisons, except constants."""
    comparisons = (node for node in ast.walk(tree) if isinstance(node, ast.Compare))
    operands = (operand for node in comparisons for operand in (node.left, *node.comparators))
    return [operand for operand in operands if not isinstance(operand, ast.Constant)]


def _applied_to(new: ast.expr, chain: ast.AST, old: ast.AST) -> ast.expr:
    """A `chain` of methods that starts from `old`, started from `new` instead."""
    if chain is old:
        return new
    assert isinstance(chain, ast.Call) and isinstance(chain.func, ast.Attribute)
    method = ast.Attribute(_applied_to(new, chain.func.value, old), chain.func.attr, ast.Load())
    return ast.Call(method, chain.args, chain.keywords)


def _method(node: ast.AST) -> tuple[str, ast.expr | None]:
    """The name of the method that `node` calls, and on what."""
    if isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute):
        return node.func.attr, node.func.value
    return "", None
