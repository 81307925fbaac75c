"""Each check returns what it found wrong with one case, or None if the package refused it."""

import warnings
from collections import Counter
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from joblib import Parallel, delayed
from scipy import stats

from benchmarks.fuzz import brute_force
from benchmarks.fuzz.cases import Case
from tailreg import TailregWarning
from tailreg._core.errors import SubsampleError

HALF_CRITICAL = stats.chi2.ppf(0.95, 1) / 2
UNITS = np.array([1.0, 5.0, 10.0])


@contextmanager
def only_our_warnings():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", TailregWarning)
        yield


def refusal(error):
    """A sample may be too small or too tied to fit, but no search may give up on it."""
    return [f"gave up: {error}"] if "search" in str(error) else None


def check_fit(case):
    x, censored, weights = data = case.data()
    try:
        with only_our_warnings():
            res = case.fit(*data)
    except SubsampleError as error:
        return refusal(error)
    low, high = case.range_of_xi
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        ours = brute_force.loglike(res.params.item(), res.scale.item(), *data)
        rivals = {"brute force": brute_force.maximum(*data, (low, high))}
        others = {"the truth": (case.xi, 1.0)} if case.law == "gpd" else {}
        if not case.spread_of_weights:
            others["scipy"] = brute_force.by_scipy(x, censored)
        for name, (xi, scale) in others.items():
            if low <= xi <= high:
                rivals[name] = brute_force.loglike(xi, scale, x, censored, weights)
    slack = 1e-6 + 1e-10 * abs(ours)
    faults = [f"below {name}" for name, height in rivals.items() if height > ours + slack]
    return faults + ["misstated llf"] * (not abs(ours - res.llf.item()) <= slack)


def check_intervals(case):
    """The profile intervals span the region on a grid, and reach at most 3% beyond it."""
    case = replace(case, spread_of_weights=0)
    x, censored, _ = data = case.data()
    chance, point = (0.01 / len(x), 0.03, 0.09)[case.seed % 3], float(np.quantile(x, 0.9))
    try:
        with only_our_warnings():
            res = case.fit(*data, body=9)
            frames = {
                "xi": res.conf_int(),
                "quantile": res.quantile(1 - chance),
                "tail mean": res.tail_mean(1 - chance),
                "probability": res.tail_probability(point),
            }
    except SubsampleError as error:
        return refusal(error)
    faults = []
    with np.errstate(all="ignore"):
        floor = res.llf.item() - HALF_CRITICAL
        xi, scale, spare = brute_force.region(x, censored, case.range_of_xi, floor)
        if xi.min(initial=1) < 1 < xi.max(initial=1):  # a mean is steep in xi just short of 1
            finite = brute_force.region(
                x, censored, (max(xi.min() - 0.01, case.range_of_xi[0]), 1), floor
            )
            xi, scale, spare = np.hstack([(xi, scale, spare), finite])
        rate = np.array(brute_force.rates(spare, len(x), 10 * len(x)))
        quantile = scale * np.expm1(xi * np.log(rate / chance)) / xi
        values = {
            "xi": xi,
            "quantile": quantile,
            "tail mean": np.where(xi < 1, (quantile + scale) / (1 - xi), np.inf),
            "probability": rate * stats.genpareto.sf(point, xi, scale=scale),
        }
        # Lengths are compared in logs, since one end can be 1e100 times the other.
        unit = res.scale.item()
        gauges = {
            "quantile": lambda v: np.arcsinh(1e3 * v / unit),
            "tail mean": lambda v: np.arctan(v / unit),
        }
        for name, frame in frames.items() if len(xi) else ():
            gauge = gauges.get(name, np.asarray)
            ours = gauge(frame[["lower", "upper"]].to_numpy()[0])
            theirs = gauge(np.array([values[name].min(), values[name].max()]))
            beyond = (ours - theirs) * [-1, 1] / (np.ptp(ours) + 1e-12)
            faults += [f"{name} too short"] * bool((beyond < -1e-3).any())
            faults += [f"{name} too long"] * bool(name != "xi" and (beyond > 0.03).any())
        for end in frames["xi"].to_numpy()[0]:  # the grid is too coarse in xi to judge these
            faults += ["xi too long"] * bool(brute_force.maximum_at(end, *data) < floor - 1e-4)
    return faults


def check_heaped(case):
    """The fit is no lower than the mixture written out, and every interval is found."""
    case = replace(case, record="exact", xi=min(case.xi, case.xi / 5))
    x, censored, weights = case.data()
    rng = np.random.default_rng([case.seed, 2])
    x = 100 + x * rng.uniform(3, 40) / np.median(x)
    unit = rng.choice([*UNITS, np.nan], len(x), p=rng.dirichlet(np.ones(4)))
    x = np.where(np.isnan(unit) | censored, x, np.round(x / unit) * unit)
    data = [part[x > 100] for part in (x, censored, weights)]
    data[2] = data[2] / (data[2].mean() if len(data[2]) else 1)
    if len(data[0]) < 5:
        return None
    try:
        with only_our_warnings():
            res = case.fit(*data, body=9, threshold=100, rounding=UNITS)
            found = res.tidy(quantiles=0.9999, tail_means=0.999)
            chance = res.tail_probability(float(np.quantile(data[0], 0.8)))
    except SubsampleError as error:
        return refusal(error)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        theirs = brute_force.heaped_maximum(*data, UNITS, 100, case.range_of_xi)
    faults = ["below brute force"] * bool(theirs > res.llf.item() + 1e-5)
    ends = np.vstack([one[["lower", "estimate", "upper"]] for one in (found, chance)])
    return faults + ["no interval"] * (not (ends[:, :-1] <= ends[:, 1:]).all())


def check_fine_cells(case):
    """With a negligible unit, the heaped searches must find what the plain ones do."""
    case = replace(case, record="exact", xi=min(case.xi, case.xi / 10), spread_of_weights=0)
    x, censored, weights = case.data()
    x = np.ceil(np.minimum(x / np.median(x), 1e3) * 1e6 + 1e3)
    found = []
    for rounding in (None, 1):
        try:
            with only_our_warnings():
                res = case.fit(x, censored, weights, rounding=rounding, nobs=10**9)
                frames = [res.tidy(quantiles=0.3, tail_means=1, by="h")]
                frames.append(res.tail_probability(float(np.quantile(x, 0.9))))
        except SubsampleError as error:
            return refusal(error)
        found.append(np.vstack([frame[["lower", "upper"]] for frame in frames]))
        found[-1][1:3] = np.array([np.log(np.abs(found[-1][1])), -1e6 / found[-1][2]])
    differs = (np.abs(found[1] - found[0]) > 5e-3 * np.diff(found[0]) + 1e-13).any(axis=1)
    names = np.array(["xi", "quantile", "tail mean", "probability"])
    return [f"{name} differs" for name in names[differs]]


def _run(check, seed, largest):
    try:
        return check(Case.drawn(seed, largest))
    except Exception as error:  # anything but the package's own errors is a fault
        return [f"raised {type(error).__name__}: {error}"]


def tally(check, count, *, largest):
    found = Parallel(-1)(delayed(_run)(check, seed, largest) for seed in range(count))
    outcomes = [["refused"] if faults is None else faults or ["sound"] for faults in found]
    for outcome, times in Counter(one for own in outcomes for one in own).most_common():
        seeds = [seed for seed, own in enumerate(outcomes) if outcome in own]
        shown = "" if outcome in ("sound", "refused") else ", ".join(map(str, seeds[:8]))
        yield {"Outcome": outcome, "Cases": f"{times:,}", "First seeds": shown}
