"""A campaign without a lab: its manifest is a mapping, and its files lie anywhere or are data."""

import datetime
import hashlib
import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import tomlkit

from emcflow.engine.discovery import deciding_word, read_site
from emcflow.engine.own_readers import reader_fingerprints
from emcflow.engine.steps import evaluate
from emcflow.engine.toml_document import Document
from emcflow.readers import files as disk
from emcflow.readers.series import as_file
from emcflow.schemas.control_characters import encodable
from emcflow.schemas.errors import InputError, suggest
from emcflow.schemas.files import FileName, RawFile
from emcflow.schemas.manifest import Manifest, Reference
from emcflow.schemas.model import find
from emcflow.schemas.result import Result
from emcflow.schemas.sites import Site
from emcflow.schemas.store_records import FileRecord, Inputs, Upstream
from emcflow.schemas.version import VERSION
from emcflow.storage.retries import patiently
from emcflow.tasks.registry import KINDS

_MANIFEST_PATH = "the keys"


@dataclass(frozen=True)
class Standalone:
    """A result that is in no store, with all that its report needs."""

    result: Result
    depends_on: Mapping[str, Result]
    """Every result that it depends on, however indirectly, by its key."""
    photos: Mapping[str, bytes]
    """By their hash."""


def evaluate_keys(kind: str, keys: Mapping[str, Any]) -> Standalone:
    """Evaluate one campaign in memory. Nothing is written.

    A file is a path or a pandas object, `site` is the site's keys, and another campaign is a
    `Standalone`. A key whose value is None counts as left out.
    """
    name = deciding_word({"kind": kind}, "kind")
    if name not in KINDS:
        raise InputError(f'"{kind}" is not a campaign kind', fix=suggest(name, KINDS))
    try:
        return _evaluate(name, keys)
    except InputError as error:
        problems = (
            replace(p, file=None, line=None) if p.file == _MANIFEST_PATH else p
            for p in error.problems
        )
        raise InputError.of(problems) from None


def _evaluate(kind: str, keys: Mapping[str, Any]) -> Standalone:
    given, model = _Given(), KINDS[kind].manifest
    site_id, site = _site(given.plain(keys.get("site"), "site"), model)
    data = given.plain({"kind": kind, **keys, "site": site_id}, "")
    manifest = Document(_MANIFEST_PATH, "", data).validate(model)
    files = {named.file: given.file(named.file) for _, named in find(manifest, FileName)}
    used = {str(name): given.campaign(name, key) for key, name in find(manifest, Reference)}
    inputs = Inputs(
        campaign=kind,
        kind=kind,
        method_version=KINDS[kind].method_version,
        software_version=VERSION,
        manifest=data,
        manifest_path=_MANIFEST_PATH,
        manifest_text=tomlkit.dumps(data),
        site_id=site_id,
        site=site.model_dump(mode="json", exclude_none=True) if site else None,
        files={
            name: FileRecord(path=raw.path, sha256=raw.sha256, size_bytes=len(raw.data))
            for name, raw in files.items()
        },
        upstream={
            name: Upstream(campaign=name, key=earlier.result.record.key)
            for name, earlier in used.items()
        },
        readers=reader_fingerprints() if files else {},
    )
    inputs = inputs.model_copy(update={"campaign": f"{kind}-{inputs.key()[:6]}"})
    depends_on: dict[str, Result] = {}
    for earlier in used.values():
        depends_on |= {earlier.result.record.key: earlier.result, **earlier.depends_on}
    result = evaluate(inputs, files.__getitem__, lambda other: depends_on.get(other.key))
    photos = {files[photo.file].sha256: files[photo.file].data for photo in manifest.photos}
    return Standalone(result, depends_on, photos)


def _site(keys: Any, model: type[Manifest]) -> tuple[str | None, Site | None]:
    """A site's name and description. Without a `name`, equal keys are one site."""
    types = " or ".join(model.site_types)
    if keys is None and not types:
        return None, None
    if not isinstance(keys, dict):
        example = next(iter(model.site_types), "gtem")
        fix = f'give the keys of the site, such as {{"type": "{example}"}}'
        raise InputError("the site is not described", key="site", fix=fix)
    name = keys.pop("name", None)
    site = read_site(Document(_MANIFEST_PATH, "", {"site": keys}), "site")
    if types and site.type not in model.site_types:
        raise InputError(f"it is of type {site.type}", key="site", fix=f"give one of type {types}")
    digest = hashlib.sha256(site.model_dump_json().encode()).hexdigest()
    return str(name or f"{site.type}-{digest[:4]}"), site


class _Given:
    """Turns a caller's values into those of a TOML file, and keeps the objects that they name."""

    def __init__(self) -> None:
        self._data: dict[str, RawFile] = {}
        self._campaigns: dict[str, Standalone] = {}

    def plain(self, value: Any, key: str) -> Any:
        """The value in JSON's types. `key` is its dotted place, which names any data in it."""
        if isinstance(value, Mapping):
            given = ((str(name), item) for name, item in value.items() if item is not None)
            return {name: self.plain(item, f"{key}.{name}".lstrip(".")) for name, item in given}
        if isinstance(value, list | tuple):
            return [self.plain(item, f"{key}.{place}") for place, item in enumerate(value, 1)]
        if isinstance(value, pd.Series | pd.DataFrame):
            raw = as_file(value, f"<{key.removesuffix('.file')}>")
            # One measurement that is given twice is one file, as it would be in a lab.
            raw = next((other for other in self._data.values() if other.sha256 == raw.sha256), raw)
            self._data[raw.path] = raw
            return raw.path
        if isinstance(value, Standalone):
            self._campaigns[value.result.campaign] = value
            return value.result.campaign
        if isinstance(value, np.ndarray | np.generic):
            return self.plain(value.tolist(), key)
        if isinstance(value, datetime.date):
            return value.isoformat()
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        try:
            return json.loads(json.dumps(value))
        except TypeError:
            raise InputError(f"the type {type(value).__name__} is not allowed", key=key) from None

    def file(self, name: str) -> RawFile:
        """The data that has this name, or else the file at this path."""
        return self._data.get(name) or read_file(name)

    def campaign(self, name: str, key: str) -> Standalone:
        """The earlier result that has this name."""
        if name not in self._campaigns:
            fix = "give the result of evaluating that campaign"
            raise InputError(f'there is no lab in which to find "{name}"', key=key, fix=fix)
        return self._campaigns[name]


def read_file(name: str) -> RawFile:
    """The file at a path, which starts in the current folder."""
    if encodable(name) != name:
        raise InputError("the file's name is not UTF-8", file=name, fix="rename it")
    path = os.path.expanduser(name)
    if not os.path.isfile(path):  # also a pipe or a device, which could be read for ever
        raise InputError("there is no such file", file=name)
    data = patiently(lambda: disk.read_file(path)).data
    return RawFile(name.replace(os.sep, "/"), data, hashlib.sha256(data).hexdigest())
