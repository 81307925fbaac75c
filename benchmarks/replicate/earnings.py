"""Wang and Xiao's Table 6, on a public extract of the same survey."""

import warnings

import numpy as np
import pandas as pd

import tailreg
from benchmarks.output import markdown

from .application import HERE, Application

FILE = "asec_2019_2024.csv.gz"
TOP_CODE, UNIT = 310_000, 10_000
LARGEST_FIXED_K = 250
RESULTS = ["xi", "0.99", "0.999"]
# Thresholds that put the heap at 150,000 just inside the tail sample, and just outside it.
AROUND_HEAP = (149_999, 150_000)

_SEXES = {"males": "female == 0", "females": "female == 1"}
_GROUPS = {
    "white": "race == 1",
    "Asian": "race == 4",
    "Hispanic": "hisp == 0",
    "black": "race == 2",
}
# The extract has too few of the ages in the paper's first and last bands.
ROWS = {
    "full sample": "female in [0, 1]",
    **{f"all {sex}": query for sex, query in _SEXES.items()},
    **{f"{g} {sex}": f"{a} and {b}" for g, a in _GROUPS.items() for sex, b in _SEXES.items()},
    **{f"{age}-{age + 10}": f"{age} <= age < {age + 10}" for age in (30, 40, 50)},
}


def printed():
    return pd.read_csv(HERE / "printed" / "wang-xiao-6.csv", index_col="subsample")


def intervals(earnings, nobs):
    """The paper's intervals, if the `nobs` people who are not in `earnings` earned nothing."""
    padded = np.pad(earnings, (0, nobs - len(earnings)))
    model = tailreg.TailIndexModel(padded / UNIT, censor_at=TOP_CODE / UNIT)
    k = round(0.05 * nobs)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", tailreg.TailregWarning)
        if k > LARGEST_FIXED_K:
            res = model.fit(k=k, xi_bounds=(0, 1), cov_type="expected")
            found = res.tidy(method="wald", quantiles=[0.99, 0.999])
        else:
            found = model.fit("fixed-k", k=k, xi_bounds=(0, 1)).tidy(quantiles=[0.99, 0.999])
    return found[["n_censored", "k", "method", "lower", "upper"]].assign(result=RESULTS)


def around_heap(earnings):
    model = tailreg.TailIndexModel(earnings, censor_at=TOP_CODE)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", tailreg.TailregWarning)
        found = [model.fit(threshold=u, xi_bounds=(0, 1)).params.item() for u in AROUND_HEAP]
    return pd.DataFrame({"result": "heap", "threshold": AROUND_HEAP, "estimate": found})


def run(folder):
    people, sizes = pd.read_csv(folder / FILE).query("year == 2019"), printed()["nobs"]
    rows = []
    for label, query in ROWS.items():
        earnings = people.query(query)["earnings"].to_numpy()
        rows.append(intervals(earnings, sizes[label]).assign(subsample=label, rows=len(earnings)))
    rows.append(around_heap(people.query(ROWS["white males"])["earnings"]))
    return pd.concat(rows)


def _cell(result, lower, upper):
    digits = 2 if result == "xi" else 1
    return f"{lower:.{digits}f}, {upper:.{digits}f}"


def section(outcome):
    rows, paper = [], printed()
    for label, ours in outcome.query("result != 'heap'").groupby("subsample", sort=False):
        own, theirs = ours.iloc[0], paper.loc[label]
        counts = own["rows"], theirs["nobs"], own["n_censored"], theirs["n_censored"]
        row = [label, *(f"{count:,.0f}" for count in counts)]
        for one in ours.itertuples():
            ends = theirs[[f"{one.result} lower", f"{one.result} upper"]]
            row += [_cell(one.result, one.lower, one.upper), _cell(one.result, *ends)]
        rows.append(row)
    names = ["n", "Censored", "xi", "Q(0.99)", "Q(0.999)"]
    header = ["Subsample", *(heading for name in names for heading in (name, "Printed"))]
    reading = READING.format(*outcome.query("result == 'heap'")["estimate"])
    return ["### Table 6: earnings", INTRODUCTION, markdown(header, rows), reading]


INTRODUCTION = f"""
The paper uses everyone aged 18 to 70 in the 2019 CPS ASEC, and their earnings from the longest job.
`{FILE}` is a public extract of the Census Bureau's files, from the repository
BDepanfilis/Gender-Wage-Gap-2019-2024. It holds only full-time earners aged 23 to 62, and their
earnings from all jobs, so these cells are not judged or counted above.
`make replicate TABLE=wang-xiao-6 DATA=folder` reruns them.

Each group is padded with zeros to the paper's n, as if no absent person were in the tail. As in the
paper, k is 5% of that n, and the intervals are Wald's, or fixed-k where k is at most
{LARGEST_FIXED_K}. Quantiles are in 10,000 dollars. The youngest and oldest bands are left out.
The rows that the paper labels "Hispanic" hold four fifths of its sample, so ours are the
non-Hispanics, whose censored counts nearly match.
"""
READING = """
The intervals for the 0.99 quantile overlap the printed ones in every row. Those for xi and the
0.999 quantile can be far apart, most of all for white men. The likelihood ignores heaps, and is
very sensitive to them: white men's xi in the extract is {:.2f}, its upper bound, at a threshold of
149,999, and {:.2f} at 150,000. So the paper's very heavy tails for some groups, like ours for
non-Hispanic men, probably show where the threshold fell among the heaps.
"""
TABLE_6 = Application("wang-xiao-6", (FILE,), run, section)
