"""Puts a draft and its kind's template together as a `campaign.toml`."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

from emcflow.engine.discovery import manifest_among
from emcflow.engine.folder_survey import survey
from emcflow.engine.toml_document import read_document
from emcflow.schemas.errors import InputError, suggest
from emcflow.schemas.manifest import Manifest
from emcflow.storage.labs import LocalLab
from emcflow.tasks.common.drafting.draft import Draft, one_line
from emcflow.tasks.common.drafting.file_survey import Found
from emcflow.tasks.registry import KINDS

_HEADING = re.compile(r"(?:# )?\[+([a-z_]+)[\w.]*\]")
_KEY = re.compile(r"(?:# )?([a-z_][a-z\d_]*) = ")
_INTRODUCTION = (
    "# Drafted by `emcflow init`. Lines that start with # are examples, not your values.",
    '# Fill in what applies and replace each "?"; `emcflow check` names what is still missing.',
)


@dataclass(frozen=True)
class Drafted:
    """A manifest that was written."""

    path: Path
    lab: Path | None
    """The folder above it that has a `sites.toml`."""
    used: list[tuple[str, Found]]
    unused: list[Found]
    needed: list[str]
    """Keys that the user has to fill in."""


def write_manifest(folder: Path, kind: str, given: Mapping[str, str]) -> Drafted:
    """Write `campaign.toml` into a folder that has none. `given` holds units that files lack."""
    name = re.sub(r"[\s_]+", "-", kind.strip().lower())
    if name not in KINDS:
        raise InputError(f'"{kind}" is not a campaign kind', fix=suggest(name, KINDS))
    if folder.exists() and not folder.is_dir():
        raise InputError("this is a file", file=str(folder), fix="name the campaign's folder")
    folder.mkdir(parents=True, exist_ok=True)
    for present in folder.iterdir():
        if manifest_among([present.name]):
            raise InputError("it exists already", file=str(present), fix="edit it, or delete it")
    absolute = folder.resolve()
    lab = next((up for up in (absolute, *absolute.parents) if (up / "sites.toml").is_file()), None)
    text, draft = draft_manifest(survey(folder, given), name, lab)
    path = folder / "campaign.toml"
    with path.open("x", encoding="utf-8") as file:
        file.write(text)
    return Drafted(path, lab, draft.used, draft.unused, _still_needed(draft))


def draft_manifest(files: list[Found], kind: str, lab: Path | None) -> tuple[str, Draft]:
    """The text of a manifest for these files, and what went into it."""
    model, draft = KINDS[kind].manifest, Draft(files)
    draft.set("kind", kind)
    _choose_site(draft, lab, model)
    KINDS[kind].place_files(draft)
    if photos := draft.files("photo"):
        draft.set("photos", [photo.name for photo in photos])
        draft.unused = [file for file in draft.unused if file not in photos]
        draft.used += [("photo", photo) for photo in photos]
    draft.needed |= {key for key, field in model.model_fields.items() if field.is_required()}
    return _render(import_module(model.__module__).TEMPLATE, draft, model), draft


def usual_keys(model: type[Manifest]) -> set[str]:
    """What a kind's template shows, in use or as examples: keys, tables and `table.key`."""
    keys, tables = _split(import_module(model.__module__).TEMPLATE)
    found = ((name, _KEY.match(line)) for name, lines in tables.items() for line in lines)
    return {*keys, *tables, *(f"{name}.{key[1]}" for name, key in found if key)}


def _choose_site(draft: Draft, lab: Path | None, model: type[Manifest]) -> None:
    """Name the site if the lab has only one that fits."""
    if not model.site_types:
        return
    draft.needed.add("site")
    sites = {}
    if lab:
        with suppress(InputError):  # `emcflow check` reports what is wrong with it
            sites = read_document(LocalLab(lab), "sites.toml", "sites.toml").data
    fitting = [
        name
        for name, site in sites.items()
        if isinstance(site, dict) and str(site.get("type")).lower() in model.site_types
    ]
    if len(fitting) == 1:
        draft.set("site", fitting[0], "the only one in sites.toml that fits")
    elif fitting:
        draft.keys["site"] = [f"# site =   # one of {one_line(', '.join(fitting))}"]


def _still_needed(draft: Draft) -> list[str]:
    drafted = {**draft.keys, **draft.tables}
    filled = {key for key, lines in drafted.items() if any(line[:1] != "#" for line in lines)}
    empty = {name for name, lines in draft.tables.items() if not lines}
    blanks = {
        f"{name}.{blank[1]}"
        for name, lines in draft.tables.items()
        for line in lines
        if (blank := re.match(r"# (\w+) =   #", line))
    }
    return sorted((draft.needed - filled) | empty | blanks)


def _render(template: str, draft: Draft, model: type[Manifest]) -> str:
    keys, tables = _split(template)
    settled = [line for key in draft.keys if _is_settled(draft, key) for line in draft.keys[key]]
    needed, optional = list[str](), list[str]()
    dates = sorted({file.date for _, file in draft.used if file.date})
    if dates and "date" in keys:
        keys["date"] = [f"date =   # year-month-day; a file says {one_line(dates[0])}"]
    for key in {**keys, **dict.fromkeys(sorted(draft.needed))}:
        if _is_settled(draft, key) or key in draft.tables or (key in tables and key not in keys):
            continue
        field = model.model_fields.get(key)
        example = keys.get(key) or [f"{key} =   # {field.description if field else ''}"]
        lines = draft.keys.get(key) or _commented(example)
        (needed if key in draft.needed else optional).extend(lines)
    parts = [
        list(_INTRODUCTION),
        settled,
        needed and ["# Needed:", *needed],
        optional and ["# Where they apply:", *optional],
    ]
    for name in {**tables, **draft.tables}:
        example = tables.get(name, [f"[{name}]"])
        if name in draft.tables:
            parts.append(draft.tables[name] or [example[0], *_commented(example[1:])])
        elif name not in draft.keys:
            parts.append(_commented(example))
    if draft.unused:
        parts.append(["# Not used above:", *(f"#   {describe(file)}" for file in draft.unused)])
    return "\n\n".join("\n".join(part).strip() for part in parts if part) + "\n"


def _is_settled(draft: Draft, key: str) -> bool:
    return any(not line.startswith("#") for line in draft.keys.get(key, ()))


def _split(template: str) -> tuple[dict[str, list[str]], dict[str, list[str]]]:
    """A template's lines by top-level key and by table. A comment goes with what follows it."""
    keys: dict[str, list[str]] = {}
    tables: dict[str, list[str]] = {}
    current: list[str] = []
    waiting: list[str] = []
    for line in template.splitlines():
        heading, key = _HEADING.match(line), _KEY.match(line)
        if heading:
            current = tables.setdefault(heading[1], [])
            waiting = waiting if current else []  # a table's lines start with its heading
        elif key and not tables:
            current = keys.setdefault(key[1], [])
            waiting = list(filter(None, waiting))
        elif not key and line[:1] in ("", "#"):
            waiting.append(line)
            continue
        current += [*waiting, line]
        waiting = []
    return keys, tables


def _commented(lines: list[str]) -> list[str]:
    return [line if line[:1] in ("", "#") else f"# {line}" for line in lines]


def describe(file: Found) -> str:
    """A file that was not placed, and what it is."""
    sorts = {"network": f"{file.ports}-port network", "other": "not recognised"}
    what = file.remarks[0] if file.remarks else sorts.get(file.sort, file.sort.replace("-", " "))
    return one_line(f"{file.name}: {what}")
