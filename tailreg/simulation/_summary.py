"""Bias, MSE, coverage and length over the draws, each with its simulation error."""

import numpy as np
import pandas as pd

from tailreg._core.errors import FitWarning, warn
from tailreg._core.math import Floats
from tailreg.simulation._procedures import Outcomes


def summarize(batches: list[Outcomes], truth: float) -> pd.DataFrame:
    """One row for each label, with one warning if any draw failed."""
    labels = list(dict.fromkeys(label for batch in batches for label in batch.rows))
    without_interval = set().union(*(batch.without_interval for batch in batches))
    reasons = (reason for batch in batches for reason in batch.reasons)
    reason = next(reasons, "the result was NaN")
    rows = [
        _summarize_row(
            np.vstack([batch.row(label) for batch in batches]), truth, label not in without_interval
        )
        for label in labels
    ]
    if all(row["failed"] == row["draws"] for row in rows):
        raise ValueError(f"Every draw failed. First reason: {reason}")
    table = pd.DataFrame(rows, index=pd.Index(labels, name="method", tupleize_cols=False))
    failed = table["failed"][table["failed"] > 0]
    if len(failed):
        counts = ", ".join(f"{count} for {label!r}" for label, count in failed.items())
        warn(
            f"Some of the {rows[0]['draws']} draws failed ({counts}). They count as misses in "
            "`coverage`, and are left out of the other columns; see `failed`. First reason: "
            f"{reason}",
            FitWarning,
        )
    return table


def _summarize_row(results: Floats, truth: float, has_interval: bool) -> dict[str, float]:
    estimate, lower, upper = results.T
    no_estimate = np.isnan(estimate)
    no_interval = np.isnan(lower) | np.isnan(upper)
    # Infinite estimates and ends are results, and make their averages infinite.
    with np.errstate(invalid="ignore", over="ignore"):
        error = estimate[~no_estimate] - truth
        per_draw = {
            "bias": error,
            "mse": error**2,
            "coverage": (lower <= truth) & (truth <= upper) if has_interval else np.empty(0),
            "length": np.where(lower == upper, 0, upper - lower)[~no_interval],
        }
        row = {"truth": truth}
        for name, values in per_draw.items():
            row[name] = values.mean() if values.size else np.nan
            row[f"{name}_se"] = (
                np.sqrt(values.var(ddof=1) / values.size) if values.size > 1 else np.nan
            )
    failed = no_estimate | no_interval if has_interval else no_estimate
    return row | {"draws": len(results), "failed": int(failed.sum())}
