"""Labels that differ only by case, spaces or type, and so were probably meant to be one."""

import unicodedata
from collections.abc import Container, Iterable
from numbers import Real
from typing import Any

from tailreg._core.checks import listed
from tailreg._core.errors import DataWarning, warn


def warn_of_twins(name: str, levels: Iterable[Any], *, minds_case: bool = False) -> None:
    """`minds_case` is for identifiers, in which "aB3" and "Ab3" differ on purpose."""
    spellings: dict[str, list[str]] = {}
    distinct = dict.fromkeys(levels)
    texts = [level for level in distinct if isinstance(level, str)]
    if texts and (both := [own for own in distinct if _is_also_text(own, distinct)]):
        warn(
            f"{name} has both the number {both[0]} and the text '{both[0]}', and keeps them apart. "
            "If they are one group, give the column one type, as with .astype(str).",
            DataWarning,
        )
    for level in texts:
        plain = "".join((level if level.isascii() else _visible(level)).split())
        spellings.setdefault(plain if minds_case else plain.casefold(), []).append(level)
    if twins := [same for same in spellings.values() if len(same) > 1]:
        more = f", as do {len(twins) - 1:,} more sets of labels" * (len(twins) > 1)
        warn(
            f"{name} has the labels {listed(twins[0][:5])}, which differ only by "
            f"{'case or ' * (not minds_case)}spaces{more}, and are kept apart. If they are one "
            "group, write them alike, as with .str.split().str.join(' ')"
            f"{'.str.lower()' * (not minds_case)}.",
            DataWarning,
        )


def _is_also_text(level: Any, levels: Container[Any]) -> bool:
    return isinstance(level, Real) and str(level) in levels


def _visible(text: str) -> str:
    """With one code for each accented letter, and no characters of zero width."""
    composed = unicodedata.normalize("NFKC", text)
    return "".join(one for one in composed if unicodedata.category(one) != "Cf")
