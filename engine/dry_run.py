"""What a run would change, found by computing in memory. Nothing is written."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from emcflow.engine.change_reasons import changed_checks
from emcflow.engine.discovery import find_campaigns
from emcflow.engine.evaluation import evaluate_jobs
from emcflow.engine.job import Fault, Job
from emcflow.engine.moves import find_moves
from emcflow.engine.plan import make_plan
from emcflow.engine.succession import as_published, succeed
from emcflow.schemas.result import Result
from emcflow.schemas.store_records import CampaignState, Confirmation, Inputs, Upstream
from emcflow.schemas.version import VERSION
from emcflow.storage import mounts
from emcflow.storage.hashes import Hashes
from emcflow.storage.labs import Lab
from emcflow.storage.lookup import default_store
from emcflow.storage.store import Store


@dataclass(frozen=True)
class Change:
    """What a run would do to one campaign. `before` and `after` are verdicts, or else states."""

    action: Literal["new", "changed", "confirmed", "stopped", "removed"]
    """`confirmed`: it is computed again, comes out the same, and gets no new version."""
    before: str | None
    after: str
    reasons: tuple[str, ...] = ()
    by_software: bool = False
    outdates: str | None = None
    """The number of an issued report that would become out of date."""


def preview(labs: Sequence[Lab], store_path: Path | None) -> dict[str, Change]:
    """Describe each campaign that a manual run would change."""
    root = store_path or default_store(labs)
    mounts.require_mounted(root)
    store = Store.open(root) if Store(root).is_there else Store(root)
    pointers = store.pointers() if store.is_there else {}
    plan = make_plan(find_campaigns(labs)[0], Hashes(store), pointers)
    pointers |= find_moves(store, plan, pointers)
    trial = _Trial(store, pointers)
    for name, fault in plan.faults.items():
        trial.stop(name, fault)
    jobs = [job for job in plan.jobs.values() if not trial.is_current(job)]
    for job, outcome in evaluate_jobs(jobs, plan.faults, store.used, trial.inputs_of_job):
        if isinstance(outcome, Fault):
            trial.stop(job.campaign, outcome)
        else:
            trial.compare(job, outcome)
    for name, pointer in pointers.items():
        if name not in plan and pointer.state != "removed":
            trial.changes[name] = Change("removed", pointer.outcome, "removed")
    return dict(sorted(trial.changes.items()))


class _Trial:
    def __init__(self, store: Store, pointers: dict[str, CampaignState]) -> None:
        self._store, self._pointers = store, pointers
        self._inputs: dict[str, Inputs] = {}
        self.changes: dict[str, Change] = {}

    def is_current(self, job: Job) -> bool:
        pointer = self._pointers.get(job.campaign)
        return bool(pointer and pointer.is_current_for(job.key))

    def stop(self, name: str, fault: Fault) -> None:
        pointer = self._pointers.get(name)
        if not pointer or (pointer.state, pointer.problems) != (fault.state, fault.problems):
            problems, before = tuple(map(str, fault.problems)), pointer.outcome if pointer else None
            self.changes[name] = Change(
                "stopped", before, fault.state, problems, outdates=_issued(pointer)
            )

    def inputs_of_job(self, job: Job) -> Inputs:
        return as_published(job.inputs, self._store, self._pointers.get)

    def compare(self, job: Job, result: Result) -> None:
        name, pointer, record = job.campaign, self._pointers.get(job.campaign), result.record
        self._inputs[job.key] = record.inputs
        succession = succeed(self._store, pointer, result, self._inputs_of)
        if pointer is None or not pointer.history:
            self.changes[name] = Change("new", None, record.status)
            return
        last = pointer.history[-1]
        if not succession.reasons:
            self.changes[name] = Change("confirmed", last.status, record.status)
            same = Confirmation(
                key=job.key, software_version=VERSION, confirmed_at=record.computed_at
            )
            self._pointers[name] = pointer.model_copy(update={"confirmed": same})
            return
        checks = []
        if self._store.has_result(last.made_as or name, last.key):
            checks = changed_checks(self._store.version(name, last), record)
        has_only_moved = succession.moved_from and len(succession.reasons) == 1
        self.changes[name] = Change(
            "changed",
            last.status,
            record.status,
            (*succession.reasons, *(f"check {text}" for text in checks)),
            succession.by_software,
            None if has_only_moved else _issued(pointer),
        )

    def _inputs_of(self, used: Upstream) -> Inputs:
        return self._inputs.get(used.key) or self._store.record(used.campaign, used.key).inputs


def _issued(pointer: CampaignState | None) -> str | None:
    return pointer.issues[-1].number if pointer and pointer.issues else None
