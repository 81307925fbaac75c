"""Coverage of return levels on daily series whose extremes cluster."""

import numpy as np
from scipy.signal import lfilter

from tailreg import TailIndexModel

DRAWS, DAYS, GAP, PERIODS = 600, 7305, 7, [2, 10, 100]
BURN_IN = 300


def storms(rng, shape):
    """A max-autoregressive series with xi = 0.25 and an extremal index of 0.3."""
    flow = 1 / rng.exponential(size=shape)
    for day in range(1, shape[1]):
        flow[:, day] = np.maximum(flow[:, day], 0.7 * flow[:, day - 1])
    return flow**0.25


def river(rng, shape):
    """Rain on a fifth of the days, heavier in winter, that runs off by 15% a day."""
    season = 1 + 0.5 * np.cos(2 * np.pi * np.arange(shape[1]) / 365.25)
    rain = (rng.random(shape) < 0.2) * (rng.random(shape) ** -0.15 - 1) * season
    return lfilter([1], [1, -0.85], rain)


def lognormal(rng, shape):
    return np.exp(0.3 * lfilter([1], [1, -0.8], rng.normal(size=shape)))


def losses(rng, shape):
    """GARCH(1, 1) returns, whose turbulent spells outlast the gap."""
    returns, variance = rng.normal(size=shape), np.ones(shape[0])
    for day in range(shape[1]):
        returns[:, day] *= np.sqrt(variance)
        variance = 0.05 + 0.1 * returns[:, day] ** 2 + 0.85 * variance
    return returns


SERIES = {"Storms": storms, "River": river, "Log-normal AR(1)": lognormal, "GARCH": losses}


def true_level(series, years):
    """The level that one event in so many years passes, over all the series together."""
    values, wanted = series.ravel(), series.size / 365.25 / years
    days = np.flatnonzero(values > np.quantile(values, 0.98))
    low, high = values[days].min(), values.max()
    for _ in range(40):
        level = (low + high) / 2
        events = 1 + np.count_nonzero(np.diff(days[values[days] > level]) > GAP)
        low, high = (level, high) if events > wanted else (low, level)
    return level


def return_levels():
    for name, simulate in SERIES.items():
        rng = np.random.default_rng(0)
        series = simulate(rng, (DRAWS, BURN_IN + DAYS))[:, BURN_IN:]
        others = simulate(rng, (3 * DRAWS, BURN_IN + DAYS))[:, BURN_IN:]
        truth = np.array([true_level(others, years) for years in PERIODS])
        dates = np.tile(np.arange(DAYS).astype("datetime64[D]"), DRAWS)
        groups = np.arange(series.size) // DAYS
        for method, gap in (("auto", f"{GAP}D"), ("gpd", f"{GAP}D"), ("auto", None)):
            model = TailIndexModel(series.ravel(), groups=groups, time=dates, decluster=gap)
            found = model.fit(method).return_level(PERIODS)[["estimate", "lower", "upper"]]
            estimate, lower, upper = found.to_numpy().reshape(DRAWS, -1, 3).transpose(2, 0, 1)
            covered = ((lower < truth) & (truth < upper)).mean(axis=0)
            yield {
                "Series": name,
                "Fit": f"`{method}`, {'events' if gap else 'days'}",
                **{f"{years}-year": share for years, share in zip(PERIODS, covered, strict=True)},
                "Median error, 2-year": f"{np.nanmedian(estimate[:, 0]) / truth[0] - 1:+.1%}",
            }
