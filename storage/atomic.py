"""Writes that a crash, a power cut or a full disk cannot leave half done."""

import os
import sys
import tempfile
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import IO

from emcflow.storage.open_files import explain
from emcflow.storage.retries import may_be_in_use, patiently

PARTIAL = ".partial"
"""Suffix of files and folders that are still being written."""


def partial_path(folder: Path) -> Path:
    """A fresh name in `folder` for something that is renamed once it is complete."""
    return folder / f".{uuid.uuid4().hex[:12]}{PARTIAL}"


def write_atomic(
    path: Path, data: bytes, *, durable: bool = True, prepare: Callable[[Path], None] | None = None
) -> None:
    """Replace `path`, so that a reader sees the old bytes or the new ones.

    Without `durable` the write may be lost in a power cut: for what can be made again.
    `prepare` is given the new file before it takes the old one's place.
    """
    partial = partial_path(path.parent)
    try:
        write_file(partial, data, durable=durable)
        if prepare:
            prepare(partial)
        replace(partial, path)
    except BaseException:
        with suppress(OSError):  # report the first error, not this one
            patiently(partial.unlink)
        raise
    if durable:
        sync_folder(path.parent)


def write_private(path: Path, data: bytes) -> None:
    """Replace `path` with a file that no other account could ever read, where modes apply."""
    descriptor, partial = tempfile.mkstemp(PARTIAL, ".", path.parent)
    try:
        with open(descriptor, "wb") as file:
            file.write(data)
            file.flush()
            os.fsync(descriptor)
        replace(Path(partial), path)
    finally:
        Path(partial).unlink(missing_ok=True)


def write_file(
    path: Path, data: bytes | Callable[[IO[bytes]], None], *, durable: bool = True
) -> None:
    """Write a new file, from bytes or by a function, by default all the way to the disk."""
    with path.open("wb") as file:
        data(file) if callable(data) else file.write(data)
        if durable:
            file.flush()
            os.fsync(file.fileno())


def sync_files(folder: Path) -> None:
    """Make a folder and its files durable. Together, they take one wait for the disk's journal."""
    for name in os.listdir(folder):
        _sync_file(folder / name)
    sync_folder(folder)


def _sync_file(path: Path) -> None:
    descriptor = patiently(lambda: os.open(path, os.O_RDWR))  # a virus scanner may hold a new file
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def replace(source: Path, target: Path) -> None:
    """Rename, and wait for the readers and virus scanners that hold files open on Windows."""
    try:
        patiently(lambda: os.replace(source, target))
    except OSError as error:
        error.filename, error.filename2 = os.fspath(target), None  # the name that a user knows
        if may_be_in_use(error):  # a folder cannot be moved while a file in it is open
            explain(error, *map(os.fspath, (source, *source.glob("*"))))
        raise


def sync_folder(folder: Path) -> None:
    """Make a rename durable. Windows has no such call, and needs none."""
    if sys.platform != "win32":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
