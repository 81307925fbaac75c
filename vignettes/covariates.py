# %% [markdown]
# # Covariates
#
# Subsamples run out of data quickly, and they cannot hold one trait fixed while another varies.
# `TailRegression` lets the tail index depend on covariates, as in Wang and Tsai (2009): above a
# threshold, the values follow a power law with $\log \xi = x'\beta$.
#
# **Data.** Weekly wages of US men in the March 1988 Current Population Survey, top-coded at
# 2,374.15 dollars, and then simulated wages. This page replicates no paper.
#
# ## Is the tail heavier for the educated?
#
# The right side of the formula now holds covariates, as in statsmodels.

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from statsmodels.iolib.summary2 import summary_col

import tailreg
from tailreg import TailRegression

men = tailreg.datasets.load("cps1988")
model = TailRegression.from_formula("wage ~ education + experience + smsa", men, censor_at=2374.15)
res = model.fit(threshold=1000)
table = res.summary(labels={"smsa[T.yes]": "metropolitan"}, title="The tail of men's wages, 1988")
print(table)

# %% [markdown]
# The warning is about wages heaped on round numbers, which the regression cannot model; see
# [top-coded earnings](top_coded_earnings.md).
#
# A coefficient of 0.05 means an index about 5% larger, so education seems to make the tail
# heavier. `predict` gives the index itself.

# %%
graduates = pd.DataFrame(
    {"education": [12, 16], "experience": 20, "smsa": "yes"}, index=["high school", "college"]
)
print(res.predict(graduates).round(2))

# %% [markdown]
# ## Move the threshold
#
# If the model holds above one threshold, it holds above every higher one, with the same
# coefficients. That is easy to check.

# %%
warnings.filterwarnings("ignore", "The tail has heavy ties")  # once is enough

fits = {"above 1,000": res} | {f"above {u:,}": model.fit(threshold=u) for u in (1250, 1500)}
print(summary_col(list(fits.values()), model_names=list(fits), info_dict={"k": lambda r: str(r.k)}))

# %% [markdown]
# The effect of education fades, and by more than the larger standard errors can explain.
#
# ## Higher is not heavier
#
# All rows share one threshold. A wage of 1,000 dollars is far out in the tail for a man who left
# school early, and much nearer the middle for a graduate. So a covariate that only raises wages
# can look as if it changed the tail. To see it, simulate two worlds. In one, education changes the
# index. In the other, it scales wages up and leaves the index alone.

# %% alt="The coefficient of education against the threshold in two simulated worlds"
rng = np.random.default_rng(0)
n = 200_000
education = rng.integers(8, 19, n)
worlds = {
    "heavier: true coefficient 0.05": rng.random(n) ** -(0.3 * np.exp(0.05 * (education - 12))),
    "only higher: true coefficient 0": np.exp(0.08 * education + 0.3 * rng.logistic(size=n)),
}
shares = [0.4, 0.2, 0.1, 0.05, 0.02, 0.01]

slopes = {}
figure, ax = plt.subplots(figsize=(7, 3.6), layout="constrained")
for name, wage in worlds.items():
    sample = pd.DataFrame({"wage": wage, "education": education})
    simulated = TailRegression.from_formula("wage ~ education", sample)
    rows = [simulated.fit(fraction=share).tidy().loc["education"] for share in shares]
    slope = slopes[name] = pd.DataFrame(rows, index=shares)
    ax.plot(slope["estimate"], "o-", label=name)
    ax.fill_between(shares, slope["lower"], slope["upper"], alpha=0.2)
ax.axhline(0, color="grey", linewidth=1)
ax.set(xscale="log", xlabel="Share of the sample in the tail", ylabel="Coefficient of education")
ax.set_xticks(shares, [f"{share:.0%}" for share in shares])
ax.minorticks_off()
ax.invert_xaxis()
ax.legend()
plt.show()

# %% [markdown]
# A true effect stays as the threshold rises. A false one fades, as ours did. So the 1988 wages do
# not show that education makes the tail heavier. Report a tail regression at several thresholds.
