"""Signs in fitted tails that the data are not what the user has declared."""

import re
from collections.abc import Sequence

from tailreg._analysis.cautions import (
    caps,
    design,
    events,
    rules_for_k,
    ties,
    top_codes,
    truncation,
)
from tailreg._analysis.cautions.caution import Caution, Fitted
from tailreg._analysis.methods import METHODS
from tailreg._core.errors import warn
from tailreg._input.sample import Sample

__all__ = ["Caution", "Fitted", "warn_of_cautions"]


def _pile_at_extreme(fitted: Sequence[Fitted], sample: Sample) -> Caution | None:
    found = caps.pile_at_extreme(fitted, sample)
    piles = found and [one for one in fitted if not ties.ends_in_a_usual_heap(one)]
    return caps.pile_at_extreme(piles, sample) if piles else None


_CHECKS = (
    caps.missing_code,
    caps.rounded_short_of_caps,
    _pile_at_extreme,
    top_codes.misrecorded,
    caps.cap_beyond_every_value,
    caps.threshold_below_data,
    caps.gaps_between_brackets,
    ties.heavy_ties,
    ties.unit_outside_window,
    ties.bunch_at_threshold,
    rules_for_k.at_floor,
    rules_for_k.at_ceiling,
    design.few_clusters,
    design.thin_weight,
    design.bunching_in_time,
    events.clustered_exceedances,
    truncation.other_base,
    truncation.heap_on_point,
    truncation.dependence,
)


def warn_of_cautions(fitted: Sequence[Fitted], sample: Sample) -> list[Caution]:
    """Give at most one warning for each check, about the subsample that is worst affected."""
    cautions = [caution for check in _CHECKS if (caution := check(fitted, sample))]
    for caution in cautions:
        if caution.warning:
            warn(caution.warning + _what_else_must_change(caution, fitted), caution.kind)
    return cautions


def _what_else_must_change(caution: Caution, fitted: Sequence[Fitted]) -> str:
    """A sentence for advice to give the model an option that this fit would then refuse."""
    advised = re.search(
        r"\b(censor_at|rounding|decluster)=|as (censor_at|cluster)\b", caution.warning
    )
    if not advised:
        return ""
    option, one = advised[1] or advised[2], fitted[0]
    changes = []
    if one.method and option not in METHODS[one.method].honours:
        changes.append("use fit('auto')")
    if one.rule not in (None, "sqrt") and option != "rounding":
        changes.append(f"give fraction={one.peaks.share:.2g} in place of the rule for k")
    return f" For {option}, also {' and '.join(changes)}." if changes else ""
