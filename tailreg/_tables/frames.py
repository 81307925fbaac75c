"""Results as pandas objects."""

from collections.abc import Hashable, Sequence
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from tailreg._analysis.fit import Fit
from tailreg._analysis.path import Path
from tailreg._core.description import WHOLE_SAMPLE
from tailreg._core.estimate import Estimate
from tailreg._core.math import code_type
from tailreg._estimators.gpd import shrinkage
from tailreg._intervals.interval import Interval, joined
from tailreg._posterior.splice import SplicedEstimate
from tailreg._tables.events import event_columns
from tailreg._tables.parameters import Asked, Parameter


def subsample_index(labels: Sequence[Hashable]) -> pd.Index:
    if len(labels) == 1 and labels[0] == WHOLE_SAMPLE:
        return _text_index((WHOLE_SAMPLE,), "subsample").view()
    return pd.Index(labels, name="subsample", tupleize_cols=False)


@cache
def _text_index(labels: tuple[str, ...], name: str | None = None) -> pd.Index:
    """Building a text index takes pandas half as long as a small fit takes."""
    return pd.Index(labels, name=name)


def estimates(fit: Fit, name: str) -> list[float]:
    """One attribute of each subsample's estimate, NaN where there is none."""
    if fit.copies and name in ("k", "threshold", "share"):
        means = np.mean([estimates(copy, name) for copy in fit.copies], axis=0).tolist()
        return [round(mean) if name == "k" and mean > 0 else mean for mean in means]
    if name == "threshold":
        restore = fit.data.axis.restore
        return [restore(o.estimate.peaks.threshold) if o.estimate else np.nan for o in fit.outcomes]
    if name == "share":
        return [o.estimate.peaks.share if o.estimate else np.nan for o in fit.outcomes]
    return [getattr(o.estimate, name) if o.estimate else np.nan for o in fit.outcomes]


def prior_frame(fit: Fit, index: pd.Index) -> pd.DataFrame:
    """With implicates, the means over those in which the subsample has a prior."""

    def of(estimate: Estimate | None) -> tuple[float, float, float]:
        if isinstance(estimate, SplicedEstimate):
            assumed = estimate.assumptions
            return assumed.prior.centre, assumed.prior.spread, assumed.power
        if estimate and fit.settings.shrinks(estimate.peaks):
            return shrinkage.CENTRE, shrinkage.SCALE, 1.0
        return np.nan, np.nan, 1.0 if estimate else np.nan

    rows = np.ma.masked_invalid([[of(o.estimate) for o in copy.outcomes] for copy in fit.each])
    return pd.DataFrame(rows.mean(axis=0).filled(np.nan), index, ["centre", "scale", "power"])


def subsample_frame(fit: Fit, index: pd.Index) -> pd.DataFrame:
    """Nullable types keep years whole and flags boolean beside the rows that lack them."""
    columns: dict[str, Any] = {"term": [outcome.term for outcome in fit.outcomes]}
    for name in dict.fromkeys(name for outcome in fit.outcomes for name in outcome.levels):
        levels = pd.Series([outcome.levels.get(name) for outcome in fit.outcomes], dtype=object)
        columns[name + "_" * (name == "term")] = pd.array(levels.to_numpy())
    return pd.DataFrame(columns, index)


def interval_frame(intervals: Sequence[Interval], index: pd.Index) -> pd.DataFrame:
    numbers = np.array([(i.estimate, i.lower, i.upper) for i in intervals], dtype=float).T
    texts = _text_column([i.method for i in intervals]), _text_column([i.note for i in intervals])
    frame = pd.DataFrame(dict(enumerate((*numbers, *texts))), index=index, copy=False)
    frame.columns = _text_index(("estimate", "lower", "upper", "method", "note")).view()
    return frame


def _text_column(texts: list[Any]) -> Any:
    """A copy from the cache if it is one short text, such as a method's name or an empty note."""
    is_common = len(texts) == 1 and len(texts[0]) < 20
    return _text_index((texts[0],)).values.copy() if is_common else texts


def with_levels(index: pd.Index, names: Sequence[str], levels: Sequence[Any]) -> pd.Index:
    """An index with a row for each subsample and level. With two names, each level is a pair."""
    if not names:
        return index
    rows, own = np.divmod(np.arange(len(index) * len(levels)), len(levels))
    values, codes = [np.array(levels)], [own]
    if len(names) > 1:
        pairs = pd.MultiIndex.from_tuples(levels)
        values, codes = pairs.levels, [code[own] for code in pairs.codes]
    return pd.MultiIndex(
        [index, *values], [rows, *codes], names=[index.name, *names], verify_integrity=False
    )


def path_frame(paths: Sequence[Path], labels: Sequence[Hashable], sign: int) -> pd.DataFrame:
    def stacked(arrays: list[Any]) -> Any:
        return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)

    def positions(k: Any) -> Any:
        return np.arange(k.start - 1, k.stop - 1, dtype=np.int32) if isinstance(k, range) else k - 1

    small = code_type(len(labels))
    codes = [
        stacked([np.full(len(path.k), number, small) for number, path in enumerate(paths)]),
        stacked([positions(path.k) for path in paths]),
    ]
    all_k = pd.RangeIndex(1, max(int(path.k[-1]) for path in paths if len(path.k)) + 1)
    levels = [subsample_index(labels), all_k]
    index = pd.MultiIndex(levels, codes, names=["subsample", "k"], verify_integrity=False)
    columns = {
        name: stacked([getattr(path, name) for path in paths])
        for name in ("threshold", "estimate", "std_error")
    }
    if sign < 0:
        columns["threshold"] = -columns["threshold"]
    return pd.DataFrame(columns, index=index, copy=False)


def tidy_frame(fit: Fit, found: Sequence[Parameter], asked: Asked) -> pd.DataFrame:
    """One row for each subsample and parameter."""
    k, threshold = estimates(fit, "k"), estimates(fit, "threshold")
    of_events = event_columns(fit, asked.given) if fit.data.has_years else {}
    rows = [
        {
            "term": outcome.term,
            "nobs": outcome.nobs,
            "n_censored": outcome.n_censored,
            "k": k[i],
            "threshold": threshold[i],
            **{name: values[i] for name, values in of_events.items()},
            "parameter": parameter.frame_name,
            "level": parameter.level,
            "estimate": parameter.intervals[i].estimate,
            "std_error": parameter.errors[i] if parameter.errors else np.nan,
            "lower": parameter.intervals[i].lower,
            "upper": parameter.intervals[i].upper,
            "pvalue": parameter.pvalues[i] if parameter.pvalues else np.nan,
            "method": parameter.intervals[i].method,
            "note": joined(outcome.note, parameter.intervals[i].note),
        }
        for i, outcome in enumerate(fit.outcomes)
        for parameter in found
    ]
    frame = pd.DataFrame(rows, subsample_index([o.label for o in fit.outcomes for _ in found]))
    return frame if found[0].pvalues else frame.drop(columns="pvalue")
