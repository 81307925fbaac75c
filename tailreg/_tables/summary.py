"""The table that users print and export."""

import re
from typing import Any

import numpy as np
import pandas as pd

from tailreg._tables import latex, markup, text
from tailreg._tables.table import XI, Table, one_line

_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")


class Summary:
    """A table of results with its notes, as `summary` and `summary_table` return it.

    It prints as text and renders in notebooks. Special characters in labels, titles and notes are
    escaped, so that they print as typed in every format.

    Examples
    --------
    >>> import tailreg
    >>> res = tailreg.TailIndexModel(tailreg.datasets.load("danish")["loss"]).fit(threshold=10)
    >>> table = res.summary(columns=["k", "estimate"], digits=2)
    >>> print(table.as_csv())
    subsample,k,Tail index xi: Estimate,Note
    all,109,0.5,
    """

    def __init__(
        self, table: Table, digits: int | None = None, printed: Table | None = None
    ) -> None:
        self._table, self._digits, self._printed = table, digits, printed or table

    def __repr__(self) -> str:
        return self.as_text()

    def _repr_html_(self) -> str:
        return self.as_html()

    def as_text(self) -> str:
        """Give plain text of at most 100 characters a line.

        If the table would be wider, the intervals are printed under the estimates.
        """
        return text.render(self._printed)

    def as_latex(self, *, caption: str | None = None, label: str | None = None) -> str:
        r"""Give a LaTeX table with its notes. It needs ``\usepackage{booktabs}``.

        A table that is longer than a page breaks across pages, and needs ``longtable`` too.

        Parameters
        ----------
        caption : str, optional
            Plain text, in place of the title.
        label : str, optional
            The key for ``\ref``.
        """
        caption = self._table.title if caption is None else one_line(caption)
        return latex.render(self._printed, caption, label)

    def as_html(self) -> str:
        """Give an HTML table that needs no style sheet."""
        return markup.render_html(self._printed)

    def as_markdown(self) -> str:
        """Give a Markdown pipe table."""
        return markup.render_markdown(self._printed)

    def as_frame(self) -> pd.DataFrame:
        """Give the table's numbers, unrounded, with each row's panel and notes."""
        table = self._table
        columns: list[tuple[str, Any]] = []
        if any(row.panel for row in table.rows):
            columns.append(("Panel", [row.panel for row in table.rows]))
        for column in table.columns:
            name = ": ".join(filter(None, (column.spanner, column.header)))
            for suffix, values in column.values.items():
                columns.append((name + suffix, [np.nan if v is None else v for v in values]))
        columns.append(("Note", [" ".join(row.notes).replace(XI, "xi") for row in table.rows]))
        frame = pd.DataFrame({i: values for i, (_, values) in enumerate(columns)})
        frame.columns = pd.Index([name.replace(XI, "xi") for name, _ in columns])
        frame.index = pd.Index([row.label for row in table.rows], name=table.stub)
        return frame

    def as_csv(self) -> str:
        """Give `as_frame` as CSV, rounded only if `digits` was set, and never to zero.

        Text that a spreadsheet would run as a formula gets a leading apostrophe.
        """
        frame = self.as_frame()
        frame = frame if self._digits is None else frame.map(_rounded, digits=self._digits)
        safe = frame.map(_inert).rename(index=_inert, columns=_inert)
        return str(safe.to_csv(lineterminator="\n"))


def _rounded(cell: Any, digits: int) -> Any:
    if not isinstance(cell, float):
        return cell
    return round(cell, int(digits)) or float(f"{cell:.2g}")


def _inert(cell: Any) -> Any:
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return "'" + cell if is_formula and not _NUMBER.fullmatch(cell) else cell
