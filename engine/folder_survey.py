"""Listing a campaign's folder for `emcflow init`."""

import os
import re
from collections.abc import Mapping
from pathlib import Path

from emcflow.engine.described_formats import formats_above
from emcflow.engine.discovery import manifest_among
from emcflow.schemas.errors import InputError
from emcflow.tasks.common.drafting.file_survey import Found, recognise

_MAX_FILES = 2000


def survey(folder: Path, given: Mapping[str, str], lab: Path | None = None) -> list[Found]:
    """The files in a folder and below it, in natural order, without those of other campaigns.

    Give the `lab` whose formats apply if the folder lies outside it.
    """
    names = []
    for place, folders, files in os.walk(folder):
        folders[:] = [name for name in folders if not name.startswith(".")]
        if Path(place) != folder and manifest_among(files):
            folders.clear()
            continue
        inside = Path(place).relative_to(folder)
        names += [(inside / name).as_posix() for name in files if _is_users(name)]
        if len(names) > _MAX_FILES:
            raise InputError(
                f"the folder holds more than {_MAX_FILES:,} files",
                file=str(folder),
                fix="name the folder of one campaign",
            )
    found = [Found(name, folder, given) for name in sorted(names, key=_natural)]
    formats = formats_above(lab or folder)
    for file in found:
        recognise(file, formats)
    return found


def _is_users(name: str) -> bool:
    system = name.lower() in ("thumbs.db", "desktop.ini")
    return not (system or name.startswith((".", "~$")) or name.lower().endswith(".toml"))


def _natural(name: str) -> list[str]:
    return [part.zfill(12) if part.isdigit() else part for part in re.split(r"(\d+)", name.lower())]
