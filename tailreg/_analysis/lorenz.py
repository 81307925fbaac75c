"""The Lorenz curve: the share of the total that the lowest p hold."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from tailreg._analysis.bodies import bodies
from tailreg._analysis.mean_questions import ShareOfWhole
from tailreg._analysis.questions import Question, Subject, check_probabilities
from tailreg._analysis.solver import Solver
from tailreg._core.batch import attempt
from tailreg._core.checks import is_number, several
from tailreg._core.description import Description
from tailreg._core.errors import SubsampleError
from tailreg._intervals.interval import Answers, Interval
from tailreg._intervals.targets.lorenz import TopShares


@dataclass(frozen=True)
class LorenzOrdinate(ShareOfWhole):
    """The ordinate at `level`, computed as 1 minus the share of the top 1 - `level`."""

    @staticmethod
    def each(given: Any) -> list[ShareOfWhole]:
        levels = several(given)
        check_probabilities("p", [p for p in levels if not (is_number(p) and p in (0, 1))])
        return [LorenzOrdinate("lorenz", p) for p in dict.fromkeys(map(float, levels))]

    def for_user(self, interval: Interval, data: Description, label: Hashable) -> Interval:
        if self.level in (0, 1):
            return Interval(self.level, self.level, self.level)
        ends = 1 - interval.estimate, 1 - interval.upper, 1 - interval.lower
        note = interval.note.replace("interval extends to 1", "interval extends to 0")
        return Interval(*ends, note, interval.warning, interval.method, interval.uses_prior)

    @property
    def top(self) -> float:
        """At the two ends of the curve the answer is known, so any share will do."""
        return 0.5 if self.level in (0, 1) else 1 - self.level


def curves_of_rows(
    subjects: Mapping[Hashable, Subject], questions: Sequence[Question], solver: Solver
) -> dict[Hashable, list[Any]]:
    """For each subsample, the top share behind each Lorenz ordinate, and None for the rest."""
    tops = {i: one.top for i, one in enumerate(questions) if isinstance(one, LorenzOrdinate)}
    if not tops:
        return {}
    q, positions = np.unique(list(tops.values()), return_inverse=True)
    curves = {
        label: attempt(TopShares, subjects[label].estimate, body, q)
        for label, body in bodies(solver.fit, list(subjects), [], "lorenz")
    }
    sound = [curve for curve in curves.values() if isinstance(curve, TopShares)]
    found = iter(solver([target for curve in sound for target in curve.targets]))
    rows: dict[Hashable, list[Any]] = {label: [None] * len(questions) for label in curves}
    for label, curve in curves.items():
        shares: Answers = (
            [curve] * len(q)
            if isinstance(curve, SubsampleError)
            else curve.intervals(list(islice(found, len(curve.targets))), solver.alpha)
        )
        for i, position in zip(tops, positions.tolist(), strict=True):
            rows[label][i] = shares[position]
    return rows
