"""The files of a `uniform-field` campaign."""

from emcflow.tasks.common.drafting.draft import Draft
from emcflow.tasks.common.drafting.placement import (
    POLARISATION_WORDS,
    SATURATION_WORDS,
    open_position,
    place_each,
)


def place(draft: Draft) -> None:
    """Give each file its key. Labs number their points in many orders, so places stay open."""
    draft.offer("saturation", draft.files("log", named=SATURATION_WORDS))
    fields = [
        file for file in draft.files("spectrum") if any("V/m" in (u or "") for u in file.units)
    ]
    powers = [
        file for file in draft.files("log") if not any("V/m" in (u or "") for u in file.units)
    ]
    probed = [
        file
        for file in draft.unused
        if file in fields or (file.sort == "log" and file not in powers)
    ]
    for name, words in POLARISATION_WORDS.items():
        if probed and all(words & {*file.words} for file in probed):
            draft.set("polarisation", name, "as the files are named")
    if len(probed) == 1 and {"x", "y"} <= probed[0].roles:
        draft.offer("file", probed)
    else:
        place_each(draft, "points", probed, open_position, "log")
    if any("forward_power" not in file.roles for file in probed):
        draft.offer("forward_power", powers)
