# %% [markdown]
# # Ten hurricanes
#
# What can ten numbers say about a storm that is worse than any of them? Most methods for tails
# assume that the tail sample is large. The fixed-k intervals of Müller and Wang (2017), *Fixed-k
# Asymptotic Inference About Tail Properties*, are valid even if it is small.
#
# **Data.** We use the damage done by the ten costliest hurricanes on the US mainland from 1995 to
# 2010, in billions of 2010 dollars. These are the paper's own ten values, from its Table 4.

# %%
import matplotlib.pyplot as plt
import pandas as pd

import tailreg

damage = tailreg.datasets.load("hurricanes")["damage"]
print(damage.tolist())

res = tailreg.TailIndexModel(damage).fit("fixed-k", k=10)
table = res.summary(title="The ten costliest hurricanes, 1995-2010")
print(table)

# %% [markdown]
# By default, the method assumes that the tail index lies between -1/2 and 1/2, as the paper does.
# Katrina cost nearly four times as much as the second costliest storm, and it pushes the estimate
# to the top of that range. Ten storms cannot rule out a larger index, which is why tailreg warns.
# If you state the range yourself with `xi_bounds`, it warns only if the data reject that range.
#
# ## Quantiles without a sample size
#
# We do not know how many storms there were in all, so we cannot ask for the 0.99 quantile. We ask
# instead for the damage that `h` storms are expected to exceed in a period as long as the record.
# The record is 16 years long. So `h=1` is the damage that is exceeded once in 16 years on average,
# which we call the 16-year storm, and `h=0.1` is the 160-year storm. The tail mean is the average
# damage of the storms that exceed that level.
#
# The critical values for each interval are simulated when you first ask for it, which takes a
# second or two.

# %%
ends = ["lower", "upper"]
quantiles = res.quantile(h=[0.1, 1, 5]).loc["all", ends]
found = pd.concat(
    {
        "quantile": quantiles,
        "tail mean": res.tail_mean(h=1).loc["all", ends],
        "quantile, LR": res.quantile(h=1, method="fixed-k-lr").loc["all", ends],
    }
)
print(found.round(1))

# %% [markdown]
# The default interval is designed to have the shortest expected length, on average over the
# possible values of the index. The last row is the paper's other interval, which inverts a
# likelihood ratio (LR) test.
#
# For comparison, these are the intervals in the paper's Table 4:
#
# | | h | lower | upper |
# |---|--:|--:|--:|
# | quantile | 0.1 | 33.9 | 589.7 |
# | | 1 | 13.6 | 139.1 |
# | | 5 | 8.1 | 30.0 |
# | tail mean | 1 | 23.5 | 337.6 |
# | quantile, LR | 1 | 16.5 | 116.3 |
#
# All but one of the paper's interval endpoints agree with ours to within a few percent. The
# exception is the paper's 8.1. That is the smallest of the ten values, so the paper's interval
# seems to have been cut off there.

# %% alt="Intervals for hurricane damage by return period, with the ten storms"
years = 16 / quantiles.index
figure, ax = plt.subplots(figsize=(7, 3.8), layout="constrained")
ax.vlines(
    years, quantiles["lower"], quantiles["upper"], linewidth=6, alpha=0.5, label="95% interval"
)
ax.plot(16 / damage.rank(ascending=False), damage, "k.", label="storms, at 16 years / rank")
ax.set(xscale="log", yscale="log", xlabel="Return period, years", ylabel="Billions of 2010 dollars")
ax.yaxis.set_major_formatter("{x:g}")
ax.set_xticks(years, [f"{period:g}" for period in years])
ax.set_yticks([10, 30, 100, 300])
ax.minorticks_off()
ax.legend(loc="upper left")
plt.show()

# %% [markdown]
# ## What ten storms say
#
# Katrina lies inside the intervals for both the 16-year and the 160-year storm, so the record
# cannot say which of the two it was. The 160-year storm could cost a third as much as Katrina, or
# several times as much.
#
# Even this wide range rests on two assumptions. One is that all storms are drawn from the same
# distribution. The other is that the tail index is at most 1/2. Since the estimate lies on that
# bound, we raise the bound to 0.9, and look at the 160-year storm again.

# %%
looser = tailreg.TailIndexModel(damage).fit("fixed-k", k=10, xi_bounds=(-0.5, 0.9))
worst = looser.quantile(h=0.1).loc["all", ends]
print(worst.round(1))

# %% [markdown]
# The lower end hardly moves, but the upper end more than triples. So ten storms give a useful lower
# bound on the damage of the 160-year storm. The upper bound depends largely on what you assume
# about the tail index.
