"""`fit("auto", pool=True)`: subsamples that borrow the shape of their tails from each other."""

import pickle

import numpy as np
import pandas as pd
import pytest

from tailreg import ExtrapolationWarning, FitWarning, TailIndexModel
from tests.helpers import covers, gpd

LEVEL = 0.995
# The test of fit rejects one clean subsample in 200, and these tests fit a thousand.
pytestmark = pytest.mark.filterwarnings("ignore:.*the data reject the fit")


def truth(xi=0.3, q=LEVEL):
    return ((1 - q) ** -xi - 1) / xi


def sample(sizes, xi=0.3, seed=0):
    """Generalized Pareto values `y` in groups `g`."""
    groups = np.repeat(np.arange(len(sizes)), sizes)
    xi = np.broadcast_to(xi, len(sizes))[groups]
    return pd.DataFrame({"y": np.expm1(xi * gpd(len(groups), 0, seed)) / xi, "g": groups})


def fit(frame, formula="y ~ 0 + C(g)", **options):
    return TailIndexModel.from_formula(formula, frame, **options).fit("auto", pool=True)


def values(res, q=LEVEL):
    return res.quantile(q)[["estimate", "lower", "upper"]].to_numpy()


def log_length(frame):
    return np.log(frame["upper"] / frame["lower"]).mean()


@pytest.fixture(scope="module")
def frame():
    return sample([300] * 8)


@pytest.fixture(scope="module")
def res(frame):
    return fit(frame)


def test_like_tails_get_shorter_intervals_and_smaller_errors_that_still_cover():
    model = TailIndexModel.from_formula("y ~ 0 + C(g)", sample([300] * 100))
    alone, pooled = (model.fit("auto", pool=pool).quantile(LEVEL) for pool in (False, True))
    errors = [np.log(found["estimate"] / truth()).std() for found in (alone, pooled)]
    assert covers(pooled, truth()) >= 0.93
    assert log_length(pooled) < 0.6 * log_length(alone)
    assert errors[1] < 0.75 * errors[0]


def test_unlike_tails_are_covered_and_their_spread_is_found():
    xi = np.linspace(0.1, 0.7, 150)
    res = fit(sample([1000] * 150, xi))
    spread = res._fit.estimates[0].spread
    assert covers(res.quantile(LEVEL), truth(xi)) >= 0.9
    assert covers(res.conf_int(), xi) >= 0.9
    assert spread.centre == pytest.approx(0.4, abs=0.06)
    assert spread.lower < xi.std() * 1.1 < spread.upper * 1.1 < 0.35


def test_a_subsample_with_clear_evidence_keeps_its_tail():
    res = fit(sample([5000] + [300] * 30, [0.9] + [0.2] * 30))
    assert res.params.iloc[0] > 0.6
    assert res.params.iloc[1:].max() < 0.45


def test_each_subsample_keeps_its_level(frame, res):
    factors, shifts = 10.0 ** np.arange(-4, 4), np.arange(8) - 3.0
    moved = fit(frame.assign(y=(frame["y"] + shifts[frame["g"]]) * factors[frame["g"]]))
    assert values(moved) / factors[:, None] - shifts[:, None] == pytest.approx(values(res), 1e-4)


def test_a_left_tail_mirrors_the_right(frame, res):
    left = fit(frame.assign(y=-frame["y"]), tail="left")
    assert -values(left, 1 - LEVEL)[:, [0, 2, 1]] == pytest.approx(values(res))


def test_subsamples_too_small_to_fit_alone_get_answers_that_cover():
    res = fit(sample([1000] * 10 + [8, 12, 19] * 50))
    small = res.quantile(LEVEL).iloc[10:]
    assert res.tidy()["note"].iloc[10:].str.contains("cannot be fitted alone").all()
    assert covers(small, truth()) >= 0.9
    assert abs(np.log(small["estimate"] / truth()).median()) < 0.2


def test_a_subsample_needs_five_values():
    with pytest.warns(FitWarning, match="needs 5 uncensored values"):
        res = fit(sample([300, 300, 4]))
    assert res.params.isna().tolist() == [False, False, True]


def test_two_subsamples_borrow_less_than_many():
    lengths = [log_length(fit(sample([300] * n)).quantile(LEVEL).iloc[:2]) for n in (2, 30)]
    assert lengths[0] > 1.1 * lengths[1]


def test_terms_are_pooled_apart_and_the_whole_sample_is_fitted_alone(frame, res):
    frame = frame.assign(half=np.arange(len(frame)) % 2)
    both = fit(frame, "y ~ 1 + C(g) + C(half)")
    assert values(both)[1:9] == pytest.approx(values(res))
    assert values(both)[:1] == pytest.approx(values(TailIndexModel(frame["y"]).fit("auto")))


def test_rows_shared_by_subsamples_count_once(frame):
    def with_copies(count):
        queries = {f"{g}/{i}": f"g == {g}" for i in range(count) for g in range(3)}
        return fit(frame, "y ~ 1", subsamples=queries)

    assert values(with_copies(5))[:3] == pytest.approx(values(with_copies(1)), rel=0.03)


def test_compare_and_the_test_of_fit_use_each_subsamples_own_data(frame, res):
    alone = TailIndexModel.from_formula("y ~ 0 + C(g)", frame).fit("auto")
    copy = pickle.loads(pickle.dumps(res))
    pd.testing.assert_frame_equal(copy.compare(), alone.compare())
    pd.testing.assert_frame_equal(copy.goodness_of_fit(), alone.goodness_of_fit())
    assert (values(copy) == values(res)).all()


def test_every_result_rests_on_the_pooled_posterior(res):
    found = res.tidy(quantiles=LEVEL, tail_means=LEVEL, mean=True, gini=True, top_shares=0.01)
    assert ((found["lower"] < found["estimate"]) & (found["estimate"] < found["upper"])).all()
    first = res[next(iter(res))]
    for end, probability in zip(values(first)[0, 1:], ("upper", "lower")[::-1], strict=True):
        assert first.tail_probability(end)[probability].item() == pytest.approx(1 - LEVEL, 0.03)
    assert first.test(first.conf_int()["lower"].item()).item() == pytest.approx(0.05, abs=1e-4)


def test_top_coded_values_are_imputed_from_the_pooled_tails(frame):
    frame = frame.assign(y=1 + 0.3 * frame["y"])  # Pareto
    res, is_censored = fit(frame, censor_at=3.0), frame["y"] >= 3
    means = res.impute()[is_censored].groupby(frame["g"]).mean()
    assert means.to_numpy() == pytest.approx(res.mean_beyond("cap")["estimate"].to_numpy())
    assert means.mean() == pytest.approx(3 / 0.7, rel=0.1)
    assert (res.impute(draws=3)[is_censored] >= 3).all(axis=None)
    assert covers(res.quantile(0.999), 0.001**-0.3) >= 7 / 8


@pytest.mark.filterwarnings("ignore::tailreg.DataWarning")
def test_counts_stand_for_repeated_rows(frame):
    frame = frame.assign(n=1 + np.arange(len(frame)) % 3)
    repeated = frame.loc[frame.index.repeat(frame["n"])]
    assert values(fit(frame, counts="n")) == pytest.approx(values(fit(repeated)), 1e-4)


def test_weights_undo_oversampling():
    frame = sample([2000] * 40)
    odds = np.where(frame["y"] > 3, 0.6, 0.15)
    kept = np.random.default_rng(1).random(len(frame)) < odds
    found = fit(frame.assign(w=1 / odds)[kept], weights="w").quantile(LEVEL)
    assert covers(found, truth()) >= 0.9
    assert abs(np.log(found["estimate"] / truth()).mean()) < 0.08


@pytest.mark.filterwarnings("ignore::tailreg.DataWarning")
def test_copies_within_a_cluster_add_no_precision():
    frame = sample([400] * 12).assign(c=lambda frame: frame.index)
    copied = frame.loc[frame.index.repeat(4)]
    copied = copied.assign(y=copied["y"] * (1 + 1e-4 * gpd(len(copied), 0)))

    def length(data, **options):
        model = TailIndexModel.from_formula("y ~ 0 + C(g)", data, **options)
        return log_length(model.fit("auto", fraction=0.1, pool=True).quantile(LEVEL))

    assert length(copied, cluster="c") == pytest.approx(length(frame), rel=0.15)


def test_under_a_top_code_the_interval_for_xi_does_without_the_prior():
    frame = sample([2000] * 12, 1.3).eval("y = 1 + 1.3 * y")  # Pareto, with 2% beyond 160
    res = fit(frame, censor_at=160)
    with pytest.warns(ExtrapolationWarning, match="compare with shrink=False"):
        res.quantile(0.999)
    free = TailIndexModel(frame["y"], groups=frame["g"], censor_at=160).fit(
        "auto", pool=True, shrink=False
    )
    assert covers(res.conf_int(), 1.3) >= 0.9
    assert res.conf_int().to_numpy() == pytest.approx(free.conf_int().to_numpy())
    assert covers(free.quantile(0.999), 0.001**-1.3) >= 0.9


def test_equal_implicates_change_nothing(frame, res):
    copies = pd.concat([frame.assign(m=m) for m in (1, 2)], ignore_index=True)
    both = fit(copies, implicate="m")
    assert values(both) == pytest.approx(values(res))
    assert both.compare()["estimate"].to_numpy() == pytest.approx(res.compare()["estimate"])


def test_heaps_give_the_tails_of_the_true_values():
    frame = sample([1000] * 6 + [15])
    is_rounded = np.random.default_rng(2).random(len(frame)) < 0.7
    heaped = fit(frame.assign(y=frame["y"].where(~is_rounded, frame["y"].round())), rounding=1)
    assert values(heaped)[:6] == pytest.approx(values(fit(frame))[:6], rel=0.1)
    assert np.isfinite(values(heaped)).all()


def test_truncated_rows_give_the_tails_of_the_whole_samples():
    frame = sample([1500] * 20)
    frame["d"] = np.random.default_rng(3).choice([0, 2, 6.0], len(frame))
    found = fit(frame.query("y > d"), truncate_at="d").quantile(LEVEL)
    assert covers(found, truth()) >= 0.9
    assert abs(np.log(found["estimate"] / truth()).mean()) < 0.1


def test_brackets_are_pooled_even_if_the_open_one_is_empty():
    edges = np.array([0, 0.25, 0.5, 1, 2, 3, 5, 8, 14, np.inf])
    frame = sample([3000] * 20 + [100] * 20)
    cells = frame.groupby(["g", np.digitize(frame["y"], edges)]).size().rename("n")
    table = cells.rename_axis(["g", "cell"]).reset_index()
    table = table.assign(y=edges[table["cell"] - 1], end=edges[table["cell"]])
    res = fit(table, counts="n", bracket_end="end")
    assert (res.n_censored == 0).any()
    assert covers(res.conf_int(), 0.3) >= 0.9
    assert covers(res.quantile(0.9995).iloc[:20], truth(q=0.9995)) >= 0.9  # past the top edge
    assert res.params.mean() == pytest.approx(0.3, abs=0.12)


def test_without_the_median_xi_alone_is_pooled():
    tops = sample([1000] * 30).sort_values("y").groupby("g").tail(100)
    found = fit(tops, nobs={f"g={g}": 1000 for g in range(30)}).conf_int()
    assert covers(found, 0.3) >= 0.9
    assert (found["upper"] - found["lower"]).mean() < 0.45  # alone it is 0.65


def test_dask_gives_the_numbers_of_pandas(frame, res):
    dask = pytest.importorskip("dask.dataframe")
    assert values(fit(dask.from_pandas(frame, npartitions=3))) == pytest.approx(values(res), 1e-4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda model: model.fit("gpd", pool=True), "takes no pool: it is an option of 'auto'"),
        (lambda model: model.fit("auto", pool="yes"), "give True or False"),
        (lambda model: model.fit("auto", pool=True, shrink=True), "does not support shrink"),
        (
            lambda model: model.fit("auto", pool=True).conf_int(method="profile"),
            "does not support pool",
        ),
    ],
)
def test_what_cannot_be_pooled_is_refused(frame, call, message):
    with pytest.raises(ValueError, match=message):
        call(TailIndexModel(frame["y"], groups=frame["g"]))


def test_one_sample_is_refused(frame):
    with pytest.raises(ValueError, match="two or more subsamples"):
        TailIndexModel(frame["y"]).fit("auto", pool=True)
