"""What every generalized Pareto fit returns, whatever its likelihood."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tailreg._core.estimate import Estimate, Settings
from tailreg._core.math import Floats
from tailreg._core.peaks import Peaks
from tailreg._estimators.gpd.maxima import LocalMaximum
from tailreg._estimators.sandwich import sum_by_unit

FEWEST_VALUES = 5
# Weights that alone inflate a variance by this share get their full sandwich.
_CLEARLY_UNEVEN = 0.05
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
        return self._unevenness

    def nearer_to_model(self) -> "LikelihoodEstimate":
        """Rows that are independent and nearly equal in weight need no sandwich, which is noisy.

        So the covariance moves from the model's to the sandwich as the weights become uneven.
        """
        peaks, cov, model_cov = self.peaks, self.cov, self.model_cov
        if not peaks.is_survey or peaks.counts.design.is_published or cov is None:
            return self
        whole = peaks.counts.squared_unit_weight * peaks.counts.rows / peaks.counts.weight**2
        trust = max(self._unevenness - 1, whole - 1, 0) / _CLEARLY_UNEVEN
        if trust >= 1 or model_cov is None:
            return self
        cov, df = trust * cov + (1 - trust) * peaks.kish * model_cov, self.df / (trust**2 + 1e-12)
        return replace(self, cov=cov, se=math.sqrt(cov[0, 0]), df=df if df < 1e9 else np.inf)

    @property
    def _unevenness(self) -> float:
        totals = sum_by_unit(np.asarray(self.peaks.top.sampling_units), self.peaks.weights)[1]
        return float(totals @ totals) / self.peaks.size


def irregularity(xi: float, settings: Settings, *, has_cov: bool) -> str:
    """The note for a fit to which the usual normal theory does not apply."""
    if xi <= -0.5:
        return "no standard error, since xi is at or below -0.5"
    if xi in settings.likelihood_bounds:
        return "the estimate is on a bound of xi" + ("" if has_cov else ", with no standard error")
    return "" if has_cov else "no standard error, since the likelihood is flat"
