"""How a user names a lab: a folder or a URL, with or without `NAME=` before it."""

import os
import re
from pathlib import Path

from emcflow.storage.labs import Lab, LocalLab


def open_lab(location: str | os.PathLike[str]) -> Lab:
    """The lab at an address."""
    text, name = os.fspath(location), None
    named = re.fullmatch(r"(\w[\w .+-]*)=(.+)", text) if isinstance(location, str) else None
    if named and not os.path.isdir(text):
        name, text = named.groups()
    if re.match(r"[A-Za-z][\w+]+://", text):
        from emcflow.storage.remote_lab import RemoteLab

        return RemoteLab(text, name)
    return LocalLab(Path(text).expanduser(), name)


def spell(lab: Lab) -> str:
    """The text from which `open_lab` gives this lab again, in any working folder."""
    is_own_name = lab.name == re.split(r"[/\\]", lab.location)[-1]
    return lab.location if is_own_name else f"{lab.name}={lab.location}"
