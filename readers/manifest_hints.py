"""Errors that one more key in the manifest would resolve. They quote the line to write."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import TypeVar

import tomlkit

from emcflow.schemas.errors import InputError, Problems
from emcflow.schemas.files import FileSpec

T = TypeVar("T")
R = TypeVar("R")

DESCRIBE_IT = "or describe the layout once, starting from `emcflow inspect FILE --draft`"


class AmbiguousError(InputError):
    """The file does not state something that is needed to read it."""

    @property
    def keys(self) -> Mapping[str, object]:
        """An example of the keys that would resolve the first problem."""
        return dict(self.problems[0].values["keys"])

    def with_flags(self) -> InputError:
        """The same error for a command that takes these keys as flags."""
        first, *others = self.problems
        fix = f"add {as_flags(self.keys)} here; {first.fix}"
        return InputError.of([replace(first, fix=fix), *others])


def as_flags(keys: Mapping[str, object]) -> str:
    """Write keys as flags of a command, such as `--y-unit "dBuV"`."""
    return " ".join(f"--{key.replace('_', '-')} {to_toml(value)}" for key, value in keys.items())


def assignments(keys: Mapping[str, object]) -> str:
    """Write keys as they stand in a manifest, such as `y_unit = "dBuV"`."""
    return ", ".join(f"{key} = {to_toml(value)}" for key, value in keys.items())


def ask(
    message: str,
    path: str,
    spec: FileSpec,
    keys: Mapping[str, object],
    *,
    choices: str = "",
    line: int | None = None,
) -> AmbiguousError:
    """The error for a file that needs `keys`. `choices` says what else they may be."""
    fix = f"in the manifest, name the file as {spec_line(spec, keys)}"
    return AmbiguousError(
        message,
        file=path,
        line=line,
        fix=f"{fix} ({choices})" if choices else fix,
        code="missing_file_key",
        values={"keys": dict(keys), "choices": choices},
    )


def each(read: Callable[[T], R], items: Iterable[T]) -> list[R]:
    """Read all items, and report every failure at once, as an `AmbiguousError` if all are one."""
    results, problems = [], Problems()
    for item in items:
        with problems.catch():
            results.append(read(item))
    questions = [error for error in problems.errors if isinstance(error, AmbiguousError)]
    if questions and questions == problems.errors:
        raise AmbiguousError.of(p for question in questions for p in question.problems)
    with problems:
        return results


@contextmanager
def pointing_to_descriptions(spec: FileSpec) -> Iterator[None]:
    """Add to an error about a table's layout that the lab can describe that layout."""
    try:
        yield
    except InputError as error:
        first, *others = error.problems
        if not spec.format:
            error.problems = (replace(first, fix=f"{first.fix}; {DESCRIBE_IT}"), *others)
        raise


def spec_line(spec: FileSpec, keys: Mapping[str, object]) -> str:
    """The file's entry in a manifest with `keys` added, as an inline TOML table."""
    entry = spec.model_dump(mode="json", exclude_defaults=True)
    if spec.format and spec.format.name:
        entry["format"] = spec.format.name
    for key, value in keys.items():
        entry[key] = {**entry.get(key, {}), **value} if isinstance(value, dict) else value
    return to_toml(entry)


def to_toml(value: object) -> str:
    """A string, a number, a list or a table of those, as inline TOML."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{toml_key(k)} = {to_toml(v)}" for k, v in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(to_toml, value)) + "]"
    return tomlkit.item(value).as_string()


def toml_key(name: str) -> str:
    """A key, in quotes if it needs them."""
    return tomlkit.key(name).as_string()
