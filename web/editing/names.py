"""The names that a form may give to a file or a folder of the lab."""

import re
import unicodedata

from emcflow.schemas.errors import InputError
from emcflow.storage.labs import HIDDEN
from emcflow.storage.lookup import DEFAULT_NAME
from emcflow.storage.store_folder import MARKER

_MAX_NAME_BYTES, _MAX_DEPTH = 120, 6
_FORBIDDEN = '<>:"/\\|?*'
_DEVICE = re.compile(r"(?i)(con|prn|aux|nul|conin\$|conout\$|com[\d¹²³]|lpt[\d¹²³]) *(\..*)?")
_RESERVED = re.compile(
    rf"(?i).*\.toml(\.txt)?|prefect\.ya?ml|thumbs\.db|desktop\.ini|lost\+found|system volume.*"
    rf"|{re.escape(MARKER)}|{DEFAULT_NAME}"
)
# What Python would import from a working folder, and what a double click on the share would run.
_EXECUTABLE = """py pyc pyd pyw pyz pth so dll dylib egg egg-info dist-info exe com scr msi bat
    cmd ps1 sh vbs vbe js mjs jse wsf hta jar lnk url scf reg desktop htm html xhtml mht
    mhtml svg"""


def check_name(name: str, what: str = "file") -> str:
    """Return the name if it is valid for a plain file or folder on every system."""
    shown = name[:60]
    if not name or len(name.encode(errors="replace")) > _MAX_NAME_BYTES:
        fix = f"give it a name of up to {_MAX_NAME_BYTES} characters"
        raise InputError(f'"{shown}" is not a valid {what} name', fix=fix)
    odd = [c for c in name if c in _FORBIDDEN or unicodedata.category(c) in ("Cc", "Cf", "Cs")]
    if odd or name.startswith((*HIDDEN, "~", " ")) or name.endswith((".", " ")):
        fix = f"use none of {' '.join(_FORBIDDEN)}, and start and end it with a letter or a digit"
        raise InputError(f'"{shown}" is not a valid {what} name', fix=fix)
    if _DEVICE.fullmatch(name) or _RESERVED.fullmatch(name):
        raise InputError(f'the name "{shown}" is reserved', fix=f"rename the {what}")
    if "." in name and name.rpartition(".")[2].lower() in _EXECUTABLE.split():
        raise InputError(
            f'"{shown}" has the extension of a program or a web page, which is not accepted',
            fix="export the measurement as text" if what == "file" else "rename it",
        )
    return name


def check_folder(typed: str) -> str:
    """Check a campaign's folder name, and return its path from the top of the lab."""
    parts = typed.strip().replace("\\", "/").removesuffix("/").split("/")
    if len(parts) > _MAX_DEPTH:
        raise InputError(f"the name has more than {_MAX_DEPTH} folders", fix="use fewer")
    return "/".join(check_name(part, "folder") for part in parts)


def check_title(typed: str, what: str) -> str:
    """Check the name of a site or an equipment item, which becomes its table's heading."""
    name = " ".join(typed.split())
    if not (name.isprintable() and 0 < len(name) <= 60) or ":" in name:
        fix = "use up to 60 characters, and no colon"
        raise InputError(f"this is not a valid name for {what}", fix=fix)
    return name
