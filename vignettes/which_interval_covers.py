# %% [markdown]
# # Which interval covers?
#
# A 95% interval should contain the truth 95 times in 100. With real data you never learn whether it
# did. This page finds out in two ways: by the Edgeworth expansions of Haeusler and Segers (2007),
# and by simulation.
#
# **Data.** Simulated from laws whose tail index is known, with one look at the Danish fire claims.
# The designs are our own and smaller than the papers', so that the page runs in seconds.
#
# ## Few tail values
#
# On an exact Pareto tail Hill's estimator has no bias, and the only trouble is that k is small.
# `edgeworth.coverage` predicts the coverage from a formula, and `monte_carlo` counts it.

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
# Prediction and simulation agree. With ten tail values the usual Wald interval misses about twice
# as often as it should. The likelihood-ratio interval (`lr`) and its Bartlett correction are on
# target, and shorter than the score interval.
#
# ## Too many tail values
#
# Most tails only approach a power law, and then a large k brings bias. What matters is `mu`, the
# bias in standard errors. For the Burr law below, Hill's relative bias is about k / 2n.

# %% alt="Predicted and simulated coverage against k on a Burr law"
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
# The expansion follows the simulation while the bias is small. Beyond that, more tail values only
# make the interval more sure of a wrong answer. Sasaki and Wang's honest interval allows for a bias
# of 10%, so it lasts longer; once the bias is well past that, it fails too.
#
# For a sample of your own, `predicted_coverage` estimates `mu` and does the same calculation. The
# estimate is rough, so take it as a check on k.

# %%
fire = tailreg.TailIndexModel(tailreg.datasets.load("danish")["loss"])
print(edgeworth.predicted_coverage(fire, k=250).round(3))

# %% [markdown]
# ## Regression estimators against Hill
#
# AL-Najafi and Viharos estimate the index by a regression on the quantile function, weighted
# (`"wls"`) or not (`"ols"`). In samples of 5,000 they find that the weighted one beats Hill's.
# Their regression uses the top 2,000 values and their Hill the top 200, so we add Hill with 2,000.
# We also add a law that is a power law only far out: the absolute value of Student's t.

# %%
laws = {"Pareto": sim.pareto(1 / 3), "|t(3)|": sim.student_t(3, absolute=True)}
estimators = {
    "wls": ("wls", {}),
    "ols": ("ols", {}),
    "Hill, k=200": ("hill", {"k": 200}),
    "Hill, k=2000": ("hill", {"k": 2000}),
}
contest = pd.concat(
    {
        (law_name, name): sim.monte_carlo(
            law, 5000, method, intervals="wald", draws=300, workers=1, **options
        )
        for law_name, law in laws.items()
        for name, (method, options) in estimators.items()
    }
).droplevel(2)
contest["rmse"] = np.sqrt(contest["mse"])
print(contest[["bias", "rmse", "coverage", "coverage_se"]].round(3))

# %% [markdown]
# On the Pareto law the regressions beat Hill with 200 values, as in the paper, and lose to Hill
# with the same 2,000. On Student's law they take in the body of the distribution far more safely
# than Hill does, and are about as accurate as Hill with 200. But their standard errors leave out
# the bias, and their intervals miss more often than they cover. No Wald interval here reaches 95%
# on that law: a small error and a valid interval are different things.
