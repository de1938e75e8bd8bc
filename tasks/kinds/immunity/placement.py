"""The files of an `immunity` campaign."""

from emcflow.tasks.common.drafting.draft import Draft
from emcflow.tasks.common.drafting.stirrer_logs import stirrer_logs


def place(draft: Draft) -> None:
    """Give each file its key."""
    stirred = stirrer_logs(draft, "forward_power")
    receiving = [file for file in stirred if "received_power" in file.roles]
    named = [file for file in receiving if {"loading", "load", "clf", "cvf"} & {*file.words}]
    draft.offer("loading", named or receiving)
    logs = [file for file in draft.files("log", "stirrer-log") if "forward_power" in file.roles]
    draft.offer("log", logs)
