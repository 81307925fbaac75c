"""Coverage with deductibles and policy limits."""

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.coverage.surveys import as_rows, hit, rates
from tailreg import TailIndexModel, TailRegression

DRAWS = 600


def deductibles():
    """Generalized Pareto losses, with three deductibles and three limits drawn independently.

    The deductibles are the quantiles 0, 0.5 and 0.93, of which the last is beyond the threshold.
    The limits are the quantiles 0.99 and 0.998, and none.
    """

    def trial(rng):
        found = {}
        for xi, n in ((0.2, 5000), (0.5, 2000), (1.0, 5000)):
            losses = stats.genpareto(xi)
            y = losses.ppf(rng.random(n))
            entries = losses.ppf([0, 0.5, 0.93])[rng.integers(3, size=n)]
            limits = losses.ppf([0.99, 0.998, 1])[rng.integers(3, size=n)]
            kept, name = y > entries, f"xi = {xi:g}, {n:,} losses"
            model = TailIndexModel(y[kept], truncate_at=entries[kept], censor_at=limits[kept])
            res = model.fit(threshold=losses.ppf(0.85))
            found[name, "xi"] = hit(res.conf_int(), xi)
            found[name, "Quantile 0.9995"] = hit(res.quantile(0.9995), losses.ppf(0.9995))
            found[name, "Probability beyond the 0.9 quantile"] = hit(
                res.tail_probability(losses.isf(0.1)), 0.1
            )
        return found

    return as_rows(rates(trial, DRAWS), "Sample")


def few_at_risk(draws=300):
    """A few losses with no deductible, beside 2,000 above a deductible that 47% of losses pass.

    Only those few rows say how many losses fall short of it. A sample in which none of them passes
    it is refused, and is drawn again.
    """
    losses = stats.genpareto(0.3, scale=1770)
    entry, far, width = losses.isf(0.47), losses.isf(0.005), 5000
    paid = {a: losses.expect(lambda y, a=a: min(y - a, width), lb=a) for a in (500, far)}
    for few in (1, 2, 3, 5, 10):
        rng, found = np.random.default_rng(few), []
        while len(found) < draws:
            if (own := losses.isf(rng.random(few))).max() <= entry:
                continue
            y = np.append(own, losses.isf(0.47 * rng.random(2000)))
            data = pd.DataFrame({"y": y, "entry": entry * (np.arange(len(y)) >= few)})
            one = TailIndexModel.from_formula("y ~ 1", data, truncate_at="entry").fit("auto")
            other = TailRegression.from_formula("y ~ 1", data, truncate_at="entry").fit("auto")
            row = {}
            for name, x in (("at the deductible", entry), ("in the tail", far)):
                row[f"Probability {name}"] = hit(one.tail_probability(x), losses.sf(x))
                row[f"Regression {name}"] = hit(other.tail_probability(data[:1], x), losses.sf(x))
            for name, start in (("Low layer", 500), ("High layer", far)):
                row[name] = hit(one.layer(start, width), paid[start])
            found.append(row)
        shares = pd.DataFrame(found).mean().to_dict()
        yield {"Rows with no deductible": few, **shares}
