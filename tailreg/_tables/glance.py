"""What results show of themselves in a notebook. It computes nothing, so it is quick and silent."""

from tailreg._analysis.fit import Fit
from tailreg._tables import frames, markup
from tailreg._tables.fit_part import size_columns
from tailreg._tables.table import XI, Row, Table, number_column, one_line

_MOST_ROWS = 20


def glance(fit: Fit) -> str:
    count, data = len(fit.outcomes), fit.data
    fit = fit.select(range(min(count, _MOST_ROWS)))
    columns = [
        *size_columns(fit, ["nobs", "k", "threshold", "n_censored" * data.is_censored]),
        number_column("", f"Tail index {XI}", frames.estimates(fit, "xi"), ".3f"),
    ]
    if not fit.is_spliced:
        columns.append(number_column("", "Std. err.", frames.estimates(fit, "se"), ".3f"))
    notes = [f"The first {_MOST_ROWS} of {count:,} subsamples."] * (count > _MOST_ROWS)
    notes.append("summary() adds intervals and notes.")
    title = one_line(f'{data.tail.title()} tail of {data.endog_names}, by fit("{fit.method}")')
    rows = [Row(one_line(outcome.label)) for outcome in fit.outcomes]
    return markup.render_html(Table(title, "subsample", rows, columns, notes))
