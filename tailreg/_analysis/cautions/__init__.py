"""Signs in fitted tails that the data are not what the user has declared."""

from collections.abc import Sequence

from tailreg._analysis.cautions import caps, design, events, rich_list, ties, top_codes, truncation
from tailreg._analysis.cautions.caution import Caution, Fitted
from tailreg._core.errors import warn
from tailreg._input.sample import Sample

__all__ = ["Caution", "Fitted", "warn_of_cautions"]

_CHECKS = (
    caps.missing_code,
    caps.pile_at_extreme,
    top_codes.misrecorded,
    caps.cap_beyond_every_value,
    caps.threshold_below_data,
    caps.gaps_between_brackets,
    ties.heavy_ties,
    ties.unit_outside_window,
    ties.bunch_at_threshold,
    design.few_clusters,
    design.thin_weight,
    design.bunching_in_time,
    events.clustered_exceedances,
    rich_list.ignored_list,
    truncation.other_base,
    truncation.heap_on_point,
    truncation.dependence,
)


def warn_of_cautions(fitted: Sequence[Fitted], sample: Sample) -> list[Caution]:
    """Give at most one warning for each check, about the subsample that is worst affected."""
    cautions = [caution for check in _CHECKS if (caution := check(fitted, sample))]
    for caution in cautions:
        if caution.warning:
            warn(caution.warning, caution.kind)
    return cautions
