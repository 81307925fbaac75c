"""The call that reproduces a fit."""

import json
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from importlib import import_module
from typing import Any

import numpy as np

from tailreg._core.by_subsample import as_mapping
from tailreg._tables.table import one_line


def as_call(fit: Callable[..., Any], arguments: Mapping[str, Any]) -> str:
    """A model's `fit` as it could be typed, with the `arguments` that are not its defaults."""
    given = [
        f"{name}={literal(arguments[name])}"
        for name, default in (fit.__kwdefaults__ or {}).items()
        if arguments[name] is not default
    ]
    return f"fit({', '.join([literal(arguments['method']), *given])})"


def literal(value: Any) -> str:
    """Numbers are in full, since a threshold or a unit that is slightly off gives another fit."""
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False)
    if (by_label := as_mapping(value)) is not None:
        return f"{{{', '.join(f'{literal(k)}: {literal(v)}' for k, v in by_label.items())}}}"
    if np.iterable(value):
        return f"[{', '.join(map(literal, value))}]"
    if callable(value):
        return "<your function>"
    if isinstance(value, Decimal):
        value = float(value)
    return repr(np.asarray(value).item()).removesuffix(".0")


def recipe(call: str, formula: str | None, methods: Sequence[str] = ()) -> str:
    """With the version, since what "auto" chooses may be corrected in a later one."""
    version = import_module("tailreg").__version__  # the package imports this module
    model = f" on the model {literal(formula)}" if formula else ""
    intervals = " or ".join(f"method={literal(name)}" for name in methods)
    ending = f", with {intervals} for the intervals" * bool(methods)
    return one_line(f"To reproduce in tailreg {version}: {call}{model}{ending}.")
