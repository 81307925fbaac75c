"""Rerun the papers' tables, store each outcome, and write docs/replication.md."""

import argparse
import time
from pathlib import Path

import pandas as pd
from tqdm import tqdm

from . import APPLICATIONS, TABLES, page
from .run import Run
from .table import DOCS
from .verdict import judge


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.replicate", description=__doc__)
    parser.add_argument(
        "tables",
        nargs="*",
        metavar="TABLE",
        help=f"{', '.join(TABLES | APPLICATIONS)}; without the number, the whole paper "
        "(default: all)",
    )
    parser.add_argument("--draws", type=int, help="draws for each cell (default: set by table)")
    parser.add_argument("--workers", type=int, help="processes (default: one for each core)")
    parser.add_argument("--data", type=Path, help="a folder of real files, for the applications")
    parser.add_argument("--page-only", action="store_true", help="use the stored outcomes")
    arguments = parser.parse_args()
    for name in arguments.tables:
        if not select([name], TABLES | APPLICATIONS):
            parser.error(
                f"no table is named {name!r}: choose from {', '.join(TABLES | APPLICATIONS)}"
            )
        if name in APPLICATIONS and not (arguments.data or arguments.page_only):
            parser.error(f"{name} needs real files: give their folder as DATA, or --data")
    if arguments.data and not arguments.data.is_dir():
        parser.error(f"--data {arguments.data} is not a folder")
    for name, least in (("draws", 2), ("workers", 1)):
        value = getattr(arguments, name)
        if value is not None and value < least:
            parser.error(f"--{name} {value} is too few: give at least {least}")

    for table in select(arguments.tables):
        if not arguments.page_only:
            rerun(table, arguments.draws, arguments.workers)
        if table.plot and table.outcome_file.exists():
            (DOCS / "figures").mkdir(exist_ok=True)
            table.plot(table.outcome()).savefig(DOCS / "figures" / f"{table.name}.png", dpi=110)
    if arguments.data and not arguments.page_only:
        for application in select(arguments.tables, APPLICATIONS):
            application.rerun(arguments.data)
    page.PAGE.write_text(page.render(), encoding="utf-8")


def select(names, among=TABLES):
    """The tables with these names or of these papers; all of them if there are no names."""
    return [
        table
        for name, table in among.items()
        if not names or name in names or name.rpartition("-")[0] in names
    ]


def rerun(table, draws, workers):
    start = time.perf_counter()
    draws = draws if table.draws else None
    cells = tqdm(table.printed().to_dict("records"), desc=table.name, leave=False, disable=None)
    outcome = pd.DataFrame(
        [judge(table, cell, Run(draws or table.draws_for(cell), workers)) for cell in cells]
    )
    outcome.to_csv(table.outcome_file, index=False, float_format="%.5g", lineterminator="\n")
    verdicts = outcome["verdict"].value_counts().to_dict()
    print(f"{table.name}: {verdicts} in {time.perf_counter() - start:.0f} s", flush=True)


if __name__ == "__main__":
    main()
