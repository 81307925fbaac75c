"""Tables as they are printed."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tailreg import DataWarning, TailIndexModel
from tests.brackets.tables import (
    COUNTS,
    INCOMES,
    LOWER,
    UPPER,
    by_table,
    estimates,
    everything,
    model,
    tabulated,
    values,
)


@pytest.mark.parametrize(
    ("bottom", "formula"),
    [(np.nan, "lower ~ 1"), (-np.inf, "lower ~ 1"), (None, "I(lower * 1) ~ 1")],
)
def test_a_missing_lower_edge_is_open(bottom, formula):
    table = pd.DataFrame({"lower": [bottom, *LOWER[1:]], "upper": UPPER, "n": COUNTS})
    for built in (
        TailIndexModel.from_formula(
            formula, table, bracket_end="upper", counts="n", missing="raise"
        ),
        model(table["lower"]),
    ):
        res = built.fit(threshold=50)
        assert_allclose(estimates(res.tail_probability(500)), 0.0049, atol=5e-5)
        assert_allclose(values(res.mean()), values(model().fit(threshold=50).mean()))
    assert "from 0 up" in " ".join(str(res.summary()).split())


def test_a_row_with_no_edge_is_missing():
    lower, upper, counts = np.append(LOWER, np.nan), np.append(UPPER, np.nan), [*COUNTS, 500]
    assert model(lower, upper, counts).fit().nobs.item() == 10_000
    with pytest.raises(ValueError, match="each edge of the bracket is missing in 1"):
        model(lower, upper, counts, missing="raise")
    with pytest.raises(ValueError, match="open at both ends"):
        model(lower, np.append(UPPER, np.inf), counts)


def test_losses_and_zeros():
    table = [np.nan, 0, *LOWER], [0, 0, *UPPER], [100, 300, *COUNTS]
    res = model(*table).fit("auto")
    assert_allclose(estimates(res.tail_probability([-50, 0])), [1, 10_000 / 10_400])
    assert estimates(res.quantile(0.02)) == 0 and estimates(res.lorenz(0.03)) < 0
    assert -50 < res.impute()[0] < 0 == res.impute()[1]
    assert estimates(model(*table, support=(-400, None)).fit().quantile(0.001)) < -50
    means = [-300, 0, 25, 70, 135, 290, 680, 2100]
    assert_allclose(model(*table, bracket_mean=means).fit().impute(), means, atol=1e-7)
    with pytest.raises(ValueError, match=r"the mean is -19\d\d"):
        model(LOWER - 2000, UPPER - 2000).fit().gini()


@pytest.mark.parametrize("end", [99_999, 100_000, 1e12])
def test_a_nominal_top_end_is_open(end):
    closed, open_ = (model(upper=[*UPPER[:-1], e], counts=1000 * COUNTS) for e in (end, np.inf))
    found = closed.fit("auto").conf_int()
    assert_allclose(found, open_.fit("auto").conf_int())
    assert 0.5 < found["lower"].item() < found["upper"].item() < 0.65


def test_a_real_top_end_is_kept():
    for built in (model(upper=[*UPPER[:-1] - 1, 9999]), model(support=(0, 10_000))):
        assert estimates(built.fit("auto").quantile(1 - 1e-12)) == pytest.approx(10_000, rel=1e-4)


@pytest.mark.parametrize(
    ("lower", "upper"),
    [
        (LOWER, UPPER - 1),
        (LOWER, UPPER - 0.01),
        (LOWER.astype(np.float32), (UPPER - 0.1).astype(np.float32)),
        ([np.nan, *LOWER[1:]], UPPER - 1),
    ],
)
def test_ends_that_stop_one_unit_short_meet_the_next_bracket(lower, upper):
    assert_allclose(model(lower, upper).fit("hill").impute(), model().fit("hill").impute())


def test_an_empty_bracket_is_no_gap_to_close_or_warn_of():
    counts = [50, 0, 20, 0, 9, 0, 4, 0, 1, 0]
    res = model(np.arange(10), np.arange(1, 11), counts).fit("hill", threshold=2)
    assert res.impute()[2] < 3
    counts[1] = 30
    res = model(np.arange(10) * 10, np.arange(10) * 10 + 9, counts).fit("hill", threshold=60)
    assert_allclose(estimates(res.quantile([100 / 114, 100.001 / 114])), [30, 40], rtol=1e-3)


@pytest.mark.parametrize("counts", [COUNTS / 100, COUNTS / 10_000, COUNTS * 12_345, COUNTS / 70])
def test_shares_with_nobs_are_a_sample_of_that_size(counts):
    found, expected = model(counts=counts, nobs=60_000), model(counts=6 * COUNTS)
    assert_allclose(everything(found.fit("auto")), everything(expected.fit("auto")), rtol=1e-6)


def test_percentages():
    res = model(counts=COUNTS / 100, nobs=78_000).fit(threshold=50)
    assert_allclose(res.bse, model().fit(threshold=50).bse / 7.8**0.5, rtol=1e-3)
    whole = model(counts=[60, 20, 10, 6, 3, 2], nobs=10_100).fit("auto")
    assert_allclose(estimates(whole.tail_probability(1000)), 2 / 101)
    with pytest.raises(ValueError, match=r"counts holds 5\.6: .* as nobs"):
        model(counts=COUNTS / 100)
    with pytest.raises(ValueError, match="adds up to 26, so it is neither"):
        model(LOWER[1:], UPPER[1:], COUNTS[1:] / 100, nobs=78_000)
    with pytest.warns(DataWarning, match="divide it by 100"):
        model(LOWER[1:], UPPER[1:], [60, 20, 10, 7, 3], nobs=78_000)


def test_percentages_of_several_tables():
    table = tabulated(INCOMES.rvs((2, 2000), 0))
    shares, nobs = table.assign(n=table["n"] / 20), {"table=0": 2000, "table=1": 2000}
    found = by_table(shares, nobs=nobs).fit("hill")
    assert_allclose(everything(found), everything(by_table(table).fit("hill")))
    with pytest.raises(ValueError, match="cannot be added over the tables in 'all'"):
        TailIndexModel.from_formula(
            "lower ~ table", shares, bracket_end="upper", counts="n", nobs=nobs | {"all": 4000}
        )


def test_the_top_of_a_table_with_nobs_is_still_its_top():
    res = model(LOWER[1:], UPPER[1:], COUNTS[1:], nobs=10_000).fit("auto")
    assert_allclose(estimates(res.tail_probability([50, 200])), [0.26, 0.024])
    with pytest.raises(ValueError, match="holds only the top 26%"):
        res.quantile(0.5)
    with pytest.raises(ValueError, match="mean does not support nobs"):
        res.mean()


def test_many_small_printed_tables_all_have_results():
    table = tabulated(INCOMES.rvs((40, 60), 0)).set_index(["table", "lower", "upper"])["n"]
    table = table.unstack("table", fill_value=0).stack().rename("n").reset_index()
    assert (table.query("lower == 200")["n"] == 0).sum() > 2
    res = by_table(table.assign(upper=table["upper"] * 1000 - 1, lower=table["lower"] * 1000))
    found = res.fit("auto", pool=True).tidy(mean=True, gini=True, quantiles=0.5)
    assert np.isfinite(values(found)).all()
