"""Signs that a regression's rows are a series whose exceedances come in runs, such as floods."""

from collections.abc import Callable

import numpy as np
from scipy.special import pdtrc

from tailreg._analysis.cautions import Caution
from tailreg._core.description import WHOLE_SAMPLE
from tailreg._core.math import Floats, Ints
from tailreg._input.covariates.inputs import Copy

# Runs are too few if they are under this share of those expected, and significantly so.
_MOST_RUNS, _FALSE_ALARMS = 0.8, 0.001
_FEWEST_RUNS = 5
# If this share of the steps from row to row go one way, the rows were sorted by the response.
_SORTED = 0.95


def runs_of_exceedances(copy: Copy, rows: Ints, rates: Callable[[], Floats]) -> Caution | None:
    """A regression takes no dates, so this goes by the order of the rows.

    `rows` are those in the tail, and `rates` gives each row's fitted chance of being there.
    """
    values, sample, size = copy.rows.values, copy.sample, len(rows)
    if sample.description.features & {"cluster", "counts", "replicate_weights", "bracket_end"}:
        return None
    joined = int(np.count_nonzero(np.diff(rows) == 1))

    def is_excessive(by_luck: float) -> bool:
        is_material = _FEWEST_RUNS <= size - joined < _MOST_RUNS * (size - by_luck)
        return is_material and pdtrc(joined - 1, by_luck) < _FALSE_ALARMS

    if sample.is_dated or not is_excessive(size**2 / len(values)):
        return None
    steps = np.sign(np.diff(values))
    if abs(steps.sum()) > (2 * _SORTED - 1) * np.count_nonzero(steps):
        return None
    chances = rates()
    if not is_excessive(by_luck := float(chances[1:] @ chances[:-1])):
        return None
    return Caution(
        [WHOLE_SAMPLE],
        "Exceedances cluster in the order of the rows, so intervals may be too short",
        f"Exceedances cluster in the order of the rows: the {size:,} of them make "
        f"{size - joined:,} runs, where independent ones would make about {size - by_luck:,.0f}. "
        "Intervals may then be too short, and p-values too small. If the rows are a time series, "
        "give the model a period of time as cluster, such as the year of each row's date.",
    )
