# %% [markdown]
# # Floods of a desert river
#
# How high is the flood that comes once in two years, or once in ten? A daily record has one value
# for each day, but a single flood lasts for many days. This page groups the days into events, and
# shows what happens without that step.
#
# **Data.** The daily flow of Eagle Creek in Arizona from 2001 to 2010, in cubic metres a second, as
# the US Geological Survey measured it.

# %% alt="Ten years of daily flow, with a few sharp floods"
import matplotlib.pyplot as plt
import pandas as pd

import tailreg

river = tailreg.datasets.load("eagle_creek")
figure, ax = plt.subplots(figsize=(7, 2.8), layout="constrained")
ax.semilogy(pd.to_datetime(river["date"]), river["flow"], linewidth=0.6)
ax.set_ylabel("Cubic metres a second")
ax.yaxis.set_major_formatter("{x:g}")
plt.show()

# %% [markdown]
# ## Counting days
#
# `time` names the column of dates, from which tailreg learns how long the river was observed.

# %%
days = tailreg.TailIndexModel.from_formula("flow ~ 1", river, time="date").fit("auto")
by_days = days.return_level([1, 2, 10]).loc["all", ["estimate", "lower", "upper"]]
print(by_days.round(1))

# %% [markdown]
# The data confirm the warning. The estimated 1-year level is about 30, and the flow exceeded 30 on
# nine days, which is about once a year. But those days fell in only three of the ten years:

# %%
highest = river.groupby(river["date"].str[:4])["flow"].max()
print(highest.round().astype(int).to_dict())

# %% [markdown]
# ## Counting floods
#
# With `decluster="7D"`, days above the threshold that are at most a week apart are one flood, and
# only its peak is fitted.

# %%
model = tailreg.TailIndexModel.from_formula("flow ~ 1", river, time="date", decluster="7D")
floods = model.fit("auto")
print(floods.summary(return_levels=[1, 2, 10]))

# %% [markdown]
# The estimated 2-year flood is about a third of the estimate from counting days, and the flow
# exceeded it in four of the ten years. The extremal index is the number of floods divided by the
# number of days above the threshold. Its value here means that an average flood spends two or three
# weeks above the threshold.

# %% alt="Return levels by period, with a widening band and the observed floods"
floods.plot_return_levels(30, unit_name="cubic metres a second")
plt.show()

# %% [markdown]
# The points follow the fitted line, but the interval around the line widens quickly as the return
# period grows. Ten years hold only a few large floods, and say little about the 10-year flood and
# next to nothing about the 100-year one. The fit that counted days hid this uncertainty. It treated
# 120 days as 120 independent values, and so it gave a far shorter interval.
#
# ## Does the gap matter?
#
# The gap is the longest time between two exceedances that still belong to one flood, and
# `decluster` sets it. Choose it from what you know of the river, and then try other gaps.

# %%
by_gap = {
    gap: tailreg.TailIndexModel.from_formula("flow ~ 1", river, time="date", decluster=gap)
    .fit("auto")
    .return_level(2)
    .iloc[0][["estimate", "lower", "upper"]]
    for gap in ("3D", "7D", "14D")
}
by_gap = pd.DataFrame(by_gap, dtype=float).T
print(by_gap.round(1))

# %% [markdown]
# The 2-year flood hardly moves.
