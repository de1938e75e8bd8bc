"""Starting a campaign from the set-up of an earlier one. No measurement is copied."""

import posixpath
from collections.abc import Collection
from contextlib import suppress
from typing import Any

from emcflow.engine.discovery import MANIFEST_NAME, read_campaign
from emcflow.engine.plan import resolve
from emcflow.engine.toml_syntax import parse_toml
from emcflow.schemas.errors import InputError
from emcflow.schemas.files import FileName
from emcflow.schemas.manifest import Reference
from emcflow.schemas.manifests.signal_path import SignalPath
from emcflow.schemas.model import find, fold_key
from emcflow.web.editing.beginning import edit_campaign, found_files, new_folder
from emcflow.web.editing.desk import Desk
from emcflow.web.editing.edit import Edit
from emcflow.web.editing.staged_lab import is_off_limits
from emcflow.web.editing.toml_text import with_values

_OF_THE_DAY = """date title description operator received_on received_condition deviations
    environment photos eut_details"""
_OF_THE_SET_UP = {*SignalPath.model_fields, "limit", "probe_certificate", "amplifier_rating"}
_CORRECTIONS = ("loss", "gain", "antenna-factor", "transfer-impedance", "limit")


def repeat(desk: Desk, owner: str, name: str, earlier_id: str, coming: Collection[str]) -> Edit:
    """Start the form, with copies of the corrections and limits that are not `coming` as uploads.

    Every other file must be uploaded again.
    """
    folder, source = new_folder(desk, name), edit_campaign(desk, owner, earlier_id)
    earlier = read_campaign(desk.lab, source.path)
    if earlier.manifest is None:
        raise InputError(f"the manifest of {earlier_id} has errors", fix="correct it first")
    edit = desk.edits.begin(owner, "campaign", folder, f"{folder}/{MANIFEST_NAME}", None, "")
    dropped = {*_OF_THE_DAY.split(), *earlier.manifest.observed}
    data = {
        k: v for k, v in parse_toml(source.text, source.path).items() if fold_key(k) not in dropped
    }
    renamed = {}
    for _, reference in find(earlier.manifest, Reference):
        with suppress(InputError):
            renamed[str(reference)] = resolve(reference, earlier, desk.store.present())
    sorts = {file.name: file.sort for file in found_files(desk, source)}
    for key, named in find(earlier.manifest, FileName):
        is_kept = sorts.get(named.file) in _CORRECTIONS or not _OF_THE_SET_UP.isdisjoint(
            key.split(".")
        )
        if (
            named.file in source.text
            and named.file not in renamed
            and key.split(".")[0] not in dropped
        ):
            # By its own name alone, so that no path can lead back to an earlier measurement.
            renamed[named.file] = posixpath.basename(named.file.replace("\\", "/"))
            if is_kept and renamed[named.file] not in (*coming, *desk.lab.names(folder)):
                _copy(
                    desk, edit, desk.lab.find(earlier.folder, named.file).path, renamed[named.file]
                )
    return edit.model_copy(update={"text": with_values(source.text, _renamed(data, renamed))})


def _copy(desk: Desk, edit: Edit, path: str, name: str) -> None:
    if not is_off_limits(desk.lab, desk.store.root, path):
        with desk.lab.open(path) as file:
            desk.edits.add_files(edit, desk.lab, [(name, file)])


def _renamed(value: Any, names: dict[str, str]) -> Any:
    if isinstance(value, dict):
        return {key: _renamed(entry, names) for key, entry in value.items()}
    if isinstance(value, list):
        return [_renamed(entry, names) for entry in value]
    return names.get(value, value) if isinstance(value, str) else value
