"""Unsaved changes to a lab. They are kept in the store, where no run reads them."""

import posixpath
import re
import secrets
import shutil
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from pydantic import BaseModel, ValidationError

from emcflow.schemas.errors import EmcflowError, InputError, Problems
from emcflow.schemas.store_records import Subject
from emcflow.storage.atomic import partial_path
from emcflow.storage.labs import Lab
from emcflow.storage.store import Store
from emcflow.storage.store_folder import inside
from emcflow.web.editing.names import check_name

MAX_FILES, MAX_MB = 1000, 1000
"""The maximum number and total size of the files that one edit adds."""
KEPT_DAYS = 7
_MAX_EDITS = 100
_FOLDERS = {"item": "certificates", "lab": "letterhead"}


class GoneError(EmcflowError):
    """What was requested does not exist, or belongs to another user."""


class Edit(BaseModel):
    """One unsaved change to a campaign, a site, an equipment item or the lab's details."""

    id: str
    owner: str
    subject: Subject
    name: str
    """The campaign's id, the site's name or the item's id."""
    path: str
    """The path of its TOML file in the lab."""
    seen: str | None
    """The hash of that file when the edit began; None if there was none."""
    text: str
    began_with: str
    options: dict[str, str] = {}
    """From the draft: questions for the user, each with the TOML that a confirmation adds."""

    @property
    def is_new_campaign(self) -> bool:
        """Whether the edit creates a campaign."""
        return self.subject == "campaign" and self.seen is None

    @property
    def folder(self) -> str:
        """The folder of the lab into which the edit's files are saved."""
        return _FOLDERS.get(self.subject, posixpath.dirname(self.path))

    @property
    def table(self) -> str | None:
        """The TOML table that is being edited, or None if the whole file is."""
        return self.name if self.subject in ("site", "item") else None


class Edits:
    """A store's edits."""

    def __init__(self, store: Store) -> None:
        self._store, self._root = store, store.root / "edits"

    def begin(
        self, owner: str, subject: Subject, name: str, path: str, seen: str | None, text: str
    ) -> Edit:
        """Create an edit. It is not stored until `keep` is called."""
        self._forget_old()
        if len(self.of(owner)) >= _MAX_EDITS:
            raise InputError(f"you have {_MAX_EDITS} unsaved forms", fix="save or discard some")
        return Edit(
            id=secrets.token_hex(8),
            owner=owner,
            subject=subject,
            name=name,
            path=path,
            seen=seen,
            text=text,
            began_with=text,
        )

    def keep(self, edit: Edit) -> None:
        """Write an edit to the store."""
        self._store.write(self._root / edit.id / "edit.json", edit.model_dump_json().encode())

    def get(self, edit_id: str, owner: str) -> Edit:
        """Load an edit, which must belong to this user."""
        with suppress(OSError, ValidationError):
            if re.fullmatch(r"[0-9a-f]{16}", edit_id):
                edit = Edit.model_validate_json((self._root / edit_id / "edit.json").read_bytes())
                if edit.owner == owner:
                    return edit
        raise GoneError("This form has been saved or discarded.")

    def of(self, owner: str) -> list[Edit]:
        """List a user's edits that have unsaved changes."""
        found = []
        for folder in map(Path, inside(self._root)):
            with suppress(GoneError):
                found.append(self.get(folder.name, owner))
        touched = (e for e in found if e.text != e.began_with or self.files(e))
        return sorted(touched, key=lambda edit: edit.name)

    def discard(self, edit: Edit) -> None:
        """Delete an edit and its uploaded files."""
        shutil.rmtree(self._root / edit.id, ignore_errors=True)

    def files_folder(self, edit: Edit) -> Path:
        """The folder that holds an edit's uploads until it is saved."""
        return self._root / edit.id / "files"

    def files(self, edit: Edit) -> list[Path]:
        """List the files that an edit adds."""
        paths = map(Path, inside(self.files_folder(edit)))
        return sorted(path for path in paths if not path.name.startswith("."))

    def add_files(self, edit: Edit, lab: Lab, uploads: Sequence[tuple[str, BinaryIO]]) -> None:
        """Add all uploads or none. A name that the edit or its folder already has is refused."""
        folder, own = self.files_folder(edit), self.files(edit)
        taken = {name.casefold() for name in (*lab.names(edit.folder), *(f.name for f in own))}
        with Problems() as problems:
            for name, _ in uploads:
                with problems.catch():
                    if check_name(name).casefold() in taken:
                        message = (
                            f'the file "{name}" already exists, and an export is never replaced'
                        )
                        raise InputError(message, fix="rename the new file, and select it")
                    taken.add(name.casefold())
        size = sum(f.stat().st_size for f in own) + sum(data.seek(0, 2) for _, data in uploads)
        if len(own) + len(uploads) > MAX_FILES or size > MAX_MB * 10**6:
            message = f"a form takes up to {MAX_FILES:,} files and {MAX_MB:,} MB"
            raise InputError(message, fix="copy larger measurements into the lab's folder")
        self._store.make_folder(folder)
        partials = {name: partial_path(folder) for name, _ in uploads}
        try:
            for name, data in uploads:
                data.seek(0)
                with partials[name].open("xb") as file:
                    shutil.copyfileobj(data, file)
            for name, partial in partials.items():
                partial.rename(folder / name)
        finally:
            for partial in partials.values():
                partial.unlink(missing_ok=True)

    def remove_file(self, edit: Edit, name: str) -> None:
        """Remove an uploaded file from an edit."""
        for path in self.files(edit):
            if path.name == name:
                path.unlink()

    def _forget_old(self) -> None:
        for folder in map(Path, inside(self._root)):
            with suppress(OSError):
                if time.time() - folder.stat().st_mtime > KEPT_DAYS * 86_400:
                    shutil.rmtree(folder)
