"""Starting an edit, and assigning uploaded files to the keys of its manifest."""

import hashlib
import posixpath
import tomllib
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from emcflow.engine.discovery import MANIFEST_NAME, deciding_word, manifest_among
from emcflow.engine.folder_survey import survey
from emcflow.engine.manifest_draft import draft_manifest
from emcflow.engine.toml_syntax import parse_toml
from emcflow.readers.encodings import decode_text
from emcflow.schemas.equipment import FILE_NAME as EQUIPMENT_FILE
from emcflow.schemas.errors import InputError, suggest
from emcflow.schemas.manifest_limits import BYTES
from emcflow.schemas.model import fold_key
from emcflow.schemas.sites import CELL_TYPES, ROOM_TYPES
from emcflow.schemas.store_records import Subject
from emcflow.tasks.common.drafting.file_survey import Found
from emcflow.tasks.registry import KINDS
from emcflow.web.editing.desk import Desk
from emcflow.web.editing.edit import Edit, GoneError
from emcflow.web.editing.fields import EQUIPMENT
from emcflow.web.editing.names import check_folder, check_title
from emcflow.web.editing.staged_lab import is_off_limits
from emcflow.web.editing.toml_text import with_values

TOP_FILES: dict[Subject, str] = {"site": "sites.toml", "item": EQUIPMENT_FILE, "lab": "lab.toml"}


def new_folder(desk: Desk, typed: str) -> str:
    """Check the name of a new campaign's folder. It may already hold exports, but no manifest."""
    folder = ""
    for part in check_folder(typed).split("/"):  # keep the lab's spelling, as Windows does
        alike = (name for name in desk.lab.names(folder) if name.casefold() == part.casefold())
        folder = posixpath.join(folder, next(alike, part))
        if (
            is_off_limits(desk.lab, desk.store.root, folder)
            or (desk.lab.root / folder).is_symlink()
            or desk.lab.stat(folder)
        ):
            raise InputError(f'"{folder}" cannot hold a measurement', fix="choose another name")
    if manifest_path(desk, folder):
        message = f'the lab already has a measurement "{folder}"'
        raise InputError(message, fix="choose another name")
    return folder


def manifest_path(desk: Desk, campaign: str) -> str | None:
    """Find a campaign's manifest. Return None if it has none of its own in the lab."""
    folder = campaign
    if campaign == desk.lab.name and not (desk.lab.root / campaign).is_dir():
        folder = ""
    if "\0" in folder or is_off_limits(desk.lab, desk.store.root, folder):
        return None
    name = manifest_among(desk.lab.names(folder))
    return name and posixpath.join(folder, name)


def read_text(desk: Desk, path: str) -> tuple[str | None, str]:
    """Read a TOML file once, and return its hash and text, or `(None, "")` if it is missing."""
    if (found := desk.lab.stat(path)) is None:
        return None, ""
    BYTES.require(found.size_bytes, file=path)
    data = desk.lab.read(path)
    text = decode_text(data, path) if data else ""
    return hashlib.sha256(data).hexdigest(), text.replace("\r\n", "\n").replace("\r", "\n")


def new_campaign(desk: Desk, owner: str, name: str, kind: str) -> Edit:
    """Start the form for a new campaign of this kind."""
    if kind not in KINDS:
        raise InputError("no kind of measurement is chosen", fix=suggest(kind, KINDS))
    folder = new_folder(desk, name)
    path, text = f"{folder}/{MANIFEST_NAME}", with_values("", {"kind": kind})
    return desk.edits.begin(owner, "campaign", folder, path, None, text)


def renamed(desk: Desk, edit: Edit, name: str) -> Edit:
    """Give a new campaign another folder. That is possible only until it is saved."""
    if not edit.is_new_campaign or name == edit.name:
        return edit
    folder = new_folder(desk, name)
    return edit.model_copy(update={"name": folder, "path": f"{folder}/{MANIFEST_NAME}"})


def edit_campaign(desk: Desk, owner: str, campaign: str) -> Edit:
    """Start the form for an existing campaign."""
    if (path := manifest_path(desk, campaign)) is None:
        raise GoneError(f"{campaign} has no manifest in the lab.")
    return desk.edits.begin(owner, "campaign", campaign, path, *read_text(desk, path))


def edit_table(desk: Desk, owner: str, subject: Subject, name: str, site_type: str = "") -> Edit:
    """Start the form for the lab's details, a site or an equipment item, which may be new."""
    file = TOP_FILES[subject]
    path = next((name for name in desk.lab.names("") if name.lower() == file), file)
    seen, text = read_text(desk, path)
    if subject != "lab":
        name = check_title(name, "a site" if subject == "site" else "an item")
        with suppress(InputError):  # invalid TOML is corrected as text
            data = parse_toml(text, path)
            name = next((key for key in data if key.casefold() == name.casefold()), name)
            if name not in data:
                is_known = site_type in CELL_TYPES + ROOM_TYPES
                text = with_values(text, data | {name: {"type": site_type} if is_known else {}})
    return desk.edits.begin(owner, subject, name, path, seen, text)


def found_files(desk: Desk, edit: Edit) -> list[Found]:
    """Identify each file of a campaign's edit, whether uploaded or already in its folder."""
    places = (desk.lab.root / edit.folder, desk.edits.files_folder(edit))
    allowed = set(desk.files(edit))
    return [f for place in places for f in survey(place, {}, desk.lab.root) if f.name in allowed]


def place_files(desk: Desk, edit: Edit) -> Edit:
    """Fill a new campaign's empty keys, and those whose file is missing, as `init` would."""
    try:
        data = parse_toml(edit.text, edit.path)
    except InputError:
        return edit
    if edit.subject == "lab" and len(added := desk.edits.files(edit)) == 1:
        return _with(desk, edit, {"logo": f"{edit.folder}/{added[0].name}"})
    if not edit.is_new_campaign or (kind := deciding_word(data, "kind")) not in KINDS:
        return edit
    text, draft = draft_manifest(found_files(desk, edit), kind, desk.lab.root)
    placed = _with(desk, edit, tomllib.loads(text))
    used = _files_named(desk, placed)
    options = {
        words: toml
        for words, toml in draft.options.items()
        if used.isdisjoint(_texts(tomllib.loads(toml)))
    }
    return placed.model_copy(update={"options": options})


def confirmed(desk: Desk, edit: Edit, words: str) -> Edit:
    """Apply the option that the user has confirmed, and drop the edit's other options."""
    if words not in edit.options:
        return edit
    return _with(desk, edit, tomllib.loads(edit.options[words])).model_copy(update={"options": {}})


def _with(desk: Desk, edit: Edit, drafted: dict[str, Any]) -> Edit:
    named = _files_named(desk, edit)
    absent = named - set(desk.files(edit))
    data = _filled(parse_toml(edit.text, edit.path), drafted, absent, named - absent)
    return edit.model_copy(update={"text": with_values(edit.text, data)})


def _files_named(desk: Desk, edit: Edit) -> set[str]:
    form = desk.form(edit)
    parts = (part.children[0] for part in (form.walk() if form else ()) if part.widget == "file")
    return {part.text for part in parts if "." in part.text and not part.text.startswith(EQUIPMENT)}


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, dict | list):
        for entry in value.values() if isinstance(value, dict) else value:
            yield from _texts(entry)
    elif isinstance(value, str):
        yield value


def _filled(own: Any, drafted: Any, absent: set[str], used: set[str]) -> Any:
    """Merge drafted values into named keys only: a position in a list does not identify a file."""
    if isinstance(own, dict) and isinstance(drafted, dict) and "file" not in own:
        spelt = {fold_key(key): key for key in own}
        filled = dict(own)
        for name, value in drafted.items():
            key = spelt.get(fold_key(name), name)
            if (found := _filled(own.get(key), value, absent, used)) not in (None, {}):
                filled[key] = found
        return filled
    if used.intersection(_texts(drafted)):
        return own
    is_lacking = not isinstance(own, list) and bool(absent.intersection(_texts(own)))
    return drafted if own is None or is_lacking else own
