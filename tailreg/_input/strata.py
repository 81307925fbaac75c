"""Each term of a formula as one partition of the rows, with a label for each cell."""

from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tailreg._core.checks import is_number
from tailreg._core.description import WHOLE_SAMPLE
from tailreg._core.math import Bools, Floats, Ints, code_type
from tailreg._input.columns import Factor, to_factor
from tailreg._input.expression import Expression

_MOST_NUMERIC_LEVELS = 50
_MOST_CELLS = 200_000
_POSITION_BITS = 40


@dataclass(frozen=True)
class Partition:
    """The cells of one term.

    `codes` gives each row's cell, -1 for none; it is None if all rows form one cell. `cells` holds
    each cell's levels, and `factors` all levels of each factor, without their codes.
    """

    term: str
    labels: list[Hashable]
    codes: Ints | None = None
    cells: Sequence[tuple[Any, ...]] = ((),)
    factors: Sequence[Factor] = ()
    variables: Sequence[str] = ()

    def levels(self, cell: tuple[Any, ...]) -> dict[str, Any]:
        """A cell's level of each of the formula's `variables`, of which groups have none."""
        return dict(zip(self.variables, map(plain_level, cell), strict=False))

    def members(self) -> Iterator[Ints | None]:
        """The positions of each cell's rows, or None for all rows."""
        if self.codes is None:
            yield None
        elif len(self.labels) == 1:
            yield np.flatnonzero(self.codes == 0)
        else:
            order = _stable_order(self.codes)
            cells = np.arange(len(self.labels) + 1, dtype=self.codes.dtype)
            starts = self.codes.searchsorted(cells, sorter=order)
            for cell in range(len(self.labels)):
                yield order[starts[cell] : starts[cell + 1]]

    def sizes(self, n_rows: int) -> list[int]:
        if self.codes is None:
            return [n_rows]
        sizes: list[int] = np.bincount(self.codes + 1, minlength=len(self.labels) + 1)[1:].tolist()
        return sizes

    def totals(self, columns: Floats) -> Floats:
        """A row for each cell, with its sum of each of the `columns`, which are given as rows."""
        if self.codes is None:
            return np.asarray(columns @ np.ones(columns.shape[1]))[None]
        codes, size = self.codes.astype(np.intp) + 1, len(self.labels) + 1
        return np.array([np.bincount(codes, column, size)[1:] for column in columns], float).T


def whole_sample() -> Partition:
    return Partition(WHOLE_SAMPLE, [WHOLE_SAMPLE])


def named_subsample(label: Hashable, mask: Bools) -> Partition:
    return Partition("subsamples", [label], mask.astype(np.int8) - np.int8(1))


def crossed(names: Sequence[str] | None, factors: Sequence[Factor]) -> Partition:
    """The cells that occur. Without `names` there is one factor, labelled by its values."""
    codes, cells = factors[0].codes, [(level,) for level in factors[0].levels]
    for factor in factors[1:]:
        width = len(factor.levels)
        pairs = to_factor(pd.Series(codes.astype(np.int64) * width + factor.codes, copy=False))
        codes = pairs.codes
        cells = [(*cells[pair // width], factor.levels[pair % width]) for pair in pairs.levels]
    occurs = np.zeros(len(cells), dtype=bool)
    occurs[codes] = True
    _check_count(names, int(occurs.sum()))
    cells = [cell for cell, found in zip(cells, occurs, strict=True) if found]
    if not occurs.all():
        codes = (np.cumsum(occurs) - 1)[codes]
    codes = codes.astype(code_type(len(cells)))  # a copy, which the user's categorical is not
    levels = [Factor(np.empty(0, np.int8), f.levels, f.has_own_order) for f in factors]
    if names is None:
        return Partition("groups", [plain_level(cell[0]) for cell in cells], codes, cells, levels)
    labels: list[Hashable] = [label(names, cell) for cell in cells]
    return Partition(":".join(names), labels, codes, cells, levels, names)


def label(names: Sequence[str], cell: tuple[Any, ...]) -> str:
    return ", ".join(
        f"{name}={plain_level(level)}" for name, level in zip(names, cell, strict=True)
    )


def plain_level(level: Any) -> Any:
    """1990 for 1990.0: one missing value turns a column of years into floats."""
    return int(level) if isinstance(level, float) and level.is_integer() else level


def _check_count(names: Sequence[str] | None, count: int) -> None:
    if count > _MOST_CELLS:
        raise ValueError(
            f"{':'.join(names or ['groups'])} gives {count:,} subsamples, and the limit is "
            f"{_MOST_CELLS:,}. If it identifies people or households, give it as cluster instead."
        )


def check_is_discrete(expression: Expression, factor: Factor) -> None:
    """Refuse a continuous variable, which would give a subsample for nearly every row."""
    if expression.is_marked_categorical or factor.has_own_order:
        return
    if not all(is_number(level) for level in factor.levels):
        return
    fraction = next((level for level in factor.levels if level % 1), None)
    if fraction is None and len(factor.levels) <= _MOST_NUMERIC_LEVELS:
        return
    found = f"{len(factor.levels)} values" if fraction is None else f"values such as {fraction}"
    code = expression.code
    raise ValueError(
        f"The right side of the formula defines subsamples, but {code!r} is numeric, with "
        f"{found}. Bin it with pd.cut({code}, [...]), write C({code}) for one subsample per "
        "value, or use TailRegression to treat it as a covariate."
    )


def check_labels_differ(labels: Sequence[Hashable]) -> None:
    repeated = [text for text, count in Counter(map(str, labels)).items() if count > 1]
    if repeated:
        raise ValueError(
            f"Two subsamples would share the label {repeated[0]!r}: "
            "remove the repeated term, or give the column's levels distinct names."
        )


def _stable_order(codes: Ints) -> Ints:
    """Past 16 bits numpy's stable sort is slow, so the position joins the code in one key."""
    if codes.itemsize <= 2:
        return np.argsort(codes, kind="stable")
    keys = codes.astype(np.int64) << _POSITION_BITS
    keys += np.arange(len(keys))
    keys.sort()
    keys &= (1 << _POSITION_BITS) - 1
    return keys
