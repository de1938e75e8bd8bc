"""The files of a `transient-fidelity` campaign."""

from emcflow.tasks.common.drafting.draft import Draft
from emcflow.tasks.common.drafting.placement import open_position, place_each


def place(draft: Draft) -> None:
    """Give each file its key."""
    draft.offer("reference", draft.files("waveform", named=("feed", "ref", "reference")))
    place_each(draft, "points", draft.files("waveform"), open_position)
