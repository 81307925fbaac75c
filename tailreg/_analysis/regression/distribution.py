"""From a fitted regression to the distribution that its predictions use."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import cast

import numpy as np

from tailreg._analysis.regression.body import Shape
from tailreg._analysis.regression.conditional import Conditional, Part
from tailreg._analysis.regression.fitting import Fitting
from tailreg._core.math import Floats
from tailreg._core.tail import Tail
from tailreg._estimators.regression.links import GeneralizedPareto
from tailreg._estimators.regression.variance import PartEstimate, Solved, median_shift, stacked

# From one knot of the body to the next, the share of rows beyond it grows by this factor. Between
# knots the tail is exponential, which is within 0.5% of a Pareto quantile at xi = 0.5.
_KNOT_RATIO = math.sqrt(2)
_MOST_BEYOND = 0.95


def conditional(fitting: Fitting) -> Conditional:
    """Beyond the threshold."""
    rates = [estimate for _, estimate in fitting.rates]
    return _conditional(fitting, rates, list(fitting.parts.values()), ())


def down_to(fitting: Fitting, point: float) -> Conditional:
    """The model with a further logit, for exceeding an oriented `point` short of the threshold."""
    if fitting.peaks[0].top.ends is None:
        return _with_body(fitting, np.array([point]))
    knots = _knots(fitting, _whole(fitting))
    return _with_body(fitting, knots[np.append(fitting.threshold, knots[:-1]) > point])


def out_to(fitting: Fitting, log_rarity: float) -> Conditional:
    """The model with logits at knots short of the threshold, for quantiles that lie there.

    `log_rarity` is the log of the quantile's tail probability over the smallest probability with
    which a row exceeds the threshold. That probability can grow more slowly in one group than in
    the whole sample, so the knots cover three times the ratio.
    """
    count = math.ceil((log_rarity + math.log(3)) / math.log(_KNOT_RATIO))
    tail = _whole(fitting)
    model = _with_body(fitting, _knots(fitting, tail)[:count])
    if not model.knots or tail.top.ends is not None:
        return model
    rows = np.flatnonzero(
        tail.top.is_first() & (tail.top.values - fitting.threshold >= model.knots[-1])
    )
    log_rates = np.log(np.maximum(tail.product_limit.survival[rows], 1e-300))
    excesses = tail.top.values[rows] - fitting.threshold
    return replace(model, shape=Shape(np.append(0, model.knots), excesses, log_rates))


def _whole(fitting: Fitting) -> Tail:
    tail = next(fitting.inputs.copies[0].sample.bodies([fitting.threshold], []))
    assert tail is not None
    return tail


def _knots(fitting: Fitting, tail: Tail) -> Floats:
    """Descending points short of the threshold: the edges of brackets, or else some quantiles."""
    values, beyond = tail.top.values, tail.product_limit.survival[1:]
    if tail.top.ends is not None:
        rows = tail.top.clear_edges(tail.axis)
    else:
        shares = fitting.peaks[0].rate * _KNOT_RATIO ** np.arange(1, 60)
        rows = beyond.searchsorted(np.minimum(shares, _MOST_BEYOND)).clip(max=len(values) - 1)
    knots = np.unique(values[rows])[::-1]
    return knots[knots < fitting.threshold]


def _with_body(fitting: Fitting, knots: Floats) -> Conditional:
    """Distribution regression (Foresi and Peracchi, 1995), as far down as its logits exist."""
    logits: list[list[tuple[Solved, PartEstimate]]] = []
    with suppress(ValueError):
        for knot in knots if fitting.rates else ():
            logits.append(fitting.logits_at(float(knot)))
    if not logits:
        return conditional(fitting)
    design = fitting.inputs.copies[0].rows.survey.design
    rates = [stacked(own, design) for own in zip(fitting.rates, *logits, strict=True)]
    parts = [*fitting.parts.values(), *[replace(fitting.parts["rate"], name="body")] * len(logits)]
    return _conditional(fitting, rates, parts, tuple(knots[: len(logits)] - fitting.threshold))


def _conditional(
    fitting: Fitting, rates: list[PartEstimate], parts: list[Part], knots: tuple[float, ...]
) -> Conditional:
    if fitting.tempers:
        solved, tails = zip(*fitting.posteriors, strict=True)
        estimate = fitting.joined(tails, rates).with_independent(fitting.assumptions[0].jump ** 2)
        parts, centre = [*parts, Part("jump", [()], ["Intercept"])], estimate.coefficients
    else:
        solved, estimate = tuple(fitting.solved), fitting.joined(fitting.of_tail, rates)
        size, centre = fitting.tail_size, estimate.coefficients
        pairs = zip(solved, fitting.of_tail, strict=True)
        centre[:size] += np.mean([median_shift(one, own.cov)[:size] for one, own in pairs], axis=0)
    entries: list[tuple[float, float]] = []
    for one in solved if fitting.data.rounding else ():
        link = cast(GeneralizedPareto, one.problem.likelihood)
        shares = link.shares(one.local) / len(solved)
        entries += zip(shares.tolist(), link.recording.entry.tolist(), strict=True)
    top, u = fitting.peaks[0].top, fitting.threshold
    edge = float(top.values[top.censored.argmax()]) - u
    known = parts, estimate, fitting.inputs.design, fitting.data
    return Conditional(
        *known, u, edge, bool(top.censored[0]), fitting.drifts, centre, entries, knots
    )
