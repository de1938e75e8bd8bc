"""The errors that users see. Each names the file, the place and the fix."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any, Self


@dataclass(frozen=True)
class Problem:
    """One thing wrong with a lab's input."""

    message: str
    file: str | None = None
    line: int | None = None
    fix: str | None = None
    key: str | None = None
    """Dotted manifest key, from which the engine finds the manifest's line."""

    def __str__(self) -> str:
        place = f"{self.file}, line {self.line}" if self.file and self.line else self.file
        text = ": ".join(part for part in (place, self.key, self.message.rstrip(".")) if part)
        if not self.fix:
            return f"{text}."
        fix = self.fix[0].upper() + self.fix[1:]
        return f"{text}. {fix}" if fix.endswith((".", "?")) else f"{text}. {fix}."


class EmcflowError(Exception):
    """Base of every error that emcflow raises on purpose."""


class StoreError(EmcflowError):
    """The store is missing, damaged, too new, or lacks what was asked for."""


class InputError(EmcflowError):
    """A file or manifest cannot be used. Trying again will not help."""

    def __init__(
        self,
        message: str,
        *,
        file: str | None = None,
        line: int | None = None,
        fix: str | None = None,
        key: str | None = None,
    ) -> None:
        super().__init__(message)
        self.problems: tuple[Problem, ...] = (Problem(message, file, line, fix, key),)

    @classmethod
    def of(cls, problems: Iterable[Problem]) -> Self:
        """One error that carries several problems."""
        error = cls("")
        error.problems = tuple(dict.fromkeys(problems))
        return error

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self).of, (self.problems,)


class IncompleteError(InputError):
    """A file is missing, cut off or changing: an upload in progress would look the same."""


class InUseError(IncompleteError):
    """Another program has a file open, as an instrument has while it exports."""

    @classmethod
    def at(cls, path: str) -> Self:
        """The error for this file."""
        return cls("another program has the file open", file=path, fix="close it there")


class Problems:
    """Collects input errors so that a user sees them all at once.

    with Problems() as problems:
        for source in sources:
            with problems.catch():
                read(source)
    """

    def __init__(self) -> None:
        self.errors: list[InputError] = []

    @contextmanager
    def catch(self) -> Iterator[None]:
        """Keep an `InputError` raised in the block, and carry on."""
        try:
            yield
        except InputError as error:
            self.errors.append(error)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _type: object, raised: BaseException | None, _traceback: object) -> None:
        if isinstance(raised, InputError):
            self.errors.append(raised)
        elif raised is not None:
            return
        if self.errors:
            incomplete = all(isinstance(error, IncompleteError) for error in self.errors)
            kind = IncompleteError if incomplete else InputError
            raise kind.of(p for error in self.errors for p in error.problems) from None


def suggest(word: str, choices: Iterable[str]) -> str:
    """A fix for a misspelt name: the nearest choice, or else the first few."""
    names = sorted(choices)
    if close := get_close_matches(word, names, n=1):
        return f'did you mean "{close[0]}"?'
    if not names:
        return "there are none to choose from"
    return "choose from " + ", ".join(names[:25]) + (", and more" if len(names) > 25 else "")
