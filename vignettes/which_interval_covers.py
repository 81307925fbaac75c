# %% [markdown]
# # Which interval covers?
#
# A 95% interval should contain the true value in 95 of 100 samples. The share of samples in which
# it really does so is its *coverage*. With real data you never learn whether an interval contained
# the truth. This page finds the coverage in two ways: from the Edgeworth expansions of Haeusler
# and Segers (2007), which refine the normal approximation, and by simulation.
#
# **Data.** We simulate from distributions whose tail index is known, and look once at the Danish
# fire claims. The simulations are our own, and are smaller than those of the papers so that the
# page runs in seconds.
#
# ## Few tail values
#
# If the tail is exactly Pareto, Hill's estimator has no bias, and the only difficulty is that k
# may be small. `edgeworth.coverage` predicts the coverage from a formula, and `monte_carlo`
# measures it by simulation.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import tailreg
from tailreg import edgeworth
from tailreg import simulation as sim

methods = ["wald", "score", "lr", "bartlett"]
small_k = sim.monte_carlo(
    sim.pareto(0.5), 50, "hill", k=10, intervals=methods, draws=3000, workers=1
)
small_k["predicted"] = [edgeworth.coverage(method, k=10) for method in methods]
print(small_k[["predicted", "coverage", "coverage_se", "length"]].round(3))

# %% [markdown]
# The prediction and the simulation agree. With ten tail values, the usual Wald interval misses
# about twice as often as it should. The likelihood ratio interval (`lr`) and its Bartlett
# correction both cover about 95% of the time, and they are shorter than the score interval.
#
# ## Too many tail values
#
# Most tails only approach a power law, and a large k then makes Hill's estimator biased. What
# matters for coverage is the bias divided by the standard error, which is called `mu`. For the
# Burr distribution below, the bias is about k / (2n) times the true index.

# %% alt="Predicted and simulated coverage against k for a Burr distribution"
n, ks = 500, [10, 20, 40, 60, 120, 180]
burr = sim.burr(0.5, rho=-1)
shown = ["wald", "score", "honest"]
runs = {
    k: sim.monte_carlo(burr, n, "hill", k=k, intervals=shown, draws=1000, workers=1) for k in ks
}
coverage = pd.DataFrame({k: run["coverage"] for k, run in runs.items()}).T
print(coverage.rename_axis(index="k", columns=None).round(2))

grid = np.arange(10, 61)  # further on mu passes 0.5, and the expansion is unreliable
mu = np.sqrt(grid) * grid / (2 * n)

figure, ax = plt.subplots(figsize=(7, 3.6), layout="constrained")
ax.axhline(0.95, color="grey", linewidth=1, linestyle=":")
for method, color in {"wald": "C0", "score": "C1"}.items():
    predicted = edgeworth.coverage(method, grid, mu=mu, rho=-1)
    ax.plot(grid, predicted, color=color, label=f"{method}, predicted")
    counted = coverage.loc[:60, method]
    margin = [2 * runs[k].loc[method, "coverage_se"] for k in counted.index]
    ax.errorbar(counted.index, counted, margin, fmt="o", color=color, label=f"{method}, simulated")
ax.set(xlabel="k, of 500 values", ylabel="Coverage, ± 2 standard errors")
ax.legend(ncols=2, loc="lower center")
plt.show()

# %% [markdown]
# The expansion agrees with the simulation while the bias is small. With a larger k, the interval
# only becomes shorter around a wrong value, and its coverage collapses.
#
# For a fit by `"hill"`, the `"honest"` interval is Sasaki and Wang's, which allows for a bias of up
# to 10% of the index. It still covers at k = 120, where the others have failed. At k = 180 the bias
# is well above 10%, and it fails too.
#
# For a sample of your own, `predicted_coverage` estimates `mu` and makes the same calculation.
# That estimate is rough, so use the result only as a check on your choice of k.

# %%
fire = tailreg.TailIndexModel(tailreg.datasets.load("danish")["loss"])
print(edgeworth.predicted_coverage(fire, k=250).round(3))

# %% [markdown]
# ## Regression estimators against Hill
#
# AL-Najafi and Viharos estimate the index by a regression on the quantile function, either
# weighted (`"wls"`) or unweighted (`"ols"`). In samples of 5,000, they find that the weighted
# regression is more accurate than Hill's estimator. But their regression uses the largest 2,000
# values, and their Hill estimator only the largest 200. So we add Hill's estimator with 2,000
# values. We also add a distribution that is a power law only far out in the tail, the absolute
# value of Student's t. We measure accuracy by the root mean squared error (`rmse`).

# %%
distributions = {"Pareto": sim.pareto(1 / 3), "|t(3)|": sim.student_t(3, absolute=True)}
estimators = {
    "wls": ("wls", {}),
    "ols": ("ols", {}),
    "Hill, k=200": ("hill", {"k": 200}),
    "Hill, k=2000": ("hill", {"k": 2000}),
}
contest = pd.concat(
    {
        (label, name): sim.monte_carlo(
            distribution, 5000, method, intervals="wald", draws=300, workers=1, **options
        )
        for label, distribution in distributions.items()
        for name, (method, options) in estimators.items()
    }
).droplevel(2)
contest["rmse"] = np.sqrt(contest["mse"])
print(contest[["bias", "rmse", "coverage", "coverage_se"]].round(3))

# %% [markdown]
# On the Pareto distribution, the regressions are more accurate than Hill's estimator with 200
# values, as in the paper. They are less accurate than Hill's estimator with the same 2,000 values.
#
# On Student's distribution, 2,000 values reach far into the body. That harms the regressions much
# less than it harms Hill's estimator, and they are about as accurate as Hill's with 200 values.
# But their standard errors ignore the bias, so their intervals miss more often than they cover.
# None of the Wald intervals reaches 95% coverage on that distribution. An accurate estimate does
# not guarantee a valid interval.
