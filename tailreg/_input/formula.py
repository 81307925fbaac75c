"""Parse and run a formula with patsy, refusing what patsy would misread."""

import ast
import io
import math
import tokenize
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from tailreg._input.expression import Expression
from tailreg._input.text import WITHOUT_LABELS, has_value_labels

Term = tuple[Expression, ...]
# What center(), bs() and their kin have learnt from the data.
Transforms = Mapping[str, Mapping[str, Any]]

_MOST_TERMS = 5000  # patsy's time grows faster than their number


def parse(formula: str) -> tuple[Expression, list[Term]]:
    """The response and the terms. The intercept is the term with no factors."""
    import patsy
    from patsy.parse_formula import parse_formula

    if not isinstance(formula, str):
        raise ValueError(f"formula is a {type(formula).__name__}: give text such as 'y ~ sex'.")
    try:
        tree = parse_formula(formula)
        _refuse_bar(formula)
        _check_sides(formula, tree)
        description = patsy.ModelDesc.from_formula(formula)
        response = Expression(description.lhs_termlist[0].factors[0].code)
        terms = [tuple(Expression(f.code) for f in t.factors) for t in description.rhs_termlist]
        for expression in (response, *(factor for term in terms for factor in term)):
            _refuse_caret(expression)
    except (patsy.PatsyError, SyntaxError, tokenize.TokenError, AssertionError) as error:
        raise formula_error(formula, error) from error
    except (RecursionError, MemoryError) as error:
        raise ValueError("formula is too long or too deeply nested: simplify it.") from error
    if not terms:
        raise ValueError(f"formula={formula!r} has no terms: write 'y ~ 1' for the whole sample.")
    return response, terms


def run_factor(
    code: str, variables: Mapping[str, Any], transforms: Transforms | None
) -> tuple[Any, Transforms]:
    """The value, and what transforms such as center() learnt, unless that is given."""
    import patsy

    state: dict[str, Any] = {}
    try:
        # log(-1) is a missing value and 1/0 an infinite one; both are reported later.
        with np.errstate(all="ignore"):
            factor = patsy.EvalFactor(code)
            scope = patsy.EvalEnvironment([variables, {"np": np, "pd": pd}])
            passes = factor.memorize_passes_needed(state, scope)
            for name, learnt in (transforms or {}).items():
                vars(state["transforms"][name]).update(learnt)
            for step in range(passes if transforms is None else 0):
                factor.memorize_chunk(state, step, variables)
                factor.memorize_finish(state, step)
            value = factor.eval(state, variables)
    except Exception as error:  # patsy wraps most of what the code raises, but not all
        for name, column in variables.items():
            if has_value_labels(getattr(getattr(column, "dtype", None), "categories", ())):
                raise ValueError(
                    f"Cannot evaluate {code!r}, since {name!r} mixes numbers with value labels: "
                    f"{WITHOUT_LABELS}."
                ) from error
        raise formula_error(code, error) from error
    return value, {name: vars(transform) for name, transform in state["transforms"].items()}


def formula_error(code: str, error: Exception) -> ValueError:
    said = str(error) or str(error.__context__ or "")  # patsy asserts on Python's own token errors
    reason = said.partition("\n")[0].removeprefix("Error evaluating factor: ")
    if "outermost knots" in reason:
        reason = "some values lie outside the range of the spline; give it wider bounds"
    elif "NameError" in reason or not isinstance(error.__cause__, ValueError | TypeError):
        reason += """. Check the names; a column with spaces or symbols is written Q("my column")"""
    return ValueError(f"Cannot evaluate {code!r}: {reason}.")


def _check_sides(formula: str, tree: Any) -> None:
    if len(tree.args) != 2 or tree.args[0].type in ("ZERO", "ONE", "NUMBER", "~"):
        raise ValueError(f"formula={formula!r} needs one response on its left, as in 'y ~ 1'.")
    left, right = tree.args
    if left.type != "PYTHON_EXPR":  # patsy would read y - w as the terms of y, less those of w
        raise ValueError(
            f"formula={formula!r} needs one response on its left: for arithmetic, "
            f"write I({formula.partition('~')[0].strip()})."
        )
    if _most_terms(right) > _MOST_TERMS:
        raise ValueError(
            f"formula={formula!r} expands to over {_MOST_TERMS} terms: "
            "write a:b for the cells alone, in place of a*b or a power."
        )


def _most_terms(node: Any) -> int:
    """A bound on the number of terms, which patsy would take hours to list for a long product."""
    counts = [min(_most_terms(argument), _MOST_TERMS + 1) for argument in node.args]
    if len(counts) < 2 or node.type == "-":
        return counts[0] if counts else 1
    left, right = counts
    if node.type == "**":
        power = str(getattr(node.args[1].token, "extra", ""))
        order = min(int(power), 20) if power.isdecimal() else 1
        return sum(math.comb(left, size) for size in range(1, order + 1))
    return {"*": left + right + left * right, ":": left * right}.get(node.type, left + right)


def _refuse_caret(expression: Expression) -> None:
    """R's power, ^, is Python's exclusive or, which would run on integers without an error."""
    for node in ast.walk(expression.tree):
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitXor):
            first = node.right
            while isinstance(first, ast.BinOp):  # x^2 / 100 is x ^ (2 / 100)
                first = first.left
            if isinstance(first, ast.Constant) and not isinstance(first.value, bool):
                raise ValueError(
                    f"{expression.code!r} has '^', which does not mean a power in Python: "
                    "write ** inside I(), as in I(x**2)."
                )


def _refuse_bar(formula: str) -> None:
    """patsy would OR two integer columns. Inside a call, as in I(a | b), that is what is meant."""
    inside_call: list[bool] = []
    after_name = False
    for token in tokenize.generate_tokens(io.StringIO(" ".join(formula.split())).readline):
        if token.string in ("(", "[", "{"):
            inside_call.append(after_name)
        elif token.string in (")", "]", "}"):
            inside_call.pop()
        elif token.string == "|" and not any(inside_call):
            raise ValueError(
                f"formula={formula!r} has '|', which does not name groups here: write 'a + b' for "
                "the levels of each, 'a:b' for their cells, or I(a | b) for a logical or."
            )
        after_name = token.type == tokenize.NAME
