"""Top-coded earnings and low birth weights: the README's two tables, which `make demo` prints."""

import tailreg

men = tailreg.datasets.load("cps1988")
men["college"] = men["education"] >= 16
wages = tailreg.TailIndexModel.from_formula("wage ~ 0 + college", men, censor_at=2374.15)
print(wages.fit("auto").summary(top_indices=0.05, quantiles=0.99, reference=True), end="\n\n")

births = tailreg.datasets.load("births")
weights = tailreg.TailRegression.from_formula("weight ~ smoker + sex", births, tail="left")
print(weights.fit("auto").summary(probabilities=2.5, crude=True))
