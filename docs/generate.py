"""Writes docs/manifests.md and docs/tables.md from the schemas: `python docs/generate.py`."""

import datetime
import inspect
import json
from collections.abc import Iterator
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import RootModel

from emcflow.schemas.equipment import Item
from emcflow.schemas.errors import MAX_PROBLEMS
from emcflow.schemas.files import FileName, FileSpec, Source
from emcflow.schemas.formats import Format
from emcflow.schemas.manifest import LabProfile, Manifest, Reference
from emcflow.schemas.manifest_limits import LIMITS
from emcflow.schemas.model import Model, Plausible
from emcflow.schemas.sites import Cell, Room
from emcflow.schemas.table import VERDICTS, Schema
from emcflow.tasks.registry import KINDS

NOTICE = "<!-- Written by docs/generate.py from the schemas. Change those, and run it. -->"
PLAIN = {
    str: "text",
    float: "number",
    int: "integer",
    bool: "true or false",
    datetime.date: "date",
    Reference: "campaign",
    Source: "[file](#files)",
    FileSpec: "[file](#files)",
    FileName: "file name",
    Format: "name, or a table as in [formats.toml](#formatstoml)",
}

MANIFESTS = """\
# Manifests

A lab is a folder. Each folder in it that holds a `campaign.toml` is a campaign, and its path is
its id. `sites.toml`, and the optional `lab.toml`, `equipment.toml` and `formats.toml`, are at the
top.

- Keys carry their unit. An unknown key is an error. Keys and fixed words may be in any case.
- A number outside its key's *plausible* range is used, and the check `plausibility` warns.
- A *campaign* value is an id (`validations/gtem-1-2026`), a path from this campaign's folder
  (`../gtem-1-2026`) or, in a run of several labs, `lab:id`.
- File paths start at the campaign's folder, take `/` or `\\`, and must stay inside the lab.
- Folders whose names start with `.`, `$`, `@` or `#` are skipped, and so are links to folders.
- The names of folders and files must be UTF-8. On a terminal, control characters in any name or
  text appear as escapes such as `\\x1b`; tables and redirected CSV keep them as they are.
"""

LIMITS_TEXT = f"""\
## Size limits

A manifest that exceeds one of these maximum sizes stops its own campaign and those that depend on
it, with a message that names the maximum. In `sites.toml`, a text or list that is too long stops
the campaigns of that site; exceeding any other maximum stops all campaigns that name a site. Some
lists have a smaller maximum, which is given beside their key. A campaign lists its first
{MAX_PROBLEMS} problems and counts the rest.
"""

TABLES = """\
# Tables

Every table is a Parquet file, checked against the schema below when it is written and when
another campaign reads it. A column's name gives its unit. A campaign publishes the tables that
its inputs allow; `emcflow status CAMPAIGN` lists them. Columns marked † are present only where
they apply, and those marked ∅ may hold empty cells.
"""


class ManifestPage:
    """Describes each nested table once, where it is first used."""

    def __init__(self) -> None:
        self.described: dict[type[Model], str] = {}
        self.queue: list[type[Model]] = []

    def section(self, title: str, model: type[Model], base: type[Model] = Model) -> Iterator[str]:
        yield f"## {title}\n"
        yield from self.keys(model, base)
        while self.queue:
            nested = self.queue.pop(0)
            yield f"### {self.described[nested]}\n"
            yield from self.keys(nested, Model)

    def keys(self, model: type[Model], base: type[Model]) -> Iterator[str]:
        yield " ".join(inspect.cleandoc(model.__doc__ or "").split("\n\n")[0].split()) + "\n"
        if types := getattr(model, "site_types", ()):
            yield f"Needs a `site` of type {' or '.join(f'`{name}`' for name in types)}.\n"
        yield "| Key | Value | Default | Meaning |\n|---|---|---|---|"
        for name, field in model.model_fields.items():
            inherited = base.model_fields.get(name)
            if inherited is None or inherited.description != field.description:
                default = "required" if field.is_required() else _default(field.default)
                most = [rule.max_length for rule in field.metadata if hasattr(rule, "max_length")]
                value = self.word(field.annotation) + (f", at most {most[0]:,}" if most else "")
                plausible = [rule for rule in field.metadata if isinstance(rule, Plausible)]
                value += f"; plausible {plausible[0]}" if plausible else ""
                yield _row(f"`{name}`", value, default, field.description)
        yield ""

    def word(self, annotation: Any) -> str:
        origin, arguments = get_origin(annotation), get_args(annotation)
        if origin is Annotated:
            return self.word(arguments[0])
        if origin is Literal:
            return ", ".join(f"`{argument}`" for argument in arguments)
        if origin in (Union, UnionType):
            words = (self.word(argument) for argument in arguments if argument is not NoneType)
            return " or ".join(dict.fromkeys(words))
        if origin is dict:
            return f"table of {self.word(arguments[1])}"
        if origin is list or (origin is tuple and arguments[-1] is ...):
            return f"list of {self.word(arguments[0])}"
        if origin is tuple:
            return f"[{', '.join(map(self.word, arguments))}]"
        if annotation in PLAIN:
            return PLAIN[annotation]
        if issubclass(annotation, RootModel):
            return self.word(annotation.model_fields["root"].annotation)
        return self.link(annotation)

    def link(self, model: type[Model]) -> str:
        if model not in self.described:
            twins = sum(other.__name__ == model.__name__ for other in self.described)
            self.described[model] = model.__name__ + (f" {twins + 1}" if twins else "")
            self.queue.append(model)
        return f"[{model.__name__}](#{self.described[model].lower().replace(' ', '-')})"


def _default(value: object) -> str:
    if value is None or value in ((), {}) or not isinstance(value, str | float | int | tuple):
        return ""
    return f"`{value:g}`" if isinstance(value, float) else f"`{json.dumps(value)}`"


def _row(*cells: str | None) -> str:
    assert None not in cells, f"{cells[0]} needs a description"
    return "| " + " | ".join(str(cell).replace("|", "\\|") for cell in cells) + " |"


def _contents() -> str:
    return "Kinds: " + ", ".join(f"[{name}](#{name})" for name in KINDS) + ".\n"


def _limits() -> Iterator[str]:
    yield LIMITS_TEXT
    yield "| At most | Of |\n|---:|---|"
    yield from (_row(f"{limit.maximum:,}", limit.what) for limit in LIMITS)
    yield ""


def manifests() -> Iterator[str]:
    page = ManifestPage()
    yield from (NOTICE, MANIFESTS, _contents())
    yield from _limits()
    yield from page.section("Cells in sites.toml", Cell)
    yield from page.section("Other sites in sites.toml", Room)
    yield from page.section("lab.toml", LabProfile)
    yield from page.section("equipment.toml", Item)
    yield from page.section("formats.toml", Format)
    yield from page.section("Files", FileSpec)
    yield "A file is a name, a table of these keys, or a list of those for a sweep in bands."
    yield 'In place of `file`, `equipment = "ID"` takes a calibration\'s table from the register.'
    yield "[Formats](formats.md) has examples.\n"
    yield from page.section("Every campaign", Manifest)
    for kind in KINDS.values():
        yield from page.section(kind.name, kind.manifest, Manifest)


def _columns(schema: Schema) -> Iterator[str]:
    yield "| Column | Meaning |\n|---|---|"
    for name, column in schema.columns.items():
        marks = ("" if column.required else " †") + (" ∅" if column.nullable else "")
        choices = (column.metadata or {}).get("choices", ())
        listed = f" One of {', '.join(f'`{choice}`' for choice in choices)}." if choices else ""
        yield _row(f"`{name}`{marks}", f"{column.description}{listed}")
    yield ""


def tables() -> Iterator[str]:
    yield from (NOTICE, TABLES, _contents(), "## Every campaign\n")
    yield f"**`verdicts`**: {VERDICTS.description}\n"
    yield from _columns(VERDICTS)
    first_use: dict[int, str] = {}
    for kind in KINDS.values():
        yield f"## {kind.name}\n"
        for name, schema in kind.tables.items():
            if (owner := first_use.setdefault(id(schema), kind.name)) != kind.name:
                yield f"**`{name}`**: as for [{owner}](#{owner}).\n"
                continue
            yield f"**`{name}`**: {schema.description}\n"
            yield from _columns(schema)


def pages() -> dict[str, str]:
    """Each generated page's text, by its file name."""
    return {"manifests.md": "\n".join(manifests()), "tables.md": "\n".join(tables())}


if __name__ == "__main__":
    for file_name, content in pages().items():
        (Path(__file__).parent / file_name).write_text(content, encoding="utf-8", newline="\n")
