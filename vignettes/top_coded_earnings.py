# %% [markdown]
# # Top-coded earnings
#
# Surveys hide the highest earnings behind a cap, the top code. It touches about one person in a
# hundred, but they are the people that a study of the tail is about. This page follows Wang and
# Xiao (2020), *Estimation and Inference about Tail Features with Tail Censored Data*.
#
# **Data.** The paper uses annual earnings of 115,424 people in the March 2019 Current Population
# Survey (CPS). We use two older and smaller CPS samples of weekly earnings: men in 1988, and
# married men and women in 1991. None of the numbers here are the paper's. The last section shows
# how to load its file.
#
# ## The table to report
#
# The 1988 wages are top-coded at 2,374.15 dollars a week. A few records lie above that; we cap
# them too, as a survey would. Declare the cap, and `fit("auto")` does the rest.

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import tailreg
from tailreg import TailIndexModel

CAP = 2374.15
wages = tailreg.datasets.load("cps1988")["wage"].clip(upper=CAP)
auto = TailIndexModel(wages, censor_at=CAP).fit("auto")
print(auto.summary(quantiles=0.999, means_beyond="cap"))

# %% [markdown]
# The note says what it assumes. The rest of this page shows why each of its choices
# matters, with the paper's plain likelihood, `fit()`.
#
# ## What ignoring the cap does
#
# First we fit as if nothing were wrong.

# %%
ignored = TailIndexModel(wages).fit(fraction=0.05)

# %% [markdown]
# tailreg notices two things: the cap, and ties, which we come to next. Dropping the capped rows
# is no cure. Declare the cap, and they count for what they are: wages of at least that much.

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
# Both shortcuts give a negative index, which says that wages have a ceiling. The ceiling is the
# survey's. With the cap declared the tail is heavy, and the 0.999 quantile doubles. That quantile
# lies beyond the cap, so it rests on the fitted distribution and not on any wage we can see.
#
# ## Heaping
#
# People report round numbers. These wages are annual earnings divided by 52 and adjusted for
# prices, so 5,000 dollars a year has become 118.708 a week. Each time the threshold passes a heap,
# the estimate jumps. `rounding=` models the heaps; the warning proposes the units.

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
# rows of the paper's Table 6. In 1991 men's earnings stop at 1,923 dollars and women's at
# 2,884.50, so the cap is a column.
#
# The paper's **hybrid** rule uses the normal approximation where k is above 250, and elsewhere a
# fixed-k interval, which does not need k to be large. For far quantiles the normal approximation
# falls short, and tailreg gives the profile interval. The paper takes the top 5%; our sample is a
# fifteenth of the size, and we take 10%. Each fixed-k row takes a few seconds.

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
# Men's 0.99 quantile is far above women's. The samples of black men and women are too small to
# say much, and their intervals show it. The indices seem to differ by sex and by age, but these
# earnings are heaped too, so check before you report that.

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
# With heaping modelled, the gap between the sexes' indices more than halves, and the age groups
# change places. These data show that men's top earnings are higher. They do not show that any
# group's tail is heavier.
#
# ## Small groups that borrow from large ones
#
# With `pool=True`, the subsamples of a term share what they show about the shape of their tails,
# and each keeps its own level. That steadies the two small samples of black women and men.

# %%
by_race = TailIndexModel.from_formula("wage ~ 0 + sex:race", people, censor_at="cap")
borrowing = {"Alone": by_race.fit("auto"), "Pooled": by_race.fit("auto", pool=True)}
cells = {row: name for row, name in names.items() if "race" in row}
print(tailreg.summary_table(borrowing, columns=["estimate", "interval"], digits=2, labels=cells))

# %% [markdown]
# The pooled indices lie close together, and every interval is shorter. That is partly assumed: four
# groups cannot show that their tails are alike, only that they are not very different.
# [Ranking many groups](many_groups.md) pools forty.
#
# ## The table in LaTeX

# %%
print(table.as_latex(label="tab:earnings"))

# %% [markdown]
# ## With the paper's own data
#
# Order a CSV extract of the 2019 ASEC from [IPUMS CPS](https://cps.ipums.org/cps/), with `AGE`,
# `SEX`, `RACE`, `HISPAN` and `INCLONGJ` (the Census Bureau's `ERN_VAL`). Since 2011 the values
# above the top code are swapped between people, so there is no pile to warn you. `censor_at`
# censors them whatever they hold.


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
#
# **Not verified.** The loader has run only on made-up rows. Its names and codes agree with
# IPUMS's forum and with public scripts that read such extracts; check them against your codebook.
# The cap is the paper's. Keeping non-earners, and the ends of the age groups, are our reading of
# it: you should find 115,424 people, 672 of them censored. The paper's "Hispanic" rows hold four
# people in five, so they are probably the non-Hispanic ones.
