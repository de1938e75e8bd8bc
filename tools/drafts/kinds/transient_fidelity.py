"""The files of a `transient-fidelity` campaign."""

from emcflow.tools.drafts.draft import Draft
from emcflow.tools.drafts.placement import open_position, place_each


def place(draft: Draft) -> None:
    """Give each file its key."""
    draft.offer("reference", draft.files("waveform", named=("feed", "ref", "reference")))
    place_each(draft, "points", draft.files("waveform"), open_position)
