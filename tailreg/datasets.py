"""Example data sets, installed with the package."""

from pathlib import Path

import pandas as pd

__all__ = ["describe", "load"]

_NAMES = (
    "births",
    "cps1988",
    "cps1991",
    "danish",
    "disasters",
    "eagle_creek",
    "hurricanes",
    "scf2019",
)


class _Text(str):
    """A string that a prompt or a notebook shows without quotes and escapes."""

    def __repr__(self) -> str:
        return str(self)


def load(name: str) -> pd.DataFrame:
    """Read an example data set. No network is needed.

    Parameters
    ----------
    name : str
        The data set: "births", "cps1988", "cps1991", "danish", "disasters", "eagle_creek",
        "hurricanes" or "scf2019". `describe` gives its columns, origin and terms of use.

    Returns
    -------
    DataFrame
        A fresh copy. Text columns hold plain strings.

    Examples
    --------
    >>> from tailreg import datasets
    >>> datasets.load("hurricanes").head(2)
       damage
    0   105.8
    1    27.8
    """
    _check_name(name)
    return pd.read_csv(_directory() / f"{name}.csv")


def describe(name: str) -> str:
    """Give the origin, credit, terms of use and columns of an example data set.

    Parameters
    ----------
    name : str
        The data set, as for `load`.

    Returns
    -------
    str
        Text of at most 80 characters a line.

    Examples
    --------
    >>> from tailreg import datasets
    >>> print(datasets.describe("danish"))
    danish
    <BLANKLINE>
    The 2,167 large fire insurance claims in Denmark from 1980 to 1990.
    ...
    """
    _check_name(name)
    sections = (_directory() / "README.md").read_text(encoding="utf-8").split("\n## ")
    return _Text(next(text for text in sections if text.startswith(f"{name}\n")).strip())


def _check_name(name: str) -> None:
    if name not in _NAMES:
        raise ValueError(f"name={name!r} is not a data set. Choose one of {', '.join(_NAMES)}.")


def _directory() -> Path:
    """A wheel carries the files inside the package; a checkout has them beside it."""
    package = Path(__file__).resolve().parent
    installed = package / "_datasets"
    return installed if installed.is_dir() else package.parent / "datasets"
