"""What an estimator takes and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tailreg._core.doubt import Doubt
from tailreg._core.errors import SubsampleError, WarningKind
from tailreg._core.gpd import GPD
from tailreg._core.math import Floats
from tailreg._core.peaks import Peaks


@dataclass(frozen=True)
class Settings:
    """The options of single methods, and the features of the data that estimators must know.

    `shrink` and `drift` are None if they apply only to subsamples with top-coded values. In those,
    a method that `chooses` (that is, "auto") uses its own prior instead of the shrinkage penalty.
    """

    xi_bounds: tuple[float, float] | None = None
    cov_type: str = "observed"
    bias: float = 0.1
    k_ratio: float = 0.5
    form: str = "log"
    window: tuple[float, float] = (0.001, 0.4)
    order: int = 1
    weight: Callable[[Floats], Floats] | None = None
    shrink: bool | None = False
    drift: float | None = 0.0
    rounding: tuple[float, ...] = ()
    found_rounding: bool = False
    is_censored: bool = False
    has_clusters: bool = False
    chooses: bool = False
    pool: bool = False
    prior: tuple[float, float] | None = None
    prior_shift: float = 0.0

    def uses_prior(self, peaks: Peaks) -> bool:
        """Whether the assumptions of "auto" beyond a top code apply to this tail sample."""
        return self.chooses and self.shrink is not False and peaks.m > 0

    def shrinks(self, peaks: Peaks) -> bool:
        return bool(self.shrink) and not self.uses_prior(peaks)

    @property
    def given_drifts(self) -> tuple[float, ...]:
        return (-self.drift, self.drift) if self.drift else ()

    @property
    def likelihood_bounds(self) -> tuple[float, float]:
        """Below -1 the likelihood has no maximum."""
        low, high = self.xi_bounds or (-1.0, np.inf)
        return max(low, -1.0), high

    @property
    def fixed_k_bounds(self) -> tuple[float, float]:
        """The papers' range for xi, on each side that the user left open."""
        usual = (0.0, 1.0) if self.is_censored else (-0.5, 0.5)
        low, high = self.xi_bounds or usual
        low, high = (low if np.isfinite(low) else usual[0], high if np.isfinite(high) else usual[1])
        if low >= high:
            raise ValueError(
                f"xi_bounds={self.xi_bounds!r}: fixed-k intervals need two finite bounds."
            )
        return low, high


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """A generalized Pareto distribution with index `xi` and `scale` above the threshold.

    `cov` is the covariance of xi, log scale and log rate. `influence` is each row's share in the
    errors of the fitted ones, xi first, from which estimates on overlapping rows get their
    covariance. `df` is the degrees of freedom for critical values.

    A `note` with a `warning` is a doubt about the whole fit. `doubts` holds any others.
    """

    peaks: Peaks
    xi: float
    se: float = np.nan
    scale: float = np.nan
    llf: float = np.nan
    cov: Floats | None = None
    influence: Floats | None = None
    df: float = np.inf
    note: str = ""
    warning: WarningKind | None = None
    doubts: tuple[Doubt, ...] = ()

    @property
    def gpd(self) -> GPD:
        """The distribution of the excesses that results rest on, in units of `scale`."""
        return GPD(self.xi)

    @property
    def has_prior(self) -> bool:
        """Whether it summarizes a posterior, so that results are posterior medians."""
        return False

    @property
    def knows_mean(self) -> bool:
        """Whether the mean of the censored rows was given."""
        return False

    @property
    def without_prior(self) -> "Estimate":
        """The fit without what is assumed beyond a top code."""
        return self

    @property
    def k(self) -> int:
        return self.peaks.k

    @property
    def effective_k(self) -> float:
        """Kish's effective sample size: the number of equally weighted values worth these k."""
        return self.k / self.peaks.kish

    @property
    def rate(self) -> float:
        """The fitted probability of exceeding the threshold."""
        return self.peaks.rate


def require_values(peaks: Peaks, least: int) -> Peaks:
    """Refuse a tail with too few uncensored values strictly above its threshold."""
    count = peaks.n_above(peaks.threshold)
    if count >= least:
        return peaks
    threshold = peaks.axis.show(peaks.threshold)
    remedy = "use a larger k or a less extreme threshold (values tied with it do not count)"
    if (rows := peaks.counts.rows - peaks.counts.censored) <= least:
        remedy = (
            f"merge it with another subsample, since this one has only {rows} uncensored values "
            "in all"
        )
    raise SubsampleError(
        f"{count} uncensored values lie beyond the threshold {threshold}, and the method needs "
        f"{least}: {remedy}"
    )
