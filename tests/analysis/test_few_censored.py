"""Short of a top code the data rule, and doubts about what lies beyond it follow the results."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tailreg import ExtrapolationWarning, FitWarning, TailIndexModel, TailRegression, datasets
from tailreg._posterior.pooling.population import Population
from tests.helpers import as_groups, ends, one, pareto

NUMBERS = ["estimate", "lower", "upper"]
LOSSES = datasets.load("danish")["loss"]
THIN = "the prior may make the tail too thin"


def cap_hiding(y, m):
    return np.sort(y)[-m - 1 : len(y) - m + 1].mean() if m else None


def test_one_far_claim_at_its_limit_leaves_the_quantiles_short_of_it():
    y = np.append(pareto(999, 0.9), 1e6)
    free, capped = (TailIndexModel(y, censor_at=cap).fit("auto") for cap in (None, 1e6))
    for ask in (lambda res: res.quantile(0.98), lambda res: res.layer(20, 30)):
        assert_allclose(ask(capped)[NUMBERS], ask(free)[NUMBERS], rtol=0.1)


@pytest.mark.parametrize("pool", [False, True])
def test_results_change_little_with_each_of_the_first_censored_values(pool):
    data = pd.DataFrame({"y": np.append(LOSSES, pareto(2000, 0.4)), "g": [0] * 2167 + [1] * 2000})
    fits = [
        TailIndexModel.from_formula("y ~ 0 + g", data, censor_at=cap).fit("auto", pool=pool)
        for cap in (263.26, 263.25, 152.4, 144.6)
    ]
    assert [res.n_censored.iloc[0] for res in fits] == [0, 1, 2, 3]
    for before, after in pairwise(fits):
        assert_allclose(after.quantile(0.99)[NUMBERS], before.quantile(0.99)[NUMBERS], rtol=0.05)
        assert_allclose(after.params, before.params, atol=0.06)


@pytest.mark.parametrize("m", [1, 2, 3, 5, 10])
def test_a_quantile_with_twenty_values_beyond_it_keeps_its_interval(m):
    lengths = []
    for seed in range(10):
        y = pareto(3000, 0.7, seed)
        fits = (TailIndexModel(y, censor_at=cap).fit("auto") for cap in (cap_hiding(y, m), None))
        lengths.append([np.diff(np.log(ends(res.quantile(h=20))))[0] for res in fits])
    capped, free = np.mean(lengths, axis=0)
    assert 0.9 < capped / free < 1.2


@pytest.mark.parametrize("m", [1, 2])
def test_a_small_pooled_subsample_keeps_its_interval_when_few_of_its_values_are_censored(m):
    lengths = []
    for seed in range(3):
        y = pareto((12, 300), 0.4, seed)
        caps = np.repeat([cap_hiding(own, m) for own in y], 300)
        fits = (TailIndexModel(**as_groups(y), censor_at=cap) for cap in (caps, None))
        found = (model.fit("auto", pool=True).quantile(0.99) for model in fits)
        lengths.append([np.log(own["upper"] / own["lower"]).mean() for own in found])
    capped, free = np.mean(lengths, axis=0)
    assert 0.8 < capped / free < 1.2


def gaps_from_the_lone_fit(m, seed):
    """In logs, for the pooled fit and the regression, short of the top code and beyond it."""
    y = pareto(8000, 0.4, seed)
    cap, frame = cap_hiding(y, m), pd.DataFrame({"y": y})
    lone = TailIndexModel(y, censor_at=cap).fit("auto", k=600)
    twins = TailIndexModel(**as_groups(np.array([y, y])), censor_at=cap)
    pooled = twins.fit("auto", k=600, pool=True)[0]
    regression = TailRegression.from_formula("y ~ 1", frame, censor_at=cap).fit("auto", k=600)
    # The prior's centre rests on the hazard, which a lone fit estimates and a pooled one counts.
    shared = ["power"] + ["centre"] * (m >= 10)
    assert_allclose(pooled.prior[shared], lone.prior[shared], atol=0.03)
    return [
        np.log(found[NUMBERS].to_numpy()[0] / lone.quantile(q)[NUMBERS].to_numpy()[0])
        for q in (0.99, 1 - m / 3 / len(y))
        for found in (pooled.quantile(q), regression.quantile(frame[:1], q))
    ]


@pytest.mark.parametrize(
    ("m", "of_estimates", "of_ends"), [(3, 0.15, 0.2), (40, 0.04, 0.12), (300, 0.015, 0.04)]
)
def test_lone_pooled_and_regression_fits_share_their_model(m, of_estimates, of_ends, monkeypatch):
    """The pooled fit's own prior is made flat, so that only that of the top code is left."""
    monkeypatch.setattr(Population, "priors", lambda self, tables: np.ones_like(tables))
    gaps = np.abs([gaps_from_the_lone_fit(m, seed) for seed in range(5)]).mean(axis=0)
    assert (gaps < [of_estimates, of_ends, of_ends]).all() and (gaps[:2] < 0.04).all()


def test_a_pooled_tail_that_lets_more_pass_the_top_code_is_wider_beyond_it():
    model = TailIndexModel(**as_groups(pareto((4, 3000), 0.4)), censor_at=0.005**-0.4)
    estimate = model.fit("auto", pool=True)._fit.estimates[0]
    gpds = estimate.posterior(estimate.near.posterior()).gpds
    hazard = gpds.cumulative_hazard(estimate.splice.excess / estimate.scale)
    assert np.corrcoef(hazard, np.log(gpds.far.scale))[0, 1] < -0.2


def test_the_data_rule_up_to_the_last_of_several_top_codes_that_hide_little():
    y = pareto(4000, 0.9)
    caps = np.where(np.arange(4000) % 10, np.inf, np.quantile(y, 0.975))
    res = TailIndexModel(y, censor_at=caps).fit("auto")
    free = TailIndexModel(y, censor_at=caps).fit("auto", shrink=False, drift=0)
    assert_allclose(res.quantile(0.995)[NUMBERS], free.quantile(0.995)[NUMBERS], rtol=0.1)


@pytest.fixture(scope="module")
def heavy():
    """The first subsample is too heavy for the prior, though not so clearly that its fit warns."""
    y = np.array([pareto(1000, 1.2, 3), 30 * pareto(1000, 0.3)])
    return TailIndexModel(**as_groups(y), censor_at=0.02**-1.2).fit("auto")


@pytest.mark.parametrize(
    "ask",
    [
        lambda res: res.layer(550, 550),
        lambda res: res.quantile(0.999),
        lambda res: res.tail_probability(500),
        lambda res: res.gini(),
        lambda res: res.lorenz(0.5),
        lambda res: res.tidy(mean=True).query("parameter == 'mean'"),
    ],
)
def test_a_doubt_of_the_prior_follows_each_result_that_leans_on_it(heavy, ask):
    with pytest.warns(ExtrapolationWarning, match=THIN):
        assert ask(heavy)["note"].str.contains(THIN).tolist() == [True, False]


def test_it_follows_no_other_result(heavy):
    for found in (heavy.quantile(0.96), heavy.quantile(0.999, method="profile")):
        assert not found["note"].str.contains(THIN).any()


@pytest.mark.filterwarnings("ignore::tailreg.ExtrapolationWarning")
def test_it_reaches_tables_and_plots(heavy):
    assert "too thin (for the tail index and quantile 0.999)" in " ".join(
        str(heavy.summary(quantiles=[0.96, 0.999])).split()
    )
    figure = heavy.plot_intervals(q=0.999)
    assert THIN in " ".join(figure.get_supxlabel().split())
    assert ["*" in tick.get_text() for tick in figure.axes[0].get_yticklabels()] == [True, False]
    assert not heavy.plot_intervals(q=0.96).get_supxlabel()
    assert THIN in " ".join(heavy.plot_lorenz().get_supxlabel().split())
    assert THIN in heavy.plot_return_levels(per_year=100).legends[0].get_title().get_text()


def test_a_rejected_fit_is_named_in_every_result_from_it():
    y = np.append(pareto(40_000, 0.3), np.random.default_rng(1).normal(4.6, 0.1, 400))
    with pytest.warns(FitWarning, match="reject the fit"):
        res = TailIndexModel(y, censor_at=5.5).fit("auto")
    assert "reject the fit" in one(res.quantile(0.999)["note"])
    assert one(res.quantile(0.5)["note"]) == ""


@pytest.mark.parametrize("cap", [None, 30])
def test_an_alpha_too_small_to_resolve_is_refused(cap):
    res = TailIndexModel(LOSSES, censor_at=cap).fit("auto")
    assert ends(res.quantile(0.999, alpha=0.001))[1] > ends(res.quantile(0.999, alpha=0.005))[1]
    with pytest.raises(ValueError, match=r"give an alpha of 0\.001 or more"):
        res.quantile(0.999, alpha=1e-12)


@pytest.mark.filterwarnings("ignore::tailreg.TailregWarning")
def test_no_note_calls_a_value_rejected_that_the_interval_holds():
    y = np.random.default_rng(0).lognormal(0, 1.5, (40, 60))
    y /= np.sort(y)[:, -2:].mean(axis=1, keepdims=True)
    res = TailIndexModel(y.ravel(), groups=np.repeat(range(40), 60), censor_at=1).fit("auto")
    said = res.quantile(0.999)["note"].str.extract(r"take xi to be (\S+),")[0].astype(float)
    lower, upper = res.conf_int(0.1).to_numpy().T
    assert not ((lower < said.to_numpy()) & (said.to_numpy() < upper)).any()
