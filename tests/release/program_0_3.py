"""A user's program that goes through every name and argument that 0.3.0 added.

Each step returns what a user would keep. Later releases must give the same, so the steps never
change.
"""

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf

import tailreg
from tailreg import TailIndexModel, TailRegression
from tests.release.program_0_1 import attributes, danish, intervals, load, survey, wages
from tests.release.program_0_2 import (
    NEW,
    brackets,
    designed,
    everything,
    regression_results,
    whole,
)

STEPS = {}


def step(function):
    STEPS[function.__name__] = function
    return function


def table_of(summary):
    return summary.as_frame().drop(columns="Note")


@step
def layers():
    found = {m: danish().fit(m).layer(20, 30, per_year=197) for m in ("auto", "gpd", "hill")}
    res = danish().fit("auto")
    found["body"] = [res.layer(2, 3, alpha=0.1), res.layer(2, 30), res.layer(50, np.inf)]
    return found | {"table": table_of(res.summary(layers=[(20, 30)], per_year=197))}


@step
def dated_series():
    river = load("eagle_creek")
    events = TailIndexModel.from_formula("flow ~ 1", river, time="date", decluster="7D").fit("auto")
    days = TailIndexModel(river["flow"], time=river["date"]).fit()
    return {
        "events": [events.return_level([2, 50]), events.tidy(return_levels=10)],
        "days": days.return_level(10, alpha=0.1, method="wald"),
        "per_year": danish().fit().return_level(10, per_year=197),
        "table": table_of(events.summary(return_levels=10)),
        "panels": len(events.plot_return_levels(100).axes),
    }


@step
def combined_regressions():
    frame = survey()[:500]
    noise = np.random.default_rng(4).normal(0, 0.3, (4, 500))
    fits = [smf.ols("y ~ x", frame.assign(y=frame["y"] + own)).fit() for own in noise]
    return [tailreg.combine(fits), tailreg.combine(fits, alpha=0.1)]


@step
def power_laws():
    weighted = TailIndexModel.from_formula("y ~ g", survey(), weights="w").fit("rank")
    rounded = TailIndexModel.from_formula("heaped ~ 1", designed(), rounding=[0.25, 1]).fit("hill")
    return {
        "lognormal": danish().fit("hill").goodness_of_fit(against="lognormal"),
        "rank": attributes(weighted) | whole(weighted),
        "rounded": attributes(rounded) | intervals(rounded),
    }


@step
def truncation():
    frame = survey().assign(start=np.where(np.arange(6000) % 3, 1.0, 2.0))
    frame = frame[frame["y"] > frame["start"]]
    model = TailIndexModel.from_formula("y ~ 1", frame, truncate_at="start")
    found = {m: everything(model.fit(m, threshold=1.5)) for m in ("gpd", "hill")}
    regression = TailRegression.from_formula("y ~ x + g", frame, truncate_at="start")
    return found | {
        "auto": model.fit("auto").tidy(quantiles=[0.5, 0.999], layers=(1.5, 10)),
        "regression": regression_results(regression.fit("gpd", threshold=2.5)),
    }


@step
def pooling():
    found = {}
    for name, options in {"plain": {}, "weights": {"weights": "w"}}.items():
        res = TailIndexModel.from_formula("y ~ g", survey(), **options).fit("auto", pool=True)
        found[name] = everything(res) | {"compare": res.compare()}
    ranked = res.summary(quantiles=0.999, sort=True, top=2, details=True)
    as_text = res.subsamples.astype(str).where(res.subsamples.notna())  # alike in pandas 2 and 3
    return found | {"table": table_of(ranked), "subsamples": as_text}


@step
def pooling_under_a_cap():
    res = wages("wage ~ 0 + region").fit("auto", pool=True)
    return everything(res, 3000) | {"cap": res.mean_beyond("cap")}


@step
def switches_under_a_cap():
    model = danish(censor_at=15)
    return {
        "flat": everything(model.fit("auto", shrink=False), 40),
        "drift": model.fit("auto", drift=0.4).tidy(quantiles=0.999, layers=(20, 30)),
        "others": [model.fit("auto").tidy(quantiles=0.999, method=m) for m in ("profile", "wald")],
    }


@step
def distribution_of_brackets():
    table = brackets().assign(mean=[24, 68, 135, 290, 680, 1900], percent=lambda d: d["n"] / 100)
    designs = {
        "counts": {"counts": "n"},
        "percentages": {"counts": "percent", "nobs": 2000},
        "known_mean": {"counts": "n", "known_mean": 52},
        "bracket_mean": {"counts": "n", "bracket_mean": "mean"},
    }
    found = {}
    for name, options in designs.items():
        res = TailIndexModel.from_formula("lo ~ 1", table, bracket_end="hi", **options).fit("auto")
        found[name] = res.tidy(
            quantiles=[0.5, 0.9995], probabilities=70, top_shares=0.01, gini=True, mean=True
        )
    return found


@step
def lorenz_curves():
    res = danish().fit("auto")
    return [res.lorenz([0.2, 0.9, 0.999]), res.tidy(lorenz=0.5), len(res.plot_lorenz().axes)]


@step
def lonely_clusters():
    frame = designed().assign(stratum=lambda d: np.where(d["id"] == 0, -1, d["stratum"]))
    design = {"weights": "w", "cluster": "id", "survey_strata": "stratum"}
    return {
        rule: TailIndexModel.from_formula("y ~ 1", frame, lonely_psu=rule, **design).fit().tidy()
        for rule in ("adjust", "average", "certainty")
    }


@step
def auto_regression():
    res = TailRegression.from_formula("y ~ x + g", survey()).fit("auto")
    counted = survey().assign(n=1 + np.arange(6000) % 3)
    return regression_results(res) | {
        "levels": res.effects(x=[8, 15]),
        "body": [res.quantile(NEW, 0.7), res.tail_probability(NEW, 1.5)],
        "counts": TailRegression.from_formula("y ~ x", counted, counts="n").fit("gpd").params,
    }


@step
def auto_regression_under_a_cap():
    model = TailRegression.from_formula("y ~ x + g", survey(), censor_at=6)
    return regression_results(model.fit("auto"))


@step
def warnings_and_datasets():
    kinds = (tailreg.DataWarning, tailreg.FitWarning, tailreg.ExtrapolationWarning)
    return {
        "kinds": [issubclass(kind, tailreg.TailregWarning) for kind in kinds],
        "river": pd.Series(load("eagle_creek")["flow"].describe()),
    }
