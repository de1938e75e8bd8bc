"""Saving an edit into the lab, completely or not at all, and never over another person's change."""

import io
import json
import os
import posixpath
import shutil
from collections.abc import Callable
from contextlib import ExitStack, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from emcflow.engine.change_reasons import flatten
from emcflow.engine.toml_syntax import parse_toml
from emcflow.schemas.errors import InputError
from emcflow.schemas.store_records import Change
from emcflow.schemas.wording import count
from emcflow.storage import atomic
from emcflow.storage.changes import append_change
from emcflow.storage.labs import outside_lab
from emcflow.storage.permissions import Sharing
from emcflow.web.editing.beginning import new_folder, read_text
from emcflow.web.editing.desk import Desk
from emcflow.web.editing.edit import Edit
from emcflow.web.editing.staged_lab import is_off_limits

_MAX_LISTED = 40


class ConflictError(InputError):
    """The lab is no longer as it was when the edit began."""


def save(desk: Desk, edit: Edit) -> None:
    """Save an edit. The TOML file is written last, so that no run finds it without its files."""
    with desk.saving, ExitStack() as undo:
        if edit.is_new_campaign:
            new_folder(desk, edit.name)
        before = _unchanged(desk, edit)
        files, written = desk.edits.files(edit), []
        if edit.text == before and not files:
            desk.edits.discard(edit)
            return
        for file in files:
            written.append(posixpath.join(edit.folder, file.name))
            _add(desk, written[-1], file, undo)
        _unchanged(desk, edit)  # copying may have taken a while
        _write_text(desk, edit, undo)
        undo.pop_all()
        stats = filter(None, map(desk.lab.stat, (*written, edit.path)))
        change = Change(
            at=datetime.now(UTC),
            by=edit.owner,
            subject=edit.subject,
            name=edit.name,
            what=_describe(edit, before, files),
            written={stat.path: stat.fingerprint for stat in stats},
        )
        append_change(desk.store, change)
    desk.edits.discard(edit)
    desk.ask([edit.folder])


def _unchanged(desk: Desk, edit: Edit) -> str:
    seen, text = read_text(desk, edit.path)
    if seen != edit.seen:
        raise ConflictError(
            f"{edit.path} has been changed since you opened this form, so nothing was saved",
            fix="open it again, and make your change there",
        )
    return text


def _target(desk: Desk, path: str, undo: ExitStack) -> Path:
    if is_off_limits(desk.lab, desk.store.root, path):
        raise outside_lab(path)
    target = desk.lab.root / path
    for folder in reversed([up for up in target.parents if not up.exists()]):
        folder.mkdir()
        undo.callback(_quietly, folder.rmdir)
        Sharing.of(folder.parent).apply(folder)
    return target


def _quietly(remove: Callable[[], None]) -> None:
    with suppress(OSError):
        remove()


def _add(desk: Desk, path: str, source: Path | bytes, undo: ExitStack) -> None:
    """Write a new file. A link, unlike a rename, cannot replace a file that appeared meanwhile."""
    target = _target(desk, path, undo)
    partial = atomic.partial_path(target.parent)
    try:
        with io.BytesIO(source) if isinstance(source, bytes) else source.open("rb") as data:
            atomic.write_file(partial, lambda file: shutil.copyfileobj(data, file))
        Sharing.of(target.parent).apply(partial)
        if target.name.casefold() in map(str.casefold, os.listdir(target.parent)):
            raise FileExistsError
        try:
            os.link(partial, target)
        except FileExistsError:
            raise
        except OSError:  # a share may have no links
            partial.rename(target)
    except FileExistsError:
        message = f"{path} was added to the lab in the meantime, and is never replaced"
        raise ConflictError(message, fix="remove your file from this form, or rename it") from None
    finally:
        partial.unlink(missing_ok=True)
    undo.callback(_quietly, target.unlink)


def _write_text(desk: Desk, edit: Edit, undo: ExitStack) -> None:
    """Write the TOML file. An existing file keeps its line endings and its permissions."""
    if edit.seen is None:
        _add(desk, edit.path, edit.text.encode(), undo)
        return
    target = _target(desk, edit.path, undo).resolve()
    text = edit.text.replace("\n", "\r\n") if b"\r\n" in target.read_bytes() else edit.text
    atomic.write_atomic(target, text.encode(), prepare=lambda new: shutil.copymode(target, new))


def _describe(edit: Edit, before: str, files: list[Path]) -> tuple[str, ...]:
    if edit.is_new_campaign:
        return (f"a new measurement, with {count(len(files), 'file')}",)
    old, new = (dict(flatten(_values(text))) for text in (before, edit.text))
    changes = [
        f"{key}: {old.get(key, 'unset')} -> {new.get(key, 'unset')}"[:300]
        for key in {**old, **new}
        if old.get(key) != new.get(key)
    ]
    changes += [f"added {file.name}" for file in files]
    more = [f"and {len(changes) - _MAX_LISTED} more"] * (len(changes) > _MAX_LISTED)
    return (*changes[:_MAX_LISTED], *more) or ("comments or layout",)


def _values(text: str) -> Any:
    try:
        return json.loads(json.dumps(parse_toml(text, ""), default=str))
    except InputError:
        return {}
