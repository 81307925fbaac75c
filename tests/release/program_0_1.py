"""A user's program that goes through every public name of the first release, on ordinary input.

Each step returns what a user would keep. Later releases must give the same, so the steps never
change.
"""

from functools import cache
from io import StringIO

import numpy as np
import pandas as pd
from scipy import stats

import tailreg
from tailreg import TailIndexModel, TailRegression, edgeworth
from tailreg import simulation as sim

STEPS = {}
UNITS = [23.7417, 118.7085, 237.417]
LAWS = {
    "burr": (0.5, -1),
    "double_pareto_lognormal": (0.5,),
    "exponentiated_pareto": (0.5, 2),
    "f": (4, 4),
    "frechet": (0.5,),
    "gpd": (0.25,),
    "hall": (0.5,),
    "log_gamma": (0.5, 2),
    "lognormal": (),
    "normal": (),
    "normal_t_mixture": (),
    "pareto": (0.5,),
    "perturbed_pareto": (0.5, 0.5),
    "student_t": (3,),
    "triangular": (),
}
load = cache(tailreg.datasets.load)


def step(function):
    STEPS[function.__name__] = function
    return function


def danish(**options):
    return TailIndexModel(load("danish")["loss"], **options)


def wages(formula="wage ~ ethnicity", **options):
    return TailIndexModel.from_formula(formula, load("cps1988"), censor_at=2374.15, **options)


@cache
def survey():
    rng = np.random.default_rng(1)
    x, g = rng.normal(size=6000), rng.choice(list("abc"), 6000)
    y = rng.random(6000) ** -np.exp(-1 + 0.2 * x)
    sizes = {"w": rng.uniform(1, 4, 6000), "id": np.arange(6000) // 3}
    return pd.DataFrame({"y": y, "x": x, "g": g, "cap": rng.choice([9.0, 15.0], 6000), **sizes})


def attributes(res):
    names = "params bse tvalues pvalues scale llf k threshold nobs n_censored"
    return {name: getattr(res, name) for name in names.split()}


def intervals(res, method=None, q=0.999, x=None):
    found = {
        "conf_int": res.conf_int(method=method),
        "test": res.test(0.4, method=method),
        "exponent": res.exponent(0.1, method=method),
    }
    if q:
        found["quantile"] = res.quantile(q, method=method)
        found["tail_mean"] = res.tail_mean(h=3, alpha=0.1, method=method)
    if x:
        found["tail_probability"] = res.tail_probability(x, method=method)
    return found


@step
def gpd():
    res = danish().fit()
    return attributes(res) | {m: intervals(res, m, x=60) for m in ("profile", "wald")}


@step
def where_the_tail_starts():
    choices = [{"k": 200}, {"fraction": 0.07}, {"threshold": 10}]
    choices += [{"k": rule} for rule in ("sqrt", "guillou-hall", "amse", "ks")]
    choices += [{"k": "double-bootstrap", "seed": 3}]
    return {str(c): [attributes(danish().fit(m, **c)) for m in ("gpd", "hill")] for c in choices}


@step
def gpd_options():
    return [
        danish(censor_at=30).fit(threshold=10, cov_type="expected").tidy(method="wald"),
        danish().fit(xi_bounds=(0, 0.55)).tidy(quantiles=0.999, tail_means=0.99),
        danish(support=(0, 270)).fit().quantile(0.9997),
    ]


@step
def hill():
    res = danish().fit("hill", k=109)
    found = {m: intervals(res, m, x=60) for m in ("honest", "snooping", "wald")}
    found |= {m: intervals(res, m, q=None) for m in ("score", "lr", "bartlett", "exact")}
    linear = danish().fit("hill", bias=0.05, k_ratio=0.7, form="linear")
    return attributes(res) | found | {"linear": linear.quantile(0.999, method="snooping")}


@step
def other_estimators():
    found = {m: intervals(danish().fit(m), x=60) for m in ("hill-reduced-bias", "moment", "rank")}
    found |= {m: intervals(danish().fit(m), q=None) for m in ("pickands", "wls", "ols")}
    own = danish().fit("wls", window=(0.002, 0.3), order=2, weight=np.sqrt)
    return found | {"own": attributes(own)}


@step
def fixed_k():
    res = TailIndexModel(load("hurricanes")["damage"]).fit("fixed-k", k=10)
    found = {m: res.quantile(h=1, method=m) for m in ("fixed-k", "fixed-k-lr")}
    found |= {"mean": res.tail_mean(h=1), "index": res.conf_int(), "test": res.test(0.1)}
    return attributes(res) | found


@step
def fixed_k_after_gpd():
    y = stats.genpareto.ppf((np.arange(3000) + 0.5) / 3000, 0.05)
    small, large = TailIndexModel(y).fit(k=200), TailIndexModel(y).fit(k=300)
    bounded = danish(n_unobserved=3).fit(k=40, xi_bounds=(0, 0.9))
    return [res.tidy(method="hybrid", quantiles=1, by="h") for res in (small, large, bounded)]


@step
def top_coded_subsamples():
    res = wages().fit()
    found = {"tidy": res.tidy(quantiles=[0.99, 0.999], tail_means=0.99), "labels": list(res)}
    found |= {"one": res["ethnicity=afam"].params, "two": len(res[["all", "ethnicity=cauc"]])}
    return attributes(res) | found | {"compare": res.compare(), "whole": res.compare("all")}


@step
def heaped():
    res = wages(rounding=UNITS).fit()
    return attributes(res) | {m: intervals(res, m, x=3000) for m in ("profile", "wald")}


@step
def left_tail():
    design = tailreg.benchmark_subsamples({"girl": ("sex == 'male'", "sex == 'female'")})
    model = TailIndexModel.from_formula(
        "weight ~ 1", load("births"), "mother_age > 17", subsamples=design, tail="left", origin=4
    )
    return [design, *(intervals(model.fit(m, k=150), q=0.01, x=1.5) for m in ("gpd", "hill"))]


@step
def incomplete_data():
    top, frame = load("danish")["loss"].nlargest(300), survey()
    flagged = frame.assign(y=np.minimum(frame.y, frame.cap), c=frame.y >= frame.cap)
    models = [
        TailIndexModel(top, nobs=2167),
        TailIndexModel(top.iloc[4:], n_unobserved=4, nobs=2167),
        TailIndexModel.from_formula("y ~ 1", frame, censor_at="cap", missing="raise"),
        TailIndexModel.from_formula("y ~ 1", flagged, censored="c"),
        TailIndexModel(np.minimum(frame.y, 12), groups=frame.g, censor_at="max"),
    ]
    return [model.fit(m).tidy(quantiles=0.999) for model in models for m in ("gpd", "hill")]


def weighted(method):
    return TailIndexModel.from_formula("y ~ g", survey(), weights="w", cluster="id").fit(method)


@step
def survey_gpd():
    res = weighted("gpd")
    return attributes(res) | {m: intervals(res, m, x=20) for m in ("profile", "wald")}


@step
def survey_hill():
    res = weighted("hill")
    return attributes(res) | {m: intervals(res, m, x=20) for m in ("honest", "wald")}


@step
def comparisons():
    plain = TailIndexModel.from_formula("y ~ g", survey())
    found = {f"plain {m}": plain.fit(m).compare(alpha=0.1) for m in ("gpd", "hill", "moment")}
    return found | {f"survey {m}": weighted(m).compare() for m in ("gpd", "hill")}


@step
def paths():
    ks = [50, 109, 500]
    return [danish().path("hill").iloc[::200], *(danish().path(m, k=ks) for m in ("gpd", "moment"))]


@step
def tables():
    res = wages().fit()
    table = res.summary(
        0.1, quantiles=0.999, tail_means=0.99, digits=2, unit=1000, unit_name="1,000 USD",
        labels={"all": "Everyone"}, panels=True, title="Wages", notes="Ours.",
    )  # fmt: skip
    chosen = res.summary(method=["profile", "wald"], columns=["percent_censored", "interval"])
    both = tailreg.summary_table({"A": res, "B": wages().fit("hill")}, method={"B": "wald"})
    texts = [table.as_text(), table.as_html(), table.as_markdown(), table.as_latex(label="t")]
    return {
        "frames": [one.as_frame().drop(columns="Note") for one in (table, chosen, both)],
        "columns": [list(one.as_frame()) for one in (table, chosen, both)],
        "csv": pd.read_csv(StringIO(table.as_csv())).drop(columns="Note"),
        "texts": [all(part in text for part in ("Wages", "Everyone", "0.67")) for text in texts],
        "class": isinstance(table, tailreg.Summary),
    }


@step
def plots():
    model = danish()
    figures = [
        model.plot_stability("hill", k=100, k_max=500, alpha=0.1),
        model.plot_mean_excess(),
        model.fit().plot_fit(kind="qq"),
        model.fit().plot_intervals(method=["profile", "wald"], q=0.999),
    ]
    return [(type(figure).__name__, len(figure.axes)) for figure in figures]


def regression_results(**options):
    res = TailRegression.from_formula("y ~ x + g", survey(), **options).fit(threshold=1.5)
    names = "params bse tvalues pvalues nobs n_censored k threshold llf"
    joint, single = res.wald_test("g[T.b] = 0, g[T.c] = 0"), res.t_test("x = 0.1")
    return {name: getattr(res, name) for name in names.split()} | {
        "cov_params": res.cov_params(),
        "conf_int": res.conf_int(0.1),
        "tidy": res.tidy(),
        "predict": res.predict(new_frame={"x": [0, 1], "g": ["a", "c"]}, alpha=0.1),
        "wald_test": {"statistic": joint.statistic, "pvalue": joint.pvalue},
        "t_test": {"effect": single.effect, "sd": single.sd, "pvalue": single.pvalue},
        "summary": res.summary(digits=3).as_frame().drop(columns="Note"),
        "names": [res.model.endog_names, res.model.exog_names],
    }


@step
def regression():
    return regression_results(censor_at=12)


@step
def survey_regression():
    return regression_results(weights="w", cluster="id")


@step
def datasets():
    names = ["births", "cps1988", "cps1991", "danish", "disasters", "hurricanes"]
    return {
        name: [load(name).describe(), list(load(name)), tailreg.datasets.describe(name)[:6]]
        for name in names
    }


@step
def edgeworth_expansions():
    return [
        edgeworth.cdf([-1, 0.5], 30, mu=0.1, rho=-1),
        edgeworth.coverage("wald", [20, 50], mu=0.2, rho=-1),
        edgeworth.corrected_alpha("score", 25),
        edgeworth.predicted_coverage(danish(), k=250),
    ]


@step
def laws():
    found = {name: getattr(sim, name)(*arguments) for name, arguments in LAWS.items()}
    found["scipy"] = sim.Law.from_scipy(stats.lomax(3), 1 / 3).shifted(2)
    found["own"] = sim.Law("own", 0.5, lambda s: s**-0.5)
    return {
        name: [law.name, law.xi, law.sample(3, 0), law.quantile(0.99), law.tail_mean(0.99)]
        for name, law in found.items()
    }


@step
def monte_carlo():
    common = {"draws": 20, "seed": 1, "workers": 1}
    return [
        sim.monte_carlo(sim.pareto(0.5), 500, "hill", intervals=["wald", "lr"], k=40, **common),
        sim.monte_carlo(sim.gpd(0.3), 2000, quantile=0.999, censor_quantile=0.995, **common),
        sim.monte_carlo(sim.lognormal(), 100, np.median, tail_mean=0.5, **common),
    ]
