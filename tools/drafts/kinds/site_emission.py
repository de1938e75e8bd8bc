"""The files of a `site-emission` campaign."""

from emcflow.tools.drafts.draft import Draft
from emcflow.tools.drafts.placement import (
    POLARISATION_WORDS,
    by_label,
    place_radiated,
    place_signal_lists,
    place_traces,
)


def place(draft: Draft) -> None:
    """Give each file its key."""
    place_radiated(draft, "field" if _are_fields(draft) else None)
    draft.offer("antenna_factor", draft.files("antenna-factor"))
    groups = by_label(draft.files("spectrum"), POLARISATION_WORDS)
    place_traces(draft, groups, "[traces]", "field" if _are_fields(draft) else None)
    place_signal_lists(draft, POLARISATION_WORDS)
    draft.needed.add("distance_m")


def _are_fields(draft: Draft) -> bool:
    return any("/m" in (unit or "") for file in draft.files("spectrum") for unit in file.units)
