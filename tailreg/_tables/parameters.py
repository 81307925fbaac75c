"""The results that a table, a flat frame or a forest plot shows, and their headings."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

import numpy as np

from tailreg._analysis import inference
from tailreg._analysis.fit import Fit
from tailreg._analysis.methods import METHODS
from tailreg._analysis.questions import Question
from tailreg._core.checks import check_choice, check_number, is_number, several
from tailreg._core.math import Floats
from tailreg._intervals.interval import Interval
from tailreg._tables.registry import RESULTS, Wording
from tailreg._tables.table import XI


class _Default(str):
    """A default that can be told from the same text given by the user."""


BY_DEFAULT: str = _Default("xi")


@dataclass(frozen=True)
class Asked:
    """What the user wants beside the index, and the scale on which to show and test that.

    `given` holds the keywords of `RESULTS` and their options.
    """

    given: Mapping[str, Any]
    index: str
    null: float | None
    wants_index: bool = False  # the user gave `index` or `null`
    omits_index: bool = False  # a top index was asked for, though this fit has none

    @staticmethod
    def of(arguments: Mapping[str, Any]) -> "Asked":
        """From the arguments of a public function."""
        index = check_choice(
            "index", given := arguments.get("index", BY_DEFAULT), ("xi", "exponent")
        )
        check_choice("by", arguments.get("by", "q"), ("q", "h"))
        if (null := arguments.get("null")) is not None:
            check_number("null", null, low=0 if index == "exponent" else -math.inf)
        names = [name for result in RESULTS.values() for name in (result.keyword, *result.options)]
        own = {name: arguments[name] for name in names if name in arguments} | {"index": index}
        return Asked(own, str(index), null, given is not BY_DEFAULT or null is not None)

    def questions(self) -> list[Sequence[Question]]:
        """In the order shown, and in runs of one kind, which can share their work."""
        found: list[Question] = []
        unread = {name for name, value in self.given.items() if value is not None} - {"by", "index"}
        for result in RESULTS.values():
            value = self.given.get(result.keyword)
            if result.is_flag and not isinstance(value, bool | np.bool_ | None):
                raise ValueError(f"{result.keyword}={value!r}: give True or False.")
            unread.discard(result.keyword)
            if values := bool(value) if result.is_flag else self.values(result.keyword):
                options = {name: self.given[name] for name in result.options}
                found += result.ask(**options) if result.is_flag else result.ask(values, **options)
                unread -= set(options)
        for name in unread:
            users = " or ".join(r.keyword for r in RESULTS.values() if name in r.options)
            raise ValueError(f"{name} is for {users}: ask for those, or leave {name} out.")
        return [list(run) for _, run in groupby(found, lambda question: question.kind)]

    @property
    def shows_index(self) -> bool:
        """The top index takes the place of xi, unless that was asked for too."""
        return self.wants_index or not (self.omits_index or self.values("top_indices"))

    def values(self, keyword: str) -> list[Any]:
        given = self.given.get(keyword)
        return [] if given is None else several(given)

    def on_side(self, sign: int) -> "Asked":
        """With each probability level turned to one tail: 0.99 is 0.01 in a left one."""
        turned = {
            result.keyword: [
                round(1 - q, 15) if is_number(q) and 0 < q < 1 and sign * (q - 0.5) < 0 else q
                for q in self.values(result.keyword)
            ]
            for result in RESULTS.values()
            if "by" in result.options and self.given["by"] == "q"
        }
        return replace(self, given={**self.given, **turned})


@dataclass(frozen=True)
class Parameter:
    """One result, with an interval for each subsample by the interval `method`.

    `title` names it in frames, and `heading`, with its level cut short, in print. Only the index
    has `errors` and `pvalues`.
    """

    name: str
    level: Any
    title: str
    heading: str
    is_length: bool
    method: str
    intervals: Sequence[Interval]
    errors: Sequence[float] = ()
    pvalues: Sequence[float] = ()
    question: Question | None = None

    @property
    def is_index(self) -> bool:
        return self.name not in RESULTS

    @property
    def frame_name(self) -> str:
        return "top_exponent" if getattr(self.question, "is_exponent", False) else self.name

    @property
    def is_share(self) -> bool:
        return not self.is_index and RESULTS[self.name].is_share

    @property
    def mention(self) -> str:
        """Its name within a sentence."""
        special = {"xi": "the tail index", "exponent": "the exponent", "gini": "Gini"}
        article = "the " * (self.name == "top_index")
        return special.get(self.name, article + self.heading.lower())

    def take(self, rows: Sequence[int]) -> "Parameter":
        own = {name: getattr(self, name) for name in ("intervals", "errors", "pvalues")}
        taken: dict[str, Any] = {name: [x[i] for i in rows] for name, x in own.items() if x}
        return replace(self, **taken)

    def ends(self, unit: float) -> Floats:
        """The estimate, lower end and upper end in each row, with lengths in this `unit`."""
        ends = np.array([(i.estimate, i.lower, i.upper) for i in self.intervals])
        return ends / unit if self.is_length else ends


def first_estimates(by_method: Sequence[Parameter], unit: float = 1) -> list[float]:
    """In each row, that of the first method that has one: a level can be out of one's reach."""
    estimates = np.array([parameter.ends(unit)[:, 0] for parameter in by_method])
    first = np.isnan(estimates).argmin(axis=0)
    return list(np.take_along_axis(estimates, first[None], axis=0)[0].tolist())


def ranked(
    fit: Fit, by_method: Sequence[Sequence[Parameter]], top: int | None
) -> tuple[Fit, list[list[Parameter]], str]:
    """Each term's `top` rows, largest first, by the first result beside the index or else by xi.

    The third item returned is a sentence for the table's note, if rows are left out.
    """
    key, values = "the tail index", [o.estimate.xi if o.estimate else np.nan for o in fit.outcomes]
    if same := next((x for x in zip(*by_method, strict=True) if not x[0].is_index), None):
        key, values = same[0].mention, first_estimates(same)
    if (n_missing := int(np.isnan(values).sum())) == len(values):
        raise ValueError(
            f"sort and top rank by {key}, which no subsample has: tidy() gives the reasons. Ask "
            "for another result, or leave out sort and top."
        )
    by_term: dict[str, list[int]] = {outcome.term: [] for outcome in fit.outcomes}
    for i in np.argsort(np.negative(values), kind="stable").tolist():  # NaN comes last
        by_term[fit.outcomes[i].term].append(i)
    rows, note = [i for own in by_term.values() for i in own[:top]], ""
    if cut := [len(own) for own in by_term.values() if top and len(own) > top]:
        whole = f"{cut[0]:,}" if len(cut) == 1 else "each term"
        missing = f", which is missing for {n_missing:,}" * bool(n_missing)
        note = f"Rows are the top {top:,} of {whole} by {key}{missing}."
    return fit.select(rows), [[p.take(rows) for p in found] for found in by_method], note


def parameters(fit: Fit, alpha: float, method: str | None, asked: Asked) -> list[Parameter]:
    """The index, and then whatever was asked."""
    others = beside_index(fit, alpha, method, asked, in_table=True)
    return [index_parameter(fit, alpha, method, asked), *others] if asked.shows_index else others


def index_parameter(fit: Fit, alpha: float, method: str | None, asked: Asked) -> Parameter:
    # The likelihood-ratio form exists only for levels; the index has one fixed-k interval.
    name = _serving(fit, "fixed-k" if method == "fixed-k-lr" else method, "index", asked)
    fitted = [outcome.estimate for outcome in fit.as_seen_by(name).outcomes]
    errors, null = [e.se if e else np.nan for e in fitted], asked.null
    if asked.index == "xi":
        title, found = f"Tail index {XI}", inference.index_intervals(fit, alpha, name)
    else:
        title, found = "Pareto exponent", inference.exponent_intervals(fit, alpha, name)
        errors = [e.se / e.xi**2 if e and e.xi > 0 else np.nan for e in fitted]
        null = None if null is None else 1 / null
    pvalues = () if null is None else inference.pvalues(fit, null, name)
    return Parameter(asked.index, np.nan, title, title, False, name, found, errors, pvalues)


def beside_index(
    fit: Fit, alpha: float, method: str | None, asked: Asked, *, in_table: bool
) -> list[Parameter]:
    found = []
    for run in asked.questions():
        name = _serving(fit, method, run[0].kind, asked)
        rows = inference.answers(fit, run, alpha, name, in_table=in_table)
        beyond = fit.data.axis.beyond
        titles = [RESULTS[one.name].title(one, beyond) for one in run]
        headings = [RESULTS[one.name].label(one, Wording(beyond, is_short=True)) for one in run]
        headings = headings if len(set(headings)) == len(run) else titles
        found += [
            Parameter(
                one.name, one.level, title, heading, one.is_length, name, column, question=one
            )
            for one, title, heading, column in zip(
                run, titles, headings, zip(*rows, strict=True), strict=True
            )
        ]
    return found


def _serving(fit: Fit, method: str | None, kind: str, asked: Asked) -> str:
    """A method that serves only some of the results leaves the rest to the fit's default."""
    interval = METHODS[fit.method].intervals.get(method) if isinstance(method, str) else None

    def serves(kind: str) -> bool:
        is_hidden = method == "empirical" and kind == "derived" and fit.data.is_censored
        return bool(interval and interval.offers(kind)) and not is_hidden

    if not serves(kind):
        kinds = ["index", *(run[0].kind for run in asked.questions())]
        method = None if any(map(serves, kinds)) else method
    return fit.interval_method(method, kind)
