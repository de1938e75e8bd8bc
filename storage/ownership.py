"""Which labs a store belongs to, so that a mistake on the command line withdraws no results."""

import json
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from emcflow.schemas.errors import StoreError
from emcflow.schemas.store_records import CampaignState
from emcflow.storage.labs import Lab
from emcflow.storage.retries import read_patiently
from emcflow.storage.store import Store

FILE_NAME = "labs.json"


def labs_of(store: Store) -> dict[str, str]:
    """The locations of the labs of the store's last run, by name."""
    return _read(store.root / FILE_NAME)


def belongs_to(store: Store, labs: Sequence[Lab]) -> bool:
    """Whether these are the labs of the store's last run."""
    return labs_of(store) == {lab.name: lab.location for lab in labs}


def claim(
    store: Store,
    labs: Sequence[Lab],
    campaigns: Collection[str],
    pointers: Mapping[str, CampaignState],
) -> None:
    """Record the labs as the store's, unless some are left out or another has taken their place."""
    path = store.root / FILE_NAME
    known, given = _read(path), {lab.name: lab.location for lab in labs}
    if list(known.items()) == list(given.items()):
        return
    override = f"If the change is intended, delete {path} and run again."
    kept = {name for name, pointer in pointers.items() if pointer.state != "removed"}
    if len(known) > 1 and (absent := [name for name in known if name not in given]):
        every = " ".join(f'"{name}={location}"' for name, location in known.items())
        raise StoreError(
            f"{store.root} holds several labs, and this run leaves out {', '.join(absent)}. "
            f"Studies refer across them, so give them all: {every}. {override}"
        )
    for name, location in known.items():
        prefix = f"{name}:" if len(known) > 1 else ""
        own = {other.removeprefix(prefix) for other in kept if other.startswith(prefix)}
        candidates = [lab for lab in labs if lab.name == name or not prefix]
        if not any(
            _is_same_lab(store, lab, location, own, _ids(lab, labs, campaigns))
            for lab in candidates
        ):
            raise StoreError(
                f"{store.root} holds the results of {location}, and {candidates[0].location} is "
                f"another lab. Give it its own --store, or give both labs. {override}"
            )
    store.write(path, json.dumps(given, indent=1).encode())


def _ids(lab: Lab, labs: Sequence[Lab], campaigns: Collection[str]) -> set[str]:
    prefix = f"{lab.name}:" if len(labs) > 1 else ""
    return {name.removeprefix(prefix) for name in campaigns if name.startswith(prefix)}


def _is_same_lab(store: Store, lab: Lab, location: str, old: set[str], new: set[str]) -> bool:
    """Whether this is the lab that was at `location`: unmoved, moved with its store, or a copy."""
    holds_store = store.root.resolve().parent == Path(lab.location)
    return lab.location == location or holds_store or 2 * len(old & new) > len(old) or not old


def _read(path: Path) -> dict[str, str]:
    try:
        labs = json.loads(read_patiently(path))
        return {str(name): str(where) for name, where in labs.items()}
    except FileNotFoundError:
        return {}
    except (ValueError, AttributeError):
        raise StoreError(f"{path} is damaged. Delete it, and run all the store's labs.") from None
