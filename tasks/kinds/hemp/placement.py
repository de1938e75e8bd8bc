"""The files of a `hemp` campaign."""

from pathlib import PurePosixPath

from emcflow.readers.manifest_hints import to_toml
from emcflow.tasks.common.drafting.draft import Draft
from emcflow.tasks.common.drafting.file_survey import Found
from emcflow.tasks.common.drafting.placement import place_each


def place(draft: Draft) -> None:
    """Give each file its key."""

    def name(file: Found) -> list[str]:
        is_centre = {"centre", "center"} & set(file.words)
        return [f"name = {to_toml('centre' if is_centre else PurePosixPath(file.name).stem)}"]

    place_each(draft, "points", draft.files("waveform"), name)
    draft.needed.add("level")
