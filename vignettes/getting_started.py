# %% [markdown]
# # Getting started
#
# How large is the fire insurance claim that comes once in a thousand claims? This page goes from a
# column of numbers to a table for a paper. On the way you make two choices: where the tail starts,
# and which interval to report. The [glossary](../docs/glossary.md) defines the terms.
#
# **Data.** We use the large fire insurance claims in Denmark from 1980 to 1990, in millions of
# kroner. They are a textbook example, and this page replicates no paper. Only claims of a million
# or more were recorded, so every probability here is a probability among such claims.
#
# ## A first fit

# %%
import matplotlib.pyplot as plt
import pandas as pd

import tailreg

claims = tailreg.datasets.load("danish")
model = tailreg.TailIndexModel.from_formula("loss ~ 1", claims)
res = model.fit("auto")
print(res.summary(quantiles=0.999))

# %% [markdown]
# `"auto"` takes the k largest claims, which are the *tail sample*, and fits a generalized Pareto
# distribution to them. The shape parameter of that distribution is the **tail index**, ξ (printed
# as xi). A larger ξ means a heavier tail. The variance is infinite if ξ is 1/2 or more, and the
# mean is infinite if ξ is 1 or more. If you prefer Pareto exponents, `res.exponent()` gives 1/ξ.
#
# The intervals are Bayesian credible intervals, with a prior that is flat in ξ and in the log of
# the scale. The interval for ξ lies below 1 and contains 1/2. So the claims appear to have a
# finite mean, and the data cannot say whether their variance is finite. The claim that comes once
# in a thousand is about 94 million kroner, but it could be more than twice that.
#
# Always look at the fit. The points should follow the line, although the few largest are the
# noisiest and may stray from it.

# %% alt="The largest claims against the fitted distribution: survival plot and QQ plot"
res.plot_fit()
plt.show()

# %% [markdown]
# ## What an insurer asks
#
# An insurer calls a quantile the value at risk, and the mean of the claims beyond it the expected
# shortfall. We also ask for the probability that a claim exceeds 100 million kroner. The intervals
# reach much further above the estimates than below them. That is as it should be, because the data
# say more about how small these quantities can be than about how large.

# %%
shown = ["estimate", "lower", "upper"]
print(res.quantile([0.99, 0.999])[shown].round(1), end="\n\n")
print(res.tail_mean([0.99, 0.999])[shown].round(1), end="\n\n")
print(res.tail_probability(100)[shown].round(5))

# %% [markdown]
# ## Choosing k
#
# A small k gives a noisy estimate. A large k reaches into the body of the distribution, where the
# generalized Pareto model may not hold. So plot the estimate against k, and distrust any
# conclusion that holds only for one particular k.

# %% alt="The estimate of the tail index against k, by maximum likelihood and by Hill's estimator"
figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.4), layout="constrained")
model.plot_stability("gpd", ax=left)
model.plot_stability("hill", ax=right)
left.set(title="Generalized Pareto", ylim=(0, 1.2))
right.set(title="Hill", ylim=(0, 1.2))
plt.show()

# %% [markdown]
# You can set the tail sample yourself with `k=100`, `fraction=0.05` or `threshold=10`, or you can
# name a rule. The default depends on the sample size, and here it gives the same k as the rule
# `"sqrt"`. The other rules look at the values themselves. They were designed for a tail that is
# close to a pure power law.

# %%
rules = ["sqrt", "amse", "double-bootstrap", "guillou-hall", "ks"]
by_rule = pd.concat({rule: model.fit("auto", k=rule).tidy() for rule in rules}).droplevel(1)
print(by_rule[["k", "threshold", *shown]].round(2))

# %% [markdown]
# The rules disagree about k by a factor of more than ten. The rules that take more claims give a
# heavier tail and a shorter interval, but that interval is valid only if the model also holds for
# the smaller claims that they include. The default assumes the least, and its interval contains the
# estimates of all the other rules.
#
# ## Choosing an interval
#
# One fit can give several kinds of interval. After `"auto"`, the default is the credible interval
# that we have used so far, whose name is `"honest"`. The profile likelihood and Wald intervals are
# confidence intervals, and use no prior.

# %%
table = res.summary(
    method=["honest", "profile", "wald"],
    quantiles=0.999,
    columns=["k", "estimate", "interval"],
    labels={"all": "All claims"},
    title="Danish fire claims, in millions of kroner",
)
print(table)

# %% [markdown]
# Wald's interval is symmetric by construction. For the quantile, its upper end is therefore far
# below those of the other two, and the upper end is the one that an insurer cares about.
#
# Other data may call for another fit:
#
# | If | Use | Example |
# |---|---|---|
# | you have no reason to do otherwise | `fit("auto")`, with its default interval | this page |
# | the tail has only ten or twenty values, or n is unknown | `fit("fixed-k")` | [hurricanes] |
# | the tail is a power law, up to a small bias | `fit("hill")` | [which interval covers] |
# | values are top-coded or rounded | `fit("auto")`, with a top code as `censor_at=` | [earnings] |
#
# [hurricanes]: hurricanes.md
# [which interval covers]: which_interval_covers.md
# [earnings]: top_coded_earnings.md
#
# ## Into the paper
#
# `as_latex` gives the table in LaTeX. It needs `\usepackage{booktabs}`, and also `longtable` if the
# table is longer than a page. There are also `as_html`, `as_markdown`, `as_csv` and `as_frame`.
# With `details=True`, `summary` adds notes on how k was chosen, and the call that reproduces the
# fit.

# %%
print(table.as_latex(label="tab:fire"))
