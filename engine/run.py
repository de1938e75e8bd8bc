"""A run: find, plan, compute, publish, report. `flows/lab.py` does the same through Prefect."""

from bisect import bisect
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from emcflow.engine import progress
from emcflow.engine.discovery import MANIFEST_NAME, Campaign, find_campaigns
from emcflow.engine.equipment_register import read_registers
from emcflow.engine.job import Fault, Job, blocked_by
from emcflow.engine.letterhead import update_letterhead
from emcflow.engine.moves import follow_moves, last_inputs
from emcflow.engine.plan import Plan, make_plan
from emcflow.engine.report_pages import refresh_reports, withdraw_pages
from emcflow.engine.store_lock import LockTimeoutError, locked
from emcflow.engine.uploads import UploadTimes, UploadTracker
from emcflow.engine.withdrawal import mark, withdraw_without_lock
from emcflow.engine.workers import do_jobs
from emcflow.schemas.findings import Finding
from emcflow.schemas.store_records import CampaignState
from emcflow.storage import changes, mounts
from emcflow.storage.cache import Cache
from emcflow.storage.hashes import Hashes
from emcflow.storage.issued_reports import index_issues
from emcflow.storage.labs import Lab
from emcflow.storage.lookup import default_store
from emcflow.storage.ownership import claim
from emcflow.storage.retries import with_retries
from emcflow.storage.store import Store


def run_labs(
    labs: Sequence[Lab],
    store: Path | None = None,
    *,
    workers: int | None = None,
    patience: UploadTimes | None = None,
    only: str | None = None,
) -> "RunReport":
    """Bring the store up to date with the labs, without Prefect."""
    with open_run(labs, store) as run:
        campaigns = run.find()
        jobs = run.plan(campaigns, patience, only)
        for job, fault in zip(jobs, do_jobs(jobs, run.store, workers), strict=True):
            run.record(job, fault)  # each job computes its result, and publishes it
        return run.report()


@dataclass(frozen=True)
class RunReport:
    """The state of a store after a run."""

    store: Path
    index: Path
    pointers: dict[str, CampaignState]
    computed: tuple[str, ...]
    problems: tuple[Finding, ...]
    """What stopped no campaign: faults in `sites.toml` or `lab.toml`, and pages not written."""

    @property
    def processed(self) -> bool:
        """Every campaign has a current result, whatever its verdict."""
        return all(pointer.current for pointer in self.pointers.values())

    @property
    def passed(self) -> bool:
        """Every verdict of every campaign is a pass."""
        return all(pointer.outcome == "pass" for pointer in self.pointers.values())


@dataclass
class Run:
    """One run on a locked store. Its methods are its stages, in order."""

    store: Store
    labs: Sequence[Lab]
    jobs: list[Job] = field(default_factory=list)
    """The stale campaigns, each after those that it depends on."""
    outcomes: dict[str, Fault | None] = field(default_factory=dict)
    """The campaigns that this run has dealt with. Those with no fault are published."""
    before: dict[str, CampaignState] = field(default_factory=dict)
    """Their pointers and those of the jobs, as the run found them."""
    problems: list[Finding] = field(default_factory=list)
    unwritten: list[Finding] = field(default_factory=list)
    """The problems of pages that could not be replaced."""
    uploads: UploadTracker | None = None
    changes_read: int = 0
    """The size of the web page's journal when the run began to read the lab."""

    @property
    def unfinished(self) -> str | None:
        """The first temporary error, which another run may resolve without a change in the lab."""
        stopped = (
            f"{name}: {fault.problems[0]}"
            for name, fault in self.outcomes.items()
            if fault and fault.transient and fault.state == "error"
        )
        return next(stopped, None) or next(map(str, self.unwritten), None)

    def find(self, *, is_served: bool = False) -> dict[str, Campaign]:
        """Read the labs' manifests. One that `is_served` and is being set up may have none."""
        self.changes_read = changes.journal_size(self.store)
        is_new = is_served and not (self.store.root / "campaigns").exists()
        progress.say("Reading the lab")
        campaigns, self.problems = with_retries(
            lambda: find_campaigns(self.labs, may_be_new=is_new)
        )
        return campaigns

    def plan(
        self,
        campaigns: Mapping[str, Campaign],
        patience: UploadTimes | None = None,
        only: str | None = None,
    ) -> list[Job]:
        """The jobs to do. Every outdated result is withdrawn before any of them starts.

        With `patience`, campaigns whose files are still arriving wait and do not fail. With `only`,
        just that campaign and those that it depends on are jobs; other stale ones stay pending.
        """
        store, pointers = self.store, self.store.pointers()
        hashes = Hashes(store)
        plan = make_plan(campaigns, hashes, pointers)
        hashes.save()
        wanted = plan.needed_for(only) if only else campaigns.keys() | pointers.keys()
        claim(store, self.labs, campaigns.keys(), pointers)
        pointers |= index_issues(store, pointers)
        pointers |= follow_moves(store, plan, pointers)
        if patience:
            self.uploads = UploadTracker(
                store, self.labs, patience, pointers, is_partial=bool(only)
            )
        self._withdraw(plan, pointers, [name for name, c in campaigns.items() if c.is_closed])
        changes.mark_read(store, self.changes_read)
        self.problems += update_letterhead(store, self.labs[0])
        with suppress(OSError):  # it only feeds the index
            store.set_register(read_registers(self.labs))
        self.jobs = [job for job in self.jobs if job.campaign in wanted]
        self.outcomes = {name: fault for name, fault in self.outcomes.items() if name in wanted}
        if self.jobs:
            withdraw_pages(store, [name for name, old in self.before.items() if old.current])
            self._show_progress()
        return self.jobs

    def record(self, job: Job, fault: Fault | None) -> None:
        """Note how a job has ended. Call it in the order of the jobs."""
        pointer = self.store.pointer(job.campaign)
        if fault is None and not pointer.is_current_for(job.key):
            fault = job.fault("its result did not reach this store")
        if fault:
            fault = self._excuse(job.campaign, job.blocked(self.outcomes) or fault)
            fault = mark(self.store, pointer, fault)
        self.outcomes[job.campaign] = fault
        self._show_progress()

    def report(self) -> RunReport:
        """Write the pages that are missing or stale, and the index."""
        if self.uploads:
            self.uploads.save()
        progress.say("Writing the reports")
        index, self.unwritten = refresh_reports(self.store)
        pointers = self.store.present()
        listed = {problem for pointer in pointers.values() for problem in pointer.problems}
        computed = tuple(name for name, fault in self.outcomes.items() if fault is None)
        others = tuple(problem for problem in self.problems if problem not in listed)
        return RunReport(self.store.root, index, pointers, computed, (*others, *self.unwritten))

    def _withdraw(
        self, plan: Plan, pointers: Mapping[str, CampaignState], closed: list[str]
    ) -> None:
        def withdraw(name: str, fault: Fault, wanted: str | None = None) -> bool:
            self.before[name] = pointers.get(name) or CampaignState(campaign=name, state="pending")
            fault = mark(self.store, self.before[name], fault, wanted)
            if fault.state not in ("pending", "removed"):
                self.outcomes[name] = fault
            return fault.state == "pending"

        for name in pointers:
            if name not in plan and pointers[name].state != "removed":
                around = next((folder for folder in closed if name.startswith(f"{folder}/")), None)
                gone = (
                    self.uploads.wait_for_campaign(name) if self.uploads else Fault("removed", ())
                )
                withdraw(name, plan.faults[around] if around else gone)
        missed = dict(self.outcomes)
        for name, fault in plan.faults.items():
            fault = self._excuse(name, fault)
            is_held = (held := self._held(pointers.get(name), missed)) and held.state == "waiting"
            withdraw(name, replace(fault, state="waiting") if is_held else fault)
        for name, job in plan.jobs.items():
            pointer = pointers.get(name)
            is_current = pointer and pointer.is_current_for(job.key)
            if pointer and is_current and self.store.has_result(name, pointer.key or ""):
                continue
            held = self._held(pointer, missed) or (
                self.uploads.wait_for_files(job) if self.uploads else None
            )
            if not held and (blocked := job.blocked(self.outcomes)):
                held = self._excuse(name, blocked)
            if held:
                withdraw(name, held)
            elif withdraw(name, Fault("pending", (), job.inputs.kind), job.key):
                self.jobs.append(job)

    def _held(
        self, pointer: CampaignState | None, missed: Mapping[str, Fault | None]
    ) -> Fault | None:
        """Hold back a result that depends on a campaign which is missing but may come back."""
        inputs = last_inputs(self.store, pointer) if missed else None
        used = (*inputs.upstream.values(), *inputs.later.values()) if inputs else ()
        causes = {u.campaign: fault for u in used if (fault := missed.get(u.campaign))}
        if not (inputs and causes):
            return None
        if any(fault.state != "waiting" for fault in causes.values()):
            return blocked_by(causes, inputs.manifest_path, inputs.kind)
        message = f"It depends on {', '.join(causes)}, which is missing from the lab and may return"
        return Fault("waiting", (Finding.of_input(message),), inputs.kind)

    def _excuse(self, campaign: str, fault: Fault) -> Fault:
        """Turn a fault into `waiting` if an upload, here or upstream, explains it."""
        causes = {cause.state for cause in map(self.outcomes.get, fault.upstream) if cause}
        if causes == {"waiting"}:
            message = f"it depends on {', '.join(fault.upstream)}, whose files are still arriving"
            return Fault("waiting", (Finding.of_input(message),), fault.kind)
        return self.uploads.wait_if_uploading(campaign, fault) if self.uploads else fault

    def _show_progress(self) -> None:
        done = bisect(self.jobs, False, key=lambda job: job.campaign not in self.outcomes)
        progress.advance(done, len(self.jobs))
        if done < len(self.jobs):
            progress.say(self.jobs[done].campaign)


@contextmanager
def open_run(
    labs: Sequence[Lab], store_path: Path | None, *, deployment: str | None = None
) -> Iterator[Run]:
    """A run on the labs' store. No store is made for a folder that turns out not to be a lab."""
    root = store_path or default_store(labs)
    mounts.require_mounted(root)
    for lab in () if root.exists() else labs:
        names = (name.lower() for _, names in lab.walk(lambda *_: None) for name in names)
        if not any(name.startswith(MANIFEST_NAME) for name in names):
            find_campaigns([lab])  # says what is missing
    store = Store.create(root)
    store.skips_unreadable = True
    mounts.remember(root, (lab.location for lab in labs), is_unattended=bool(deployment))
    try:
        work = f"a run of {deployment}" if deployment else "a run by hand"
        with locked(store, work, deployment=deployment) as hold:
            store.share_own_files()
            store.tidy()
            with progress.following(Cache(store)):
                yield (run := Run(store, labs))
            hold.unfinished = run.unfinished
    except LockTimeoutError:
        withdraw_without_lock(store, labs)
        raise
