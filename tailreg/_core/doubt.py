"""A finding about one subsample's fit, which follows every result that depends on it."""

from typing import NamedTuple

from tailreg._core.errors import WarningKind


class Doubt(NamedTuple):
    """`text` ends with any remedy, after a colon.

    `at_fit` and `at_result` are the warnings, if any, that the fit and each result give. A doubt
    that `is_of_prior` concerns only the results that reach beyond the top code.
    """

    text: str
    at_fit: WarningKind | None = None
    at_result: WarningKind | None = None
    is_of_prior: bool = False
