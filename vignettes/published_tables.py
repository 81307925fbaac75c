# %% [markdown]
# # Inequality from a published table
#
# Most income data are published only as the number of households in each bracket. What are the
# mean, the Gini coefficient and the top 1% share? Here the answers are known, since we make the
# table ourselves.
#
# **Data.** Household income in the Federal Reserve's 2019 Survey of Consumer Finances, by the age
# of the reference person.
#
# ## The table, as an agency would print it
#
# It has a column for each bracket, and holds percentages. The sample sizes and the means are
# printed beside it.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import tailreg

scf = tailreg.datasets.load("scf2019")
scf["age"] = pd.cut(scf["age"], [0, 39, 59, 120], labels=["18-39", "40-59", "60+"]).astype(str)
scf["total"] = scf["income"] * scf["weight"]
edges = [0, 15, 25, 35, 50, 75, 100, 150, 200, 300, 500]  # thousands of dollars
scf["bracket"] = 1000 * np.take(edges, np.searchsorted(edges, scf["income"] / 1000, "right") - 1)

sums = scf.groupby(["age", "bracket"])[["weight", "total"]].sum()
weights, totals = sums["weight"].unstack(), sums["total"].unstack()
wide = (100 * weights.div(weights.sum(axis=1), axis=0)).round(1)
sizes = scf.groupby("age")["household"].nunique()
means = (totals.sum(axis=1) / weights.sum(axis=1)).round()
print(wide.to_string())

# %% [markdown]
# ## From a wide table to a long one
#
# tailreg expects one row for each bracket, with the bracket's lower and upper edges. Three lines of
# code turn the columns into rows. The top bracket is left with no upper edge, which means that it
# is open.

# %%
table = wide.reset_index().melt("age", var_name="lower", value_name="percent")
table["lower"] = table["lower"].astype(float)
table["upper"] = table.groupby("age")["lower"].shift(-1)
print(table[table["age"] == "60+"].tail(3))

# %% [markdown]
# Percentages do not show how many households answered, so we give the sample size with `nobs`. The
# `0 +` leaves out the whole sample, since percentages of different groups cannot be added.


# %%
def fit(**options):
    nobs = {f"age={age}": size for age, size in sizes.items()}
    model = tailreg.TailIndexModel.from_formula(
        "lower ~ 0 + age", table, bracket_end="upper", counts="percent", nobs=nobs, **options
    )
    return model.fit("auto")


res = fit()
print(res.summary(mean=True, gini=True, columns=["nobs", "estimate"], unit=1000))

# %% [markdown]
# ## Against the truth
#
# The percentages do not show how rich the households in the top bracket are. A published overall
# mean supplies that information, and you can give it as `known_mean`. Tax tables also print the
# mean of each bracket, which you can give as `bracket_mean`.

# %%
table["mean"] = table["age"].map(means)
table["own_mean"] = (totals / weights).melt()["value"]
fits = {
    "brackets alone": res,
    "known_mean": fit(known_mean="mean"),
    "bracket_mean": fit(bracket_mean="own_mean"),
}


def direct(rows):
    """Gini and the top 1% share of the households themselves."""
    rows = rows.sort_values("income", ascending=False)
    y, w = rows["income"].to_numpy(), rows["weight"].to_numpy() / rows["weight"].sum()
    above = np.cumsum(w)
    top = np.diff(np.minimum(above, 0.01), prepend=0) @ y
    return np.array([(1 - 2 * above + w) * w @ y, top]) / (w @ y)


truth = np.array([direct(rows) for _, rows in scf.groupby("age")])
gini = pd.concat({name: one.gini() for name, one in fits.items()}, names=["given"])
gini = gini[["estimate", "lower", "upper"]].assign(truth=np.tile(truth[:, 0], 3))
print(gini.round(3))

# %%
share = pd.concat({name: one.top_share(0.01) for name, one in fits.items()}, names=["given"])
share = share[["estimate", "lower", "upper"]].assign(truth=np.tile(truth[:, 1], 3))
print(share.droplevel("p").round(3))

# %% [markdown]
# From the brackets alone, the Gini coefficient is within about 0.02 of its true value. But among
# young households the estimated share of the top 1% is a third too low, and its interval narrowly
# misses the true value. Their top bracket is small, and far richer than the brackets below it
# suggest. Supplying one published mean for each group removes most of this error, and supplying the
# mean of each bracket removes a little more.
#
# With one mean, no interval is longer than that from the counts alone. Most stay long, since they
# are intervals for the population values, and treat each table as a simple random sample. In such
# a sample, the mean of the top bracket would be determined by a handful of rich households.
#
# ## The Lorenz curves

# %% alt="Lorenz curves of income for three age groups, with their bands"
fits["bracket_mean"].plot_lorenz()
plt.show()

# %% [markdown]
# The lower a curve, the more unequal its group. Incomes are the most equal among the young.
#
# [Tables in brackets](../docs/brackets.md) has the other ways in which tables are printed, and the
# errors on every county of the United States.
