"""The files of an `immunity` campaign."""

from emcflow.tools.drafts.draft import Draft


def place(draft: Draft) -> None:
    """Give each file its key."""
    draft.offer("log", [file for file in draft.files("log") if "forward_power" in file.roles])
