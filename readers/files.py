"""Files straight from disk, for commands that work without a lab."""

from pathlib import Path

from emcflow.readers.size_limits import MAX_FILE_BYTES, require_within
from emcflow.schemas.errors import InputError, suggest
from emcflow.schemas.files import RawFile


def read_file(path: str | Path) -> RawFile:
    """A file's bytes. One that is too large is refused before it is read."""
    file, name = Path(path), str(path)
    if file.is_dir():
        raise InputError("this is a folder", file=name, fix="name one of its files")
    if not file.exists():
        beside = [other.name for other in file.parent.iterdir()] if file.parent.is_dir() else []
        raise InputError("there is no such file", file=name, fix=suggest(file.name, beside))
    require_within(file.stat().st_size, MAX_FILE_BYTES, "bytes", name)
    return RawFile(name, file.read_bytes())
