"""The counts behind an effect: the events, and the rows, at the two levels that it compares."""

import numpy as np

from tailreg._analysis.regression.point_logit import all_rows, events_beyond
from tailreg._core.axis import Axis
from tailreg._core.math import Bools
from tailreg._input.covariates.changes import Change, Setting
from tailreg._input.covariates.inputs import Copy, Inputs

COUNTS = ["events", "n", "reference_events", "reference_n"]


def counts(inputs: Inputs, change: Change, point: float, axis: Axis) -> list[float]:
    """Unweighted, and averaged over implicates. A numeric covariate has those of all rows."""
    found = []
    for copy in inputs.copies:
        top = all_rows(copy)
        passed = events_beyond(top, point, axis)
        if change.is_step:
            found.append([top.count(passed), top.size, np.nan, np.nan])
            continue
        levels = (_rows_at(setting, copy) for setting in (change.after, change.before))
        found.append([top.count(own) for rows in levels for own in (rows & passed, rows)])
    return list(np.mean(found, axis=0).round())


def _rows_at(setting: Setting, copy: Copy) -> Bools:
    """The rows that the setting leaves as they are."""
    is_same = np.ones(len(copy.rows.values), bool)
    for expression, new in setting(copy).items():
        old = copy.covariates[expression]
        if old.factor is None or new.factor is None:
            is_same &= np.isclose(np.asarray(old.numbers), np.asarray(new.numbers), 1e-9, 0).all(1)
        else:
            known = {level: code for code, level in enumerate(old.factor.levels)}
            codes = np.array([known.get(level, -1) for level in new.factor.levels])
            is_same &= codes[new.factor.codes] == old.factor.codes
    return is_same
