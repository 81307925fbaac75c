"""Many subsamples: their variables, their order, and one page or warning for all."""

import pickle
import re
from itertools import pairwise

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tailreg import FitWarning, TailIndexModel
from tests.helpers import pareto

ROW = np.arange(2400)
DATA = pd.DataFrame(
    {
        "y": pareto(2400),
        "state": np.array(["A, year=1", "01", "=", "D"])[ROW % 4],
        "year": 1990.0 + ROW // 800,
        "term": ROW % 5 < 2,
    }
)


@pytest.mark.parametrize("kind", ["pandas", "dask", "implicates"])
def test_subsamples_hold_the_datas_own_levels(kind):
    data = dd.from_pandas(DATA, 2) if kind == "dask" else DATA
    options = {"implicate": ROW // 4 % 2} if kind == "implicates" else {}
    res = TailIndexModel.from_formula("y ~ term + state:C(year)", data, **options).fit("hill")
    found = pickle.loads(pickle.dumps(res)).subsamples
    assert list(found) == ["term", "term_", "state", "year"]
    assert found.index.equals(res.params.index)
    assert found.loc["all"].isna().tolist() == [False, True, True, True]
    assert found["term_"].dropna().tolist() == [False, True]
    cells = DATA.groupby(["state", "year"])["y"].max().reset_index()
    merged = res.quantile(0.99).join(found).merge(cells, on=["state", "year"])
    assert len(merged) == 12
    assert_allclose(merged["estimate"], res.quantile(0.99)["estimate"][3:])


def test_subsamples_without_variables():
    assert list(TailIndexModel(DATA["y"], groups=DATA["state"]).fit().subsamples) == ["term"]
    named = TailIndexModel.from_formula("y ~ 1", DATA, subsamples={"late": "year > 1990"})
    assert named.fit().subsamples["term"].to_dict() == {"late": "subsamples"}


@pytest.fixture(scope="module")
def many():
    row = np.arange(40_000)
    data = {"y": pareto(40_000) * (1 + row % 200 * 7 % 11), "g": row % 200, "h": row % 3}
    return TailIndexModel.from_formula("y ~ C(g) + h", data).fit("hill")


@pytest.mark.parametrize("asked", [{}, {"quantiles": [0.999, 0.99], "tail_means": 0.99}])
def test_sort_and_top_rank_each_terms_rows(many, asked):
    key = many.quantile(0.999)["estimate"].droplevel("q") if asked else many.params
    by_term = key.groupby(many.subsamples["term"], sort=False)
    whole = many.summary(**asked).as_frame()
    for options, count in (({"sort": True}, 200), ({"top": 2}, 2)):
        expected = [label for _, own in by_term for label in own.nlargest(count).index]
        table = many.summary(**asked, **options)
        pd.testing.assert_frame_equal(table.as_frame(), whole.loc[expected])
    assert "are the top 2 of each term" in " ".join(str(table).split())
    ax = many.plot_intervals(**asked, top=2).axes[0]
    assert [label.get_text() for label in ax.get_yticklabels()] == expected
    assert_allclose(ax.lines[0].get_xdata(), key[expected])


@pytest.fixture(scope="module")
def uneven():
    return TailIndexModel(pareto(8200), groups=np.repeat(range(40), range(10, 410, 10))).fit(k=9)


def test_rows_without_the_result_come_last(uneven):
    with pytest.warns(FitWarning):
        table = uneven[[39, 20, 5, 10]].summary(quantiles=0.85, method="wald", top=3)
        with pytest.raises(ValueError, match=r"rank by quantile 0\.5, which no subsample has"):
            uneven[[39, 20]].summary(quantiles=0.5, top=1)
    assert list(table.as_frame().index) == ["5", "39", "20"]
    assert "top 3 of 4 by quantile 0.85, which is missing for 3" in " ".join(str(table).split())


@pytest.mark.parametrize("call", ["summary", "tidy", "plot_intervals", "quantile"])
def test_one_warning_sums_up_all_rows_and_levels(uneven, call):
    asked = (
        {"q": [0.85, 0.95]}
        if call == "quantile"
        else {"quantiles": [0.85, 0.95], "tail_means": 0.85}
    )
    with pytest.warns(FitWarning) as caught:
        getattr(uneven, call)(**asked, method="wald")
    (message,) = (str(warning.message) for warning in caught)
    assert re.match(r"3\d of 40 subsamples have no result by method='wald'", message)
    assert re.search(r"Likewise in \d+, \d+, \d+ and 2\d more", message) and len(message) < 600


def test_like_notes_share_a_footnote_with_their_range(uneven):
    with pytest.warns(FitWarning):
        short, full = (
            uneven[[14, 19, 29, 4]].summary(quantiles=0.89, details=x) for x in (False, True)
        )
    text = " ".join(str(short).split())
    assert text.count("outside the fitted tail") == 1 and "starts at q=0.94 to 0.97" in text
    assert "use a more extreme" not in text
    assert " ".join(str(full).split()).count("use a more extreme") == 3
    assert "starts at q=0.955: use" in short.as_frame().loc["19", "Note"]


@pytest.mark.parametrize(
    ("asked", "labelled"), [({}, 204), ({"quantiles": [0.99, 0.995, 0.999]}, 68)]
)
def test_two_hundred_rows_fit_a_page(many, asked, labelled):
    figure = many.plot_intervals(**asked, sort=True)
    figure.draw_without_rendering()
    assert figure.get_figheight() <= 9
    boxes = [[label.get_window_extent() for label in ax.get_yticklabels()] for ax in figure.axes]
    assert sum(map(len, boxes)) == labelled
    assert all(a.y0 > b.y1 - 1 for own in boxes for a, b in pairwise(own))
    drawn = np.concatenate([ax.lines[0].get_xdata() for ax in figure.axes])
    expected = many.quantile(asked["quantiles"])["estimate"] if asked else many.params
    assert_allclose(np.sort(drawn), np.sort(expected))
    assert asked or len({ax.get_xlim() for ax in figure.axes}) == 1
