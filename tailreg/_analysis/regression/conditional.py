"""The fitted distribution of the tail, given a row's covariates."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import log_expit

from tailreg._analysis.regression.body import Shape, WithBody
from tailreg._core.description import Description
from tailreg._core.gpd import GPD
from tailreg._core.math import Floats
from tailreg._core.spliced import SplicedGPD
from tailreg._estimators.regression.coefficients import Coefficients
from tailreg._estimators.regression.problem import slices_of
from tailreg._input.covariates.design_matrix import Covariates, DesignMatrix, factors_of
from tailreg._input.expression import Expression
from tailreg._input.formula import Term


@dataclass(frozen=True)
class Part:
    """One linear predictor.

    `name` is "scale", "index" or "rate"; "body" for the logit of exceeding a knot; or "jump" for
    the jump in the log scale at a top code.
    """

    name: str
    terms: Sequence[Term]
    columns: Sequence[str]


@dataclass(frozen=True)
class Conditional:
    """A row's `local` parameters are the linear predictors of the `parts`, one row for each part.

    Lengths are oriented excesses over the threshold. `edge` is where the data end. Each pair in
    `entries` is the share of a rounding unit, and the least excess that it records in the tail.
    Intervals are formed around the coefficients `centre`, the median of their likelihood.
    `drifts` are the extreme changes in xi beyond the edge. The `note` goes with every answer.
    """

    parts: Sequence[Part]
    estimate: Coefficients
    design: DesignMatrix
    data: Description
    threshold: float
    edge: float
    is_capped: bool
    drifts: tuple[float, ...]
    centre: Floats
    entries: Sequence[tuple[float, float]]
    knots: tuple[float, ...] = ()
    shape: Shape | None = None
    note: str = ""

    @property
    def factors(self) -> list[Expression]:
        return factors_of([term for part in self.parts for term in part.terms])

    @property
    def slices(self) -> list[slice]:
        return slices_of([len(part.columns) for part in self.parts])

    @property
    def trusted_to(self) -> float:
        """The excess beyond which results get a note on extrapolating past the top code."""
        return self.edge if self.is_capped and self.method == "wald" else np.inf

    @property
    def method(self) -> str:
        return "honest" if self.drifts or self.parts[-1].name == "jump" else "wald"

    def matrices(self, covariates: Covariates, n_rows: int) -> list[Floats]:
        distinct = dict.fromkeys(tuple(part.terms) for part in self.parts)
        built = {terms: self.design.matrix(terms, covariates, n_rows).values for terms in distinct}
        return [built[tuple(part.terms)] for part in self.parts]

    def local(self, matrices: Sequence[Floats], coefficients: Floats) -> Floats:
        pairs = zip(matrices, self.slices, strict=True)
        return np.array([x @ coefficients[own] for x, own in pairs])

    def moved(self, local: Floats, step: Floats) -> Floats:
        """Add a step to the parameters.

        A step in xi is taken in log(1 + xi), in which the likelihood is nearer to quadratic. With a
        prior it is symmetric in xi itself, so the step is simply added.
        """
        found = local + step
        if self.parts[0].name == "scale" and self.parts[-1].name != "jump":
            room = np.maximum(1 + local[1], 0.5)
            found[1] = local[1] + room * np.expm1(step[1] / room)
        return found

    def gpd(self, local: Floats, drift: float = 0.0) -> GPD:
        """Its `shift` is the log of the probability of exceeding the threshold."""
        if self.parts[0].name == "scale":
            xi, scale = local[1], np.exp(local[0])
        else:
            xi = np.exp(local[0])
            scale = xi * (self.threshold - self.data.axis.origin)
        of = {name: local[[part.name == name for part in self.parts]] for name in ("rate", "jump")}
        shift = log_expit(of["rate"][0]) if len(of["rate"]) else 0 * xi
        if self.entries:  # the logit is of the rounded values
            hazard = GPD(xi, scale).cumulative_hazard
            shift = shift - np.log(sum(share * np.exp(-hazard(e)) for share, e in self.entries))
        if drift or len(of["jump"]):
            jump = np.exp(of["jump"].sum(axis=0))
            return SplicedGPD.of(GPD(xi, scale, shift), self.edge, drift, jump)
        return GPD(xi, scale, shift)

    def distribution(self, local: Floats, drift: float = 0.0) -> GPD | WithBody:
        """The `gpd`, with the body if there are knots short of the threshold."""
        if not self.knots:
            return self.gpd(local, drift)
        odds = local[[part.name == "body" for part in self.parts]]
        return WithBody.of(self.gpd(local, drift), self.knots, log_expit(odds))
