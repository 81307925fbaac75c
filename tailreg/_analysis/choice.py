"""Where each subsample's tail starts: from k, a rule for k, a fraction or a threshold."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from tailreg._analysis import tail_sizes
from tailreg._analysis.methods import METHODS, Method
from tailreg._analysis.options import Where, given_in
from tailreg._core.by_subsample import check_labels
from tailreg._core.checks import check_choice, check_count, check_number, is_number
from tailreg._core.description import Description
from tailreg._core.errors import SubsampleError
from tailreg._core.events import EventTail
from tailreg._core.math import Floats
from tailreg._core.peaks import Peaks
from tailreg._core.tail import Tail
from tailreg._estimators.k_rules import rules
from tailreg._input.rows import Reach
from tailreg._input.sample import Sample
from tailreg._posterior.prior import depth_of_prior

AUTO = "auto"
WHOLE_SAMPLE_RULES: dict[str, tuple[Callable[..., int], str]] = {
    "guillou-hall": (rules.guillou_hall, "Guillou and Hall's rule"),
    "amse": (rules.amse, "minimizing the asymptotic mean squared error of Hill's estimator"),
    "double-bootstrap": (rules.double_bootstrap, "the double bootstrap of Danielsson et al."),
    "ks": (rules.ks, "minimizing the Kolmogorov-Smirnov distance from a power law"),
}


@dataclass(frozen=True)
class Choice:
    """Exactly one of `k`, `rule`, `fraction` and `threshold` (oriented) is set."""

    k: int | None = None
    rule: str | None = None
    fraction: float | None = None
    threshold: float | None = None
    seed: int = 0

    @staticmethod
    def of(where: Where, data: Description, usual: str = "sqrt") -> "Choice":
        k, fraction, threshold, seed = where.k, where.fraction, where.threshold, where.seed
        given = [f"{name}={value!r}" for name, value in given_in(where).items() if name != "seed"]
        if len(given) > 1:
            raise ValueError(f"{' and '.join(given)}: give only one of k, fraction and threshold.")
        if seed is not None and not (isinstance(k, str) and k == "double-bootstrap"):
            raise ValueError(f"seed={seed!r} has no use here: only k='double-bootstrap' is random.")
        if fraction is not None:
            is_all = is_number(fraction) and fraction == 1
            return Choice(fraction=1.0 if is_all else check_number("fraction", fraction, 0, 1))
        if threshold is not None:
            return Choice(threshold=data.axis.sign * check_number("threshold", threshold))
        if isinstance(k, float) and 0 < k < 1:
            raise ValueError(
                f"k={k!r} is not a count: for a share of the sample give fraction={k}."
            )
        if k is not None and not isinstance(k, str):
            return Choice(k=check_count("k", k, 1))
        rule = usual if k is None else check_choice("k", k, ("sqrt", *WHOLE_SAMPLE_RULES))
        if rule in WHOLE_SAMPLE_RULES and (
            refused := data.features - {"rounding", "counts", "time"}
        ):
            raise ValueError(
                f"k={rule!r} does not support {min(refused)}: give k as a number, a fraction, a "
                "threshold or k='sqrt'."
            )
        return Choice(rule=rule, seed=0 if seed is None else check_count("seed", seed))

    @staticmethod
    def each(where: Where, sample: Sample, data: Description, usual: str) -> list["Choice"]:
        """One for each subsample."""
        if not where.is_by_subsample:
            return [Choice.of(where, data, usual)] * len(sample.labels)
        check_labels("threshold", where.threshold, sample.labels)
        return [Choice.of(where.of(label), data, usual) for label in sample.labels]

    @property
    def reads_whole_sample(self) -> bool:
        return self.rule in WHOLE_SAMPLE_RULES

    def apply_rule(self, logs: Floats, span: int) -> "Choice":
        """The k that a whole-sample rule picks, reduced if there are not `span` times k values."""
        assert self.rule is not None
        rule = WHOLE_SAMPLE_RULES[self.rule][0]
        k = rule(logs, self.seed) if rule is rules.double_bootstrap else rule(logs)
        return Choice(k=max(min(k, len(logs) // span), 1))

    def describe(self, data: Description) -> str:
        """How k was chosen, as a phrase."""
        if self.k is not None:
            return f"k was set to {self.k:,}"
        if self.threshold is not None:
            return "the threshold was given"
        if self.fraction == 1:
            return "every value is in the tail sample"
        if self.fraction is not None:
            if "weights" in data.features:
                return f"the k values hold {100 * self.fraction:g}% of the total weight"
            return f"k is {100 * self.fraction:g}% of n"
        if data.gap:
            return (
                "k is 2 sqrt(time observed / decluster), and at most half the possible number of "
                "events"
            )
        if self.rule == AUTO:
            rule = (
                "the larger of 2 sqrt(n) (at most n/4) and twice the number censored (at most n/8)"
                if data.is_censored
                else "2 sqrt(n), and at most n/4"
            )
            by_weight = ", or the number of rows with that share of the weight if it is larger"
            return f"k is {rule}" + by_weight * ("weights" in data.features)
        if self.rule == "sqrt":
            if data.is_censored:
                among = (
                    " (among the most extreme values, if some are censored short of the threshold)"
                )
                return (
                    "k is the larger of 2 sqrt(n) and four times the number censored"
                    f"{among * data.has_own_caps}, "
                    "with at most n/4 values in the tail"
                )
            return "k is 2 sqrt(n), and at most n/4"
        seed = f" (seed {self.seed})" if self.rule == "double-bootstrap" else ""
        return f"k was chosen by {WHOLE_SAMPLE_RULES[str(self.rule)][1]}{seed}"

    def reach(self, nobs: int, n_censored: int, method: Method) -> Reach:
        """How many of the most extreme rows to read. With weights it is a first guess."""
        least = 1
        if method.chooses and n_censored:
            least += math.ceil(nobs * depth_of_prior(n_censored / nobs, nobs))
        if self.threshold is not None:
            return Reach(least, self.threshold)
        if self.fraction is not None:
            k = int(self.fraction * nobs) + 1
        elif self.rule == AUTO:  # with room to widen the tail sample
            k = 2 * tail_sizes.sqrt_rule(nobs, n_censored // 2 + 1)
        else:
            k = self.k or min(tail_sizes.sqrt_rule(nobs, n_censored), nobs // 4)
        return Reach(max(n_censored + method.span * k + 1, least))

    def peaks(self, tail: Tail, method: Method) -> Peaks:
        """The values that the fit uses."""
        _require_variation(tail)
        if tail.top.ends is not None:
            k = None if self.threshold is not None else self.count(tail, method)
            fewest = (3 if method.takes_logs else 4) * (self.rule is not None)
            return tail_sizes.to_edge(tail, k, self.threshold or 0.0, fewest)
        if self.threshold is not None:
            peaks = tail.above(self.threshold)
            if not len(peaks.top):
                raise SubsampleError(
                    f"threshold={tail.axis.show(self.threshold)} is not short of the most extreme "
                    f"value, {tail.axis.show(tail.top.values[0])}: use a less extreme threshold"
                )
            return peaks if method.span == 1 else _top_k(tail, peaks.k // method.span, method)
        peaks = _top_k(tail, self.count(tail, method), method)
        # Which of the rows tied with the threshold are "the k largest" is arbitrary. That matters
        # once rows differ in weight, and a weighted fraction must match that of repeated rows.
        if method is METHODS["hill"] and (peaks.is_survey or self.fraction is not None):
            return peaks.strictly_above()
        return peaks

    def count(self, tail: Tail, method: Method) -> int:
        if self.k is not None:
            return self.k
        if self.fraction is None and isinstance(tail, EventTail):
            return tail.default_k
        if self.fraction is None:
            return (tail_sizes.auto_k if self.rule == AUTO else tail_sizes.default_k)(tail, method)
        if self.fraction == 1:
            needs_threshold = not (method.ends_at_k or method is METHODS["rank"])
            return (tail.n_read - needs_threshold) // method.span
        if tail.top.weights is None:
            return math.floor(self.fraction * tail.nobs + 1e-9)
        return tail_sizes.count_within(tail, self.fraction)

    def is_reached(self, tail: Tail, method: Method) -> bool:
        """Whether the rows read so far hold the share of the weight that is wanted."""
        if tail.top.weights is None or len(tail.top) == tail.counts.rows:
            return True
        if method.chooses and tail.n_censored:
            depth = depth_of_prior(tail.censored_share, tail.nobs)
            if tail.top.weights.sum() < depth * tail.counts.weight:
                return False
        share = tail_sizes.auto_share(tail) if self.rule == AUTO else self.fraction
        return share is None or tail_sizes.count_within(tail, share * (1 + 1e-9)) < tail.n_read


def read_tails(sample: Sample, choices: Sequence[Choice], method: Method) -> list[Tail]:
    """Read as much of each subsample as its choice needs. Brackets are read whole."""
    sizes = zip(choices, sample.nobs, sample.counts, sample.n_unobserved, strict=True)
    reaches = [choice.reach(n, c.censored + absent, method) for choice, n, c, absent in sizes]
    if "bracket_end" in sample.description.features:
        return list(sample.tails([Reach(1, -np.inf)] * len(reaches)))
    while True:
        tails = [tail.without_noise() for tail in sample.tails(reaches)]
        short = [i for i, tail in enumerate(tails) if not choices[i].is_reached(tail, method)]
        if not short:
            return tails
        for i in short:
            reaches[i] = Reach(3 * len(tails[i].top))


def _top_k(tail: Tail, k: int, method: Method) -> Peaks:
    if k < 1:
        raise SubsampleError("the tail is empty: use a larger fraction or a less extreme threshold")
    if method.span > 1 and method.span * k > tail.counts.rows:
        raise SubsampleError(
            f"k={k} is too large, since {method.title} uses the {method.span}k most extreme "
            f"values: give k of at most {tail.counts.rows // method.span}"
        )
    if method is METHODS["rank"] and k == tail.counts.rows:
        return tail.through(k)  # the slope needs no threshold, so a list can be used whole
    return tail.through(method.span * k) if method.ends_at_k else tail.largest(k)


def _require_variation(tail: Tail) -> None:
    values, rows = tail.top.values, tail.counts.rows
    if not rows:
        raise SubsampleError("the subsample has no rows: check its condition")
    if rows == tail.counts.censored:
        if tail.top.ends is not None:
            raise SubsampleError(
                "every bracket is open at the top: if the table is cumulative, take the "
                "differences of its counts, and give each bracket the next one's start as its end"
            )
        raise SubsampleError(f"all {rows} values are censored: check censor_at or censored")
    if rows > 1 and values[0] == values[-1] and rows <= tail.top.size:
        raise SubsampleError(
            f"all {rows} values equal {tail.axis.show(values[0])}, so there is no tail to fit: "
            "check the response"
        )
