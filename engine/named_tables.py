"""A lab's file of named tables, such as `sites.toml`. An invalid table stops only its users."""

from collections.abc import Callable
from typing import Generic, TypeVar

from emcflow.engine.toml_document import Document, read_document, unforeseen
from emcflow.schemas.errors import IncompleteError, InputError, capped, suggest
from emcflow.schemas.findings import Finding
from emcflow.schemas.manifest_limits import TABLES
from emcflow.storage.labs import Lab

T = TypeVar("T")


class NamedTables(Generic[T]):
    """The tables of one file. `read` converts a table, and `noun` is what messages call it."""

    def __init__(
        self, lab: Lab, prefix: str, file: str, noun: str, read: Callable[[Document, str], T]
    ) -> None:
        self._file, self._noun = file, noun
        self._tables: dict[str, T | InputError] = {}
        self._spellings: dict[str, list[str]] = {}
        self._unreadable: InputError | None = None
        if (name := next((name for name in lab.names("") if name.lower() == file), None)) is None:
            return
        try:
            document = read_document(lab, name, prefix + name)
            TABLES.require(len(document.data), file=document.path)
        except InputError as error:
            self._unreadable = error
            return
        except PermissionError as error:
            fix = "let the account that runs emcflow read it"
            self._unreadable = InputError(error.strerror or "", file=prefix + name, fix=fix)
            return
        for table in document.data:
            self._spellings.setdefault(table.casefold(), []).append(table)
            try:
                self._tables[table] = read(document, table)
            except InputError as error:
                self._tables[table] = error
            except Exception as error:
                self._tables[table] = unforeseen(error, document.path)

    def get(self, name: str, key: str) -> tuple[str, T]:
        """The table that a manifest names under `key`, with its name as the file spells it."""
        if self._unreadable:
            raise self._unreadable
        alike = self._spellings.get(name.strip().casefold(), [])
        if name not in self._tables and len(alike) != 1:
            fix = suggest(name, self._tables) if self._tables else f"add [{name}] there"
            raise IncompleteError(f'{self._file} has no {self._noun} "{name}"', fix=fix, key=key)
        name = name if name in self._tables else alike[0]
        if isinstance(table := self._tables[name], InputError):
            raise table
        return name, table

    @property
    def names(self) -> list[str]:
        """The names of all tables, valid or not."""
        return list(self._tables)

    @property
    def valid(self) -> dict[str, T]:
        """The tables that have no error."""
        return {n: table for n, table in self._tables.items() if not isinstance(table, InputError)}

    @property
    def problems(self) -> list[Finding]:
        """Everything wrong with the file."""
        errors = [self._unreadable, *self._tables.values()]
        return list(capped(p for e in errors if isinstance(e, InputError) for p in e.problems))
