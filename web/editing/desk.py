"""The objects that every step of an edit needs: the lab, its store and the unsaved edits."""

import posixpath
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from emcflow.engine.discovery import deciding_word, manifest_among
from emcflow.engine.manifest_draft import usual_keys
from emcflow.engine.toml_syntax import parse_toml
from emcflow.schemas.equipment import Item
from emcflow.schemas.errors import InputError
from emcflow.schemas.manifest import LabProfile, Manifest
from emcflow.schemas.model import Model, fold_key
from emcflow.schemas.sites import Facility, site_model
from emcflow.storage.labs import LocalLab
from emcflow.storage.store import Store
from emcflow.tasks.registry import KINDS
from emcflow.web.editing.choices import lab_choices
from emcflow.web.editing.edit import MAX_FILES, Edit, Edits
from emcflow.web.editing.fields import Answers, Field, read
from emcflow.web.editing.form import build_form
from emcflow.web.editing.staged_lab import StagedLab
from emcflow.web.editing.toml_text import with_values

_USUAL = {"site", "date", "equipment"}


@dataclass(frozen=True)
class Desk:
    """A lab and its store. `ask` requests a run, and takes the folders that have changed."""

    lab: LocalLab
    store: Store
    ask: Callable[[list[str]], None]
    saving: threading.Lock = field(default_factory=threading.Lock)

    @property
    def edits(self) -> Edits:
        """The unsaved changes."""
        return Edits(self.store)

    def staged(self, edit: Edit) -> StagedLab:
        """The lab as it would be with this edit saved."""
        return StagedLab(self.lab, self.store.root, edit, self.edits.files(edit))

    def files(self, edit: Edit) -> list[str]:
        """List the files in and below the edit's folder, as its TOML file would name them."""
        if edit.subject == "site":
            return []
        lab, found, folders = self.staged(edit), list[str](), [edit.folder]
        for folder in folders:
            names = [n for n in sorted(lab.names(folder)) if not n.startswith((".", "~$"))]
            if folder != edit.folder and manifest_among(names):
                continue
            for path in (posixpath.join(folder, name) for name in names):
                with suppress(InputError, OSError):
                    if lab.stat(path):
                        found += [path] * (".toml" not in path.lower()[-9:])
                    elif len(folders) < MAX_FILES and not (self.lab.root / path).is_symlink():
                        folders.append(path)
        start = posixpath.dirname(edit.path)
        return [path.removeprefix(start).lstrip("/") for path in found[: 2 * MAX_FILES]]

    def form(self, edit: Edit) -> Field | None:
        """Build an edit's form. Return None if the text is not TOML, or its kind is unknown."""
        try:
            data = parse_toml(edit.text, edit.path)
        except InputError:
            return None
        table = data.get(edit.table, {}) if edit.table else data
        if not isinstance(table, dict) or (model := model_of(edit, table)) is None:
            return None
        choices = replace(
            lab_choices(self.lab, getattr(model, "site_types", ())),
            files=self.files(edit),
            pointers={n: p for n, p in self.store.present().items() if n != edit.name},
            site=next((value for key, value in table.items() if fold_key(key) == "site"), None),
        )
        form = build_form(model, table, choices)
        _arrange(form, model)
        return form

    def answered(self, edit: Edit, answers: Answers) -> Edit:
        """Apply a submitted form to the edit.

        A form includes the text that it was built from, so an older form can still be applied.
        """
        base, typed = (_newlines(answers.get(name, [edit.text])[-1]) for name in ("base", "text"))
        if "text" in answers and typed.strip() != base.strip():
            return edit.model_copy(update={"text": typed})
        edit = edit.model_copy(update={"text": base})
        if (form := self.form(edit)) is None:
            return edit
        table = read(form, answers) or {}
        data = parse_toml(base, edit.path) | {edit.table: table} if edit.table else table
        return edit.model_copy(update={"text": with_values(base, data)})


def _arrange(form: Field, model: type[Model]) -> None:
    """Decide which fields are shown unfolded."""
    if not issubclass(model, Manifest):
        for part in form.walk():
            part.is_usual = True
        if issubclass(model, Facility):  # its size before its maker
            form.children.sort(key=lambda part: part.path[0] in Facility.model_fields)
        return
    usual = _USUAL | usual_keys(model)
    usual |= {"eut", "customer"} if usual & {"eut", "eut_dimensions_m", "limit"} else set()
    for part in (part for part in form.walk() if part.path):
        key = ".".join(fold_key(word) for word in part.path if not word.isdecimal())
        is_inner = part.path[-1].isdecimal() or (part.widget == "group" and len(part.path) > 1)
        part.is_usual = key in usual and not is_inner
        part.is_required |= key == "site" and bool(model.site_types)
        part.is_fixed = key == "kind"
        if part.is_usual and key in ("site", "equipment"):
            part.help = "This list comes from the page “Sites and equipment”."


def model_of(edit: Edit, table: dict[str, Any]) -> type[Model] | None:
    """The model of an edit's table."""
    if edit.subject == "campaign":
        kind = KINDS.get(deciding_word(table, "kind"))
        return kind.manifest if kind else None
    if edit.subject == "site":
        return site_model(deciding_word(table, "type"))
    return Item if edit.subject == "item" else LabProfile


def _newlines(text: str) -> str:
    return text.replace("\r\n", "\n")
