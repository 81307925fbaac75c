"""What `combine` reads from each kind of fit, against that package's own summary.

    python -m benchmarks.combine_peers

It needs linearmodels and pyfixest, and was last run with versions 7.1 and 0.60.
"""

import sys
import warnings

import linearmodels as lm
import numpy as np
import pandas as pd
import pyfixest as pf
import statsmodels.api as sm
import statsmodels.formula.api as smf
from linearmodels.iv import AbsorbingLS
from scipy import stats

import tailreg
from tailreg._input.coefficients import coefficients_of

CLUSTERS = 4


def rows(copy):
    rng, n = np.random.default_rng(0), 400
    unit, period = np.divmod(np.arange(n), 20)
    x, z, noise, more = rng.normal(size=(4, n))
    y = 1 + 0.5 * x + 0.4 * rng.normal(size=20)[unit] + 0.3 * noise
    y += 0.05 * np.random.default_rng(copy + 1).normal(size=n)
    columns = {"y": y, "x": x, "z": z, "w": z + noise, "unit": unit, "period": period}
    columns |= {"flag": 1 * (y + more > 1), "events": np.floor(np.exp((y + more) / 2))}
    return pd.DataFrame(columns | {"wait": np.exp(y + more), "state": unit % CLUSTERS})


def fits(d):
    """By name. The errors of those that end in "clustered" are clustered by state."""
    by_state = {"cov_type": "cluster", "cov_kwds": {"groups": d["state"]}}
    clustered = {"cov_type": "clustered", "clusters": d["state"]}
    panel, iv, crv = d.set_index(["unit", "period"]), "y ~ 1 + x + [w ~ z]", {"CRV1": "state"}
    within = lm.PanelOLS.from_formula("y ~ 1 + x + EntityEffects", panel)
    two_ways = panel[["state"]].assign(time=d["period"].to_numpy())
    system = {"first": "y ~ 1 + x", "second": "wait ~ 1 + z"}
    absorbing = AbsorbingLS(d["y"], d[["x"]], absorb=d[["unit"]].astype("category"))
    return {
        "ols": smf.ols("y ~ x", d).fit(),
        "ols clustered": smf.ols("y ~ x", d).fit(**by_state),
        "logit clustered": smf.logit("flag ~ x", d).fit(disp=0, **by_state),
        "glm": smf.glm("events ~ x", d, family=sm.families.Poisson()).fit(),
        "negativebinomial": smf.negativebinomial("events ~ x", d).fit(disp=0),
        "rlm": smf.rlm("y ~ x", d).fit(),
        "quantreg": smf.quantreg("y ~ x", d).fit(0.9),
        "mixedlm": smf.mixedlm("y ~ x", d, groups="unit", re_formula="~x").fit(),
        "gee clustered": smf.gee("y ~ x", "state", d).fit(),
        "phreg": smf.phreg("wait ~ x", d).fit(),
        "phreg clustered": smf.phreg("wait ~ x", d).fit(groups=d["state"].to_numpy()),
        "PanelOLS": within.fit(),
        "PanelOLS kernel": within.fit(cov_type="kernel"),
        "PanelOLS clustered": within.fit(cov_type="clustered", clusters=panel[["state"]]),
        "PanelOLS twice clustered": within.fit(cov_type="clustered", clusters=two_ways),
        **{
            model.__name__: model.from_formula("y ~ x", panel).fit()
            for model in (
                *(lm.RandomEffects, lm.BetweenOLS, lm.FirstDifferenceOLS),
                *(lm.FamaMacBeth, lm.PooledOLS),
            )
        },
        "IV2SLS": lm.IV2SLS.from_formula(iv, d).fit(debiased=True),
        "IV2SLS clustered": lm.IV2SLS.from_formula(iv, d).fit(**clustered),
        "IVLIML": lm.IVLIML.from_formula(iv, d).fit(),
        "IVGMM clustered": lm.IVGMM.from_formula(iv, d).fit(**clustered),
        "AbsorbingLS clustered": absorbing.fit(**clustered),
        "SUR": lm.SUR.from_formula(system, d).fit(debiased=True),
        "SUR clustered": lm.SUR.from_formula(system, d).fit(**clustered),
        "feols": pf.feols("y ~ x | unit", d),
        "feols clustered": pf.feols("y ~ x | unit", d, vcov=crv, lean=True),
        "feols twice clustered": pf.feols("y ~ x", d, vcov={"CRV1": "unit+state"}),
        "feols with instruments": pf.feols("y ~ x | unit | w ~ z", d),
        "fepois clustered": pf.fepois("events ~ x | unit", d, vcov=crv),
        "feglm": pf.feglm("flag ~ x", d, family="logit"),
        "pyfixest's quantreg": pf.quantreg("y ~ x", d, quantile=0.5),
    }


def summary_of(fit):
    """The estimates, standard errors and upper ends that the package reports."""
    if hasattr(fit, "tidy"):
        return fit.tidy()[["Estimate", "Std. Error", "97.5%"]].to_numpy().T
    errors = fit.std_errors if hasattr(fit, "std_errors") else fit.bse
    found = np.array([fit.params, errors, np.asarray(fit.conf_int())[:, 1]])
    if hasattr(fit, "cov_re"):  # its errors are checked in the tests, against a closed form
        found[0, fit.k_fe :] = np.asarray(fit.cov_re)[np.tril_indices(fit.k_re)]
        found[1:, fit.k_fe :] = np.nan
    return found


def agrees(name, fit):
    table, (estimates, errors, uppers) = coefficients_of(fit).table, summary_of(fit)
    df, critical = table["df"].iloc[0], (uppers[0] - estimates[0]) / errors[0]
    if name.endswith("clustered"):
        is_right = df == CLUSTERS - 1
    elif np.isclose(critical, stats.norm.ppf(0.975), rtol=1e-9):  # the summary has no df
        is_right = 350 < df < 400
    else:
        is_right = np.isclose(critical, stats.t.ppf(0.975, df), rtol=1e-9)
    is_known = ~np.isnan(errors)
    is_right &= np.allclose(table["std_error"][is_known], errors[is_known], rtol=1e-9)
    return is_right and np.allclose(table["estimate"], estimates, rtol=1e-9)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    copies, wrong = [fits(rows(copy)) for copy in range(3)], 0
    warnings.simplefilter("error", tailreg.TailregWarning)
    for name in copies[0]:
        found = tailreg.combine(own[name] for own in copies)
        is_right = agrees(name, copies[0][name]) and found.notna().all(axis=None)
        wrong += not is_right
        print(f"{name:26} df {found['df'].min():6.1f}  {'agrees' if is_right else 'DIFFERS'}")
    sys.exit(wrong > 0)
