"""The likelihood for rounded values."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from scipy.optimize import minimize_scalar

from tailreg import TailIndexModel, TailregWarning
from tests.helpers import as_groups, covers, ends, gpd, numbers, one

UNITS, SHARES = [1000, 5000, 10_000], [0.3, 0.3, 0.3, 0.1]


def earnings(shape, seed=0):
    """Generalized Pareto with xi = 0.4, each value rounded to one of UNITS or not at all."""
    true = 20_000 * gpd(shape, 0.4, seed)
    unit = np.random.default_rng(seed + 1).choice([*UNITS, np.nan], shape, p=SHARES)
    return np.where(np.isnan(unit), true, np.round(true / unit) * unit)


Y = earnings(20_000)


def heaped(y=Y, threshold=80_000, **options):
    options = {"censor_at": 250_001, "rounding": UNITS, **options}
    return TailIndexModel(y, **options).fit(threshold=threshold)


def test_one_unit_is_interval_censoring():
    y = np.round(gpd(3000, 0.3) * 3)
    res = TailIndexModel(y, rounding=1, censor_at=30).fit(threshold=5)
    seen = y[(y > 5) & (y < 30)] - 5.5
    data = stats.CensoredData(
        interval=np.column_stack([seen - 0.5, seen + 0.5]), right=np.full((y >= 30).sum(), 24)
    )
    xi, _, scale = stats.genpareto.fit(data, floc=0)
    assert one(res.params) == pytest.approx(xi, abs=1e-4)
    expected = 5.5 + stats.genpareto.isf(0.001 / (y > 5).mean(), xi, scale=scale)
    assert one(res.quantile(0.999)["estimate"]) == pytest.approx(expected, rel=1e-4)


def test_fit_and_profile_match_the_mixture_written_out():
    res, units = heaped(), np.array(UNITS)
    values, counts = np.unique(Y[(Y > 80_000) & (Y < 250_001)], return_counts=True)
    divides, censored = values[:, None] % units == 0, (Y >= 250_001).sum()

    def loglike(xi, log_scale, *logits):
        shares = np.exp([*logits, 0]) / np.exp([*logits, 0]).sum()
        law = stats.genpareto(xi, scale=1e4 * np.exp(log_scale))

        def at_least(c):
            return shares @ law.sf([*(np.ceil(c / units) * units - units / 2), c])

        cells = (
            law.sf(values[:, None] - units / 2) - law.sf(values[:, None] + units / 2)
        ) * divides
        chances = np.where(divides.any(axis=1), cells @ shares[:3], shares[3] * law.pdf(values))
        chances = np.maximum(chances, 1e-300)  # the search may step outside the support
        entering = (counts.sum() + censored) * np.log(at_least(80_000 + 1e-6) + 1e-200)
        return counts @ np.log(chances) + censored * np.log(at_least(250_001) + 1e-300) - entering

    best = optimize.minimize(lambda p: -loglike(*p), [0.4, 0.7, 1, 1, 1])
    assert (one(res.params), one(res.llf)) == pytest.approx((best.x[0], -best.fun), abs=1e-3)
    upper = ends(res.conf_int())[1]
    at_end = optimize.minimize(lambda p: -loglike(upper, *p), best.x[1:])
    assert 2 * (at_end.fun - best.fun) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-3)
    shares = res.summary().as_frame().filter(like="Share rounded to").to_numpy()[0]
    assert_allclose(shares[:3] / shares[3], np.exp(best.x[2:]), rtol=1e-3)


def test_a_negligible_unit_gives_the_plain_fit():
    y = np.round(gpd(20_000, 0.3), 4)
    levels = {"quantiles": 0.9999, "tail_means": 0.999}
    plain, fine = (TailIndexModel(y, rounding=unit).fit(threshold=10) for unit in (None, 1e-4))
    assert_allclose(numbers(fine, **levels), numbers(plain, **levels), rtol=1e-3)
    assert_allclose(ends(fine.tail_probability(20)), ends(plain.tail_probability(20)), rtol=3e-3)


def test_a_heap_in_which_k_falls_is_kept_whole():
    model = TailIndexModel(Y, censor_at=250_001, rounding=UNITS)
    res = model.fit(k=int(((Y > 80_000) & (Y < 250_001)).sum()) + 5)
    assert (one(res.threshold), one(res.k)) == (80_000, ((Y >= 80_000) & (Y < 250_001)).sum())
    same = model.fit(threshold=79_999.999)
    assert_allclose(numbers(res, quantiles=0.999), numbers(same, quantiles=0.999), rtol=1e-5)


def test_scale_side_and_weights():
    base = numbers(heaped(), quantiles=0.999)[:, 4:]
    scaled = heaped(Y / 1e4, 8, censor_at=25.0001, rounding=[0.1, 0.5, 1])
    assert_allclose(numbers(scaled, quantiles=0.999)[:, 4:] * [[1], [1e4]], base, rtol=1e-5)
    left = heaped(-Y, -80_000, censor_at=-250_001, tail="left")
    assert_allclose(numbers(left)[:, 4:], base[:1], rtol=1e-6)
    weights = np.random.default_rng(0).integers(1, 4, len(Y))
    weighted, repeated = heaped(weights=weights), heaped(np.repeat(Y, weights))
    assert one(weighted.params) == pytest.approx(one(repeated.params), abs=1e-6)
    equal = heaped(weights=np.ones(len(Y)))._fit.outcomes[0].estimate
    assert_allclose(np.diag(equal.cov), np.diag(equal.model_cov), rtol=0.15)


def test_coverage():
    data = as_groups(earnings((100, 20_000)))
    res = TailIndexModel(**data, censor_at=250_001, rounding=UNITS).fit(fraction=0.05)
    assert covers(res.conf_int(method="wald"), 0.4) >= 0.89
    truth = stats.genpareto.isf(0.001, 0.4, scale=20_000)
    assert covers(res.quantile(0.999, method="wald"), truth) >= 0.89


def test_the_warning_proposes_the_units():
    with pytest.warns(TailregWarning, match=r"rounding=\[1000, 5000, 10000\]"):
        heaped(rounding=None)


def test_converted_units(cps):
    """These wages are annual earnings over 52 at other prices, and stored to the cent."""
    for threshold in (1000, 1250, 1500):
        with pytest.warns(TailregWarning, match=r"rounding=\[.*118\.70"):
            TailIndexModel(cps["wage"], censor_at=2374.15).fit(threshold=threshold)
    ounces = np.round(gpd(3000, 0.1) * 10)
    in_ounces = TailIndexModel(ounces, rounding=1).fit(k=300)
    in_grams = TailIndexModel(np.round(ounces * 28.3495), rounding=28.3495).fit(k=300)
    assert one(in_grams.params) == pytest.approx(one(in_ounces.params), abs=1e-3)


def test_units_on_the_wrong_scale():
    with pytest.raises(ValueError, match="no tail value is a multiple of rounding"):
        heaped(Y / 1e4, 8, censor_at=25.0001)


def test_heaps_that_the_units_do_not_explain_are_still_reported(cps):
    with pytest.warns(TailregWarning, match=r"does not explain.*rounding=\[1000, 5000, 10000\]"):
        heaped(rounding=1000)
    with pytest.warns(TailregWarning, match="does not explain"):
        TailIndexModel(cps["wage"], censor_at=2374.15, rounding=0.01).fit(k=900)


def test_hill_with_rounding_is_the_grouped_likelihood_of_counts():
    counts = np.round(0.5 * np.random.default_rng(0).random(30_000) ** -0.9)
    tail = counts[counts > 6]

    def cost(xi):
        return -np.log(
            ((tail - 0.5) ** (-1 / xi) - (tail + 0.5) ** (-1 / xi)) * 6.5 ** (1 / xi)
        ).sum()

    best = minimize_scalar(cost, bounds=(0.5, 2), options={"xatol": 1e-9}).x
    model = TailIndexModel(counts, rounding=1)
    fits = [model.fit("hill", threshold=u) for u in (6, 6.5)]
    for res in fits:
        assert res.params.item() == pytest.approx(best, rel=1e-6)
        assert res.goodness_of_fit()["pvalue"].item() > 0.01
        found = res.tail_probability(6.5)["estimate"].item()
        assert found == pytest.approx(len(tail) / len(counts))
    first, second = (res.quantile(0.999, method="wald").iloc[0, :3].tolist() for res in fits)
    assert first == pytest.approx(second, rel=0.01)
    with pytest.raises(ValueError, match="does not support rounding"):
        fits[0].conf_int(method="exact")


def low_earnings(shape, seed=0):
    """Pareto with xi = 0.4, where the cell of the heap at 50,000 starts far below the tail."""
    rng = np.random.default_rng(seed)
    unit = rng.choice([1, 1000, 5000, 10_000, 50_000], shape, p=[0.1, 0.4, 0.25, 0.22, 0.03])
    return np.round(18_000 * rng.random(shape) ** -0.4 / unit) * unit


@pytest.mark.filterwarnings("ignore::tailreg.DataWarning")
def test_credible_intervals_cover_in_small_groups_with_a_coarse_unit():
    res = TailIndexModel(**as_groups(low_earnings((25, 200))), rounding=[*UNITS, 50_000]).fit(
        "auto"
    )
    assert covers(res.conf_int(), 0.4) >= 0.88
    assert covers(res.quantile(0.995), 18_000 * 200**0.4) >= 0.88


@pytest.mark.parametrize("method", ["honest", "profile"])
def test_a_unit_that_no_value_needs_does_not_limit_xi(method):
    y = np.round(15_000 * (np.arange(0.5, 300) / 300) ** -0.45, -3)
    without, with_it = (
        TailIndexModel(y, rounding=units).fit(threshold=44_000)
        for units in ([1000], [1000, 50_000])
    )
    assert_allclose(with_it.params, without.params, atol=1e-3)
    assert_allclose(*(ends(res.conf_int(method=method)) for res in (with_it, without)), atol=0.03)


def test_a_unit_that_no_value_needs_does_not_move_the_endpoint():
    tail = np.repeat([30, 32, 33, 35, 38, 39, 40, 44, 50, 60], [10, 1, 1, 6, 3, 1, 1, 1, 2, 1])
    y = np.append(tail, np.full(60, 10))
    without, with_it = (
        ends(TailIndexModel(y, rounding=units).fit(k=26).conf_int(method="honest"))
        for units in ([1, 5], [1, 5, 10])
    )
    assert_allclose(with_it, without, atol=0.15)


def test_an_unrounded_value_on_the_threshold_makes_no_spike():
    tail = np.round(62 + stats.genpareto.isf(np.arange(0.5, 26) / 27, 0.1, scale=25)) * 1000
    y = np.concatenate([tail, [62_300], np.full(150, 30_000)])
    model = TailIndexModel(y, rounding=UNITS)
    on, above = model.fit("auto", k=26), model.fit("auto", threshold=62_300)
    assert_allclose(ends(on.conf_int()), ends(above.conf_int()), atol=0.1)
    assert_allclose(ends(on.quantile(0.99)), ends(above.quantile(0.99)), rtol=0.1)


@pytest.mark.filterwarnings("ignore::tailreg.DataWarning")
def test_unrounded_ties_on_the_threshold_stay_harmless_beside_a_coarse_unit():
    tail = 44.4 + stats.genpareto.isf(np.arange(0.5, 40) / 40, 0.5, scale=8)
    y = np.concatenate([tail, [50, 50], np.full(25, 44.4), np.full(300, 20.3)])
    res = TailIndexModel(y, rounding=50).fit(k=50)
    assert one(res.params) == pytest.approx(0.5, abs=0.1)
