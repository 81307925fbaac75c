"""The choice of each subsample's tail after any rule for k has run, and the fits to it."""

from collections.abc import Sequence
from dataclasses import dataclass

from tailreg._analysis.choice import Choice
from tailreg._analysis.methods import METHODS, Method
from tailreg._analysis.options import Where, given_in
from tailreg._core.batch import attempt, unless_failed
from tailreg._core.errors import SubsampleError
from tailreg._core.estimate import Estimate, Settings
from tailreg._core.math import Floats
from tailreg._core.peaks import Peaks
from tailreg._core.progress import progress
from tailreg._core.tail import Tail
from tailreg._estimators.pareto import reduced_bias
from tailreg._estimators.quantile_least_squares import last_rank
from tailreg._estimators.second_order import SecondOrder, second_order_with_halves
from tailreg._input.sample import Sample


@dataclass(frozen=True)
class Plan:
    """Where one subsample's tail starts, and what was estimated from all of its values."""

    choice: Choice
    second_order: SecondOrder | None = None
    failure: str = ""

    def peaks(self, tail: Tail, method: Method, settings: Settings) -> Peaks:
        if self.failure:
            raise SubsampleError(self.failure)
        peaks = self.choice.peaks(tail, method)
        if settings.rounding and self.choice.threshold is None:
            return tail.down_to(peaks.threshold)  # a heap is modelled, so it is kept whole
        return peaks


def estimate_all(
    plans: Sequence[Plan], tails: Sequence[Tail], method: Method, settings: Settings
) -> list[Estimate | SubsampleError]:
    peaks = [attempt(p.peaks, tail, method, settings) for p, tail in zip(plans, tails, strict=True)]
    found = unless_failed(lambda sound: method.estimator(sound, settings), peaks)
    return [
        attempt(reduced_bias, one, plan.second_order)
        if plan.second_order and isinstance(one, Estimate)
        else one
        for plan, one in zip(plans, found, strict=True)
    ]


def windows_of(
    sample: Sample, name: str, where: Where, settings: Settings
) -> tuple[list[Choice], str]:
    if given := list(given_in(where)):
        raise ValueError(f"method={name!r} takes no {given[0]}: set its range with window=(a, b).")
    low, high = settings.window
    for label, nobs, counts in zip(sample.labels, sample.nobs, sample.counts, strict=True):
        if last_rank(nobs, settings) >= counts.rows > 1:
            raise ValueError(
                f"window={settings.window} reaches past the {counts.rows} values that the data "
                f"hold for {label!r}, out of nobs={nobs}: give an upper end below "
                f"{(counts.rows - 1) / nobs:.4g}."
            )
    weights = "weights proportional to s" if name == "wls" else "equal weights"
    if settings.weight:
        weights = "the given weights"
    phrase = (
        f"the regression runs over tail shares s from {low:g} to {high:g}, with cosine terms up "
        f"to order {settings.order} and {weights}"
    )
    return [Choice(k=max(last_rank(nobs, settings), 1)) for nobs in sample.nobs], phrase


def plans_of(sample: Sample, name: str, choices: Sequence[Choice]) -> list[Plan]:
    """Run the rules and the second-order estimates, which read whole subsamples."""
    method, choice = METHODS[name], choices[0]
    if not (choice.reads_whole_sample or method.needs_second_order):
        return [Plan(choice) for choice in choices]
    purpose = f"k={choice.rule!r}" if choice.reads_whole_sample else f"method={name!r}"
    plans = []
    for tail in progress(sample.complete_tails(purpose), "Reading subsamples", len(choices)):
        try:
            logs = positive_logs(tail, purpose)
            picked = choice.apply_rule(logs, method.span) if choice.reads_whole_sample else choice
            second = second_order_with_halves(logs) if method.needs_second_order else None
            plans.append(Plan(picked, second))
        except SubsampleError as error:
            plans.append(Plan(Choice(k=1), failure=str(error)))
    return plans


def positive_logs(tail: Tail, purpose: str) -> Floats:
    """The logs of a whole subsample, if enough of it lies beyond the origin."""
    if len(tail.logs) < min(3, tail.counts.rows):
        raise SubsampleError(
            f"{purpose} takes logs of the distance from "
            f"origin={tail.axis.show(tail.axis.origin)}, and only {len(tail.logs)} values lie "
            f"{tail.axis.beyond} it: move origin so that more of them do"
        )
    return tail.logs
