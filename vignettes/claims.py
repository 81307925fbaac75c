# %% [markdown]
# # Pricing layers of fire claims
#
# A reinsurer's layer "30 xs 20" pays the part of each claim above 20, up to a payment of 30. What
# will it pay in an average year, and how precisely can we estimate that from past claims?
#
# **Data.** The 2,167 large fire claims in Denmark from 1980 to 1990, in millions of kroner. That is
# 197 claims a year.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import tailreg

claims = tailreg.datasets.load("danish")
res = tailreg.TailIndexModel.from_formula("loss ~ 1", claims).fit("auto")
tower = [(5, 15), (20, 30), (50, 50), (100, 200), (300, 700)]
print(res.summary(layers=tower, per_year=197, title="Expected payment in a year"))

# %% [markdown]
# The intervals are for the expected payment. The actual cost in a single year varies far more than
# these intervals suggest.
#
# ## Against the burning cost
#
# The burning cost is what each layer would have paid on the past claims.

# %% alt="Each layer's expected payment with its interval, and the burning cost"
attachments, limits = zip(*tower, strict=True)
prices = res.layer(attachments, limits, per_year=197).loc["all", ["estimate", "lower", "upper"]]
prices["burning"] = [197 * (claims["loss"] - a).clip(0, limit).mean() for a, limit in tower]
prices["claims"] = [(claims["loss"] > a).sum() for a in attachments]
print(prices.round(1))

figure, ax = plt.subplots(figsize=(7, 3), layout="constrained")
names = [f"{limit} xs {attachment}" for attachment, limit in tower]
ax.hlines(names, prices["lower"], prices["upper"], linewidth=6, alpha=0.4, label="95% interval")
ax.plot(prices["estimate"], names, "o", label="Fitted")
ax.plot(prices["burning"], names, "kx", label="Burning cost")
ax.set_xlabel("Millions of kroner a year")
ax.legend()
plt.show()

# %% [markdown]
# For layers that many claims have reached, the fitted expected payment agrees with the burning
# cost. No claim has reached the top layer, so its burning cost is zero. The fitted tail gives it a
# price, with an interval that says how rough that price is.
#
# ## Deductibles and policy limits
#
# An insurer seldom sees every loss. To imitate this, we give half of these policies a deductible of
# 5, below which nothing is reported, and we limit every policy to a loss of 50. We can then compare
# the results with those from the full data, which we treat as the truth.

# %%
deductibles = np.random.default_rng(0).choice([1.0, 5.0], len(claims))
book = claims.assign(deductible=deductibles, loss=claims["loss"].clip(upper=50))
book = book[book["loss"] >= book["deductible"]]

declared = {"truncate_at": "deductible", "censor_at": 50}
models = {
    "all losses": tailreg.TailIndexModel.from_formula("loss ~ 1", claims),
    "declared": tailreg.TailIndexModel.from_formula("loss ~ 1", book, **declared),
    "deductibles ignored": tailreg.TailIndexModel.from_formula("loss ~ 1", book, censor_at=50),
}
found = {name: model.fit("auto").layer(20, 30).iloc[0] for name, model in models.items()}
per_loss = pd.DataFrame(found).T[["estimate", "lower", "upper"]].astype(float)
print(per_loss.round(3))

# %% [markdown]
# When we declare the deductibles, the expected payment per loss is close to the estimate from the
# full data. If we ignore the deductibles, the expected payment is far too high, because the small
# losses are missing from the number of losses.
#
# With `truncate_at`, the expected payment is an average over all losses above the lowest
# deductible, whether or not they were reported. So `per_year` must count those losses, and not the
# reported claims alone.
