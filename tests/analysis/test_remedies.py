"""Every remedy that names an option works when it is followed in the same call."""

import numpy as np
import pandas as pd
import pytest

from tailreg import TailRegression
from tests.analysis.remedies import Call, remedies
from tests.helpers import gpd, pareto

Y = 10 * pareto(2000, 0.4)
RNG = np.random.default_rng(1)
SIDE = {"x": RNG.normal(size=2000), "w": RNG.lognormal(0, 0.5, 2000)}
DAYS = pd.date_range("2000", periods=2000)


def call(y, *arguments, **keywords):
    return Call(pd.DataFrame({"y": y, **SIDE, "day": DAYS}), *arguments, **keywords)


def regression(y, *arguments):
    return call(y, *arguments, formula="y ~ x", kind=TailRegression)


HEAPED, PILED, BOUNDED = 2 * np.round(Y / 2), np.minimum(Y, 50), 10 + gpd(2000, -0.9)
HILL, AUTO, EMPIRICAL = {"method": "hill"}, {"method": "auto"}, {"method": "empirical"}
FITS = ["gpd", "hill", "rank", "moment"]
CALLS = {
    **{f"heaps, {name}": call(HEAPED, {}, {"method": name, "k": 200}) for name in FITS},
    **{f"pile, {name}": call(PILED, {}, {"method": name}) for name in ["auto", *FITS]},
    **{f"heaps, {rule}": call(HEAPED, {}, HILL | {"k": rule}) for rule in ("guillou-hall", "ks")},
    "pile, by a rule": call(PILED, {}, {"method": "rank", "k": "ks"}),
    "rule at its floor": call(10 + gpd(2000, -0.4), {"origin": 9}, HILL | {"k": "guillou-hall"}),
    "heaps, snooping": call(HEAPED, {}, HILL | {"k": 200}, "conf_int", {"method": "snooping"}),
    "heaps, regression": regression(HEAPED, {}, {"k": 200}),
    "pile, regression by a rule": regression(PILED, {}, {"k": "ks"}),
    "rule at its floor, regression": regression(
        10 + gpd(2000, -0.4), {"origin": 9}, {"k": "guillou-hall"}
    ),
    "pile, regression": regression(PILED),
    "level": call(Y, {}, {}, "quantile", {"q": 0.7}),
    "level, weights": call(Y, {"weights": "w"}, {}, "quantile", {"q": 0.7}),
    "point": call(Y, {}, {}, "tail_probability", {"x": 100 / 7}),
    "other end": call(-Y, {"tail": "left"}, AUTO, "quantile", {"q": 0.99}),
    "contradiction": call(Y + 300, {}, HILL | {"k": 600}, "quantile", {"q": 0.9}),
    "contradiction, regression": regression(Y + 300, {}, {"k": 600}, "effects", {"x": 325}),
    "beyond the sample": call(Y, {}, {}, "quantile", {"q": 0.9999} | EMPIRICAL),
    "beyond a top code": call(Y, {"censor_at": 60}, AUTO, "mean", EMPIRICAL),
    "low top code": call(Y, {"censor_at": 16}, AUTO, "quantile", {"q": 0.99}),
    "too heavy for the prior": call(Y**6, {"censor_at": 1e10}, AUTO),
    "no standard error": call(BOUNDED, {}, {}, "conf_int", {"method": "wald"}),
    "past the endpoint": call(BOUNDED, {}, {"method": "moment"}, "tail_probability", {"x": 99}),
    "infinite mean": call(Y**4, {}, {}, "mean", {"method": "wald"}),
    "k as a share": call(Y, {}, {"k": 0.1}),
    "q in percent": call(Y, {}, {}, "quantile", {"q": 99}),
    "alpha as a level": call(Y, {}, {}, "conf_int", {"alpha": 0.95}),
    "information": call(Y, {"weights": "w"}, {"cov_type": "expected"}),
    "unsupported": call(Y, {"weights": "w", "censor_at": 90}, {"method": "moment"}),
    "other fit's interval": call(Y, {}, {}, "conf_int", {"method": "snooping"}),
    "events": call(np.repeat(Y[:500], 4) + SIDE["x"] / 9, {"time": "day"}),
    "oversampled": call(Y, {"weights": Y**-4}, HILL),
    "xi differs": regression(
        1 + gpd(2000, 0.5) ** (1 + (SIDE["x"] > 0) * 1.5),
        {},
        {"method": "gpd", "k": 900},
        "predict",
    ),
}


@pytest.mark.parametrize("name", CALLS)
def test_following_a_remedy_ends_its_message(name):
    said, error = CALLS[name].messages()
    advice = [(message, one) for message in [*said, error or ""] for one in remedies(message)]
    assert advice, (said, error)
    for message, remedy in advice:
        said, error = CALLS[name].following(remedy).messages()
        assert error is None and message not in said, (message, remedy)


def test_a_list_of_top_values_is_not_told_to_lower_its_threshold():
    top = Call(pd.DataFrame({"y": np.sort(Y)[-200:]}), {"nobs": 2000}, HILL)
    for ask, asked in (("tail_probability", {"x": 11}), ("quantile", {"q": 0.6})):
        _, error = Call(top.data, top.model, top.fit, ask, asked).messages()
        assert "outside the fitted tail" in error and not remedies(error)


def test_a_tail_mean_short_of_the_threshold_has_a_wald_interval():
    assert call(Y, {}, AUTO, "tail_mean", {"q": 0.5, "method": "wald"}).messages() == ([""], None)
