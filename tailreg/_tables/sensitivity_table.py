"""The table of `sensitivity`."""

from collections.abc import Hashable
from contextlib import suppress
from dataclasses import replace

from tailreg._analysis.failures import one_warning
from tailreg._analysis.fit import Fit
from tailreg._analysis.mean_questions import CAP
from tailreg._analysis.sensitivity import MOVED_CAP, PAPERS, PRIOR_SHIFT, at_real_top_code, refits
from tailreg._core.errors import quietly
from tailreg._core.progress import progress
from tailreg._tables.fit_part import FitPart
from tailreg._tables.fit_rows import Extras, parts_as_rows
from tailreg._tables.notes import cap_name
from tailreg._tables.registry import RESULTS
from tailreg._tables.summary import Summary
from tailreg._tables.table import own_words
from tailreg._tables.table_options import TableOptions


def sensitivity_table(fit: Fit, options: TableOptions) -> Summary:
    """Only the user's own fit warns. What the others find is in the notes of their rows."""
    others, moved = list(refits(fit)), MOVED_CAP[fit.data.axis.sign]
    with one_warning():
        parts = {"As fitted": FitPart("", fit, options, is_alone=False)}
    names, failures = list(parts), {}
    for name, refit in progress(others, "Other fits"):
        try:
            with quietly():
                found = refit()
                if (own := _answerable(found, options, has_own_cap=name != moved)) is None:
                    continue
                parts[name] = FitPart("", found, own, is_alone=False)
        except ValueError as error:
            failures[name] = str(error).rstrip(".")
        names.append(name)
    lines, texts = [], dict[tuple[Hashable, str], str]()
    if "Heavier prior" in parts:
        lines.append(
            own_words(f"The other priors for xi have a centre {PRIOR_SHIFT:g} higher or lower.")
        )
        lines.append("With no prior, the likelihood is not tempered.")
    ignored = ["heaps"] * bool(fit.data.rounding)
    ignored += ["the known mean"] * ("censored_mean" in fit.data.features)
    if ignored and parts.keys() & PAPERS.values():
        lines.append(f"The papers' estimators ignore {' and '.join(ignored)}.")
    if moved in parts:
        lowered, code = parts[moved].fit, cap_name(fit.data)
        real, low = (fit.data.axis.restore(one.data.cap) for one in (fit, lowered))
        for label, one in at_real_top_code(fit, lowered, options.alpha).items():
            if one.lower <= one.upper:
                texts[label, moved] = "yes" if one.lower <= real <= one.upper else "no"
        lines.append(
            f"The last row moves the {code} to {low:,.7g}, to hide three times as many. The check "
            f"says if its interval for the quantile at the real {code}, {real:,.10g}, holds it."
        )
    return parts_as_rows(parts, names, options, Extras(failures, " ".join(lines), "Check", texts))


def _answerable(fit: Fit, options: TableOptions, *, has_own_cap: bool) -> TableOptions | None:
    """Without the results that this kind of fit never gives, or None if that leaves none."""
    asked, given = options.asked, dict(options.asked.given)
    if not has_own_cap:  # the mean beyond another top code is another quantity
        given["means_beyond"] = [x for x in asked.values("means_beyond") if x != CAP]
    for question in (one for run in asked.questions() for one in run):
        with suppress(ValueError):
            fit.interval_method(None, question.kind)
            if question.name != "top_index" or fit.method in ("auto", "gpd"):
                continue
        given[RESULTS[question.name].keyword] = None
    kept = replace(asked, given=given)
    if not kept.values("return_levels") and not kept.values("layers"):
        kept = replace(kept, given=given | {"per_year": None})
    if asked.shows_index or kept.questions():
        return replace(options, asked=replace(kept, omits_index=not asked.shows_index))
    return None
