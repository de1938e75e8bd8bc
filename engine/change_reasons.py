"""Why a campaign was computed again."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from emcflow.schemas.records import Inputs, Upstream


def reasons(old: Inputs | None, new: Inputs) -> tuple[str, ...]:
    """Every difference between two results' inputs, in words."""
    if old is None:
        return ("first result",)
    has_moved = old.campaign != new.campaign
    found = [
        *([f"moved from {old.campaign}"] if has_moved else []),
        *_values("manifest", old.manifest, new.manifest),
        *_values("site", old.site or {}, new.site or {}),
        *_members("file", _file_hashes(old, has_moved), _file_hashes(new, has_moved)),
        *_members("upstream", _keys(old.upstream), _keys(new.upstream)),
        *_members("later validation", _keys(old.later), _keys(new.later)),
    ]
    if old.method_version != new.method_version:
        found.append(f"method version {old.method_version} -> {new.method_version}")
    if old.software_version != new.software_version:
        found.append(f"emcflow {old.software_version} -> {new.software_version}")
    return tuple(found) or ("manifest reordered or renamed",)


def _file_hashes(inputs: Inputs, by_name: bool) -> dict[str, str]:
    return {name if by_name else file.path: file.sha256 for name, file in inputs.files.items()}


def _keys(used: Mapping[str, Upstream]) -> dict[str, str]:
    return {upstream.campaign: upstream.key for upstream in used.values()}


def _members(what: str, old: Mapping[str, str], new: Mapping[str, str]) -> Iterator[str]:
    for name in {**old, **new}:
        if old.get(name) != new.get(name):
            change = "added" if name not in old else "removed" if name not in new else "changed"
            yield f"{what} {name} {change}"


def _values(what: str, old: Mapping[str, Any], new: Mapping[str, Any]) -> Iterator[str]:
    before, after = dict(_flatten(old)), dict(_flatten(new))
    for key in {**before, **after}:
        if before.get(key) != after.get(key):
            yield f"{what} {key}: {before.get(key, 'unset')} -> {after.get(key, 'unset')}"


def _flatten(value: Any, key: str = "") -> Iterator[tuple[str, str]]:
    if isinstance(value, list) and any(isinstance(item, dict) for item in value):
        value = dict(enumerate(value, start=1))
    if isinstance(value, Mapping):
        for name, item in value.items():
            yield from _flatten(item, f"{key}.{name}".lstrip("."))
    else:
        yield key, json.dumps(value, ensure_ascii=False)
