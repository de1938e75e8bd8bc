"""The files of a `reverberation-calibration` campaign."""

from emcflow.tasks.common.drafting.draft import Draft
from emcflow.tasks.common.drafting.stirrer_logs import stirrer_logs

_LOADED = {"loaded", "load", "absorber", "absorbers", "beladen"}
_EMPTY = {"empty", "unloaded", "leer"}


def place(draft: Draft) -> None:
    """Give each file its key. Logs that are not named as loaded are the empty chamber's."""
    logs = stirrer_logs(draft, "ex", "ey", "ez")
    named_empty = [file for file in logs if {*file.words} & _EMPTY or "no" in file.words]
    loaded = [file for file in logs if {*file.words} & _LOADED and file not in named_empty]
    empty = named_empty or [file for file in logs if file not in loaded]
    for key, files in (("empty", empty), ("loaded", loaded)):
        if files:
            draft.keys[key] = draft.assign(key, files, key)
    draft.needed.add("antenna_efficiency")
