# %% [markdown]
# # Ranking many groups
#
# Where are top wages highest? A table with dozens of groups has few tail values in each, so its
# rows differ mostly by noise, and the first and last rows of a ranking are often the smallest
# groups. This page lets the groups borrow from each other, and then ranks them.
#
# **Data.** These are the weekly wages of 28,155 men in the March 1988 Current Population Survey.
# They are top-coded at 2,374.15 dollars.
#
# ## Forty groups
#
# The formula has one term, which crosses four regions, five levels of schooling, and whether a man
# lives in a metropolitan area. The `0` leaves out the row for the whole sample.

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import tailreg

men = tailreg.datasets.load("cps1988")
levels = ["0-11 years", "12 years", "13-15 years", "16 years", "17+ years"]
men["schooling"] = pd.cut(men["education"], [-1, 11, 12, 15, 16, 18], labels=levels)
men["area"] = men["smsa"].map({"yes": "metro", "no": "other"})

formula = "wage ~ 0 + region:schooling:area"
model = tailreg.TailIndexModel.from_formula(formula, men, censor_at=2374.15)
pooled = model.fit("auto", pool=True)

# %% [markdown]
# People report round numbers. The fit allows for that, although a long table note leaves this fact
# to `details=True`. It warns of one common wage that rounding does not explain.
#
# ## The ranked table
#
# The 0.995 quantile is the wage that one man in 200 exceeds. `sort` ranks the groups by it, and
# `top` keeps the first ten.

# %%
print(pooled.summary(quantiles=0.995, sort=True, top=10, digits=2, unit=1000))

# %% [markdown]
# The note gives the standard deviation (SD) of the groups' true tail indices, net of sampling
# error. It is small, and `details=True` gives its interval. The groups differ far more in the
# general level of their wages, which is estimated separately for each group.

# %% alt="The 0.995 quantile of weekly wages in forty groups, ranked, with intervals"
pooled.plot_intervals(q=0.995, sort=True)
plt.show()

# %% [markdown]
# Neighbouring intervals overlap almost entirely, so the data do not settle the exact order. They do
# show that the most educated men in metropolitan areas are near the top in every region.
#
# ## What pooling changed
#
# Here is the same model with each group fitted alone.

# %% alt="Each group's tail index against its size, fitted alone and pooled"
warnings.filterwarnings("ignore", "The tail has heavy ties")  # once is enough
fits = {"alone": model.fit("auto"), "pooled": pooled}

figure, ax = plt.subplots(figsize=(7, 3.6), layout="constrained")
ax.vlines(pooled.nobs, fits["alone"].params, pooled.params, color="0.8", zorder=0)
for name, fit in fits.items():
    ax.scatter(fit.nobs, fit.params, s=18, label=name)
ax.set(xscale="log", xlabel="Men in the group", ylabel="Tail index ξ")
ax.legend()
plt.show()

# %%
ratios = pd.DataFrame(
    {name: fit.quantile(0.995).eval("upper / lower") for name, fit in fits.items()}
)
print(ratios.describe().loc[["min", "50%", "max"]].round(1))

# %% [markdown]
# The table divides each interval's upper end by its lower end. Pooling shortens the typical
# interval only in part, because `"auto"` already uses an informative prior in groups that have
# top-coded values. Pooling helps most in the small groups, whose separate intervals were too wide
# to be useful.
#
# There is a price. A group whose tail truly is unusual is drawn towards the others, unless its own
# data are clear. So the intervals aim to contain the true value for about 95% of the groups, and
# the coverage is lower for an unusual group. For the same reason, do not test for differences with
# pooled intervals. Use `pooled.compare()` instead, which tests for differences in ξ on each group's
# own data.
#
# ## Back to a data frame
#
# `subsamples` has a column for each variable of the formula, so results can be reshaped, or merged
# onto a map.

# %%
quantiles = pooled.quantile(0.995).join(pooled.subsamples).query("area == 'metro'")
by_region = quantiles.pivot(index="schooling", columns="region", values="estimate").loc[levels]
print(np.round(by_region, -1).astype(int))

# %% [markdown]
# In metropolitan areas, schooling matters far more for top wages than the region does. The highest
# of these quantiles lie beyond the top code, so they rest on the fitted tails and not on any wage
# that we can see.
