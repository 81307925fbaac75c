"""Wang and Xiao: inference from top-coded samples."""

from functools import cache, lru_cache, partial

import numpy as np

import tailreg
from tailreg import simulation as sim

from .earnings import TABLE_6
from .measures import Z, average, interval_measures
from .run import model_of_rows
from .table import Cause, Table

DESIGN = """
Samples are top-coded at the distribution's 0.99 or 0.999 quantile, and k = 0.05 n. The rows that
the paper calls GPD are Pareto, as its notes say. `ml` is the `"wald"` interval of `"gpd"` with
expected information. Both the `ml` and the fixed-k fits have `xi_bounds=(0, 1)`. The paper states
that range only for fixed-k, but we also use it for `ml`, because Table 5 cannot be reproduced
without it. At 1% censoring, the fixed-k cells of Tables 4 and 5 censor exactly the top 1% of each
sample, because with a fixed top code the number of censored values would vary, and some 160
separate simulations of critical values would be needed.
"""
APPLICATIONS = [TABLE_6]
LEFT_OUT = [
    (
        "Tables 6, 8 and 9",
        288,
        "The paper's file is not at hand. Table 6 is shown for [an extract](#table-6-earnings).",
    ),
    ("Table 7", 12, "The paper's list of disasters is not in the package."),
]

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


def largest_and_cap(run, law, n, censored):
    # A tenth of the sample holds the k = n / 20 tail values and the censored ones, with room.
    return run.largest(LAWS[law], n, n // 10), LAWS[law].quantile(1 - censored)


@lru_cache(maxsize=2)
def below_cap(run, law, n, censored):
    rows, cap = largest_and_cap(run, law, n, censored)
    return model_of_rows(np.where(rows < cap, rows, np.nan))


def ignoring_censoring(run, column, law, n, censored):
    results = below_cap(run, law, int(n), float(censored)).fit(column, k=int(n) // 20)
    ends, xi = results.conf_int(method="wald"), LAWS[law].xi
    bias = average(results.params - xi)
    return {"bias": bias} | interval_measures(ends["lower"], ends["upper"], xi)


@cache
def likelihood_fit(run, law, n, censored):
    rows, cap = largest_and_cap(run, law, n, censored)
    return model_of_rows(rows, nobs=n, censor_at=cap).fit(**FITS["ml"], k=n // 20)


def truth(law, quantile):
    return LAWS[law].quantile(quantile) if quantile else LAWS[law].xi


def wald_ends(results, quantile):
    if quantile:
        return results.quantile(quantile, method="wald").droplevel(-1)
    return results.conf_int(method="wald")


def with_fixed_count(run, law, n, m, quantile):
    def fit_without_top(y):
        model = tailreg.TailIndexModel(np.sort(y)[:-m], n_unobserved=m)
        return model.fit(**FITS["fixed-k"], k=n // 20).quantile(quantile)

    return run.simulate(law, n, fit_without_top, quantile=quantile)


def allowing_for_censoring(run, column, law, n, censored, quantile=None, alpha=0.05):
    n = int(n)
    if column == "ml":
        ends = wald_ends(likelihood_fit(run, law, n, float(censored)), quantile)
        return interval_measures(ends["lower"], ends["upper"], truth(law, quantile))
    if quantile and censored == "0.01":
        return with_fixed_count(run, LAWS[law], n, n // 100, quantile)
    options = {"quantile": quantile, "censor_quantile": 1 - float(censored), "alpha": alpha}
    return run.simulate(LAWS[law], n, **FITS[column], k=n // 20, intervals=column, **options)


def with_paper_variance(run, column, law, n, censored, quantile=None):
    """The Wald interval with the variances of the paper's Propositions 1 and 2."""
    n = int(n)
    results = likelihood_fit(run, law, n, float(censored))
    xi, k, in_tail = results.params, results.k, results.k + results.n_censored
    if quantile is None:
        estimate, variance = xi, results.bse**2 * in_tail / k
    else:
        ours = wald_ends(results, quantile)
        estimate, d = ours["estimate"], in_tail / (n * (1 - quantile))
        of_threshold = results.scale**2 * d ** (2 * xi) * (1 / in_tail - 1 / n)
        of_fit = ((ours["upper"] - estimate) / Z) ** 2 - of_threshold
        variance = (of_fit * in_tail + results.scale**2) / k
    margin = Z * np.sqrt(variance)
    return interval_measures(estimate - margin, estimate + margin, truth(law, quantile))


def at_printed_coverage(run, column, law, n, censored):
    """The interval at the level that the paper's own reaches, on average over the four laws."""
    cell = {"law": law, "n": n, "censored": censored, "statistic": "coverage", "column": column}
    coverage = INDEX.printed_beside(cell, law=None).astype(float).mean()
    return allowing_for_censoring(run, column, law, n, censored, alpha=1 - coverage)


def printed_for_pareto(table, cell):
    return table.printed_beside(cell, law="Pareto").item()


def _table(number, title, causes, quantile=None):
    measure = partial(allowing_for_censoring, quantile=quantile)
    name, title = f"wang-xiao-{number}", f"Table {number}: {title}"
    return Table(name, title, measure, 400, 1000, causes, column_draws={"ml": 2000})


def _quantile_table(number, quantile):
    variance = Cause(
        "quantile variance",
        "The paper divides by k, and leaves a power of d out of the threshold's variance. "
        "The check follows the paper on both points. It still uses the gradient from the delta "
        "method, because applying all of Proposition 2 as printed gives intervals far longer than "
        "those in the paper's tables.",
        where={"column": "ml"},
        from_the_cells=True,
        measure=partial(with_paper_variance, quantile=quantile),
    )
    return _table(number, f"the {quantile} quantile", (variance,), quantile)


INDEX = _table(
    3,
    "the index",
    (
        Cause(
            "index variance",
            "The paper's Proposition 1 divides the variance by k, and does not clip the interval "
            "to the bounds on xi. tailreg divides by k + m, the number of uncensored and censored "
            "values in the tail sample, and clips the interval to those bounds.",
            where={"column": "ml"},
            from_the_cells=False,
            measure=with_paper_variance,
        ),
        Cause(
            "misprinted length",
            "At n = 1,000, the printed length for dPlN is 1.30, whereas three comparable lengths "
            "are 1.39 or 1.40. The check uses the paper's formula for the variance, and compares "
            "the result with the Pareto row's value.",
            where={
                "law": "dPlN",
                "n": "1000",
                "censored": "0.01",
                "statistic": "length",
                "column": "ml",
            },
            from_the_cells=True,
            measure=with_paper_variance,
            reference=printed_for_pareto,
        ),
        Cause(
            "lower level",
            "The fixed-k length of 0.73 at n = 1,000 comes with a coverage of 0.93, so it may be "
            "short because it covers less. The check computes tailreg's interval at a confidence "
            "level of 0.93.",
            where={"n": "1000", "censored": "0.01", "statistic": "length", "column": "fixed-k"},
            from_the_cells=True,
            measure=at_printed_coverage,
        ),
    ),
)
MISPRINTED_BIAS = Cause(
    "misprinted bias",
    "For the double Pareto-lognormal distribution (dPlN), two biases of the rank estimator are "
    "printed as -0.04, the same as the adjacent biases of Hill's estimator. The Pareto row has "
    "-0.07 in those places. The check compares our result with the Pareto row's value instead.",
    where={"law": "dPlN", "censored": "0.001", "statistic": "bias", "column": "rank"},
    from_the_cells=True,
    reference=printed_for_pareto,
)

TABLES = [
    Table(
        "wang-xiao-2",
        "Table 2: estimates that drop the censored values",
        ignoring_censoring,
        draws=2000,
        paper_draws=1000,
        causes=(MISPRINTED_BIAS,),
    ),
    INDEX,
    _quantile_table(4, 0.99),
    _quantile_table(5, 0.999),
]
