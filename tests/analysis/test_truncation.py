"""truncate_at, against direct likelihoods and a product-limit estimate written as a loop."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import tailreg
from tailreg import TailIndexModel, TailRegression

U = 8.0


def claims(n=3000, seed=0, deductibles=(0, 4, 15)):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(
        {
            "loss": stats.genpareto.rvs(0.4, scale=5, size=n, random_state=rng),
            "d": rng.choice(deductibles, n),
            "limit": rng.choice([60, 150, np.inf], n),
            "w": rng.uniform(0.5, 2, n),
            "n": rng.integers(1, 4, n),
            "g": rng.choice(["a", "b"], n),
        }
    )
    return data[data.loss > data.d].reset_index(drop=True)


DATA = claims()


def model(data=DATA, formula="loss ~ 1", **options):
    return TailIndexModel.from_formula(formula, data, truncate_at="d", **options)


def product_limit(data, x, weights=None):
    weights, found = np.ones(len(data)) if weights is None else weights, 1.0
    for value in np.unique(data.loss[data.loss <= x]):
        at_risk = (data.d.to_numpy() < value) & (data.loss.to_numpy() >= value)
        found *= 1 - weights[data.loss.to_numpy() == value].sum() / weights[at_risk].sum()
    return found


@pytest.mark.parametrize("weights", [None, "w"])
def test_fit_maximizes_the_truncated_likelihood(weights):
    tail = DATA[DATA.loss > U]
    w = (tail.w / tail.w.mean()).to_numpy() if weights else 1.0
    y, entry = np.minimum(tail.loss, tail.limit) - U, np.maximum(tail.d - U, 0)

    def cost(theta):
        gpd = stats.genpareto(theta[0], scale=theta[1])
        own = np.where(tail.loss >= tail.limit, gpd.logsf(y), gpd.logpdf(y))
        return -np.sum(w * (own - gpd.logsf(entry)))

    best = optimize.minimize(cost, [0.3, 8], method="Nelder-Mead", options={"xatol": 1e-7})
    res = model(censor_at="limit", weights=weights).fit(threshold=U)
    assert [res.params.item(), res.scale.item()] == pytest.approx(best.x, rel=1e-5)
    assert res.llf.item() == pytest.approx(-best.fun)
    rate = product_limit(DATA, U, DATA.w.to_numpy() if weights else None)
    assert res.tail_probability(U).estimate.item() == pytest.approx(rate)


def test_hill_takes_each_excess_over_its_own_entry():
    tail = DATA[DATA.loss > U]
    res = model().fit("hill", threshold=U)
    assert res.params.item() == pytest.approx(np.log(tail.loss / np.maximum(tail.d, U)).mean())
    path = model().path("hill", k=[res.k.item()])
    assert path["estimate"].item() == pytest.approx(res.params.item(), rel=0.01)


@pytest.mark.parametrize("method", ["wald", "profile", "honest"])
def test_the_rate_has_greenwoods_variance(method):
    values = np.sort(DATA.loss[DATA.loss <= U])
    at_risk = np.array([((DATA.d < v) & (DATA.loss >= v)).sum() for v in values])
    error = np.sqrt(np.sum(1 / (at_risk * (at_risk - 1.0))))
    found = model().fit(threshold=U).tail_probability(U, method=method)
    assert np.log(found.upper / found.lower).item() == pytest.approx(2 * 1.96 * error, rel=0.03)


def test_the_body_is_the_product_limit_estimate():
    res = model().fit("auto")
    assert res.tail_probability(5).estimate.item() == pytest.approx(product_limit(DATA, 5))
    truth = stats.genpareto(0.4, scale=5)
    for found, true in ((res.mean(), truth.mean()), (res.quantile(0.5), truth.median())):
        assert found.lower.item() < true < found.upper.item() < DATA.loss.mean()


@pytest.mark.parametrize("method", ["auto", "gpd", "hill"])
def test_equivalent_forms_agree(method):
    def numbers(one, q=0.999):
        res = one.fit(method, k=200)
        return [res.bse.item(), *np.sort(res.quantile(q).iloc[0, :3].abs())]

    plain = numbers(model())
    assert numbers(model(DATA[::-1])) == pytest.approx(plain)
    assert numbers(model(DATA.assign(loss=-DATA.loss, d=-DATA.d), tail="left"), 0.001) == (
        pytest.approx(plain)
    )
    repeated = DATA.loc[DATA.index.repeat(2)]
    assert numbers(model(DATA.assign(n=2), counts="n")) == pytest.approx(numbers(model(repeated)))
    above = DATA.loss[DATA.loss > 3]
    assert numbers(TailIndexModel(above, truncate_at=3)) == numbers(TailIndexModel(above))


def test_groups_agree_with_one_by_one():
    together = model(formula="loss ~ g").fit(threshold=U).quantile(0.99)
    alone = model(DATA[DATA.g == "b"]).fit(threshold=U).quantile(0.99)
    assert together.iloc[-1, :3].tolist() == pytest.approx(alone.iloc[0, :3].tolist())


def test_a_threshold_short_of_every_deductible_is_raised_to_the_least():
    res = model(claims(deductibles=(4, 15))).fit(threshold=1)
    assert res.threshold.item() == 4
    assert res.tail_probability(4).estimate.item() == pytest.approx(1)


def test_rounded_values_at_their_deductible_are_modelled():
    rng = np.random.default_rng(1)
    loss = np.round(stats.genpareto.rvs(0.4, scale=5, size=200_000, random_state=rng) / 5) * 5
    data = pd.DataFrame({"loss": loss, "d": rng.choice([0, 15, 20], len(loss))})
    for kept in (data.loss > data.d, data.loss >= data.d):
        is_open_to_doubt = (data.loss == data.d)[kept].any()
        with pytest.warns(match="equal their truncate_at") if is_open_to_doubt else nullcontext():
            res = model(data[kept], rounding=5).fit(threshold=10)
        assert abs(res.params.item() - 0.4) < 3 * res.bse.item() < 0.03
        assert res.scale.item() == pytest.approx(9, rel=0.04)


def test_a_subsample_without_the_least_deductible_is_flagged():
    data = DATA[(DATA.g == "a") | (DATA.d > 0)]
    with pytest.warns(tailreg.DataWarning, match="conditional on a value above 4"):
        model(data, "loss ~ g").fit(threshold=U)
    with pytest.raises(ValueError, match="least extreme truncate_at"):
        TailRegression.from_formula("loss ~ g", data, truncate_at="d").fit("gpd", threshold=U)


def test_few_rows_with_the_least_deductible_make_the_intervals_long():
    data = claims(20_000, deductibles=[0] + [15] * 400)
    res = model(data).fit("auto")
    assert res.threshold.item() > 20
    found, of_tail = res.tail_probability(20), model(data).fit(threshold=20).tail_probability(20)
    assert found.method.item() == "empirical"
    assert (found.upper / found.lower).item() > 0.7 * (of_tail.upper / of_tail.lower).item() > 3


def test_a_regression_with_continuous_deductibles_is_the_product_limit_estimate():
    data = claims(6000, deductibles=np.linspace(0, 12, 1000))
    one = model(data).fit(threshold=U).tail_probability(U, method="wald")
    res = TailRegression.from_formula("loss ~ 1", data, truncate_at="d").fit("gpd", threshold=U)
    found = res.tail_probability(data[:1], U)
    assert found.estimate.item() == pytest.approx(product_limit(data, U), rel=1e-4)
    assert found.iloc[0, 1:3].tolist() == pytest.approx(one.iloc[0, 1:3].tolist(), rel=0.03)


@pytest.mark.parametrize("options", [{}, {"weights": "w"}, {"counts": "n"}])
def test_deductibles_that_go_with_the_risk_give_a_warning(options):
    data = claims(9000)
    data["loss"] = data.loss.where(data.d < 15, 15 + 3 * (data.loss - 15))
    with pytest.warns(tailreg.DataWarning, match="have more extreme values"):
        model(data, **options).fit(threshold=U)


def test_plots_show_the_product_limit_estimate():
    ax = model().fit(threshold=U).plot_fit(kind="survival").axes[0]
    (line,) = (line for line in ax.lines if line.get_label() == "Observed")
    x, y = line.get_xydata()[len(line.get_xdata()) // 2]
    assert y == pytest.approx(product_limit(DATA, x), rel=0.01)
    x, y = model().plot_mean_excess().axes[0].lines[0].get_xydata()[0]
    assert y == pytest.approx((5 + 0.4 * x) / 0.6, rel=0.12)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: model(DATA.assign(loss=DATA.loss - DATA.d)), "the payment, and not the loss"),
        (lambda: model(DATA.assign(d=DATA.d.replace(0, np.nan))), "fill it with 0"),
        (lambda: model(nobs=10**6), "absent rows"),
        (lambda: model().fit("moment"), "does not support truncate_at"),
        (lambda: model().fit(k="ks"), "does not support truncate_at"),
        (lambda: model().fit(cov_type="expected"), "does not support truncate_at"),
        (lambda: model().fit().conf_int(method="fixed-k"), "does not support truncate_at"),
        (lambda: model().fit("hill").conf_int(method="snooping"), "does not support truncate_at"),
        (lambda: model(DATA[(DATA.loss < 3) | (DATA.d > 0)]).fit(), "nothing links them"),
        (
            lambda: model(DATA.assign(end=DATA.loss + 1), bracket_end="end"),
            "lies inside the bracket",
        ),
    ],
)
def test_errors(call, message):
    with pytest.raises(ValueError, match=message):
        call()
