"""The files of a `probe-calibration` campaign."""

from emcflow.tasks.common.drafting.draft import Draft


def place(draft: Draft) -> None:
    """Give each file its key."""
    draft.offer("volume", draft.files("log", named=("volume",)))
    draft.offer("file", draft.files("log"))
    draft.offer("reflection", draft.files("network", named=("reflection", "vswr")))
