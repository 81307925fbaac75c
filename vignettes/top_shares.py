# %% [markdown]
# # Top shares under a top code
#
# How much of all income goes to the top 1%, if the survey hides the highest incomes behind a top
# code? On this page we know the answer, because we impose the top code ourselves on a survey that
# has none. We then impute top-coded wages for use in a regression.
#
# **Data.** Incomes and wealth are from the Federal Reserve's 2019 Survey of Consumer Finances. It
# oversamples the rich, so it needs weights. It also holds five imputed copies of each household,
# called implicates. This survey is among the data on which the defaults of `"auto"` were chosen,
# so expect larger errors on other data. The wages are men's weekly earnings in the March 1988
# Current Population Survey.
#
# ## The truth, and two common shortcuts
#
# One shortcut leaves the top-coded values at the top code. The other replaces them by 1.5 times
# the top code. We compare both with the fitted tail, and with the "truth", which is the result
# from the survey before we top-coded it.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import statsmodels.formula.api as smf

import tailreg

scf = tailreg.datasets.load("scf2019")
NAMES = ["top 1%", "top 10%", "Gini"]


def direct(values):
    """The shares and Gini of the weighted sample as it stands."""
    order = np.argsort(-values.to_numpy())
    y, w = values.to_numpy()[order], scf["weight"].to_numpy()[order] / scf["weight"].sum()
    above = np.cumsum(w)
    shares = [np.diff(np.minimum(above, p), prepend=0) @ y for p in (0.01, 0.1)]
    return np.array([*shares, (1 - 2 * above + w) * w @ y]) / (w @ y)


def repair(column, cap):
    capped = scf.assign(**{column: scf[column].clip(upper=cap)})
    model = tailreg.TailIndexModel.from_formula(
        f"{column} ~ 1", capped, censor_at=cap, weights="weight", implicate="implicate"
    )
    res = model.fit("auto")
    found = pd.concat([res.top_share([0.01, 0.1]), res.gini()])
    return res, found[["estimate", "lower", "upper"]].set_axis(NAMES).assign(
        truth=direct(scf[column]),
        unchanged=direct(capped[column]),
        times_1_5=direct(capped[column].where(capped[column] < cap, 1.5 * cap)),
    )


# %% [markdown]
# ## Income
#
# A top code of 500,000 dollars hides the incomes of 2.7% of households.

# %%
res, income = repair("income", 500_000)
print(income.round(3))

# %% [markdown]
# Both shortcuts put the share of the top 1% at well under half of its true value. The estimates
# from the fitted tail are close to the truth, and their intervals contain it. That the estimates
# are so very close is luck, as the long intervals show. Nothing in the top-coded file rules out a
# tail so heavy that the top 1% receive more than half of all income.
#
# These are Bayesian credible intervals. They use a prior for the tail index that comes from the
# shape of the data below the top code, and they allow the tail to change beyond it.
# [Under a top code](../docs/top-codes.md) gives the details.

# %% alt="The fitted tail of income against the capped data"
res.plot_fit()
plt.show()

# %% [markdown]
# ## Wealth
#
# Wealth has a heavier tail than income, and the result depends on how much the top code hides.
# These three top codes hide 3.2%, 1.4% and 0.8% of households.

# %%
wealth = pd.concat(
    {f"{cap} million": repair("networth", cap * 1e6)[1] for cap in (5, 10, 15)},
    names=["top code", ""],
)
print(wealth.round(3))

# %% [markdown]
# At every top code, the fitted tail comes closer to the truth than either shortcut, and the
# intervals contain the truth. At the lowest top code, however, the estimates are too high, and the
# intervals reach 1. Just below 5 million dollars the tail is very heavy, and the data cannot show
# that it thins out further up. So they cannot rule out a tail index of 1 or more, at which the
# mean is infinite and the top 1% hold everything. In such a case, report the interval and not only
# the estimate.
#
# ## A wage regression
#
# To use top-coded wages in a regression, we first fit two tails, one for men with a college degree
# and one for men without. [One tail for all rows](../docs/wage-regressions.md) usually does as
# well. We use two to show that each row is imputed from its own group.

# %%
CAP = 2374.15
cps = tailreg.datasets.load("cps1988")
cps["wage"] = cps["wage"].clip(upper=CAP)
cps["college"] = cps["education"] >= 16
tails = tailreg.TailIndexModel.from_formula("wage ~ college", cps, censor_at=CAP).fit("auto")
print(tails.summary(means_beyond="cap", columns=["n_censored", "estimate", "interval"]))

# %% [markdown]
# The interval for the tail index uses no informative prior. The estimate of the index does use an
# informative prior, but the estimate is kept within the 90% interval for the index. The estimate
# and the interval both describe the wages below the top code. The means above the top code rely
# more on the prior, which is why they differ less between the two groups than the indices do.
#
# `impute` replaces each top-coded wage by a random draw from the tail of its own group. We make 20
# such completed data sets and run the regression on each. `tailreg.combine` then combines the
# results by Rubin's rules, so that the standard error includes the uncertainty of the imputation.


# %%
def regress(wage):
    formula = "np.log(wage) ~ college + experience + I(experience**2)"
    return smf.ols(formula, cps.assign(wage=wage)).fit(cov_type="HC1")


completions = tails.impute(draws=20)
imputed = tailreg.combine([regress(completions[draw]) for draw in completions])
unchanged, college = regress(cps["wage"]), "college[T.True]"
premium = pd.DataFrame(
    [
        (unchanged.params[college], unchanged.bse[college]),
        tuple(imputed.loc[college, ["estimate", "std_error"]]),
    ],
    index=["unchanged", "imputed"],
    columns=["college premium", "std. error"],
)
print(premium.round(4))

# %% [markdown]
# Most of the top-coded men have a college degree, so leaving their wages at the top code
# understates the college premium. Here the difference is about one standard error.
