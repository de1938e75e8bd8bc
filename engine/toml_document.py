"""Reading and validating a lab's TOML files, with error messages in the user's terms."""

import json
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, RootModel, ValidationError
from pydantic_core import ErrorDetails

from emcflow.engine.toml_limits import check_values
from emcflow.engine.toml_syntax import key_lines, line_of, parse_toml
from emcflow.readers.encodings import decode_text
from emcflow.schemas.control_characters import encodable
from emcflow.schemas.errors import MAX_PROBLEMS, IncompleteError, InputError, suggest, unlisted
from emcflow.schemas.files import FileName
from emcflow.schemas.findings import Finding
from emcflow.schemas.manifest_limits import BYTES, FILES
from emcflow.schemas.model import Model, find
from emcflow.storage.labs import Lab

M = TypeVar("M", bound=Model)

_NUMBER = re.compile(r"[-+]?(0|[1-9]\d{0,30})(\.\d{1,30})?([eE][-+]?\d{1,3})?", re.ASCII)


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
            return _within_limits(model, data, table or "")
        except InputError as error:
            raise InputError.of(self.locate(error.problems)) from None
        except ValidationError as error:
            faults: dict[str, ErrorDetails] = {}
            for details in error.errors(include_url=False):
                key = ".".join(filter(None, (table, _key(details, data))))
                if key not in faults or _is_quoted_number(details):  # of a choice, the number
                    faults[key] = details
        problems = [_problem(faults[key], model, key) for key in list(faults)[:MAX_PROBLEMS]]
        if len(faults) > MAX_PROBLEMS:
            problems.append(unlisted(len(faults) - MAX_PROBLEMS, self.path))
        raise InputError.of(self.locate(problems))

    def salvage(self, model: type[M]) -> M | None:
        """Validate without the unknown keys, so that the remaining checks can run."""
        data = deepcopy(self.data)
        try:
            return _within_limits(model, data)
        except InputError:
            return None
        except ValidationError as error:
            for details in error.errors(include_url=False):
                if details["type"] == "extra_forbidden":
                    _remove(data, _key(details, self.data).split("."))
        with suppress(ValidationError, InputError):
            return _within_limits(model, data)
        return None

    def locate(self, problems: Iterable[Finding]) -> tuple[Finding, ...]:
        """Assign problems that name no file to this file, at the line of their key."""
        return tuple(
            problem
            if problem.file
            else replace(problem, file=self.path, line=line_of(self._lines, problem.key or ""))
            for problem in problems
        )

    @cached_property
    def _lines(self) -> dict[str, int]:
        return key_lines(self.text)


def read_document(lab: Lab, path: str, shown_as: str) -> Document:
    """Read one TOML file of a lab."""
    if encodable(shown_as) != shown_as:
        fix = "rename it, or mount the share with the character set that it was written in"
        raise InputError("the folder's name is not UTF-8", file=shown_as, fix=fix)
    found = lab.stat(path)
    if found is None or found.size_bytes == 0:
        raise IncompleteError("the file is empty", file=shown_as, fix="fill it in, or delete it")
    BYTES.require(found.size_bytes, file=shown_as)
    text = decode_text(lab.read(path), shown_as).replace("\r\n", "\n").replace("\r", "\n")
    try:
        data = json.dumps(parse_toml(text, shown_as), default=lambda moment: moment.isoformat())
        return Document(shown_as, text, json.loads(data))
    except (ArithmeticError, MemoryError, RecursionError, ValueError) as error:
        raise unforeseen(error, shown_as) from None


def unforeseen(error: Exception, file: str | None = None) -> InputError:
    """Turn an internal error on a TOML file into one that stops only the file's users."""
    if os.environ.get("EMCFLOW_DEBUG"):
        raise error
    message = f"emcflow failed on this file ({type(error).__name__}: {error})"
    return InputError(message, file=file, fix="report this; EMCFLOW_DEBUG=1 gives a traceback")


def missing_key(key: str, fix: str) -> Finding:
    """The problem of a required key that is not given."""
    return Finding.of_input("this key is missing", fix=fix, key=key, code="missing_key")


def _within_limits(model: type[M], data: Any, key: str = "") -> M:
    check_values(data, key)
    valid = model.model_validate(data)
    for number, (place, _) in enumerate(find(valid, FileName), start=1):
        FILES.require(number, place)
    return valid


def _key(details: ErrorDetails, data: Any) -> str:
    """The place of an error as the user wrote it, without pydantic's own path segments."""
    parts = []
    for part in details["loc"]:
        if isinstance(data, dict):
            alike = (name for name in data if name.lower() == str(part).lower())
            if (name := str(part) if part in data else next(alike, None)) is None:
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


def _problem(details: ErrorDetails, model: type[Model], key: str) -> Finding:
    kind, given, last = details["type"], details["input"], str((details["loc"] or [""])[-1])
    owner = _owner(model, details["loc"][:-1])
    message, fix = details["msg"].removeprefix("Value error, "), None
    if kind == "extra_forbidden":
        message, fix = "unknown key", owner.suggest_key(last)
        if last not in owner.model_fields and last in model.model_fields:
            fix = "move it above the first [table] heading"
    elif kind == "missing" and last in owner.model_fields:
        meaning = owner.model_fields[last].description
        return missing_key(key, f"add it. {meaning or ''}".strip())
    elif kind == "literal_error":
        choices = str(details.get("ctx", {}).get("expected", "")).split("'")[1::2]
        message = f"{json.dumps(given)} is not one of {', '.join(choices)}"
        fix = suggest(str(given).lower(), choices) if choices else details["msg"]
    elif kind == "too_long" and _is_open_list(owner, last):
        message = f"more than {details['ctx']['max_length']:,} entries, which is the maximum"
        fix = "check the list, or split the campaign"
    elif kind == "less_than_equal":
        message = f"{given} is not valid"
        fix = f"it should be less than or equal to {details['ctx']['le']:,.12g}"
    elif kind == "value_error":
        message, _, fix = message.partition("; ")
    elif _is_quoted_number(details):
        message = f'"{given}" is text, but a number is needed'
        fix = f"remove the quotes: {given.strip()}"
    elif not isinstance(given, dict):
        message = f"{json.dumps(given, ensure_ascii=False, default=str)[:60]} is not valid"
        fix = (
            details["msg"].replace("Input", "it").replace("tuple", "list").split(" or instance")[0]
        )
    return Finding.of_input(message, fix=fix or None, key=key or None)


def _is_quoted_number(details: ErrorDetails) -> bool:
    given = details["input"]
    wants_number = details["type"] in ("float_type", "int_type")
    return wants_number and isinstance(given, str) and bool(_NUMBER.fullmatch(given.strip()))


def _is_open_list(model: type[Model], name: str) -> bool:
    """Whether a key takes a list of any length up to a maximum, unlike a pair or a triple."""
    field = model.model_fields.get(name)
    return field is not None and any(hasattr(rule, "max_length") for rule in field.metadata)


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
