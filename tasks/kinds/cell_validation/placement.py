"""The files of a `cell-validation` campaign."""

from emcflow.tasks.common.drafting.draft import Draft
from emcflow.tasks.common.drafting.placement import SATURATION_WORDS, open_position, place_each


def place(draft: Draft) -> None:
    """Give each file its key."""
    draft.offer("saturation", draft.files("log", named=SATURATION_WORDS))
    draft.offer("two_port", [file for file in draft.files("network") if file.ports == 2])
    probed = [file for file in draft.files("log") if file.roles & {"ex", "ey", "ez"}]
    if len(probed) == 1 and {"x", "y"} <= probed[0].roles:
        draft.offer("file", probed)
    else:
        place_each(draft, "points", probed, open_position)
    if any("forward_power" not in file.roles for file in probed):
        draft.offer("forward_power", [f for f in draft.files("log") if "forward_power" in f.roles])
