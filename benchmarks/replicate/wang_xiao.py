"""Wang and Xiao: inference from top-coded samples."""

import math
from functools import partial

import numpy as np

import tailreg
from tailreg import simulation as sim

from .measures import Z
from .table import Cause, Table

DESIGN = """
Samples are capped at the law's 0.99 or 0.999 quantile, and k = 0.05 n. The rows that the paper
calls GPD are Pareto, as its notes say. `ml` is the `"wald"` interval of `"gpd"` with expected
information. Both fits have `xi_bounds=(0, 1)`: the paper states that range only for fixed-k, but
without it the `ml` intervals of Table 5 are up to half as long again as printed.

Under a fixed cap the number m of censored values varies between draws, and each m needs its own
fixed-k calibration. At 1% censoring that would be about 160 calibrations for Tables 4 and 5, so
their fixed-k cells censor exactly the top 1% of each sample instead. The paper notes that the two
designs are the same in the limit. Every other cell uses the fixed cap.
"""

LAWS = {
    "Pareto": sim.pareto(0.5),
    "abs t(2)": sim.student_t(2, absolute=True),
    "F": sim.f(4, 4),
    "dPlN": sim.double_pareto_lognormal(0.5),
}
FITS = {
    "ml": {"method": "gpd", "xi_bounds": (0, 1), "cov_type": "expected"},
    "fixed-k": {"method": "fixed-k", "xi_bounds": (0, 1)},
}


def ignoring_censoring(run, column, law, n, censored):
    cap, k = LAWS[law].quantile(1 - float(censored)), int(n) // 20

    def fit_below_cap(y):
        results = tailreg.TailIndexModel(y[y < cap]).fit(column, k=k)
        return results.params.item(), *results.conf_int(method="wald").iloc[0]

    return run.simulate(LAWS[law], int(n), fit_below_cap)


def with_fixed_count(run, law, n, m, quantile):
    def fit_without_top(y):
        model = tailreg.TailIndexModel(np.sort(y)[:-m], n_unobserved=m)
        return model.fit(**FITS["fixed-k"], k=n // 20).quantile(quantile)

    return run.simulate(law, n, fit_without_top, quantile=quantile)


def allowing_for_censoring(run, column, law, n, censored, quantile=None):
    if quantile and column == "fixed-k" and censored == "0.01":
        return with_fixed_count(run, LAWS[law], int(n), int(n) // 100, quantile)
    return run.simulate(
        LAWS[law],
        int(n),
        **FITS[column],
        k=int(n) // 20,
        intervals="wald" if column == "ml" else column,
        quantile=quantile,
        censor_quantile=1 - float(censored),
    )


def with_paper_variance(run, column, law, n, censored, quantile=None):
    """The Wald interval with the variances of the paper's Propositions 1 and 2."""
    n, level = int(n), 1 - float(censored)
    k, cap = n // 20, LAWS[law].quantile(level)

    def interval(y):
        results = tailreg.TailIndexModel(y, censor_at=cap).fit(**FITS["ml"], k=k)
        xi, in_tail = results.params.item(), k + results.n_censored.item()
        if quantile is None:
            estimate, variance = xi, results.bse.item() ** 2 * in_tail / k
        else:
            ours = results.quantile(quantile, method="wald").iloc[0]
            estimate, scale = ours["estimate"], results.scale.item()
            d = in_tail / (n * (1 - quantile))
            of_threshold = scale**2 * d ** (2 * xi) * (1 / in_tail - 1 / n)
            of_fit = ((ours["upper"] - estimate) / Z) ** 2 - of_threshold
            variance = (of_fit * in_tail + scale**2) / k
        return estimate, estimate - Z * math.sqrt(variance), estimate + Z * math.sqrt(variance)

    return run.simulate(LAWS[law], n, interval, quantile=quantile, censor_quantile=level)


def _table(number, title, quantile=None):
    variance = Cause(
        "variance",
        "The paper divides the variance by k, where tailreg divides by the k + m values that "
        "carry the information. It does not cut the index's interval to the bounds, and for "
        "quantiles it leaves the factor d^(2 xi) out of the threshold's variance. (The check "
        "keeps the delta method's gradient: Proposition 2 as printed gives intervals far longer "
        "than the tables.)",
        partial(with_paper_variance, quantile=quantile),
        ("ml",),
    )
    measure = partial(allowing_for_censoring, quantile=quantile)
    return Table(f"wang-xiao-{number}", f"Table {number}: {title}", measure, 400, 1000, (variance,))


TABLES = [
    Table(
        "wang-xiao-2",
        "Table 2: Hill and rank estimates that drop the censored values",
        ignoring_censoring,
        draws=1000,
        paper_draws=1000,
        remark="The two biases printed as -0.04 look like misprints: the coverages beside them "
        "agree, and the same law has -0.08 at n = 5,000.",
    ),
    _table(3, "the index"),
    _table(4, "the 0.99 quantile", quantile=0.99),
    _table(5, "the 0.999 quantile", quantile=0.999),
]
