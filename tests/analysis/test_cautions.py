"""Each warning and refusal names the true cause, and its remedy works when followed."""

import io
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tailreg import TailIndexModel, TailRegression, TailregWarning
from tailreg._core import progress
from tests.helpers import as_groups, covers, ends, gpd, one, pareto

rng = np.random.default_rng
Y = 3e4 * (rng(1).pareto(2.5, 20_000) + 1)


def advised(message, argument):
    """The value that a message gives for an argument."""
    return eval(re.search(rf"\b{argument}=(\[.*?\]|\(.*?\)|[-\d.e]*\d)", str(message))[1])


def warning_of(call, match):
    with pytest.warns(TailregWarning) as caught:
        call()
    message = " ".join(str(warning.message) for warning in caught)
    assert re.search(match, message)
    return message


def error_of(call, match):
    with pytest.raises(ValueError, match=match) as caught:
        call()
    return str(caught.value)


@pytest.mark.parametrize("method", ["gpd", "hill", "fixed-k"])
def test_a_pile_that_fills_the_tail_is_named(method):
    capped = np.minimum(Y, 150_000)
    message = error_of(lambda: TailIndexModel(capped).fit(method), "values sit at the maximum")
    assert advised(message, "censor_at") == 150_000
    assert 0.2 < one(TailIndexModel(capped, censor_at=150_000).fit().params) < 0.5


@pytest.mark.parametrize("limits", [[250_000, 1e6, 5e6], [250_000, 500_000, 1e6]])
@pytest.mark.parametrize("rounding", [None, 250_000])
def test_lone_spikes_are_limits_and_no_rounding(limits, rounding):
    losses, own = 1e4 * pareto(50_000, 0.7), rng(1).choice(limits, 50_000)
    claims = np.minimum(losses, own)
    message = warning_of(lambda: TailIndexModel(claims, rounding=rounding).fit(), "Isolated spikes")
    assert "rounding=" not in message
    assert covers(TailIndexModel(claims, censor_at=own).fit().quantile(0.999), 1e4 * 1000**0.7) == 1


@pytest.mark.parametrize("code", [99_999_999, 9_999_998])
@pytest.mark.parametrize("cap", [150_000, "max", None])
@pytest.mark.parametrize("count", [1, 40])
def test_a_code_for_missing_is_never_taken_for_a_cap(code, cap, count):
    y = np.append(np.full(count, code), Y)
    message = warning_of(lambda: TailIndexModel(y, censor_at=cap).fit(), 'code for "missing"')
    assert "censor_at=" not in message


def test_codes_that_fill_the_tail_or_lie_in_a_left_one():
    y = np.append(np.full(400, 99_999_999), Y[400:])
    warning_of(lambda: TailIndexModel(y, censor_at=150_000).fit(), "400 rows hold 99999999")
    assert "censor_at" not in error_of(TailIndexModel(y).fit, 'code for "missing"')
    left = np.append([-999] * 3, rng(0).normal(size=2000))
    warning_of(TailIndexModel(left, tail="left").fit, "-999.*code")


def test_a_true_cap_of_nines_is_a_cap():
    warning_of(TailIndexModel(np.minimum(Y / 3, 99_999)).fit, "declare censor_at=99999")
    TailIndexModel(np.minimum(Y, 99_999), censor_at=99_999).fit()


@pytest.mark.parametrize("options", [{}, {"weights": rng(2).uniform(1, 2, 1259)}])
def test_the_level_at_a_fraction_is_in_its_tail(options):
    returns = rng(0).standard_t(4, 1259)
    model = TailIndexModel(returns, tail="left", **options)
    res = model.fit(fraction=0.05)
    assert one(res.quantile(0.05)["estimate"]) == pytest.approx(one(res.threshold), abs=0.02)
    message = error_of(lambda: res.quantile(0.08), "outside the fitted tail")
    argument = "fraction" if options else "k"
    wider = model.fit(**{argument: advised(message, argument)})
    assert covers(wider.quantile(0.08), stats.t.ppf(0.08, 4)) == 1


def test_a_point_short_of_the_threshold_names_one_that_serves():
    message = error_of(lambda: TailIndexModel(Y).fit().tail_probability(9e4), "outside")
    res = TailIndexModel(Y).fit(threshold=advised(message, "threshold"))
    assert one(res.tail_probability(9e4)["estimate"]) == pytest.approx((Y > 9e4).mean())


def test_a_level_short_of_the_threshold_leaves_the_table_standing():
    with pytest.warns(TailregWarning, match="q=0.95 .* is outside the fitted tail"):
        table = TailIndexModel(Y).fit().summary(quantiles=[0.95, 0.999])
    row = table.as_frame().iloc[0]
    assert np.isnan(row["Quantile 0.95: Estimate"])
    assert row["Quantile 0.999: Estimate"] > 3e5
    assert "n/a" in str(table)
    assert "k=1000" in row["Note"]


def test_mostly_zeros():
    model = TailIndexModel(np.where(np.arange(len(Y)) < 50, Y, 0))
    assert len(model.plot_stability("hill", k_max=40).axes[0].lines[0].get_xdata()) > 20
    most = int(re.search(r"at most (\d+)", error_of(lambda: model.fit("hill"), "origin"))[1])
    assert one(model.fit("hill", k=most).k) == 49
    window = advised(error_of(lambda: model.fit("wls"), "origin"), "window")
    assert one(model.fit("wls", window=window).k) == 49


def test_a_limit_short_of_the_threshold():
    limits = np.where(np.arange(len(Y)) % 10, 1e6, 50_000)
    by_cap = TailIndexModel(Y, censor_at=limits).fit()
    flagged = TailIndexModel(np.minimum(Y, limits), censored=limits <= Y).fit()
    assert ends(by_cap.quantile(0.999)) == ends(flagged.quantile(0.999))
    assert covers(by_cap.quantile(0.99), 3e4 * 100**0.4) == 1
    assert one(by_cap.k) == 282 < 4 * one(by_cap.n_censored)
    assert "among the most extreme" in " ".join(str(flagged.summary(details=True)).split())


def test_a_cap_beyond_every_value_has_a_note():
    res = TailIndexModel(Y / 1000, censor_at=150_000).fit()
    assert "different units" in one(res.tidy()["note"])
    assert "different units" in " ".join(str(res.summary()).split())


def test_a_likelihood_that_cannot_bound_xi_gives_an_open_interval():
    y = np.append(np.full(50_000, 2.0), 1 + rng(0).random(8))
    lower, upper = ends(TailIndexModel(y, censor_at=2).fit(threshold=1).conf_int())
    assert (lower, upper) == (-1, np.inf)


@pytest.mark.parametrize("is_terminal", [False, True])
def test_a_bar_shows_only_on_a_terminal(is_terminal, monkeypatch):
    stderr = io.StringIO()
    stderr.isatty = lambda: is_terminal
    monkeypatch.setattr("sys.stderr", stderr)
    monkeypatch.setattr(progress, "_QUIET_SECONDS", -1)
    monkeypatch.delenv("TQDM_DISABLE", raising=False)
    assert list(progress.progress(range(5), "Work")) == list(range(5))
    assert bool(stderr.getvalue()) == is_terminal


@pytest.mark.parametrize("method", ["gpd", "hill"])
def test_fine_rounding_matters_once_k_is_large(method):
    y = np.round(pareto(400_000), 1)
    message = warning_of(lambda: TailIndexModel(y).fit(method, fraction=0.05), "heavy ties")
    res = TailIndexModel(y, rounding=advised(message, "rounding")).fit(fraction=0.05)
    unrounded = TailIndexModel(pareto(400_000)).fit(fraction=0.05)
    assert abs(one(res.params - unrounded.params)) < 0.3 * one(unrounded.bse)


def test_single_precision_noise_at_the_threshold():
    prices = (100 + 0.01 * np.cumsum(np.round(2 * rng(1).standard_t(4, 5000)))).astype("float32")
    warning_of(TailIndexModel(np.diff(prices).astype(float)).fit, "only just beyond the threshold")


def returns(seed, years=34, spread=0.45):
    """Daily returns whose volatility changes from year to year."""
    days = pd.bdate_range("1990", periods=250 * years)
    volatility = rng(seed).lognormal(0, spread, 40)[days.year - 1990]
    return pd.Series(volatility * rng(seed + 1).standard_t(6, len(days)), days)


def test_exceedances_that_bunch_in_time():
    series = returns(0)
    warning_of(TailIndexModel(series, tail="left").fit, "cluster in time.*cluster")
    frame = series.to_frame("r").sample(frac=1, random_state=0)
    warning_of(TailRegression.from_formula("r ~ 1", frame).fit, "cluster in time")
    assert "taken as independent" in str(
        TailIndexModel(series.to_numpy()).fit().summary(details=True)
    )


@pytest.mark.filterwarnings("ignore:The tail has rows from only")
def test_an_uncertain_rate_does_not_make_the_mean_infinite():
    for seed in range(0, 10, 2):
        series = returns(seed)
        res = TailIndexModel(series, tail="left", cluster=series.index.year).fit(fraction=0.05)
        found, wald = (res.tail_mean([0.025, 0.01], method=m) for m in ("profile", "wald"))
        assert found["lower"].is_monotonic_decreasing
        assert (found["upper"] - found["lower"] < 1.5 * (wald["upper"] - wald["lower"])).all()


def test_a_survey_that_oversamples_the_rich():
    y = pareto(20_000, 1.5)  # Pareto(0.6), sampled in proportion to y
    model = TailIndexModel(y, weights=1 / y)
    message = warning_of(model.fit, r"only 0\.00\d+% of the weight")
    assert covers(model.fit(fraction=advised(message, "fraction")).conf_int(), 0.6) == 1


@pytest.mark.parametrize("xi", [-0.3, 0.5, 1.5])
@pytest.mark.parametrize("n", [100, 3000])
def test_clean_samples_are_seldom_warned_of(xi, n):
    days, warned = pd.date_range("2000", periods=n), 0
    for seed, y in enumerate(gpd((100, n), xi)):
        options = {"weights": rng(seed).lognormal(size=n), "censor_at": np.quantile(y, 0.99)}
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            TailIndexModel(pd.Series(y, days), **(options if seed % 2 else {})).fit()
        warned += bool(caught)
    assert warned <= 2


@pytest.mark.filterwarnings("ignore:The tail has rows from only")
@pytest.mark.parametrize("design", ["weights", "cluster"])
def test_hill_covers_under_a_harsh_design(design):
    if design == "weights":
        draws = pareto((600, 2000))
        option = rng(1).lognormal(0, 1.5, draws.size)
    else:
        scores = (rng(0).normal(size=(600, 100, 1)) + rng(1).normal(size=(600, 100, 50))) / 2**0.5
        draws = stats.norm.cdf(scores).reshape(600, -1) ** -0.5
        option = np.arange(draws.size) // 50
    res = TailIndexModel(**as_groups(draws), **{design: option}).fit("hill")
    assert covers(res.conf_int(method="wald"), 0.5) >= 0.93
    assert covers(res.quantile(0.999, method="wald"), 1000**0.5) >= 0.93


@pytest.mark.parametrize("sign", [1, -1])
def test_a_window_with_no_multiple_of_a_unit_is_named(sign):
    true = 40 * rng(0).random(200_000) ** -0.4
    unit = rng(1).choice([1, 5, 50], len(true), p=[0.5, 0.3, 0.2])
    model = TailIndexModel(
        sign * np.round(true / unit) * unit,
        tail="right" if sign > 0 else "left",
        censor_at=sign * 150,
        rounding=[1, 5, 50],
    )
    message = warning_of(
        lambda: model.fit(threshold=sign * 110), "multiple of the rounding unit 50 "
    )
    assert covers(model.fit(threshold=advised(message, "threshold")).conf_int(), 0.4).all()


def test_a_chance_of_zero_beyond_a_cap_is_a_warning():
    res = TailIndexModel(rng(0).random(20_000), censor_at=0.99).fit(fraction=0.3)
    warning_of(lambda: res.tail_probability(3), "past the fitted endpoint")
