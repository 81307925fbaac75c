"""The Pareto index of a top share."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from tailreg import FitWarning, TailIndexModel, datasets, summary_table
from tests.helpers import HEAVY_TIES, as_groups, covers, ends, one, pareto

NUMBERS = ["estimate", "lower", "upper"]
Y = pareto(6000, 0.4)
RNG = np.random.default_rng(0)


def true_index(isf, p):
    def hill(s):
        return integrate.quad(lambda h: np.log(isf(s * np.exp(-h))) * np.exp(-h), 0, 40)[0]

    return integrate.fixed_quad(
        np.vectorize(lambda s: hill(s) - np.log(isf(s))), 0.75 * p, 1.25 * p
    )[0] / (p / 2)


def test_without_a_top_code_it_is_the_mean_of_hills_estimates():
    model = TailIndexModel(datasets.load("danish")["loss"])
    found = model.fit("auto").top_index()
    assert one(found["estimate"]) == pytest.approx(0.650861, abs=5e-7)
    assert np.diff(np.log(ends(found))) / 2 / 1.96 * 0.650861 == pytest.approx(0.057, abs=0.002)
    hills = model.path("hill", k=range(162, 271))["estimate"]
    assert one(model.fit().top_index(0.1)["estimate"]) == pytest.approx(hills.mean())


@pytest.mark.parametrize("hidden", [0, 0.01, 0.045, 0.1])
@pytest.mark.parametrize("method", ["auto", "gpd"])
def test_it_is_that_of_the_population(method, hidden):
    law = stats.genpareto(0.35, 1, 1)
    y = law.isf((np.arange(100_000) + 0.5) / 100_000)
    res = TailIndexModel(y, censor_at=law.isf(hidden) if hidden else None).fit(method)
    found, truth = res.top_index(), true_index(law.isf, 0.05)
    if method == "gpd" or not hidden:  # the prior of "auto" is not this population's xi
        assert one(found["estimate"]) == pytest.approx(truth, rel=0.002)
    assert covers(found, truth)
    said = f"the top code hides {min(hidden / 0.05, 1):.0%} of the top 5%"
    assert one(found["note"]).startswith(said) == bool(hidden)


@pytest.mark.parametrize("cap", [None, 5])
@pytest.mark.parametrize(("pool", "draws"), [(False, 500), (True, 60)])
@pytest.mark.filterwarnings("ignore::tailreg.TailregWarning")
def test_it_covers_in_small_samples(pool, draws, cap):
    res = TailIndexModel(**as_groups(pareto((draws, 300), 0.4)), censor_at=cap).fit(
        "auto", pool=pool
    )
    assert covers(res.top_index(), 0.4) >= 0.92


@pytest.mark.filterwarnings("ignore:.*reject the fit")
def test_pooling_steadies_it():
    model = TailIndexModel(**as_groups(pareto((40, 200), 0.4)))
    alone, pooled = (model.fit("auto", pool=x).top_index()["estimate"] for x in (False, True))
    assert pooled.std() < 0.6 * alone.std()


@pytest.mark.parametrize("cap", [None, 5])
@HEAVY_TIES
def test_the_form_of_the_data_does_not_matter(cap):
    def index(model):
        return model.fit("auto", threshold=2.5).top_index()[NUMBERS]

    frame = pd.DataFrame({"y": Y, "n": RNG.integers(1, 3, len(Y))})
    rows = frame.loc[frame.index.repeat(frame["n"])].reset_index(drop=True)
    expected = index(TailIndexModel(rows["y"], censor_at=cap))
    build = TailIndexModel.from_formula
    assert_allclose(index(build("y ~ 1", frame, counts="n", censor_at=cap)), expected, rtol=1e-6)
    in_parts = dd.from_pandas(rows, 3)
    assert_allclose(index(build("y ~ 1", in_parts, censor_at=cap)), expected, rtol=1e-3)
    weighted = index(build("y ~ 1", frame, weights="n", censor_at=cap))
    assert_allclose(weighted["estimate"], expected["estimate"], rtol=0.01)
    top = rows.nlargest(3000, "y")
    assert_allclose(index(build("y ~ 1", top, nobs=len(rows), censor_at=cap)), expected, rtol=1e-6)


def test_the_unit_and_the_side_do_not_matter():
    right = TailIndexModel(Y).fit("auto").top_index()[NUMBERS]
    assert_allclose(TailIndexModel(1e4 * Y).fit("auto").top_index()[NUMBERS], right)
    assert_allclose(
        TailIndexModel(99 - Y, tail="left", origin=99).fit().top_index()[NUMBERS], right
    )
    with pytest.raises(ValueError, match="give the model an origin above"):
        TailIndexModel(99 - Y, tail="left").fit().top_index()


def test_copies_in_clusters_and_in_implicates_add_nothing():
    once = TailIndexModel(Y, cluster=np.arange(6000)).fit().top_index()[NUMBERS]
    for options in (
        {"cluster": np.tile(np.arange(6000), 2)},
        {"implicate": np.repeat([1, 2], 6000)},
    ):
        res = TailIndexModel(np.tile(Y, 2), **options).fit(threshold=3)
        assert_allclose(res.top_index()[NUMBERS], once, rtol=0.02)


def test_truncation_and_own_top_codes_are_allowed_for():
    y = pareto(60_000, 0.4)
    starts, caps = RNG.choice([1, 3.5], len(y)), RNG.choice([4, 6, 10], len(y))
    kept = y > starts
    for model in (
        TailIndexModel(y[kept], truncate_at=starts[kept]),
        TailIndexModel(y, censor_at=caps),
    ):
        found = model.fit("auto").top_index()
        assert covers(found, 0.4) and one(found["estimate"]) == pytest.approx(0.4, abs=0.02)


def test_brackets_of_a_power_law():
    edges = np.array([1, 1.5, 2, 3, 5, 8, np.inf])
    counts = np.round(-1e5 * np.diff(edges**-2.5))
    found = TailIndexModel(edges[:-1], bracket_end=edges[1:], counts=counts).fit("auto").top_index()
    assert covers(found, 0.4) and one(found["estimate"]) == pytest.approx(0.4, abs=0.01)
    assert "hides 11% of the top 5%" in one(found["note"])


@HEAVY_TIES
def test_a_dollar_in_the_top_code_matters_little():
    true = 30_000 * pareto(50_000, 0.4)
    unit = RNG.choice([1000, 5000, 10_000, 50_000], len(true))
    y = np.round(true / unit) * unit
    found = [TailIndexModel(y, censor_at=c).fit("auto").top_index() for c in (150_000, 150_001)]
    assert_allclose(*(own["estimate"] for own in found), rtol=0.04)


def test_tables_show_it_in_place_of_xi():
    res = TailIndexModel(Y, censor_at=5).fit("auto")
    index = res.top_index()[NUMBERS].to_numpy()
    assert res.tidy(top_indices=0.05)["parameter"].tolist() == ["top_index"]
    assert res.tidy(top_indices=0.05, index="xi")["parameter"].tolist() == ["xi", "top_index"]
    inverse = res.tidy(top_indices=0.05, index="exponent")
    assert inverse["parameter"].tolist() == ["exponent", "top_exponent"]
    assert_allclose(inverse[NUMBERS][1:], 1 / index[:, [0, 2, 1]])
    assert "Tail index" not in str(res.summary(top_indices=0.05))
    assert "Tail index" not in str(summary_table({"A": res, "B": res}, top_indices=0.05))
    assert len(res.plot_intervals(top_indices=0.05).axes) == 1
    assert len(res.plot_intervals(top_indices=0.05, index="xi").axes) == 2


def test_the_default_table_prints_it_under_a_top_code_and_its_frame_does_not():
    table = TailIndexModel(Y, censor_at=5).fit("auto").summary()
    assert "Tail index" in str(table) and "Top 5% index" in str(table)
    assert table.as_frame().filter(like="Top").empty
    assert "Top 5%" not in str(TailIndexModel(Y).fit("auto").summary())
    left = TailIndexModel(9 - Y.clip(max=5), tail="left", censor_at=4)  # it has no origin
    assert "5% index" not in str(left.fit("auto").summary())


def test_refusals():
    with pytest.raises(ValueError, match=r"for the top 5%, give 0\.05"):
        TailIndexModel(Y).fit().top_index(0.95)
    with pytest.raises(ValueError, match="fit with 'auto' or 'gpd'"):
        TailIndexModel(Y).fit("hill").top_index()
    with pytest.raises(ValueError, match="already a log"):
        TailIndexModel.from_formula("np.log(y) ~ 1", {"y": Y}).fit().top_index()
    res = TailIndexModel(Y[:1060], groups=[0] * 1000 + [1] * 60).fit()
    with pytest.warns(FitWarning, match="holds 3 values.*use a larger p"):
        assert res.top_index()["estimate"].isna().tolist() == [False, True]


@pytest.mark.parametrize("caps", [(2, 4, 1e9), (1.5, 1e9), (4.5,)])
def test_the_note_gives_the_part_of_the_top_share_that_is_censored(caps):
    y = pareto(30_000, 0.4)
    own = np.resize(caps, len(y)).astype(float)
    note = one(TailIndexModel(y, censor_at=own).fit("auto").top_index(0.05)["note"])
    said = float(note.split("hides ")[1].split("%")[0]) / 100
    assert said == pytest.approx((y >= own)[y > np.quantile(y, 0.95)].mean(), abs=0.03)


def test_the_sampling_error_allows_for_the_count_in_both_parts():
    """More censored values make the hidden part both larger and heavier."""
    res = TailIndexModel(**as_groups(pareto((120, 2000), 0.4)), censor_at=0.015**-0.4).fit("auto")
    found = np.log(res.top_index()[NUMBERS])
    assert (found["upper"] - found["lower"]).mean() / 3.92 > found["estimate"].std()
