"""Input that would give a wrong number, and so must not pass in silence."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import tailreg
from tailreg import DataWarning, TailIndexModel

TABLE = pd.DataFrame(
    {
        "low": [0, 25, 50, 75, 100, 150, 200.0],
        "high": [25, 50, 75, 100, 150, 200, np.inf],
        "n": [1910, 2130, 1720, 1250, 1500, 700, 790.0],
        "mean": [12, 37, 62, 87, 122, 172, 350_000],
    }
)
_RNG = np.random.default_rng(0)
CLAIMS = pd.DataFrame(
    {
        "y": _RNG.random(600) ** -0.5,
        "day": pd.Timestamp("2000") + pd.to_timedelta(_RNG.uniform(0, 3650, 600), "D"),
        "w": 1.0,
    }
)


def table(data=TABLE, **options):
    return TailIndexModel.from_formula("low ~ 1", data, bracket_end="high", counts="n", **options)


def claims(column, value, **options):
    data = CLAIMS.assign(**{column: CLAIMS[column].mask(CLAIMS.index == 3, value)})
    return TailIndexModel.from_formula("y ~ 1", data, **options)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: table(TABLE.replace(790, np.nan)), "counts is missing in 1 rows"),
        (lambda: table(TABLE[3:].assign(n=[13, 15, 7, 8]), nobs=10_000), "percentages"),
        (lambda: table(bracket_mean="mean"), "same units"),
        (lambda: table(TABLE.replace({"low": {100: np.nan}})), "no lower edge"),
        (lambda: claims("w", np.nan, weights="w"), "weights is missing"),
        (lambda: claims("day", pd.NaT, time="day"), "time is missing"),
        (lambda: claims("day", pd.Timestamp("1900"), time="day"), "between 1900-01-01 and 2000"),
        (
            lambda: tailreg.combine(
                [smf.ols(f"{y} ~ 1", CLAIMS).fit() for y in ("I(y)", "np.log(y)")]
            ),
            "differ in their response",
        ),
    ],
)
def test_warnings(call, message):
    with pytest.warns(DataWarning, match=message):
        call()


def test_dates_read_as_nanoseconds_are_refused():
    with pytest.raises(ValueError, match="nanoseconds"):
        TailIndexModel(CLAIMS["y"], time=pd.to_datetime(pd.Series(19990101 + np.arange(600))))
