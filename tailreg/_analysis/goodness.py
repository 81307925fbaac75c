"""The test of fit, for every subsample."""

from tailreg._analysis.failures import report_failures
from tailreg._analysis.fit import Fit
from tailreg._analysis.methods import require_offer
from tailreg._analysis.pooling import unpooled
from tailreg._core.batch import attempt, reason
from tailreg._core.checks import check_choice
from tailreg._core.errors import SubsampleError
from tailreg._core.rubin import pooled_test
from tailreg._estimators.goodness import Goodness, goodness_of_fit
from tailreg._estimators.lognormal import against_lognormal


def goodness_of_each(fit: Fit, against: str | None = None) -> list[tuple[Goodness, str]]:
    """Each test, or the reason that there is none."""
    if against is None:
        require_offer(fit.method, "derived", "has no goodness_of_fit")
    else:
        check_choice("against", against, ["lognormal"])
    of_one = goodness_of_fit if against is None else against_lognormal
    fit = unpooled(fit)

    def test(i: int) -> Goodness:
        estimates = [copy.outcomes[i].estimate for copy in fit.each]
        found = [of_one(e.without_prior, fit.settings) for e in estimates if e]
        if not fit.copies:
            return found[0]
        df = max(one.df for one in found)
        statistic, pvalue = pooled_test([one.pvalue for one in found], df)
        return Goodness(statistic, df, pvalue)

    rows, failures = [], []
    for i, outcome in enumerate(fit.outcomes):
        found = attempt(test, i) if outcome.estimate else SubsampleError(outcome.note)
        rows.append(
            (Goodness(), reason(found)) if isinstance(found, SubsampleError) else (found, "")
        )
        if outcome.estimate and isinstance(found, SubsampleError):
            failures.append((outcome.label, reason(found)))
    report_failures(failures, len(fit.estimates), "have no test of fit")
    return rows
