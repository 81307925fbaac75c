"""What a table can show beside the tail index."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tailreg import TailIndexModel, summary_table
from tests.helpers import pareto

ENDS = ["estimate", "lower", "upper"]


def flat(summary):
    return " ".join(str(summary).split())


@pytest.fixture(scope="module")
def capped():
    return TailIndexModel(pareto(3000, 0.4), groups=["a", "b"] * 1500, censor_at=6)


def test_each_result_is_that_of_its_method(capped):
    res = capped.fit("auto")
    asked = {"probabilities": 9, "means_beyond": "cap", "top_shares": 0.01, "gini": True}
    tidy = res.tidy(**asked, mean=True)
    frame = res.summary(**asked, mean=True, unit=10).as_frame()
    for name, title, unit, expected in [
        ("tail_probability", "Chance above 9", 1, res.tail_probability(9)),
        ("mean_beyond", "Mean above cap", 10, res.mean_beyond("cap")),
        ("mean", "Mean", 10, res.mean()),
        ("top_share", "Top 1% share", 1, res.top_share(0.01)),
        ("gini", "Gini", 1, res.gini()),
    ]:
        assert_allclose(tidy.loc[tidy["parameter"] == name, ENDS], expected[ENDS])
        assert_allclose(frame.filter(like=f"{title}:"), expected[ENDS] / unit)


def test_a_method_that_serves_some_results_leaves_the_rest(capped):
    res = capped.fit()
    tidy = res["a"].tidy(method="empirical", quantiles=0.9, gini=True)
    assert tidy["method"].tolist() == ["profile", "empirical", "profile"]
    text = flat(res.summary(method="empirical", quantiles=0.9))
    assert "profile likelihood intervals (for the tail index)" in text
    with pytest.raises(ValueError, match="'empirical' gives no intervals for the tail index"):
        res.summary(method="empirical")


def test_auto_says_which_cells_are_empirical(capped):
    table = capped.fit("auto").summary(quantiles=[0.5, 0.999], columns=["interval", "method"])
    assert "short of the threshold (for quantile 0.5)." in flat(table)
    assert set(table.as_frame()["Method"]) == {"honest, empirical"}


def test_zipf_exponents_from_every_value_of_a_list():
    sizes = np.sort(pareto(160, 1).reshape(2, 80))[:, ::-1]
    model = TailIndexModel(sizes.ravel(), groups=np.repeat(["a", "b"], 80))
    res = model.fit("rank", fraction=1)
    slopes = np.array([-np.polyfit(np.log(y), np.log(np.arange(80) + 0.5), 1)[0] for y in sizes])
    table = res.summary(index="exponent", null=2, details=True)
    frame = table.as_frame()
    assert_allclose(frame["Pareto exponent: Estimate"], slopes)
    assert_allclose(frame["Pareto exponent: Std. err."], slopes * np.sqrt(2 / 80))
    assert_allclose(frame.filter(like="interval"), res.exponent()[["lower", "upper"]])
    assert_allclose(frame["Pareto exponent: p-value"], res.test(0.5))
    assert_allclose(res.tidy(index="exponent", null=2)["pvalue"], res.test(0.5))
    assert "Gabaix and Ibragimov test on the exponent's scale" in flat(table)
    assert_allclose(model.fit("rank", k=80).params, res.params)
    assert_allclose(model.fit("hill", fraction=1).threshold, sizes[:, -1])


def test_tail_share_is_of_the_weight():
    y = pareto(1000)
    res = TailIndexModel(y, weights=1 / y).fit(threshold=3)
    share = res.summary(columns=["tail_share"]).as_frame()["Tail share"]
    assert_allclose(share, (1 / y)[y > 3].sum() / (1 / y).sum())


def test_right_and_left_tails_take_levels_on_their_own_side():
    y = pareto(2000) * np.tile([1, -1], 1000)
    fits = {side: TailIndexModel(y, tail=side).fit() for side in ("right", "left")}
    frame = summary_table(fits, quantiles=0.99, probabilities={"left": -9}).as_frame()
    assert_allclose(frame["right: Quantile 0.99: Estimate"], fits["right"].quantile(0.99).estimate)
    assert_allclose(frame["left: Quantile 0.01: Estimate"], fits["left"].quantile(0.01).estimate)
    assert list(frame.filter(regex="Chance.*Estimate")) == ["left: Chance below -9: Estimate"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"index": "alpha"}, "index='alpha'"),
        ({"index": "exponent", "null": 0}, "null=0"),
        ({"gini": 0.5}, "gini=0.5"),
        ({"means_beyond": "max"}, "'cap'"),
    ],
)
def test_bad_requests(capped, options, message):
    with pytest.raises(ValueError, match=message):
        capped.fit("hill").summary(**options)
