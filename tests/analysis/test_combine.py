"""Rubin's rules over users' regressions. combine_values.R gives the values of mice and mitools."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

from tailreg import DataWarning, TailIndexModel, combine
from tests.helpers import pareto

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


def as_frame(fit):
    return pd.DataFrame({"estimate": fit.params, "std_error": fit.bse})


def foreign(package, name, **attributes):
    """A stand-in with the attributes of linearmodels 7.1 or pyfixest 0.60.

    `python -m benchmarks.combine_peers` checks the real ones.
    """
    found = type(name, (), {"__module__": f"{package}.results"})()
    vars(found).update(attributes)
    return found


def panel(fit, **more):
    known = {"params": fit.params, "std_errors": fit.bse, "df_resid": fit.df_resid, "nobs": 40}
    return foreign("linearmodels", "PanelResults", **known, **more)


def fixest(fit, df):
    known = {"coef": lambda: fit.params, "se": lambda: fit.bse, "_depvar": "y", "_N": 40}
    return foreign("pyfixest", "Feols", **known, _df_t=df)


@pytest.mark.parametrize(
    "convert",
    [
        panel,
        lambda fit: fixest(fit, 38),
        lambda fit: as_frame(fit).assign(df=38),
        lambda fit: fit.summary2().tables[1].assign(DF=38),
        lambda fit: (
            {"term": ["x", "Intercept"], "df": [38, 38]}
            | {"Estimate": fit.params.to_numpy()[::-1], "Std. Error": fit.bse.to_numpy()[::-1]}
        ),
        lambda fit: pl.from_pandas(as_frame(fit).assign(df=38).reset_index(names="term")),
    ],
)
def test_other_packages_and_frames_equal_mice(fits, convert):
    found = combine(map(convert, fits))
    np.testing.assert_allclose(found.loc[["Intercept", "x"]], MICE_LINEAR, rtol=1e-8)


def test_frames_without_degrees_of_freedom_equal_mitools(fits):
    np.testing.assert_allclose(combine(map(as_frame, fits)).iloc[:, :3], MITOOLS, rtol=1e-8)


def test_every_kind_of_clustered_fit_counts_its_clusters(copies):
    groups = np.arange(40) // 10
    options = {"cov_type": "cluster", "cov_kwds": {"groups": groups}}
    fits = [smf.ols("y ~ x", rows).fit(**options) for rows in copies]
    two_ways = np.column_stack([np.arange(40) % 10, groups])
    estimator = SimpleNamespace(__self__=SimpleNamespace(_clusters=two_ways))
    for others in (
        [panel(fit, _cov_type="Clustered", _deferred_cov=estimator) for fit in fits],
        [panel(fit, _cov_type="clustered", cov_config={"clusters": groups}) for fit in fits],
        [fixest(fit, 3) for fit in fits],
    ):
        pd.testing.assert_frame_equal(combine(others), combine(fits))
    gee = [smf.gee("y ~ x", groups, rows.reset_index()).fit() for rows in copies]
    cox = [sm.PHReg(np.exp(rows["y"]), rows[["x"]]).fit(groups=groups) for rows in copies]
    for others in (gee, cox):
        expected = combine(as_frame(fit).assign(df=3) for fit in others)
        pd.testing.assert_frame_equal(combine(others), expected)


def test_a_mixed_model_gives_the_variance_of_its_random_effect():
    rng, groups, size = np.random.default_rng(0), 60, 20
    rows = pd.DataFrame({"g": np.repeat(np.arange(groups), size)})
    y = 400 * rng.normal(size=groups)[rows["g"]] + 300 * rng.normal(size=len(rows))
    fits = [smf.mixedlm("y ~ 1", rows.assign(y=y + i), groups="g").fit() for i in range(2)]
    found = combine(fits).loc["g Var"]
    assert found["estimate"] == pytest.approx(fits[0].cov_re.iloc[0, 0], rel=1e-3)
    # In a balanced design, the group means have a chi-square spread.
    of_means = found["estimate"] + fits[0].scale / size
    assert found["std_error"] == pytest.approx(of_means * (2 / (groups - 1)) ** 0.5, rel=0.05)


def test_refusals(copies, fits):
    tail = TailIndexModel(pareto(200)).fit()
    for given, words in [
        (fits[0], "single RegressionResultsWrapper"),
        (fits[:1], "two or more"),
        ([fit.model for fit in fits], r"call its fit\(\)"),
        (copies[0], "single frame.*groupby"),
        (copies, "columns 'copy', 'x', 'y', and no numeric estimate"),
        ([fit.t_test("x = 0") for fit in fits], "a ContrastResults, which is not a result"),
        ([pd.concat([as_frame(fit)] * 2) for fit in fits], "several rows for 'Intercept'"),
        ([as_frame(fit) * -1 for fit in fits], "negative std_error"),
        ([tail, tail], "TailIndexResults.*implicate"),
        (tail, "TailIndexResults.*implicate"),
        ([foreign("pyfixest", "FixestMulti", fetch_model=None)] * 2, "FixestMulti.*fetch_model"),
        ([foreign("pyfixest", "Feols")] * 2, r"tidy\(\) with a column df"),
        ([panel(fits[0], _cov_type="Clustered")] * 2, "clusters cannot be counted"),
        ([fits[0], smf.ols("y ~ 1", copies[1]).fit()], "Results 1 and 2 differ.*'x'"),
        ([SimpleNamespace(params=np.eye(2), bse=np.eye(2))] * 2, "one equation"),
    ]:
        with pytest.raises(ValueError, match=words):
            combine(given)


def test_frames_as_other_programs_export_them(fits):
    def exported(fit):
        columns = {"coef": fit.params, "se": fit.bse, "dof": fit.df_resid, "t": fit.tvalues}
        return pd.DataFrame(columns).rename_axis("Unnamed: 0").reset_index()

    frames = [exported(fit) for fit in fits]
    frames[1] = frames[1][::-1].reset_index(drop=True)
    pd.testing.assert_frame_equal(combine(frames), combine(fits), check_names=False)
    blank = combine([own.assign(dof=np.nan) for own in frames])
    np.testing.assert_allclose(blank["df"], np.array(MITOOLS)[:, 2])
    with pytest.raises(ValueError, match="df is 1 in every row"):
        combine([own.assign(dof=1) for own in frames])
    for power in (0, 1):
        ratios = [own.assign(coef=np.exp(own["coef"])) for own in frames]
        with pytest.raises(ValueError, match="exponentiated"):
            combine([own.assign(se=own["se"] * own["coef"] ** power) for own in ratios])


def test_clusters_count_without_statsmodels_correction(copies):
    settings = {"groups": np.arange(40) // 5, "df_correction": False}
    fits = [smf.ols("y ~ x", rows).fit(cov_type="cluster", cov_kwds=settings) for rows in copies]
    assert (combine(fits)["df"] < 7).all()
