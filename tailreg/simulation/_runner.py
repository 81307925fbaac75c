"""The Monte Carlo runner: seeds, batches and worker processes."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from tailreg._core.checks import check_alpha, check_count, check_number, several
from tailreg._core.errors import quietly
from tailreg._core.math import Floats
from tailreg._core.progress import progress
from tailreg.simulation._distribution import Law
from tailreg.simulation._procedures import Outcomes, PackageFit, UserFunction
from tailreg.simulation._summary import summarize

_BATCHES = 64  # enough to keep many workers busy
_FEWEST_DRAWS_IN_BATCH = 20  # a batch is fitted in one array, which is slow for fewer
_MOST_VALUES_IN_BATCH = 1_000_000  # bounds the memory


def monte_carlo(
    law: Law,
    n: int,
    method: str | Callable[[Floats], Any] = "gpd",
    *,
    intervals: str | Sequence[str] | None = None,
    quantile: float | None = None,
    tail_mean: float | None = None,
    censor_quantile: float | None = None,
    alpha: float | None = None,
    draws: int = 1000,
    seed: int = 0,
    workers: int | None = None,
    **fit_options: Any,
) -> pd.DataFrame:
    """Measure the bias, MSE, coverage and length of a method on samples from a distribution.

    Parameters
    ----------
    law : Law
        The distribution to draw from. `Law.from_scipy` wraps one of scipy's.
    n : int
        The size of each sample.
    method : str or callable
        A method of `TailIndexModel.fit`, or your own function of the sample. The function
        returns an estimate, ``(estimate, lower, upper)``, a one-row frame with those columns,
        or a dict of such results to compare several on the same samples.
    intervals : str or sequence of str, optional
        The interval methods to compare; by default, the one that is the fit's default.
    quantile, tail_mean : float, optional
        Give one of them to study the quantile, or the mean above the quantile, at that level.
        By default the target is the tail index.
    censor_quantile : float, optional
        Top-code every sample at this true quantile. A method of the package gets the top code as
        `censor_at`. Your own function gets only the top-coded values.
    alpha : float, optional
        The significance level of the intervals, 0.05 by default.
    draws : int
        The number of samples.
    seed : int
        Each sample depends only on `law`, n, the seed and its place in the run, so calls
        with one seed compare methods on the same samples.
    workers : int, optional
        The number of processes, by default one for each core. It does not change the result.
    **fit_options
        Passed to `TailIndexModel.fit`, for example ``k=50``.

    Returns
    -------
    DataFrame
        A row for each interval method or dict key. The columns are `truth`; `bias`, `mse`,
        `coverage` and `length`, each followed by its simulation error (`bias_se`, ...); `draws`;
        and `failed`.

    Warns
    -----
    FitWarning
        If some draws failed: they gave NaN, or your function raised a `ValueError` or an
        `ArithmeticError`. A draw without an interval counts as a miss in `coverage`; the other
        averages are over the draws that have the value. The warnings of single fits are hidden.

    Notes
    -----
    The critical values of fixed-k intervals come from a simulation, called the calibration. Each
    process runs it once for each number of censored values, and that number varies between
    top-coded samples. The worker processes stay alive between calls, and keep these calibrations.

    Examples
    --------
    Hill's intervals at k = 10, where Wald's is too short:

    >>> from tailreg import simulation as sim
    >>> table = sim.monte_carlo(
    ...     sim.pareto(0.5), 200, "hill", k=10, intervals=["wald", "exact"], draws=200, workers=1
    ... )
    >>> table[["coverage", "coverage_se", "length", "failed"]].round(2)
            coverage  coverage_se  length  failed
    method
    wald        0.88         0.02    0.61       0
    exact       0.94         0.02    0.74       0

    Your own estimator, here the empirical quantile:

    >>> import numpy as np
    >>> table = sim.monte_carlo(
    ...     sim.lognormal(), 500, lambda y: np.quantile(y, 0.99), quantile=0.99, workers=1
    ... )
    >>> table[["truth", "bias", "bias_se"]].round(2)
              truth  bias  bias_se
    method
    <lambda>  10.24 -0.35     0.05
    """
    from joblib import Parallel, cpu_count, delayed

    if not isinstance(law, Law):
        raise ValueError(
            f"law={law!r} is not a Law: give one such as simulation.pareto(0.5), or wrap a scipy "
            "distribution with Law.from_scipy(distribution, xi)."
        )
    n = check_count("n", n, low=1)
    draws = check_count("draws", draws, low=2)
    seed = check_count("seed", seed, low=0)
    workers = cpu_count() if workers is None else check_count("workers", workers, low=1)
    target, level, truth = _target(law, quantile, tail_mean)
    cap = None
    if censor_quantile is not None:
        cap = law.quantile(check_number("censor_quantile", censor_quantile, 0, 1))

    procedure: Callable[[Floats], Outcomes]
    if callable(method):
        _refuse_options(intervals=intervals, alpha=alpha, **fit_options)
        procedure = UserFunction(method)
    else:
        alpha = 0.05 if alpha is None else check_alpha(alpha)
        if not (names := [] if intervals is None else several(intervals)) and intervals is not None:
            raise ValueError(f"intervals={intervals!r} is empty: name a method, or leave it out.")
        procedure = PackageFit(method, fit_options, names, target, level, alpha, cap)

    batches = _batches(draws, n)
    # loky spawns its workers, sends them lambdas, and keeps them for the next call.
    parallel = Parallel(workers if len(batches) > 1 else 1, backend="loky", return_as="generator")
    outcomes = parallel(delayed(_run)(procedure, law, n, cap, seed, batch) for batch in batches)
    return summarize(list(progress(outcomes, "Monte Carlo", total=len(batches))), truth)


def _target(
    law: Law, quantile: float | None, tail_mean: float | None
) -> tuple[str, float | None, float]:
    """What is estimated, at which level, and its true value."""
    if quantile is not None and tail_mean is not None:
        raise ValueError(
            f"quantile={quantile!r} and tail_mean={tail_mean!r} were both given: give one in "
            "each call. The same seed gives both calls the same samples."
        )
    if quantile is not None:
        return "quantile", quantile, law.quantile(check_number("quantile", quantile, 0, 1))
    if tail_mean is not None:
        check_number("tail_mean", tail_mean, 0, 1)
        if law.xi >= 1:
            raise ValueError(
                f"tail_mean={tail_mean!r} is infinite under {law.name}, whose xi is {law.xi:g}: "
                "study a quantile, or a distribution with xi below 1."
            )
        return "tail_mean", tail_mean, law.tail_mean(tail_mean)
    return "index", None, float(law.xi)


def _refuse_options(**options: Any) -> None:
    for name, value in options.items():
        if value is not None:
            raise ValueError(
                f"{name}={value!r} has no effect when method is a function: set it inside the "
                "function, or name one of the package's methods."
            )


def _batches(draws: int, n: int) -> list[range]:
    """Split the draws, without regard to the number of workers so that results never vary."""
    size = max(draws // _BATCHES, _FEWEST_DRAWS_IN_BATCH)
    size = max(min(size, _MOST_VALUES_IN_BATCH // n), 1)
    return [range(start, min(start + size, draws)) for start in range(0, draws, size)]


def _run(
    procedure: Callable[[Floats], Outcomes],
    law: Law,
    n: int,
    cap: float | None,
    seed: int,
    batch: range,
) -> Outcomes:
    streams = (np.random.SeedSequence(seed, spawn_key=(draw,)) for draw in batch)
    samples = np.array([law.sample(n, np.random.default_rng(stream)) for stream in streams])
    with quietly():
        return procedure(samples if cap is None else np.minimum(samples, cap))
