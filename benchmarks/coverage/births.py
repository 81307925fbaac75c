"""Coverage of risk ratios, with real files of US births as populations.

DATA names a folder with `natality2014.csv`, `bweight.csv` and `natality_sasaki_wang.csv.gz`.
"""

import os
from pathlib import Path

import numpy as np
import pandas as pd

from tailreg import TailRegression

GRAMS = [1000, 1500, 2500]
DRAWS = {5000: 500, 20_000: 250, 100_000: 40}


def populations():
    folder = Path(os.environ["DATA"])
    recent = pd.read_csv(folder / "natality2014.csv").dropna(subset=["dbwt", "cig_1", "wic"])
    recent = recent.assign(smoker=recent["cig_1"] > 0, multiple=recent["dplural"] > 1)
    yield "2014", recent, "dbwt ~ smoker + multiple + sex + mager + wic"
    traits = "black + married + boy + momage + smoke + C(visit) + C(ed)"
    yield "SAS", pd.read_csv(folder / "bweight.csv"), f"weight ~ {traits}"
    yield "Extract", pd.read_csv(folder / "natality_sasaki_wang.csv.gz"), "birwt ~ age + nosmoke"


def ratios(formula, births, **options):
    res = TailRegression.from_formula(formula, births, tail="left").fit("auto")
    return res.effects(x=GRAMS, **options)


def risk_ratios():
    """The truth is the ratio from a logit at that weight in the whole file.

    Each sample is drawn with replacement, and gets one more covariate by tossing a coin.
    """
    if "DATA" not in os.environ:
        yield {"Not run": "give DATA=folder"}
        return
    for name, births, formula in populations():
        truth = ratios(formula, births, method="empirical")["estimate"]
        for n, draws in DRAWS.items():
            rng, found = np.random.default_rng(n), []
            for _ in range(draws):
                sample = births.iloc[rng.integers(len(births), size=n)]
                own = ratios(f"{formula} + coin", sample.assign(coin=rng.random(n) < 0.5))
                right = truth.reindex(own.index, fill_value=1.0)
                found.append(own.assign(covers=right.between(own["lower"], own["upper"])))
            coin, real = (
                pd.concat(found).query(f"covariate {sign} 'coin'") for sign in ("==", "!=")
            )
            by_weight = real.groupby("x")["covers"].mean()
            yield {
                "File": name,
                "n": f"{n:,}",
                **{f"Under {x:,} g": float(by_weight[x]) for x in GRAMS},
                "Worst single ratio": float(real.groupby(level=[0, 1, 2])["covers"].mean().min()),
                "Coin excludes 1": float(1 - coin["covers"].mean()),
                "By logit": float((real["method"] == "empirical").mean()),
            }
