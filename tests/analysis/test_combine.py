"""Rubin's rules over users' regressions. combine_values.R gives the values of mice and mitools."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

from tailreg import DataWarning, combine

# mice 3.15.0: estimate, standard error, degrees of freedom, p-value and the 95% interval.
MICE_LINEAR = [
    [0.3874000433, 0.2235092758, 33.28461200, 0.09230572643, -0.06718532809, 0.8419854147],
    [0.3070416653, 0.2946546674, 27.93829595, 0.30632730128, -0.29659112102, 0.9106744517],
]
MICE_LOGIT = [
    [-1.7103298796, 0.6205444645, 11.542674053, 0.01795639005, -3.068345366, -0.3523143934],
    [0.7676237261, 0.8605842811, 8.816651269, 0.39609486529, -1.185341981, 2.7205894331],
]
# mitools 2.4, which takes the sample to be large: the first three of those.
MITOOLS = [[0.3874000433, 0.2235092758, 1312.3531123], [0.3070416653, 0.2946546674, 245.2518384]]


def completions():
    """Five copies of 40 rows, whose values above 1 are drawn anew in each."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=40)
    y = 0.5 * x + rng.normal(size=40)
    filled = [np.where(y > 1, 1 + rng.exponential(size=40), y) for _ in range(5)]
    return pd.concat(pd.DataFrame({"copy": i, "x": x, "y": own}) for i, own in enumerate(filled))


@pytest.fixture(scope="module")
def copies():
    return [rows for _, rows in completions().groupby("copy")]


@pytest.fixture(scope="module")
def fits(copies):
    return [smf.ols("y ~ x", rows).fit() for rows in copies]


def test_a_linear_regression_equals_mice(fits):
    found = combine(fits)
    assert list(found) == ["estimate", "std_error", "df", "pvalue", "lower", "upper"]
    assert list(found.index) == ["Intercept", "x"]
    np.testing.assert_allclose(found, MICE_LINEAR, rtol=1e-8)


def test_a_logit_equals_mice(copies):
    found = combine(smf.logit("I(1 * (y > 1.5)) ~ x", rows).fit(disp=0) for rows in copies)
    np.testing.assert_allclose(found, MICE_LOGIT, rtol=1e-6)


def test_results_without_degrees_of_freedom_equal_mitools(fits):
    found = combine([SimpleNamespace(params=fit.params, bse=fit.bse) for fit in fits])
    np.testing.assert_allclose(found.iloc[:, :3], MITOOLS, rtol=1e-8)


def test_arrays_dicts_and_another_order_of_coefficients_give_the_same(copies, fits):
    bare = [sm.OLS(r["y"].to_numpy(), sm.add_constant(r["x"].to_numpy())).fit() for r in copies]
    turned = SimpleNamespace(params=fits[1].params[::-1], bse=fits[1].bse[::-1])
    for given in (bare, dict(enumerate(fits)), [fits[0], turned, *fits[2:]]):
        np.testing.assert_allclose(combine(given), MICE_LINEAR, rtol=1e-8)


def test_clusters_limit_the_degrees_of_freedom(copies):
    options = {"cov_type": "cluster", "cov_kwds": {"groups": np.arange(40) // 5}}
    assert (combine(smf.ols("y ~ x", rows).fit(**options) for rows in copies)["df"] < 7).all()


def test_the_interval_ends_at_zero_where_alpha_is_the_pvalue(fits):
    found = combine(fits, alpha=MICE_LINEAR[1][3])
    assert found.loc["x", "lower"] == pytest.approx(0, abs=1e-8)


def test_identical_results_warn_and_keep_their_own_errors(fits):
    with pytest.warns(DataWarning, match="same coefficients"):
        found = combine([fits[0]] * 3)
    np.testing.assert_allclose(found["std_error"], fits[0].bse)


def test_a_coefficient_that_failed_in_one_fit_is_not_averaged_over_the_others(fits):
    failed = SimpleNamespace(params=fits[0].params * [1, np.nan], bse=fits[0].bse)
    assert combine([*fits, failed]).isna().all(axis=1).tolist() == [False, True]


def test_refusals(copies, fits):
    for given, words in [
        (fits[0], "single RegressionResultsWrapper"),
        (fits[:1], "two or more"),
        ([fit.model for fit in fits], r"call its fit\(\)"),
        (copies[0], "no params and bse"),
        ([fits[0], smf.ols("y ~ 1", copies[1]).fit()], "Results 1 and 2 differ.*'x'"),
        ([SimpleNamespace(params=np.eye(2), bse=np.eye(2))] * 2, "one equation"),
    ]:
        with pytest.raises(ValueError, match=words):
            combine(given)
