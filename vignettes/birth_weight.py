# %% [markdown]
# # Low birth weight
#
# How light are the lightest babies, and what raises the risk of a low weight? This page first
# follows Sasaki and Wang (2022), *On Uniform Confidence Intervals for the Tail Index and the
# Extreme Quantile*, whose intervals allow for the bias of Hill's estimator. Because our sample is
# small, the page then shares information between groups of mothers, first by pooling and then by a
# regression.
#
# **Data.** The paper uses the US birth records of 2002, about four million. We have 1,832 births
# from a textbook data set, with no record of marriage or of when prenatal care began. None of the
# numbers here are the paper's. The last two sections show how to read the tables on a full file,
# and how to load the paper's.
#
# ## A left tail
#
# Hill's estimator needs large positive values, so the paper measures how far each weight falls
# below 4 kg. `tail="left"` and `origin=4` do that, and the results come back in kilograms.
# `support` keeps intervals from going below zero.

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import tailreg
from tailreg import TailIndexModel

births = tailreg.datasets.load("births")
left_tail = {"tail": "left", "origin": 4, "support": (0, None)}

everyone = TailIndexModel.from_formula("weight ~ 1", births, **left_tail)
overall = everyone.fit("hill", k="guillou-hall")
methods = ["wald", "honest", "snooping"]
print(overall.summary(method=methods, quantiles=0.01, columns=["k", "estimate", "interval"]))

# %% [markdown]
# - `wald` is the paper's **naive** interval. It assumes that Hill's estimate has no bias.
# - `honest` is wider: it allows a bias of up to 10% of the index. Change that with `bias=`.
# - `snooping` remains valid even if you tried every k from half the chosen k up to the chosen k. It
#   is the intersection of the intervals at all those values of k, so it need not be wider than the
#   `honest` interval.
#
# ## A benchmark, and one change at a time
#
# The paper's Table 4 fixes a benchmark group and changes one of its traits in each row. Our
# benchmark is a boy whose mother is white, under 30, finished high school, did not smoke, and had
# ten or more prenatal visits. In the paper's benchmark the mother had not finished high school, but
# our data have few such mothers.

# %%
subsamples = tailreg.benchmark_subsamples(
    {
        "no diploma": ("mother_education >= 12", "mother_education < 12"),
        "girl": ("sex == 'male'", "sex == 'female'"),
        "black": ("mother_race == 'white'", "mother_race == 'black'"),
        "few visits": ("prenatal_visits >= 10", "prenatal_visits < 10"),
        "smoker": ("smoker == 'no'", "smoker == 'yes'"),
        "older": ("mother_age < 30", "mother_age >= 30"),
    }
)
model = TailIndexModel.from_formula("weight ~ 1", births, subsamples=subsamples, **left_tail)
res = model.fit("hill", k="guillou-hall")
table = res.summary(
    method=methods,
    quantiles=0.01,
    columns=["nobs", "k", "interval"],
    digits=2,
    title="The left tail of birth weight, in kilograms",
)
print(table)

# %% alt="Three intervals for the first percentile of birth weight in each subsample"
warnings.filterwarnings("ignore", ".*outside the support")  # once is enough
res.plot_intervals(method=methods, q=0.01)
plt.show()

# %% [markdown]
# The naive intervals suggest that the tail index of the smokers differs from that of the benchmark
# group, but the honest intervals do not.
#
# Every group's honest interval for the first percentile overlaps the benchmark's. The paper finds
# a much lower first percentile where the mother had no prenatal care; a sample this small can
# neither confirm nor dispute it. The quantile intervals here are formed on the log scale, and
# `fit(..., form="linear")` gives the paper's.
#
# ## Where groups are small
#
# All three intervals assume that k is large, and some rows above have a handful of tail values. In
# the two smallest groups, the estimated percentile would be a negative birth weight, so none is
# given. The intervals also assume a power law. A birth weight cannot fall below zero, so it can
# follow a power law only over a limited range. One symptom is that Hill's index depends on the
# origin we chose.

# %%
by_origin = {}
for origin in (3.5, 4, 5):
    shifted = TailIndexModel(births["weight"], tail="left", origin=origin)
    by_origin[origin] = shifted.fit("hill", k=overall.k["all"]).params["all"]
    print(f"origin {origin:.1f} kg: index {by_origin[origin]:.2f}")

# %% [markdown]
# A fixed-k interval needs no origin and no large k, and it allows a bounded tail. Here it is for
# all the mothers who smoked, from their 20 lightest babies.

# %%
smokers = TailIndexModel.from_formula("weight ~ 1", births, "smoker == 'yes'", **left_tail)
small = pd.concat(
    {
        "Hill, naive": smokers.fit("hill", k=20).tidy(method="wald", quantiles=0.01),
        "fixed-k": smokers.fit("fixed-k", k=20).tidy(quantiles=0.01),
    }
)
small = small.droplevel(1).set_index("parameter", append=True)
print(small[["estimate", "lower", "upper"]].round(2))

# %% [markdown]
# The naive interval contains only positive values of the index, because Hill's estimate is always
# positive. The fixed-k intervals show that 20 births are too few to distinguish a bounded tail from
# a heavy one, and that the first percentile could be lower than the naive interval suggests.
#
# ## Groups that borrow from each other
#
# `fit("auto", pool=True)` estimates the shape of each group's tail with the help of the other
# groups. The general level of birth weights is still estimated separately for each of the seven
# groups. This fit needs no origin, and it gives an estimate even for the 16 mothers with no
# diploma.

# %%
borrowed = model.fit("auto", pool=True)
print(borrowed.summary(quantiles=0.01, columns=["nobs", "k", "estimate", "interval"], digits=2))

# %% [markdown]
# The groups now agree on an index near zero. But pooling cannot tell us the general level of a
# group's birth weights, which must come from that group's own data. In the three groups of under 25
# births, the interval for the first percentile still runs from zero to more than 2 kg. So 1,832
# births, divided in this way, cannot show whether smoking, race or schooling lowers the first
# percentile of birth weight.
#
# ## One model for all the births
#
# For each row of its table, the paper uses only the births that match that row in all six traits.
# That is feasible with four million records. With our sample, the same approach gives intervals
# that span most of the range from 0 to 3 kg. A regression uses all 1,644 births that have no
# missing value to estimate the effect of every trait. The regression has two parts. A logit models
# the probability that a baby weighs under 3 kg. Weights below 3 kg follow a generalized Pareto
# distribution, which needs no origin, and whose scale depends on the traits.

# %%
traits = births.dropna().eval(
    """
    no_diploma = mother_education < 12
    girl = sex == 'female'
    black = mother_race == 'black'
    few_visits = prenatal_visits < 10
    smoker = smoker == 'yes'
    older = mother_age >= 30
    """
)
formula = "weight ~ no_diploma + girl + black + few_visits + smoker + older"
regression = tailreg.TailRegression.from_formula(formula, traits, tail="left", support=(0, None))
together = regression.fit("gpd", threshold=3)
title = "The risk of a low birth weight"
risks = together.summary(probabilities=[2.5, 1.5], crude=True, digits=2, title=title)
print(risks)

# %% alt="Risk ratios for a birth under 2.5 kg, and the residuals of the regression"
figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.4), layout="constrained")
together.plot_effects(x=2.5, ax=left)
together.plot_fit(ax=right)
plt.show()

# %% [markdown]
# Each row gives the events and births with the trait and without it, the crude ratio of those two
# shares, and the ratio adjusted for the other traits. `difference=True` gives risk differences.
#
# Mothers with fewer than ten prenatal visits have about twice the risk of a birth under 2.5 kg.
# This should not be read as a causal effect, because an early birth leaves less time for visits.
# The risk for smokers is about 1.5 times that for non-smokers, but the data are also consistent
# with no effect. Only 9 of these births are under 1.5 kg, so the adjusted ratios there depend
# heavily on the fitted distribution, and their intervals are wide. `risks.as_latex()` gives the
# table for a paper.
#
# The same fit gives the first percentile for the benchmark group and for each group that differs
# from it in one trait.

# %%
names = ["no_diploma", "girl", "black", "few_visits", "smoker", "older"]
mothers = pd.DataFrame({name: [row == name for row in ["benchmark", *names]] for name in names})
mothers.index = list(subsamples)
first = pd.concat(
    {
        "subsamples": res.quantile(0.01, method="honest").droplevel(1),
        "regression": together.quantile(mothers, 0.01),
    },
    axis=1,
)
print(first.drop(columns=["method", "note"], level=1).round(2))

# %% [markdown]
# The regression's intervals are shorter, and none reaches zero. In return, the regression assumes
# that the traits do not interact, and that all mothers share one tail index.
#
# ## On a full file
#
# A year of births behaves differently from a small sample. Preterm births form a second hump, which
# no simple tail fits, and with 100,000 births the data can tell. The births below are made up to
# have that shape: boys are heavier at term, but as likely as girls to be born very early.
# [Replication](../docs/replication.md#table-4-birth-weights) has the paper's table on real files.

# %%
rng, n = np.random.default_rng(0), 100_000
full = pd.DataFrame({"smoker": rng.random(n) < 0.15, "boy": rng.random(n) < 0.5})
full["age"] = rng.integers(16, 45, n)
at_term = rng.normal(3.3 + 0.12 * full["boy"] - 0.2 * full["smoker"], 0.45)
is_early = rng.random(n) < 0.025 * (1 + 0.8 * full["smoker"])
full["weight"] = np.where(is_early, rng.uniform(0.25, 2.4, n), at_term)

by_smoking = TailIndexModel.from_formula("weight ~ smoker", full, **left_tail)
by_rule = by_smoking.fit("hill", k="guillou-hall", form="linear")
print(by_rule.summary(quantiles=0.01, digits=2))

# %% [markdown]
# Guillou and Hall's rule finds a trend at every k, and stops at its lower bound of 1% of the
# weights under 4 kg. The first percentile is then just short of the threshold, so the table gives
# the sample's own, which is precise at this size. The index at that k describes only the very
# lightest babies. The paper's figures are close to those from `fraction=0.05`. With such a choice
# the percentile comes from the fitted tail, and tailreg warns if the sample contradicts it.
#
# The regression's table needs no such choice.

# %% alt="Crude and adjusted risk ratios for a birth under 1.5 kg"
large = tailreg.TailRegression.from_formula("weight ~ smoker + boy + age", full, tail="left")
large = large.fit("auto")
print(large.summary(probabilities=[1.5, 2.5], crude=True, per={"age": 10}, digits=2))
large.plot_effects(x=1.5, crude=True, per={"age": 10})
plt.show()

# %% [markdown]
# The data reject the fitted tail, so `"auto"` takes each risk from a logit at that weight, and the
# table says so. It finds boys at less risk of a weight under 2.5 kg, and at the same risk of one
# under 1.5 kg, as they were made to be. One tail for both would blur that difference. Quantiles
# still come from the rejected tail, and carry a warning.
#
# ## With the paper's own data
#
# The National Center for Health Statistics (NCHS) publishes each year's births as a fixed-width
# file. The layout of the file changed in 2003, and the code below is for the earlier years.

# %%
NATALITY = {  # our name: first and last position, and the code for "not stated"
    "mother_age": (70, 71, None),  # DMAGE
    "race": (80, 81, None),  # MRACE: 1 white, 2 black
    "education": (83, 84, 99),  # DMEDUC, in years
    "marital": (87, 87, 9),  # DMAR: 1 married, 2 not
    "care": (109, 109, 5),  # MPRE5: 1 to 3 the trimester when it began, 4 none
    "sex": (189, 189, None),  # CSEX: 1 boy, 2 girl
    "grams": (193, 196, 9999),  # DBIRWT
    "tobacco": (242, 242, 9),  # TOBACCO: 1 yes, 2 no
}


def load_natality(path):
    """Read an NCHS natality file from before 2003."""
    records = pd.read_fwf(
        path,
        colspecs=[(first - 1, last) for first, last, _ in NATALITY.values()],
        names=list(NATALITY),
        na_values={name: [code] for name, (_, _, code) in NATALITY.items() if code},
    )
    return records.assign(weight=records["grams"] / 1000)


def fit_natality(records):
    """Fit the subsamples of Sasaki and Wang's Table 4."""
    median = records["mother_age"].median()
    subsamples = tailreg.benchmark_subsamples(
        {
            "high school": ("education < 12", "education >= 12"),
            "girl": ("sex == 1", "sex == 2"),
            "unmarried": ("marital == 1", "marital == 2"),
            "black": ("race == 1", "race == 2"),
            "no pre-visit": ("care == 1", "care == 4"),
            "smoke": ("tobacco == 2", "tobacco == 1"),
            "older": (f"mother_age < {median}", f"mother_age > {median}"),
        }
    )
    model = TailIndexModel.from_formula("weight ~ 1", records, subsamples=subsamples, **left_tail)
    return model.fit("hill", k="guillou-hall", form="linear")


# %% [markdown]
# Table 4 is then `fit_natality(load_natality(path)).summary(method=methods, quantiles=0.01)`.
#
# **Not verified.** The loader has run only on made-up rows. The column positions that it uses agree
# with public scripts that read the 1992 and 2001 files. Neither those positions nor the meaning of
# code 4 of the variable `MPRE5` was checked against NCHS's documentation for 2002. The paper
# defines a smoker as a mother who smokes ten cigarettes a day on average, whereas we count every
# mother who smoked.
