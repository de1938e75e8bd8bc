"""A lab's TOML files: read, validated, and their faults put in the user's terms."""

import json
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, RootModel, ValidationError
from pydantic_core import ErrorDetails

from emcflow.engine.toml_syntax import line_of, parse_toml
from emcflow.readers.encodings import decode_text
from emcflow.schemas.errors import IncompleteError, InputError, Problem, suggest
from emcflow.schemas.model import Model
from emcflow.storage.labs import Lab

M = TypeVar("M", bound=Model)
MAX_BYTES = 4 << 20


@dataclass(frozen=True)
class Document:
    """A TOML file, with its content in JSON's types."""

    path: str
    text: str
    data: dict[str, Any]

    def validate(self, model: type[M], table: str | None = None) -> M:
        """The whole document, or one of its tables, as a model."""
        data = self.data if table is None else self.data[table]
        try:
            return model.model_validate(data)
        except ValidationError as error:
            problems: dict[str, Problem] = {}
            for details in error.errors():
                key = ".".join(filter(None, (table, _key(details, data))))
                problems.setdefault(key, _problem(details, model, key))
            raise InputError.of(self.locate(problems.values())) from None

    def salvage(self, model: type[M]) -> M | None:
        """The model without the keys that it does not know, so that checking can go on."""
        data = deepcopy(self.data)
        try:
            return model.model_validate(data)
        except ValidationError as error:
            for details in error.errors():
                if details["type"] == "extra_forbidden":
                    _remove(data, _key(details, self.data).split("."))
        with suppress(ValidationError):
            return model.model_validate(data)
        return None

    def locate(self, problems: Iterable[Problem]) -> tuple[Problem, ...]:
        """Put problems that name no file into this one, on the line of their key."""
        return tuple(
            problem
            if problem.file
            else replace(problem, file=self.path, line=line_of(self.text, problem.key or ""))
            for problem in problems
        )


def read_document(lab: Lab, path: str, shown_as: str) -> Document:
    """Read one TOML file of a lab."""
    found = lab.stat(path)
    if found is None or found.size_bytes == 0:
        raise IncompleteError("the file is empty", file=shown_as, fix="fill it in, or delete it")
    if found.size_bytes > MAX_BYTES:
        raise InputError("the file is over 4 MiB", file=shown_as, fix="keep data in exports")
    text = decode_text(lab.read(path), shown_as).replace("\r\n", "\n").replace("\r", "\n")
    data = json.dumps(parse_toml(text, shown_as), default=lambda moment: moment.isoformat())
    return Document(shown_as, text, json.loads(data))


def _key(details: ErrorDetails, data: Any) -> str:
    """The place of an error as the user wrote it, without pydantic's own path segments."""
    parts = []
    for part in details["loc"]:
        if isinstance(data, dict):
            if (name := next((k for k in data if k.lower() == str(part).lower()), None)) is None:
                continue
            data = data[name]
            parts.append(name)
        elif isinstance(data, list) and isinstance(part, int) and part < len(data):
            data = data[part]
            parts.append(str(part + 1))
    if details["type"] == "missing" and isinstance(details["loc"][-1], str):
        parts.append(details["loc"][-1])
    return ".".join(parts)


def _remove(data: Any, path: list[str]) -> None:
    with suppress(LookupError, TypeError, ValueError):
        for part in path[:-1]:
            data = data[int(part) - 1 if isinstance(data, list) else part]
        del data[path[-1]]


def _problem(details: ErrorDetails, model: type[Model], key: str) -> Problem:
    kind, given, last = details["type"], details["input"], str((details["loc"] or [""])[-1])
    owner = _owner(model, details["loc"][:-1])
    message, fix = details["msg"].removeprefix("Value error, "), None
    if kind == "extra_forbidden":
        message, fix = "unknown key", owner.suggest_key(last)
        if last not in owner.model_fields and last in model.model_fields:
            fix = "move it above the first [table] heading"
    elif kind == "missing" and last in owner.model_fields:
        meaning = owner.model_fields[last].description
        message, fix = "this key is missing", f"add it. {meaning or ''}".strip()
    elif kind == "literal_error":
        choices = str(details.get("ctx", {}).get("expected", "")).split("'")[1::2]
        message = f"{json.dumps(given)} is not one of {', '.join(choices)}"
        fix = suggest(str(given).lower(), choices) if choices else details["msg"]
    elif kind == "value_error":
        message, _, fix = message.partition("; ")
    elif not isinstance(given, dict):
        message = f"{json.dumps(given, ensure_ascii=False, default=str)[:60]} does not fit"
        fix = (
            details["msg"].replace("Input", "it").replace("tuple", "list").split(" or instance")[0]
        )
    return Problem(message, fix=fix or None, key=key or None)


def _owner(model: type[Model], path: Sequence[str | int]) -> type[Model]:
    """The model of the table at `path`."""
    options = [model]
    for part in path:
        if isinstance(part, str) and part in options[0].model_fields:
            options = list(_models(options[0].model_fields[part].annotation)) or options
        else:
            options = [option for option in options if option.__name__ in str(part)] or options
    return options[0]


def _models(annotation: Any) -> Iterator[type[Model]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        if issubclass(annotation, RootModel):
            yield from _models(annotation.model_fields["root"].annotation)
        elif issubclass(annotation, Model):
            yield annotation
    for argument in get_args(annotation):
        yield from _models(argument)
