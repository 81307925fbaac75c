"""Write docs/replication.md from the stored outcomes."""

import textwrap

import pandas as pd

from benchmarks.output import markdown

from . import PAPERS
from .measures import STANDARD_ERRORS
from .table import CHANCE_FACTOR, DOCS, key_names

PAGE = DOCS / "replication.md"
MOST_CELLS_LISTED = 8

INTRODUCTION = """\
# Replication of the five papers

tailreg reruns the papers' tables through its public interface and compares every cell. The command
that does so stores each table's outcome in `benchmarks/replicate/outcomes/` and writes this page.

```sh
make replicate                                # every table, about half an hour on one core
make replicate TABLE=wang-xiao-3 DRAWS=1000   # one table; TABLE=wang-xiao runs the whole paper
```
"""

RULE = f"""
**The rule.** A cell agrees if our value is within {STANDARD_ERRORS} standard errors of the printed
one, plus half of its last printed digit. The standard error is that of the difference between two
simulations, ours and the paper's. The spread of one draw comes from our run, or for a coverage from
both runs pooled. A critical value or an interval's end takes the error of the simulated level
behind it. Few draws make the rule lenient: *tolerance* above is the median gap that it allows,
relative to the printed value.

**Causes.** A miss is *explained* only if the cell agrees, by the same rule, when it is rerun with
the named difference removed, or (*chance*) on {CHANCE_FACTOR} times as many fresh draws. Otherwise
its cause is *unknown*.
"""


def render():
    """The text of the page."""
    parts = [INTRODUCTION, _overview(), _wrap(RULE)]
    for title, paper in PAPERS.items():
        parts += [f"## {title}", _wrap(paper.DESIGN)]
        described = set()
        for table in paper.TABLES:
            if table.outcome_file.exists():
                parts += _section(table, described)
    return "\n\n".join(part.strip() for part in parts if part) + "\n"


def _overview():
    rows, outcomes = [], []
    for paper in PAPERS.values():
        for table in paper.TABLES:
            if not table.outcome_file.exists():
                rows.append([table.name, "not run", *[""] * 5])
                continue
            cells = table.outcome()
            outcomes.append(cells)
            link = f"[{table.name}](../benchmarks/replicate/outcomes/{table.outcome_file.name})"
            draws = f"{cells['draws'].max():,}" if table.draws else "none"
            printed = cells["printed"].astype(float).abs()
            tolerance = (cells["tolerance"] / printed)[printed > 0].median()
            rows.append([link, draws, *_counts(cells), f"{tolerance:.0%}"])
    if outcomes:
        rows.append(["All", "", *_counts(pd.concat(outcomes)), ""])
    header = ["Table", "Draws", "Cells", "Agree", "Explained", "Unknown", "Tolerance"]
    return markdown(header, rows)


def _counts(cells):
    agree, unknown = (cells["verdict"] == "agrees").sum(), (cells["verdict"] == "unknown").sum()
    return [
        len(cells),
        f"{agree} ({agree / len(cells):.0%})",
        len(cells) - agree - unknown,
        unknown,
    ]


def _section(table, described):
    """The paragraphs of one table. `described` holds the causes already spelt out above it."""
    cells = table.outcome()
    text = f"{(cells['verdict'] == 'agrees').sum()} of {len(cells)} cells agree."
    failing = cells[cells["failed"] > 0]
    if len(failing):
        text += (
            f" In {len(failing)} cells ({', '.join(failing['column'].unique())}) up to"
            f" {failing['failed'].max()} draws gave no result; they count as not covering."
        )
    parts = [f"### {table.title}", _wrap(f"{text} {table.remark}")]
    if table.plot:
        parts.append(f"![{table.title}](figures/{table.name}.png)")
    texts = {cause.name: cause.text for cause in table.causes} | {"chance": "", "unknown": ""}
    for verdict, text in texts.items():
        missed = cells[cells["verdict"] == verdict]
        if len(missed):
            parts += _misses(verdict, "" if text in described else text, missed)
            described.add(text)
    return parts


def _misses(verdict, text, missed):
    lead = f"**Cause: {verdict}** ({len(missed)}). {text}"
    if len(missed) > MOST_CELLS_LISTED and verdict != "unknown":
        counts = missed.groupby(["column", "statistic"], sort=False).size()
        where = ", ".join(f"{count} of {' '.join(names)}" for names, count in counts.items())
        return [_wrap(f"{lead} Cells: {where}. The table's outcome file lists them.")]
    names = [*key_names(missed), "statistic", "column", "printed"]
    rows = [
        [*cell[names], f"{cell['ours']:.4g}", f"{cell['tolerance']:.2g}"]
        for _, cell in missed.iterrows()
    ]
    return [_wrap(lead), markdown([*names, "ours", "tolerance"], rows)]


def _wrap(text):
    wrapper = textwrap.TextWrapper(100, break_long_words=False, break_on_hyphens=False)
    return "\n\n".join(wrapper.fill(" ".join(part.split())) for part in text.split("\n\n"))
