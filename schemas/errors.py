"""The errors that users see. Each names the file, the place and the fix."""

from bisect import bisect
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from difflib import get_close_matches
from typing import Any, Self

from emcflow.schemas.findings import Finding

MAX_PROBLEMS = 100
_UNLISTED = "unlisted"
_MAX_NAME_LENGTH = 200
_MAX_COMPARED = 40
_NEIGHBOURS = 5


def unlisted(number: int, file: str | None) -> Finding:
    """The problem that replaces those which are too many to list."""
    message = f"{number:,} more {'problem is' if number == 1 else 'problems are'} not listed"
    return Finding.of_input(
        message, file, fix="correct those above first", code=_UNLISTED, values={"number": number}
    )


def capped(problems: Iterable[Finding]) -> tuple[Finding, ...]:
    """The first problems, each once, and a last one that counts the rest."""
    listed: dict[Finding, None] = {}
    more = 0
    for problem in problems:
        if problem.code == _UNLISTED:
            more += problem.values["number"]
        else:
            listed[problem] = None
    first = tuple(listed)[:MAX_PROBLEMS]
    more += len(listed) - len(first)
    files = {problem.file for problem in first}
    return (*first, unlisted(more, files.pop() if len(files) == 1 else None)) if more else first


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
        code: str = "",
        values: Mapping[str, Any] | None = None,
    ) -> None:
        super().__init__(message)
        self.problems: tuple[Finding, ...] = (
            Finding.of_input(message, file, line, fix, key, code=code, values=values or {}),
        )

    @classmethod
    def of(cls, problems: Iterable[Finding]) -> Self:
        """One error that carries several problems."""
        error = cls("")
        error.problems = capped(problems)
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
    if 1 < len(alike := [f'"{name}"' for name in names if name.endswith(f"-{word}")]) < 5:
        return f"did you mean {' or '.join(alike)}?"
    if len(word) <= _MAX_NAME_LENGTH and (
        close := get_close_matches(word, _near(word, names), n=1)
    ):
        return f'did you mean "{close[0]}"?'
    if not names:
        return "there are none to choose from"
    return "choose from " + ", ".join(names[:25]) + (", and more" if len(names) > 25 else "")


def _near(word: str, names: list[str]) -> list[str]:
    """Preselect the names that begin or end most like the word, because comparing is slow."""
    if len(names) <= _MAX_COMPARED:
        return names
    backwards = sorted(name[::-1] for name in names)
    start, end = bisect(names, word), bisect(backwards, word[::-1])
    return names[max(start - _NEIGHBOURS, 0) : start + _NEIGHBOURS] + [
        name[::-1] for name in backwards[max(end - _NEIGHBOURS, 0) : end + _NEIGHBOURS]
    ]
