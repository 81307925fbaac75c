"""Coverage with deductibles and policy limits."""

from scipy import stats

from benchmarks.coverage.surveys import as_rows, hit, rates
from tailreg import TailIndexModel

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
