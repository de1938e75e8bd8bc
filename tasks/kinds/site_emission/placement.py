"""The files of a `site-emission` campaign."""

from emcflow.tasks.common.drafting.draft import Draft
from emcflow.tasks.common.drafting.file_survey import Found
from emcflow.tasks.common.drafting.final_readings import place_finals
from emcflow.tasks.common.drafting.placement import (
    POLARISATION_WORDS,
    by_label,
    place_radiated,
    place_traces,
)
from emcflow.tasks.common.drafting.stirrer_logs import stirrer_logs


def place(draft: Draft) -> None:
    """Give each file its key."""
    loading = stirrer_logs(draft, "forward_power", "received_power")
    received = stirrer_logs(draft, "received_power", without="forward_power")
    if len(loading) == 1:
        _place_stirred(draft, loading, received)
        return
    sort = "field" if _are_fields(draft) else None
    place_finals(draft, POLARISATION_WORDS, sort)
    place_radiated(draft, sort)
    draft.offer("antenna_factor", draft.files("antenna-factor"))
    groups = by_label(draft.files("spectrum"), POLARISATION_WORDS)
    place_traces(draft, groups, "[traces]", sort)
    draft.needed.add("distance_m")


def _place_stirred(draft: Draft, loading: list[Found], received: list[Found]) -> None:
    place_radiated(draft)
    lines = ["[reverberation]", *draft.assign("loading", loading, "loading")]
    key, files = ("log", received) if received else ("received", draft.files("spectrum"))
    draft.tables["reverberation"] = lines + (draft.assign(key, files, key) if files else [])
    draft.needed.add("validation")


def _are_fields(draft: Draft) -> bool:
    return any("/m" in (unit or "") for file in draft.files("spectrum") for unit in file.units)
