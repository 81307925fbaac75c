"""Sasaki and Wang's Table 4, on two public samples of US births."""

import warnings

import pandas as pd

import tailreg
from benchmarks.output import markdown

from .application import HERE, Application

METHODS = ["wald", "honest", "snooping"]
EXTRACT, SAS = "natality_sasaki_wang.csv.gz", "bweight.csv"


def samples(folder):
    """Each sample's births in kilograms, with the traits of the paper's that it records."""
    extract, sas = pd.read_csv(folder / EXTRACT), pd.read_csv(folder / SAS)

    def older(births, age):
        return {"older": (f"{age} < {births[age].median()}", f"{age} > {births[age].median()}")}

    traits = {"smoke": ("nosmoke == 1", "nosmoke == 0"), **older(extract, "age")}
    yield "Extract", extract.assign(kg=extract["birwt"] / 1000), traits
    traits = {
        "high school": ("ed == 3", "ed != 3"),
        "girl": ("boy == 1", "boy == 0"),
        "unmarried": ("married == 1", "married == 0"),
        "black": ("black == 0", "black == 1"),
        "no pre-visit": ("visit == 3", "visit == 0"),
        "smoke": ("smoke == 0", "smoke == 1"),
        **older(sas, "momage"),
    }
    yield "SAS", sas.assign(kg=sas["weight"] / 1000), traits


def run(folder):
    rows = []
    for name, births, traits in samples(folder):
        model = tailreg.TailIndexModel.from_formula(
            "kg ~ 1",
            births,
            subsamples=tailreg.benchmark_subsamples(traits),
            tail="left",
            origin=4,
            support=(0, None),
        )
        choices = {"rule": {"k": "guillou-hall"}}
        if name == "Extract":
            choices["5%"] = {"fraction": 0.05}
        for choice, where in choices.items():
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", tailreg.TailregWarning)
                res = model.fit("hill", form="linear", **where)
                found = pd.concat(
                    res.tidy(method=m, quantiles=0.01).assign(asked=m) for m in METHODS
                )
            kept = [
                "subsample",
                "nobs",
                "k",
                "parameter",
                "asked",
                "method",
                "lower",
                "upper",
                "note",
            ]
            rows.append(found.reset_index()[kept].assign(sample=name, choice=choice))
    return pd.concat(rows)


def _cell(row):
    if pd.isna(row["lower"]):
        return "none"
    marks = " s" * (row["method"] == "empirical") + " e" * ("do not overlap" in str(row["note"]))
    return f"{row['lower']:.2f}, {row['upper']:.2f}{marks}"


def section(outcome):
    printed = pd.read_csv(HERE / "printed" / "sasaki-wang-4.csv", index_col="subsample")
    columns = [(parameter, method) for parameter in ("xi", "quantile") for method in METHODS]
    rows = []
    for label, paper in printed.iterrows():
        ends = ((paper[f"{p} {m} lower"], paper[f"{p} {m} upper"]) for p, m in columns)
        rows.append([f"**{label}**", "Printed", "", "", *(f"{a:.2f}, {b:.2f}" for a, b in ends)])
        ours = outcome[outcome["subsample"] == label]
        for (sample, choice), own in ours.groupby(["sample", "choice"], sort=False):
            cells = own.set_index(["parameter", "asked"])
            n, k = (f"{x:,.0f}" if pd.notna(x) else "" for x in own[["nobs", "k"]].iloc[0])
            rows.append(["", f"{sample}, {choice}", n, k, *(_cell(cells.loc[c]) for c in columns)])
    header = ["Subsample", "Sample, k", "n", "k"]
    header += [f"{p}: {m}" for p in ("xi", "Percentile") for m in ("naive", "honest", "snooping")]
    return ["### Table 4: birth weights", INTRODUCTION, markdown(header, rows), READING]


INTRODUCTION = f"""
The paper uses the four million US births of 2002. Neither sample here is that file, so these cells
are not judged or counted above. `make replicate TABLE=sasaki-wang-4 DATA=folder` reruns them from a
folder that holds both files.

- **Extract** is `{EXTRACT}`, the 168,000 births in the example file of the authors' Stata package
  exquantile. They appear to span 1989 to 2002. It records only age and smoking, so its benchmark is
  every younger mother who did not smoke.
- **SAS** is `{SAS}`, the 50,000 births of SAS's `Bweight` sample of the same national records. It
  has all seven traits, but few births match the benchmark in six of them. We take `ed` 3 to mean no
  diploma, `visit` 3 a first visit in the first trimester, and `visit` 0 no visit.

In both, every mother who smoked counts as a smoker. k is chosen by Guillou and Hall's rule, as in
the paper, or is 5% of n. The percentile is the first, in kilograms. An "s" marks the sample's own
interval, given where the percentile is just short of the threshold. An "e" marks a snooping
interval that is empty or nearly so, and is replaced by the honest one.
"""
READING = """
In the extract, the rule stops at its lower bound of 1% in every row, where xi is about 0.13 and the
percentile is out of reach. At 5%, the honest intervals for xi are within 0.02 of the printed ones,
so the paper's k was probably not that bound. Our percentiles for the benchmark are about 0.2 kg
lower than the paper's, whose benchmark leaves out black and unmarried mothers.

In the SAS sample the rule chooses a k of its own in most rows, and the intervals are long because
the rows are small. The paper's main finding is for mothers with no prenatal visit. Only four such
births match the benchmark's other traits, so this sample cannot test it. With so few values, the
linear form gives an upper end that is no possible weight.
"""
TABLE_4 = Application("sasaki-wang-4", (EXTRACT, SAS), run, section)
