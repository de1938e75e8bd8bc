"""Finding the store, and the result, that a user means."""

import os
from collections.abc import Sequence
from pathlib import Path

from emcflow.schemas.errors import StoreError
from emcflow.schemas.store_records import CampaignState, Record
from emcflow.storage.labs import Lab, LocalLab
from emcflow.storage.store import Store
from emcflow.storage.store_folder import MARKER

DEFAULT_NAME = "emcflow-store"
VARIABLE = "EMCFLOW_STORE"

WHY_OUT_OF_DATE = {
    "pending": "its inputs changed and the new result is not published yet",
    "waiting": "its files are still arriving",
    "error": "its newest input could not be processed",
    "blocked": "a campaign that it depends on could not be processed",
    "removed": "it is no longer in the lab",
}


def find_store(given: str | os.PathLike[str] | None = None) -> Store:
    """The store given (or that of the lab given), else the nearest one to the current folder."""
    if given := given or os.environ.get(VARIABLE):
        inside = Path(given) / DEFAULT_NAME
        return Store.open(inside if (inside / MARKER).exists() else Path(given))
    here = Path.cwd()
    for folder in (here, *here.parents):
        for root in (folder, folder / DEFAULT_NAME):
            if (root / MARKER).exists():
                return Store.open(root)
    below = sorted(marker.parent for marker in here.glob(f"*/{DEFAULT_NAME}/{MARKER}"))
    if len(below) == 1:
        return Store.open(below[0])
    if below:
        names = ", ".join(str(root.relative_to(here)) for root in below)
        raise StoreError(f"There are several stores here ({names}). Choose one with --store.")
    raise StoreError("No store here. Give --store DIR, or make one with `emcflow run LAB`.")


def default_store(labs: Sequence[Lab]) -> Path:
    """Where a run writes unless told: inside a single local lab, or else in the current folder."""
    if given := os.environ.get(VARIABLE):
        return Path(given)
    is_local = len(labs) == 1 and isinstance(labs[0], LocalLab)
    return Path(labs[0].location if is_local else ".") / DEFAULT_NAME


def find_pointer(store: Store, campaign: str) -> CampaignState:
    """Find a campaign's state by its id, which may be typed with either slash."""
    return store.pointer(campaign.replace("\\", "/").strip("/"))


def find_record(
    store: Store, campaign: str, *, version: int | None = None
) -> tuple[Record, str | None]:
    """A campaign's current result, or an earlier one by its number in the history.

    The second value is a caution to pass on. A result that bad input has outdated is refused
    unless it is asked for by number, so that no script mistakes it for a current one.
    """
    pointer = find_pointer(store, campaign)
    name, versions = pointer.campaign, len(pointer.history)
    if version is not None and versions:
        if not 1 <= version <= versions:
            raise StoreError(f"{name} has versions 1 to {versions}. See `emcflow history`.")
        entry = pointer.history[version - 1]
        is_current = entry.key == pointer.key and pointer.state == "current"
        caution = None if is_current else f"Version {version} of {name} is out of date."
        return store.version(name, entry), caution
    if pointer.key is None:
        raise StoreError(f"{name} has no result: {_why(pointer)}")
    if pointer.state == "current":
        return store.record(name, pointer.key), None
    caution = f"The last result of {name} is out of date: {_why(pointer)}"
    if pointer.state != "pending":
        raise StoreError(f"{caution}\nTo get it anyway, ask for version {versions}.")
    return store.record(name, pointer.key), caution


def _why(pointer: CampaignState) -> str:
    return "\n  ".join([f"{WHY_OUT_OF_DATE[pointer.state]}.", *map(str, pointer.problems)])
