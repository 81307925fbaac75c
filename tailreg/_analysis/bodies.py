"""Whole subsamples, read one at a time and only when a result needs more than the tail."""

from collections.abc import Hashable, Iterator, Sequence

from tailreg._analysis.fit import Fit
from tailreg._core.tail import Tail
from tailreg._estimators.body import Body
from tailreg._input.bins import WIDTH


def bodies(
    fit: Fit, labels: Sequence[Hashable], points: Sequence[float], purpose: str
) -> Iterator[tuple[Hashable, Body]]:
    """Each subsample's `Body`, in the model's order. `points` are on the user's scale."""
    sample = fit.source(purpose).sample
    if fit.data.gap:
        raise ValueError(
            f"{purpose} does not support decluster here, since it would use all rows, whereas the "
            "fit describes only the peak of each event: ask for a result from the fitted tail, or "
            "leave decluster out."
        )
    if not sample.is_in_memory and "replicate_weights" in fit.data.features:
        raise ValueError(
            f"{purpose} does not support replicate_weights on a Dask frame: pass a pandas frame."
        )
    return _read(fit, set(labels), points)


def bodies_or_tails(fit: Fit, points: Sequence[float]) -> Iterator[tuple[Hashable, Body]]:
    """Each fitted subsample's rows, or where they cannot be read, the rows of its tail alone."""
    fitted = {o.label: o.estimate.peaks for o in fit.outcomes if o.estimate}
    is_binned = fit.origin is not None and not fit.origin.sample.is_in_memory
    if fit.origin is not None and not (is_binned and "replicate_weights" in fit.data.features):
        return _read(fit, set(fitted), points)
    return (
        (label, Body(Tail(own.top, own.counts, own.nobs, 0, own.axis, own.cap)))
        for label, own in fitted.items()
    )


def _read(
    fit: Fit, wanted: set[Hashable], points: Sequence[float]
) -> Iterator[tuple[Hashable, Body]]:
    sample, axis = fit.source("").sample, fit.data.axis
    centres = {
        o.label: o.estimate.peaks.threshold
        for o in fit.outcomes
        if o.estimate and o.label in wanted
    }
    cuts = [axis.sign * x + axis.slack(x) for x in points]
    tails = sample.bodies([centres.get(label) for label in sample.labels], cuts)
    for label, tail in zip(sample.labels, tails, strict=True):
        if tail is not None:
            yield label, Body(tail, centres[label], 0.0 if sample.is_in_memory else WIDTH)
