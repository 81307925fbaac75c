"""What the user knows beyond a top code: the mean of the censored rows, or a prior for xi."""

import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from tailreg import DataWarning, FitWarning, TailIndexModel, TailRegression
from tailreg._input.censored_means import are_cell_means
from tailreg._posterior.known_mean import standard_means
from tests.helpers import as_groups, covers, ends, gpd, one, pareto

NUMBERS = ["estimate", "lower", "upper"]
RNG = np.random.default_rng(0)
DATA = pd.DataFrame({"y": pareto(12_000, 0.45), "g": np.arange(12_000) % 2}).assign(
    w=RNG.uniform(1, 4, 12_000), id=np.arange(12_000) // 4, cap=RNG.choice([4.5, 5, 7], 12_000)
)


def fit(data=DATA, formula="y ~ 1", *, pool=False, **options):
    options = {"censor_at": 5, "censored_mean": "y"} | options
    return TailIndexModel.from_formula(formula, data, **options).fit("auto", pool=pool)


@pytest.mark.parametrize(("xi", "m"), [(-0.3, 5), (0, 1), (0.4, 3), (0.4, 200), (1.1, 40)])
def test_the_law_of_a_sample_mean_is_that_of_a_simulation(xi, m):
    found = standard_means(np.full(20_000, xi), m, *RNG.normal(size=(2, 20_000)))
    shares = [0.05, 0.5, 0.9]
    expected = np.quantile(gpd((20_000, m), xi).mean(axis=1), shares)
    assert_allclose(np.quantile(found, shares), expected, rtol=0.08)


@pytest.mark.parametrize(
    "options",
    [{}, {"weights": "w"}, {"weights": "w", "cluster": "id"}, {"censor_at": "cap"}, {"pool": True}],
)
def test_means_shares_and_imputed_values_reproduce_it(options):
    res, filled = (found := fit(formula="y ~ 0 + g", **options)), found.impute(draws=2)
    # Between several top codes, the uncensored values count as the fitted tail has them.
    nearly = 0.01 if "censor_at" in options else 0.004
    for g, rows in DATA.groupby("g"):
        weights = rows["w"] if "weights" in options else np.ones(len(rows))
        is_hidden = rows["y"] >= (rows["cap"] if "censor_at" in options else 5)
        own, mean = res[f"g={g}"], np.average(rows["y"], weights=weights)
        hidden = np.average(rows["y"], weights=weights * is_hidden)
        assert one(own.mean_beyond("cap")["estimate"]) == pytest.approx(hidden, rel=1e-3)
        assert one(own.mean()["estimate"]) == pytest.approx(mean, rel=nearly)
        share = rows["y"] @ (weights * is_hidden) / (rows["y"] @ weights)
        found = own.top_share(np.average(is_hidden, weights=weights))
        assert "censor_at" in options or one(found["estimate"]) == pytest.approx(share, rel=0.005)
        for values in (res.impute(), filled[1], filled[2]):
            assert np.average(values[rows.index], weights=weights) == pytest.approx(mean)


def test_intervals_keep_the_sampling_error_of_the_mean():
    y = pareto(40_000, 0.2)
    res, hidden = TailIndexModel(y, censor_at=1.8, censored_mean=y).fit("auto"), y[y >= 1.8]
    assert np.diff(ends(res.mean_beyond("cap"))) == pytest.approx(3.92 * stats.sem(hidden), rel=0.2)


@pytest.mark.parametrize(("xi", "ratio"), [(0.3, 0.55), (0.8, 0.75)])
@pytest.mark.filterwarnings("ignore::tailreg.TailregWarning")
def test_it_shortens_intervals_that_still_cover(xi, ratio):
    groups, cap = as_groups(pareto((60, 4000), xi)), 0.04**-xi
    known, plain = (
        TailIndexModel(**groups, censor_at=cap, censored_mean=mean).fit("auto").quantile(0.999)
        for mean in (groups["endog"], None)
    )
    lengths = [np.log(found["upper"] / found["lower"]).mean() for found in (known, plain)]
    assert covers(known, 1000**xi) >= 0.9 and lengths[0] < ratio * lengths[1]


def test_every_form_of_the_mean_gives_the_same():
    expected = fit().quantile(0.999)[NUMBERS]
    mean = DATA["y"][DATA["y"] >= 5].mean()
    others = [
        fit(censored_mean=mean),
        fit(DATA.assign(m=np.where(DATA["y"] >= 5, mean, np.nan)), censored_mean="m"),
        fit(dd.from_pandas(DATA, 3)),
        pickle.loads(pickle.dumps(fit())),
    ]
    for res in others:
        assert_allclose(res.quantile(0.999)[NUMBERS], expected)
    left = fit(DATA.assign(y=-DATA["y"]), tail="left", censor_at=-5)
    assert one(left.mean_beyond("cap")["estimate"]) == pytest.approx(-mean)


@pytest.mark.parametrize("m", [1, 2, 5])
@pytest.mark.filterwarnings("ignore::tailreg.DataWarning")
def test_the_mean_of_a_few_values(m):
    y = np.sort(DATA["y"])
    res = fit(censor_at=y[-m - 1 :][:2].mean())
    assert one(res.mean_beyond("cap")["estimate"]) == pytest.approx(y[-m:].mean())
    free = TailIndexModel(y).fit("auto")
    assert_allclose(res.quantile(0.998)[NUMBERS], free.quantile(0.998)[NUMBERS], rtol=0.05)


@pytest.mark.parametrize("m", [2, 5])
@pytest.mark.filterwarnings("ignore::tailreg.TailregWarning")
def test_the_mean_of_a_few_values_leaves_a_pooled_tail_short_of_the_top_code(m):
    groups, share = as_groups(pareto((40, 500), 0.5)), m / 500
    known, plain = (
        TailIndexModel(**groups, censor_at=share**-0.5, censored_mean=mean)
        .fit("auto", pool=True)
        .quantile(1 - 2.5 * share)
        for mean in (groups["endog"], None)
    )
    assert_allclose(known[NUMBERS], plain[NUMBERS], rtol=0.1)
    assert covers(known, (2.5 * share) ** -0.5) >= 0.9


def test_a_mean_that_cannot_be_or_is_far_off():
    with pytest.raises(ValueError, match="not above their top code of 5"):
        fit(DATA.assign(y=DATA["y"].clip(upper=5)))
    with pytest.raises(ValueError, match=r"missing in .* censored rows"):
        fit(DATA.assign(m=np.nan), censored_mean="m")
    with pytest.raises(ValueError, match="give censor_at too"):
        fit(censor_at=None)
    for mean in (5.1, 9000):
        with pytest.warns(DataWarning, match="far from what the tail short of the top code"):
            fit(censored_mean=mean)
    with pytest.raises(ValueError, match="does not support censored_mean: use 'honest'"):
        fit().quantile(0.999, method="wald")
    with pytest.raises(ValueError, match="does not support censored_mean: fit with 'auto'"):
        TailIndexModel(DATA["y"], censor_at=5, censored_mean=9).fit()


def test_cell_means_in_the_file_are_pointed_out():
    hidden = DATA["y"].where(DATA["y"] >= 5).groupby(DATA["g"]).transform("mean")
    cells = DATA.assign(y=DATA["y"].where(DATA["y"] < 5, hidden))
    assert "as censored_mean" in one(fit(cells, censored_mean=None).gini()["note"])
    for res in (fit(cells), fit(censored_mean=None)):
        assert one(res.gini()["note"]) == ""


def test_swapped_values_on_round_numbers_are_no_cell_means():
    swapped = np.repeat(
        [350e3, 400e3, 500e3, 412_345, 523_456, 634_567, 745_678], [50] * 3 + [2] * 4
    )
    assert not are_cell_means(swapped, 310e3)


@pytest.mark.filterwarnings("ignore::tailreg.TailregWarning")
def test_the_users_prior_covers_a_tail_too_heavy_for_the_default():
    model = TailIndexModel(**as_groups(pareto((80, 2000), 1)), censor_at=50)
    res = model.fit("auto", prior=(1, 0.15))
    assert (
        covers(res.quantile(0.999), 1000) >= 0.93 > covers(model.fit("auto").quantile(0.999), 1000)
    )
    assert covers(res.layer(250, 250), np.log(2)) >= 0.93
    assert (res.prior[["centre", "scale"]] == [1, 0.15]).all(axis=None)


def test_tables_say_that_the_prior_is_the_users():
    said = "the user's prior for xi, of centre 0.8 and scale 0.1"
    model = TailIndexModel.from_formula("y ~ 0 + g", DATA, censor_at=5)
    regression = TailRegression.from_formula("y ~ g", DATA, censor_at=5)
    fits = [model.fit("auto", prior=(0.8, 0.1), pool=pool) for pool in (False, True)]
    for res in (*fits, own := regression.fit("auto", prior=(0.8, 0.1))):
        assert said in " ".join(str(res.summary(quantiles=0.999)).split())
    heavier, usual = (one.quantile({"g": [0]}, 0.999) for one in (own, regression.fit("auto")))
    assert_allclose(heavier["estimate"], fits[0].quantile(0.999)["estimate"][:1], rtol=0.15)
    assert one(heavier["estimate"]) > 1.3 * one(usual["estimate"])


@pytest.mark.parametrize("pool", [False, True])
def test_a_subsample_with_no_censored_value_says_that_it_does_not_use_the_prior(pool):
    said, data = "given prior is not used", DATA.assign(cap=np.where(DATA["g"], 1e6, 5))
    model = TailIndexModel.from_formula("y ~ 0 + g", data, censor_at="cap")
    with pytest.warns(FitWarning, match=f"'g=1'.*{said}"):
        res = model.fit("auto", prior=(0.5, 0.1), pool=pool)
    assert res.quantile(0.9999)["note"].str.contains(said).tolist() == [False, True]
    assert said in " ".join(str(res.summary(quantiles=0.9999)).split())
    assert pool or said not in " ".join(str(res["g=0"].summary(method="profile")).split())


def test_a_regression_with_no_censored_value_says_so_too():
    with pytest.warns(FitWarning, match="given prior is not used"):
        res = TailRegression.from_formula("y ~ g", DATA, censor_at=1e6).fit("auto", prior=(1, 0.1))
    assert "given prior is not used" in " ".join(str(res.summary()).split())


def test_the_warning_of_a_heavy_tail_proposes_a_prior_that_ends_it():
    model = TailIndexModel(pareto(5000, 1.5), censor_at=0.02**-1.5)
    with pytest.warns(FitWarning, match=r"give prior=\(1\.5, 0\.2\)"):
        model.fit("auto")
    assert covers(model.fit("auto", prior=(1.5, 0.2)).quantile(0.999), 1000**1.5)


@pytest.mark.parametrize(
    ("cap", "options", "message"),
    [
        (5, {"prior": 1}, "give the centre and the scale"),
        (5, {"prior": (1, 0)}, "the scale from 0.01"),
        (5, {"prior": (1, 0.1), "shrink": False}, "give only one of them"),
        (None, {"prior": (1, 0.1)}, "the model has none"),
    ],
)
def test_priors_that_are_refused(cap, options, message):
    with pytest.raises(ValueError, match=message):
        TailIndexModel(DATA["y"], censor_at=cap).fit("auto", **options)


def test_one_mean_for_several_subsamples_is_noted():
    for given, expected in ((9.0, [False, True, True]), ("y", [False] * 3)):
        notes = fit(formula="y ~ g", censored_mean=given).mean()["note"]
        assert notes.str.contains("the same censored_mean").tolist() == expected
