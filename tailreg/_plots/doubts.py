"""The doubts about the fits behind a plot, as marks on their rows and a note below the figure."""

import textwrap
from collections.abc import Iterable, Sequence

from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties

from tailreg._analysis.cross_check import OWN_ANSWER, PEAKS
from tailreg._analysis.failures import wording
from tailreg._analysis.fit import Fit
from tailreg._intervals.interval import Interval
from tailreg._plots.panels import PLAIN
from tailreg._tables.row_notes import sentence, with_ranges
from tailreg._tables.table import XI

_SIGNS = "*\N{DAGGER}\N{DOUBLE DAGGER}\N{SECTION SIGN}"
_CHARACTERS_AN_INCH = 18


class Marks:
    """`by_row` holds what is drawn of each subsample. Similar doubts share a sign."""

    def __init__(self, fit: Fit, by_row: Iterable[Sequence[Interval]]) -> None:
        self._alike: dict[str, list[str]] = {}
        self._rows = []
        for outcome, intervals in zip(fit.outcomes, by_row, strict=True):
            doubts = [
                d.text for d in fit.doubts(outcome) if any(d.text in i.note for i in intervals)
            ]
            texts = [part.partition(": ")[0] for text in doubts for part in text.split("; ")]
            if any(OWN_ANSWER in one.note for one in intervals):
                texts.append("the sample's own answer lies outside the interval")
            if any(PEAKS in one.note for one in intervals):
                texts.append(PEAKS)
            for text in texts:
                self._alike.setdefault(wording(text), []).append(text)
            self._rows.append({wording(text) for text in texts})

    def names(self, names: Sequence[str]) -> list[str]:
        signs = [[sign for key, sign in self._signs().items() if key in own] for own in self._rows]
        return [
            f"{name} {''.join(own)}" if own else name
            for name, own in zip(names, signs, strict=True)
        ]

    def explain(self, figure: Figure, *, has_signs: bool = True) -> Figure:
        """Add the note below the panels."""
        signs, width = self._signs(), int(_CHARACTERS_AN_INCH * figure.get_figwidth())
        lines = [
            line
            for key, texts in self._alike.items()
            for line in textwrap.wrap(
                f"{signs[key]} " * has_signs + sentence(with_ranges(texts)), width
            )
        ]
        text = "\n".join(lines).replace(XI, "\N{GREEK SMALL LETTER XI}")
        if lines and figure.legends:  # the layout has one place below the panels
            figure.legends[0].set_title(text, FontProperties(size="x-small"))
            figure.legends[0].get_title().set(**PLAIN)
        elif lines and text not in (before := figure.get_supxlabel()):
            figure.supxlabel(
                f"{before}\n{text}".strip(), x=0.01, ha="left", size="x-small", **PLAIN
            )
        return figure

    def _signs(self) -> dict[str, str]:
        count = len(_SIGNS)
        return {key: _SIGNS[i % count] * (1 + i // count) for i, key in enumerate(self._alike)}
