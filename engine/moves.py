"""Keeping a campaign's history when its folder is renamed or moved.

It is recognised by its files' hashes and, if it has no files of its own, also by its manifest.
"""

import json
import posixpath
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import suppress

from emcflow.engine.change_reasons import move_reason
from emcflow.engine.plan import Plan
from emcflow.schemas.errors import StoreError
from emcflow.schemas.findings import Finding
from emcflow.schemas.store_records import CampaignState, Inputs
from emcflow.storage.store import Store


def last_inputs(store: Store, pointer: CampaignState | None) -> Inputs | None:
    """What a campaign's latest result was made from, if it has one that can be read."""
    with suppress(StoreError, OSError):
        if pointer and pointer.history:
            return store.version(pointer.campaign, pointer.history[-1]).inputs
    return None


def follow_moves(
    store: Store, plan: Plan, pointers: Mapping[str, CampaignState]
) -> dict[str, CampaignState]:
    """Transfer the histories of the campaigns that have moved, and return the changed states."""
    changed = {}
    for name, pointer in find_moves(store, plan, pointers).items():
        try:
            store.point(pointer)
        except OSError:
            break  # the withdrawal reports the error, and a later run finds the move again
        changed[name] = pointer
    return changed


def find_moves(
    store: Store, plan: Plan, pointers: Mapping[str, CampaignState]
) -> dict[str, CampaignState]:
    """Find the moves without writing. Each new state is followed by that of the old id."""
    gone = [p for name, p in pointers.items() if name not in plan and not p.moved_to]
    arrived = {n for n in plan.jobs if not (p := pointers.get(n)) or not p.history or p.moved_to}
    old = {
        pointer.campaign: inputs
        for pointer in gone
        if (arrived or pointer.state != "removed") and (inputs := last_inputs(store, pointer))
    }
    if not old:
        return {}
    new = {name: plan.jobs[name].inputs for name in arrived}
    pairs = dict(_pairs(old, new, (_contents, _manifest, _last_name)))
    # Between two shares a folder is copied, and so has a result there before it goes here.
    left = {n: old[n] for n in old.keys() - pairs.keys() if pointers[n].state != "removed"}
    others = {name: job.inputs for name, job in plan.jobs.items() if left and name not in arrived}
    for source, target in _pairs(left, others, (lambda each: (_contents(each), _manifest(each)),)):
        if pointers[target].history[0].published_at > pointers[source].history[-1].published_at:
            pairs[source] = target
    changed = {}
    for source, target in pairs.items():
        pointer = pointers.get(target) or CampaignState(campaign=target, state="pending")
        changed[target] = _inherit(pointers[source], pointer)
        changed[source] = _leave(pointers[source], target)
    return changed


def _pairs(
    old: Mapping[str, Inputs],
    new: Mapping[str, Inputs],
    marks: tuple[Callable[[Inputs], Hashable], ...],
) -> Iterator[tuple[str, str]]:
    """Pair old and new campaigns that alone share the first mark. Further marks break ties."""
    groups: dict[Hashable, tuple[dict[str, Inputs], ...]] = defaultdict(lambda: ({}, {}))
    for side, campaigns in enumerate((old, new)):
        for name, inputs in campaigns.items():
            groups[marks[0](inputs)][side][name] = inputs
    for sources, targets in groups.values():
        if len(sources) == len(targets) == 1:
            yield next(iter(sources)), next(iter(targets))
        elif sources and targets and marks[1:]:
            yield from _pairs(sources, targets, marks[1:])


def _contents(inputs: Inputs) -> Hashable:
    folder = posixpath.join(posixpath.dirname(inputs.manifest_path), "")
    has_own = any(file.path.startswith(folder) for file in inputs.files.values())
    hashes = frozenset(file.sha256 for file in inputs.files.values())
    return inputs.kind, hashes, has_own or _manifest(inputs)


def _manifest(inputs: Inputs) -> str:
    return json.dumps(inputs.manifest, sort_keys=True)


def _last_name(inputs: Inputs) -> str:
    return posixpath.basename(inputs.campaign)


def _inherit(source: CampaignState, target: CampaignState) -> CampaignState:
    earlier = tuple(
        version.model_copy(update={"made_as": None if made_as == target.campaign else made_as})
        for version in source.history
        for made_as in [version.made_as or source.campaign]
    )
    issues = tuple(sorted({*source.issues, *target.issues}, key=lambda issue: issue.issued_at))
    if target.moved_to or not target.history:
        own = tuple(version for version in target.history if version not in earlier)
        history = tuple(sorted(own + earlier, key=lambda version: version.published_at))
        return CampaignState(
            campaign=target.campaign,
            kind=source.kind,
            state="pending",
            history=history,
            issues=issues,
        )
    move = {"reasons": (move_reason(source.campaign),), "moved_from": source.campaign}
    first = target.history[0].model_copy(update=move)
    return target.model_copy(
        update={"history": (*earlier, first, *target.history[1:]), "issues": issues}
    )


def _leave(source: CampaignState, target: str) -> CampaignState:
    update = {"state": "removed", "wanted": None, "moved_to": target}
    return source.model_copy(
        update={**update, "problems": (Finding.of_input(f"It has moved to {target}"),)}
    )
