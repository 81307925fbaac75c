"""The whole subsamples behind a fit, read one at a time and only when a result needs them."""

from collections.abc import Hashable, Iterator, Sequence

from tailreg._analysis.fit import Fit
from tailreg._estimators.body import Body
from tailreg._input.bins import WIDTH


def bodies(
    fit: Fit, labels: Sequence[Hashable], points: Sequence[float], purpose: str
) -> Iterator[tuple[Hashable, Body]]:
    """In the model's order. `points` are on the user's scale."""
    sample, axis = fit.source(purpose).sample, fit.data.axis
    if fit.data.gap:
        raise ValueError(
            f"{purpose} cannot honour decluster here, since it would read all rows and the fit "
            "describes only the peaks of events: use the fitted tail, or leave decluster out."
        )
    if not sample.is_in_memory and "replicate_weights" in fit.data.features:
        raise ValueError(
            f"{purpose} cannot honour replicate_weights on a Dask frame: pass a pandas frame."
        )
    wanted = set(labels)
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
