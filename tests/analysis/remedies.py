"""Make a call, read the remedies in what it says, and make the call again with each."""

import ast
import inspect
import re
import warnings
from dataclasses import dataclass, field, replace

from tailreg import TailIndexModel

VALUE = r"""\[[^\]]*\]|\([^)]*\)|'[^']*'|"[^"]*"|True|False|-?[\d.]*\d(?:e[-+]?\d+)?"""
# An option in a clause that tells the user what to do.
ADVICE = re.compile(
    r"\b(?:[Gg]ive|[Uu]se|try|declare|fit with|compare with|[Cc]hoose|such as|as in|leave out)\b"
)
OPTION = re.compile(rf"(leave out )?\b([a-z_]+)=({VALUE})|\bfit(?:\(| with )('[a-z-]+')")
PLACES = ("k", "fraction", "threshold")


@dataclass(frozen=True)
class Call:
    """`ask` names a method of the results, which takes the keywords `asked`."""

    data: object
    model: dict = field(default_factory=dict)
    fit: dict = field(default_factory=dict)
    ask: str = "conf_int"
    asked: dict = field(default_factory=dict)
    formula: str = "y ~ 1"
    kind: type = TailIndexModel

    def messages(self):
        """The warnings and notes, and any error, in the order in which they come."""
        said, error = [], None
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                model = self.kind.from_formula(self.formula, self.data, **self.model)
                found = getattr(model.fit(**self.fit), self.ask)(**self.asked)
                said = list(found["note"]) if "note" in getattr(found, "columns", ()) else []
            except ValueError as raised:
                error = str(raised)
        return list(dict.fromkeys([*(str(one.message) for one in caught), *said])), error

    def following(self, remedy):
        call = self
        for is_left_out, name, value, fit in remedy:
            if fit:
                call = replace(call, fit={**call.fit, "method": ast.literal_eval(fit)})
                continue
            part = call._part_of(name)
            dropped = PLACES if name in PLACES else (name,)
            own = {key: old for key, old in getattr(call, part).items() if key not in dropped}
            own |= {} if is_left_out else {name: ast.literal_eval(value)}
            call = replace(call, **{part: own})
        return call

    def _part_of(self, name):
        for part, function in (("model", self.kind.from_formula), ("fit", self.kind.fit)):
            if name != "method" and name in inspect.signature(function).parameters:
                return part
        return "asked"


def remedies(message):
    """Each piece of advice that names an option, as a list of the changes that it asks for."""
    found = []
    for clause in re.split(r"(?<=[a-z)\]'\d])[.;] |: |,? or (?!\d|more)", message):
        if start := ADVICE.search(clause):
            found.append(OPTION.findall(clause[start.start() :]))
    found = list(filter(None, found))
    if also := re.search(r" For \w+, also .*", message):  # it goes with each of the others
        return [one + found[-1] for one in found[:-1]] or [OPTION.findall(also[0])]
    return found
