"""Distinguishing a store whose share is not mounted from a place for a new store.

An empty mount point looks like any empty folder, so this machine keeps a note on each store that
is served or lies on a mount of its own. The notes are beside Prefect's database, on a local disk.
"""

import hashlib
import json
import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from emcflow.storage.atomic import write_atomic
from emcflow.storage.store_folder import MARKER, StoreGoneError


def local_folder(store_root: Path) -> Path:
    """The local folder for what this machine must know while a store is not mounted."""
    home = Path(os.environ.get("PREFECT_HOME") or "~/.prefect").expanduser()
    name = hashlib.sha256(os.fsencode(os.path.normcase(os.path.abspath(store_root)))).hexdigest()
    return home / "emcflow-stores" / name[:16]


def remember(store_root: Path, labs: Iterable[str], *, is_unattended: bool) -> None:
    """Note a store that could be unmounted while the labs at these locations stay available."""
    mount, known = _mount_of(store_root), _read(store_root)
    is_apart = mount != mount.parent and any(_mount_of(Path(lab)) != mount for lab in labs)
    is_unattended = is_unattended or bool(known.get("unattended"))
    note = {"store": os.path.abspath(store_root), "mount": str(mount), "unattended": is_unattended}
    if note != known and (is_unattended or is_apart or known):
        with suppress(OSError):  # an account without a home can still run by hand
            _note(store_root).parent.mkdir(parents=True, exist_ok=True)
            write_atomic(_note(store_root), json.dumps(note, indent=1).encode())


def require_mounted(store_root: Path) -> None:
    """Refuse the place of a known store, unless the store is there or was clearly deleted."""
    if os.path.exists(store_root / MARKER) or not (known := _read(store_root)):
        return
    nearest = _nearest(store_root)
    with suppress(OSError):
        is_empty = all(name.startswith(".") for name in os.listdir(nearest))
        if str(_mount_of(nearest)) == known.get("mount") and not (
            is_empty and known.get("unattended")
        ):
            return
    raise StoreGoneError(
        f"The store at {store_root} is missing. Is its share mounted? If it was deleted, "
        f"delete {_note(store_root)}, and a new store is created."
    )


def _note(store_root: Path) -> Path:
    return local_folder(store_root) / "place.json"


def _read(store_root: Path) -> dict[str, object]:
    try:
        return dict(json.loads(_note(store_root).read_bytes()))
    except (OSError, ValueError, TypeError, RuntimeError):  # the last: there is no home folder
        return {}


def _nearest(path: Path) -> Path:
    real = Path(os.path.realpath(path))
    return next((folder for folder in (real, *real.parents) if os.path.isdir(folder)), real)


def _mount_of(path: Path) -> Path:
    nearest = _nearest(path)
    return next((f for f in (nearest, *nearest.parents) if os.path.ismount(f)), nearest)
