"""Fingerprints of a lab's own readers, for a result's key. The readers are not imported."""

import hashlib
from functools import cache
from importlib.metadata import entry_points
from importlib.util import find_spec
from pathlib import Path

from emcflow.readers import ENTRY_POINT_GROUP


@cache
def reader_fingerprints() -> dict[str, str]:
    """Each reader's package version, and a hash of its code, which may be edited in place."""
    found = {}
    for point in sorted(entry_points(group=ENTRY_POINT_GROUP), key=lambda point: point.name):
        digest = hashlib.sha256(point.value.encode())
        for path in _sources(point.module.partition(".")[0]):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
        version = point.dist.version if point.dist else None
        found[point.name] = f"{version or 'no version'}, code {digest.hexdigest()[:16]}"
    return found


def _sources(package: str) -> list[Path]:
    spec = find_spec(package)
    if spec and spec.submodule_search_locations:
        paths = (
            p for folder in spec.submodule_search_locations for p in Path(folder).rglob("*.py")
        )
        return sorted(paths, key=Path.as_posix)
    return [Path(spec.origin)] if spec and spec.origin and Path(spec.origin).is_file() else []
