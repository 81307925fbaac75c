"""What every generalized Pareto fit returns, whatever its likelihood."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tailreg._core.estimate import Estimate, Settings
from tailreg._core.math import Floats
from tailreg._core.peaks import Peaks
from tailreg._estimators.gpd.maxima import LocalMaximum
from tailreg._estimators.sandwich import sum_by_unit

FEWEST_VALUES = 5
_XI_ALONE = np.array([1.0, 0.0, 0.0])


@dataclass(frozen=True, kw_only=True)
class LikelihoodEstimate(Estimate):
    """A fit with profile intervals.

    `model_cov` is what `cov` would be in a simple random sample. `ranked` is the tail before ties
    with the threshold were removed, which is where fixed-k intervals start. The first of the
    `maxima` is the estimate; an interval spans any other that is nearly as high.
    """

    model_cov: Floats | None
    ranked: Peaks
    maxima: Sequence[LocalMaximum]

    def design_effect(self, gradient: Floats = _XI_ALONE) -> float:
        """The variance by the design over that by the model, of a function with this gradient."""
        peaks = self.peaks
        if peaks.top.sampling_units is None or not peaks.is_survey:
            return 1.0
        if self.cov is not None and self.model_cov is not None:
            by_model = float(gradient @ self.model_cov @ gradient)
            return (
                max(float(gradient @ self.cov @ gradient) / by_model, 1e-6) if by_model > 0 else 1.0
            )
        # Without standard errors, use Kish's design effect as if each cluster's rows were
        # identical.
        totals = sum_by_unit(peaks.top.sampling_units, peaks.weights)[1]
        return float(totals @ totals) / peaks.size


def irregularity(xi: float, settings: Settings, *, has_cov: bool) -> str:
    """The note for a fit to which the usual normal theory does not apply."""
    if xi <= -0.5:
        return "no standard error, since xi is at or below -0.5"
    if xi in settings.likelihood_bounds:
        return "the estimate is on a bound of xi" + ("" if has_cov else ", with no standard error")
    return "" if has_cov else "no standard error, since the likelihood is flat"
