"""Notes on single rows: in full for frames, and with similar ones merged for print."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from tailreg._analysis.cross_check import OWN_ANSWER
from tailreg._analysis.failures import NUMBER, wording
from tailreg._analysis.inference import BEYOND_CAP
from tailreg._tables.notes import in_words
from tailreg._tables.table import one_line, own_words

FROM_SAMPLE = (
    "the estimate is from the sample alone, since it lies short of the threshold: "
    'this is method="empirical"'
)
_MAY_BE_INFINITE = "xi may be 1 or more, in which case the mean is infinite"
_RANGE = re.compile(f"from ({NUMBER.pattern}) to ({NUMBER.pattern})")


class Note(NamedTuple):
    """A remark, with any remedy after a colon.

    It holds for the results in `scope` and the fits named in `fits`, or for all if those are empty.
    """

    text: str
    scope: tuple[str, ...] = ()
    fits: str = ""

    def written(self, *, in_some: bool = False) -> str:
        """With `in_some`, each row that has the note has it for only some of the `scope`."""
        some = "one or more of " * in_some
        scope = f" (for {some}{_listed(self.scope)})" * bool(self.scope)
        return f"{self.fits}: " * bool(self.fits) + f"{sentence(one_line(self.text))[:-1]}{scope}."


def _listed(results: Sequence[str]) -> str:
    """Levels of one result share its name, in order, as in "quantiles 0.99 and 0.999"."""
    levels = [re.fullmatch(r"(quantile|tail mean) ([\d.]+)", result) for result in results]
    names = {level[1] if level else "" for level in levels}
    if len(results) < 2 or len(names) > 1 or "" in names:
        return in_words(results)
    return f"{names.pop()}s {in_words(sorted((level[2] for level in levels if level), key=float))}"


def sentence(phrase: str) -> str:
    """A note of the package's own, capitalized unless it starts with a symbol."""
    first = phrase.split(maxsplit=1)[0]
    keep = first in ("xi", "k", "x") or "=" in first
    return own_words(phrase if keep else phrase[0].upper() + phrase[1:]) + "."


def across_fits(by_fit: Mapping[str, Sequence[Note]]) -> list[Note]:
    """One row's notes, each with the names of its fits unless it holds for all."""
    found = []
    for note in dict.fromkeys(note for notes in by_fit.values() for note in notes):
        names = [name for name, own in by_fit.items() if note in own]
        found.append(note._replace(fits=", ".join(names) * (len(names) < len(by_fit))))
    return found


def written(by_row: Sequence[Sequence[Note]], *, in_full: bool) -> list[list[str]]:
    """Each row's notes. Unless `in_full`, those that differ only in numbers or results are one."""
    if in_full:
        return [[note.written() for note in notes] for notes in by_row]
    rows = [[x for x in map(_for_readers, notes) if x] for notes in by_row]
    alike: dict[tuple[object, ...], list[Note]] = {}
    for note in dict.fromkeys(note for notes in rows for note in notes):
        # The sample's own answers for two results are in different units.
        result = note.scope if note.text.startswith(OWN_ANSWER) else ()
        alike.setdefault((note.fits, wording(note.text), result), []).append(note)
    texts: dict[Note, str] = {}
    for notes in alike.values():
        scopes = dict.fromkeys(note.scope for note in notes)
        scope = tuple(dict.fromkeys(x for own in scopes for x in own)) if all(scopes) else ()
        one = Note(with_ranges([note.text for note in notes]), scope, notes[0].fits)
        texts |= dict.fromkeys(notes, one.written(in_some=len(scopes) > 1))
    return [list(dict.fromkeys(texts[note] for note in notes)) for notes in rows]


def _for_readers(note: Note) -> Note | None:
    """The note as printed: without its remedy, and None if the table's note covers it."""
    if note.text == BEYOND_CAP or note.text.startswith(("use ", "choose ")):
        return None
    if re.match("the (tail )?mean may be infinite", note.text):
        return Note(_MAY_BE_INFINITE, (), note.fits)
    if bounds := re.match(r"xi_bounds=\((.+), (.+)\) were chosen", note.text):
        said = "the range of xi, from {} to {}, was chosen from the data"
        return note._replace(text=said.format(*bounds.groups()))
    return note._replace(text=note.text.partition(": ")[0])


def with_ranges(texts: Sequence[str]) -> str:
    """Texts of one wording as one, with a range wherever their numbers differ.

    A range of ranges cannot be read, so ranges that differ become the one that holds them all.
    """
    if len(set(texts)) > 1 and all(found := [_RANGE.search(text) for text in texts]):
        low = min((one[1] for one in found if one), key=_value)
        high = max((one[2] for one in found if one), key=_value)
        texts = [_RANGE.sub(f"at most from {low} to {high}", text) for text in texts]
    ranges = (
        " to ".join(dict.fromkeys((min(numbers, key=_value), max(numbers, key=_value))))
        for numbers in zip(*map(NUMBER.findall, texts), strict=True)
    )
    return NUMBER.sub(lambda _: next(ranges), texts[0])


def _value(number: str) -> float:
    return float(number.replace(",", "").removesuffix("%"))
