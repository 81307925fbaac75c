"""Tables as they are printed."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from tailreg import DataWarning, TailIndexModel, TailRegression
from tailreg._intervals.brackets.errors import Found, no_longer_than
from tests.brackets.tables import (
    COUNTS,
    EDGES,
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


def with_lines(*lines, counts=COUNTS, upper=UPPER, **options):
    table = np.vstack([np.column_stack([LOWER, upper, counts]), *lines])
    return model(*table.T, **options)


@pytest.mark.parametrize(
    "lines",
    [
        [(200, np.inf, 240)],
        [(200, np.nan, 240), (0, 100, 9200), (500, np.nan, 50)],
        [(0, np.inf, 10_000)],
        [(np.nan, 200, 9760)],
    ],
)
def test_subtotals_are_named_and_left_out(lines):
    with pytest.warns(DataWarning, match=r"The bracket .* holds [\d,]+, the sum of the brackets"):
        res = with_lines(*lines).fit("auto")
    assert_allclose(everything(res), everything(model().fit("auto")))
    assert f"{len(lines)} that are subtotals" in " ".join(str(res.summary(details=True)).split())
    assert res.impute()[6:].isna().all()


def test_subtotals_of_rounded_percentages_and_of_weights():
    shares, options = np.round(COUNTS / 100, 1), {"upper": UPPER - 1, "nobs": 5000}
    with pytest.warns(DataWarning, match="from 200 up holds 2.4, the sum"):
        found = with_lines((200, np.nan, 2.4), counts=shares, **options)
    assert_allclose(found.fit().params, model(counts=shares, **options).fit().params)
    lines = pd.DataFrame({"low": [*LOWER, 200], "high": [*UPPER, np.inf], "n": [*COUNTS, 240]})
    with pytest.warns(DataWarning, match="subtotal"):
        TailIndexModel.from_formula("low ~ 1", lines, bracket_end="high", weights="n")


def test_each_table_has_its_own_subtotals():
    table = tabulated(INCOMES.rvs((3, 5000), 0))
    sums = table.query("lower >= 100 and table > 0").groupby("table", as_index=False)["n"].sum()
    printed = pd.concat([table, sums.assign(lower=100, upper=np.inf)])
    with pytest.warns(DataWarning, match="same holds in 1 more"):
        assert_allclose(by_table(printed).fit().params, by_table(table).fit().params)
    with pytest.warns(DataWarning, match="subtotal"):
        built = TailRegression.from_formula(
            "lower ~ table", printed, bracket_end="upper", counts="n"
        )
    assert built.fit(threshold=60).nobs == 15_000


def test_a_wide_bracket_that_is_no_sum_is_kept():
    assert with_lines((200, np.inf, 30)).fit().nobs.item() == 10_030
    with pytest.warns(DataWarning, match="from 200 up holds 300, and the brackets within .* 240"):
        assert with_lines((200, np.inf, 300)).fit().nobs.item() == 10_300
    with pytest.warns(DataWarning, match="from 200 up holds 190.*edge is wrong or blank"):
        model(upper=np.where(LOWER == 200, np.nan, UPPER))


def test_accumulated_counts():
    below, above = np.cumsum(COUNTS), np.cumsum(COUNTS[::-1])[::-1]
    for table in (
        ([np.nan] * 5, UPPER[:5], below[:5]),
        ([0] * 6, UPPER, below),
        ([0] * 5 + [1000], UPPER, [*below[:5], 15]),
        (LOWER, [50] + [np.nan] * 5, [7400, *above[1:]]),
        (LOWER, [5000] * 6, above),
    ):
        with pytest.raises(ValueError, match=r"cumulative from the .*take the differences"):
            model(*table)
    for counts in (below / 100, above / 100):
        with pytest.warns(DataWarning, match="If it is cumulative, take its differences"):
            model(counts=counts, nobs=5000)


@pytest.mark.parametrize("seed", range(12))
def test_results_do_not_depend_on_the_currency(seed):
    rng = np.random.default_rng(seed)
    table = tabulated(INCOMES.rvs((1, rng.choice([300, 30_000])), rng))
    money = table[["lower", "upper", "own", "whole"]] * 1000
    money["upper"] -= [1, 0.01, 0][seed % 3]
    if seed % 4 == 1:
        money.loc[0, "lower"], money["upper"] = np.nan, money["upper"].clip(upper=9_999_999)
    means = [{}, {"known_mean": "whole"}, {"bracket_mean": "own"}][seed // 4]

    def results(rate):
        res = by_table(table.assign(**money * rate), **means).fit("auto")
        lengths = np.vstack([values(res.mean()), values(res.quantile([0.3, 0.999]))]) / rate
        return np.vstack([lengths, values(res.gini()), values(res.top_share(0.01))])

    assert_allclose(results(10 ** rng.uniform(-4, 4)), results(1), rtol=1e-5)


@pytest.mark.parametrize("decimals", [0, 2, 12])
def test_each_table_may_have_its_own_deflator(decimals):
    table = tabulated(INCOMES.rvs((4, 5000), 0))
    rates = np.array([1, 1.25, 0.7312, 1.0417])[table["table"]]
    edges = (table[["lower", "upper"]] * 1000 - [0, 1]).mul(rates, axis=0).round(decimals)
    found, expected = (by_table(own).fit("auto") for own in (table.assign(**edges), table))
    assert_allclose(values(found.top_share(0.01)), values(expected.top_share(0.01)), rtol=1e-3)


def test_edges_in_different_units():
    for upper in (UPPER * 1000, UPPER * 12 - 0.01, UPPER * 1.1):
        with pytest.raises(ValueError, match="times the start of the next bracket"):
            model(upper=upper)


def test_a_mean_does_not_lengthen_intervals():
    pay = np.random.default_rng(0).lognormal(9.7, 0.7, 50_000) + 25_000
    table = tabulated(pay[None], [0, *np.quantile(pay, np.arange(1, 10) / 10), np.inf])
    bare = everything(by_table(table).fit("auto"))[1:]
    for means in ({"known_mean": "whole"}, {"bracket_mean": "own"}):
        res = by_table(table, **means).fit("auto")
        assert (np.diff(everything(res)[1:, 1:]) <= np.diff(bare[:, 1:]) * (1 + 1e-9)).all()
        _, lower, upper = values(res.gini())[0]
        assert (
            lower < 2 * np.cov(np.sort(pay), np.linspace(0, 1, len(pay)))[0, 1] / pay.mean() < upper
        )


def test_a_cut_interval_keeps_a_margin_on_each_side():
    def found(*numbers):
        return Found(*np.array(numbers)[:, None], None, None)

    cut = no_longer_than(found(95.0, 46, 245), found(69.0, 54, 96))
    assert_allclose([cut.lower, cut.upper], [[68], [110]])


def test_a_quantile_stays_out_of_brackets_that_the_counts_rule_out():
    table = tabulated(INCOMES.rvs((20, 600), 1))
    tops = table.query("lower == 200")["n"].to_numpy()
    assert (stats.binom.sf(tops - 1, 600, 0.001) < 0.025).all()
    table["whole"] -= 3
    assert (by_table(table, known_mean="whole").fit("auto").quantile(0.999)["lower"] >= 200).all()


def test_many_draws_need_little_memory():
    res = model().fit("auto")
    res.impute(draws=1)
    tracemalloc.start()
    draws = res.impute(draws=30_000).to_numpy()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 60e6
    assert_allclose(draws[1:5].mean(axis=1), res.impute()[1:5], rtol=0.01)
    with pytest.raises(ValueError, match="would take minutes: give at most 5,000,000"):
        res.impute(draws=10**7)


def test_a_repeated_line_and_a_count_of_everyone_warn():
    with pytest.warns(DataWarning, match="from 500 to 1,000 is listed twice"):
        with_lines((500, 1000, 35))
    assert (
        model(np.tile(LOWER, 2), np.tile(UPPER, 2), np.tile(COUNTS, 2)).fit().nobs.item() == 20_000
    )
    with pytest.warns(DataWarning, match="largest count equals nobs"):
        model(counts=np.cumsum(COUNTS[::-1])[::-1], nobs=10_000)


def test_the_printed_precision_may_change_along_a_table():
    found = model(1000 * LOWER, 1000 * UPPER - np.where(LOWER < 200, 0.01, 1))
    assert_allclose(found.fit("hill").impute(), 1000 * model().fit("hill").impute())


@pytest.mark.parametrize("rate", [1, 0.7312])
@pytest.mark.parametrize(
    ("lower", "upper", "meant"),
    [
        ([0, 5, 10, 20], [4, 9, 14, 24], [5, 10, 15, 25]),
        ([0, 15, 25, 40, 50], [9, 19, 29, 44, 59], [9, 19, 29, 44, 59]),
        ([0, 15, 25, 30, 60], [10, 20, 30, 35, 75], [10, 20, 30, 35, 75]),
    ],
)
def test_a_coarse_unit_is_told_from_empty_brackets(lower, upper, meant, rate):
    built = model(rate * np.array(lower), rate * np.array(upper), None)
    assert_allclose(built._samples[0].rows("").recorded["ends"], rate * np.array(meant))


@pytest.mark.parametrize(
    ("lower", "upper", "counts", "said"),
    [
        (LOWER, [*UPPER[:-1], 1000], COUNTS, "top bracket starts and ends at 1,000"),
        ([-9, *LOWER], [-9, *UPPER], [300, *COUNTS], "starts and ends at -9"),
        (LOWER, UPPER, [60, 20, 10, 6, 3, 2], "may hold percentages"),
        (EDGES[:-1], EDGES[1:], (1e4 * INCOMES.sf(EDGES[:-1])).round(), "only falls"),
    ],
)
def test_slips_in_copying_a_table(lower, upper, counts, said):
    with pytest.warns(DataWarning, match=said):
        model(lower, upper, counts)


def test_a_total_among_the_tables():
    parts = tabulated(INCOMES.rvs((3, 5000), 1))
    total = parts.groupby(["lower", "upper"], as_index=False)["n"].sum().assign(table=9)
    options = {"bracket_end": "upper", "counts": "n"}
    TailIndexModel.from_formula("lower ~ C(table)", parts, **options)
    with pytest.warns(DataWarning, match="9.* is the sum of the others"):
        TailIndexModel.from_formula("lower ~ C(table)", pd.concat([parts, total]), **options)
