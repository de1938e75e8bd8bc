"""What was tested, where and with what (IEC 61000-4-20 draft, 8, A.6 and B.7)."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from emcflow.reports.assets import Assets
from emcflow.reports.wording import SITE_TYPES, labelled, literal
from emcflow.schemas.manifest import Equipment, Manifest
from emcflow.schemas.sites import site_model
from emcflow.schemas.store_records import Fact, Record

Rows = list[tuple[str, str]]

_EXPECTED: tuple[str, ...] = ("date", "operator", "test_plan", "equipment", "environment", "photos")
_OF_A_JOB = ("customer_address", "received_on", "received_condition", "deviations")


@dataclass(frozen=True)
class Picture:
    """A photograph. It has no address if the file is no PNG, JPEG or WebP."""

    path: str
    caption: str | None
    address: str | None


@dataclass(frozen=True)
class Particulars:
    """The parts of a report that every kind has."""

    manifest: Manifest
    """The keys that all kinds share."""
    eut: list[tuple[str, Equipment]]
    """The EUT and associated equipment, each with its role."""
    environment: str | None
    site: Rows
    instruments: list[tuple[Rows, list[str]]]
    """What files say about their instrument, and which files say so."""
    pictures: list[Picture]
    unstated: list[str]
    """Keys that an assessor expects of a measurement and the manifest lacks."""
    parameters: Rows
    """The kind's own keys, defaults included."""


def particulars(record: Record, assets: Assets) -> Particulars:
    """Gather them from a result's inputs."""
    inputs = record.inputs
    folded = {re.sub(r"[\s-]+", "_", key.lower()): value for key, value in inputs.manifest.items()}
    shared = {key: value for key, value in folded.items() if key in Manifest.model_fields}
    own = {key: value for key, value in folded.items() if key not in shared}
    if assets.inline:
        own.pop("exclude", None)  # it names campaigns that the result does not depend on
    manifest = Manifest.model_validate(shared)
    files = [(inputs.files[photo.file], photo.caption) for photo in manifest.photos]
    is_measured = bool(inputs.site and inputs.files)
    expected = (*_EXPECTED, "eut_details") if manifest.eut else _EXPECTED
    expected += _OF_A_JOB if manifest.customer else ()
    return Particulars(
        manifest=manifest,
        eut=_eut(manifest),
        environment=_environment(manifest),
        site=_site(inputs.site_id, inputs.site),
        instruments=_instruments(record.instruments),
        pictures=[Picture(f.path, caption, assets.image(f.sha256)) for f, caption in files],
        unstated=[key for key in expected if is_measured and key not in manifest.model_fields_set],
        parameters=list(_flatten(own, "")),
    )


def _eut(manifest: Manifest) -> list[tuple[str, Equipment]]:
    rows = [("Associated", item) for item in manifest.associated_equipment]
    if manifest.eut or manifest.eut_details:
        details = manifest.eut_details or Equipment.model_validate({})
        rows.insert(0, ("EUT", details.model_copy(update={"name": details.name or manifest.eut})))
    return rows


def _environment(manifest: Manifest) -> str | None:
    stated = manifest.environment.model_dump(exclude_none=True) if manifest.environment else {}
    parts = (labelled(key, value) for key, value in stated.items())
    return ", ".join(f"{name.lower()} {value}" for name, value in parts) or None


def _site(site_id: str | None, site: Mapping[str, Any] | None) -> Rows:
    if site is None:
        return []
    rows = [("Name", site_id or ""), ("Type", SITE_TYPES.get(site["type"], site["type"]))]
    for key in site_model(site["type"]).model_fields:
        if key == "field_factor" and site.get(key):
            rows.append(("Stated field factor", f"{literal(site[key])} √Ω/m"))
        elif key not in ("type", "drift_bound_db") and site.get(key) is not None:
            rows.append(labelled(key, site[key]))
    return rows


def _instruments(by_file: Mapping[str, Mapping[str, Fact]]) -> list[tuple[Rows, list[str]]]:
    """Files that say the same share a row."""
    groups: dict[tuple[tuple[str, str], ...], list[str]] = {}
    for path, details in by_file.items():
        stated = {key: value for key, value in details.items() if value not in (None, "")}
        if stated.keys() - {"format"}:
            rows = tuple(labelled(key, value) for key, value in stated.items())
            groups.setdefault(rows, []).append(path)
    return [(list(rows), paths) for rows, paths in groups.items()]


def _flatten(value: object, at: str) -> Iterator[tuple[str, str]]:
    if isinstance(value, dict):
        stated = {key: item for key, item in value.items() if item not in (None, {}, [])}
        if list(stated) == ["file"]:
            yield at, literal(stated["file"])
            return
        for key, item in stated.items():
            yield from _flatten(item, f"{at}.{key}" if at else key)
    elif isinstance(value, list) and any(isinstance(item, dict) for item in value):
        for number, item in enumerate(value, start=1):
            place = f"{at}.{number}" if len(value) > 1 else at
            rows = list(_flatten(item, ""))
            yield place, "; ".join(f"{key} = {text}" if key else text for key, text in rows)
    else:
        yield at, literal(value)
