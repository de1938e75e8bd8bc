"""Listing and reading over FTP.

fsspec gives a folder that it fails to list as empty, and a file that it fails to fetch as missing.
On a server without MLSD it knows a file's time only to the minute.
"""

import errno
import ftplib
import io
import posixpath
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from typing import Any

_UNKNOWN_COMMAND = ("500", "502")


def list_folder(ftp: ftplib.FTP, path: str) -> list[dict[str, Any]]:
    """A folder's entries, in the form that fsspec gives them."""
    with _refusals(path):
        try:
            listed = list(ftp.mlsd(path))
        except ftplib.error_perm as error:
            if not str(error).startswith(_UNKNOWN_COMMAND):
                raise
            listed = _asking_for_each(ftp, path)
    return [
        {
            "name": posixpath.join(path, posixpath.basename(name)),
            "type": "file" if facts["type"].lower() == "file" else "directory",
            "size": facts.get("size", 0),
            "mtime": _time(facts.get("modify", "")),
        }
        for name, facts in listed
        if facts.get("type", "").lower() in ("file", "dir") and name not in (".", "..")
    ]


def read(ftp: ftplib.FTP, path: str) -> bytes:
    """A file's bytes."""
    content = io.BytesIO()
    with _refusals(path):
        ftp.retrbinary(f"RETR {path}", content.write)
    return content.getvalue()


def _asking_for_each(ftp: ftplib.FTP, path: str) -> list[tuple[str, dict[str, str]]]:
    """List a folder on a server without MLSD (vsftpd, IIS). An entry with no size is a folder."""
    ftp.cwd(path)
    names, listed = [], []
    with suppress(ftplib.error_perm):  # how some servers say that a folder is empty
        names = [posixpath.basename(name) for name in ftp.nlst()]
    ftp.voidcmd("TYPE I")
    for name in names:
        facts = {"type": "dir"}
        with suppress(ftplib.error_perm):
            facts = {"type": "file", "size": str(ftp.size(name))}
            facts["modify"] = ftp.sendcmd(f"MDTM {name}")[4:].strip()
        listed.append((name, facts))
    return listed


def _time(stamp: str) -> float | None:
    with suppress(ValueError):
        moment = datetime.strptime(stamp[:14], "%Y%m%d%H%M%S").replace(tzinfo=UTC)
        return moment.timestamp() + float(stamp[14:] or 0)
    return None


@contextmanager
def _refusals(path: str) -> Iterator[None]:
    try:
        yield
    except ftplib.error_perm as error:
        is_missing = any(
            words in str(error).lower() for words in ("no such", "not found", "cannot find")
        )
        raise OSError(errno.ENOENT if is_missing else errno.EACCES, str(error), path) from None
