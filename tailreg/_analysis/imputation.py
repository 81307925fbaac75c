"""The response with its censored values filled in, on the user's own index."""

from collections import Counter
from collections.abc import Hashable, Iterator
from functools import partial

import numpy as np
import pandas as pd

from tailreg._analysis.bodies import bodies
from tailreg._analysis.brackets.imputation import within_brackets
from tailreg._analysis.failures import report_notes
from tailreg._analysis.fit import Fit
from tailreg._analysis.fitting import fit_quietly
from tailreg._analysis.methods import require_offer
from tailreg._analysis.options import Where
from tailreg._core.batch import reason
from tailreg._core.checks import check_choice
from tailreg._core.description import WHOLE_SAMPLE
from tailreg._core.errors import ExtrapolationWarning, FitWarning, SubsampleError, warn
from tailreg._core.math import Floats, Ints
from tailreg._input.rows import Rows
from tailreg._intervals.completion import Completion

_MOST_CELLS = 200_000_000


def imputed(fit: Fit, draws: int | None, by: str | None, seed: int) -> pd.Series | pd.DataFrame:
    require_offer(fit.method, "derived", "cannot impute")
    in_brackets = "bracket_end" in fit.data.features
    if not in_brackets and (refused := fit.data.features & {"counts", "n_unobserved", "decluster"}):
        raise ValueError(
            f"impute does not support {min(refused)}, since it fills in one censored value for "
            "each row: use mean_beyond('cap')."
        )
    if not fit.data.is_censored:
        raise ValueError("impute has nothing to fill in: give the model censor_at or censored.")
    term, rng = _term(fit, by), np.random.default_rng(seed)
    every = [copy.source("impute").sample.rows("impute") for copy in fit.each]
    response = every[0].placement.spread(
        fit.data.axis.sign * every[0].values + 0.0, fit.data.endog_names
    )
    if len(response) * (draws or 1) > _MOST_CELLS and draws:
        raise ValueError(
            f"draws={draws:,} of {len(response):,} rows is more than the limit of {_MOST_CELLS:,} "
            f"cells: give at most {max(_MOST_CELLS // len(response), 1):,} at a time, with "
            "another seed each time."
        )
    table = np.repeat(response.to_numpy()[:, None], draws or 1, axis=1)
    if in_brackets:  # an edge is no value, so a row that is not in use has none
        table[:] = np.nan
    fallbacks: dict[Hashable, str] = {}
    fill = within_brackets if in_brackets else partial(_filled, fallbacks=fallbacks)
    for copy, rows in zip(fit.each, every, strict=True):
        kept = rows.placement.kept
        positions = np.arange(len(table)) if kept is None else np.flatnonzero(kept)
        for chosen, values in fill(copy, rows, term, draws, rng):
            table[positions[chosen]] = fit.data.axis.sign * values
    _warn_of_doubts(fit, term)
    _warn_if_past_zero(fit, every[0], table)
    if by is None and (other := _term_left_out(fit, every[0], term)):
        warn(
            f"impute uses the cells of {term!r} and leaves out {other!r}, so the imputed values "
            "do not reflect any difference between the tails of that term: interact the two in "
            f"the formula with *, or give by={term!r} to accept this.",
            FitWarning,
        )
    if fallbacks:
        label, why = next(iter(fallbacks.items()))
        more = f" The same holds for {len(fallbacks) - 1} more." * (len(fallbacks) > 1)
        warn(
            f"The censored rows of {label!r} are imputed from the whole sample's tail: "
            f"{why}.{more}",
            FitWarning,
        )
    if draws is None:
        return pd.Series(table[:, 0], response.index, name=response.name, copy=False)
    return pd.DataFrame(table, response.index, pd.RangeIndex(1, draws + 1, name="draw"), copy=False)


def _term(fit: Fit, by: str | None) -> str:
    """The term to impute by: by default that with the most cells, and of those the last."""
    terms = [outcome.term for outcome in fit.outcomes]
    if by is None:
        return max(reversed(terms), key=Counter(terms).__getitem__)
    return check_choice("by", by, list(dict.fromkeys(terms)))


def _warn_of_doubts(fit: Fit, term: str) -> None:
    """Imputed values carry no notes, so the warnings of the fits behind them are repeated."""
    used = [o for o in fit.outcomes if o.term == term and o.n_censored]
    report_notes([(o.label, d.text, d.at_fit or d.at_result) for o in used for d in fit.doubts(o)])


def _warn_if_past_zero(fit: Fit, rows: Rows, table: Floats) -> None:
    """A fitted tail does not know that concentrations, say, end at zero."""
    sign = fit.data.axis.sign
    if np.isfinite(fit.data.far_end) or rows.values.max() >= 0:
        return
    kept = table if rows.placement.kept is None else table[rows.placement.kept]
    if count := np.count_nonzero(sign * kept > 0):
        seen, drawn = ("positive", "negative")[::-sign]
        support = (0, None)[::-sign]
        warn(
            f"{count:,} imputed values are {drawn}, although every recorded value is {seen}. "
            f"If {drawn} values are impossible, give the model support={support}, or fit the logs.",
            ExtrapolationWarning,
        )


def _term_left_out(fit: Fit, rows: Rows, term: str) -> str | None:
    """Another term, if it divides the censored rows of one of this term's cells."""
    assert rows.censored is not None
    members = dict(zip(rows.labels, rows.members(), strict=True))
    cells = np.zeros(len(rows.values), int)
    parts = [(o.term, own) for o in fit.outcomes if (own := members.get(o.label)) is not None]
    for number, (name, own) in enumerate(parts, 1):
        if name == term:
            cells[own] = number
    cells *= rows.censored
    sizes = np.bincount(cells)
    for name, own in parts:
        if name != term:
            inside = np.bincount(cells[own], minlength=len(sizes))
            if ((inside > 0) & (inside < sizes))[1:].any():
                return name
    return None


def _filled(
    fit: Fit,
    rows: Rows,
    term: str,
    draws: int | None,
    rng: np.random.Generator,
    fallbacks: dict[Hashable, str],
) -> Iterator[tuple[Ints, Floats]]:
    """Censored rows with their oriented values. A row in several cells uses the smallest."""
    assert rows.censored is not None
    waiting, members = rows.censored.copy(), dict(zip(rows.labels, rows.members(), strict=True))
    for outcome in sorted((o for o in fit.outcomes if o.term == term), key=lambda o: o.nobs):
        own = members.get(outcome.label, np.empty(0, int))
        chosen = np.flatnonzero(waiting) if own is None else own[waiting[own]]
        if len(chosen):
            try:
                found = _complete(fit, outcome.label, rows.values[chosen], draws, rng)
                yield chosen, _with_known_mean(found, rows, chosen)
                waiting[chosen] = False
            except SubsampleError as error:
                fallbacks[outcome.label] = reason(error)
    if len(chosen := np.flatnonzero(waiting)):
        if not fallbacks:
            fallbacks["no subsample"] = f"they lie in no cell of {term!r} in these results"
        try:
            found = _complete(_whole(fit), WHOLE_SAMPLE, rows.values[chosen], draws, rng)
            yield chosen, _with_known_mean(found, rows, chosen)
        except SubsampleError as error:
            raise SubsampleError(f"Cannot impute from the whole sample: {error}.") from None


def _with_known_mean(found: Floats, rows: Rows, chosen: Ints) -> Floats:
    """Each column's excesses over the top codes are scaled to the mean that these rows have."""
    top = rows.top(None, chosen)
    if top.means is None:
        return found
    excesses = found - top.values[:, None]
    factors = top.masses @ (top.means - top.values) / np.maximum(top.masses @ excesses, 1e-300)
    return np.asarray(top.values[:, None] + excesses * factors)


def _whole(fit: Fit) -> Fit:
    if any(outcome.term == WHOLE_SAMPLE for outcome in fit.outcomes):
        return fit
    origin = fit.source("impute")
    where = Where() if origin.where.is_by_subsample else origin.where
    return fit_quietly(origin.sample.pooled(), fit.data, fit.method, where, origin.options)[0]


def _complete(
    fit: Fit, label: Hashable, caps: Floats, draws: int | None, rng: np.random.Generator
) -> Floats:
    outcome = next(outcome for outcome in fit.outcomes if outcome.label == label)
    if outcome.estimate is None:
        raise SubsampleError(outcome.note)
    body = None
    if caps.min() < outcome.estimate.peaks.threshold:
        body = next(bodies(fit, [label], [], "impute"))[1]
    completion = Completion(outcome.estimate, fit.settings, body, fit.data.far_end)
    return completion.means(caps)[:, None] if draws is None else completion.draws(caps, draws, rng)
