"""What a file that is sent must not show: the lab's folders, and its other customers.

A campaign's id and a file's path are folders of the lab, which are often named after customers.
They are cut to their last part wherever they stand, be it in a table or inside a sentence.
"""

import copy
import dataclasses
import posixpath
import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd
from pydantic import BaseModel

from emcflow.schemas.store_records import Record

T = TypeVar("T")

_OF_A_JOB = ("customer", "customer_address", "eut", "title")
_FOLDERS = re.compile(
    r"""(?<![\w/\\])(?:[A-Za-z]:[\\/]|\\\\)(?:[^\\/:*?"<>|\n]+[\\/])+"""  # C:\a b\ and \\server\a\
    r"""|(?<![^\s"'(=])(?:/[^\s/]+){2,}/"""
)


def stated(record: Record, key: str) -> str:
    """A manifest's text under a key, in whatever case that was typed."""
    values = (v for k, v in record.inputs.manifest.items() if k.lower().replace("-", "_") == key)
    return str(next(values, "")).strip()


class Redaction:
    """For the results that a file shows, those that they depend on, and the store's other ids."""

    def __init__(
        self, shown: Sequence[Record], rest_on: Sequence[Record], others: Collection[str] = ()
    ) -> None:
        customers = {"", *(stated(record, "customer").casefold() for record in shown)}
        foreign = [r for r in rest_on if stated(r, "customer").casefold() not in customers]
        self._foreign = {record.key for record in foreign}
        records = [*shown, *rest_on]
        words = {name: "another campaign" for name in others if "/" in name}
        ids = [*(r.inputs.campaign for r in records), *(n for r in records for n in r.inputs.later)]
        words |= (names := _last_parts(ids))
        own = " ".join(stated(record, key) for record in shown for key in _OF_A_JOB)
        for record in foreign:
            names[record.inputs.campaign] = f"{record.inputs.kind} {record.key[:6]}"
            said = (stated(record, key) for key in _OF_A_JOB)
            words |= {text: "(withheld)" for text in said if len(text) > 3 and text not in own}
        words |= names
        for record in reversed(records):
            inputs, is_foreign = record.inputs, record.key in self._foreign
            words[inputs.manifest_path] = f"the manifest of {names[inputs.campaign]}"
            words |= {written: names[used.campaign] for written, used in inputs.upstream.items()}
            home = posixpath.join(posixpath.dirname(inputs.manifest_path), "")
            for written, file in inputs.files.items():
                is_own = home and file.path.startswith(home)
                name = file.path.removeprefix(home) if is_own else posixpath.basename(file.path)
                words[file.path] = words[written] = "a file" if is_foreign else name
        self._words = {old: new for old, new in words.items() if old != new and old}
        longest_first = sorted(self._words, key=len, reverse=True)
        either = "|".join(map(re.escape, longest_first)) or "(?!)"
        self._pattern = re.compile(rf"(?<![\w-])(?:{either})(?![\w-])")

    def withholds(self, record: Record) -> bool:
        """Whether that result is another customer's, so that only its verdict and date are told."""
        return record.key in self._foreign

    def text(self, text: str) -> str:
        """The text as it may be sent."""
        if text.startswith("data:"):
            return text
        return _FOLDERS.sub("", self._pattern.sub(lambda found: self._words[found[0]], text))

    def __call__(self, value: T) -> T:
        """A copy of anything that pages are made of, with every text in it as it may be sent."""
        return cast("T", self._any(value))

    def _any(self, value: Any) -> Any:
        if isinstance(value, str):
            return self.text(value)
        if isinstance(value, BaseModel):
            return value.model_copy(update={name: self._any(part) for name, part in value})
        if dataclasses.is_dataclass(value) and not isinstance(value, type):
            changed = copy.copy(value)
            vars(changed).update({name: self._any(part) for name, part in vars(value).items()})
            return changed
        if isinstance(value, Mapping):
            return self._mapping(value)
        if isinstance(value, list | tuple):
            return type(value)(map(self._any, value))
        if isinstance(value, pd.DataFrame):
            columns = {self._any(name): self._any(value[name]) for name in value}
            return pd.DataFrame(columns, index=value.index, copy=False)
        if isinstance(value, pd.Series | pd.Index | pd.api.extensions.ExtensionArray | np.ndarray):
            return self._cells(value) if value.dtype.kind in "OUT" else value
        return value

    def _mapping(self, value: Mapping[Any, Any]) -> dict[Any, Any]:
        """Two files may have the same last part, and neither is to be lost."""
        found: dict[Any, Any] = {}
        for key, part in value.items():
            name = self._any(key)
            while name in found:
                name += " "
            found[name] = self._any(part)
        return found

    def _cells(self, cells: Any) -> Any:
        codes, distinct = pd.factorize(np.asarray(cells, dtype=object).ravel())
        changed = [self._any(cell) for cell in distinct]
        if changed == list(distinct):
            return cells
        return np.array([*changed, None], dtype=object)[codes].reshape(np.shape(cells))


def _last_parts(ids: Sequence[str]) -> dict[str, str]:
    names, seen = {}, Counter[str]()
    for name in dict.fromkeys(ids):
        lab, colon, folder = name.rpartition(":")  # of several labs, which one is no secret
        seen[last := lab + colon + posixpath.basename(folder)] += 1
        names[name] = last if seen[last] == 1 else f"{last} ({seen[last]})"
    return names
