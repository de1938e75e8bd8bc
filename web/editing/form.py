"""The form for any model, from its fields' types, units and descriptions."""

import datetime
import re
from collections.abc import Sequence
from dataclasses import replace
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic.fields import FieldInfo

from emcflow.reports.wording import SITE_TYPES, label, name_and_unit
from emcflow.schemas.files import FileName, FileSpec, Source
from emcflow.schemas.formats import Format
from emcflow.schemas.manifest import Instrument, OfKind, Reference
from emcflow.schemas.manifest_limits import PROSE_KEYS
from emcflow.schemas.model import MayBeEmpty, Model, fold_key
from emcflow.web.editing.choices import Choices, Options
from emcflow.web.editing.fields import EQUIPMENT, Field, shown

_UNITS = {
    "x_unit": ("Hz", "kHz", "MHz", "GHz", "s", "ms", "us", "ns"),
    "y_unit": ("dBuV", "dBm", "dBuV/m", "dBuA", "V", "V/m", "dB", "dB/m", "dBOhm"),
}


def build_form(model: type[Model], data: dict[str, Any], choices: Choices) -> Field:
    """The fields of a model, filled in from its TOML table. Unknown keys are shown as TOML."""
    return _Builder(choices).group(Field((), "group", data), model)


def _alternatives(annotation: Any) -> list[Any]:
    """The types that a key takes, without their validators and without None."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _alternatives(arguments[0])
    if origin in (Union, UnionType):
        return [found for argument in arguments for found in _alternatives(argument)]
    return [] if annotation is NoneType else [annotation]


def _is(annotation: Any, base: type) -> bool:
    return isinstance(annotation, type) and issubclass(annotation, base)


def _is_plain(value: Any) -> bool:
    return not isinstance(value, list | dict)


class _Builder:
    def __init__(self, choices: Choices) -> None:
        self._choices = choices

    def group(self, field: Field, model: type[Model]) -> Field:
        data = dict(field.value or {})
        written = {fold_key(key): key for key in reversed(data)}
        for name, info in model.model_fields.items():
            key = written.get(name, name)
            field.children.append(self._keyed((*field.path, key), name, info, data.pop(key, None)))
        field.children += [Field((*field.path, k), "toml", v, label=k) for k, v in data.items()]
        return replace(field, widget="group")

    def _keyed(self, path: tuple[str, ...], name: str, info: FieldInfo, value: Any) -> Field:
        title, unit = name_and_unit(name)
        field = Field(path, "toml", value, title, unit, info.description or "")
        field.is_required = info.is_required()
        if not field.is_required and info.default not in (None, (), {}):
            defaults = info.default if isinstance(info.default, tuple) else (info.default,)
            field.default = ", ".join(shown(default, unit) for default in defaults)
        field.may_be_empty = MayBeEmpty() in info.metadata
        field.kinds = next((mark.kinds for mark in info.metadata if isinstance(mark, OfKind)), ())
        if name == "site" and len(path) == 1:
            return self._choice(field, self._choices.sites)
        if name == "file" and _alternatives(info.annotation) == [str]:
            return self._choice(field, {file: file for file in self._choices.files})
        if name in _UNITS and _is_plain(value):
            return replace(field, widget="text", options={u: u for u in _UNITS[name]})
        return self._typed(field, info.annotation)

    def _typed(self, field: Field, annotation: Any) -> Field:
        """Choose the widget for a type. A value of another shape stays TOML, so nothing is lost."""
        types = _alternatives(annotation)
        words = {shown(w): w for t in types if get_origin(t) is Literal for w in get_args(t)}
        others = [t for t in types if get_origin(t) is not Literal]
        if others == [bool]:
            words, others = {"yes": True, "no": False}, []
        if not others:
            return self._choice(
                replace(field, meanings=words), {w: SITE_TYPES.get(w, w) for w in words}
            )
        if set(others) <= {float, int, str}:
            return self._plain(field, set(others), list(words))
        return self._compound(field, others[0], list(words)) if len(others) == 1 else field

    def _plain(self, field: Field, types: set[Any], words: list[str]) -> Field:
        if not _is_plain(field.value):
            return field
        if types == {str}:
            key = field.path[-1]
            is_prose = key in PROSE_KEYS or key.endswith("address") or "\n" in str(field.value)
            return replace(field, widget="prose" if is_prose and key != "caption" else "text")
        return replace(
            field, widget="word" if str in types else "number", options={w: w for w in words}
        )

    def _choice(self, field: Field, options: Options) -> Field:
        if not _is_plain(field.value):
            return field
        field = replace(field, widget="choice")
        own = {field.text: field.text} if field.text and field.text not in options else {}
        return replace(field, options=own | options)

    def _compound(self, field: Field, kind: Any, words: list[str]) -> Field:
        origin, arguments, value = get_origin(kind), get_args(kind), field.value
        if kind is datetime.date:
            is_date = value is None or type(value) is datetime.date
            return replace(field, widget="date") if is_date else self._plain(field, {str}, [])
        if kind is Reference:
            return self._choice(field, self._choices.campaigns(field.kinds))
        if kind is Source:
            return self._list(replace(field, may_be_one=True), FileSpec, words)
        if origin is tuple and arguments[-1] is ...:
            return self._list(replace(field, may_be_one=bool(words)), arguments[0], words)
        if _is(kind, FileName) and not isinstance(value, list):
            return self._file(field, kind, words)
        if kind is Format and _is_plain(value):
            return self._choice(field, {name: name for name in self._choices.formats})
        if kind is Instrument and _is_plain(value):
            return self._choice(field, self._choices.equipment)
        if origin is tuple and (
            value is None or (isinstance(value, list) and len(value) == len(arguments))
        ):
            cells = zip(value or [None] * len(arguments), arguments, strict=True)
            children = [self._entry(field, n, v, own) for n, (v, own) in enumerate(cells, start=1)]
            return replace(field, widget="row", children=children)
        if not isinstance(value, dict | None):
            return field
        if origin is dict:
            return self._map(field, *arguments)
        return self.group(field, kind) if _is(kind, Model) else field

    def _entry(
        self, within: Field, place: object, value: Any, annotation: Any, words: Sequence[str] = ()
    ) -> Field:
        path = (*within.path, str(place))
        title = f"{re.sub(r'(?<=[^si])s$', '', within.label)} {place}"
        field = Field(path, "toml", value, title, within.unit, kinds=within.kinds)
        if words:
            return self._compound(field, annotation, list(words))
        return self._typed(field, annotation)

    def _list(self, field: Field, annotation: Any, words: list[str]) -> Field:
        (kind, *_), entries = _alternatives(annotation), field.entries
        if all(map(_is_plain, entries)):
            if get_origin(kind) is Literal:
                options = {shown(w): shown(w) for w in (*get_args(kind), *entries)}
                return replace(field, widget="ticks", options=options)
            if kind in (float, int, str) and not any("\n" in str(entry) for entry in entries):
                return replace(field, widget="lines", of_numbers=kind is not str)
        blanks = 3 if kind is Instrument else 0 if words and field.value in words else 1
        for place, value in enumerate([*entries, *[None] * blanks], start=1):
            field.children.append(self._entry(field, place, value, kind, words))
        return replace(field, widget="list")

    def _file(self, field: Field, model: type[FileName], words: list[str]) -> Field:
        """Build a file's field: the list of files and, once one is chosen, how to read it."""
        value = field.value
        table = dict(value) if isinstance(value, dict) else {"file": value} if value else {}
        if "equipment" in table and "file" not in table:
            table["file"] = f"{EQUIPMENT}{table.pop('equipment')}"
        chooser, *hints = self.group(replace(field, value=table, children=[]), model).children
        items = self._choices.tables if issubclass(model, FileSpec) else {}
        chooser.options = {w: w for w in words} | chooser.options
        chooser.options |= {EQUIPMENT + name: f"Equipment {title}" for name, title in items.items()}
        chooser.label = field.label
        children = [chooser, *hints] if table and value not in words else [chooser]
        return replace(field, widget="file", children=children, meanings=dict.fromkeys(words))

    def _map(self, field: Field, key_type: Any, annotation: Any) -> Field:
        data, (keys, *_) = field.value or {}, _alternatives(key_type)
        if get_origin(keys) is Literal:
            for key in dict.fromkeys([*data, *get_args(keys)]):
                child = self._entry(field, key, data.get(key), annotation)
                field.children.append(replace(child, label=label(key)))
            return replace(field, widget="group")
        blanks = [f"+{n}" for n in range(1 if data or len(field.path) > 1 else 3)]
        field.children = [
            self._entry(field, key, data.get(key), annotation) for key in (*data, *blanks)
        ]
        return replace(field, widget="map")
