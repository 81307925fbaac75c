"""Fits as the rows of a table, and the table of other reasonable choices."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tailreg import TailIndexModel, summary_table
from tests.helpers import one, pareto

Y = 100 * pareto(8000, 0.4)
DATA = pd.DataFrame({"y": np.where(np.arange(8000) % 3, Y, Y.round(-1)), "g": ["a", "b"] * 4000})
NUMBERS = ["estimate", "lower", "upper"]
pytestmark = pytest.mark.filterwarnings("ignore::tailreg.TailregWarning")


def model(data=DATA, formula="y ~ 1", **options):
    return TailIndexModel.from_formula(formula, data, **{"censor_at": 505} | options)


def test_each_row_is_the_fit_that_the_user_could_make():
    own = model(rounding=10)
    res = own.fit("auto")
    table, k = res.sensitivity(quantiles=0.999), one(res.k)
    centre, scale, _ = res.prior.iloc[0]
    found, lower_cap = table.as_frame(), float(str(table).split("code to")[1].split(",")[0])
    fits = {
        "As fitted": res,
        "k halved": own.fit("auto", k=k // 2),
        "k doubled": own.fit("auto", k=2 * k),
        "No prior": own.fit("auto", shrink=False),
        "Heavier prior": own.fit("auto", prior=(centre + 0.2, scale)),
        "Lighter prior": own.fit("auto", prior=(centre - 0.2, scale)),
        "Heaps ignored": None,
        "Wang and Xiao": model().fit("gpd", threshold=one(res.threshold)),
        "Sasaki and Wang": model().fit("hill", threshold=one(res.threshold)),
        "Top code lowered": model(rounding=10, censor_at=lower_cap).fit("auto"),
    }
    assert found.index.tolist() == list(fits)
    for name, other in fits.items():
        if other:  # the user's prior does not follow the slope, so its ends differ a little
            expected = other.quantile(0.999)[NUMBERS].iloc[0]
            row = found.filter(like="Quantile").loc[name]
            assert_allclose(row, expected, rtol=0.03 if "r prior" in name else 1e-5)
    assert found["Censored"].iloc[-1] == pytest.approx(3 * one(res.n_censored), rel=0.05)
    assert found["Check"].tolist() == [""] * 9 + ["yes"]


def test_the_check_fails_where_the_tail_changes_short_of_the_top_code():
    y = pareto(60_000, 0.6)
    thinned = np.where(y > 5, 5 + (y - 5) / 6, y)
    table = TailIndexModel(thinned, censor_at=np.quantile(thinned, 0.977)).fit("auto").sensitivity()
    assert table.as_frame().loc["Top code lowered", "Check"] == "no"


def test_rows_that_do_not_apply_are_left_out_and_those_that_fail_say_why():
    plain = TailIndexModel(Y).fit("auto")
    rows = ["As fitted", "k halved", "k doubled", "Wang and Xiao"]
    assert plain.sensitivity(top_indices=0.05).as_frame().index.tolist() == rows
    both = plain.sensitivity(top_indices=0.05, quantiles=0.999).as_frame()
    assert both.loc["Sasaki and Wang"].filter(like="Estimate").isna().tolist() == [True, False]
    wide = TailIndexModel(Y[:200]).fit("auto", k=120).sensitivity().as_frame()
    assert "k=240 is too large" in wide.loc["k doubled", "Note"]
    in_parts = model(dd.from_pandas(DATA, 2)).fit("auto").sensitivity().as_frame()
    assert "pass a pandas frame" in in_parts.loc["Top code lowered", "Note"]


@pytest.mark.parametrize(
    ("pool", "options"), [(False, {}), (False, {"implicate": "m"}), (True, {"censored_mean": "y"})]
)
def test_a_subsample_has_the_same_rows_alone(pool, options):
    data = pd.concat([DATA.assign(m=m) for m in (1, 2)]) if "implicate" in options else DATA
    res = model(data, "y ~ 0 + g", **options).fit("auto", pool=pool)
    whole, part = (own.sensitivity(mean=True).as_frame() for own in (res, res["g=b"]))
    assert ("No pooling" in part.index) == pool and part["Mean: Estimate"].notna().all()
    in_whole = whole[whole["Panel"] == "g=b"]
    # In a pooled fit it borrows from the others, whose k changes only if they are shown too.
    assert_allclose(in_whole["Mean: Estimate"][:-1], part["Mean: Estimate"][:-1], 1e-9 + pool / 500)


def test_fits_as_rows_have_one_short_note():
    fits = {f"<k> & {k}": model(formula="y ~ g").fit(k=k) for k in range(100, 800, 100)}
    table = summary_table(fits, quantiles=0.999, rows="fits")
    found = table.as_frame()
    assert found.shape[0] == 21 and found["Panel"].unique().tolist() == ["all", "g=a", "g=b"]
    expected = fits["<k> & 300"].quantile(0.999)[NUMBERS]
    assert_allclose(found.filter(like="Quantile").loc["<k> & 300"], expected)
    assert len(str(table).split("Notes:")[1].splitlines()) <= 5
    assert "&lt;k&gt; &amp; 100" in table.as_html() and r"\& 100" in table.as_latex()
    with pytest.raises(ValueError, match="one interval method for each fit"):
        summary_table(fits, method=["wald", "profile"], rows="fits")


def test_three_panels_keep_one_line_for_each_row_in_latex():
    res = model(formula="y ~ g").fit("auto")
    latex = res.sensitivity(top_indices=0.05, quantiles=0.999).as_latex()
    assert "longtable" not in latex


def test_rows_of_both_tails_have_their_own_levels():
    fits = {"R": TailIndexModel(Y).fit("auto"), "L": TailIndexModel(-Y, tail="left").fit("auto")}
    table = summary_table(fits, rows="fits", quantiles=0.999)
    estimates = table.as_frame().filter(like="Estimate").iloc[:, 1:].sum(axis=1)
    assert estimates["L"] == pytest.approx(-estimates["R"])
    assert "left tail" in str(table)


def test_a_lowered_top_code_has_no_mean_beyond_the_top_code():
    table = model(censored_mean="y").fit("auto").sensitivity(means_beyond="cap")
    assert table.as_frame().loc["Top code lowered"].filter(like="eyond").isna().all()
    assert "ignore heaps and the known mean" in " ".join(str(table).split())
