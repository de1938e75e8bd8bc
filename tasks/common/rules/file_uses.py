"""Each file that a campaign has read, beside what its place in the manifest claims for it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from pydantic import BaseModel

from emcflow.readers.data import FileDetails
from emcflow.schemas.files import FileSpec
from emcflow.schemas.findings import Finding
from emcflow.schemas.wording import listing
from emcflow.tasks.context import Context

CERTIFICATES = {
    "antenna_factor": "antenna",
    "transmit_factor": "antenna",
    "receive_factor": "antenna",
    "cable_loss": "cable",
    "cable": "cable",
    "attenuator": "attenuator",
    "preamplifier": "preamplifier",
    "transfer_impedance": "probe",
    "probe_certificate": "probe",
}
"""Keys whose file describes a piece of equipment, and the sort of that equipment."""
_DATA_SHEETS = {"limit", "amplifier_rating", "touchstone"}


@dataclass(frozen=True)
class Place:
    """Where a manifest names a file."""

    words: tuple[str, ...]
    """The key without the numbers of list items, such as `final_traces`, `average`, `vertical`."""
    tables: tuple[BaseModel, ...]
    """The tables that it lies in, the manifest first."""

    def claim(self, key: str) -> Any:
        """The value of this key in the innermost table that gives it, or None."""
        values = (getattr(table, key, None) for table in reversed(self.tables))
        return next((value for value in values if value is not None), None)

    @property
    def certificate_of(self) -> str | None:
        """The sort of equipment that the file describes, if it is a certificate."""
        return next((CERTIFICATES[word] for word in self.words if word in CERTIFICATES), None)

    @property
    def is_measurement(self) -> bool:
        """Whether the file was measured in this campaign."""
        return not self.certificate_of and _DATA_SHEETS.isdisjoint(self.words)


@dataclass(frozen=True)
class FileUse:
    """One reading of a file, and the places that name the file so."""

    name: str
    stated: FileDetails
    places: tuple[Place, ...]


def file_uses(context: Context[Any]) -> list[FileUse]:
    """Return each use of a file that a step has reported with `Context.describe`."""
    named: dict[str, list[tuple[FileSpec, Place]]] = {}
    for spec, place in _places(context.manifest, Place((), ())):
        named.setdefault(spec.file, []).append((spec, place))
    uses = []
    for stated in context.described:
        if isinstance(stated, FileDetails):
            found = named.get(stated.spec.file, [])
            # A signal list is named once, and is then read once for each of its columns.
            places = [place for spec, place in found if spec == stated.spec] or [
                place
                for spec, place in found
                if spec.model_copy(update={"trace": stated.spec.trace}) == stated.spec
            ]
            if places:
                uses.append(FileUse(stated.spec.file, stated, tuple(places)))
    return uses


def _places(value: object, at: Place) -> Iterator[tuple[FileSpec, Place]]:
    if isinstance(value, FileSpec):
        yield value, at
    elif isinstance(value, BaseModel):
        for name, item in vars(value).items():
            if isinstance(item, BaseModel | dict | tuple):
                words = at.words if name == "root" else (*at.words, name)
                yield from _places(item, Place(words, (*at.tables, value)))
    elif isinstance(value, dict):
        for name, item in value.items():
            yield from _places(item, Place((*at.words, str(name).strip().lower()), at.tables))
    elif isinstance(value, tuple):
        for item in value:
            yield from _places(item, at)


def by_finding(found: list[tuple[str, Finding]]) -> list[Finding]:
    """Merge the equal findings of several files. Each message continues `In <files>, `."""
    files: dict[Finding, dict[str, None]] = {}
    for name, finding in found:
        files.setdefault(finding, {})[name] = None
    return [
        replace(finding, message=f"In {listing(list(names), 3)}, {finding.message}")
        for finding, names in files.items()
    ]
