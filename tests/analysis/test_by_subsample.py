"""`threshold`, `years` and `per_year` with a number for each subsample."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tailreg import FitWarning, TailIndexModel, TailRegression, summary_table
from tests.helpers import numbers, pareto

VALUES = {"a": pareto(2000, 0.3), "b": 10 * pareto(1000, 0.3, seed=1)}
ROWS = pd.concat([pd.DataFrame({"y": y, "g": g}) for g, y in VALUES.items()], ignore_index=True)
THRESHOLDS, YEARS, PER_YEAR = {"b": 17, "a": 2}, {"a": 20, "b": 40}, {"a": 100, "b": 25}


def model(sign=1, **options):
    return TailIndexModel(sign * ROWS["y"], groups=ROWS["g"], **options)


@pytest.mark.parametrize("method", ["gpd", "hill", "auto", "moment"])
def test_each_subsample_is_fitted_over_its_own_threshold(method):
    alone = [TailIndexModel(y).fit(method, threshold=THRESHOLDS[g]) for g, y in VALUES.items()]
    for given in (THRESHOLDS, pd.Series(THRESHOLDS)):
        res = model().fit(method, threshold=given)
        assert_allclose(numbers(res), np.vstack([numbers(one) for one in alone]), rtol=1e-6)
    left = model(-1, tail="left").fit(method, threshold=-pd.Series(THRESHOLDS))
    assert_allclose(left.params, res.params)


def test_thresholds_serve_the_other_calls():
    res = model().fit("auto", threshold=THRESHOLDS)
    assert 'threshold={"b": 17, "a": 2}' in " ".join(str(res.summary(details=True)).split())
    assert res.compare()["estimate"].iloc[0] == pytest.approx(res.params.diff().iloc[1])
    assert res["b"].tidy()["threshold"].item() == 17
    marks = [
        ax.lines[-1].get_xdata()[0] for ax in model().plot_stability(threshold=THRESHOLDS).axes
    ]
    assert_allclose(marks, res.k, atol=1)  # the mark is at the nearest threshold of the path


def test_a_failed_subsample_is_imputed_from_the_whole():
    capped = model(censor_at=np.where(ROWS["g"] == "a", 5, 50))
    with pytest.warns(FitWarning, match="could not be fitted"):
        res = capped.fit(threshold={"a": 2, "b": 60})
    with pytest.warns(FitWarning, match="from the whole sample's tail"):
        assert (res.impute()[ROWS["y"] > 50] > 50).all()


def test_years_and_rows_in_a_year():
    res = pickle.loads(pickle.dumps(model().fit(k=100)))
    alone = [res[g].return_level(50, per_year=rows).iloc[0, :3] for g, rows in PER_YEAR.items()]
    for found in (
        res.return_level(50, per_year=PER_YEAR),
        res.return_level(50, per_year=pd.Series(PER_YEAR)),
        model(years=YEARS).fit(k=100).return_level(50),
    ):
        assert_allclose(found.iloc[:, :3], np.array(alone, float))
    assert_allclose(
        res["b"].return_level(50, per_year=PER_YEAR).iloc[0, :3].tolist(), alone[1].tolist()
    )
    for table in (
        res.summary(return_levels=50, per_year=PER_YEAR),
        summary_table({"x": res, "z": res}, return_levels=50, per_year=PER_YEAR),
        summary_table({"x": res}, return_levels=50, per_year={"x": PER_YEAR}),
    ):
        assert " 40.0 " in str(table)
    curve = res.plot_return_levels(50, per_year=PER_YEAR).axes[1].lines[0]
    assert curve.get_ydata()[-1] == pytest.approx(alone[1]["estimate"])


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: model().fit(threshold={"a": 2}), "threshold lacks the subsample 'b'"),
        (lambda: model().fit(threshold={"A": 2, "b": 17}), "names 'A'.*use 'a', 'b'"),
        (lambda: model().fit(threshold={"a": 2, "b": np.nan}), r"threshold\['b'\]=nan"),
        (lambda: model().fit(threshold=THRESHOLDS, k=9), "only one of"),
        (lambda: model(years={"a": 2}), "years lacks the subsample 'b'"),
        (lambda: model().fit().return_level(9, per_year={"a": 9}), "per_year lacks .* 'b'"),
        (
            lambda: TailRegression.from_formula("y ~ g", ROWS).fit(threshold=THRESHOLDS),
            "one threshold for all rows",
        ),
    ],
)
def test_refusals(call, words):
    with pytest.raises(ValueError, match=words):
        call()


def test_a_layer_for_each_subsample_s_own_number_of_claims():
    res = model().fit(threshold=THRESHOLDS)
    expected = res.layer(20, 5).iloc[:, :3].to_numpy() * [[100], [25]]
    assert_allclose(res.layer(20, 5, per_year=PER_YEAR).iloc[:, :3], expected)
    assert "a year's claims" in str(res.summary(layers=(20, 5), per_year=PER_YEAR))


def test_compare_refits_top_coded_subsamples_over_their_own_thresholds():
    """A sample and its tenfold are the same once as much of each tail is censored."""
    y, groups = np.append(VALUES["a"], 10 * VALUES["a"]), np.repeat(["a", "b"], 2000)
    capped = TailIndexModel(y, groups=groups, censor_at=np.repeat([5, 30], 2000))
    found = capped.fit(threshold={"a": 1.5, "b": 15}).compare().iloc[0]
    assert "refitted" in found["note"] and abs(found["estimate"]) < 0.2 * found["std_error"]
