# %% [markdown]
# # Top-coded earnings
#
# Surveys do not report earnings above a limit, which is called the top code. The top code affects
# only about one person in a hundred, but those people matter most in a study of the tail. This page
# makes the table to report, and compares the groups. It then follows Wang and Xiao (2020),
# *Estimation and Inference about Tail Features with Tail Censored Data*.
#
# **Data.** The paper uses annual earnings of 115,424 people in the March 2019 Current Population
# Survey (CPS). We use two older and smaller CPS samples of weekly earnings: men in 1988, and
# married men and women in 1991. None of the numbers here are the paper's. The last section shows
# how to load its file.
#
# ## The table to report
#
# The 1988 wages are top-coded at 2,374.15 dollars a week. A few records lie above that value, and
# we top-code them too, as a survey would. You only need to declare the top code, and `fit("auto")`
# makes the other choices. The top index is the Pareto index of the top 5%, most of which is
# observed.

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import tailreg
from tailreg import TailIndexModel

CAP = 2374.15
men = tailreg.datasets.load("cps1988")
men["wage"] = men["wage"].clip(upper=CAP)
auto = TailIndexModel.from_formula("wage ~ ethnicity + region", men, censor_at=CAP).fit("auto")
print(auto.summary(top_indices=0.05, quantiles=[0.99, 0.999]))

# %% [markdown]
# The 0.999 quantile lies beyond the top code, so it rests on [assumptions](../docs/top-codes.md),
# and its interval is long. The table leaves out the shape parameter ξ, about which such data say
# little: for all men, its interval is more than ten times as long as that of the top index.
#
# ## Do the groups differ?
#
# `compare` gives each group's result as a difference from the first of its term, or as a ratio.
# `summary(reference=True)` puts the differences in the table.

# %%
ratios = auto.compare(top_indices=0.05, quantiles=0.99, ratio=True)
print(ratios[["parameter", "estimate", "lower", "upper", "joint_pvalue"]].round(2))

# %% [markdown]
# The 0.99 quantile of white men ("cauc") is about one and a half times that of black men. The data
# show no difference in the top index, by ethnicity or by region.
# [The guide](../docs/guide.md#the-appendix) goes on to a robustness appendix.
#
# ## The paper's method
#
# The rest of this page uses the paper's plain maximum likelihood estimator, `fit()`, which also
# shows why the choices of `"auto"` matter. First we fit as if there were no top code.

# %%
wages = men["wage"]
ignored = TailIndexModel(wages).fit(fraction=0.05)

# %% [markdown]
# tailreg warns about two things: the top code, and tied values, which the next section discusses.
# Dropping the top-coded rows does not solve the problem. If you declare the top code, those rows
# are treated as wages that are at least as large as the top code.

# %%
warnings.filterwarnings("ignore", "The tail has heavy ties")  # once is enough

fits = {
    "cap ignored": ignored,
    "capped rows dropped": TailIndexModel(wages[wages < CAP]).fit(fraction=0.05),
    "cap declared": TailIndexModel(wages, censor_at=CAP).fit(fraction=0.05),
}
effect = pd.DataFrame(
    [(fit.params["all"], fit.quantile(0.999)["estimate"].item()) for fit in fits.values()],
    index=list(fits),
    columns=["tail index", "0.999 quantile"],
)
print(effect.round(2))

# %% [markdown]
# Ignoring the top code and dropping the top-coded rows both give a negative index, which implies
# that wages have an upper limit. But that limit comes from the survey, and not from the wages
# themselves. When the top code is declared, the estimated tail is heavy, and the 0.999 quantile
# doubles. That quantile lies beyond the top code, so it rests on the fitted distribution and not on
# any wage we can see.
#
# ## Heaping
#
# People report round numbers. These wages are annual earnings divided by 52 and adjusted for
# prices, so 5,000 dollars a year has become 118.708 a week. Each time the threshold moves across a
# heap, the estimate jumps. The option `rounding=` models the heaps, and the warning above suggests
# which rounding units to give it.

# %% alt="The tail index against k, with heaping ignored and modelled"
units = [23.7417, 118.7085, 237.417]  # 1,000, 5,000 and 10,000 dollars a year
models = {
    "heaping ignored": TailIndexModel(wages, censor_at=CAP),
    "heaping modelled": TailIndexModel(wages, censor_at=CAP, rounding=units),
}
ks = range(1000, 3001, 40)
paths = pd.DataFrame({name: m.path(k=ks).loc["all", "estimate"] for name, m in models.items()})
paths.plot(ylabel="Tail index ξ", figsize=(7, 3.6), marker=".")
plt.tight_layout()
plt.show()

# %% [markdown]
# The jumps shrink, though they do not vanish.
#
# ## By sex, race and age
#
# Each term on the right of the formula divides the sample in its own way, so one line gives the
# rows of the paper's Table 6. In 1991 men's earnings are top-coded at 1,923 dollars and women's at
# 2,884.50, so we give the top code as a column of the data.
#
# The paper's **hybrid** rule uses the normal approximation where k is above 250, and elsewhere a
# fixed-k interval, which does not need k to be large. Where k is above 250 and the normal
# approximation is inadequate, as it is for these extreme quantiles, tailreg replaces it by the
# profile likelihood interval. The paper uses the top 5% as its tail sample. Our sample is a
# fifteenth of the size of the paper's, so we use the top 10%. Each fixed-k row takes a few seconds.

# %%
people = tailreg.datasets.load("cps1991")
people["cap"] = np.where(people["sex"] == "male", 1923, 2884.5)
people["age"] = np.where(people["age"] < 40, "18-39", "40+")

formula = "wage ~ sex + sex:race + age"
res = TailIndexModel.from_formula(formula, people, censor_at="cap").fit(fraction=0.1)
names = {
    "all": "Everyone",
    "sex=female": "Women",
    "sex=male": "Men",
    "sex=female, race=black": "Black women",
    "sex=female, race=other": "Other women",
    "sex=male, race=black": "Black men",
    "sex=male, race=other": "Other men",
    "age=18-39": "18 to 39",
    "age=40+": "40 and over",
}
table = res.summary(
    method="hybrid",
    quantiles=[0.99, 0.999],
    columns=["nobs", "n_censored", "percent_censored", "k", "interval"],
    digits=2,
    unit=1000,
    unit_name="1,000 USD a week",
    labels=names,
    panels={"all": "Sex and race", "sex": "Sex and race", "sex:race": "Sex and race", "age": "Age"},
    title="The tail of weekly earnings, May 1991",
)
print(table)

# %% [markdown]
# Men's 0.99 quantile is far above women's. The samples of black men and women are too small to say
# much, and their intervals show it. The indices seem to differ by sex and by age. But these
# earnings are heaped too, so allow for the heaps before you report such a difference.

# %%
heaped = TailIndexModel.from_formula(
    formula, people, censor_at="cap", rounding=[10, 50, 100, 250, 500]
).fit(fraction=0.1)
rows = ["sex=female", "sex=male", "age=18-39", "age=40+"]
check = tailreg.summary_table(
    {"Heaping ignored": res[rows], "Heaping modelled": heaped[rows]},
    columns=["estimate", "interval"],
    digits=2,
    labels={row: names[row] for row in rows},
)
print(check)

# %% [markdown]
# When the heaps are modelled, the gap between the indices of men and women shrinks by more than
# half, and the order of the age groups' indices changes. These data show that men's top earnings
# are higher. They do not show that any group's ξ is larger.
#
# ## Small groups that borrow from large ones
#
# With `pool=True`, the shape of each subsample's tail is estimated with the help of the other
# subsamples of the same term. The general level of earnings is still estimated separately for each.
# This makes the estimates less noisy for the two small samples of black women and men.

# %%
by_race = TailIndexModel.from_formula("wage ~ 0 + sex:race", people, censor_at="cap")
borrowing = {"Alone": by_race.fit("auto"), "Pooled": by_race.fit("auto", pool=True)}
cells = {row: name for row, name in names.items() if "race" in row}
print(tailreg.summary_table(borrowing, columns=["estimate", "interval"], digits=2, labels=cells))

# %% [markdown]
# The pooled indices lie close together, and every interval is shorter. This similarity is partly an
# assumption. With only four groups, the data can show that the tails are not very different, but
# not that they are alike. [Ranking many groups](many_groups.md) pools forty.
#
# ## The table in LaTeX

# %%
print(table.as_latex(label="tab:earnings"))

# %% [markdown]
# ## With the paper's own data
#
# Order a CSV extract of the 2019 ASEC from [IPUMS CPS](https://cps.ipums.org/cps/), with `AGE`,
# `SEX`, `RACE`, `HISPAN` and `INCLONGJ` (the Census Bureau's `ERN_VAL`). Since 2011, the values
# above the top code have been swapped between people, so no pile of identical values reveals the
# top code. `censor_at` treats all these values as censored, whatever number is recorded.


# %%
def load_ipums(path):
    """Read an IPUMS CPS extract, and keep the people aged 18 to 70."""
    raw = pd.read_csv(path).query("18 <= AGE <= 70")
    return pd.DataFrame(
        {
            "earnings": raw["INCLONGJ"].replace(99_999_999, 0),  # not in universe: did not work
            "sex": raw["SEX"].map({1: "male", 2: "female"}),
            "race": raw["RACE"].map({100: "white", 200: "black", 651: "Asian"}).fillna("other"),
            "hispanic": raw["HISPAN"].between(100, 899),
            "age": pd.cut(raw["AGE"], [18, 30, 40, 50, 60, 71], right=False),
        }
    )


def fit_ipums(people):
    """Fit the subsamples of Wang and Xiao's Table 6."""
    formula = "earnings ~ sex + sex:race + sex:hispanic + age"
    return TailIndexModel.from_formula(formula, people, censor_at=310_000).fit(fraction=0.05)


# %% [markdown]
# Table 6 is then `fit_ipums(load_ipums(path)).summary(method="hybrid", quantiles=[0.99, 0.999])`.
# [Replication](../docs/replication.md#table-6-earnings) has it for an extract of the same survey.
#
# **Not verified.** The loader has run only on made-up rows. Its names and codes agree with IPUMS's
# forum and with public scripts that read such extracts; check them against your codebook. The top
# code is the one that the paper uses. The decision to keep people with no earnings, and the limits
# of the age groups, are our interpretation of the paper. If it is right, you should find 115,424
# people, of whom 672 are censored. The rows that the paper labels "Hispanic" contain four fifths of
# its sample, so they probably describe the non-Hispanic people.
