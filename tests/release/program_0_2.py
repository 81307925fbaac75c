"""A user's program that goes through every name and argument that 0.2.0 added.

Each step returns what a user would keep. Later releases must give the same, so the steps never
change.
"""

from functools import cache

import numpy as np
import pandas as pd

import tailreg
from tailreg import TailIndexModel, TailRegression
from tests.release.program_0_1 import UNITS, attributes, danish, intervals, load, survey, wages

STEPS = {}
REPLICATES = [f"r{i}" for i in range(20)]
DESIGNS = {
    "weights": {"weights": "w"},
    "clusters": {"weights": "w", "cluster": "id"},
    "strata": {"weights": "w", "cluster": "id", "survey_strata": "stratum"},
    "replicates": {"weights": "w", "replicate_weights": REPLICATES, "replicate_factor": 4 / 20},
}
NEW = {"x": [0.0, 1.0], "g": ["a", "c"]}


def step(function):
    STEPS[function.__name__] = function
    return function


@cache
def designed():
    rng, frame = np.random.default_rng(2), survey()
    factors = rng.choice([0.5, 1.5], (2000, 20))[frame["id"]]
    replicates = dict(zip(REPLICATES, factors.T * frame["w"].to_numpy(), strict=True))
    unit = rng.choice([0.01, 0.25, 1.0], len(frame), p=[0.5, 0.3, 0.2])
    heaped = np.where(unit > 0.1, np.round(frame["y"] / unit) * unit, frame["y"])
    return frame.assign(stratum=frame["id"] // 100, heaped=heaped, **replicates)


@cache
def implicates():
    rng, frame = np.random.default_rng(3), survey()
    copies = [frame.assign(m=m, y=frame["y"] * rng.lognormal(0, 0.05, 6000)) for m in (1, 2, 3)]
    return pd.concat(copies, ignore_index=True)


def brackets():
    edges = [0, 50, 100, 200, 500, 1000, np.inf]
    return pd.DataFrame({"lo": edges[:-1], "hi": edges[1:], "n": [7400, 1800, 560, 190, 35, 15]})


def whole(res, method=None, x=20):
    return {
        "mean_beyond": res.mean_beyond(x, method=method),
        "limited": res.mean_beyond(x, limit=3 * x, alpha=0.1, method=method),
        "mean": res.mean(method=method),
        "top_share": res.top_share([0.01, 0.2], method=method),
        "gini": res.gini(method=method),
    }


def everything(res, x=20):
    found = attributes(res) | intervals(res, x=x) | whole(res, x=x)
    return found | {"goodness": res.goodness_of_fit()}


@step
def auto():
    res = danish().fit("auto")
    found = everything(res) | {m: intervals(res, m, x=60) for m in ("profile", "wald")}
    found["body"] = [res.quantile(0.5), res.tail_mean(0.5), res.tail_probability(2)]
    found["empirical"] = [res.quantile(0.99, method="empirical"), res.mean_beyond(2)]
    found["given"] = [danish().fit("auto", **c).tidy() for c in ({"k": 300}, {"threshold": 10})]
    return found | {"options": danish().fit("auto", shrink=True, drift=0.1).tidy(quantiles=0.999)}


@step
def auto_by_subsample():
    fit = TailIndexModel.from_formula
    left = fit("weight ~ sex", load("births"), tail="left").fit("auto")
    res = fit("y ~ g", survey()).fit("auto")
    return {
        "plain": everything(res) | {"compare": res.compare()},
        "heaped": everything(fit("heaped ~ g", designed()).fit("auto")),
        "left": attributes(left) | intervals(left, q=0.005, x=1.5),
    }


@step
def auto_under_a_cap():
    res = wages().fit("auto")
    found = everything(res, 3000) | {"cap": res.mean_beyond("cap"), "compare": res.compare()}
    small = danish(censor_at=30).fit("auto")
    return found | {"danish": everything(small, 40), "impute": small.impute().nlargest(2)}


@step
def shrinkage_and_drift():
    res = wages(rounding=UNITS).fit("gpd", k=500, shrink=True, drift="auto")
    found = {"wages": everything(res, 3000), "cap": res.mean_beyond("cap")}
    own = danish(censor_at=30).fit("gpd", k=93, shrink=True, drift=0.2)
    found |= {"danish": everything(own, 40), "impute": own.impute().nlargest(2)}
    found["draws"] = own.impute(draws=3, seed=1).nlargest(3, 1)
    weighted = TailIndexModel.from_formula("y ~ 1", survey(), weights="w", censor_at=12)
    found["weighted"] = everything(weighted.fit("gpd", shrink=True, drift="auto"))
    return found | {"found units": attributes(wages(rounding="auto").fit())}


@step
def means_and_shares():
    found = {m: whole(danish().fit(), m) for m in ("profile", "wald", "honest")}
    found["hill"] = whole(danish().fit("hill"))
    own_caps = TailIndexModel.from_formula("y ~ g", survey(), censor_at="cap").fit()
    found["own caps"] = [own_caps.mean_beyond("cap"), own_caps.impute(by="g").nlargest(3)]
    low = survey().assign(cap=np.where(np.arange(6000) % 4, 15, 1.8))
    for method in ("gpd", "hill"):
        res = TailIndexModel.from_formula("y ~ 1", low, censor_at="cap").fit(method, threshold=3)
        found[f"low caps {method}"] = everything(res) | {"impute": res.impute().describe()}
    return found


@step
def one_sided():
    fits = [danish().fit(m) for m in ("gpd", "hill", "auto")]
    return [
        [res.conf_int(alternative=side), res.test(0.4, alternative=side)]
        for res in fits
        for side in ("larger", "smaller")
    ]


@step
def survey_designs():
    found = {}
    for name, options in DESIGNS.items():
        model = TailIndexModel.from_formula("y ~ 0 + g", designed(), **options)
        for method in ("auto", "gpd", "hill"):
            res = model.fit(method)
            found[f"{name} {method}"] = everything(res) | {"compare": res.compare()}
        heaped = TailIndexModel.from_formula(
            "heaped ~ 1", designed(), rounding=[0.25, 1], **options
        )
        res = heaped.fit()
        found[f"{name} heaped"] = [res.tidy(quantiles=0.999), res.goodness_of_fit()]
    return found


@step
def several_implicates():
    model = TailIndexModel.from_formula("y ~ g", implicates(), weights="w", implicate="m")
    scf = TailIndexModel.from_formula(
        "networth ~ 1", load("scf2019"), weights="weight", implicate="implicate"
    )
    found = {m: everything(model.fit(m)) for m in ("gpd", "hill")}
    return found | {"compare": model.fit().compare(), "scf": whole(scf.fit("auto"), x=1e7)}


@step
def tables_of_counts():
    sizes = load("danish")["loss"].round(1).value_counts().reset_index()
    counted = TailIndexModel.from_formula("loss ~ 1", sizes, counts="count", rounding=0.1)
    found = {"counts": everything(counted.fit())}
    model = TailIndexModel.from_formula("lo ~ 1", brackets(), counts="n", bracket_end="hi")
    for method in ("gpd", "hill"):
        res = model.fit(method, threshold=50)
        found[method] = attributes(res) | intervals(res, x=700)
        found[f"{method} more"] = [res.mean_beyond("cap"), res.goodness_of_fit()]
    whole_list = TailIndexModel(load("danish")["loss"].nlargest(100)).fit("rank", fraction=1)
    return found | {"list": whole_list.tidy(index="exponent", null=1)}


@step
def auto_on_brackets():
    model = TailIndexModel.from_formula("lo ~ 1", brackets(), counts="n", bracket_end="hi")
    return model.fit("auto").tidy(quantiles=0.999)


@step
def more_tables():
    res = danish().fit("auto")
    asked = {"probabilities": 50, "means_beyond": 50, "top_shares": 0.01, "gini": True}
    asked |= {"mean": True, "index": "exponent", "null": 1}
    tables = [
        res.summary(**asked),
        res.summary(columns=["tail_share", "estimate"]),
        tailreg.summary_table({"A": res, "B": danish().fit()}, **asked),
    ]
    figures = [res.plot_intervals(gini=True, mean=True), res.plot_fit(unit=10, unit_name="tens")]
    return {
        "frames": [table.as_frame().drop(columns="Note") for table in tables],
        "tidy": res.tidy(**asked),
        "panels": [len(figure.axes) for figure in figures],
    }


def regression_results(res):
    names = "params bse pvalues nobs n_censored k threshold llf aic"
    slopes = np.eye(len(res.params))[1:3]
    return {name: getattr(res, name) for name in names.split()} | {
        "conf_int": res.conf_int(),
        "predict": res.predict(exog=NEW),
        "quantile": res.quantile(NEW, 0.999),
        "tail_mean": res.tail_mean(NEW, 0.999, alpha=0.1),
        "tail_probability": res.tail_probability(NEW, 15),
        "risk ratios": res.effects(x=15),
        "changes": res.effects(q=0.999),
        "goodness": res.goodness_of_fit(),
        "wald_test": res.wald_test(slopes).pvalue,
        "f_test": res.f_test(slopes).fvalue,
    }


@step
def regression_of_risks():
    def model(formula="y ~ x + g", **options):
        return TailRegression.from_formula(formula, designed(), **options)

    left = TailRegression.from_formula("I(-y) ~ x + g", designed(), tail="left").fit("gpd")
    fits = {
        "gpd": model().fit("gpd"),
        "hill": model().fit(),
        "parts": model(censor_at=12).fit("gpd", k=800, index="x", rate="x", drift=0.2),
        "heaped": model("heaped ~ x + g", rounding=[0.25, 1], censor_at=12).fit("gpd"),
    }
    table = tailreg.summary_table({"A": fits["gpd"], "B": fits["parts"]}, probabilities=15)
    return {name: regression_results(res) for name, res in fits.items()} | {
        "left": [left.params, left.quantile(NEW, 0.001), left.effects(q=0.05, within_tail=True)],
        "fitted rows": fits["gpd"].predict().describe(),
        "tables": [t.as_frame().drop(columns="Note") for t in (table, fits["gpd"].summary())],
        "panels": [len(f.axes) for f in (left.plot_fit(), left.plot_effects(x=-15))],
    }


@step
def regression_under_designs():
    models = {
        name: TailRegression.from_formula("y ~ x + g", designed(), **options)
        for name, options in DESIGNS.items()
    }
    models["implicates"] = TailRegression.from_formula("y ~ x + g", implicates(), implicate="m")
    return {
        f"{name} {method}": regression_results(model.fit(method))
        for name, model in models.items()
        for method in ("gpd", "hill")
    }


@step
def both_models_on_one_sample():
    model = TailRegression.from_formula("loss ~ 1", load("danish"), eval_env={})
    fits = [model.fit(m, threshold=10) for m in ("gpd", "hill")]
    return [[res.quantile(load("danish")[:1], 0.999), res.goodness_of_fit()] for res in fits]


@step
def more_datasets():
    return [load("scf2019").describe(), list(load("scf2019"))]
