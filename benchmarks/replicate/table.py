"""A paper's table: its printed cells, how to measure them, and the causes to try for a miss."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import pandas as pd

import tailreg

from .measures import Run

HERE = Path(__file__).parent
DOCS = HERE.parents[1] / "docs"
CHANCE_FACTOR = 4


@dataclass(frozen=True)
class Cause:
    """A difference from the paper, accepted for a cell only if removing it makes the cell agree.

    `measure` is like `Table.measure`, with the difference removed.
    """

    name: str
    text: str
    measure: Callable
    columns: tuple[str, ...]


@dataclass(frozen=True)
class Table:
    """One table or figure.

    Its printed values have key columns, then `statistic`, then one column for each method.
    `measure(run, column, **keys)` gives a `Measure` for each statistic. `draws` is None if
    nothing is simulated.
    """

    name: str
    title: str
    measure: Callable
    draws: int | None
    paper_draws: float
    causes: tuple[Cause, ...] = ()
    remark: str = ""
    computed_reference: Callable | None = None
    plot: Callable | None = None

    @property
    def outcome_file(self):
        return HERE / "outcomes" / f"{self.name}.csv"

    def printed(self):
        """One row for each cell: its keys, `statistic`, `column` and `printed`, all as text."""
        if self.computed_reference:
            return self.computed_reference()
        wide = pd.read_csv(HERE / "printed" / f"{self.name}.csv", dtype=str)
        keys = list(wide.loc[:, :"statistic"])
        cells = wide.melt(keys, var_name="column", value_name="printed", ignore_index=False)
        return cells.dropna().sort_index(kind="stable").reset_index(drop=True)

    def outcome(self):
        """The stored result of the last run."""
        cells = pd.read_csv(self.outcome_file, dtype=str)
        return cells.astype({"ours": float, "tolerance": float, "draws": int, "failed": int})

    def compare(self, cell, run: Run):
        """Measure a printed cell. The verdict is "agrees", "chance", a cause or "unknown"."""
        ours = _measure(self.measure, cell, run)
        return cell | {
            "ours": ours.value,
            "tolerance": ours.tolerance(cell["printed"], self.paper_draws),
            "draws": run.draws,
            "failed": ours.failed,
            "verdict": self._verdict(cell, run),
        }

    def _verdict(self, cell, run):
        causes = [(c.name, c.measure) for c in self.causes if cell["column"] in c.columns]
        trials = [("agrees", self.measure, run), *((*cause, run) for cause in causes)]
        if self.draws:
            again = replace(run, draws=CHANCE_FACTOR * run.draws, attempt=run.attempt + 1)
            trials += [(*trial, again) for trial in [*causes, ("chance", self.measure)]]
        for verdict, measure, settings in trials:
            if _measure(measure, cell, settings).agrees(cell["printed"], self.paper_draws):
                return verdict
        return "unknown"


def key_names(cells):
    """The names of the columns that come before `statistic`."""
    names = list(cells)
    return names[: names.index("statistic")]


def _measure(measure, cell, run):
    keys = {name: cell[name] for name in key_names(cell)}
    return _measure_once(measure, run, cell["column"], **keys)[cell["statistic"]]


@cache
def _measure_once(measure, run, column, **keys):
    """One simulation serves all its statistics, in whichever table they are printed."""
    with warnings.catch_warnings():
        # Failed draws are recorded with each cell instead.
        warnings.simplefilter("ignore", tailreg.TailregWarning)
        return measure(run, column, **keys)
