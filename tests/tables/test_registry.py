"""One entry is all that tables, frames and plots need to know of a result."""

import inspect
from dataclasses import dataclass

import pytest
from numpy.testing import assert_allclose

from tailreg import TailIndexModel, TailIndexResults, summary_table
from tailreg._analysis.mean_questions import MeanBeyondPoint
from tailreg._plots.forest_plot import plot_intervals
from tailreg._tables.registry import RESULTS, Result
from tailreg._tables.table_options import TableOptions
from tailreg._tables.tail_table import tail_table
from tests.helpers import pareto

ASKERS = [getattr(TailIndexResults, name) for name in ("tidy", "summary", "plot_intervals")]


@pytest.mark.parametrize("function", [*ASKERS, summary_table])
def test_every_result_can_be_asked_for_everywhere(function):
    keywords = {name for result in RESULTS.values() for name in (result.keyword, *result.options)}
    assert keywords <= set(inspect.signature(function).parameters)
    assert all(callable(getattr(TailIndexResults, name)) for name in RESULTS)


@dataclass(frozen=True)
class Band(MeanBeyondPoint):
    name = "band"


def test_a_new_entry_reaches_tables_and_plots(monkeypatch):
    entry = Result(
        "bands",
        lambda given, width: [Band(float(x), x + width) for x in given],
        lambda question, say: f"From {say.number(question.level)}",
        options=("width",),
        note="A band is a mean of values cut at a limit.",
    )
    monkeypatch.setitem(RESULTS, "band", entry)
    res = TailIndexModel(pareto(1000)).fit()
    options = TableOptions.of({"alpha": 0.05, "by": "q", "bands": 9, "width": 5})
    table = tail_table({"": res._fit}, options)
    assert_allclose(table.as_frame()["From 9: Estimate"], res.mean_beyond(9, limit=14)["estimate"])
    assert entry.note in " ".join(str(table).split())
    assert "from 9" in plot_intervals(res._fit, options, None).axes[0].get_xlabel()
    with pytest.raises(ValueError, match="width is for bands"):
        TableOptions.of({"alpha": 0.05, "width": 5}).asked.questions()
