"""The generalized Pareto regression against statsmodels' logit of passing the same threshold."""

from functools import partial

import numpy as np
import pandas as pd

from benchmarks.speed.measure import extra_memory, pareto, race, show
from tailreg import TailRegression

COLUMNS = [f"x{i}" for i in range(19)]  # and the intercept


def frame(rows):
    data = pd.DataFrame(np.random.default_rng(1).normal(size=(rows, len(COLUMNS))), columns=COLUMNS)
    return data.assign(y=pareto(rows) * np.exp(0.05 * data.sum(axis=1)))


def ours(data, threshold):
    model = TailRegression.from_formula(f"y ~ {' + '.join(COLUMNS)}", data)
    return model.fit("gpd", threshold=threshold).bse


def regression():
    """Our time includes the formula. The logit is handed its matrix."""
    import statsmodels.api as sm

    def logit(passed, x):
        return sm.Logit(passed, x).fit(disp=False).bse

    for rows in (10**5, 10**6):
        data = frame(rows)
        threshold = data["y"].quantile(0.9)
        given = (data["y"] > threshold).to_numpy(float), sm.add_constant(data[COLUMNS].to_numpy())
        work = partial(ours, data, threshold)
        own, theirs = race(work, partial(logit, *given))
        yield {
            "Rows": f"{rows:,}",
            "Columns": len(COLUMNS) + 1,
            "tailreg": show(own),
            "Logit": show(theirs),
            "Ratio": f"{own / theirs:.2f}",
            "Extra memory": f"{extra_memory(work) / 1e6:,.0f} MB",
        }
