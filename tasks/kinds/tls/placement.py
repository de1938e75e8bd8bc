"""The files of a `tls` campaign."""

from emcflow.tasks.common.drafting.draft import Draft


def place(draft: Draft) -> None:
    """Give each file its key."""
    sweeps = ("spectrum", "network", "other")
    draft.offer("coupling_sweep", draft.files(*sweeps, named=("coupling",)), "other")
    if len(chamber := draft.files(*sweeps, named=("chamber",))) == 1:
        lines = draft.assign("file", chamber, "chamber_sweep", "other")
        draft.tables["chamber_sweep"] = ["[chamber_sweep]", *lines]
