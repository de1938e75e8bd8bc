"""Whether a computed result is a new version, and why. New software alone makes none."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from emcflow.engine.change_reasons import reasons, register_changed, site_of, software_changes
from emcflow.engine.result_differences import differences
from emcflow.schemas.errors import StoreError
from emcflow.schemas.result import Result
from emcflow.schemas.store_records import CampaignState, Inputs, Upstream
from emcflow.storage.store import Store

BY_SOFTWARE = "the software caused this change, and the lab's inputs are the same"
_MAX_DIFFERENCES = 3


@dataclass(frozen=True)
class Succession:
    """How a result stands to its campaign's last one."""

    reasons: tuple[str, ...] = ()
    """Nothing if the last one still holds."""
    by_software: bool = False
    moved_from: str | None = None
    """The campaign's previous id, if it has moved."""


def as_published(
    inputs: Inputs, store: Store, pointer_of: Callable[[str], CampaignState | None]
) -> Inputs:
    """The inputs, naming for each planned upstream key that has no result the one that holds it."""

    def published(used: Upstream) -> Upstream:
        pointer = pointer_of(used.campaign)
        if (
            pointer
            and pointer.key
            and pointer.holds(used.key)
            and not store.has_result(used.campaign, used.key)
        ):
            return Upstream(campaign=used.campaign, key=pointer.key)
        return used

    update = {
        "upstream": {name: published(used) for name, used in inputs.upstream.items()},
        "later": {name: published(used) for name, used in inputs.later.items()},
    }
    return inputs.model_copy(update=update)


def succeed(
    store: Store,
    pointer: CampaignState | None,
    result: Result,
    inputs_of: Callable[[Upstream], Inputs],
) -> Succession:
    """`inputs_of` must know the results that the old and the new one build on."""
    record = result.record
    if pointer is None or not pointer.history:
        return Succession(reasons(None, record.inputs))
    try:
        last = store.version(pointer.campaign, pointer.history[-1])
        if not _same_in_the_lab(last.inputs, record.inputs, inputs_of):
            moved_from = last.inputs.campaign if last.inputs.campaign != result.campaign else None
            return Succession(reasons(last.inputs, record.inputs), moved_from=moved_from)
        compared = differences(store, last, result)
        # A change in the register makes a new version only where it changes the result.
        if compared.changes and _register_changed(last.inputs, record.inputs, inputs_of):
            return Succession(reasons(last.inputs, record.inputs))
    except (StoreError, PermissionError):
        return Succession(("the previous result is missing or damaged",))
    # New tables alone are worth a new version, but not an amendment of an issued report.
    found = compared.changes + compared.additions
    report_stands = bool(pointer.issues) and not pointer.since_issue
    if not found or (report_stands and not compared.changes):
        return Succession()
    told = (*reasons(last.inputs, record.inputs), *found[:_MAX_DIFFERENCES])
    return Succession((BY_SOFTWARE, *told), by_software=True)


def _register_changed(old: Inputs, new: Inputs, inputs_of: Callable[[Upstream], Inputs]) -> bool:
    """Whether the equipment register sets them apart, anywhere up the chain."""
    return register_changed(old, new) or any(
        _register_changed(inputs_of(was), inputs_of(now), inputs_of)
        for name, was in old.upstream.items()
        if (now := new.upstream[name]) != was
    )


def _same_in_the_lab(old: Inputs, new: Inputs, inputs_of: Callable[[Upstream], Inputs]) -> bool:
    """Whether only software sets them apart, all the way up the chain."""

    def own(inputs: Inputs) -> tuple[Any, ...]:
        stated = (inputs.campaign, inputs.manifest_path, inputs.site_id, site_of(inputs))
        return *stated, list(inputs.manifest.items()), inputs.files, set(inputs.upstream)

    def same(was: Upstream, now: Upstream) -> bool:
        return was == now or bool(
            was.key and now.key and _same_in_the_lab(inputs_of(was), inputs_of(now), inputs_of)
        )

    # Which later validations count is itself the software's affair.
    same_later = old.later.keys() == new.later.keys() or bool(software_changes(old, new))
    return (
        own(old) == own(new)
        and same_later
        and all(same(was, new.upstream[name]) for name, was in old.upstream.items())
        and all(same(was, new.later.get(name, was)) for name, was in old.later.items())
    )
