"""The user's data as samples: one, or one for each implicate."""

from dataclasses import replace
from typing import Any

from tailreg._input.columns import as_series
from tailreg._input.copies import check_copies, implicates
from tailreg._input.frame import Frame, by_position
from tailreg._input.libraries import is_dask
from tailreg._input.options import DataOptions
from tailreg._input.reader import read_arrays, read_frame
from tailreg._input.request import Request
from tailreg._input.sample import Sample


def samples_of_arrays(endog: Any, groups: Any, options: DataOptions) -> list[Sample]:
    levels = [None]
    if options.implicate is not None:
        n_rows = len(as_series(endog, "endog"))
        levels = implicates(by_position(options.implicate, "implicate", n_rows, None))
    copies = [read_arrays(endog, groups, options, level) for level in levels]
    check_copies(levels, copies)
    return [Sample(rows, options) for rows in copies]


def samples_of_frame(request: Request, data: Any) -> list[Sample]:
    if is_dask(data):
        from tailreg._input.dask_rows import DaskRows

        return [Sample(DaskRows(request, data), request.options, request.formula)]
    requests = for_each_implicate(request, data)
    copies = [read_frame(one, data) for one in requests]
    check_copies([one.implicate for one in requests], copies)
    return [Sample(rows, request.options, request.formula) for rows in copies]


def for_each_implicate(request: Request, data: Any) -> list[Request]:
    if request.options.implicate is None:
        return [request]
    column = Frame(data).side_column(request.options.implicate, "implicate")
    return [replace(request, implicate=level) for level in implicates(column)]
