"""The choices that "auto" made, as the arguments that would make them again."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tailreg._analysis.fit import Fit
from tailreg._core.estimate import USUAL_DRIFT, Estimate, Settings

_MOST_NAMED = 6


def as_applied(fit: Fit) -> Settings:
    """The settings, with a `drift` that was left open as a number where one number is exact."""
    settings = fit.settings
    if settings.drift is not None:
        return settings
    drifts = {settings.drifts(e) for one in fit.each for e in one.estimates} - {()}
    if drifts <= {(-USUAL_DRIFT, USUAL_DRIFT)}:
        return replace(settings, drift=USUAL_DRIFT if drifts else 0.0)
    return settings


def units_argument(units: Sequence[float]) -> str:
    """In full, since a unit that is slightly off has other multiples."""
    return f"rounding=[{', '.join(repr(float(unit)).removesuffix('.0') for unit in units)}]"


def recipe(fit: Fit, row_names: Sequence[str], methods: Sequence[str]) -> str:
    """`row_names` has one for each subsample, and `methods` are those of the intervals."""
    settings, estimates = fit.settings, [e for one in fit.each for e in one.estimates]
    drift = as_applied(fit).drift
    options = {}
    if any(settings.shrinks(e.peaks) for e in estimates):
        options["shrink"] = "True"
    if drift != 0:
        options["drift"] = '"auto"' if drift is None else f"{drift:.15g}"
    where, remarks = _window(fit, row_names)
    by_cap = [name for name in options if getattr(settings, name) is None]
    if by_cap and not all(e.peaks.m for e in estimates):
        remarks.append(f"leave out {' and '.join(by_cap)} where the tail has no censored value")
    arguments = ", ".join([where, *(f"{name}={value}" for name, value in options.items())])
    rest = [f'method="{name}"' for name in methods]
    model = "that rounding in the model, " * bool(fit.data.finds_rounding and fit.data.rounding)
    call = f'To reproduce: {model}fit("gpd", {arguments}) and {" or ".join(rest)}'
    return "; ".join([call, *remarks]) + "."


def _window(fit: Fit, row_names: Sequence[str]) -> tuple[str, list[str]]:
    """The argument that places the threshold, and what else must be said of it."""
    if fit.where.threshold is not None:
        return f"threshold={float(fit.where.threshold)!r}".removesuffix(".0"), []
    by_copy = [[(e.k, e.k - _has_threshold(e, fit)) for e in one.estimates] for one in fit.each]
    if any(sizes != by_copy[0] for sizes in by_copy):
        return "k=<each implicate's own>", ["the table has their mean k"]
    sizes = by_copy[0]
    if len({given for _, given in sizes}) == 1:
        return f"k={sizes[0][1]}", []
    names = [name for name, o in zip(row_names, fit.outcomes, strict=True) if o.estimate]
    exact = [name for name, (k, given) in zip(names, sizes, strict=True) if k == given]
    if len(exact) == len(names):
        return "k=<the row's k>", []
    if not exact:
        return "k=<the row's k> - 1", []
    if len(exact) <= _MOST_NAMED:
        return "k=<the row's k> - 1", [f"use k itself for {' and '.join(exact)}"]
    return "k=<the uncensored values strictly beyond the row's threshold>", []


def _has_threshold(estimate: Estimate, fit: Fit) -> bool:
    """A heaped tail takes in the value at its threshold, which the argument k does not count."""
    peaks = estimate.peaks
    return bool(fit.data.rounding) and peaks.n_above(peaks.threshold) < peaks.k


def as_call(fit: Callable[..., Any], arguments: Mapping[str, Any]) -> str:
    """A model's `fit` as it could be typed, with the `arguments` that are not its defaults."""
    given = [
        f"{name}={_literal(arguments[name])}"
        for name, default in (fit.__kwdefaults__ or {}).items()
        if arguments[name] is not default
    ]
    return f"fit({', '.join([_literal(arguments['method']), *given])})"


def _literal(value: Any) -> str:
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False)
    if np.iterable(value):
        return f"({', '.join(map(_literal, value))})"
    if callable(value):
        return "<your function>"
    return repr(np.asarray(value).item()).removesuffix(".0")
