"""The one list of the results that tables, flat frames and forest plots show beside the index."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from tailreg._analysis.layers import Layer
from tailreg._analysis.lorenz import LorenzOrdinate
from tailreg._analysis.mean_questions import MeanBeyondPoint, OfWhole, ShareOfWhole
from tailreg._analysis.questions import AtLevel, ProbabilityBeyond, Question
from tailreg._analysis.return_levels import ReturnLevel
from tailreg._analysis.top_index import IndexOfTop
from tailreg._core.by_subsample import BySubsample

_OF_WHOLE = (
    "Results for the whole sample use the observed values up to the threshold, and the fitted "
    "tail beyond it."
)


@dataclass(frozen=True)
class Wording:
    """How a label writes its numbers: in full in frames, and in print as short as is clear.

    `beyond` is "above" in a right tail and "below" in a left one.
    """

    beyond: str
    is_short: bool

    def number(self, value: float) -> str:
        """In print, a number that looks computed rather than typed keeps four digits."""
        if not self.is_short or float(f"{value:.7g}") == value:
            return f"{value:,.10g}"
        return f"{value:,.0f}" if 1e3 <= abs(value) < 1e12 else f"{value:.4g}"

    def point(self, x: float | str) -> str:
        cap = "top code" if self.beyond == "above" else "bottom code"
        return cap if isinstance(x, str) else self.number(x)

    def claims(self, per_year: BySubsample | None) -> str:
        if isinstance(per_year, Mapping):
            return ", a year's claims"
        return f", {self.number(per_year)} claims" if per_year else ""

    def level(self, question: AtLevel) -> str:
        """In print, a probability keeps three digits of its distance from 0 or 1."""
        level = question.level
        if question.by == "h":
            return f"h = {self.number(level).replace(',', '')}"
        places = 2 - math.floor(math.log10(min(level, 1 - level)))
        return f"{round(level, places) if self.is_short else level:.10g}"


@dataclass(frozen=True)
class Result:
    """A kind of result. Its `Question` knows the target, and which data cannot answer it.

    `keyword` asks for it in `tidy`, `summary`, `summary_table` and `plot_intervals`. `ask` turns
    the keyword's values, with the other keywords named in `options`, into questions; for a result
    that `is_flag`, it takes no values. `label` heads one question's column or panel. A short
    `note` explains it below every table, and a `detail` only below one with details. One that
    `is_share` has three decimals and a linear axis.
    """

    keyword: str
    ask: Callable[..., Sequence[Question]]
    label: Callable[[Any, Wording], str]
    options: tuple[str, ...] = ()
    is_flag: bool = False
    is_share: bool = False
    note: str = ""
    detail: str = ""

    def title(self, question: Question, beyond: str) -> str:
        """The label for frames, in which programs rely on the words of 0.2.0."""
        label = self.label(question, Wording(beyond, is_short=False))
        return re.sub("(top|bottom) code$", "cap", re.sub("^Probability", "Chance", label))


# In the order shown, by the name of the question and of the method of results that asks it.
RESULTS = {
    "top_index": Result(
        "top_indices",
        IndexOfTop.each,
        lambda question, say: (
            f"{'Top' if say.beyond == 'above' else 'Bottom'} {say.number(100 * question.level)}% "
            + ("exponent" if question.is_exponent else "index")
        ),
        options=("index",),
        is_share=True,
        detail=(
            "The index of a top share p is Hill's estimate, averaged over the shares from 0.75 p "
            "to 1.25 p, with any censored values taken from the fitted tail."
        ),
    ),
    "quantile": Result(
        "quantiles",
        partial(AtLevel.each, "quantile"),
        lambda question, say: f"Quantile {say.level(question)}",
        options=("by",),
    ),
    "tail_mean": Result(
        "tail_means",
        partial(AtLevel.each, "tail_mean"),
        lambda question, say: f"Tail mean {say.level(question)}",
        options=("by",),
    ),
    "return_level": Result(
        "return_levels",
        ReturnLevel.each,
        lambda question, say: f"{say.number(question.level)}-year",
        options=("per_year",),
        note="The T-year level is exceeded once in T years, on average.",
    ),
    "tail_probability": Result(
        "probabilities",
        ProbabilityBeyond.each,
        lambda question, say: f"Probability {say.beyond} {say.number(question.level)}",
    ),
    "mean_beyond": Result(
        "means_beyond",
        MeanBeyondPoint.each,
        lambda question, say: f"Mean {say.beyond} {say.point(question.level)}",
    ),
    "layer": Result(
        "layers",
        Layer.each,
        lambda question, say: (
            "Layer {1} xs {0}".format(*map(say.number, question.level)).replace("inf", "unlimited")
            + say.claims(question.per_year)
        ),
        options=("per_year",),
        note="Layer L xs A pays the part of a claim beyond A, up to a limit of L.",
        detail="A layer's expected payment is for one claim, or for the number in its heading.",
    ),
    "mean": Result("mean", lambda: [OfWhole()], lambda *_: "Mean", is_flag=True, detail=_OF_WHOLE),
    "top_share": Result(
        "top_shares",
        ShareOfWhole.each,
        lambda question, say: f"Top {say.number(100 * question.level)}% share",
        is_share=True,
        detail=_OF_WHOLE,
    ),
    "lorenz": Result(
        "lorenz",
        LorenzOrdinate.each,
        lambda question, say: f"Bottom {say.number(100 * question.level)}% share",
        is_share=True,
        detail=_OF_WHOLE,
    ),
    "gini": Result(
        "gini",
        lambda: [ShareOfWhole("gini")],
        lambda *_: "Gini",
        is_flag=True,
        is_share=True,
        detail=_OF_WHOLE,
    ),
}
