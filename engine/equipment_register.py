"""A lab's `equipment.toml`, and putting its items into the manifests that name them.

A manifest is given the calibration in force on its date, as if that had been typed there. So the
result's key covers just that calibration, and a later certificate changes nothing.
"""

import datetime
import posixpath
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

from pydantic import TypeAdapter, ValidationError

from emcflow.engine.named_tables import NamedTables
from emcflow.engine.toml_document import Document
from emcflow.schemas.equipment import FILE_NAME, READING_KEYS, Calibration, Item, Register
from emcflow.schemas.errors import InputError, Problems
from emcflow.schemas.manifest import Manifest
from emcflow.schemas.model import Date
from emcflow.schemas.store_records import FileRecord, RegisterEntry
from emcflow.storage.hashes import Hashes
from emcflow.storage.labs import Lab

_KEY = "equipment"


class _Certificate(NamedTuple):
    id: str
    item: Item
    calibration: Calibration
    path: str


class LabEquipment(NamedTables[Item]):
    """A lab's equipment register."""

    def __init__(self, lab: Lab, prefix: str) -> None:
        super().__init__(lab, prefix, FILE_NAME, "item", lambda file, id: file.validate(Item, id))
        self._lab, self._prefix = lab, prefix
        self._certificates: dict[str, list[_Certificate]] | None = None

    def fill_in(self, document: Document, folder: str, model: type[Manifest]) -> Document:
        """The manifest of the campaign in `folder`, with each id replaced by what it stands for."""
        listed_as = next((key for key in document.data if key.lower() == _KEY), _KEY)
        listed = document.data.get(listed_as, [])
        listed = [listed] if isinstance(listed, str) else listed
        has_ids = isinstance(listed, list) and any(isinstance(entry, str) for entry in listed)
        if not isinstance(listed, list) or not (has_ids or any(_uses(document.data))):
            return document
        with suppress(ValidationError):
            model.model_validate(document.data)
            return document  # a trace or a column that happens to be called so
        filling = _Filling(self, folder, _day(document))
        data: dict[str, Any] = {}
        with Problems() as problems:
            for entry in listed:
                with problems.catch():
                    filling.enter(entry, listed_as)
            for key, value in document.data.items():
                with problems.catch():
                    data[key] = value if key == listed_as else filling.within(value, key)
        return replace(document, data=data | {listed_as: filling.listed})

    def entries_for(
        self, manifest: Manifest, files: Mapping[str, FileRecord], hashes: Hashes
    ) -> tuple[RegisterEntry, ...]:
        """What the checks of one campaign need to know of the register, besides its listed items.

        That is each certificate among its files, or a copy of one, and each item that was overdue,
        since an export may state its serial number. Nothing else enters the result's key.
        """
        if not (files and self.names):
            return ()
        day, listed = manifest.date, {item.id for item in manifest.equipment}
        entries = []
        for name, file in files.items():
            if alike := self._by_hash(hashes).get(file.sha256):
                # Tables may be equal, as those of two cables are. The most likely one is used.
                found = max(
                    alike,
                    key=lambda c: (
                        c.id in listed and c.path == file.path,
                        day is not None and c.item.in_force(day) is c.calibration,
                        c.path == file.path,
                        c.id in listed,
                    ),
                )
                entries.append(_entry(found.id, found.item, found.calibration, day, name))
        for name, item in self.valid.items():
            in_force = item.in_force(day) if day and item.serial and name not in listed else None
            if day and in_force and in_force.due < day:
                entries.append(_entry(name, item, in_force, day, None))
        return tuple(entries)

    def _by_hash(self, hashes: Hashes) -> dict[str, list[_Certificate]]:
        if self._certificates is None:
            self._certificates = {}
            for name, item in self.valid.items():
                for calibration in filter(lambda c: c.file, item.calibrations):
                    # A file that is missing stops only the campaigns that name its item.
                    with suppress(InputError, OSError):
                        file = self._lab.find("", calibration.file or "")
                        found = _Certificate(name, item, calibration, self._prefix + file.path)
                        self._certificates.setdefault(hashes.of(self._lab, file), []).append(found)
        return self._certificates


def _entry(
    name: str, item: Item, calibration: Calibration, day: datetime.date | None, file: str | None
) -> RegisterEntry:
    in_force = item.in_force(day) if day else None
    # A later calibration that gives no table of its own confirms the earlier table.
    is_replaced = in_force and in_force.file and in_force.date > calibration.date
    is_confirmed = in_force and not in_force.file and in_force.date > calibration.date
    return RegisterEntry(
        id=name,
        **item.model_dump(include={"name", "model", "serial"}),
        date=calibration.date,
        due=in_force.due if in_force and is_confirmed else calibration.due,
        file=file,
        replaced_on=in_force.date if in_force and is_replaced else None,
    )


class _Filling:
    def __init__(self, register: LabEquipment, folder: str, day: datetime.date | None) -> None:
        self._register, self._folder, self._day = register, folder, day
        self._by_id: dict[str, dict[str, Any]] = {}
        self.listed: list[Any] = []

    def enter(self, entry: Any, key: str) -> None:
        if isinstance(entry, str):
            self._use(entry, key)
        else:
            self.listed.append(entry)

    def within(self, value: Any, key: str) -> Any:
        if isinstance(value, list):
            return [self.within(item, f"{key}.{n}") for n, item in enumerate(value, start=1)]
        if not isinstance(value, dict):
            return value
        if (named := _named(value)) is None:
            return {name: self.within(item, f"{key}.{name}") for name, item in value.items()}
        rest = {name: item for name, item in value.items() if name.lower() != _KEY}
        if any(name.lower() == "file" for name in rest):
            raise InputError("file and equipment exclude each other", fix="keep one", key=key)
        name, calibration = self._use(named, key)
        if calibration is None or calibration.file is None:
            lacks = f"no calibration up to {self._day}"
            if calibration:
                lacks = f"no file for its calibration of {calibration.date}"
            raise InputError(f"{name} has {lacks}", fix=f"add it to {FILE_NAME}", key=key)
        uses = [*filter(None, self._by_id[name].get("used_for", "").split(", ")), key]
        self._by_id[name]["used_for"] = ", ".join(uses)
        hints = calibration.model_dump(include=set(READING_KEYS), exclude_defaults=True)
        up = "../" * len(self._folder.split("/")) if self._folder else ""
        path = posixpath.join(up, calibration.file.replace("\\", "/"))
        return {"file": path, **hints, **rest}

    def _use(self, named: str, key: str) -> tuple[str, Calibration | None]:
        name, item = self._register.get(named, key)
        if item.calibrations and self._day is None:
            message = f"with no date, the valid calibration of {name} cannot be chosen"
            raise InputError(message, fix="state the date of the measurement", key=key)
        calibration = item.in_force(self._day) if self._day else None
        if name not in self._by_id:
            entry = item.model_dump(include={"name", "maker", "model", "serial"}, exclude_none=True)
            # One that was first calibrated after the test is listed with that date, and warns.
            shown = calibration or min(item.calibrations, key=lambda c: c.date, default=None)
            if shown:
                dates = {"calibration_date": shown.date, "calibration_due": shown.due}
                entry |= {label: day.isoformat() for label, day in dates.items()}
                entry |= {"certificate": shown.certificate} if shown.certificate else {}
            self._by_id[name] = {"id": name, **entry}
            self.listed.append(self._by_id[name])
        return name, calibration


def read_registers(labs: Sequence[Lab]) -> Register:
    """The valid items of all the labs. With several, an id has its lab's name before it."""
    prefixes = [f"{lab.name}:" if len(labs) > 1 else "" for lab in labs]
    return Register(
        items={
            prefix + name: item
            for lab, prefix in zip(labs, prefixes, strict=True)
            for name, item in LabEquipment(lab, prefix).valid.items()
        }
    )


def _named(table: dict[str, Any]) -> str | None:
    return next((v for k, v in table.items() if k.lower() == _KEY and isinstance(v, str)), None)


def _uses(value: Any) -> Iterator[bool]:
    for item in value.values() if isinstance(value, dict) else value:
        if isinstance(item, dict | list):
            yield isinstance(item, dict) and _named(item) is not None
            yield from _uses(item)


def _day(document: Document) -> datetime.date | None:
    stated = next((value for key, value in document.data.items() if key.lower() == "date"), None)
    try:
        return None if stated is None else TypeAdapter(Date).validate_python(stated)
    except ValidationError:
        fix = "write it as year-month-day, such as 2026-03-09"
        raise InputError("this is not a date", fix=fix, key="date") from None
