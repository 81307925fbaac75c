"""A paper's application, rerun on real files that are not in the package."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

HERE = Path(__file__).parent


@dataclass(frozen=True)
class Application:
    """`run` takes the folder that holds the `files`, and `section` turns its outcome into text.

    The outcome is stored, so that the page can be written without the files.
    """

    name: str
    files: tuple[str, ...]
    run: Callable[[Path], pd.DataFrame]
    section: Callable[[pd.DataFrame], list[str]]

    @property
    def outcome_file(self):
        return HERE / "outcomes" / f"{self.name}.csv"

    def rerun(self, folder):
        if absent := [name for name in self.files if not (folder / name).exists()]:
            print(f"{self.name}: keeping the stored outcome, since {folder} lacks {absent[0]}")
            return
        outcome = self.run(folder)
        outcome.to_csv(self.outcome_file, index=False, float_format="%.5g", lineterminator="\n")
        print(f"{self.name}: {len(outcome)} rows", flush=True)

    def parts(self):
        """Paragraphs and Markdown tables for the page."""
        return self.section(pd.read_csv(self.outcome_file)) if self.outcome_file.exists() else []
