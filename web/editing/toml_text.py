"""Giving a TOML text new values, while its comments, order and spelling stay as they are."""

import json
import tomllib
from collections.abc import Iterator
from difflib import SequenceMatcher
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import AoT, Array, InlineTable

from emcflow.engine.toml_syntax import as_meant
from emcflow.schemas.errors import InputError

Data = dict[str, Any]


def with_values(text: str, new: Data) -> str:
    """The text, changed only where its values differ from these."""
    written, text = text, as_meant(text)
    if _same(old := tomllib.loads(text), new):
        return written
    try:
        document = tomlkit.parse(text if text.endswith("\n") or not text else f"{text}\n")
        _update_table(document, old, new, is_top=True)
        changed = _with_comments_of(text, tomlkit.dumps(document))
        if _same(tomllib.loads(as_meant(changed)), new):
            return changed
    except (TOMLKitError, tomllib.TOMLDecodeError, KeyError, ValueError):
        pass
    fix = "make this change under “As text”"
    raise InputError("the file is laid out in a way that the form cannot keep", fix=fix)


def _mark(value: Any) -> str:
    return json.dumps(value, sort_keys=True, default=repr)


def _same(old: Any, new: Any) -> bool:
    return _mark(old) == _mark(new)


def _update_table(table: Any, old: Data, new: Data, *, is_top: bool = False) -> None:
    for key in old.keys() - new.keys():
        del table[key]
    # Plain keys first: in a new file they would otherwise have to be moved above the tables.
    for key in sorted(new, key=lambda key: _is_table(new[key]) or _is_tables(new[key])):
        if key not in old or not _update(table[key], old[key], new[key]):
            may_head = key not in old and not isinstance(table, InlineTable)
            table[key] = _item(new[key], is_headed=may_head and (is_top or _is_tables(new[key])))


def _update(item: Any, old: Any, new: Any) -> bool:
    """Whether the item could be given the new value in place."""
    if _same(old, new):
        return True
    if isinstance(old, dict) and isinstance(new, dict):
        _update_table(item, old, new)
        return True
    if not (isinstance(old, list) and isinstance(new, list) and old and new):
        return False
    if isinstance(item, AoT) and not all(isinstance(entry, dict) for entry in new):
        return False
    for at, was, now in reversed(list(_pairs(old, new))):
        if now is None:
            del item[at]
        elif was is None:
            item.insert(at, _headed(now) if isinstance(item, AoT) else _item(now))
        elif not _update(item[at], was, now):
            item[at] = _item(now)
    return True


def _pairs(old: list[Any], new: list[Any]) -> Iterator[tuple[int, Any, Any]]:
    """Each place in the old list, with the entry that was there and the one that is to be."""
    matcher = SequenceMatcher(None, [*map(_mark, old)], [*map(_mark, new)], autojunk=False)
    for _, start, stop, first, last in matcher.get_opcodes():
        for offset in range(max(stop - start, last - first)):
            was = old[start + offset] if start + offset < stop else None
            yield (
                min(start + offset, stop),
                was,
                new[first + offset] if first + offset < last else None,
            )


def _is_table(value: Any) -> bool:
    """A file with its hints reads better on one line."""
    return isinstance(value, dict) and not ({"file", "equipment"} & value.keys())


def _is_tables(value: Any) -> bool:
    return bool(value) and isinstance(value, list) and all(isinstance(v, dict) for v in value)


def _item(value: Any, *, is_headed: bool = False) -> Any:
    if is_headed and _is_tables(value):
        return AoT([_headed(entry) for entry in value])
    if is_headed and _is_table(value):
        return _headed(value)
    if isinstance(value, dict):
        inline = tomlkit.inline_table()
        inline.update({key: _item(entry) for key, entry in value.items()})
        return inline
    if isinstance(value, list):
        array: Array = tomlkit.array()
        array.extend(map(_item, value))
        return array.multiline(len(array.as_string()) > 80)
    return tomlkit.item(value)


def _headed(values: Data) -> Any:
    table = tomlkit.table()
    _update_table(table, {}, values)
    return table


def _with_comments_of(old: str, new: str) -> str:
    """Restore what tomlkit drops: comments below a table that goes, and a space after a date."""
    before, after = old.splitlines(keepends=True), new.splitlines(keepends=True)
    lines = []
    for change, start, stop, first, last in SequenceMatcher(None, before, after).get_opcodes():
        spaced = {"".join(line.split()): line for line in before[start:stop] if "}" in line}
        lines += [spaced.get("".join(line.split()), line) for line in after[first:last]]
        if change in ("delete", "replace"):
            gone = [line for line in before[start:stop] if line.startswith("#")]
            lines += [line for line in gone if after.count(line) < before.count(line)]
    kept = "".join(lines)
    return kept if _same(tomllib.loads(kept), tomllib.loads(new)) else new
