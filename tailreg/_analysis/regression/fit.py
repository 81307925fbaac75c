"""What the results of a regression know without its rows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from tailreg._analysis.regression.conditional import Part
from tailreg._core import top
from tailreg._core.description import Description
from tailreg._estimators.regression.coefficients import Coefficients
from tailreg._estimators.regression.joint_test import Layout
from tailreg._input.covariates.design_matrix import DesignMatrix
from tailreg._posterior.assumptions import Assumptions


@dataclass(frozen=True)
class RegressionFit:
    method: str
    parts: Sequence[Part]
    estimate: Coefficients
    layout: Layout | None
    design: DesignMatrix
    data: Description
    how_k: str
    cautions: Sequence[str]
    nobs: int
    n_censored: int
    k: int
    threshold: float
    llf: float
    aic: float
    formulas: Mapping[str, str]
    drifts: tuple[float, ...]
    survey: top.SurveyDesign
    assumptions: Assumptions | None

    @property
    def names(self) -> list[str]:
        if self.method == "hill":
            return list(self.parts[0].columns)
        return [f"{part.name}:{column}" for part in self.parts for column in part.columns]
