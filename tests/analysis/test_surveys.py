"""Weights, clusters, per-row caps and comparisons of subsamples."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from benchmarks.coverage import joint
from tailreg import TailIndexModel, TailregWarning
from tests.helpers import HEAVY_TIES, as_groups, covers, ends, numbers, one, pareto

Y = pareto(2000)
WEIGHTS = np.random.default_rng(1).integers(0, 5, 2000)
BOTH = pytest.mark.parametrize("method", ["gpd", "hill"])


@HEAVY_TIES
@BOTH
@pytest.mark.parametrize("where", [{"threshold": 3}, {"fraction": 0.0713}, {"fraction": 0.6}])
@pytest.mark.parametrize("cap", [None, 12])
def test_integer_weights_give_the_estimate_of_repeated_rows(method, where, cap):
    weighted = TailIndexModel(Y, weights=WEIGHTS, censor_at=cap).fit(method, **where)
    repeated = TailIndexModel(np.repeat(Y, WEIGHTS), censor_at=cap or Y.max() + 1).fit(
        method, **where
    )
    assert one(weighted.threshold) == one(repeated.threshold)
    assert_allclose(*(res.tidy(quantiles=0.999)["estimate"] for res in (weighted, repeated)))


def test_a_weighted_fraction_reads_as_deep_as_it_must():
    weights = 1 / Y**3
    res = TailIndexModel(Y, weights=weights).fit(fraction=0.1)
    share = weights[one(res.threshold) < Y].sum() / weights.sum()
    assert share <= 0.1 < weights[one(res.threshold) <= Y].sum() / weights.sum()


@BOTH
@pytest.mark.parametrize("where", [{}, {"fraction": 0.1}])
def test_the_scale_of_weights_and_the_order_of_rows_change_nothing(method, where):
    def fit(factor, rows):
        model = TailIndexModel(
            np.round(Y, 2)[rows],
            weights=factor * WEIGHTS[rows],
            cluster=(np.arange(2000) // 3)[rows],
        )
        return numbers(model.fit(method, **where), quantiles=0.999)

    assert_allclose(fit(1234.5, np.arange(2000)[::-1]), fit(1, np.arange(2000)), rtol=1e-7)


@BOTH
def test_copies_within_a_cluster_add_no_information(method):
    once = TailIndexModel(Y, cluster=np.arange(2000)).fit(method, threshold=3)
    thrice = TailIndexModel(np.tile(Y, 3), cluster=np.tile(np.arange(2000), 3), censor_at=1e9)
    expected = numbers(once, quantiles=0.999)[:, 4:]
    assert_allclose(
        numbers(thrice.fit(method, threshold=3), quantiles=0.999)[:, 4:], expected, rtol=1e-6
    )


def test_sandwich_error_is_the_jackknifes():
    weights, cluster = WEIGHTS + 1.0, np.arange(2000) // 10

    def estimates(keep, **options):
        res = TailIndexModel(Y[keep], weights=weights[keep], **options).fit("hill", threshold=2)
        return res, [one(res.params), np.log(one(res.quantile(0.99)["estimate"]))]

    left_out = np.array([estimates(cluster != c)[1] for c in range(200)])
    res = estimates(cluster >= 0, cluster=cluster)[0]
    (estimate,) = res._fit.estimates
    slopes = np.array([np.log(estimate.rate / 0.01), estimate.xi])
    ours = one(res.bse), np.sqrt(slopes @ estimate.cov @ slopes)
    assert_allclose(ours, left_out.std(axis=0) * 200**0.5, rtol=0.01)


@pytest.mark.parametrize(("method", "interval"), [("gpd", "profile"), ("hill", "lr")])
def test_weights_restore_coverage_when_high_values_are_oversampled(method, interval):
    draws = pareto((400, 4000), 1 / 1.5)  # Pareto(0.5), sampled in proportion to sqrt(y)
    data = as_groups(draws)
    weighted = TailIndexModel(**data, weights=data["endog"] ** -0.5).fit(method, k=600)
    assert covers(weighted.conf_int(method=interval), 0.5) > 0.92
    assert covers(weighted.quantile(0.999), 1000**0.5) > 0.92
    assert covers(TailIndexModel(**data).fit(method, k=600).conf_int(method=interval), 0.5) < 0.4


@BOTH
def test_per_row_caps(method):
    caps = np.tile([6, 15, np.inf], 4000)
    y = pareto(12_000)
    by_cap = TailIndexModel(y, censor_at=caps).fit(method, threshold=3)
    flagged = TailIndexModel(np.minimum(y, caps), censored=y >= caps).fit(method, threshold=3)
    assert_allclose(numbers(by_cap, quantiles=0.999), numbers(flagged, quantiles=0.999))
    assert one(by_cap.n_censored) == (y >= caps).sum()
    assert covers(by_cap.conf_int(), 0.5) == 1


@pytest.mark.parametrize("option", ["weights", "cluster", "rounding"])
def test_methods_refuse_by_name(option):
    given = {"weights": WEIGHTS, "cluster": np.arange(2000) // 2, "rounding": 0.001}
    model = TailIndexModel(np.round(Y, 3), **{option: given[option]})
    others = ["fixed-k", "moment", "pickands", "wls", "ols", "hill-reduced-bias"]
    for method in others:
        with pytest.raises(
            ValueError, match=f"'{method}' does not support {option}: fit with 'auto'"
        ):
            model.fit(method)
    refused = {"gpd": ["fixed-k", "hybrid"], "hill": ["bartlett", "exact"]}
    refused["hill"] += ["snooping"] * (option != "rounding")
    for method in refused:
        for interval in refused[method]:
            with pytest.raises(ValueError, match=f"'{interval}' does not support {option}"):
                model.fit(method).conf_int(method=interval)
    for options in [{"k": "amse"}] * (option != "rounding") + [{"cov_type": "expected"}]:
        with pytest.raises(ValueError, match=f"does not support {option}"):
            model.fit(**options)


@pytest.mark.parametrize("method", ["profile", "wald"])
def test_pvalues_agree_with_intervals_under_clusters(method):
    res = TailIndexModel(Y, weights=WEIGHTS, cluster=np.arange(2000) // 4).fit()
    for end in ends(res.conf_int(method=method)):
        assert one(res.test(end, method=method)) == pytest.approx(0.05)
    assert one(res.pvalues) == one(res.test(0, method="wald"))


def test_too_few_clusters():
    with pytest.raises(ValueError, match="from 3 clusters"):
        TailIndexModel(Y, cluster=np.arange(2000) % 3).fit()
    with pytest.warns(TailregWarning, match="only 10 clusters"):
        TailIndexModel(Y, cluster=np.arange(2000) % 10).fit("hill")


FRAME = pd.DataFrame({"y": pareto(6000), "g": np.tile(list("abc"), 2000), "row": np.arange(6000)})


@pytest.mark.parametrize("method", ["gpd", "hill", "moment", "wls"])
def test_disjoint_subsamples_are_independent(method):
    res = TailIndexModel.from_formula("y ~ g", FRAME).fit(method)
    xi, se, found = res.params[1:], res.bse[1:], res.compare()
    assert list(found.index) == ["g=b", "g=c"]
    assert_allclose(found["estimate"], xi[1:] - xi["g=a"])
    assert_allclose(found["std_error"], np.hypot(se[1:], se["g=a"]))
    if method == "gpd":
        se = se / (1 + xi) * (1 + np.average(xi, weights=(se / (1 + xi)) ** -2))
    chi2 = (((xi - np.average(xi, weights=se**-2)) / se) ** 2).sum()
    assert_allclose(found["joint_pvalue"], stats.chi2.sf(chi2, 2))
    assert ((found["pvalue"] < 0.05) == (found["lower"] * found["upper"] > 0)).all()


@BOTH
def test_a_part_against_the_whole_allows_for_the_overlap(method):
    """At one threshold the whole is efficient, so the variances subtract (Hausman)."""
    data = {"y": pareto(90_000), "g": np.arange(90_000) % 3}
    res = TailIndexModel.from_formula("y ~ g", data).fit(method, threshold=1.5)
    expected = np.sqrt(res.bse[1:] ** 2 - res.bse["all"] ** 2)
    assert_allclose(res.compare("all")["std_error"], expected, rtol=0.04)


def test_identical_subsamples_have_no_test():
    subsamples = {"one": "row < 3000", "again": "row < 3000", "rest": "row >= 3000"}
    found = TailIndexModel.from_formula("y ~ 1", FRAME, subsamples=subsamples).fit("hill").compare()
    assert np.isnan(found.loc["again", "pvalue"])
    assert found.loc["rest", "joint_df"] == 1
    assert found.loc["rest", "joint_pvalue"] == pytest.approx(found.loc["rest", "pvalue"])


def test_clusters_that_span_subsamples_are_dependent():
    spouse = Y * np.exp(0.05 * np.random.default_rng(2).normal(size=2000))
    data = {"endog": np.append(Y, spouse), "groups": np.repeat(["f", "m"], 2000)}
    apart, together = (
        one(TailIndexModel(**data, cluster=cluster).fit("hill").compare()["std_error"])
        for cluster in (None, np.tile(np.arange(2000), 2))
    )
    assert together < apart / 2


def test_overlap_is_refused_where_it_cannot_be_allowed_for():
    res = TailIndexModel.from_formula("y ~ g", FRAME).fit("moment")
    with pytest.raises(ValueError, match="share rows"):
        res.compare("all")
    with pytest.raises(ValueError, match="reference='d' is not a subsample"):
        res.compare("d")


@pytest.mark.parametrize(
    ("test", "sizes", "design", "draws"),
    [
        ("gpd", [5000] * 2, "Random sample", 150),
        ("gpd", [1000] * 10, "Weights, sd 1", 40),
        ("hill", [20_000] + [100] * 9, "Random sample", 60),
        ("hill", [500] * 20, "Both, 1% top-coded", 40),
        ("hill regression", [500] * 9, "Weights, sd 1", 40),
        ("hill regression", [500] * 9, "Clusters of 5", 60),
        ("gpd regression", [500] * 9, "Weights, sd 1", 60),
    ],
)
def test_joint_pvalues_are_uniform(test, sizes, design, draws):
    """Far fewer draws show this than would pin the size, which `make coverage` measures."""
    found = joint.pvalues(test, sizes, joint.DESIGNS[design], draws)
    assert len(found) > 0.9 * draws
    assert stats.kstest(found, "uniform").pvalue > 0.01
    assert stats.binomtest(int(np.sum(found < 0.05)), len(found), 0.05).pvalue > 0.01


def test_a_group_without_a_standard_error_stays_in_the_comparison():
    y = np.append(pareto(4000), np.random.default_rng(1).random(2000))
    res = TailIndexModel(y, groups=np.repeat(list("abc"), 2000)).fit()
    found = res.compare()
    assert np.isnan(res.bse["c"])
    assert found.loc["c", "joint_df"] == 2
    assert max(found.loc["c", ["joint_pvalue", "pvalue"]]) < 1e-6
    assert found.loc["c", "lower"] < -1.5 < found.loc["c", "upper"] < -1


def test_a_group_that_was_not_fitted_is_named():
    with pytest.warns(TailregWarning, match="could not be fitted"):
        res = TailIndexModel(Y, groups=["a"] * 999 + ["b"] * 999 + ["c"] * 2).fit()
    with pytest.warns(TailregWarning, match="joint test leaves out 'c'"):
        assert res.compare()["joint_df"].tolist() == [1, 1]


@BOTH
@pytest.mark.filterwarnings("ignore:The tail samples are different shares")  # 1 in 200, by chance
def test_differences_between_small_tails_cover(method):
    sizes = np.tile([1000, 100], 60)
    groups = np.repeat(range(120), sizes)
    res = TailIndexModel(pareto(sizes.sum()), groups=groups).fit(method)
    found = pd.concat([res[[i, i + 1]].compare(alpha=0.2) for i in range(0, 120, 2)])
    assert stats.kstest(found["pvalue"], "uniform").pvalue > 0.01
    assert ((found["pvalue"] < 0.2) == (found["lower"] * found["upper"] > 0)).all()
