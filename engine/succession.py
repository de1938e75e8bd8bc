"""Whether a computed result is a new version, and why. New software alone does not make one."""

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
    """How a new result relates to its campaign's last one."""

    reasons: tuple[str, ...] = ()
    """Empty if the last result is still valid."""
    by_software: bool = False
    moved_from: str | None = None
    """The campaign's previous id, if it has moved."""


def as_published(
    inputs: Inputs, store: Store, pointer_of: Callable[[str], CampaignState | None]
) -> Inputs:
    """Replace each planned upstream key that has no result by the key of the equal result."""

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
    """Compare a result with the last one. `inputs_of` must know the upstream results of both."""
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
    report_is_current = bool(pointer.issues) and not pointer.since_issue
    if not found or (report_is_current and not compared.changes):
        return Succession()
    listed = (*reasons(last.inputs, record.inputs), *found[:_MAX_DIFFERENCES])
    return Succession((BY_SOFTWARE, *listed), by_software=True)


def _register_changed(old: Inputs, new: Inputs, inputs_of: Callable[[Upstream], Inputs]) -> bool:
    """Whether the equipment register differs for these inputs or any upstream ones."""
    return register_changed(old, new) or any(
        _register_changed(inputs_of(was), inputs_of(now), inputs_of)
        for name, was in old.upstream.items()
        if (now := new.upstream[name]) != was
    )


def _same_in_the_lab(old: Inputs, new: Inputs, inputs_of: Callable[[Upstream], Inputs]) -> bool:
    """Whether these inputs, and all upstream ones, differ only in the software."""

    def own(inputs: Inputs) -> tuple[Any, ...]:
        stated = (inputs.campaign, inputs.manifest_path, inputs.site_id, site_of(inputs))
        return *stated, list(inputs.manifest.items()), inputs.files, set(inputs.upstream)

    def same(was: Upstream, now: Upstream) -> bool:
        return was == now or bool(
            was.key and now.key and _same_in_the_lab(inputs_of(was), inputs_of(now), inputs_of)
        )

    # A new release may change which later validations count.
    same_later = old.later.keys() == new.later.keys() or bool(software_changes(old, new))
    return (
        own(old) == own(new)
        and same_later
        and all(same(was, new.upstream[name]) for name, was in old.upstream.items())
        and all(same(was, new.later.get(name, was)) for name, was in old.later.items())
    )
