"""A regression on a constant, or saturated in groups, is the one-sample fit under every option."""

import numpy as np
import pandas as pd
import pytest

from tailreg import TailIndexModel, TailRegression

pytestmark = pytest.mark.filterwarnings("ignore::tailreg.TailregWarning")
N, THRESHOLD, POINT = 3000, 20, 45
REPLICATES = [f"r{i}" for i in range(8)]


def sample():
    rng = np.random.default_rng(3)
    group = rng.choice(["a", "b"], N)
    xi, scale = np.where(group == "a", 0.2, 0.45), np.where(group == "a", 10, 7)
    y = 1 + scale * (rng.random(N) ** -xi - 1) / xi
    unit, weight = rng.choice([1, 5], N), rng.uniform(0.5, 2, N)
    edges = np.array([0, 5, 10, 20, 25, 30, 40, 60, 100, np.inf])
    return pd.DataFrame(
        {
            "y": y,
            "g": group,
            "negative": -y,
            "heaped": np.where(rng.random(N) < 0.3, y, np.round(y / unit) * unit),
            "lower": edges[edges.searchsorted(y) - 1],
            "upper": edges[edges.searchsorted(y)],
            "limit": rng.choice([50, 80, np.inf], N),
            "flag": (y > 30) & (rng.random(N) < 0.2),
            "deductible": rng.choice([0, 5, 10, 25], N),
            "w": weight,
            "n": rng.integers(1, 4, N),
            "unit": np.arange(N) // 3,
            "stratum": np.arange(N) // 300,
            **{name: weight * rng.uniform(0.5, 1.5, N) for name in REPLICATES},
        }
    )


DATA = sample()
TRUNCATED = {"truncate_at": "deductible"}
CASES = {
    "plain": ("y", {}),
    "left": ("negative", {"tail": "left"}),
    "origin": ("y", {"origin": -4}),
    "cap": ("y", {"censor_at": 60}),
    "own caps": ("y", {"censor_at": "limit"}),
    "flags": ("y", {"censored": "flag"}),
    "rounding": ("heaped", {"rounding": [1, 5], "censor_at": 80}),
    "weights": ("y", {"weights": "w"}),
    "cluster": ("y", {"weights": "w", "cluster": "unit"}),
    "strata": ("y", {"weights": "w", "cluster": "unit", "survey_strata": "stratum"}),
    "replicates": ("y", {"weights": "w", "replicate_weights": REPLICATES, "replicate_factor": 1.5}),
    "implicates": ("y", {"implicate": "copy"}),
    "counts": ("y", {"counts": "n"}),
    "brackets": ("lower", {"bracket_end": "upper"}),
    "counted brackets": ("lower", {"bracket_end": "upper", "counts": "n"}),
    "truncation": ("y", TRUNCATED | {"censor_at": "limit"}),
    "weighted truncation": ("y", TRUNCATED | {"weights": "w"}),
    "truncated heaps": ("heaped", TRUNCATED | {"rounding": [1, 5]}),
    "truncated brackets": ("lower", TRUNCATED | {"bracket_end": "upper"}),
}


@pytest.mark.parametrize("terms", ["1", "0 + g"])
@pytest.mark.parametrize("method", ["gpd", "hill"])
@pytest.mark.parametrize("case", CASES)
def test_regression_agrees_with_one_sample(case, method, terms):
    response, options = CASES[case]
    if method == "hill" and "rounding" in options:
        options = {name: value for name, value in options.items() if name != "rounding"}
    data = DATA[DATA[response] >= DATA["deductible"]] if "truncate_at" in options else DATA
    if case == "implicates":
        imputed = data.assign(y=np.where(data.index % 10, data.y, 1.1 * data.y), copy=2)
        data = pd.concat([data.assign(copy=1), imputed])
    sign, is_saturated = -1 if case == "left" else 1, terms != "1"
    formula = f"{response} ~ {'g' if is_saturated else '1'}"
    alone = TailIndexModel.from_formula(formula, data, **options)
    alone = alone.fit(method, threshold=sign * THRESHOLD)
    joint = TailRegression.from_formula(f"{response} ~ {terms}", data, **options).fit(
        method, threshold=sign * THRESHOLD, **{"index": terms} if method == "gpd" else {}
    )
    rows = slice(is_saturated, None) if len(alone.params) == 3 else slice(None)
    xi, errors = alone.params.to_numpy()[rows], alone.bse.to_numpy()[rows]
    if method == "gpd":
        found, found_errors = joint.params.filter(like="index"), joint.bse.filter(like="index")
    else:
        found, found_errors = np.exp(joint.params), np.exp(joint.params) * joint.bse
    # A regression has one set of shares for the rounding units, and groups each have their own.
    shares_units = is_saturated and "rounding" in options
    tolerance = {"abs": errors.min() / 10} if shares_units else {"rel": 1e-4}
    assert found.to_numpy() == pytest.approx(xi, **tolerance)
    # Replicates are refitted in log xi, or in xi. Under a design a regression's leverage is by row.
    is_near = "weights" in options or shares_units
    assert found_errors.to_numpy() == pytest.approx(errors, rel=0.03 if is_near else 1e-3)
    new = pd.DataFrame({"g": ["a", "b"][: 1 + is_saturated]})
    risks = alone.tail_probability(sign * POINT, method="wald")["estimate"].to_numpy()[rows]
    found = joint.tail_probability(new, sign * POINT)["estimate"].to_numpy()
    assert found == pytest.approx(risks, rel=0.02 if shares_units else 2e-4)


@pytest.mark.parametrize("method", ["gpd", "hill"])
def test_counts_are_repeated_rows(method):
    data = DATA.assign(x=np.arange(N) % 7)
    counted, repeated = (
        TailRegression.from_formula("y ~ g + x", frame, **options).fit(method, threshold=THRESHOLD)
        for frame, options in ((data, {"counts": "n"}), (data.loc[data.index.repeat(data.n)], {}))
    )
    for result in (
        lambda res: res.tidy().select_dtypes(float),
        lambda res: res.effects(x=POINT).select_dtypes(float),
        lambda res: res.goodness_of_fit(),
    ):
        pd.testing.assert_frame_equal(result(counted), result(repeated), rtol=1e-5)
    assert (counted.nobs, counted.k) == (repeated.nobs, repeated.k)
    assert counted.llf == pytest.approx(repeated.llf)
