"""A change to a lab that is not saved yet. It lies in the store, where no run looks."""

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
"""Added in one edit."""
KEPT_DAYS = 7
_MAX_EDITS = 100
_FOLDERS = {"item": "certificates", "lab": "letterhead"}


class GoneError(EmcflowError):
    """There is no such thing, or not for this person."""


class Edit(BaseModel):
    """The state of one."""

    id: str
    owner: str
    subject: Subject
    name: str
    """The campaign's id, the site's name or the item's id."""
    path: str
    """Of its TOML file in the lab."""
    seen: str | None
    """The hash of that file when the edit began; None if there was none."""
    text: str
    began_with: str
    options: dict[str, str] = {}
    """The draft's: TOML that only waits for the user to confirm its words."""

    @property
    def is_new_campaign(self) -> bool:
        """Whether it makes a campaign that the lab does not have."""
        return self.subject == "campaign" and self.seen is None

    @property
    def folder(self) -> str:
        """Where in the lab its files go."""
        return _FOLDERS.get(self.subject, posixpath.dirname(self.path))

    @property
    def table(self) -> str | None:
        """The part of the file that it is about, unless that is all of it."""
        return self.name if self.subject in ("site", "item") else None


class Edits:
    """A store's edits."""

    def __init__(self, store: Store) -> None:
        self._store, self._root = store, store.root / "edits"

    def begin(
        self, owner: str, subject: Subject, name: str, path: str, seen: str | None, text: str
    ) -> Edit:
        """A new edit, which is kept from its first `keep`."""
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
        """Write its state."""
        self._store.write(self._root / edit.id / "edit.json", edit.model_dump_json().encode())

    def get(self, edit_id: str, owner: str) -> Edit:
        """One of a person's own."""
        with suppress(OSError, ValidationError):
            if re.fullmatch(r"[0-9a-f]{16}", edit_id):
                edit = Edit.model_validate_json((self._root / edit_id / "edit.json").read_bytes())
                if edit.owner == owner:
                    return edit
        raise GoneError("This form has been saved or discarded.")

    def of(self, owner: str) -> list[Edit]:
        """Those of a person's own that have something to save."""
        found = []
        for folder in map(Path, inside(self._root)):
            with suppress(GoneError):
                found.append(self.get(folder.name, owner))
        touched = (e for e in found if e.text != e.began_with or self.files(e))
        return sorted(touched, key=lambda edit: edit.name)

    def discard(self, edit: Edit) -> None:
        """Remove it, with its files."""
        shutil.rmtree(self._root / edit.id, ignore_errors=True)

    def files_folder(self, edit: Edit) -> Path:
        """Where its files wait."""
        return self._root / edit.id / "files"

    def files(self, edit: Edit) -> list[Path]:
        """Those that it adds."""
        paths = map(Path, inside(self.files_folder(edit)))
        return sorted(path for path in paths if not path.name.startswith("."))

    def add_files(self, edit: Edit, lab: Lab, uploads: Sequence[tuple[str, BinaryIO]]) -> None:
        """All of them, or none. No name may be that of a file of the edit or of its folder."""
        folder, own = self.files_folder(edit), self.files(edit)
        taken = {name.casefold() for name in (*lab.names(edit.folder), *(f.name for f in own))}
        with Problems() as problems:
            for name, _ in uploads:
                with problems.catch():
                    if check_name(name).casefold() in taken:
                        message = (
                            f'there is a file "{name}" already, and an export is never replaced'
                        )
                        raise InputError(message, fix="give the new one another name, and pick it")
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
        """Take back a file that the edit would add."""
        for path in self.files(edit):
            if path.name == name:
                path.unlink()

    def _forget_old(self) -> None:
        for folder in map(Path, inside(self._root)):
            with suppress(OSError):
                if time.time() - folder.stat().st_mtime > KEPT_DAYS * 86_400:
                    shutil.rmtree(folder)
