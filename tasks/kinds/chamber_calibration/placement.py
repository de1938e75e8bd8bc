"""The files of a `chamber-calibration` campaign."""

from emcflow.tasks.common.drafting.current_scan import place_scan
from emcflow.tasks.common.drafting.draft import Draft
from emcflow.tasks.common.drafting.placement import POLARISATION_WORDS, by_label, place_traces


def place(draft: Draft) -> None:
    """Give each file its key."""
    draft.offer("antenna_factor", draft.files("antenna-factor"))
    place_traces(draft, by_label(draft.files("spectrum"), POLARISATION_WORDS), "[traces]")
    in_antenna_path = draft.files("loss", "gain", "network", named=("antenna", "ant"))
    draft.unused = [file for file in draft.unused if file not in in_antenna_path]
    place_scan(draft)
    draft.unused += in_antenna_path
