"""A lab's `formats.toml`, and putting its descriptions into the manifests that name them.

A manifest is given the description as if it had been typed there. So the result's key covers it,
the store keeps it, and a change to another description changes nothing.
"""

from dataclasses import replace
from typing import Any

from emcflow.engine.named_tables import NamedTables
from emcflow.engine.toml_document import Document
from emcflow.schemas.errors import Problems
from emcflow.schemas.formats import FILE_NAME, Format
from emcflow.storage.labs import Lab


class LabFormats(NamedTables[Format]):
    """A lab's format descriptions."""

    def __init__(self, lab: Lab, prefix: str) -> None:
        super().__init__(lab, prefix, FILE_NAME, "format", _read_format)

    def fill_in(self, document: Document) -> Document:
        """The manifest, with each name of a format replaced by its description."""
        with Problems() as problems:
            data = self._within(document.data, "", problems)
        return replace(document, data=data)

    def _within(self, value: Any, key: str, problems: Problems) -> Any:
        if isinstance(value, list):
            return [self._within(item, f"{key}.{n}", problems) for n, item in enumerate(value, 1)]
        if not isinstance(value, dict):
            return value
        names_file = any(name.lower() == "file" for name in value)
        filled = {}
        for name, item in value.items():
            place = f"{key}.{name}".lstrip(".")
            filled[name] = self._within(item, place, problems)
            if key and names_file and name.lower() == "format" and isinstance(item, str):
                with problems.catch():
                    filled[name] = self.get(item, place)[1].model_dump(exclude_defaults=True)
        return filled


def _read_format(document: Document, name: str) -> Format:
    return document.validate(Format, name).model_copy(update={"name": name})
