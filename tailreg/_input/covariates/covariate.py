"""One evaluated factor of a regression, and whether a new frame would give it the same meaning."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tailreg._core.math import Floats, Ints
from tailreg._input.columns import Factor, as_series, to_factor, to_floats
from tailreg._input.dtypes import computable, is_missing
from tailreg._input.evaluation import Evaluated, Scope
from tailreg._input.expression import Expression
from tailreg._input.strata import plain_level

_MOST_ROWS_TRIED = 500


@dataclass(frozen=True)
class Covariate:
    """A matrix of `numbers`, or else a `factor` with its contrast. No row is missing."""

    numbers: Floats | None = None
    factor: Factor | None = None
    contrast: Any = None

    @staticmethod
    def of(found: Evaluated, expression: Expression, as_factor: bool = False) -> "Covariate":
        """A copy of the values. `as_factor` reads numbers as the categories that they were."""
        name, values = repr(expression.code), found.values
        if values.ndim == 2 and not found.is_marked:
            return Covariate(np.column_stack([to_floats(c, name) for _, c in values.items()]))
        series = computable(as_series(values, name))
        if series.dtype.kind in "iufcmM" and not (found.is_marked or as_factor):
            return Covariate(np.array(to_floats(series, name))[:, None])
        factor = to_factor(series, found.levels, name)
        return Covariate(None, replace(factor, codes=factor.codes.copy()), found.contrast)

    def __getitem__(self, rows: Ints) -> "Covariate":
        if self.factor is not None:
            return replace(self, factor=replace(self.factor, codes=self.factor.codes[rows]))
        assert self.numbers is not None
        return Covariate(self.numbers[rows])

    def levels_in_use(self) -> list[Any]:
        assert self.factor is not None
        return [plain_level(self.factor.levels[code]) for code in np.unique(self.factor.codes)]

    def depends_on_other_rows(self, expression: Expression, found: Evaluated, scope: Scope) -> bool:
        """Whether some telling rows come out differently on their own, as under x - x.mean()."""
        columns = scope.columns(expression)
        if expression.has_lags or expression.code in columns or expression.is_arithmetic:
            return expression.has_lags
        kept = np.arange(len(scope.frame)) if found.among is None else np.flatnonzero(found.among)
        if self.factor is None:
            first = np.asarray(self.numbers)[:, 0]
            telling = [first.argmin(), first.argmax()]
        else:
            telling = list(np.unique(self.factor.codes, return_index=True)[1][:5])
        gaps = (is_missing(column)[kept] for column in columns.values())
        telling += [gap.argmax() for gap in gaps if gap.any()]
        scattered = np.arange(0, len(kept), max(2, len(kept) // _MOST_ROWS_TRIED))
        for rows in (*np.array(telling)[:, None], scattered):
            try:
                part = scope.of_rows(kept[rows], expression)
                again = part.evaluate(expression, None, None, found.transforms)
                if is_missing(again.values).any():
                    return True
                if not self[rows]._matches(Covariate.of(again, expression, bool(self.factor))):
                    return True
            except ValueError:
                return True
        return False

    def _matches(self, other: "Covariate") -> bool:
        if self.factor and other.factor:
            ours, theirs = ([f.levels[c] for c in f.codes] for f in (self.factor, other.factor))
            return ours == theirs
        if self.numbers is None or other.numbers is None:
            return False
        if self.numbers.shape != other.numbers.shape:
            return False
        rounding = 1e-12 * np.abs(self.numbers).max()
        return bool(np.allclose(other.numbers, self.numbers, rtol=1e-9, atol=rounding))
