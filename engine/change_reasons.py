"""Why a campaign was computed again."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from emcflow.schemas.sites import site_model
from emcflow.schemas.store_records import Inputs, Record, Upstream


def reasons(old: Inputs | None, new: Inputs) -> tuple[str, ...]:
    """Every difference between two results' inputs, in words."""
    if old is None:
        return ("first result",)
    has_moved = old.campaign != new.campaign
    found = [
        *([move_reason(old.campaign)] if has_moved else []),
        *_values("manifest", old.manifest, new.manifest),
        *_values("site", site_of(old), site_of(new)),
        *_members("file", _file_hashes(old, has_moved), _file_hashes(new, has_moved)),
        *_members("upstream", _keys(old.upstream), _keys(new.upstream)),
        *_members("later validation", _keys(old.later), _keys(new.later)),
        *(["equipment register changed"] if register_changed(old, new) else []),
    ]
    return (*found, *software_changes(old, new)) or ("manifest reordered or renamed",)


def move_reason(previous_id: str) -> str:
    """The reason that a history shows for a renamed or moved campaign."""
    return f"moved from {previous_id}"


def register_changed(old: Inputs, new: Inputs) -> bool:
    """Whether the lab changed only what its register says of a campaign's unlisted equipment."""
    is_otherwise_equal = (old.manifest, old.files) == (new.manifest, new.files)
    differs = old.register_entries != new.register_entries
    return differs and is_otherwise_equal and not software_changes(old, new)


def software_changes(old: Inputs, new: Inputs) -> list[str]:
    """The differences that are not the lab's."""
    found = list(_members("reader", old.readers, new.readers))
    if old.method_version != new.method_version:
        found.append(f"method version {old.method_version} -> {new.method_version}")
    if old.software_version != new.software_version:
        found.append(f"emcflow {old.software_version} -> {new.software_version}")
    return found


def changed_subjects(old: Inputs, new: Inputs) -> list[str]:
    """Name what differs, for a customer: without any earlier value or file."""
    keys = [
        key
        for key in {**old.manifest, **new.manifest}
        if old.manifest.get(key) != new.manifest.get(key)
    ]
    files = [
        name
        for name, file in new.files.items()
        if name in old.files and old.files[name].sha256 != file.sha256
    ]
    used = [
        u.campaign for name, u in new.upstream.items() if old.upstream.get(name, u).key != u.key
    ]
    return [
        *(f"the entry for {key.replace('_', ' ')}" for key in keys),
        *(f"the data in {name}" for name in files),
        *(["the description of the site"] if site_of(old) != site_of(new) else []),
        *(f"the result of {name}" for name in used),
        *(["the site's later validations"] if old.later != new.later else []),
        *(["the equipment register"] if register_changed(old, new) else []),
        *(["the software"] if software_changes(old, new) else []),
    ]


def changed_checks(old: Record, new: Record) -> list[str]:
    """List the checks whose status has changed, such as `limit: pass -> fail`."""
    before, after = ({v.check: v.status for v in record.verdicts} for record in (old, new))
    return [
        f"{check}: {before.get(check, 'not made')} -> {after.get(check, 'not made')}"
        for check in {**before, **after}
        if before.get(check) != after.get(check)
    ]


def site_of(inputs: Inputs) -> dict[str, Any]:
    """The site with today's defaults, so that a key which a release adds is no change."""
    if inputs.site is None:
        return {}
    site = site_model(inputs.site["type"]).model_validate(inputs.site)
    return site.model_dump(mode="json", exclude_none=True)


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
    before, after = dict(flatten(old)), dict(flatten(new))
    for key in {**before, **after}:
        if before.get(key) != after.get(key):
            yield f"{what} {key}: {before.get(key, 'unset')} -> {after.get(key, 'unset')}"


def flatten(value: Any, key: str = "") -> Iterator[tuple[str, str]]:
    """Each dotted key in a manifest's data, with its value as JSON."""
    if isinstance(value, list) and any(isinstance(item, dict) for item in value):
        value = dict(enumerate(value, start=1))
    if isinstance(value, Mapping):
        for name, item in value.items():
            yield from flatten(item, f"{key}.{name}".lstrip("."))
    else:
        yield key, json.dumps(value, ensure_ascii=False)
