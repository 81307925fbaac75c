"""Write docs/replication.md from the stored outcomes."""

import textwrap

import pandas as pd

from benchmarks.output import markdown

from . import PAPERS, TABLES
from .measures import STANDARD_ERRORS, WIDEST_RELATIVE, WIDEST_SHARE
from .table import DOCS
from .verdict import BEYOND_CHANCE, MORE_DRAWS, VERDICTS

PAGE = DOCS / "replication.md"

INTRODUCTION = """\
# Replication of the five papers

tailreg reruns the papers' tables through its public interface, and compares them cell by cell.
Most cells agree, and most of the others differ for a known or conjectured cause. Each table below
links to a file with every cell's values, tolerance and verdict.

```sh
make replicate                                # everything, in about an hour on one core
make replicate TABLE=wang-xiao-3 DRAWS=1000   # one table; TABLE=wang-xiao runs the whole paper
make replicate DATA=folder                    # also the applications, from a folder of real files
```
"""

RULE = f"""
## How a cell is judged

The tolerance is {STANDARD_ERRORS} standard errors of the difference between our simulation and the
paper's, plus half of the last printed digit. The papers do not report how much their results vary
between draws, so we use the variation in our simulation for both.

- **Agree:** The difference is within the tolerance, and the tolerance is at most
  {WIDEST_RELATIVE:.0%} of the printed value, or {100 * WIDEST_SHARE:.0f} percentage points for a
  coverage.
- **Undecided:** The difference is within the tolerance, but the tolerance is so wide that a wrong
  value could also meet it. If {" or ".join(map(str, MORE_DRAWS))} times as many draws should make
  the tolerance narrow enough, we make those draws.
- **Simulation error is ruled out first.** If a cell differs by up to {BEYOND_CHANCE} times its
  tolerance, it is rerun with {MORE_DRAWS[-1]} times as many fresh draws. The result of the second
  run is final, whatever it shows.
- **Checked cause:** The method in tailreg departs from the paper's text in a known way. When we
  recompute the cell on the same draws by the paper's method, it agrees, and the difference shrinks
  by at least half. This check is run on every cell that the cause could affect. For each cause
  below, we report how many of the differing cells it explains.
- **Conjectured cause:** There are two cases. In one, the cause passes the check described above,
  but we found or adjusted it by looking at the printed values. In the other, it has not been
  checked.
- **Unknown:** This is any other cell that differs.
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
        for application in getattr(paper, "APPLICATIONS", ()):
            parts += [x if x.startswith("|") else _wrap(x) for x in application.parts()]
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
        "the cells that agree, "
        f"{(agreeing['tolerance'] <= agreeing['widest'] / 2).sum():,} were judged with a "
        "[tolerance](#how-a-cell-is-judged) of at most "
        f"{WIDEST_RELATIVE / 2:.0%} of the printed value ({50 * WIDEST_SHARE:g} percentage points "
        f"for a coverage), and {(agreeing['cause'] == 'chance').sum()} were outside their "
        "tolerance in the first run but agreed when they were rerun. Several cells are computed "
        "from the same samples, so the cells are not independent tests."
    )
    if failing := (cells["failed"] > 0).sum():
        text += (
            f" In {failing} of the cells, up to {(cells['failed'] / cells['draws']).max():.1%} of "
            "the draws gave no result, and those draws count as failures to cover."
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
    return text + (f", but its check makes {spoilt} other cells differ" if spoilt else "")


def _unknown(outcomes):
    """For each table, how far off the cells are whose difference has no known cause."""
    lines = []
    for name, cells in outcomes.items():
        unknown, spans = cells[cells["verdict"] == "unknown"], []
        for (column, statistic), alike in unknown.groupby(["column", "statistic"], sort=False):
            ratio = alike["ours"] / alike["printed"].astype(float)
            found = f"{_span(ratio.min(), ratio.max(), '.2f')} times the printed"
            if len(alike) == 1:
                found = f"{alike['ours'].item():.4g} for a printed {alike['printed'].item()}"
            spans.append(f"{column} {statistic}, {found}")
        if spans:
            lines.append(f"- {_link(name)}: {'; '.join(spans)}.")
    lead = "These cells differ for no known cause:"
    return [lead, _wrap("\n".join(lines))] if lines else []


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
