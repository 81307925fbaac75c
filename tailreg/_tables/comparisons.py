"""Comparisons and trends of the results that were asked for, as frames and as table columns."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import asdict, replace
from typing import Any, NamedTuple

import pandas as pd

from tailreg._analysis.comparison.contrasts import Contrast, contrasts
from tailreg._analysis.comparison.differences import differences
from tailreg._analysis.comparison.errors import Errors
from tailreg._analysis.comparison.sets import Compared, compared_sets
from tailreg._analysis.comparison.trends import Series, Trend, series_over, trend_of
from tailreg._analysis.failures import one_warning, report_notes, wording
from tailreg._analysis.fit import Fit
from tailreg._analysis.sensitivity import unpooled
from tailreg._core.checks import check_alpha
from tailreg._core.errors import FitWarning
from tailreg._intervals.interval import joined
from tailreg._tables.parameters import Asked, Parameter, beside_index, index_parameter
from tailreg._tables.row_notes import with_ranges

_UNPOOLED = "the subsamples were fitted without pooling, which would flatten the trend"


class Trends(NamedTuple):
    """One result's line in each series."""

    parameter: Parameter
    lines: list[Trend]


def compared(
    fit: Fit, parameter: Parameter, sets: Sequence[Compared], alpha: float, *, ratio: bool = False
) -> Sequence[Contrast]:
    """For xi, the comparison rests on fits of its own."""
    if parameter.is_index:
        return differences(fit, lambda _: sets, alpha)
    groups = [[one.base, *one.members] for one in sets]
    errors = Errors.of(
        fit, parameter.question, parameter.intervals, groups, alpha, parameter.method
    )
    return contrasts(fit, errors, sets, ratio=ratio)


def comparison_frame(fit: Fit, reference: int | None, arguments: dict[str, Any]) -> pd.DataFrame:
    """From the arguments of `compare`."""
    alpha, asked = check_alpha(arguments["alpha"]), Asked.of(arguments)
    ratio, within, method = (arguments[name] for name in ("ratio", "within", "method"))
    if ratio not in (True, False):
        raise ValueError(f"ratio={ratio!r}: give True or False.")
    if not asked.questions():
        if ratio or method is not None:
            raise ValueError(
                f"{'ratio' if ratio else 'method'} is not for xi, which is compared by differences "
                "in fits of its own: ask for a result such as top_indices=0.05, or leave it out."
            )
        found = differences(fit, lambda own: compared_sets(own, reference, within), alpha)
        return pd.DataFrame(list(map(vars, found))).set_index("subsample")
    sets, rows = compared_sets(fit, reference, within), []
    with one_warning():
        for parameter in beside_index(fit, alpha, method, asked, in_table=False):
            what = {"parameter": parameter.frame_name, "level": parameter.level}
            for row in map(vars, compared(fit, parameter, sets, alpha, ratio=ratio)):
                rows.append({key: row[key] for key in list(row)[:3]} | what | row)
    order = {outcome.label: i for i, outcome in enumerate(fit.outcomes)}
    rows.sort(key=lambda row: order[row["subsample"]])
    return pd.DataFrame(rows).set_index("subsample")


def trends(fit: Fit, arguments: dict[str, Any]) -> tuple[list[Series], list[Trends]]:
    """From the arguments of `trend`. With no other result, they are those of xi."""
    alpha, asked, method = check_alpha(arguments["alpha"]), Asked.of(arguments), arguments["method"]
    series, found = series_over(fit, arguments["over"]), []
    fit, said = (unpooled(fit), _UNPOOLED) if fit.settings.pool else (fit, "")
    with one_warning():
        parameters = beside_index(fit, alpha, method, asked, in_table=False)
        for one in parameters or [index_parameter(fit, alpha, method, asked)]:
            sets = [own.members for own in series]
            errors = Errors.of(fit, one.question, one.intervals, sets, alpha, one.method)
            lines = [trend_of(own, errors) for own in series]
            pairs = list(zip(series, lines, strict=True))
            report_notes([(own.label, x.note, FitWarning) for own, x in pairs if x.note])
            found.append(Trends(one, [_with_notes(x, own, one, said) for own, x in pairs]))
    return series, found


def _with_notes(line: Trend, series: Series, parameter: Parameter, said: str) -> Trend:
    """With the notes of its subsamples, of which similar ones are merged."""
    alike: dict[str, list[str]] = {}
    for i in series.members:
        for note in filter(None, parameter.intervals[i].note.split("; ")):
            alike.setdefault(wording(note), []).append(note)
    return replace(line, note=joined(line.note, said, *map(with_ranges, alike.values())))


def trend_frame(series: Sequence[Series], found: Sequence[Trends]) -> pd.DataFrame:
    def rows() -> Iterator[dict[str, Any]]:
        for i, own in enumerate(series):
            for parameter, lines in found:
                what: dict[str, Hashable] = {"subsample": own.label, "term": own.term}
                what |= {"parameter": parameter.frame_name, "level": parameter.level}
                yield what | {
                    k: v for k, v in asdict(lines[i]).items() if k not in ("pivot", "height")
                }

    return pd.DataFrame(rows()).set_index("subsample")
