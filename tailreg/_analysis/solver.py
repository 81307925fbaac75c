"""An interval method at one level, for the results that choose their own targets."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from tailreg._analysis.fit import Fit
from tailreg._analysis.methods import METHODS
from tailreg._intervals.interval import Answers, IntervalMethod
from tailreg._intervals.targets.target import Target


def _without_notes(
    fit: Fit, method: IntervalMethod, kind: str, alpha: float, targets: Sequence[Target]
) -> Answers:
    found: Answers = getattr(method, kind)(targets, alpha, fit.settings)
    return found


@dataclass(frozen=True)
class Solver:
    fit: Fit
    method: IntervalMethod
    alpha: float
    solve: Callable[..., Answers] = _without_notes

    @property
    def name(self) -> str:
        intervals = METHODS[self.fit.method].intervals
        return next(name for name, method in intervals.items() if method is self.method)

    def __call__(self, targets: Sequence[Target]) -> Answers:
        return self.solve(self.fit, self.method, "derived", self.alpha, targets) if targets else []
