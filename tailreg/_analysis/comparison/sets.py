"""Which subsamples are compared with which."""

from collections.abc import Hashable
from typing import Any, NamedTuple

from tailreg._analysis.fit import Fit, Outcome
from tailreg._core.checks import listed


class Compared(NamedTuple):
    """The positions of the `members` that one joint test covers, and of their reference."""

    base: int
    members: list[int]

    @property
    def others(self) -> list[int]:
        return [i for i in self.members if i != self.base]


def compared_sets(fit: Fit, reference: int | None, within: str | None) -> list[Compared]:
    """Each term, or with `within` each of its parts that share a value of that variable.

    The reference is by default the first subsample that could be fitted.
    """
    name = None if within is None else variable_named(fit, "within", within)
    groups: dict[tuple[str, Hashable], list[int]] = {}
    for i, outcome in enumerate(fit.outcomes):
        if name is None or name in outcome.levels:
            groups.setdefault((outcome.term, outcome.levels.get(name or "")), []).append(i)
    found = []
    for members in groups.values():
        base = next((i for i in members if fit.outcomes[i].estimate), members[0])
        if reference is not None:
            base = reference if name is None else _counterpart(fit, members, reference, name)
        if base >= 0 and members != [base]:
            found.append(Compared(base, members))
    if not found:
        same = f" with the same {within}" * (name is not None)
        raise ValueError(
            f"compare needs two subsamples{same} in one term, or a reference to compare the others "
            f"with; these results have {listed([o.label for o in fit.outcomes][:20])}."
        )
    return found


def variable_named(fit: Fit, argument: str, given: Any) -> str:
    """A variable of the formula, by its own name or by that of the column in it."""
    names = list(dict.fromkeys(name for outcome in fit.outcomes for name in outcome.levels))
    for name in names:
        if isinstance(given, str) and (given == name or given in (f"C({name})", f"Q({name!r})")):
            return name
    remedy = f"choose from {listed(names)}" if names else "use a formula such as 'y ~ year:sex'"
    raise ValueError(f"{argument}={given!r} is not a variable of the formula: {remedy}.")


def other_levels(outcome: Outcome, name: str) -> dict[str, Any]:
    return {other: level for other, level in outcome.levels.items() if other != name}


def _counterpart(fit: Fit, members: list[int], reference: int, name: str) -> int:
    """The member that is like the reference but for the variable `name`, or -1."""
    wanted = other_levels(fit.outcomes[reference], name)
    return next((i for i in members if other_levels(fit.outcomes[i], name) == wanted), -1)
