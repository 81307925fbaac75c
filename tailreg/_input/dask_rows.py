"""A Dask frame as a source of rows: each partition is read like a pandas frame and reduced.

One pass finds the subsamples and their counts, and each fit makes another for the top values.
"""

import copy
from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any, TypeVar

import dask
import numpy as np
import pandas as pd
from dask.dataframe.utils import has_known_categories

from tailreg._core.axis import Axis
from tailreg._core.description import WHOLE_SAMPLE, Dropped
from tailreg._core.top import Counts, Top
from tailreg._input import strata
from tailreg._input.bins import binned
from tailreg._input.blanks import warn_of_blanks
from tailreg._input.columns import Factor, sorted_levels
from tailreg._input.dtypes import with_plain_nan
from tailreg._input.options import REPLICATE
from tailreg._input.reader import read_frame
from tailreg._input.request import Request
from tailreg._input.row_wise import require_plain_dates, require_row_wise
from tailreg._input.rows import Reach, Rows
from tailreg._input.survey import Survey

T = TypeVar("T")
# A subsample: the position of its term, and its level of each factor.
Key = tuple[int, tuple[Any, ...]]
Reader = Callable[[pd.DataFrame], Rows]

_MERGED_AT_ONCE = 8  # partial results, which must fit in memory together
_ROW_BITS = 40  # a row's number in its partition takes these, and the partition's the rest
_NEEDS_ALL_ROWS = {
    "cluster": "clusters may span partitions",
    "survey_strata": "strata may span partitions",
    "implicate": "each imputed copy must be read separately",
    "truncate_at": "the probability of exceeding the threshold depends on every row",
    "time": "events and gaps may span partitions",
    "bracket_end": "the threshold depends on every bracket",
}


@dataclass(frozen=True)
class _Census:
    """What the first pass finds in some partitions. `rows` is empty, and shows the structure."""

    rows: Rows
    counts: dict[Key, Counts]
    highest: float


class DaskRows:
    def __init__(self, request: Request, frame: Any) -> None:
        request, self._partitions = _prepare(request, frame)
        if request.options.censors_at_extreme:
            uncensored = replace(request, options=replace(request.options, censor_at=None))
            highest = self._take_census(partial(_read, uncensored)).highest
            cap = request.options.sign * highest if np.isfinite(highest) else None
            request = replace(request, options=replace(request.options, censor_at=cap))
        self._request = request
        self._read: Reader = partial(_read, request)
        census = self._take_census(self._read)
        self.name: str = census.rows.name
        self.axis: Axis = census.rows.axis
        self.cap: float = census.rows.cap
        self.dropped: Dropped = census.rows.dropped
        self.codes: Counter[float] = census.rows.codes
        self.n_rounded_short: int = census.rows.n_rounded_short
        warn_of_blanks(census.rows.blanks)
        self._counts = census.counts
        self._keys: list[Key] = []
        self.labels: list[Hashable] = []
        self.terms: list[str] = []
        self.levels: list[dict[str, Any]] = []
        for number, partition in enumerate(census.rows.partitions):
            self._add_term(number, partition)

    def _add_term(self, number: int, partition: strata.Partition) -> None:
        cells, labels = list(partition.cells), partition.labels
        if partition.factors:
            term = self._request.terms[number]
            for expression, factor in zip(term, partition.factors, strict=True):
                strata.check_is_discrete(expression, factor)
            ranks = [{level: i for i, level in enumerate(f.levels)} for f in partition.factors]
            cells = [cell for term_number, cell in self._counts if term_number == number]
            cells.sort(
                key=lambda cell: [rank[level] for rank, level in zip(ranks, cell, strict=True)]
            )
            labels = [strata.label([expression.label for expression in term], c) for c in cells]
        self._keys += [(number, cell) for cell in cells]
        self.labels += labels
        self.terms += [partition.term] * len(cells)
        self.levels += map(partition.levels, cells)

    def counts(self) -> list[Counts]:
        return [self._counts[key] for key in self._keys]

    def zeros(self) -> list[float]:
        found = self._reduce(partial(_zeros, self._read), lambda *parts: sum(parts, Counter()))
        return [found[key] for key in self._keys]

    def tops(self, reaches: Sequence[Reach]) -> Iterator[Top]:
        by_key = dict(zip(self._keys, reaches, strict=True))
        merge = partial(_merge, lambda key, top: top[top.values >= by_key[key].lowest(top.values)])
        found = self._reduce(partial(_tops, self._read, by_key), merge)
        return (found[key].ordered() for key in self._keys)

    def pooled(self) -> "DaskRows":
        whole, read = copy.copy(self), self._read
        whole._read = lambda partition: read(partition).pooled()
        whole._counts = self._take_census(whole._read).counts
        whole._keys, whole.labels, whole.terms = [(0, ())], [WHOLE_SAMPLE], [WHOLE_SAMPLE]
        whole.levels = [{}]
        return whole

    def bodies(
        self, centres: Sequence[float | None], cuts: Sequence[float]
    ) -> Iterator[Top | None]:
        by_key = {key: c for key, c in zip(self._keys, centres, strict=True) if c is not None}
        merge = partial(_merge, lambda key, top: binned(top, 0.0, ()))
        found = self._reduce(partial(_bins, self._read, by_key, cuts), merge)
        return (found[key].ordered() if key in by_key else None for key in self._keys)

    def _take_census(self, read: Reader) -> _Census:
        return self._reduce(partial(_census, read), _merge_censuses)

    def _reduce(self, read: Callable[[Any, int], T], merge: Callable[..., T]) -> T:
        """A tree of merges, so that only a few partial results are held at a time."""
        # Dask searches a partial's arguments for collections, but not a closure's.
        reader, merger = dask.delayed(lambda *a: read(*a)), dask.delayed(lambda *a: merge(*a))
        level = [reader(partition, number) for number, partition in enumerate(self._partitions)]
        while len(level) > 1:
            starts = range(0, len(level), _MERGED_AT_ONCE)
            level = [merger(*level[start : start + _MERGED_AT_ONCE]) for start in starts]
        result: T = level[0].compute()
        return result


def _prepare(request: Request, frame: Any) -> tuple[Request, list[Any]]:
    """Refuse what needs all rows at once, and keep only the columns in use."""
    if not hasattr(frame, "columns"):
        raise ValueError(f"data is a Dask {type(frame).__name__}: give a Dask DataFrame.")
    for feature in sorted(request.options.features & _NEEDS_ALL_ROWS.keys()):
        raise ValueError(
            f"{feature} is not supported on a Dask frame, since {_NEEDS_ALL_ROWS[feature]}: "
            "pass a pandas frame."
        )

    def by_name(given: Any, role: str) -> str | None:
        nonlocal frame
        if given is None or isinstance(given, str):
            return given
        if not dask.is_dask_collection(given):
            raise ValueError(
                f"{role} is an array in memory, which cannot be matched to a Dask frame's "
                "partitions: give a column's name, a query string or a Dask Series."
            )
        name = f"tailreg_column_{len(frame.columns)}"
        frame = frame.assign(**{name: given})
        return name

    columns: dict[str, Any] = {
        role: by_name(c, role) for role, c in request.options.columns.items()
    }
    fields = {role: name for role, name in columns.items() if not role.startswith(REPLICATE)}
    if replicates := [name for role, name in columns.items() if role not in fields]:
        fields["replicate_weights"] = replicates
    request = replace(
        request,
        subset=by_name(request.subset, "subset"),
        subsamples=request.subsamples
        and {
            label: by_name(c, f"subsamples[{label!r}]") for label, c in request.subsamples.items()
        },
        options=replace(request.options, **fields),
        is_a_part=True,
    )
    code = [e.code for e in request.expressions] + [c for c in request.conditions if c is not None]
    by_row = {*frame.columns, *frame._meta.index.names, "index", "ilevel_0"}
    for piece in code:
        require_row_wise(piece, by_row, request.outside)
    quoted = (name for expression in request.expressions for name in expression.names)
    text = "\n".join([*code, *columns.values(), *quoted])
    used = [name for name in frame.columns if str(name) in text]
    # Errors in names show on the empty frame, before any data are read. Categories from a file
    # are not in it yet, so then the first partition shows them.
    empty = frame._meta
    if all(has_known_categories(c) for _, c in empty[used].select_dtypes("category").items()):
        read_frame(request, empty)
    return request, frame[used].to_delayed()


def _read(request: Request, partition: pd.DataFrame) -> Rows:
    """Dask recasts text so that `g != 'a'` would leave out the missing rows that pandas keeps."""
    partition = partition.copy(deep=False)
    for name, dtype in partition.dtypes.items():
        if isinstance(dtype, pd.StringDtype) and any(
            str(name) in str(c) for c in request.conditions
        ):
            partition[name] = with_plain_nan(partition[name]).array
    for code in (*(e.code for e in request.expressions), *request.conditions):
        if "to_datetime" in str(code):
            require_plain_dates(code, partition)
    return read_frame(request, partition)


def _keys(rows: Rows) -> list[Key]:
    return [(number, cell) for number, part in enumerate(rows.partitions) for cell in part.cells]


def _census(read: Reader, partition: Any, number: int) -> _Census:
    rows = read(partition)
    counts = dict(zip(_keys(rows), rows.counts(), strict=True))
    terms = [replace(term, codes=None) for term in rows.partitions]
    outline = replace(rows, values=np.empty(0), censored=None, survey=Survey(), partitions=terms)
    return _Census(outline, counts, float(rows.values.max(initial=-np.inf)))


def _merge_censuses(*censuses: _Census) -> _Census:
    counts: dict[Key, Counts] = {}
    for census in censuses:
        for key, count in census.counts.items():
            counts[key] = counts[key] + count if key in counts else count
    terms = [
        replace(
            same[0],
            factors=[_merge_levels(f) for f in zip(*(t.factors for t in same), strict=True)],
        )
        for same in zip(*(census.rows.partitions for census in censuses), strict=True)
    ]
    dropped = reduce(Dropped.__add__, (census.rows.dropped for census in censuses))
    codes = reduce(Counter.__add__, (census.rows.codes for census in censuses))
    blanks = reduce(Counter.__add__, (census.rows.blanks for census in censuses))
    outline = replace(
        censuses[0].rows,
        dropped=dropped,
        codes=codes,
        blanks=blanks,
        partitions=terms,
        n_rounded_short=sum(census.rows.n_rounded_short for census in censuses),
    )
    return _Census(outline, counts, max(census.highest for census in censuses))


def _merge_levels(factors: Sequence[Factor]) -> Factor:
    levels = list(dict.fromkeys(level for factor in factors for level in factor.levels))
    has_own_order = any(factor.has_own_order for factor in factors)
    return Factor(
        factors[0].codes, levels if has_own_order else sorted_levels(levels), has_own_order
    )


def _zeros(read: Reader, partition: Any, number: int) -> Counter[Key]:
    rows = read(partition)
    return Counter(dict(zip(_keys(rows), rows.zeros(), strict=True)))


def _tops(
    read: Reader, reaches: Mapping[Key, Reach], partition: Any, number: int
) -> dict[Key, Top]:
    rows = read(partition)
    keys = _keys(rows)
    tops = rows.unordered_tops([reaches[key] for key in keys])
    return {
        key: replace(top, sampling_units=np.add(top.sampling_units, number << _ROW_BITS))  # type: ignore[arg-type]
        for key, top in zip(keys, tops, strict=True)
    }


def _merge(reduced: Callable[[Key, Top], Top], *found: dict[Key, Top]) -> dict[Key, Top]:
    keys = {key for tops in found for key in tops}
    return {key: reduced(key, Top.joined([t[key] for t in found if key in t])) for key in keys}


def _bins(
    read: Reader, centres: Mapping[Key, float], cuts: Sequence[float], partition: Any, number: int
) -> dict[Key, Top]:
    rows = read(partition)
    keys = _keys(rows)
    tops = rows.unordered_tops([Reach(len(rows.values))] * len(keys))
    pairs = zip(keys, tops, strict=True)
    return {key: binned(top, centres[key], cuts) for key, top in pairs if key in centres}
