"""A survey's replicate weights as an array, and the usual mistakes in giving them."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from tailreg._core.errors import DataWarning, warn
from tailreg._core.math import Floats, t_critical
from tailreg._input.columns import to_floats
from tailreg._input.dtypes import is_missing
from tailreg._input.options import REPLICATE
from tailreg._input.selection import Selection

# Fewer rows than the first show too little to judge by, and more than the second add only time.
_FEWEST_ROWS, _MOST_ROWS = 50, 5000
# The relative gap between weights and mean replicates is 0.02 in the ACS, and the weights of the
# SCF's implicates differ by 0.07. Halving the weights of one year in two makes it 0.3.
_LARGEST_GAP = 0.2
# Half the right factor gives 0.5, and a bootstrap without its multiplicities 0.58. Adjusting each
# replicate for nonresponse adds to the spread, so there is more room above 1 than below.
_USUAL_SPREAD = (2 / 3, 3.0)


def _roles(columns: Mapping[str, pd.Series]) -> list[str]:
    return [role for role in columns if role.startswith(REPLICATE)]


def require_replicates(columns: Mapping[str, pd.Series], selection: Selection) -> None:
    """Drop the rows that have no replicate weights at all, and refuse those that lack only some.

    A bootstrap leaves a blank where it did not draw a row, so such a row is not missing.
    """
    if not (roles := _roles(columns)):
        return
    blanks = np.zeros(selection.n_kept, int)
    for role in roles:
        blanks += is_missing(selection.take(columns[role]))
    if not blanks.any():
        return
    own = blanks[to_floats(selection.take(columns["weights"]), "weights", infinite=True) != 0]
    refused = own > 0 if own.all() else (own > 0) & (own < len(roles))
    if refused.any():
        raise ValueError(
            f"replicate_weights has blanks in {refused.sum():,} of the {len(own):,} rows. If a "
            "blank means that a replicate did not draw the row, as in the SCF, use fillna(0) on "
            "those columns. Otherwise leave out the rows or the replicates that have blanks."
        )
    selection.require(blanks > 0, "replicate_weights", selection.kept)


def read_replicates(
    columns: Mapping[str, pd.Series], selection: Selection, weights: Floats, factors: Floats
) -> Floats:
    """A row for each replicate. As with the weights, their scale does not matter."""
    replicates = np.array([to_floats(selection.take(columns[r]), r) for r in _roles(columns)])
    if len(weights) > _FEWEST_ROWS:
        step = math.ceil(len(weights) / _MOST_ROWS)
        _check(replicates[:, ::step], weights[::step], factors)
    return replicates


def _check(replicates: Floats, weights: Floats, factors: Floats) -> None:
    scale = float(replicates.mean() / weights.mean())
    if scale <= 0:
        raise ValueError(
            "The replicate_weights are zero or negative on average. Check that every row has its "
            "replicate weights, in every implicate if there are several."
        )
    relative = weights / weights.mean()
    gaps = replicates / replicates.mean() - relative
    if _are_multipliers(gaps, relative, is_same_scale=0.5 < scale < 2):
        raise ValueError(
            "The replicate_weights do not rise with the weights: if they are multipliers, multiply "
            "each by the weights. Otherwise check that both belong to the same rows."
        )
    gaps /= np.linalg.norm(relative)
    if remark := _on_mean(gaps) or _on_spread(gaps, factors):
        warn(remark, DataWarning)


def _are_multipliers(gaps: Floats, weights: Floats, *, is_same_scale: bool) -> bool:
    """A replicate's slope on the weights is 1 on average, and that of a multiplier is 0.

    Nearly equal weights make the slopes noisy, so the scale or a t test must confirm a low one.
    """
    centred = weights - weights.mean()
    if centred.std() < 1e-6:
        return False
    slopes = 1 + gaps @ centred / (centred @ centred)
    margin = t_critical(1e-4, len(slopes) - 1) * slopes.std(ddof=1) / math.sqrt(len(slopes))
    return bool(slopes.mean() < 0.5 and (slopes.mean() + margin < 1 or not is_same_scale))


def _on_mean(gaps: Floats) -> str:
    """Whether the replicates share a gap from the weights, beyond what their number explains."""
    mean = gaps.mean(axis=0)
    noise = float(gaps.var(axis=0, ddof=1).sum()) / len(gaps)
    if mean @ mean < max(_LARGEST_GAP**2 + noise, 4 * noise):
        return ""
    return (
        "The replicate_weights do not average to the weights, even after rescaling, so standard "
        "errors may be far too large. Check that they belong to these weights, and if you "
        "rescaled the weights of some rows, rescale their replicate weights too."
    )


def _on_spread(gaps: Floats, factors: Floats) -> str:
    """With the right factor, sum(factor * (replicate / weight - 1) ** 2) is about 1 for each row.

    That holds for the jackknife, the bootstrap, half samples and successive differences alike,
    since each must give a total that rests on one row the variance of its square.
    """
    parts = factors * np.einsum("ij,ij->i", gaps, gaps)
    spread, error = float(parts.sum()), math.sqrt(len(parts)) * float(parts.std(ddof=1))
    low, high = _USUAL_SPREAD
    if low < spread < high or abs(spread - 1) < 3 * error or not spread:
        return ""
    rounded = float(f"{spread:.1g}")
    causes = (
        " A paired jackknife has the factor 1, and bootstrap weights must include how often each "
        "row was drawn. A finite population correction can also explain this."
    )
    return (
        f"With this replicate_factor, the replicate_weights give about {rounded:,g} times the "
        f"usual variance, so intervals may be too {'short' if spread < 1 else 'long'}. Check the "
        f"factor in the survey's documentation.{causes * (spread < 1)}"
    )
