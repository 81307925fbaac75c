"""Filling in censored values."""

import re

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from tailreg import ExtrapolationWarning, TailIndexModel, TailregWarning
from tests.helpers import one, pareto

rng = np.random.default_rng
DATA = pd.DataFrame(
    {"y": pareto(6000, 0.4), "g": np.tile(list("abc"), 2000), "age": rng(1).integers(20, 70, 6000)},
    index=rng(2).integers(0, 3000, 6000),
)


def fit(formula="y ~ g", data=DATA, *subset, method="auto", **options):
    return TailIndexModel.from_formula(formula, data, *subset, **{"censor_at": 5} | options).fit(
        method
    )


@pytest.mark.parametrize("method", ["auto", "gpd", "hill"])
def test_cell_means_on_the_users_index(method):
    data = DATA.assign(g=DATA.g.where(np.arange(6000) % 11 > 0))
    res = fit("y ~ g", data, "age > 30", method=method)
    found, is_filled = res.impute(), ((data.y >= 5) & (data.age > 30) & data.g.notna()).to_numpy()
    assert found.index.equals(data.index)
    assert found.name == "y"
    assert_allclose(found[~is_filled], data.y[~is_filled], rtol=0)
    means = res.mean_beyond("cap")["estimate"].droplevel("x")
    assert_allclose(found[is_filled], means["g=" + data.g[is_filled]])
    assert_allclose(res.impute(by="all")[is_filled], means["all"])


@pytest.mark.parametrize("formula", ["y ~ g", "y ~ 0 + g"])
def test_a_cell_that_was_not_fitted_takes_the_whole_sample(formula):
    data = DATA.assign(g=np.where(DATA.y.rank(ascending=False) <= 3, "rich", DATA.g))
    with pytest.warns(TailregWarning, match="could not be fitted"):
        res = fit(formula, data)
    with pytest.warns(TailregWarning, match="'g=rich' are imputed from the whole sample"):
        found = res.impute()
    assert_allclose(
        found[(data.g == "rich").to_numpy()], one(fit("y ~ 1").mean_beyond("cap")["estimate"])
    )


@pytest.mark.parametrize("method", ["gpd", "hill"])
def test_draws_follow_the_law_beyond_the_cap(method):
    y = pareto(200_000, 0.4)
    res = TailIndexModel(y, censor_at=5).fit(method, threshold=1.2)
    draws = res.impute(draws=3)
    assert (draws[y < 5].to_numpy() == y[y < 5, None]).all()
    assert stats.kstest(draws[1][y >= 5] / 5, stats.pareto(2.5).cdf).pvalue > 0.01
    assert draws.equals(res.impute(draws=3))
    assert not draws.equals(res.impute(draws=3, seed=1))


def test_a_cap_short_of_the_threshold_draws_on_the_body():
    y, caps = pareto(40_000, 0.3), np.tile([1.3, np.inf], 20_000)
    res = TailIndexModel(y, censor_at=caps).fit()
    assert res.impute()[y >= caps].to_numpy() == pytest.approx(1.3 / 0.7, rel=0.01)
    drawn = res.impute(draws=1)[1][y >= caps]
    assert stats.kstest(drawn / 1.3, stats.pareto(1 / 0.3).cdf).statistic < 0.03


@pytest.mark.filterwarnings("ignore:.*(reject the fit|too thin)")
def test_rubins_rules_cover_the_mean_log_wage():
    covered = []
    for seed in range(100):
        y = pareto(400, 0.4, seed)
        logs = np.log(TailIndexModel(y, censor_at=2.2).fit("auto", drift=0.2).impute(draws=20))
        between = 1.05 * logs.mean().var()
        total = logs.var().mean() / 400 + between
        covered.append(
            abs(logs.mean().mean() - 0.4)
            < stats.t.isf(0.025, 19 * (total / between) ** 2) * total**0.5
        )
    assert np.mean(covered) > 0.9


def test_a_left_tail_stays_within_its_support():
    res = fit("I(20 - y) ~ 1", tail="left", censor_at=15, support=(-1e3, None), method="gpd")
    assert_allclose(res.impute(), 20 - fit("y ~ 1", support=(None, 1020), method="gpd").impute())
    assert res.impute(draws=50).min(axis=None) >= -1e3


def test_refusals():
    heavy = TailIndexModel(pareto(20_000, 1.5), censor_at=1000).fit()
    for call, message in [
        (heavy.impute, "infinite at xi = 1.*give draws"),
        (lambda: heavy.impute(draws=10**6), "limit of 200,000,000 cells"),
        (fit(censor_at=None).impute, "nothing to fill in"),
        (lambda: fit().impute(by="age"), "choose from 'all', 'g'"),
        (fit(data=dd.from_pandas(DATA, npartitions=2)).impute, "never gathered from a Dask frame"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
    assert np.isfinite(heavy.impute(draws=2)).all(axis=None)


def test_the_mean_beyond_a_cap_is_what_is_imputed_within_a_support():
    y = pareto(5000, 0.4)
    res = TailIndexModel(y, censor_at=4, support=(0, 40)).fit("auto")
    assert res.impute()[y > 4].mean() == pytest.approx(res.mean_beyond("cap")["estimate"].item())
    tight = TailIndexModel(y, censor_at=4, support=(0, 6)).fit("auto")
    with pytest.warns(TailregWarning, match="% of these values outside the support"):
        tight.mean_beyond("cap")


def test_a_factor_that_is_left_out_gives_a_warning():
    data = DATA.assign(old=DATA.age > 45)
    res = fit("y ~ g + old", data)
    with pytest.warns(TailregWarning, match="cells of 'g' and leaves out 'old'"):
        assert res.impute().equals(res.impute(by="g"))
    crossed = fit("y ~ g * old", data)
    assert crossed.impute().equals(crossed.impute(by="g:old"))


def test_the_doubts_of_a_fit_are_repeated():
    with pytest.warns(TailregWarning, match="hides"):
        res = fit("y ~ 1", censor_at=1.6)
    with pytest.warns(TailregWarning, match="hides"):
        res.impute()


@pytest.mark.parametrize(("sign", "support"), [(1, (0, None)), (-1, (None, 0))])
def test_draws_that_cross_zero_give_a_warning_with_a_remedy(sign, support):
    y = sign * rng(0).lognormal(size=500)
    options = {"tail": "left" if sign > 0 else "right", "censor_at": sign * 0.2}
    with pytest.warns(ExtrapolationWarning, match=re.escape(f"support={support}")):
        TailIndexModel(y, **options).fit("auto").impute(draws=50)
    drawn = TailIndexModel(y, support=support, **options).fit("auto").impute(draws=50)
    assert (sign * drawn).min(axis=None) >= 0
