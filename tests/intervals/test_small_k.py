"""Fixed-k and hybrid intervals through the public interface."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

import tailreg
from tailreg import TailIndexModel, TailregWarning
from tailreg._intervals import small_k
from tailreg._intervals.assumed_range import Assumed
from tailreg._intervals.fixed_k import ConfidenceSet
from tests.helpers import HEAVY_TIES, as_groups, covers, ends, gpd, one, pareto

DAMAGE = tailreg.datasets.load("hurricanes")["damage"]
PAPERS = (-0.5, 0.5)


def test_n_is_unknown_unless_given():
    res = TailIndexModel(DAMAGE).fit("fixed-k", k=10, xi_bounds=PAPERS)
    with pytest.raises(ValueError, match="nobs=, or give h="):
        res.quantile(0.99)
    with_n = TailIndexModel(DAMAGE, nobs=100).fit("fixed-k", k=10, xi_bounds=PAPERS)
    assert ends(with_n.quantile(0.99)) == ends(res.quantile(h=1))
    assert "n is unknown" in str(res.summary(details=True))


@HEAVY_TIES
@pytest.mark.parametrize("digits", [9, 0])
def test_a_gpd_fit_gives_the_same_intervals(digits):
    model = TailIndexModel(np.round(pareto(500), digits), censor_at=12)
    own, borrowed = (model.fit(name, k=20, xi_bounds=(0, 1)) for name in ("fixed-k", "gpd"))
    assert_array_equal(borrowed.conf_int(method="fixed-k"), own.conf_int())
    assert ends(borrowed.quantile(0.998, method="fixed-k")) == ends(own.quantile(0.998))


def test_k_is_lowered_until_the_lowest_value_is_untied():
    res = TailIndexModel([*DAMAGE, 8.1, 8.1]).fit("fixed-k", k=12)
    assert (one(res.k), one(res.threshold)) == (10, 8.1)
    with pytest.raises(ValueError, match="nobs="):
        res.quantile(0.99)


def test_hybrid_switches_at_250():
    y = pareto(4000, 0.2)
    model = TailIndexModel(y, groups=np.repeat(["large", "small"], [2510, 1490]))
    res = model.fit(fraction=0.1)
    hybrid = res.tidy(method="hybrid")
    assert hybrid[["k", "method"]].to_numpy().tolist() == [[251, "wald"], [149, "fixed-k"]]
    for label, method in hybrid["method"].items():
        assert ends(hybrid.loc[[label]]) == ends(res[label].conf_int(method=method))
    assert one(TailIndexModel(y).fit(k=250).tidy(method="hybrid")["method"]) == "fixed-k"
    assert "Method" in str(res.summary(method="hybrid"))


def test_bounds_are_printed_and_their_rejection_is_a_warning():
    model = TailIndexModel(pareto(1000, 1.3))
    with pytest.warns(TailregWarning, match=r"reject xi_bounds=\(-0.5, 0.5\)"):
        res = model.fit("fixed-k", k=40)
    with pytest.warns(TailregWarning, match="may miss"):
        assert "reject" in one(res.tidy()["note"])
    with pytest.warns(TailregWarning, match="reject xi_bounds"):
        text = " ".join(str(model.fit(k=40, xi_bounds=PAPERS).summary(method="fixed-k")).split())
    assert "xi from -0.5 to 0.5" in text
    assert "The data reject" in text
    assert 0.5 < one(model.fit("fixed-k", k=40, xi_bounds=(0, 2)).params) < 2


def test_after_a_gpd_fit_the_bounds_follow_a_heavy_tail():
    """Within the papers' bounds these intervals cover 0.18."""
    res = TailIndexModel(**as_groups(gpd((60, 5000), 0.6))).fit()[list(range(60))]
    found = res.quantile(h=0.1, method="hybrid")
    assert covers(found, (50_000**0.6 - 1) / 0.6) >= 0.87  # three standard errors below 0.95
    assert found["estimate"].between(found["lower"], found["upper"]).all()
    assert found["note"].str.contains("xi_bounds=(-0.5, 2) were chosen", regex=False).all()


def test_a_tail_mean_is_unbounded_where_xi_may_reach_one():
    res = TailIndexModel(gpd(5000, 1.1)).fit()
    mean = res.tail_mean(h=0.1, method="hybrid")
    assert ends(mean) == (ends(res.quantile(h=0.1, method="hybrid"))[0], np.inf)
    assert "may be infinite" in one(mean["note"])


def test_the_papers_bounds_stand_where_the_data_clear_them():
    model = TailIndexModel(stats.expon.ppf((np.arange(3000) + 0.5) / 3000))
    stated = model.fit("fixed-k", k=200, xi_bounds=PAPERS).conf_int()
    assert_array_equal(model.fit("fixed-k", k=200).conf_int(), stated)
    assert_array_equal(model.fit(k=200).conf_int(method="hybrid"), stated)


def test_a_tested_value_widens_the_bounds_as_far_as_they_go():
    res = TailIndexModel(gpd(5000, 0)).fit()
    assert one(res.test(0.8, method="hybrid")) < 0.001
    with pytest.raises(ValueError, match="method='profile'"):
        res.test(3, method="hybrid")
    assert one(res.test(3, method="profile")) < 0.001


def test_a_tail_past_the_widest_bounds_is_a_warning():
    res = TailIndexModel(gpd(5000, 3)).fit()
    with pytest.warns(TailregWarning, match=r"reject xi_bounds=\(-0.5, 2\).*'profile'"):
        assert "estimate of xi is outside" in one(res.tidy(method="hybrid")["note"])
    assert covers(res.conf_int(method="profile"), 3)


def test_default_bounds_that_the_data_do_not_clear_are_a_warning():
    model = TailIndexModel(DAMAGE)
    with pytest.warns(
        TailregWarning, match="may miss the true value, since the data allow xi above 0.5"
    ):
        default = model.fit("fixed-k", k=10).quantile(h=1)
    assert ends(default) == ends(model.fit("fixed-k", k=10, xi_bounds=PAPERS).quantile(h=1))


def test_an_index_interval_that_reaches_a_default_bound_always_warns():
    """These data clear both bounds by the chi-square test, and one of them not by the exact one."""
    births = tailreg.datasets.load("births")
    res = TailIndexModel(births.loc[births["smoker"] == "yes", "weight"], tail="left").fit(
        "fixed-k", k=20
    )
    with pytest.warns(TailregWarning, match="allow xi above 0.5"):
        assert ends(res.conf_int())[1] == 0.5


def test_an_estimate_outside_its_interval_has_its_cause():
    (estimate,) = TailIndexModel(DAMAGE).fit("fixed-k", k=10)._fit.estimates
    for bounds, cause in [
        (PAPERS, "uses xi = 0.5, which is a bound of xi"),
        ((-1, 2), "need not contain the maximum likelihood estimate"),
    ]:
        given = ConfidenceSet(2, 3), estimate, Assumed(estimate.peaks, bounds)
        assert cause in small_k._interval(1, *given).note
        assert small_k._interval(2.5, *given).note == ""


def test_past_the_switch_wald_stays_only_where_it_is_sound():
    res = TailIndexModel(gpd(20_000, 0.3)).fit(k=1000)
    found = res.quantile(h=[400, 0.5], method="hybrid")
    assert found["method"].tolist() == ["wald", "profile"]
    assert found["note"].str.contains("profile interval replaces").tolist() == [False, True]
    assert ends(found[:1]) == ends(res.quantile(h=400, method="wald"))
    assert ends(found[1:]) == ends(res.quantile(h=0.5, method="profile"))

    bounded = TailIndexModel(gpd(5000, -0.2)).fit(k=251)
    assert one(bounded.tidy(method="hybrid")["method"]) == "fixed-k"
    assert one(bounded.tidy(0.001, method="hybrid")["method"]) == "wald"


@pytest.mark.parametrize(("alternative", "end"), [("larger", 0), ("smaller", 1)])
@pytest.mark.parametrize("alpha", [0.05, 0.2])
def test_a_one_sided_interval_inverts_its_test(alternative, end, alpha):
    res = TailIndexModel(gpd(5000, 0.6)).fit()
    asked = {"method": "hybrid", "alternative": alternative}
    found = ends(res.conf_int(alpha, **asked))
    assert np.isinf(found[1 - end])
    assert one(res.test(found[end], **asked)) == pytest.approx(alpha)
    assert (one(res.test(found[end] - 0.1, **asked)) < alpha) == (alternative == "larger")


def test_one_sided_hybrid_leaves_fixed_k_only_beyond_its_range():
    model, asked = TailIndexModel(gpd(20_000, 0.3)), {"alternative": "larger"}
    for k, method in ((260, "fixed-k"), (2001, "profile")):
        res = model.fit(k=k)
        assert one(res.test(0.2, method="hybrid", **asked)) == one(
            res.test(0.2, method=method, **asked)
        )


def test_censoring_moves_the_default_bounds():
    res = TailIndexModel(DAMAGE, n_unobserved=1).fit("fixed-k", k=10)
    with pytest.warns(TailregWarning, match="allow xi above 1"):
        assert 0.5 < ends(res.conf_int())[1] <= 1
    with pytest.raises(ValueError, match=r"xi_bounds=\(0, 1\) cannot be used for a tail mean"):
        res.tail_mean(h=1)
    bounded = TailIndexModel(DAMAGE, n_unobserved=1).fit("fixed-k", k=10, xi_bounds=(0, 0.9))
    assert ends(bounded.tail_mean(h=1))[0] > ends(bounded.quantile(h=1))[0]


def test_caps_among_the_observed_values_are_refused():
    y = pareto(1000)
    model = TailIndexModel(y, censor_at=np.tile([8, 100], 500))
    with pytest.raises(ValueError, match="every censored value beyond every observed one"):
        model.fit("fixed-k", k=50)


def test_rows_censored_short_of_the_threshold_count_as_absent():
    y, is_limited = pareto(20_000), np.arange(20_000) % 5 > 0
    limit = np.where(is_limited, 1, np.inf)
    thinned = TailIndexModel(np.minimum(y, limit), censored=is_limited).fit(k=20)
    rest = TailIndexModel(y[~is_limited], censor_at=1e9).fit(k=20)
    assert ends(thinned.quantile(0.99975, method="hybrid")) == ends(
        rest.quantile(h=1, method="hybrid")
    )
