"""The files of a `four-septum` campaign."""

from emcflow.tasks.common.drafting.draft import Draft
from emcflow.tasks.common.drafting.placement import place_each


def place(draft: Draft) -> None:
    """Give each file its key."""
    ports = ["# ports =   # the cell's port at each of the file's"]
    place_each(draft, "measured", draft.files("network"), lambda _: ports)
