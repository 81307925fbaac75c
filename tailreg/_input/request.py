"""What `from_formula` was asked to read, with the caller's variables that it names."""

import sys
from collections import ChainMap
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

from tailreg._input.expression import Expression
from tailreg._input.formula import Term, parse
from tailreg._input.options import DataOptions
from tailreg._input.query import names_in_queries


def variables_of_caller(eval_env: Any) -> Mapping[str, Any]:
    """The variables in scope where the user called `from_formula`, or those of `eval_env`."""
    import patsy

    if isinstance(eval_env, patsy.EvalEnvironment):
        return eval_env.namespace
    if isinstance(eval_env, Mapping):
        return eval_env
    depth = 0 if eval_env is None else eval_env
    if not isinstance(depth, Integral) or isinstance(depth, bool) or int(depth) < -1:
        raise ValueError(
            f"eval_env={eval_env!r}: give 0 for the caller's variables, 1 for those of its "
            "caller, -1 for none, a dict, or a patsy.EvalEnvironment."
        )
    if depth == -1:
        return {}
    try:
        frame = sys._getframe(2 + int(depth))
    except ValueError:
        raise ValueError(
            f"eval_env={depth} is past the outermost caller: give a smaller number."
        ) from None
    return ChainMap(dict(frame.f_locals), frame.f_globals)


@dataclass(frozen=True)
class Request:
    """What to read from a frame.

    `outside` holds the caller's variables that the code uses. One with a value for each row is a
    column, unless the frame `is_a_part` of the data and any match in length is an accident.
    """

    formula: str
    response: Expression
    terms: list[Term]
    subset: Any
    subsamples: Mapping[Hashable, Any] | None
    options: DataOptions
    outside: Mapping[str, Any]
    is_a_part: bool = False
    implicate: Any = None

    @staticmethod
    def parse(
        text: str, subset: Any, subsamples: Any, options: DataOptions, caller: Mapping[str, Any]
    ) -> "Request":
        import patsy.builtins

        response, terms = parse(text)
        response = response.knowing(caller)
        terms = [tuple(factor.knowing(caller) for factor in term) for term in terms]
        if subsamples is not None:
            if not isinstance(subsamples, Mapping) or not subsamples:
                raise ValueError("subsamples must be a dict such as {'young': 'age < 30'}.")
            if terms != [()]:
                raise ValueError(
                    f"subsamples replaces the right side of {text!r}: write '{response.code} ~ 1'."
                )
        request = Request(text, response, terms, subset, subsamples, options, {})
        names = names_in_queries(request.conditions).union(*(e.names for e in request.expressions))
        outside = {name: caller[name] for name in names if name in caller}
        for name in outside.keys() & patsy.builtins.__all__:
            if outside[name] is getattr(patsy.builtins, name):  # at hand anyway, and may not pickle
                del outside[name]
        return replace(request, outside=outside)

    @property
    def factors(self) -> list[Expression]:
        return list(dict.fromkeys(factor for term in self.terms for factor in term))

    @property
    def expressions(self) -> list[Expression]:
        return [self.response, *self.factors]

    @property
    def conditions(self) -> list[Any]:
        return [self.subset, *(self.subsamples or {}).values()]
