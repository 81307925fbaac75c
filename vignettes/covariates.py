# %% [markdown]
# # Covariates
#
# How does the 99.9th percentile of wages change with schooling, when the highest wages are hidden
# by a top code? Separate fits by subsample soon run out of data, and they cannot hold experience
# fixed while schooling varies. `TailRegression` can. Its `fit("auto")` has two parts. The first is
# a logit for the probability of exceeding a threshold. The second is a generalized Pareto
# distribution for the values beyond the threshold, with a scale that depends on the covariates.
#
# **Data.** We use the weekly wages of US men in the March 1988 Current Population Survey, which
# are top-coded at 2,374.15 dollars. The last section also uses simulated wages. This page
# replicates no paper.
#
# ## Fit at several thresholds
#
# The right side of the formula holds the covariates, as in statsmodels. The variable `smsa` says
# whether a man lives in a metropolitan area. Many wages are heaped on round numbers, and `"auto"`
# finds and models those heaps itself.

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import tailreg
from tailreg import TailRegression

men = tailreg.datasets.load("cps1988")
formula = "wage ~ education + experience + I(experience**2) + smsa"
model = TailRegression.from_formula(formula, men, censor_at=2374.15)
first = {f"Above {u:,}": model.fit("auto", threshold=u) for u in (1000, 1250)}
print(tailreg.summary_table(first, labels={"smsa[T.yes]": "metropolitan"}))

# %% [markdown]
# Schooling clearly raises the odds of exceeding either threshold. Beyond the higher threshold, it
# has no clear effect on the scale.
#
# The note under the table says that the data reject the form of the logit. So we use the option
# `rate` to add splines in education and in experience to the logit. The data do not reject this
# more flexible logit. We also look at the test of fit for the distribution beyond each threshold.

# %%
rate = "bs(education, df=4) + bs(experience, df=4) + smsa"
fits = {f"Above {u:,}": model.fit("auto", threshold=u, rate=rate) for u in (1000, 1250)}
tests = pd.concat({name: fit.goodness_of_fit() for name, fit in fits.items()}).droplevel(1)
print(tests.round(3))

# %% [markdown]
# This test rejects the lower threshold. Under a top code, `"auto"` warns only if the test still
# rejects after its statistic has been [tempered](../docs/glossary.md#the-methods) to allow for
# small departures from the model. So it gives no warning about this rejection. Even so, we use the
# higher threshold from here on, because the test does not reject the model there. If the model is
# right, the residuals in the plot lie near the line. The steps in the plot are caused by wages that
# are heaped on round numbers.

# %% alt="The residuals of the regression against exponential quantiles"
res = fits["Above 1,250"]
res.plot_fit()
plt.show()

# %% [markdown]
# ## The 99.9th percentile, by schooling
#
# `quantile`, `tail_mean` and `tail_probability` give a result for each row of a frame that you
# supply. Here are two men with 20 years of experience who live in a metropolitan area.

# %%
graduates = pd.DataFrame(
    {"education": [12, 16], "experience": 20, "smsa": "yes"}, index=["high school", "college"]
)
percentiles = res.quantile(graduates, 0.999)
print(percentiles[["estimate", "lower", "upper"]].round())

# %% [markdown]
# Both percentiles lie beyond the top code, so they rest on assumptions, and their intervals are
# long. These are Bayesian credible intervals, from a normal approximation to the posterior. They
# use [a prior for the tail index](../docs/top-codes.md), let the scale jump at the top code, and
# are widened to let the index change beyond it.
#
# The two estimates share the error in the tail index, so their difference is better known than the
# overlap of the intervals suggests. `effects` estimates such differences directly. It changes one
# covariate for every man, and averages the results. When experience changes, so does every term
# that contains it. `summary` shows these effects if you give it `probabilities` or `quantiles`.

# %%
table = res.summary(probabilities=2000, quantiles=0.999)
print(table)

# %% [markdown]
# One more year of schooling raises the probability of earning over 2,000 dollars a week by about
# two fifths. It adds some hundreds of dollars to the 99.9th percentile, and perhaps over a
# thousand. The first answer concerns wages that we observe, and it is precise. The second depends
# on the distribution beyond the top code.
#
# Footnote (a) appears because a few men are so unlikely to earn 1,250 dollars that their 99.9th
# percentile is below the threshold. For these men, the percentile is computed from logits for
# exceeding wages that are lower than the threshold. `table.as_latex()` gives the table for a paper.
#
# ## Higher wages do not imply a heavier tail
#
# Does schooling change the tail index too? We can ask in two ways. The option `index` lets the tail
# index depend on covariates that you name. Alternatively, the default `fit()` is a power law with
# $\log \xi = x'\beta$ (Wang and Tsai, 2009). The table shows the coefficient of education in each
# model.

# %%
warnings.filterwarnings("ignore", "The tail has heavy ties")  # this power law cannot model heaps

on_index = {f"power law above {u:,}": model.fit(threshold=u) for u in (1000, 1250, 1500)}
on_index = {name: fit.tidy().loc["education"] for name, fit in on_index.items()}
own_index = model.fit("auto", threshold=1250, index="education")
on_index["generalized Pareto above 1,250"] = own_index.tidy().loc["index:education"]
print(pd.DataFrame(on_index).T[["estimate", "lower", "upper"]].round(3))

# %% [markdown]
# Only the power law at the lowest threshold finds an effect. A wage of 1,000 dollars is far out in
# the tail for a man who left school early, but much nearer the middle for a graduate. A power law
# has no separate scale, so it can express that difference only through its index.
#
# To see this, we simulate two worlds. In the first, education changes the tail index. In the
# second, it multiplies all wages by a factor and leaves the index unchanged.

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
# As the threshold rises, a true effect on the index remains, and a spurious one fades away. The
# effect in the 1988 wages fades. So these data show that education raises the highest wages, but
# they do not show that it makes their tail heavier.
