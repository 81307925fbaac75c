# %% [markdown]
# # Macroeconomic disasters, with the worst ones missing
#
# Rare disasters can explain why stocks earn so much more than bonds. The heavier the tail of
# disasters is, the less risk aversion this explanation needs. But when an economy collapses, its
# statistical office may collapse too. Wang and Xiao (2020, section 5.2) therefore ask what happens
# if the largest disasters are the ones that went unrecorded.
#
# **Data.** The paper uses Barro and Jin's 157 disasters in 36 countries from 1870 to 2005, and
# counts four more as missing during the Second World War. We use instead the falls of 10% or more
# in GDP per head in the Penn World Table, from 1950 to 2017. That table covers many more countries
# and neither world war, and we do not know that any disaster is missing from it. So this page only
# asks what would follow if some were, and none of its numbers are the paper's.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.optimize import brentq

import tailreg
from tailreg import TailIndexModel

disasters = tailreg.datasets.load("disasters")
print(disasters.nlargest(5, "decline").round(2).to_string(index=False))

# %% [markdown]
# ## The tail index
#
# A decline cannot exceed 100%, so Barro and Jin measure a disaster by the ratio of GDP at the peak
# to GDP at the trough, which has no upper bound. The option `n_unobserved` gives the number of
# largest values that are absent from the data. It needs no top code, because it assumes only that
# those disasters were worse than all the recorded ones.
#
# As in the paper, we treat every disaster as part of the tail. We compute Wald intervals for two
# estimators that assume nothing is missing, and the fixed-k interval that allows for four missing
# values. We also compute the fixed-k interval with nothing missing, to separate the effect of the
# method from the effect of the missing values.

# %%
size = (1 / (1 - disasters["decline"])).rename("peak / trough")
complete = TailIndexModel(size)
k = len(size) - 1  # Hill's threshold is the one value left

fits = {"Hill": complete.fit("hill", k=k), "Gabaix-Ibragimov": complete.fit("rank", k=k)}
intervals = {name: fit.conf_int(method="wald") for name, fit in fits.items()}
for m in (0, 4):
    res = TailIndexModel(size, n_unobserved=m).fit("fixed-k", k=k, xi_bounds=(0, 1))
    intervals[f"fixed-k, {m} missing"] = res.conf_int()
index = pd.concat(intervals).droplevel(1)
print(index.round(2))

# %% [markdown]
# Allowing for four missing values, among more than three hundred, raises both ends of the
# interval. But the method matters more. Even with nothing missing, the fixed-k interval lies
# wholly above Hill's. The reason is that Hill's estimator fits a pure power law, whereas the
# fixed-k method also allows the distribution to be shifted. The plot shows that the largest
# disasters are larger than Hill's power law predicts.

# %% alt="The disasters against the power law fitted by Hill's estimator"
fits["Hill"].plot_fit()
plt.show()

# %% [markdown]
# ## The risk aversion that follows
#
# In Barro and Jin's model, the coefficient of relative risk aversion $\gamma$ must solve this
# equation for the equity premium to be 5%:
#
# $$0.05 = \gamma \sigma^2 + p \left( E z^{\gamma} - E z^{\gamma - 1} + E z^{-1} - 1 \right).$$
#
# Here $\sigma = 0.02$ is the volatility of growth in normal times, and $p = 0.038$ is the
# probability of a disaster in a year. The size $z$ of a disaster follows a power law above
# $z_0 = 1.105$, so that $E z^a = z_0^a / (1 - a \xi)$. These constants describe Barro and Jin's
# sample, and we keep them. We solve the equation at both ends of each interval for $\xi$.


# %%
def risk_aversion(xi, premium=0.05, sigma=0.02, p=0.038, z0=1.105):
    """Solve for the risk aversion at which disasters with tail index xi give the premium."""

    def moment(a):
        return z0**a / (1 - a * xi)

    def gap(gamma):
        disaster = moment(gamma) - moment(gamma - 1) + moment(-1) - 1
        return gamma * sigma**2 + p * disaster - premium

    return brentq(gap, 0, (1 - 1e-9) / xi)  # the moment is infinite at 1 / xi


# A heavier tail needs less risk aversion, so the ends change places.
aversion = index.map(risk_aversion).rename(columns={"lower": "upper", "upper": "lower"})
print(aversion[["lower", "upper"]].round(2))

# %% alt="Risk aversion against the tail index, with each method's interval marked"
grid = np.linspace(0.12, 1, 100)
figure, ax = plt.subplots(figsize=(7, 3.6), layout="constrained")
ax.plot(grid, [risk_aversion(xi) for xi in grid], color="grey", linewidth=1)
for name in ("Hill", "fixed-k, 0 missing", "fixed-k, 4 missing"):
    span = np.linspace(*index.loc[name], 30)
    ax.plot(span, [risk_aversion(xi) for xi in span], linewidth=5, alpha=0.8, label=name)
ax.set(xlabel="Tail index ξ", ylabel="Risk aversion", ylim=(0, None))
ax.legend(title="95% interval")
plt.show()

# %% [markdown]
# Hill's interval implies a risk aversion above 3. The fixed-k interval with four disasters missing
# implies a risk aversion of at most about 1. The paper finds a similar fall, and attributes it to
# the missing values. In our sample, most of the fall comes from the change of method alone.
#
# Two cautions apply. First, the fixed-k method estimates the index of a power law that may be
# shifted, but the equation above assumes a power law with no shift. The paper does the same.
# Second, many of these disasters struck together, for example after the end of the Soviet Union,
# whereas the intervals treat them as independent.
#
# Here is the last fit as a table for a paper, with its assumptions in the note.

# %%
table = res.summary(labels={"all": "Four missing"}, title="The size of disasters, 1950-2017")
print(table)
