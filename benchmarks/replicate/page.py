"""Write docs/replication.md from the stored outcomes."""

import textwrap

import pandas as pd

from benchmarks.output import markdown

from . import PAPERS, TABLES
from .measures import STANDARD_ERRORS, WIDEST_RELATIVE, WIDEST_SHARE
from .table import DOCS, key_names
from .verdict import BEYOND_CHANCE, MORE_DRAWS, VERDICTS

PAGE = DOCS / "replication.md"

INTRODUCTION = """\
# Replication of the five papers

tailreg reruns the papers' tables through its public interface, and compares them cell by cell.
Each table below links to a file with every cell's values, tolerance and verdict.

```sh
make replicate                                # everything, in about an hour on one core
make replicate TABLE=wang-xiao-3 DRAWS=1000   # one table; TABLE=wang-xiao runs the whole paper
```
"""

RULE = f"""
## How a cell is judged

The tolerance is {STANDARD_ERRORS} standard errors of the difference between our simulation and the
paper's, plus half of the last printed digit. The papers give no spread, so ours stands for both.

- **Agree:** within a tolerance of at most {WIDEST_RELATIVE:.0%} of the printed value, or
  {100 * WIDEST_SHARE:.0f} points for a coverage.
- **Undecided:** within a wider tolerance, which a wrong value could meet too. Where
  {" or ".join(map(str, MORE_DRAWS))} times the draws should narrow it enough, they are drawn.
- **Chance comes first.** A miss of up to {BEYOND_CHANCE} tolerances is rerun on {MORE_DRAWS[-1]}
  times as many fresh draws. A second run stands, whatever it shows.
- **Checked cause:** tailreg departs from the paper's text, and with that undone the cell agrees on
  the same draws and at least half of its gap is gone. A check runs on every cell that the cause
  concerns. Each cause below says how many it explains of those that differ.
- **Conjectured cause:** the same, but the cause was found or shaped by looking at the printed
  cells; or it has no check.
- **Unknown:** any other cell that differs.
"""


def render():
    """The text of the page."""
    outcomes = {name: t.outcome() for name, t in TABLES.items() if t.outcome_file.exists()}
    printed = {name: c for name, c in outcomes.items() if not TABLES[name].computed_reference}
    parts = [INTRODUCTION, _overview(printed), _wrap(_strength(printed)), _wrap(RULE)]
    parts += ["## Printed cells that are left out", _left_out()]
    for title, paper in PAPERS.items():
        ran = {table.name: outcomes[table.name] for table in paper.TABLES if table.name in outcomes}
        parts += [f"## {title}", _wrap(paper.DESIGN)]
        if ran:
            parts += [_wrap(_own_values(ran)), _wrap(_causes(ran)), *_unknown(ran), *_figures(ran)]
    return "\n\n".join(part.strip() for part in parts if part) + "\n"


def _link(name):
    return f"[{name}](../benchmarks/replicate/outcomes/{name}.csv)"


def _counts(cells):
    return [(cells["verdict"] == verdict).sum() for verdict in VERDICTS]


def _span(low, high, form):
    return " to ".join(dict.fromkeys([f"{low:{form}}", f"{high:{form}}"]))


def _overview(outcomes):
    rows = []
    for name, cells in outcomes.items():
        table, draws = TABLES[name], cells["draws"]
        spent = _span(draws.min(), draws.max(), ",") if table.draws else "none"
        rows.append(
            [_link(name), table.title.partition(": ")[2], spent, len(cells), *_counts(cells)]
        )
    cells = pd.concat(outcomes.values())
    shares = [f"{count:,} ({count / len(cells):.0%})" for count in _counts(cells)]
    rows.append(["All", "", "", f"{len(cells):,}", *shares])
    header = ["Table", "Subject", "Draws", "Cells", "Agree", *map(str.capitalize, VERDICTS[1:])]
    return markdown(header, rows)


def _strength(outcomes):
    """What the count of agreeing cells is worth."""
    cells = pd.concat(outcomes.values())
    agreeing = cells[cells["verdict"] == "agrees"]
    text = (
        "The last three columns count the cells that differ, by what is known of the cause. Of "
        "those that agree, "
        f"{(agreeing['tolerance'] <= agreeing['widest'] / 2).sum():,} have a tolerance within "
        f"{WIDEST_RELATIVE / 2:.0%} ({50 * WIDEST_SHARE:g} points for a coverage), and "
        f"{(agreeing['cause'] == 'chance').sum()} missed once by chance. Cells share their "
        "samples, so they are not so many independent tests."
    )
    if failing := (cells["failed"] > 0).sum():
        text += (
            f" In {failing} of them up to {(cells['failed'] / cells['draws']).max():.1%} of the "
            "draws gave no result; they count as not covering."
        )
    return text


def _left_out():
    rows = [[title, *row] for title, paper in PAPERS.items() for row in paper.LEFT_OUT]
    return markdown(["Paper", "Where", "Cells", "Why"], rows)


def _own_values(outcomes):
    """The counts for tables in which our own formula stands for the printed value."""
    lines = []
    for name, cells in outcomes.items():
        if TABLES[name].computed_reference:
            agree, undecided, *differ = _counts(cells)
            lines.append(
                f"- {_link(name)}: {agree} of {len(cells)} agree, {undecided} are undecided and "
                f"{sum(differ)} differ. The median tolerance is {cells['tolerance'].median():.3f}."
            )
    return "\n".join(lines)


def _causes(outcomes):
    cells = pd.concat(outcomes.values(), ignore_index=True)
    causes = {cause.name: cause for name in outcomes for cause in TABLES[name].causes}
    return "\n".join(
        f"- **{name}** ({cause.verdict}: {_record(cause, cells)}). {cause.text}"
        for name, cause in causes.items()
    )


def _record(cause, cells):
    """How a cause fared on all the cells that it concerns, the failures included."""
    explained = (cells["cause"] == cause.name).sum()
    if not cause.has_check:
        return f"{explained}, with no check"
    tried = cells.dropna(subset=f"{cause.name}: check")
    differing = ~tried["verdict"].isin(["agrees", "undecided"])
    spoilt = (tried.loc[tried["verdict"] == "agrees", f"{cause.name}: check"] == "differs").sum()
    text = f"{explained} of {differing.sum()}"
    return text + (f", and spoils {spoilt} cells that agree" if spoilt else "")


def _unknown(outcomes):
    rows = []
    for name, cells in outcomes.items():
        unknown = cells[cells["verdict"] == "unknown"]
        for (column, statistic), alike in unknown.groupby(["column", "statistic"], sort=False):
            ratio = alike["ours"] / alike["printed"].astype(float)
            shared = [key for key in key_names(alike) if alike[key].nunique() == 1]
            where = ", ".join(f"{key} {alike[key].iloc[0]}" for key in shared)
            found = f"{_span(ratio.min(), ratio.max(), '.2f')} times the printed value"
            if len(alike) == 1:
                found = f"{alike['ours'].item():.4g} for {alike['printed'].item()}"
            rows.append(
                [name.rpartition("-")[2], f"{column} {statistic}", where, len(alike), found]
            )
    header = ["Table", "Unknown cause", "Where", "Cells", "Ours"]
    return [markdown(header, rows)] if rows else []


def _figures(outcomes):
    return [f"![{TABLES[n].title}](figures/{n}.png)" for n in outcomes if TABLES[n].plot]


def _wrap(text):
    """Fill each paragraph, and each item of a list."""

    def fill(item):
        indent = "  " if item.startswith("- ") else ""
        options = {"break_long_words": False, "break_on_hyphens": False}
        return textwrap.fill(" ".join(item.split()), 100, subsequent_indent=indent, **options)

    return "\n\n".join(
        "\n".join(map(fill, paragraph.replace("\n- ", "\0- ").split("\0")))
        for paragraph in text.strip().split("\n\n")
    )
